"""Fit the factor by which one input must be multiplied for the model to give a table."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from invlib._inputs import Array
from invlib.ledger import _digits
from invlib.review._evidence import (
    printed_cells,
    scattered,
    solved,
    solved_unless_far,
    wrong_cells,
)
from invlib.review._rows import Paper

#: The factors that a slip is known to give, which need no fitting.
SIMPLE_FACTORS = 2.0, 0.5, 0.0, -1.0
# The second is for an input that has no effect nearby, such as a capacity that is not reached.
_FIRST_STEPS = 0.8, 0.3
_MOST_STEPS, _MOST_SETBACKS, _LARGEST = 14, 4, 1e3
# The step that closes one gap of a row must leave at most this share of most others.
_LEFT_OVER = 0.7
_ROWS_SAMPLED, _REFINEMENTS, _MOST_DIGITS = 7, 3, 7
# A guess from one row must shrink the gaps of some column this much in the other rows.
_CARRIES_OVER = 15
# Over this share of the change, the results move along a straight line to their last digit.
_STRAIGHT = 5e-4


class Scaling(NamedTuple):
    """The paper `at` any factor of an input, whose `stated` value is that of the base case."""

    at: Callable[[float], Paper]
    stated: float


class Fit(NamedTuple):
    """A `factor` of the `stated` value, and the value that each column alone has `implied`.

    It `gives_digits` if it should match most of some column, and not merely come near.
    """

    factor: float
    stated: float
    implied: dict[str, float]
    gives_digits: bool


def typical_row(paper: Paper, exact: pd.DataFrame) -> int:
    """The wrong row whose gaps are most like those of the others, so that it is no stray."""
    rows = np.flatnonzero(wrong_cells(paper, exact).any(axis=1))
    gaps = (paper.numbers / exact - 1).iloc[rows].replace([np.inf, -np.inf], np.nan)
    scale = gaps.abs().median() + (paper.units / exact.abs()).iloc[rows].median()
    unlikeness = ((gaps - gaps.median()).abs() / scale).fillna(1).sum(axis=1)
    return int(rows[np.argmin(unlikeness.to_numpy())])


def factor_for_row(scaling: Scaling, at: int, unscaled: pd.DataFrame) -> float | None:
    """The factor that closes a gap of one row, by the secant method, if its columns roughly agree.

    `unscaled` is that row as the factor 1 gives it.
    """
    row = scaling.at(1).on([at])
    present = printed_cells(row)[0]
    numbers, units = (x.to_numpy(float)[0, present] for x in (row.numbers, row.units))

    def gaps_of(values: pd.DataFrame) -> Array:
        return np.asarray((values.to_numpy(float)[0, present] - numbers) / units)

    def gaps_at(factor: float) -> Array:
        return gaps_of(solved(scaling.at(factor).on([at])))

    first, is_wrong = gaps_of(unscaled), wrong_cells(row, unscaled)[0, present]
    for factor in _FIRST_STEPS:
        gaps = gaps_at(factor)
        if (moved := np.abs(gaps - first) > 1e-7 * np.abs(numbers) / units).any():
            break
    if not (stakes := np.flatnonzero(moved & is_wrong)).size:
        return None
    earlier, earlier_gaps, setbacks = 1.0, first, 0
    # The column that asks for the middle step is the least likely to have a fault of its own.
    steps = (first / (first - gaps))[stakes]
    target = stakes[np.argsort(steps)[(stakes.size - 1) // 2]]
    for _ in range(_MOST_STEPS):
        slopes = (gaps - earlier_gaps) / (factor - earlier)
        step = -gaps[target] / slopes[target]
        left = np.abs(gaps + step * slopes)[moved]
        is_nearer = left <= np.maximum(_LEFT_OVER * np.abs(first[moved]), 2)
        if is_nearer.mean() <= 0.5 or not -3 < factor + step < _LARGEST:
            return None
        if abs(gaps[target]) < 0.1 or abs(step) < 1e-7 * abs(factor):
            return float(factor + step)
        earlier, earlier_gaps, factor = factor, gaps, float(factor + step)
        if factor < 0 and not _may_cross_zero(earlier, factor):
            factor, setbacks = earlier / 10, setbacks + 1
        if setbacks > _MOST_SETBACKS or np.isnan((gaps := gaps_at(factor))[target]):
            return None
    return None


def _may_cross_zero(earlier: float, factor: float) -> bool:
    """A negative input is slow to solve with, and only a lost term or a wrong sign gives one."""
    return earlier < 0.2 and (abs(factor + 1) < 0.2 or (factor > -0.02 and earlier < 1e-3))


def factor_for_table(scaling: Scaling, guess: float, exact: pd.DataFrame) -> Fit | None:
    """Improve a `guess` on a sample of the rows, and give it no more digits than they support."""
    rows = sorted(scattered(len(exact))[:_ROWS_SAMPLED])
    sample = scaling.at(guess).on(rows)
    if (near := solved_unless_far(sample, exact.iloc[rows])) is None:
        return None
    is_pinned = (near.shrinkage >= _CARRIES_OVER) | (near.new_gaps <= 2 * near.units)
    stakes = near.moved & near.was_wrong
    if not ((is_pinned & stakes).sum(axis=0) > stakes.sum(axis=0) / 2).any():
        return None
    earlier = guess * (1 + 1e-3) + 1e-6
    factor, values = guess, near.values
    earlier_values = solved(scaling.at(earlier).on(rows))
    for _ in range(_REFINEMENTS):
        slopes = (values - earlier_values) / (factor - earlier)
        if (fit := _rounded_fit(sample, scaling.stated, factor, values, slopes)) is None:
            return None
        if abs(fit.factor - factor) <= _STRAIGHT * abs(factor - 1):
            break
        earlier, earlier_values = factor, values
        factor, values = fit.factor, solved(scaling.at(fit.factor).on(rows))
    return fit


def _rounded_fit(
    sample: Paper, stated: float, factor: float, values: pd.DataFrame, slopes: pd.DataFrame
) -> Fit | None:
    """Follow the `slopes` from the `values` at a `factor`, by the column whose rows agree best."""
    is_moved = (slopes * (factor - 1)).abs() > sample.units
    implied = (factor + (sample.numbers - values) / slopes).where(is_moved)
    implied = implied.dropna(axis="columns", how="all")
    if implied.empty:
        return None
    centres = implied.median()
    blur = (sample.units / slopes.abs()).where(is_moved)[implied.columns].median() / 4
    spreads = np.maximum((implied - centres).abs().median(), blur)
    heading = spreads.idxmin()
    options = list(SIMPLE_FACTORS)
    for digits in range(1, _MOST_DIGITS + 1):
        options.append(float(f"{centres[heading] * stated:.{digits}g}") / stated)
        options.append(float(f"{centres[heading]:.{digits}g}"))
    predicted = values.to_numpy() + np.multiply.outer(np.array(options) - factor, slopes.to_numpy())
    matches = _digits.agree(sample.numbers, sample.units, predicted, cut=True) & is_moved.to_numpy()
    best = int(np.argmax(matches.sum(axis=(1, 2))))
    gives_digits = (
        matches[best, :, values.columns.get_loc(heading)].sum() > is_moved[heading].sum() / 2
    )
    if not gives_digits:
        is_near = np.abs(np.array(options) - centres[heading]) <= 3 * spreads[heading]
        best = int(np.argmax(is_near)) if is_near.any() else -1
    return Fit(options[best], stated, (stated * centres).to_dict(), bool(gives_digits))
