"""A manuscript's closed forms and first-order conditions, against the cycle's own numbers."""

import pytest
import sympy as sp

import cycles
import field_problems as field
from cycles import A, D, T, h, p, t1
from field_problems import M, xi
from invlib._formulas import typeset
from invlib.cycle import Cycle
from invlib.cycle._closed_model import ClosedModel
from invlib.cycle._conditions import Conditions

Z = sp.Symbol("Z")


def derived(cycle, inputs):
    model = ClosedModel(cycle.solve(inputs), Z)
    return model, Conditions(model)


def in_full(formula, slopes):
    """The formula with every derivative in it replaced by its own formula."""
    while formula.has(sp.Derivative):
        formula = formula.xreplace(slopes)
    return formula


@pytest.mark.parametrize(
    "problem", [field.credit, field.shipments, field.carbon_cap_and_shelf, cycles.weibull]
)
def test_the_derivatives_hold_away_from_the_optimum(problem):
    cycle, inputs = problem()
    model, conditions = derived(cycle, inputs)
    free = [x for x in cycle.decide if not x.is_integer]
    policy = model.best.point | {
        x.name: model.best[x] * (1.1 - 0.08 * n) for n, x in enumerate(free)
    }
    elsewhere = cycle.evaluate(inputs, **policy)
    assert elsewhere.at(model.formulas[Z]) == pytest.approx(elsewhere.value, rel=1e-10)
    for x in free:
        step = 1e-5 * policy[x.name]
        nearby = [policy[x.name] - step, policy[x.name] + step]
        before, after = cycle.evaluate(inputs, **policy | {x.name: nearby}).value
        slope = in_full(sp.Derivative(Z, x), conditions.slopes).subs(Z, cycle.objective)
        assert elsewhere.at(slope) == pytest.approx((after - before) / (2 * step), rel=1e-5)
    assert max(typeset.lines(x).count("\\\\") for x in conditions.slopes.items()) <= 2


def test_a_binding_constraint_has_its_shadow_price_for_a_multiplier():
    cycle = Cycle(minimise=A / T + D * T, decide={T: (0, 5)}, subject_to=[T <= 9, h * T <= 1])
    model, conditions = derived(cycle, {"A": 8, "D": 2, "h": 1})
    assert conditions.required == {sp.Derivative(Z, T): -h * conditions.multipliers[2]}
    assert model.best.at(conditions.slopes[sp.Derivative(Z, T)].subs(Z, 10)) == pytest.approx(-6)


def test_the_case_is_that_of_the_optimum():
    model, _ = derived(field.credit()[0], {"M": 0.9})
    assert [x.subs({T: 0.3, M: 0.9}) for x in model.cases] == [True]
    assert list(model.settled.values()) == [T]


@pytest.mark.parametrize(
    ("cost", "limits"),
    [(xi, {xi: (0, 1)}), (-t1, {t1: (0, 2)}), (abs(xi - 1) + xi / 2, {xi: (0, 3)})],
)
def test_no_condition_is_claimed_on_a_limit_or_a_corner(cost, limits):
    cycle = Cycle(minimise=A / p + p + cost, decide={p: (0, 9)} | limits)
    assert list(derived(cycle, {"A": 4})[1].required) == [sp.Derivative(Z, p)]


def test_a_closed_form_with_no_value_at_the_inputs_is_left_out():
    cycle = Cycle([field.SELLING], minimise=(A + field.STOCK) / T, decide={T: (0, 5)})
    model, conditions = derived(cycle, {"A": 50, "D": 1000, "theta": 0})
    assert not (model.levels or model.formulas or conditions.slopes) and conditions.required
