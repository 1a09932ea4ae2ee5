"""Evaluate a SymPy formula on arrays, integrals included, and estimate the error.

The tree is walked and not compiled: compiling takes longer than a whole solve.
"""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial, reduce
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from invlib._formulas import structure
from invlib._formulas.quadrature import RULES, Grid, Rule, node_count
from invlib._formulas.roots import find_root
from invlib._formulas.structure import Least, as_line, is_same, key, outermost, remembered, uses
from invlib._inputs import Array, Mask

_JOINED: dict[Any, Any] = {sp.Add: operator.add, sp.Mul: operator.mul}
_JOINED |= {sp.Min: np.minimum, sp.Max: np.maximum, sp.And: np.logical_and, sp.Or: np.logical_or}
_FUNCTIONS: dict[Any, Any] = {sp.exp: np.exp, sp.sin: np.sin, sp.cos: np.cos, sp.Abs: np.abs}
_FUNCTIONS |= {sp.Not: np.logical_not, sp.Heaviside: np.heaviside, sp.ITE: np.where}
_TESTS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
_TESTS |= {"==": np.equal, "!=": np.not_equal}
_REDUCED: dict[Any, Any] = {sp.Sum: np.add, sp.Product: np.multiply, Least: np.fmin}
# The most numbers in one array: for a batch of cases, and for one case that cannot be divided.
_BATCH, _ALONE = 60_000, 2_000_000
# Two rules agree within these shares of the result, and of the terms that were added to give it.
_AGREE, _NOISE = 1e-10, 1e-13
# The limits of a sum must differ by a whole number, to within this.
_WHOLE = 1e-9


class _TooLarge(Exception):
    """The cases must be taken a few at a time."""


class Scope:
    """Values for the symbols, and a memory of each part of a formula that has been evaluated.

    Inside an integral, a scope binds one `variable` and leaves the others to its `parent`.
    """

    def __init__(self, values: Mapping[Any, Any], rule: Rule = RULES[0]) -> None:
        self.values, self.rule, self.top = dict(values), rule, self
        self.known: dict[Any, Any] = {}
        self._intervals: dict[Any, Interval] = {}
        self._terms: dict[Any, Any] = {}
        self.parent: Scope | None = None
        self.interval: Interval | None = None
        self.variable: Any = None
        shapes = {getattr(x, "shape", ()) for x in values.values()} - {()}
        shape = np.broadcast_shapes(*shapes) if len(shapes) > 1 else next(iter(shapes), ())
        self.ndim, self.size = len(shape), math.prod(shape)
        self.room: float = np.inf
        self.most_terms: float = np.inf

    def release(self) -> None:
        """Free the arrays now. Scopes refer to each other, so Python would keep them for long."""
        for interval in self._intervals.values():
            for inner in interval.known.values():
                if isinstance(inner, Scope):
                    inner.release()
            interval.known.clear()
        for inner, *_ in self._terms.values():
            inner.release()
        vars(self).clear()

    def once(self, formula: Any) -> Any:
        """The value of one formula, from a scope that is then released."""
        try:
            return self.value(formula)
        finally:
            self.release()

    def inside(self, variable: Any, values: Any, interval: "Interval | None" = None) -> "Scope":
        inner = Scope({}, self.rule)
        inner.values[key(variable)] = values
        inner.top, inner.parent, inner.interval, inner.variable = self.top, self, interval, variable
        inner.ndim = max(self.ndim, np.ndim(values))
        inner.size = self.size * math.prod(np.shape(values)[: inner.ndim - self.ndim])
        return inner

    def value(self, node: Any) -> Any:
        if node.is_Symbol:
            found = self.values.get(node if node.is_Dummy else node.name)
            return self._named(node) if found is None else found
        if (found := self.known.get(node)) is None:
            found = self.known[node] = self._compute(node)
        return found

    def magnitude(self, node: Any) -> Any:
        """The size of the terms that were added to give a value. Rounding is a share of this."""
        if node.is_Add or node.is_Mul:
            return reduce(_JOINED[node.func], map(self.magnitude, node.args))
        if isinstance(node, sp.Piecewise):
            return self._selected(node, self.magnitude)
        if type(node) in _REDUCED and self.parent is None:
            # The least of some terms may be any of them, so it takes the size of the largest.
            sign = -1 if isinstance(node, Least) else 1
            return sign * self._reduced(node, lambda inner, term: sign * inner.magnitude(term))
        if isinstance(node, sp.Integral) and self.parent is None and not self._is_hidden(node):
            integrand, interval, inner = self._opened(node)
            return np.abs(interval.grid.total(inner.magnitude(integrand)))
        return np.abs(self.value(node))

    def between(self, start: Any, end: Any, variable: Any, formula: Any) -> "Interval":
        """Nodes from `start` to `end`, split at each corner of the `formula`."""
        corners = self.top.corners(formula, variable) - {start, end}
        if (name := (start, end, corners)) not in self._intervals:
            self._intervals[name] = Interval(self, start, end, variable, corners)
        return self._intervals[name]

    def corners(self, formula: Any, variable: Any) -> frozenset[Any]:
        return _plain_corners(formula, variable)

    def reaches(self, formula: Any, variable: Any) -> bool:
        """Whether a name or a function in the formula depends on the variable."""
        return False

    def afresh(self, values: Mapping[Any, Any]) -> "Scope":
        """A scope like this one, but with other `values`, and with nothing yet worked out."""
        fresh = Scope(values, self.rule)
        fresh.room = self.room
        return fresh

    def spread(self, variable: Any, values: Array, shape: Any, owners: Any) -> "Scope":
        """A fresh scope with one case for each of a variable's flat `values`.

        Each case has all else from its owner, which is a flat position in this scope's `shape`.
        """
        if len(values) > self.top.room:
            raise _TooLarge
        kept = {
            name: np.broadcast_to(x, shape).ravel()[owners] if np.ndim(x) else x
            for name, x in self.visible(variable).items()
        }
        return self.top.afresh(kept | {key(variable): values})

    def visible(self, rebound: Any) -> dict[Any, Any]:
        """The values that stay as they are when one symbol is `rebound`."""
        return (self.parent.visible(rebound) if self.parent else {}) | self.values

    def at(self, formula: Any, variable: Any, values: Array) -> Any:
        """The formula at some `values` of a variable. They may have more axes than this scope."""
        if not self.top.reaches(formula, variable):
            return self.inside(variable, values).once(formula)
        shape = np.broadcast_shapes(values.shape, *map(np.shape, self.visible(variable).values()))
        if math.prod(shape) > self.top.room:
            raise _TooLarge
        flat = np.broadcast_to(values, shape).ravel()
        found = self.spread(variable, flat, shape, ...).once(formula)
        return np.broadcast_to(found, flat.shape).reshape(shape)

    def missing(self, symbol: Any) -> Any:
        return self.values[symbol.name]

    def call(self, node: Any, scope: "Scope") -> Any:
        raise ValueError(f"{node} is a function with no formula, so it has no value")

    def _named(self, symbol: Any) -> Any:
        if (found := self.values.get(key(symbol))) is not None:
            return found
        return self.missing(symbol) if self.parent is None else self.parent._named(symbol)

    def _compute(self, node: Any) -> Any:
        kind = type(node)
        if kind in _JOINED:
            return reduce(_JOINED[kind], map(self.value, node.args))
        if kind is sp.Pow:
            return self._power(*node.args)
        if kind in _FUNCTIONS:
            return _FUNCTIONS[kind](*map(self.value, node.args))
        if not node.args:
            return _constant(node)
        if kind is sp.log and len(node.args) == 1:
            return np.log(self._near_zero(node.args[0]))
        if kind is structure.Unsolved:
            return self.value(node.args[0])
        if kind is sp.Piecewise:
            return self._selected(node, self.value)
        if isinstance(node, Relational):
            if self.interval and uses(node, self.variable):
                return _TESTS[node.rel_op](self._near_zero(structure.difference(node)), 0)
            return _TESTS[node.rel_op](*map(self.value, node.args))
        if not isinstance(node, (*structure.BINDERS, AppliedUndef)):
            function, arguments = _by_scipy(node)
            return function(*map(self.value, arguments))
        if self.parent is not None and not uses(node, self.variable):
            return self.parent.value(node)
        if kind in _REDUCED:
            return self._reduced(node, Scope.value)
        return self._integral(node) if isinstance(node, sp.Integral) else self.top.call(node, self)

    def _is_hidden(self, integral: Any) -> bool:
        return self.top.reaches(*outermost(integral)[:2])

    def _reduced(self, node: Any, find: Callable[["Scope", Any], Any]) -> Any:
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
                raise _TooLarge
            owners, starts = np.repeat(np.arange(len(counts)), counts), counts.cumsum() - counts
            places = np.arange(len(owners)) - starts[owners]
            values = np.broadcast_to(first, shape).ravel()[owners] + places
            inner = self.spread(variable, values, shape, owners)
            self._terms[name] = inner, starts, counts.reshape(shape), is_known
        inner, starts, counts, is_known = self._terms[name]
        join = _REDUCED[type(node)]
        found = np.full(counts.size, np.inf if isinstance(node, Least) else float(join.identity))
        if (has_terms := counts.ravel() > 0).any():
            terms = np.broadcast_to(find(inner, formula), counts.sum())
            found = found.astype(np.result_type(terms, float))
            found[has_terms] = join.reduceat(terms, starts[has_terms])
        return np.where(is_known, found.reshape(counts.shape), np.nan)[()]

    def _power(self, base: Any, power: Any) -> Any:
        if not power.is_Integer:
            return self._near_zero(base) ** self.value(power)
        values = self.value(base)
        if power.p < 0 and self.interval and base.args and np.ndim(values) == self.ndim:
            # No integral crosses a pole such as an expiry date, though its nodes would step over.
            crosses = values.min(axis=1, keepdims=True) * values.max(axis=1, keepdims=True) < 0
            values = np.where(crosses, np.nan, values) if crosses.any() else values
        return 1 / values if power is sp.S.NegativeOne else values ** self.value(power)

    def _selected(self, node: Any, find: Callable[[Any], Any]) -> Any:
        tests, pieces = [], []
        for piece, test in (pair.args for pair in node.args):
            holds = np.asarray(self.value(test), dtype=bool)
            if holds.any():
                tests.append(holds)
                pieces.append(find(piece))
            if holds.all():
                break
        found: Any = np.nan if tests else np.nan * holds
        for holds, values in zip(tests[::-1], pieces[::-1], strict=True):
            found = np.where(holds, values, found)
        return found[()]

    def _near_zero(self, node: Any) -> Any:
        """A value such as t − μ, which keeps its digits at the nodes right beside μ."""
        line = self.interval and node.is_Add and as_line(node, self.variable)
        if not (line and self.interval) or not np.all(slope := self.value(line[0])):
            return self.value(node)
        grid = self.interval.grid
        return slope * (grid.anchors - self.value(line[1]) + grid.offsets)

    def _opened(self, integral: Any) -> tuple[Any, "Interval", "Scope"]:
        integrand, variable, start, end = outermost(integral)
        interval = self.between(start, end, variable, integrand)
        return integrand, interval, interval.scope(variable)

    def _integral(self, node: Any) -> Any:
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
                return sign * (before + within + whole.cumsum(axis=0) - whole)
        if ends[0] == ends[1]:
            return np.float64(0)
        _, interval, inner = self._opened(node)
        return interval.grid.total(inner.value(integrand))


class Switch(NamedTuple):
    """A corner with no formula: it is wherever this `expression` changes sign."""

    expression: Any


class Interval:
    """A grid from `start` to `end`, with a panel between each pair of `corners`."""

    def __init__(
        self, outer: Scope, start: Any, end: Any, variable: Any, corners: Iterable[Any]
    ) -> None:
        self.outer, self.start, self.end = outer, start, end
        self.known: dict[Any, Any] = {}
        first, last = outer.value(start), outer.value(end)
        ends = np.empty((2, *np.broadcast(first, last, np.empty([1] * outer.ndim)).shape))
        ends[0], ends[1] = first, last
        edges = self._cut(ends, variable, corners) if corners else ends
        if outer.size * (len(edges) - 1) * node_count(outer.rule) > outer.top.room:
            raise _TooLarge
        self.grid = Grid(edges, outer.rule)

    def _cut(self, ends: Array, variable: Any, corners: Iterable[Any]) -> Array:
        """The two `ends`, and between them each corner that lies inside for any case."""
        (first, last), outer = ends, self.outer
        cuts = []
        for corner in corners:
            if isinstance(corner, Switch):
                cuts += list(self._crossings(corner.expression, variable, first, last))
            else:
                cuts.append(outer.value(corner))
        low, high = np.minimum(first, last), np.maximum(first, last)
        cuts = [np.fmin(np.fmax(x, low), high) for x in cuts if ((low < x) & (x < high)).any()]
        edges = np.array(np.broadcast_arrays(first, *cuts, last))
        if len(cuts) > 1:
            direction = np.where(first <= last, 1, -1)
            edges = direction * np.sort(direction * edges, axis=0)
        return edges

    def scope(self, variable: Any) -> Scope:
        if variable not in self.known:
            self.known[variable] = self.outer.inside(variable, self.grid.times, self)
        found: Scope = self.known[variable]
        return found

    def _crossings(self, switch: Any, variable: Any, first: Array, last: Array) -> Any:
        def height(times: Any) -> Any:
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
        return np.where(is_real, find_root(height, low, high, jumps=True), first)


def corners_of(formula: Any, variable: Any, of_call: Callable[[Any], Any]) -> frozenset[Any]:
    """Where to split an integral. Nodes crowd there, so they cannot step over a narrow peak."""
    places = structure.switches(formula, of_call) | structure.peaks(formula)
    found = (x for x in places if uses(x, variable))
    return frozenset(line[1] if (line := as_line(x, variable)) else Switch(x) for x in found)


@remembered
def _plain_corners(formula: Any, variable: Any) -> frozenset[Any]:
    return corners_of(formula, variable, lambda _: ())


@remembered
def _constant(node: Any) -> Any:
    if node is sp.oo:
        return np.float64(np.inf)
    if node.is_Boolean:
        return np.bool_(bool(node))
    if node.is_Rational:
        return np.float64(node.p / node.q)
    number = float(node) if node.is_Float else complex(node)
    return np.complex128(number) if node is sp.I else np.float64(number.real)


@remembered
def _by_scipy(node: Any) -> tuple[Callable[..., Any], list[Any]]:
    """A function for any other kind of node, and the formulas to call it with."""
    if isinstance(node, sp.Derivative) and not (done := node.doit(deep=False)).has(sp.Derivative):
        return lambda x: x, [done]
    if node.is_Function and all(isinstance(part, sp.Expr) for part in node.args):
        return _compiled(node.func, len(node.args)), list(node.args)
    symbols = sorted(node.free_symbols, key=str)
    return _lambdified(symbols, node), symbols


@cache
def _compiled(kind: Any, count: int) -> Callable[..., Any]:
    arguments = sp.symbols(f"x:{count}")
    return _lambdified(arguments, kind(*arguments))


def _lambdified(symbols: Any, node: Any) -> Callable[..., Any]:
    refusal = ValueError(f"we cannot evaluate {type(node).__name__}; write it out")
    try:
        function = sp.lambdify(symbols, node, ["scipy", "numpy"], dummify=True)
    except NotImplementedError:
        raise refusal from None

    def call(*values: Any) -> Any:
        try:
            # SciPy's Lambert W is complex even where it is real.
            return np.real_if_close(function(*values))[()]
        except NameError:
            raise refusal from None

    return call


def in_batches(compute: Callable[[Scope], Array], scope: Callable[[Any], Scope], cases: Any) -> Any:
    """`compute` a column for each of the `cases`, few enough at a time to fit in memory."""
    top = scope(cases)
    top.room = _BATCH if len(cases) > 1 else _ALONE
    try:
        return compute(top)
    except _TooLarge:
        if len(cases) == 1:
            return np.full((1, 1), np.nan)
    finally:
        top.release()
    parts = np.array_split(cases, min(len(cases), 4))
    found = [in_batches(compute, scope, part) for part in parts]
    rows = max(map(len, found))
    return np.hstack([np.broadcast_to(x, (rows, x.shape[1])) for x in found])


def converged(
    formulas: list[Any], scope: Callable[[Rule, Any], Scope], count: int
) -> tuple[Array, Array, Mask]:
    """Refine the rule for each of `count` cases until two rules agree on all the `formulas`.

    Returns the values, their errors and whether each converged, with a row for each formula.
    """

    def compute(top: Scope) -> Array:
        rows = [*map(top.value, formulas), *map(top.magnitude, formulas)]
        return np.array(np.broadcast_arrays(*rows, np.empty(top.size))[:-1], dtype=float)

    values, errors = np.full((2, len(formulas), count), np.nan)
    settled, cases = np.zeros(values.shape, dtype=bool), np.arange(count)
    for rule in RULES:
        found = in_batches(compute, partial(scope, rule), cases)
        fresh, sizes = np.split(np.broadcast_to(found, (2 * len(formulas), len(cases))), 2)
        change = np.abs(fresh - values[:, cases])
        settled[:, cases] = change <= _AGREE * np.abs(fresh) + _NOISE * sizes
        values[:, cases], errors[:, cases] = fresh, change + np.finfo(float).eps * sizes
        if not (cases := cases[~settled[:, cases].all(axis=0)]).size:
            break
    return values, errors, settled & np.isfinite(values)
