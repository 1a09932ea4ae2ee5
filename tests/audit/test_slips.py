import numpy as np
import pytest
import sympy as sp

from invlib import ConvergenceError, slips
from invlib.ledger import read_printed
from planted_slips import KINDS, MODELS, costs, is_the_same, parse, plant, table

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
    assert "No slip" in repr(find(printed_by(steep, decimals=6), steep))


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
    assert "No slip" in repr(find(printed, COST + sp.Integral(D * rate, (u, 0, T))))


def test_a_double_integral_is_searched():
    t = sp.Symbol("t")
    holding = sp.Integral(h * D, (u, t, t1), (t, 0, t1)) / T
    stated = COST - h * D * t1**2 / (2 * T) + holding
    assert "No slip" in repr(find(printed_by(), stated))
    assert find(printed_by(), stated + holding)[0].matched == 30
