"""Typeset equations, a paper's table, and the branch and bound."""

import io

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from invlib import proof, tables
from invlib.ledger import Ledger, confirm, read_printed

a, b, t = sp.symbols("a b t", positive=True)


def test_simple_and_positive_terms_come_first():
    shown = tables.typeset(("(4′)", "I", a * (b - t - a * t**2 / 2))).markdown
    assert r"I = a \left(b - t - \frac{a t^{2}}{2}\right) \tag{4$'$}" in shown


def test_a_long_equation_is_one_display_that_keeps_every_term_with_its_sign():
    terms = [(-1) ** n * t**n / sp.factorial(n) for n in range(2, 14)]
    shown = tables.typeset(("(1)", "y", a * sum(terms))).markdown
    assert shown.count("begin{align*}") == shown.count("tag") == 1 < shown.count("&")
    for term in terms[1:]:
        assert f"{'-' if term.is_negative else '+'} {sp.latex(abs(term))}" in shown


def test_a_table_has_each_number_once_and_marks_only_the_exceptions():
    rows = "".join(f"Table 1,alpha = {n},1.50,-7\n" for n in range(3))
    printed = read_printed(io.StringIO(f"source,row,T,C\n{rows}"))
    values = printed.astype(float)
    as_printed = values + np.array([[0, 1], [0, 1], [1, 1]])
    as_run = values + np.array([[0, 0], [0, 1], [0, 0]])
    ledger = Ledger(printed, as_printed=as_printed, as_run=as_run, exact=values / 3)
    ledger.explain(1, quantity="C")
    ledger.explain(2, row="alpha = 2")
    shown = ledger.table("Table 1", caption="Table 1. Costs.").markdown.replace("\u00a0", " ")
    caption, _, header, _, *body = shown.splitlines()
    assert caption.startswith("**Table 1.** Costs. The paper's formulas give 2 of the 6 numbers.")
    assert "gives 3, by findings 1, 2" in caption and "cannot explain 1" in caption
    assert header == "| row | paper T | paper C | exact T | exact C | see finding |"
    assert body == [
        "| α = 0 | 1.50 | −7 | 0.5000 | −2.333 |  |",
        "| α = 1 | 1.50 | ? −7 | 0.5000 | −2.333 |  |",
        "| α = 2 | † 1.50 | −7 | 0.5000 | −2.333 | 2 |",
    ]
    with pytest.raises(ValueError, match=r"headings must name each quantity.*'C'"):
        ledger.table("Table 1", headings={"T": "cycle"})


def test_a_finding_that_misses_one_row_is_named_beside_the_others():
    rows = "".join(f"Table 1,alpha = {n},1.50\n" for n in range(3))
    printed = read_printed(io.StringIO(f"source,row,T\n{rows}"))
    values = printed.astype(float)
    ledger = Ledger(printed, as_printed=values + 1, as_run=values, exact=values)
    ledger.explain(1)
    ledger.explain(2, row="alpha = 1")
    ledger.explain(2, row="alpha = 2")
    body = ledger.table("Table 1").markdown.splitlines()[-3:]
    assert [row.split("|")[-2].strip() for row in body] == ["", "2", "2"]


def test_a_claim_is_held_to_its_digits():
    confirm({"1,234.5": 1234.54, "11%": 0.1149})
    with pytest.raises(ValueError, match=r"says 11%, but the calculation gives 11\.51"):
        confirm({"11%": 0.1151})


@given(st.floats(0.1, 0.9), st.floats(0.1, 0.9))
def test_a_proof_holds_just_above_the_peak_and_leaves_the_peak_just_below(peak_x, peak_y):
    def ceiling(x, y):
        return (
            -((np.clip(peak_x, *x) - peak_x) ** 2)
            - (np.clip(peak_y, *y) - peak_y) ** 2
            + x[1]
            - x[0]
        )

    box = {"x": (0, 1), "y": (0, 1)}
    above, below = (proof.rule_out(ceiling, box, aim, most_boxes=5000) for aim in (0.05, -1e-6))
    sides = above.cleared.xs("high", axis=1, level=1) - above.cleared.xs("low", axis=1, level=1)
    assert above.holds and sides.prod(axis=1).sum() == pytest.approx(1)
    assert not below.holds
    assert ((below.left.x.low <= peak_x) & (peak_x <= below.left.x.high)).any()


def test_a_ceiling_of_nan_proves_nothing():
    assert not proof.rule_out(lambda x: x[0] * np.nan, {"x": (0, 1)}, 1, most_boxes=99).holds
