"""One known table in many layouts is read rightly, doubted or refused, and never misread."""

import random
from collections import Counter

import pytest

from invlib.errors import Refusal
from invlib.ledger import read_printed
from invlib.ledger._printed import read
from invlib.sensitivity import changed
from table_layouts import BASE, NAMES, outcome, write

pytestmark = pytest.mark.filterwarnings("ignore:the table")


def test_an_undamaged_table_is_read_with_no_doubt():
    for seed in range(100):
        text, truth = write(random.Random(seed), damaged=False)
        assert outcome(text, truth) == "right", (seed, text)


def test_a_damaged_table_is_never_misread_in_silence():
    outcomes = Counter()
    for seed in [*range(200), 338, 535, 1044, 1498, 5328]:
        text, truth = write(random.Random(seed), damaged=True)
        outcomes[found := outcome(text, truth)] += 1
        assert found != "misread", (seed, text)
    assert min(outcomes[x] for x in ("right", "doubted", "refused")) > 20


def test_any_slip_of_the_hand_gives_a_table_or_one_line():
    for seed in range(150):
        chance = random.Random(seed)
        text, _ = write(chance, damaged=False)
        for _ in range(3):
            at = chance.randrange(len(text))
            stray = chance.choice(["", *'\n\t ,;|"=%()$\\<&0e-'])
            text = text[:at] + stray + text[at + chance.choice([0, 1, 5, 40]) :]
        try:
            assert not read(text + "\n", names=chance.choice([NAMES, None])).empty
        except Refusal as refusal:
            assert "\n" not in str(refusal)


def labels(text, names=NAMES):
    table = read(text.replace("→", "\t"), names=names)
    assert not table.attrs["doubts"]
    return list(table.index.get_level_values("row"))


@pytest.mark.parametrize("minus", ["\uf02d", "\xad", "－", "﹣", "―", "\u200b−"])
def test_every_minus_is_a_minus(minus):
    (label,) = labels(f"Parameter→% change→T\nA→{minus}20→0.29")
    assert changed(BASE, label)["A"] == 96
    assert changed(BASE, f"A {minus[-1]}20％")["A"] == 96


@pytest.mark.parametrize("minus", ["\x02", "\ue001", "(cid:3)", "À", "?"])
def test_a_minus_that_was_lost_is_refused(minus):
    for separator in "\t ":
        with pytest.raises(Refusal):
            labels(f"Parameter→%→T\nA→+20→0.36\nA→{minus}20→0.29".replace("→", separator))


@pytest.mark.parametrize(
    "text",
    [
        "Parameter→% change→T\nbase→0→0.33\nA→+20→0.36",
        "Parameter % change T\nbase 0 0.33\nA +20 0.36",
        "Parameter % change T\nBase case – 0.33\nA +20 0.36",
        "Parameter→% change→T\nA→base→0.33\n→+20→0.36",
        "row T\nbase 0 0.33\nA +20% 0.36",
        "row,T\nBase 0%,0.33\nA +20%,0.36",
    ],
)
def test_a_base_row_changes_nothing(text):
    assert [changed(BASE, label)["A"] for label in labels(text)] == [120, 144]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("T→h→A\n0.30→2.5→100\n0.28→3.5→120", ["h = 2.5; A = 100", "h = 3.5; A = 120"]),
        ("No. A T\n1 100 0.30\n2 140 0.35", ["A = 100", "A = 140"]),
        ("Ordering cost (A)→Cycle time (T)\n100→0.30\n140→0.35", ["A = 100", "A = 140"]),
        ("A→% change→T\n96→-20→0.29\n144→+20→0.36", ["A = 96", "A = 144"]),
        ("A→T\n$100→0.30\n$140→0.35", ["A = 100", "A = 140"]),
        ("Parameter,%,T\nA = 120,+20,0.36\nh (2.5),+20,0.30", ["A +20%", "h +20%"]),
        ("A T\n-20% 0.29\n20% 0.36", ["A -20%", "A 20%"]),
        ("A T\nh = 3\n100 0.27\nh = 4\n100 0.24", ["h = 3; A = 100", "h = 4; A = 100"]),
        ("Order Hold T\nA ¼ 100 h ¼ 3 0.27\nh ¼ 4 0.24", ["A = 100; h = 3", "A = 100; h = 4"]),
        ("row,T\nA = 100; h = 3,0.27\nh = 4,0.26", ["A = 100; h = 3", "h = 4"]),
        ("A = 100, T = 0.30\nA = 140, T = 0.35", ["A = 100", "A = 140"]),
        ("The optimal policy is T* = 0.33 years, with TC = $734.85.", ["base"]),
        ("A T\n100 0.30\n(continued on next page)\nA T\n140 0.35", ["A = 100", "A = 140"]),
        ("Table 2. Example 1, h = 2.5 [14]\nA→T\n100→0.30\n140→0.35", ["A = 100", "A = 140"]),
    ],
)
def test_the_models_names_settle_a_layout(text, expected):
    assert labels(text) == expected


def test_a_sign_that_was_lost_before_a_result_is_a_doubt():
    table = read(
        "Cost of an order Stock T s\nA = 90 h = 2 0.3 \x0258.6\nh = 3 0.2 \x0226.0", names=NAMES
    )
    assert table.loc[("table", "A = 90; h = 3")].to_dict() == {"T": "0.2", "s": "26.0"}
    assert "If it was a minus" in table.attrs["doubts"][0]


@pytest.mark.parametrize("value", ["1.2E+03", "1\xa0200", "1\u202f200.0", "1,200", "$1200"])
def test_an_inputs_value_is_written_like_any_number(value):
    (label,) = labels(f"Parameter→Value→T\nA→{value}→1.03")
    assert changed(BASE, label)["A"] == 1200


def test_results_in_rows_are_transposed_only_if_the_columns_have_labels():
    table = read("Variable,Value\nT,0.3266\nTC,734.85", names=NAMES)
    assert table.loc[("table", "base")].to_dict() == {"T": "0.3266", "TC": "734.85"}
    with pytest.raises(Refusal, match="Transpose"):
        labels("Variable,Crisp,Fuzzy\nT,0.3266,0.3301\nTC,734.85,741.02")


def test_a_title_is_not_taken_for_a_header_that_is_missing():
    with pytest.raises(Refusal, match="must begin with a header"):
        labels("Table 5. Total cost for each h and A\nh/A→100→200\n3→734.85→1039.23")


def test_a_heading_may_stand_for_an_input():
    names = NAMES._replace(aliases={"Set-up": "A"})
    assert labels("Set-up ($),T\n100,0.30\n140,0.35", names) == ["A = 100", "A = 140"]


def test_a_longtable_loses_only_its_page_breaks():
    source = r"""\begin{longtable}{ll} \caption{Cycles} \\ \toprule A & T \\ \endfirsthead
    \caption[]{Cycles} \\ A & T \\ \endhead \multicolumn{2}{r}{See overleaf} \\ \endfoot
    \bottomrule \endlastfoot
    100 & 0.30 \\
    140 & 0.35 \\ \end{longtable}"""
    assert labels(source) == ["A = 100", "A = 140"]


def test_units_are_handed_on():
    text = "A($)\th [$/unit/year]\tT (days)\tQ (10³ units)\tTC(T, Q)\n100\t3\t99.3\t0.245\t734.85"
    assert read(text, names=NAMES).attrs == {
        "doubts": [],
        "units": {"A": "$", "h": "$/unit/year", "T (days)": "days", "Q": "units"},
    }
    assert read_printed("T = 119.2 days").attrs["units"] == {"T (days)": "days"}


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("A,TC (103 $)\n100,0.67\n140,0.79", "type it as 10^3"),
        ("A,T (×10²)\n100,29.81\n140,35.28", "'T (10^-2)' if not"),
        ("A,T (case 1),T (II)\n100,0.30,0.31\n140,0.35,0.36", "bracket (II)"),
        ("1.0e+03 *\nA TC\n0.10 0.67\n0.14 0.79", "holds '1.0e+03'"),
        ("A T\n100 0.30\n140 0.35\nNote: all rows have D = 1200", "holds 'D = 1200'"),
        ("Example 1\nA,T\n100,0.30\nTable 2 for Example 2\nA,T\n140,0.45", "Example 2"),
        ("Parameter,%,Value,T\nA,+20,180,0.40", "your inputs give 144"),
        ("A,h,T\n100,2.5,0.30\n140,2.5,0.35\n,3,0.30", "Fill in the blanks"),
        ("A T\n100 900 0.30\n140 900 0.35", "heading that is missing"),
        ("A,T,Model\n100,0.30,crisp\n140,0.35,fuzzy", "words under Model"),
        ("A,T\n100,0.298\n120,0.3271\n140,0.353", "footnote"),
        ("A,h*,T\n100,2.51,0.30\n140,2.63,0.35", "looks like a result"),
        ("K,h,T\n1250,2.5,0.30\n1500,3,0.35", "K stands among the inputs"),
        ("Parameter,%,T\nA = 150,+20,0.40", "state the base value of A"),
        ("Without shortages T = 0.33", "'Without shortages'"),
    ],
)
def test_a_doubt_is_recorded_with_what_to_type(text, advice):
    assert advice in " ".join(read(text, names=NAMES).attrs["doubts"])


def test_a_file_that_is_no_table_gets_one_line(tmp_path):
    with pytest.raises(FileNotFoundError) as missing:
        read_printed(tmp_path / "absent.csv")
    assert isinstance(missing.value, Refusal)
    (tmp_path / "paper.pdf").write_bytes(b"%PDF-1.7\n\xe2\xe3")
    for path, cause in {tmp_path / "paper.pdf": "not a text file", tmp_path: "opened"}.items():
        with pytest.raises(Refusal, match=cause):
            read_printed(path)
