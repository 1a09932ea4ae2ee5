"""Write a plan as CSV, as xlsx, or as a table for the terminal."""

import math
import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, TextIO, TypeAlias

from invlib import _files
from invlib.catalogue import _xlsx_output
from invlib.errors import CatalogueError

Plan: TypeAlias = dict[str, Any]
Progress: TypeAlias = Callable[[int], None]

_NEEDS_QUOTES = re.compile('[,"\r\n]')
_NOT_XML = re.compile("[\0-\10\13\14\16-\37\ufffe\uffff]")
_PIECE = 20_000
_SHEET_ROWS = 1_048_575


def save(plan: Plan, path: Path, progress: Progress) -> None:
    with _files.draft_of(path) as draft:
        if path.suffix.lower() == ".xlsx":
            _xlsx_output.write(draft, list(plan), plan["item"], _rows(plan, progress))
        else:
            with draft.open("w", encoding="utf-8", newline="") as file:
                write_csv(plan, file, progress)


def write_csv(plan: Plan, file: TextIO, progress: Progress) -> None:
    file.write(",".join(plan) + "\n")
    line = "%s,%s" + ",%.12g" * (len(plan) - 2) + "\n"
    rows = _rows(plan | {"item": list(map(_quoted, plan["item"]))}, progress)
    while text := "".join(line % row for row in islice(rows, _PIECE)):
        file.write(text)


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"' if _NEEDS_QUOTES.search(name) else name


def write_table(plan: Plan, file: TextIO) -> None:
    # A name must not be able to move the cursor.
    names = [name if name.isprintable() else repr(name) for name in plan["item"]]
    columns = [["item", *names], ["status", *plan["status"]]]
    for heading, values in list(plan.items())[2:]:
        is_share = heading in ("waste_share", "fill_rate")
        columns.append([heading, *(f"{v:.1%}" if is_share else _readable(v) for v in values)])
    widths = [max(map(len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        cells = zip(row, "<<>>>>>>", widths, strict=True)
        print("  ".join(f"{text:{side}{width}}" for text, side, width in cells), file=file)


def _readable(value: float) -> str:
    if math.isinf(value):
        return "never"
    return f"{value:,.0f}" if value >= 999.95 or value == 0 else f"{value:#.4g}"


def check_names(names: list[str], path: Path | None) -> None:
    """Refuse what the output could not hold, before any time goes on solving."""
    if not path or path.suffix.lower() != ".xlsx":
        return
    if len(names) > _SHEET_ROWS:
        raise CatalogueError([f"a sheet holds only {_SHEET_ROWS:,} items; write CSV instead"])
    for name in names:
        if _NOT_XML.search(name) or len(name) > 32_767:
            raise CatalogueError([f"a sheet cannot hold the name {name[:40]!r}; write CSV instead"])


def _rows(plan: Plan, progress: Progress) -> Iterator[tuple[Any, ...]]:
    names, *arrays = plan.values()
    for start in range(0, len(names), _PIECE):
        progress(start)
        piece = slice(start, start + _PIECE)
        yield from zip(names[piece], *(array[piece].tolist() for array in arrays), strict=True)
