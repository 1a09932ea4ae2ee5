import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from invlib import CatalogueError, Costs, Model, NoOptimumError, plan, shortage
from random_catalogues import errors, model_for, random_catalogue

ITEMS = random_catalogue(60, seed=5)
EOQ = {"item": "x", "demand": 1300, "order_cost": 8, "holding_cost": 0.225}
FIGURES = ["cycle", "stockout_time", "order_quantity", "cost_rate", "waste_share", "fill_rate"]


def plan_one(**changes):
    return plan(pd.DataFrame([EOQ | changes])).iloc[0]


def search(row):
    """A function for the demand makes the model search, as it would for any other."""
    return replace(model_for(row), demand=lambda t: row.demand).solve()


def test_the_sample_has_items_not_worth_stocking():
    assert 3 <= (plan(ITEMS).status == "do_not_stock").sum() <= 15


@pytest.mark.slow
@pytest.mark.parametrize("index", ITEMS.index)
def test_each_row_agrees_with_a_global_search_and_the_ode_route(index):
    row, found = ITEMS.loc[index], plan(ITEMS).loc[index]
    if found.status == "do_not_stock":
        assert list(found[FIGURES]) == pytest.approx(
            [math.inf, 0, 0, row.demand * row.lost_sale_cost, 0, 0]
        )
        with pytest.raises(NoOptimumError):
            search(row)
        return
    best = search(row)
    assert list(found[FIGURES]) == pytest.approx(
        [getattr(best, name) for name in FIGURES], rel=1e-7
    )
    cost_error, policy_error = errors(row, found)
    assert cost_error < 1e-9
    assert policy_error < 1e-7


@pytest.mark.parametrize(
    ("changes", "quantity", "cost"),
    [
        ({}, 304.046780, 68.410526),
        ({"backlog_cost": "inf", "shelf_life": math.inf}, 304.046780, 68.410526),
        ({"decay_rate": 1e-300, "salvage": -1}, 304.046780, 68.410526),
        ({"backlog_cost": 5, "lost_sale_cost": 0}, 310.812555, 66.921364),
        ({"backlog_cost": 5, "impatience": 1e-14, "lost_sale_cost": 1}, 310.812555, 66.921364),
    ],
)
def test_classical_limits_from_stockpyl(changes, quantity, cost):
    found = plan_one(**changes)
    assert (found.order_quantity, found.cost_rate) == pytest.approx((quantity, cost), abs=5e-7)


def test_free_waiting_with_impatient_customers():
    found = plan_one(backlog_cost=0, impatience=3, lost_sale_cost=0.1)
    customers = shortage.PartialBacklog(cost=0, lost_sale_cost=0.1, stays=lambda w: np.exp(-3 * w))
    best = Model(demand=1300, shortage=customers, costs=Costs(order=8, holding=0.225)).solve()
    assert found.cycle == pytest.approx(best.cycle, rel=1e-8)


@given(st.integers(0, 10**6))
def test_wild_rows_give_sound_answers_whatever_their_neighbours(seed):
    rng = np.random.default_rng(seed)
    names = (
        "demand order_cost holding_cost unit_cost decay_rate backlog_cost impatience lost_sale_cost"
    )
    items = pd.DataFrame({name: 10 ** rng.uniform(-8, 8, 300) for name in names.split()})
    items = items.assign(item="x", decay_shape=10 ** rng.uniform(-1, 1.5, 300))
    found = plan(items)
    assert not found.isna().any().any()
    assert found.waste_share.between(0, 1).all() and found.fill_rate.between(0, 1).all()
    assert (found.cost_rate <= (1 + 1e-8) * items.demand * items.lost_sale_cost).all()
    pd.testing.assert_frame_equal(plan(items[::-7]), found[::-7], rtol=1e-9)


def test_index_order_and_names_are_kept_and_the_input_is_not_touched():
    items = pd.DataFrame([EOQ | {"item": name} for name in ("007", "NA", " é ")], index=[9, 9, 1])
    before = items.copy()
    found = plan(items)
    assert list(found.columns) == ["item", "status", *FIGURES]
    assert found.item.to_dict() == {9: "NA", 1: " é "} and found.item.iloc[0] == "007"
    pd.testing.assert_frame_equal(items, before)
    assert plan(items[:0]).shape == (0, 8)
    assert plan(items.convert_dtypes().assign(salvage=pd.NA)).cycle.equals(found.cycle)


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"item": None}, "row 0, item: is empty"),
        ({"demand": math.nan}, "row 0, demand: is empty, but is required"),
        ({"demand": True}, "row 0, demand: 'True' is not a number"),
        ({"order_cost": 0}, "row 0, order_cost: must be above 0, not 0"),
        ({"unit_cost": math.inf}, "row 0, unit_cost: must be finite"),
        ({"decay_rate": 1, "shelf_life": 2}, "row 0, shelf_life: give either"),
        ({"salvage": 1}, "row 0, salvage: must not exceed unit_cost"),
        ({"backlog_cost": 1, "impatience": 1}, "row 0, lost_sale_cost: is empty"),
        ({"holding_cost": 0}, "row 0, holding_cost: is 0 and spoilage costs nothing"),
        ({"backlog_cost": 0}, "row 0, backlog_cost: is 0 and nobody leaves"),
        ({"demand": 1e300, "unit_cost": 1e300}, "row 0: its numbers are too large"),
        ({"shelf_lfe": 3}, "the column 'shelf_lfe' looks like shelf_life"),
        ({"Shelf life (shifts)": 3}, "the column 'Shelf life (shifts)' looks like shelf_life"),
        ({"backorder_cost": 3}, "the column 'backorder_cost' looks like backlog_cost"),
        ({"Demand": 3}, "the column demand appears twice"),
    ],
)
def test_each_problem_is_named_once(changes, problem):
    with pytest.raises(CatalogueError) as caught:
        plan_one(**changes)
    (found,) = caught.value.problems
    assert found.startswith(problem)


def test_a_near_miss_beside_the_real_column_gets_a_warning():
    with pytest.warns(UserWarning, match="shelf_lfe"):
        assert plan_one(shelf_life=3, unit_cost=1, shelf_lfe=4, supplier="A").status == "ok"


def test_text_cells_show_their_own_decimal_mark():
    found = plan_one(demand=100, order_cost="25,50", holding_cost="1,250")
    assert found.order_quantity == pytest.approx((2 * 25.5 * 100 / 1.25) ** 0.5)
    with pytest.raises(CatalogueError, match="could mean"):
        plan_one(demand="1,300")


def test_accounting_formats():
    plain = plan_one(decay_rate=1, salvage=-0.5, unit_cost=0)
    assert plan_one(decay_rate=1, salvage="($0.50)", unit_cost=" $-   ").equals(plain)


def test_impatience_with_no_shortages_gets_a_warning():
    with pytest.warns(UserWarning, match="without a backlog_cost"):
        assert plan_one(impatience=1, lost_sale_cost=0).fill_rate == 1


@pytest.mark.parametrize("index", ITEMS.index[:30])
def test_an_expiry_agrees_with_a_global_search(index):
    row = ITEMS.loc[index]
    expiry = (0.05, 0.6, 3)[index // 3 % 3] * (plan(ITEMS).stockout_time[index] or row.shelf_life)
    found = plan(ITEMS.loc[[index]].assign(expiry=expiry)).iloc[0]
    searched = replace(model_for(row), demand=lambda t: row.demand, expiry=expiry)
    if found.status == "do_not_stock":
        with pytest.raises(NoOptimumError, match="do not stock"):
            searched.solve()
    else:
        best = searched.solve()
        expected = [getattr(best, name) for name in FIGURES]
        assert list(found[FIGURES]) == pytest.approx(expected, rel=1e-7)


def test_an_expiry_makes_free_keeping_solvable():
    found = plan_one(holding_cost=0, expiry=2)
    assert (found.cycle, found.cost_rate) == pytest.approx((2, 8 / 2))


def test_an_empty_expiry_changes_nothing():
    assert plan(ITEMS.assign(expiry=np.nan)).equals(plan(ITEMS))


@pytest.mark.parametrize(
    "column", [{"Expiry": "2027-01-05"}, {"expiry": "5 Jan 27"}, {"Expiry date": 46000}]
)
def test_a_column_of_expiry_dates_is_noted_and_ignored(column):
    with pytest.warns(UserWarning, match="ignored the column"):
        assert plan_one(**column).equals(plan_one())


@pytest.mark.parametrize("expiry", [0, -1, "3 days", "1.5 weeks"])
def test_a_bad_expiry_is_refused(expiry):
    with pytest.raises(CatalogueError, match="row 0, expiry"):
        plan_one(expiry=expiry)
