"""The production chapter under a reader's edits: its optimum, and each of its equations."""

from functools import cache, partial

import numpy as np
import pytest
import sympy as sp

import stepping
from editing import check_equations, edited, is_stepping_optimum, run_part_one, two_parts
from invlib import Costs, Model, Production
from invlib.errors import NoOptimumError
from invlib.rates import Function
from invlib.shortage import PartialBacklog
from quick_runs import run_quickly

run = partial(run_quickly, "ramp_production", ["# Solve again for goods that spoil"])
run_in_full = partial(run_part_one, "ramp_production")
unedited = cache(run)


def ramp(t):
    return 4000 * min(t, 0.25)


# The chapter's assumptions, typed again as plain functions.
PAPER = {
    "demand": lambda t, T, stock: ramp(t),
    "decay": lambda t: 0.4 * t,
    "holding": lambda t: 3,
    "staying": lambda t, t2, T: np.exp(-(T - t2) / 2),
}
CHANGES = {
    "none": ({}, {}),
    "late decay": (
        {"decay_rate": "sp.Piecewise((0, t < 0.3), (alpha, True))"},
        {"decay": lambda t: 0.2 * (t > 0.3)},
    ),
    "expiry": ({"decay_rate": "0.1 / (3 - t)"}, {"decay": lambda t: 0.1 / (3 - t)}),
    "raised ramp": (
        {"demand_rate": "D0 * sp.Min(t, mu) + 50"},
        {"demand": lambda t, T, stock: ramp(t) + 50},
    ),
    "exponential demand": (
        {"demand_rate": "D0 * mu * sp.exp(t / 2)"},
        {"demand": lambda t, T, stock: 1000 * np.exp(t / 2)},
    ),
    "power pattern": (
        {"demand_rate": "D0 * mu / 2 * sp.sqrt(T / t)"},
        {"demand": lambda t, T, stock: 500 * (T / t) ** 0.5},
    ),
    "impatience": (
        {"waiting_share": "1 / (1 + delta * (T - t))"},
        {"staying": lambda t, t2, T: 1 / (1 + (T - t) / 2)},
    ),
    "display": (
        {"demand_rate": "D0 * sp.Min(t, mu) + 0.2 * Q(t)"},
        {"demand": lambda t, T, stock: ramp(t) + 0.2 * stock},
    ),
    "holding": ({"holding_rate": "c1 + 2 * t**2"}, {"holding": lambda t: 3 + 2 * t**2}),
}


def cost_by_steps(t1, T, *, demand, decay, holding, staying, extra=0, is_frozen=False):
    """The cost of a run of length `t1`. The stepper finds the stock-out by itself."""

    def stocked(t, state, pace):
        sales = demand(t, T, state[0])
        spoiling = 0 if is_frozen and pace else decay(t) * state[0]
        spent = pace * 64 * abs(sales) ** 0.5 + holding(t) * state[0] + 2 * spoiling
        return (pace - 1) * sales - spoiling, spent * np.exp(-0.08 * t)

    def short(t, state):
        sales, share = demand(t, T, 0), staying(t, t2, T)
        return -share * sales, (6 * (1 - share) * sales - 20 * state[0]) * np.exp(-0.08 * t)

    def empty(t, state, pace):
        return state[0]

    empty.terminal = True
    up = stepping.step(stocked, (1e-20, t1), [0, 500], args=(1.5,))
    down = stepping.step(stocked, (t1, 3 * t1), up.y[:, -1], args=(0,), events=empty)
    t2 = down.t[-1]
    return stepping.step(short, (t2, T), down.y[:, -1]).y[1, -1] / T + extra * T


def is_right(part_one, **rates):
    best = part_one.variables["best"]
    loss = partial(cost_by_steps, **PAPER | rates)
    return is_stepping_optimum(loss, (best["t1"], best["T"]), best.value)


def equations_hold(part_one):
    # The first-order share who leave is up to 7% too large.
    return check_equations(part_one, roughly=0.08) == 12


@pytest.mark.parametrize("name", CHANGES)
def test_an_assumption_reaches_the_optimum_and_every_equation(name):
    lines, rates = CHANGES[name]
    part_one = run(**lines) if lines else unedited()
    assert is_right(part_one, **rates)
    assert equations_hold(part_one)
    best, series_policy = part_one.variables["best"], part_one.variables["series_policy"]
    assert series_policy.value == pytest.approx(best.value, rel=1e-3)
    assert "No proof covers" in part_one.page and "costs nothing" not in part_one.page


def test_an_edited_cost_reaches_the_optimum_and_every_equation():
    part_one = run({"c5 * lost) / T": "c5 * lost) / T + 300 * T"})
    assert is_right(part_one, extra=300) and equations_hold(part_one)


def test_decay_that_is_edited_in_a_stage_counts_as_spoilage_as_in_exercise_2():
    part_one = run({"surplus - decay_rate * Q(t)": "surplus"}, alpha=3, beta=1)
    assert is_right(part_one, decay=lambda t: 3, is_frozen=True)
    assert part_one.variables["best"].value == pytest.approx(2734.61, abs=0.005)


def test_goods_that_really_spoil_agree_with_stepping():
    variables = unedited().variables.copy()
    (cell,) = (x for x in edited("ramp_production").cells if "perishable = " in x.source)
    exec(cell.source, variables)
    loss = partial(cost_by_steps, **PAPER | {"decay": lambda t: 3})
    best, *others = variables["outcomes"].values()
    assert is_stepping_optimum(loss, (best["t1"], best["T"]), best.value)
    excess = [100 * (loss(x["t1"], x["T"]) / best.value - 1) for x in others]
    assert excess == pytest.approx([5.6, 0.13, 25], rel=0.04)
    for policy, waste in (best, 0.10), (others[0], 0.17):
        made, sold = 1500 * (policy["t1"] - 0.125), 1000 * (policy["t2"] - 0.125)
        assert 1 - sold / made == pytest.approx(waste, abs=0.005)


@pytest.mark.parametrize(
    ("t1", "t2"), [(0.23, 0.25 / 2 + 1.5 * 0.23**2 / (2 * 0.25)), (0.1, 1.5**0.5 * 0.1)]
)
def test_the_links_of_exercise_1(t1, t2):
    variables = unedited().variables
    policy = variables["cycle"].evaluate(variables["inputs"] | {"alpha": 0}, t2=t2, T=1)
    assert policy["t1"] == pytest.approx(t1, rel=1e-9)


def test_exercise_5_holds_stock_for_40_per_cent_at_a_constant_cost_of_4():
    variables = unedited().variables
    inputs = variables["inputs"] | {"s": 0, "alpha1": 4}
    best = variables["cycle"].solve(inputs)

    def loss(t1, gap):
        return stepping.production(t1, gap, ramp, PAPER["decay"], PAPER["holding"], **inputs)

    assert is_stepping_optimum(loss, (best["t1"], best["T"] - best["t2"]), best.value)
    assert best["t2"] / best["T"] == pytest.approx(0.40, abs=0.005)


def repaired_by_hand(t1, t2, wait):
    """The cycle and the cost, for a shortage on the plateau with this longest wait."""
    inputs = unedited().variables["inputs"]
    stocked = t2 * stepping.production(t1, 0, ramp, PAPER["decay"], PAPER["holding"], **inputs)
    staying, t3 = 1000 * np.exp(-wait / 2), t2 + wait
    T = t3 + staying * wait / 500

    def short(t):
        return (20 * staying * (t - t2) + 6 * (1000 - staying)) * np.exp(-0.08 * t)

    def clearing(t):
        return (1500 * 64 / 1000**0.5 + 20 * 500 * (T - t)) * np.exp(-0.08 * t)

    present = stocked + stepping.quad(short, t2, t3)[0] + stepping.quad(clearing, t3, T)[0]
    return T, present / T


@pytest.mark.parametrize("row", ["same times", "best times"])
def test_the_repaired_cycle_clears_its_backlog_at_the_cost_that_the_table_shows(row):
    table = two_parts(edited("ramp_production"))[1].split("**Table R4.**")[1]
    cells = table.split(f"{row} |")[1].replace(",", "").split("|")
    t1, t2, t3, T, _, _, shown = map(float, cells[:7])
    assert repaired_by_hand(t1, t2, t3 - t2) == pytest.approx((T, shown), rel=3e-4)


def test_the_unit_cost_cancels_from_the_simple_repaired_cycle():
    best = Model(
        demand=Function(lambda t: 4000 * np.minimum(t, 0.25), [0.25]),
        production=Production(multiple=1.5),
        shortage=PartialBacklog(cost=20, lost_sale_cost=6, impatience=0),
        costs=Costs(order=500, unit=2, holding=3),
    ).solve(max_cycle=2)
    t1, t2, t3 = best.production_time, best.stockout_time, best.restart_time
    assert t3 - t2 == pytest.approx((best.cycle - t2) / 3)
    assert 3 * (t2 - t1) == pytest.approx(20 * (t3 - t2), rel=1e-4)


def test_both_policies_keep_to_a_limit():
    part_one = run(longest_stock=0.5)
    best, series_best = part_one.variables["best"], part_one.variables["series_best"]
    assert best["t2"] == series_best["t2"] == 0.5 and "on the limit `t2 = 0.5`" in part_one.page
    assert equations_hold(part_one)

    def on_the_limit(T):
        return cost_by_steps(best["t1"], T, **PAPER)

    assert is_stepping_optimum(on_the_limit, (best["T"],), best.value)


def test_a_far_limit_lets_an_endless_cycle_win_and_the_page_says_so():
    variables, page, _ = run(longest_stock=18.06)
    assert variables["best"].value < 2520.93 and "on the limit `t2 = 18.06`" in page


def test_a_run_that_stops_on_the_ramp_is_solved_and_the_papers_formulas_name_their_case():
    part_one = run_in_full(mu=1, D0=1000)
    variables = part_one.variables
    assert variables["best"]["T"] < 1
    assert is_right(part_one, demand=lambda t, T, stock: 1000 * min(t, 1))
    assert variables["series_policy"].value == pytest.approx(variables["best"].value, rel=1e-3)

    last_sides = {number: sides[-1] for sides, number, *_ in part_one.equations}
    for number in "11", "12", "15", "16", "17", "18′", "22′":
        ((_, condition),) = last_sides[number].args
        assert condition == (variables["mu"] <= variables["t1"])
    always = [x for x in part_one.equations if not isinstance(x[0][-1], sp.Piecewise)]
    assert check_equations(part_one._replace(equations=always)) == 5


@pytest.mark.parametrize("t2", [0.1, 0.23, 0.28, 0.66])
def test_the_ramp_may_end_in_any_stage_or_not_at_all(t2):
    variables = unedited().variables
    policy = variables["cycle"].evaluate(variables["inputs"], t2=t2, T=t2 + 0.1)
    assert cost_by_steps(policy["t1"], t2 + 0.1, **PAPER) == pytest.approx(policy.value, rel=1e-7)


def test_defects_and_an_endless_run_agree_with_stepping():
    variables = unedited().variables
    inputs, rates = variables["inputs"], (ramp, PAPER["decay"], PAPER["holding"])
    good_units = inputs | {"gamma": 1.35, "alpha1": 64 / 0.9}
    faulty = variables["cycle"].evaluate(good_units, t2=0.7, T=0.8)
    stepped = stepping.production(faulty["t1"], 0.1, *rates, defective=0.1, **inputs)
    assert stepped == pytest.approx(faulty.value)
    # With no discounting, an endless run pays to make its whole surplus, and to see it spoil.
    endless = stepping.production(2000, 0.1, *rates, **inputs | {"r": 0})
    assert endless == pytest.approx((1.5 * 64 / 1000**0.5 + 2 * 0.5) * 1000, rel=0.01)


def test_the_page_remarks_on_free_lost_sales_and_a_negative_rate():
    page = run(c5=0, holding_rate="c1 - 9 * t", longest_stock=0.6).page
    assert "a lost sale costs nothing" in page and "`holding_rate` turns negative" in page


def test_impatient_customers_mislead_the_series_as_the_text_says():
    variables = run(delta=3).variables
    assert variables["series_best"]["waited"] < 0
    assert variables["series_policy"].value > 2 * variables["best"].value


def test_with_no_set_up_cost_there_is_no_optimum():
    with pytest.raises(NoOptimumError, match="t2 approaches 0"):
        run(A=0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"s": 2}, "s must be below 2"),
        ({"gamma": 1}, "gamma must be above 1"),
        ({"longest_shortage": 0}, "longest_shortage must be above 0"),
        ({"unit_cost": "-alpha1"}, "unit_cost must be at least 0"),
    ],
)
def test_a_refusal_uses_the_readers_names(changes, message):
    with pytest.raises(ValueError, match=message):
        run(**changes)
