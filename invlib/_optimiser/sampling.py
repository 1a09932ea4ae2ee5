"""Where to look: low-discrepancy samples, and lines along each variable.

Each variable has a row of ticks, spread over every size that it might plausibly have. A sample is
uniform among the ticks. Unlike a grid, it tries a new value of every variable at every point.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtri

from invlib._inputs import Array, Positions
from invlib._optimiser.problem import Range

# A range that is narrow enough also gets evenly spaced ticks.
_TICKS_PER_DECADE, _EVEN_TICKS, _FEW_WHOLE = 4, 25, 100
# A few ticks lie far outside the expected sizes, at these multiples of them.
_TAIL = np.array([1e1, 1e2, 1e3, 1e5, 1e8])
# More lie at these shares of a limit away from it.
_BESIDE_A_LIMIT = np.geomspace(1e-3, 0.3, 6)
# Most whole numbers that are decided are small, and a large one can mean a long sum.
_WHOLE_SIZES = np.concatenate([np.arange(1.0, 25), 24 * 1.5 ** np.arange(1, 10), [1e4, 1e6, 1e9]])
_WHOLE_NEIGHBOURS = 500
# The standard deviation of a sample around a point, and the steps of a line beside one, in ticks.
_SPREAD, _CLOSE_STEPS = 2.5, np.outer([-1, 1], np.geomspace(0.02, 2.5, 10)).ravel()
_FINE_STEPS = np.sinh(np.linspace(-2, 2, 600))
_RAY = 20 ** (np.arange(-20, 21)[:, None] / 20)


class Sample(NamedTuple):
    """Some `points`, and in a row for each the positions of its nearest `neighbours`."""

    points: Array
    neighbours: Positions

    def local_minima(self, merits: Array) -> Positions:
        """The positions of the points that no neighbour beats, lowest first."""
        found = np.flatnonzero((merits <= merits[self.neighbours].min(axis=1)) & (merits < np.inf))
        return found[merits[found].argsort(kind="stable")]


class Space:
    """The box in which the variables lie."""

    def __init__(self, ranges: Sequence[Range]) -> None:
        self.ranges = ranges
        self.low, self.high = np.array([x.ends for x in ranges], dtype=float).T
        self.smallest = np.array([x.smallest for x in ranges])
        self.largest = np.array([x.largest for x in ranges])
        self.is_whole = np.array([x.is_whole for x in ranges]) & (self.low < self.high)
        self.is_continuous = ~self.is_whole & (self.low < self.high)
        self.is_share = np.array([x.is_share for x in ranges])
        self.ticks = [_ticks(x) for x in ranges]

    def everywhere(self, count: int) -> Sample:
        shares, neighbours = _design(len(self.ranges), count)
        lengths = [len(x) - 1 for x in self.ticks]
        return Sample(self._points(shares * lengths), neighbours)

    def around(self, point: Array, count: int) -> Sample:
        """A sample that begins with the `point`, and is densest near it."""
        shares, neighbours = _design(len(self.ranges), count)
        points = self._points(self.places(point) + _SPREAD * ndtri(shares))
        points[0] = point
        return Sample(points, neighbours)

    def line(self, index: int, through: float, density: float = 1, is_fine: bool = False) -> Array:
        """Values of one variable from limit to limit, in order, with more of them near one.

        A line that `is_fine` has enough of those to show ripples and the teeth of a saw.
        """
        last = len(self.ticks[index]) - 1
        wide = np.linspace(0, last, 2 + int(density * last - 1))
        steps = _FINE_STEPS if is_fine else _CLOSE_STEPS[:: 1 if density >= 1 else 3]
        close = self.place(index, through) + steps
        values = self.value(index, np.append(wide, close))
        if self.is_whole[index]:
            # Only a few of a large whole number's neighbours may be allowed, as with full cases.
            reach = min(abs(through) // 2, _WHOLE_NEIGHBOURS)
            nearby = (through + np.arange(-reach, reach + 1)).clip(
                self.low[index], self.high[index]
            )
            values = np.append(values, nearby)
        return np.union1d(values, through)

    def ray(self, point: Array) -> Array:
        """The point with its continuous variables scaled together, as the times of a cycle are."""
        is_scaled = self.is_continuous & ~self.is_share
        return np.where(is_scaled, _RAY * point, point).clip(self.low, self.high)

    def is_extreme(self, point: Array) -> bool:
        """Whether a variable lies far beyond its expected sizes, as on the way to no optimum."""
        sizes = np.abs(point[(self.low < point) & (point < self.high) & (point != 0)])
        smallest, largest = self.smallest.min() / _TAIL[-1], self.largest.max() * _TAIL[-1]
        return bool(((sizes < smallest) | (sizes > largest)).any())

    def places(self, point: Array) -> Array:
        return np.array([self.place(index, x) for index, x in enumerate(point)])

    def place(self, index: int, value: float) -> float:
        """How far along its ticks a variable's `value` lies."""
        ticks = self.ticks[index]
        return float(np.interp(value, ticks, np.arange(len(ticks))))

    def value(self, index: int, places: Array) -> Array:
        ticks = self.ticks[index]
        values: Array = np.interp(places, np.arange(len(ticks)), ticks)
        return values.round() if self.is_whole[index] else values

    def between(self, starts: Array, end: Array, count: int) -> Array:
        """From each start, two paths of `count` points to the `end`: geometric, and straight."""
        shares, first = np.arange(count)[:, None] / count, starts[:, None]
        straight = first + (end - first) * shares
        curved = np.where(first * end > 0, first * (end / first) ** shares, straight)
        points = np.stack([curved, straight], axis=1)
        return np.where(self.is_whole, points.round(), points).clip(self.low, self.high)

    def _points(self, places: Array) -> Array:
        return np.array([self.value(index, x) for index, x in enumerate(places.T)]).T


def along(point: Array, index: int, values: Array) -> Array:
    """Copies of the `point`, with one variable set to each of the `values`."""
    points = np.repeat(point[None], len(values), axis=0)
    points[:, index] = values
    return points


@lru_cache(maxsize=200)
def _ticks(variable: Range) -> Array:
    low, high = variable.low, variable.high
    limits = np.array([x for x in (low, high) if np.isfinite(x)])
    is_narrow = high - low <= (
        _FEW_WHOLE if variable.is_whole else max(variable.largest, 1e3 * low, -1e3 * high)
    )
    even = np.linspace(low, high, _EVEN_TICKS) if is_narrow else np.empty(0)
    if variable.is_whole:
        nearest_zero = np.clip(0, low, high)
        counted = nearest_zero + np.concatenate([-_WHOLE_SIZES, [0], _WHOLE_SIZES])
        ticks = np.concatenate([counted, even, limits]).round()
    else:
        smallest = min(variable.smallest, 1e-3 * (high - low) or np.inf)
        largest = max(variable.largest, 1e3 * low, -1e3 * high)
        count = 2 + int(_TICKS_PER_DECADE * np.log10(largest / smallest))
        sizes = smallest * (largest / smallest) ** np.linspace(0, 1, count)
        sizes = np.concatenate([smallest / _TAIL, sizes, largest * _TAIL])
        modest = limits[np.abs(limits) <= largest]
        beside = np.outer(modest, np.append(1 - _BESIDE_A_LIMIT, 1 + _BESIDE_A_LIMIT))
        ticks = np.concatenate([-sizes, [0], sizes, beside.ravel(), even, limits])
    return np.unique(ticks[(low <= ticks) & (ticks <= high)])


@cache
def _design(size: int, count: int) -> tuple[Array, Positions]:
    """Sobol points in the unit cube, beginning with its middle, and their neighbours."""
    # Importing scipy.stats takes longer than most searches, so only a search does it.
    from scipy.stats import qmc

    # A shift by irrational numbers keeps the points off round values and off the diagonal.
    plain = qmc.Sobol(size, scramble=False).random_base2(int(np.log2(count)))
    shares = (plain + np.log(np.arange(2, size + 2))) % 1
    shares[0] = 0.5
    tree = KDTree(shares, balanced_tree=False, compact_nodes=False)
    return shares, tree.query(shares, min(len(shares), 5 * size - 1))[1][:, 1:]
