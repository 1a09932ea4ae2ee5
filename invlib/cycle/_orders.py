"""The order of a cycle's times: no stage runs backward, and no root leaves its range."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import sympy as sp

from invlib._formulas import structure
from invlib._formulas.structure import Least
from invlib.cycle._dependence import Name
from invlib.cycle._statement import Root

if TYPE_CHECKING:
    from invlib.cycle._equations import Equations

# Under an integral over an input, the order of times is checked at this many steps of that input.
_CHECKED_STEPS = 8


class Order(NamedTuple):
    """In any policy, `early` is at most `late`. The words are for when they meet or cross."""

    early: sp.Expr
    late: sp.Expr
    tight: str
    broken: str


def orders_of(equations: "Equations") -> Iterator[Order]:
    for name in equations.sequence:
        if isinstance(rule := equations.definitions[name], Root) and not rule.is_first:
            symbol, (equation, low, high, _) = equations.symbols[name], rule
            sides = f"{equation.lhs} = {equation.rhs}"
            broken = f"{name} has no root between {low} and {high}, where it needs {sides}"
            for early, late, limit in (low, symbol, low), (symbol, high, high):
                order = Order(early, late, f"on the limit {name} = {limit}", broken)
                yield from _in_every_term(equations, name, order)
    for level, stage in equations.stages.items():
        start, end = stage.span
        called = f"the stage {repr(stage.name) if stage.name else f'of {stage.level}'}"
        broken = f"{called} runs backward, as {end} is before {start}"
        yield from _in_every_term(
            equations, level, Order(start, end, f"{called} has no length", broken)
        )


def _in_every_term(equations: "Equations", name: Name, order: Order) -> Iterator[Order]:
    """Where a sum or an integral reaches an order, that must hold in each of its terms."""
    ends = sp.Tuple(order.early, order.late)
    wanted = equations.reaching & equations.dependence.free(ends) if equations.reaching else set()
    if not equations.unbound(ends):
        yield order
    if not wanted or order.late is sp.oo:
        return
    aims = sp.Tuple(equations.goal, *equations.constraints)
    for binders in equations.dependence.binders_around(name, aims, wanted):
        room, size = order.late - order.early, -abs(order.early)
        for binder in reversed(binders):
            room, size = _least(room, binder), _least(size, binder)
        # At the end of a random input's range a stage may vanish, and that is no news.
        tight = "" if any(isinstance(x, sp.Integral) for x in binders) else order.tight
        yield Order(-size, room - size, tight, order.broken)


def _least(formula: sp.Expr, binder: sp.Expr) -> sp.Expr:
    """The least value of a formula over the terms of a sum, or over the range of an integral."""
    _, variable, first, last = structure.outermost(binder)
    if not isinstance(binder, sp.Integral):
        return Least(formula, sp.Tuple(variable, first, last))
    step = sp.Dummy()
    value = first + (last - first) * step / _CHECKED_STEPS
    return Least(
        Least(formula, sp.Tuple(variable, value, value)), sp.Tuple(step, 0, _CHECKED_STEPS)
    )
