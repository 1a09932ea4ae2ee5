"""Find the optimum of any objective of a few variables, with no starting point.

The search scans a grid that spans 24 orders of magnitude on an unbounded side, then runs
Newton's method from the best hollows. That is strong evidence of a global optimum, not proof:
a well narrower than the grid can be missed. Where the objective is not smooth at its optimum,
Nelder–Mead takes over, with fewer digits and less assurance.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from invlib._inputs import Array, Mask, call_on_arrays, check_number
from invlib._newton import LIMIT, ROUNDING, descend, is_bowl, polish_rough
from invlib.errors import NoOptimumError

__all__ = ["Optimum", "maximise", "minimise"]

Bounds: TypeAlias = Mapping[str, tuple[float, float]]
Status: TypeAlias = Literal["interior", "bound", "none"]

_REACH = 28.0
_LINE_POINTS = 225
_STARTS = 3
_TIE = 100 * ROUNDING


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

    status: Status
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
            raise NoOptimumError(self.message)


def minimise(objective: Callable[..., Any], bounds: Bounds) -> Optimum:
    """Minimise `objective` over the box given by `bounds`.

    Parameters
    ----------
    objective
        Called with each variable as a keyword; much faster if it accepts arrays. Points where
        it gives NaN or infinity, or raises an arithmetic or value error, count as infeasible.
    bounds
        ``{name: (lowest, highest)}``, where either end may be infinite.

    Examples
    --------
    >>> minimise(lambda T: 8 / T + 0.225 * 1300 * T / 2, {"T": (0, np.inf)})
    Optimum(68.4105 at T=0.233882; interior; second-order check holds)
    >>> minimise(lambda T: 8 / T, {"T": (0, np.inf)})
    Optimum(no optimum: the objective keeps improving as T approaches inf)
    """
    return _Search(objective, bounds, sign=1).run()


def maximise(objective: Callable[..., Any], bounds: Bounds) -> Optimum:
    """Maximise `objective`, with the arguments of `minimise`.

    >>> maximise(lambda p: p * (10 - p), {"p": (0, 4)})
    Optimum(24 at p=4; on a bound: p = 4; second-order check holds)
    """
    found = _Search(objective, bounds, sign=-1).run()
    return replace(found, last_value=-found.last_value)


class _Search:
    """Works in coordinates that run over all reals, with the bounds at ±infinity."""

    def __init__(self, objective: Callable[..., Any], bounds: Bounds, sign: int) -> None:
        if not isinstance(bounds, Mapping) or not 1 <= len(bounds) <= 6:
            raise ValueError("bounds must map one to six names to (lowest, highest) pairs")
        for name, pair in bounds.items():
            if np.shape(pair) != (2,):
                raise ValueError(f"the bounds of {name} must be (lowest, highest), not {pair!r}")
            check_number(f"the lower bound of {name}", pair[0], minimum=-np.inf, finite=False)
            check_number(
                f"the upper bound of {name}", pair[1], minimum=pair[0], strict=True, finite=False
            )
        self.objective, self.bounds, self.sign = objective, bounds, sign
        self.names = list(bounds)
        self.everything = np.ones(len(bounds), dtype=bool)

    def variables(self, points: Array) -> list[Array]:
        pairs = zip(points.T, self.bounds.values(), strict=True)
        return [_to_variable(coordinate, *limits) for coordinate, limits in pairs]

    def call(self, *variables: Any) -> Any:
        return self.objective(**dict(zip(self.names, variables, strict=True)))

    def landscape(self, points: Array) -> Array:
        values = self.sign * call_on_arrays(self.call, *self.variables(points))
        return np.where(np.isfinite(values), values, np.inf)

    def ticks(self, axis: int, count: int) -> Array:
        even = np.linspace(-1, 1, count)
        low, high = self.bounds[self.names[axis]]
        # A half-line has no natural scale; other ranges deserve most ticks in their middle.
        half_line = np.isinf(low) != np.isinf(high)
        return np.asarray(_REACH * (even if half_line else np.sinh(4.5 * even) / np.sinh(4.5)))

    def along(self, point: Array, axis: int, coordinates: Any) -> Array:
        points = np.tile(point, (len(coordinates), 1))
        points[:, axis] = coordinates
        return points

    def run(self) -> Optimum:
        axes = range(len(self.names))
        count = (_LINE_POINTS, 57, 21, 11, 7, 5)[len(axes) - 1]
        if len(axes) == 2 and np.isfinite(list(self.bounds.values())).all():
            # A finite box is covered as finely with fewer ticks.
            count = 41
        grid = np.stack(np.meshgrid(*(self.ticks(i, count) for i in axes), indexing="ij"), -1)
        values = self.landscape(grid.reshape(-1, len(axes))).reshape(grid.shape[:-1])
        value, point = self.best_from(list(grid[_hollows(values)]) or [self.any_feasible()])
        found = self.classify(value, point)
        if found.status != "none" and not found.second_order:
            value, point = polish_rough(self.landscape, value, point)
            found = self.classify(value, point)
        if found.status != "none" or len(axes) == 1:
            return found
        # Far out, the objective is too flat to show a shallow well nearer in. So look for one
        # with each variable held in turn at a few of its ticks.
        profile = [(value, point)]
        for axis in axes:
            for tick in range(0, count, 4):
                plane, heights = grid.take(tick, axis), values.take(tick, axis)
                if np.isfinite(heights.min()):
                    start = plane.reshape(-1, len(axes))[heights.argmin()]
                    profile.append(descend(self.landscape, start, np.array(axes) != axis))
        return self.classify(*self.best_from([min(profile, key=lambda end: end[0])[1]]))

    def lines_through(self, point: Array) -> Array:
        axes = range(point.size)
        return np.vstack([self.along(point, i, self.ticks(i, _LINE_POINTS)) for i in axes])

    def any_feasible(self) -> Array:
        """Look more finely, for an objective that is finite nowhere on the grid."""
        middle = np.zeros(len(self.names))
        lines = self.lines_through(middle)
        values = self.landscape(lines)
        if np.isinf(values).all():
            # Let the objective's own error through, if it has one.
            self.call(*map(float, self.variables(middle)))
            raise ValueError("objective is not finite at any point tried; try tighter bounds")
        return np.asarray(lines[values.argmin()])

    def best_from(self, starts: list[Array]) -> tuple[float, Array]:
        """Descend from each start, then again while a line through the best has a lower point."""
        ends = [descend(self.landscape, start, self.everything) for start in starts]
        value, point = min(ends, key=lambda end: end[0])
        for _ in range(10):
            lines = self.lines_through(point)
            values = self.landscape(lines)
            if values.min() >= value - _TIE * abs(value):
                break
            value, point = descend(self.landscape, lines[values.argmin()], self.everything)
        return value, point

    def classify(self, value: float, point: Array) -> Optimum:
        pinned, no_worse = point.copy(), value + _TIE * abs(value)
        for axis in np.flatnonzero(np.isfinite(point)).tolist():
            low, high = self.landscape(self.along(point, axis, [-LIMIT, LIMIT])) <= no_worse
            if low != high:
                pinned[axis] = np.inf if high else -np.inf
        free: Mask = np.isfinite(pinned)
        limits = {n: x for n, x in self.named(pinned).items() if not free[self.names.index(n)]}
        endless = {name: x for name, x in limits.items() if np.isinf(x)}
        if endless or (limits and self.landscape(pinned[None])[0] > no_worse):
            trend = " and ".join(f"{n} approaches {x:g}" for n, x in (endless or limits).items())
            return self.no_optimum(f"as {trend}", value, point)
        if (pinned != point).any():
            return self.classify(*descend(self.landscape, pinned, free))
        second_order = True
        if free.any():
            nudges = 1e-4 * np.eye(point.size)[free]
            around = self.landscape(point + np.vstack([nudges, -nudges]))
            if np.isinf(around).any() or abs(value) > 1e6 * np.abs(around).max():
                return self.no_optimum("up to where it is no longer finite", value, point)
            second_order = is_bowl(self.landscape, point, value, free)
        if not limits:
            return Optimum("interior", "interior", second_order, self.named(point), value)
        message = "on a bound: " + ", ".join(f"{name} = {x:g}" for name, x in limits.items())
        return Optimum("bound", message, second_order, self.named(point), value)

    def no_optimum(self, trend: str, value: float, point: Array) -> Optimum:
        message = f"no optimum: the objective keeps improving {trend}"
        return Optimum("none", message, False, self.named(point), value)

    def named(self, point: Array) -> dict[str, float]:
        return dict(zip(self.names, map(float, self.variables(point)), strict=True))


def _to_variable(coordinate: Array, low: float, high: float) -> Array:
    if np.isinf(low):
        return np.asarray(np.sinh(coordinate) if np.isinf(high) else high - np.exp(-coordinate))
    if np.isinf(high):
        return np.asarray(low + np.exp(coordinate))
    nearest = (high - low) / (1 + np.exp(np.abs(coordinate)))
    return np.asarray(np.where(coordinate < 0, low + nearest, high - nearest))


def _hollows(values: Array) -> tuple[Any, ...]:
    """Index the lowest grid points that no neighbour undercuts, counting a plateau once."""
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(values, 1, mode="edge"), (3,) * values.ndim
    )
    lowest = windows.min(axis=tuple(range(values.ndim, 2 * values.ndim)))
    hollows = np.flatnonzero((values == lowest) & np.isfinite(values))
    hollows = hollows[values.flat[hollows].argsort(kind="stable")]
    heights = values.flat[hollows]
    distinct = np.diff(heights, prepend=-np.inf) > 1e-9 * np.abs(heights)
    return np.unravel_index(hollows[distinct][:_STARTS], values.shape)
