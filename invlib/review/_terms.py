"""The inputs in which a paper expands, and the terms in which its series differs from ours."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from invlib._formulas import cases
from invlib._formulas.closed_forms import integrated
from invlib._formulas.tidying import MOST_EXPANDED, collected, factored, size
from invlib.algebra import numeric
from invlib.cycle import Cycle
from invlib.cycle._stage import form_of
from invlib.review._orders import EPSILON, Approximation, Truncation

#: A plain slip gives a term the other sign, or doubles it, or halves it.
SLIP_RATIOS = sp.S.NegativeOne, sp.Integer(2), sp.S.Half
_MOST_TERMS = 6


class Difference(NamedTuple):
    """The terms of one order that only the paper has, that only we have, and that both have."""

    theirs: sp.Expr
    ours: sp.Expr
    shared: sp.Expr

    @property
    def ratio(self) -> sp.Expr:
        ratio: sp.Expr = sp.cancel(self.theirs / (self.ours or 1))
        return ratio


def small_inputs(cycle: Cycle, inputs: Mapping[str, float]) -> list[sp.Symbol]:
    """The inputs that a paper might expand in: those in a decay rate, an exponent or a divisor."""
    stated = [stage.slope for stage in cycle.stages]
    stated += [x for x in cycle.define.values() if isinstance(x, sp.Expr)]
    formulas = sp.Tuple(*map(cycle._expanded, stated))
    times = {stage.time for stage in cycle.stages} | set(cycle.decide)
    parts = [x.args[0] for x in formulas.atoms(sp.exp, sp.log)]
    parts += [x.base for x in formulas.atoms(sp.Pow) if x.base.is_Add and x.exp.is_negative]
    parts = [x for x in parts if x.free_symbols & times]
    parts += [form_of(cycle._expanded(x.slope), x.level).growth for x in cycle.stages]
    # What stands only in a condition, such as the start of decay, is not small.
    values = sp.Tuple(*parts).replace(sp.Piecewise, lambda *pairs: sum(x for x, _ in pairs))
    shapes = sp.Tuple(*(x.exp for x in formulas.atoms(sp.Pow) if not x.base.is_Number))
    small = values.atoms(sp.Symbol) - shapes.free_symbols
    return sorted((x for x in small if x.name in inputs), key=str)


def with_solutions(cycle: Cycle) -> Cycle:
    """The cycle with a formula for every level: its own if it has one, or else the exact one."""
    exact = {stage.level: stage.solution for stage in cycle.stages}
    return cycle.with_formulas(exact | dict(cycle.levels))


def slipped_term(tested: Approximation, truncation: Truncation) -> Difference | None:
    """A term, as the paper writes it, whose plain slip is all that spoils the next order."""
    small, zeros = truncation.chosen, dict.fromkeys(map(str, truncation.absent), 0.0)
    for total in sorted(tested.formula.atoms(sp.Add), key=sp.default_sort_key):
        for term in total.as_ordered_terms():
            without = replace(tested, formula=tested.formula.xreplace({total: total - term}))
            if without.order(zeros, small)[0] < truncation.order:
                continue  # It belongs to a lower order, which is known to be right.
            for ratio in SLIP_RATIOS:
                formula = tested.formula.xreplace({total: total - term + term / ratio})
                if replace(tested, formula=formula).order(zeros, small)[0] > truncation.order:
                    return Difference(term, term / ratio, sp.S.Zero)
    return None


def differing_terms(tested: Approximation, truncation: Truncation) -> Difference | None:
    """The terms of the first order that is not right, if they are simple enough to be named."""
    small, order = truncation.chosen, int(truncation.order) + 1
    exact, found = with_solutions(tested.outcome.cycle), []
    plain = {x: y for x, y in exact.define.items() if isinstance(y, sp.Expr)}
    if tested.subject in exact.define and tested.subject not in plain:  # A root has no terms.
        return None
    # Short names, such as D for a demand curve, may read better than what they stand for.
    short = [x for x, y in plain.items() if not y.has(AppliedUndef, *plain, *small)]
    for kept in short, []:
        written = {x: y for x, y in plain.items() if x not in kept}
        sides = (exact._replaced(x, written) for x in (tested.formula, tested.subject))
        with suppress(cases.Undecided):
            theirs, ours = (_terms(tested, x, small, truncation.absent, order) for x in sides)
            if theirs != ours:
                found.append((len(theirs ^ ours), (theirs - ours, ours - theirs, theirs & ours)))
    if not found:
        return None
    count, fewest = min(found, key=itemgetter(0))
    difference = Difference(*(factored(sp.Add(*terms)) for terms in fewest))
    # A power such as (T − t)³ is many terms once it is multiplied out, but it is one slip.
    is_one_slip = difference.ours != 0 and difference.ratio.is_Number
    return difference if count <= _MOST_TERMS or is_one_slip else None


def _terms(
    tested: Approximation,
    formula: sp.Expr,
    small: list[sp.Symbol],
    absent: list[sp.Symbol],
    order: int,
) -> set[sp.Expr]:
    """The terms of one order in the formula's series, with the times in this policy's order."""
    scaled = formula.xreplace({x: EPSILON * x for x in small} | dict.fromkeys(absent, sp.S.Zero))
    coefficient = scaled.diff(EPSILON, order) / math.factorial(order) if order else scaled
    coefficient = coefficient.xreplace({EPSILON: sp.S.Zero})
    middle = {name: np.median(times) for name, times in tested.times.items()}
    values = tested.outcome.inputs | dict(tested.outcome) | middle
    facts = cases.Facts()
    for _ in range(50):
        try:
            done = integrated(coefficient, facts, choose=True)
            if size(done) <= MOST_EXPANDED and not done.has(sp.Integral, sp.nan, sp.zoo):
                return set(collected(done))
            break
        except cases.Undecided as doubt:
            facts = facts.plus(doubt.test if numeric(doubt.test)(**values) else ~doubt.test)
    raise cases.Undecided(sp.true)
