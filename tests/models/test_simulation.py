"""The simulation, against closed forms and against what must hold in every run."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from invlib import Costs, Model, decay, shortage
from invlib.simulation import Supply, interval, simulate

SHELF = Supply(quantity=10, decay=0.5, holding=1)
supplies = st.builds(
    Supply,
    quantity=st.integers(0, 20),
    rate=st.none() | st.floats(50, 100),
    decay=st.floats(0, 5),
    holding=st.floats(0, 5),
    spoilage_cost=st.floats(0, 5),
)
shops = st.fixed_dictionaries(
    {
        "demand": st.floats(0, 30),
        "cycle": st.floats(0.5, 2),
        "waiting_cost": st.floats(0, 5),
        "stays": st.floats(0, 1),
        "poisson": st.booleans(),
        "group": st.integers(1, 3),
        "split": st.integers(1, 3),
        "seed": st.integers(0, 1000),
        "runs": st.just(8),
    }
)


def agrees(samples, expected, within):
    """The interval must hold the expected value, and be narrow enough to mean something."""
    mean, margin = interval(samples, 0.999)
    assert abs(mean - expected) <= margin <= within * expected


@given(st.lists(supplies, min_size=1, max_size=3), shops)
def test_every_unit_has_one_fate(stores, shop):
    runs = simulate(*stores, **shop)
    fates = runs["sold"] + runs["spoiled"] + runs["left"]
    assert fates == pytest.approx(sum(store.quantity for store in stores))
    assert all((values >= -1e-12).all() for values in runs.values())


@given(supplies, supplies, shops)
def test_the_same_customers_come_whatever_is_in_stock(one, other, shop):
    first, second = simulate(one, **shop), simulate(other, **shop)
    came = [runs["sold"] + runs["waited"] + runs["lost"] for runs in (first, second)]
    assert came[0] == pytest.approx(came[1])


@given(st.integers(0, 10), st.integers(0, 10), st.floats(0, 5), shops)
def test_two_like_stores_are_one(first, second, rate, shop):
    a, b, both = (
        Supply(quantity=n, decay=rate, holding=1) for n in (first, second, first + second)
    )
    assert simulate(a, b, **shop)["cost"] == pytest.approx(simulate(both, **shop)["cost"])


@given(supplies, shops)
def test_discounting_never_raises_a_cost(store, shop):
    plain, discounted = (simulate(store, **shop, discount_rate=r)["cost"] for r in (0, 0.5))
    assert (discounted <= plain + 1e-9).all()


def test_a_seed_gives_the_same_cycles_everywhere():
    shop = {"demand": 12, "cycle": 1, "stays": 0.5, "poisson": True, "runs": 4}
    runs = simulate(SHELF, **shop, seed=1)
    assert [runs[name].tolist() for name in ("spoiled", "lost")] == [[0, 2, 1, 1], [6, 1, 0, 3]]
    assert runs["cost"] == pytest.approx([3.255542, 2.782623, 4.55339, 2.162116], abs=1e-6)
    assert not np.allclose(runs["cost"], simulate(SHELF, **shop, seed=2)["cost"])


def test_the_classical_cost_with_backorders():
    shop = {"demand": 100, "cycle": 1, "order_cost": 7, "waiting_cost": 9}
    runs = simulate(Supply(quantity=80, holding=2), **shop, runs=1000)
    agrees(runs["cost"], 7 + 2 * 80**2 / 200 + 9 * 20**2 / 200, within=1e-3)


@pytest.mark.parametrize("beta", [0.5, 1, 3])
def test_unsold_units_have_weibull_lifetimes(beta):
    shelf = Supply(quantity=1000, decay=lambda t: 0.3 * beta * t ** (beta - 1))
    runs = simulate(shelf, demand=0, cycle=1.5)
    agrees(runs["left"], 1000 * np.exp(-0.3 * 1.5**beta), within=0.02)


def test_customers_cannot_see_lifetimes():
    # Taking the unit that would spoil first, or last, would change the waste by far more.
    runs = simulate(Supply(quantity=np.e - 1, decay=1, holding=1), demand=1, cycle=2, split=2000)
    agrees(runs["spoiled"], np.e - 2, within=0.01)
    agrees(runs["cost"], np.e - 2, within=0.01)


def test_production_builds_stock_at_the_surplus_rate():
    runs = simulate(Supply(quantity=1, rate=4, holding=1), demand=1, cycle=1, split=2000)
    assert runs["cost"].mean() == pytest.approx((1 - 1 / 4) / 2, rel=1e-3)


def test_a_unit_runs_no_risk_before_it_is_made():
    runs = simulate(Supply(quantity=1000, rate=1000, decay=1), demand=0, cycle=1)
    agrees(runs["spoiled"], 1000 / np.e, within=0.02)


def test_the_first_store_is_emptied_first():
    dear, free = Supply(quantity=30, holding=1), Supply(quantity=70)
    agrees(simulate(dear, free, demand=100, cycle=1)["cost"], 30 * 0.15, within=0.01)
    agrees(simulate(free, dear, demand=100, cycle=1)["cost"], 30 * 0.85, within=0.01)


def test_the_oldest_unit_goes_first_whatever_its_store():
    late = Supply(quantity=1, rate=lambda t: 100.0 * (t > 0.9))
    assert (simulate(late, Supply(quantity=5), demand=5, cycle=1)["sold"] == 5).all()


def test_poisson_demand_gives_the_newsvendor_leftovers():
    runs = simulate(Supply(quantity=5), demand=lambda t: 8 * t, cycle=1, poisson=True, runs=20000)
    agrees(runs["left"], sum((5 - n) * stats.poisson.pmf(n, 4) for n in range(5)), within=0.03)


@pytest.mark.parametrize("group", [1, 4])
def test_the_variance_of_demand_is_group_times_its_mean(group):
    runs = simulate(Supply(quantity=0), demand=20, cycle=1, poisson=True, group=group, runs=10000)
    agrees(runs["waited"], 20, within=0.02)
    agrees((runs["waited"] - 20) ** 2, 20 * group, within=0.06)


def test_it_agrees_with_the_solver_on_impatience_and_discounting():
    exact = Model(
        demand=lambda t: 50 + 40 * t,
        decay=decay.Weibull(alpha=0.6, beta=2),
        shortage=shortage.PartialBacklog(cost=4, lost_sale_cost=3, impatience=2),
        costs=Costs(order=5, holding=1, holding_slope=2, salvage=-3, discount_rate=0.4),
    ).evaluate(stockout_time=0.8, cycle=1.3)
    opening = exact.spoiled + 50 * 0.8 + 20 * 0.8**2
    runs = simulate(
        Supply(
            quantity=opening, decay=lambda t: 1.2 * t, holding=lambda t: 1 + 2 * t, spoilage_cost=3
        ),
        demand=lambda t: 50 + 40 * t,
        cycle=1.3,
        order_cost=5,
        discount_rate=0.4,
        split=100,
        waiting_cost=4,
        lost_sale_cost=3,
        stays=lambda wait: np.exp(-2 * wait),
    )
    agrees(runs["cost"], exact.cycle_cost, within=0.005)
    agrees(runs["lost"], exact.lost, within=0.01)


def test_the_interval_is_students():
    samples = [-1.0, 2.0, 4.0, 8.0]
    mean, margin = interval(samples, 0.9)
    assert (mean - margin, mean + margin) == pytest.approx(
        stats.ttest_1samp(samples, 0).confidence_interval(0.9)
    )


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("cycle", 0), ("split", -1), ("order_cost", np.nan), ("discount_rate", "high")],
        *[("runs", 0), ("group", 1.5), ("seed", None), ("stays", 2), ("waiting_cost", -1)],
        *[("demand", lambda t: 1 - 5 * t), ("demand", [1, 2]), ("lost_sale_cost", np.inf)],
    ],
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        simulate(SHELF, **{"demand": 20, "cycle": 1, name: value})


@pytest.mark.parametrize(
    ("name", "value"),
    [("quantity", -1), ("rate", 2), ("decay", -1), ("holding", "x"), ("unit_cost", np.nan)],
)
def test_a_bad_supply_is_named(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        simulate(Supply(**{"quantity": 5, name: value}), demand=1, cycle=1)


def test_other_bad_calls_are_named():
    with pytest.raises(TypeError, match="supplies"):
        simulate(10, demand=1, cycle=1)
    with pytest.raises(ValueError, match="samples"):
        interval([1.0])
    with pytest.raises(ValueError, match="confidence"):
        interval([1.0, 2.0], 95)
