import io

import numpy as np
import pytest
import sympy as sp

from invlib import ConvergenceError, slips
from invlib.ledger import read_printed
from planted_slips import (
    KINDS,
    MODELS,
    TYPOS,
    costs,
    is_the_same,
    mistyped,
    parse,
    plant,
    policies,
    table,
    written,
)

TEXT, INPUTS, _ = MODELS["backorders"]
COST = parse(TEXT)
A, D, T, c, h, s, t1, theta, u = sp.symbols("A D T c h s t1 theta u")


def printed_by(formula=COST, decimals=2, **changes):
    return table("backorders", costs("backorders", formula, INPUTS | changes), decimals)


def find(printed, formula=COST):
    return slips.find({"TC": formula}, printed, INPUTS)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("model", ["backorders", "trade credit", "one integral"])
def test_a_planted_slip_is_found(model, kind):
    text, inputs, _ = MODELS[model]
    truth = plant(model, kind, np.random.default_rng(3))
    found = slips.find({"TC": parse(text)}, table(model, costs(model, *truth)), inputs)
    assert any(is_the_same(model, slip, *truth) for slip in found)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_nothing_is_claimed_of_a_right_or_noisy_table(model):
    text, inputs, _ = MODELS[model]
    right = costs(model, parse(text), inputs)
    noise = np.random.default_rng(0).normal(1, 1e-3, right.size)
    for values, verdict in (right, "No slip"), (right * noise, "Nothing stands out"):
        found = slips.find({"TC": parse(text)}, table(model, values), inputs)
        assert found == [] and verdict in repr(found)


def test_the_report_has_the_words_the_counts_and_the_stationary_rows():
    found = find(printed_by(), COST - s * D * (T - t1) ** 2 / T)
    assert found[0].words == "the term −Ds(T − t₁)²/(2T) has the other sign"
    assert sp.expand(found[0].formulas["TC"] - COST) == 0 and found[0].matched == 30
    stated, mended, runner_up = (x for x in repr(found).splitlines() if " of 30 " in x)
    assert stated.count(" 0 of 30") == mended.count("30 of 30") == 2 and "runner-up" in runner_up
    assert all(x in repr(found) for x in ("inference", "We tried", r"\longrightarrow"))


def test_a_rounded_policy_is_allowed_for():
    # Far from its optimum, this cost moves by many last digits within the policy's rounding.
    steep = COST + D**2 * T
    assert "give every number" in find(printed_by(steep, decimals=6), steep).headline


def test_what_the_table_cannot_tell_apart_comes_together():
    found = find(printed_by(A=460))
    # At the optimum half the cost is for ordering, so doubling D does the same.
    assert [slip.words for slip in found] == [
        "the term A/T is doubled",
        "A is 460, not 230",
        "D is 2200, not 1100",
    ]
    assert "cannot tell these apart" in repr(found)


def test_one_row_supports_an_edit_but_no_input():
    assert find(printed_by(A=171))[0].inputs["A"] == 171
    assert find(printed_by(decimals=6, A=171)[:1]) == []
    assert "doubled" in find(printed_by(decimals=4)[:1], COST - A / T / 2)[0].words


def test_a_second_step_closes_a_small_steady_gap():
    small = theta * c * t1**2
    (found, *_) = find(printed_by(COST - small, decimals=4), COST + small + D * A / T)
    assert sp.expand(found.formulas["TC"] - COST + small) == 0 and ", and " in found.words


@pytest.mark.parametrize("column", ["TC", "T"])
def test_a_misprinted_digit(column):
    printed = printed_by()
    meant = printed[column].iloc[3]
    printed.loc[printed.index[3], column] = meant[:2] + str((int(meant[2]) + 3) % 10) + meant[3:]
    assert f"one digit from {meant}" in find(printed)[0].words


def test_a_wrong_label():
    printed = printed_by().rename(index={"A +10%": "A +15%"})
    assert find(printed)[0].words == "the row “A +15%” has the numbers of “A +10%”"


def test_names_are_matched_as_a_paper_writes_them_and_gaps_are_skipped(tmp_path):
    printed = printed_by(A=171).rename(columns={"t1": "t₁*", "TC": "TC ($)"})
    printed.iloc[2, 0] = printed.iloc[5, 2] = ""
    printed.to_csv(tmp_path / "table.csv")
    found = find(read_printed(tmp_path / "table.csv"))[0]
    assert (found.formulas, found.matched) == ({"TC": COST}, 28)


@pytest.mark.parametrize(
    ("formulas", "error", "cause"),
    [
        ({"TC": COST + u}, ValueError, "uses u, which is not an input"),
        ({"profit": COST}, ValueError, "no column profit, only t1, T, TC"),
        ({"TC": "A/T"}, TypeError, "must be a SymPy expression"),
        ({"TC": sum(T**n / A for n in range(300))}, ValueError, "the limit is 1,000"),
        ({"TC": sp.hyper([1], [3], T)}, ValueError, "cannot evaluate hyper"),
        ({"TC": sp.log(t1 - T)}, ValueError, "no value in the row 'base'"),
        ({"TC": sp.Integral(sp.exp(-u), (u, T, sp.oo))}, ValueError, "two finite limits"),
        ({"TC": sp.Integral(D * u**-0.99, (u, 0, T))}, ConvergenceError, "could not compute"),
    ],
)
def test_a_refusal_names_its_cause(formulas, error, cause):
    with pytest.raises(error, match=cause):
        slips.find(formulas, printed_by(), INPUTS)


def test_an_integral_is_split_where_its_rate_jumps():
    rate = sp.Piecewise((h, u < theta), (2 * c * u, True))
    closed = COST + D * (h * theta + c * (T**2 - theta**2))
    printed = printed_by(closed, decimals=6)
    assert "give every number" in find(printed, COST + sp.Integral(D * rate, (u, 0, T))).headline


def test_a_double_integral_is_searched():
    t = sp.Symbol("t")
    holding = sp.Integral(h * D, (u, t, t1), (t, 0, t1)) / T
    stated = COST - h * D * t1**2 / (2 * T) + holding
    assert "No slip" in repr(find(printed_by(), stated))
    assert find(printed_by(), stated + holding)[0].matched == 30


def from_text(*lines):
    return read_printed(io.StringIO("\n".join(lines)))


def lot_sizes(policy, value, places=4):
    """A table for A/T + hDT/2, with the cycle and the value as functions of A and hD."""
    lines = ["row,T,TC"]
    for A_, h_ in (100, 2), (120, 2), (80, 2), (100, 3), (100, 1.5), (170, 2.6):
        cycle = policy(A_, 900 * h_)
        lines.append(f"A = {A_}; h = {h_},{cycle:.{places}f},{value(A_, 900 * h_, cycle):.2f}")
    return from_text(*lines)


LOT, LOT_INPUTS = A / T + h * D * T / 2, {"A": 100, "h": 2, "D": 900}


def harris(order, holding):
    return (2 * order / holding) ** 0.5


def lot_cost(order, holding, cycle):
    return order / cycle + holding * cycle / 2


def test_policies_off_the_optimum_are_no_clean_bill():
    printed = lot_sizes(lambda *x: 1.3 * harris(*x), lot_cost)
    found = slips.find({"TC": LOT}, printed, LOT_INPUTS)
    assert found == [] and "still has a slope in every row" in found.headline
    assert "No slip" not in found.report and found.report.startswith(found.headline)


@pytest.mark.parametrize(
    ("column", "maximise", "headline", "reason"),
    [
        ("TC", None, "has a maximum and not a minimum in every row", "minimised, from its name"),
        ("TC", True, "No slip", None),
        ("profit", None, "No slip", "maximised, from its name"),
        ("profit", False, "has a maximum and not a minimum", None),
        ("Z", None, "No slip", "maximised, from the curvature"),
    ],
)
def test_the_kind_of_optimum(column, maximise, headline, reason):
    printed = lot_sizes(harris, lambda *x: 2000 - lot_cost(*x)).rename(columns={"TC": column})
    found = slips.find({column: 2000 - LOT}, printed, LOT_INPUTS, maximise=maximise)
    assert headline in found.headline
    assert reason in found.report if reason else "We take" not in found.report


def test_a_saddle_is_named_though_each_decision_alone_is_at_a_minimum():
    saddle = A + (T - 2) ** 2 + (t1 - 1) ** 2 + 3 * (T - 2) * (t1 - 1)
    printed = from_text("row,t1,T,TC", "base,1.000,2.000,230.00")
    assert "a saddle and not a minimum in “base”" in find(printed, saddle).headline


def test_a_minimum_on_a_corner_is_a_minimum():
    corner = A + sp.sqrt(1 + sp.Abs(T - 2)) - 1
    assert "No slip" in find(from_text("row,T,TC", "base,2.000,230.00"), corner).headline


def test_maximise_must_be_true_or_false():
    with pytest.raises(TypeError, match="True, False or None"):
        slips.find({"TC": COST}, printed_by(), INPUTS, maximise="no")


def test_a_coarse_policy_cannot_clear_a_formula():
    printed = lot_sizes(lambda *x: 0.1, lambda *x: 1.3 * lot_cost(*x), places=1)
    found = slips.find({"TC": LOT}, printed, LOT_INPUTS)
    assert found == [] and found.headline.startswith("**The digits cannot tell.**")


def test_a_runner_up_that_matches_everything_is_in_the_headline():
    found = find(printed_by(decimals=6, A=171)[:1])
    assert found == [] and found.headline.startswith("**Too little evidence.**")


def test_rows_that_are_far_off_are_named_worst_first():
    values = costs("backorders", COST, INPUTS)
    values[[1, 2, 3]] += 2718.28, 5772.16, 1414.21
    found = find(table("backorders", values))
    rows = "“D +20%” (off by 5,800), “A +20%” (off by 2,700) and “h +20%” (off by 1,400)"
    assert found == [] and rows in found.headline


@pytest.mark.parametrize("model", ["backorders", "trade credit", "one integral"])
def test_cut_digits_are_named_and_are_no_slip(model):
    text, inputs, _ = MODELS[model]
    printed = table(model, costs(model, parse(text), inputs), cut=True)
    found = slips.find({"TC": parse(text)}, printed, inputs)
    assert found == [] and "No slip" in found.headline and "were cut" in found.headline


def test_cut_digits_do_not_hide_a_slip_and_rounded_ones_are_not_called_cut():
    slipped = COST - s * D * (T - t1) ** 2 / (4 * T)
    at = policies("backorders", slipped)
    values = costs("backorders", slipped, INPUTS, at)
    for cut in True, False:
        found = find(table("backorders", values, cut=cut, at=at))
        assert found[0].words.endswith("is halved") and found[0].matched == 30
        assert ("seem to be cut" in found.report) == cut


def test_swapped_columns_are_found_even_where_the_formula_then_has_no_value():
    text, inputs, _ = MODELS["expiry"]
    good = table("expiry", costs("expiry", parse(text), inputs))
    found = slips.find({"TC": parse(text)}, good.set_axis(["TC", "T"], axis=1), inputs)
    assert [(x.words, x.matched) for x in found] == [("the columns TC and T are swapped", 30)]


@pytest.mark.parametrize("column", ["TC", "t1"])
@pytest.mark.parametrize(("step", "way"), [(1, "low"), (-1, "high")])
def test_a_shifted_column(column, step, way):
    printed = printed_by()
    printed[column] = np.roll(printed[column], step)
    assert find(printed)[0].words.startswith(f"the column {column} stands one row too {way}")


def test_a_column_shifted_in_part_of_the_table():
    printed = printed_by()
    printed.iloc[7:12, 2] = printed.iloc[8:13, 2].to_numpy()
    # The run is named by its wrong rows, and “A -20%” costs the same as the row below it.
    assert find(printed)[0].words.endswith("too high, from “D -20%” to “theta -20%”")


@pytest.mark.parametrize("column", ["TC", "T"])
@pytest.mark.parametrize("kind", TYPOS)
def test_a_typo_is_traced_to_its_cell(kind, column):
    printed = printed_by()
    meant = printed[column].iloc[3]
    typed = mistyped(meant, kind, np.random.default_rng(1))
    printed.loc[printed.index[3], column] = typed
    (found,) = find(printed)
    assert f"“h +20%” has {column} = {typed}" in found.words and meant in found.words
    assert ("T = " in found.words) != ("TC = " in found.words)


def test_one_slip_in_three_terms():
    slipped = (COST - A / T).subs(D, 1) + A / T + D * c / 7
    (found, *_) = find(printed_by(slipped), COST + D * c / 7)
    assert sp.expand(found.formulas["TC"] - slipped) == 0
    assert found.words.startswith("one slip is made in 3 places") and "factor D" in found.words


def test_one_slip_in_three_formulas():
    printed, formulas = printed_by(), {}
    for name, rest in ("TC", COST), ("Q", D * T), ("B", D * (T - t1)):
        formulas[name] = rest + D * theta * t1**2
        values = costs("backorders", rest - D * theta * t1**2, INPUTS)
        printed[name] = [written(x, 2) for x in values]
    found = slips.find(formulas, printed, INPUTS)[0]
    assert found.matched == 90 and found.words.count("has the other sign") == 3


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("(-v*r*D*(M - T/2)", "(-v*r*D*(M - T)", "in the last branch"),
        ("c*k*D*(T - M)", "c*D*(T - M)", "lost its factor k, in the branch for"),
        ("T >= M", "T >= 9", "the last branch is used in every case"),
    ],
)
def test_a_slip_in_one_branch(old, new, words):
    text, inputs, _ = MODELS["trade credit"]
    truth = parse(text.replace(old, new))
    printed = table("trade credit", costs("trade credit", truth, inputs))
    found = slips.find({"TC": parse(text)}, printed, inputs)
    assert is_the_same("trade credit", found[0], truth, inputs) and words in found[0].words


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        (c * D, "a term Dc that is not stated is added"),
        (sp.Float(37.5), "a term 37.5 that is not stated is added"),
        (0.37 * h * D * t1**2 / (2 * T), "h is 3.699, not 2.7"),
    ],
)
def test_a_number_that_the_paper_never_states(extra, words):
    found = find(printed_by(COST + extra, decimals=4))
    assert found[0].words == words and found[0].matched == 30


def test_a_factor_that_no_input_can_mimic():
    stated = COST + D * T**2
    found = find(printed_by(COST + 1.37 * D * T**2), stated)
    assert found[0].words == "the term DT² has a factor 1.37 that is not stated"
    assert found.headline.startswith("**Possible slip:**")


def test_an_explanation_that_the_policies_contradict_is_dropped():
    # At this optimum the two terms are equal, so a larger A gives the same costs.
    slipped = COST + (COST - A / T)
    at = policies("backorders", slipped)
    found = find(table("backorders", costs("backorders", slipped, INPUTS, at), at=at))
    assert all(is_the_same("backorders", x, slipped, INPUTS) for x in found) and found
    assert "runner-up: A is 345, not 230 | 30 of 30" in found.report
    assert "The printed policies rule out the runner-up." in found.report


def test_the_headline_says_when_the_policies_contradict_the_slip():
    assert "may touch only the values" in find(printed_by(A=171)).headline


def test_a_column_of_zeros_speaks_for_no_slip():
    assert find(printed_by(sp.S.Zero)) == []


def test_a_factor_that_gives_the_formula_a_slope():
    text, inputs, _ = MODELS["constant decay"]
    truth = parse(text.replace("- 1)", "- 1.51)"))
    printed = table("constant decay", costs("constant decay", truth, inputs))
    found = slips.find({"TC": parse(text)}, printed, inputs)
    assert is_the_same("constant decay", found[0], truth, inputs, 1e-4)


def test_a_fitted_input_does_not_hide_cut_digits_and_the_true_input():
    text, inputs, _ = MODELS["impatience"]
    values = costs("impatience", parse(text), inputs | {"theta": 0.097})
    found = slips.find({"TC": parse(text)}, table("impatience", values, cut=True), inputs)
    assert "θ is 0.097, not 0.13" in [x.words for x in found]


def test_a_long_term_is_named_by_its_opening():
    text, inputs, _ = MODELS["price"]
    truth = parse(text.replace("a*p**(-e)", "a"))
    found = slips.find({"TC": parse(text)}, table("price", costs("price", truth, inputs)), inputs)
    assert "(c + …)" in found[0].words
