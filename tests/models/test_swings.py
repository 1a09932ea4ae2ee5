"""Where demand swings, a search must not take a ripple on a long slope for the optimum."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

from invlib import ConvergenceError, Costs, Model
from invlib.shortage import Backlog, PartialBacklog


def wave(period, size=0.5):
    return lambda t: 500 * (1 + size * np.sin(2 * np.pi * t / period))


def square(t):
    return np.where(t % 0.3 < 0.15, 750.0, 250.0)


# Paying late saves more than waiting costs, so the cost falls for ever as the cycle grows.
SLOPE = Model(
    demand=wave(0.1),
    shortage=Backlog(1),
    costs=Costs(order=100, holding=2, unit=10, discount_rate=0.2),
)


def cost_with_no_stock(cycle):
    """The cost rate of SLOPE if every customer waits, by SciPy's rule for a sine."""

    def per_customer(t):
        return 10 * np.exp(-0.2 * cycle) + (np.exp(-0.2 * t) - np.exp(-0.2 * cycle)) / 0.2

    swinging = quad(per_customer, 0, cycle, weight="sin", wvar=20 * np.pi)[0]
    total = 100 + 500 * quad(per_customer, 0, cycle)[0] + 250 * swinging
    return total * 0.2 / -np.expm1(-0.2 * cycle)


@pytest.mark.parametrize("longest", [5, 10])
def test_a_slope_that_can_be_computed_ends_on_max_cycle(longest):
    best = SLOPE.solve(max_cycle=longest)
    assert (best.cycle, best.status) == (longest, "bound")
    assert best.cost_rate == pytest.approx(cost_with_no_stock(longest), rel=1e-9)


@pytest.mark.parametrize("longest", [20, 50, 100, np.inf])
def test_a_slope_that_cannot_be_computed_gives_no_answer(longest):
    with pytest.raises(ConvergenceError, match="could not compute") as caught:
        SLOPE.solve(max_cycle=longest)
    assert cost_with_no_stock(min(longest, 50)) < cost_with_no_stock(10)
    assert 10 < caught.value.place["cycle"] <= longest


@pytest.mark.slow
@pytest.mark.parametrize("longest", [50, np.inf])
@pytest.mark.parametrize("demand", [*map(wave, [0.05, 0.07, 0.11, 0.17, 0.33]), square])
def test_no_ripple_is_an_optimum_and_no_failure_is_a_proof_of_none(demand, longest):
    with pytest.raises(ConvergenceError):
        replace(SLOPE, demand=demand).solve(max_cycle=longest)


@pytest.mark.slow
def test_a_slope_of_lost_sales_gives_no_answer():
    leaving = PartialBacklog(cost=1, lost_sale_cost=9.5, impatience=0.5)
    model = Model(demand=wave(0.07), shortage=leaving, costs=Costs(order=900, holding=2, unit=10))
    with pytest.raises(ConvergenceError):
        model.solve()


@pytest.mark.parametrize("longest", [3, 10, 50, np.inf])
@pytest.mark.parametrize(("period", "order"), [(0.06, 1000), (0.09, 2000)])
def test_the_lowest_of_many_ripples_is_found_whatever_the_max_cycle(period, order, longest):
    def cost(cycle):
        turn = 2 * np.pi / period
        angle = turn * cycle
        sold = 500 * cycle + 250 * (1 - np.cos(angle)) / turn
        held = 250 * cycle**2 + 250 * (np.sin(angle) - angle * np.cos(angle)) / turn**2
        return (order + 10 * sold + 2 * held) / cycle

    cycles = np.linspace(0.01, 3, 30_000)
    near = cycles[cost(cycles).argmin()]
    expected = minimize_scalar(cost, (near - 1e-3, near, near + 1e-3))
    model = Model(demand=wave(period), costs=Costs(order=order, holding=2, unit=10))
    best = model.solve(max_cycle=longest)
    assert best.cycle == pytest.approx(expected.x, rel=1e-6)
    assert best.cost_rate == pytest.approx(expected.fun, rel=1e-9)
