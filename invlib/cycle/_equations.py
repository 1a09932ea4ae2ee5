"""A cycle's equations, checked and arranged for evaluation."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from invlib._formulas import structure
from invlib._formulas.interval import Corner, Switch, corners_of
from invlib._formulas.structure import (
    BINDERS,
    Key,
    Least,
    Node,
    as_formula,
    key,
    parts,
    ranges_of,
    symbols_in,
    uses,
)
from invlib._optimiser import problem
from invlib.cycle import _checks
from invlib.cycle._dependence import Dependence, Name
from invlib.cycle._orders import Order, orders_of
from invlib.cycle._stage import Stage, form_of, needs_stock
from invlib.cycle._statement import Root, by_level, constraint_of, definition_of, limits_of, name_of
from invlib.errors import Refusal

MOST_DECISIONS = 12


class Boundary(NamedTuple):
    """Where its `switch` passes zero, or any whole number for a staircase, a case changes.

    The search multiplies the switch by `sign`. A point right on the boundary then belongs with
    those below zero, or with those above the whole number.
    """

    switch: sp.Expr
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
        define: Mapping[sp.Symbol, object],
        objective: sp.Expr,
        decide: Mapping[sp.Symbol, object],
        series: Mapping[AppliedUndef, object],
        subject_to: Sequence[object] = (),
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
        self.rates: dict[sp.Symbol, sp.Expr] = {}
        self.dependence = self._dependence()
        self.constants = self._find_constants()
        #: The defined names, each after all that it needs.
        self.sequence = [str(x) for x in _checks.without_circles(self) if x in self.definitions]
        self._lift_rates()
        self.forms = {f: form_of(self.plain(x.slope), x.level) for f, x in self.stages.items()}
        self.series = {f: self._sealed(self.plain(x)) for f, x in self.series.items()}
        self.goal, self.constraints = self.plain(objective), [*map(self.plain, self.constraints)]
        if self.rates or self.series:
            self.dependence = self._dependence()
        # By name, since SymPy is slow to hash a function.
        self.levels = {
            f.__name__: (x, self.forms[f], self.series.get(f)) for f, x in self.stages.items()
        }
        self._switches: dict[AppliedUndef, set[sp.Expr]] = {}
        self._reaches: dict[sp.Symbol, bool] = {}
        self._corners: dict[tuple[sp.Expr, sp.Symbol], frozenset[Corner]] = {}
        self._settled: dict[str, list[sp.Expr]] = {}
        #: The inputs of the cycles from which this one was made by putting in other formulas.
        self.former_inputs: set[str] = set()
        self._find_inputs()
        _checks.check_sums(self)
        _checks.check_time(self)
        _checks.check_limits(self)
        _checks.check_derivatives(self, *self.formulas())
        self.orders: list[Order] = list(orders_of(self))

    def plain(self, formula: Node) -> Node:
        """The formula with each defined rate written out, so that its use of time shows."""
        return structure.replaced(formula, self.rates) if self.rates else formula

    def formulas(self) -> list[sp.Basic]:
        """All that the cycle's numbers come from."""
        sources = (x for formulas in self.dependence.sources.values() for x in formulas)
        return [self.goal, *self.constraints, *sources]

    def stated(self, *, needed: bool = False) -> dict[str, sp.Expr]:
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

        def strays(node: sp.Basic, span: tuple[sp.Expr, ...] | None) -> bool:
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

    def unbound(self, formula: sp.Basic) -> set[Key]:
        """The indices that a formula depends on, with no sum or integral to give them values."""
        return self.indices & self.dependence.free(formula) if self.indices else set()

    def is_constant(self, formula: sp.Basic) -> bool:
        """Whether a formula has one value under a policy: it uses no time and no index."""
        return symbols_in(formula) <= self.constants and not self.unbound(formula)

    def moves(self, formula: sp.Basic) -> set[str]:
        """The decisions that a formula depends on."""
        return self.limits.keys() & self.dependence.reach(formula)

    def reaches(self, formula: sp.Basic, variable: sp.Symbol) -> bool:
        """Whether a level or a defined name in the formula depends on the variable."""
        if variable not in self._reaches:
            is_time = bool(self.stages) and key(variable) == key(self.time)
            spans = (stage.span for stage in self.stages.values())
            sources = chain(*self.dependence.sources.values(), *spans)
            # A decision has no mean, so as the variable of an integral it is only a dummy.
            is_own = is_time or key(variable) in self.limits
            self._reaches[variable] = not is_own and any(uses(x, variable) for x in sources)
        return self._reaches[variable] and key(variable) in self.dependence.hidden(formula)

    def depending_on(self, variable: sp.Symbol) -> set[Name]:
        return self.dependence.depending_on(variable)

    def corners(self, formula: sp.Expr, variable: sp.Symbol) -> frozenset[Corner]:
        if (formula, variable) not in self._corners:
            if self.reaches(formula, variable):
                found = frozenset(self._hidden_corners(formula, variable))
            else:
                found = corners_of(formula, variable, self.switches_of)
            self._corners[formula, variable] = found
        return self._corners[formula, variable]

    def settled_before(self, name: str, root: Root) -> list[sp.Expr]:
        """The parts of a root's equation that do not move with the root, to be found just once."""
        if name not in self._settled:
            equation = root.equation
            names = self.definitions.keys() & self.dependence.reach(equation)
            found = [*(self.symbols[x] for x in sorted(names)), *parts(AppliedUndef, equation)]
            found = [x for x in found if self.is_constant(x)]
            self._settled[name] = [x for x in found if name not in self.dependence.reach(x)]
        return self._settled[name]

    def switches_of(self, call: AppliedUndef) -> set[sp.Expr]:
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

    def switches_in(self, *formulas: sp.Basic) -> list[sp.Expr]:
        """The switches of some formulas, and of the formulas behind their names and levels."""
        stated = [*formulas, *self.dependence.behind(*formulas)]
        # An equation for a root, or a constraint, is no test between two cases.
        sides = (structure.difference(x) if isinstance(x, Relational) else x for x in stated)
        found = set().union(*(structure.switches(x, self.switches_of) for x in sides))
        return sorted(found, key=sp.default_sort_key) if len(found) > 1 else list(found)

    def _hidden_corners(self, formula: sp.Expr, variable: sp.Symbol) -> Iterable[Corner]:
        needs = self.dependence.free(formula)
        stated = formula, *self.dependence.behind(formula)
        for switch in {*self.switches_in(formula)}.union(*map(structure.peaks, stated)):
            if key(variable) in self.dependence.free(switch) <= needs:
                line = not self.reaches(switch, variable) and structure.as_line(switch, variable)
                yield line[1] if line else Switch(switch)

    def _sealed(self, formula: sp.Expr) -> sp.Expr:
        """A level's formula integrates over time, even if an input has its variable's name."""
        for integral in parts(sp.Integral, formula):
            for variable in integral.variables:
                if key(variable) in self.dependence.hidden(integral):
                    renamed = integral.xreplace({variable: sp.Dummy(variable.name, positive=True)})
                    return self._sealed(formula.xreplace({integral: renamed}))
        return formula

    def _dependence(self) -> Dependence:
        sources: dict[Name, list[sp.Basic]] = {}
        for level, stage in self.stages.items():
            if level in self.series:
                sources[level] = [self.series[level]]
            else:
                own = form_of(self.plain(stage.slope), stage.level)
                sources[level] = [*own, *stage.known, *stage.known.values()]
        for name, rule in self.definitions.items():
            sources[name] = list(rule[:3]) if isinstance(rule, Root) else [rule]
        return Dependence(sources, self.stages)

    def _find_constants(self) -> set[sp.Symbol]:
        """Every symbol but the time, once all the names have been checked."""
        stated: list[sp.Basic] = [self.objective, *self.constraints, *self.symbols.values()]
        stated += [x for stage in self.stages.values() for x in (stage.level, *stage.span)]
        for formulas in (*self.dependence.sources.values(), *self.limits.values()):
            stated += formulas
        everything = sp.Tuple(*stated)
        _checks.check_names(self, everything)
        free = {x for x in symbols_in(everything) if not x.is_Dummy}
        return free - {self.time} if self.stages else free

    def _find_inputs(self) -> None:
        binders = parts(BINDERS, *self.formulas())
        pairs = ((x.args[0], variable) for x in binders for variable, _ in ranges_of(x))
        #: The variables of sums and integrals that reach a level or a defined name.
        self.reaching = {key(x) for formula, x in pairs if self.reaches(formula, x)}
        self.indices = self.reaching - self.symbols.keys()
        if self.indices:
            limits = (x for pair in self.limits.values() for x in pair)
            self.indices -= self.dependence.free(sp.Tuple(self.goal, *self.constraints, *limits))
        self.inputs = sorted({x.name for x in self.constants} - self.symbols.keys() - self.indices)

    def _lift_rates(self) -> None:
        """Take out the definitions that vary with time. They are abbreviations, not quantities."""
        for name in self.sequence:
            rule = self.definitions[name]
            if isinstance(rule, Root):
                low, high = map(self.plain, (rule.low, rule.high))
                self.definitions[name] = Root(self.plain(rule.equation), low, high, rule.is_first)
            elif self.stages and uses(formula := self.plain(rule), self.time):
                self.rates[self.symbols[name]] = formula
                del self.definitions[name]
            else:
                self.definitions[name] = self.plain(rule)
        self.sequence = [x for x in self.sequence if x in self.definitions]
