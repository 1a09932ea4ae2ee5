"""Check what a reader typed in a chapter's two open cells, and hand it on to the solver."""

import operator
import re
from collections.abc import Collection, Mapping
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp
from sympy.codegen.rewriting import expm1_opt, log1p_opt, optimize
from sympy.core.relational import Relational

from invlib.chapter.algebra import numeric
from invlib.stating.rates import Constant, Function, Rate

__all__ = ["as_rates", "assume", "require"]

_RELATIONS = {
    ">": (operator.gt, "above"),
    ">=": (operator.ge, "at least"),
    "<": (operator.lt, "below"),
    "<=": (operator.le, "at most"),
}
_SMOOTH = sp.exp, sp.log, sp.sin, sp.cos, sp.Piecewise
# A rate such as Weibull decay may be infinite at zero itself.
_JUST_AFTER_ZERO = 1e-9


class _Refusal(ValueError):
    def _render_traceback_(self) -> list[str]:
        """IPython shows this in place of a traceback, which would only bury the message."""
        return [f"These inputs give no policy: {self}"]


def require(inputs: Mapping[str, Any], *conditions: str) -> None:
    """Refuse `inputs` that are not finite numbers, or that break one of the `conditions`.

    >>> require({"A": 50, "h": 2, "share": 30}, "A, h > 0", "share <= 1")
    Traceback (most recent call last):
    invlib.chapter.assumptions._Refusal: share must be at most 1, not 30
    """
    for name, value in inputs.items():
        if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
            raise _Refusal(f"{name} must be a plain number, not {value!r}")
    for condition in conditions:
        *names, relation, bound = re.split(r",? +", condition)
        holds, words = _RELATIONS[relation]
        for name in names:
            if name not in inputs:
                raise _Refusal(f"{name} is missing from the inputs")
            if not holds(inputs[name], inputs[bound] if bound in inputs else float(bound)):
                raise _Refusal(f"{name} must be {words} {bound}, not {inputs[name]}")


def assume(
    inputs: Mapping[str, float], decisions: Collection[Any] = (), **rates: Any
) -> dict[str, Any]:
    """Check some `rates`, and return each under its name as a SymPy function of the time `t`.

    A rate is a number, or an expression in `t`, the `inputs` and the symbols in `decisions`.
    """
    start = dict.fromkeys(["t", *map(str, decisions)], _JUST_AFTER_ZERO) | dict(inputs)
    functions = {}
    for name, typed in rates.items():
        if not isinstance(typed, Real | sp.Expr) or isinstance(typed, sp.Lambda):
            raise _Refusal(f"{name} must be a number or a SymPy expression in t, not {typed!r}")
        rate = sp.S(typed).replace(lambda x: x.is_Float, lambda x: sp.Rational(str(x)))
        symbols = {symbol.name: symbol for symbol in rate.free_symbols}
        if unknown := sorted(symbols.keys() - start):
            raise _Refusal(f"{name} uses {', '.join(unknown)}, which is not among the inputs")
        with np.errstate(all="ignore"):
            first = numeric(rate)(**{key: np.float64(x) for key, x in start.items()})
        if not 0 <= first < np.inf:
            raise _Refusal(f"{name} must be at least 0 and finite, but starts at {first:.4g}")
        functions[name] = sp.Lambda(symbols.get("t", sp.Dummy("t")), rate)
    return functions


def as_rates(assumed: Mapping[str, Any], values: Mapping[str, float]) -> list[Rate]:
    """The functions from `assume`, with these `values`, as rates for `Model` and the phases."""

    def as_rate(function: Any) -> Rate:
        evaluate, corners = numeric(_without_cancelling(function.expr)), _corners(function)
        if not function.expr.has(*function.variables):
            return Constant(float(evaluate(**values)))
        kinks = corners and sorted(max(0.0, float(numeric(x)(**values))) for x in corners)
        return Function(lambda t: evaluate(**values, t=t), kinks)

    return [as_rate(function) for function in assumed.values()]


@cache
def _without_cancelling(rate: Any) -> Any:
    """Near t = 0, 1 − e⁻ᵗ is all rounding, and no integral of it would converge."""
    return optimize(rate, [expm1_opt, log1p_opt])


@cache
def _corners(function: Any) -> list[Any] | None:
    """The times at which a rate changes its formula, or None if they must be searched for."""
    pieces, (t,) = function.expr.rewrite(sp.Piecewise), function.variables
    sides = [set(test.args) - {t} for test in pieces.atoms(Relational) if test.has(t)]
    if all(isinstance(part, _SMOOTH) for part in pieces.atoms(sp.Function)) and all(
        len(side) == 1 and not sp.Tuple(*side).has(t) for side in sides
    ):
        return [side.pop() for side in sides]
    return None
