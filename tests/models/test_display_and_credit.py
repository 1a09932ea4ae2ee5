"""Stock that draws custom and trade credit, each against the ODE solver."""

import math
from dataclasses import replace

import numpy as np
import pytest

from invlib import (
    Costs,
    Credit,
    Display,
    Model,
    NoOptimumError,
    Pricing,
    Production,
    RentedStore,
    choose,
    decay,
)
from invlib.shortage import Backlog, PartialBacklog
from random_models import random_model
from reference import distance_to_optimum, step

SHOWN = Model(
    demand=600,
    decay=0.1,
    price=12,
    display=Display(slope=0.3),
    costs=Costs(order=250, unit=5, holding=1.75),
)
TERMS = Credit(period=0.1, earned=0.13, charged=0.15)
OWED = Model(demand=1000, decay=0.2, credit=TERMS, costs=Costs(order=200, unit=20, holding=2.4))

# Each answer was computed with SciPy alone: stock-out time, cycle, and cost or profit.
PROBLEMS = [
    (
        Model(
            demand=600,
            display=Display(slope=0.1),
            decay=decay.Piecewise([0, 0.08], [1 / 12]),
            shortage=PartialBacklog(cost=2.5, lost_sale_cost=2, stays=lambda w: 1 / (1 + 2 * w)),
            costs=Costs(order=250, holding=0.5, salvage=-1.5),
        ),
        (1.0333850, 1.1686567, 415.2235059),
    ),
    (SHOWN, (1.832755, 1.832755, 3956.656321)),
    (
        Model(demand=400, display=Display(power=0.1), costs=Costs(order=300, holding=6)),
        (0.390296, 0.390296, 1460.430115),
    ),
    (
        Model(
            demand=1000,
            decay=0.03,
            price=30,
            credit=Credit(period=30 / 365, earned=0.06, charged=0.09),
            costs=Costs(order=10, unit=20, holding=4),
        ),
        (0.0558792, 0.0558792, 9790.102453),
    ),
    (replace(OWED, shortage=Backlog(30)), (0.1800639, 0.2359151, 21415.53598)),
]


@pytest.mark.parametrize(("model", "answer"), PROBLEMS)
def test_problems_from_the_field(model, answer):
    best = model.solve()
    assert (best.stockout_time, best.cycle) == pytest.approx(answer[:2], rel=1e-6)
    assert (best.profit_rate or best.cost_rate) == pytest.approx(answer[2], rel=1e-9)
    assert best.cost_rate == pytest.approx(sum(best.components.values()))


def loss_rate_by_steps(ref, display, credit, stockout_time, cycle):
    slope, power, kinks = display.slope or 0, display.power or 0, (*ref.kinks, credit.period)

    def slopes(t, state):
        # Stepping I^(1 − power) gets away from zero, where the equation has two solutions.
        stock = max(state[0], 0) ** (1 / (1 - power))
        sales = ref.demand(t) * stock**power + slope * stock
        interest = (
            -credit.earned * (credit.period - t) * sales
            if t < credit.period
            else credit.charged * stock
        )
        fall = (1 - power) * ((ref.decay(t) + slope) * state[0] + ref.demand(t))
        return [-fall, -ref.keeping(t, stock) - ref.unit * interest]

    root, kept = step(slopes, stockout_time, 0, [0.0, 0.0], kinks)
    backlog, short = ref.wait_until(stockout_time, cycle)
    late = backlog * (ref.worth(cycle) - credit.earned * credit.period)
    return (ref.order + ref.unit * (root ** (1 / (1 - power)) + late) + kept + short) / ref.span(
        cycle
    )


@pytest.mark.parametrize("seed", range(24))
def test_random_models_agree_with_the_ode_route(seed):
    model, ref, scale = random_model(seed)
    rng = np.random.default_rng([seed, 2])
    display = [
        Display(slope=rng.uniform(0, 1) / scale),
        Display(power=rng.uniform(0.02, 0.4)),
        None,
    ][seed // 8]
    credit = Credit(period=0, earned=0, charged=0)
    if seed % 2 or not display:
        credit = Credit(
            period=rng.uniform(0.05, 1) * scale, earned=0.1 / scale, charged=0.2 / scale
        )
        model = replace(model, credit=credit, costs=replace(model.costs, discount_rate=0))
        ref = replace(ref, discount_rate=0)
    best = replace(model, display=display).solve(max_cycle=20 * scale)

    def loss_rate(stocked, short=0):
        return loss_rate_by_steps(
            ref, display or Display(slope=0), credit, stocked, stocked + short
        )

    times = [best.stockout_time, best.cycle - best.stockout_time][: 1 + bool(model.shortage)]
    assert best.cost_rate == pytest.approx(loss_rate(*times), rel=1e-9)
    assert np.abs(distance_to_optimum(loss_rate, times) * times).max() < 1e-7 * best.cycle


@pytest.mark.parametrize("display", [Display(slope=0.3), Display(power=0.2)])
def test_a_price_scales_demand_and_not_the_display(display):
    model = replace(SHOWN, display=display, credit=TERMS, shortage=Backlog(9))
    times = {"stockout_time": 0.5, "cycle": 0.7}
    priced = replace(model, price=Pricing(response=lambda p: 36 / p))
    fixed = replace(model, demand=1800)
    policy = priced.evaluate(price=12, **times)
    assert policy.profit_rate == pytest.approx(fixed.evaluate(**times).profit_rate, rel=1e-11)
    opening, empty, closing = priced.stock([0, 0.5, 0.7], price=12, **times)
    assert (opening - closing, empty) == pytest.approx((policy.order_quantity, 0))


@pytest.mark.parametrize("price", [14, Pricing(response=lambda p: 2 - p / 12)])
def test_a_display_that_pays_for_itself(price):
    model = replace(SHOWN, price=price)
    with pytest.raises(NoOptimumError, match="display earns more") as caught:
        model.solve()
    assert caught.value.reason == "display_pays"
    assert replace(model, expiry=2).solve().cycle == 2


@pytest.mark.parametrize("offset", [-1e-2, -1e-6, 0, 1e-3])
@pytest.mark.parametrize("waiting", [math.inf, 30])
def test_the_corner_at_the_end_of_the_period(offset, waiting):
    # With no decay each side is the classical model, and the order cost puts the optimum at t₁.
    t1, before, after = 0.1 * (1 + offset), 2.4 + 20 * 0.13, 2.4 + 20 * 0.15
    past = max(t1 - 0.1, 0)
    level = before * (t1 - past) + after * past
    area = before * (t1 - past) ** 2 / 2 + after * past * (t1 - past / 2) + level**2 / (2 * waiting)
    costs = replace(OWED.costs, order=1000 * area)
    best = replace(OWED, decay=None, costs=costs, shortage=Backlog(waiting)).solve()
    assert (best.stockout_time, best.cycle) == pytest.approx((t1, t1 + level / waiting), rel=1e-7)
    assert best.status == ("interior" if offset else "corner")


def test_credit_covers_both_stores():
    one = OWED.evaluate(cycle=0.3)
    two = replace(OWED, rented=RentedStore(own_capacity=50, holding=2.4, decay=0.2)).evaluate(
        cycle=0.3
    )
    assert two.components == pytest.approx(one.components, rel=1e-10)
    assert two.components["interest_earned"] == pytest.approx(-0.13 * 20 * 1000 * 0.1**2 / 2 / 0.3)


def test_the_period_as_a_choice():
    def bought(period):
        costs = replace(OWED.costs, overhead=4000 * period**2)
        return replace(OWED, costs=costs, credit=replace(TERMS, period=period))

    # Once the period outlasts the cycle, it earns 0.13 × 20 × 1000 for each unit of its length.
    assert choose(bought, {"period": (0, 2)}).choices["period"] == pytest.approx(0.325, rel=1e-7)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda: Display(), "either slope or power"),
        (lambda: Display(power=1), "power must be below 1"),
        (lambda: Display(slope=-1), "slope must be at least 0"),
        (lambda: replace(TERMS, earned=-1), "earned must be at least 0"),
        (lambda: replace(SHOWN, production=Production(multiple=2)), "production and display"),
        (
            lambda: replace(SHOWN, rented=RentedStore(own_capacity=1, holding=1)),
            "rented and display",
        ),
        (lambda: replace(OWED, production=Production(multiple=2)), "production and credit"),
        (lambda: replace(OWED, costs=replace(OWED.costs, discount_rate=1)), "credit and discount"),
    ],
)
def test_what_cannot_work_is_refused_by_name(mistake, cause):
    with pytest.raises(ValueError, match=cause):
        mistake()
