"""The numbers of a cycle under some policies: its levels of stock, and its defined names."""

from collections.abc import Collection, Iterable

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from invlib._formulas.evaluate import Scope, Values
from invlib._formulas.interval import Corner, Interval
from invlib._formulas.quadrature import ROUGH, Rule, node_count
from invlib._formulas.roots import find_root, smooth_root
from invlib._formulas.structure import Key, difference, is_same, operands
from invlib._inputs import Array, Mask, Numbers
from invlib.cycle._equations import Equations
from invlib.cycle._stage import Stage
from invlib.cycle._statement import Root

#: Two times that differ by less than this share of their size count as one.
TIE = 1e-9
# Where stock decays by e^(1 / step) in a panel, the running integral drowns its early nodes in
# error. The integral over the whole panel bears a steeper fall.
_STEEP, _STEEPER = 1, 5
# A sum whose length is a decision has no value past this many terms.
_MOST_TERMS = 2000
# With no more nodes than this, an evaluation costs little more than it does with one.
_FEW_NODES = 2000
# Where in its range a first root is looked for.
_SHARES = np.union1d(np.linspace(0, 1, 200), np.geomspace(1e-6, 1, 100))


class Policies(Scope):
    """A scope that works out each level and defined name when it is first needed.

    The level of each stage that it is told to `watch` is NaN outside that stage's span.
    """

    def __init__(
        self, equations: Equations, values: Values, rule: Rule, watch: Collection[Stage] = ()
    ) -> None:
        super().__init__(values, rule)
        self.equations, self.watch = equations, watch
        self.is_stiff = False
        self.most_terms = _MOST_TERMS
        self._largest: dict[str, Numbers] = {}
        self._levels: dict[str, Array] = {}
        self._first = self

    def reaches(self, formula: sp.Expr, variable: sp.Symbol) -> bool:
        return self.equations.reaches(formula, variable)

    def afresh(self, values: Values) -> "Policies":
        fresh = Policies(self.equations, values, self.rule, self.watch)
        fresh.room, fresh._first = self.room, self._first
        return fresh

    def visible(self, rebound: sp.Symbol) -> dict[Key, Numbers]:
        stale = self.equations.depending_on(rebound)
        return {name: x for name, x in self.values.items() if name not in stale}

    def corners(self, formula: sp.Expr, variable: sp.Symbol) -> frozenset[Corner]:
        return self.equations.corners(formula, variable)

    def missing(self, symbol: sp.Symbol) -> Numbers:
        rule = self.equations.definitions[symbol.name]
        if isinstance(rule, Root):
            solve = self._first_root if rule.is_first else self._root
            found = solve(symbol.name, rule)
        else:
            found = self.value(rule)
        self.values[symbol.name] = found
        return found

    def magnitude(self, node: sp.Expr) -> Numbers:
        rule = self.equations.definitions.get(node.name) if isinstance(node, sp.Symbol) else None
        if rule is not None and not isinstance(rule, Root):
            return self.magnitude(rule)
        # A root or a level that should be zero is only as near to it as its neighbours allow.
        own, name = super().magnitude(node), getattr(node, "name", "")
        if name in self._levels:
            highest: Numbers = np.abs(self._levels[name]).max(axis=(0, 1))
            return np.fmax(own, highest)
        return np.fmax(own, self._largest[name]) if name in self._largest else own

    def margins(self) -> Array:
        """For each order, how much room there is. It is negative where the order is broken."""
        return self._rows(self.value(x.late) - self.value(x.early) for x in self.equations.orders)

    def slack(self) -> Array:
        """For each order, how negative its margin may be through rounding alone."""
        orders = self.equations.orders
        sizes = (np.minimum(self.magnitude(x.early), self.magnitude(x.late)) for x in orders)
        return TIE * self._rows(sizes)

    def _rows(self, values: Iterable[Numbers]) -> Array:
        rows = np.empty((len(self.equations.orders), self.size))
        for at, row in enumerate(values):
            rows[at] = row
        return rows

    def call(self, node: AppliedUndef, scope: Scope) -> Numbers:
        (stage, _, formula), (time,) = self.equations.levels[node.name], operands(node)
        interval = scope.interval if scope.interval and is_same(time, scope.variable) else None
        if formula is not None:
            if interval:
                level = interval.scope(stage.time).value(formula)
            else:
                level = scope.inside(stage.time, scope.value(time)).once(formula)
        else:
            along = self._along(stage, interval) if interval else None
            level = self._at(stage, time, scope) if along is None else along
        if stage not in self.watch:
            return level
        start, end, now = *map(self.value, stage.span), scope.value(time)
        slack = TIE * (np.abs(start) + np.abs(end))
        return np.where((now < start - slack) | (now > end + slack), np.nan, level)

    def _at(self, stage: Stage, time: sp.Expr, scope: Scope) -> Numbers:
        """The level at any time, by integrating from where it is known."""
        ((since, level),) = stage.known.items()
        if time == since:
            return self.value(level)
        runs_back = since == stage.span[1]
        ends = (time, since) if runs_back else (since, time)
        interval = scope.between(*ends, stage.time, stage.level)
        inside, last = self._run(stage, interval, self.value(level), runs_back)
        if scope is self:
            self._levels[stage.level.name] = inside
        return last

    def _along(self, stage: Stage, interval: Interval) -> Array | None:
        """The level at all of an integral's nodes at once, unless it is known among them."""
        (since,), outer = stage.known, interval.outer
        if since in (interval.start, interval.end):
            runs_back = since == interval.end
        else:
            known, start, end = map(outer.value, (since, interval.start, interval.end))
            if np.any((known - start) * (known - end) < 0):
                return None
            runs_back = bool(np.nansum(np.abs(known - end) - np.abs(known - start)) < 0)
        level = self._at(stage, interval.end if runs_back else interval.start, outer)
        return self._run(stage, interval, level, runs_back)[0]

    def _run(
        self, stage: Stage, interval: Interval, level: Numbers, back: bool
    ) -> tuple[Array, Numbers]:
        """The level at each node and at the far end, from its `level` at one end.

        In each panel, I′ = gI + f gives I = F × (level + ∫ f / F), where F = exp(∫ g) is the
        integrating `factor`. The level at the end of one panel starts the next.
        """
        if (stage, back) in interval.levels:
            return interval.levels[stage, back]
        form, grid = self.equations.levels[stage.level.name][1], interval.grid
        growth, flow, power = map(interval.scope(stage.time).value, form)
        if has_power := form.power is not sp.S.Zero:
            # The equation is linear in I^(1 − power), and a power of 1 only adds to the growth.
            rest = np.where(power == 1, 1, 1 - power)
            growth = rest * (growth + np.where(power == 1, flow, 0))
            flow = rest * np.where(power == 1, 0, flow)
            level = np.maximum(level, 0) ** rest

        def integrals(rate: Numbers) -> tuple[Array, Array]:
            within, whole = grid.running(rate)
            return (within - whole, -whole) if back else (within, whole)

        count = len(grid.times)
        if form.growth is sp.S.Zero and not has_power:
            factor = whole_factor = np.ones((count, 1))
            added, whole_added = integrals(flow)
        else:
            exponent, whole = integrals(growth)
            factor, whole_factor = np.exp(exponent), np.exp(whole)
            added, whole_added = integrals(flow := flow / factor)
            if ((fall := -self.rule.step * whole) > _STEEP).any():
                fall = np.where(np.any(flow != 0, axis=1, keepdims=True), fall, 0)
                self._first.is_stiff |= bool((fall > _STEEP).any())
                added = np.where(fall > _STEEP, np.nan, added)
                whole_added = np.where(fall > _STEEPER, np.nan, whole_added)
        levels: list[Array] = []
        for panel in reversed(range(count)) if back else range(count):
            levels.insert(0 if back else panel, factor[panel] * (level + added[panel]))
            level = whole_factor[panel, 0] * (level + whole_added[panel, 0])
        at_nodes = levels[0][None] if count == 1 else np.array(np.broadcast_arrays(*levels))
        if has_power:
            at_nodes, level = (np.maximum(x, 0) ** (1 / rest) for x in (at_nodes, level))
        interval.levels[stage, back] = at_nodes, level
        return at_nodes, level

    def _first_root(self, name: str, rule: Root) -> Numbers:
        def gap_at(x: Numbers) -> Numbers:
            trial = Policies(self.equations, self.values | {name: x}, self.rule)
            return trial.once(difference(rule.equation))

        low, high = self.value(rule.low), self.value(rule.high)
        ticks = low + (high - low) * _SHARES[:, None]
        ticks, gaps = np.broadcast_arrays(ticks, gap_at(ticks))
        # The first tick with the other sign. A gap that only fades to zero has none.
        first_sign = np.take_along_axis(np.sign(gaps), (abs(gaps) > 0).argmax(axis=0)[None], axis=0)
        has_crossed = np.sign(gaps) * first_sign < 0
        after = has_crossed.argmax(axis=0)[None]
        start, end = (np.take_along_axis(ticks, at, axis=0)[0] for at in (after - 1, after))
        root = find_root(gap_at, start, end, jumps=True) if has_crossed.any() else high
        return np.where(has_crossed.any(axis=0), root, high)

    def _root(self, name: str, rule: Root) -> Numbers:
        low, high, gap = self.value(rule.low), self.value(rule.high), difference(rule.equation)
        settled = {x: self.value(x) for x in self.equations.settled_before(name, rule)}

        is_lost: Mask | np.bool_ = np.False_

        def place(share: Numbers) -> Numbers:
            return low + share / (1 - share) if rule.high is sp.oo else share

        def trial_at(share: Numbers) -> Policies:
            trial = Policies(self.equations, self.values | {name: place(share)}, self.rule)
            trial.ndim, trial.size = max(trial.ndim, self.ndim), max(trial.size, self.size)
            trial.room = self.room
            trial.known.update(settled.items())
            return trial

        def gap_at(share: Numbers) -> Numbers:
            nonlocal is_lost
            trial = trial_at(share)
            found, is_stiff = trial.value(gap), trial.is_stiff
            trial.release()
            if not is_stiff:
                return found
            # Give these up at once, since they will be tried again in shorter panels.
            self._first.is_stiff = True
            is_lost = is_lost | np.isnan(found)
            return np.where(is_lost, 0, found)

        if rule.high is sp.oo:
            share = find_root(gap_at, np.float64(0), np.float64(1))
            return np.where(is_lost, np.nan, np.where(share > 1, -np.inf, place(share)))
        self._largest[name] = np.abs(low) + np.abs(high)
        if self.ndim == 1 and self.size * node_count(self.rule) <= _FEW_NODES:
            ends = low + np.zeros(self.size), high + np.zeros(self.size)
            if (smooth := smooth_root(lambda x: trial_at(x).once(gap), *ends)) is not None:
                return smooth
        root = find_root(gap_at, low, high, is_rough=self.rule == ROUGH)
        root = np.where(is_lost, np.nan, root)
        # A root that misses its range by rounding alone belongs at that end.
        nearest = np.minimum(np.maximum(root, low), high)
        return np.where(np.abs(root - nearest) <= 1e-13 * self._largest[name], nearest, root)
