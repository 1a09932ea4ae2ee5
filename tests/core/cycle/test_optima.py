"""A cycle's optimum and objective, against closed forms, ODE stepping and `Model`."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq, minimize_scalar

import cycles
from cycles import (
    I1,
    I2,
    I3,
    SELLING,
    SHOP,
    STOCK,
    A,
    D,
    P,
    T,
    W,
    a,
    alpha,
    b,
    beta,
    c,
    delta,
    h,
    k,
    m,
    one_store,
    over,
    p,
    r,
    s,
    t,
    t1,
    t2,
    theta,
)  # fmt: skip
from editing import is_stepping_optimum
from invlib import ConvergenceError, NoOptimumError
from invlib.cycle import Cycle, Stage
from invlib.ledger import confirm
from random_models import random_model
from reference import step

INPUTS = SHOP | {"s": 8, "k": 25, "alpha": 0.03, "beta": 0.5, "delta": 0.8, "m": 0.1}
INPUTS |= {"a": 200, "b": 0.3, "W": 120}


# The first three are the book's confirmed optima. The others were found with SciPy alone.
@pytest.mark.parametrize(
    ("name", "value", "policy"),
    [
        ("weibull", "686.2431629", {"T": "0.13882662", "t1": "0.13196419"}),
        ("two_warehouses", "19514.636", {"T": "0.4038"}),
        ("ramp_production", "2593.328", {}),
        ("cap_and_trade", "21299.199", {"T": "0.30984380", "k": "209.71183"}),
        ("prepayment", "21481.232", {"t1": "0.25999420", "T": "0.38059643"}),
        ("two_credits", "8358.3785", {"T": "0.25816759"}),
        ("imperfect_quality", "7323.3216", {"T": "0.30622739", "Q": "327.44416"}),
        ("preservation", "105.899248", {"k": "0.13598126", "T": "1.7469517"}),
    ],
)
def test_a_known_optimum(name, value, policy):
    cycle, inputs = getattr(cycles, name)()
    best = cycle.solve(inputs)
    confirm({value: best.value} | {text: best[name] for name, text in policy.items()})
    assert (best.status, best.second_order) == ("interior", True)
    assert best.error < 1e-10 * abs(best.value)


def stepped(t1, T, sales=None, decay=None, staying=None, demand=None, kinks=()):
    """The cost of `one_store`, by an ODE solver."""
    demand, staying = demand or (lambda t, T: 1000), staying or (lambda wait: 1)
    sales, decay = sales or (lambda t, stock: demand(t, T)), decay or (lambda t: 0.1)

    def shelf(t, y):
        return -sales(t, y[0]) - decay(t) * y[0], -(3 + 20 * decay(t)) * y[0]

    def queue(t, y):
        return staying(T - t) * demand(t, T), 8 * y[0] + 25 * (1 - staying(T - t)) * demand(t, T)

    # With sales of aIᵇ, a stepper that starts from no stock at all stays there.
    kept = step(shelf, t1, 0, [1e-17, 0], kinks)[1]
    return (250 + kept + step(queue, t1, T, [0, 0], kinks)[1]) / T


FORMS = {
    "power pattern": (
        {"demand": D * (t / T) ** sp.Rational(-3, 4) / 4},
        {"demand": lambda t, T: 250 * (t / T) ** -0.75},
    ),
    "backlog falls with the wait": (
        {"staying": 1 / (1 + delta * (T - t))},
        {"staying": lambda wait: 1 / (1 + 0.8 * wait)},
    ),
    "a + bI": ({"sales": D + b * I1(t)}, {"sales": lambda t, stock: 1000 + 0.3 * stock}),
    "aI^b": ({"sales": a * I1(t) ** b}, {"sales": lambda t, stock: 200 * abs(stock) ** 0.3}),
    "late decay": (
        {"decay": sp.Piecewise((0, t < m), (theta, True))},
        {"decay": lambda t: 0.1 * (t > 0.1), "kinks": [0.1]},
    ),
    "expiry": ({"decay": 1 / (1 + m - t)}, {"decay": lambda t: 1 / (1.1 - t)}),
    "a corner with no formula": (
        {"decay": sp.Max(t**2 + t**3, 0.012)},
        {"decay": lambda t: max(t**2 + t**3, 0.012), "kinks": [np.roots([1, 1, 0, -0.012]).max()]},
    ),
    "steps": (
        {"decay": sp.floor(10 * t) / 10},
        {"decay": lambda t: np.floor(10 * t) / 10, "kinks": [0.1, 0.2, 0.3, 0.4]},
    ),
}


@pytest.mark.parametrize("name", FORMS)
def test_a_common_form_agrees_with_stepping(name):
    formulas, functions = FORMS[name]
    best = one_store(**formulas).solve(INPUTS)
    assert best.value == pytest.approx(stepped(best["t1"], best["T"], **functions), rel=1e-9)
    assert is_stepping_optimum(
        lambda t1, T: stepped(t1, T, **functions), (best["t1"], best["T"]), best.value
    )


@pytest.mark.parametrize("delay", [0, 0.1])
@pytest.mark.parametrize("shape", [0.15, 0.3, 0.7])
def test_a_pole_agrees_with_high_precision(shape, delay):
    decay = sp.Piecewise((0, t < m), (alpha * beta * (t - m) ** (beta - 1), True))
    inputs = INPUTS | {"beta": shape, "m": delay, "h": 0}
    outcome = one_store(decay=decay).evaluate(inputs, T=0.3, t1=0.3)
    spoiled = 1000 * mpmath.quad(lambda age: mpmath.expm1(0.03 * age**shape), [0, 0.3 - delay])
    assert outcome.value == pytest.approx(float(250 + 20 * spoiled) / 0.3, rel=1e-10)


def run_machine(stages):
    """Step through (inflow, decay, holding, end) stages. Returns the last stock and the holding."""
    state, start = [0, 0], 0
    for inflow, decay, holding, end in stages:
        state = step(
            lambda _, y, f=inflow, d=decay, h=holding: (f - d * y[0], h * y[0]), start, end, state
        )
        start = end
    return state


def test_several_production_rates_agree_with_stepping():
    stages = [
        Stage(I1(t), P - D - theta * I1(t), (0, t1 / 2), {0: 0}),
        Stage(I2(t), 2 * P - D - theta * I2(t), (t1 / 2, t1), {t1 / 2: I1(t1 / 2)}),
        Stage(I3(t), -D - theta * I3(t), (t1, T), {t1: I2(t1)}),
    ]
    holding = h * sum(over(stage.level, *stage.span) for stage in stages)
    cycle = Cycle(
        stages,
        define={T: (sp.Eq(I3(T), 0), t1, sp.oo)},
        minimise=(A + c * 1.5 * P * t1 + holding) / T,
        decide={t1: (0, 2)},
    )
    best = cycle.solve(SHOP | {"P": 1500})

    def cost(stop):
        def run(end):
            return run_machine(
                [(500, 0.1, 3, stop / 2), (2000, 0.1, 3, stop), (-1000, 0.1, 3, end)]
            )

        end = brentq(lambda end: run(end)[0], 1.01 * stop, 3 * stop, xtol=1e-14)
        return (250 + 45_000 * stop + run(end)[1]) / end

    assert is_stepping_optimum(cost, (best["t1"],), best.value)


def test_production_with_two_stores_agrees_with_stepping():
    cycle, inputs = cycles.production_with_two_stores()
    best = cycle.solve(inputs)

    def cost(stop):
        def own(end, *later):
            return run_machine([(1500, 0.1, 3, end), *later])

        def rented(end):
            return run_machine([(0, 0, 0, full), (1488, 0.05, 5, stop), (-1000, 0.05, 5, end)])

        def whole(end):
            return own(full, (0, 0, 3, stop), (0, 0.1, 3, moved), (-1000, 0.1, 3, end))

        full = brentq(lambda end: own(end)[0] - 120, 0.01, stop, xtol=1e-14)
        moved = brentq(lambda end: rented(end)[0], stop + 0.01, 1, xtol=1e-14)
        end = brentq(lambda end: whole(end)[0], moved + 0.01, 1, xtol=1e-14)
        return (250 + 50_000 * stop + whole(end)[1] + rented(moved)[1]) / end

    assert is_stepping_optimum(cost, (best["t2"],), best.value)


def as_cycle(model, reference, scale):
    """One of the random models, stated again in SymPy from its parts' own numbers."""
    corner, onset, _ = reference.kinks

    def formula(rate):
        kind, x = type(rate).__name__, rate
        if kind == "Piecewise":
            first, second, third = map(formula, x._stages)
            return sp.Piecewise((first, t < onset), (second, t < 2 * onset), (third, True))
        return {
            "Constant": lambda: x.rate,
            "Linear": lambda: x.initial + x.slope * t,
            "Exponential": lambda: x.initial * sp.exp(x.growth * t),
            "Ramp": lambda: x.slope * sp.Min(t, corner),
            "Proportional": lambda: x.slope * t,
            "Weibull": lambda: x.alpha * x.beta * t ** (x.beta - 1),
        }.get(kind, lambda: x or 0)()

    demand, decay, costs = formula(model.demand), formula(model.decay), model.costs
    staying = sp.exp(-(getattr(model.shortage, "impatience", 0) or 0) * (T - t))
    worth = sp.exp(-costs.discount_rate * t)
    stages = [
        Stage(I1(t), -demand - decay * I1(t), (0, t1), {t1: 0}),
        Stage(I2(t), -staying * demand, (t1, T), {t1: 0}),
    ]
    keeping = costs.holding + costs.holding_slope * t - costs.salvage * decay
    short = reference.lost_sale_cost * (1 - staying) * demand - reference.backlog_cost * I2(t)
    total = costs.order + costs.unit * (I1(0) - worth.subs(t, T) * I2(T))
    total += over(worth * keeping * I1(t), 0, t1) + over(worth * short, t1, T)
    limits = {T: (0, 30 * scale), t1: (0 if model.shortage else T, T)}
    return Cycle(stages, minimise=total / over(worth, 0, T), decide=limits)


# The other seeds have a Python function for a rate, which has no formula.
@pytest.mark.parametrize("seed", [n for n in range(60) if n % 5 != 4 and n % 7 != 6])
def test_a_random_model_agrees_with_model_and_with_stepping(seed):
    model, reference, scale = random_model(seed)
    best, other = as_cycle(model, reference, scale).solve(), model.solve(max_cycle=30 * scale)
    assert best.value == pytest.approx(other.cost_rate, rel=1e-9)
    assert best.point == pytest.approx({"T": other.cycle, "t1": other.stockout_time}, rel=1e-6)
    assert best.value == pytest.approx(reference.cost_rate(best["t1"], best["T"]), rel=1e-9)


def test_four_decisions_are_stationary_in_a_closed_form():
    demand, decay = D * sp.exp(-p / 30), theta * sp.exp(-r / 50)
    stages = one_store(demand=demand, decay=decay).stages
    limits = {T: (0, 5), t1: (0, T), p: (c, 200), r: (0, sp.oo)}

    def profit(held, waited):
        return (p - c) * demand - r - (A + (h + c * decay) * held + s * waited) / T

    cycle = Cycle(stages, maximise=profit(over(I1(t), 0, t1), -over(I2(t), t1, T)), decide=limits)
    best = cycle.solve({x: INPUTS[x] for x in "ADchs"} | {"theta": 0.9})
    held = demand * (sp.exp(decay * t1) - 1 - decay * t1) / decay**2
    closed = profit(held, demand * (T - t1) ** 2 / 2)
    values = {x: (best.inputs | best.point)[x.name] for x in closed.free_symbols}
    hessian = np.array(sp.hessian(closed, list(limits)).subs(values), dtype=float)
    slopes = np.array([closed.diff(x).subs(values) for x in limits], dtype=float)
    assert np.linalg.solve(hessian, slopes) == pytest.approx(0, abs=1e-5)
    assert best.hessian == pytest.approx(hessian, rel=1e-4, abs=1e-4)
    assert np.sign(best.minors).tolist() == [-1, 1, -1, 1]


def test_the_derivatives_of_any_policy_even_on_a_limit():
    cycle = one_store(decay=0)
    closed = (A + h * D * t1**2 / 2 + s * D * (T - t1) ** 2 / 2) / T
    for stockout in 0.2, 0.4, 0:
        outcome = cycle.evaluate(INPUTS, T=0.4, t1=stockout)
        at = {x: (INPUTS | outcome.point)[x.name] for x in closed.free_symbols}
        slopes = [float(closed.diff(x).subs(at)) for x in (T, t1)]
        hessian = np.array(sp.hessian(closed, [T, t1]).subs(at), dtype=float)
        assert outcome.gradient == pytest.approx(slopes, rel=1e-6, abs=1e-4)
        assert outcome.minors == pytest.approx([hessian[0, 0], np.linalg.det(hessian)], rel=1e-4)


def test_a_corner_is_found_and_has_no_hessian():
    price = sp.Piecewise((20, I1(0) < 600), (19, True))
    cost = (A + h * STOCK + price * I1(0)) / T
    best = Cycle([SELLING], minimise=cost, decide={T: (0, 5)}).solve(INPUTS)
    assert best[I1(0)] == pytest.approx(600, rel=1e-8) and not best.second_order
    with pytest.raises(ConvergenceError, match="may have a corner"):
        _ = best.hessian


def test_a_level_may_make_a_corner_or_drive_another_stage():
    # Whatever spoils in the first store is moved to a second, which keeps it.
    salvaged = Stage(I2(t), theta * I1(t), (0, T), {0: 0})
    above = over(sp.Max(I1(t) - W, 0), 0, T)
    cycle = Cycle([SELLING, salvaged], minimise=above + I2(T), decide={T: (0, 1)})
    outcome, rented = cycle.evaluate(INPUTS, T=0.3), 0.3 - 10 * np.log1p(0.012)
    opening = 10_000 * np.expm1(0.03)
    assert outcome[I2(T)] == pytest.approx(opening - 300, rel=1e-10)
    assert outcome[above] == pytest.approx(10 * (opening - 120) - 10_120 * rented, rel=1e-9)


def test_two_equations_may_need_each_other():
    roots = {t1: (sp.Eq(t1 + t2, T), 0, T), t2: (sp.Eq(t2, t1**2), 0, T**2 + 1)}
    outcome = Cycle(define=roots, minimise=t1, decide={T: (0, 9)}).evaluate(T=6)
    assert (outcome["t1"], outcome["t2"]) == pytest.approx((2, 4))


@pytest.mark.parametrize(
    ("demand", "root"), [(2 * p**2 - 180 * p + 1500, 45 - 1275**0.5), (sp.exp(-9 * p), 100)]
)
def test_a_first_root_may_be_one_of_several_or_missing(demand, root):
    top = {k: (sp.Eq(demand.subs(p, k), 0), 0, 100, "first")}
    best = Cycle(define=top, maximise=p * demand, decide={p: (0, k)}).solve()
    assert best["k"] == pytest.approx(root, rel=1e-12) and best.status == "interior"


def test_steep_decay_in_a_long_run():
    cycle, inputs = cycles.production()
    outcome = cycle.evaluate(inputs | {"theta": 30}, T=4)
    stop = np.log(1 + 0.4 * np.expm1(120)) / 30
    assert outcome["t1"] == pytest.approx(stop, rel=1e-10)
    held = (2500 * stop - 4000) / 30
    assert outcome.value == pytest.approx((250 + 50_000 * stop + 3 * held) / 4, rel=1e-9)


def test_a_limit_is_named():
    best = one_store(longest=0.1, decay=0).solve(INPUTS)
    assert (best.status, best.message) == ("bound", "on the limit T = 0.1")
    assert best.point == pytest.approx({"T": 0.1, "t1": 0.8 / 11})


@pytest.mark.parametrize("latest", [T, 5])
def test_a_stage_of_no_length_is_named_whether_or_not_a_limit_keeps_it_forward(latest):
    base = one_store(staying=0.5, decay=0)
    cycle = Cycle(base.stages, minimise=base.objective, decide={T: (0, 5), t1: (0, latest)})
    best = cycle.solve(INPUTS | {"k": 500})
    assert best.status == "bound" and "the stage 'waiting' has no length" in best.message
    assert best.value == pytest.approx((2 * 250 * 3000) ** 0.5, rel=1e-9)
    assert best["T"] == pytest.approx((2 * 250 / 3000) ** 0.5, rel=1e-7)


def test_a_stage_of_no_length_behind_a_root():
    cycle, inputs = cycles.production_with_two_stores()
    best = cycle.solve(inputs | {"W": 1000})
    assert "the stage 'overflowing' has no length" in best.message
    assert best["t2"] == pytest.approx(-10 * np.log(1 - 100 / 1500), rel=1e-8)


@pytest.mark.parametrize(
    ("longest", "changes", "trend"), [(5, {"A": 0}, "0"), (sp.oo, {"s": 0}, "inf")]
)
def test_no_optimum(longest, changes, trend):
    best = one_store(longest=longest).solve(INPUTS | changes)
    assert best.status == "none" and best.message.endswith(f"as T approaches {trend}")
    for ask in lambda: best.value, lambda: best["T"], lambda: best.hessian, best.plot_cycle:
        with pytest.raises(NoOptimumError):
            ask()


@pytest.mark.parametrize(
    ("cycle", "changes"),
    [
        (one_store(decay=alpha * beta * t ** (beta - 1)), {"beta": 0.01}),
        (
            Cycle(
                minimise=(A + h * D * (sp.exp(theta * T) - 1 - theta * T) / theta**2) / T,
                decide={T: (0, 5)},
            ),
            {"theta": 1e-7},
        ),
        (Cycle(minimise=T + sp.Integral(1 / (t - m) ** 2, (t, 0, T)), decide={T: (0, 5)}), {}),
    ],
    ids=["too sharp a pole", "cancellation", "a pole inside"],
)
def test_what_cannot_be_computed_says_so(cycle, changes):
    with pytest.raises(ConvergenceError, match="could not compute"):
        cycle.evaluate(INPUTS | changes, **dict.fromkeys(map(str, cycle.decide), 0.4))


def test_an_objective_of_zero_is_no_failure():
    best = Cycle(minimise=T**2 - 2 * T + 1, decide={T: (0, sp.oo)}).solve()
    assert (best["T"], best.value) == pytest.approx((1, 0), abs=1e-9)


def test_a_row_of_the_table_jumps_to_another_well():
    cost = (T - 1) ** 2 * (T - 4) ** 2 + 5 + (k - 1) * T
    best = Cycle(minimise=cost, decide={T: (0, 6)}).solve({"k": 1.15})
    table = best.sensitivity()
    assert list(table.index) == ["base", "k -20%", "k -10%", "k +10%", "k +20%"]
    for label, value, well in ("k -20%", 0.92, (3, 5)), ("k -10%", 1.035, (0, 2)):
        loss = sp.lambdify(T, cost.subs(k, value))
        other = minimize_scalar(loss, bounds=well, options={"xatol": 1e-9})
        assert list(table.loc[label]) == pytest.approx([other.x, other.fun], rel=1e-6)


def test_a_row_with_no_answer_says_why():
    cycle, inputs = cycles.production()
    table = cycle.solve(inputs | {"P": 1200}).sensitivity("P", [t1])
    assert "t1 has no root" in table.note["P -20%"] and table.note["P +10%"] == ""


def test_arrays_keep_their_shape_and_a_backward_policy_is_no_policy():
    cycle, lengths = one_store(), np.array([[0.2], [0.4]])
    many = cycle.evaluate(INPUTS, T=lengths, t1=[0.1, 0.2, 0.3], strict=False)
    assert np.isnan(many.value).tolist() == [[False, False, True], [False] * 3]
    one = cycle.evaluate(INPUTS, T=0.4, t1=0.3)
    assert (many.value[1, 2], many["Q"][1, 2]) == pytest.approx((one.value, one["Q"]), rel=1e-13)
    assert cycle.evaluate(INPUTS, T=0.4, t1=np.linspace(0, 0.4, 9000)).value.shape == (9000,)


def test_a_defined_rate_and_a_pickle():
    stage = Stage(I1(t), -D - k * I1(t), (0, T), {T: 0})
    cost = (A + over((h + c * k) * I1(t), 0, T)) / T
    cycle = Cycle([stage], define={k: theta * t}, minimise=cost, decide={T: (0, 5)})
    best = pickle.loads(pickle.dumps(cycle)).solve(SHOP)
    assert best.value == pytest.approx(stepped(best["T"], best["T"], decay=lambda t: t / 10))
