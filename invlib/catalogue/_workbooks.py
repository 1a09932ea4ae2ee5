"""Choose a workbook's sheet, and gather its items."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import IO, NamedTuple, TypeAlias
from zipfile import ZipFile

from invlib._reader import HEADER_WITHIN, Note
from invlib.catalogue import _limits, _ods
from invlib.catalogue._cells import Fault, Merge, Sheet, as_shown
from invlib.catalogue._columns import COMPLETE, known_columns, more_headings, score_header
from invlib.catalogue._gathering import Catalogue
from invlib.errors import CatalogueError

# A row's number, its cells, and the columns in which it only repeats a merged cell.
_Row: TypeAlias = tuple[int, dict[int, str], set[int]]

_COVERED = Fault("is merged with the cell to its left; give each column its own value")


class _HeadedSheet(NamedTuple):
    sheet: Sheet
    header: dict[int, str]
    score: int
    rows: Iterator[_Row]


def read(
    file: IO[bytes], sheet: str | None, note: Note, progress: Callable[[int], None]
) -> Catalogue:
    try:
        with ZipFile(file) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
            _limits.check_size(size, " when unpacked")
            if "content.xml" in archive.namelist():
                sheets = _ods.sheets(archive, _limits.check_rows)
            else:
                # It takes its number formats from openpyxl, which is slow to load.
                from invlib.catalogue import _xlsx

                sheets = _xlsx.sheets(archive)
            return _gather(_choose(sheets, sheet, note), note, progress)
    except (CatalogueError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in the zip or XML readers.
        raise CatalogueError([f"it is not a readable xlsx or ods workbook ({error})"]) from None


def _choose(sheets: Iterable[Sheet], name: str | None, note: Note) -> _HeadedSheet:
    tables = list(map(_find_table, sheets))
    if name is not None:
        for table in tables:
            if table.sheet.name.casefold() == name.casefold():
                return table
        names = ", ".join(repr(table.sheet.name) for table in tables)
        raise CatalogueError([f"it has no sheet {name!r}, only {names}"])
    tables = [table for table in tables if table.score] or tables[:1]
    best = max(
        tables, key=lambda t: (t.sheet.visible, t.score == COMPLETE, t.sheet.active, _width(t))
    )
    if others := ", ".join(repr(table.sheet.name) for table in tables if table is not best):
        note(f"read only the sheet {best.sheet.name!r}; give --sheet for {others}")
    if best.score and not best.sheet.visible:
        note(f"the sheet {best.sheet.name!r} is hidden")
    return best


def _width(table: _HeadedSheet) -> int:
    return len(known_columns(table.header.values()))


def _find_table(sheet: Sheet) -> _HeadedSheet:
    rows = _unmerge(sheet)
    top = list(islice(rows, HEADER_WITHIN))
    headers = [
        {at: as_shown(cell) for at, cell in sorted(cells.items()) if not isinstance(cell, Fault)}
        for _, cells, _ in top
    ] or [{}]
    scores = [score_header(header.values()) for header in headers]
    best = scores.index(max(scores))
    header = headers[best]
    if best:
        header = more_headings(header, headers[best - 1]) | header
    if below := more_headings(header, headers[best + 1]) if headers[best + 1 :] else {}:
        header, best = header | below, best + 1
    header = dict(sorted(header.items()))
    return _HeadedSheet(sheet, header, score_header(header.values()), chain(top[best + 1 :], rows))


def _unmerge(sheet: Sheet) -> Iterator[_Row]:
    """Repeat a merged cell down its first column, and mark the other columns that it covers."""
    in_use: set[int] = set()
    waiting = sorted(sheet.merges, reverse=True)
    current: list[tuple[Merge, str]] = []
    for number, cells in sheet.rows:
        in_use.update(cells)
        if not (waiting or current):
            yield number, cells, set()
            continue
        fresh = []
        while waiting and waiting[-1] <= number:
            top = waiting.pop()
            values = cells if top == number else {}
            fresh += [(merge, values.get(merge.left, "")) for merge in sheet.merges[top]]
        current = [(merge, value) for merge, value in current + fresh if merge.bottom >= number]
        own = {merge.left for merge in sheet.merges.get(number, ())}
        repeated = set()
        for merge, value in current:
            # Going by the columns in use keeps a merge across the whole sheet cheap.
            for at in (at for at in in_use if merge.left <= at <= merge.right):
                repeated.add(at)
                cells.pop(at, None)
                if value:
                    cells[at] = value if at == merge.left else _COVERED
        yield number, cells, repeated - own


def _gather(table: _HeadedSheet, note: Note, progress: Callable[[int], None]) -> Catalogue:
    catalogue = Catalogue.under(list(table.header.values()), note)
    numbers = list(table.header)
    columns = {name: numbers[at] for name, at in catalogue.positions.items()}
    used, nameless = set(columns.values()), dict[int, int]()

    def items() -> Iterator[tuple[int, dict[int, str]]]:
        for number, cells, repeated in table.rows:
            for at in cells.keys() - table.header.keys() - repeated:
                nameless.setdefault(at, number)
            if len(own := cells.keys() - repeated) == 1 and not used.isdisjoint(own):
                yield number, {at: cell for at, cell in cells.items() if cell is not _COVERED}
            elif not used.isdisjoint(own):
                yield number, cells

    rows = items()
    while piece := list(islice(rows, _limits.PIECE)):
        by_name = {name: [cells.get(at, "") for _, cells in piece] for name, at in columns.items()}
        by_name["item"] = list(map(as_shown, by_name["item"]))
        catalogue.extend((number for number, _ in piece), by_name)
        progress(len(catalogue.names))
        _limits.check_rows(len(catalogue.names))
    catalogue.note_nameless(nameless, note)
    return catalogue
