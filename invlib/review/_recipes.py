"""The usual ways to round in the course of a calculation, and the table that each would give."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from invlib._inputs import Array, Mask
from invlib.cycle import Best, Cycle, Outcome
from invlib.errors import ConvergenceError, Refusal
from invlib.ledger._digits import TEN_DIGITS
from invlib.review._policy import Decisions, policy_columns, priced, stage_ends
from invlib.review._rows import Paper

_DECIMALS, _SIGNIFICANT = np.arange(-3, 9), np.arange(2, 9)
# A step may be kept to its printed digits, or to this many more.
_GUARD_DIGITS = np.arange(4)
_TO_PRINTED_DIGITS = len(_DECIMALS) + len(_SIGNIFICANT)
# A cycle takes no more decisions than this.
_MOST_STEPS = 12
# Of the names that others are defined by, this many are rounded one at a time.
_MOST_SINGLES = 4


class Recipes(NamedTuple):
    """Ways to round that share their `words`. The `values` are by way, by row and by column."""

    words: str
    values: Array


def rounded(values: Array, last_digits: Array) -> Array:
    """The values under each way of rounding, which is a new first axis.

    A way that would leave a number fewer than two digits is not ordinary, and leaves it as it is.
    """
    size = np.floor(np.log10(np.abs(values)))
    units = np.array(
        np.broadcast_arrays(
            *(10.0**-x for x in _DECIMALS),
            *(10 ** (size + 1 - x) for x in _SIGNIFICANT),
            *(last_digits / 10**x for x in _GUARD_DIGITS),
        )
    )
    counts = np.abs(values) / units * (1 + TEN_DIGITS / 1e3)
    ways = [np.sign(values) * units * np.floor(counts + lean) for lean in (0.5, 0)]
    is_ordinary = (counts >= 10) | (units == last_digits)
    return np.concatenate([np.where(is_ordinary & np.isfinite(x), x, values) for x in ways])


def of_results(exact: Array, last_digits: Array) -> Iterator[Recipes]:
    yield Recipes("rounded to fewer digits than it shows, or twice", rounded(exact, last_digits))
    yield Recipes("rounded up", (np.ceil(exact / last_digits) * last_digits)[None])


def of_proportions(paper: Paper, exact: Array, right: Mask) -> Iterator[Recipes]:
    """A multiple of a result that is `right`, or of its reciprocal, takes on its rounding."""
    steps = np.full_like(exact, np.nan)
    steps[: len(right)] = np.where(right, paper.numbers, np.nan)
    for at, heading in enumerate(paper.columns):
        if heading not in paper.changes:
            ratios = steps[:, [at]] / exact[:, [at]]
            values = np.array([exact * ratios, exact / ratios])
            values[..., at] = np.nan
            yield Recipes(f"worked out from the rounded {heading}", values)


def of_policies(paper: Paper, optima: list[Best | None]) -> Iterator[Recipes]:
    """The results of the optimal policy, once that is rounded."""

    def work(at: int, best: Best) -> Array:
        return results(paper, _rounded_policies(paper, at, best))

    return _by_row("worked out from the rounded policy", work, optima)


def of_single_decisions(paper: Paper, optima: list[Best | None]) -> Iterator[Recipes]:
    """The results when one decision is rounded in its own way, and the others as printed."""

    def work(at: int, best: Best) -> Array:
        ways = np.array(list(_rounded_policies(paper, at, best).point.values()), float).T
        each = [np.where(x, ways, ways[_TO_PRINTED_DIGITS]) for x in np.eye(len(best.point))]
        return results(paper, priced(best, np.vstack(each)))

    if len(paper.cycle.decide) > 1:
        yield from _by_row("worked out from the rounded policy", work, optima)


def of_printed_policies(
    paper: Paper, optima: list[Best | None], policies: list[Decisions], right: Mask
) -> Iterator[Recipes]:
    """The results of each printed policy whose own digits are `right`."""

    def work(at: int, best: Best) -> Array:
        if at < len(policies) and (policy := policies[at]):
            sources = paper.printed.columns.isin(policy_columns(paper.on([at])))
            if right[at, sources].all():
                return results(paper, priced(best, np.array([[policy[x] for x in best.point]])))
        return np.full((1, len(paper.columns)), np.nan)

    return _by_row("worked out from the rounded policy", work, optima)


def of_defined_names(paper: Paper, optima: list[Best | None]) -> Iterator[Recipes]:
    """The results when defined names are rounded too: the times, the parts of a cost, or one."""
    cycle, first = paper.cycle, next(filter(None, optima))
    names = [x for x in cycle.define if x in first and x != cycle.objective and first[x]]
    times = [x for x in names if x in stage_ends(cycle) or isinstance(cycle.define[x], tuple)]
    total = next(rule for x, rule in cycle.define.items() if x == cycle.objective)
    parts = [x for x in names if isinstance(total, sp.Expr) and total.has(x)]
    uses = [x for x in cycle.define.values() if isinstance(x, sp.Expr) and x != total]
    singles = [[x] for x in names if any(rule.has(x) for rule in uses)][:_MOST_SINGLES]
    for steps in dict.fromkeys(map(tuple, (times, parts, *singles, names))):
        if 0 < len(steps) <= _MOST_STEPS - len(cycle.decide):
            with suppress(Refusal):
                work = partial(_with_rounded, paper, _with_free(cycle, steps))
                yield from _by_row("worked out from steps that were rounded", work, optima)


def _with_free(cycle: Cycle, steps: tuple[sp.Symbol, ...]) -> Cycle:
    """The cycle with some defined names as decisions, so that they can be given any values."""
    define = {x: rule for x, rule in cycle.define.items() if x not in steps}
    decide = dict.fromkeys([*cycle.decide, *steps], (-sp.oo, sp.oo))
    return replace(cycle, define=define, decide=decide, subject_to=())


def _with_rounded(paper: Paper, free: Cycle, at: int, best: Best) -> Array:
    """Each step rounded: under the exact policy, the printed one, and one that is rounded alike."""
    early, digits, values = _rounded_policies(paper, at, best), _last_digits(paper, at), {}
    for name in free.decide:
        alike = np.nan_to_num(early[name], nan=best[name])
        starts = np.array([best[name], alike[_TO_PRINTED_DIGITS]])
        if name in paper.cycle.decide:
            values[name.name] = np.r_[starts.repeat(len(alike)), alike]
        else:
            digit = np.array(digits.get(name, np.nan))
            ways = rounded(starts, digit).T.ravel(), rounded(alike, digit).diagonal()
            values[name.name] = np.concatenate(ways)
    return results(paper, free.evaluate(best.inputs, strict=False, **values))


def _last_digits(paper: Paper, at: int) -> Mapping[sp.Expr, float]:
    """The last digit that a row prints of each name. The base case takes the first row's."""
    units = paper.units.where(paper.printed != "").iloc[at % len(paper.printed)]
    return {paper.columns[x]: units[x] for x in paper.columns if x not in paper.changes}


def _rounded_policies(paper: Paper, at: int, best: Best) -> Outcome:
    digits, decisions = _last_digits(paper, at), list(paper.cycle.decide)
    place = np.array([best[x] for x in decisions], float)
    policies = rounded(place, np.array([digits.get(x, np.nan) for x in decisions]))
    return priced(best, np.where([bool(x.is_integer) for x in decisions], place, policies))


def results(paper: Paper, outcome: Outcome) -> Array:
    """A line of the table's columns for each of some policies, before any per cent change."""
    return np.array([outcome[x] for x in paper.columns.values()], float).T


def _by_row(
    words: str, work: Callable[[int, Best], Array], optima: list[Best | None]
) -> Iterator[Recipes]:
    """Gather the `work` on each row. A row where it cannot be done is NaN."""
    found = {}
    for at, best in enumerate(optima):
        if best:
            with suppress(ConvergenceError, Refusal):
                found[at] = work(at, best)
    if found:
        blank = np.full_like(next(iter(found.values())), np.nan)
        yield Recipes(words, np.stack([found.get(at, blank) for at in range(len(optima))], axis=1))


def as_printed(recipes: Recipes, exact: Array, is_change: Mask) -> Iterator[Recipes]:
    """The table's rows, with per cent changes from the last row of the values, the base case."""
    words, values = recipes
    if not is_change.any():
        yield Recipes(words, values)
        return
    for base in values[:, -1:], exact[-1:]:
        rows = values[:, :-1]
        yield Recipes(words, np.where(is_change, 100 * (rows / base - 1), rows))
