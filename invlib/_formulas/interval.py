"""The nodes of one integral, in panels that end at each corner of its integrand."""

from collections.abc import Callable, Hashable, Iterable
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from invlib._formulas import structure
from invlib._formulas.quadrature import Grid, node_count
from invlib._formulas.roots import find_root
from invlib._formulas.structure import as_line, remembered, uses
from invlib._inputs import Array, Numbers

if TYPE_CHECKING:
    from invlib._formulas.evaluate import Scope


class TooLarge(Exception):
    """The cases must be taken a few at a time."""


class Switch(NamedTuple):
    """A corner with no formula: it is wherever this `expression` changes sign."""

    expression: sp.Expr


#: Where a formula has a corner or a jump.
Corner: TypeAlias = sp.Expr | Switch


class Interval:
    """A grid from `start` to `end`, with a panel between each pair of `corners`."""

    def __init__(
        self,
        outer: "Scope",
        start: sp.Expr,
        end: sp.Expr,
        variable: sp.Symbol,
        corners: frozenset[Corner],
    ) -> None:
        self.outer, self.start, self.end = outer, start, end
        self._scopes: dict[sp.Symbol, Scope] = {}
        #: Each level that has been followed through it: its values at the nodes and at the far end.
        self.levels: dict[Hashable, tuple[Array, Numbers]] = {}
        first, last = outer.value(start), outer.value(end)
        ends = np.empty((2, *np.broadcast(first, last, np.empty([1] * outer.ndim)).shape))
        ends[0], ends[1] = first, last
        edges = self._cut(ends, variable, corners) if corners else ends
        if outer.size * (len(edges) - 1) * node_count(outer.rule) > outer.top.room:
            raise TooLarge
        self.grid = Grid(edges, outer.rule)

    def _cut(self, ends: Array, variable: sp.Symbol, corners: frozenset[Corner]) -> Array:
        """The two `ends`, and between them each corner that lies inside for any case."""
        (first, last), outer = ends, self.outer
        cuts = []
        for corner in corners:
            if isinstance(corner, Switch):
                cuts += self._crossings(corner.expression, variable, first, last)
            else:
                cuts.append(outer.value(corner))
        low, high = np.minimum(first, last), np.maximum(first, last)
        cuts = [np.fmin(np.fmax(x, low), high) for x in cuts if ((low < x) & (x < high)).any()]
        edges = np.array(np.broadcast_arrays(first, *cuts, last))
        if len(cuts) > 1:
            direction = np.where(first <= last, 1, -1)
            edges = direction * np.sort(direction * edges, axis=0)
        return edges

    def scope(self, variable: sp.Symbol) -> "Scope":
        if variable not in self._scopes:
            self._scopes[variable] = self.outer.inside(variable, self.grid.times, self)
        return self._scopes[variable]

    def release(self) -> None:
        for inner in self._scopes.values():
            inner.release()
        self._scopes.clear()
        self.levels.clear()

    def _crossings(
        self, switch: sp.Expr, variable: sp.Symbol, first: Array, last: Array
    ) -> list[Numbers]:
        def height(times: Numbers) -> Numbers:
            return self.outer.at(switch, variable, np.asarray(times))

        times = np.linspace(first, last, node_count(self.outer.rule) // 2)
        times, heights = np.broadcast_arrays(times, height(times))
        crosses = ((heights[1:] > 0) != (heights[:-1] > 0)) & ~np.isnan(np.diff(heights, axis=0))
        order = np.argsort(~crosses, axis=0, kind="stable")[: crosses.sum(axis=0).max(initial=0)]
        if not order.size:
            return []
        low, high, is_real = (
            np.take_along_axis(x, order, axis=0) for x in (times[:-1], times[1:], crosses)
        )
        return list(np.where(is_real, find_root(height, low, high, jumps=True), first))


def corners_of(
    formula: sp.Expr, variable: sp.Symbol, of_call: Callable[[AppliedUndef], Iterable[sp.Expr]]
) -> frozenset[Corner]:
    """Where to split an integral. Nodes crowd there, so they cannot step over a narrow peak."""
    places = structure.switches(formula, of_call) | structure.peaks(formula)
    found = (x for x in places if uses(x, variable))
    return frozenset(line[1] if (line := as_line(x, variable)) else Switch(x) for x in found)


@remembered
def plain_corners(formula: sp.Expr, variable: sp.Symbol) -> frozenset[Corner]:
    return corners_of(formula, variable, lambda _: ())
