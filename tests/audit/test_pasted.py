"""A table in a paper's own layout. The model is the plain order quantity."""

import io
import re
import warnings
from itertools import product

import pytest

from invlib import tables
from invlib.errors import Refusal
from invlib.ledger import Ledger, read_printed
from invlib.sensitivity import changed, find_name, one_at_a_time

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


@pytest.mark.filterwarnings("ignore:the table")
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


def read(text, *notes):
    """The table of a text with → for a tab. Each note, and no other, must be given."""
    with warnings.catch_warnings(record=True, action="always") as given:
        table = read_printed(io.StringIO(text.replace("→", "\t")))
    said = [str(warning.message) for warning in given]
    assert len(said) == len(notes) and all(map(re.search, notes, said)), said
    return table


def reproduced(table):
    """How many numbers the formula gives. It must give them all."""
    solved = one_at_a_time(eoq, INPUTS, table.index)
    counts = Ledger(table, as_printed=solved, exact=solved).counts()
    assert counts["unexplained"] == 0
    return counts["reproduced"]


LATEX = r"""\begin{table}[h]
\caption{A rise by 50\%} % and a fall
\renewcommand{\arraystretch}{1.2}
\begin{tabular}{|l|r|p{2cm}|r|}\hline
Parameter & \% change & \multicolumn{2}{c}{Optimum} \\ \cline{3-4}
 & & $T^{*}$ & $\mathit{TC}$ \\[2pt] \midrule
\multirow{2}{*}{$A$} & $+50$ &
   $1.936\times10^{-1}$ & \textbf{774.60}$^{a}$ \\
 & --50 & 0.1118 & {\bf 447.21} \\
\end{tabular}
\end{table}"""
AS_PRINTED = {
    "LaTeX": LATEX,
    "Markdown": "| **Parameter** | **Value** | ***T*** | TC |\n|:-|-|-|-|\n"
    "| *A* | 75 | **0.1936** | `774.60` |\n| | 25 | 0.1118 | __447.21__ |",
    "Fortran": "A,T,TC\n75,1.936D-01,7.7460D+02\n25,1.118d-01,4.4721D+02",
    "raised point, full width": "A;T;TC\n75;0·1936;774·60\n２５;０．１１１８;447.21",
    "blank first heading": "→%→T→TC\nA→50%→0.1936→774.60\n→-50%→0.1118→447.21",
    "lost first tab": "%→T→TC\nA→50%→0.1936→774.60\n→-50%→0.1118→447.21",
    "blank among spaces": "% T $TC(T, Q)$\nA 50% 0.1936 774.60\n-50% 0.1118 447.21",
    "two blank headings": ",,T,TC\nA,50%,0.1936,774.60\n,-50%,0.1118,447.21",
    "Cyrillic": "Parameter,Value,Т,ТС\nА,75,0.1936,774.60\n,25,0.1118,447.21",
    "split number": "Parameter Value T TC\nA 200 0.3162 1 264.9\n140 0.2646 1 058.3",
    "split under two inputs": "A h TC\n200 4 1 264.9\n5 1 414.2\n140 4 1 058.3\n5 1 183.2",
    "split value": "D T TC\n1 500 0.1291 774.60\n500 0.2236 447.21",
    "name on its own line": "Parameter Value T TC\nA\n75 0.1936 774.60\nh\n2 0.2236 447.21",
    "units": "A ($)→T→TC\n-→years→($)\n75*→0.1936→774.60\nbase→0.1581→632.46",
    "wrapped header": "Changing→%→T→TC\nparameter→change→→\nA→50→0.1936→774.60\n→-50→0.1118→447.21",
    "per cents of one input": "% change in A,T,TC\n+50,0.1936,774.60\n-50,0.1118,447.21",
    "decimal commas": "Parameter;Value;T;TC\nD;1.500;0,1291;774,60\nh;2,000;0,2236;447,21",
    "padded title": "Table 1→the same inputs→→→\nA→T→TC→→\n75→0.1936→774.60→\n25→0.1118→447.21",
    "header again": "A T TC\n75 0.1936 774.60\nA T TC\n25 0.1118 447.21",
    "two tables": "A→T→TC\n75→0.1936→774.60\nh→T→TC\n2→0.2236→447.21",
}


@pytest.mark.parametrize("kind", AS_PRINTED)
def test_a_table_as_printed_needs_no_edit(kind):
    assert reproduced(read(AS_PRINTED[kind])) == 4


@pytest.mark.parametrize(
    "scale",
    [
        "(×10³)",
        "(x 10^3)",
        "(×103)",
        "[10³ $]",
        "($1000)",
        "('000)",
        "(in thousands)",
        "(k$)",
        "/10³",
    ],
)
def test_a_headings_scale_is_applied(scale):
    table = read(f"A→TC {scale}\n75→0.77460\n25→0.44721", r"multiplied .* by 10\^3")
    assert list(table.TC) == ["774.60", "447.21"]


def test_a_scale_adds_no_digits_and_applies_to_inputs():
    text = "D (×10³),T (×10⁻²),TC (lakhs)\n1.5,12.91,0.008\n0.5,22.36,0.004"
    table = read(text, r"\^3", "-2", r"\^5")
    assert reproduced(table) == 4 and list(table.TC) == ["8e+2", "4e+2"]
    assert reproduced(read("Parameter,Value (10³),T\nD,1.5,0.1291\n,0.5,0.2236", r"\^3")) == 2


@pytest.mark.parametrize("separator", ["\t", " "])
@pytest.mark.parametrize("named", [[1, 4], [2, 5], [0, 1, 4]])
def test_a_name_inside_its_group_names_the_whole_group(named, separator):
    lines = [["Parameter", "Value", "T"]]
    for at, (name, value) in enumerate(zip("AAAhhh", [25, 50, 75, 2, 4, 6], strict=True)):
        cycle = eoq(**INPUTS | {name: value})["T"]
        lines.append([name * (at in named), str(value), f"{cycle:.4f}"])
    assert reproduced(read("\n".join(map(separator.join, lines)), "groups of 3 rows")) == 6


def test_names_at_the_top_keep_their_groups():
    text = "Parameter Value T\nA 50 0.1581\n25 0.1118\n75 0.1936\n100 0.2236\nh 2 0.2236\n6 0.1291"
    assert reproduced(read(text)) == 6


@pytest.mark.parametrize(("separator", "repeat"), [("\t", ""), (" ", ""), (",", '"'), (",", None)])
def test_two_columns_of_inputs(separator, repeat):
    lines = [["A", "h", "T", "TC"]]
    for A, h in product([25, 75], [2, 4.5]):
        results = eoq(A, 1000, h)
        first = str(A) if h == 2 or repeat is None else repeat
        lines.append([first, str(h), f"{results['T']:.4f}", f"{results['TC']:.2f}"])
    table = read("\n".join(map(separator.join, lines)))
    assert reproduced(table) == 8 and table.index[1] == ("table", "A = 25; h = 4.5")


def test_a_wrapped_digit_goes_back_and_a_caption_is_skipped():
    text = "A→T→TC\n75→0.193→774.60\n→6→\n25→0.1118→447.21\nTable 2: the cost→of ordering"
    assert reproduced(read(text, "skipped the words on line 5", "'6' on line 3")) == 4


@pytest.mark.parametrize(
    "text",
    ["T TC\n0.1581 632.46", "T*,TC*\n0.16,632", r"$T^* = 0.1581$ and $\text{TC} = 632.46$."],
)
def test_a_lone_example_is_the_base_case(text):
    table = read(text)
    assert list(table.index) == [("table", "base")] and reproduced(table) == 2


def test_a_lone_row_says_how_it_read_a_doubtful_first_column():
    assert read("A,TC\n75,774.60", "A as an input").index[0] == ("table", "A = 75")
    assert list(read("p,TC\n25.37,774.60", "p as a result")) == ["p", "TC"]


@pytest.mark.parametrize(
    "header",
    [
        "Parameter→Value→% change in T→Percentage change in TC",
        "Parameter Value % change in T % change in TC",
        "Parameter→Value→ΔT (%)→%ΔTC",
        "Parameter→Value→T (% change)→Change in TC (%)",
        "Parameter→Value→% change in→\n→→T→TC",
        "→→Per cent change in→\nParameter→Value→T→TC",
    ],
)
def test_results_as_per_cent_changes(header):
    table = read(f"{header}\nh→6→-18.35→22.47")
    assert table.loc["table", "h = 6"].to_dict() == {
        "T (% change)": "-18.35",
        "TC (% change)": "22.47",
    }


def test_per_cents_that_no_heading_calls_changes():
    text = "A,T,% change,TC,fill (%)\n75,0.19,22.47,+22.47%,98\n25,0.11,-29.29,-29.29%,97"
    table = read(text, "signed per cents under TC", r"if fill \(%\) holds changes")
    assert list(table) == ["T", "T (% change)", "TC (% change)", "fill (%)"]


def test_a_per_cent_change_is_never_taken_for_the_result():
    assert find_name("TC", ["TC (% change)"]) is None
    assert find_name("% change in TC", ["TC", "TC (% change)"]) == "TC (% change)"


def test_letters_that_look_alike_name_the_same_thing():
    for typed, name in {"ТС": "TC", "Τ": "T", r"$\vartheta_{1}$": "theta1", "t _r": "t_r"}.items():
        assert find_name(typed, ["T", "TC", "theta1", "t_r"]) == name
    assert list(read("row,Затраты,$t_1$\nbase,1,2")) == ["Затраты", "$t_1$"]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Costs in thousands\nA,TC\n1,1.5\n2,1.6", "line 1 may state a scale"),
        ("The % change in the cost\nA,TC\n1,1.5\n2,1.6", "line 1 speaks of per cent"),
        ("Parameter,Value,TC\nr,5%,1.5\n,8%,1.6", "write 0.05"),
        ("TC,A\n1.5,1\n1.6,2", "read TC as an input"),
        ("Parameter Value T\nA 1 0.1\n2 0.2\n3 0.3\n4 0.4\nh 5 0.5\n6 0.6", "If each has 3 rows"),
    ],
)
def test_a_doubt_gets_a_warning(text, note):
    assert not read(text, note).empty


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A→T × 10³\n1→1.5\n2→1.6", "heading 'T × 10³' does not say which way"),
        ("% change in\nParameter Value T\nA 75 22.47", "line 1 speaks of per cent"),
        ("Parameter Value T\n1 0.1\nA 2 0.2\n3 0.3\nh 4 0.4\n9 0.5", "line 2: '1' has no input's"),
        (
            "Parameter Value T\nA 25 0.1\n50 0.2\n75 0.3\n1 0.4\n2 0.5\nh 3 0.6\n4 0.7\n5 0.8",
            "line 5: '1' may belong",
        ),
        ("Parameter Value T TC\nA 50 0.15 632\n200 0.31 12 64.9", "line 3: '200' stands where"),
        ("Parameter Value Q TC\nh 2 223.61 1 264.9", "line 2: it has 5 cells"),
        ("row T TC\nbase 0.15 632\nA = 200 0.31 12 64.9", "line 3: it has 4 cells"),
        ("A y TC\n50 158 632.46\n60 173\n70 187", "line 3: it has 2 cells"),
        ("A T TC\n75 0.193 774.60\n6\n25 0.1118 447.21", "line 3: '6' stands alone"),
        ("A,h,T\n50,4,0.158\n75,,0.194\n,2,0.224\n,6,0.129", "line 3: the cell under h is blank"),
        ("A,T\n50,0.158\nn/a,0.194\n25,0.112", "line 3: 'n/a' is not a value of A"),
        ("A→T\n50→0.158\nWith shortages\n75→0.194", "line 3: the words .* between rows"),
        ("A→50→75\nT→0.158→0.194", "must begin with a header"),
        (LATEX.replace("0.1118", r"\frac{1}{9}"), r"line 9: '.*frac.*\(column T\*\)"),
    ],
)
def test_what_cannot_be_told_is_refused_by_line_or_heading(text, cause):
    with pytest.raises(Refusal, match=cause):
        read(text)
