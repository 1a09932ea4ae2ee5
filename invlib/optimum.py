"""Find the optimum of any objective of a few variables, with no starting point.

The search samples every size that a variable might have, descends from the lowest points by
Newton's method, and looks again around the best one. That is strong evidence of a global optimum,
not proof: a very narrow minimum can be missed. Where the objective is not smooth at its optimum,
differential evolution finishes the descent, with fewer digits and less assurance.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from time import process_time
from typing import Any, Literal

import numpy as np

from invlib._calling import call_on_arrays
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
from invlib._optimiser.search import lowest
from invlib._optimiser.sharpen import sharpened
from invlib.errors import ConvergenceError, MissingOptimumError

__all__ = ["Optimum", "maximise", "minimise"]

_MOST_VARIABLES = 12
# The sizes of the samples in a first search, and in a thorough one.
_FIRST_EFFORT, _FULL_EFFORT = 1 / 8, 2
# An objective is costly if the first search spends more processor time than this on it.
_COSTLY_SECONDS = 0.25
# Two searches whose values differ by less than this share have found the same optimum.
_SAME = 1e-9


@dataclass(frozen=True, repr=False)
class Optimum:
    """The outcome of a search. ``optimum["T"]`` is the best value of the variable `T`.

    Attributes
    ----------
    status
        ``"interior"``, ``"bound"``, or ``"none"`` if the objective keeps improving toward a
        point that it cannot reach. With ``"none"``, asking for `point` or `value` raises
        `NoOptimumError`.
    message
        The status in words, with the variables concerned.
    second_order
        Whether the Hessian is definite, with the right sign, in the variables not on a bound.
    last_point
        Where the search ended, whatever the status.
    last_value
        The objective there.
    """

    status: Literal["interior", "bound", "none"]
    message: str
    second_order: bool
    last_point: dict[str, float]
    last_value: float

    @property
    def point(self) -> dict[str, float]:
        """The best value of each variable."""
        self._require_optimum()
        return self.last_point

    @property
    def value(self) -> float:
        """The objective at `point`."""
        self._require_optimum()
        return self.last_value

    def __getitem__(self, name: str) -> float:
        return self.point[name]

    def __repr__(self) -> str:
        if self.status == "none":
            return f"Optimum({self.message})"
        point = ", ".join(f"{name}={value:.6g}" for name, value in self.point.items())
        check = "holds" if self.second_order else "fails"
        return f"Optimum({self.value:.6g} at {point}; {self.message}; second-order check {check})"

    def _require_optimum(self) -> None:
        if self.status == "none":
            raise MissingOptimumError(self.message, place=self.last_point)


def minimise(objective: Callable[..., Any], bounds: Bounds) -> Optimum:
    """Minimise `objective` over the box given by `bounds`.

    Parameters
    ----------
    objective
        Called with each variable as a keyword; much faster if it accepts arrays. Points where
        it gives NaN or infinity, or raises an arithmetic or value error, count as infeasible.
    bounds
        ``{name: (lowest, highest)}``, where either end may be infinite.

    Returns
    -------
    Optimum
        The best point and the objective there, or a status of ``"none"`` if there is no best.

    Examples
    --------
    >>> from math import inf
    >>> from invlib import minimise
    >>> minimise(lambda T: 8 / T + 0.225 * 1300 * T / 2, {"T": (0, inf)})
    Optimum(68.4105 at T=0.233882; interior; second-order check holds)
    >>> minimise(lambda T: 8 / T, {"T": (0, inf)})
    Optimum(no optimum: the objective keeps improving as T approaches inf)
    """
    return _optimise(objective, bounds, sign=1)


def maximise(objective: Callable[..., Any], bounds: Bounds) -> Optimum:
    """Maximise `objective`, with the arguments of `minimise`, and return an `Optimum`.

    >>> from invlib import maximise
    >>> maximise(lambda p: p * (10 - p), {"p": (0, 4)})
    Optimum(24 at p=4; on a bound: p = 4; second-order check holds)
    """
    return _optimise(objective, bounds, sign=-1)


def _searched(problem: Problem) -> Ending:
    """A first search, and then a thorough one, whose answer is taken unless the two agree.

    Only a costly objective that seems smooth, with a single minimum, is spared the second.
    """
    seconds = 0.0

    def timed(points: Array) -> Reading:
        nonlocal seconds
        started = process_time()
        reading = problem.read(points)
        seconds += process_time() - started
        return reading

    first = lowest(replace(problem, read=timed, scan=timed, effort=_FIRST_EFFORT))
    is_plain = first.value < np.inf and not first.is_rugged
    if is_plain and seconds > _COSTLY_SECONDS:
        return first
    second = lowest(problem)
    if beats(first.value, second.value, _SAME):
        return lowest(problem, [first.point])
    is_confirmed = is_plain and first.second_order and not beats(second.value, first.value, _SAME)
    return first if is_confirmed else second


def _optimise(objective: Callable[..., Any], bounds: Bounds, sign: int) -> Optimum:
    check_bounds(bounds, most=_MOST_VARIABLES)
    names = list(bounds)

    def call(*variables: Array | float) -> object:
        return objective(**dict(zip(names, variables, strict=True)))

    def read(points: Array) -> Reading:
        values = sign * call_on_arrays(call, *points.T.copy())
        return Reading.of(np.where(np.isfinite(values), values, np.nan))

    ranges = [Range(float(low), float(high)) for low, high in bounds.values()]
    problem = Problem(ranges, read, read, is_blind=True, effort=_FULL_EFFORT)
    ending = _searched(problem)
    place = sharpened(problem, ending.point) if ending.second_order else ending.point
    point = dict(zip(names, map(float, place), strict=True))
    if ending.value == np.inf:
        # Let the objective's own error through, if it has one.
        call(*point.values())
        raise ValueError("objective is not finite at any point tried; try tighter bounds")
    found = ending.second_order, point, sign * ending.value
    if trend := ending.trend(names):
        return Optimum("none", f"no optimum: the objective keeps improving {trend}", *found)
    if not ending.is_settled:
        raise ConvergenceError(f"the search was still moving at {describe(point)}", place=point)
    if bound := {names[index]: x for index, x in ending.on_limits.items()}:
        return Optimum("bound", f"on a bound: {describe(bound)}", *found)
    return Optimum("interior", "interior", *found)
