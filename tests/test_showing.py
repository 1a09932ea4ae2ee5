"""Typeset equations, a paper's table, and the branch and bound."""

import io
import re

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from invlib.ledger import Ledger, read_printed

from invlib import proof, tables

a, b, t = sp.symbols("a b t", positive=True)


def test_simple_and_positive_terms_come_first():
    shown = tables.typeset(("(4)", "I", a * (b - t - a * t**2 / 2))).markdown
    assert r"a \left(b - t - \frac{a t^{2}}{2}\right)" in shown
    assert shown.endswith("**(4)**")


def test_a_long_equation_breaks_and_keeps_every_term_with_its_sign():
    terms = [(-1) ** n * t**n / sp.factorial(n) for n in range(2, 14)]
    pieces = re.findall(
        r"\$\\displaystyle (.*?)\$", tables.typeset(("", "y", a * sum(terms))).markdown
    )
    assert len(pieces) == 2 + len(terms)
    for term in terms:
        (piece,) = [piece for piece in pieces if sp.latex(abs(term)) in piece]
        assert piece.startswith("{}-") == term.is_negative


def test_a_table_keeps_the_papers_layout_and_marks_each_verdict():
    printed = read_printed(io.StringIO("source,row,T,C\nTable 1,low,1.50,-7\nTable 1,high,2.0,"))
    values = printed.replace("", "0").astype(float)
    ledger = Ledger(
        printed,
        as_printed=values + 1 - np.eye(2),
        as_run=values.mul([1, 2], axis=0),
        exact=values / 3,
    )
    ledger.explain(2, quantity="C")
    header, _, low, high, *_ = ledger.table("Table 1").markdown.replace("\u00a0", " ").splitlines()
    assert header == "|  | T | ours | C | ours | exact T | exact C | finding |"
    assert low == "| low | 1.50 | 1.50 ✓ | −7 | −7 † | 0.5000 | −2.333 | 2 |"
    assert high == "| high | 2.0 | 4.0 ? |  |  | 0.6667 |  |  |"
    with pytest.raises(ValueError, match=r"headings must name each quantity.*'C'"):
        ledger.table("Table 1", headings={"T": "cycle"})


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
