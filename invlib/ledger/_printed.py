"""Read a paper's table, typed or pasted from a PDF or a web page, and keep its digits as text."""

import csv
import io
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import product
from pathlib import Path
from statistics import mode

import pandas as pd

from invlib._reader import UnreadableError, find_encoding
from invlib.errors import Refusal
from invlib.ledger import _labels, _numbers, _pasted
from invlib.ledger._columns import Result, find_results
from invlib.ledger._context import Context, Names, TextGrid, is_amount
from invlib.ledger._groups import DITTO
from invlib.ledger._headings import role
from invlib.ledger._markup import LOST_SIGN
from invlib.ledger._numbers import NO_NUMBER, as_decimal
from invlib.sensitivity import find_name

__all__ = ["Names", "as_decimal", "is_paste", "read"]

_NOT_TEXT = (b"%PDF", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x89PNG", b"\xff\xd8\xff")
_MOST_PROBLEMS = 3


class _MissingFile(Refusal, FileNotFoundError):
    """It can be caught as either."""


def read(
    source: str | os.PathLike[str] | io.StringIO,
    decimals: Mapping[str, int] | None = None,
    names: Names | None = None,
) -> pd.DataFrame:
    """What `read_printed` does, helped by the model's `names` if they are known."""
    if isinstance(source, str) and is_paste(source):
        source = io.StringIO(source)
    context = Context(names or Names())
    name = "the table" if isinstance(source, io.StringIO) else str(source)
    try:
        text, chosen = (
            (source.read(), "") if isinstance(source, io.StringIO) else _load(source, context)
        )
        table = _tabulate(_pasted.split(text, chosen, context), decimals or {}, context)
    except (Refusal, UnreadableError, UnicodeError, csv.Error) as error:
        joint = ", " if re.match(r"line \d+:", str(error)) else ": "
        kind = _MissingFile if isinstance(error, _MissingFile) else Refusal
        raise kind(f"{name}{joint}{error}".replace("\n", " ")) from None
    table.attrs.update(doubts=context.doubts, units=context.units)
    for note in context.notes:
        warnings.warn(f"{name}: {note}", stacklevel=3)
    return table


def is_paste(text: str) -> bool:
    """Whether a text is the table itself, and not the name of its file."""
    return "\n" in text or (
        bool(re.search(r"=\s*\W?\d|[≈<\r]|&.*\\\\", text)) and not os.path.isfile(text)
    )


def _load(source: str | os.PathLike[str], context: Context) -> tuple[str, str]:
    """A file's text, and the number of a table that follows its name, as in paper.html#2."""
    path, chosen = os.fspath(source), ""
    if "#" in path and not os.path.isfile(path):
        path, _, chosen = path.rpartition("#")
    try:
        data = Path(path).read_bytes()
    except FileNotFoundError:
        raise _MissingFile("there is no such file; check its name, or paste the table") from None
    except OSError as error:
        raise Refusal(f"it cannot be opened ({error.strerror})") from None
    if data.startswith(_NOT_TEXT):
        raise Refusal("it is not a text file; copy the table out of it, and paste that")
    encoding = find_encoding(io.BytesIO(data), None, context.note, "save it as CSV UTF-8")
    return data.decode(encoding), chosen


def _tabulate(grid: TextGrid, decimals: Mapping[str, int], context: Context) -> pd.DataFrame:
    header, rows = grid.header, grid.rows
    if not (rows and _is_header(header)):
        raise _no_header(header)
    used, keys = _labels.labelled(grid, context)
    whole = [row for row in rows.values() if len(row) == len(header)]
    results = find_results(header, used, whole, context)
    if not results:
        raise _no_header(header)
    places = [x.name for x in results]
    names = Counter([*places, *(header[at] for at in used if header[at])])
    if twice := [name for name, count in names.items() if count > 1]:
        raise Refusal(
            f"each column needs a name of its own, but {twice[0]} heads more than one. "
            "If two tables stand side by side, paste each alone"
        )
    if unknown := [x for x in decimals if find_name(x, places) is None]:
        raise Refusal(f"decimals names quantities that it lacks: {sorted(unknown)}")
    decimals = {str(find_name(x, places)): count for x, count in decimals.items()}
    nameless = [at for at, heading in enumerate(header) if not heading and at not in used]
    for line, row in rows.items():
        if len(row) == len(header) and (stray := [at for at in nameless if row[at]]):
            place = f"a column with no name, number {stray[0] + 1}"
            keys[line] = Refusal(f"{row[stray[0]]!r} stands in {place}")
    _drop_lost_signs(whole, results, context)
    results = _without_words(results, whole, context)
    printed = _numbers_by_label(grid, keys, results, decimals, context)
    index = pd.MultiIndex.from_tuples(printed, names=_labels.LABELS)
    table = pd.DataFrame(list(printed.values()), index=index, columns=[x.name for x in results])
    _check_decimals(table, decimals, context)
    words = [*table.columns, *index.levels[0], *index.levels[1]]
    if runs := [word for word in words if word.startswith(("=", "+", "-", "@"))]:
        context.note(f"in a saved ledger, a spreadsheet may take {runs[0]!r} for a formula")
    for name, _, power in results:
        if power:
            table[name] = [cell and _numbers.shifted(cell, power) for cell in table[name]]
    return table


def _numbers_by_label(
    grid: TextGrid,
    keys: Mapping[int, tuple[str, str] | Refusal],
    results: list[Result],
    decimals: Mapping[str, int],
    context: Context,
) -> dict[tuple[str, str], list[str]]:
    whole = (row for row in grid.rows.values() if len(row) == len(grid.header))
    marks = _numbers.decimal_marks(row[x.at] for row in whole for x in results)
    printed: dict[tuple[str, str], list[str]] = {}
    problems, skipped, above = [], [], list[str]()
    for line, key in keys.items():
        if isinstance(key, Refusal):
            problems.append(f"line {line}: {key}")
            continue
        if marks == {","} and "row" not in map(role, grid.header):
            source, label = key
            key = source, _with_points(label)
        numbers = []
        for column, (quantity, at, _) in enumerate(results):
            cell = grid.rows[line][at]
            if NO_NUMBER.fullmatch(cell.lower()):
                skipped.append(f"{cell!r} on line {line}")
            try:
                if cell and cell.lower() in DITTO and above:
                    numbers.append(above[column])
                else:
                    number = _numbers.read_number(cell, marks)
                    numbers.append(_numbers.padded(number, decimals.get(quantity, 0)))
            except Refusal as error:
                problems.append(f"line {line}: {error} (column {quantity})")
                numbers.append("")
        above = numbers
        # Each group of a table may repeat the base case.
        if printed.setdefault(key, numbers) != numbers:
            problems.append(
                f"line {line}: {', '.join(x for x in key if x != _labels.NO_SOURCE)} is listed "
                "twice, with different numbers. Look for a minus sign or a label that was lost"
            )
    if problems:
        raise Refusal(_each_kind_once(problems))
    if skipped:
        context.note(f"skipped {', '.join(skipped)}")
    return printed


def _each_kind_once(problems: list[str]) -> str:
    """The first few problems, passing over any that differs from another only in its cell."""
    kinds: dict[str, str] = {}
    for problem in problems:
        kinds.setdefault(re.sub(r"^line \d+|'[^']*'|\(column .*|: .* twice", "", problem), problem)
    shown = list(kinds.values())[:_MOST_PROBLEMS]
    more = len(problems) - len(shown)
    return "; ".join(shown + [f"and {more} more"] * (more > 0))


def _with_points(label: str) -> str:
    """A label from a table with decimal commas, where 1.500 is over a thousand and 1,500 is not."""
    whole = re.sub(r"(?<![\d.,])[1-9]\d{0,2}(\.\d{3})+\b", lambda x: x[0].replace(".", ""), label)
    return re.sub(r"(?<=\d),(?=\d)", ".", whole)


def _is_header(header: list[str]) -> bool:
    """Not a row of numbers, nor a line in which no separator was found."""
    if len(header) == 1 and re.search(r"[\s,;|]", header[0].split("(")[0].strip()):
        return False
    return any(header) and ("row" in map(role, header) or not any(map(is_amount, header)))


def _no_header(header: list[str]) -> Refusal:
    return Refusal(
        "it must begin with a header such as row,T,TC and have a row below it, but begins with "
        f"{','.join(header)[:60]!r}. If each result has a row and not a column, transpose it"
    )


def _drop_lost_signs(rows: list[list[str]], results: list[Result], context: Context) -> None:
    """A PDF's own font may hide a minus, a bracket or a currency, and we cannot tell which."""
    for row, (name, at, _) in product(rows, results):
        if LOST_SIGN.match(row[at]):
            row[at] = LOST_SIGN.sub("", row[at])
            context.doubt(
                f"a sign before some numbers under {name} was lost in copying, so we read them "
                "without it. If it was a minus, type that in its place. If not, delete it"
            )


def _without_words(results: list[Result], rows: list[list[str]], context: Context) -> list[Result]:
    worded = [x for x in results if _holds_words(row[x.at] for row in rows)]
    if len(worded) == len(results):
        return results
    for name, _, _ in worded:
        if re.match(r"(?i)remark|comment|note|observation", name):
            context.note(f"left out the words under {name}")
        else:
            context.doubt(
                f"we left out the words under {name}. If your model covers each of them, delete "
                "that column"
            )
    return [x for x in results if x not in worded]


def _holds_words(cells: Iterable[str]) -> bool:
    kept = [x for x in cells if x.lower() not in DITTO and not NO_NUMBER.fullmatch(x.lower())]
    return bool(kept) and all(map(_numbers.is_word, kept))


def _check_decimals(table: pd.DataFrame, decimals: Mapping[str, int], context: Context) -> None:
    """A lost zero only loosens a match, but a footnote's digit makes a right number wrong."""
    for quantity, cells in table.items():
        for _, part in cells[cells != ""].groupby(level="source", sort=False):
            shapes = [as_decimal(cell).as_tuple() for cell in part]
            counts = Counter(-int(shape.exponent) for shape in shapes)
            lengths = {len(shape.digits) for shape in shapes}
            if len(counts) > 1 and len(lengths) > 1:
                usual = decimals.get(quantity, mode(counts.elements()))
                odd = [x for x, y in zip(part, shapes, strict=True) if -int(y.exponent) != usual]
                is_mostly_even = len(odd) < counts[usual] and set(counts) == {usual, usual + 1}
                is_doubt = is_mostly_even and _may_end_in_a_footnote(odd, list(part))
                (context.doubt if is_doubt else context.note)(
                    f"column {quantity} has uneven decimals, as in {', '.join(odd[:3])}. If zeros "
                    f"were dropped, pass decimals={{{quantity!r}: {max(counts)}}}. If a footnote's "
                    "number was pasted as a digit, delete it"
                )
                break


def _may_end_in_a_footnote(odd: list[str], cells: list[str]) -> bool:
    """A misplaced point also gives an extra decimal, but adds no digit and shrinks the number."""
    others = [abs(as_decimal(x)) for x in cells if x not in odd]
    longest = max(len(x.as_tuple().digits) for x in others)
    numbers = (abs(as_decimal(x)) for x in odd)
    return any(len(x.as_tuple().digits) > longest or 3 * x > min(others) for x in numbers)
