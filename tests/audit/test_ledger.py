import io

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from invlib import tables
from invlib.ledger import Ledger, matches, read_printed
from invlib.sensitivity import changed, one_at_a_time

TABLE = "source,row,T\nexample,base,1.50\nTable 1,A +20%,1.80\nTable 1,A = 3,2.75\n"


def ledger_of(as_printed, as_run):
    printed = read_printed(io.StringIO(TABLE))
    as_printed, as_run = (pd.DataFrame({"T": v}, printed.index) for v in (as_printed, as_run))
    return Ledger(printed, as_printed=as_printed, as_run=as_run, exact=as_printed)


@given(st.floats(-1e6, 1e6), st.integers(0, 6))
def test_a_value_matches_its_rounding_and_not_the_next_digit(value, decimals):
    printed = f"{value:.{decimals}f}"
    assert matches(printed, value)
    assert not matches(printed, float(printed) + 0.6 * 10**-decimals)


def test_a_verdict_needs_both_a_finding_and_a_match():
    ledger = ledger_of([1.504, 9, 9], [9, 1.8, 2.756])
    assert list(ledger.to_frame().verdict) == ["reproduced", "unexplained", "unexplained"]
    ledger.explain(2)
    ledger.explain(1, source="Table 1")
    assert list(ledger.to_frame().verdict) == ["reproduced", "explained", "unexplained"]
    assert list(ledger.to_frame().finding) == ["", "1 2", "1 2"]
    ledger.loosen(1, row="A = 3", reason="it was cut, not rounded")
    assert ledger.counts() == {"reproduced": 1, "explained": 2, "unexplained": 0}
    assert "cut, not rounded" in repr(ledger.summary())


def test_a_misprint_is_one_digit():
    ledger = ledger_of([1.4, 1.92, 2.75], [1.4, 1.92, 2.75])
    ledger.explain(1, row="base", misprint=True)
    assert ledger.counts()["explained"] == 1
    with pytest.raises(ValueError, match=r"1\.80 is not a one-digit misprint of 1\.92"):
        ledger.explain(1, row="A +20%", misprint=True)


def test_mistakes_in_a_ledger_are_named():
    with pytest.raises(ValueError, match=r"as_run has no finite value for Table 1, A = 3, T"):
        ledger_of([1, 2, 3], [1, 2, np.nan])
    with pytest.raises(ValueError, match="no row named"):
        ledger_of([1, 2, 3], [1, 2, 3]).explain(1, row="A +2%")


def test_a_stored_ledger_ignores_noise_and_survives_a_change(tmp_path, monkeypatch):
    monkeypatch.delenv("INVLIB_ACCEPT", raising=False)
    path = tmp_path / "new folder" / "mine.csv"
    ledger_of([1.5, 2, 3], [1, 2, 3]).save(path)
    stored = path.read_text(encoding="utf-8")
    assert stored.splitlines()[:2] == [
        "source,row,quantity,printed,as_printed,as_run,exact,verdict,finding",
        "example,base,T,1.50,1.5000000000,1.0000000000,1.5000000000,reproduced,",
    ]
    ledger_of([1.5 + 1e-9, 2, 3], [1, 2, 3]).save(path)
    with pytest.raises(ValueError, match="stale: as_run for Table 1, A = 3, T"):
        ledger_of([1.5, 2, 3], [1, 2, 3.001]).save(path)
    assert path.read_text(encoding="utf-8") == stored
    ledger_of([1.5, 2, 3], [1, 2, 3.001]).save(path, overwrite=True)
    assert "3.001" in path.read_text(encoding="utf-8")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_printed_digits_survive(tmp_path, encoding):
    path = tmp_path / "printed.csv"
    path.write_bytes("source,row,θ,Q\r\n\r\nexample, base ,0.4,−1.50\r\nT,base,,7".encode(encoding))
    assert read_printed(path, {"θ": 3}).to_numpy().tolist() == [["0.400", "−1.50"], ["", "7"]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "must begin with"),
        ("row,T", "must begin with"),
        (TABLE + 'Table 1,"A = 4,1\nTable 1,A = 5,2', "line 5: a quote is opened"),
        ("Parameter,Change,T\nA,20,1.5", "may be a value or a per cent"),
        ("Parameter % change T Q\nA +20 1.5 7\nh +20 1.6", "line 3: it has 3 cells"),
        (TABLE + "Table 1,A = 4,1,5", "line 5: it has 4 cells"),
        (TABLE + "Table 1,A = 4,big", "line 5: 'big' is not a number"),
        (TABLE + "example,base,2", "line 5: example, base is listed twice"),
        ("source,row,T,T\nexample,base,1,2", "a name of its own"),
    ],
)
def test_a_bad_table_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        read_printed(io.StringIO(text))


def test_each_row_changes_one_input():
    table = one_at_a_time(
        lambda A, h: {"sum": A + h}, {"A": 10, "h": 1}, ["A −50%", "h=1e1", "base"]
    )
    assert list(table["sum"]) == [6, 20, 11]


@pytest.mark.parametrize(
    ("change", "cause"), [("B +5%", "none of the inputs"), ("A 5", "look like")]
)
def test_a_bad_change_is_refused(change, cause):
    with pytest.raises(ValueError, match=cause):
        changed({"A": 1}, change)


def test_a_failing_row_is_named():
    with pytest.raises(ValueError, match=r"(?s)NaN for T.*in the row 'A = 2'"):
        one_at_a_time(lambda A: {"T": np.nan}, {"A": 1}, ["A = 2"])


def test_tables_show_every_row_and_no_noise():
    table = pd.DataFrame({"x": [-1e-17, 0.125 - 1e-16, 0.125 + 1e-16, *range(200)]})
    lines = repr(tables.show(table, ".2f")).splitlines()
    assert lines[2:5] == ["| 0.00 |", "| 0.12 |", "| 0.12 |"]
    assert len(lines) == 205


def test_a_wrong_claim_about_an_equation_fails():
    x = sp.Symbol("x")
    pairs = {"(1)": ((x + 1) ** 2, x**2 + 2 * x + 1), "(2)": (2 * x, x)}
    assert "| (1) | 0: confirmed |" in repr(tables.equations(pairs, differing=["(2)"]))
    with pytest.raises(ValueError, match=r"those that differ are \['\(2\)'\]"):
        tables.equations(pairs)


@pytest.mark.parametrize(
    "text",
    [
        "source;row;T;\nexample;base;1.50;",
        "T\tRow\tSource\n1.50\tbase\texample",
        "source,row,T\rexample,base,1.50",
    ],
)
def test_other_layouts_of_a_printed_table(text):
    assert read_printed(io.StringIO(text)).to_dict() == {"T": {("example", "base"): "1.50"}}


def cells_of(*cells, separator="\t", decimals=None):
    names = [f"x{at}" for at in range(len(cells))]
    text = "\n".join(map(separator.join, [["source", "row", *names], ["T", "base", *cells]]))
    return list(read_printed(io.StringIO(text), decimals).iloc[0])


def test_a_table_pasted_from_a_pdf_keeps_its_digits():
    pasted = {"–": "", "1,234.50": "1234.50", "–3.50%": "-3.50", "510.4*": "510.4", "2,500": "2500"}
    pasted |= {"1.2 × 10−3": "1.2e-3", "1.20×10⁻³": "1.20e-3", "4 x 10^5": "4e5", "− 7": "-7"}
    assert cells_of(*pasted) == list(pasted.values())
    table = one_at_a_time(lambda A: {"A": A}, {"A": 10}, ["Base", "A + 20%", "A – 10 %"])
    assert list(table.A) == [10, 12, 9]


def test_decimal_commas_are_read_only_where_the_table_shows_them():
    assert cells_of("0,50", "1,234", "1.234,5", separator=";") == ["0.50", "1.234", "1234.5"]
    for cells in ["1,234", "7"], ["1.234", "0,5"]:
        with pytest.raises(ValueError, match=r"may have decimals or thousands.*column x0"):
            cells_of(*cells)


def test_a_bad_cell_is_named_and_its_like_are_counted():
    with pytest.raises(ValueError, match=r"line 2: 'a'.*x0\); and 1 more$"):
        cells_of("a", "1", "1..2")
    with pytest.raises(ValueError, match=r"line 2: '510\.4' stands in a column with no name"):
        read_printed(io.StringIO("source,row,T,,\nTable 1,base,0.3,510.4,"))


def test_titles_and_commas_in_headings():
    text = "sep=;\nTable 1, in full\nsource;row;Z(t1,T,p,q)\nT;base;1.0"
    assert read_printed(io.StringIO(text)).to_dict("list") == {"Z(t1,T,p,q)": ["1.0"]}


def test_a_power_of_ten_gains_no_digits():
    assert matches(*cells_of("1.25e+5", decimals={"x0": 2}), 125432)


@pytest.mark.parametrize(
    ("printed", "near", "far"),
    [("−0.52", -0.53, 0.53), (".733", 0.783, 0.788), ("1.2e-3", 0.0013, 0.013), ("+3.2", 3.7, 3.2)],
)
def test_a_misprint_however_the_number_is_written(printed, near, far):
    table = read_printed(io.StringIO(f"source,row,X\nT,base,{printed}"))
    Ledger(table, as_printed=table.assign(X=near), exact=table.assign(X=0)).explain(
        1, misprint=True
    )
    ledger = Ledger(table, as_printed=table.assign(X=far), exact=table.assign(X=0))
    with pytest.raises(ValueError, match="not a one-digit misprint"):
        ledger.explain(1, misprint=True)


def test_a_difference_is_one_formula():
    # Users' stored notebooks compare this text.
    terms = sp.symbols("a:z")
    shown = repr(tables.equations({"(1)": (sum(terms), sp.S.Zero)}, differing=["(1)"]))
    assert shown.endswith(rf"| (1) | $\displaystyle {' + '.join(map(str, terms))}$ |")
