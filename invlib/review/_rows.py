"""A paper's model beside its table, and the optimum of each row."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
import sympy as sp

from invlib.cycle import Best, Cycle
from invlib.errors import ConvergenceError, NoOptimumError, Refusal
from invlib.ledger import _digits
from invlib.ledger._headings import PER_CENT
from invlib.sensitivity import changed

#: A row's source and its label.
Row: TypeAlias = tuple[str, str]
#: What solving a row gave: a result, or the reason why there is none.
Solved: TypeAlias = Best | Exception

#: A number whose last digit is more than this share of it tells too little to confirm a row.
COARSE = 0.02
# A progress bar appears for more rows than this, or after this many seconds.
_MANY_ROWS, _LONG = 30, 15


@dataclass(frozen=True)
class Paper:
    """A `cycle` with a named objective, and a table whose `columns` are formulas in that cycle."""

    cycle: Cycle
    printed: pd.DataFrame
    inputs: dict[str, float]
    columns: dict[str, sp.Expr]

    @cached_property
    def numbers(self) -> pd.DataFrame:
        return self.printed.map(_digits.number).astype(float)

    @cached_property
    def units(self) -> pd.DataFrame:
        """The size of each number's last digit."""
        return self.printed.map(lambda cell: _digits.last_digit(cell or "0")).astype(float)

    @cached_property
    def working_units(self) -> pd.DataFrame:
        """Like `units`, but a column in days may have been rounded while it was still in years."""
        units = self.units.copy()
        for heading, formula in self.columns.items():
            factor, name = formula.as_coeff_Mul()
            if factor != 1 and name.is_Symbol and heading not in self.changes:
                scale = abs(float(factor))
                units[heading] = scale * 10 ** np.ceil(np.log10(units[heading] / scale) - 1e-9)
        return units

    @property
    def changes(self) -> list[str]:
        """The columns of per cent changes from the base case."""
        return [heading for heading in self.columns if heading.endswith(PER_CENT)]

    @property
    def objectives(self) -> list[str]:
        """The columns that hold the objective, in any unit, or its per cent change."""
        return [x for x, y in self.columns.items() if y.as_coeff_Mul()[1] == self.cycle.objective]

    @property
    def wholes(self) -> list[str]:
        """The columns of whole numbers, which are not rounded."""
        return [
            x for x, formula in self.columns.items() if formula.is_integer and x not in self.changes
        ]

    def case(self, row: Row) -> dict[str, float]:
        return changed(self.inputs, row[-1])

    def on(self, rows: Sequence[int] | slice) -> "Paper":
        return replace(self, printed=self.printed.iloc[rows])

    def rounds(self, values: pd.DataFrame) -> pd.DataFrame:
        return self._agree(values, cut=False)

    def matches(self, values: pd.DataFrame) -> pd.DataFrame:
        """Whether each value gives the printed digits, rounded or cut. An empty cell matches."""
        return self._agree(values, cut=True) | (self.printed == "")

    def _agree(self, values: pd.DataFrame, cut: bool) -> pd.DataFrame:
        rows, columns = self.printed.index, self.printed.columns
        values = values.reindex(index=rows, columns=columns)
        found = _digits.agree(self.numbers, self.units, values, cut=cut, noise=_digits.TEN_DIGITS)
        return pd.DataFrame(found, rows, columns)


def has_optimum(solved: Solved) -> bool:
    return isinstance(solved, Best) and solved.status != "none"


def solve_rows(paper: Paper) -> tuple[pd.DataFrame, list[Solved]]:
    """Each column's value at each row's optimum, and those optima. A row with none is NaN."""
    optima: list[Solved] = []
    for row in _with_progress(list(paper.printed.index)):
        try:
            optima.append(paper.cycle.solve(paper.case(row)))
        except (ConvergenceError, Refusal) as error:
            optima.append(error)
    return tabulate(paper, optima), optima


def tabulate(paper: Paper, optima: list[Solved]) -> pd.DataFrame:
    """Each column's value at some optima. One that cannot be worked out is NaN."""
    table = pd.DataFrame([_values(paper, x) for x in optima], paper.printed.index, dtype=float)
    table = table.reindex(columns=paper.printed.columns)
    if changes := paper.changes:
        base = pd.Series(_values(paper, base_case(paper)))[changes]
        table[changes] = 100 * (table[changes] / base.where(base != 0) - 1)
    return table


def base_case(paper: Paper) -> Solved:
    try:
        return paper.cycle.solve(paper.inputs)
    except (ConvergenceError, Refusal) as error:
        return error


def _values(paper: Paper, solved: Solved) -> dict[str, float]:
    values = dict.fromkeys(paper.columns, np.nan)
    if isinstance(solved, Best):
        for heading, formula in paper.columns.items():
            with suppress(ConvergenceError, NoOptimumError, Refusal):
                values[heading] = solved[formula]
    return values


def _with_progress(rows: list[Row]) -> Iterator[Row]:
    start, is_shown = time.monotonic(), False
    for done, row in enumerate(rows):
        is_shown = len(rows) > _MANY_ROWS or time.monotonic() - start > _LONG
        if is_shown:
            bar = "#" * (30 * done // len(rows))
            print(f"\rSolving [{bar:<30}] row {done + 1} of {len(rows)}", end="", file=sys.stderr)
        yield row
    if is_shown:
        print("\r" + " " * 60 + "\r", end="", file=sys.stderr)
