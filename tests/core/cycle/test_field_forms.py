"""Whole numbers, constraints, many decisions and means. SciPy alone gave the printed answers."""

import pickle
from itertools import product

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

import field_problems as field
from cycles import I1, I2, A, D, Q, T, W, h, k, over, t, t1, theta, u
from field_problems import SELLING, STOCK, TC, M, j, n
from invlib import ConvergenceError
from invlib.cycle import Cycle, Stage
from invlib.ledger import confirm
from invlib.review import review

N = sp.Symbol("N", integer=True, positive=True)
EOQ = 50_000 / Q + Q


def solved(problem, **changes):
    cycle, inputs = problem
    return cycle.solve(inputs | changes)


def least(function, low, high):
    return minimize_scalar(function, bounds=(low, high), options={"xatol": 1e-11}).fun


def area(length, demand=1000, decay=0.1):
    return demand * (np.expm1(decay * length) - decay * length) / decay**2


@pytest.mark.parametrize(
    ("problem", "value", "policy"),
    [
        (field.shipments(), "2140.601704", {"n": "4", "T": "0.465537"}),
        (field.shipments(most=sp.oo), "2140.601704", {"n": "4"}),
        (field.equal_cycles(), "2641.07047", {"k": "0.73467"}),
        (field.equal_cycles(decide={k: (0, 9)}), "2641.07047", {"k": "0.73467"}),
        (field.unequal_cycles(), "3033.678108", {"s1": "0.911372", "s5": "3.473835"}),
        (field.unequal_cycles(chained=False), "3033.678108", {"s3": "2.315368"}),
        (field.carbon_cap(), "12588.966953", {"T": "0.320501", "p": "53.778080", "G": "706.7644"}),
        (field.carbon_cap_and_shelf(), "12476.688088", {"Q": "100.000000"}),
        (field.one_store(), "6139.881608", {}),
        (field.random_decay(), "11711.486106", {"T": "0.22865"}),
        (field.fuzzy_decay(), "11362.160624", {"T": "0.28929"}),
        (field.credit(), "14183.359658", {"T": "0.328644", "p": "47.730963", "xi": "170.59223"}),
        (field.credit(longest=M), "14055.758953", {}),
    ],
)
def test_a_known_optimum(problem, value, policy):
    best = solved(problem)
    for text, number in [(value, best.value), *((y, best[x]) for x, y in policy.items())]:
        confirm({text: number})
    assert best.second_order


@pytest.mark.slow
def test_twelve_decisions_have_one_price_for_their_space():
    items = (field.ITEMS * 3)[:12]
    best = solved(field.one_store(items, longest=sp.oo))
    (price,) = best.shadow_prices

    def priced(demand, decay, order, holding, unit, size):
        def cost(length):
            space = size * demand * np.expm1(decay * length) / decay
            held = area(length, demand, decay)
            return (order + (holding + unit * decay) * held) / length + price * space

        return least(cost, 1e-3, 1)

    # With no gap between the Lagrangian's least value and ours, the optimum is global.
    assert sum(priced(*item) for item in items) - 600 * price == pytest.approx(best.value, rel=1e-9)


def test_a_whole_number_is_decided_again_in_each_row():
    table = solved(field.shipments()).sensitivity("a", percents=[-50, 50])
    assert table["n"].tolist() == [4, 5, 3] and table["n"].dtype.kind == "i"
    confirm({"2022.097569": table["cost"].iloc[1], "2229.795561": table["cost"].iloc[2]})


def test_a_whole_input_is_not_changed_by_per_cents():
    best = Cycle(minimise=(A + 25 * n) / T + 900 * T, decide={T: (0, 3)}).solve({"A": 400, "n": 4})
    assert not any(label.startswith("n") for label in best.sensitivity().index)
    table = best.sensitivity([n], percents=[10, 25])
    assert "cannot be 4.4" in table.note["n +10%"] and table.note["n +25%"] == ""


@pytest.mark.parametrize(
    ("limits", "constraints", "is_allowed"),
    [
        ({n: (1, sp.oo), N: (1, sp.oo)}, [n * N <= 4500], lambda n, N: n * N <= 4500),
        ({n: (1, sp.oo), N: (1, sp.oo)}, [n * N < 4500], lambda n, N: n * N < 4500),
        ({n: (1, 40), N: (1, 300 * n)}, [], lambda n, N: N <= 300 * n),
        ({n: (0.5, 9.5), N: (1, 1e6)}, [sp.Mod(N, 144) <= 0], lambda n, N: N % 144 == 0),
    ],
)
def test_two_whole_numbers_agree_with_enumeration(limits, constraints, is_allowed):
    def cost(n, N):
        return 120_000 * (500 / (n * N) + 20 / N) + 1.7 * N * (1 + 0.3 * n) / 2

    counts, sizes = np.meshgrid(np.arange(1, 41), np.arange(1, 9000))
    is_within = is_allowed(counts, sizes) & (counts <= limits[n][1] if limits[n][1] != sp.oo else 1)
    best = Cycle(minimise=cost(n, N), decide=limits, subject_to=constraints).solve()
    assert best.value == pytest.approx(cost(counts, sizes)[is_within == 1].min(), rel=1e-12)
    assert type(best["N"]) is int


def test_the_length_of_a_horizon_may_be_decided():
    best = solved(field.equal_cycles(n, {n: (1, sp.oo), k: (0, 1)}))
    each = {count: solved(field.equal_cycles(count)).value for count in range(3, 8)}
    assert (best["n"], best.value) == (min(each, key=each.get), pytest.approx(min(each.values())))
    terms = best.at(TC, j=np.arange(best["n"]))
    assert terms.sum() == pytest.approx(best.value) and "TC" not in best
    assert len(best.plot_cycle().axes[0].collections) == 2 * best["n"]
    with pytest.raises(ValueError, match="TC differs for each j"):
        best[TC]


def test_a_sum_too_long_to_compute_gives_no_optimum_at_its_end():
    cycle = Cycle(
        minimise=sp.Sum(1 + 5e6 * (1 + j / n) / n**2, (j, 0, n - 1)), decide={n: (1, 1e4)}
    )
    with pytest.raises(ConvergenceError, match="beyond n = 2000"):
        cycle.solve()


def test_a_root_differs_from_term_to_term():
    start, end = j * T, (j + 1) * T
    stages = [
        Stage(I1(t), 2000 - 300 * j, (start, t1), {start: 0}),
        Stage(I2(t), -1000 - 300 * j, (t1, end), {end: 0}),
    ]
    held = over(I1(t), start, t1) + over(I2(t), t1, end)
    roots = {t1: (sp.Eq(I1(t1), I2(t1)), start, end)}
    cycle = Cycle(
        stages, define=roots, minimise=sp.Sum(100 + held, (j, 0, 2)) / T, decide={T: (0, 9)}
    )
    best = cycle.solve()
    slope = sum((2000 - 300 * x) * (1000 + 300 * x) / 6000 for x in range(3))
    assert best.value == pytest.approx(2 * (300 * slope) ** 0.5, rel=1e-9)
    assert best.plot_cycle()._repr_png_()


def test_a_stage_runs_forward_in_every_term():
    stage = Stage(I1(t), -1, (j * T, 3), {3: 0})
    cycle = Cycle([stage], minimise=sp.Sum(I1(j * T), (j, 0, 2)), decide={T: (0, 9)})
    best = cycle.solve()
    assert best["T"] == pytest.approx(1.5) and "has no length" in best.message


def test_a_mean_over_two_inputs_with_a_corner_inside():
    rent = 5 * sp.Max(I1(0) - 250, 0)
    mean = sp.Integral(TC, (theta, 0.1, 0.5), (D, 900, 1100)) / 80
    cycle = Cycle(
        [SELLING], define={TC: (200 + rent + STOCK) / T}, minimise=mean, decide={T: (0, 1)}
    )

    def given_demand(demand):
        def cost(decay):
            excess = max(demand * np.expm1(0.2 * decay) / decay - 250, 0)
            return (200 + 5 * excess + area(0.2, demand, decay)) / 0.2

        return quad(cost, 0.1, 0.5)[0]

    assert cycle.evaluate(T=0.2).value == pytest.approx(quad(given_demand, 900, 1100)[0] / 80)


def test_a_mean_meets_a_case_that_its_variable_chooses():
    price = sp.Piecewise((10, I1(0) < 300), (9, True))
    mean = sp.Integral(price * I1(0), (D, 0, 2000))
    outcome = Cycle([SELLING], minimise=mean, decide={T: (0, 1)}).evaluate({"theta": 0.1}, T=0.3)
    order = np.expm1(0.03) / 0.1
    assert outcome.value == pytest.approx(order * ((300 / order) ** 2 + 9 * 2000**2) / 2, rel=1e-9)


def test_a_narrow_density_is_not_stepped_over():
    density = sp.exp(-((D - 800) ** 2) / 200) / sp.sqrt(200 * sp.pi)
    cycle = Cycle(minimise=100 / T + sp.Integral(density * D * T, (D, 0, 5000)), decide={T: (0, 5)})
    assert cycle.solve().value == pytest.approx(2 * 80_000**0.5, rel=1e-8)


def test_a_fuzzy_demand_with_a_discount():
    total = (100 + sp.Piecewise((10, Q < 600), (9.5, True)) * Q + Q * T) / T
    cycle = Cycle(
        define={Q: (900 + 100 * j) * T, TC: total},
        minimise=sp.Sum(TC, (j, 0, 2)) / 3,
        decide={T: (0, sp.oo)},
    )
    best = cycle.solve()
    assert best.value == pytest.approx(150 + 9500 + 2000 / 3, rel=1e-9)
    assert best.message == "on the boundary where Q = 600 for j = 0"


def test_an_input_with_the_name_of_a_solutions_variable_stays_an_input():
    cycle = Cycle([SELLING], define={theta: u / 2}, minimise=(A + STOCK) / T, decide={T: (0, 5)})
    series, inputs = cycle.with_formulas({I1(t): SELLING.solution}), {"A": 9, "D": 90, "u": 0.4}
    assert series.solve(inputs).value == pytest.approx(cycle.solve(inputs).value, rel=1e-9)


def test_a_decision_may_be_the_dummy_of_an_integral():
    cycle = Cycle([SELLING], minimise=(100 + sp.Integral(I1(T), (T, 0, T))) / T, decide={T: (0, 5)})
    outcome = cycle.evaluate({"D": 1000, "theta": 0.1}, T=0.3)
    assert outcome.value == pytest.approx((100 + area(0.3)) / 0.3)


def test_shadow_prices_are_the_gains_from_solving_again():
    problem = field.carbon_cap_and_shelf()
    best = solved(problem)
    assert best.message == "on the constraint E ≤ cap; on the constraint Q ≤ W"
    for name, price in zip(("cap", "W"), best.shadow_prices, strict=True):
        more, less = (solved(problem, **{name: best.inputs[name] + x}).value for x in (0.01, -0.01))
        assert price == pytest.approx((more - less) / 0.02, rel=1e-5)
    assert best["E"] <= 2000 * (1 + 1e-12) and solved(problem, W=1000).shadow_prices[1] == 0


@pytest.mark.parametrize(
    ("cost", "constraints", "prices"),
    [
        (EOQ, [Q <= 100], [4]),
        (EOQ, [Q >= 500, Q > 0], [0.8, 0]),
        (EOQ, [Q <= 100, 2 * Q <= 200], [0, 0]),
        (EOQ, [Q <= 100, Q >= 100], [4, 0]),
        (EOQ, [sp.Max(Q, 2 * Q - 100) <= 100], [2]),
        (EOQ + 2 * sp.Max(Q - 100, 0), [Q <= 100], [2]),
        (EOQ + 9 * sp.Max(Q - 100, 0), [Q <= 100], [0]),
        (sp.Piecewise((EOQ, Q >= 500), (1.2 * Q, True)), [Q >= 500], [1.2]),
    ],
)
def test_a_shadow_price_beside_a_corner_or_another_constraint(cost, constraints, prices):
    best = Cycle(minimise=cost, decide={Q: (0, sp.oo)}, subject_to=constraints).solve()
    assert best.shadow_prices == pytest.approx(prices, rel=1e-5, abs=1e-9)


def test_the_second_order_check_is_along_the_constraint():
    limits = {Q: (0, sp.oo), T: (0, sp.oo)}
    best = Cycle(maximise=Q * T, decide=limits, subject_to=[Q + T <= 10]).solve()
    assert best.value == pytest.approx(25) and best.second_order and best.minors[1] < 0
    ridge = Cycle(maximise=Q + T, decide=limits, subject_to=[Q + T <= 10, Q >= 1, T >= 1]).solve()
    assert ridge.value == pytest.approx(10)
    assert not ridge.second_order or ridge.message.count("constraint") == 2


@pytest.mark.parametrize(
    ("constraints", "words"),
    [
        ([Q <= 100, Q >= 101], "meets Q ≥ 101, together with Q ≤ 100"),
        ([Q <= 900, EOQ <= 400], r"meets Q \+ 50000/Q ≤ 400.*sides 447.214 and 400"),
        ([D < W], "meets D < W"),
    ],
)
def test_a_constraint_that_cannot_be_met_is_named(constraints, words):
    cycle = Cycle(minimise=EOQ, decide={Q: (0, sp.oo)}, subject_to=constraints)
    with pytest.raises(ValueError, match=words):
        cycle.solve({"D": 1, "W": 1})


def test_a_feasible_set_that_no_sample_hits():
    ring = (Q - 700) ** 2 + 1e6 * (T - 0.3) ** 2 <= 1
    best = Cycle(minimise=Q, decide={Q: (0, sp.oo), T: (0, sp.oo)}, subject_to=[ring]).solve()
    assert best.point == pytest.approx({"Q": 699, "T": 0.3}, rel=1e-8)


@pytest.mark.parametrize(
    ("constraint", "value"),
    [
        (9 * Q <= 4500, 9600),
        (Q <= 500, 9600),
        (Q < 500, 10_000 + 2 * 50_000**0.5),
        (sp.Piecewise((10, Q < 500), (9, True)) * Q <= 4501, 9600),
    ],
)
def test_a_budget_that_just_pays_for_a_discount(constraint, value):
    cost = EOQ + 1000 * sp.Piecewise((10, Q < 500), (9, True))
    best = Cycle(minimise=cost, decide={Q: (0, sp.oo)}, subject_to=[constraint]).solve()
    assert best.value == pytest.approx(value, rel=1e-9)


def test_trucks_that_must_be_nearly_full():
    is_full = Q >= 0.98 * W * sp.ceiling(Q / W)
    cycle = Cycle(minimise=150_000 / Q + Q, decide={Q: (0, sp.oo)}, subject_to=[is_full])
    assert cycle.solve({"W": 170})["Q"] == pytest.approx(340)


@pytest.mark.parametrize("seed", range(4))
def test_items_with_discounts_share_a_store(seed):
    random = np.random.default_rng(seed)
    fixed, breaks, savings = random.uniform([1e5, 300, 200], [3e5, 700, 900], (3, 3)).T
    orders, room = sp.symbols("Q1:4", positive=True), 0.85 * breaks.sum()
    items = list(zip(orders, fixed, breaks, savings, strict=True))
    cost = sum(a / x + 2 * x + sp.Piecewise((s, x < q), (0, True)) for x, a, q, s in items)

    def best_with(discounted):
        """The Lagrangian dual, which is exact since each case is convex."""

        def dual(price):
            sizes = np.maximum(np.sqrt(fixed / (2 + price)), discounted * breaks)
            return (
                -(fixed / sizes + (2 + price) * sizes + ~discounted * savings).sum() + price * room
            )

        return -min(least(dual, 0, 1e4), dual(0)) if discounted @ breaks < room else np.inf

    limits = dict.fromkeys(orders, (0, sp.oo))
    best = Cycle(minimise=cost, decide=limits, subject_to=[sum(orders) <= room]).solve()
    cases = map(np.array, product([False, True], repeat=3))
    assert best.value == pytest.approx(min(map(best_with, cases)), rel=1e-8)


def test_the_winning_case_is_named():
    best = solved(field.credit())
    assert best.cases == [T >= M] and repr(best).endswith("interior; in the case T ≥ M)")
    assert best.sensitivity(M, percents=[10, 200]).note.tolist() == ["", "", "in the case T ≤ M"]
    tiers = sp.Piecewise((30, Q < 100), (20, Q < 900), (19, True))
    assert Cycle(minimise=EOQ + tiers, decide={Q: (0, 1e4)}).solve().cases == [Q >= 100, Q < 900]


def test_figures_show_whole_numbers_and_leave_out_what_is_ruled_out():
    _, labels = solved(field.shipments()).plot_convexity().axes[0].get_legend_handles_labels()
    assert labels == [*(f"$n$ = {x}" for x in range(2, 7)), "optimum"]
    dots = solved(field.shipments()).plot_convexity([n]).axes[0].lines[0]
    assert dots.get_xdata().tolist() == list(range(1, 10))
    capped = Cycle(minimise=EOQ, decide={Q: (0, sp.oo)}, subject_to=[Q <= 100]).solve()
    allowed, ruled_out, _ = capped.plot_convexity().axes[0].lines
    assert np.nanmin(allowed.get_ydata()) == pytest.approx(capped.value)
    assert ruled_out.get_label() == "breaks Q ≤ 100"


def test_an_optimum_on_a_moving_limit_lies_in_the_palest_band():
    cost = 10 + (t1 - 3) ** 2 + (T - 1) ** 2
    best = Cycle(minimise=cost, decide={T: (0, 5), t1: (0, T)}).solve()
    contours = best.plot_convexity([T, t1]).axes[0]
    assert "edge of t₁ ≤ T; grey breaks it" in contours.get_legend_handles_labels()[1]
    assert all(label.get_text().startswith("+") for label in contours.texts)


def test_a_review_keeps_whole_numbers_and_constraints():
    cycle = Cycle(
        minimise=(400 + A * n) / T + 900 * T * (2 + 3 / n), decide={n: (1, 50), T: (0, 3)}
    )
    table = "A n T TC\n25 5 0.4737 2216.75\n40 4 0.4757 2354.57\n200 3 0.6086 3286.34\n"
    report = review(cycle, table, {"A": 25})
    counts = [
        min(range(1, 51), key=lambda x, a=a: (400 + a * x) * (2 + 3 / x)) for a in (25, 40, 200)
    ]
    assert report.exact["n"].tolist() == counts
    assert report.rows.verdict.tolist() == ["holds", "holds", "fails"]
    capped = Cycle(minimise=EOQ, decide={Q: (0, sp.oo)}, subject_to=[Q <= W])
    rows = review(capped, "W Q TC\n100.04 100.0 599.84\n150 223.6 447.21\n", {"W": 120}).rows
    assert rows.verdict.tolist() == ["holds", "fails"] and rows.policy.iloc[1] == "not feasible"


def test_a_right_row_beyond_our_limits_is_no_local_optimum():
    cycle = Cycle(minimise=EOQ, decide={Q: (0, 200)})
    (row,) = review(cycle, "row,Q,TC\nbase,223.6,447.21", {}).rows.itertuples()
    assert (row.verdict, row.policy) == ("undecided", "beyond our limits")


def test_constraints_are_shown_pickled_and_written(tmp_path):
    best = solved(field.carbon_cap_and_shelf())
    assert "subject to" in repr(best.cycle) and "whole number" in repr(field.shipments()[0])
    assert pickle.loads(pickle.dumps(best)).shadow_prices == best.shadow_prices
    assert not best.cycle.has_equations_of(field.carbon_cap()[0])
    path = best.manuscript(tmp_path / "cap.tex", table=best.sensitivity("cap", percents=[10]))
    assert "shadow prices" in (text := path.read_text("utf-8")) and "Lagrangian" in text


def test_one_cycle_decides_whether_to_rent():
    own, extra = sp.Min(Q, W), sp.Max(Q - W, 0)
    cost = (A + h * (own**2 / 2 + own * extra) / D + 5 * extra**2 / (2 * D)) * D / Q
    cycle = Cycle(minimise=cost, decide={Q: (0, sp.oo)})
    small, large = (cycle.solve({"A": 100, "D": 1000, "h": 2, "W": x}) for x in (100, 400))
    assert small["Q"] == pytest.approx(46_000**0.5) and large["Q"] == pytest.approx(100_000**0.5)
