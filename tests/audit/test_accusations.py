"""The three conditions that "fails" must meet, and the words in which a review says it."""

import io
import re
from decimal import ROUND_UP

import numpy as np
import pandas as pd
import pytest
import sympy as sp

from cycles import A, Q, T, h, k
from invlib import _files
from invlib.cycle import Best, Cycle
from invlib.ledger import read_printed
from invlib.review import _causes, review
from random_tables import FAULTS, MODELS, ROUNDINGS, draw, to_decimals

EOQ, INPUTS, _ = MODELS["lot size"]
ORDER_COSTS = 100, 120, 140


@pytest.fixture(autouse=True)
def _no_causes(monkeypatch):
    """The search for a cause takes time, and moves no verdict."""
    monkeypatch.setattr(_causes, "explain", lambda *_: [_causes.Cause("")])


def length(A, D=900, h=2.5):
    return (2 * A / (h * D)) ** 0.5


def cost(A, D=900, h=2.5):
    return (2 * A * h * D) ** 0.5


def table(header, *columns, costs=ORDER_COSTS):
    lines = ["\t".join([str(x), *(column(x) for column in columns)]) for x in costs]
    return "\n".join([f"A\t{header}", *lines])


def times(factor=1.0):
    return lambda A: f"{factor * length(A):.4f}"


def totals(factor=1.0):
    return lambda A: f"{factor * cost(A):.2f}"


@pytest.mark.parametrize("seed", range(len(ROUNDINGS)))
def test_a_random_right_table_is_not_accused(seed):
    cycle, printed, inputs, _ = draw(np.random.default_rng(seed), ROUNDINGS[seed])
    report = review(cycle, printed, inputs)
    assert report.verdict == "holds" or "we count no fault" in report.reason
    assert (report.ledger.counts()["unexplained"] == 0) == (report.verdict == "holds")


@pytest.mark.parametrize("seed", range(len(FAULTS)))
def test_a_random_wrong_table_is_not_passed(seed):
    cycle, printed, inputs, _ = draw(np.random.default_rng(seed), ROUNDINGS[0], FAULTS[seed])
    report = review(cycle, printed, inputs)
    assert report.verdict == "fails" or "misread" in report.reason


@pytest.mark.parametrize(
    ("printed", "words"),
    [
        (table("T\tOrdering cost", times(), totals(0.5)), "only guessed"),
        (table("T\tZ", times(), totals(1.1)), "only guessed"),
        (table("T\tTP", times(), totals(1.1)), "only guessed"),
        (table("T (no credit)\tTC", times(1.1), totals(1.1)), "no credit"),
        (table("T (days)\tTC", times(250), totals()), "days"),
        (table("T\tTC", times(12), totals()), "another unit"),
        (table("T\tTC", times(), lambda A: f"{cost(A) / 1000:.5f}"), "another unit"),
        (table("T'\tTC", times(0.5), totals()), "another quantity"),
        ("row,Holding,T\nA = 100,3,0.2722\nA = 120,3,0.2981", "Holding"),
        ("row,T\nbase,0.3266\nk = 2,0.2722", "varies k"),
        ("source,row,T\nOne,base,0.3266\nTwo,base,0.2722", "other inputs"),
        (table("T\tTC", times(), lambda A: f"{2 * A:.2f}"), "a whole cycle"),
        ("row,T (% change)\nA +20%,-9.54\nA -20%,10.56", "falls and not rises"),
    ],
    ids=range(13),
)
def test_a_gap_that_a_misreading_could_cause_is_no_accusation(printed, words):
    report = review(EOQ, printed, INPUTS | {"k": 1})
    assert report.verdict == "undecided" and words in report.reason
    assert not (report.rows.loss[report.rows.verdict != "holds"] > 1e-4).any()


def test_the_readers_doubts_count_however_the_table_arrives():
    printed = read_printed(io.StringIO(table("T\tTC", times(1.1), totals())))
    assert review(EOQ, printed, INPUTS).verdict == "fails"
    printed.attrs["doubts"] = ["line 9 was skipped"]
    report = review(EOQ, printed, INPUTS)
    assert report.verdict == "undecided" and "Line 9 was skipped." in report.reason
    printed.attrs = {"units": {"A": "cents"}}
    assert review(EOQ, printed, INPUTS | {"A": 1.2}).verdict == "undecided"


@pytest.mark.parametrize(
    ("printed", "columns"),
    [
        (table("T (years)\tTC ($)", times(1.1), totals()), {}),
        (table("T\tTotal cost", times(), totals(1.1)), {}),
        (table("T\tTC(T*)", times(), totals(1.1)), {}),
        (table("T\tCost", times(), lambda A: f"{cost(A) + 9 * (A == 140):.2f}"), {}),
        (table("T (days)", lambda A: f"{360 * length(A) + 9 * (A == 140):.2f}"), {}),
        (table("T (days)", times(250)), {"T (days)": 365 * T}),
    ],
    ids=range(6),
)
def test_a_heading_that_is_understood_or_borne_out_shields_nothing(printed, columns):
    assert review(EOQ, printed, INPUTS, columns=columns).verdict == "fails"


@pytest.mark.parametrize(("unit", "factor"), [("days", 365), ("weeks", 52.142857), ("months", 12)])
def test_a_column_is_put_into_the_unit_of_its_heading(unit, factor):
    report = review(EOQ, table(f"T ({unit})", lambda A: f"{factor * length(A):.3f}"), INPUTS)
    assert report.verdict == "holds" and unit in report.notes[-1]


def test_a_column_that_names_an_input_sets_it():
    cells = {"h": ["2.5", "4"], "T": [f"{length(100):.4f}", f"{length(140, h=4):.4f}"]}
    labelled = pd.DataFrame(cells, ["A = 100", "A = 140"])
    for printed in labelled, pd.DataFrame({"A": ["100", "140"]} | cells):
        report = review(EOQ, printed, {"D": 900})
        assert report.verdict == "holds" and list(report.exact) == ["T"]
    renamed = labelled.rename(columns={"h": "Holding"})
    assert review(EOQ, renamed, INPUTS, columns={"Holding": h}).verdict == "holds"


@pytest.mark.parametrize("label", ["base 0", "base 0%", "Base case"])
def test_the_base_case_may_carry_a_change_of_nothing(label):
    assert review(EOQ, f"row,T\n{label},0.3266\nA +20%,0.3578", INPUTS).verdict == "holds"


def test_the_printed_policy_is_a_start_of_the_search():
    # No sample finds so narrow a dip.
    dip = 50 * sp.exp(-(((T - 3.7) * 20_000) ** 2))
    cycle = Cycle(minimise=100 + (T - 1) ** 2 - dip, decide={T: (0, 5)})
    report = review(cycle, "row,T,TC\nbase,3.70000,57.29", {})
    assert report.verdict == "holds"


def test_a_search_that_stays_behind_the_paper_accuses_no_one(monkeypatch):
    narrow = Cycle(minimise=EOQ.minimise, decide={T: (0.5, 5)}).solve(INPUTS)
    monkeypatch.setattr(Cycle, "solve", lambda *_: narrow)
    monkeypatch.setattr(Best, "__init__", lambda best, *_: vars(best).update(vars(narrow)))
    report = review(EOQ, "row,T,TC\nbase,0.3266,734.85", INPUTS)
    assert report.verdict == "undecided" and "no policy that is as good" in report.reason


@pytest.mark.parametrize("printed", ["row,T,TC\nbase,0.3266,734.85", "row,TC\nbase,734.85"])
@pytest.mark.parametrize("limits", [(0, 0.3), (0.4, 5)])
def test_a_right_row_beyond_our_limits(printed, limits):
    report = review(Cycle(minimise=EOQ.minimise, decide={T: limits}), printed, INPUTS)
    assert report.verdict == "undecided" and "widen the limits" in report.reason
    assert report.rows.loss.isna().all() and "local optimum" not in repr(report)


def test_either_of_two_equal_optima_holds():
    cycle = Cycle(minimise=10 + ((T - 1) * (T - 3)) ** 2, decide={T: (0, 5)})
    assert review(cycle, "row,T\nk = 1,1.000\nk = 2,3.000", {"k": 1}).verdict == "holds"


def test_a_model_with_no_optimum_refutes_only_a_printed_policy():
    cycle = Cycle(minimise=A / T, decide={T: (0, sp.oo)})
    assert review(cycle, "row,T\nbase,0.3266", INPUTS).verdict == "fails"
    assert review(cycle, "row,TC\nbase,367.42", INPUTS).verdict == "undecided"


@pytest.mark.parametrize(
    "printed",
    [
        table("T\tQ", times(), lambda A: f"{900 * round(length(A), 6):.4f}"),
        table("Q", lambda A: f"{900 * round(length(A), 3):.2f}"),
        table("T\tTC", times(), lambda A: f"{2 * A / round(length(A), 4):.3f}"),
        table(
            "T\tQ",
            lambda A: f"{round(900 * length(A)) / 900:.6f}",
            lambda A: f"{900 * length(A):.0f}",
        ),
        table("T\tTC", times(), lambda A: f"{round(cost(A), -1):.0f}"),
        table("T\tQ", times(), lambda A: to_decimals(900 * length(A), 0, ROUND_UP)),
        table("T", lambda A: f"{length(A):.3f}00"),
    ],
    ids=range(7),
)
def test_ordinary_rounding_holds_in_the_ledger_too(printed):
    report = review(EOQ, printed, INPUTS)
    assert (report.verdict, report.ledger.counts()["unexplained"]) == ("holds", 0)
    assert "its loss" not in repr(report)


def test_a_rounded_step_that_the_table_does_not_print():
    cycle, inputs, work = MODELS["production"]

    def keep(name, value):
        return round(value, {"T": 4, "t1": 3}.get(name, 3))

    rows = pd.DataFrame([{"A": x} | work(keep, **inputs | {"A": x}) for x in (200, 300, 500)])
    printed = rows.round(4).drop(columns=["t1", "OC"]).to_csv(index=False, float_format="%.4f")
    assert review(cycle, printed, inputs).verdict != "fails"


def test_times_that_were_rounded_before_they_were_put_into_days():
    cycle, _, _ = MODELS["backorders"]
    printed = "row,t1 (days),S,Q,TC\nA -10%,161.3,353.600,442.400,813.881\n"
    printed += "h -40%,229.2,502.400,577.600,692.821\ns -25%,165.0,361.600,481.600,830.664"
    assert review(cycle, printed, {"A": 250, "D": 800, "h": 2.3, "s": 9.2}).verdict != "fails"


def test_an_input_that_was_rounded_for_its_label_is_no_accusation():
    row = "row,T,TC\nh = 2.8,{:.5f},{:.3f}".format
    assert review(EOQ, row(length(120, h=2.75), cost(120, h=2.75)), INPUTS).verdict != "fails"
    assert review(EOQ, row(length(120, h=2.75), cost(120, h=2.85)), INPUTS).verdict == "fails"


@pytest.mark.parametrize(
    ("name", "values", "style"),
    [
        ("h", (1 / 3, 2 / 3, 0.75), ".1f"),
        ("h", (1.96, 3.04), ".1f"),
        ("A", (320 / 3, 400 / 3), ".0f"),
    ],
)
def test_a_round_label_may_be_rounded_if_that_accounts_for_every_gap(name, values, style):
    lines = [f"{name},T,TC"]
    for value in values:
        inputs = {"A": 120, name: value}
        lines.append(f"{value:{style}},{length(**inputs):.5f},{cost(**inputs):.3f}")
    assert review(EOQ, "\n".join(lines), INPUTS).verdict == "undecided"
    assert review(EOQ, "\n".join([*lines, "5,0.90000,100.000"]), INPUTS).verdict == "fails"


@pytest.mark.parametrize(
    ("caption", "verdict"),
    [
        ("TABLE IV\nPOST-OPTIMALITY ANALYSIS", "fails"),
        ("Table-2: Optimal solutions under different parameters", "fails"),
        ("Table II. Optimal solutions under inflation", "undecided"),
        ("Table II. Results for Case II", "undecided"),
    ],
)
def test_only_a_caption_that_may_name_a_case_shields_a_wrong_table(caption, verdict):
    wrong = table("T\tTC", times(), totals(1.13))
    assert review(EOQ, f"{caption}\n{wrong}", INPUTS).verdict == verdict


@pytest.mark.filterwarnings("ignore:the table")
@pytest.mark.parametrize("separator", ["\t", " ", ",", " | "])
@pytest.mark.parametrize(("factor", "verdict"), [(1, "holds"), (1.13, "fails")])
def test_a_table_may_run_sideways(separator, factor, verdict):
    rows = [x.split("\t") for x in table("T*\tTC*", times(), totals(factor)).split("\n")]
    sideways = "\n".join(map(separator.join, zip(*rows, strict=True)))
    assert review(EOQ, f"Table 1. Effect of A\n{sideways}", INPUTS).verdict == verdict
    example = [("Variable", "Value"), ("T", times()(120)), ("TC", totals(factor)(120))]
    assert review(EOQ, "\n".join(map(separator.join, example)), INPUTS).verdict == verdict


@pytest.mark.filterwarnings("ignore:the table")
@pytest.mark.parametrize("above", ["Variable\tWith shortages", "Example 2\tValue", "h = 4\tValue"])
def test_the_words_above_a_sideways_table_still_raise_doubts(above):
    assert review(EOQ, f"{above} only\nT\t0.2582\nTC\t929.52", INPUTS).verdict == "undecided"


def test_a_serial_number_may_be_headed_by_two_words():
    lines = [f"{n} {x} {times()(x)} {totals()(x)}" for n, x in enumerate(ORDER_COSTS, 1)]
    assert review(EOQ, "\n".join(["S. No. A T TC", *lines]), INPUTS).verdict == "holds"


def test_a_published_table_whose_formula_magnifies_a_rounded_decision():
    """Four rows of Table 1 in Sicilia, González-De-la-Rosa, Febles-Acosta and
    Alcaide-López-de-Pablo (2014), International Journal of Production Economics 155, 163–171.
    """
    x, s, w, alpha, C = sp.symbols("x s w alpha C", positive=True)

    def rising(u):
        return (alpha - 1) * 3 * u ** sp.Rational(4, 3) / 4 - x * u

    def falling(u):
        return (1 - x) * u - 3 * u ** sp.Rational(4, 3) / 4

    cleared, stop, empty = (x / (alpha - 1)) ** 3, alpha**-3, (1 - x) ** 3
    stock = rising(stop) - rising(cleared) + falling(empty) - falling(stop)
    backlog = falling(empty) - falling(1) - rising(cleared)
    cycle = Cycle(
        define={Q: 1200 * T, s: x * Q, C: 100 / T + Q * (4 * stock + w * backlog)},
        minimise=C,
        decide={T: (0, 20), x: (0, 1 - 1 / alpha)},
    )
    printed = """α w x* s* T* Q* C(s*,T*)
        1.1 0.1 0.090007 586.2918 5.4282 6513.8467 36.8486
        1.1 0.5 0.086659 260.0917 2.5011 3001.3237 79.9647
        1.3 0.1 0.227568 817.6352 2.9941 3592.9267 66.8006
        1.9 5.0 0.174358 83.4059 0.3986 478.3600 501.7140"""
    report = review(cycle, printed, {})
    assert report.verdict == "undecided" and "at most 0.011%" in report.reason
    assert repr(report).startswith("**The table agrees") and "its loss" not in repr(report)
    assert review(cycle, printed.replace("3001.3237", "3011.3237"), {}).verdict == "fails"


@pytest.mark.parametrize(
    ("factor", "headline", "pattern"),
    [
        (0.01, "does not hold: 3 numbers are off, by up to a factor of 100", "by a factor of 100"),
        (0.875, "does not hold: 3 numbers are off, by up to 12.5%", "is 12.5% too low"),
        (1.00002, "right but for its last digits", "is 0.002% too high"),
    ],
)
def test_the_headline_has_the_size(factor, headline, pattern):
    report = review(EOQ, table("T\tTC", times(), lambda A: f"{factor * cost(A):.6f}"), INPUTS)
    assert headline in repr(report).splitlines()[0]
    assert f"{pattern} in all 3 rows. Every policy is optimal." in report.reason


def test_a_gap_from_zero_is_no_last_digit():
    cycle = Cycle(minimise=EOQ.minimise + k, decide={T: (0, 5), k: (0, 1)})
    report = review(cycle, "row,T,k,TC\nbase,0.3266,0.1000,734.95", INPUTS)
    assert repr(report).startswith("**The table does not hold.**")
    assert "k is too high by 0.1" in report.reason


def test_a_wrong_cost_outranks_a_gap_that_every_row_has():
    columns = (
        lambda A: f"{length(A) * (1.01 if A == 100 else 1):.4f}",
        lambda A: f"{787.5 * length(A):.2f}",
        lambda A: f"{cost(A) * (1.02 if A == 140 else 1):.2f}",
    )
    report = review(EOQ, table("T\tQ\tTC", *columns), INPUTS)
    assert report.reason.startswith("Q is 12.5% too low in all 3 rows. TC is 2% too high in 1 ")
    assert re.findall("“(.*?)”", report.reason) == ["A = 140", "A = 100", "A = 120"]
    assert "The other 2 policies are optimal" in report.reason


def test_a_correction_has_useful_digits_and_a_convex_cost_has_one_optimum():
    text = repr(review(EOQ, "row,T,TC\nA = 25,0.3,400.1", INPUTS))
    assert "0.3 (0.1491)" in text and "local optimum" not in text


@pytest.fixture
def report(monkeypatch):
    charge = sp.Piecewise((T - 1, T > 1), (0, True))
    cycle = Cycle(define={k: charge}, minimise=120 / T + 1125 * T + k, decide={T: (0, 5)})
    found = review(cycle, "source,row,T\nTable 4,base,0.3266", {})
    monkeypatch.setattr(found, "_best", None)  # The figure takes time.
    return found


def test_a_report_names_its_paper_and_parts_a_case_from_its_condition(report, tmp_path):
    text = report.save(tmp_path / "report.html", title="Doe (2020)").read_text("utf-8")
    assert "<h1>Doe (2020)</h1>" in text and "This checks Table 4." in text
    assert re.search(r"<mspace[^>]*><mtext>otherwise", text)


def test_only_an_unedited_report_is_replaced_without_being_asked(report, tmp_path):
    path = report.save(tmp_path / "report.html")
    written = path.read_text("utf-8")
    for earlier in written, written[: written.rfind("<!--")]:
        path.write_text(earlier, "utf-8")
        assert "Second" in report.save(path, title="Second").read_text("utf-8")
    for own in "<p>My notes</p>", written.replace("holds", "holds, I think"):
        path.write_text(own, "utf-8")
        with pytest.raises(FileExistsError, match="overwrite=True"):
            report.save(path)
        assert path.read_text("utf-8") == own
    assert report.save(path, overwrite=True).read_text("utf-8") == written


def test_a_failed_write_keeps_the_report_and_the_ledger(report, tmp_path, monkeypatch):
    report.save(tmp_path / "report.html")
    (tmp_path / "ledger.csv").write_text("old", "utf-8")
    before = {x: x.read_bytes() for x in tmp_path.iterdir()}

    def fill_the_disk(path, data):
        path.write_text("half", "utf-8")
        raise OSError("No space left on device")

    monkeypatch.setattr(_files.Path, "write_bytes", fill_the_disk)
    for saved, name in (report, "report.html"), (report.ledger, "ledger.csv"):
        with pytest.raises(OSError, match="No space"):
            saved.save(tmp_path / name, overwrite=True)
    assert {x: x.read_bytes() for x in tmp_path.iterdir()} == before
