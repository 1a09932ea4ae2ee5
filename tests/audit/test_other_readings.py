"""Right tables that mean something else than they seem to, and the words for wrong ones."""

import re

import pytest
import sympy as sp

from invlib.cycle import Cycle
from invlib.errors import Refusal
from invlib.review import review

A, D, h, s, c, T, t1, Q, S, HC, TC = sp.symbols("A D h s c T t1 Q S HC TC", positive=True)
BACKORDERS = Cycle(
    define={
        Q: D * T,
        S: D * t1,
        HC: h * D * t1**2 / 2,
        TC: (A + HC + s * D * (T - t1) ** 2 / 2) / T,
    },
    minimise=TC,
    decide={T: (0, 5), t1: (0, T)},
)
INPUTS = {"A": 200, "D": 850, "h": 3, "s": 7, "c": 12}
ORDER_COSTS = 100, 125, 175, 250


def optimum(**changes):
    A, D, h, s, _ = (INPUTS | changes).values()
    T = (2 * A * (h + s) / (D * h * s)) ** 0.5
    t1 = T * s / (h + s)
    return {"T": T, "t1": t1, "Q": D * T, "S": D * t1, "HC": h * D * t1**2 / 2, "TC": 2 * A / T}


def table(columns, label=str, **changes):
    lines = ["\t".join(["A", *columns])]
    for cost in ORDER_COSTS:
        best = optimum(A=cost, **changes)
        lines.append("\t".join([label(cost), *(f"{x(best):.4f}" for x in columns.values())]))
    return "\n".join(lines)


def column(name, factor=1.0):
    return lambda best: factor * best[name]


def change(best, **origin):
    return 100 * (best["TC"] / optimum(**origin)["TC"] - 1)


PLAIN = {"T": column("T"), "TC": column("TC")}


@pytest.mark.parametrize(
    ("printed", "words"),
    [
        ("Table 2. Results when demand is doubled\n" + table(PLAIN, D=1700), "is doubled"),
        ("Table 2. Sensitivity analysis of Example 2\n" + table(PLAIN, h=2), "Example 2"),
        (table(PLAIN, s=1e9) + "\nNote: no shortages are allowed.", "no shortages"),
        (table({"Q": column("S")}), "the model's S"),
        (table({"HC": lambda x: x["HC"] / x["T"]}), "divided by T"),
        (table({"TC": lambda x: x["TC"] + 850 * 12}), "plus D × c"),
        (table({"TC": change}), "per cent changes from the base case"),
        (table({"TC": lambda x: 1 + change(x) / 100}), "ratios to the base case"),
        (table({"TC (% change)": lambda x: change(x, A=100)}), "from the first row"),
        (table({"T": column("T", 1.2), "TC2": column("TC")}), "one case of the model"),
        (table(PLAIN, label=lambda cost: str(100 * cost)), "another unit"),
        ("row,TC\nA +10%,886.23\nh +10%,915.85", "keeps the changes"),
    ],
    ids=range(12),
)
def test_a_table_that_is_right_in_its_own_terms_is_not_accused(printed, words):
    report = review(BACKORDERS, printed, INPUTS)
    assert report.verdict == "undecided" and words in report.reason


def test_a_plain_caption_does_not_shield_a_wrong_table():
    caption = "Table 3. Effect of the ordering cost A on the optimal solution\n"
    assert review(BACKORDERS, caption + table(PLAIN, h=4), INPUTS).verdict == "fails"


def test_a_doubt_and_its_advice_are_each_given_once():
    printed = table({"T (case 1)": column("T", 2), "TC (case 2)": column("TC", 2)})
    reason = review(BACKORDERS, printed, INPUTS).reason
    assert reason.count("case 1") == reason.count("delete it") == 1


def test_a_fault_in_every_row_is_refused_once():
    with pytest.raises(Refusal, match=r"^[^;]*'100/365'[^;]*; fill in its value; and 3 more$"):
        review(BACKORDERS, table(PLAIN, label=lambda cost: f"{cost}/365"), INPUTS)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"Q": column("Q", 1.25), "TC": column("TC", 1.25)}, "are 25% too high in all 4 rows"),
        ({"TC": lambda x: x["TC"] + 50}, "TC is too high by the same 50 (5.3% to 8.4%)"),
        ({"TC": column("TC", -1)}, "TC is of the wrong sign"),
    ],
    ids=range(3),
)
def test_a_pattern_is_named(columns, words):
    assert words in review(BACKORDERS, table(columns), INPUTS).reason


def test_a_slip_that_only_scales_a_column_is_not_called_likely():
    columns = {"t1": column("t1"), "T": column("T"), "TC": column("TC", 1.1)}
    causes = " ".join(review(BACKORDERS, table(columns), INPUTS).causes)
    assert "TC is multiplied by 1.1" in causes and "Likely" not in causes


def test_no_cause_gives_a_cost_a_negative_value():
    columns = {"t1": column("t1"), "T": column("T"), "TC": column("TC", 0.3)}
    assert not re.search("A is [-−]", " ".join(review(BACKORDERS, table(columns), INPUTS).causes))


def test_the_headline_gives_the_largest_per_cent_of_any_column():
    columns = {"Q": column("Q", 0.85), "TC": column("TC", 1.16)}
    assert "by up to 16%" in repr(review(BACKORDERS, table(columns), INPUTS))
