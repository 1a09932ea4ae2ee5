"""The two-store chapter under a reader's edits: the optimum against ODE stepping, each equation."""

from functools import cache, partial

import numpy as np
import pytest

import stepping
from editing import check_equations, function_on_the_page, is_stepping_optimum, run_part_one
from quick_runs import run_quickly

# The further cases only solve the cycle again. A test runs those that it needs.
OTHER_SIZES = ["# Solve the model for four sizes", "# Say if it would pay to rent everything"]
FAST_DECAY = "# Solve a shop with cheap goods"
FIGURES = ["# The profit around the optimum", "# Draw the three ways"]
FURTHER_CASES = [*OTHER_SIZES, FAST_DECAY, *FIGURES]
run = partial(run_quickly, "two_warehouses", FURTHER_CASES)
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


def loss_by_steps(opening, T, *, demand, decay, holding, staying, W=136, fee=0, leak=0, c=25, c2=8):
    """Minus the profit. It steps forward from the delivery, and finds each empty store itself."""

    def slopes(t, state, store):
        rented, own, _ = state
        sales, spoiling = demand(t, T, own), decay(t, T) * own
        cost = (6 + 0.06 * t) * rented + holding(t) * own + c * (spoiling + leak * rented)
        cost -= 40 * sales
        return -leak * rented - sales * (store == 0), -spoiling - sales * (store == 1), cost

    def empty(t, state, store):
        return state[store]

    def queue(t):
        return staying(T - t) * demand(t, T, 0) * (c2 * (T - t) - 40)

    empty.terminal = True
    time, state = 1e-18, [max(opening - W, 0), min(opening, W), 0]
    for store in (x for x in (0, 1) if state[x] > 0):
        path = stepping.step(slopes, (time, T), state, args=(store,), events=empty, max_step=T / 50)
        time, state = path.t[-1], path.y[:, -1]
    return (100 + fee * max(opening - W, 0) + state[2] + stepping.quad(queue, time, T)[0]) / T


@cache
def in_full():
    return run_part_one("two_warehouses")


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
    part_one = run(**lines) if lines else in_full()
    names = part_one.variables
    assert is_right(part_one, **rates)
    assert OUT_OF_ORDER not in part_one.page and checked(part_one) == EQUATIONS
    assert names["series_policy"]["RC"] == pytest.approx(names["best"]["RC"], rel=3e-3)
    assert ("This optimum is global" in part_one.page) == (name == "none")


def test_an_edited_cost_reaches_the_optimum_and_every_equation():
    part_one = run({"renting_rate * Ir(t)),": "renting_rate * Ir(t)) + (Q1 - W0) / 50,"})
    assert is_right(part_one, fee=0.02) and "No proof covers" in part_one.page
    assert checked(part_one) == EQUATIONS


def test_decay_that_is_edited_in_a_stage_counts_as_spoilage():
    part_one = run({"- decay_rate * I0(t),": "- decay_rate * I0(t) - I0(t) / 50,"}, W=200)
    best = part_one.variables["best"]
    assert is_right(part_one, W=200, decay=lambda t, T: staged(t, T) + 0.02)
    assert best["DC"] / 25 == pytest.approx(best["Q"] - best["SR"] / 40)


def test_the_exercise_in_which_rented_goods_spoil_too():
    part_one = run({"slope=-early_demand,": "slope=-early_demand - theta * Ir(t),"}, W=104)
    best = part_one.variables["best"]
    assert is_right(part_one, W=104, leak=0.05) and checked(part_one) == EQUATIONS
    assert (round(best["Q1"] - 104, 1), round(best["RC"], 2)) == (18.7, 493.58)


@pytest.fixture(scope="module")
def unedited():
    return in_full().variables


def test_the_goods_that_really_spoil(unedited):
    slow, fast, series = unedited["perishable"].values()
    loss = partial(loss_by_steps, **PAPER, c=1, c2=40)
    assert is_stepping_optimum(loss, (slow["Q1"], slow["T"]), -slow.value)
    loss = partial(loss, decay=lambda t, T: 60 * staged(t, T))
    assert is_stepping_optimum(loss, (fast["Q1"], fast["T"]), -fast.value)
    assert round(1 - (500 * fast["T"] + 0.025 * fast["T"] ** 2) / fast["Q"], 3) == 0.097
    assert round((loss(series["Q1"], series["T"]) + fast.value) / fast["RC"], 4) == 0.0014


def test_what_the_papers_policy_costs_as_printed_and_mended(unedited):
    best = unedited["best"]
    for t_r, share in (0.0422, 0.052), (0.0442, 0.056):
        loss = loss_by_steps(136 + 500 * t_r + 0.025 * t_r**2, 0.3751, **PAPER)
        assert round((loss + best.value) / best["RC"], 3) == share


def test_the_capacity_at_which_renting_stops_and_the_water_line(unedited):
    capacity = np.sqrt(2 * 100 * 500 * 8 / (3 * (3 + 8)))
    simple = unedited["inputs"] | {"theta": 0, "b": 0, "y1": 0, "y2": 0}
    below, above = (unedited["cycle"].solve(simple | {"W": capacity + x}) for x in (-1, 1))
    assert round(capacity, 1) == 155.7 and below["t_r"] > 0 == above["t_r"]
    assert above["Q1"] == pytest.approx(capacity)
    # The longest wait costs as much as the average customer, unless the stages move with T.
    shores = [8 * (x["T"] - x["t0"]) / (x["RC"] / 500) for x in (below, unedited["best"])]
    assert shores[0] == pytest.approx(1) and shores[1] > 1.02


def test_the_shaded_areas_add_up_to_the_least_running_cost(unedited):
    best, due, fee = (unedited[x] for x in ("best", "due", "fee"))
    serving = np.trapezoid((500 + 0.05 * due) * unedited["cheapest"], due)
    assert (100 - fee * 136 + serving) / best["T"] == pytest.approx(best["RC"], abs=0.02)
    assert round(fee, 3) == 0.025


def test_the_formula_for_a_sale_from_the_own_store_is_the_curve_that_is_drawn(unedited):
    T, u = unedited["best"]["T"], 0.25

    def needed(t):
        steady = max(0.5 * T - max(t, 0.3 * T), 0)
        return np.exp(0.05 * (steady + (u**2 - max(t, 0.5 * T) ** 2) / 2))

    def keeping(t):
        return (3 + 0.05 * t + 25 * staged(t, T)) * needed(t)

    stages = (0, 0.3 * T), (0.3 * T, 0.5 * T), (0.5 * T, u)
    k = unedited["fee"] * needed(0) + sum(stepping.quad(keeping, *span)[0] for span in stages)
    assert np.interp(u, unedited["due"], unedited["cheapest"]) == pytest.approx(k, rel=1e-3)


def test_the_folded_solutions(unedited):
    assert 0 < unedited["still_rented"] < 1 and unedited["fixed_T"] < unedited["best"]["T"]


def test_both_policies_keep_to_the_longest_cycle():
    part_one = run_quickly("two_warehouses", [*OTHER_SIZES, FAST_DECAY], longest_cycle=0.1)
    best = part_one.variables["best"]
    assert part_one.variables["series_best"]["T"] == best["T"] == 0.1
    assert part_one.variables["series_policy"].value <= best.value
    loss = partial(loss_by_steps, T=0.1, **PAPER)
    assert is_stepping_optimum(loss, (best["Q1"],), -best.value)
    assert "on the limit `T = 0.1`" in part_one.page and "is global" not in part_one.page
    assert checked(part_one) == EQUATIONS


def test_a_policy_out_of_the_papers_order_is_still_exact_and_says_so():
    part_one = run(W=20)
    assert is_right(part_one, W=20) and OUT_OF_ORDER in part_one.page


def test_the_two_stores_say_when_their_rule_costs_money_and_hold_in_any_order():
    names, page, _ = run_quickly("two_warehouses", [FAST_DECAY, *FIGURES], theta=0.9)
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
