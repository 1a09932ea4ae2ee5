"""Read a catalogue from a file, as people save them."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain, dropwhile, islice
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from invlib._reader import Note, Rows, TextTable, UnreadableError, find_encoding
from invlib.catalogue import _limits, _workbooks
from invlib.catalogue._columns import more_headings, score_header
from invlib.catalogue._gathering import Catalogue
from invlib.errors import CatalogueError

_TOO_LONG = "has more cells than the header; put quotes round any cell that holds the separator"


def read(
    path: Path, encoding: str | None, sheet: str | None, note: Note, progress: Callable[[int], None]
) -> tuple[Catalogue, str | None]:
    """Return the catalogue, and its decimal mark if the file shows what that is."""
    with _open(path) as file:
        start, has_commas = file.read(4), False
        if start == b"\xd0\xcf\x11\xe0":
            raise CatalogueError(["it is an old or password-protected workbook; save it as xlsx"])
        if start == b"PK\x03\x04":
            catalogue = _workbooks.read(file, sheet, note, progress)
        elif sheet is not None:
            raise CatalogueError(["it is a text file, and has no sheets; leave out --sheet"])
        else:
            try:
                table = TextTable(file, find_encoding(file, encoding, note, "give --encoding"))
                catalogue = _gather(*_header_and_rows(table), note, progress)
            except UnreadableError as error:
                raise CatalogueError([str(error)]) from None
            has_commas = table.separator == ","
    if not catalogue.names:
        raise CatalogueError(["it has a header but no items"])
    return catalogue, catalogue.decimal_mark(expect_point=has_commas)


@contextmanager
def _open(path: Path) -> Iterator[IO[bytes]]:
    _limits.check_size(path.stat().st_size)
    with path.open("rb") as file:
        if path.is_file():
            yield file
            return
        # A pipe can be read only once.
        with TemporaryFile() as copy:
            while block := file.read(1 << 20):
                copy.write(block)
                _limits.check_size(copy.tell())
            copy.seek(0)
            yield copy


def _header_and_rows(table: TextTable) -> tuple[list[str], Rows]:
    top, _ = table.find_header(score_header)
    spaced_quote = re.compile(re.escape(table.separator) + ' +"[^"]')
    lines, end = 0, ""
    for block in table.blocks():
        lines += block.count("\n") + (
            block.count("\r") - block.count("\r\n") if "\r" in block else 0
        )
        # Names keep their leading spaces, unless those would hide an opening quote.
        if '"' in block and spaced_quote.search(end + block):
            table.skip_spaces = True
        end = block[-100:]
    if lines > _limits.MOST_ROWS:
        # Empty lines are no items, and a quoted name may take several.
        items = islice((1 for number, _ in table.rows() if number > top), _limits.MOST_ROWS + 1)
        _limits.check_rows(sum(items))
    rows = dropwhile(lambda row: row[0] < top, table.rows(strict=True))
    header, below = dict(enumerate(next(rows, (0, []))[1])), list(islice(rows, 1))
    if more := below and more_headings(header, dict(enumerate(below[0][1]))):
        header, below = header | more, []
    return [header.get(at, "") for at in range(max(header, default=-1) + 1)], chain(below, rows)


def _gather(
    header: list[str], rows: Rows, note: Note, progress: Callable[[int], None]
) -> Catalogue:
    catalogue = Catalogue.under(header, note)
    width = max(at for at, heading in enumerate(header, 1) if heading.strip())
    gaps = [at for at in range(width) if not header[at].strip()]
    short, long, nameless = [], [], dict[int, int]()
    while piece := list(islice(rows, _limits.PIECE)):
        for position, (number, cells) in enumerate(piece, len(catalogue.names)):
            if len(cells) < width:
                short.append(number)
                cells += [""] * (width - len(cells))
            elif len(cells) > width and "".join(cells[width:]).strip():
                catalogue.malformed[position] = _TOO_LONG
            elif len(cells) > len(header):
                long.append(position)
            for at in gaps:
                if cells[at]:
                    nameless.setdefault(at + 1, number)
        by_name = {n: [cells[at] for _, cells in piece] for n, at in catalogue.positions.items()}
        catalogue.extend((number for number, _ in piece), by_name)
        progress(len(catalogue.names))
    # One more empty cell is a trailing separator if every row has it, and otherwise a stray one.
    if long and len(long) == len(catalogue.names):
        note("every row has more cells than the header; check that no number holds a separator")
    else:
        catalogue.malformed.update(dict.fromkeys(long, _TOO_LONG))
    catalogue.note_nameless(nameless, note)
    if short:
        note(f"{len(short)} rows end early, from row {short[0]}; their last cells count as empty")
    return catalogue
