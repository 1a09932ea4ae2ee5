"""Save a manuscript with its figures, and replace only files that are still as we wrote them.

Each file carries a digest of itself, which is how an edit shows.
"""

import hashlib
import io
import os
import re
from collections.abc import Mapping
from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure

from invlib import _files, figures
from invlib.errors import Refusal

_MARK = "% Written by invlib, which may replace this file until you edit it. "
# A figure has its digest in the name of its creator, in place of these zeros.
_BLANK = "invlib 000000000000"
_ADVICE = "choose another name, or pass overwrite=True"


def free_path(path: str | os.PathLike[str], overwrite: bool) -> Path:
    target = Path(path)
    if target.suffix != ".tex":
        raise Refusal(f"the manuscript's name must end in .tex, but it is {target.name}")
    if target.is_file() and not overwrite and not _unedited_text(target):
        raise FileExistsError(f"{target} has your own edits; {_ADVICE}")
    return target


def save(target: Path, text: str, pictures: Mapping[str, Figure], overwrite: bool) -> None:
    for path in map(target.with_name, pictures):
        if path.is_file() and not overwrite and not _is_our_figure(path, target):
            raise FileExistsError(f"{path} is not a figure as invlib wrote it; {_ADVICE}")
    drawn = {target.with_name(name): _as_pdf(figure) for name, figure in pictures.items()}
    _files.write({target: f"{_MARK}{_digest(text.encode())}\n{text}", **drawn})


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


def _unedited_text(target: Path) -> str:
    """The manuscript that is there now. It is empty if there is none, or if it has been edited."""
    content = target.read_text(encoding="utf-8", errors="replace") if target.is_file() else ""
    first, _, rest = content.partition("\n")
    return rest if first == _MARK + _digest(rest.encode()) else ""


def _as_pdf(figure: Figure) -> bytes:
    figures.add_legend(figure)
    picture = io.BytesIO()
    # Journals refuse Matplotlib's usual Type 3 fonts.
    with mpl.rc_context({"pdf.fonttype": 42}):
        figure.savefig(picture, format="pdf", metadata={"CreationDate": None, "Creator": _BLANK})
    content = picture.getvalue()
    return content.replace(_BLANK.encode(), f"invlib {_digest(content)}".encode())


def _is_our_figure(path: Path, manuscript: Path) -> bool:
    content = path.read_bytes()
    if signed := re.search(rb"invlib ([0-9a-f]{12})", content):
        return signed[1].decode() == _digest(content.replace(signed[0], _BLANK.encode()))
    # The first manuscripts had figures with no digest, and only with no date to tell them by.
    has_no_date = b"Matplotlib" in content and b"/CreationDate" not in content
    return has_no_date and f"{{{path.name}}}" in _unedited_text(manuscript)
