"""A cycle's levels and totals in closed form, in the case in which its optimum falls.

Defined names stay names. A formula is kept only if it gives the number that the cycle gives.
"""

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from invlib._formulas.cases import PIECEWISE, Facts, TooManyCases, Undecided, by_cases, margin
from invlib._formulas.closed_forms import integrated
from invlib._formulas.shortening import closed_form, shortened
from invlib._formulas.structure import as_levels, operands, parts, pieces_of, symbols_in
from invlib._formulas.tidying import replaced, with_decimals, with_fractions
from invlib.algebra import numeric
from invlib.cycle._drawings import terms_of_stage
from invlib.cycle._stage import Stage
from invlib.cycle._statement import Root
from invlib.errors import ConvergenceError

if TYPE_CHECKING:
    from invlib.cycle._results import Best

#: What working or evaluating a formula may end in. The manuscript then does without that formula.
FAILURES = ConvergenceError, TooManyCases, ValueError
_AGREE = 1e-7


class ClosedModel:
    """The closed forms of the cycle that `best` solves, whose objective is called `aim`.

    Attributes
    ----------
    levels
        The solution of each stage that the cycle has no formula for.
    formulas, roots
        The formula of the aim and of each defined name, or the two sides of its equation.
        Both are empty if one of them could not be found.
    cases
        The conditions under which all of these hold.
    settled
        The names that are just another symbol or a number in that case.
    """

    def __init__(self, best: "Best", aim: sp.Symbol) -> None:
        self.best, self.aim, self._equations = best, aim, best.cycle._equations
        self.levels: dict[sp.Expr, sp.Expr] = {}
        self.formulas: dict[sp.Symbol, sp.Expr] = {}
        self.roots: dict[sp.Symbol, tuple[sp.Expr, sp.Expr]] = {}
        self.cases: list[Relational] = []
        self.settled: dict[sp.Symbol, sp.Expr] = {}
        self._solved = best.cycle
        typed = (sign * x for x in parts(sp.Float, *self._equations.formulas()) for sign in (1, -1))
        self._decimals = {with_fractions(x): x for x in typed if x % 1}
        spans = (x.span for x in best.cycle.stages)
        self._orders = Facts().plus(*(sp.Le(*x, evaluate=False) for x in spans))
        with suppress(*FAILURES):
            self._solve_stages()
            # A total that differs from term to term of a sum has no one number to be checked by.
            if not self._equations.reaching:
                self._find_totals()

    def closed(self, formula: sp.Expr, *known: Boolean) -> sp.Expr:
        """A formula with the solutions for its levels, and with its integrals done."""
        written = self._solved._replaced(formula, self._equations.rates | self.settled)
        exact = with_fractions(written)

        def work(facts: Facts) -> sp.Expr:
            try:
                return integrated(exact, facts.plus(*self.cases), choose=True, tidy=closed_form)
            except Undecided as doubt:
                if not self._learn(doubt.test):
                    raise
                return work(facts)

        found = by_cases(work, self._orders.plus(*known))
        pieces = pieces_of(found) if isinstance(found, sp.Piecewise) else [(found, sp.true)]
        found = sp.Piecewise(*((shortened(piece), test) for piece, test in pieces))
        return found if exact == written else with_decimals(found)

    def upright(self, formula: sp.Expr, **others: float) -> sp.Expr:
        """The formula as it is to be printed, with decimals such as 0.25 as they were typed.

        Each bracket of a product is turned so that it is positive at the optimum, as (P − D) is.
        """
        values = self.best.inputs | dict(self.best) | {self.aim.name: self.best.value} | others

        def turned(*factors: sp.Expr) -> sp.Expr:
            sums = (x for x in factors if x.is_Add and not x.has(sp.Derivative, sp.Integral))
            known = (x for x in sums if {y.name for y in symbols_in(x)} <= values.keys())
            backward = [x for x in known if not x.has(AppliedUndef) and numeric(x)(**values) < 0]
            backward += [x for x in factors if x.is_Add and x not in backward and _is_all_minus(x)]
            return sp.Mul((-1) ** len(backward), *(-x if x in backward else x for x in factors))

        with np.errstate(all="ignore"):
            return replaced(cast(sp.Expr, formula.replace(sp.Mul, turned)), self._decimals)

    def _learn(self, test: Boolean) -> bool:
        """Note which way a test goes at the optimum, unless that changes with the time."""
        if not (isinstance(test, Relational) and hasattr(test, "gts")):
            return False
        if {test, test.negated} & {*self.cases} or not self._equations.is_constant(test):
            return False
        holding = test if self.best.at(margin(test)) >= 0 else test.negated
        self.cases = [*(x for x in self.cases if not Facts().plus(holding).imply(x)), holding]
        return True

    def _solve_stages(self) -> None:
        cycle, plain = self.best.cycle, self._equations.plain
        stages = [x for x in cycle.stages if x.level not in cycle.levels]
        self._solved = cycle.with_formulas(
            {x.level: replace(x, slope=plain(x.slope)).solution for x in stages}
        )
        for stage in stages:
            (start, end), t = stage.span, stage.time
            within = sp.Le(start, t, evaluate=False), sp.Le(t, end, evaluate=False)
            formula = self.closed(stage.level, *within)
            formula = formula if formula.has(sp.Integral, *PIECEWISE) else closed_form(formula)
            self.levels[stage.level] = self._checked_level(stage, formula)
        self._solved = cycle.with_formulas(self.levels)

    def _checked_level(self, stage: Stage, formula: sp.Expr) -> sp.Expr:
        term = terms_of_stage(self.best, stage)[0]
        start, end = (self.best.at(x, **term) for x in stage.span)
        place = term | {stage.time.name: np.linspace(start, end, 9)[1:-1]}
        _check(self.best.at(formula, **place), self.best.at(stage.level, **place))
        return self.upright(formula, **term, **{stage.time.name: (start + end) / 2})

    def _find_totals(self) -> None:
        equations, formulas, roots = self._equations, {}, {}
        rules = {equations.symbols[x]: rule for x, rule in equations.definitions.items()}
        rules.setdefault(self.aim, as_levels(equations.goal))
        # A name such as m = min(M, T) is just M in one case, and the other formulas can say so.
        for name, rule in rules.items():
            if isinstance(rule, PIECEWISE) and (formula := self.closed(rule)).is_Atom:
                self.settled[name] = formula
        for name, rule in rules.items():
            if isinstance(rule, Root):
                left, right = (self.upright(self.closed(x)) for x in operands(rule.equation))
                for formula, side in zip((left, right), operands(rule.equation), strict=True):
                    _check(self.best.at(formula), self.best.at(side))
                roots[name] = left, right
            else:
                formulas[name] = self.upright(self.closed(rule))
                _check(self.best.at(formulas[name]), self.best.at(rule))
        self.formulas, self.roots = formulas, roots


def _is_all_minus(total: sp.Expr) -> bool:
    return all(term.as_coeff_Mul()[0] < 0 for term in operands(total))


def _check(found: ArrayLike, expected: ArrayLike) -> None:
    if not np.allclose(found, expected, rtol=0, atol=_AGREE * np.abs(expected).max() + 1e-9):
        raise ConvergenceError("a closed form has lost its digits at these inputs")
