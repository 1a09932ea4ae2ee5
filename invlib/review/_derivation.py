"""Test a paper's formula for a level or a defined name against the cycle's own equations."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from invlib._formulas.structure import as_formula, uses
from invlib._inputs import Array
from invlib.cycle import Cycle, Outcome
from invlib.errors import ConvergenceError, Refusal
from invlib.review._orders import EQUAL, Approximation, Truncation, share
from invlib.review._terms import (
    SLIP_RATIOS,
    Difference,
    differing_terms,
    slipped_term,
    small_inputs,
)
from invlib.slips._edits import as_words
from invlib.tables import with_symbols

#: A level or a defined name. A level may come with the start and the end of a part of its stage.
Subject: TypeAlias = sp.Expr | tuple[sp.Expr, ...]
Formulas: TypeAlias = Mapping[sp.Expr, sp.Expr]

# A decimal of this many digits may stand for a fraction with a denominator up to 5!.
_FRACTION_DIGITS, _LARGEST_DENOMINATOR = 3, 120


class Check(NamedTuple):
    """A `verdict` on one formula: exact, series, wrong or undecided. `error` is a share."""

    name: str
    verdict: str
    order: int | None
    error: float
    words: str


def check(
    policies: Iterator[Outcome], subject: Subject, formula: sp.Expr, others: Formulas
) -> Check:
    """Test one formula near the first of the `policies`. `others` are the paper's level formulas.

    A formula with cases is tested at a policy for each case that they reach.
    """
    formula = as_formula(formula, f"the formula for {subject}")
    if (first := next(policies, None)) is None:
        words = "We could not test it, as no row has an optimum."
        return Check(_name(subject), "undecided", None, np.nan, words)
    found = _check_at(first, subject, formula, others)
    conditions = _conditions(first.cycle, formula)
    if found.verdict == "wrong" or not conditions:
        return found
    reached = {_case(first, conditions)}
    for outcome in policies:
        if (case := _case(outcome, conditions)) not in reached:
            reached.add(case)
            there = _check_at(outcome, subject, formula, others)
            if there.verdict == "wrong" or (found.verdict, there.verdict) == ("exact", "series"):
                policy = ", ".join(f"{x} = {y:.4g}" for x, y in outcome.point.items())
                place = f"This is in the case that holds at {with_symbols(policy)}."
                found = there._replace(words=f"{there.words} {place}")
            if found.verdict == "wrong":
                break
    return found


def _check_at(outcome: Outcome, subject: Subject, formula: sp.Expr, others: Formulas) -> Check:
    try:
        found = _FormulaTest(outcome, subject, formula).run(others)
        fractions = _fractions(formula)
        if found.verdict == "wrong" and fractions:
            return _FormulaTest(outcome, subject, formula.xreplace(fractions)).run(others)
        return found
    except ConvergenceError as error:
        return Check(_name(subject), "undecided", None, np.nan, f"We {error}.")


def _fractions(formula: sp.Expr) -> dict[sp.Float, sp.Rational]:
    """Each decimal that is a simple fraction rounded, such as 0.1667, and that fraction."""
    found = {}
    for number in formula.atoms(sp.Float):
        typed = Decimal(f"{float(number):.15g}").as_tuple()
        fraction = sp.Rational(float(number)).limit_denominator(_LARGEST_DENOMINATOR)
        is_rounded = abs(fraction - number) <= 10.0 ** int(typed.exponent) / 2
        if is_rounded and len(typed.digits) >= _FRACTION_DIGITS:
            found[number] = fraction
    return found


def _conditions(cycle: Cycle, formula: sp.Expr) -> list[Relational]:
    """The conditions of a formula's cases that depend on the policy alone, and not on a time."""
    times = {stage.time for stage in cycle.stages}
    times |= {x for integral in formula.atoms(sp.Integral) for x in integral.variables}
    return [x for x in formula.atoms(Relational) if not x.free_symbols & times]


def _case(outcome: Outcome, conditions: list[Relational]) -> tuple[bool, ...]:
    return tuple(bool(x.func(outcome.at(x.lhs), outcome.at(x.rhs))) for x in conditions)


def _name(subject: Subject) -> str:
    quantity, *span = subject if isinstance(subject, tuple) else (subject,)
    name = with_symbols(re.sub(r"_(?=\d)", "", str(quantity)))
    return "{} from {} to {}".format(name, *map(as_words, span)) if span else name


class _FormulaTest:
    def __init__(self, outcome: Outcome, subject: Subject, formula: sp.Expr) -> None:
        self.outcome, self.cycle, self.formula = outcome, outcome.cycle, formula
        self.subject, *span = subject if isinstance(subject, tuple) else (subject,)
        self.stage = next((x for x in self.cycle.stages if x.level == self.subject), None)
        if self.stage is None and (span or self.subject not in self.cycle.define):
            raise Refusal(f"{subject} is neither a defined name nor the level of a stage")
        self.name = _name(subject)
        self.span = span or (self.stage.span if self.stage else ())
        self.times: dict[str, Array] = {}
        if self.stage:
            start, end = map(outcome.at, self.span)
            self.times = {self.stage.time.name: start + (end - start) * np.array([0.13, 0.5, 0.83])}

    def run(self, others: Formulas) -> Check:
        theirs, ours = (self.outcome.at(x, **self.times) for x in (self.formula, self.subject))
        error = share(theirs - ours, ours)
        # Inputs such as 0 and 1 would hide a lost term or factor, so the test moves them a little.
        nudges = np.random.default_rng(0).uniform(1.002, 1.01, len(self.outcome.inputs))
        inputs = zip(self.outcome.inputs.items(), nudges, strict=True)
        self.inputs = {name: x * nudge if x else nudge - 1 for (name, x), nudge in inputs}
        tested = Approximation(self.outcome, self.subject, self.formula, self.inputs, self.times)
        if np.isnan(tested.values({}, [1])).any():
            self.inputs = self.outcome.inputs
            tested = replace(tested, inputs=self.inputs)
        truncation = tested.truncation(small_inputs(self.cycle, self.inputs))
        if truncation.order == math.inf and not truncation.absent:
            return Check(self.name, "exact", None, 0, "It is exact." + self._on_its_equation())
        off = f"It is off by {_percent(error)}.{self._on_its_equation()}"
        terms = differing_terms(tested, truncation) if truncation.order < math.inf else None
        if truncation.is_series and not (
            terms := self._higher_slip(tested, truncation, terms, others)
        ):
            return self._as_series(truncation, error, off)
        if terms and self._neglects_a_part(truncation, terms):
            lacks = (
                f"It keeps only a part of the next order, and leaves out {as_words(terms.ours)}."
            )
            return self._as_series(truncation, error, f"{lacks} {off}")
        if not terms:
            words = "It is neither exact nor a series of the exact formula."
        elif terms.ours == 0:
            words = f"Its term {as_words(terms.theirs)} does not belong."
        elif terms.theirs == 0:
            words = f"It lacks the term {as_words(terms.ours)}."
        else:
            theirs, ours = as_words(terms.theirs), as_words(terms.ours)
            words = f"It has {theirs} where the derivation gives {ours}."
        if self._follows(others):
            words += " It does follow from the paper's own formulas for the stock."
        return Check(self.name, "wrong", None, error, f"{words} {off}")

    def _as_series(self, truncation: Truncation, error: float, remarks: str) -> Check:
        order, parts = 0, []
        if truncation.chosen:
            order = int(truncation.order)
            parts.append(f"order {order} in {_listed(truncation.chosen)}")
        if truncation.absent:
            parts.append(f"order 0 in {_listed(truncation.absent)}")
        words = f"It is the series to {' and '.join(parts)}. {remarks}"
        return Check(self.name, "series", order, error, words)

    def _higher_slip(
        self,
        tested: Approximation,
        truncation: Truncation,
        terms: Difference | None,
        others: Formulas,
    ) -> Difference | None:
        """A product of series has incomplete higher terms, so only a plain slip counts."""
        if not truncation.order < tested.degree(truncation.chosen) < math.inf or self._follows(
            others
        ):
            return None
        return terms if terms and terms.ratio in SLIP_RATIOS else slipped_term(tested, truncation)

    def _neglects_a_part(self, truncation: Truncation, terms: Difference) -> bool:
        """Whether one part, such as the holding cost, is truncated an order before the others.

        That comes of cutting e^θT after θ² everywhere, and then dividing one part by θ². The part
        has an input of its own, and what it lacks has a higher power of time than what is kept.
        """
        if truncation.order < 0 or terms.theirs != 0 or terms.shared == 0:
            return False
        formula = self.cycle._expanded(self.formula)
        own = terms.ours.free_symbols - terms.shared.free_symbols
        if not any(uses(formula, x) and terms.ours.subs(x, 0) == 0 for x in own):
            return False
        times = sp.Tuple(*(x for stage in self.cycle.stages for x in (stage.time, *stage.span)))
        ratio = terms.ours / terms.shared
        halved = ratio.xreplace({x: x / 2 for x in times.atoms(sp.Symbol)})
        return bool(np.all(np.abs(self.outcome.at(halved / ratio, **self.times)) < 0.9))

    def _follows(self, others: Formulas) -> bool:
        """Whether a defined name comes from the paper's own levels, with no further slip."""
        if self.stage or not others:
            return False
        theirs = self.cycle.with_formulas(others)
        outcome = theirs.evaluate(self.inputs, strict=False, **self.outcome.point)
        return share(outcome[self.formula] - outcome[self.subject], outcome[self.subject]) < EQUAL

    def _on_its_equation(self) -> str:
        if not (stage := self.stage):
            return ""
        time = stage.time
        ((since, level),) = stage.known.items()
        slope = stage.slope.xreplace({stage.level: self.formula})
        own_slope = self.cycle._pricer(self.inputs).equations.plain(self.formula).diff(time)
        theirs, ours = (self.outcome.at(x, **self.times) for x in (own_slope, slope))
        miss = share(theirs - ours, ours)
        if miss < EQUAL:
            words = " It satisfies the differential equation"
        else:
            words = f" Its slope misses the differential equation by {_percent(miss)}"
        start, end, known = map(self.outcome.at, (*self.span, since))
        if not start <= known <= end:
            return f"{words}."
        gap = self.outcome.at(self.formula, **{time.name: known}) - self.outcome.at(level)
        if share(gap, self.outcome.at(self.subject, **self.times)) < EQUAL:
            return f"{words}, and it meets the boundary condition."
        return f"{words}, and it misses the boundary condition by {gap:.2g}."


def _percent(share: float) -> str:
    return f"{np.format_float_positional(100 * share, 2, fractional=False, trim='-')}%"


def _listed(symbols: list[sp.Symbol]) -> str:
    return " and ".join(map(as_words, symbols))
