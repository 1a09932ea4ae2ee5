"""The first-order conditions of a solved cycle, by the chain rule through its defined names.

Each derivative is checked against differences of the cycle's own numbers.
"""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import sympy as sp

from invlib._formulas.cases import margin
from invlib._formulas.names import slope_by_name
from invlib._formulas.shortening import length, shortened
from invlib._formulas.structure import parts, symbols_in
from invlib._formulas.tidying import with_decimals, with_fractions
from invlib.cycle._closed_model import FAILURES, ClosedModel
from invlib.errors import ConvergenceError

# A derivative with at most this many symbols is written where it is used.
_SHORT = 5
# Central differences of the fourth order, with a step that is this share of the decision.
_STEP, _PLACES, _WEIGHTS = 1e-4, np.array([-2, -1, 1, 2]), np.array([1, -8, 8, -1]) / 12
_AGREE = 1e-5


class Conditions:
    """What holds at the optimum of a closed `model`.

    Attributes
    ----------
    multipliers
        The number of each constraint that binds, and its Lagrange multiplier.
    required
        What the objective's derivative must equal, for each decision in which the optimum is free.
    slopes
        Formulas for those derivatives, and then for the others that they use. It is empty if one
        could not be found.
    """

    def __init__(self, model: ClosedModel) -> None:
        self._model, self._best = model, model.best
        self._equations = equations = model.best.cycle._equations
        self._found: dict[sp.Derivative, sp.Expr] = {}
        self.multipliers: dict[int, sp.Symbol] = {}
        self.required: dict[sp.Derivative, sp.Expr] = {}
        self.slopes: dict[sp.Derivative, sp.Expr] = {}
        with suppress(*FAILURES):
            self._prices = dict(enumerate(self._best.shadow_prices, start=1))
            taken = {x.name for x in equations.constants}
            letter = (
                "nu" if any(x.startswith(("lambda", "lamda", "λ")) for x in taken) else "lambda"
            )
            binding = [at for at, price in self._prices.items() if price]
            self.multipliers = {at: sp.Symbol(f"{letter}_{at}") for at in binding}
            free = [x for x in self._best.cycle.decide if not x.is_integer and self._is_free(x)]
            self.required = {sp.Derivative(model.aim, x): self._pull(x, False) for x in free}
            if model.formulas:
                required = {
                    sp.Derivative(model.aim, x): model.upright(self._pull(x, True)) for x in free
                }
                self.slopes = dict(self._checked(required))
                self.required = required

    def _pull(self, x: sp.Symbol, is_worked: bool) -> sp.Expr:
        """The constraints' share in the derivative of the objective."""
        sign, total = 1 if self._best.cycle.maximise is None else -1, []
        for at, multiplier in self.multipliers.items():
            constraint = self._equations.constraints[at - 1]
            for side, weight in (constraint.gts, sign), (constraint.lts, -sign):
                if x.name in self._equations.moves(side):
                    if is_worked:
                        slope = self._total(self._model.closed(side), x)
                    else:
                        slope = sp.S.One if side == x else sp.Derivative(side, x)
                    total.append(weight * multiplier * slope)
        return sp.Add(*total)

    def _is_free(self, x: sp.Symbol) -> bool:
        """Whether no limit, corner or stage of no length holds the optimum back in a decision."""
        if self._best.status == "interior":
            return True
        limits = (self._best.at(y) for y in self._equations.limits[x.name] if not y.is_infinite)
        if any(math.isclose(self._best[x], y, rel_tol=1e-7, abs_tol=1e-9) for y in limits):
            return False
        sign = 1 if self._best.cycle.maximise is None else -1
        rooms = (
            self._prices[at] * margin(self._equations.constraints[at - 1])
            for at in self.multipliers
        )
        slope, tolerance = self._by_differences(self._model.aim, x)
        return bool(abs(slope - sign * self._by_differences(sp.Add(*rooms), x)[0]) <= tolerance)

    def _checked(
        self, required: dict[sp.Derivative, sp.Expr]
    ) -> Iterator[tuple[sp.Derivative, sp.Expr]]:
        """Each derivative that the conditions need, with its formula."""
        for derivative, pull in required.items():
            self._check(derivative, pull)
        needed = [*required, *_derivatives_in(*required.values())]
        # The list grows as it is read.
        for derivative in needed:
            formula = self._model.upright(self._slope(derivative.expr, derivative.variables[0]))
            self._check(derivative, formula)
            needed += [x for x in _derivatives_in(formula) if x not in needed]
            yield derivative, formula

    def _slope(self, name: sp.Symbol, x: sp.Symbol) -> sp.Expr:
        """The derivative of a name in a decision, in terms of those of other names."""
        if (derivative := sp.Derivative(name, x)) not in self._found:
            # A root's equation may lead back to the root.
            self._found[derivative] = derivative
            if name in self._model.roots:
                left, right = self._model.roots[name]
                found = self._of_root(left - right, name, x)
            else:
                found = self._total(self._model.formulas[name], x, name)
            self._found[derivative] = found
        return self._found[derivative]

    def _of_root(self, gap: sp.Expr, root: sp.Symbol, x: sp.Symbol) -> sp.Expr:
        """The implicit function theorem: the `gap` between the two sides must stay zero."""
        if root not in symbols_in(gap):
            raise ConvergenceError(f"the equation for {root} has it only behind other names")
        others = self._total(gap, x, held=root)
        return _tidy(-others / self._partial(gap, root))

    def _total(
        self,
        formula: sp.Expr,
        x: sp.Symbol,
        name: sp.Symbol | None = None,
        held: sp.Symbol | None = None,
    ) -> sp.Expr:
        """The chain rule, for a formula that may have a `name` of its own."""
        moving = [y for y in symbols_in(formula) - {x, held} if x.name in self._equations.moves(y)]
        terms = [self._partial(formula, x, name)]
        for other in sorted(moving, key=str):
            slope = self._slope(other, x)
            is_short = length(slope) <= _SHORT and not slope.has(sp.Derivative)
            link = slope if is_short else sp.Derivative(other, x)
            terms.append(self._partial(formula, other, name) * link)
        return _tidy(sp.Add(*terms))

    def _partial(self, formula: sp.Expr, x: sp.Symbol, name: sp.Symbol | None = None) -> sp.Expr:
        """The derivative with all other names held. The formula's own `name` may shorten it."""
        slope = self._differentiated(formula, x)
        if name is None or slope == 0:
            return slope
        # The product rule repeats the formula's longest bracket, which its name can replace.
        term = max(sp.Add.make_args(formula), key=length)
        bracket = max(sp.Mul.make_args(term), key=length)
        named = {bracket: (name - formula + term) / (term / bracket)} if bracket.is_Add else {}
        by_name = self._model.closed(sp.diff(formula, x).xreplace(named))
        return min(slope, slope_by_name(name, formula, slope), by_name, key=length)

    def _differentiated(self, formula: sp.Expr, x: sp.Symbol) -> sp.Expr:
        return self._model.closed(sp.diff(formula, x))

    def _check(self, derivative: sp.Derivative, formula: sp.Expr) -> None:
        numbers = {
            x: sp.Float(self._by_differences(x.expr, x.variables[0])[0])
            for x in _derivatives_in(formula)
        }
        prices = {x: sp.Float(self._prices[at]) for at, x in self.multipliers.items()}
        found = self._best.at(self._known(formula.xreplace(numbers | prices)))
        expected, tolerance = self._by_differences(derivative.expr, derivative.variables[0])
        if not abs(found - expected) <= tolerance:
            raise ConvergenceError(f"{derivative} could not be confirmed")

    def _by_differences(self, quantity: sp.Expr, x: sp.Symbol) -> tuple[float, float]:
        """The derivative of a quantity at the optimum, and how far a formula may be from it."""
        scale, point = abs(self._best[x]) or 1, self._best.point
        nearby = self._best._with_policies(
            point | {x.name: point[x.name] + _STEP * scale * _PLACES}
        )
        values = nearby.at(self._known(quantity))
        slope = float(_WEIGHTS @ values) / (_STEP * scale)
        return slope, _AGREE * (abs(slope) + np.abs(values).max() / scale) + 1e-12

    def _known(self, formula: sp.Expr) -> sp.Expr:
        """The formula in the cycle's own names, among which the objective may have none."""
        found: sp.Expr = formula.xreplace({self._model.aim: self._best.cycle.objective})
        return found


def _derivatives_in(*formulas: sp.Expr) -> list[sp.Derivative]:
    return sorted(parts(sp.Derivative, *formulas), key=str)


def _tidy(formula: sp.Expr) -> sp.Expr:
    found = shortened(with_fractions(formula))
    return with_decimals(found) if formula.has(sp.Float) else found
