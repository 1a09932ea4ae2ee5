"""A review's verdict on a table, its causes and its report."""

from html.parser import HTMLParser

import numpy as np
import pytest
import sympy as sp

import cycles
from cycles import I1, A, D, T, h, k, p, t, t1, theta
from invlib.cycle import Cycle
from invlib.review import review
from invlib.sensitivity import changed
from planted_slips import TYPOS, mistyped
from reviewed_tables import CYCLE, INPUTS, LABELS, as_text, values

RIGHT = values()
CASES = [changed(INPUTS, label) for label in LABELS]


def reviewed(numbers=RIGHT, inputs=INPUTS, formulas=None, **options):
    return review(CYCLE, as_text(numbers, **options), inputs, formulas)


@pytest.mark.parametrize(("cut", "decimals"), [(False, (7, 7, 4, 5)), (True, (1, 1, 0, 2))])
def test_a_right_table_holds(cut, decimals):
    report = reviewed(decimals=decimals, cut=cut)
    assert (report.verdict, report.causes) == ("holds", [])
    assert ("cut off" in report.reason) == cut
    assert (report.rows["loss"] >= 0).all() and set(report.rows["policy"]) == {"optimal"}
    assert report.exact.to_numpy() == pytest.approx(RIGHT.to_numpy(), rel=1e-8)


def test_policies_far_from_the_optimum_fail_though_their_costs_are_right():
    off = RIGHT[["t1", "T"]] * 1.3
    off["TC"] = [
        CYCLE.evaluate(case, **policy).value
        for case, policy in zip(CASES, off.round(4).to_dict("records"), strict=True)
    ]
    report = reviewed(off, decimals=(4, 4, 2))
    assert report.verdict == "fails" and set(report.rows["policy"]) == {"not stationary"}
    assert list(report.rows["loss"]) == pytest.approx(list(off["TC"] - RIGHT["TC"]), rel=1e-6)
    assert "the formulas give TC" in report.causes[0] and "in doubt" not in report.causes[0]


@pytest.mark.parametrize(
    ("policy", "kind"),
    [
        ("2.000,0.500", "a saddle point"),
        ("3.000,0.500", "a local optimum, beaten elsewhere"),
        ("2.000,2.000", "a maximum of cost"),
        ("2.500,0.500", "not stationary"),
    ],
)
def test_what_a_policy_is(policy, kind):
    def wells(x):
        return sp.integrate((x - 0.5) * (x - 2) * (x - 3), x)

    cost = 20 + wells(T) + wells(k)
    cycle = Cycle(minimise=cost, decide={T: (0, 5), k: (0, 5)})
    report = review(cycle, f"row,T,k\nbase,{policy}", {})
    assert (report.verdict, report.rows["policy"].iloc[0]) == ("fails", kind)
    assert report.rows["loss"].iloc[0] > 0
    assert (kind in report.reason) == (kind != "not stationary")


def test_a_coarse_policy_hides_no_gap_and_too_few_digits_confirm_nothing():
    assert reviewed(RIGHT[:2] + np.array([0, 0, 0, 910]), decimals=(1, 1, 0, 2)).verdict == "fails"
    report = reviewed(RIGHT[["t1", "T"]][:2], decimals=(1, 1))
    assert report.verdict == "undecided" and "too few digits" in report.reason


def test_a_result_from_the_rounded_policy_is_no_accusation():
    rounded = RIGHT.round({"t1": 3, "T": 3})
    policies = rounded[["t1", "T"]].to_dict("records")
    rounded["Q"] = [CYCLE.evaluate(x, **y)["Q"] for x, y in zip(CASES, policies, strict=True)]
    report = reviewed(rounded, decimals=(3, 3, 2, 1))
    assert report.verdict == "holds" and "Q seems to have been worked out from" in report.reason
    assert report.ledger.counts()["reproduced"] == 36


def test_a_result_from_a_rounded_time_is_no_accusation():
    cycle, inputs = cycles.production()
    best = cycle.solve(inputs)
    stop = round(best["t1"], 2)
    table = f"row,T,t1,made\nbase,{best['T']:.2f},{stop:.2f},{inputs['P'] * stop:.2f}"
    report = review(cycle, table, inputs, columns={"made": cycles.P * t1})
    assert report.verdict == "undecided" and "we count no fault" in report.reason


def test_a_blank_row_where_there_is_no_optimum_is_no_accusation():
    cycle = Cycle(minimise=A / T + h * T, decide={T: (0, sp.oo)})
    report = review(cycle, "row,T,TC\nbase,7.071,28.28\nh = 0,-,-", {"A": 100, "h": 2})
    assert list(report.rows.verdict) == ["holds", "undecided"]


def test_a_table_that_holds_does_not_hide_a_wrong_formula():
    report = reviewed(RIGHT[:1], formulas={cycles.Q: 2 * D * T})
    assert report.verdict == "holds" and "but the derivation" in repr(report).splitlines()[0]


def test_a_decision_that_is_not_printed_comes_from_another_column():
    cycle, inputs = cycles.production()
    stop = cycle.evaluate(inputs, T=0.6)
    report = review(cycle, f"row,t1,cost\nbase,{stop['t1']:.6f},{stop.value:.2f}", inputs)
    loss = stop.value - cycle.solve(inputs).value
    assert report.rows["loss"].iloc[0] == pytest.approx(loss, rel=1e-4)


def test_a_column_that_the_cycle_lacks_is_never_passed():
    table = as_text(RIGHT).replace("Q", "lot")
    assert review(CYCLE, table, INPUTS).verdict == "undecided"
    assert review(CYCLE, table, INPUTS, columns={"lot": cycles.Q}).verdict == "holds"


def test_per_cent_changes():
    changes = (100 * (RIGHT / RIGHT.iloc[0] - 1)).iloc[1:4].add_suffix(" (% change)")
    report = reviewed(changes * 1.1, decimals=(2, 2, 2, 2))
    assert report.verdict == "fails" and "percentage points too high" in report.reason


@pytest.mark.parametrize("order", [1, 2])
def test_another_order_of_series(order):
    report = reviewed(values(order=order), decimals=(8, 8, 6, 6))
    (cause,) = report.causes
    assert f"after the power {order}" in cause and "all 36 numbers" in cause
    assert report.ledger.counts()["unexplained"] == 0


def test_the_papers_own_formulas_explain_its_table():
    stock = D * ((t1 - t) + theta * (t1 - t) ** 2 / 2)
    report = reviewed(values(order=1), formulas={I1(t): stock})
    assert report.causes == ["The paper's own formulas give all 36 numbers."]
    assert report.ledger.counts()["reproduced"] == 36


def test_misplaced_numbers():
    swapped = reviewed(RIGHT.assign(Q=RIGHT["TC"], TC=RIGHT["Q"]))
    assert swapped.causes == ["The columns Q and TC are swapped."]
    shifted = reviewed(RIGHT.assign(Q=np.roll(RIGHT["Q"], 1)))
    assert "Q stands one row too low" in shifted.causes[0]
    right = f"{RIGHT['T'].iloc[2]:.4f}"
    typo = right[:2] + str((int(right[2]) + 4) % 10) + right[3:]
    (cause,) = review(CYCLE, as_text(RIGHT).replace(right, typo, 1), INPUTS).causes
    assert f"T = {typo} looks like a typo for {right}" in cause


@pytest.mark.parametrize("kind", TYPOS)
def test_a_typo_in_a_cut_table_that_lacks_a_decision(kind):
    table = as_text(RIGHT.drop(columns="t1")[:5], decimals=(4, 2, 2), cut=True)
    meant = table.split(",")[-1].strip()
    typed = mistyped(meant, kind, np.random.default_rng(1))
    report = review(CYCLE, table.replace(meant, typed), INPUTS)
    assert f"TC = {typed} looks like a typo for {meant}" in report.causes[0]
    assert set(report.rows["policy"]) == {"optimal"}


def test_a_small_gap_in_a_lone_row_is_not_called_a_typo():
    report = reviewed(RIGHT[:1] + np.array([0, 0, 0.3, 0]))
    assert report.verdict == "fails" and "typo" not in report.causes[0]


def test_a_lead_of_the_finder_is_tested_by_solving_again():
    cycle = Cycle(define={cycles.Q: D * T}, minimise=A / T + h * D * T / 2, decide={T: (0, 5)})
    inputs, lines = {"A": 120, "D": 900, "h": 2.5}, ["row,T,Q,TC"]
    for label in "base", "A +20%", "h +20%", "h -20%", "A -20%":
        case = changed(inputs | {"A": 171}, label)
        length = (2 * case["A"] / (case["h"] * 900)) ** 0.5
        lines.append(f"{label},{length:.3f},{900 * length:.1f},{2 * case['A'] / length:.0f}")
    (cause,) = review(cycle, "\n".join(lines), inputs).causes
    assert cause.startswith("Possible slip: A is 171") and "all 15 numbers" in cause


def test_an_unstated_limit_that_the_first_rows_do_not_reach():
    cycle = Cycle(minimise=A / T + h * T, decide={T: (0, k)})
    table, inputs = "row,T\nA = 4,0.200\nA = 9,0.300\nA = 16,0.400\n", {"A": 4, "h": 100}
    assert "does not fix it" in review(cycle, table, inputs).reason
    report = review(cycle, table + "A = 25,0.450", inputs)
    assert "We infer k = 0.45 " in report.reason and set(report.rows.verdict) == {"holds"}


@pytest.mark.slow
def test_a_slip_is_named_and_solved_again():
    report = reviewed(values(INPUTS | {"s": 4.5}).drop(columns="Q"), decimals=(4, 4, 3))
    assert "halved" in " ".join(report.causes) or "s is 4.5" in " ".join(report.causes)
    assert "all 27 numbers" in report.causes[0]


@pytest.mark.slow
def test_an_input_that_is_never_stated():
    report = reviewed(inputs={name: x for name, x in INPUTS.items() if name != "c"})
    assert report.verdict == "undecided" and "We infer c = 14 " in report.reason
    assert set(report.rows.verdict) == {"holds"}


@pytest.mark.parametrize(
    ("table", "inputs", "message"),
    [
        ("row,T\nZ +20%,0.3", INPUTS, "names none of the inputs"),
        ("row,lot\nbase,0.3", INPUTS, "no column of the table"),
        ("row,T\nbase,0.3", {"A": 1}, "have no value among the inputs"),
        ("row,T\n" + "".join(f"A = {n},0.3\n" for n in range(201)), INPUTS, "at most 200 rows"),
        (RIGHT, INPUTS, "keep its digits as text"),
    ],
    ids=range(5),
)
def test_a_refusal_names_its_cause(table, inputs, message):
    with pytest.raises(ValueError, match=message):
        review(CYCLE, table, inputs)


def test_long_work_shows_progress(capsys):
    cycle = Cycle(maximise=p * (A - p), decide={p: (0, A)})
    table = "row,p\n" + "".join(f"A = {n},{n / 2:.3f}\n" for n in range(1, 33))
    assert review(cycle, table, {"A": 1}).verdict == "holds"
    assert "row 32 of 32" in capsys.readouterr().err


def test_the_report_stands_alone_and_keeps_text_as_text(tmp_path):
    name = sp.Symbol("<script>x</script>")
    cycle = Cycle(define={name: A / T + h * D * T / 2}, minimise=name, decide={T: (0, 5)})
    table = "source,row,T,<img src=x>\n<b>one</b>,base,0.4,1\n<i>two</i>,A +20%,0.4,1"
    report = review(cycle, table, INPUTS, {name: A / T})
    text = report.save(tmp_path / "report.html", title="<u>title</u>").read_text("utf-8")
    tags = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(text)
    assert not {tag for tag, _ in tags} & {"script", "b", "i", "u", "link"}
    (source,) = (attributes["src"] for _, attributes in tags if "src" in attributes)
    assert source.startswith("data:image/png") and "<math" in text and "inference" in text
    assert "&lt;b&gt;one" in text and r"\<b>one" in repr(report)
    with pytest.raises(ValueError, match=r"must end in \.html"):
        report.save(tmp_path / "ledger.csv")
