"""Tables that could give a wrong plan with no warning, and ordinary ones that must be read."""

import io
import warnings

import pandas as pd
import pytest

from invlib import CatalogueWarning, plan
from invlib.catalogue import _limits
from users_files import BRIE, HEADINGS, MILK, PLAN, as_csv, column, orders, refusal

TABLE = as_csv(HEADINGS, MILK, BRIE)


def test_a_heading_in_per_cent(run):
    saved = as_csv([*HEADINGS[:5], "Decay rate (%)"], [*MILK[:5], 2])
    assert orders(run(saved)) == {"milk": 486.75}
    saved = TABLE.replace("holding_cost", "Holding cost %")
    assert "'Holding cost %' is in per cent" in refusal(run(saved))


@pytest.mark.parametrize(
    ("saved", "note"),
    [
        (TABLE.replace("unit_cost", "unit_price"), "ignored the columns 'unit_price'"),
        (TABLE.replace("0.8", ""), "spoilage is free"),
        (as_csv([*HEADINGS, "lost_sale_cost"], [*MILK, 0.9]), "lost_sale_cost does nothing"),
        (as_csv([*HEADINGS[:5], "salvage"], [*MILK[:5], 0.1]), "salvage does nothing"),
        (as_csv([*HEADINGS[:5], "decay_shape"], [*MILK[:5], 2]), "decay_shape does nothing"),
        (as_csv([*HEADINGS[:5], "decay rate %"], [*MILK[:5], 2]), "in per cent"),
        (TABLE + "Total,138,,,,", "skipped as a total"),
    ],
)
def test_the_function_warns_of_all_that_the_command_notes(run, saved, note):
    _, output, messages = run(saved)
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = plan(pd.read_csv(io.StringIO(saved)))
    assert note in messages and list(found.item) == column(output, "item")
    assert {(w.category, w.filename) for w in caught} == {(CatalogueWarning, __file__)}
    said = [f"invlib: {w.message}".partition(": row")[0] for w in caught]
    assert said == [line.partition(": row")[0] for line in messages.splitlines()]


@pytest.mark.parametrize("row", ["Total,138,,,,", "Dairy,138,,,,", ",138,37,0.03,,", "Sum,,,,2.1,"])
def test_a_total_that_cannot_be_an_item_is_skipped(run, row):
    result = run(TABLE + row)
    assert orders(result) == PLAN and "skipped as a total: row 4" in result[2]


@pytest.mark.parametrize("row", ["Dairy,138,37,0.03,2.1,30", "Total,5,1,1,1,1"])
def test_a_total_that_may_be_an_item_is_planned_and_noted(run, row):
    result = run(TABLE + row)
    assert len(orders(result)) == 3 and "may be a total: row 4" in result[2]


@pytest.mark.parametrize("row", ["Colgate Total,5,,1,,", "rye,138,,1,,", "rye,5,,,,"])
def test_an_unfinished_item_is_no_total(run, row):
    assert "row 4, order_cost: is empty" in refusal(run(TABLE + row))


def test_no_demand_orders_nothing(run):
    output = run(TABLE + "old,0,25,0.01,0.8,9")[1]
    assert output == run(TABLE)[1] + "old,do_not_stock,inf,0,0,0,0,0\n"
    assert "row 4, demand: must be at least 0" in refusal(run(TABLE + "back,-3,25,0.01,0.8,9"))


@pytest.mark.parametrize("mark", ["NA", "n/a", " - ", "—", "NULL", "NaN"])
def test_marks_of_an_empty_cell(run, mark):
    assert orders(run(as_csv(HEADINGS, [*MILK[:5], mark]))) == {"milk": 774.6}
    said = f"holds {mark.strip()!r}, but a number is required"
    assert f"row 2, holding_cost: {said}\n" in refusal(run(TABLE.replace("0.01", mark)))


def test_a_mark_is_told_from_an_empty_cell_wherever_a_number_is_required(run, monkeypatch):
    monkeypatch.setattr(_limits, "PIECE", 2)
    headings = [*HEADINGS, "backlog_cost", "impatience", "lost_sale_cost"]
    rows = [[*MILK, 1, 1, cell] for cell in (2, "", "n/a", "-")]
    assert refusal(run(as_csv(headings, *rows))).splitlines()[1:] == [
        f"  row {row}, lost_sale_cost: {said} is required when impatience is above 0"
        for row, said in [
            (3, "is empty, but"),
            (4, "holds 'n/a', but a number"),
            (5, "holds '-', but a number"),
        ]
    ]


@pytest.mark.parametrize("cost", ["25,00 zł", "R$ 25,00", "CHF 25", "25 kr.", "Rs. 25", "25 EUR"])
def test_currencies(run, cost):
    saved = as_csv(HEADINGS, ["milk", 120, cost, "0,01", "0,8", 9], separator=";")
    assert orders(run(saved)) == {"milk": 298.28}


@pytest.mark.parametrize("cost", ["25k", "25 kg", "25 ¢", "$", "25%"])
def test_a_unit_is_no_currency(run, cost):
    assert "row 2, order_cost" in refusal(run(TABLE.replace("25", cost)))


def test_spaces_before_quotes_and_settings_above_the_header(run):
    spaced = TABLE.replace(",", ", ").replace(" 120", ' "120.0"')
    assert orders(run(f"Defaults:,order cost,25,holding cost,0.01\n\n{spaced}")) == PLAN


def test_a_guessed_code_page_shows_the_doubtful_names(run):
    names = ["mléko"] * 300 + ["řepa"]
    messages = run(as_csv(HEADINGS, *([name, *MILK[1:]] for name in names)).encode("cp1250"))[2]
    assert "wrong: 'øepa', 'mléko'" in messages


def test_the_row_limit_counts_items_before_it_reads_them(run, monkeypatch):
    monkeypatch.setattr(_limits, "MOST_ROWS", 2)
    assert orders(run(TABLE.replace("\n", "\n\n,,\n"))) == PLAN
    monkeypatch.delattr("invlib.catalogue._reading.Catalogue")
    assert "limit of 2 rows" in refusal(run(TABLE + as_csv(MILK)))


def test_item_may_be_the_index():
    found = plan(pd.DataFrame([MILK, BRIE], columns=HEADINGS).set_index("item"))
    assert found.order_quantity.round(2).to_dict() == PLAN
