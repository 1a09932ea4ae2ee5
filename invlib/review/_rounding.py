"""The third condition of an accusation: that no ordinary rounding gives the printed number."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from invlib._inputs import Array, Mask
from invlib.cycle import Best
from invlib.errors import ConvergenceError, Refusal
from invlib.ledger import _digits
from invlib.review import _recipes
from invlib.review._policy import Decisions, decision_units, policy_columns, priced
from invlib.review._reading import settings
from invlib.review._recipes import Recipes
from invlib.review._rows import COARSE, Paper, Solved, base_case, has_optimum

# Rounded terms add up to a few last digits, if those are a small share of the number.
_FEW_DIGITS, _SMALL = 5, 1e-3
# A way of rounding comes near if it misses by this many last digits and this share of the gap.
_LAST_STEP, _LEFT_OVER, _NEARLY_ALL = 1.5, 0.01, 0.75
# Seven-digit arithmetic, or the tolerance of a search, is off by this share.
_SEVENTH_DIGIT = 1e-6
# A per cent change from results that were rounded first moves by about this much.
_ROUNDED_CHANGE = 0.1
# A paper changes an input in steps of this share, so such a value is seldom rounded.
_ROUND_STEP = 0.05
# A straight line predicts the effect of an input's last digit to this share.
_CURVED = 0.1


class Rounding(NamedTuple):
    """Which numbers are `right` once rounding is allowed for, and which others are `possible`.

    `habits` says, by column, how the numbers were rounded where that was not simply at the end.
    """

    right: pd.DataFrame
    possible: pd.DataFrame
    habits: dict[str, str]


@np.errstate(all="ignore")
def examine(
    paper: Paper, exact: pd.DataFrame, optima: list[Solved], policies: list[Decisions]
) -> Rounding:
    matches = paper.matches(exact)
    tally = _Tally(paper, exact, matches)
    solved = [x if isinstance(x, Best) and has_optimum(x) else None for x in optima]
    if tally.is_open().any():
        tally.try_recipes(solved, policies)
        for at in np.flatnonzero(tally.is_open().any(axis=1)).tolist():
            row, best, values = paper.on([at]), solved[at], exact.iloc[at].to_numpy()
            assert best is not None
            with suppress(ConvergenceError, Refusal):
                known = tally.possible[at]
                tally.possible[at] |= _is_within_reach(row, best, values, policies[at], known)
                if not tally.possible[at].all():
                    tally.possible[at] |= _has_a_rounded_input(row, best, values, _looks_chosen)
        # A value that looks chosen may be rounded too, if that accounts for every gap that is left.
        left = np.flatnonzero((tally.is_there & ~tally.possible).any(axis=1)).tolist()
        with suppress(ConvergenceError, Refusal):
            tally.possible[left] |= all(
                _has_a_rounded_input(paper.on([at]), solved[at], tally.exact[at], _is_small_whole)
                for at in left
            )
    right, possible = (pd.DataFrame(x, *matches.axes) for x in (tally.right, tally.possible))
    return Rounding(right, possible, tally.habits)


class _Tally:
    """A number is right if one way of rounding gives it, and gives most of its column too."""

    def __init__(self, paper: Paper, exact: pd.DataFrame, matches: pd.DataFrame) -> None:
        self.paper, self.exact = paper, exact.to_numpy()
        self.numbers, self.units = paper.numbers.to_numpy(), paper.units.to_numpy()
        self.is_change = paper.printed.columns.isin(paper.changes)
        self.is_there = np.isfinite(self.numbers) & np.isfinite(self.exact)
        self.matches = matches.to_numpy()
        self.right, self.possible = self.matches.copy(), self.matches.copy()
        self.habits: dict[str, str] = {}
        self._scores = (self.matches & self.is_there).sum(axis=0)
        size = np.where(self.is_change, 100, np.abs(self.exact))
        gaps = np.abs(self.numbers - self.exact)
        self._leeway = np.fmin(_LAST_STEP * self.units + _LEFT_OVER * gaps, _SMALL * size)
        self._is_close = gaps <= COARSE * size

    def is_open(self) -> Mask:
        return np.asarray(self.is_there & ~self.right)

    def try_recipes(self, solved: list[Best | None], policies: list[Decisions]) -> None:
        paper, values, units = self.paper, self.exact, self.units
        if paper.changes:
            base = base_case(paper)
            solved = [*solved, base if isinstance(base, Best) and has_optimum(base) else None]
            blank = np.full(len(paper.columns), np.nan)
            values = np.array([_recipes.results(paper, x) if x else blank for x in solved])
            units = np.where(self.is_change, np.nan, np.vstack([units, units[:1]]))
        # Each kind is worked out in its turn, so it builds on what is right by then.
        kinds = [
            (_recipes.of_policies(paper, solved), True),
            (_recipes.of_proportions(paper, values, self.right), False),
            (_recipes.of_results(values, units), False),
            (_recipes.of_single_decisions(paper, solved), True),
            (_recipes.of_defined_names(paper, solved), True),
            (_recipes.of_printed_policies(paper, solved, policies, self.right), True),
            (_recipes.of_proportions(paper, values, self.right), False),
        ]
        for kind, needs_the_policy in kinds:
            if self.is_open().any() and (self._has_the_policies() or not needs_the_policy):
                for recipes in kind:
                    self._count(self._in_the_table(recipes, values))

    def _has_the_policies(self) -> bool:
        """Whether most rows have about the optimal policy. Others are spared the costly work."""
        is_decision = [x in self.paper.cycle.decide for x in self.paper.columns.values()]
        is_far = self.is_open() & (np.abs(self.numbers - self.exact) > _FEW_DIGITS * self.units)
        return bool((is_far & is_decision & ~self.is_change).any(axis=1).mean() <= 0.5)

    def _in_the_table(self, recipes: Recipes, exact: Array) -> Iterator[Recipes]:
        yield from _recipes.as_printed(recipes, exact, self.is_change)
        if self.paper.changes and "policy" in recipes.words:
            # The results of a rounded policy are rounded in turn, before their changes are taken.
            for decimals in range(5):
                twice = Recipes(recipes.words, recipes.values.round(decimals))
                yield from _recipes.as_printed(twice, exact, self.is_change)

    def _count(self, candidates: Iterable[Recipes]) -> None:
        for words, values in candidates:
            noise = _digits.TEN_DIGITS
            hits = _digits.agree(self.numbers, self.units, values, cut=True, noise=noise)
            hits[..., self.paper.printed.columns.isin(self.paper.wholes)] = False
            counts = hits.sum(axis=1)
            # A way that comes near to a column may lack only the rounding of a last step.
            near = hits | (np.abs(values - self.numbers) <= self._leeway)
            is_steady = near.sum(axis=1, keepdims=True) >= _NEARLY_ALL * self.is_there.sum(axis=0)
            self.possible |= (near & is_steady & self._is_close).any(axis=0)
            for column, heading in enumerate(self.paper.columns):
                way = counts[:, column].argmax()
                count, given = counts[way, column], hits[way, :, column]
                if count > max(self._scores[column], self.is_there[:, column].sum() / 2):
                    self._scores[column] = count
                    self.possible[:, column] |= given
                    self.right[:, column] = self.matches[:, column] | (
                        given & self._is_close[:, column]
                    )
                    is_change = heading in self.paper.changes
                    self.habits[heading] = "worked out from rounded results" if is_change else words


def _is_within_reach(row: Paper, best: Best, exact: Array, policy: Decisions, known: Mask) -> Mask:
    """Whether rounding could move each number of a row that far, by steps that we cannot see.

    It is `known` to account for some of them already.
    """
    numbers, units = row.numbers.iloc[0].to_numpy(), row.working_units.iloc[0].to_numpy()
    is_change = row.printed.columns.isin(row.changes)
    is_whole = row.printed.columns.isin(row.wholes)
    size = np.where(is_change, 100 + exact, np.abs(exact))
    own = np.maximum(units * (1 - _digits.TEN_DIGITS), np.fmin(_FEW_DIGITS * units, _SMALL * size))
    own = np.maximum(own, np.where(is_change, _ROUNDED_CHANGE, 0)) + _SEVENTH_DIGIT * size
    gaps = np.abs(numbers - exact)
    is_near = (gaps <= own) & ~is_whole | known
    if not policy:
        return np.asarray(is_near)
    optimum, printed = (np.array(list(map(x.get, best.point)), float) for x in (best.point, policy))
    # A decision that is printed exactly, as on a limit, has not been rounded.
    digits = np.where(printed == optimum, 0, decision_units(row, best))
    moves = np.vstack([np.diag(digits), -np.diag(digits)])
    outcome = priced(best, np.vstack([printed, optimum + moves]))
    (there, *around), (loss, *rises) = _recipes.results(row, outcome), outcome.value - best.value
    # One decision may be worked out from another by a formula that magnifies its last digit.
    may_lose = np.nansum(np.fmin(*np.split(np.abs(rises), 2)))
    is_sound = any(
        abs(loss) <= count**2 * may_lose and np.allclose(printed, optimum, share, 0)
        for count, share in [(1, COARSE), (_FEW_DIGITS, _SMALL)]
    )
    sources = row.printed.columns.isin(policy_columns(row))
    if not (is_sound or is_near[sources].all()):
        return np.asarray(is_near)
    centre = _recipes.results(row, best)
    shifts = np.nansum(np.fmax(*np.split(np.abs(around - centre), 2)), axis=0) / 2
    # A change has the rounding of its own row, and that of the base case.
    shifts = np.where(is_change, 2 * size * shifts / np.abs(centre), shifts)
    reach = units + np.fmin(shifts, COARSE * size)
    # The policy's own results lie between the optimum's and those of the printed digits.
    there = np.where(is_change, exact, there)
    low, high = np.fmin(exact, there) - reach, np.fmax(exact, there) + reach
    return np.asarray(is_near | (low < numbers) & (numbers < high) & ~is_whole)


def _looks_chosen(value: float, digit: float, base: float) -> bool:
    """Whether a value is whole, has a single digit, or is a round step from its base."""
    steps = value / base / _ROUND_STEP if base else 0
    return digit >= 1 or abs(value) < 10 * digit or abs(steps - round(steps)) < 1e-9


def _is_small_whole(value: float, digit: float, _base: float) -> bool:
    return digit >= 1 and abs(value) < 10 * digit


def _has_a_rounded_input(
    row: Paper, best: Best | None, exact: Array, is_exact: Callable[[float, float, float], bool]
) -> bool:
    """Whether a value that rounds to the one in the row's label gives every number of the row."""
    numbers, units = row.numbers.iloc[0].to_numpy(), row.units.iloc[0].to_numpy()
    for name, text, is_per_cent in settings(row.printed.index[0][-1], row.inputs):
        value, digit, base = _digits.number(text), _digits.last_digit(text), row.inputs[name]
        if best is None or is_per_cent or is_exact(value, digit, base):
            continue
        if not has_optimum(moved := best._solved_with({name: value + digit / 2})):
            continue
        before, after = _recipes.results(row, best), _recipes.results(row, moved)
        is_change = row.printed.columns.isin(row.changes)
        effect = np.where(is_change, (100 + exact) * (after / before - 1), after - before)
        shares = np.linspace(-1, 1, 201)[:, None]
        misses = np.abs(exact + shares * effect - numbers) - _CURVED * np.abs(shares * effect)
        if (~(misses > units)).all(axis=1).any():
            return True
    return False
