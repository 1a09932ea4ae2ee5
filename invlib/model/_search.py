"""The search of a ready-made model, which knows its own scales and can lay a grid on them.

It shares no code with the search of a `Cycle`, so each is an independent check on the other.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias, overload

import numpy as np

from invlib._inputs import Amounts, Array, Mask, Numbers
from invlib._optimiser.problem import describe
from invlib.errors import ConvergenceError
from invlib.model._differences import ROUNDING, Iterate
from invlib.model._newton import BoxedObjective, descend, polish_nonsmooth

Point: TypeAlias = dict[str, float]
# Takes one array for each variable, and they broadcast together.
Objective: TypeAlias = Callable[..., Array]

# Values within this share of each other are equal, as far as floats can tell.
_TIE = 100 * ROUNDING
# Toward infinity a plateau is far noisier than that, and counts as one local minimum.
PLATEAU = 1e-10
# A form of the objective will do if it is this near the trusted one: a tenth of what is promised.
_FORMS_AGREE = 1e-11
# A form that is this far from the next has spurious local minima.
_FALSE = 1e-3
# The lowest starts go first, and this many bounds the time spent on a rippled objective.
_MOST_STARTS = 6
_MOST_ROUNDS = 10
# Coordinates are logarithms. The grid spans 10¹² each way, and a descent a little further.
_GRID_EDGE, _DOMAIN = 28.0, 32.0
# How strongly grid points crowd toward the middle of a range that has one.
_CROWDING = 4.5
# Steps back from false values, and steps that tell a barrier from an optimum.
_RETREATS, _PROBES = (0, 1, 3, 8, 16), np.array([-1e-4, 1e-4])
# A minimum is clear if its curvature exceeds these multiples of its value and of its gradient.
_CLEAR_CURVATURE = 1e-6, 1e3
# A value this many times those right beside it is a pole, and no optimum.
_POLE = 1e6


@dataclass(frozen=True)
class Axis:
    """A variable's range, seen through a coordinate that puts its bounds at ±infinity.

    The scan tries the coordinates in `grid`, and lines through its best point those in `line`.
    On the first axis, `breakpoints` maps the coordinate of each possible kink to its exact value.
    `restarts` gives the coordinates to try from a point where a descent found no strict minimum.
    """

    low: float
    high: float
    grid: Array
    line: Array
    domain: tuple[float, float] = (-_DOMAIN, _DOMAIN)
    breakpoints: Mapping[float, float] = field(default_factory=dict)
    restarts: Callable[[Point], Array] | None = None

    @classmethod
    def unscaled(cls, low: float, high: float, count: int, line_count: int) -> "Axis":
        """An axis for a variable of unknown size, which spans 24 orders of magnitude."""

        def spaced(count: int) -> Array:
            even = np.linspace(-1, 1, count)
            # A half-line has no natural scale; other ranges deserve most points in their middle.
            crowded = np.sinh(_CROWDING * even) / np.sinh(_CROWDING)
            half_line = np.isinf(low) != np.isinf(high)
            return np.asarray(_GRID_EDGE * (even if half_line else crowded))

        return cls(low, high, spaced(count), spaced(line_count))

    @overload
    def value(self, coordinate: Array) -> Array: ...
    @overload
    def value(self, coordinate: float) -> Numbers: ...
    def value(self, coordinate: Amounts) -> Numbers:
        found = self._smooth_value(coordinate)
        for at, exact in self.breakpoints.items():
            found = np.where(coordinate == at, exact, found)
        return found

    def _smooth_value(self, coordinate: Amounts) -> Numbers:
        low, high = self.low, self.high
        if low == -np.inf:
            return np.sinh(coordinate) if high == np.inf else high - np.exp(-coordinate)
        if high == np.inf:
            return low + np.exp(coordinate)
        nearest: Numbers = (high - low) / (1 + np.exp(np.abs(coordinate)))
        return np.where(coordinate < 0, low + nearest, high - nearest)


@dataclass(frozen=True)
class GridEnding:
    """Where a search ended. It found an optimum unless there are `limits` or a `barrier`.

    `bounds` are the variables that rest on a bound, and `limits` those that approach one without
    reaching it. A `barrier` is a point just beyond, where the objective is not finite.
    """

    value: float
    point: Point
    second_order: bool = False
    bounds: Point = field(default_factory=dict)
    limits: Point = field(default_factory=dict)
    barrier: Point | None = None

    @property
    def is_optimum(self) -> bool:
        return not self.limits and self.barrier is None

    @property
    def trend(self) -> str:
        approaches = " and ".join(f"{name} approaches {x:g}" for name, x in self.limits.items())
        return f"as {approaches}" if approaches else "up to where it is no longer finite"


class GridSearch:
    """Scan a grid, descend from its local minima, and scan along each axis for a lower one.

    The scan may use a `rough` form of the objective. The last of any `finer` forms is trusted: it
    checks the end of each descent, and while the two differ the next finer form takes over.
    """

    def __init__(
        self,
        axes: Mapping[str, Axis],
        objective: Objective,
        rough: Objective | None = None,
        *finer: Objective,
        thorough: bool = False,
    ) -> None:
        self.names, self.axes = list(axes), list(axes.values())
        self.objective, self.rough, self.finer = objective, rough or objective, list(finer)
        domain = np.array([axis.domain for axis in self.axes]).T
        self.problem = BoxedObjective(
            self._function, domain, np.sort(list(self.axes[0].breakpoints)), thorough
        )

    @np.errstate(all="ignore")
    def run(self) -> GridEnding:
        grids = [axis.grid for axis in self.axes]
        values = self._values(self.rough, np.ix_(*grids))
        points = np.stack(np.meshgrid(*grids, indexing="ij"), -1)
        middle = np.array([np.median(axis.grid) for axis in self.axes])
        nowhere = Iterate(np.inf, middle, middle, middle)
        self.best = self._scan_lines(self._try_local_minima(points, values, nowhere))
        if self.best.value == np.inf:
            return GridEnding(np.inf, self._named(middle), barrier=self._named(middle))
        return self._classify(self.best)

    @np.errstate(all="ignore")
    def polished(self, ending: GridEnding) -> GridEnding:
        """Improve on an optimum that fails the second-order check, other than on a breakpoint."""
        if ending.second_order or self.best.is_corner or not ending.is_optimum:
            return ending
        iterate = polish_nonsmooth(self.problem, self.best)
        return ending if iterate is self.best else self._classify(iterate)

    def _values(self, objective: Objective, coordinates: Iterable[Array]) -> Array:
        values = objective(*map(Axis.value, self.axes, coordinates))
        return np.where(np.isfinite(values), values, np.inf)

    def _function(self, points: Array) -> Array:
        return self._values(self.objective, points.T)

    def _named(self, point: Array) -> Point:
        return dict(zip(self.names, map(float, map(Axis.value, self.axes, point)), strict=True))

    def _along(self, point: Array, index: int, coordinates: Array) -> Array:
        points = np.tile(point, (len(coordinates), 1))
        points[:, index] = coordinates
        return points

    def _better(self, best: Iterate, start: Array) -> Iterate:
        """The end of a descent from `start`, if that beats `best`."""
        iterate = descend(self.problem, start, best.value)
        for index, axis in enumerate(self.axes):
            if axis.restarts and not (iterate.is_minimum or iterate.is_corner):
                restarts = self._along(
                    iterate.point, index, axis.restarts(self._named(iterate.point))
                )
                values = self._function(restarts) if restarts.size else restarts
                if (values < iterate.value - PLATEAU * abs(iterate.value)).any():
                    return self._better(best, restarts[values.argmin()])
        if self.finer and iterate.value < best.value:
            checked = self._values(self.finer[-1], iterate.point)
            if checked == np.inf:
                return self._retreat(best, start)
            if checked >= best.value:
                return best
            if abs(checked - iterate.value) > _FORMS_AGREE * abs(iterate.value):
                self.objective = self.finer.pop(0)
                return self._better(best, iterate.point)
        if not iterate.settled:
            place = self._named(iterate.point)
            raise ConvergenceError(f"the search was still moving at {describe(place)}", place=place)
        return iterate if iterate.value + _TIE * abs(iterate.value) < best.value else best

    def _retreat(self, best: Iterate, start: Array) -> Iterate:
        """Values near `start` are false. Go back to where true ones can be had."""
        back = np.vstack([start - far * np.eye(start.size) for far in _RETREATS])
        values = self._values(self.finer[-1], back.T)
        if values.min() >= best.value:
            return best
        self.objective, self.finer = self.finer[-1], []
        return self._better(best, back[values.argmin()])

    def _try_start(self, best: Iterate, start: Array, depth: float) -> Iterate:
        """Descend, unless a closer look shows that the local minimum is spurious or too high."""
        if best.value < np.inf:
            value = self._values(self.objective, start)
            if value - depth >= best.value:
                return best
            checked = self._values(self.finer[0], start) if self.finer else value
            is_false = abs(checked - value) > _FALSE * abs(best.value)
            if is_false and best.value <= (checked if checked < np.inf else value):
                return best
        return self._better(best, start)

    def _try_local_minima(self, points: Array, values: Array, best: Iterate) -> Iterate:
        """Descend from each local minimum of a grid that could beat `best`.

        Between grid points, the function is taken to fall no more than its neighbours rise.
        """
        lowest, highest = values.copy(), np.where(values < np.inf, values, -np.inf)
        for index in range(values.ndim):
            for extreme, pick in (lowest, np.minimum), (highest, np.maximum):
                rows = extreme.swapaxes(0, index)
                pairs = pick(rows[1:], rows[:-1])
                rows[1:] = pairs
                rows[:-1] = pick(rows[:-1], pairs)
        elsewhere = (points != best.point).any(axis=-1) | (best.value == np.inf)
        is_local_minimum = (values == lowest) & (values < np.inf) & elsewhere
        minima, starts = values[is_local_minimum], points[is_local_minimum]
        lower_bounds = (2 * values - highest)[is_local_minimum]
        order, tried = minima.argsort(kind="stable"), [np.nan]
        if self.finer and best.value == np.inf and order.size:
            # Rough values mislead most far out, so begin with the start nearest the middle.
            order = np.append(np.abs(starts - best.point).sum(axis=1).argmin(), order)
        for index in order:
            value, lower_bound, start = minima[index], lower_bounds[index], starts[index]
            # A plateau counts once.
            if (np.abs(np.subtract(tried, value)) <= 10 * PLATEAU * abs(value)).any():
                continue
            if lower_bound + _TIE * abs(lower_bound) < best.value:
                tried.append(value)
                best = self._try_start(best, start, value - lower_bound)
            if len(tried) > _MOST_STARTS and best.value < np.inf:
                break
        return best

    def _scan_lines(self, best: Iterate) -> Iterate:
        for _ in range(_MOST_ROUNDS):
            before, point = best, best.point
            lines = [
                self._along(point, i, np.union1d(axis.line, point[i]))
                for i, axis in enumerate(self.axes)
            ]
            ends = np.cumsum([len(line) for line in lines])[:-1]
            for line, values in zip(
                lines, np.split(self._function(np.vstack(lines)), ends), strict=True
            ):
                best = self._try_local_minima(line, values, best)
            if best is before:
                break
        return best

    def _classify(self, iterate: Iterate) -> GridEnding:
        value, point = iterate.value, iterate.point
        free: Mask = np.isfinite(point)
        # The scan has looked far and wide, so a clear, checked minimum needs no more probing.
        clear = np.dot(_CLEAR_CURVATURE, [abs(value), np.abs(iterate.gradient).max(initial=0)])
        checked = self.finer and free.all() and iterate.smooth and iterate.is_minimum
        if checked and iterate.hessian.diagonal().min() > clear:
            return GridEnding(value, self._named(point), second_order=True)
        lines = enumerate(zip(point, self.problem.domain.T, strict=True))
        probes = np.array(
            [self._along(point, i, np.append(x + _PROBES, ends)) for i, (x, ends) in lines]
        )
        values = self._function(probes.reshape(-1, point.size)).reshape(point.size, 2, 2)
        near, ends = values.transpose(1, 0, 2)
        # A coordinate goes to the end of its range, if just one of its two ends is no worse.
        endless = np.isinf([[axis.low, axis.high] for axis in self.axes])
        low, high = (ends <= value + np.where(endless, PLATEAU, _TIE) * abs(value)).T
        pinned = np.where(free & (low != high), np.where(high, np.inf, -np.inf), point)
        at_ends = zip(self._named(pinned).items(), np.isinf(pinned), strict=True)
        held = {name: x for (name, x), at_end in at_ends if at_end}
        if limits := {name: x for name, x in held.items() if np.isinf(x)}:
            return GridEnding(value, self._named(point), limits=limits)
        if (pinned != point).any():
            if self._function(pinned[None])[0] > value + 2 * _TIE * abs(value):
                return GridEnding(value, self._named(point), limits=held)
            self.best = descend(self.problem._replace(thorough=False), pinned)
            return self._classify(self.best)
        at_pole = free.any() and abs(value) > _POLE * np.abs(near[free]).max()
        if at_pole or np.isinf(near[free]).any():
            beyond = probes[free, :2].reshape(-1, point.size)[near[free].argmax()]
            return GridEnding(value, self._named(point), barrier=self._named(beyond))
        second_order = not free.any() or iterate.is_minimum
        return GridEnding(value, self._named(point), second_order, bounds=held)
