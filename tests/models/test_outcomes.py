"""A search ends in an optimum, in none with a reason, or in "could not compute" with a place."""

import math
import re
from dataclasses import replace
from functools import partial

import mpmath as mp
import numpy as np
import pytest
from scipy.optimize import minimize

import reference
from invlib import (
    ConvergenceError,
    Costs,
    Model,
    NoOptimumError,
    Pricing,
    Production,
    RentedStore,
    decay,
    demand,
    rates,
)
from invlib.shortage import Backlog, PartialBacklog
from random_models import random_model

COSTS = Costs(order=100, unit=5, holding=1)
PLAIN = Model(demand=100, costs=COSTS)


def onset(power, kink):
    return lambda t: np.where(t > kink, np.abs(t - kink) ** power, 0.0)


def test_a_users_weibull_that_starts_late():
    best = replace(PLAIN, decay=lambda t: 0.15 * np.sqrt(np.maximum(t - 0.2, 0))).solve()
    assert (best.cycle, best.cost_rate) == pytest.approx((1.1042498, 661.9361293), abs=1e-7)


@pytest.mark.parametrize("kink", [0.2, 1 / 12, 0.5])
@pytest.mark.parametrize("power", [-0.6, -0.5, -0.2, 0.1, 0.5, 1.5])
def test_any_rate_may_be_singular_just_after_a_kink(power, kink):
    shape, rise, after = power + 1, onset(power, kink), 1 - kink
    spoiled = float(mp.quad(lambda age: mp.expm1(age**shape / shape), [0, after]))
    for spoiling in rise, decay.Weibull(1 / shape, shape, delay=kink):
        found = replace(PLAIN, decay=spoiling).evaluate(cycle=1).spoiled
        assert found == pytest.approx(100 * spoiled, rel=1e-9)
    area, moment = after**shape / shape, after ** (shape + 1) / (shape * (shape + 1))
    rushed = replace(PLAIN, demand=lambda t: 1 + rise(t), shortage=Backlog(1))
    both = rushed.evaluate(cycle=1, stockout_time=[1, 0])
    assert both.order_quantity == pytest.approx([1 + area] * 2, rel=1e-9)
    assert both.components["backlog"][1] == pytest.approx(1 / 2 + moment, rel=1e-9)
    dear = replace(PLAIN, costs=replace(COSTS, holding=rise)).evaluate(cycle=1)
    assert dear.components["holding"] == pytest.approx(100 * moment, rel=1e-9)


def test_a_singular_function_of_single_numbers():
    def spoiling(age):
        return 0.05 / math.sqrt(age - 0.2) if age >= 0.2 else 0

    own, built_in = (
        replace(PLAIN, decay=rate).solve() for rate in (spoiling, decay.Weibull(0.1, 0.5, 0.2))
    )
    assert own.cycle == pytest.approx(built_in.cycle, rel=1e-8)


NON_STOP = Model(
    demand=1,
    decay=0.3,
    price=Pricing(response=lambda p: 1.6e6 / p**3),
    production=Production(rate=1000),
    costs=Costs(order=1000, unit=10, holding=1),
)


@pytest.mark.parametrize("cycle", [40, 80, 1e4])
def test_a_very_long_run_has_a_closed_form(cycle):
    sales = 1.6e6 / 11.7**3
    making = cycle + math.log(sales / 1000 + (1 - sales / 1000) * math.exp(-0.3 * cycle)) / 0.3
    cost = 1000 + 10 * 1000 * making + (1000 * making - sales * cycle) / 0.3
    found = NON_STOP.evaluate(cycle=cycle, price=11.7)
    assert found.profit_rate == pytest.approx(11.7 * sales - cost / cycle, rel=1e-9)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (NON_STOP, "never_stop"),
        (replace(PLAIN, costs=replace(COSTS, order=0)), "free_orders"),
        (replace(NON_STOP, production=None, costs=replace(COSTS, order=0)), "free_orders"),
        (replace(PLAIN, decay=0.5, costs=Costs(order=1, holding=0)), "free_stock"),
        (replace(PLAIN, demand=demand.Linear(100, -50)), "range_ends"),
        (replace(PLAIN, demand=demand.Exponential(100, -0.5)), "limit"),
        (
            replace(PLAIN, demand=demand.Exponential(100, 0.5), price=9, shortage=Backlog(1)),
            "limit",
        ),
        (replace(PLAIN, decay=0.1, price=Pricing(response=lambda p: 6 - p)), "no_price_pays"),
        (replace(PLAIN, price=Pricing(response=lambda p: p**-0.5)), "price_limit"),
        (
            replace(
                PLAIN, shortage=PartialBacklog(cost=1, lost_sale_cost=5, stays=lambda w: np.exp(-w))
            ),
            "do_not_stock",
        ),
    ],
)
def test_no_optimum_carries_its_reason(model, reason):
    with pytest.raises(NoOptimumError) as caught:
        model.solve()
    assert caught.value.reason == reason


@pytest.mark.parametrize(
    ("changes", "cause", "cycle"),
    [
        ({"decay": lambda t: np.where(t < 0.3, 0.1, np.nan)}, "decay is nan", 0.3),
        ({"decay": rates.Function(lambda t: 0.1 * (t > 0.3), kinks=[])}, "converge", 0.3),
    ],
)
def test_a_failure_to_compute_is_never_called_no_optimum(changes, cause, cycle):
    with pytest.raises(ConvergenceError, match=f"could not compute.*{cause}") as caught:
        replace(PLAIN, **changes).solve()
    assert not isinstance(caught.value, NoOptimumError)
    assert caught.value.place["cycle"] == pytest.approx(cycle, rel=0.02)


@pytest.mark.parametrize("end", [5, 40, 3000])
@pytest.mark.parametrize("margin", [0.999, 1.001])
def test_the_better_of_two_local_minima(end, margin):
    # One local minimum is the classical one. A pause in demand, from 2 to `end`, makes another.
    # At this price the two are equally deep.
    tie = (100 * math.sqrt(2) - 300 / end) / (100 - 200 / end)
    paused = Model(
        demand=rates.Piecewise([100, 0, 100], [2, end]),
        costs=Costs(order=100, holding=1),
        price=tie * margin,
    )
    best = paused.solve()
    assert best.cycle == pytest.approx(end if margin < 1 else math.sqrt(2), rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("pace", [10, 20, 30, 40, 60, 90])
@pytest.mark.parametrize("order", [60, 100, 200, 400])
def test_the_lowest_local_minimum_is_found_where_demand_swings(pace, order):
    def cost_rate(cycle):
        angle = pace * cycle
        sold = 100 * cycle + 90 * (1 - np.cos(angle)) / pace
        held = 50 * cycle**2 + 90 * (np.sin(angle) - angle * np.cos(angle)) / pace**2
        return (order + 5 * sold + held) / cycle

    swinging = Model(
        demand=lambda t: 100 + 90 * np.sin(pace * t), costs=replace(COSTS, order=order)
    )
    best = swinging.solve()
    assert best.cost_rate == pytest.approx(cost_rate(best.cycle), rel=1e-9)
    assert best.cost_rate <= cost_rate(np.linspace(0.1, 10, 100_000)).min() * (1 + 1e-9)


def test_an_optimum_on_a_breakpoint_keeps_its_digits():
    # It pays to order just before demand jumps, and the stock-out time then has a closed form.
    best = replace(PLAIN, demand=rates.Piecewise([100, 400], [1]), shortage=Backlog(3)).solve()
    assert (best.cycle, best.stockout_time) == pytest.approx((1, 0.75), rel=1e-8)
    assert not best.second_order


def combined_model(seed):
    """A random model with a supply, a price and an expiry, and its loss by the ODE route."""
    model, ref, scale = random_model(seed)
    rng = np.random.default_rng([seed, 1])
    ref = replace(ref, discount_rate=0)
    changes = {"costs": replace(model.costs, discount_rate=0)}
    changes["expiry"] = rng.choice([math.inf, 0.4 * scale])
    sales, supply = ref.demand, seed // 3 % 3
    dear, capacity = 2 * ref.holding(0), 0.2 * sales(scale) * scale
    if supply == 1:
        changes["production"] = Production(multiple=2.5)
    elif supply == 2:
        changes["rented"] = RentedStore(own_capacity=capacity, holding=dear)
    # Prices go with bounded demand and no lost sales, for which revenue is simple and finite.
    if priced := seed % 5 in (0, 4) and seed % 3 < 2:
        changes["price"] = Pricing(response=lambda p: 2 * np.exp(-p / (5 * ref.unit)))
    model = replace(model, **changes)

    def loss_rate(stocked, short, price):
        stocked = min(stocked, model.expiry)
        cycle = stocked + short * bool(model.shortage)
        factor = model.price.response(price) if priced else 1
        own = replace(ref, demand=lambda t: factor * sales(t))
        rented = replace(own, holding=lambda t: dear, decay=lambda t: 0)
        cost_rate = [
            own.cost_rate,
            partial(reference.produced_cost_rate, own, lambda t: 2.5 * own.demand(t)),
            partial(reference.rented_cost_rate, own, rented, capacity),
        ][supply]
        sold = reference.step(lambda t, _: [own.demand(t)], 0, cycle, [0.0], ref.kinks)[0]
        return cost_rate(stocked, cycle) - priced * price * sold / cycle

    return model, loss_rate, np.array([0.3 * scale, 0.1 * scale, 6 * ref.unit])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(0, 45, 2))
def test_no_ode_search_beats_the_solution_of_a_combined_model(seed, monkeypatch):
    model, loss_rate, start = combined_model(seed)
    try:
        best = model.solve()
    except NoOptimumError:
        # Then a very long cycle must beat what the ODE search finds. It is too stiff to step.
        best = model.solve(max_cycle=1000 * start[0])
        assert best.cycle == 1000 * start[0]
    loss = best.cost_rate - (best.revenue_rate or 0)
    if best.cycle < 1000 * start[0]:
        found = best.stockout_time, best.cycle - best.stockout_time, best.price or 0
        assert loss == pytest.approx(loss_rate(*found), rel=1e-9)
    monkeypatch.setattr(reference, "TOLERANCE", 1e-7)
    free = np.eye(3)[[True, bool(model.shortage), bool(model.price)]]
    rival = minimize(
        lambda z: loss_rate(*start * np.exp(z @ free)),
        np.zeros(len(free)),
        method="COBYQA",
        options={"maxfev": 25, "initial_tr_radius": 0.5},
    )
    assert loss <= rival.fun + 1e-6 * abs(loss)


FADING = Model(
    demand=demand.Exponential(500, -0.1),
    production=Production(multiple=2),
    decay=decay.Weibull(0.2, 2),
    costs=Costs(order=100, unit=10, holding=3, salvage=1),
)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"shortage": Backlog(8), "production": Production(rate=900)},
        {"demand": rates.Piecewise([500, 0], [1]), "production": None},
        {"production": None, "decay": 0.05, "shortage": Backlog(8)},
        {"expiry": 2, "shortage": PartialBacklog(cost=8, lost_sale_cost=25, impatience=1.5)},
        {"demand": demand.Linear(500, -100), "production": None, "shortage": Backlog(8)},
    ],
)
def test_falling_demand_names_the_local_optimum_and_how_to_get_it(changes):
    model = replace(FADING, **changes)
    with pytest.raises(NoOptimumError, match="There is a local optimum") as caught:
        model.solve()
    cycle, longest = re.search(r"cycle = (\S+),.*max_cycle=(\S+)", str(caught.value)).groups()
    local = model.solve(max_cycle=float(longest))
    assert local.status == "interior" and local.cycle == pytest.approx(float(cycle), rel=1e-5)


@pytest.mark.parametrize("growth", [-0.3, -1.3, -2])
@pytest.mark.parametrize("holding", [1, 2.5, 4.5])
@pytest.mark.parametrize("longest", [1e5, 1e7])
def test_a_search_that_stops_short_of_a_far_max_cycle_gives_no_answer(growth, holding, longest):
    model = Model(demand=demand.Exponential(500, growth), costs=replace(COSTS, holding=holding))
    try:
        assert model.solve(max_cycle=longest).cycle == longest
    except ConvergenceError as error:
        assert error.place["cycle"] < longest


def test_a_held_share_does_not_save_a_model_whose_demand_fades():
    model = replace(FADING, decay=0.2, shortage=Backlog(8))
    cycles = np.array([0.8, 100, 300])
    assert (np.diff(model.evaluate(cycle=cycles, stockout_time=cycles / 2).cost_rate) < 0).all()
    with pytest.raises(NoOptimumError, match="demand dies away"):
        model.solve(stocked_share=0.5)


def test_one_last_run_does_cost_ever_less():
    costs = replace(FADING, decay=0.2).evaluate(cycle=[0.8, 30, 100]).cost_rate
    assert (np.diff(costs) < 0).all() and costs[-1] < costs[0] / 3
    # Demand that levels off is searched as usual.
    levels_off = replace(FADING, demand=lambda t: 400 + 100 * np.exp(-t))
    assert levels_off.solve().status == "interior"


def test_an_optimum_on_a_jump_in_demand_beats_a_fine_grid():
    model = replace(
        FADING, demand=rates.Piecewise([700, 300, 700], [0.3, 0.4]), shortage=Backlog(8)
    )
    best, cycles = model.solve(), np.linspace(0.2, 0.8, 31)[:, None]
    grid = model.evaluate(cycle=cycles, stockout_time=cycles * np.linspace(0.4, 0.9, 21))
    assert best.cycle == pytest.approx(0.4, rel=1e-12) and best.cost_rate <= grid.cost_rate.min()


@pytest.mark.parametrize("growth", [-0.03, -0.3, -1.3, -2])
@pytest.mark.parametrize("holding", [1, 2.5, 4.5])
def test_a_slope_that_ends_where_integrals_fail_is_no_optimum(growth, holding):
    # The cycle's cost tends to order + unit × 500 / |growth| + holding × 500 / growth².
    model = Model(demand=demand.Exponential(500, growth), costs=replace(COSTS, holding=holding))
    with pytest.raises(NoOptimumError):
        model.solve()
