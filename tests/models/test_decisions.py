"""Expiry, overhead, decisions held fixed, and inputs as decisions."""

import pickle
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from math import inf, sqrt
from multiprocessing import get_context

import numpy as np
import pytest

from invlib import Costs, Model, NoOptimumError, Pricing, Production, RentedStore, choose, decay
from invlib.shortage import Backlog, PartialBacklog

EOQ = Model(demand=1300, costs=Costs(order=8, holding=0.225))
WAITING = replace(EOQ, shortage=Backlog(5))
SHOP = Model(
    demand=500,
    decay=decay.Weibull(0.2, 2, delay=0.05),
    shortage=Backlog(8),
    costs=Costs(order=100, unit=10, holding=3, salvage=1),
)
EXTRAS = [
    {},
    {"price": Pricing(response=lambda p: 2 - p / 25)},
    {"production": Production(rate=900)},
    {"rented": RentedStore(own_capacity=40, holding=5, decay=0.05)},
]


# The answers in the next four tests were computed without invlib, with SciPy or mpmath.
def test_a_weibull_that_starts_late():
    costs = Costs(order=100, unit=5, holding=1)
    best = Model(demand=100, decay=decay.Weibull(0.1, 1.5, delay=0.2), costs=costs).solve()
    assert (best.cycle, best.cost_rate) == pytest.approx((1.1042498, 661.9361293), abs=1e-7)


def test_a_binding_expiry():
    best = Model(
        demand=100,
        decay=lambda t: 1 / (1.5 - t),
        expiry=0.5,
        shortage=Backlog(10),
        costs=Costs(order=500, unit=5, holding=1),
    ).solve()
    assert (best.status, best.stockout_time) == ("bound", 0.5)
    assert best.cycle == pytest.approx(1.1776788, abs=1e-7)
    assert best.cost_rate == pytest.approx(1177.678781, rel=1e-9)


def test_a_fixed_cycle():
    best = Model(
        demand=lambda t: 3 * np.exp(4.5 * np.minimum(t, 0.12)),
        decay=decay.Proportional(0.002),
        shortage=PartialBacklog(cost=15, lost_sale_cost=20, impatience=0.2),
        costs=Costs(order=0, holding=3, salvage=-5),
    ).solve(cycle=1)
    assert (best.cycle, best.stockout_time) == pytest.approx((1, 0.8604400), abs=1e-7)
    assert best.cost_rate == pytest.approx(6.643199792, rel=1e-9)


def test_spending_on_preservation():
    customers = PartialBacklog(cost=4, lost_sale_cost=5, stays=lambda w: 1 / (1 + 2 * w))

    def preserved(spend):
        return Model(
            demand=1000,
            price=35,
            decay=lambda t: (0.2 + 0.1 * t) * np.exp(-0.01 * spend),
            shortage=customers,
            costs=Costs(order=120, unit=20, holding=3, overhead=spend),
        )

    best = choose(preserved, {"spend": (0, inf)})
    assert best.choices == pytest.approx({"spend": 151.5916}, abs=1e-4)
    assert (best.stockout_time, best.cycle) == pytest.approx((0.2351043, 0.2571516), abs=1e-7)
    assert best.profit_rate == pytest.approx(13919.29383, rel=1e-9)
    assert (best.status, best.second_order) == ("interior", True)
    assert "spend" in repr(best)


@pytest.mark.parametrize("share", [0, 0.5, 0.9, 1])
def test_a_fixed_share_has_a_closed_form(share):
    per_time = 1300 * (0.225 * share**2 + 5 * (1 - share) ** 2) / 2
    best = WAITING.solve(stocked_share=share)
    assert (best.cycle, best.fill_rate) == pytest.approx((sqrt(8 / per_time), share), rel=1e-8)


def test_with_every_decision_held_the_policy_is_only_priced():
    best = WAITING.solve(cycle=2, stocked_share=0.25)
    assert best.cost_rate == WAITING.evaluate(cycle=2, stockout_time=0.5).cost_rate


@pytest.mark.parametrize("discount_rate", [0, 0.2])
def test_overhead_adds_itself_and_moves_nothing(discount_rate):
    costs = replace(SHOP.costs, discount_rate=discount_rate)
    plain, loaded = (replace(SHOP, costs=replace(costs, overhead=x)).solve() for x in (0, 150))
    assert (loaded.cycle, loaded.cost_rate) == pytest.approx((plain.cycle, plain.cost_rate + 150))
    assert loaded.components == pytest.approx(plain.components | {"overhead": 150})


@pytest.mark.parametrize("extra", EXTRAS, ids=lambda extra: "".join(extra))
@pytest.mark.parametrize("held", [{}, {"cycle": 0.4}, {"stocked_share": 0.8}, {"max_cycle": 0.18}])
def test_limits_combine_with_every_kind_of_model(extra, held):
    model = replace(SHOP, expiry=0.15, **extra)
    best = model.solve(**held)
    assert (best.status, best.second_order) == ("bound", True)
    rng = np.random.default_rng(0)
    nearby = np.array([best.stockout_time, best.cycle, best.price or 1])[:, None]
    stocked, cycle, price = nearby * np.exp(rng.normal(size=(3, 60)) * np.geomspace(1e-5, 0.1, 60))
    stocked = np.minimum(stocked, 0.15)
    cycle = np.maximum(np.minimum(held.get("cycle", cycle), held.get("max_cycle", inf)), stocked)
    if "stocked_share" in held:
        cycle = stocked / 0.8
        assert best.stockout_time == pytest.approx(0.8 * best.cycle)
    assert best.cycle == held.get("cycle", best.cycle) <= held.get("max_cycle", inf)
    rivals = model.evaluate(stockout_time=stocked, cycle=cycle, price=best.price and price)
    gain = best.cost_rate - (best.revenue_rate or 0) - rivals.cost_rate
    assert (gain + (rivals.revenue_rate if best.price else 0)).max() < 1e-9


def test_two_choices_with_one_on_a_bound():
    # With √(2 A h D) to pay, spending s to make A = 8 / (1 + s) is best at (1 + s)³ = 4 · 292.5.
    def invested(spend, rent):
        return replace(
            EOQ, costs=Costs(order=8 / (1 + spend), holding=0.225, overhead=spend + rent)
        )

    best = choose(invested, {"spend": (0, 100), "rent": (1, 2)})
    assert best.choices == pytest.approx({"spend": 1170 ** (1 / 3) - 1, "rent": 1}, rel=1e-7)
    assert best.status == "bound"


def test_a_decision_named_cycle_holds_each_model_at_that_cycle():
    # Holding 0.225 T in place of 0.225 makes the cost 8 / T + 146.25 T².
    best = choose(
        lambda cycle: replace(EOQ, costs=Costs(order=8, holding=0.225 * cycle)), {"cycle": (0, inf)}
    )
    assert best.cycle == best.choices["cycle"] == pytest.approx((4 / 146.25) ** (1 / 3), rel=1e-8)


def test_a_choice_that_always_pays_more_has_no_optimum():
    with pytest.raises(NoOptimumError, match="size approaches inf") as caught:
        choose(lambda size: replace(EOQ, demand=1 / (1 + size)), {"size": (0, inf)})
    assert caught.value.place["size"] > 1e9


@pytest.mark.parametrize(
    ("mistake", "error", "cause"),
    [
        (lambda: replace(EOQ, expiry=0), ValueError, "expiry must be above 0"),
        (lambda: decay.Weibull(1, 1, delay=-1), ValueError, "delay must be at least 0"),
        (lambda: Costs(order=1, holding=1, overhead=inf), ValueError, "overhead must be"),
        (lambda: replace(EOQ, expiry=1).evaluate(cycle=2), ValueError, "not exceed expiry"),
        (lambda: replace(EOQ, expiry=1).solve(cycle=2), ValueError, "expiry.*allow a shortage"),
        (lambda: EOQ.solve(stocked_share=0.9), ValueError, "stocked_share .* needs a shortage"),
        (lambda: WAITING.solve(stocked_share=1.1), ValueError, "stocked_share must be at most"),
        (lambda: EOQ.solve(cycle=2, max_cycle=1), ValueError, "must not exceed max_cycle"),
        (lambda: choose(lambda x: x, {"x": (0, 1)}), TypeError, "must return a Model"),
        (lambda: choose(lambda x: EOQ, {"y": (0, 1)}), TypeError, "'y'"),
        (lambda: choose(lambda x: replace(EOQ, decay=x), {"x": (-2, -1)}), ValueError, "decay"),
        (lambda: choose(lambda cycle: EOQ, {"cycle": (0, 1)}, cycle=1), ValueError, "its bounds"),
    ],
)
def test_what_cannot_work_is_refused_by_name(mistake, error, cause):
    with pytest.raises(error, match=cause):
        mistake()


@pytest.mark.parametrize("constant", [-1e6, 0, 1e9])
def test_a_constant_overhead_moves_no_choice(constant):
    def capped(spend):
        tax = 0.5 * (1 - 0.3 * (1 - np.exp(-0.01 * spend)))
        prices = {"order": 250 + 60 * tax, "unit": 20 + 5 * tax, "holding": 3 + tax}
        costs = Costs(**prices, overhead=spend - 2500 + constant)
        return Model(demand=1000, decay=0.1, costs=costs)

    # The figures are from SciPy's ODE solver and a local search.
    best = choose(capped, {"spend": (0, np.inf)})
    assert (best.cycle, best.choices["spend"]) == pytest.approx((0.3098438, 209.71183), rel=1e-5)
    assert best.cost_rate - constant == pytest.approx(21299.199, abs=1e-3)


def test_a_choice_that_changes_both_demand_and_decay():
    def shop(spend):
        alpha = 0.05 * np.exp(-2 * spend)
        return Model(
            demand=lambda t: 50 * np.exp(-alpha * t**2),
            decay=decay.Weibull(alpha, 2),
            price=12,
            costs=Costs(order=100, unit=8, holding=0.2 + spend),
        )

    best = choose(shop, {"spend": (0, 0.5)})
    found = best.choices["spend"], best.cycle, best.profit_rate
    assert found == pytest.approx((0.13598126, 1.7469517, 105.899248), rel=1e-7)


@pytest.mark.parametrize("extra", EXTRAS)
def test_a_model_and_its_result_survive_pickling(extra):
    impatient = PartialBacklog(cost=5, lost_sale_cost=30, impatience=2)
    model = replace(SHOP, **extra | {"shortage": impatient})
    if model.price:
        model = replace(model, price=Pricing(response=np.poly1d([-1 / 25, 2])))
    copy, best = pickle.loads(pickle.dumps((model, model.solve())))
    assert copy == model and vars(copy.solve()) == vars(best)


def test_a_process_pool_returns_results_seasons_and_errors():
    tasks = (
        SHOP.solve,
        partial(SHOP.schedule, 1),
        replace(EOQ, costs=Costs(order=0, holding=1)).solve,
    )
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        best, season, failure = map(pool.submit, tasks)
        assert best.result().cycle == SHOP.solve().cycle
        assert season.result().stock(0.5) == SHOP.schedule(1).stock(0.5)
        assert failure.exception().reason == "free_orders"
