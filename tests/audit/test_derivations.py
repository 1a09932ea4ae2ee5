"""A review tells exact formulas from series and from slips, with no hint of where to look."""

from pathlib import Path
from runpy import run_path

import pytest
import sympy as sp

from cycles import I1, I2, A, D, Q, T, W, a, alpha, b, beta, c, h, over, p, s, t, t1, t2, theta
from invlib.cycle import Cycle, Stage
from invlib.review import _causes, review

HC, SC, mu1, mu2, S1 = sp.symbols("HC SC mu1 mu2 S1", positive=True)
I3 = sp.Function("I_3")


@pytest.fixture(autouse=True)
def no_search_for_a_cause(monkeypatch):
    """The tables here only supply a policy, so their gaps need no cause."""
    monkeypatch.setattr(_causes, "explain", lambda *_: [_causes.Cause("")])


def shop(demand, decay, holding):
    selling = Stage(I1(t), -demand - decay * I1(t), (0, t1), {t1: 0})
    waiting = Stage(I2(t), -demand, (t1, T), {t1: 0})
    define = {HC: over(holding * I1(t), 0, t1), SC: -s * over(I2(t), t1, T)}
    define |= {W: I1(0) - over(demand, 0, t1), Q: I1(0) - I2(T)}
    limits = {T: (0, 5), t1: (0, T)}
    return Cycle(
        [selling, waiting], define=define, minimise=(A + HC + SC + c * W) / T, decide=limits
    )


def checked(cycle, inputs, formulas, table="row,T\nbase,9"):
    found = review(cycle, table, inputs, formulas).formulas
    orders = found.order.map(lambda n: "" if n is None or n != n else f" {n:.0f}")
    return list(found.verdict + orders), list(found.words)


@pytest.mark.slow
def test_the_weibull_paper():
    cycle = shop(D, alpha * beta * t ** (beta - 1), a + b * t)
    inputs = {"D": 2000, "alpha": 0.15, "beta": 1.5, "a": 2, "b": 1.5, "A": 50, "c": 9, "s": 50}
    waste = D * alpha * t1 ** (beta + 1) / (beta + 1)
    eq4 = D * (t1 - t + alpha * beta * t ** (beta + 1) / (beta + 1) - alpha * t1 * t**beta) + waste
    last = b * D * alpha * beta * t1 ** (beta + 3) / ((beta + 2) * (beta + 3))
    eq7 = a * D * (t1**2 / 2 + alpha * beta * t1 ** (beta + 2) / ((beta + 1) * (beta + 2)))
    eq7 += b * D * t1**3 / 6 + last
    formulas = {I1(t): eq4, I2(t): D * (t1 - t), HC: eq7, SC: s * D * (T - t1) ** 2 / 2, W: waste}
    table = "row,T,t1\nbase,1.422144,0.0160969"
    verdicts, words = checked(cycle, inputs, formulas, table)
    assert verdicts == ["series 1", "exact", "wrong", "exact", "series 1"]
    assert "t₁^(β + 3)" in words[2] and "(2·(β + 2)·(β + 3))" in words[2]
    assert "meets the boundary condition" in words[0] and "satisfies the differential" in words[1]
    assert checked(cycle, inputs, {HC: eq7 - last / 2}, table)[0] == ["series 1"]


@pytest.mark.slow
def test_the_price_paper():
    paper = run_path(str(Path(__file__).parents[2] / "notebooks/printed/quadratic_price_model.py"))
    demand, theta, t1, h = (paper[x] for x in ("demand_rate", "theta", "t1", "h"))
    eq6 = h * demand * (t1**2 / 2 - theta * t1**4 / 12 + theta**2 * t1**6 / 90)
    formulas = {
        paper["W"]: demand * (theta * t1**3 / 6 + theta**2 * t1**5 / 40),
        paper["HC"]: eq6,
        paper["S"]: demand * (T - t1) ** 2 / 2,
    }
    verdicts, words = checked(paper["cycle"], paper["inputs"], formulas)
    assert verdicts == ["series 2", "wrong", "exact"] and "⁴" in words[1]
    mended = {paper["HC"]: eq6 + h * demand * theta * t1**4 / 6}
    assert checked(paper["cycle"], paper["inputs"], mended)[0] == ["series 2"]


@pytest.mark.slow
def test_the_warehouse_paper():
    demand, decay = a + b * t, sp.Piecewise((0, t < mu1), (theta, t < mu2), (theta * t, True))
    stages = [
        Stage(I1(t), -demand, (0, t1), {t1: 0}),
        Stage(I2(t), -demand - decay * I2(t), (t1, t2), {t1: W}),
        Stage(I3(t), -demand, (t2, T), {t2: 0}),
    ]
    held = 6 * over(I1(t), 0, t1) + 3 * (W * t1 + over(I2(t), t1, t2)) - 8 * over(I3(t), t2, T)
    define = {mu1: 0.3 * T, mu2: 0.5 * T, S1: I2(mu1), t2: (sp.Eq(I2(t2), 0), t1, T)}
    cycle = Cycle(stages, define=define, minimise=(A + held) / T, decide={T: (0, 3), t1: (0, T)})
    eq9 = S1 + a * (mu1 - t) + b * (mu1**2 - t**2) / 2
    eq10 = eq9 + theta * (S1 - a * t) * (mu1 - t) + b * theta * (mu1**3 - t**3) / 3
    eq10 += theta * (a - b * t) * (mu1**2 - t**2) / 2
    eq12 = a * (t2 - t) + b * (t2**2 - t**2) / 2
    eq11 = eq12 + a * theta * (t2**3 - t**3) / 6 + b * theta * (t2**4 - t**4) / 8
    eq11 -= a * theta * t**2 * (t2 - t) / 2
    formulas = {
        I1(t): a * (t1 - t) + b * (t1**2 - t**2) / 2,
        (I2(t), t1, mu1): eq9,
        (I2(t), mu1, mu2): eq10,
        (I2(t), mu2, t2): eq11 - b * theta * t**2 * (t2 - t) / 4,
        I3(t): eq12,
    }
    inputs = {"a": 500, "b": 0.05, "W": 136, "theta": 0.05, "A": 100}
    verdicts, words = checked(cycle, inputs, formulas)
    assert verdicts == ["exact", "exact", "series 1", "wrong", "exact"], words
    mended = {(I2(t), mu2, t2): eq11 - b * theta * t**2 * (t2**2 - t**2) / 4}
    assert checked(cycle, inputs, mended)[0] == ["series 1"]


STEADY, INPUTS = shop(D, theta, h), {"D": 900, "theta": 0.08, "h": 1, "A": 120, "c": 14, "s": 9}
LEFT = t1 - t


@pytest.mark.parametrize(
    ("subject", "formula", "verdict", "words"),
    [
        (I1(t), D * (sp.exp(theta * LEFT) - 1) / theta, "exact", "satisfies"),
        (I1(t), D * LEFT, "series 0", "order 0 in θ"),
        (I1(t), D * (LEFT + theta * LEFT**2 / 2 + theta**2 * LEFT**3 / 6), "series 2", "in θ"),
        (I1(t), D * (1 - theta * t) * (LEFT + theta * (t1**2 - t**2) / 2), "series 1", "in θ"),
        (I1(t), D * (LEFT - theta * LEFT**2 / 2), "wrong", "where the derivation gives"),
        (I1(t), D * sp.exp(theta * LEFT) / theta, "wrong", "misses the boundary condition"),
        (HC, D * (t1**2 / 2 + theta * t1**3 / 6), "wrong", "where the derivation gives"),
        (HC, h * D * (t1**2 / 2 + theta * t1**3 / 6 - theta**2 * t1**4 / 24), "wrong", "θ²"),
        (HC, h * D * (t1**2 / 2 + 0.1667 * theta * t1**3), "series 1", "in θ"),
        (HC, h * D * (t1**2 / 2 + 0.1767 * theta * t1**3), "wrong", "0.1767"),
        (W, D * theta * t1**2 / 2, "series 1", "off by"),
        (W, D * theta * t1**2, "wrong", "where the derivation gives"),
        (SC, s * (T - t1) ** 2 / 2, "wrong", "off by 100%"),
        (Q, D * T, "series 0", "order 0"),
    ],
)
def test_a_formula_gets_its_verdict(subject, formula, verdict, words):
    verdicts, said = checked(STEADY, INPUTS, {subject: formula})
    assert verdicts == [verdict] and words in said[0], said


@pytest.mark.parametrize("power", [2, 3])
@pytest.mark.parametrize("ratio", [-1, 2, sp.S.Half])
def test_a_plain_slip_in_a_higher_term_of_a_level(power, ratio):
    terms = [D * theta**n * LEFT ** (n + 1) / sp.factorial(n + 1) for n in range(power + 1)]
    stock = sum(terms[:-1]) + ratio * terms[-1]
    for formula in stock, sp.expand(stock):
        verdicts, words = checked(STEADY, INPUTS, {I1(t): formula})
        assert verdicts == ["wrong"] and "where the derivation gives" in words[0]


def test_a_slip_in_one_of_several_higher_terms():
    first = LEFT + theta * ((t1**3 - t**3) / 6 - t**2 * LEFT / 2)
    outer, inner = (t1**5 - t**5) / 40 + t**4 * LEFT / 8, t**2 * (t1**3 - t**3) / 12
    cycle = shop(D, theta * t, h)
    for sign, verdict in (-1, "series 2"), (1, "wrong"):
        stock = D * (first + theta**2 * (outer + sign * inner))
        assert checked(cycle, INPUTS, {I1(t): stock})[0] == [verdict]


@pytest.mark.parametrize(("outer", "inner"), [(1, 1), (1, 2), (2, 1), (2, 2), (3, 2)])
def test_a_product_of_two_series_has_no_slip(outer, inner):
    decay = sum((-theta * t) ** n / sp.factorial(n) for n in range(outer + 1))
    powers = range(1, inner + 2)
    need = sum(theta ** (n - 1) * (t1**n - t**n) / sp.factorial(n) for n in powers)
    assert checked(STEADY, INPUTS, {I1(t): D * decay * need})[0] == [f"series {min(outer, inner)}"]


def test_a_series_in_two_small_inputs():
    cycle = shop(D * sp.exp(alpha * t), theta * t, h)
    stock = D * (LEFT + alpha * (t1**2 - t**2) / 2 + theta * (t1**3 / 6 - t**2 * t1 / 2 + t**3 / 3))
    verdicts, words = checked(cycle, INPUTS | {"alpha": 0.9}, {I1(t): stock})
    assert verdicts == ["series 1"] and "order 1 in α and θ" in words[0]


def test_a_cost_whose_parts_are_truncated_at_different_orders():
    selling = Stage(I1(t), -D - theta * I1(t), (0, T), {T: 0})
    cost = (A + c * I1(0) + h * over(I1(t), 0, T)) / T
    cycle = Cycle([selling], minimise=cost, decide={T: (0, 5)})
    plain, table = A / T + c * D + h * D * T / 2, "row,T\nbase,0.3"
    verdicts, words = checked(cycle, INPUTS, {cost: plain + c * D * theta * T / 2}, table)
    assert verdicts == ["series 0"] and "leaves out DhθT²/6" in words[0]
    assert checked(cycle, INPUTS, {cost: plain + h * D * theta * T**2 / 6}, table)[0] == ["wrong"]


def test_each_branch_that_the_table_reaches_is_tested():
    def cost(rate):
        return A / T + sp.Piecewise((h * T, T >= 2), (rate * (T - 2) + 2 * h, True))

    cycle, inputs = Cycle(minimise=cost(h / 2), decide={T: (0, 5)}), {"A": 9, "h": 1}
    table = "row,T\nbase,3.000\nA = 0.5,1.000"
    assert checked(cycle, inputs, {cycle.minimise: cost(h / 2)}, table)[0] == ["exact"]
    verdicts, words = checked(cycle, inputs, {cycle.minimise: cost(h / 3)}, table)
    assert verdicts == ["wrong"] and "holds at T = 1" in words[0]


def test_a_model_with_no_optimum_leaves_a_formula_undecided():
    cycle = Cycle(define={HC: h * T}, minimise=(A + HC) / T, decide={T: (0, sp.oo)})
    assert checked(cycle, INPUTS, {HC: h * T})[0] == ["undecided"]


def test_a_formula_for_an_unknown_name_is_refused():
    with pytest.raises(ValueError, match="p is neither a defined name nor"):
        checked(STEADY, INPUTS, {p: D})
