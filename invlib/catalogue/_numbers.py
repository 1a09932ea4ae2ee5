"""Read numbers as people write them, and never guess what 1,234 means."""

import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from math import nan
from numbers import Real

import numpy as np

from invlib._inputs import Array
from invlib._numerals import DOUBTFUL, LOOKALIKES, PLAIN, ungroup
from invlib.catalogue._cells import Fault

_ONLY_DIGITS = re.compile(r"[-+0-9.,eE\n]*")
# A list, since other letters beside a number may be a unit or a multiple, as in 3 days or 5k.
MONEY = (
    r"(?:(?:[acrs]|us|au|ca|nz|hk|mx|nt)?\$|[€£¥￥₹₩₽₺₪₫₴₦₱฿円元]|(?:kr|rs|fr|руб)\.?|zł|kč|ft|lei"
    r"|usd|eur|gbp|chf|jpy|cny|inr|cad|aud|nzd|sek|nok|dkk|pln|czk|huf|ron|brl|mxn|zar|try|rub)"
)
_CURRENCY = re.compile(rf"^([-+]?){MONEY} *| *{MONEY}$")
_BRACKETS = re.compile(rf"^({MONEY}?) *\((.+)\)$")
# Not #N/A, which is a look-up that failed.
_EMPTY = {"", "-", "--", "na", "n/a", "n.a.", "nan", "null", "none", "<na>"}
_DOUBTFUL_CELL = re.compile(rf"\n{DOUBTFUL}$", re.MULTILINE)
_DECIMAL_CELLS = {
    mark: re.compile(rf"\n(?!{DOUBTFUL}$)[-+]?\d*+[{mark}]\d++$", re.MULTILINE) for mark in ".,"
}


def as_text(cell: object) -> str:
    """A spreadsheet's or a DataFrame's cell, with true numbers in a form that has one reading."""
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        return f"{float(cell):.17e}"
    return "" if cell is None else str(cell)


@dataclass
class NumberColumn:
    """A column that is read in pieces. Empty cells and bad ones are NaN."""

    is_rate: bool = False
    in_percent: bool = False
    percent_rows: list[int] = field(default_factory=list)
    pieces: list[Array] = field(default_factory=list)
    size: int = 0
    bad: dict[int, str] = field(default_factory=dict)
    # The rows that hold each mark for no value, such as n/a.
    marked: dict[str, "array[int]"] = field(default_factory=dict)
    # Cells such as 1,234, read for now as decimals, and the marks that other cells prove decimal.
    doubtful: dict[str, list[int]] = field(default_factory=lambda: {".": [], ",": []})
    decimal_marks: set[str] = field(default_factory=set)

    def extend(self, cells: Sequence[str] | Array) -> None:
        values = cells if isinstance(cells, np.ndarray) else self._parse(cells)
        self.pieces.append(values)
        self.size += len(values)

    @property
    def count(self) -> int:
        return sum(int((~np.isnan(piece)).sum()) for piece in self.pieces)

    def describe_missing(self, row: int) -> str:
        """What stands in a cell that gave no value."""
        for mark, rows in self.marked.items():
            if row in np.asarray(rows):
                return f"holds {mark!r}, but a number is required"
        return "is empty, but is required"

    def values(self, decimal: str | None) -> Array:
        """All the numbers, now that the file's `decimal` mark is known, or known to be unclear."""
        values = np.concatenate([[], *self.pieces])
        self.pieces.clear()
        for mark, rows in self.doubtful.items():
            if decimal is None:
                for row in rows:
                    text = f"{values[row]:.3f}".replace(".", mark)
                    self.bad[row] = (
                        f"{text} could mean {values[row]:g} or {values[row] * 1000:.0f}; "
                        "rewrite it, or give the command --decimal . or --decimal ,"
                    )
                values[rows] = np.nan
            elif mark != decimal:
                values[rows] = np.round(values[rows] * 1000)
        values[slice(None) if self.in_percent else self.percent_rows] /= 100
        return values

    def _parse(self, cells: Sequence[str]) -> Array:
        text = "\n".join(cells)
        try:
            if not _ONLY_DIGITS.fullmatch(text) or text.count("\n") != len(cells) - 1:
                raise ValueError
            values = _to_floats(text)
        except ValueError:
            text = "\n".join(self._tidy(row, cell) for row, cell in enumerate(cells, self.size))
            values = _to_floats(text)[: len(cells)]
        # A pattern that begins with a newline is found much faster than one that begins with ^.
        text, row, offset = "\n" + text, self.size, 0
        for found in _DOUBTFUL_CELL.finditer(text):
            row, offset = row + text.count("\n", offset, found.start()), found.start()
            self.doubtful[found[1]].append(row)
        for mark, pattern in _DECIMAL_CELLS.items():
            if mark not in self.decimal_marks and mark in text and pattern.search(text):
                self.decimal_marks.add(mark)
        return values

    def _tidy(self, row: int, cell: str) -> str:
        """Strip a cell down to a plain number, or record why that cannot be done."""
        text = cell.translate(LOOKALIKES).strip().lower().replace("∞", "inf")
        if text in _EMPTY:
            if text:
                self.marked.setdefault(cell.strip(), array("I")).append(row)
            return ""
        if PLAIN.fullmatch(text) or text.removeprefix("+") in ("inf", "infinity"):
            return text
        # In accounting formats, brackets mean minus and a lone dash after the currency means 0.
        bare = _CURRENCY.sub(r"\1", _BRACKETS.sub(r"-\1\2", text))
        if bare == "-":
            return "0"
        if is_percent := bare.endswith("%"):
            bare = bare[:-1].rstrip()
        if not PLAIN.fullmatch(bare) and (grouped := ungroup(bare)):
            bare = f"{grouped[0]}e0"
            self.decimal_marks.update(grouped[1])
        if not PLAIN.fullmatch(bare):
            self.bad[row] = cell if isinstance(cell, Fault) else f"{cell[:40]!r} is not a number"
        elif is_percent and not self.is_rate:
            self.bad[row] = "is a percentage; give the amount itself"
        else:
            if is_percent:
                self.percent_rows.append(row)
            return bare
        return ""


def _to_floats(text: str) -> Array:
    return np.array([float(cell) if cell else nan for cell in text.replace(",", ".").split("\n")])
