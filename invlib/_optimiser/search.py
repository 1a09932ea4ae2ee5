"""Search a box for the lowest point of a function, and report how the search ended."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from invlib._inputs import Array, Mask, check_number
from invlib._optimiser.differences import ROUNDING, Spot
from invlib._optimiser.newton import Ground, descend, polish_rough
from invlib.errors import ConvergenceError

Bounds: TypeAlias = Mapping[str, tuple[float, float]]
Point: TypeAlias = dict[str, float]
# Takes one array for each variable, and they broadcast together.
Objective: TypeAlias = Callable[..., Array]

# Values within this share of each other are equal, as far as floats can tell.
_TIE = 100 * ROUNDING
# Toward infinity a plateau is far noisier than that, and counts as one hollow.
PLATEAU = 1e-10
# A form of the objective will do if it is this near the trusted one: a tenth of what is promised.
_FORMS_AGREE = 1e-11
# A form that is this far from the next has wells of its own making.
_FALSE = 1e-3
# The lowest hollows go first, and this many bounds the time spent on a rippled objective.
_MOST_STARTS = 6
_MOST_ROUNDS = 10
# Coordinates are logarithms. Ticks reach 10¹² each way, and a descent a little further.
_LAST_TICK, _REACH = 28.0, 32.0
# How strongly ticks crowd toward the middle of a range that has one.
_CROWDING = 4.5
# Steps back from false values, and steps that tell a wall from an optimum.
_RETREATS, _PROBES = (0, 1, 3, 8, 16), np.array([-1e-4, 1e-4])
# A bowl is clear if it bends by more than these multiples of its value and of its slope.
_CLEAR_BEND = 1e-6, 1e3
# A value this many times those right beside it is a pole, and no optimum.
_POLE = 1e6


@dataclass(frozen=True)
class Axis:
    """A variable's range, seen through a coordinate that puts its bounds at ±infinity.

    The scan tries the coordinates in `ticks`, and lines through its best point those in `line`.
    On the first axis, `creases` maps the coordinate of each possible corner to its exact value.
    `exits` gives the coordinates to try from a point where a descent found no bowl.
    """

    low: float
    high: float
    ticks: Array
    line: Array
    reach: tuple[float, float] = (-_REACH, _REACH)
    creases: Mapping[float, float] = field(default_factory=dict)
    exits: Callable[[Point], Array] | None = None

    @classmethod
    def blind(cls, low: float, high: float, count: int, line_count: int) -> "Axis":
        """An axis for a variable of unknown size, which spans 24 orders of magnitude."""

        def ticks(count: int) -> Array:
            even = np.linspace(-1, 1, count)
            # A half-line has no natural scale; other ranges deserve most ticks in their middle.
            crowded = np.sinh(_CROWDING * even) / np.sinh(_CROWDING)
            half_line = np.isinf(low) != np.isinf(high)
            return np.asarray(_LAST_TICK * (even if half_line else crowded))

        return cls(low, high, ticks(count), ticks(line_count))

    def value(self, coordinate: Any) -> Any:
        found = self._smooth_value(coordinate)
        for crease, exact in self.creases.items():
            found = np.where(coordinate == crease, exact, found)
        return found

    def _smooth_value(self, coordinate: Any) -> Any:
        low, high = self.low, self.high
        if low == -np.inf:
            return np.sinh(coordinate) if high == np.inf else high - np.exp(-coordinate)
        if high == np.inf:
            return low + np.exp(coordinate)
        nearest = (high - low) / (1 + np.exp(np.abs(coordinate)))
        return np.where(coordinate < 0, low + nearest, high - nearest)


@dataclass(frozen=True)
class Ending:
    """Where a search ended. It found an optimum unless there are `limits` or a `wall`.

    `bounds` are the variables that rest on a bound, and `limits` those that approach one without
    reaching it. A `wall` is a point just beyond, where the objective is not finite.
    """

    value: float
    point: Point
    second_order: bool = False
    bounds: Point = field(default_factory=dict)
    limits: Point = field(default_factory=dict)
    wall: Point | None = None

    @property
    def is_optimum(self) -> bool:
        return not self.limits and self.wall is None

    @property
    def trend(self) -> str:
        approaches = " and ".join(f"{name} approaches {x:g}" for name, x in self.limits.items())
        return f"as {approaches}" if approaches else "up to where it is no longer finite"


def check_bounds(bounds: Bounds, most: int) -> None:
    if not isinstance(bounds, Mapping) or not 1 <= len(bounds) <= most:
        raise ValueError(f"bounds must map 1 to {most} names to (lowest, highest) pairs")
    for name, pair in bounds.items():
        if np.shape(pair) != (2,):
            raise ValueError(f"the bounds of {name} must be (lowest, highest), not {pair!r}")
        check_number(f"the lower bound of {name}", pair[0], minimum=-np.inf, finite=False)
        check_number(
            f"the upper bound of {name}", pair[1], minimum=pair[0], strict=True, finite=False
        )


class Search:
    """Scan a grid, descend from its hollows, and look along lines for a better well.

    The scan may use a `rough` form of the objective. The last of any `finer` forms is trusted: it
    checks the end of each descent, and while the two differ the next finer form takes over.
    `ends` keeps the end of every descent.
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
        self.ends: list[Spot] = []
        reach = np.array([axis.reach for axis in self.axes]).T
        self.ground = Ground(self._landscape, reach, np.sort(list(self.axes[0].creases)), thorough)

    @np.errstate(all="ignore")
    def run(self) -> Ending:
        ticks = [axis.ticks for axis in self.axes]
        heights = self._heights(self.rough, np.ix_(*ticks))
        grid = np.stack(np.meshgrid(*ticks, indexing="ij"), -1)
        middle = np.array([np.median(axis.ticks) for axis in self.axes])
        nowhere = Spot(np.inf, middle, middle, middle)
        self.best = self._follow_lines(self._try_hollows(grid, heights, nowhere))
        if self.best.value == np.inf:
            return Ending(np.inf, self._named(middle), wall=self._named(middle))
        return self._classify(self.best)

    @np.errstate(all="ignore")
    def resume(self, start: Array) -> Ending:
        """Descend from one more point."""
        self.best = self._better(self.best, start)
        return self._classify(self.best)

    @np.errstate(all="ignore")
    def polished(self, ending: Ending) -> Ending:
        """Improve on an optimum that fails the second-order check, other than on a crease."""
        if ending.second_order or self.best.is_corner or not ending.is_optimum:
            return ending
        spot = polish_rough(self.ground, self.best)
        return ending if spot is self.best else self._classify(spot)

    def _heights(self, objective: Objective, coordinates: Any) -> Array:
        values = objective(*map(Axis.value, self.axes, coordinates))
        return np.where(np.isfinite(values), values, np.inf)

    def _landscape(self, points: Array) -> Array:
        return self._heights(self.objective, points.T)

    def _named(self, point: Array) -> Point:
        return dict(zip(self.names, map(float, map(Axis.value, self.axes, point)), strict=True))

    def _along(self, point: Array, index: int, coordinates: Any) -> Array:
        points = np.tile(point, (len(coordinates), 1))
        points[:, index] = coordinates
        return points

    def _better(self, best: Spot, start: Array) -> Spot:
        """The end of a descent from `start`, if that beats `best`."""
        spot = descend(self.ground, start, best.value)
        self.ends.append(spot)
        for index, axis in enumerate(self.axes):
            if axis.exits and not (spot.is_bowl or spot.is_corner):
                exits = self._along(spot.point, index, axis.exits(self._named(spot.point)))
                heights = self._landscape(exits) if exits.size else exits
                if (heights < spot.value - PLATEAU * abs(spot.value)).any():
                    return self._better(best, exits[heights.argmin()])
        if self.finer and spot.value < best.value:
            checked = self._heights(self.finer[-1], spot.point)
            if checked == np.inf:
                return self._retreat(best, start)
            if checked >= best.value:
                return best
            if abs(checked - spot.value) > _FORMS_AGREE * abs(spot.value):
                self.objective = self.finer.pop(0)
                return self._better(best, spot.point)
        if not spot.settled:
            place = self._named(spot.point)
            raise ConvergenceError(f"the search was still moving at {describe(place)}", place=place)
        return spot if spot.value + _TIE * abs(spot.value) < best.value else best

    def _retreat(self, best: Spot, start: Array) -> Spot:
        """Values near `start` are false. Go back to where true ones can be had."""
        back = np.vstack([start - far * np.eye(start.size) for far in _RETREATS])
        heights = self._heights(self.finer[-1], back.T)
        if heights.min() >= best.value:
            return best
        self.objective, self.finer = self.finer[-1], []
        return self._better(best, back[heights.argmin()])

    def _try_hollow(self, best: Spot, start: Array, depth: float) -> Spot:
        """Descend, unless a closer look shows that the hollow is false or not deep enough."""
        if best.value < np.inf:
            value = self._heights(self.objective, start)
            if value - depth >= best.value:
                return best
            checked = self._heights(self.finer[0], start) if self.finer else value
            is_false = abs(checked - value) > _FALSE * abs(best.value)
            if is_false and best.value <= (checked if checked < np.inf else value):
                return best
        return self._better(best, start)

    def _try_hollows(self, points: Array, heights: Array, best: Spot) -> Spot:
        """Descend from each hollow that could beat `best`, by dipping as much as its sides rise."""
        lowest, highest = heights.copy(), np.where(heights < np.inf, heights, -np.inf)
        for index in range(heights.ndim):
            for extreme, pick in (lowest, np.minimum), (highest, np.maximum):
                rows = extreme.swapaxes(0, index)
                pairs = pick(rows[1:], rows[:-1])
                rows[1:] = pairs
                rows[:-1] = pick(rows[:-1], pairs)
        elsewhere = (points != best.point).any(axis=-1) | (best.value == np.inf)
        hollow = (heights == lowest) & (heights < np.inf) & elsewhere
        values, dips, starts = heights[hollow], (2 * heights - highest)[hollow], points[hollow]
        order, tried = values.argsort(kind="stable"), [np.nan]
        if self.finer and best.value == np.inf and order.size:
            # Rough values mislead most far out, so begin with the hollow nearest the middle.
            order = np.append(np.abs(starts - best.point).sum(axis=1).argmin(), order)
        for index in order:
            value, dip, start = values[index], dips[index], starts[index]
            # A plateau counts once.
            if (np.abs(np.subtract(tried, value)) <= 10 * PLATEAU * abs(value)).any():
                continue
            if dip + _TIE * abs(dip) < best.value:
                tried.append(value)
                best = self._try_hollow(best, start, value - dip)
            if len(tried) > _MOST_STARTS and best.value < np.inf:
                break
        return best

    def _follow_lines(self, best: Spot) -> Spot:
        for _ in range(_MOST_ROUNDS):
            before, point = best, best.point
            lines = [
                self._along(point, i, np.union1d(axis.line, point[i]))
                for i, axis in enumerate(self.axes)
            ]
            ends = np.cumsum([len(line) for line in lines])[:-1]
            for line, heights in zip(
                lines, np.split(self._landscape(np.vstack(lines)), ends), strict=True
            ):
                best = self._try_hollows(line, heights, best)
            if best is before:
                break
        return best

    def _classify(self, spot: Spot) -> Ending:
        value, point = spot.value, spot.point
        free: Mask = np.isfinite(point)
        # The scan has looked far and wide, so a clear bowl that was checked needs no more probing.
        clear = np.dot(_CLEAR_BEND, [abs(value), np.abs(spot.gradient).max(initial=0)])
        checked = self.finer and free.all() and spot.smooth and spot.is_bowl
        if checked and spot.hessian.diagonal().min() > clear:
            return Ending(value, self._named(point), second_order=True)
        lines = enumerate(zip(point, self.ground.reach.T, strict=True))
        probes = np.array(
            [self._along(point, i, [*(x + _PROBES), *ends]) for i, (x, ends) in lines]
        )
        heights = self._landscape(probes.reshape(-1, point.size)).reshape(point.size, 2, 2)
        near, ends = heights.transpose(1, 0, 2)
        # A coordinate goes to the end of its range, if just one of its two ends is no worse.
        endless = np.isinf([[axis.low, axis.high] for axis in self.axes])
        low, high = (ends <= value + np.where(endless, PLATEAU, _TIE) * abs(value)).T
        pinned = np.where(free & (low != high), np.where(high, np.inf, -np.inf), point)
        at_ends = zip(self._named(pinned).items(), np.isinf(pinned), strict=True)
        held = {name: x for (name, x), at_end in at_ends if at_end}
        if limits := {name: x for name, x in held.items() if np.isinf(x)}:
            return Ending(value, self._named(point), limits=limits)
        if (pinned != point).any():
            if self._landscape(pinned[None])[0] > value + 2 * _TIE * abs(value):
                return Ending(value, self._named(point), limits=held)
            self.best = descend(self.ground._replace(thorough=False), pinned)
            return self._classify(self.best)
        at_pole = free.any() and abs(value) > _POLE * np.abs(near[free]).max()
        if at_pole or np.isinf(near[free]).any():
            beyond = probes[free, :2].reshape(-1, point.size)[near[free].argmax()]
            return Ending(value, self._named(point), wall=self._named(beyond))
        second_order = not free.any() or spot.is_bowl
        return Ending(value, self._named(point), second_order, bounds=held)


def describe(point: Point) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in point.items())
