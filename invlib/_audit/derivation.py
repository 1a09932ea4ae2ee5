"""Test a paper's formula for a level or a defined name against the cycle's own equations.

A formula is the series to order n if its error shrinks like ε^(n + 1) when the small inputs, such
as the decay rate, are all multiplied by ε. The orders are measured by number, so they hold for
implicit quantities too. Algebra is used only to name the term that differs.
"""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.polynomial.polynomial import polyfit
from sympy.core.function import AppliedUndef

from invlib._audit.edits import as_words
from invlib._formulas import cases
from invlib._formulas.closed_forms import integrated
from invlib._formulas.quadrature import RULES
from invlib._formulas.structure import as_formula, uses
from invlib._formulas.tidying import MOST_EXPANDED, collected, factored, size
from invlib.algebra import numeric
from invlib.cycle import Cycle, Outcome
from invlib.cycle._stage import form_of
from invlib.errors import ConvergenceError, Refusal
from invlib.tables import with_symbols

_EPSILON = sp.Symbol("epsilon_", positive=True)
_HIGHEST_ORDER, _MOST_SMALL, _MOST_TERMS = 3, 3, 6
# Two values are equal within the first share. A fitted coefficient is zero within its order's.
_EQUAL, _NOISE = 1e-10, [1e-10, 1e-9, 3e-8, 1e-6, 1e-5]
# The largest ε is the one at which the small inputs move the quantity by about this share.
_SCALES, _EFFECT = np.geomspace(1e-2, 1e3, 11), 0.1
_NODES = (1 - np.cos(np.pi * (np.arange(14) + 0.5) / 14)) / 2
_SLIP_RATIOS = -1, 2, sp.S.Half


class Check(NamedTuple):
    """A `verdict` on one formula: exact, series, wrong or undecided. `error` is a share."""

    name: str
    verdict: str
    order: int | None
    error: float
    words: str


def check(outcome: Outcome, subject: Any, formula: Any, others: Mapping[Any, Any]) -> Check:
    """Test one formula near the policy of `outcome`. `others` are the paper's level formulas."""
    test = _Test(outcome, subject, as_formula(formula, f"the formula for {subject}"))
    try:
        return test.run(others)
    except ConvergenceError as error:
        return Check(test.name, "undecided", None, np.nan, f"We {error}.")


def small_inputs(cycle: Cycle, inputs: Mapping[str, float]) -> list[Any]:
    """The inputs that a paper might expand in: those in a decay rate, an exponent or a divisor."""
    stated = [stage.slope for stage in cycle.stages]
    stated += [x for x in cycle.define.values() if isinstance(x, sp.Expr)]
    formulas = sp.Tuple(*map(cycle.written_out, stated))
    times = {stage.time for stage in cycle.stages} | set(cycle.decide)
    parts = [x.args[0] for x in formulas.atoms(sp.exp, sp.log)]
    parts += [x.base for x in formulas.atoms(sp.Pow) if x.base.is_Add and x.exp.is_negative]
    parts = [x for x in parts if x.free_symbols & times]
    parts += [form_of(cycle.written_out(x.slope), x.level).growth for x in cycle.stages]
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
        self.name = with_symbols(re.sub(r"_(?=\d)", "", str(self.subject))) + (
            " from {} to {}".format(*map(as_words, span)) if span else ""
        )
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
        self.inputs = {name: x * nudge or nudge - 1 for (name, x), nudge in inputs}
        if np.isnan(self._values({}, [1])).any():
            self.inputs = self.outcome.inputs
        small = small_inputs(self.cycle, self.inputs)
        readings = list(self._readings(small))
        order, chosen, absent, is_series = max(readings, key=lambda x: (x[3], x[0]))
        if order == math.inf and not absent:
            return Check(self.name, "exact", None, 0, "It is exact." + self._on_its_equation())
        ignored = f"order 0 in {_listed(absent)}" * bool(absent)
        kept = f"order {order} in {_listed(chosen)}" * bool(chosen and order < math.inf)
        off = f"It is off by {_percent(error)}.{self._on_its_equation()}"
        terms = self._differing_terms(chosen, absent, order + 1) if order < math.inf else None
        if is_series and terms and order < self._degree(chosen) < math.inf and terms[0] != 0:
            # A product of truncated series has higher terms that are incomplete, which is no slip.
            is_series = sp.cancel(terms[0] / (terms[1] or 1)) not in _SLIP_RATIOS or self._follows(
                others
            )
        if is_series:
            words = f"It is the series to {' and '.join(filter(None, [kept, ignored]))}. {off}"
            return Check(self.name, "series", int(order) if kept else 0, error, words)
        words = "It is neither exact nor a series of the exact formula."
        if terms:
            theirs, ours = map(as_words, terms)
            words = f"It has {theirs} where the derivation gives {ours}."
            words = f"It lacks the term {ours}." if terms[0] == 0 else words
            words = f"Its term {theirs} does not belong." if terms[1] == 0 else words
        if self._follows(others):
            words += " It does follow from the paper's own formulas for the stock."
        return Check(self.name, "wrong", None, error, f"{words} {off}")

    def _readings(self, small: list[Any]) -> Iterator[tuple[float, list[Any], list[Any], bool]]:
        """An order, the inputs that it is in, those that are ignored, and if it is a series."""
        formula = self.cycle.written_out(self.formula)
        lacking = [x for x in small if not uses(formula, x)]
        for absent in [[], lacking] if lacking else [[]]:
            zeros = dict.fromkeys(map(str, absent), 0.0)
            theirs, ours = self._values(zeros, [1])
            if _share(theirs - ours, ours) < _EQUAL:
                yield math.inf, [], absent, True
                return
            yield -1, [], [], False
            present = [x for x in small if x not in absent]
            for count in range(1, _MOST_SMALL + 1):
                for chosen in map(list, combinations(present, count)):
                    order, lead = self._order(zeros, chosen)
                    is_series = order >= min(max(lead, 1), max(self._degree(chosen), 1))
                    yield order, chosen, absent, is_series

    def _values(self, fixed: Mapping[str, float], scales: Any, small: Any = ()) -> Any:
        """The formula and the exact value, with a row for each scale of the `small` inputs."""
        pricing, scales = self.cycle._pricing(self.inputs | dict(fixed)), np.array(scales, float)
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
        reach = _SCALES[max([*is_mild, False].index(False) - 1, 0)]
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
        scaled = self.cycle.written_out(self.formula).xreplace({x: _EPSILON * x for x in small})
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
        ((since, level),), time = stage.known.items(), stage.time
        slope = stage.slope.xreplace({stage.level: self.formula})
        own_slope = self.cycle._pricing(self.inputs).equations.plain(self.formula).diff(time)
        theirs, ours = (self.outcome.at(x, **self.times) for x in (own_slope, slope))
        miss = _share(theirs - ours, ours)
        words = f" Its slope misses the differential equation by {_percent(miss)}"
        words = " It satisfies the differential equation" if miss < _EQUAL else words
        start, end, known = map(self.outcome.at, (*self.span, since))
        if not start <= known <= end:
            return f"{words}."
        gap = self.outcome.at(self.formula, **{time.name: known}) - self.outcome.at(level)
        if _share(gap, self.outcome.at(self.subject, **self.times)) < _EQUAL:
            return f"{words}, and it meets the boundary condition."
        return f"{words}, and it misses the boundary condition by {gap:.2g}."

    def _differing_terms(self, small: list[Any], absent: list[Any], order: Any) -> Any:
        """At this order, the paper's terms that the series lacks, and the other way round."""
        exact, found = with_solutions(self.cycle), []
        plain = {x: y for x, y in exact.define.items() if isinstance(y, sp.Expr)}
        # Short names, such as D for a demand curve, may read better than what they stand for.
        short = [x for x, y in plain.items() if not y.has(AppliedUndef, *plain, *small)]
        for kept in short, []:
            written = {x: y for x, y in plain.items() if x not in kept}
            sides = (exact._replaced(x, written) for x in (self.formula, self.subject))
            with suppress(cases.Undecided):
                theirs, ours = (self._terms(x, small, absent, int(order)) for x in sides)
                found.append((theirs - ours, ours - theirs))
        found = [x for x in found if 0 < len(x[0] | x[1]) <= _MOST_TERMS]
        if not found:
            return None
        return [factored(sp.Add(*terms)) for terms in min(found, key=lambda x: len(x[0] | x[1]))]

    def _terms(self, formula: Any, small: list[Any], absent: list[Any], order: int) -> set[Any]:
        """The terms of one order in the formula's series, with the times in this policy's order."""
        scaled = formula.xreplace(
            {x: _EPSILON * x for x in small} | dict.fromkeys(absent, sp.S.Zero)
        )
        coefficient = scaled.diff(_EPSILON, order) / math.factorial(order) if order else scaled
        coefficient = coefficient.xreplace({_EPSILON: sp.S.Zero})
        values = self.outcome.inputs | dict(self.outcome) | {x: y[1] for x, y in self.times.items()}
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
