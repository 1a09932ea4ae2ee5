"""Write files so that a write which fails, or is interrupted, loses nothing."""

import errno
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path


def write(contents: Mapping[Path, str | bytes]) -> None:
    """Write each file, and make its folder. No old file is replaced until all the new are whole."""
    with ExitStack() as unfinished:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = unfinished.enter_context(draft_of(path))
            draft.write_bytes(content.encode() if isinstance(content, str) else content)


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """A file beside `path` to write to. It takes the place of `path` if the block ends well."""
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))
    if path.exists() and not path.is_file():
        # A pipe or a device has nothing to lose, and cannot be renamed over.
        yield path
        return
    target = path.resolve()
    if target.exists() and is_read_only(target):
        raise PermissionError(errno.EACCES, "The file is read-only", str(path))
    draft = target.with_name(f".{target.name[:100]}.{os.getpid()}.part")
    try:
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        if draft.exists():
            draft.unlink()


def is_read_only(path: Path) -> bool:
    # The system lets an administrator write to any file, so the file's own mode is asked too.
    return not (os.access(path, os.W_OK) and path.stat().st_mode & 0o222)
