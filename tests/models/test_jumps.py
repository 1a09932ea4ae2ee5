"""Where demand jumps, the cost has a kink at each cycle that ends on a jump."""

from dataclasses import replace

import numpy as np
import pytest

from invlib import Costs, Model, NoOptimumError, Production, decay, demand, rates
from invlib.shortage import Backlog, PartialBacklog
from reference import Reference, produced_cost_rate

COSTS = Costs(order=100, unit=10, holding=3, salvage=1)


def least_cost_rate(levels, changes, waiting, cycles):
    """In closed form, with no decay. The best stock-out time is a fixed share of the cycle."""
    stocked = cycles * waiting / (waiting + COSTS.holding)
    cost = COSTS.order
    for level, start, end in zip(levels, [0, *changes], [*changes, np.inf], strict=True):
        first, out, last = (
            np.minimum(x, cycles) for x in (start, np.clip(stocked, start, end), end)
        )
        held, waited = out**2 - first**2, (cycles - out) ** 2 - (cycles - last) ** 2
        cost += level * (
            COSTS.unit * (last - first) + (COSTS.holding * held + waiting * waited) / 2
        )
    return cost / cycles


@pytest.mark.parametrize("seed", range(25))
def test_the_best_of_many_local_minima_is_found(seed):
    rng = np.random.default_rng(seed)
    changes = np.sort(rng.uniform(0.02, 1.5, rng.integers(1, 20)))
    levels, waiting = rng.uniform(400, 600, changes.size + 1), rng.uniform(2, 30)
    steps = rates.Piecewise(levels, changes)
    best = Model(demand=steps, shortage=Backlog(waiting), costs=COSTS).solve()
    cycles = np.append(best.cycle, np.union1d(changes, np.linspace(0.01, 6, 20_000)))
    costs = least_cost_rate(levels, changes, waiting, cycles)
    assert best.cost_rate == pytest.approx(costs[0], rel=1e-10)
    assert best.cost_rate <= costs.min() * (1 + 1e-10)
    assert best.stockout_time / best.cycle == pytest.approx(waiting / (waiting + 3), rel=1e-7)
    assert best.second_order == (best.cycle not in changes)


@pytest.mark.parametrize("seed", range(25))
def test_a_plateau_where_nothing_sells_hides_no_minimum(seed):
    rng = np.random.default_rng([seed, 1])
    changes, waiting = np.sort(rng.uniform(0.02, 0.6, 10)), rng.uniform(2, 30)
    levels = [*rng.choice([0, 300, 900], 10), 900]
    model = Model(demand=rates.Piecewise(levels, changes), shortage=Backlog(waiting), costs=COSTS)
    cycles = np.union1d(changes, np.linspace(0.01, 3, 10_000))
    costs = least_cost_rate(levels, changes, waiting, cycles)
    assert model.solve().cost_rate <= costs.min() * (1 + 1e-10)
    held = model.solve(cycle=0.5).cost_rate
    assert held == pytest.approx(least_cost_rate(levels, changes, waiting, 0.5), rel=1e-10)


@pytest.mark.slow
def test_production_under_endless_jumps_beats_a_fine_grid():
    model = Model(
        demand=lambda t: np.where(t % 0.1 < 0.05, 700.0, 300.0),
        production=Production(multiple=2),
        shortage=PartialBacklog(cost=8, lost_sale_cost=20, impatience=1),
        costs=COSTS,
    )
    best, cycles = model.solve(), np.arange(0.2, 1, 0.025)[:, None]
    grid = model.evaluate(cycle=cycles, stockout_time=cycles * np.linspace(0.6, 1, 9))
    assert best.cycle == pytest.approx(round(best.cycle, 1), rel=1e-12)
    assert best.cost_rate <= grid.cost_rate.min() < 1.001 * best.cost_rate


@pytest.mark.parametrize("discount_rate", [0, 0.1])
def test_an_endless_shortage_is_no_optimum(discount_rate):
    model = Model(
        demand=rates.Piecewise([700, 350, 500, 200], [0.03, 0.2, 0.45]),
        shortage=PartialBacklog(cost=24, lost_sale_cost=14, impatience=0.2),
        costs=replace(COSTS, discount_rate=discount_rate),
    )
    with pytest.raises(NoOptimumError):
        model.solve()


def test_a_cost_that_discounting_has_levelled_is_no_strict_minimum():
    model = Model(
        demand=rates.Piecewise([800, 500, 0], [0.9417, 1.233]),
        decay=decay.Weibull(0.6, 1.22),
        production=Production(multiple=3.97),
        shortage=PartialBacklog(cost=7.9, lost_sale_cost=20.9, impatience=1.47),
        costs=Costs(order=62.7, unit=10, holding=1.72, salvage=1, discount_rate=0.056),
    )
    # By the last of these cycles, the share who would wait until its end has underflowed.
    costs = model.evaluate(cycle=[3, 30, 300, 1000], stockout_time=0.76).cost_rate
    assert (np.diff(costs) < 0).all() and costs[3] == pytest.approx(costs[2], rel=1e-6)
    with pytest.raises(NoOptimumError):
        model.solve()


@pytest.mark.parametrize("production", [None, Production(rate=1000)])
@pytest.mark.parametrize(
    "shortage", [None, PartialBacklog(cost=8, lost_sale_cost=20, impatience=1)]
)
@pytest.mark.parametrize("limit", ["cycle", "max_cycle"])
def test_a_limit_gives_an_optimum_though_demand_has_ended(limit, shortage, production):
    ending = rates.Piecewise([500, 0], [0.1])
    model = Model(demand=ending, shortage=shortage, production=production, costs=COSTS)
    best, unit_times = model.solve(**{limit: 2}), 500 * 0.1**2 / (4 if production else 2)
    assert best.cycle == 2
    assert best.cost_rate == pytest.approx((100 + 10 * 50 + 3 * unit_times) / 2, rel=1e-9)


def test_a_machine_stops_in_time_however_long_the_cycle_goes_on_after_demand():
    model = Model(
        demand=rates.Piecewise([500, 0], [0.8]),
        decay=decay.Weibull(0.14, 2.4),
        production=Production(rate=3000),
        costs=COSTS,
    )
    policies = model.evaluate(cycle=[0.8, 60])
    assert policies.production_time[1] == pytest.approx(policies.production_time[0], rel=1e-9)
    assert policies.cycle_cost[1] == pytest.approx(policies.cycle_cost[0], rel=1e-9)


def test_the_machine_may_be_outrun_before_the_profit_stops_rising():
    model = Model(
        demand=rates.Piecewise([demand.Linear(280, 225), demand.Linear(786, 39)], [0.36]),
        decay=decay.Weibull(0.458, 0.75),
        production=Production(rate=1261),
        shortage=PartialBacklog(cost=4.4, lost_sale_cost=30.2, impatience=3.6),
        price=14.325,
        costs=Costs(order=66, unit=10, holding=1.4, salvage=1),
    )
    nearby = model.solve(max_cycle=2)
    assert model.evaluate(cycle=12.17, stockout_time=9.3).profit_rate > nearby.profit_rate
    with pytest.raises(NoOptimumError) as caught:
        model.solve()
    assert caught.value.reason == "range_ends"


@pytest.mark.parametrize("cycle", [0.3, 0.35, 0.5, 0.6])
@pytest.mark.parametrize("multiple", [None, 1.5])
def test_the_machine_clears_the_backlog_though_the_cycle_ends_while_nothing_sells(cycle, multiple):
    pausing = rates.Piecewise([500, 0, 800], [0.3, 0.5])
    customers = PartialBacklog(cost=8, lost_sale_cost=30, impatience=1.5)
    machine = Production(multiple=multiple) if multiple else Production(rate=1200)
    model = Model(demand=pausing, decay=0.2, shortage=customers, production=machine, costs=COSTS)
    steps = Reference(
        *(pausing, lambda t: 0.2, lambda t: 3),
        **{"order": 100, "unit": 10, "salvage": 1, "backlog_cost": 8, "lost_sale_cost": 30},
        stays=lambda wait: np.exp(-1.5 * wait),
        kinks=pausing.kinks,
    )
    output = (lambda t: multiple * pausing(t)) if multiple else (lambda t: 1200)
    found = model.evaluate(cycle=cycle, stockout_time=0.1).cost_rate
    assert found == pytest.approx(produced_cost_rate(steps, output, 0.1, cycle), rel=1e-9)


def test_a_machine_that_never_runs_costs_only_its_order():
    late = rates.Piecewise([0, 500], [0.04])
    model = Model(demand=late, production=Production(rate=1288), costs=COSTS)
    assert model.evaluate(cycle=0.04).cost_rate == pytest.approx(100 / 0.04, rel=1e-12)
