"""Read each part of a cycle as it was typed, or say what is wrong with it."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp
from sympy.core.function import UndefinedFunction

from invlib._formulas.structure import Inequality, as_formula
from invlib.cycle._stage import Stage
from invlib.errors import Refusal


class Root(NamedTuple):
    """A quantity that makes the two sides of an `equation` equal, between `low` and `high`.

    If it `is_first`, it is the first such value, or `high` if there is none.
    """

    equation: sp.Eq
    low: sp.Expr
    high: sp.Expr
    is_first: bool = False


def by_level(stages: Sequence[Stage]) -> dict[UndefinedFunction, Stage]:
    found: dict[UndefinedFunction, Stage] = {}
    for stage in stages:
        if not isinstance(stage, Stage):
            raise Refusal(f"the stages must be a list of Stage, but it holds {stage!r}")
        if stage.level.name in (x.level.name for x in found.values()):
            raise Refusal(f"two stages have the level {stage.level}; give each its own name")
        if stage.time.name != stages[0].time.name:
            raise Refusal(f"{stage.level} and {stages[0].level} must use one symbol for time")
        found[stage.level.func] = stage
    return found


def name_of(symbol: object, where: str) -> str:
    if not isinstance(symbol, sp.Symbol):
        raise Refusal(f"each key of {where} must be a SymPy symbol, not {symbol!r}")
    return symbol.name


def limits_of(symbol: sp.Symbol, pair: object) -> tuple[sp.Expr, sp.Expr]:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise Refusal(f"the limits of {symbol} must be (lowest, highest), not {pair!r}")
    low, high = (as_formula(x, f"a limit of {symbol}") for x in pair)
    return low, high


def definition_of(symbol: sp.Symbol, rule: object) -> sp.Expr | Root:
    if not isinstance(rule, tuple | list | sp.Eq):
        return as_formula(rule, f"the definition of {symbol}")
    match rule:
        # SymPy turns an equation that its assumptions rule out into a plain False.
        case [sp.Eq() | sp.false as equation, low, high, *options] if options in ([], ["first"]):
            low, high = limits_of(symbol, (low, high))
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


def constraint_of(typed: object, number: int) -> Inequality:
    """An inequality. One that SymPy has already found to be true becomes 0 ≤ 1."""
    if typed is True or typed is sp.true:
        return sp.Le(0, 1, evaluate=False)
    if isinstance(typed, Inequality):
        sides = (as_formula(x, f"constraint {number}") for x in typed.args)
        return type(typed)(*sides, evaluate=False)
    if typed is sp.false:
        raise Refusal(f"constraint {number} can never hold, given its symbols' assumptions")
    if typed is False or isinstance(typed, sp.Eq):
        raise Refusal(
            f"constraint {number} must be an inequality; for an equation, let define give one of "
            "its symbols as (sp.Eq(left, right), low, high)"
        )
    raise Refusal(f"constraint {number} must be one inequality, such as Q <= W, not {typed!r}")
