"""The Weibull chapter under a reader's edits: its optimum, and each of its equations."""

from functools import cache, partial

import numpy as np
import pytest
from scipy.integrate import trapezoid
from scipy.optimize import minimize

import stepping
from editing import check_equations, function_on_the_page, is_stepping_optimum, run_part_one
from quick_runs import run_quickly

# The further cases only solve the cycle again. One hard edit, and a limit, still run every cell.
FURTHER_CASES = ["# Solve the small shop"]
run = partial(run_quickly, "weibull_salvage", FURTHER_CASES)
run_in_full = partial(run_part_one, "weibull_salvage")
# The paper's assumptions, typed again as plain functions of the time, the cycle and the stock.
PAPER = {
    "demand": lambda t, T, stock: 2000,
    "decay": lambda t: 0.225 * t**0.5,
    "holding": lambda t: 2 + 1.5 * t,
    "staying": lambda wait: 1,
}
CHANGES = {
    "none": ({}, {}),
    "late decay": (
        {"decay_rate": "sp.Piecewise((0, t < 0.1), (alpha, True))"},
        {"decay": lambda t: 0.15 * (t > 0.1)},
    ),
    "expiry": ({"decay_rate": "1 / (2 - t)"}, {"decay": lambda t: 1 / (2 - t)}),
    "ramp": (
        {"demand_rate": "20 * R * sp.Min(t, 0.05)"},
        {"demand": lambda t, T, stock: 40_000 * min(t, 0.05)},
    ),
    "exponential demand": (
        {"demand_rate": "R * sp.exp(t / 2)"},
        {"demand": lambda t, T, stock: 2000 * np.exp(t / 2)},
    ),
    "power pattern": (
        {"demand_rate": "R / 2 * sp.sqrt(T / t)"},
        {"demand": lambda t, T, stock: 1000 * (T / t) ** 0.5},
    ),
    "impatience": (
        {"waiting_share": "1 / (1 + (T - t) / 20)"},
        {"staying": lambda wait: 1 / (1 + wait / 20)},
    ),
    "display": (
        {"demand_rate": "R + Q1(t) / 5"},
        {"demand": lambda t, T, stock: 2000 + stock / 5},
    ),
}


def cost_by_steps(t1, T, *, demand, decay, holding, staying, extra=0):
    def shelf(t, state):
        return -demand(t, T, state[0]) - decay(t) * state[0], -(holding(t) + 9 * decay(t)) * state[
            0
        ]

    def queue(t):
        return 50 * staying(T - t) * demand(t, T, 0) * (T - t)

    kept = stepping.step(shelf, (t1, 1e-18), [0, 0]).y[1, -1]
    return (50 + kept + stepping.quad(queue, t1, T)[0] + extra * T**2) / T


@cache
def changed(name):
    runner = run_in_full if name in ("none", "display") else run
    return runner(**CHANGES[name][0])


def is_right(part_one, **rates):
    best = part_one.variables["best"]
    loss = partial(cost_by_steps, **PAPER | rates)
    return is_stepping_optimum(loss, (best["t1"], best["T"]), best.value)


@pytest.mark.parametrize("name", CHANGES)
def test_an_assumption_reaches_the_optimum_and_every_equation(name):
    part_one, (_, rates) = changed(name), CHANGES[name]
    assert is_right(part_one, **rates)
    assert check_equations(part_one, conditions={"14a", "14b"}) == 11
    assert ("This optimum is global" in part_one.page) == (name == "none")
    loses_sales = name in ("ramp", "exponential demand", "impatience", "display")
    assert ("a lost sale costs nothing" in part_one.page) == loses_sales


def test_an_edited_cost_reaches_the_optimum_and_every_equation():
    part_one = run({"CD - SV) / T": "CD - SV) / T + 900 * T"})
    assert is_right(part_one, extra=900) and "No proof covers" in part_one.page
    assert check_equations(part_one, conditions={"14a", "14b"}) == 11


def test_decay_that_is_edited_in_the_stage_counts_as_spoilage():
    part_one = run({"- decay_rate * Q1(t)": "- (decay_rate + 0.1) * Q1(t)"})
    best = part_one.variables["best"]
    assert best["spoiled"] == pytest.approx(best["Q"] - 2000 * best["T"], rel=1e-7)
    assert is_right(part_one, decay=lambda t: 0.225 * t**0.5 + 0.1)
    assert check_equations(part_one, conditions={"14a", "14b"}) == 11


@pytest.fixture(scope="module")
def unedited():
    return changed("none").variables


def least(cost, start):
    return minimize(cost, start, method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-7})


def test_the_valley_holds_the_order_cost_up_to_the_least_cost(unedited):
    best, times, floor = (unedited[name] for name in ("best", "times", "floor"))
    shores = np.interp([best["t1"] - best["T"], best["t1"]], times, floor)
    assert shores == pytest.approx(best.value, rel=1e-3)
    assert trapezoid(unedited["water"] - floor, times) == pytest.approx(50, rel=1e-3)


@pytest.mark.parametrize("changes", [{}, {"R": 20, "alpha": 0.5}])
def test_the_last_sale_and_the_longest_wait_cost_the_average(unedited, changes):
    case = unedited["inputs"] | changes
    best = unedited["cycle"].solve(case)

    def survival(age):
        return np.exp(-case["alpha"] * age**1.5)

    def cost_of_sale(age):
        held = stepping.quad(lambda t: (2 + 1.5 * t) * survival(t) / survival(age), 0, age)[0]
        return held + 9 * (1 / survival(age) - 1)

    last_costs = [cost_of_sale(best["t1"]), 50 * (best["T"] - best["t1"])]
    assert last_costs == pytest.approx([best.value / case["R"]] * 2, rel=1e-5)


def test_the_small_shop(unedited):
    def cost(t1, T, alpha=0.5):
        rates = {"demand": lambda t, T, stock: 20, "decay": lambda t: 1.5 * alpha * t**0.5}
        return cost_by_steps(t1, T, **PAPER | rates)

    def by_series(t1, T):
        holding = 2 * (t1**2 / 2 + 0.75 * t1**3.5 / 8.75) + 1.5 * (t1**3 / 6 + t1**4.5 / 42)
        return (50 + 20 * (holding + 9 * t1**2.5 / 5 + 25 * (T - t1) ** 2)) / T

    blind, series, exact = ((x["t1"], x["T"]) for x in unedited["plans"].values())
    for loss, point, plan in zip(
        [partial(cost, alpha=0), by_series, cost],
        [blind, series, exact],
        unedited["plans"].values(),
        strict=True,
    ):
        assert is_stepping_optimum(loss, point, plan.value)
    assert by_series(*series) == pytest.approx(102.75, abs=0.005)
    assert cost(*blind) / cost(*exact) == pytest.approx(1.29, abs=0.005)
    assert cost(*series) / cost(*exact) == pytest.approx(1.002, abs=0.0005)
    assert spoiled_share(*exact, alpha=0.5) == pytest.approx(0.102, abs=0.0005)


def spoiled_share(t1, T, alpha):
    lost = stepping.quad(lambda age: np.expm1(alpha * age**1.5), 0, t1)[0]
    return lost / (T + lost)


def test_the_exercise_on_constant_decay():
    h = 2 + 9 * 0.15

    def by_hand(t1, T):
        kept = h * 2000 * (np.expm1(0.15 * t1) - 0.15 * t1) / 0.15**2
        return (50 + kept + 50_000 * (T - t1) ** 2) / T

    rates = PAPER | {"decay": lambda t: 0.15, "holding": lambda t: 2}
    assert by_hand(0.9, 1) == pytest.approx(cost_by_steps(0.9, 1, **rates), rel=1e-8)
    assert least(lambda x: by_hand(*x), [0.12, 0.13]).x[1] == pytest.approx(0.1255, abs=5e-5)
    assert np.sqrt(100 * (h + 50) / (h * 50 * 2000)) == pytest.approx(0.1262, abs=5e-5)


def test_the_exercise_on_fast_decay(unedited):
    best = unedited["cycle"].solve(unedited["inputs"] | {"alpha": 100})
    loss = partial(cost_by_steps, **PAPER | {"decay": lambda t: 150 * t**0.5})
    assert is_stepping_optimum(loss, (best["t1"], best["T"]), best.value)
    assert spoiled_share(best["t1"], best["T"], 100) == pytest.approx(0.017, abs=0.0005)


def test_the_exercise_on_the_voucher():
    def cost(t1, T, worth=0.2):
        return cost_by_steps(t1, T, **PAPER) + worth * 2000 * (T - t1) / T

    best = run({"(t, t1, T)),": "(t, t1, T)) - 0.2 * Q2(T),"}).variables["best"]
    assert is_stepping_optimum(cost, (best["t1"], best["T"]), best.value)
    assert best.value == pytest.approx(700.53, abs=0.005)
    never = least(lambda x: cost(*x, *x), [0.135])
    assert never.fun == pytest.approx(703.89, abs=0.005)
    (t1,) = never.x
    assert cost(t1, t1 + 1e-5, worth=0.351) < never.fun < cost(t1, t1 + 1e-5, worth=0.353)


def test_late_decay_spoils_what_it_should():
    part_one = changed("late decay")
    at_paper_optimum = part_one.variables["cycle"].evaluate(
        part_one.variables["inputs"], T=0.14, t1=0.1324
    )
    exact = 2000 * (np.expm1(0.15 * 0.0324) / 0.15 - 0.0324)
    assert at_paper_optimum["spoiled"] == pytest.approx(exact, rel=1e-9)
    assert at_paper_optimum[part_one.variables["waste"]] == pytest.approx(exact, rel=2e-3)


def test_a_holding_cost_that_turns_negative_is_not_called_global():
    page = run(b=-3).page
    assert "`holding_rate` turns negative" in page and "is global" not in page


def test_demand_that_turns_negative_in_the_shortage_is_named():
    assert "`demand_when_empty` turns negative" in run(demand_rate="R * (1 - t)").page


def test_the_series_keeps_to_the_longest_cycle():
    variables, page, _ = run_in_full(longest_cycle=0.1)
    assert variables["series_best"]["T"] == variables["best"]["T"] == 0.1
    assert variables["series_policy"].value >= variables["best"].value
    assert "on the limit `T = 0.1`" in page and "is global" not in page


def test_the_function_on_the_page_runs_alone():
    total_cost = function_on_the_page("weibull_salvage", "total_cost")
    assert total_cost(t1=0.1320, T=0.1388) == pytest.approx(686.24, abs=0.3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pi": -1}, "pi must be above 0, not -1"),
        ({"gamma": "'10%'"}, "gamma must be a plain number, not '10%'$"),
        ({"holding_rate": "-a"}, "holding_rate must be at least 0"),
        ({"decay_rate": "sp.Symbol('k') * t"}, "decay_rate uses k,"),
    ],
)
def test_a_refusal_uses_the_readers_names(changes, message):
    with pytest.raises(ValueError, match=message):
        run(**changes)
