"""The cases of a cycle's objective: where one gives way to another, and which of them hold."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.relational import Relational

from invlib._formulas import structure
from invlib._formulas.structure import Least, key, parts
from invlib._optimiser.problem import Switch
from invlib.cycle._equations import Equations

_SIGNS = {"<": "<", "<=": "≤", ">": ">", ">=": "≥", "==": "=", "!=": "≠"}
# A sum of at most this many terms has the corners and jumps of each term followed.
_FEW_TERMS = 12


class Boundary(NamedTuple):
    """Where its `switch` passes zero, or any whole number for a staircase, a case changes."""

    switch: Any
    kind: Switch

    def __str__(self) -> str:
        if isinstance(self.switch, Least):
            switch, variable, term, _ = structure.outermost(self.switch)
            return f"{Boundary(switch, self.kind)} for {variable} = {term}"
        if self.kind == "staircase":
            return f"{self.switch} is a whole number"
        left = sp.Add(*(x for x in sp.Add.make_args(self.switch) if x.as_coeff_Mul()[0] > 0))
        return f"{left} = {left - self.switch}"


@structure.remembered
def boundaries(equations: Equations) -> list[Boundary]:
    """The boundaries between cases that a change in a continuous decision can cross."""
    aims = equations.goal, *equations.constraints
    if not (switches := equations.switches_in(*aims)):
        return []
    nodes = _tests(equations, structure.JUMPS)
    jumps = set(map(structure.jump_of, nodes))
    stairs = [x for x in nodes if isinstance(x, structure.STAIRCASES)]
    steps = {structure.jump_of(x): structure.steps_of(x) for x in stairs}
    found = []
    for switch in switches:
        if not equations.moves(switch) - equations.whole:
            continue
        kind: Switch = "staircase" if switch in steps else "jump" if switch in jumps else "corner"
        boundary = Boundary(steps.get(switch, switch), kind)
        found += [x for x in _in_each_term(equations, boundary) if equations.is_constant(x.switch)]
    return found


def has_hidden_boundaries(equations: Equations) -> bool:
    """Whether a case changes within a sum or an integral, where no switch can follow it."""
    aims = equations.goal, *equations.constraints
    switches = equations.switches_in(*aims) if equations.reaching else []
    return any(equations.unbound(x) and equations.moves(x) - equations.whole for x in switches)


def isolated(equations: Equations) -> list[Any]:
    """The tests for equality that a continuous decision passes only at an exact value."""
    tests = _tests(equations, (sp.Eq, sp.Ne))
    return sorted(
        (x for x in tests if equations.moves(x) - equations.whole and equations.is_constant(x)),
        key=str,
    )


def holding(equations: Equations, value: Callable[[Any], Any]) -> list[Any]:
    """The conditions that choose each case of the objective, given the `value` of any formula."""
    found: list[Any] = []
    seen = set()

    def visit(node: Any) -> None:
        if node in seen:
            return
        seen.add(node)
        inner = [*node.args, *equations.dependence.sources.get(_name(node), ())]
        if isinstance(node, sp.Piecewise) and all(equations.is_constant(x.cond) for x in node.args):
            for piece, test in (pair.args for pair in node.args):
                found.extend(_reasons(test, value))
                if value(test):
                    inner = [piece]
                    break
        elif isinstance(node, sp.Min | sp.Max) and equations.is_constant(node):
            chosen = min(node.args, key=lambda x: abs(value(x) - value(node)))
            relation = sp.Le if isinstance(node, sp.Min) else sp.Ge
            found.extend(relation(chosen, x, evaluate=False) for x in node.args if x != chosen)
            inner = [chosen]
        for part in inner:
            visit(part)

    visit(equations.goal)
    is_backward = [equations.moves(x.rhs) and not equations.moves(x.lhs) for x in found]
    return list(
        dict.fromkeys(x.reversed if y else x for x, y in zip(found, is_backward, strict=True))
    )


def in_words(*tests: Any) -> str:
    return " and ".join(f"{_plain(x.lhs)} {_SIGNS[x.rel_op]} {_plain(x.rhs)}" for x in tests)


def _plain(formula: Any) -> str:
    return str(sp.sstr(formula, full_prec=False))


def _name(node: Any) -> Any:
    return key(node) if node.is_Symbol else node.func


def _reasons(test: Any, value: Callable[[Any], Any]) -> Iterator[Any]:
    """The comparisons that make a condition true or false, each in the form that holds."""
    if isinstance(test, Relational):
        yield test if value(test) else test.negated
    else:
        is_joined = isinstance(test, sp.And | sp.Or)
        for part in test.args:
            if not is_joined or bool(value(part)) == bool(value(test)):
                yield from _reasons(part, value)


def _tests(equations: Equations, kinds: Any) -> list[Any]:
    """The nodes of some kinds in what the search needs. An equation or constraint is not one."""
    aims = equations.goal, *equations.constraints
    stated = [*aims, *equations.dependence.behind(*aims)]
    return parts(kinds, *(y for x in stated for y in (x.args if x.is_Relational else [x])))


def _in_each_term(equations: Equations, boundary: Boundary) -> Iterator[Boundary]:
    """The boundary itself, or one for each term of a short sum whose variable it depends on."""
    if not (unbound := equations.unbound(boundary.switch)):
        yield boundary
    limits = {limit for total in parts(sp.Sum, *equations.formulas()) for limit in total.limits}
    for variable, first, last in sorted(limits, key=str):
        is_short = first.is_Integer and last.is_Integer and last - first < _FEW_TERMS
        if unbound == {key(variable)} and is_short:
            for term in range(first, last + 1):
                switch = Least(boundary.switch, sp.Tuple(variable, term, term))
                yield Boundary(switch, boundary.kind)
