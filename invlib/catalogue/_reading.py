"""Read a catalogue from a CSV or xlsx file, as people save them."""

import codecs
import csv
import io
import re
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import TypeAlias

from invlib.catalogue._columns import REQUIRED, Rows, count_known, find_header, match_header
from invlib.catalogue._planning import Catalogue
from invlib.catalogue._workbooks import xlsx_rows
from invlib.errors import CatalogueError

Note: TypeAlias = Callable[[str], None]

MOST_BYTES = 500_000_000
MOST_ROWS = 5_000_000
_PIECE = 5_000
_TOO_LONG = "has more cells than the header; put quotes round any cell that holds the separator"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]


def read(
    path: Path, encoding: str | None, note: Note, progress: Callable[[int], None]
) -> tuple[Catalogue, str | None]:
    """Return the catalogue, and its decimal mark if the file shows what that is."""
    _check_size(path.stat().st_size)
    with path.open("rb") as file:
        data = file.read(MOST_BYTES + 1)
    _check_size(len(data))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise CatalogueError(["it is an old or password-protected workbook; save it as plain xlsx"])
    is_workbook = data.startswith(b"PK\x03\x04")
    separator, rows = (
        ("", xlsx_rows(data, note, _check_size)) if is_workbook else _csv_rows(data, encoding, note)
    )
    catalogue = _collect(rows, note, progress, ragged=is_workbook)
    return catalogue, catalogue.decimal_mark(expect_point=separator == ",")


def _check_size(size: int, how: str = "") -> None:
    if size > MOST_BYTES:
        raise CatalogueError([f"it is over the limit of {MOST_BYTES // 10**6} MB{how}; split it"])


def _collect(rows: Rows, note: Note, progress: Callable[[int], None], ragged: bool) -> Catalogue:
    header = find_header(rows)
    if not header:
        raise CatalogueError([f"found no header row with the columns {', '.join(REQUIRED)}"])
    positions, ignored = match_header(header)
    if ignored:
        note(f"ignored the columns {', '.join(map(repr, ignored))}")
    named = [at for at, heading in enumerate(header) if heading.strip()]
    catalogue, nameless = Catalogue(), set[int]()
    short, long = [], []
    filled = ((number, cells) for number, cells in rows if "".join(cells).strip())
    while piece := list(islice(filled, _PIECE)):
        for position, (number, cells) in enumerate(piece, len(catalogue.names)):
            if len(cells) <= named[-1]:
                short.append(number)
                cells += [""] * (len(header) - len(cells))
            elif not ragged and "".join(cells[named[-1] + 1 :]).strip():
                catalogue.malformed[position] = _TOO_LONG
            elif not ragged and len(cells) > len(header):
                long.append(position)
            if len(cells) > len(named):
                nameless.update(at for at, cell in enumerate(cells) if cell and at not in named)
        cells_by_name = {name: [cells[at] for _, cells in piece] for name, at in positions.items()}
        catalogue.extend((number for number, _ in piece), cells_by_name)
        progress(len(catalogue.names))
        if len(catalogue.names) > MOST_ROWS:
            raise CatalogueError([f"it is over the limit of {MOST_ROWS:,} rows; split it"])
    if not catalogue.names:
        raise CatalogueError(["it has a header but no items"])
    # One more empty cell is a trailing separator if every row has it, and otherwise a stray one.
    if len(long) == len(catalogue.names):
        note("every row has more cells than the header; check that no number holds a separator")
    else:
        catalogue.malformed.update(dict.fromkeys(long, _TOO_LONG))
    if nameless and not catalogue.malformed:
        note(f"ignored column number {min(nameless) + 1}, which has no heading")
    if re.fullmatch(r"(grand |sub)?(totals?|sum):?", catalogue.names[-1].strip().casefold()):
        note(f"the last row, {catalogue.names[-1]!r}, is planned as an item like any other")
    if short and not ragged:
        note(f"{len(short)} rows end early, from row {short[0]}; their last cells count as empty")
    return catalogue


def _csv_rows(data: bytes, encoding: str | None, note: Note) -> tuple[str, Rows]:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _guess_encoding(data, note)

    def rows(separator: str, strict: bool) -> Rows:
        text = io.TextIOWrapper(io.BytesIO(data), encoding=encoding, newline="")
        number = 0
        try:
            for number, cells in enumerate(csv.reader(text, delimiter=separator, strict=strict), 1):
                yield number, cells
        except UnicodeError:
            raise CatalogueError(
                [f"it is not {encoding} text; give the right --encoding"]
            ) from None
        except csv.Error as error:
            raise CatalogueError([f"row {number + 1}: check its quotes ({error})"]) from None

    separator = max(",;\t|", key=lambda mark: count_known(find_header(rows(mark, strict=False))))
    return separator, rows(separator, strict=True)


def _guess_encoding(data: bytes, note: Note) -> str:
    if (start := data[:400]).count(0) > len(start) / 8:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    lines = [line for line in io.BytesIO(data) if not line.isascii()]
    broken = [line for line in lines if line.decode("utf-8", "ignore").encode() != line]
    if not broken:
        return "utf-8"
    text = b"".join(lines).decode("utf-8", "replace")
    # Another code page passes for UTF-8 here and there, but never in most of its letters.
    if len(re.findall("[^\0-\x7f\ufffd]", text)) >= text.count("\ufffd"):
        number = data.count(b"\n", 0, data.index(broken[0])) + 1
        raise CatalogueError([f"line {number} is not UTF-8: retype it, or give --encoding"])
    words = b" ".join(re.findall(rb"[^,;\t\r\n]*[\x80-\xff][^,;\t\r\n]*", b"".join(broken[:200])))
    # Western European words have few accents in a row; other scripts have nothing else.
    encoding = "cp1252"
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", words):
        from charset_normalizer import from_bytes

        best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
        if best is None:
            raise CatalogueError(["its code page is unclear; give --encoding, or save it as UTF-8"])
        encoding = best.encoding
    sample = words.decode(encoding, "replace")[:40]
    note(f"it is not UTF-8, so read it as {encoding}; if {sample!r} looks wrong, give --encoding")
    return encoding
