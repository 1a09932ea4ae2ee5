"""Walls: the surfaces among the policies on which the objective stops being smooth.

One kind is an order, such as that a stage must not run backward. Beyond it there is no policy.
The other is a boundary between two cases of the objective, such as the order that earns a discount.
"""

from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from invlib._formulas.quadrature import RULES, Rule
from invlib._formulas.roots import find_root
from invlib._inputs import Array
from invlib._optimiser.search import Axis, Search
from invlib.cycle._equations import Boundary
from invlib.cycle._pricing import Pricing

Shares = Mapping[str, Array]
# Gives the policies at some shares of their ranges.
Policies = Callable[[Shares, Rule], dict[str, Array]]
# Is zero on a wall, and has another sign on each side of it.
Margin = Callable[[Shares, Rule], Array]

# How far from the end of a descent to look for a wall, and where along a line to look for it again.
_BESIDE = 0.01
_AROUND = np.array([-60, -9, -3, -1, -0.3, -0.02, 0.02, 0.3, 1, 3, 9, 60])


class Wall(NamedTuple):
    """Where a `margin` is zero. The `axis` of one decision runs `across` it, `near` a point.

    If it is a `boundary`, it lies just to one `side` of where the switch equals `step`.
    """

    margin: Margin
    across: str
    axis: Axis
    near: float
    boundary: Boundary | None = None
    step: int = 0
    side: int = 0

    @property
    def may_jump(self) -> bool:
        return self.boundary is not None and self.boundary.may_jump

    def completed(self, shares: Shares, rule: Rule) -> Shares:
        """Add the share that puts each policy on the wall, or NaN if none does."""
        count = len(next(iter(shares.values()), [0]))

        def margin(coordinates: Any) -> Any:
            named = {**shares, self.across: self.axis.value(coordinates)}
            *arrays, _ = np.broadcast_arrays(*named.values(), np.empty(count))
            flat = {name: x.ravel() for name, x in zip(named, arrays, strict=True)}
            return self.margin(flat, rule).reshape(arrays[0].shape)

        grid = self.near + _AROUND
        signs = np.sign(margin(grid[:, None]))
        crosses = signs[1:] * signs[:-1] < 0
        distances = np.where(crosses, np.abs(_AROUND[1:] + _AROUND[:-1])[:, None], np.inf)
        at = distances.argmin(axis=0)
        root = find_root(margin, grid[at], grid[at + 1])
        return {**shares, self.across: np.where(crosses.any(axis=0), self.axis.value(root), np.nan)}


class Walls:
    """The walls that stopped a descent of a finished `search`, and each jump in its objective.

    The low side of a jump may lie next to higher values, so that no descent ever starts there.
    """

    def __init__(
        self, search: Search, pricing: Pricing, policies: Policies, followed: Sequence[Wall]
    ) -> None:
        self.search, self.pricing, self.policies = search, pricing, policies
        self.is_outermost = not followed
        self.pending: deque[Wall] = deque()
        self._seen: set[tuple[Boundary, int, int]] = set()
        ends = [end.point for end in search.ends if end.value < np.inf and not end.smooth]
        self._stalled = np.array(ends).reshape(-1, len(search.axes))
        if ends:
            self.pending += self._orders()
        for boundary in pricing.equations.boundaries:
            if boundary not in (wall.boundary for wall in followed):
                for step, side in product(self._steps(boundary), (1, -1)):
                    self._add(boundary, step, side if boundary.may_jump else 0)

    def add_beside(self, wall: Wall) -> None:
        """One step of a staircase was the best so far, so the steps beside it may be better yet."""
        if wall.boundary and wall.boundary.is_repeated:
            for step in wall.step - 1, wall.step + 1:
                self._add(wall.boundary, step, wall.side)

    def _steps(self, boundary: Boundary) -> Iterable[int]:
        """The values of the switch at which to look first."""
        if not boundary.is_repeated:
            return [0]
        (value,) = self._margin(boundary, 0, 0, self._shares(self.search.best.point), RULES[0])
        return range(int(value) - 1, int(value) + 3) if np.isfinite(value) else []

    def _add(self, boundary: Boundary, step: int, side: int) -> None:
        if (boundary, step, side) in self._seen:
            return
        self._seen.add((boundary, step, side))
        margin = partial(self._margin, boundary, step, side)
        if boundary.may_jump and self.is_outermost:
            place = self._in_the_grid(margin)
        else:
            place = self._beside_an_end(margin)
        if place:
            self.pending.append(self._wall(margin, *place, boundary, step, side))

    def _margin(
        self, boundary: Boundary, step: int, side: int, shares: Shares, rule: Rule
    ) -> Array:
        """Zero a little to one `side` of the boundary, so that rounding cannot choose the case."""
        values, ties = self.pricing.distance(boundary, self.policies(shares, rule), rule)
        return values - step - side * ties

    def _orders(self) -> list[Wall]:
        """A wall for each order that is broken just beside the end of a descent."""

        def margins(order: Any, shares: Shares, rule: Rule) -> Array:
            found: Array = self.pricing.estimate(self.policies(shares, rule), rule).margins[order]
            return found

        size = len(self.search.axes)
        points = self._neighbours().reshape(-1, size)
        # Two orders that break at one place are one wall.
        orders = {}
        for order, row in enumerate(np.nan_to_num(margins(..., self._shares(points), RULES[0]))):
            if row.min() < 0:
                index = row.argmin() % size
                orders[index, round(points[row.argmin(), index], 6)] = order
        return [self._wall(partial(margins, order), *place) for place, order in orders.items()]

    def _beside_an_end(self, margin: Margin) -> tuple[int, float] | None:
        """The axis on which a `margin` changes sign most steeply beside an end, and where."""
        if not self._stalled.size:
            return None
        points = self._neighbours()
        values = margin(self._shares(points), RULES[0]).reshape(points.shape[:-1])
        ahead, behind = np.split(values, 2, axis=1)
        rises = np.where(np.sign(ahead) * np.sign(behind) < 0, np.abs(ahead - behind), 0)
        end, index = np.unravel_index(rises.argmax(), rises.shape)
        return (int(index), self._stalled[end, index]) if rises.any() else None

    def _in_the_grid(self, margin: Margin) -> tuple[int, float] | None:
        """The axis on which most lines of the scan see a `margin` change sign, and where."""
        grids = [axis.grid for axis in self.search.axes]
        points = np.stack(np.meshgrid(*grids, indexing="ij"), -1)
        signs = np.sign(margin(self._shares(points), RULES[0])).reshape(points.shape[:-1])
        crossings = [np.nonzero(np.abs(np.diff(signs, axis=i)) == 2)[i] for i in range(signs.ndim)]
        index = int(np.argmax([len(x) for x in crossings]))
        if not crossings[index].size:
            return None
        return index, float(np.median(grids[index][crossings[index]]))

    def _neighbours(self) -> Array:
        """For each stalled end, the points a short step ahead on each axis, and then behind."""
        axes = np.eye(len(self.search.axes))
        return self._stalled[:, None] + _BESIDE * np.vstack([axes, -axes])

    def _shares(self, points: Array) -> Shares:
        columns = points.reshape(-1, len(self.search.axes)).T
        return dict(zip(self.search.names, map(Axis.value, self.search.axes, columns), strict=True))

    def _wall(self, margin: Margin, index: int, near: float, *case: Any) -> Wall:
        return Wall(margin, self.search.names[index], self.search.axes[index], near, *case)
