"""Any input of a model as a decision."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from invlib._models.schedule import Schedule
from invlib._solver.best import Outcome, find_best
from invlib._solver.joint import Stated, search_jointly
from invlib._solver.search import Axis, Bounds, Search, check_bounds, describe
from invlib.errors import ConvergenceError, NoOptimumError
from invlib.model import Model

_GRID_SIZES = (57, 15, 7)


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
    overheads: list[float] = []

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
        # Only the change in the overhead matters, and a large constant would cost digits.
        overheads[:] = overheads or [built.costs.overhead]
        return Stated(built._run, built._limits(*held), built.costs.overhead - overheads[0])

    @cache
    def attempt(*values: float) -> tuple[float, Outcome | Schedule | Exception]:
        try:
            stated = state(*values)
            if isinstance(stated, Schedule):
                return stated.cost if stated.profit is None else -stated.profit, stated
            found = find_best(stated.run, stated.limits)
            failure = found.result if isinstance(found.result, Exception) else None
            return found.loss_rate + stated.overhead, failure or found
        except (ArithmeticError, ValueError) as error:
            return np.inf, error

    ending = search_jointly(state, axes)
    # Solving the model at each choice is ten times slower, but can tell why there is no optimum.
    if not (ending and np.isclose(attempt(*ending.point.values())[0], ending.value, 1e-10, 0)):
        ending = Search(axes, np.vectorize(lambda *x: attempt(*x)[0], otypes=[float])).run()
    place, outcome = ending.point, attempt(*ending.point.values())[1]
    if isinstance(outcome, Exception):
        outcome.args = (f"at {describe(place)}: {outcome}",)
        if isinstance(outcome, NoOptimumError | ConvergenceError):
            outcome.place |= place
        raise outcome
    if not ending.is_optimum:
        cause = attempt(*ending.barrier.values())[1] if ending.barrier else None
        if isinstance(cause, ArithmeticError):
            raise ConvergenceError(
                f"could not compute past {describe(place)}: {cause}", place=place
            )
        refused = isinstance(cause, Exception)
        how, reason = (f"up to where {cause}", "range_ends") if refused else (ending.trend, "limit")
        raise NoOptimumError(
            f"no optimum: the aim keeps improving {how}", reason=reason, place=place
        )
    if isinstance(outcome, Schedule):
        return replace(outcome, choices=place)
    return replace(
        outcome.solution(),
        choices=place,
        status="bound" if ending.bounds else outcome.status,
        second_order=ending.second_order and outcome.second_order,
    )
