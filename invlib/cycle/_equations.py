"""A cycle's equations, checked and arranged for evaluation."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from invlib._formulas import structure
from invlib._formulas.evaluate import corners_of
from invlib._formulas.structure import as_formula, symbols_in, uses
from invlib.cycle._stage import Stage, form_of
from invlib.errors import Refusal

MOST_DECISIONS = 4


class Root(NamedTuple):
    """A quantity that makes the two sides of an `equation` equal, between `low` and `high`.

    If it `is_first`, it is the first such value, or `high` if there is none.
    """

    equation: Any
    low: Any
    high: Any
    is_first: bool = False


class Order(NamedTuple):
    """In any policy, `early` is at most `late`. The words are for when they meet or cross."""

    early: Any
    late: Any
    tight: str
    broken: str


class Boundary(NamedTuple):
    """Where its `switch` passes zero, the objective may have a corner, or perhaps a jump.

    If it `is_repeated`, as with a `floor`, that happens at every whole number.
    """

    switch: Any
    may_jump: bool
    is_repeated: bool = False

    def __str__(self) -> str:
        if self.is_repeated:
            return f"{self.switch} is a whole number"
        left = sp.Add(*(x for x in sp.Add.make_args(self.switch) if x.as_coeff_Mul()[0] > 0))
        return f"{left} = {left - self.switch}"


class Equations:
    """Everything about a cycle that does not depend on the inputs' values."""

    def __init__(
        self,
        stages: Sequence[Stage],
        define: Mapping[Any, Any],
        objective: Any,
        decide: Mapping[Any, Any],
        series: Mapping[Any, Any],
    ) -> None:
        self.stages = _by_level(stages)
        self.time = stages[0].time if stages else sp.Symbol("t")
        self.limits = {_name(x, "decide"): _limits(x, pair) for x, pair in decide.items()}
        if not 1 <= len(self.limits) <= MOST_DECISIONS:
            raise Refusal(f"decide must give limits for 1 to {MOST_DECISIONS} decisions")
        self.definitions = {_name(x, "define"): _definition(x, rule) for x, rule in define.items()}
        self.symbols = {symbol.name: symbol for symbol in (*decide, *define)}
        for name, symbol in zip(self.limits, decide, strict=True):
            if name in self.definitions:
                raise Refusal(f"{name} is both a decision and a defined name")
            if symbol.is_integer:
                raise Refusal(
                    f"the decision {name} is a whole number, but a cycle decides only real ones; "
                    f"make {name} an input, and solve once for each value"
                )
        for level in series:
            if level not in (stage.level for stage in stages):
                raise Refusal(f"{level} is neither a defined name nor the level of a stage")
        self.series = {x.func: as_formula(y, f"the formula for {x}") for x, y in series.items()}
        self.objective = objective
        self._uses = self._direct_uses()
        self._check_names()
        self._check_circles()
        self.rates: dict[Any, Any] = {}
        self._lift_rates(bool(stages))
        self.forms = {f: form_of(self.plain(x.slope), x.level) for f, x in self.stages.items()}
        self.series = {level: self.plain(formula) for level, formula in self.series.items()}
        self.goal = self.plain(objective)
        self._check_time(bool(stages))
        self._check_limits()
        self.orders = list(self._orders())
        self.boundaries = self._boundaries()
        self._corners: dict[Any, frozenset[Any]] = {}
        self._settled: dict[str, list[Any]] = {}

    def plain(self, formula: Any) -> Any:
        """The formula with each defined rate written out, so that its use of time shows."""
        return formula.xreplace(self.rates) if self.rates else formula

    def stated(self, *, needed: bool = False) -> dict[str, Any]:
        """Each formula that may use a level, or each that a search has `needed`, with its words."""
        found = {"the objective": self.goal}
        spans = (x for stage in self.stages.values() for x in stage.span)
        used = self._reach(_mentions(self.objective, *spans)) if needed else self.definitions
        for name, rule in self.definitions.items():
            if name in used:
                formula = structure.difference(rule.equation) if isinstance(rule, Root) else rule
                found[f"the definition of {name}"] = formula
        for stage in self.stages.values():
            found[f"the boundary condition of {stage.level}"] = stage.level.func(*stage.known)
        return found

    def corners(self, formula: Any, variable: Any) -> frozenset[Any]:
        if (formula, variable) not in self._corners:
            self._corners[formula, variable] = corners_of(formula, variable, self._switches)
        return self._corners[formula, variable]

    def settled_before(self, name: str) -> list[Any]:
        """The parts of a root's equation that do not move with the root, to be found just once."""
        if name not in self._settled:
            equation = self.definitions[name].equation
            names = self._reach(_mentions(equation)) & self.definitions.keys()
            parts = [*(self.symbols[x] for x in sorted(names)), *equation.atoms(AppliedUndef)]
            parts = [x for x in parts if symbols_in(x) <= self._constants]
            self._settled[name] = [x for x in parts if name not in self._reach(_mentions(x))]
        return self._settled[name]

    def _switches(self, call: Any) -> set[Any]:
        formula = self.series.get(call.func, sp.Tuple(*self.forms[call.func]))
        found = structure.switches(formula, self._switches)
        return {x.xreplace({self.time: call.args[0]}) for x in found if uses(x, self.time)}

    def _direct_uses(self) -> dict[Any, list[Any]]:
        """The formulas that the value of each level and each defined name comes from."""
        found: dict[Any, list[Any]] = {}
        for level, stage in self.stages.items():
            own = stage.slope.xreplace({stage.level: sp.Dummy()})
            stated = [own, *stage.known, *stage.known.values()]
            found[level] = [self.series[level]] if level in self.series else stated
        for name, rule in self.definitions.items():
            found[name] = [rule.equation, rule.low, rule.high] if isinstance(rule, Root) else [rule]
        return found

    def _reach(self, names: Iterable[Any]) -> set[Any]:
        found, pending = set(), list(names)
        while pending:
            if (name := pending.pop()) not in found:
                found.add(name)
                pending += _mentions(*self._uses.get(name, ()))
        return found

    def _check_names(self) -> None:
        stated = [x for stage in self.stages.values() for x in (stage.level, *stage.span)]
        stated += [
            x for formulas in (*self._uses.values(), *self.limits.values()) for x in formulas
        ]
        everything = sp.Tuple(self.objective, *stated, *self.symbols.values())
        structure.check_nesting(everything)
        namesakes = defaultdict(set)
        for symbol in everything.atoms(sp.Symbol) - everything.atoms(sp.Dummy):
            namesakes[symbol.name].add(symbol)
        if twins := sorted(name for name, symbols in namesakes.items() if len(symbols) > 1):
            raise Refusal(
                f"two different symbols are named {twins[0]}; make it once, with one set of "
                "assumptions"
            )
        for call in everything.atoms(AppliedUndef):
            if call.func not in self.stages or len(call.args) != 1:
                raise Refusal(f"{call} is not the level of any stage")
        free = {x for x in symbols_in(everything) if not x.is_Dummy}
        self._constants = free - {self.time} if self.stages else free
        self.inputs = sorted({x.name for x in self._constants} - self.symbols.keys())

    def _check_circles(self) -> None:
        # A root's own equation may lead back to it. Nothing else may.
        graph = {name: _mentions(*formulas) for name, formulas in self._uses.items()}
        for name, rule in self.definitions.items():
            if isinstance(rule, Root):
                graph[name] = _mentions(rule.low, rule.high)
        try:
            self._sequence = list(TopologicalSorter(graph).static_order())
        except CycleError as error:
            circle = " needs ".join(map(str, reversed(error.args[1])))
            raise Refusal(
                f"the definitions are circular: {circle}; state one as (sp.Eq(...), low, high)"
            ) from None
        for name, rule in self.definitions.items():
            needs_itself = isinstance(rule, Root) and not rule.is_first
            if needs_itself and name not in self._reach(_mentions(rule.equation)):
                raise Refusal(f"the equation for {name} does not depend on {name}")

    def _lift_rates(self, has_time: bool) -> None:
        """Take out the definitions that vary with time. They are abbreviations, not quantities."""
        for name in (x for x in self._sequence if x in self.definitions):
            rule = self.definitions[name]
            if isinstance(rule, Root):
                equation, low, high = map(self.plain, (rule.equation, rule.low, rule.high))
                self.definitions[name] = Root(equation, low, high, rule.is_first)
            elif has_time and uses(formula := self.plain(rule), self.time):
                self.rates[self.symbols[name]] = formula
                del self.definitions[name]
            else:
                self.definitions[name] = self.plain(rule)

    def _check_time(self, has_time: bool) -> None:
        for what, formula in self.stated().items():
            if has_time and uses(formula, self.time):
                raise Refusal(f"{what} uses the time {self.time} outside any integral")
        if has_time and self.time.name in self.symbols:
            raise Refusal(f"{self.time} is the time, so it cannot be a decision or a defined name")

    def _check_limits(self) -> None:
        later = list(self.limits)
        for name, pair in self.limits.items():
            if too_late := sorted(self._reach(_mentions(*pair)) & set(later)):
                raise Refusal(
                    f"the limits of {name} use {too_late[0]}; they may use only inputs and the "
                    f"decisions listed before {name}"
                )
            later.remove(name)
        stated = [self.goal, *(x for stage in self.stages.values() for x in stage.span)]
        used = self._reach(_mentions(*stated, *(x for pair in self.limits.values() for x in pair)))
        for name in self.limits:
            if name not in used:
                raise Refusal(f"the objective does not depend on the decision {name}")

    def _boundaries(self) -> list[Boundary]:
        """The boundaries between the objective's cases that a change of policy can cross."""
        stated = [self.goal]
        for name in self._reach(_mentions(self.objective)):
            for formula in map(self.plain, self._uses.get(name, ())):
                is_equation = isinstance(formula, sp.Eq)
                stated.append(structure.difference(formula) if is_equation else formula)
        everything = sp.Tuple(*stated)
        jumps = set(map(structure.jump_of, everything.atoms(*structure.JUMPS)))
        staircases = everything.atoms(*structure.STAIRCASES)
        steps = {structure.jump_of(x): structure.steps_of(x) for x in staircases}
        found = []
        for switch in sorted(structure.switches(everything, self._switches), key=str):
            moves = self._reach(_mentions(switch)) & self.limits.keys()
            if not (moves and symbols_in(switch) <= self._constants):
                continue
            if switch in steps:
                found.append(Boundary(steps[switch], may_jump=True, is_repeated=True))
            else:
                found.append(Boundary(switch, may_jump=switch in jumps))
        return found

    def _orders(self) -> Iterable[Order]:
        for name in self._sequence:
            if isinstance(rule := self.definitions.get(name), Root) and not rule.is_first:
                symbol, (equation, low, high, _) = self.symbols[name], rule
                sides = f"{equation.lhs} = {equation.rhs}"
                broken = f"{name} has no root between {low} and {high}, where it needs {sides}"
                yield Order(low, symbol, f"on the limit {name} = {low}", broken)
                yield Order(symbol, high, f"on the limit {name} = {high}", broken)
        for stage in self.stages.values():
            start, end = stage.span
            called = f"the stage {repr(stage.name) if stage.name else f'of {stage.level}'}"
            broken = f"{called} runs backward, as {end} is before {start}"
            yield Order(start, end, f"{called} has no length", broken)


def _mentions(*formulas: Any) -> set[Any]:
    return set().union(*map(_mentioned, formulas))


@structure.remembered
def _mentioned(formula: Any) -> frozenset[Any]:
    """The names of a formula's symbols, and the functions of its levels."""
    levels = {call.func for call in formula.atoms(AppliedUndef)}
    return frozenset(levels | {symbol.name for symbol in symbols_in(formula)})


def _by_level(stages: Sequence[Stage]) -> dict[Any, Stage]:
    found: dict[Any, Stage] = {}
    for stage in stages:
        if not isinstance(stage, Stage):
            raise Refusal(f"the stages must be a list of Stage, but it holds {stage!r}")
        if stage.level.func in found:
            raise Refusal(f"two stages have the level {stage.level}; give each its own name")
        if stage.time.name != stages[0].time.name:
            raise Refusal(f"{stage.level} and {stages[0].level} must use one symbol for time")
        found[stage.level.func] = stage
    return found


def _name(symbol: Any, where: str) -> str:
    if not isinstance(symbol, sp.Symbol):
        raise Refusal(f"each key of {where} must be a SymPy symbol, not {symbol!r}")
    return str(symbol.name)


def _limits(symbol: Any, pair: Any) -> tuple[Any, Any]:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise Refusal(f"the limits of {symbol} must be (lowest, highest), not {pair!r}")
    low, high = (as_formula(x, f"a limit of {symbol}") for x in pair)
    return low, high


def _definition(symbol: Any, rule: Any) -> Any:
    if not isinstance(rule, tuple | list | sp.Eq):
        return as_formula(rule, f"the definition of {symbol}")
    match rule:
        # SymPy turns an equation that its assumptions rule out into a plain False.
        case [sp.Eq() | sp.false as equation, low, high, *options] if options in ([], ["first"]):
            low, high = _limits(symbol, (low, high))
            is_first = bool(options)
        case _:
            raise Refusal(
                f"an equation for {symbol} must be written (sp.Eq(left, right), low, high), "
                f"not {rule!r}"
            )
    if equation is sp.false and is_first:
        return high
    if not isinstance(equation, sp.Eq):
        raise Refusal(f"the equation for {symbol} can never hold, given its symbols' assumptions")
    if low.is_infinite or (is_first and high.is_infinite):
        raise Refusal(f"the range of {symbol} needs finite ends")
    return Root(equation, low, high, is_first)
