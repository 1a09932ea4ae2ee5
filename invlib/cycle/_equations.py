"""A cycle's equations, checked and arranged for evaluation."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import chain
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from invlib._formulas import structure
from invlib._formulas.evaluate import Switch, corners_of
from invlib._formulas.structure import BINDERS, Least, as_formula, key, parts, symbols_in, uses
from invlib._optimiser import problem
from invlib.cycle._dependence import Dependence, mentions
from invlib.cycle._stage import Stage, form_of, needs_stock
from invlib.cycle._statement import Root, by_level, constraint_of, definition_of, limits_of, name_of
from invlib.errors import Refusal

MOST_DECISIONS = 12
# Under an integral over an input, the order of times is checked at this many steps of that input.
_CHECKED_STEPS = 8


class Order(NamedTuple):
    """In any policy, `early` is at most `late`. The words are for when they meet or cross."""

    early: Any
    late: Any
    tight: str
    broken: str


class Boundary(NamedTuple):
    """Where its `switch` passes zero, or any whole number for a staircase, a case changes.

    The search multiplies the switch by `sign`. A point right on the boundary then belongs with
    those below zero, or with those above the whole number.
    """

    switch: Any
    kind: problem.Switch
    sign: int = 1

    def __str__(self) -> str:
        if isinstance(self.switch, Least):
            switch, variable, term, _ = structure.outermost(self.switch)
            return f"{Boundary(switch, self.kind)} for {variable} = {term}"
        if self.kind == "staircase":
            return f"{self.switch} is a whole number"
        left = sp.Add(*(x for x in sp.Add.make_args(self.switch) if x.as_coeff_Mul()[0] > 0))
        return f"{left} = {left - self.switch}"


class Equations:
    """Everything about a cycle that does not depend on the inputs' values.

    Attributes
    ----------
    inputs
        The names that need a value.
    indices
        The variables of sums and integrals that only reach a level or a name, and need no value.
    """

    def __init__(
        self,
        stages: Sequence[Stage],
        define: Mapping[Any, Any],
        objective: Any,
        decide: Mapping[Any, Any],
        series: Mapping[Any, Any],
        subject_to: Sequence[Any] = (),
    ) -> None:
        self.stages = by_level(stages)
        self.time = stages[0].time if stages else sp.Symbol("t")
        self.limits = {name_of(x, "decide"): limits_of(x, pair) for x, pair in decide.items()}
        if not 1 <= len(self.limits) <= MOST_DECISIONS:
            raise Refusal(
                f"decide must give limits for 1 to {MOST_DECISIONS} decisions, but it has "
                f"{len(self.limits)}. With more, a search says too little about the global "
                "optimum: make some of them inputs, or define them by a rule"
            )
        self.whole = {x.name for x in decide if x.is_integer}
        self.definitions = {name_of(x, "define"): definition_of(x, y) for x, y in define.items()}
        self.symbols = {symbol.name: symbol for symbol in (*decide, *define)}
        if both := sorted(self.limits.keys() & self.definitions.keys()):
            raise Refusal(f"{both[0]} is both a decision and a defined name")
        for level in series:
            if level not in (stage.level for stage in stages):
                raise Refusal(f"{level} is neither a defined name nor the level of a stage")
        self.series = {x.func: as_formula(y, f"the formula for {x}") for x, y in series.items()}
        self.constraints = [constraint_of(x, at) for at, x in enumerate(subject_to, start=1)]
        self.typed_constraints, self.objective = list(self.constraints), objective
        self.dependence = self._dependence()
        self._check_names()
        self._check_circles()
        self.rates: dict[Any, Any] = {}
        self._lift_rates()
        self.forms = {f: form_of(self.plain(x.slope), x.level) for f, x in self.stages.items()}
        self.series = {f: self._sealed(self.plain(x)) for f, x in self.series.items()}
        self.goal, *self.constraints = map(self.plain, [objective, *self.constraints])
        if self.rates or self.series:
            self.dependence = self._dependence()
        # By name, since SymPy is slow to hash a function.
        self.levels = {
            f.__name__: (x, self.forms[f], self.series.get(f)) for f, x in self.stages.items()
        }
        self._switches: dict[Any, set[Any]] = {}
        self._reaches: dict[Any, bool] = {}
        self._corners: dict[Any, frozenset[Any]] = {}
        self._settled: dict[str, list[Any]] = {}
        #: The inputs of the cycles from which this one was made by putting in other formulas.
        self.former_inputs: set[str] = set()
        self._find_inputs()
        self._check_sums()
        self._check_time()
        self._check_limits()
        self.check_derivatives(*self.formulas())
        self.orders = list(self._orders())

    def plain(self, formula: Any) -> Any:
        """The formula with each defined rate written out, so that its use of time shows."""
        return formula.xreplace(self.rates) if self.rates else formula

    def formulas(self) -> list[Any]:
        """All that the cycle's numbers come from."""
        sources = (x for formulas in self.dependence.sources.values() for x in formulas)
        return [self.goal, *self.constraints, *sources]

    def stated(self, *, needed: bool = False) -> dict[str, Any]:
        """Each formula that may use a level, or each that a search has `needed`, with its words."""
        found = {"the objective": self.goal}
        for at, constraint in enumerate(self.constraints, start=1):
            found[f"constraint {at}"] = structure.difference(constraint)
        spans = (x for stage in self.stages.values() for x in stage.span)
        used = self.dependence.reach(*found.values(), *spans) if needed else self.definitions
        for name, rule in self.definitions.items():
            if name in used:
                formula = structure.difference(rule.equation) if isinstance(rule, Root) else rule
                found[f"the definition of {name}"] = formula
        for stage in self.stages.values():
            found[f"the boundary condition of {stage.level}"] = stage.level.func(*stage.known)
        return {words: x for words, x in found.items() if not self.unbound(x)}

    @cached_property
    def quantities(self) -> list[str]:
        """The defined names that have one value under a policy."""
        return [name for name in self.definitions if not self.unbound(self.symbols[name])]

    @cached_property
    def needing_stock(self) -> list[Stage]:
        """The stages whose slopes have been read as if their levels could not be negative."""
        stages = (x for f, x in self.stages.items() if f not in self.series)
        return [x for x in stages if needs_stock(self.plain(x.slope), x.level)]

    @cached_property
    def declared_signs(self) -> dict[str, int]:
        """The sign that SymPy takes each symbol to have, for those that a formula uses."""
        used = set().union(
            *(symbols_in(x) for x in self.formulas() if x is not self.goal or x.args)
        )
        signed = (x for x in used if x.is_nonnegative or x.is_nonpositive)
        return {x.name: 1 if x.is_nonnegative else -1 for x in signed}

    @cached_property
    def may_stray(self) -> bool:
        """Whether a level is used anywhere but at an end of its stage, or over the whole of it."""

        def strays(node: Any, span: Any) -> bool:
            if isinstance(node, sp.Integral) and len(node.limits) == 1:
                _, variable, *ends = structure.outermost(node)
                if variable == self.time:
                    return strays(node.function, tuple(ends)) or any(strays(x, span) for x in ends)
            if isinstance(node, AppliedUndef):
                own, (time,) = self.stages[node.func].span, node.args
                return time not in own and not (time == self.time and span == own)
            return any(strays(x, span) for x in node.args if parts(AppliedUndef, x))

        formulas = [*self.formulas(), *(x.level.func(*x.known) for x in self.stages.values())]
        return any(strays(x, None) for x in formulas)

    def unbound(self, formula: Any) -> set[Any]:
        """The indices that a formula depends on, with no sum or integral to give them values."""
        return self.indices & self.dependence.free(formula) if self.indices else set()

    def is_constant(self, formula: Any) -> bool:
        """Whether a formula has one value under a policy: it uses no time and no index."""
        return symbols_in(formula) <= self.constants and not self.unbound(formula)

    def moves(self, formula: Any) -> set[str]:
        """The decisions that a formula depends on."""
        return self.dependence.reach(formula) & self.limits.keys()

    def reaches(self, formula: Any, variable: Any) -> bool:
        """Whether a level or a defined name in the formula depends on the variable."""
        if variable not in self._reaches:
            is_time = bool(self.stages) and key(variable) == key(self.time)
            spans = (stage.span for stage in self.stages.values())
            sources = chain(*self.dependence.sources.values(), *spans)
            # A decision has no mean, so as the variable of an integral it is only a dummy.
            is_own = is_time or key(variable) in self.limits
            self._reaches[variable] = not is_own and any(uses(x, variable) for x in sources)
        return self._reaches[variable] and key(variable) in self.dependence.hidden(formula)

    def depending_on(self, variable: Any) -> set[Any]:
        return self.dependence.depending_on(variable)

    def corners(self, formula: Any, variable: Any) -> frozenset[Any]:
        if (formula, variable) not in self._corners:
            if self.reaches(formula, variable):
                found = frozenset(self._hidden_corners(formula, variable))
            else:
                found = corners_of(formula, variable, self.switches_of)
            self._corners[formula, variable] = found
        return self._corners[formula, variable]

    def settled_before(self, name: str) -> list[Any]:
        """The parts of a root's equation that do not move with the root, to be found just once."""
        if name not in self._settled:
            equation = self.definitions[name].equation
            names = self.dependence.reach(equation) & self.definitions.keys()
            found = [*(self.symbols[x] for x in sorted(names)), *parts(AppliedUndef, equation)]
            found = [x for x in found if self.is_constant(x)]
            self._settled[name] = [x for x in found if name not in self.dependence.reach(x)]
        return self._settled[name]

    def switches_of(self, call: Any) -> set[Any]:
        """What changes sign where a level, called at some time, has a corner."""
        if call not in self._switches:
            _, form, series = self.levels[call.name]
            formulas = form if series is None else [series]
            found = (
                x for formula in formulas for x in structure.switches(formula, self.switches_of)
            )
            at_time = {self.time: call.args[0]}
            self._switches[call] = {x.xreplace(at_time) for x in found if uses(x, self.time)}
        return self._switches[call]

    def switches_in(self, *formulas: Any) -> list[Any]:
        """The switches of some formulas, and of the formulas behind their names and levels."""
        stated = [*formulas, *self.dependence.behind(*formulas)]
        # An equation for a root, or a constraint, is no test between two cases.
        sides = (structure.difference(x) if x.is_Relational else x for x in stated)
        found = set().union(*(structure.switches(x, self.switches_of) for x in sides))
        return sorted(found, key=sp.default_sort_key) if len(found) > 1 else list(found)

    def check_derivatives(self, *formulas: Any) -> None:
        """SymPy takes a name or a level for a constant, whatever it depends on."""
        for derivative in parts(sp.Derivative, *formulas):
            for variable in derivative.variables:
                if variable.is_Symbol and key(variable) in self.dependence.hidden(derivative.expr):
                    raise Refusal(
                        f"{derivative.expr} depends on {variable} through a defined name or a "
                        "level, which SymPy cannot differentiate. For the objective, use "
                        "`gradient` and `hessian`; otherwise differentiate a formula that is "
                        "written out in full"
                    )

    def _hidden_corners(self, formula: Any, variable: Any) -> Iterable[Any]:
        needs = self.dependence.free(formula)
        stated = formula, *self.dependence.behind(formula)
        for switch in {*self.switches_in(formula)}.union(*map(structure.peaks, stated)):
            if key(variable) in self.dependence.free(switch) <= needs:
                line = not self.reaches(switch, variable) and structure.as_line(switch, variable)
                yield line[1] if line else Switch(switch)

    def _sealed(self, formula: Any) -> Any:
        """A level's formula integrates over time, even if an input has its variable's name."""
        for integral in parts(sp.Integral, formula):
            for variable in integral.variables:
                if key(variable) in self.dependence.hidden(integral):
                    renamed = integral.xreplace({variable: sp.Dummy(variable.name, positive=True)})
                    return self._sealed(formula.xreplace({integral: renamed}))
        return formula

    def _dependence(self) -> Dependence:
        sources: dict[Any, list[Any]] = {}
        plain = self.plain if hasattr(self, "rates") else lambda x: x
        for level, stage in self.stages.items():
            if level in self.series:
                sources[level] = [self.series[level]]
            else:
                own = form_of(plain(stage.slope), stage.level)
                sources[level] = [*own, *stage.known, *stage.known.values()]
        for name, rule in self.definitions.items():
            sources[name] = list(rule[:3]) if isinstance(rule, Root) else [rule]
        return Dependence(sources, self.stages)

    def _check_names(self) -> None:
        stated = [self.objective, *self.constraints, *self.symbols.values()]
        stated += [x for stage in self.stages.values() for x in (stage.level, *stage.span)]
        for formulas in (*self.dependence.sources.values(), *self.limits.values()):
            stated += formulas
        everything = sp.Tuple(*stated)
        structure.check_nesting(everything)
        namesakes = defaultdict(set)
        for symbol in parts(sp.Symbol, everything):
            namesakes[key(symbol)].add(symbol)
        if twins := sorted(name for name, symbols in namesakes.items() if len(symbols) > 1):
            raise Refusal(
                f"two different symbols are named {twins[0]}; make it once, with one set of "
                "assumptions"
            )
        for call in parts(AppliedUndef, everything):
            if call.func not in self.stages or len(call.args) != 1:
                raise Refusal(f"{call} is not the level of any stage")
        free = {x for x in symbols_in(everything) if not x.is_Dummy}
        self.constants = free - {self.time} if self.stages else free

    def _find_inputs(self) -> None:
        binders = parts(BINDERS, *self.formulas())
        pairs = ((x.args[0], limit[0]) for x in binders for limit in x.args[1:])
        #: The variables of sums and integrals that reach a level or a defined name.
        self.reaching = {key(x) for formula, x in pairs if self.reaches(formula, x)}
        self.indices = self.reaching - self.symbols.keys()
        if self.indices:
            limits = (x for pair in self.limits.values() for x in pair)
            self.indices -= self.dependence.free(sp.Tuple(self.goal, *self.constraints, *limits))
        self.inputs = sorted({x.name for x in self.constants} - self.symbols.keys() - self.indices)

    def _check_sums(self) -> None:
        for total in parts((sp.Sum, sp.Product), *self.formulas()):
            for variable, first, last in (x for x in total.limits if len(x) == 3):
                stated = last - first, *self.dependence.behind(last - first)
                is_rounded = parts((*structure.STAIRCASES, sp.Piecewise), *stated)
                if (moved_by := self.moves(last - first) - self.whole) and not is_rounded:
                    raise Refusal(
                        f"the sum over {variable} has {last - first + 1} terms, which need not be "
                        f"a whole number. Decide that number with integer=True, and define "
                        f"{min(moved_by)} from it"
                    )

    def _check_circles(self) -> None:
        # A root's own equation may lead back to it. Nothing else may.
        graph = {name: mentions(*formulas) for name, formulas in self.dependence.sources.items()}
        for name, rule in self.definitions.items():
            if isinstance(rule, Root):
                graph[name] = mentions(rule.low, rule.high)
        try:
            self._sequence = list(TopologicalSorter(graph).static_order())
        except CycleError as error:
            circle = " needs ".join(map(str, reversed(error.args[1])))
            raise Refusal(
                f"the definitions are circular: {circle}; state one as (sp.Eq(...), low, high)"
            ) from None
        for name, rule in self.definitions.items():
            needs_itself = isinstance(rule, Root) and not rule.is_first
            if needs_itself and name not in self.dependence.reach(rule.equation):
                raise Refusal(f"the equation for {name} does not depend on {name}")

    def _lift_rates(self) -> None:
        """Take out the definitions that vary with time. They are abbreviations, not quantities."""
        for name in (x for x in self._sequence if x in self.definitions):
            rule = self.definitions[name]
            if isinstance(rule, Root):
                equation, low, high = map(self.plain, (rule.equation, rule.low, rule.high))
                self.definitions[name] = Root(equation, low, high, rule.is_first)
            elif self.stages and uses(formula := self.plain(rule), self.time):
                self.rates[self.symbols[name]] = formula
                del self.definitions[name]
            else:
                self.definitions[name] = self.plain(rule)

    def _check_time(self) -> None:
        for what, formula in self.stated().items():
            if self.stages and uses(formula, self.time):
                raise Refusal(f"{what} uses the time {self.time} outside any integral")
        if self.stages and self.time.name in self.symbols:
            raise Refusal(f"{self.time} is the time, so it cannot be a decision or a defined name")

    def _check_limits(self) -> None:
        later = list(self.limits)
        for name, pair in self.limits.items():
            if too_late := sorted(self.dependence.reach(*pair) & set(later)):
                raise Refusal(
                    f"the limits of {name} use {too_late[0]}; they may use only inputs and the "
                    f"decisions listed before {name}"
                )
            later.remove(name)
        stated = [x for stage in self.stages.values() for x in stage.span]
        stated += [x for pair in self.limits.values() for x in pair]
        used = self.dependence.reach(self.goal, *self.constraints, *stated)
        for name in self.limits:
            if name not in used:
                raise Refusal(f"the objective does not depend on the decision {name}")

    def _orders(self) -> Iterable[Order]:
        for name in self._sequence:
            if isinstance(rule := self.definitions.get(name), Root) and not rule.is_first:
                symbol, (equation, low, high, _) = self.symbols[name], rule
                sides = f"{equation.lhs} = {equation.rhs}"
                broken = f"{name} has no root between {low} and {high}, where it needs {sides}"
                for early, late, limit in (low, symbol, low), (symbol, high, high):
                    order = Order(early, late, f"on the limit {name} = {limit}", broken)
                    yield from self._in_every_term(name, order)
        for level, stage in self.stages.items():
            start, end = stage.span
            called = f"the stage {repr(stage.name) if stage.name else f'of {stage.level}'}"
            broken = f"{called} runs backward, as {end} is before {start}"
            yield from self._in_every_term(
                level, Order(start, end, f"{called} has no length", broken)
            )

    def _in_every_term(self, name: Any, order: Order) -> Iterable[Order]:
        """Where a sum or an integral reaches an order, that must hold in each of its terms."""
        ends = sp.Tuple(order.early, order.late)
        wanted = self.reaching & self.dependence.free(ends) if self.reaching else set()
        if not self.unbound(ends):
            yield order
        if not wanted or order.late is sp.oo:
            return
        aims = sp.Tuple(self.goal, *self.constraints)
        for binders in self.dependence.binders_around(name, aims, wanted):
            room, size = order.late - order.early, -abs(order.early)
            for binder in reversed(binders):
                room, size = _least(room, binder), _least(size, binder)
            # At the end of a random input's range a stage may vanish, and that is no news.
            tight = "" if any(isinstance(x, sp.Integral) for x in binders) else order.tight
            yield Order(-size, room - size, tight, order.broken)


def _least(formula: Any, binder: Any) -> Any:
    """The least value of a formula over the terms of a sum, or over the range of an integral."""
    _, variable, first, last = structure.outermost(binder)
    if not isinstance(binder, sp.Integral):
        return Least(formula, sp.Tuple(variable, first, last))
    step = sp.Dummy()
    value = first + (last - first) * step / _CHECKED_STEPS
    return Least(
        Least(formula, sp.Tuple(variable, value, value)), sp.Tuple(step, 0, _CHECKED_STEPS)
    )
