"""Any input of a model as a decision."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from invlib._inputs import Array
from invlib._optimiser.problem import (
    Bounds,
    Ending,
    Problem,
    Range,
    Reading,
    beats,
    check_bounds,
    describe,
)
from invlib._optimiser.sampling import Space, along
from invlib._optimiser.search import lowest
from invlib.errors import ConvergenceError, NoOptimumError
from invlib.model import Model
from invlib.model._best import SearchResult, find_best
from invlib.model._joint import Stated, search_jointly
from invlib.model._schedule import Schedule
from invlib.model._search import Axis

_GRID_SIZES = (57, 15, 7)
# Each value costs the solving of a model, so the samples are this share of their usual size.
_EFFORT = 0.25
_PROBED_SIZES = 1e-6, 1.0, 1e6


def choose(
    build: Callable[..., Model | Schedule],
    bounds: Bounds,
    *,
    max_cycle: float = np.inf,
    cycle: float | None = None,
    stocked_share: float | None = None,
) -> Any:
    """Find the best values of up to three of a model's inputs, together with its best policy.

    Parameters
    ----------
    build
        Takes each decision as a keyword, and returns a `Model` or a `Schedule`. Values that it
        refuses with a `ValueError` are ruled out.
    bounds
        ``{name: (lowest, highest)}``. With a decision named ``cycle``, each model is solved at
        that cycle.
    max_cycle, cycle, stocked_share
        As in `Model.solve`.

    Returns
    -------
    Solution or Schedule
        The best model's solution, or the best schedule. Its `choices` hold the best values.

    Examples
    --------
    >>> from math import inf
    >>> from invlib import Costs, Model, choose
    >>> def chilled(spend):
    ...     costs = Costs(order=50, holding=1, unit=10, overhead=spend)
    ...     return Model(demand=500, decay=0.8 / (1 + spend / 20), costs=costs)
    >>> round(choose(chilled, {"spend": (0, inf)}).choices["spend"])
    88
    """
    check_bounds(bounds, most=len(_GRID_SIZES))
    if "cycle" in bounds and (cycle is not None or max_cycle < np.inf):
        raise ValueError("cycle is a decision, so limit it by its bounds and nowhere else")

    axes = {
        n: Axis.unscaled(*pair, _GRID_SIZES[len(bounds) - 1], _GRID_SIZES[0])
        for n, pair in bounds.items()
    }
    lows, highs = np.array(list(bounds.values()), dtype=float).T
    usual_overhead = 0.0

    def state(*values: float) -> Stated | Schedule:
        choices = dict(zip(bounds, map(np.float64, values), strict=True))
        held = max_cycle, choices.get("cycle", cycle), stocked_share
        with np.errstate(all="ignore"):
            built = build(**choices)
        if isinstance(built, Schedule):
            if held != (np.inf, None, None):
                raise TypeError("max_cycle, cycle and stocked_share do not apply to a schedule")
            return built
        if not isinstance(built, Model):
            raise TypeError(f"build must return a Model or a Schedule, not {built!r}")
        return Stated(built._run, built._limits(*held), built.costs.overhead - usual_overhead)

    # Only the change in the overhead matters, and a large constant would cost digits.
    overheads = []
    for size in _PROBED_SIZES:
        with suppress(ArithmeticError, ValueError):
            overheads.append(getattr(state(*np.clip(size, lows, highs)), "overhead", 0.0))
    usual_overhead = min(overheads, key=abs, default=0.0)

    @cache
    def attempt(*values: float) -> tuple[float, SearchResult | Schedule | Exception]:
        try:
            stated = state(*values)
            if isinstance(stated, Schedule):
                return stated.cost if stated.profit is None else -stated.profit, stated
            found = find_best(stated.run, stated.limits)
            failure = found.result if isinstance(found.result, Exception) else None
            return found.loss_rate + stated.overhead, failure or found
        except (ArithmeticError, ValueError) as error:
            return np.inf, error

    def read(points: Array) -> Reading:
        values = np.array([attempt(*point)[0] for point in points.tolist()])
        return Reading.of(np.where(np.isfinite(values), values, np.nan))

    ranges = [Range(low, high) for low, high in zip(lows, highs, strict=True)]
    problem = Problem(ranges, read, read, is_blind=True, effort=_EFFORT)
    # A joint search is ten times faster than solving a model for each choice, so it goes first.
    quick = search_jointly(state, axes)
    starts = [np.array(list(quick.point.values()))] if quick else []
    if quick and _is_trusted(problem, starts[0], quick.value):
        on_limits = {int(x): float(lows[x]) for x in np.flatnonzero(starts[0] == lows)}
        ending = Ending(quick.value, starts[0], second_order=True, on_limits=on_limits)
    else:
        ending = lowest(problem, starts)
    place = dict(zip(bounds, map(float, ending.point), strict=True))
    outcome = attempt(*place.values())[1]
    if isinstance(outcome, Exception):
        outcome.args = (f"at {describe(place)}: {outcome}",)
        if isinstance(outcome, NoOptimumError | ConvergenceError):
            outcome.place |= place
        raise outcome
    if trend := ending.trend(list(bounds)):
        cause = None if ending.barrier is None else attempt(*ending.barrier)[1]
        if isinstance(cause, ArithmeticError):
            raise ConvergenceError(
                f"could not compute past {describe(place)}: {cause}", place=place
            )
        refused = isinstance(cause, Exception)
        how, reason = (f"up to where {cause}", "range_ends") if refused else (trend, "limit")
        raise NoOptimumError(
            f"no optimum: the aim keeps improving {how}", reason=reason, place=place
        )
    if isinstance(outcome, Schedule):
        return replace(outcome, choices=place)
    return replace(
        outcome.solution(),
        choices=place,
        status="bound" if ending.on_limits else outcome.status,
        second_order=ending.second_order and outcome.second_order,
    )


def _is_trusted(problem: Problem, point: Array, value: float) -> bool:
    """Whether the minimum of a joint search stands. Its grid can step over a narrow dip.

    It then ends on an upper limit, where nothing sells, or on a lower one with better choices
    beside it.
    """
    space = Space(problem.ranges)
    if (point >= space.high).any() or not np.isclose(
        problem.read(point[None]).values, value, 1e-10, 0
    ):
        return False
    resting = map(int, np.flatnonzero(point == space.low))
    lines = (along(point, x, space.line(x, point[x], _EFFORT)) for x in resting)
    return not any(beats(problem.read(line).merits.min(), value, 1e-10) for line in lines)
