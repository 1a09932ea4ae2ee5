"""Production, a second store and pricing, each against its own route through the ODE solver."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from invlib import (
    ConvergenceError,
    Costs,
    Model,
    NoOptimumError,
    Pricing,
    Production,
    RentedStore,
    shortage,
)
from random_models import random_model
from reference import distance_to_optimum, produced_cost_rate, rented_cost_rate, step

EOQ = Model(demand=1300, costs=Costs(order=8, holding=0.225))
SEEDS = range(0, 105, 8)


def some_policy(model, scale):
    return {"stockout_time": 0.9 * scale, "cycle": (1.4 if model.shortage else 0.9) * scale}


def test_production_limit_from_stockpyl():
    best = replace(EOQ, production=Production(rate=1700)).solve()
    assert (best.order_quantity, best.cost_rate) == pytest.approx((626.808495, 33.183979), abs=5e-7)
    assert best.production_time == pytest.approx(best.order_quantity / 1700)


def test_production_with_backorders_has_the_textbook_cycle():
    model = replace(EOQ, production=Production(multiple=2), shortage=shortage.Backlog(5))
    cycle = np.sqrt(2 * 8 * 5.225 / (0.225 * 5 * 1300 * (1 - 1 / 2)))
    assert model.solve().cycle == pytest.approx(cycle, rel=1e-8)


@pytest.mark.parametrize("seed", SEEDS)
def test_production_agrees_with_the_ode_route(seed):
    model, ref, scale = random_model(seed)
    rate = 1.5 * ref.demand(2 * scale)
    production, output = (
        (Production(rate=rate), lambda t: rate)
        if seed % 16
        else (Production(multiple=1.7), lambda t: 1.7 * ref.demand(t))
    )
    model, times = replace(model, production=production), some_policy(model, scale)
    policy = model.evaluate(**times)
    assert policy.cost_rate == pytest.approx(produced_cost_rate(ref, output, **times), rel=1e-9)
    # The stock curve starts and ends at zero, and has no jump where production switches.
    switches = np.array([policy.production_time, policy.restart_time])
    around = np.minimum([*switches * (1 - 1e-9), *switches * (1 + 1e-9)], policy.cycle)
    level = model.stock([0, policy.cycle, *around], **times) / policy.order_quantity
    assert [*level[:2], *(level[2:4] - level[4:])] == pytest.approx([0] * 4, abs=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("room", [0.4, 2])
def test_two_stores_agree_with_the_ode_route(seed, room):
    model, ref, scale = random_model(seed)
    times, dear = some_policy(model, scale), 2 * ref.holding(0)
    capacity = room * float(model.stock(0, **times))
    store = RentedStore(own_capacity=capacity, holding=dear, decay=0.1 / scale)
    rented = replace(ref, holding=lambda t: dear, decay=lambda t: 0.1 / scale)
    model = replace(model, rented=store)
    policy = model.evaluate(**times)
    expected = rented_cost_rate(ref, rented, capacity, **times)
    assert policy.cost_rate == pytest.approx(expected, rel=1e-9)
    assert (policy.rented_until > 0) == (room < 1)
    assert model.stock(0, **times) == pytest.approx(policy.order_quantity - policy.backlog)
    assert model.stock(0, **times, store="own") == pytest.approx(capacity / max(room, 1))


@pytest.mark.parametrize("capacity", [0, 100, 304, 305, 1e6])
def test_two_stores_without_decay_have_a_closed_form(capacity):
    best = replace(EOQ, rented=RentedStore(own_capacity=capacity, holding=1)).solve()
    renting = np.sqrt(2 * 8 * 1300 + (1 - 0.225) * capacity**2)
    assert best.order_quantity == pytest.approx(min(renting, np.sqrt(2 * 8 * 1300 / 0.225)), 1e-8)


@pytest.mark.parametrize("seed", [0, 1, 5, 8])
def test_the_best_price_agrees_with_the_ode_route(seed):
    model, ref, _ = random_model(seed)
    ref = replace(ref, discount_rate=0)

    def response(price):
        return 2 * np.exp(-price / (5 * ref.unit))

    def loss_rate(price, stocked, short=0):
        cycle = stocked + short
        priced = replace(ref, demand=lambda t: response(price) * ref.demand(t))
        sold = step(lambda t, _: [priced.demand(t)], 0, stocked, [0.0], ref.kinks)[0]
        sold += priced.wait_until(stocked, cycle)[0]
        return priced.cost_rate(stocked, cycle) - price * sold / cycle

    costs = replace(model.costs, discount_rate=0)
    best = replace(model, costs=costs, price=Pricing(response=response)).solve()
    point = [best.price, best.stockout_time, best.cycle - best.stockout_time]
    point = point if model.shortage else point[:2]
    assert best.profit_rate == pytest.approx(-loss_rate(*point), rel=1e-9)
    assert np.abs(distance_to_optimum(loss_rate, point)).max() < 1e-7


@pytest.mark.parametrize(
    "supply",
    [{"production": Production(rate=9000)}, {"rented": RentedStore(own_capacity=90, holding=1)}],
)
def test_a_price_scales_demand_but_not_supply(supply):
    model = replace(EOQ, decay=0.3, shortage=shortage.Backlog(5), **supply)
    times = {"stockout_time": 0.2, "cycle": 0.3}
    chosen = replace(model, price=Pricing(response=lambda p: 12 / p)).evaluate(price=4, **times)
    fixed = replace(model, demand=3900, price=4).evaluate(**times)
    assert chosen.profit_rate == pytest.approx(fixed.profit_rate, rel=1e-12)
    assert fixed.revenue_rate == pytest.approx(4 * 3900)


@pytest.mark.parametrize(
    ("changes", "error", "cause"),
    [
        ({"production": Production(rate=1300)}, ValueError, "production must exceed demand"),
        ({"production": 1700}, TypeError, "production must be a Production"),
        ({"price": Pricing(response=lambda p: 1 + p)}, NoOptimumError, "price approaches inf"),
        ({"price": Pricing(response=lambda p: -p)}, ValueError, "response is -1"),
        ({"price": -1}, ValueError, "price must be at least 0"),
        (
            {
                "production": Production(multiple=2),
                "rented": RentedStore(own_capacity=1, holding=1),
            },
            ValueError,
            "cannot be combined",
        ),
    ],
)
def test_bad_input_names_the_argument(changes, error, cause):
    with pytest.raises(error, match=cause):
        replace(EOQ, **changes).solve()


def test_the_best_price_for_constant_elasticity_has_a_closed_form():
    # Profit is (p − c) D − √(2 A h D). With D = k / p², it peaks at p = 2c / (1 − √(2 A h / k)).
    costs = Costs(order=8, holding=0.225, unit=3)
    best = Model(demand=1, costs=costs, price=Pricing(response=lambda p: 5000 / p**2)).solve()
    assert best.price == pytest.approx(6 / (1 - np.sqrt(2 * 8 * 0.225 / 5000)), rel=1e-8)


def test_a_narrow_range_of_feasible_prices_is_found():
    def best(**limits):
        price = Pricing(response=lambda p: 1000 - 10 * p, **limits)
        costs = Costs(order=50, holding=1, unit=80)
        return Model(demand=1, costs=costs, price=price, production=Production(rate=300)).solve()

    assert best().price == pytest.approx(best(lowest=80, highest=100).price, rel=1e-8)


def test_a_machine_that_should_never_stop():
    with pytest.raises(NoOptimumError, match="never stop"):
        replace(EOQ, decay=5, production=Production(rate=1310)).solve()


def test_a_bad_rate_is_named_even_when_the_machine_hardly_stops():
    broken = replace(
        EOQ, decay=lambda t: np.where(t < 0.1, 0, np.nan), production=Production(rate=1310)
    )
    with pytest.raises(ConvergenceError, match="decay is nan"):
        broken.solve()


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 10])
@pytest.mark.parametrize("supply", ["production", "rented"])
def test_the_optimum_of_each_supply_agrees_with_the_ode_route(seed, supply):
    model, ref, scale = random_model(seed)
    if supply == "production":
        model = replace(model, production=Production(multiple=2.5))
        cost_rate = partial(produced_cost_rate, ref, lambda t: 2.5 * ref.demand(t))
    else:
        capacity, dear = 0.3 * model.solve().order_quantity, 2 * ref.holding(0)
        model = replace(model, rented=RentedStore(own_capacity=capacity, holding=dear))
        rented = replace(ref, holding=lambda t: dear, decay=lambda t: 0)
        cost_rate = partial(rented_cost_rate, ref, rented, capacity)
    best = model.solve(max_cycle=5 * scale)
    times = [best.stockout_time, best.cycle - best.stockout_time][: 1 + bool(model.shortage)]
    assert np.abs(distance_to_optimum(lambda t1, w=0: cost_rate(t1, t1 + w), times)).max() < 1e-7
