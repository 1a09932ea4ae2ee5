"""How large a table's gaps are, what pattern they make, and which rows matter most."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from invlib.review._rows import Paper
from invlib.review._verdict import SOUND
from invlib.slips._report import in_words
from invlib.tables import format_cell, with_symbols

# From this ratio on, a factor says more than a per cent.
_MANY_TIMES = 3
# Gaps that agree to this share of themselves, beyond their rounding, are the same gap.
_SAME = 0.002
# An amount is clear if its last digit is at most this share of it.
_CLEAR = 0.05


def shares(paper: Paper, exact: pd.DataFrame) -> pd.DataFrame:
    """The share by which each number is too high. A per cent change is a share already."""
    found = (paper.numbers - exact) / exact.abs()
    found[paper.changes] = (paper.numbers - exact)[paper.changes] / 100
    return found


def sizes(paper: Paper, exact: pd.DataFrame) -> pd.DataFrame:
    """Like the size of `shares`, but half the right value is as far off as twice that value."""
    ratios = paper.numbers / exact
    ratios[paper.changes] = np.nan
    plain = shares(paper, exact).abs()
    return plain.mask((ratios > 0) & (ratios < 1), 1 / ratios - 1)


def ranked(paper: Paper, exact: pd.DataFrame, rows: pd.DataFrame, off: pd.DataFrame) -> list[int]:
    """The rows' positions by verdict, and then by the money at stake in the numbers that are `off`.

    That is the gap in the objective or the loss of the policy. Near an optimum a quantity that is
    off by a share x costs about x²/2, so a gap in any other column counts for that much.
    """
    gaps = sizes(paper, exact).fillna(1).where(off, 0)
    losses = rows["relative loss"].where(~rows.policy.isin(SOUND), 0).fillna(0)
    losses = losses.mask(rows.policy.isin(["not feasible", "cannot be run"]), 1)
    money = np.fmax(gaps[paper.objectives].max(axis=1), losses)
    others = gaps.drop(columns=paper.objectives).clip(upper=1).max(axis=1).fillna(0)
    ranks = rows.verdict.map({"fails": 0, "undecided": 1, "holds": 2})
    # Rows that differ only by rounding keep the table's order.
    stakes = [float(f"{x:.3g}") for x in money + others**2 / 2]
    return list(np.lexsort([np.negative(stakes), ranks]))


def largest(paper: Paper, exact: pd.DataFrame, off: pd.DataFrame) -> tuple[float, str]:
    """The largest gap as a share, and its words. A gap from zero or from no optimum has none."""
    gaps = sizes(paper, exact).where(off, 0).to_numpy()
    if not np.isfinite(gaps).all():
        return np.inf, ""
    size, plain = float(gaps.max()), shares(paper, exact).abs().where(off, 0).max()
    heading = paper.printed.columns[gaps.max(axis=0).argmax()]
    if 1 + size >= _MANY_TIMES and heading not in paper.changes:
        return size, f"a factor of {figure(1 + size)}"
    # The sentences that follow give plain shares, and none of them may exceed this one.
    if plain.idxmax() in paper.changes:
        return size, f"{figure(100 * plain.max())} percentage points"
    return size, per_cent(plain.max())


def patterns(paper: Paper, exact: pd.DataFrame, off: pd.DataFrame) -> Iterator[str]:
    """A sentence for each pattern of numbers that are `off`, with the largest gap first."""
    off = off & exact.notna()
    gaps, total = shares(paper, exact), len(exact)
    order = (
        sizes(paper, exact).where(off).max().dropna().sort_values(ascending=False, kind="stable")
    )
    columns: dict[str, list[str]] = {}
    for heading in order.index:
        these = gaps[heading][off[heading]]
        blur = (paper.units[heading] / exact[heading].abs())[off[heading]]
        clauses = [
            f"{_size(paper, exact, heading, group)} in {some(len(group), total, is_first=not at)}"
            for at, group in enumerate(_groups(these, blur))
        ]
        columns.setdefault(", and ".join(clauses), []).append(with_symbols(heading))
    for words, names in columns.items():
        yield f"{in_words(names)} {'are' if names[1:] else 'is'} {words}."


def _groups(gaps: pd.Series, blur: pd.Series) -> list[pd.Series]:
    """The gap that most rows share, if there is one, and then the other high and low ones."""
    usual = gaps[(gaps - gaps.median()).abs() <= _SAME * gaps.abs() + blur]
    usual = usual[np.sign(usual) == np.sign(gaps.median())]
    if len(usual) <= max(1, len(gaps) / 2):
        usual = usual[:0]
    rest = gaps.drop(usual.index)
    others = sorted([rest[rest > 0], rest[rest < 0]], key=len, reverse=True)
    return [x for x in (usual, *others) if len(x)]


def _size(paper: Paper, exact: pd.DataFrame, heading: str, gaps: pd.Series) -> str:
    side = "too high" if gaps.iloc[0] > 0 else "too low"
    numbers, values = (x[heading][gaps.index] for x in (paper.numbers, exact))
    if heading in paper.changes:
        return f"{_span(figure, (numbers - values).abs())} percentage points {side}"
    misses, digits = (numbers - values).abs(), paper.units[heading][gaps.index]
    if ((numbers + values).abs() <= digits).all() and (numbers * values < 0).all():
        return "of the wrong sign"
    if not (numbers * values > 0).all():
        return f"{side} by {_span(figure, misses)}"
    # A fixed sum that was added or left out shows as one amount, and as many per cents.
    is_fixed = np.ptp(misses) <= digits.max() <= _CLEAR * misses.min()
    if is_fixed and len(misses) > 2 and " to " in (span := per_cent_span(gaps.abs())):
        return f"{side} by the same {figure(misses.median())} ({span})"
    factors = np.fmax(numbers / values, values / numbers)
    if factors.max() >= _MANY_TIMES:
        return f"{side} by a factor of {_span(figure, factors)}"
    return f"{_span(per_cent, gaps.abs())} {side}"


def _span(write: Callable[[float], str], values: pd.Series) -> str:
    return " to ".join(dict.fromkeys([write(values.min()), write(values.max())]))


def per_cent_span(values: pd.Series) -> str:
    return _span(per_cent, values)


def per_cent(share: float) -> str:
    return f"{figure(100 * share, 3 if abs(share) >= 0.1 else 2)}%"


def figure(value: float, digits: int = 3) -> str:
    """A size to a few digits, with no power of ten unless it is very small or large."""
    if not 1e-7 <= abs(value) < 1e12:
        return format_cell(value, f".{digits}g")
    text = np.format_float_positional(value, digits, fractional=False, trim="-")
    return format_cell(float(text), ",.0f") if abs(value) >= 1000 else text.replace("-", "−")


def some(count: int, total: int, is_first: bool = True) -> str:
    if not is_first:
        return "another" if count == 1 else f"{count} others"
    if count < total:
        return f"{count} of the {total} rows"
    return {1: "the one row", 2: "both rows"}.get(total, f"all {total} rows")
