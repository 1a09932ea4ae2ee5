"""One stage of a cycle: a differential equation, its interval and its boundary condition."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import count
from typing import Any, NamedTuple, cast

import sympy as sp
from sympy.core.function import AppliedUndef

from invlib._display import say
from invlib._formulas.structure import Formula, as_formula, powers, remembered, uses
from invlib._formulas.typeset import numbered
from invlib.cycle._writing import stage_body
from invlib.errors import Refusal


class Form(NamedTuple):
    """The equation I′ = growth × I + flow × I^power. It is linear if the power is zero."""

    growth: sp.Expr
    flow: sp.Expr
    power: sp.Expr


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Stage:
    """A stretch of time in which one level of stock follows one differential equation.

    Parameters
    ----------
    level
        A named function of time, such as ``I1(t)``. Each stage needs its own. A backlog is
        negative stock.
    slope
        Its rate of change. That is linear in the level, ``g*I + f``, or has one power of it,
        ``g*I + f*I**b``. Here `g` and `f` may use the time, the inputs, the decisions, defined
        names and the levels of other stages.
    span
        When the stage begins and ends.
    known
        The boundary condition, as ``{time: level}``.
    name
        A few words for drawings and messages.

    Examples
    --------
    >>> import sympy as sp
    >>> from invlib.cycle import Stage
    >>> t, T, D = sp.symbols("t T D", positive=True)
    >>> I = sp.Function("I")
    >>> Stage(I(t), slope=-D, span=(0, T), known={T: 0}).solution
    Integral(D, (u, t, T))
    """

    level: AppliedUndef
    slope: sp.Expr
    span: tuple[sp.Expr, sp.Expr]
    known: Mapping[sp.Expr, sp.Expr]
    _: KW_ONLY
    name: str = ""

    # Written out, since a plain number may be typed where the stage keeps a SymPy expression.
    def __init__(
        self,
        level: AppliedUndef,
        slope: Formula,
        span: Sequence[Formula],
        known: Mapping[Any, Formula],
        *,
        name: str = "",
    ) -> None:
        if not (
            isinstance(level, AppliedUndef) and len(level.args) == 1 and level.args[0].is_Symbol
        ):
            raise Refusal(
                f"a stage's level must be a function of time, as in sp.Function('I')(t), "
                f"not {level!r}"
            )
        if not isinstance(span, tuple | list) or len(span) != 2:
            raise Refusal(f"the span of {level} must be (start, end), not {span!r}")
        if not isinstance(known, Mapping) or len(known) != 1:
            raise Refusal(f"{level} must be known at one time, as in known={{T: 0}}")
        ends = tuple(as_formula(x, f"the span of {level}") for x in span)
        (condition,) = known.items()
        if getattr(condition[0], "func", None) == level.func:
            raise Refusal(
                f"the key of known is a time, so write known={{{condition[0].args[0]}: "
                f"{condition[1]}}} and not {condition[0]}"
            )
        since, amount = (as_formula(x, f"the known level of {level}") for x in condition)
        if any(uses(x, level.args[0]) for x in (*ends, since, amount)):
            raise Refusal(f"the span and the known level of {level} may not use {level.args[0]}")
        slope = as_formula(slope, f"the slope of {level}")
        form_of(slope, level)  # Refuses an equation of any other form.
        vars(self).update(level=level, slope=slope, span=ends, known={since: amount}, name=name)

    @property
    def time(self) -> sp.Symbol:
        """The symbol for time."""
        return cast(sp.Symbol, self.level.args[0])

    @property
    def solution(self) -> sp.Expr:
        r"""The level as a formula, with integrals for `algebra.worked` to do.

        For I′ = gI + f, known at time s, let G(t) be the integral of g from s to t. The
        integrating factor gives I(t) = exp(G(t)) (I(s) + ∫ f(u) exp(−G(u)) du), where u runs from
        s to t. With a power b of the level, I^(1 − b) obeys a linear equation, as in any Bernoulli
        equation, and is found in the same way.
        """
        growth, flow, power = form_of(self.slope, self.level)
        ((since, level),) = self.known.items()
        t, rest = self.time, 1 - power
        u, v = _unused_symbols(sp.Tuple(self.level, self.slope, since, level, *self.span))
        runs_back = since == self.span[1]
        decay, inflow = -rest * growth.xreplace({t: v}), rest * flow.xreplace({t: u})

        def scaling(start: sp.Expr, end: sp.Expr) -> sp.Expr:
            """What one unit at `start` has become by `end`, with its integral running forward."""
            if decay == 0:
                return sp.S.One
            sign, ends = (1, (end, start)) if runs_back else (-1, (start, end))
            factor: sp.Expr = sp.exp(sign * sp.Integral(decay, (v, *ends)))
            return factor

        # SymPy would lift a `Piecewise` that has both u and t out of any integral over t.
        via = since if inflow.has(sp.Piecewise) else t
        sign, ends = (-1, (t, since)) if runs_back else (1, (since, t))
        # A minus sign reads better in front of the integral.
        outside = -1 if (sign * inflow).could_extract_minus_sign() and not inflow.is_Add else 1
        integrand = outside * sign * inflow * scaling(u, via)
        added = 0 if flow == 0 else outside * sp.Integral(integrand, (u, *ends))
        if via != t:
            added *= scaling(via, t)
        start = sp.S.Zero if level == 0 else level**rest * scaling(since, t)
        solution: sp.Expr = (start + added) ** (1 / rest)
        return solution

    def show(self, number: int | str = "") -> None:
        """Display the equation, with its interval, its boundary condition and its `number`."""
        say(numbered(stage_body(self), str(number)))

    def __repr__(self) -> str:
        return f"Stage({self.level}, slope={self.slope}, span={self.span}, known={self.known})"


@remembered
def form_of(slope: sp.Expr, level: AppliedUndef) -> Form:
    terms = powers(slope, level)
    if needs_stock(slope, level):
        stock = sp.Dummy(positive=True)
        terms = powers(slope.xreplace({level: stock}), stock)
    if terms is None or len(terms.keys() - {1}) > 1 or any(uses(x, level.args[0]) for x in terms):
        raise Refusal(
            f"the equation for {level} must be linear in it, or of the form "
            f"g*{level} + f*{level}**b, but its slope is {slope}"
        )
    growth = terms.pop(sp.S.One, sp.S.Zero)
    power, flow = next(iter(terms.items()), (sp.S.Zero, sp.S.Zero))
    return Form(growth, flow, power)


@remembered
def needs_stock(slope: sp.Expr, level: AppliedUndef) -> bool:
    """Whether `form_of` holds only while the level is not negative, as with Max(I, 0) or I**b."""
    terms = powers(slope, level)
    return terms is None or bool(terms.keys() - {0, 1})


def _unused_symbols(formulas: sp.Basic) -> list[sp.Symbol]:
    taken = {symbol.name for symbol in formulas.atoms(sp.Symbol)}
    names = (f"{letter}{n or ''}" for n in count() for letter in "uvw")
    free = (sp.Symbol(name, positive=True) for name in names if name not in taken)
    return [next(free), next(free)]
