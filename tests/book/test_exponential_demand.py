"""The exponential chapter under edits: the optimum against ODE stepping, and each equation."""

from functools import cache, partial

import numpy as np
import pytest
from scipy.optimize import minimize

import stepping
from editing import check_equations, function_on_the_page, is_stepping_optimum, run_part_one
from quick_runs import run_quickly

# The further cases only solve the cycle again. One hard edit, and a limit, still run every cell.
FURTHER_CASES = ["# Solve the exact model and the series", "# Solve a shop with dear orders"]
run = partial(run_quickly, "exponential_demand", FURTHER_CASES)
run_in_full = partial(run_part_one, "exponential_demand")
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


def cost_by_steps(T1, T, *, demand, decay, holding, arrivals, staying, extra=0, A=20, C_d=2):
    def shelf(t, state):
        stock = state[0]
        return -demand(t, T, stock) - decay(t) * stock, -(holding(t) + C_d * decay(t)) * stock

    def queue(t):
        return 3.5 * staying(T - t) * arrivals(t) * (T - t)

    kept = stepping.step(shelf, (T1, 1e-18), [0, 0]).y[1, -1]
    return (A + kept + stepping.quad(queue, T1, T)[0] + extra * T**2) / T


@cache
def changed(name):
    runner = run_in_full if name in ("none", "display") else run
    return runner(**CHANGES[name][0])


def is_right(part_one, **rates):
    best = part_one.variables["best"]
    loss = partial(cost_by_steps, **PAPER | rates)
    return is_stepping_optimum(loss, (best["T1"], best["T"]), best.value)


def check_all_equations(part_one):
    """Eq. (5) leaves out growth, which costs it about 10%. The other series are closer."""
    assert check_equations(part_one, conditions={"iii", "iv"}, roughly=0.13) >= 7
    others = [x for x in part_one.equations if x[1] != "5"]
    return 1 + check_equations(
        part_one._replace(equations=others), conditions={"iii", "iv"}, roughly=0.025
    )


@pytest.mark.parametrize("name", CHANGES)
def test_an_assumption_reaches_the_optimum_and_every_equation(name):
    part_one, (_, rates) = changed(name), CHANGES[name]
    assert is_right(part_one, **rates)
    assert check_all_equations(part_one) == 9
    assert ("This optimum is global" in part_one.page) == (name == "none")
    # For the paper's own model, the text says so.
    assert ("a lost sale costs nothing" in part_one.page) == (name != "none")
    exact, series = (part_one.variables[x].value for x in ("best", "series_policy"))
    assert series == pytest.approx(exact, rel=1e-3)


@pytest.fixture(scope="module")
def page():
    return changed("none").variables


def growing(rate):
    return lambda t, T, stock: 1000 * np.exp(rate * t)


def sold_from_stock(rate, T1):
    return stepping.quad(lambda t: 1000 * np.exp(rate * t), 0, T1)[0]


def test_decay_that_is_edited_in_the_stage_counts_as_spoilage():
    part_one = run({"- decay_rate * I1(t),": "- (decay_rate + 0.3) * I1(t),"})
    assert is_right(part_one, decay=lambda t: 0.1 * t + 0.3)
    assert check_all_equations(part_one) == 9


def test_the_valley_holds_the_order_cost_and_its_shores_are_the_policy(page):
    def right_bank(age):
        held = stepping.quad(lambda t: np.exp(0.05 * (age**2 - t**2)), 0, age)[0]
        return 1000 * np.exp(0.9 * age) * (held + 2 * np.expm1(0.05 * age**2))

    line, stocked, short = page["water_line"], page["stocked"], page["short"]
    assert page["right_bank"] == pytest.approx([*map(right_bank, page["ages"])], abs=0.1)
    assert page["left_bank"] == pytest.approx(3500 * page["waits"], abs=0.1)
    assert [right_bank(stocked), 3500 * short] == pytest.approx([line, line], rel=1e-6)
    water = stepping.quad(lambda age: line - right_bank(age), 0, stocked)[0] + line * short / 2
    assert water == pytest.approx(20, rel=1e-6)


def series_policy(A=20, C_d=2, alpha=0.9, theta=0.1):
    def cost(times):
        T1, T = times
        held = T1**2 / 2 + alpha * T1**3 / 3 + theta * T1**4 / 12
        return (A + 1000 * (held + C_d * theta * T1**3 / 6 + 3.5 * (T - T1) ** 2 / 2)) / T

    return minimize(cost, [0.15, 0.2], method="Nelder-Mead", options={"xatol": 1e-7}).x


@pytest.mark.parametrize("rate", [0.3, 0.9, 3, 9])
def test_the_table_of_growth_rates(page, rate):
    T, share, cost, sales, extra = page["growth_table"][f"α = {rate}"].values()
    loss = partial(cost_by_steps, **PAPER | {"demand": growing(rate)})
    assert is_stepping_optimum(loss, (share * T, T), cost)
    assert sales == pytest.approx(sold_from_stock(rate, share * T) / T + 1000 * (1 - share))
    assert extra == pytest.approx(loss(*series_policy(alpha=rate)) / cost - 1, abs=1e-6)


def test_the_goods_that_really_spoil(page):
    rows = [[*row.values()] for row in page["waste_table"].values()]
    for number, (T, T1, Q, share, cost) in enumerate(rows):
        theta = 10 if number else 0.1
        rates = PAPER | {"decay": partial(np.multiply, theta)}
        loss = partial(cost_by_steps, **rates, A=200, C_d=0.2)
        assert loss(T1, T) == pytest.approx(cost, rel=1e-7)
        assert is_stepping_optimum(loss, (T1, T), cost) == (number < 2)
        shelf = stepping.quad(lambda t, x=theta: 1000 * np.exp(0.9 * t + x * t**2 / 2), 0, T1)[0]
        assert shelf + 1000 * (T - T1) == pytest.approx(Q)
        assert shelf - sold_from_stock(0.9, T1) == pytest.approx(share * Q)
    assert rows[2][1::-1] == pytest.approx(series_policy(A=200, C_d=0.2, theta=10), rel=1e-5)


def test_exercise_1_has_the_right_formula():
    formula = 1000 * ((0.9 * 0.2 - 1) * np.exp(0.9 * 0.2) + 1) / 0.9**2
    stepped = 0.2 * cost_by_steps(0.2, 0.2, **PAPER | {"decay": lambda t: 0}, A=0)
    assert formula == pytest.approx(stepped) and round(formula, 2) == 22.57


def test_exercise_2_can_be_done_by_an_edit():
    part_one = run(backlog_rate="demand_rate")
    assert is_right(part_one, arrivals=lambda t: 1000 * np.exp(0.9 * t))
    assert round(part_one.variables["best"].value, 2) == 187.30


def test_exercise_3_can_be_done_by_an_edit():
    def net_cost(T1, T):
        sales = sold_from_stock(0.9, T1) + 1000 * (T - T1)
        return cost_by_steps(T1, T, **PAPER) - 0.2 * sales / T

    best = run({"DC + SC) / T": "DC + SC - 0.2 * (Q - spoiled)) / T"}).variables["best"]
    assert is_stepping_optimum(net_cost, (best["T1"], best["T"]), best.value)
    assert round(best["T1"] / best["T"], 2) == 0.78


def test_an_edited_cost_reaches_the_optimum_and_every_equation():
    part_one = run({"DC + SC) / T": "DC + SC) / T + 90 * T"})
    assert is_right(part_one, extra=90) and "No proof covers" in part_one.page
    assert check_all_equations(part_one) == 9


def test_the_series_keeps_to_the_longest_cycle():
    part_one = run_in_full(longest_cycle=0.1)
    best, series_best = part_one.variables["best"], part_one.variables["series_best"]
    assert series_best["T"] == best["T"] == 0.1
    assert part_one.variables["series_policy"].value >= best.value
    assert "on the limit `T = 0.1`" in part_one.page and "is global" not in part_one.page
    assert check_all_equations(part_one) == 7
    loss = partial(cost_by_steps, **PAPER)
    assert loss(best["T1"], 0.1) == pytest.approx(best.value, rel=1e-7)
    nearby = [(0.996 * best["T1"], 0.1), (1.004 * best["T1"], 0.1), (best["T1"], 0.0996)]
    assert all(loss(*policy) > best.value for policy in nearby)


def test_nothing_is_wasted_when_nothing_decays():
    assert changed("no decay").variables["waste"] == 0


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
