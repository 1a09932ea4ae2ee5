"""A review names a cause, says what it mends and what remains, and names none that is false."""

from pathlib import Path
from runpy import run_path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cycles import A, D, Q, T, h, k
from invlib.cycle import Cycle
from invlib.ledger import read_printed
from invlib.review import review
from invlib.review._causes import explain
from invlib.review._rows import Paper, solve_rows
from planted_causes import numbers, printed
from reviewed_tables import CYCLE, INPUTS, LABELS, values

COST = A / T + h * D * T / 2
EOQ = Cycle(define={Q: D * T}, minimise=COST, decide={T: (0, 5)})
STATED = {"A": 120, "D": 900, "h": 2.5}
ROWS = [f"{name} {x:+}%" for name in STATED for x in (-35, 20, 45)]
NOISE = np.random.default_rng(0).normal(1, 3e-3, len(ROWS))


def classical(A, D, h):
    length = np.sqrt(2 * A / (h * D))
    return {"T": length, "Q": D * length, "TC": np.sqrt(2 * A * h * D)}


RIGHT = numbers(classical, STATED, ROWS)


def causes(table, cycle=EOQ, inputs=STATED, digits=4):
    return review(cycle, printed(table, digits), inputs).causes


def test_a_lost_factor_beside_noisy_costs():
    cycle = Cycle(define={Q: D * T / (1 - k)}, minimise=COST, decide={T: (0, 5)})
    first, *_, last = causes(RIGHT.assign(TC=RIGHT.TC * NOISE), cycle, STATED | {"k": 0.125})
    assert "1 − k" in first and "all 9 numbers in Q, where the stated model gives none" in first
    assert last.startswith("What remains") and "TC is still off in all 9 rows" in last


def test_a_series_beside_noisy_costs():
    table = values(order=1)
    first, last = causes(table.assign(TC=table.TC * NOISE), CYCLE, INPUTS, digits=5)
    assert "after the power 1" in first and "all 27 numbers in t₁, T and Q" in first
    assert "TC is still off" in last


def test_moved_columns_and_a_typo_beside_noisy_costs():
    table = RIGHT.assign(TC=RIGHT.TC * NOISE)
    first, last = causes(table.assign(Q=np.roll(table.Q, 1)))
    assert first == "The column Q stands one row too low." and "TC is still off" in last
    table.loc["h +20%", "Q"] += 30
    first, last = causes(table)
    assert "Q = 298.33 looks like a typo for 268.33" in first and "TC is still off" in last


def test_a_wrong_input_beside_a_typo_and_a_stray_row():
    table = numbers(classical, STATED | {"A": 170}, ROWS)
    table.loc["h +20%", "TC"] -= 300
    table.loc["D +20%", "T"] += 0.0137
    said = " ".join(causes(table))
    assert "A is 170, not 120" in said and "25 of the 27 numbers" in said
    assert "typo for 958.12" in said and said.endswith("T is still off in the row “D +20%”.")


def test_a_slip_that_touches_only_the_costs():
    table = RIGHT.assign(TC=RIGHT.TC + RIGHT.Q * [x["h"] for x in cases()] / 2)
    said = causes(table)
    assert "At the printed policies, that change gives all 9 numbers in TC" in said[0]
    assert not said[-1].startswith("What remains")


def cases():
    return numbers(dict, STATED, ROWS).to_dict("records")


@settings(max_examples=2)
@given(st.sampled_from([1.5, 3, 4.2, 30]), st.sampled_from(["TC", "T"]))
def test_one_column_is_enough_to_find_an_input(holding, column):
    table = numbers(classical, STATED | {"h": holding}, [f"A = {x}" for x in range(60, 200, 20)])
    said = " ".join(causes(table[[column]], digits=5))
    assert f"h is {holding:g}, not 2.5" in said and f"number in {column} is multiplied by" in said


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda x: {"s": x["s"] / 2}, "s is halved (4.5 for the stated 9)"),
        (lambda x: {"s": x["c"]}, "c stands for s"),
    ],
)
@pytest.mark.slow
def test_a_table_of_costs_alone(slip, words):
    table = numbers(lambda **x: values(x, ["base"]).iloc[0], INPUTS, LABELS, slip)
    said = causes(table[["TC"]], CYCLE, INPUTS)
    assert words in said[0] and "all 9 numbers" in said[0]


@pytest.mark.parametrize(
    "table",
    [
        RIGHT.mul(NOISE, axis=0)[["TC"]],
        RIGHT * [1.1, 0.93, 1],
        numbers(classical, STATED, ROWS, lambda x: {"A": x["A"] + 17 * x["h"]})[["TC"]],
        numbers(classical, STATED, ROWS, lambda x: {"A": x["A"] + 120})[["T"]],
    ],
    ids=["noisy costs", "scaled", "mimics a value", "mimics a doubling"],
)
def test_no_input_is_blamed_for_another_fault(table):
    assert not any(f"{name} is " in x for name in STATED for x in causes(table))


@pytest.mark.filterwarnings("ignore:.*uneven decimals")
@pytest.mark.parametrize(
    ("name", "rows", "found", "left"),
    [
        ("exponential_demand", [3, 14, 18, 26, 40, 50], "A is doubled", "C_d = "),
        ("two_warehouses", [6, 10, 13, 18], "W is about 104, not 136", "only approximate"),
    ],
)
@pytest.mark.slow
def test_a_paper_with_no_hint(name, rows, found, left):
    folder = Path(__file__).parents[2] / "notebooks/printed"
    model = run_path(str(folder / f"{name}_model.py"))
    table = read_printed(folder / f"{name}.csv").iloc[rows]
    columns = {x: model["pi" if x == "profit" else x] for x in table}
    paper = Paper(model["cycle"], table, model["inputs"], columns)
    said = explain(paper, solve_rows(paper)[0], None, None)
    assert found in said[0].words and left in said[-1].words
