"""Read numbers as people write them, and never guess what 1,234 means."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real

import numpy as np

from invlib._inputs import Array

_PLAIN = re.compile(r"[-+0-9.,eE\n]*")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|\+?inf(inity)?", re.ASCII)
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([., '’])\d{3}(?:\2\d{3})*)(?!\2)([.,]\d*)?", re.ASCII)
_CURRENCY = re.compile(r"^([-+]?)[$€£¥₹] *| *[$€£¥₹]$")
_DOUBTFUL = r"[-+]?[1-9]\d{0,2}([.,])\d{3}$"
_DOUBTFUL_CELL = re.compile(f"^{_DOUBTFUL}", re.MULTILINE)
_DECIMAL_CELLS = {
    mark: re.compile(rf"^(?!{_DOUBTFUL})[-+]?\d*[{mark}]\d+$", re.MULTILINE) for mark in ".,"
}
_LOOKALIKES = str.maketrans({"−": "-", "∞": "inf", "\u00a0": " ", "\u202f": " ", "\u2009": " "})


def as_text(cell: object) -> str:
    """A spreadsheet's or a DataFrame's cell, with true numbers in a form that has one reading."""
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        return f"{float(cell):.17e}"
    return "" if cell is None else str(cell)


@dataclass
class NumberColumn:
    """A column that is read in pieces. Empty cells and bad ones are NaN."""

    pieces: list[Array] = field(default_factory=list)
    size: int = 0
    bad: dict[int, str] = field(default_factory=dict)
    # Cells such as 1,234, read for now as decimals, and the marks that other cells prove decimal.
    doubtful: dict[str, list[int]] = field(default_factory=lambda: {".": [], ",": []})
    decimal_marks: set[str] = field(default_factory=set)

    def extend(self, cells: Sequence[str] | Array) -> None:
        values = cells if isinstance(cells, np.ndarray) else self._parse(cells)
        self.pieces.append(values)
        self.size += len(values)

    @property
    def has_no_numbers(self) -> bool:
        return all(np.isnan(piece).all() for piece in self.pieces)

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
        return values

    def _parse(self, cells: Sequence[str]) -> Array:
        text = "\n".join(cells)
        try:
            if not _PLAIN.fullmatch(text) or text.count("\n") != len(cells) - 1:
                raise ValueError
            values = _to_floats(text)
        except ValueError:
            text = "\n".join(self._tidy(row, cell) for row, cell in enumerate(cells, self.size))
            values = _to_floats(text)[: len(cells)]
        row, offset = self.size, 0
        for found in _DOUBTFUL_CELL.finditer(text):
            row, offset = row + text.count("\n", offset, found.start()), found.start()
            self.doubtful[found[1]].append(row)
        for mark, pattern in _DECIMAL_CELLS.items():
            if mark not in self.decimal_marks and mark in text and pattern.search(text):
                self.decimal_marks.add(mark)
        return values

    def _tidy(self, row: int, cell: str) -> str:
        """Strip a cell down to a plain number, or record why that cannot be done."""
        text = cell.translate(_LOOKALIKES).strip().lower()
        # In accounting formats, brackets mean minus and a lone dash after the currency means 0.
        text = re.sub(r"^([$€£¥₹]?) *\((.+)\)$", r"-\1\2", text)
        bare = _CURRENCY.sub(r"\1", text) or text
        if bare == "-" != text:
            return "0"
        if not bare or _NUMBER.fullmatch(bare):
            return bare
        if grouped := _GROUPED.fullmatch(bare):
            whole, separator, fraction = grouped.groups("")
            self.decimal_marks.update(fraction[:1] or {".": ",", ",": "."}.get(separator, ""))
            return f"{whole.replace(separator, '')}{fraction}e0"
        advice = "; write 5% as 0.05" if text.endswith("%") else ""
        self.bad[row] = f"{cell[:40]!r} is not a number{advice}"
        return ""


def _to_floats(text: str) -> Array:
    return np.array([cell or "nan" for cell in text.replace(",", ".").split("\n")], dtype=float)
