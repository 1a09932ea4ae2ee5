"""Refuse a cycle whose parts are each well formed, but do not fit together."""

from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING

import sympy as sp
from sympy.core.function import AppliedUndef

from invlib._formulas import structure
from invlib._formulas.structure import key, parts, uses
from invlib.cycle._dependence import Name, mentions
from invlib.cycle._statement import Root
from invlib.errors import Refusal

if TYPE_CHECKING:
    from invlib.cycle._equations import Equations


def check_names(equations: "Equations", everything: sp.Basic) -> None:
    structure.check_nesting(everything)
    namesakes = defaultdict(set)
    for symbol in parts(sp.Symbol, everything):
        namesakes[key(symbol)].add(symbol)
    if twins := sorted(name for name, symbols in namesakes.items() if len(symbols) > 1):
        raise Refusal(
            f"two different symbols are named {twins[0]}; make it once, with one set of assumptions"
        )
    for call in parts(AppliedUndef, everything):
        if call.func not in equations.stages or len(call.args) != 1:
            raise Refusal(f"{call} is not the level of any stage")


def without_circles(equations: "Equations") -> list[Name]:
    """The names and the levels, each after all that it needs."""
    # A root's own equation may lead back to it. Nothing else may.
    graph = {name: mentions(*formulas) for name, formulas in equations.dependence.sources.items()}
    for name, rule in equations.definitions.items():
        if isinstance(rule, Root):
            graph[name] = mentions(rule.low, rule.high)
    try:
        sequence = list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        circle = " needs ".join(map(str, reversed(error.args[1])))
        raise Refusal(
            f"the definitions are circular: {circle}; state one as (sp.Eq(...), low, high)"
        ) from None
    for name, rule in equations.definitions.items():
        if not isinstance(rule, Root) or rule.is_first:
            continue
        if name not in equations.dependence.reach(rule.equation):
            raise Refusal(f"the equation for {name} does not depend on {name}")
    return sequence


def check_sums(equations: "Equations") -> None:
    for total in parts((sp.Sum, sp.Product), *equations.formulas()):
        for variable, first, last in (x for x in total.limits if len(x) == 3):
            stated = last - first, *equations.dependence.behind(last - first)
            is_rounded = parts((*structure.STAIRCASES, sp.Piecewise), *stated)
            if (moved_by := equations.moves(last - first) - equations.whole) and not is_rounded:
                raise Refusal(
                    f"the sum over {variable} has {last - first + 1} terms, which need not be "
                    f"a whole number. Decide that number with integer=True, and define "
                    f"{min(moved_by)} from it"
                )


def check_time(equations: "Equations") -> None:
    for what, formula in equations.stated().items():
        if equations.stages and uses(formula, equations.time):
            raise Refusal(f"{what} uses the time {equations.time} outside any integral")
    if equations.stages and equations.time.name in equations.symbols:
        raise Refusal(f"{equations.time} is the time, so it cannot be a decision or a defined name")


def check_limits(equations: "Equations") -> None:
    later = list(equations.limits)
    for name, pair in equations.limits.items():
        if too_late := sorted(set(later) & equations.dependence.reach(*pair)):
            raise Refusal(
                f"the limits of {name} use {too_late[0]}; they may use only inputs and the "
                f"decisions listed before {name}"
            )
        later.remove(name)
    stated = [x for stage in equations.stages.values() for x in stage.span]
    stated += [x for pair in equations.limits.values() for x in pair]
    used = equations.dependence.reach(equations.goal, *equations.constraints, *stated)
    for name in equations.limits:
        if name not in used:
            raise Refusal(f"the objective does not depend on the decision {name}")


def check_derivatives(equations: "Equations", *formulas: sp.Basic) -> None:
    """SymPy takes a name or a level for a constant, whatever it depends on."""
    for derivative in parts(sp.Derivative, *formulas):
        for variable in derivative.variables:
            if variable.is_Symbol and key(variable) in equations.dependence.hidden(derivative.expr):
                raise Refusal(
                    f"{derivative.expr} depends on {variable} through a defined name or a "
                    "level, which SymPy cannot differentiate. For the objective, use "
                    "`gradient` and `hessian`; otherwise differentiate a formula that is "
                    "written out in full"
                )
