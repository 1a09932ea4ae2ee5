"""A finite season, against closed forms, the ODE solver and a general optimiser."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure

from invlib import (
    Costs,
    Credit,
    Display,
    Model,
    NoOptimumError,
    Pricing,
    Production,
    choose,
    demand,
    rates,
)
from invlib.shortage import Backlog, PartialBacklog
from random_models import random_model
from reference import distance_to_optimum, step

RISING = Model(demand=demand.Linear(0, 900), costs=Costs(order=9, holding=2))
STEADY = Model(demand=100, costs=Costs(order=50, holding=1, unit=3))
GROWING = Model(
    demand=demand.Exponential(10, 0.98),
    decay=0.08,
    shortage=PartialBacklog(cost=200, lost_sale_cost=500, impatience=0.2),
    costs=Costs(order=250, unit=50, holding=40),
)


# The answers in the next two tests were computed with SciPy alone.
def test_linear_demand():
    found = RISING.schedule(1)
    times = [0, 0.2300529, 0.3984633, 0.5412797, 0.6690224, 0.7864581, 0.8962327]
    assert list(found.orders.time) == pytest.approx(times, abs=1e-7)
    assert found.cost == pytest.approx(125.26041, abs=5e-6)
    assert found.orders.quantity.sum() == pytest.approx(450)


def test_growing_demand_with_impatient_customers():
    found = GROWING.schedule(4)
    assert list(found.orders.time[[1, 11]]) == pytest.approx([0.1719415, 3.8542429], abs=1e-7)
    costs = [found.cost, *(GROWING.schedule(4, orders=n).cost for n in (10, 12))]
    assert costs == pytest.approx([30777.6581, 30824.1187, 30782.5011], abs=5e-5)


@pytest.mark.parametrize("length", [0.01, 1.4, 1.42, 10.3, 100.4])
@pytest.mark.parametrize("waiting", [math.inf, 3])
def test_steady_demand_gives_equal_cycles(length, waiting):
    def cost(count):
        return 50 * count + 300 * length + 100 * length**2 / (2 * count * (1 + 1 / waiting))

    found, count = (
        replace(STEADY, shortage=Backlog(waiting)).schedule(length),
        min(range(1, 200), key=cost),
    )
    assert found.cost == pytest.approx(cost(count), rel=1e-10)
    assert list(found.orders.stockout_time) == pytest.approx(
        np.arange(1, count + 1) * length / count, rel=1e-7
    )


def season_cost(ref, opens, orders, ends):
    total = 0
    for first, due, last in zip(opens, orders, ends, strict=True):
        kinks = (*ref.kinks, *(kink - due for kink in ref.kinks))
        aged = replace(ref, demand=lambda age, due=due: ref.demand(due + age))
        opening, kept = step(aged.draining, last - due, 0, [0.0, 0.0], kinks)
        backlog, short = ref.wait_until(first, due)
        total += ref.worth(due) * (ref.order + ref.unit * (opening + backlog) + kept) + short
    return total


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(0, 48, 4))
def test_random_seasons_agree_with_the_ode_route(seed):
    model, ref, scale = random_model(seed)
    found = model.schedule(1.3 * scale, orders=2)
    length, (first, second), middle = 1.3 * scale, found.orders.time, found.orders.stockout_time[1]

    def cost(middle, first=0, second=None):
        return season_cost(ref, [0, middle], [first, second or middle], [middle, length])

    times = [middle, first, second][: 3 if model.shortage else 1]
    assert found.cost == pytest.approx(cost(*times), rel=1e-9)
    assert np.abs(distance_to_optimum(cost, times) * times).max() < 1e-7 * length
    best = model.schedule(4 * scale)
    rivals = [model.schedule(4 * scale, orders=len(best.orders) + k).cost for k in (0, 1)]
    assert best.cost <= min(rivals) * (1 + 1e-12)


def test_orders_land_on_the_jumps_of_a_promotion():
    promoted = replace(STEADY, demand=rates.Piecewise([20, 400, 20, 400], [1.3, 1.8, 3.5]))
    found = promoted.schedule(4)
    assert {1.3, 3.5} <= set(found.orders.time)
    dates = np.arange(1, 40) / 10
    ticks = (np.arange(400) + 0.5) / 100
    wanted = promoted.demand(ticks) / 100
    for count in 1, 2, 3:
        for times in map(np.array, combinations(dates, count)):
            ages = ticks - np.append(0, times)[times.searchsorted(ticks)]
            assert found.cost <= 50 * (count + 1) + wanted @ (3 + ages) + 1e-9


@pytest.mark.parametrize(("length", "count"), [(4, 8), (4.1, 9)])
def test_an_expiry_forces_more_orders(length, count):
    found = replace(STEADY, expiry=0.5).schedule(length)
    assert list(found.orders.time) == pytest.approx(np.arange(count) * length / count)


def test_an_expiry_with_shortages_has_a_closed_form():
    found = replace(STEADY, expiry=0.2, shortage=Backlog(3)).schedule(6)
    cost = min(1800 + n * (50 + 50 * 0.2**2 + 150 * (6 / n - 0.2) ** 2) for n in range(1, 30))
    assert found.cost == pytest.approx(cost, rel=1e-9)
    assert (found.orders.stockout_time - found.orders.time).max() <= 0.2


def test_an_expiry_that_binds_only_early():
    lengths = np.diff(replace(RISING, expiry=0.17).schedule(1).orders.stockout_time, prepend=0)
    assert lengths[0] == pytest.approx(0.17, rel=1e-8)
    assert lengths.max() <= 0.17
    assert lengths[-1] < 0.13


def test_one_price_for_the_season():
    found = replace(STEADY, price=Pricing(response=lambda p: 3 - p / 5)).schedule(10)

    def profit(count):
        unit = 3 + 10 / count / 2
        return 1000 * (15 - unit) ** 2 / 20 - 50 * count, (15 + unit) / 2

    assert (found.profit, found.price) == pytest.approx(max(map(profit, range(1, 40))), rel=1e-9)


@pytest.mark.slow
def test_an_input_as_a_choice():
    def insulated(spend):
        return replace(STEADY, costs=Costs(order=50, holding=1 / (1 + spend), overhead=spend))

    # One order costs 50 + 2 s + 200 / (1 + s).
    found = choose(lambda spend: insulated(spend).schedule(2), {"spend": (0, 50)})
    assert (found.choices["spend"], found.cost) == pytest.approx((9, 88), rel=1e-7)


def test_held_ends_and_the_stock_curve():
    found = GROWING.schedule(4, ends=[1, 2, 3, 4])
    orders = found.orders
    assert list(orders.stockout_time) == [1, 2, 3, 4]
    jumps = found.stock(orders.time) - found.stock(orders.time * (1 - 1e-12))
    assert jumps == pytest.approx(orders.quantity.to_numpy())
    assert found.stock([0, 1, 4]) == pytest.approx([0, 0, 0])
    drawn = found.plot(Figure().subplots()).lines[0].get_ydata()
    assert (drawn.min(), drawn.max()) == pytest.approx(
        (-orders.backlog.max(), (orders.quantity - orders.backlog).max())
    )


@pytest.mark.parametrize(
    ("mistake", "error", "cause"),
    [
        (lambda: STEADY.schedule(0), ValueError, "length must be above 0"),
        (lambda: STEADY.schedule(1e7), ValueError, "the limit is 1,000"),
        (lambda: STEADY.schedule(1, orders=2.5), ValueError, "orders must be a whole number"),
        (lambda: STEADY.schedule(3, ends=[2, 1, 3]), ValueError, "rising times"),
        (lambda: replace(STEADY, expiry=1).schedule(3, orders=2), ValueError, "past its expiry"),
        (
            lambda: replace(STEADY, demand=demand.Linear(9, -1)).schedule(10),
            ValueError,
            "demand is -",
        ),
        (lambda: replace(STEADY, decay=lambda t: -t).schedule(3), ValueError, "decay is -"),
        (
            lambda: replace(STEADY, production=Production(multiple=2)).schedule(1),
            ValueError,
            "production",
        ),
        (lambda: replace(STEADY, display=Display(slope=1)).schedule(1), ValueError, "display"),
        (
            lambda: replace(STEADY, credit=Credit(period=1, earned=0, charged=0)).schedule(1),
            ValueError,
            "credit",
        ),
        (
            lambda: replace(STEADY, costs=Costs(order=0, holding=1)).schedule(1),
            NoOptimumError,
            "order is 0",
        ),
        (
            lambda: replace(STEADY, price=Pricing(response=lambda p: 2 - p)).schedule(1),
            NoOptimumError,
            "No price",
        ),
        (
            lambda: replace(
                STEADY, shortage=PartialBacklog(cost=1, lost_sale_cost=3, impatience=1)
            ).schedule(5),
            NoOptimumError,
            "do not stock",
        ),
    ],
)
def test_what_cannot_work_is_refused_by_name(mistake, error, cause):
    with pytest.raises(error, match=cause):
        mistake()
