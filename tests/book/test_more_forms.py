"""The numbers and claims in "Whole numbers, constraints and uncertain inputs", by closed forms."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

from editing import variables_of
from invlib.ledger import confirm


@pytest.fixture(scope="module")
def page():
    return variables_of("more_forms")


def least(function, low=0.05, high=1):
    return minimize_scalar(function, bounds=(low, high), options={"xatol": 1e-10}).fun


def order(length, decay=0.2, demand=1000):
    return demand * np.expm1(decay * length) / decay


def cost(length, decay=0.2, demand=1000):
    bought = order(length, decay, demand)
    return (200 + 10 * bought + 2 * (bought - demand * length) / decay) / length


def test_the_shop(page):
    plain = page["plain"]
    assert plain.value == pytest.approx(least(cost), rel=1e-10)
    confirm({"0.31": plain["T"], "32": plain["Q"] / 10})


def test_the_deliveries_step_up_and_the_cycle_falls_back(page):
    def chain(count, batch):
        return least(lambda x: cost(x) + batch / (count * x) + order(x) * (count - 1) / 2)

    table = page["table"]
    for batch, row in zip([1000, 500, 800, 1200, 1500], table.itertuples(), strict=True):
        costs = [chain(count, batch) for count in range(1, 12)]
        assert (row.n, row.cost) == (1 + np.argmin(costs), pytest.approx(min(costs), rel=1e-10))
    lengths = table["T"]
    assert table.n["base"] == 4 and lengths["S -20%"] < lengths["base"] < lengths["S +20%"]
    assert lengths["S +50%"] < lengths["S +20%"] and table.n["S +50%"] == 5


def test_the_shelf_and_its_price(page):
    def profit(space):
        def loss(price):
            demand = 2000 - 50 * price
            return cost(5 * np.log1p(0.2 * space / demand), demand=demand) - price * demand

        return -least(loss, 11, 39)

    cramped = page["cramped"]
    assert cramped.value == pytest.approx(profit(150), rel=1e-10) and cramped.second_order
    confirm({"4.40": (profit(150.01) - profit(149.99)) / 0.02})
    confirm({"4.40": page["price_of_space"]})
    assert cramped.gradient[0] > 0 and profit(151) - profit(150) < page["price_of_space"]
    assert page["shelf"].solve(page["market"] | {"W": 500}).shadow_prices == [0]


def test_the_two_means(page):
    hedged = page["hedged"]
    graded = least(lambda x: (cost(x, 0.1) + 4 * cost(x) + cost(x, 0.6)) / 6)
    assert hedged.value == pytest.approx(graded, rel=1e-10)
    confirm({"0.29": hedged["T"]})
    random = page["replace"](page["shop"], minimise=page["expected"]).solve(page["known_inputs"])
    expected = least(lambda x: quad(lambda decay: cost(x, decay), 0.1, 0.6)[0] / 0.5)
    assert random.value == pytest.approx(expected, rel=1e-10) and random["T"] < hedged["T"]


def test_the_shop_rents_only_when_its_store_is_small(page):
    def two_stores(size):
        rented_until = 5 * np.log1p(0.2 * (size - 150) / 1000)
        length = rented_until + 5 * np.log1p(0.03 * np.exp(-0.2 * rented_until))
        rented = (size - 150 - 1000 * rented_until) / 0.2
        own = (150 - 1000 * (length - rented_until)) / 0.2
        return (200 + 10 * size + 5 * rented + 2 * own) / length

    small, large = (page["stores"].solve(page["inputs"] | {"k": 5, "W": x}) for x in (150, 400))
    assert small.value == pytest.approx(least(two_stores, 150, 500), rel=1e-10)
    assert 150 < small["Q"] < page["plain"]["Q"] and large["t1"] == 0
    assert large.value == pytest.approx(page["plain"].value, rel=1e-10)
