"""The exponential chapter under edits: the optimum against ODE stepping, and each equation."""

from functools import partial

import numpy as np
import pytest

import stepping
from editing import check_equations, function_on_the_page, is_stepping_optimum, run_part_one

run = partial(run_part_one, "exponential_demand")
# The paper's assumptions, typed again as plain functions of the time, the cycle and the stock.
PAPER = {
    "demand": lambda t, T, stock: 1000 * np.exp(0.9 * t),
    "decay": lambda t: 0.1 * t,
    "holding": lambda t: 1,
    "arrivals": lambda t: 1000,
    "staying": lambda wait: 1,
}
CHANGES = {
    "none": ({}, {}),
    "late decay": (
        {"decay_rate": "sp.Piecewise((0, t < 0.1), (theta, True))"},
        {"decay": lambda t: 0.1 * (t > 0.1)},
    ),
    "expiry": ({"decay_rate": "1 / (2 - t)"}, {"decay": lambda t: 1 / (2 - t)}),
    "constant decay": ({"decay_rate": "0.2"}, {"decay": lambda t: 0.2}),
    "no decay": ({"decay_rate": "0"}, {"decay": lambda t: 0}),
    "ramp": (
        {"demand_rate": "20 * beta * sp.Min(t, 0.05)"},
        {"demand": lambda t, T, stock: 20_000 * min(t, 0.05)},
    ),
    "other exponential demand": (
        {"demand_rate": "beta * sp.exp(t / 2)", "backlog_rate": "demand_rate"},
        {
            "demand": lambda t, T, stock: 1000 * np.exp(t / 2),
            "arrivals": lambda t: 1000 * np.exp(t / 2),
        },
    ),
    "wave": (
        {"demand_rate": "beta + 90 * sp.sin(t)"},
        {"demand": lambda t, T, stock: 1000 + 90 * np.sin(t)},
    ),
    "power pattern": (
        {"demand_rate": "beta / 2 * sp.sqrt(T / t)"},
        {"demand": lambda t, T, stock: 500 * (T / t) ** 0.5},
    ),
    "impatience": (
        {"waiting_share": "1 / (1 + 2 * (T - t))"},
        {"staying": lambda wait: 1 / (1 + 2 * wait)},
    ),
    "display": (
        {"demand_rate": "beta + 0.2 * I1(t)"},
        {"demand": lambda t, T, stock: 1000 + stock / 5},
    ),
    "rising holding": ({"holding_rate": "C_h + 3 * t**2"}, {"holding": lambda t: 1 + 3 * t**2}),
}


def cost_by_steps(T1, T, *, demand, decay, holding, arrivals, staying, extra=0):
    def shelf(t, state):
        stock = state[0]
        return -demand(t, T, stock) - decay(t) * stock, -(holding(t) + 2 * decay(t)) * stock

    def queue(t):
        return 3.5 * staying(T - t) * arrivals(t) * (T - t)

    kept = stepping.step(shelf, (T1, 1e-18), [0, 0]).y[1, -1]
    return (20 + kept + stepping.quad(queue, T1, T)[0] + extra * T**2) / T


def is_right(part_one, **rates):
    best = part_one.variables["best"]
    loss = partial(cost_by_steps, **PAPER | rates)
    return is_stepping_optimum(loss, (best["T1"], best["T"]), best.value)


def check_all_equations(part_one):
    """Eq. (5) leaves out growth, which the page says costs it 10%. The other series are closer."""
    assert check_equations(part_one, conditions={"i", "ii"}, roughly=0.13) >= 8
    others = [x for x in part_one.equations if x[1] != "5"]
    return 1 + check_equations(
        part_one._replace(equations=others), conditions={"i", "ii"}, roughly=0.025
    )


@pytest.mark.parametrize("name", CHANGES)
def test_an_assumption_reaches_the_optimum_and_every_equation(name):
    lines, rates = CHANGES[name]
    part_one = run(**lines)
    assert is_right(part_one, **rates)
    assert check_all_equations(part_one) == 10
    assert ("This optimum is global" in part_one.page) == (name == "none")
    # For the paper's own model, the text says so.
    assert ("a lost sale costs nothing" in part_one.page) == (name != "none")
    exact, series = (part_one.variables[x].value for x in ("best", "series_policy"))
    assert series == pytest.approx(exact, rel=1e-3)


def test_an_edited_cost_reaches_the_optimum_and_every_equation():
    part_one = run({"DC + SC) / T": "DC + SC) / T + 90 * T"})
    assert is_right(part_one, extra=90) and "No proof covers" in part_one.page
    assert check_all_equations(part_one) == 10


def test_the_series_keeps_to_the_longest_cycle():
    part_one = run(longest_cycle=0.1)
    best, series_best = part_one.variables["best"], part_one.variables["series_best"]
    assert series_best["T"] == best["T"] == 0.1
    assert part_one.variables["series_policy"].value >= best.value
    assert "on the limit `T = 0.1`" in part_one.page and "is global" not in part_one.page
    assert check_all_equations(part_one) == 8
    loss = partial(cost_by_steps, **PAPER)
    assert loss(best["T1"], 0.1) == pytest.approx(best.value, rel=1e-7)
    nearby = [(0.996 * best["T1"], 0.1), (1.004 * best["T1"], 0.1), (best["T1"], 0.0996)]
    assert all(loss(*policy) > best.value for policy in nearby)


def test_nothing_is_wasted_when_nothing_decays():
    assert run(decay_rate="0").variables["waste"] == 0


def test_steady_demand_loses_no_sale():
    page = run(alpha=0).page
    assert "This optimum is global" in page and "lost sale" not in page


def test_falling_demand_is_not_called_global():
    part_one = run(alpha=-0.3)
    assert is_right(part_one, demand=lambda t, T, stock: 1000 * np.exp(-0.3 * t))
    assert "No proof covers" in part_one.page


def test_a_rate_that_turns_negative_is_named():
    page = run(holding_rate="C_h - t").page
    assert "`holding_rate` turns negative" in page and "is global" not in page


def test_the_function_on_the_page_runs_alone():
    total_cost = function_on_the_page("exponential_demand", "total_cost")
    assert total_cost(T1=0.1570, T=0.2096) == pytest.approx(183.88, abs=0.4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"C_s": -1}, "C_s must be above 0, not -1"),
        ({"holding_rate": "-C_h"}, "holding_rate must be at least 0"),
        ({"backlog_rate": "sp.Symbol('k') * t"}, "backlog_rate uses k,"),
    ],
)
def test_a_refusal_uses_the_readers_names(changes, message):
    with pytest.raises(ValueError, match=message):
        run(**changes)
