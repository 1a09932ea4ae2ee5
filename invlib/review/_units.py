"""The units in a table's headings. A model states none, so only its numbers can tell them."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import sympy as sp

from invlib.review._reading import bracket
from invlib.review._rows import COARSE, Paper

# The days in each unit of time, by the calendars in use.
_DAYS: dict[str, list[float]] = {
    "year|yr|annum": [365, 360],
    "quarter": [90, 365 / 4],
    "month|mo": [30, 365 / 12],
    "week|wk": [7, 365 / 52],
    "day|d": [1],
    "hour|hr|h": [1 / 24],
}
_OTHERS = (
    r"us|usd|rs|inr|eur|gbp|rmb|dollar|rupee|euro|yuan|unit|item|piece|pc|kg|ton|tonne|lb|litre"
    r"|time|order|per|in|of|cent|percent"
)
_WORD = re.compile(rf"({'|'.join(_DAYS)}|{_OTHERS})s?|[$€£¥₹%/.]")
_TIME_FACTORS = 365, 360, 52, 30, 24, 12, 7
#: Factors that a caption often states, where the headings do not.
UNSTATED = (100, 1e-3, 1e-5, 1e-6, *_TIME_FACTORS, *(1 / x for x in _TIME_FACTORS))
# Early rounding may move a number by this share, which still tells 360 days from 365.
_NEAR = 0.005


def is_unit(words: str) -> bool:
    return all(map(_WORD.fullmatch, re.findall(r"[^\W\d_]+|\S", words.lower())))


def conversions(
    paper: Paper, exact: pd.DataFrame, typed: set[str], units: Mapping[str, str]
) -> dict[str, float]:
    """The factors that put the model's values into the units which the headings name."""
    factors = {}
    for heading in paper.columns:
        unit = bracket(heading, units)
        if heading not in {*typed, *paper.changes} and is_unit(unit):
            factor = fitting(paper, exact, heading, (1, *_factors(unit.lower())))
            if factor is not None and factor != 1:
                factors[heading] = factor
    return factors


def converted(paper: Paper, factors: Mapping[str, float]) -> Paper:
    scaled = {x: sp.nsimplify(y, rational=True) * paper.columns[x] for x, y in factors.items()}
    return replace(paper, columns=paper.columns | scaled)


def as_ratio(factor: float) -> str:
    return f"{factor:.4g} times" if factor > 1 else f"1/{1 / factor:.6g} of"


def fitting(
    paper: Paper, exact: pd.DataFrame, heading: str, factors: tuple[float, ...]
) -> float | None:
    """The factor that best turns the exact values into a column, if it gives most of them."""
    is_there = (paper.numbers[heading].notna() & exact[heading].notna()).to_numpy()
    numbers, digits, values = (
        x[heading].to_numpy()[is_there] for x in (paper.numbers, paper.units, exact)
    )
    if not is_there.any():
        return None
    misses = np.abs(np.outer(factors, values) - numbers)
    fits = (misses <= digits + _NEAR * abs(numbers)) & (digits <= 5 * COARSE * abs(numbers))
    best = int(np.median(misses, axis=1).argmin())
    return factors[best] if fits[best].mean() > 0.5 else None


def _factors(unit: str) -> list[float]:
    """What a number in the model's unit may be multiplied by, to be in this unit."""
    if re.search(r"%|per ?cent", unit):
        return [100]
    for name, lengths in _DAYS.items():
        if found := re.search(rf"(/|per)? *\b({name})s?\b", unit):
            ratios = [ours / x for days in _DAYS.values() for ours in days for x in lengths]
            # A year of 360 days is still a year.
            others = [x for x in ratios if not 1 / 2 < x < 2]
            return [1 / x for x in others] if found[1] else others
    return []
