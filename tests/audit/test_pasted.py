"""A table in a paper's own layout. The model is the plain order quantity."""

import io
import warnings

import pytest

from invlib import tables
from invlib.ledger import Ledger, read_printed
from invlib.sensitivity import changed, one_at_a_time

INPUTS = {"A": 50, "D": 1000, "h": 4}


def eoq(A, D, h):
    return {"T": (2 * A / D / h) ** 0.5, "TC": (2 * A * D * h) ** 0.5}


def judged(text, **options):
    printed = read_printed(io.StringIO(text), **options)
    solved = one_at_a_time(eoq, INPUTS, printed.index)
    return Ledger(printed, as_printed=solved, exact=solved)


UP, SAME, DOWN = "0.1936{0}774.60", "0.1581{0}632.46", "0.1118{0}447.21"
LAYOUTS = [
    [["Parameter", "% change"], ["A", "+50"], ["", "0"], ["", "−50"]],
    [["Parameters", "Change (%)"], ["A", "50%"], ['"', "0%"], ['"', "–50%"]],
    [["Parameter", "Value"], ["A", "75"], ["D", "1,000"], ["A", "25"]],
    [["Parameter", "Change"], ["A", "+50%"], ["〃", "0%"], ["〃", "-50%"]],
    [["A"], ["75"], ["50"], ["25"]],
    [["row"], ["A = 150; h = 2; D = 500; A = 75; h = 4; D = 1000"], ["base"], ["A -50%"]],
    [["source", "row"], ["Table 2", "A 50%"], ['"', "0%"], ['"', "A = 25"]],
]


@pytest.mark.parametrize("separator", ["\t", " | ", "  "])
@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda rows: " ".join(rows[0]))
def test_each_layout_however_it_is_parted(layout, separator):
    numbers = [x.format(separator) for x in ("T*{0}TC ($)", UP, SAME, DOWN)]
    lines = [separator.join([*labels, x]) for labels, x in zip(layout, numbers, strict=True)]
    if "|" in separator:
        lines = [f"| {line} |" for line in [lines[0], ":-- | --:", *lines[1:]]]
    with warnings.catch_warnings(action="error"):
        assert judged("Table 2. Results\n" + "\n".join(lines)).counts()["reproduced"] == 6


def test_ditto_marks_lose_no_row_and_repeat_a_number():
    text = 'source\trow\tTC\nT\tA = 50\t632.46\n"\tA = 60\t999.99\n"\tD = 1200\t"\n"\tbase\t632.46'
    assert list(judged(text).to_frame().printed) == ["632.46", "999.99", "999.99", "632.46"]


@pytest.mark.parametrize("cell", ["693", "692.821"])
def test_uneven_decimals_get_a_warning(cell):
    with pytest.warns(UserWarning, match=rf"column TC .* {cell}\. .*decimals="):
        judged(f"A,TC\n50,632.46\n60,{cell}\n70,748.33")


def test_steady_digits_or_restored_zeros_get_none():
    with warnings.catch_warnings(action="error"):
        judged("A,TC\n50,632.46\n200,1264.9")
        assert judged("A,TC\n50,632.46\n60,693", decimals={"TC": 2}).counts()["unexplained"] == 1


def test_marks_are_dropped_and_words_are_left_out_with_a_note():
    text = "row,T,TC,Remarks\nbase,0.1581ᵃ,$632.46¹,optimal\nA +50%,infeasible,N/A,"
    with pytest.warns(UserWarning) as notes:
        assert list(judged(text).to_frame().printed) == ["0.1581", "632.46"]
    assert "Remarks" in str(notes[0].message) and "'infeasible' on line 3" in str(notes[1].message)
    with pytest.raises(ValueError, match="'10³' is not a number"):
        judged("row,T\nbase,10³")


def test_a_papers_letters_name_the_inputs():
    assert changed({"theta1": 2, "C_h": 1}, "θ₁ +50%, Ch = 1,500") == {"theta1": 3, "C_h": 1500}


def test_text_stays_text():
    with pytest.warns(UserWarning, match=r"may take '=1\+1' for a formula"):
        printed = read_printed(io.StringIO("row,<b>x</b>,=1+1,a|b,$ to $\nbase,1,2,3,4"))
    ledger = Ledger(printed, as_printed=printed.astype(float), exact=printed.astype(float))
    for shown in ledger.table(), ledger.show(), ledger.summary():
        assert all(x in repr(shown) for x in (r"\<b>x\</b>", r"a\|b", r"<span>\$</span> to"))
    shown = repr(tables.show({"Milk <organic>": {"$t_1$": 1, "cost ($)": 2}}))
    assert r"Milk \<organic>" in shown and r"| $t_1$ | cost (\$) |" in shown


def test_the_summary_counts_and_sizes_the_gaps_to_the_exact_optimum():
    printed = read_printed(io.StringIO("A,T\n1,1.10\n2,2.00\n3,1.50"))
    ledger = Ledger(printed, as_printed=printed.astype(float), exact=printed.assign(T=[1, 2, 3]))
    assert "| all | 3 | 0 | 0 | 2 |" in repr(ledger.summary())
    assert "| T | 0 | 0 | +10% | −50% |" in repr(ledger.summary())
    assert "| +10% | reproduced |" in repr(ledger.show())


def test_what_a_release_read_keeps_its_labels_and_columns():
    text = 'source,row,Value,"cost\n(USD)"\nT,A +20%,1.5,2\nT,10%,1.6,3'
    printed = read_printed(io.StringIO(text))
    assert list(printed) == ["Value", "cost\n(USD)"] and printed.index[1] == ("T", "10%")
