"""A Sphinx extension that puts the source beside the pages, so that a reader can run it."""

import shutil
import subprocess
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from sphinx.application import Sphinx
from sphinx.util import logging

FOLDER = "deteriorating-goods"
# The archive lists its own files here, for a book that is built from it.
LISTING = ".source-files"
UNLISTED = (
    "source.zip holds no source: this folder is neither a git checkout nor an unpacked "
    "source.zip, so nothing tells the project's files from private ones. "
    "Track the project's files with git, and build the book again."
)


def own_files(root: Path) -> list[str]:
    """The files that git tracks, or else those that came in the archive. Never a reader's own."""
    names = []
    if (root / ".git").exists() and shutil.which("git"):
        tracked = subprocess.run(["git", "ls-files", "-z"], cwd=root, capture_output=True)
        names = tracked.stdout.decode().split("\0")[:-1]
    if not names and (root / LISTING).exists():
        names = (root / LISTING).read_text(encoding="utf-8").splitlines()
    return sorted(name for name in set(names) - {LISTING} if (root / name).is_file())


def pack(root: Path, target: Path) -> None:
    names = own_files(root)
    with ZipFile(target, "w", ZIP_DEFLATED, strict_timestamps=False) as archive:
        for name in names:
            archive.write(root / name, f"{FOLDER}/{name}")
        if names:
            archive.writestr(f"{FOLDER}/{LISTING}", "".join(f"{name}\n" for name in names))
        else:
            archive.writestr("README.txt", UNLISTED)
            # A warning would stop the build, though the pages are sound.
            logging.getLogger(__name__).info(UNLISTED, color="yellow")


def pack_beside_pages(app: Sphinx, error: Exception | None) -> None:
    if not error and app.builder.format == "html":
        pack(Path(app.srcdir), Path(app.outdir, "source.zip"))


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("build-finished", pack_beside_pages)
    return {"parallel_read_safe": True}
