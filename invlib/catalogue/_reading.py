"""Read a catalogue from a CSV or xlsx file, as people save them."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

from invlib.catalogue._columns import REQUIRED, count_known, match_header
from invlib.catalogue._numbers import as_text
from invlib.catalogue._planning import Catalogue
from invlib.errors import CatalogueError

Rows: TypeAlias = Iterator[tuple[int, list[str]]]
Note: TypeAlias = Callable[[str], None]

MOST_BYTES = 500_000_000
MOST_ROWS = 5_000_000
_HEADER_WITHIN = 100
_PIECE = 5_000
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
        ("", _xlsx_rows(data, note)) if is_workbook else _csv_rows(data, encoding, note)
    )
    catalogue = _collect(rows, note, progress, ragged=is_workbook)
    marks = set[str]().union(*(column.decimal_marks for column in catalogue.numbers.values()))
    # In a comma-separated file, 1.234 is in no doubt unless some number has a comma in it.
    if not marks and separator == ",":
        marks = set() if any(c.doubtful[","] for c in catalogue.numbers.values()) else {"."}
    return catalogue, marks.pop() if len(marks) == 1 else None


def _check_size(size: int, how: str = "") -> None:
    if size > MOST_BYTES:
        raise CatalogueError([f"it is over the limit of {MOST_BYTES // 10**6} MB{how}; split it"])


def _find_header(rows: Rows) -> list[str]:
    """Skip any title, and return the header, or nothing if there is none."""
    return next((cells for _, cells in islice(rows, _HEADER_WITHIN) if count_known(cells) > 1), [])


def _collect(rows: Rows, note: Note, progress: Callable[[int], None], ragged: bool) -> Catalogue:
    header = _find_header(rows)
    if not header:
        raise CatalogueError([f"found no header row with the columns {', '.join(REQUIRED)}"])
    positions, ignored = match_header(header)
    if ignored:
        note(f"ignored the columns {', '.join(map(repr, ignored))}")
    width = max(at for at, heading in enumerate(header) if heading.strip()) + 1
    catalogue, short = Catalogue(), []
    filled = ((number, cells) for number, cells in rows if "".join(cells).strip())
    while piece := list(islice(filled, _PIECE)):
        for position, (number, cells) in enumerate(piece, len(catalogue.names)):
            if len(cells) < width:
                short.append(number)
                cells += [""] * (width - len(cells))
            elif len(cells) > width and not ragged and "".join(cells[width:]).strip():
                catalogue.malformed[position] = (
                    "has more cells than the header; put quotes round a name or a number that "
                    "contains the separator"
                )
        cells_by_name = {name: [cells[at] for _, cells in piece] for name, at in positions.items()}
        catalogue.extend((number for number, _ in piece), cells_by_name)
        progress(len(catalogue.names))
        if len(catalogue.names) > MOST_ROWS:
            raise CatalogueError([f"it is over the limit of {MOST_ROWS:,} rows; split it"])
    if not catalogue.names:
        raise CatalogueError(["it has a header but no items"])
    if catalogue.names[-1].strip().casefold() in ("total", "totals", "sum"):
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

    separator = max(",;\t|", key=lambda mark: count_known(_find_header(rows(mark, strict=False))))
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


def _xlsx_rows(data: bytes, note: Note) -> Rows:
    import openpyxl

    def open_book(values: bool) -> Any:
        with warnings.catch_warnings(action="ignore"):
            return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_size(sum(entry.file_size for entry in archive.infolist()), " when unpacked")
            parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
            has_formulas = any(re.search(rb"<(\w+:)?f[ >]", part) for part in parts)
        sheets = [s for s in open_book(True).worksheets if _find_header(_sheet_rows(s, None))]
        if len(sheets) > 1:
            note(f"read only the sheet {sheets[0].title!r}, the first of {len(sheets)} catalogues")
        if sheets:
            formulas = open_book(False)[sheets[0].title] if has_formulas else None
            yield from _sheet_rows(sheets[0], formulas)
    except CatalogueError:
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in the zip or XML readers.
        raise CatalogueError([f"it is not a readable xlsx workbook ({error})"]) from None


def _sheet_rows(sheet: Any, formulas: Any) -> Rows:
    # Some programs record too small a size for the sheet, which would cut rows off.
    sheet.reset_dimensions()
    if formulas:
        formulas.reset_dimensions()
    sources = formulas.iter_rows() if formulas else iter(())
    item_at = None
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells = [as_text(cell.value) for cell in row]
        for at, source in enumerate(next(sources, ())):
            if source.data_type == "f" and row[at].value is None and row[at].data_type == "n":
                cells[at] = "a formula that was never calculated"
        if item_at is None and count_known(cells) > 1:
            item_at = match_header(cells)[0]["item"]
        elif item_at is not None and item_at < len(row):
            cells[item_at] = _as_name(row[item_at])
        yield number, cells


def _as_name(cell: Any) -> str:
    """An item's name as the sheet shows it, leading zeros included."""
    if cell.value is None:
        return ""
    if cell.data_type == "n" and cell.value == int(cell.value):
        width = len(cell.number_format) if set(cell.number_format) == {"0"} else 0
        return f"{int(cell.value):0{width}d}"
    return str(cell.value)
