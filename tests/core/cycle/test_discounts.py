"""Optima that lie on a jump or a corner of the objective, against closed forms and SciPy."""

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import minimize_scalar

from cycles import I1, I2, A, D, Q, T, W, a, b, c, h, over, p, s, t, t1, theta
from invlib.cycle import Cycle, Stage

INPUTS = {"D": 1000, "theta": 0.1, "A": 100, "c": 10, "W": 1000, "h": 2, "s": 6}
DISCOUNTED = sp.Piecewise((c * Q, Q < W), (0.9 * c * Q, True))


def backlogging(purchase):
    stages = [
        Stage(I1(t), -D - theta * I1(t), (0, t1), {t1: 0}),
        Stage(I2(t), -D, (t1, T), {t1: 0}),
    ]
    cost = (A + purchase + h * over(I1(t), 0, t1) - s * over(I2(t), t1, T)) / T
    return Cycle(stages, define={Q: I1(0) - I2(T)}, minimise=cost, decide={T: (0, 5), t1: (0, T)})


def cheapest(order, purchase, x):
    """The least cost of a given order, by closed forms and a search over the opening stock."""

    def cost(opening):
        stocked = np.log1p(x["theta"] * opening / x["D"]) / x["theta"]
        short = (order - opening) / x["D"]
        holding = x["h"] * (opening - x["D"] * stocked) / x["theta"]
        return (x["A"] + purchase + holding + x["s"] * x["D"] * short**2 / 2) / (stocked + short)

    return minimize_scalar(cost, bounds=(0, order), options={"xatol": 1e-8}).fun


def cheapest_between(low, high, purchase, x):
    def cost(order):
        return cheapest(order, purchase(order), x)

    return min(cost(low), cost(high), minimize_scalar(cost, bounds=(low, high)).fun)


def test_the_best_order_just_earns_the_discount():
    best = backlogging(DISCOUNTED).solve(INPUTS)
    assert best.value == pytest.approx(cheapest(1000, 9000, INPUTS), rel=1e-8)
    assert best.value == pytest.approx(10072.48, abs=0.005)
    assert (best.status, best.message) == ("bound", "on the boundary where Q = W")


@pytest.mark.parametrize("seed", range(6))
def test_a_discount_is_taken_only_where_it_pays(seed):
    random = np.random.default_rng(seed)
    x = {name: value * random.uniform(0.5, 1.5) for name, value in INPUTS.items()}
    x["W"] = 200 * 1.8**seed
    without = cheapest_between(1, x["W"], lambda order: x["c"] * order, x)
    with_it = cheapest_between(x["W"], x["W"] + 2000, lambda order: 0.9 * x["c"] * order, x)
    assert backlogging(DISCOUNTED).solve(x).value == pytest.approx(min(without, with_it), rel=1e-8)


@pytest.mark.parametrize("load", [90, 250, 700])
def test_an_order_that_is_charged_by_the_truck(load):
    best = backlogging(c * Q + 150 * sp.ceiling(Q / W)).solve(INPUTS | {"W": load})
    by_trucks = [
        cheapest_between(
            1 + (n - 1) * load, n * load, lambda order, n=n: 10 * order + 150 * n, INPUTS
        )
        for n in range(1, 9)
    ]
    assert best.value == pytest.approx(min(by_trucks), rel=1e-8)


def test_a_discount_with_the_price_as_a_decision():
    selling = Stage(I1(t), -(a - b * p) - theta * I1(t), (0, T), {T: 0})
    profit = p * (a - b * p) - (A + DISCOUNTED + h * over(I1(t), 0, T)) / T
    cycle = Cycle([selling], define={Q: I1(0)}, maximise=profit, decide={T: (0, 5), p: (c, a / b)})
    best = cycle.solve(INPUTS | {"a": 2000, "b": 50, "W": 800})

    def loss(price):
        demand = 2000 - 50 * price
        length = 10 * np.log1p(80 / demand)
        return (7300 + 20 * (800 - demand * length)) / length - price * demand

    expected = minimize_scalar(loss, bounds=(10, 39), options={"xatol": 1e-8})
    assert best.value == pytest.approx(-expected.fun, rel=1e-8)
    assert best[p] == pytest.approx(expected.x, rel=1e-5)


def test_a_decision_that_is_held_fixed_rests_on_its_limit():
    cycle = Cycle(minimise=A / T + h * T + (p - 3) ** 2, decide={T: (0, 20), p: (2, 2)})
    best = cycle.solve(INPUTS)
    assert (best.status, best.message) == ("bound", "on the limit p = 2")
    assert best[T] == pytest.approx(50**0.5)
