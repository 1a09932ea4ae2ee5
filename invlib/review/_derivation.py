"""Test a paper's formula for a level or a defined name against the cycle's own equations.

A formula is the series to order n if its error shrinks like ε^(n + 1) when the small inputs, such
as the decay rate, are all multiplied by ε. The orders are measured by number, so they hold for
implicit quantities too. Algebra is used only to name the term that differs.
"""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.polynomial.polynomial import polyfit
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from invlib._formulas import cases
from invlib._formulas.closed_forms import integrated
from invlib._formulas.quadrature import RULES
from invlib._formulas.structure import as_formula, uses
from invlib._formulas.tidying import MOST_EXPANDED, collected, factored, size
from invlib.algebra import numeric
from invlib.cycle import Cycle, Outcome
from invlib.cycle._stage import form_of
from invlib.errors import ConvergenceError, Refusal
from invlib.slips._edits import as_words
from invlib.tables import with_symbols

_EPSILON = sp.Symbol("epsilon_", positive=True)
_HIGHEST_ORDER, _MOST_SMALL, _MOST_TERMS = 3, 3, 6
# Two values are equal within the first share. A fitted coefficient is zero within its order's.
_EQUAL, _NOISE = 1e-10, [1e-10, 1e-9, 3e-8, 1e-6, 1e-5]
# The largest ε is the one at which the small inputs move the quantity by about this share.
_SCALES, _EFFECT = np.geomspace(1e-2, 1e3, 11), 0.1
_NODES = (1 - np.cos(np.pi * (np.arange(14) + 0.5) / 14)) / 2
_SLIP_RATIOS = -1, 2, sp.S.Half
# A decimal of this many digits may stand for a fraction with a denominator up to 5!.
_FRACTION_DIGITS, _LARGEST_DENOMINATOR = 3, 120


class Check(NamedTuple):
    """A `verdict` on one formula: exact, series, wrong or undecided. `error` is a share."""

    name: str
    verdict: str
    order: int | None
    error: float
    words: str


class _Reading(NamedTuple):
    """A formula is right to an `order` in the `chosen` inputs, once the `absent` ones are zero."""

    order: float
    chosen: list[Any]
    absent: list[Any]
    is_series: bool


class _Difference(NamedTuple):
    """The terms of one order that only the paper has, that only we have, and that both have."""

    theirs: Any
    ours: Any
    shared: Any


def check(
    policies: Iterator[Outcome], subject: Any, formula: Any, others: Mapping[Any, Any]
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


def _check_at(outcome: Outcome, subject: Any, formula: Any, others: Mapping[Any, Any]) -> Check:
    try:
        found = _Test(outcome, subject, formula).run(others)
        fractions = _fractions(formula)
        if found.verdict == "wrong" and fractions:
            return _Test(outcome, subject, formula.xreplace(fractions)).run(others)
        return found
    except ConvergenceError as error:
        return Check(_name(subject), "undecided", None, np.nan, f"We {error}.")


def _fractions(formula: Any) -> dict[Any, Any]:
    """Each decimal that is a simple fraction rounded, such as 0.1667, and that fraction."""
    found = {}
    for number in formula.atoms(sp.Float):
        typed = Decimal(f"{float(number):.15g}").as_tuple()
        fraction = sp.Rational(float(number)).limit_denominator(_LARGEST_DENOMINATOR)
        is_rounded = abs(fraction - number) <= 10.0 ** int(typed.exponent) / 2
        if is_rounded and len(typed.digits) >= _FRACTION_DIGITS:
            found[number] = fraction
    return found


def _conditions(cycle: Cycle, formula: Any) -> list[Any]:
    """The conditions of a formula's cases that depend on the policy alone, and not on a time."""
    times = {stage.time for stage in cycle.stages}
    times |= {x for integral in formula.atoms(sp.Integral) for x in integral.variables}
    return [x for x in formula.atoms(Relational) if not x.free_symbols & times]


def _case(outcome: Outcome, conditions: list[Any]) -> tuple[bool, ...]:
    return tuple(bool(x.func(outcome.at(x.lhs), outcome.at(x.rhs))) for x in conditions)


def _name(subject: Any) -> str:
    quantity, *span = subject if isinstance(subject, tuple) else (subject,)
    name = with_symbols(re.sub(r"_(?=\d)", "", str(quantity)))
    return "{} from {} to {}".format(name, *map(as_words, span)) if span else name


def small_inputs(cycle: Cycle, inputs: Mapping[str, float]) -> list[Any]:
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
    return sorted(
        (x for x in values.free_symbols - shapes.free_symbols if x.name in inputs), key=str
    )


def with_solutions(cycle: Cycle) -> Cycle:
    """The cycle with a formula for every level: its own if it has one, or else the exact one."""
    exact = {stage.level: stage.solution for stage in cycle.stages}
    return cycle.with_formulas(exact | dict(cycle.levels))


class _Test:
    def __init__(self, outcome: Outcome, subject: Any, formula: Any) -> None:
        self.outcome, self.cycle, self.formula = outcome, outcome.cycle, formula
        self.subject, *span = subject if isinstance(subject, tuple) else (subject,)
        self.stage = next((x for x in self.cycle.stages if x.level == self.subject), None)
        if self.stage is None and (span or self.subject not in self.cycle.define):
            raise Refusal(f"{subject} is neither a defined name nor the level of a stage")
        self.name = _name(subject)
        self.span = span or (self.stage.span if self.stage else ())
        self.times = {}
        if self.stage:
            start, end = map(outcome.at, self.span)
            self.times = {self.stage.time.name: start + (end - start) * np.array([0.13, 0.5, 0.83])}

    def run(self, others: Mapping[Any, Any]) -> Check:
        theirs, ours = (self.outcome.at(x, **self.times) for x in (self.formula, self.subject))
        error = _share(theirs - ours, ours)
        # Inputs such as 0 and 1 would hide a lost term or factor, so the test moves them a little.
        nudges = np.random.default_rng(0).uniform(1.002, 1.01, len(self.outcome.inputs))
        inputs = zip(self.outcome.inputs.items(), nudges, strict=True)
        self.inputs = {name: x * nudge if x else nudge - 1 for (name, x), nudge in inputs}
        if np.isnan(self._values({}, [1])).any():
            self.inputs = self.outcome.inputs
        small = small_inputs(self.cycle, self.inputs)
        reading = max(self._readings(small), key=lambda x: (x.is_series, x.order))
        if reading.order == math.inf and not reading.absent:
            return Check(self.name, "exact", None, 0, "It is exact." + self._on_its_equation())
        off = f"It is off by {_percent(error)}.{self._on_its_equation()}"
        terms = self._differing_terms(reading) if reading.order < math.inf else None
        if reading.is_series and not (terms and self._is_higher_slip(reading, terms, others)):
            return self._as_series(reading, error, off)
        if terms and self._neglects_a_part(reading, terms):
            lacks = (
                f"It keeps only a part of the next order, and leaves out {as_words(terms.ours)}."
            )
            return self._as_series(reading, error, f"{lacks} {off}")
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

    def _as_series(self, reading: _Reading, error: float, remarks: str) -> Check:
        order, parts = 0, []
        if reading.chosen:
            order = int(reading.order)
            parts.append(f"order {order} in {_listed(reading.chosen)}")
        if reading.absent:
            parts.append(f"order 0 in {_listed(reading.absent)}")
        words = f"It is the series to {' and '.join(parts)}. {remarks}"
        return Check(self.name, "series", order, error, words)

    def _is_higher_slip(
        self, reading: _Reading, terms: _Difference, others: Mapping[Any, Any]
    ) -> bool:
        """A product of series has incomplete higher terms, so only a plain slip counts."""
        if terms.theirs == 0 or not reading.order < self._degree(reading.chosen) < math.inf:
            return False
        ratio = sp.cancel(terms.theirs / (terms.ours or 1))
        return ratio in _SLIP_RATIOS and not self._follows(others)

    def _neglects_a_part(self, reading: _Reading, terms: _Difference) -> bool:
        """Whether one part, such as the holding cost, is truncated an order before the others.

        That comes of cutting e^θT after θ² everywhere, and then dividing one part by θ². The part
        has an input of its own, and what it lacks has a higher power of time than what is kept.
        """
        if reading.order < 0 or terms.theirs != 0 or terms.shared == 0:
            return False
        formula = self.cycle._expanded(self.formula)
        own = terms.ours.free_symbols - terms.shared.free_symbols
        if not any(uses(formula, x) and terms.ours.subs(x, 0) == 0 for x in own):
            return False
        times = sp.Tuple(*(x for stage in self.cycle.stages for x in (stage.time, *stage.span)))
        ratio = terms.ours / terms.shared
        halved = ratio.xreplace({x: x / 2 for x in times.free_symbols})
        return bool(np.all(np.abs(self.outcome.at(halved / ratio, **self.times)) < 0.9))

    def _readings(self, small: list[Any]) -> Iterator[_Reading]:
        formula = self.cycle._expanded(self.formula)
        lacking = [x for x in small if not uses(formula, x)]
        for absent in [[], lacking] if lacking else [[]]:
            zeros = dict.fromkeys(map(str, absent), 0.0)
            theirs, ours = self._values(zeros, [1])
            if _share(theirs - ours, ours) < _EQUAL:
                yield _Reading(math.inf, [], absent, is_series=True)
                return
            yield _Reading(-1, [], [], is_series=False)
            present = [x for x in small if x not in absent]
            for count in range(1, _MOST_SMALL + 1):
                for chosen in map(list, combinations(present, count)):
                    order, lead = self._order(zeros, chosen)
                    needed = max(1, min(lead, self._degree(chosen)))
                    yield _Reading(order, chosen, absent, is_series=order >= needed)

    def _values(self, fixed: Mapping[str, float], scales: Any, small: Any = ()) -> Any:
        """The formula and the exact value, with a row for each scale of the `small` inputs."""
        pricing, scales = self.cycle._pricer(self.inputs | dict(fixed)), np.array(scales, float)
        scaled = {x.name: self.inputs[x.name] * scales[:, None] for x in small}
        named = self.outcome.point | self.times | scaled | {"": scales[:, None]}
        arrays = np.broadcast_arrays(*named.values())
        flat = {name: x.ravel() for name, x in zip(named, arrays, strict=True)}
        formulas = [pricing.equations.plain(x) for x in (self.formula, self.subject)]
        values, _, is_right = pricing.refined(formulas, flat)
        is_policy = ~pricing.estimate(flat, RULES[0]).broken.any(axis=0)
        return np.where(is_right & is_policy, values, np.nan).reshape(2, *arrays[0].shape)

    def _order(self, fixed: Mapping[str, float], small: list[Any]) -> tuple[int, int]:
        """The highest order to which the formula is right, and the first that has any effect."""
        _, (least, *scaled) = self._values(fixed, [1e-6, *_SCALES], small)
        is_mild = np.abs(scaled - least).max(axis=1) <= _EFFECT * np.abs(least).max()
        # A quantity that vanishes with ε, such as the waste, is mild while it grows in proportion.
        if not is_mild[0]:
            steady = scaled / _SCALES[:, None]
            is_mild = np.abs(steady - steady[0]).max(axis=1) <= _EFFECT * np.abs(steady[0]).max()
        first_harsh = [*is_mild, False].index(False)
        reach = _SCALES[max(first_harsh - 1, 0)]
        theirs, ours = self._values(fixed, reach * _NODES, small)
        if np.isnan([theirs, ours]).any():
            return -1, 1

        def first_power(values: Any, start: int) -> int:
            sizes = np.abs(polyfit(_NODES, values, 10)[: len(_NOISE)]).max(axis=1)
            is_there = sizes > np.multiply(_NOISE, np.abs(ours).max())
            return next((n for n in range(start, len(_NOISE)) if is_there[n]), len(_NOISE))

        order = min(first_power(theirs - ours, 0) - 1, _HIGHEST_ORDER)
        return min(order, max(self._degree(small), 1)), first_power(ours, 1)

    def _degree(self, small: list[Any]) -> Any:
        scaled = self.cycle._expanded(self.formula).xreplace({x: _EPSILON * x for x in small})
        with suppress(sp.PolynomialError):
            return sp.Poly(scaled, _EPSILON).degree()
        return math.inf

    def _follows(self, others: Mapping[Any, Any]) -> bool:
        """Whether a defined name comes from the paper's own levels, with no further slip."""
        if self.stage or not others:
            return False
        theirs = self.cycle.with_formulas(others)
        outcome = theirs.evaluate(self.inputs, strict=False, **self.outcome.point)
        return _share(outcome[self.formula] - outcome[self.subject], outcome[self.subject]) < _EQUAL

    def _on_its_equation(self) -> str:
        if not (stage := self.stage):
            return ""
        time = stage.time
        ((since, level),) = stage.known.items()
        slope = stage.slope.xreplace({stage.level: self.formula})
        own_slope = self.cycle._pricer(self.inputs).equations.plain(self.formula).diff(time)
        theirs, ours = (self.outcome.at(x, **self.times) for x in (own_slope, slope))
        miss = _share(theirs - ours, ours)
        if miss < _EQUAL:
            words = " It satisfies the differential equation"
        else:
            words = f" Its slope misses the differential equation by {_percent(miss)}"
        start, end, known = map(self.outcome.at, (*self.span, since))
        if not start <= known <= end:
            return f"{words}."
        gap = self.outcome.at(self.formula, **{time.name: known}) - self.outcome.at(level)
        if _share(gap, self.outcome.at(self.subject, **self.times)) < _EQUAL:
            return f"{words}, and it meets the boundary condition."
        return f"{words}, and it misses the boundary condition by {gap:.2g}."

    def _differing_terms(self, reading: _Reading) -> _Difference | None:
        """The terms of the first order that is not right, if few enough differ to be named."""
        small, order = reading.chosen, int(reading.order) + 1
        exact, found = with_solutions(self.cycle), []
        plain = {x: y for x, y in exact.define.items() if isinstance(y, sp.Expr)}
        if self.stage is None and self.subject not in plain:  # A root has no terms.
            return None
        # Short names, such as D for a demand curve, may read better than what they stand for.
        short = [x for x, y in plain.items() if not y.has(AppliedUndef, *plain, *small)]
        for kept in short, []:
            written = {x: y for x, y in plain.items() if x not in kept}
            sides = (exact._replaced(x, written) for x in (self.formula, self.subject))
            with suppress(cases.Undecided):
                theirs, ours = (self._terms(x, small, reading.absent, order) for x in sides)
                if 0 < len(theirs ^ ours) <= _MOST_TERMS:
                    found.append(_Difference(theirs - ours, ours - theirs, theirs & ours))
        if not found:
            return None
        fewest = min(found, key=lambda x: len(x.theirs | x.ours))
        return _Difference(*(factored(sp.Add(*terms)) for terms in fewest))

    def _terms(self, formula: Any, small: list[Any], absent: list[Any], order: int) -> set[Any]:
        """The terms of one order in the formula's series, with the times in this policy's order."""
        scaled = formula.xreplace(
            {x: _EPSILON * x for x in small} | dict.fromkeys(absent, sp.S.Zero)
        )
        coefficient = scaled.diff(_EPSILON, order) / math.factorial(order) if order else scaled
        coefficient = coefficient.xreplace({_EPSILON: sp.S.Zero})
        middle = {name: np.median(times) for name, times in self.times.items()}
        values = self.outcome.inputs | dict(self.outcome) | middle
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


def _share(gap: Any, value: Any) -> float:
    return float(np.max(np.abs(gap)) / (np.max(np.abs(value)) or 1))


def _percent(share: float) -> str:
    return f"{np.format_float_positional(100 * share, 2, fractional=False, trim='-')}%"


def _listed(symbols: list[Any]) -> str:
    return " and ".join(map(as_words, symbols))
