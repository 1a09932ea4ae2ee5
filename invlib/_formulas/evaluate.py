"""Evaluate a SymPy formula on arrays, integrals included.

The tree is walked and not compiled: compiling takes longer than a whole solve.
"""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from types import EllipsisType
from typing import Any, TypeAlias, overload

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from invlib._formulas import structure
from invlib._formulas.functions import FUNCTIONS, JOINED, REDUCED, TESTS, by_scipy, constant
from invlib._formulas.interval import Corner, Interval, TooLarge, plain_corners
from invlib._formulas.quadrature import RULES, Rule
from invlib._formulas.structure import (
    Key,
    Least,
    as_line,
    is_same,
    key,
    operands,
    outermost,
    pieces_of,
    uses,
)
from invlib._inputs import Array, Mask, Numbers, Positions

#: The values of some symbols, by their names or by their keys.
Values: TypeAlias = Mapping[str, Numbers] | Mapping[Key, Numbers]
#: The positions of some cases, or ``...`` for all of them.
Cases: TypeAlias = Positions | EllipsisType

# The variable of a scope that lies inside no integral. No formula uses it.
_NO_VARIABLE: sp.Symbol = sp.Dummy()
# The limits of a sum must differ by a whole number, to within this.
_WHOLE = 1e-9


class Scope:
    """Values for the symbols, and a memory of each part of a formula that has been evaluated.

    Inside an integral, a scope binds one `variable` and leaves the others to its `parent`.
    """

    def __init__(self, values: Values, rule: Rule = RULES[0]) -> None:
        self.values: dict[Key, Numbers] = dict(values.items())
        self.rule, self.top = rule, self
        self.known: dict[sp.Basic, Numbers] = {}
        self._intervals: dict[tuple[sp.Expr, sp.Expr, frozenset[Corner]], Interval] = {}
        self._terms: dict[tuple[sp.Expr, ...], tuple[Scope, Positions, Positions, Mask]] = {}
        self.parent: Scope | None = None
        self.interval: Interval | None = None
        self.variable = _NO_VARIABLE
        shapes = {getattr(x, "shape", ()) for x in values.values()} - {()}
        shape = np.broadcast_shapes(*shapes) if len(shapes) > 1 else next(iter(shapes), ())
        self.ndim, self.size = len(shape), math.prod(shape)
        self.room: float = np.inf
        self.most_terms: float = np.inf

    def release(self) -> None:
        """Free the arrays now. Scopes refer to each other, so Python would keep them for long."""
        for interval in self._intervals.values():
            interval.release()
        for inner, *_ in self._terms.values():
            inner.release()
        vars(self).clear()

    def once(self, formula: sp.Expr) -> Numbers:
        """The value of one formula, from a scope that is then released."""
        try:
            return self.value(formula)
        finally:
            self.release()

    def inside(
        self, variable: sp.Symbol, values: Numbers, interval: Interval | None = None
    ) -> "Scope":
        inner = Scope({}, self.rule)
        inner.values[key(variable)] = values
        inner.top, inner.parent, inner.interval, inner.variable = self.top, self, interval, variable
        inner.ndim = max(self.ndim, np.ndim(values))
        inner.size = self.size * math.prod(np.shape(values)[: inner.ndim - self.ndim])
        return inner

    @overload
    def value(self, node: sp.Expr) -> Numbers: ...
    @overload
    def value(self, node: sp.Basic) -> Any: ...
    def value(self, node: Any) -> Any:
        """The numbers that a formula gives, or whether a condition holds."""
        if node.is_Symbol:
            found = self.values.get(node if node.is_Dummy else node.name)
            return self._named(node) if found is None else found
        if (found := self.known.get(node)) is None:
            found = self.known[node] = self._compute(node)
        return found

    def magnitude(self, node: sp.Expr) -> Numbers:
        """The size of the terms that were added to give a value. Rounding is a share of this."""
        if isinstance(node, sp.Add | sp.Mul):
            return reduce(JOINED[node.func], map(self.magnitude, node.args))
        if isinstance(node, sp.Piecewise):
            return self._selected(node, self.magnitude)
        if type(node) in REDUCED and self.parent is None:
            # The least of some terms may be any of them, so it takes the size of the largest.
            sign = -1 if isinstance(node, Least) else 1
            return sign * self._reduced(node, lambda inner, term: sign * inner.magnitude(term))
        if isinstance(node, sp.Integral) and self.parent is None and not self._is_hidden(node):
            integrand, interval, inner = self._opened(node)
            return np.abs(interval.grid.total(inner.magnitude(integrand)))
        return np.abs(self.value(node))

    def between(
        self, start: sp.Expr, end: sp.Expr, variable: sp.Symbol, formula: sp.Expr
    ) -> Interval:
        """Nodes from `start` to `end`, split at each corner of the `formula`."""
        corners = self.top.corners(formula, variable) - {start, end}
        if (name := (start, end, corners)) not in self._intervals:
            self._intervals[name] = Interval(self, start, end, variable, corners)
        return self._intervals[name]

    def corners(self, formula: sp.Expr, variable: sp.Symbol) -> frozenset[Corner]:
        return plain_corners(formula, variable)

    def reaches(self, formula: sp.Expr, variable: sp.Symbol) -> bool:
        """Whether a name or a function in the formula depends on the variable."""
        return False

    def afresh(self, values: Values) -> "Scope":
        """A scope like this one, but with other `values`, and with nothing yet worked out."""
        fresh = Scope(values, self.rule)
        fresh.room = self.room
        return fresh

    def spread(
        self, variable: sp.Symbol, values: Array, shape: tuple[int, ...], owners: Cases
    ) -> "Scope":
        """A fresh scope with one case for each of a variable's flat `values`.

        Each case has all else from its owner, which is a flat position in this scope's `shape`.
        """
        if len(values) > self.top.room:
            raise TooLarge
        kept = {
            name: np.broadcast_to(x, shape).ravel()[owners] if np.ndim(x) else x
            for name, x in self.visible(variable).items()
        }
        return self.top.afresh(kept | {key(variable): values})

    def visible(self, rebound: sp.Symbol) -> dict[Key, Numbers]:
        """The values that stay as they are when one symbol is `rebound`."""
        return (self.parent.visible(rebound) if self.parent else {}) | self.values

    def at(self, formula: sp.Expr, variable: sp.Symbol, values: Array) -> Numbers:
        """The formula at some `values` of a variable. They may have more axes than this scope."""
        if not self.top.reaches(formula, variable):
            return self.inside(variable, values).once(formula)
        shape = np.broadcast_shapes(values.shape, *map(np.shape, self.visible(variable).values()))
        if math.prod(shape) > self.top.room:
            raise TooLarge
        flat = np.broadcast_to(values, shape).ravel()
        found = self.spread(variable, flat, shape, ...).once(formula)
        return np.broadcast_to(found, flat.shape).reshape(shape)

    def missing(self, symbol: sp.Symbol) -> Numbers:
        return self.values[symbol.name]

    def call(self, node: AppliedUndef, scope: "Scope") -> Numbers:
        raise ValueError(f"{node} is a function with no formula, so it has no value")

    def _named(self, symbol: sp.Symbol) -> Numbers:
        if (found := self.values.get(key(symbol))) is not None:
            return found
        return self.missing(symbol) if self.parent is None else self.parent._named(symbol)

    def _compute(self, node: sp.Basic) -> Any:
        kind = type(node)
        if kind in JOINED:
            return reduce(JOINED[kind], map(self.value, node.args))
        if isinstance(node, sp.Pow):
            return self._power(*node.args)
        if kind in FUNCTIONS:
            return FUNCTIONS[kind](*map(self.value, node.args))
        if not node.args:
            return constant(node)
        if kind is sp.log and len(node.args) == 1:
            return np.log(self._near_zero(operands(node)[0]))
        if kind is structure.Unsolved:
            return self.value(node.args[0])
        if kind is sp.Piecewise:
            return self._selected(node, self.value)
        if isinstance(node, Relational):
            if self.interval and uses(node, self.variable):
                return TESTS[kind](self._near_zero(structure.difference(node)), 0)
            return TESTS[kind](*map(self.value, node.args))
        if not isinstance(node, (*structure.BINDERS, AppliedUndef)):
            function, arguments = by_scipy(node)
            return function(*map(self.value, arguments))
        if self.parent is not None and not uses(node, self.variable):
            return self.parent.value(node)
        if isinstance(node, AppliedUndef):
            return self.top.call(node, self)
        if isinstance(node, sp.Integral):
            return self._integral(node)
        return self._reduced(node, Scope.value)

    def _is_hidden(self, integral: sp.Integral) -> bool:
        return self.top.reaches(*outermost(integral)[:2])

    def _reduced(self, node: sp.Basic, find: Callable[["Scope", sp.Expr], Numbers]) -> Numbers:
        """A sum or a product. Each case may have its own number of terms."""
        formula, variable, *ends = outermost(node)
        if (name := (variable, *ends)) not in self._terms:
            first, last = map(self.value, ends)
            counts = np.maximum(np.round(last - first) + 1, 0)
            is_whole = np.abs(last - first - np.round(last - first)) <= _WHOLE
            is_known = is_whole & (counts <= (self.top.most_terms if np.ndim(counts) else np.inf))
            shape = np.broadcast_shapes(*map(np.shape, [counts, *self.visible(variable).values()]))
            counts = np.broadcast_to(np.where(is_known, counts, 0), shape).ravel().astype(int)
            if counts.sum() > self.top.room:
                raise TooLarge
            owners, starts = np.repeat(np.arange(len(counts)), counts), counts.cumsum() - counts
            places = np.arange(len(owners)) - starts[owners]
            values = np.broadcast_to(first, shape).ravel()[owners] + places
            inner = self.spread(variable, values, shape, owners)
            self._terms[name] = inner, starts, counts.reshape(shape), is_known
        inner, starts, counts, is_known = self._terms[name]
        join = REDUCED[type(node)]
        found = np.full(counts.size, np.inf if isinstance(node, Least) else float(join.identity))
        if (has_terms := counts.ravel() > 0).any():
            terms = np.broadcast_to(find(inner, formula), counts.sum())
            found = found.astype(np.result_type(terms, float))
            found[has_terms] = join.reduceat(terms, starts[has_terms])
        return np.where(is_known, found.reshape(counts.shape), np.nan)[()]

    def _power(self, base: sp.Expr, power: sp.Expr) -> Numbers:
        if not isinstance(power, sp.Integer):
            return self._near_zero(base) ** self.value(power)
        values = self.value(base)
        if power.p < 0 and self.interval and base.args and np.ndim(values) == self.ndim:
            # No integral crosses a pole such as an expiry date, though its nodes would step over.
            crosses = values.min(axis=1, keepdims=True) * values.max(axis=1, keepdims=True) < 0
            values = np.where(crosses, np.nan, values) if crosses.any() else values
        return 1 / values if power is sp.S.NegativeOne else values ** self.value(power)

    def _selected(self, node: sp.Basic, find: Callable[[sp.Expr], Numbers]) -> Numbers:
        tests, pieces = [], []
        for piece, test in pieces_of(node):
            holds = np.asarray(self.value(test), dtype=bool)
            if holds.any():
                tests.append(holds)
                pieces.append(find(piece))
            if holds.all():
                break
        found = np.nan if tests else np.nan * holds
        for holds, values in zip(tests[::-1], pieces[::-1], strict=True):
            found = np.where(holds, values, found)
        return np.asarray(found)[()]

    def _near_zero(self, node: sp.Expr) -> Numbers:
        """A value such as t − μ, which keeps its digits at the nodes right beside μ."""
        line = self.interval and node.is_Add and as_line(node, self.variable)
        if not (line and self.interval) or not np.all(slope := self.value(line[0])):
            return self.value(node)
        grid = self.interval.grid
        return slope * (grid.anchors - self.value(line[1]) + grid.offsets)

    def _opened(self, integral: sp.Integral) -> tuple[sp.Expr, Interval, "Scope"]:
        integrand, variable, start, end = outermost(integral)
        interval = self.between(start, end, variable, integrand)
        return integrand, interval, interval.scope(variable)

    def _integral(self, node: sp.Integral) -> Numbers:
        integrand, variable, *ends = outermost(node)
        if self._is_hidden(node):
            grid = self.between(ends[0], ends[1], variable, integrand).grid
            return grid.total(self.at(integrand, variable, grid.times))
        for sign, (start, end) in (1, ends), (-1, ends[::-1]):
            outer = self.interval if self.interval and is_same(end, self.variable) else None
            if outer and not uses(start, end) and (variable == end or not uses(integrand, end)):
                # An integral up to each node of the outer one needs no nodes of its own.
                within, whole = outer.grid.running(outer.scope(variable).value(integrand))
                limits = sp.Tuple(variable, start, outer.start)
                before = outer.outer.value(sp.Basic.__new__(sp.Integral, integrand, limits))
                running: Array = before + within + whole.cumsum(axis=0) - whole
                return sign * running
        if ends[0] == ends[1]:
            return np.float64(0)
        _, interval, inner = self._opened(node)
        return interval.grid.total(inner.value(integrand))
