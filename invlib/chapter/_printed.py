"""Read a paper's table, typed or pasted from a PDF, and keep its digits as text."""

import re
from collections.abc import Container, Iterable, Mapping
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from typing import IO

import pandas as pd

from invlib._numerals import DOUBTFUL, LOOKALIKES, PLAIN, ungroup
from invlib._reader import Note, TextTable, UnreadableError, find_encoding

_LABELS = ["source", "row"]
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_POWER = re.compile(r" *[×x·⋅*] *10 *\^? *([-+⁻⁺]?) *([\d⁰¹²³⁴-⁹]+)$")


def as_decimal(printed: str) -> Decimal:
    if not isinstance(printed, str):
        raise TypeError(f"a printed number must be text, to keep its digits, not {printed!r}")
    with suppress(InvalidOperation):
        if (number := Decimal(printed.replace("−", "-"))).is_finite():
            return number
    raise ValueError(f"{printed!r} is not a number; write it like 1234.50")


def read(file: IO[bytes], name: str, decimals: Mapping[str, int], note: Note) -> pd.DataFrame:
    header, rows = _split(file, name, note)
    quantities = [cell for cell in header if cell and cell not in _LABELS]
    if not (set(_LABELS) <= set(header) and quantities and rows):
        raise ValueError(
            f"{name} must begin with the header source,row,<quantities> and have a row below it, "
            f"but begins with {','.join(header)[:60]!r}"
        )
    if len(set(header) - {""}) < len(header) - header.count(""):
        raise ValueError(f"each column in {name} needs a name of its own, not {header}")
    if unknown := set(decimals) - set(quantities):
        raise ValueError(f"decimals names quantities that {name} lacks: {sorted(unknown)}")
    places = [header.index(quantity) for quantity in quantities]
    marks = _decimal_marks(row[at] for row in rows.values() for at in places if at < len(row))
    printed: dict[tuple[str, ...], list[str]] = {}
    problems = []
    for line, row in rows.items():
        try:
            numbers = printed.setdefault(_key(header, row, printed), [])
        except ValueError as error:
            problems.append(f"{name}, line {line}: {error}")
            continue
        for quantity, at in zip(quantities, places, strict=True):
            try:
                numbers.append(_pad(_number(row[at], marks), decimals.get(quantity, 0)))
            except ValueError as error:
                problems.append(f"{name}, line {line}: {error} (column {quantity})")
    if problems:
        raise ValueError("\n".join(problems))
    index = pd.MultiIndex.from_tuples(printed, names=_LABELS)
    return pd.DataFrame(list(printed.values()), index=index, columns=quantities)


def _split(file: IO[bytes], name: str, note: Note) -> tuple[list[str], dict[int, list[str]]]:
    try:
        encoding = find_encoding(file, None, note, "save it as CSV UTF-8")
        table = TextTable(file, encoding, skip_spaces=True)
        top, _ = table.find_header(lambda row: len({c.strip().lower() for c in row} & {*_LABELS}))
        rows = {line: [cell.strip() for cell in row] for line, row in table.rows() if line >= top}
    except UnreadableError as error:
        raise ValueError(f"{name}: {error}") from None
    return [cell.lower() if cell.lower() in _LABELS else cell for cell in rows.pop(top, [])], rows


def _key(header: list[str], row: list[str], taken: Container[object]) -> tuple[str, ...]:
    if len(row) != len(header):
        raise ValueError(f"it has {len(row)} cells, but the header has {len(header)}")
    for at, (heading, cell) in enumerate(zip(header, row, strict=True), 1):
        if cell and not heading:
            raise ValueError(f"{cell!r} stands in a column with no name, number {at}")
    if not all(key := tuple(row[header.index(label)] for label in _LABELS)):
        raise ValueError("its source and its row must both be filled in")
    if key in taken:
        raise ValueError(f"{', '.join(key)} is listed twice")
    return key


def _parts(cell: str) -> tuple[str, str]:
    """The digits and the power of ten, without a footnote's mark or a per cent sign."""
    text = cell.translate(LOOKALIKES).lower().rstrip("*∗†‡ ").removesuffix("%").rstrip()
    text = re.sub(r"^([-+]) +", r"\1", text)
    if power := _POWER.search(text):
        return text[: power.start()], f"e{power[1]}{power[2]}".translate(_RAISED)
    return text, ""


def _decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell shows to be decimal."""
    marks: set[str] = set()
    for digits, _ in map(_parts, cells):
        if re.fullmatch(DOUBTFUL, digits):
            continue
        if PLAIN.fullmatch(digits):
            marks.update({".", ","} & set(digits))
        elif grouped := ungroup(digits):
            marks.update(grouped[1])
    return marks


def _number(cell: str, marks: set[str]) -> str:
    """The cell as `as_decimal` reads it, or nothing for a dash."""
    if not cell.translate(LOOKALIKES).strip("-"):
        return ""
    digits, power = _parts(cell)
    if not power and (doubtful := re.fullmatch(DOUBTFUL, digits)):
        if doubtful[1] == "," and marks == {"."}:
            return digits.replace(",", "")
        # One stray comma must not turn every 1.234 in a table into a thousand.
        if marks != {doubtful[1]} and "," in {doubtful[1], *marks}:
            raise ValueError(f"{cell!r} may have decimals or thousands; write it like 1234.50")
    if not PLAIN.fullmatch(digits) and (grouped := ungroup(digits)):
        digits = grouped[0]
    with suppress(ValueError):
        as_decimal(cell)
        return cell
    if not PLAIN.fullmatch(digits + power):
        raise ValueError(f"{cell!r} is not a number; write it like 1234.50")
    return digits.replace(",", ".") + power


def _pad(printed: str, decimals: int) -> str:
    # 1.25e+5 was rounded to three digits, and has dropped no zeros.
    if not printed or re.search(r"[eE]\+?\d", printed):
        return printed
    number = as_decimal(printed)
    return f"{number:.{decimals}f}" if -int(number.as_tuple().exponent) < decimals else printed
