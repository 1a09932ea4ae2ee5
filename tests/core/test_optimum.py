import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from invlib import NoOptimumError, maximise, minimise

POSITIVE, ANY = (0, math.inf), (-math.inf, math.inf)
magnitudes = st.floats(-4, 4).map(lambda exponent: 10**exponent)


@given(magnitudes, magnitudes, st.floats(0.01, 100))
def test_backorder_formula_at_any_scale(order, holding, ratio):
    def cost(t1, T):
        return (order + holding * (t1**2 + ratio * (T - t1) ** 2) / 2) / T

    found = minimise(cost, {"t1": POSITIVE, "T": POSITIVE})
    cycle = math.sqrt(2 * order * (1 + ratio) / (holding * ratio))
    assert (found.status, found.second_order) == ("interior", True)
    assert found.point == pytest.approx({"t1": cycle * ratio / (1 + ratio), "T": cycle}, rel=1e-9)


def test_rosenbrock():
    found = minimise(lambda x, y: (1 - x) ** 2 + 100 * (y - x**2) ** 2, {"x": ANY, "y": ANY})
    assert found.point == pytest.approx({"x": 1, "y": 1}, rel=1e-9)


def test_the_lower_of_two_local_minima():
    found = minimise(lambda x: (np.log(x) ** 2 - 25) ** 2 + np.log(x) / 100, {"x": POSITIVE})
    assert found["x"] == pytest.approx(math.exp(-5), rel=1e-3)


def test_three_variables_and_a_function_of_single_numbers():
    def hill(x, y, z):
        return 7 - math.log(x / 3) ** 2 - (y + 2) ** 2 - (z - x) ** 2

    found = maximise(hill, {"x": POSITIVE, "y": (-math.inf, 0), "z": (0, 10)})
    assert found.value == pytest.approx(7)
    assert found.point == pytest.approx({"x": 3, "y": -2, "z": 3}, rel=1e-9)


def test_one_variable_on_a_bound_and_one_free():
    found = minimise(lambda x, y: (x - y) ** 2 + (y - 5) ** 2, {"x": (0, 1), "y": POSITIVE})
    assert (found.status, found.message, found["x"]) == ("bound", "on a bound: x = 1", 1)
    assert found["y"] == pytest.approx(3, rel=1e-9)


@pytest.mark.parametrize(
    ("objective", "trend"),
    [
        (lambda x: 1 + 1 / x, "x approaches inf"),
        (lambda x: -x, "x approaches inf"),
        (lambda x: np.log(x), "x approaches 0"),
        (lambda x: 1 / (x - 0.3), "no longer finite"),
        (lambda x: np.where(x < 2, -x, np.nan), "no longer finite"),
        (lambda x: (1 + (x - 1) ** 2) * np.exp(-x / 10), "x approaches inf"),
    ],
)
def test_no_optimum_cannot_be_mistaken_for_one(objective, trend):
    found = minimise(objective, {"x": POSITIVE})
    assert found.status == "none"
    for read in lambda: found["x"], lambda: found.value:
        with pytest.raises(NoOptimumError, match=trend):
            read()


@pytest.mark.parametrize(
    "objective",
    [lambda x, y: 1 + (x - 1.3) ** 4 + (y - 1) ** 2, lambda x, y: 1 + (x - 1.3) ** 2 + 0 * y],
)
def test_a_flat_minimum_fails_the_second_order_check(objective):
    found = minimise(objective, {"x": (0, 5), "y": (0, 5)})
    assert found["x"] == pytest.approx(1.3, rel=1e-3)
    assert not found.second_order


@pytest.mark.parametrize(
    ("objective", "bounds", "error", "cause"),
    [
        (lambda x: x, {"x": (1, 1)}, ValueError, "upper bound of x"),
        (lambda x: x, {"x": (math.nan, 1)}, ValueError, "lower bound of x"),
        (lambda x: x, {"x": 1}, ValueError, "bounds of x"),
        (lambda x: x, [(0, 1)], ValueError, "bounds must map"),
        (lambda x: x, {"y": (0, 1)}, TypeError, "'y'"),
        (lambda x: math.nan, {"x": (0, 1)}, ValueError, "not finite at any point"),
        (lambda x: math.sqrt(-1), {"x": (0, 1)}, ValueError, "domain|nonnegative"),
    ],
)
def test_bad_input(objective, bounds, error, cause):
    with pytest.raises(error, match=cause):
        minimise(objective, bounds)


@pytest.mark.parametrize(
    ("objective", "bounds", "least"),
    [
        (lambda x, y: np.maximum(50 / x + y, 2 * x + 30 / y), POSITIVE, 10 + 30**0.5),
        (lambda x, y: 10 * abs(x - 2 * y) + (x + y - 4) ** 2 + 1, (0, 10), 1),
        (lambda x: 1000 * (500 + 300 * np.ceil(x / 200)) / x + x / 2, POSITIVE, 2500),
        (lambda x: np.sum([50 / x, x]), (0.1, 20), 200**0.5),
    ],
)
def test_corners_jumps_and_sums_over_lists(objective, bounds, least):
    names = objective.__code__.co_varnames
    assert minimise(objective, dict.fromkeys(names, bounds)).value == pytest.approx(least, 1e-8)


@pytest.mark.parametrize(
    ("objective", "least"),
    [
        (lambda x: 50 / x + np.mean([d * x for d in (800, 1000, 1200)]), 2 * 50_000**0.5),
        (lambda x, y: 50 / x + 20 / y + 2 * np.max([x, y]), 2 * 140**0.5),
        (lambda x: 1e8 + 50 / x + 1000 * x, 1e8 + 2 * 50_000**0.5),
        (lambda x: 5e4 / x + x if x <= 100 else math.inf, 600),
    ],
    ids=["a mean over a list", "a maximum over a list", "a large constant", "a closed edge"],
)
def test_plain_functions_as_people_write_them(objective, least):
    found = minimise(objective, dict.fromkeys(objective.__code__.co_varnames, POSITIVE))
    assert found.value == pytest.approx(least, rel=1e-9)


@pytest.mark.parametrize("revenue", [1e3, 2e4, 3e5, 1e6, 7e6])
@pytest.mark.parametrize("order", [77, 100, 130])
def test_a_minimum_is_recognised_through_the_rounding_of_large_terms(revenue, order):
    def net_cost(x, T):
        return revenue - (revenue * T - order - 600 * T**2 - 4e3 * (x - T / 9) ** 2) / T

    found = minimise(net_cost, {"x": (0, 0.2), "T": (0.1, 1)})
    assert found.second_order and found.point["T"] == pytest.approx((order / 600) ** 0.5, rel=1e-5)


@pytest.mark.parametrize("holding", [1700, 2000, 2800, 4100])
def test_a_smooth_minimum_has_eleven_digits(holding):
    def cost(t1, T):
        return (50 + holding * t1**2 + 25 * (T - t1) ** 2) / T

    found = minimise(cost, {"t1": (0, np.inf), "T": (0, np.inf)})
    share = 25 / (holding + 25)
    cycle = (50 / (holding * share)) ** 0.5
    assert found.point == pytest.approx({"t1": share * cycle, "T": cycle}, rel=1e-11, abs=0)


def test_a_costly_objective_is_spared_the_second_search_only_if_it_is_smooth(monkeypatch):
    def counted(objective):
        calls = []

        def call(x, y):
            calls.append(np.size(x))
            return objective(x, y)

        return minimise(call, {"x": POSITIVE, "y": POSITIVE}), sum(calls)

    def smooth(x, y):
        return 50 / x + 2 * x + (y - x) ** 2

    def stepped(x, y):
        return smooth(x, y) + 3 * np.ceil(x / 4) / x

    monkeypatch.setattr("invlib.optimum._COSTLY_SECONDS", np.inf)
    cheap = [counted(smooth), counted(stepped)]
    monkeypatch.setattr("invlib.optimum._COSTLY_SECONDS", -1)
    costly = [counted(smooth), counted(stepped)]
    assert costly[0][0] == cheap[0][0] and costly[0][1] < cheap[0][1] / 5
    assert costly[0][0].value == pytest.approx(20)
    assert costly[1] == cheap[1]


def test_a_cost_that_vanishes_toward_a_corner_has_no_optimum(monkeypatch):
    monkeypatch.setattr("invlib.optimum._COSTLY_SECONDS", -1)
    bounds = {"run": (0, 2), "gap": (0, 1)}
    found = minimise(lambda run, gap: (run**1.5 + 20 * gap**2) / (run + gap), bounds)
    assert found.status == "none" and found.last_value < 1e-12


def test_an_objective_that_refuses_one_point_is_still_called_on_arrays():
    sizes = []

    def cost(T):
        sizes.append(np.size(T))
        if np.any(T <= 0):
            raise ValueError("the cycle must be above 0")
        return 50 / T + 200 * T

    assert minimise(cost, {"T": (0, 3)}).value == pytest.approx(200)
    assert len(sizes) < sum(sizes) / 10
