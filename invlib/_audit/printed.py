"""Read a paper's table, typed or pasted from a PDF, and keep its digits as text."""

import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from decimal import Decimal, InvalidOperation

import pandas as pd

from invlib._audit import pasted
from invlib._numerals import DOUBTFUL, LOOKALIKES, PLAIN, ungroup
from invlib._reader import Note, find_encoding

_NO_NUMBER = re.compile(
    r"n/?a|n\.a\.?|nan|nil|none|(in|un|not |non-)(feasible|defined|bounded|applicable)|no solution"
    r"|[*×]+|\.{2,}|…"
)
_CURRENCY = re.compile(r"^([-+]?) *(?:us\$|[$€£¥₹]|rs\.?) *| *[$€£¥₹]$")
_FOOTNOTE = re.compile(r"(?<=[\d%])[ ,*∗†‡§ªº¹²³⁰-⁹ⁱⁿʰ-ʸˡ-ˣᴬ-ᵛᶜ-ᶿ]*[*∗†‡§ªº¹²³⁰-⁹ⁱⁿʰ-ʸˡ-ˣᴬ-ᵛᶜ-ᶿ]$")
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_POWER = re.compile(r" *[×x·⋅*] *10 *\^? *([-+⁻⁺]?) *([\d⁰¹²³⁴-⁹]+)$")


def as_decimal(printed: str) -> Decimal:
    if not isinstance(printed, str):
        raise TypeError(f"a printed number must be text, to keep its digits, not {printed!r}")
    with suppress(InvalidOperation):
        if (number := Decimal(printed.replace("−", "-"))).is_finite():
            return number
    raise ValueError(f"{printed!r} is not a number; write it like 1234.50")


def read(data: bytes, name: str, decimals: Mapping[str, int], note: Note) -> pd.DataFrame:
    try:
        encoding = find_encoding(io.BytesIO(data), None, note, "save it as CSV UTF-8")
        header, rows = pasted.split(data.decode(encoding))
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    roles = pasted.label_columns(header, rows)
    places = {x: at for at, x in enumerate(header) if x and at not in roles.values()}
    if not (places and rows):
        raise ValueError(
            f"{name} must begin with a header such as row,T,TC and have a row below it, "
            f"but begins with {','.join(header)[:60]!r}"
        )
    if len(set(header) - {""}) < len(header) - header.count(""):
        raise ValueError(f"each column in {name} needs a name of its own, not {header}")
    if unknown := set(decimals) - set(places):
        raise ValueError(f"decimals names quantities that {name} lacks: {sorted(unknown)}")
    whole = [row for row in rows.values() if len(row) == len(header)]
    worded = [x for x, at in places.items() if _holds_words(row[at] for row in whole)]
    if 0 < len(worded) < len(places):
        note(f"left out the words under {', '.join(worded)}")
        places = {x: at for x, at in places.items() if x not in worded}
    marks = _decimal_marks(row[at] for row in whole for at in places.values())
    printed: dict[tuple[str, str], list[str]] = {}
    problems, skipped = [], []
    for line, key in pasted.labelled(header, rows, roles):
        row, where = rows[line], f"{name}, line {line}:"
        if isinstance(key, ValueError) or key in printed:
            problems.append(
                f"{where} {', '.join(key)} is listed twice"
                if isinstance(key, tuple)
                else f"{where} {key}"
            )
            continue
        for at, cell in enumerate(row):
            if cell and not header[at] and at not in roles.values():
                problems.append(
                    f"{where} {cell!r} stands in a column with no name, number {at + 1}"
                )
        above, numbers = list(printed.values())[-1:], printed.setdefault(key, [])
        for column, (quantity, at) in enumerate(places.items()):
            try:
                if _NO_NUMBER.fullmatch(row[at].lower()):
                    skipped.append(f"{row[at]!r} on line {line}")
                if row[at] and row[at].lower() in pasted.DITTO and above:
                    numbers.append(above[0][column])
                else:
                    numbers.append(_pad(_number(row[at], marks), decimals.get(quantity, 0)))
            except ValueError as error:
                problems.append(f"{where} {error} (column {quantity})")
                numbers.append("")
    if problems:
        raise ValueError("\n".join(problems))
    if skipped:
        note(f"skipped {', '.join(skipped)}")
    index = pd.MultiIndex.from_tuples(printed, names=pasted.LABELS)
    table = pd.DataFrame(list(printed.values()), index=index, columns=list(places))
    for doubt in _doubts(table, decimals):
        note(doubt)
    return table


def _holds_words(cells: Iterable[str]) -> bool:
    kept = [
        x for x in cells if x.lower() not in pasted.DITTO and not _NO_NUMBER.fullmatch(x.lower())
    ]
    return bool(kept) and all(re.match(r"[^\W\d]{2}", _parts(cell)[0]) for cell in kept)


def _doubts(table: pd.DataFrame, decimals: Mapping[str, int]) -> Iterator[str]:
    """What was read, but may not be what the paper printed."""
    for quantity, cells in table.items():
        for _, part in cells[cells != ""].groupby(level="source", sort=False):
            shapes = [as_decimal(cell).as_tuple() for cell in part]
            counts = Counter(-int(shape.exponent) for shape in shapes)
            if len(counts) > 1 < len({len(shape.digits) for shape in shapes}):
                usual = decimals.get(quantity, counts.most_common(1)[0][0])
                odd = [x for x, y in zip(part, shapes, strict=True) if -int(y.exponent) != usual]
                yield (
                    f"column {quantity} has uneven decimals, as in {', '.join(odd[:3])}. If zeros "
                    f"were dropped, pass decimals={{{quantity!r}: {max(counts)}}}. If a footnote's "
                    "number was pasted as a digit, delete it"
                )
                break
    words = [*table.columns, *table.index.levels[0], *table.index.levels[1]]
    if runs := [word for word in words if word.startswith(("=", "+", "-", "@"))]:
        yield f"in a saved ledger, a spreadsheet may take {runs[0]!r} for a formula"


def _parts(cell: str) -> tuple[str, str]:
    """The digits and the power of ten, without a currency, a footnote's mark or a per cent sign."""
    text = _CURRENCY.sub(r"\1", cell.translate(LOOKALIKES).rstrip("*∗†‡ ").lower())
    text = re.sub(r"^([-+]) +", r"\1", text)
    if power := _POWER.search(text.removesuffix("%").rstrip()):
        return text[: power.start()], f"e{power[1]}{power[2]}".translate(_RAISED)
    # 10³ is a power, and no footnote.
    bare = text if re.fullmatch(r"[-+]?10[⁰¹²³⁴-⁹]+", text) else _FOOTNOTE.sub("", text)
    return bare.removesuffix("%").rstrip(), ""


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
    """The cell as `as_decimal` reads it, or nothing for a dash or a word such as n/a."""
    if not cell.translate(LOOKALIKES).strip("-") or _NO_NUMBER.fullmatch(cell.lower()):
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
