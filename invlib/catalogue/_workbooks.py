"""Turn an xlsx workbook into rows of text."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable
from typing import Any

from invlib.catalogue._columns import Rows, count_known, find_header, match_header
from invlib.catalogue._numbers import as_text
from invlib.errors import CatalogueError


def xlsx_rows(
    data: bytes, note: Callable[[str], None], check_size: Callable[[int, str], None]
) -> Rows:
    """The rows of the visible sheet that has most of the catalogue's columns."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(sum(entry.file_size for entry in archive.infolist()), " when unpacked")
            parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
            tags = {tag for part in parts for tag in re.findall(rb"[<:](f|mergeCell)[ >]", part)}

        def open_book(values: bool) -> Any:
            # Reading row by row saves memory, but does not show which cells are merged.
            options = {"read_only": b"mergeCell" not in tags, "data_only": values}
            with warnings.catch_warnings(action="ignore"):
                return openpyxl.load_workbook(io.BytesIO(data), **options)

        book = open_book(values=True)
        known = {s: count_known(find_header(_sheet_rows(s))) for s in book.worksheets}
        if sheets := [sheet for sheet, count in known.items() if count]:
            sheet = max(sheets, key=lambda s: (s.sheet_state == "visible", known[s]))
            if len(sheets) > 1:
                note(f"read only the sheet {sheet.title!r}, of {len(sheets)} with such columns")
            formulas = open_book(values=False)[sheet.title] if b"f" in tags else None
            yield from _sheet_rows(sheet, formulas)
    except CatalogueError:
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in the zip or XML readers.
        raise CatalogueError([f"it is not a readable xlsx workbook ({error})"]) from None


def _cells(sheet: Any) -> Any:
    """Each row's cells. One that is merged down several rows stands in all of them."""
    if sheet.parent.read_only:
        # Some programs record too small a size for the sheet, which would cut rows off.
        sheet.reset_dimensions()
        return sheet.iter_rows()
    tops = {place: area.start_cell for area in sheet.merged_cells.ranges for place in area.left}
    return ([tops.get((c.row, c.column), c) for c in row] for row in sheet.iter_rows())


def _sheet_rows(sheet: Any, formulas: Any = None) -> Rows:
    sources = _cells(formulas) if formulas else iter(())
    item_at = None
    for number, row in enumerate(_cells(sheet), 1):
        cells = [as_text(cell.value) for cell in row]
        for at, source in enumerate(next(sources, ())):
            if source.data_type == "f" and row[at].value is None and row[at].data_type == "n":
                cells[at] = "a formula that was never calculated"
        if item_at is not None and item_at < len(row):
            cells[item_at] = _as_name(row[item_at])
        yield number, cells
        if item_at is None and count_known(cells) > 1:
            item_at = match_header(cells)[0]["item"]


def _as_name(cell: Any) -> str:
    """An item's name as the sheet shows it, leading zeros included."""
    if cell.value is None:
        return ""
    if cell.data_type == "n" and cell.value == int(cell.value):
        width = len(cell.number_format) if set(cell.number_format) == {"0"} else 0
        return f"{int(cell.value):0{width}d}"
    return str(cell.value)
