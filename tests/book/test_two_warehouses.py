"""The two-store chapter under a reader's edits: the optimum against ODE stepping, each equation."""

from functools import partial
from unittest.mock import patch

import numpy as np
import pytest

import stepping
from editing import check_equations, function_on_the_page, is_stepping_optimum, run_part_one
from invlib import figures
from invlib.cycle import Best

run = partial(run_part_one, "two_warehouses")
EQUATIONS = 17
OUT_OF_ORDER = "leaves the paper's order of times"


def staged(t, T):
    return 0.05 * (0 if t < 0.3 * T else 1 if t < 0.5 * T else t)


# The paper's assumptions, typed again as plain functions of the time, the cycle and the own stock.
PAPER = {
    "demand": lambda t, T, own: 500 + 0.05 * t,
    "decay": staged,
    "holding": lambda t: 3 + 0.05 * t,
    "staying": lambda wait: 1,
}
CHANGES = {
    "none": ({}, {}),
    "late decay": (
        {"decay_rate": "sp.Piecewise((0, t < 0.15), (theta, True))"},
        {"decay": lambda t, T: 0.05 * (t > 0.15)},
    ),
    "constant decay": ({"decay_rate": "theta / 2"}, {"decay": lambda t, T: 0.025}),
    "expiry": (
        {"decay_rate": "1 / (12 - t)", "W": 100},
        {"decay": lambda t, T: 1 / (12 - t), "W": 100},
    ),
    "ramp": (
        {"demand_rate": "20 * a * sp.Min(t, 0.05)"},
        {"demand": lambda t, T, own: 10_000 * min(t, 0.05)},
    ),
    "exponential demand": (
        {"demand_rate": "a * sp.exp(t / 50)"},
        {"demand": lambda t, T, own: 500 * np.exp(t / 50)},
    ),
    "power pattern": (
        {"demand_rate": "0.8 * a * (T / t) ** 0.2"},
        {"demand": lambda t, T, own: 400 * (T / t) ** 0.2},
    ),
    "impatience": (
        {"waiting_share": "1 / (1 + (T - t) / 20)"},
        {"staying": lambda wait: 1 / (1 + wait / 20)},
    ),
    "display": (
        {"demand_rate": "a + I0(t) / 50"},
        {"demand": lambda t, T, own: 500 + own / 50},
    ),
    "no closed form": (
        {"demand_rate": "a + 9 * sp.sin(t)"},
        {"demand": lambda t, T, own: 500 + 9 * np.sin(t)},
    ),
    "curved holding": ({"holding_rate": "x1 + 2 * t**2"}, {"holding": lambda t: 3 + 2 * t**2}),
}


def loss_by_steps(opening, T, *, demand, decay, holding, staying, W=136, fee=0):
    """Minus the profit. It steps forward from the delivery, and finds each empty store itself."""

    def slopes(t, state, store):
        rented, own, _ = state
        sales, spoiling = demand(t, T, own), decay(t, T) * own
        cost = (6 + 0.06 * t) * rented + holding(t) * own + 25 * spoiling - 40 * sales
        return -sales * (store == 0), -spoiling - sales * (store == 1), cost

    def empty(t, state, store):
        return state[store]

    def queue(t):
        return staying(T - t) * demand(t, T, 0) * (8 * (T - t) - 40)

    empty.terminal = True
    time, state = 1e-18, [max(opening - W, 0), min(opening, W), 0]
    for store in (x for x in (0, 1) if state[x] > 0):
        path = stepping.step(slopes, (time, T), state, args=(store,), events=empty, max_step=T / 50)
        time, state = path.t[-1], path.y[:, -1]
    return (100 + fee * max(opening - W, 0) + state[2] + stepping.quad(queue, time, T)[0]) / T


def run_quickly(*replacing, **changes):
    """Part one without its two figures of many policies, which take most of its time."""
    with (
        patch.object(Best, "plot_sensitivity"),
        patch.object(Best, "plot_convexity"),
        patch.object(figures, "show"),
    ):
        return run(*replacing, **changes)


def is_right(part_one, **rates):
    best = part_one.variables["best"]
    loss = partial(loss_by_steps, **PAPER | rates)
    return is_stepping_optimum(loss, (best["Q1"], best["T"]), -best.value)


def checked(part_one):
    names = part_one.variables
    return check_equations(
        part_one, meanings={names["S1"]: names["I0"](names["mu1"])}, roughly=0.03
    )


@pytest.mark.parametrize("name", CHANGES)
def test_an_assumption_reaches_the_optimum_and_every_equation(name):
    lines, rates = CHANGES[name]
    part_one = run_quickly(**lines)
    names = part_one.variables
    assert is_right(part_one, **rates)
    assert OUT_OF_ORDER not in part_one.page and checked(part_one) == EQUATIONS
    assert names["series_policy"]["RC"] == pytest.approx(names["best"]["RC"], rel=3e-3)
    assert ("This optimum is global" in part_one.page) == (name == "none")


def test_an_edited_cost_reaches_the_optimum_and_every_equation():
    part_one = run_quickly({"renting_rate * Ir(t)),": "renting_rate * Ir(t)) + (Q1 - W0) / 50,"})
    assert is_right(part_one, fee=0.02) and "No proof covers" in part_one.page
    assert checked(part_one) == EQUATIONS


def test_both_policies_keep_to_the_longest_cycle():
    part_one = run(longest_cycle=0.1)
    best = part_one.variables["best"]
    assert part_one.variables["series_best"]["T"] == best["T"] == 0.1
    assert part_one.variables["series_policy"].value <= best.value
    loss = partial(loss_by_steps, T=0.1, **PAPER)
    assert is_stepping_optimum(loss, (best["Q1"],), -best.value)
    assert "on the limit `T = 0.1`" in part_one.page and "is global" not in part_one.page
    assert checked(part_one) == EQUATIONS


def test_a_policy_out_of_the_papers_order_is_still_exact_and_says_so():
    part_one = run_quickly(W=20)
    assert is_right(part_one, W=20) and OUT_OF_ORDER in part_one.page


def test_the_two_stores_say_when_their_rule_costs_money_and_hold_in_any_order():
    names, page, _ = run_quickly(theta=0.9)
    assert "Renting everything earns 9.61 more" in page
    loss = partial(loss_by_steps, **PAPER | {"decay": lambda t, T: 18 * staged(t, T)})
    # Part empty, empty before μ₂, empty before μ₁, and still renting after μ₁.
    for opening, T in (120, 0.4), (146, 0.8), (100, 0.8), (270, 0.6):
        policy = names["cycle"].evaluate(names["inputs"], T=T, Q1=opening)
        assert -policy.value == pytest.approx(loss(opening, T), rel=1e-9)


def test_the_function_on_the_page_runs_alone():
    profit = function_on_the_page("two_warehouses", "profit")
    assert profit(t_r=0.0082, T=0.4038) == pytest.approx(19514.64, abs=0.2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"v1": 30, "v2": 50}, "v1 must be at most 1, not 30"),
        ({"v1": 0.6}, "v1 must be at most v2"),
        ({"renting_rate": "-x2"}, "renting_rate must be at least 0"),
    ],
)
def test_a_refusal_uses_the_readers_names(changes, message):
    with pytest.raises(ValueError, match=message):
        run(**changes)
