"""The Weibull chapter under a reader's edits: its optimum, and each of its equations."""

from functools import partial

import numpy as np
import pytest

import stepping
from editing import check_equations, function_on_the_page, is_stepping_optimum, run_part_one

run = partial(run_part_one, "weibull_salvage")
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


def is_right(part_one, **rates):
    best = part_one.variables["best"]
    loss = partial(cost_by_steps, **PAPER | rates)
    return is_stepping_optimum(loss, (best["t1"], best["T"]), best.value)


@pytest.mark.parametrize("name", CHANGES)
def test_an_assumption_reaches_the_optimum_and_every_equation(name):
    lines, rates = CHANGES[name]
    part_one = run(**lines)
    assert is_right(part_one, **rates)
    assert check_equations(part_one, conditions={"14a", "14b"}) == 11
    assert ("This optimum is global" in part_one.page) == (name == "none")
    loses_sales = name in ("ramp", "exponential demand", "impatience", "display")
    assert ("a lost sale costs nothing" in part_one.page) == loses_sales


def test_an_edited_cost_reaches_the_optimum_and_every_equation():
    part_one = run({"CD - SV) / T": "CD - SV) / T + 900 * T"})
    assert is_right(part_one, extra=900) and "No proof covers" in part_one.page
    assert check_equations(part_one, conditions={"14a", "14b"}) == 11


def test_late_decay_spoils_what_it_should():
    part_one = run(decay_rate="sp.Piecewise((0, t < 0.1), (alpha, True))")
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
    variables, page, _ = run(longest_cycle=0.1)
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
