"""Any input of a model as a decision."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from invlib.errors import ConvergenceError, NoOptimumError
from invlib.solving._numerics.best import Outcome
from invlib.solving._numerics.search import Axis, Bounds, Search, check_bounds, describe
from invlib.solving.model import Model
from invlib.solving.policy import Solution

_TICKS = (57, 15, 7)


def choose(
    build: Callable[..., Model],
    bounds: Bounds,
    *,
    max_cycle: float = np.inf,
    cycle: float | None = None,
    stocked_share: float | None = None,
) -> Solution:
    """Find the best values of up to three of a model's inputs, together with its best policy.

    Parameters
    ----------
    build
        Takes each decision as a keyword, and returns a `Model`. Values that it refuses with a
        `ValueError` are ruled out.
    bounds
        ``{name: (lowest, highest)}``. With a decision named ``cycle``, each model is solved at
        that cycle.
    max_cycle, cycle, stocked_share
        As in `Model.solve`.

    Examples
    --------
    >>> from invlib import Costs
    >>> def chilled(spend):
    ...     costs = Costs(order=50, holding=1, unit=10, overhead=spend)
    ...     return Model(demand=500, decay=0.8 / (1 + spend / 20), costs=costs)
    >>> round(choose(chilled, {"spend": (0, np.inf)}).choices["spend"])
    88
    """
    check_bounds(bounds, most=len(_TICKS))
    if "cycle" in bounds and (cycle is not None or max_cycle < np.inf):
        raise ValueError("cycle is a decision, so limit it by its bounds and nowhere else")

    @cache
    def attempt(*values: float) -> Outcome:
        choices = dict(zip(bounds, map(np.float64, values), strict=True))
        try:
            with np.errstate(all="ignore"):
                model = build(**choices)
            if not isinstance(model, Model):
                raise TypeError(f"build must return a Model, not {model!r}")
            return model._find_best(max_cycle, choices.get("cycle", cycle), stocked_share)
        except (ArithmeticError, ValueError) as error:
            return Outcome(np.inf, error)

    loss_rates = np.vectorize(lambda *values: attempt(*values).loss_rate, otypes=[float])
    axes = {n: Axis.blind(*pair, _TICKS[len(bounds) - 1], _TICKS[0]) for n, pair in bounds.items()}
    ending = Search(axes, loss_rates).run()
    place, outcome = ending.point, attempt(*ending.point.values())
    if isinstance(error := outcome.result, Exception):
        error.args = (f"at {describe(place)}: {error}",)
        if isinstance(error, NoOptimumError | ConvergenceError):
            error.place |= place
        raise error
    if not ending.is_optimum:
        cause = attempt(*ending.wall.values()).result if ending.wall else None
        if isinstance(cause, ArithmeticError):
            raise ConvergenceError(
                f"could not compute past {describe(place)}: {cause}", place=place
            )
        refused = isinstance(cause, Exception)
        how, reason = (f"up to where {cause}", "range_ends") if refused else (ending.trend, "limit")
        raise NoOptimumError(
            f"no optimum: the aim keeps improving {how}", reason=reason, place=place
        )
    return replace(
        outcome.solution(),
        choices=place,
        status="bound" if ending.bounds else outcome.status,
        second_order=ending.second_order and outcome.second_order,
    )
