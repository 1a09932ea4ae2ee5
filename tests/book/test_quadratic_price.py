"""The price chapter under a reader's edits: its optimum, its price limit, and each equation."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import minimize, minimize_scalar

import stepping
from editing import (
    check_equations,
    edited,
    function_on_the_page,
    is_stepping_optimum,
    run_part_one,
    two_parts,
)
from quick_runs import run_quickly

# The further cases only solve the cycle again. One hard edit, and a limit, still run every cell.
FURTHER_CASES = ["# Solve again, with faster decay"]
run = partial(run_quickly, "quadratic_price", FURTHER_CASES)
run_in_full = partial(run_part_one, "quadratic_price")
CURVE = "(a * p**2 + b * p + c)"
CONDITIONS = {"10a", "10b"}
EQUATIONS = 14


def curve(p):
    return p * p - 180 * p + 1500


# The paper's assumptions, typed again as plain functions.
PAPER = {
    "demand": lambda p, t, T, stock: curve(p),
    "decay": lambda t: 0.1 * t,
    "holding": lambda t: 0.7,
    "staying": lambda wait: 1,
}
CHANGES = {
    "none": ({}, {}),
    "late decay": (
        {"decay_rate": "sp.Piecewise((0, t < 0.4), (theta, True))"},
        {"decay": lambda t: 0.1 * (t > 0.4)},
    ),
    "expiry": ({"decay_rate": "1 / (4 - t)"}, {"decay": lambda t: 1 / (4 - t)}),
    "logarithmic decay": (
        {"decay_rate": "theta * sp.log(1 + t)"},
        {"decay": lambda t: 0.1 * np.log(1 + t)},
    ),
    "rising holding cost, and salvage": (
        {"holding_rate": "h * (1 + t)", "gamma": 0.5},
        {"holding": lambda t: 0.7 * (1 + t), "salvage": 0.5},
    ),
    "ramp": (
        {"demand_rate": f"{CURVE} * sp.Min(4 * t, 1)"},
        {"demand": lambda p, t, T, stock: curve(p) * min(4 * t, 1)},
    ),
    "exponential demand": (
        {"demand_rate": f"{CURVE} * sp.exp(-t / 5)"},
        {"demand": lambda p, t, T, stock: curve(p) * np.exp(-t / 5)},
    ),
    "exponential curve": (
        {"demand_rate": "c * sp.exp(-p / 3) - 20 * t"},
        {"demand": lambda p, t, T, stock: 1500 * np.exp(-p / 3) - 20 * t},
    ),
    "power pattern": (
        {"demand_rate": f"{CURVE} / 2 * sp.sqrt(T / t)"},
        {"demand": lambda p, t, T, stock: curve(p) / 2 * (T / t) ** 0.5},
    ),
    "impatience": (
        {"waiting_share": "1 / (1 + 2 * (T - t))"},
        {"staying": lambda wait: 1 / (1 + 2 * wait)},
    ),
    "display": (
        {"demand_rate": f"{CURVE} + I1(t) / 10"},
        {"demand": lambda p, t, T, stock: curve(p) + stock / 10},
    ),
}


def loss_by_steps(T, p, *, demand, decay, holding, staying, salvage=0, extra=0):
    t1 = 0.9 * T

    def shelf(t, state):
        sold, spoiled = demand(p, t, T, state[0]), decay(t) * state[0]
        return -sold - spoiled, holding(t) * state[0] - p * sold - salvage * spoiled

    def queue(t):
        return staying(T - t) * demand(p, t, T, 0) * (p - 1 - 1.2 * (T - t))

    opening, earned = stepping.step(shelf, (t1, 1e-20), [0, 0]).y[:, -1]
    return (300 + opening - earned - stepping.quad(queue, t1, T)[0]) / T + extra * T


def is_right(part_one, **rates):
    best = part_one.variables["best"]
    loss = partial(loss_by_steps, **PAPER | rates)
    return is_stepping_optimum(loss, (best["T"], best["p"]), -best.value)


def equations_checked(part_one):
    page = SimpleNamespace(**part_one.variables)
    meanings = {
        page.K: page.p - (page.T * page.P + page.A) / page.N,
        page.K_T: page.derivative(page.sale_cost, page.T),
    }
    return check_equations(part_one, conditions=CONDITIONS, meanings=meanings)


@pytest.mark.parametrize("name", CHANGES)
def test_an_assumption_reaches_the_optimum_and_every_equation(name):
    lines, rates = CHANGES[name]
    part_one = (run_in_full if name == "display" else run)(**lines)
    assert is_right(part_one, **rates)
    assert equations_checked(part_one) == EQUATIONS
    assert ("This optimum is global" in part_one.page) == (name == "none")
    best, series_policy = part_one.variables["best"], part_one.variables["series_policy"]
    assert series_policy.value == pytest.approx(best.value, rel=1e-3)


def test_an_edited_cost_reaches_the_optimum_and_every_equation():
    part_one = run({"C1 * S) / T": "C1 * S) / T - 90 * T"})
    assert is_right(part_one, extra=90) and "No proof covers" in part_one.page
    assert equations_checked(part_one) == EQUATIONS


def test_nothing_is_wasted_when_nothing_decays():
    variables = run(theta=0, demand_rate=f"{CURVE} * sp.exp(-t / 5)").variables
    best = variables["best"]
    assert [best["W"], best[variables["totals"][variables["W"]]]] == pytest.approx([0, 0], abs=1e-8)


def test_decay_that_is_edited_in_the_stage_counts_as_waste():
    part_one = run({"- decay_rate * I1(t)": "- (decay_rate + 0.1) * I1(t)"}, gamma=0.5)
    assert is_right(part_one, decay=lambda t: 0.1 * t + 0.1, salvage=0.5)
    best = part_one.variables["best"]
    assert best["W"] == pytest.approx(best["q"] - best["N"])
    assert equations_checked(part_one) == EQUATIONS
    assert "Figure P5 is left out" in part_one.page


def stored_page():
    return "\n".join(two_parts(edited("quadratic_price")))


def stored_row(caption, label):
    line = stored_page().split(caption)[-1].split(f"| {label} |")[1].splitlines()[0]
    return [float(x.replace(",", "")) for x in line.split("|")[:-1] if x.strip()]


def least(loss, start):
    return minimize(lambda x: loss(*x), start, method="Nelder-Mead", options={"xatol": 1e-5})


def test_the_goods_that_really_spoil():
    loss = partial(loss_by_steps, **PAPER | {"decay": lambda t: t})

    def series_loss(T, p, sign):
        t1 = 0.9 * T
        held = t1**2 / 2 + sign * t1**4 / 12 + t1**6 / 90
        spent = T + t1**3 / 6 + t1**5 / 40 + 0.7 * held + 0.6 * (T - t1) ** 2
        return (300 + curve(p) * (spent - p * T)) / T

    best = least(loss, [0.87, 5.03])
    T, p = best.x
    order = curve(p) * (stepping.quad(lambda u: np.exp(u**2 / 2), 0, 0.9 * T)[0] + 0.1 * T)
    expected = [p, T, order, order - curve(p) * T, -best.fun]
    assert stored_row("**Table P2.**", "exact") == pytest.approx(expected, abs=0.011)
    assert 0 < loss(*least(partial(series_loss, sign=1), best.x).x) - best.fun < 0.01
    printed = least(partial(series_loss, sign=-1), best.x)
    real = loss(*printed.x)
    expected = [*printed.x, -printed.fun, -real, -best.fun, real - best.fun]
    assert stored_row("**Table P6.**", "eq. (9) with θ = 1") == pytest.approx(expected, abs=0.006)


def test_the_ends_of_the_valley_average_to_the_water_line():
    loss = partial(loss_by_steps, p=5.0244, **PAPER)
    best = minimize_scalar(loss, bracket=(1.1, 1.3))
    t1 = 0.9 * best.x
    held = stepping.quad(lambda t: np.exp(0.05 * (t1**2 - t**2)), 0, t1)[0]
    ends = np.array([np.exp(0.05 * t1**2) + 0.7 * held, 1 + 1.2 * (best.x - t1)])
    assert list(ends.round(2)) == [1.84, 1.14]
    assert ends @ [0.9, 0.1] == pytest.approx(5.0244 + best.fun / curve(5.0244), rel=1e-4)


def test_the_area_between_the_costs_and_their_level_is_the_order_cost():
    def k(u):
        held = stepping.quad(lambda t: np.exp(0.05 * (u**2 - t**2)), 0, u)[0]
        return np.exp(0.05 * u**2) + 0.7 * held

    T, p = 1.198, 5.024
    level = p + loss_by_steps(T, p, **PAPER) / curve(p)
    stocked = stepping.quad(lambda u: level - k(u), 0, 0.9 * T)[0]
    waited = stepping.quad(lambda w: level - 1 - 1.2 * w, 0, 0.1 * T)[0]
    assert stocked + waited == pytest.approx(300 / curve(p))


def test_the_square_root_is_the_best_cycle_without_decay():
    loss = partial(loss_by_steps, p=5.024, **PAPER | {"decay": lambda t: 0})
    by_hand = np.sqrt(2 * 300 / (curve(5.024) * (0.7 * 0.9**2 + 1.2 * 0.1**2)))
    assert minimize_scalar(loss, bracket=(1.2, 1.4)).x == pytest.approx(by_hand, rel=1e-5)


def test_the_results_of_the_exercise_by_hand():
    t, u, t1, theta = sp.symbols("t u t1 theta")
    stock = sp.integrate(1 + theta * (u**2 - t**2) / 2, (u, t, t1))
    assert sp.expand(stock.subs(t, t1 / 2)) == t1 / 2 + theta * t1**3 / 12
    assert sp.expand(sp.integrate(stock, (t, 0, t1))) == t1**2 / 2 + theta * t1**4 / 12


def test_the_solutions_on_the_model():
    other = partial(loss_by_steps, **PAPER | {"demand": lambda p, *_: 1500 * np.exp(-p / 3)})
    price = least(other, [1.6, 4.5]).x[1]
    assert f"The best price is {price:.3f}, with a margin of 3.000." in stored_page()

    price = minimize_scalar(lambda p: (1 - p) * curve(p), bracket=(4, 5)).x
    apart = minimize_scalar(partial(loss_by_steps, p=price, **PAPER), bracket=(1.1, 1.3)).fun
    assert f"too low, at {price:.3f}," in stored_page()
    assert f"loses {apart - loss_by_steps(1.1982, 5.0244, **PAPER):.2f} per" in stored_page()


@pytest.mark.parametrize(
    ("changes", "limit", "demand"),
    [
        ({"a": 3}, 10, lambda p: 3 * (p - 10) * (p - 50)),
        ({"demand_rate": "c * sp.exp(-p / 3)"}, 100, lambda p: 1500 * np.exp(-p / 3)),
        ({"demand_rate": "c / p**2"}, 100, lambda p: 1500 / p**2),
    ],
    ids=["two roots", "no root", "constant elasticity"],
)
def test_the_price_limit_follows_the_demand_curve(changes, limit, demand):
    part_one = run(**changes)
    assert part_one.variables["best"]["p_max"] == pytest.approx(limit)
    assert is_right(part_one, demand=lambda p, *_: demand(p))
    assert "No proof covers" in part_one.page


@pytest.mark.parametrize(
    ("changes", "decision", "limit"),
    [({"longest_cycle": 0.5}, "T", 0.5), ({"highest_price": 4.5}, "p", 4.5), ({"a": 10}, "p", 100)],
)
def test_both_optima_keep_to_a_binding_limit(changes, decision, limit):
    part_one = (run_in_full if decision == "T" else run)(**changes)
    best, series_best = part_one.variables["best"], part_one.variables["series_best"]
    assert [best[decision], series_best[decision]] == pytest.approx([limit, limit], rel=1e-12)
    assert part_one.variables["series_policy"].value <= best.value * (1 + 1e-12)
    assert f"on the limit `{decision} = " in part_one.page and "is global" not in part_one.page
    assert equations_checked(part_one) == EQUATIONS - len(CONDITIONS)

    def loss(T, p):
        def demand(p, *_):
            return curve(p) + (changes.get("a", 1) - 1) * p**2

        is_allowed = {"T": T, "p": p}[decision] <= limit
        return loss_by_steps(T, p, **PAPER | {"demand": demand}) if is_allowed else np.inf

    assert is_stepping_optimum(loss, (best["T"], best["p"]), -best.value)


def test_a_holding_cost_that_turns_negative_is_not_called_global():
    page = run(holding_rate="h * (1 - t)").page
    assert "`holding_rate` turns negative" in page and "is global" not in page


def test_the_function_on_the_page_runs_alone():
    profit = function_on_the_page("quadratic_price", "profit")
    assert profit(T=1.198, p=5.024) == pytest.approx(2017.65, abs=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"beta": 90}, "beta must be at most 1, not 90"),
        ({"highest_price": 0}, "highest_price must be above 0"),
        ({"decay_rate": "sp.Symbol('k') * t"}, "decay_rate uses k,"),
    ],
)
def test_a_refusal_uses_the_readers_names(changes, message):
    with pytest.raises(ValueError, match=message):
        run(**changes)
