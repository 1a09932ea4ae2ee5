"""What the steps of reading a table share: its cells, the model's names, and what to report."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import NamedTuple

from invlib._numerals import LOOKALIKES
from invlib.sensitivity import find_name

# The cells of each line, under that line's number in the paste.
Lines = dict[int, list[str]]

_AMOUNT = re.compile(r"[-+]? *[.,]?\d[\d.,]*( \d{3}[\d.,]*)*(e[-+]?\d+)? *%?", re.IGNORECASE)
NUMERAL = re.compile(r"\W*(rs\W*|us\$)?\d", re.IGNORECASE)


def is_amount(cell: str) -> bool:
    return bool(_AMOUNT.fullmatch(cell.translate(LOOKALIKES)))


def trimmed(cells: list[str]) -> list[str]:
    """The cells up to the last that holds something."""
    return cells[: max((at + 1 for at, cell in enumerate(cells) if cell), default=0)]


@dataclass
class TextGrid:
    """A table's cells. `settings` are inputs that a line states in full, such as ``h = 3``."""

    header: list[str]
    rows: Lines
    separator: str = "\t"
    settings: Lines = field(default_factory=dict)


class Names(NamedTuple):
    """The names in a model, which tell its table's columns of inputs from those of results.

    `base` holds the inputs' values, against which any that the paste states are checked.
    `aliases` holds the input that a heading stands for, where the paper calls it otherwise.
    """

    inputs: Collection[str] = ()
    results: Collection[str] = ()
    base: Mapping[str, object] = {}
    aliases: Mapping[str, str] = {}


@dataclass
class Context:
    """`notes` says what was done. Those that might change a number's meaning are also `doubts`."""

    names: Names
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)

    def note(self, words: str) -> None:
        if words not in self.notes:
            self.notes.append(words)

    def doubt(self, words: str) -> None:
        if words not in self.notes:
            self.notes.append(words)
            self.doubts.append(f"{words[0].upper()}{words[1:]}.")

    def is_result(self, symbol: str) -> bool:
        return find_name(symbol, set(self.names.results)) is not None

    def is_input(self, symbol: str) -> bool:
        return not self.is_result(symbol) and find_name(symbol, set(self.names.inputs)) is not None

    def base_value(self, symbol: str) -> float | None:
        value = self.names.base.get(find_name(symbol, self.names.base) or "")
        return float(value) if isinstance(value, Real) else None
