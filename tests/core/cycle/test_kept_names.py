"""Names that stay names in a written-out formula, and the derivatives through them."""

import pickle

import pytest
import sympy as sp

import field_problems as field
from cycles import I1, A, D, Q, T, a, b, h, k, over, p, t, t1, theta
from field_problems import M, xi
from invlib import tables
from invlib.algebra import code, cut, numeric, worked
from invlib.cycle import Cycle, Stage

POLICY = {"T": 0.4, "p": 45.0, "xi": 120.0}


def solved(cycle):
    return cycle.with_formulas({x.level: worked(x.solution) for x in cycle.stages})


def drawn(formula):
    return tables.typeset(("", "X", formula)).markdown


@pytest.fixture(scope="module")
def shop():
    cycle, inputs = field.credit()
    return cycle.evaluate(inputs, **POLICY)


@pytest.fixture(scope="module")
def profit(shop):
    written = solved(shop.cycle).written_out(shop.cycle.objective, keep=[D, theta])
    return worked(written, where=[M <= T])


def test_the_profit_takes_two_lines_and_keeps_its_value(shop, profit):
    shown = drawn(profit)
    assert shown.count("\\\\") <= 1 and r"e^{\theta T}" in shown and "1500" not in shown
    names = {}
    exec(code("f", profit, {}, shop.inputs).markdown.strip("`").removeprefix("python"), names)
    values = shop.at(profit), numeric(profit)(**POLICY, M=0.2), names["f"](**POLICY)
    assert values == pytest.approx([shop.value] * 3, rel=1e-10)
    assert pickle.loads(pickle.dumps(profit)) == profit


def test_derivatives_follow_the_chain_rule_and_stay_short(shop, profit):
    for at, decision in enumerate(shop.cycle.decide):
        slope = worked(sp.diff(profit, decision))
        assert shop.at(slope) == pytest.approx(shop.gradient[at], rel=1e-6)
        assert shop.at(sp.diff(slope, xi)) == pytest.approx(shop.hessian[at, 2], rel=1e-4)
        assert drawn(slope).count("\\\\") <= 3 and "0.01 \\xi" not in drawn(slope)


@pytest.mark.parametrize("rewrite", [sp.expand, sp.together, sp.factor_terms, sp.N])
def test_sympy_may_rewrite_a_formula_with_kept_names(shop, profit, rewrite):
    assert shop.at(sp.diff(rewrite(profit), p)) == pytest.approx(shop.gradient[1], rel=1e-6)


def test_a_name_goes_once_its_formula_has_changed(shop, profit):
    dearer = shop.cycle.evaluate(shop.inputs, **POLICY | {"p": 50})
    assert shop.at(profit.subs(p, 50)) == pytest.approx(dearer.value)
    demand = shop.cycle.written_out(D, keep="D")
    assert demand.subs(D, 7) == 7 and worked(sp.Integral(demand, (p, 0, 75))) == 56250


def test_a_series_leaves_a_kept_decay_rate_whole(shop, profit):
    assert shop.at(worked(cut(profit, 4))) == pytest.approx(shop.value, rel=1e-7)


def test_a_kept_name_may_use_another():
    stage = Stage(I1(t), -D - theta * I1(t), (0, T), {T: 0})
    define = {D: a - b * p, Q: I1(0)}
    cycle = Cycle([stage], define=define, maximise=p * D - Q / T, decide={T: (0, 1), p: (0, 9)})
    outcome = cycle.evaluate({"a": 90, "b": 4, "theta": 0.3}, T=0.5, p=6)
    slope = sp.diff(solved(cycle).written_out(cycle.objective, keep=[D, Q]), p)
    assert outcome.at(slope) == pytest.approx(outcome.gradient[1], rel=1e-7)
    with pytest.raises(ValueError, match="has no formula to differentiate"):
        sp.diff(cycle.written_out(cycle.objective, keep=[D, Q]), p)


def test_a_derivative_through_a_root_is_refused():
    cycle = solved(field.shipments()[0])
    with pytest.raises(ValueError, match="t1 depends on T through an equation"):
        sp.diff(worked(cycle.written_out(cycle.objective, keep=[])), T)
    assert sp.diff(cycle.written_out(t1), T) == 0


@pytest.mark.parametrize(("name", "words"), [(k, "not one of the defined"), (D, "varies with")])
def test_what_cannot_be_kept_is_refused(name, words):
    stage = Stage(I1(t), -D, (0, T), {T: 0})
    cost = (A + h * over(I1(t), 0, T)) / T
    cycle = Cycle([stage], define={D: a + b * t}, minimise=cost, decide={T: (0, 1)})
    with pytest.raises(ValueError, match=words):
        cycle.written_out(cost, keep=[name])


@pytest.mark.parametrize("define", [{theta: 0.3 * sp.exp(-k * p)}, {D: 5000 * sp.exp(-k * p)}])
def test_a_series_in_the_cycle_spares_other_exponentials(define):
    cost = p + (A + 10 * I1(0) + 2 * over(I1(t), 0, T)) / T
    cycle = Cycle([field.SELLING], define=define, minimise=cost, decide={T: (0, 3), p: (0, 900)})
    inputs = {"D": 1000, "theta": 0.1, "A": 200, "k": 0.01}
    outcome = cycle.evaluate({x: y for x, y in inputs.items() if x != str(*define)}, T=0.3, p=200)
    closed = worked(solved(cycle).written_out(cost))
    assert outcome.at(cut(closed, 4, only=T)) == pytest.approx(outcome.value, rel=1e-6)
