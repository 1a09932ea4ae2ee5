"""Limits, units, plateaus and steps do not change an optimum, and "none" is said only if true."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from cycles import I1, SELLING, STOCK, A, D, Q, T, W, a, b, c, h, k, m, p, t, theta
from invlib.cycle import Cycle, Stage
from ordinary_models import judge, ordinary_model

x, y = sp.symbols("x y", real=True)
ANY, POSITIVE = (-sp.oo, sp.oo), (0, sp.oo)
# A quick sample, and then models on which a first search ends on a plateau or in the wrong step.
SEEDS = [*range(20, 50), 2, 65, 81, 132, 386, 522, 663, 700, 1558, 2455, 3738, 100863]


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_an_ordinary_model(seed):
    model = ordinary_model(seed)
    for tool in set(model.tools) - {"choose"}:
        assert judge(model, tool).verdict == "right", f"{tool}: {model.family}"


@pytest.mark.slow
@pytest.mark.parametrize("seed", [33, 55, 82, 118, 145, 208, 401])
def test_an_ordinary_model_with_choose(seed):
    assert judge(ordinary_model(seed), "choose").verdict == "right"


@given(st.floats(-8, 8), st.floats(-6, 6), st.sampled_from([3, 1e3, 1e20, sp.oo]), st.booleans())
def test_the_classical_lot_size_in_any_units_and_limits(time, money, reach, has_purchases):
    cycle_time, cost = 10**time, 10**money
    cycle = Cycle(minimise=A / T + h * T + c, decide={T: (0, reach * cycle_time)})
    inputs = {"A": cost * cycle_time, "h": cost / cycle_time, "c": 1e4 * cost * has_purchases}
    best = cycle.solve(inputs)
    assert (best["T"], best.status) == (pytest.approx(cycle_time, rel=1e-7), "interior")


@pytest.mark.parametrize(
    ("demand", "limits", "inputs", "profit"),
    [
        (a * sp.exp(-b * p), (sp.oo, sp.oo), (5000, 0.1, 20, 3), 1999.8175),
        (sp.Max(a - b * p, 0), (5, 100), (2600, 128.5, 12, 2), 1602.6331),
        (a - b * p, (1e9, a / b), (2600, 128.5, 12, 2), 1602.6331),
    ],
)
def test_a_price_that_pays_only_in_a_narrow_window(demand, limits, inputs, profit):
    cycle = Cycle(
        [Stage(I1(t), -demand - theta * I1(t), (0, T), {T: 0})],
        maximise=p * demand - (100 + c * I1(0) + h * STOCK) / T,
        decide={T: (0, limits[0]), p: (0, limits[1])},
    )
    best = cycle.solve(dict(zip("abch", inputs, strict=True)) | {"theta": 0.1})
    assert best.value == pytest.approx(profit, abs=1e-4)


@pytest.mark.parametrize(
    ("cost", "limits", "least"),
    [
        (
            10 + (a - 2) ** 2 * (a - 5) ** 2 - a / 10 + (b - a) ** 2,
            {a: POSITIVE, b: POSITIVE},
            9.499723,
        ),
        ((220 + 80 * sp.ceiling(35 * T)) / T + 350 * T, {T: POSITIVE}, 3355),
        (
            96_000 / Q + 0.6 * Q + sp.Piecewise((0, sp.Eq(Q, 1000)), (1200, True)),
            {Q: (0, 5000)},
            696,
        ),
        (sp.Piecewise((10 + (x - 3) ** 2, sp.Ne(x, 0)), (1, True)), {x: (-5, 9)}, 1),
        (50_000 / Q + Q + sp.Piecewise((1000, Q < 2000), (-2000, True)), {Q: (0, 2100)}, 25),
        ((x - 1) ** 2 + (y - 2) ** 2, {x: (-5, 5), y: (-5, 5)}, 0),
        ((x + 1e6) ** 2 + 3, {x: (-1e20, 1e20)}, 3),
        (1e8 + 50 / T + 1000 * T, {T: POSITIVE}, 1e8 + 2 * 50_000**0.5),
        (5 - sp.Min(T, 3), {T: POSITIVE}, 2),
        (T * sp.log(T), {T: POSITIVE}, -1 / np.e),
    ],
)
def test_a_least_value(cost, limits, least):
    best = Cycle(minimise=cost, decide=limits).solve()
    assert best.value == pytest.approx(least, rel=1e-7 if least < 30 else 1e-10, abs=1e-12)


@pytest.mark.parametrize(
    ("cost", "limits", "trend"),
    [
        (T + 1 / (T - 1), {T: (0, 5)}, "toward a pole at T = 1"),
        (50 / T + 100 * T + 0.01 / (3.3 - T), {T: (0, 5)}, "toward a pole at T = 3.3"),
        (50 / T + 100 * T - 0.01 / (3.3 - T), {T: (0, 5)}, "toward a pole at T = 3.3"),
        (5 + sp.exp(-T), {T: POSITIVE}, "as T approaches inf"),
        (sp.exp(-T), {T: POSITIVE}, "as T approaches inf"),
        (
            1 + 1 / sp.Symbol("n", integer=True),
            {sp.Symbol("n", integer=True): (1, sp.oo)},
            "as n approaches inf",
        ),
        (sp.log(T), {T: (0, 5)}, "as T approaches 0"),
    ],
)
def test_no_optimum(cost, limits, trend):
    best = Cycle(minimise=cost, decide=limits).solve()
    assert best.status == "none" and best.message.endswith(trend)


def test_a_huge_limit_is_still_a_limit():
    best = Cycle(minimise=1 + 1 / T, decide={T: (0, 1e20)}).solve()
    assert (best["T"], best.message) == (1e20, "on the limit T = 1e+20")


def test_rounding_in_a_closed_form_does_not_attract_the_search():
    decay = 0.3 * sp.exp(-0.01 * k)
    held = 1000 * (sp.exp(decay * T) - 1 - decay * T) / decay**2
    limits = {T: (0, 3), k: POSITIVE}
    closed = Cycle(minimise=k + (200 + (2 + 10 * decay) * held) / T, decide=limits)
    cost = k + (200 + (2 + 10 * theta) * STOCK) / T
    exact = Cycle([SELLING], define={theta: decay}, minimise=cost, decide=limits)
    assert closed.solve().value == pytest.approx(exact.solve({"D": 1000}).value, rel=1e-8)


def test_seasonal_demand_has_many_dips():
    stage = Stage(I1(t), -1000 - 600 * sp.sin(12 * sp.pi * t), (0, T), {T: 0})
    best = Cycle([stage], minimise=(2000 + 2 * STOCK) / T, decide={T: (0, 5)}).solve()
    times, speed = np.linspace(0.1, 5, 400_001), 12 * np.pi
    swing = np.sin(speed * times) / speed**2 - times * np.cos(speed * times) / speed
    assert best.value == pytest.approx((2000 / times + 1000 * times + 1200 * swing / times).min())


def test_swings_inside_nested_integrals():
    stock = sp.Integral(1000 + 90 * sp.sin(x), (x, t, T))
    cost = (200 + 2 * sp.Integral(stock, (t, 0, T))) / T
    best = Cycle(minimise=cost, decide={T: POSITIVE}).solve()
    times = np.linspace(0.1, 1, 400_001)
    swing = np.sin(times) / times - np.cos(times)
    assert best.value == pytest.approx((200 / times + 1000 * times + 180 * swing).min())


def test_the_hessian_where_a_decision_is_zero_or_nearly_so():
    stage = Stage(I1(t), -D - theta * sp.exp(-m * k) * I1(t), (0, T), {T: 0})
    cost = k + (A + c * I1(0) + h * STOCK) / T
    inputs = {"A": 250, "D": 1000, "theta": 0.1, "c": 20, "h": 3, "m": 1e-5}
    best = Cycle([stage], minimise=cost, decide={T: (0, 5), k: POSITIVE}).solve(inputs)
    decay = theta * sp.exp(-m * k)
    order = D * (sp.exp(decay * T) - 1) / decay
    closed = k + (A + c * order + h * (order - D * T) / decay) / T
    values = {z: (inputs | best.point)[z.name] for z in closed.free_symbols}
    hessian = np.array(sp.hessian(closed, [T, k]).evalf(30, subs=values), dtype=float)
    assert best["k"] == 0 and best.hessian == pytest.approx(hessian, rel=1e-3)
    near_zero = Cycle(minimise=5 + (x - 1e-5) ** 2, decide={x: ANY}).solve()
    assert near_zero.hessian[0, 0] == pytest.approx(2, rel=1e-5)


def test_a_constraint_just_past_a_corner():
    cycle = Cycle(
        minimise=50_000 / Q + Q, decide={Q: POSITIVE}, subject_to=[sp.Max(Q, 2 * Q - 100) <= W]
    )
    assert cycle.solve({"W": 100.001})["Q"] == pytest.approx(100.0005, rel=1e-10)


@pytest.mark.parametrize("seed", range(8))
def test_two_broad_minima_at_any_scale(seed):
    random = np.random.default_rng(seed)
    near, ratio, tilt = (
        10 ** random.uniform(-2, 3),
        random.uniform(1.5, 4),
        random.uniform(-0.1, 0.1),
    )

    def floor(z):
        return 10 + ((z - 1) * (z - ratio)) ** 2 * (3 / (ratio - 1)) ** 4 + tilt * z

    cost = floor(a / near) + ((b - a) / near) ** 2
    wells = (minimize_scalar(floor, bracket=(z - 0.01, z)).fun for z in (1, ratio))
    assert Cycle(minimise=cost, decide={a: POSITIVE, b: POSITIVE}).solve().value == pytest.approx(
        min(wells)
    )


@pytest.mark.parametrize("room", [1e-1, 1e-3, 1e-5, 3e-6])
def test_the_shadow_price_of_a_constraint_that_leaves_almost_no_room(room):
    # The least T with T + 1/T ≤ W is (W − √(W² − 4))/2, and the price is its slope in W.
    cycle = Cycle(minimise=T, decide={T: (0, 5)}, subject_to=[T + 1 / T <= W])
    cap = 2 + room
    (price,) = cycle.solve({"W": cap}).shadow_prices
    assert price == pytest.approx((cap / np.sqrt(cap**2 - 4) - 1) / 2, rel=3e-5)
