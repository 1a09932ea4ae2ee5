"""Read a paper's table, typed or pasted from a PDF, and keep its digits as text."""

import io
import os
import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from pathlib import Path
from statistics import mode
from typing import NamedTuple

import pandas as pd

from invlib._numerals import DOUBTFUL, LOOKALIKES, PLAIN, RAISED, per_cent_of, ungroup
from invlib._reader import Note, find_encoding
from invlib.ledger import _labels, _pasted
from invlib.ledger._headings import PER_CENT, role, shifted, unscaled
from invlib.ledger._markup import plain
from invlib.sensitivity import find_name

_NO_NUMBER = re.compile(
    r"n/?a|n\.a\.?|nan|nil|none|(in|un|not |non-)(feasible|defined|bounded|applicable)|no solution"
    r"|[*×]+|\.{2,}|…"
)
_CURRENCY = re.compile(r"^([-+]?) *(?:us\$|[$€£¥₹]|rs\.?) *| *[$€£¥₹]$")
_FOOTNOTE = re.compile(r"(?<=[\d%])[ ,*∗†‡§ªº¹²³⁰-⁹ⁱⁿʰ-ʸˡ-ˣᴬ-ᵛᶜ-ᶿ]*[*∗†‡§ªº¹²³⁰-⁹ⁱⁿʰ-ʸˡ-ˣᴬ-ᵛᶜ-ᶿ]$")
_POWER = re.compile(r" *[×x·⋅*] *10 *\^? *([-+⁻⁺]?) *([\d⁰¹²³⁴-⁹]+)$")
_FORTRAN = re.compile(r"([-+]?\d*\.\d+)d([-+]?\d{1,3})")
_LAKHS = re.compile(r"[-+]?[1-9]\d?(,\d\d)+,\d{3}(\.\d+)?")


class _Result(NamedTuple):
    name: str
    at: int
    power: int


def as_decimal(printed: str) -> Decimal:
    if not isinstance(printed, str):
        raise TypeError(f"a printed number must be text, to keep its digits, not {printed!r}")
    with suppress(InvalidOperation):
        if (number := Decimal(printed.replace("−", "-"))).is_finite():
            return number
    raise ValueError(f"{printed!r} is not a number; write it like 1234.50")


class Names(NamedTuple):
    """The names in a model, which tell its table's columns of inputs from those of results."""

    inputs: Collection[str] = ()
    results: Collection[str] = ()


def read(
    source: str | os.PathLike[str] | io.StringIO,
    decimals: Mapping[str, int] | None = None,
    names: Names | None = None,
) -> pd.DataFrame:
    """What `read_printed` does, helped by the model's `names` if they are known."""
    if isinstance(source, io.StringIO):
        name, data = "the table", source.read().encode()
    else:
        name, data = str(source), Path(source).read_bytes()
    notes: list[str] = []
    table = _read(data, name, decimals or {}, notes.append)
    table.attrs.update(doubts=[], units={})
    for note in notes:
        warnings.warn(f"{name}: {note}", stacklevel=3)
    return table


def is_paste(text: str) -> bool:
    """Whether a text is the table itself, and not the name of its file."""
    return "\n" in text or (bool(re.search(r"[=<&\r]", text)) and not os.path.isfile(text))


def _read(data: bytes, name: str, decimals: Mapping[str, int], note: Note) -> pd.DataFrame:
    try:
        encoding = find_encoding(io.BytesIO(data), None, note, "save it as CSV UTF-8")
        header, rows = _pasted.split(data.decode(encoding), note)
        used, keys = _labels.labelled(header, rows, note)
        whole = [row for row in rows.values() if len(row) == len(header)]
        results = _results(header, used, whole, note)
    except ValueError as error:
        joint = ", " if str(error).startswith("line") else ": "
        raise ValueError(f"{name}{joint}{error}") from None
    if not (results and rows and _is_header(header)):
        raise ValueError(
            f"{name} must begin with a header such as row,T,TC and have a row below it, "
            f"but begins with {','.join(header)[:60]!r}"
        )
    places = {x.name: x for x in results}
    labelling = [header[at] for at in used if header[at]]
    if len({*places, *labelling}) < len(results) + len(labelling):
        raise ValueError(f"each column in {name} needs a name of its own, not {header}")
    if unknown := [x for x in decimals if find_name(x, places) is None]:
        raise ValueError(f"decimals names quantities that {name} lacks: {sorted(unknown)}")
    decimals = {str(find_name(x, places)): count for x, count in decimals.items()}
    worded = [x.name for x in results if _holds_words(row[x.at] for row in whole)]
    if 0 < len(worded) < len(results):
        note(f"left out the words under {', '.join(worded)}")
        results = [x for x in results if x.name not in worded]
    marks = _decimal_marks(row[x.at] for row in whole for x in results)
    printed: dict[tuple[str, str], list[str]] = {}
    problems, skipped = [], []
    for line, key in keys.items():
        row, where = rows[line], f"{name}, line {line}:"
        if isinstance(key, ValueError):
            problems.append(f"{where} {key}")
            continue
        if marks == {","} and "row" not in map(role, header):
            source, label = key
            key = source, _with_points(label)
        if key in printed:
            problems.append(f"{where} {', '.join(key)} is listed twice")
            continue
        for at, cell in enumerate(row):
            if cell and not header[at] and at not in used:
                problems.append(
                    f"{where} {cell!r} stands in a column with no name, number {at + 1}"
                )
        above = next(reversed(printed.values()), [])
        numbers = printed[key] = []
        for column, (quantity, at, _) in enumerate(results):
            try:
                if _NO_NUMBER.fullmatch(row[at].lower()):
                    skipped.append(f"{row[at]!r} on line {line}")
                if row[at] and row[at].lower() in _labels.DITTO and above:
                    numbers.append(above[column])
                else:
                    numbers.append(_pad(_number(row[at], marks), decimals.get(quantity, 0)))
            except ValueError as error:
                problems.append(f"{where} {error} (column {quantity})")
                numbers.append("")
    if problems:
        raise ValueError("\n".join(problems))
    if skipped:
        note(f"skipped {', '.join(skipped)}")
    index = pd.MultiIndex.from_tuples(printed, names=_labels.LABELS)
    table = pd.DataFrame(list(printed.values()), index=index, columns=[x.name for x in results])
    for doubt in _doubts(table, decimals):
        note(doubt)
    for quantity, _, power in results:
        if power:
            table[quantity] = [shifted(cell, power) if cell else "" for cell in table[quantity]]
    return table


def _with_points(label: str) -> str:
    """A label from a table with decimal commas, where 1.500 is over a thousand and 1,500 is not."""
    whole = re.sub(r"(?<![\d.,])[1-9]\d{0,2}(\.\d{3})+\b", lambda x: x[0].replace(".", ""), label)
    return re.sub(r"(?<=\d),(?=\d)", ".", whole)


def _is_header(header: list[str]) -> bool:
    """Not a row of numbers, nor a line in which no separator was found."""
    if len(header) == 1 and re.search(r"[\s,;|]", header[0].split("(")[0].strip()):
        return False
    return any(map(role, header)) or not any(map(_pasted.is_amount, header))


def _results(header: list[str], used: set[int], rows: list[list[str]], note: Note) -> list[_Result]:
    """The columns of results, with what their headings say of a scale or of per cent changes."""
    results: list[_Result] = []
    for at, heading in enumerate(header):
        if at in used or not heading:
            continue
        name, power = unscaled(heading)
        if power:
            note(f"multiplied the numbers under {heading!r} by 10^{power}")
        cells = [row[at].translate(LOOKALIKES) for row in rows if re.search(r"\d", row[at])]
        bare = re.sub(r" *[(\[](in )?%[)\]]$| *%$", "", plain(name))
        is_marked = bare != plain(name) or all(x.endswith("%") for x in cells)
        is_per_cent = is_marked and len(cells) > 1
        if result := per_cent_of(plain(name)):
            name = result + PER_CENT
        elif role(name) == "per cent" and results:
            name = plain(results[-1].name) + PER_CENT
        elif is_per_cent and any(x.startswith(("+", "-")) for x in cells):
            name = bare + PER_CENT
            note(f"read the signed per cents under {heading} as changes from the base case")
        elif is_per_cent:
            note(f"if {heading} holds changes from the base case, head it '{bare}{PER_CENT}'")
        results.append(_Result(name, at, power))
    return results


def _holds_words(cells: Iterable[str]) -> bool:
    kept = [
        x for x in cells if x.lower() not in _labels.DITTO and not _NO_NUMBER.fullmatch(x.lower())
    ]
    return bool(kept) and all(re.match(r"[^\W\d]{2}", text) for text, _ in map(_parts, kept))


def _doubts(table: pd.DataFrame, decimals: Mapping[str, int]) -> Iterator[str]:
    """What was read, but may not be what the paper printed."""
    for quantity, cells in table.items():
        for _, part in cells[cells != ""].groupby(level="source", sort=False):
            shapes = [as_decimal(cell).as_tuple() for cell in part]
            counts = Counter(-int(shape.exponent) for shape in shapes)
            lengths = {len(shape.digits) for shape in shapes}
            if len(counts) > 1 and len(lengths) > 1:
                usual = decimals.get(quantity, mode(counts.elements()))
                odd = [x for x, y in zip(part, shapes, strict=True) if -int(y.exponent) != usual]
                yield (
                    f"column {quantity} has uneven decimals, as in {', '.join(odd[:3])}. If zeros "
                    f"were dropped, pass decimals={{{quantity!r}: {max(counts)}}}. If a footnote's "
                    "number was pasted as a digit, delete it"
                )
                break
    sources, rows = table.index.levels
    words = [*table.columns, *sources, *rows]
    if runs := [word for word in words if word.startswith(("=", "+", "-", "@"))]:
        yield f"in a saved ledger, a spreadsheet may take {runs[0]!r} for a formula"


def _parts(cell: str) -> tuple[str, str]:
    """The digits and the power of ten, without a currency, a footnote's mark or a per cent sign."""
    text = _CURRENCY.sub(r"\1", cell.translate(LOOKALIKES).rstrip("*∗†‡ ").lower())
    text = re.sub(r"^([-+]) +", r"\1", text)
    if power := _POWER.search(text.removesuffix("%").rstrip()):
        return text[: power.start()], f"e{power[1]}{power[2]}".translate(RAISED)
    # 10³ is a power, and no footnote.
    bare = text if re.fullmatch(r"[-+]?10[⁰¹²³⁴-⁹]+", text) else _FOOTNOTE.sub("", text)
    bare = bare.removesuffix("%").rstrip()
    if fortran := _FORTRAN.fullmatch(bare):
        return shifted(fortran[1], int(fortran[2])), ""
    # British journals raise the decimal point, and Indian ones group the digits in twos.
    return bare.replace(",", "") if _LAKHS.fullmatch(bare) else bare.replace("·", "."), ""


def _decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell shows to be decimal."""
    marks: set[str] = set()
    for digits, _ in map(_parts, cells):
        if re.fullmatch(DOUBTFUL, digits):
            continue
        if PLAIN.fullmatch(digits):
            marks.update({".", ","} & set(digits))
        elif grouped := ungroup(digits):
            _, mark = grouped
            marks.update(mark)
    return marks


def _number(cell: str, marks: set[str]) -> str:
    """The cell as `as_decimal` reads it, or nothing for a dash or a word such as n/a."""
    if not cell.translate(LOOKALIKES).strip("-") or _NO_NUMBER.fullmatch(cell.lower()):
        return ""
    digits, power = _parts(cell)
    if not power and (doubtful := re.fullmatch(DOUBTFUL, digits)):
        mark = doubtful[1]
        if mark == "," and marks == {"."}:
            return digits.replace(",", "")
        # One stray comma must not turn every 1.234 in a table into a thousand.
        if marks != {mark} and "," in {mark, *marks}:
            raise ValueError(f"{cell!r} may have decimals or thousands; write it like 1234.50")
    if not PLAIN.fullmatch(digits) and (grouped := ungroup(digits)):
        digits, _ = grouped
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
