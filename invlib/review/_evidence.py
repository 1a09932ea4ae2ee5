"""Weigh a table that some cause would give against the printed one, and say what it mends."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from invlib._inputs import Array, Mask
from invlib.review._rows import Paper, solve_rows
from invlib.slips._report import in_words
from invlib.tables import with_symbols

# A cause must give this share of a column, or else of the table, and mend most that was wrong.
MOST_OF_A_COLUMN, _NEARLY_ALL, _MOST_WRONG = 0.75, 0.9, 0.6
# It may spoil this many numbers for each that it mends, as a stray row may be right by luck.
_SPOILED = 0.1
# Chance must be this unlikely to have favoured any of the causes tried.
ODDS = 100
# A row is near if a gap in it shrinks this much. A gap with no second witness must shrink more.
_NEAR, _NEAR_ALONE = 5, 50
_ROWS_NAMED = 3


class Candidate(NamedTuple):
    """A cause in `words`, the cells that it has `mended`, and the table that it gives, if any.

    Its `alternatives` are the causes that the table cannot tell from it.
    """

    words: str
    mended: Mask
    values: pd.DataFrame | None = None
    alternatives: tuple[str, ...] = ()


def wrong_cells(paper: Paper, values: pd.DataFrame) -> Mask:
    return np.asarray(~paper.matches(values).to_numpy(bool))


def printed_cells(paper: Paper) -> Mask:
    return np.asarray(paper.printed.to_numpy() != "")


def accounts_for_the_table(paper: Paper, exact: pd.DataFrame, mended: Mask) -> bool:
    """Whether only a few stray numbers are left once some cells are `mended`."""
    wrong = wrong_cells(paper, exact)
    is_few = (wrong & ~mended).sum() <= (1 - _NEARLY_ALL) * printed_cells(paper).sum()
    return bool(is_few and mended.sum() >= _MOST_WRONG * wrong.sum())


class Comparison:
    """The `values` that a cause gives, beside the `exact` ones. Arrays have the table's shape."""

    def __init__(self, paper: Paper, exact: pd.DataFrame, values: pd.DataFrame) -> None:
        self.paper, self.values = paper, values
        self.present, self.units = printed_cells(paper), paper.units.to_numpy(float)
        self.was_wrong, self.is_wrong = wrong_cells(paper, exact), wrong_cells(paper, values)
        self.mended = self.was_wrong & ~self.is_wrong
        numbers, old, new = (x.to_numpy(float) for x in (paper.numbers, exact, values))
        self.old_gaps = np.nan_to_num(np.abs(numbers - old), nan=np.inf)
        self.new_gaps = np.nan_to_num(np.abs(numbers - new), nan=np.inf)
        self.moved = self.present & ~(np.abs(new - old) <= self.units / 10)

    @cached_property
    def shrinkage(self) -> Array:
        """The factor by which each gap shrinks. A gap within the rounding counts as half a unit."""
        old, new = (np.maximum(x, self.units / 2) for x in (self.old_gaps, self.new_gaps))
        return np.asarray(np.nan_to_num(old / new, nan=1))

    @cached_property
    def settled(self) -> Mask:
        """For each column, whether the cause mends it, but for some stray rows."""
        mended, given = self.mended.sum(axis=0), (self.present & ~self.is_wrong).sum(axis=0)
        is_most = mended >= np.maximum(1, _MOST_WRONG * self.was_wrong.sum(axis=0))
        return np.asarray(is_most & (given >= MOST_OF_A_COLUMN * self.present.sum(axis=0)))

    @property
    def gives_nearly_all(self) -> bool:
        gain = self.was_wrong.sum() - self.is_wrong.sum()
        is_few = self.is_wrong.sum() <= (1 - _NEARLY_ALL) * self.present.sum()
        return bool(is_few and gain >= max(2, _MOST_WRONG * self.was_wrong.sum()))

    @property
    def is_far(self) -> bool:
        """Whether the cause does harm here, or moves the wrong numbers and brings none near."""
        stakes = self.moved & self.was_wrong
        if not stakes.any():
            return bool((self.is_wrong & ~self.was_wrong).any())
        least = _NEAR if stakes.sum() > 1 else _NEAR_ALONE
        is_near = (self.shrinkage >= least) | (self.new_gaps <= 2 * self.units)
        return not is_near[stakes].any()

    def typical_shrinkage(self) -> dict[str, float]:
        """The median for each column that was mostly wrong, and that the cause moves."""
        stakes = self.moved & self.was_wrong
        columns = np.flatnonzero(stakes.sum(axis=0) > self.present.sum(axis=0) / 2)
        headings = self.paper.printed.columns
        return {headings[x]: float(np.median(self.shrinkage[stakes[:, x], x])) for x in columns}

    def stands(self, tried: int, *, is_fitted: bool = False) -> bool:
        """Whether it settles some columns, harms no other, and is unlikely to do so by luck.

        It is one of so many causes `tried`. One that `is_fitted` holds a number from the table.
        """
        spoiled = self.is_wrong & ~self.was_wrong
        if not self.settled.any() or spoiled.sum() > _SPOILED * self.mended.sum():
            return False
        # One column often follows from another, so only the best of them counts.
        evidence = max(self._evidence(int(x), is_fitted) for x in np.flatnonzero(self.settled))
        return bool(evidence > np.log(ODDS * tried))

    def count(self) -> str:
        """Such as "all 36 numbers", or "90 of the 110 numbers in T and Q"."""
        is_left = self.is_wrong.sum(axis=0) > (1 - MOST_OF_A_COLUMN) * self.present.sum(axis=0)
        if not (is_left.any() and self.settled.any()):
            return share_of((self.present & ~self.is_wrong).sum(), self.present.sum())
        present, names = self.present & self.settled, self.paper.printed.columns[self.settled]
        given = share_of((present & ~self.is_wrong).sum(), present.sum())
        before = (present & ~self.was_wrong).sum() or "none"
        return f"{given} in {listed(list(names))}, where the stated model gives {before}"

    def _evidence(self, column: int, is_fitted: bool) -> float:
        """Closing a gap is evidence only as far as that gap differs from the others, and from 0."""
        cells = self.mended[:, column] & np.isfinite(self.old_gaps[:, column])
        gaps, units = self.old_gaps[cells, column], self.units[cells, column]
        order = np.argsort(gaps)
        spacing = np.diff(gaps[order], prepend=0)
        evidence = np.sort(np.log(np.maximum(1, spacing / (1.5 * units[order]))))
        if is_fitted:  # A fitted number is bound to close one gap.
            return float(evidence[:-1].sum())
        # Even a cause that comes near by luck gets a last digit right only about half the time.
        different = self.paper.printed.iloc[cells, column].nunique()
        return float(max(evidence.sum(), evidence[-1:].sum() + (different - 1) * np.log(2)))


def solved(paper: Paper) -> pd.DataFrame:
    """The optimum of each row. A guess may have none, and then its numbers are NaN."""
    return solve_rows(paper)[0]


def solved_unless_far(
    paper: Paper, exact: pd.DataFrame, patience: float = 1.5
) -> Comparison | None:
    """Solve the rows one by one, and give up once `patience` more than a third are far off."""
    rows, far = {}, 0
    for done, at in enumerate(scattered(len(exact)), start=1):
        row = paper.on([at])
        rows[at] = solved(row)
        far += Comparison(row, exact.iloc[[at]], rows[at]).is_far
        if far > patience + done / 3:
            return None
    return Comparison(paper, exact, pd.concat(rows[at] for at in sorted(rows)))


def scattered(count: int) -> list[int]:
    """Row numbers in an order that leaps about, since faulty rows tend to stand together."""
    golden_ratio = (1 + 5**0.5) / 2
    return sorted(range(count), key=lambda at: ((at + 1) * golden_ratio) % 1)


def rows_by_input(paper: Paper) -> dict[str, Mask]:
    """For each input that the table varies, the rows in which it is not at its base value."""
    cases = [paper.case(row) for row in paper.printed.index]
    rows = {name: np.array([x[name] != base for x in cases]) for name, base in paper.inputs.items()}
    return {name: x for name, x in rows.items() if x.any()}


def what_remains(paper: Paper, left: Mask, values: pd.DataFrame) -> str:
    """The wrong numbers that are `left`: first whole columns, and then stray rows."""
    present, headings = printed_cells(paper), paper.printed.columns
    is_whole = left.sum(axis=0) > np.maximum(1, present.sum(axis=0) / 2)
    parts = []
    for at in np.flatnonzero(is_whole):
        count, total = left[:, at].sum(), present[:, at].sum()
        rows = f"all {total} rows" if count == total else f"{count} of the {total} rows"
        gap = typical_gap(paper, values, headings[at])
        size = f", typically by {gap}" if gap else ""
        parts.append(f"{listed([headings[at]])} is still off in {rows}{size}")
    if (strays := left & ~is_whole).any():
        names = list(headings[strays.any(axis=0)])
        verb = "is" if len(names) == 1 else "are"
        parts.append(f"{listed(names)} {verb} still off in {_rows(paper, strays.any(axis=1))}")
    return f"What remains has some other cause: {'; '.join(parts)}." if parts else ""


def typical_gap(paper: Paper, values: pd.DataFrame, heading: str) -> str:
    """The median gap in one column, in per cent. It is empty if there is no such share."""
    shares = (paper.numbers[heading] / values[heading] - 1).abs().dropna()
    if shares.empty or not np.isfinite(median := shares.median()):
        return ""
    return f"{np.format_float_positional(100 * median, 2, fractional=False, trim='-')}%"


def share_of(count: int, total: int) -> str:
    return f"all {total} numbers" if count == total else f"{count} of the {total} numbers"


def listed(names: list[str]) -> str:
    return in_words([with_symbols(x) for x in names])


def _rows(paper: Paper, chosen: Mask) -> str:
    labels = [f"“{with_symbols(row[-1])}”" for row in paper.printed.index[chosen]]
    if len(labels) <= _ROWS_NAMED:
        return f"the {'row' if len(labels) == 1 else 'rows'} {in_words(labels)}"
    for name, rows in rows_by_input(paper).items():
        if (rows == chosen).all():
            return f"the {len(labels)} rows that change {with_symbols(name)}"
    return f"the rows {', '.join(labels[: _ROWS_NAMED - 1])} and {len(labels) - 2} others"
