import math
from dataclasses import replace

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from invlib import ConvergenceError, Costs, Model, NoOptimumError, decay, demand, rates, shortage
from random_models import errors, random_model

COSTS = Costs(order=50, unit=10, holding=2, salvage=1)
MODEL = Model(
    demand=2000, decay=decay.Weibull(0.15, 1.5), shortage=shortage.Backlog(50), costs=COSTS
)


def impatient(lost_sale_cost, impatience=2):
    customers = shortage.PartialBacklog(
        cost=5, lost_sale_cost=lost_sale_cost, impatience=impatience
    )
    return Model(demand=2000, decay=0.1, shortage=customers, costs=COSTS)


@pytest.mark.parametrize(
    ("backlog", "quantity", "cost"),
    [
        (None, 304.046780, 68.410526),
        (shortage.Backlog(math.inf), 304.046780, 68.410526),
        (shortage.Backlog(5), 310.812555, 66.921364),
    ],
)
def test_classical_limits_from_stockpyl(backlog, quantity, cost):
    best = Model(demand=1300, shortage=backlog, costs=Costs(order=8, holding=0.225)).solve()
    assert (best.order_quantity, best.cost_rate) == pytest.approx((quantity, cost), abs=5e-7)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(105))
def test_optimum_agrees_with_the_ode_route(seed):
    model, reference, scale = random_model(seed)
    cost_error, policy_error = errors(model, reference)
    assert cost_error < 1e-9
    assert policy_error < 1e-7
    # Away from the optimum as well, where decay is stronger.
    stocked, cycle = 1.2 * scale, (2 if model.shortage else 1.2) * scale
    far = model.evaluate(stockout_time=stocked, cycle=cycle)
    assert far.cost_rate == pytest.approx(reference.cost_rate(stocked, cycle), rel=1e-9)


@pytest.mark.parametrize("shape", [0.5, 0.55, 0.9, 1.5, 3.3, 6])
@pytest.mark.parametrize("exposure", [1e-12, 0.3, 40])
def test_spoilage_agrees_with_high_precision(shape, exposure):
    policy = Model(demand=1, decay=decay.Weibull(exposure, shape), costs=COSTS).evaluate(cycle=1)
    with mp.workdps(30):
        spoiled = mp.quad(lambda u: mp.expm1(exposure * u**shape), [0, 0.5, 0.9, 1])
    assert policy.spoiled == pytest.approx(float(spoiled), rel=1e-10, abs=0)


@given(st.integers(0, 10**6), st.floats(0.01, 1.3), st.floats(0, 3))
def test_units_and_money_add_up(seed, stocked, short):
    model, _, scale = random_model(seed)
    short = short if model.shortage else 0
    times = {"stockout_time": stocked * scale, "cycle": (stocked + short) * scale}
    policy = model.evaluate(**times)
    opening, closing = model.stock([0, policy.cycle], **times)
    everyone = Model(demand=model.demand, costs=COSTS).evaluate(cycle=policy.cycle).order_quantity
    assert policy.order_quantity == pytest.approx(opening - closing)
    assert policy.order_quantity - policy.spoiled + policy.lost == pytest.approx(everyone)
    assert policy.fill_rate == pytest.approx(1 - (policy.backlog + policy.lost) / everyone)
    assert policy.cost_rate == pytest.approx(sum(policy.components.values()))


@given(st.integers(0, 10**6))
def test_no_policy_beats_the_solution(seed):
    model, _, scale = random_model(seed)
    stocked, short = np.random.default_rng(seed).uniform(0.01, 1.5, (2, 200)) * scale
    rivals = model.evaluate(stockout_time=stocked, cycle=stocked + short * bool(model.shortage))
    assert model.solve().cost_rate <= rivals.cost_rate.min()


@given(st.floats(-8, 8))
def test_the_unit_of_time_does_not_matter(exponent):
    k = 10**exponent
    scaled = Model(
        demand=2000 / k,
        decay=decay.Weibull(0.15 / k**1.5, 1.5),
        shortage=shortage.Backlog(50 / k),
        costs=replace(COSTS, holding=2 / k),
    )
    assert scaled.solve().cycle / k == pytest.approx(MODEL.solve().cycle, rel=1e-8)


def test_arrays_of_policies_broadcast():
    grid = MODEL.evaluate(stockout_time=[[0.05], [0.1]], cycle=[0.1, 0.2, 0.3])
    one = MODEL.evaluate(stockout_time=0.05, cycle=0.3)
    assert grid.cost_rate.shape == grid.components["order"].shape == (2, 3)
    assert grid.cost_rate[0, 2] == pytest.approx(one.cost_rate, rel=1e-13)
    assert "6 policies" in repr(grid)


def test_functions_of_single_numbers_with_hidden_kinks_match_the_built_ins():
    def model(demand, decay, holding, stays):
        customers = shortage.PartialBacklog(cost=5, lost_sale_cost=30, **stays)
        return Model(
            demand=demand, decay=decay, shortage=customers, costs=replace(COSTS, **holding)
        )

    own = model(
        lambda t: 100 * min(t, 0.2),
        lambda t: 0 if t < 0.1 else 0.5,
        {"holding": lambda age: 2 + 1.5 * age},
        {"stays": lambda wait: math.exp(-wait)},
    )
    built_in = model(
        demand.Ramp(100, 0.2),
        decay.Piecewise([0, 0.5], [0.1]),
        {"holding_slope": 1.5},
        {"impatience": 1},
    )
    times = {"stockout_time": [0.05, 0.15, 0.6], "cycle": 0.7}
    assert own.evaluate(**times).cost_rate == pytest.approx(
        built_in.evaluate(**times).cost_rate, rel=1e-10
    )


def test_customers_with_a_deadline():
    deadline = shortage.PartialBacklog(cost=0, lost_sale_cost=1, stays=lambda w: 1.0 * (w < 0.3))
    policy = Model(demand=10, shortage=deadline, costs=COSTS).evaluate(stockout_time=1, cycle=2)
    assert (policy.backlog, policy.lost) == pytest.approx((3, 7), rel=1e-10)


def test_discounting_sees_the_start_of_an_endless_shortage():
    model = replace(MODEL, costs=Costs(order=0, holding=0, discount_rate=0.1))
    # The backlog 2000 t, at 50 a unit, is worth 50 · 2000 / r² in all.
    assert model.evaluate(stockout_time=0, cycle=1e9).cycle_cost == pytest.approx(1e7, rel=1e-9)


@pytest.mark.parametrize("margin", [0.999, 1.001])
def test_the_edge_of_never_stocking(margin):
    # With customers who never wait, stocking pays only if a lost sale costs more than a sale.
    per_sale = Model(demand=2000, decay=0.1, costs=COSTS).solve().cost_rate / 2000
    model = impatient(10 + (per_sale - 10) * margin, impatience=1e9)
    if margin > 1:
        assert model.solve().cost_rate == pytest.approx(2000 * per_sale, rel=1e-8)
    else:
        with pytest.raises(NoOptimumError, match="do not stock"):
            model.solve()


def test_max_cycle_is_reported_as_a_bound():
    best = MODEL.solve(max_cycle=0.1)
    assert (best.status, best.cycle) == ("bound", 0.1)
    assert MODEL.solve(max_cycle=5).cycle == pytest.approx(MODEL.solve().cycle, rel=1e-8)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"costs": Costs(order=0, holding=1)}, "because order is 0"),
        ({"costs": Costs(order=1, holding=0), "decay": None}, "approaches inf"),
        ({"demand": demand.Linear(100, -50)}, "demand is -.* max_cycle"),
    ],
)
def test_no_optimum_names_its_cause(changes, cause):
    with pytest.raises(NoOptimumError, match=cause):
        replace(MODEL, **changes).solve()


@pytest.mark.parametrize(
    ("mistake", "error", "cause"),
    [
        (lambda: demand.Constant(math.nan), ValueError, "rate must be a finite number"),
        (lambda: demand.Ramp(1, until=0), ValueError, "until must be above 0"),
        (lambda: demand.Exponential(1, math.inf), ValueError, "growth must be a finite"),
        (lambda: decay.Weibull(-1, 2), ValueError, "alpha must be at least 0"),
        (lambda: decay.Weibull(1, "2"), TypeError, "beta must be a number"),
        (lambda: decay.Piecewise([0, 1, 2], [2, 1]), ValueError, "changes must be in rising"),
        (lambda: decay.Piecewise([0, 1], [1, 2]), ValueError, "stages must have one more"),
        (lambda: shortage.Backlog(math.nan), ValueError, "cost must be a finite"),
        (lambda: shortage.PartialBacklog(cost=1, lost_sale_cost=1), ValueError, "impatience or"),
        (lambda: Costs(order=1, holding=-1), ValueError, "holding must be at least 0"),
        (lambda: Costs(order=1, holding=1, salvage=1), ValueError, "salvage .* must not exceed"),
        (lambda: replace(MODEL, demand=0), ValueError, "demand must be above 0"),
        (lambda: replace(MODEL, demand=lambda: 1), TypeError, "demand must take one time"),
        (lambda: replace(MODEL, decay=decay.Weibull), TypeError, "decay must be a rate"),
        (lambda: replace(MODEL, shortage=50), TypeError, "shortage must be a Backlog"),
        (lambda: replace(MODEL, decay=lambda t: -t).solve(), ValueError, "decay is -"),
        (lambda: MODEL.evaluate(cycle=0), ValueError, "cycle must be above 0"),
        (lambda: MODEL.evaluate(cycle=[1, math.nan]), ValueError, "cycle must be finite"),
        (lambda: MODEL.evaluate(stockout_time=2, cycle=1), ValueError, "stockout_time .2. must"),
        (lambda: MODEL.evaluate(cycle=1e4), OverflowError, "overflow: demand or decay"),
        (lambda: MODEL.stock(2, cycle=1), ValueError, "times .2. must not exceed cycle"),
        (
            lambda: replace(MODEL, shortage=None).evaluate(stockout_time=1, cycle=2),
            ValueError,
            "no shortage",
        ),
        (
            lambda: replace(
                MODEL, shortage=shortage.PartialBacklog(cost=1, lost_sale_cost=1, stays=1.5)
            ).solve(),
            ValueError,
            "stays is 1.5",
        ),
        (
            lambda: replace(MODEL, demand=rates.Function(np.ceil, kinks=[])).evaluate(cycle=2.5),
            ConvergenceError,
            "do not converge",
        ),
    ],
)
def test_bad_input_names_the_argument(mistake, error, cause):
    with pytest.raises(error, match=cause):
        mistake()


@given(st.integers(1, 363))
def test_a_one_day_promotion_is_found_on_any_day_of_the_year(day):
    promoted = Model(demand=lambda t: 100 + 900 * ((day <= t) & (t < day + 1)), costs=COSTS)
    assert promoted.evaluate(cycle=365).order_quantity == pytest.approx(37400, rel=1e-10)


@given(st.floats(10, 50))
def test_a_smooth_narrow_peak_is_found(day):
    promoted = Model(demand=lambda t: 100 + np.exp(-(((t - day) / 0.2) ** 2)), costs=COSTS)
    extra = promoted.evaluate(cycle=60).order_quantity - 6000
    assert extra == pytest.approx(0.2 * math.sqrt(math.pi), rel=1e-6)


@pytest.mark.parametrize(
    ("function", "total"),
    [
        (lambda t: np.min([100 + 20 * t, 100 + 30 * t]), 240),
        (lambda t: [100, 110, 120][int(t)], 210),
        (lambda t: 100, 200),
    ],
)
def test_functions_that_do_not_map_arrays_to_arrays(function, total):
    assert Model(demand=function, costs=COSTS).evaluate(cycle=2).order_quantity == pytest.approx(
        total
    )


@pytest.mark.parametrize(
    "customers",
    [shortage.Backlog(0.5), shortage.PartialBacklog(cost=2, lost_sale_cost=4, impatience=2)],
)
def test_putting_off_a_dear_purchase_for_ever_is_no_optimum(customers):
    costs = Costs(order=50, holding=1, unit=5, discount_rate=0.1)
    with pytest.raises(NoOptimumError, match="approaches inf"):
        Model(demand=100, shortage=customers, costs=costs).solve()
