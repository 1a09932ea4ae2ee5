"""The cases of a cycle's objective: where one gives way to another, and which of them hold."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from invlib._formulas import structure
from invlib._formulas.structure import Least, Node, key, operands, parts, pieces_of
from invlib._inputs import Numbers
from invlib.cycle._dependence import Name
from invlib.cycle._equations import Boundary, Equations

_SIGNS = {sp.Lt: "<", sp.Le: "≤", sp.Gt: ">", sp.Ge: "≥", sp.Eq: "=", sp.Ne: "≠"}
# A sum of at most this many terms has the corners and jumps of each term followed.
_FEW_TERMS = 12


@lru_cache(maxsize=32)
def boundaries(equations: Equations) -> list[Boundary]:
    """The boundaries between cases that a change in a continuous decision can cross."""
    aims = equations.goal, *equations.constraints
    found = {}
    for node in _tests(equations, (*structure.JUMPS, sp.Pow)):
        if isinstance(node, sp.Pow):
            # The objective may fall without end on one side of a pole.
            is_odd = node.exp.is_Integer and int(node.exp) % 2
            if node.base.is_Add and is_odd and int(node.exp) < 0:
                found[node.base] = Boundary(node.base, "pole")
        elif isinstance(node, structure.STAIRCASES):
            sign = -1 if isinstance(node, sp.ceiling) else 1
            found[structure.jump_of(node)] = Boundary(structure.steps_of(node), "staircase", sign)
        else:
            sign = -1 if isinstance(node, sp.Lt | sp.Ge) else 1
            found[structure.jump_of(node)] = Boundary(structure.jump_of(node), "jump", sign)
    has_cases = _tests(equations, (*structure.JUMPS, sp.Min, sp.Max, sp.Abs))
    for switch in equations.switches_in(*aims) if has_cases else []:
        found.setdefault(switch, Boundary(switch, "corner"))
    moving = [x for x in found.values() if equations.moves(x.switch) - equations.whole]
    terms = (y for x in moving for y in _in_each_term(equations, x))
    followed = [x for x in terms if equations.is_constant(x.switch)]
    return (
        sorted(followed, key=lambda x: sp.default_sort_key(x.switch)) if followed[1:] else followed
    )


def has_hidden_boundaries(equations: Equations) -> bool:
    """Whether a case changes in some term of a sum. An integral smooths such changes away."""
    counters = {key(x) for total in _tests(equations, sp.Sum) for x in total.variables}
    if not counters & equations.reaching:
        return False
    switches = equations.switches_in(equations.goal, *equations.constraints)
    return any(
        equations.unbound(x) & counters and equations.moves(x) - equations.whole for x in switches
    )


def phases(equations: Equations) -> list[sp.Expr]:
    """The angle of each sine and cosine, at each time at which a stage begins or ends."""
    ends = [{x.time: end} for x in equations.stages.values() for end in x.span] or [{}]
    waves = _tests(equations, (sp.sin, sp.cos))
    return [wave.args[0].xreplace(end) for wave in waves for end in ends]


def isolated(equations: Equations) -> list[Relational]:
    """The tests for equality that a continuous decision passes only at an exact value."""
    tests = _tests(equations, (sp.Eq, sp.Ne))
    return sorted(
        (x for x in tests if equations.moves(x) - equations.whole and equations.is_constant(x)),
        key=str,
    )


def holding(equations: Equations, value: Callable[[sp.Basic], Numbers]) -> list[Relational]:
    """The conditions that choose each case of the objective, given the `value` of any formula."""
    found: list[Relational] = []
    seen = set()

    def visit(node: sp.Basic) -> None:
        if node in seen:
            return
        seen.add(node)
        inner = [*node.args, *equations.dependence.sources.get(_name(node), ())]
        pieces = pieces_of(node) if isinstance(node, sp.Piecewise) else []
        if pieces and all(equations.is_constant(test) for _, test in pieces):
            for piece, test in pieces:
                found.extend(_reasons(test, value))
                if value(test):
                    inner = [piece]
                    break
        elif isinstance(node, sp.Min | sp.Max) and equations.is_constant(node):
            chosen = min(operands(node), key=lambda x: np.abs(value(x) - value(node)))
            relation = sp.Le if isinstance(node, sp.Min) else sp.Ge
            found.extend(_compared(relation, chosen, x) for x in operands(node) if x != chosen)
            inner = [chosen]
        for part in inner:
            visit(part)

    visit(equations.goal)
    is_backward = [equations.moves(x.rhs) and not equations.moves(x.lhs) for x in found]
    return list(
        dict.fromkeys(x.reversed if y else x for x, y in zip(found, is_backward, strict=True))
    )


def in_words(*tests: Relational) -> str:
    return " and ".join(f"{plain(x.lhs)} {_SIGNS[x.func]} {plain(x.rhs)}" for x in tests)


def plain(formula: sp.Basic) -> str:
    return str(sp.sstr(formula, full_prec=False))


def _compared(relation: type[Relational], left: sp.Expr, right: sp.Expr) -> Relational:
    """The inequality, with Q − W ≥ 0 written as Q ≥ W."""
    if 0 in (left, right) and (gap := left - right).is_Add:
        left = sp.Add(*(x for x in gap.args if not x.could_extract_minus_sign()))
        right = left - gap
    return relation(left, right, evaluate=False)


def _name(node: sp.Basic) -> Name:
    return key(node) if isinstance(node, sp.Symbol) else node.func


def _reasons(test: sp.Basic, value: Callable[[sp.Basic], Numbers]) -> Iterator[Relational]:
    """The comparisons that make a condition true or false, each in the form that holds."""
    if isinstance(test, Relational):
        yield test if value(test) else test.negated
    else:
        is_joined = isinstance(test, sp.And | sp.Or)
        for part in test.args:
            if not is_joined or bool(value(part)) == bool(value(test)):
                yield from _reasons(part, value)


def _tests(equations: Equations, kinds: type[Node] | tuple[type[Node], ...]) -> list[Node]:
    """The nodes of some kinds in what the search needs. An equation or constraint is not one."""
    return [x for x in _needed(equations) if isinstance(x, kinds)]


@lru_cache(maxsize=32)
def _needed(equations: Equations) -> list[sp.Basic]:
    aims = equations.goal, *equations.constraints
    stated = [*aims, *equations.dependence.behind(*aims)]
    return parts(sp.Basic, *(y for x in stated for y in (x.args if x.is_Relational else [x])))


def _in_each_term(equations: Equations, boundary: Boundary) -> Iterator[Boundary]:
    """The boundary itself, or one for each term of a short sum whose variable it depends on."""
    if not (unbound := equations.unbound(boundary.switch)):
        yield boundary
    limits = {limit for total in parts(sp.Sum, *equations.formulas()) for limit in total.limits}
    for variable, first, last in sorted(limits, key=str):
        is_short = first.is_Integer and last.is_Integer and last - first < _FEW_TERMS
        if unbound == {key(variable)} and is_short:
            for term in range(int(first), int(last) + 1):
                switch = Least(boundary.switch, sp.Tuple(variable, term, term))
                yield boundary._replace(switch=switch)
