"""A cycle is solved as it was typed, or else it says that it may not have been."""

import warnings

import pytest
import sympy as sp

from cycles import I1, SELLING, SHOP, STOCK, A, D, T, a, b, c, h, k, p, t, t1, theta
from invlib.algebra import worked
from invlib.cycle import Cycle, Stage

TC, x = sp.Symbol("TC"), sp.Symbol("x", positive=True)
COST = (A + c * I1(0) + h * STOCK) / T
INPUTS = {name: value for name, value in SHOP.items() if name != "p"}


def shop(**changes):
    return Cycle(
        [SELLING], **{"define": {TC: COST}, "minimise": TC, "decide": {T: (0, 3)}} | changes
    )


@pytest.mark.parametrize(
    ("words", "cycle", "inputs"),
    [
        ("theta is -0.1, but its symbol is declared positive", shop(), INPUTS | {"theta": -0.1}),
        ("x may be -5", Cycle(minimise=(abs(x) - 1) ** 2, decide={x: (-5, 5)}), {}),
        (
            "D is -9",
            Cycle(define={D: 1 - p}, minimise=1 + sp.Max(D, 0), decide={p: (0, 10)}),
            {},
        ),
        ("uses the inputs low, high", shop(), INPUTS | {"low": 0.1, "high": 0.6}),
        ("theta is the variable of a sum", shop(minimise=sp.Integral(TC, (theta, 0, 1))), INPUTS),
        (
            "passes over the case where exactly",
            shop(minimise=TC + sp.Piecewise((0, sp.Eq(I1(0), 500)), (9, True))),
            INPUTS,
        ),
    ],
)
def test_a_doubt_gets_a_warning_at_the_readers_line(words, cycle, inputs):
    with pytest.warns(UserWarning, match=words) as caught:
        cycle.solve(inputs)
    assert {x.filename for x in caught} == {__file__}


def test_an_ordinary_solve_and_a_replaced_formula_get_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        shop().solve(INPUTS | {"theta": 0}).sensitivity("A")
        shop().with_formulas({TC: A / T + D * T}).solve(INPUTS)
        shop().with_formulas({I1(t): D * (T - t)}).solve(INPUTS)


@pytest.mark.parametrize(
    ("slope", "known"),
    [
        (-900 - sp.Max(I1(t), 0), {0: 0}),
        (-900 - abs(I1(t)), {0: 100}),
        (-900 - sp.Piecewise((I1(t), I1(t) > 0), (0, True)), {0: 0}),
        (-(I1(t) ** 3), {0: -2}),
        (-sp.sqrt(I1(t)), {0: -2}),
    ],
)
def test_a_slope_that_needs_stock_refuses_a_backlog(slope, known):
    cycle = Cycle(
        [Stage(I1(t), slope, (0, T), known)], minimise=(1 - STOCK) / T, decide={T: (0, 5)}
    )
    with pytest.raises(ValueError, match="is negative, but"):
        cycle.evaluate(T=1)


def test_a_corner_in_the_level_is_harmless_while_there_is_stock():
    stage = Stage(I1(t), -D - theta * sp.Max(I1(t), 0), (0, T), {T: 0})
    guarded = Cycle([stage], minimise=COST, decide={T: (0, 3)})
    assert guarded.solve(INPUTS).value == pytest.approx(shop().solve(INPUTS).value, rel=1e-12)


@pytest.mark.parametrize(
    "derivative",
    [
        sp.Derivative(TC, T, 2),
        sp.Derivative(TC, theta),
        sp.Derivative(COST, T),
        sp.Derivative(I1(0), D),
    ],
)
def test_a_derivative_through_a_name_or_a_level_is_refused(derivative):
    with pytest.raises(ValueError, match="SymPy cannot differentiate"):
        shop().solve(INPUTS).at(derivative)
    with pytest.raises(ValueError, match="SymPy cannot differentiate"):
        shop(define={TC: COST, k: derivative})


def test_a_written_out_formula_is_differentiated_rightly_or_not_at_all():
    cycle = shop()
    best, written = cycle.solve(INPUTS), cycle.written_out(TC)
    for variable in T, theta:
        with pytest.raises(ValueError, match="has no formula to differentiate"):
            sp.diff(written, variable)
    assert best.at(written) == pytest.approx(best.value) and sp.latex(
        cycle.written_out(I1(0))
    ) == sp.latex(I1(0))
    assert best.at(sp.diff(written, h)) == pytest.approx(best[STOCK / T])
    level = worked(SELLING.solution)
    closed = worked(cycle.with_formulas({I1(t): level}).written_out(TC))
    assert best.at(sp.diff(closed, T, 2)) == pytest.approx(best.hessian[0, 0], rel=1e-6)
    assert cycle.written_out(I1(t)).subs(I1(t), level) == level


def test_a_written_out_mean_does_not_take_a_level_for_a_constant():
    cycle = shop(minimise=sp.Integral(I1(0), (theta, 0, 1)) + A / T)
    assert worked(cycle.written_out(cycle.objective)).has(sp.Integral)


@pytest.mark.parametrize("name", ["c_{h}", r"\beta'", "h, new", "θ₁"])
def test_any_name_can_be_varied(name):
    best = Cycle(minimise=A / T + sp.Symbol(name) * T, decide={T: (0, 5)}).solve({"A": 1, name: 4})
    assert best.sensitivity().loc[f"{name} +10%", "cost"] == pytest.approx(2 * 4.4**0.5)
    assert len(best.plot_sensitivity([T]).axes[0].patches) == 2


def test_copied_code_adds_a_plain_sum_and_declines_one_that_reaches_a_name():
    j = sp.Symbol("j", integer=True)
    plain = Cycle(minimise=sp.Sum(a * j * T, (j, 1, 3)) + b / T, decide={T: (0, 5)})
    exec(str(plain.code("f", {"a": 1, "b": 2})).strip("`").removeprefix("python"), copied := {})
    assert copied["f"](2) == 13
    reaching = Cycle(define={t1: j * T}, minimise=sp.Sum(t1, (j, 1, 3)) + 1 / T, decide={T: (0, 5)})
    assert "no formula to copy" in str(reaching.code("f", {}))
