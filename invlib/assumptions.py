"""Check what a reader typed in a chapter's two open cells, and say what it does to the answer."""

import operator
import re
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp
from sympy.codegen.rewriting import expm1_opt, log1p_opt, optimize
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from invlib._display import say
from invlib._formulas.structure import Formula, as_formula, symbols_in
from invlib._kernel import start_afresh
from invlib.algebra import numeric
from invlib.errors import Refusal

if TYPE_CHECKING:
    from invlib.cycle import Best
    from invlib.rates import Rate

__all__ = ["as_rates", "assume", "remark_on", "require", "start_afresh"]

_RELATIONS = {
    ">": (operator.gt, "above"),
    ">=": (operator.ge, "at least"),
    "<": (operator.lt, "below"),
    "<=": (operator.le, "at most"),
}
_SMOOTH = sp.exp, sp.log, sp.sin, sp.cos, sp.Piecewise
# A rate such as Weibull decay may be infinite at zero itself.
_JUST_AFTER_ZERO = 1e-9


def require(inputs: Mapping[str, float], *conditions: str) -> None:
    """Refuse `inputs` that are not finite numbers, or that break one of the `conditions`.

    >>> from invlib.assumptions import require
    >>> require({"A": 50, "h": 2, "share": 30}, "A, h > 0", "share <= 1")
    Traceback (most recent call last):
    invlib.errors.Refusal: share must be at most 1, not 30
    """
    for name, value in inputs.items():
        if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
            raise Refusal(f"{name} must be a plain number, not {value!r}")
    for condition in conditions:
        *names, relation, bound = re.split(r",? +", condition)
        holds, words = _RELATIONS[relation]
        for name in names:
            if name not in inputs:
                raise Refusal(f"{name} is missing from the inputs")
            if not holds(inputs[name], inputs[bound] if bound in inputs else float(bound)):
                raise Refusal(f"{name} must be {words} {bound}, not {inputs[name]}")


def assume(
    inputs: Mapping[str, float], decisions: Collection[sp.Symbol | str] = (), **rates: Formula
) -> dict[str, sp.Lambda]:
    """Check some `rates`, and return each under its name as a SymPy function of the time `t`.

    A rate is a number, or an expression in `t`, the `inputs` and the symbols in `decisions`.
    It may use a level of stock too, such as ``I(t)``.
    """
    start = dict.fromkeys(["t", *map(str, decisions)], _JUST_AFTER_ZERO) | dict(inputs)
    functions = {}
    for name, typed in rates.items():
        rate = as_formula(typed, name).replace(lambda x: x.is_Float, lambda x: sp.Rational(str(x)))
        symbols = {symbol.name: symbol for symbol in symbols_in(rate)}
        if unknown := sorted(symbols.keys() - start):
            raise Refusal(f"{name} uses {', '.join(unknown)}, which is not among the inputs")
        with np.errstate(all="ignore"):
            stocked = rate.xreplace(dict.fromkeys(rate.atoms(AppliedUndef), sp.S.One))
            first = numeric(stocked)(**{key: np.float64(x) for key, x in start.items()})
        if not 0 <= first < np.inf:
            raise Refusal(f"{name} must be at least 0 and finite, but starts at {first:.4g}")
        functions[name] = sp.Lambda(symbols.get("t", sp.Dummy("t")), rate)
    return functions


def remark_on(
    best: "Best", *, proof: str = "", sales: Formula | None = None, **rates: Sequence[Formula]
) -> None:
    """Say how far the `best` policy of a `Cycle` can be trusted.

    Parameters
    ----------
    proof
        The sentence that says why it is global, if a proof applies. It is withheld if the policy
        rests on a limit, or if one of the `rates` turns negative.
    sales
        The units sold per unit time, in a model that earns nothing from them. If the policy can
        change that number, a lost sale is free, and the remark says so.
    rates
        By name, ``(expression in time, start, end)`` for each rate that should not be negative.
    """
    cautions = []
    if best.status != "interior":
        cautions.append(f"**This policy is not a free optimum:** {_as_code(best.message)}.")
    for name, (rate, start, end) in rates.items():
        times = np.linspace(best.at(start), best.at(end), 200)[1:-1]
        time = best.cycle.stages[0].time.name
        if np.ptp(times) and (is_negative := best.at(rate, **{time: times}) < 0).any():
            cautions.append(
                f"**`{name}` turns negative** by time {times[is_negative.argmax()]:.3g}, so the "
                "model no longer describes a real shop. Change the rate, or shorten the cycle."
            )
    unproved = "**No proof covers this case.** The policy is the best that a wide search found."
    cautions = cautions or [proof or unproved]
    if sales is not None and _can_move(best, sales):
        cautions.append(
            "**Here a lost sale costs nothing, unless you have put a price on it.** The number "
            "sold depends on the policy. So if the objective has no revenue and no charge for a "
            "lost sale, part of any saving comes from selling less."
        )
    say("\n\n".join(cautions))


def _as_code(message: str) -> str:
    return re.sub(r"(?<=limit )[^;]+|(?<=stage of )\S+", r"`\g<0>`", message)


def _can_move(best: "Best", expression: Formula) -> bool:
    is_whole = np.array([bool(x.is_integer) for x in best.cycle.decide])
    point = np.array(list(best.point.values()))
    sizes = np.where(is_whole, 1, 0.02 * np.where(point == 0, np.abs(point).max(), point))
    nearby = point + np.vstack([np.diag(sizes), -np.diag(sizes)])
    values = best._with_policies(dict(zip(best.point, nearby.T, strict=True))).at(expression)
    return bool((np.abs(values - best.at(expression)) > 1e-8 * np.abs(values)).any())


def as_rates(assumed: Mapping[str, sp.Lambda], values: Mapping[str, float]) -> list["Rate"]:
    """The functions from `assume`, with these `values`, as rates for `Model` and the phases."""
    # This bridge is the core's only use of the ready-made models, so nothing else loads them.
    from invlib.rates import Constant, Function

    def as_rate(function: sp.Lambda) -> "Rate":
        evaluate, corners = numeric(_without_cancelling(function.expr)), _corners(function)
        if not function.expr.has(*function.variables):
            return Constant(float(evaluate(**values)))
        kinks = sorted(max(0.0, float(numeric(x)(**values))) for x in corners or ())
        return Function(lambda t: evaluate(**values, t=t), None if corners is None else kinks)

    return [as_rate(function) for function in assumed.values()]


@cache
def _without_cancelling(rate: sp.Expr) -> sp.Expr:
    """Near t = 0, 1 − e⁻ᵗ is all rounding, and no integral of it would converge."""
    rewritten: sp.Expr = optimize(rate, [expm1_opt, log1p_opt])
    return rewritten


@cache
def _corners(function: sp.Lambda) -> list[sp.Expr] | None:
    """The times at which a rate changes its formula, or None if they must be searched for."""
    pieces, (t,) = function.expr.rewrite(sp.Piecewise), function.variables
    sides = [set(test.args) - {t} for test in pieces.atoms(Relational) if test.has(t)]
    if all(isinstance(part, _SMOOTH) for part in pieces.atoms(sp.Function)) and all(
        len(side) == 1 and not sp.Tuple(*side).has(t) for side in sides
    ):
        return [side.pop() for side in sides]
    return None
