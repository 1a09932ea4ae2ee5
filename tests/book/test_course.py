"""What the course rests on: the tutorial's stock equation and series, and the made-up paper."""

from contextlib import chdir
from types import SimpleNamespace

import nbformat
import numpy as np
import pytest
import sympy as sp
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from scipy import integrate, optimize

from editing import NOTEBOOKS, edited
from invlib.ledger import confirm

pytestmark = pytest.mark.slow


def run(notebook):
    shell = InteractiveShell.instance()
    try:
        with chdir(NOTEBOOKS), capture_output():
            for cell in notebook.cells:
                # The tutorial's figures are slow, and are tested with the other side chapters.
                if cell.cell_type == "code" and not cell.source.startswith("# Draw"):
                    shell.run_cell(cell.source).raise_error()
        return SimpleNamespace(**shell.user_ns)
    finally:
        InteractiveShell.clear_instance()


def least(cost, start):
    """The best t1, T and cost, by a local search."""
    closely = {"xatol": 1e-8, "fatol": 1e-11}
    found = optimize.minimize(lambda x: cost(*x), start, method="Nelder-Mead", options=closely)
    return [*found.x, found.fun]


def stepped(t1, demand, decay):
    """The opening stock and the area under the stock, by SciPy's ODE solver."""

    def slopes(t, state):
        return -demand - decay(max(t, 0)) * state[0], -state[0]

    return integrate.solve_ivp(slopes, (t1, 0), [0, 0], "DOP853", rtol=1e-11, atol=1e-11).y[:, -1]


def soup_outcome(t1, T, x, *, by_series=False):
    """The order, the spoilage and the cost per week."""
    D, alpha, beta = x["D"], x["alpha"], x["beta"]
    if by_series:
        opening = D * (t1 + alpha * t1 ** (beta + 1) / (beta + 1))
        area = D * (t1**2 / 2 + alpha * beta * t1 ** (beta + 2) / (beta + 1) / (beta + 2))
    else:
        opening, area = stepped(t1, D, lambda t: alpha * beta * t ** (beta - 1))
    order, spoiled = opening + D * (T - t1), opening - D * t1
    running = x["h"] * area + x["pi"] * D * (T - t1) ** 2 / 2
    return order, spoiled, (x["A"] + x["c"] * order - x["v"] * spoiled + running) / T


def check_the_shortcut(page, x):
    start = [page.stocked, page.best.cycle]
    best = least(lambda *y: soup_outcome(*y, x)[-1], start)[:2]
    rough = least(lambda *y: soup_outcome(*y, x, by_series=True)[-1], start)[:2]
    expected = [
        [*best, *soup_outcome(*best, x)],
        [*rough, *soup_outcome(*rough, x, by_series=True)],
        [*rough, *soup_outcome(*rough, x)],
    ]
    rows = list(page.compare(x).values())
    assert np.array([list(row.values()) for row in rows]) == pytest.approx(np.array(expected), 1e-4)
    return rows


@pytest.fixture(scope="module")
def tutorial():
    return run(edited("one_model"))


def test_the_cycle_finds_the_shores_of_the_valley(tutorial):
    solved = tutorial.solved
    shores = [tutorial.k(solved["t1"]), tutorial.s(solved["T"] - solved["t1"])]
    assert shores == pytest.approx([solved["C"] / tutorial.demand] * 2, rel=1e-7)
    assert solved["C"] == pytest.approx(tutorial.best.cost_rate, rel=1e-10)


def test_the_text_on_the_series(tutorial):
    confirm({"1.22": 1 + np.log(1.25)})
    best, claimed, real = check_the_shortcut(tutorial, tutorial.soup)
    confirm({"3%": best["spoiled"] / best["Q"]})
    assert claimed["T"] > best["T"] and claimed["C"] < best["C"] < real["C"] < best["C"] + 0.02
    best, claimed, real = check_the_shortcut(tutorial, tutorial.dear)
    confirm({"11%": best["spoiled"] / best["Q"], "5%": claimed["T"] / best["T"] - 1})
    confirm({"13": real["Q"] - claimed["Q"], "1.2%": 1 - claimed["C"] / real["C"]})
    confirm({"0.2%": real["C"] / best["C"] - 1})


@pytest.mark.parametrize(
    "changes",
    [
        {"demand": 7, "order_cost": 30, "unit_cost": 9, "holding_cost": 0.03, "salvage": -2},
        {"decay_scale": 0.4, "decay_shape": 1.4, "waiting_cost": 6},
        {"decay_scale": 0, "unit_cost": 0, "salvage": 0},
    ],
)
def test_the_cycle_and_the_series_follow_other_inputs(changes):
    page = run(edited("one_model", **changes))
    assert set(changes.values()) <= set(page.soup.values())
    assert page.solved["C"] == pytest.approx(page.best.cost_rate, rel=1e-9)
    check_the_shortcut(page, page.dear)


def test_the_exercise_by_hand():
    D, A, c, h, v, theta = 100, 80, 4, 0.2, 1, 0.05

    def cost(T):
        opening, area = stepped(T, D, lambda t: theta)
        assert opening == pytest.approx(D * np.expm1(theta * T) / theta)
        return A + c * opening + h * area - v * (opening - D * T)

    sales = integrate.quad(lambda u: c + (c - v + h / theta) * np.expm1(theta * u), 0, 3)[0]
    assert cost(3) == pytest.approx(A + D * sales)
    truncated = np.sqrt(2 * A / D / (h + theta * (c - v)))
    confirm({"2.14": truncated})
    assert optimize.minimize_scalar(lambda T: cost(T) / T, bounds=(1, 4)).x < truncated


def test_the_exercise_on_impatient_customers(tutorial):
    def cost(t1, T):
        sales = integrate.quad(tutorial.k, 0, t1)[0]
        return (80 + 100 * (sales + integrate.quad(tutorial.s, 0, T - t1, (1, 5))[0])) / T

    found = tutorial.with_losses.solve(tutorial.soup)
    assert [found["t1"], found["T"], found.value] == pytest.approx(least(cost, [1.5, 2]), 1e-6)


@pytest.fixture(scope="module")
def course():
    return run(nbformat.read(NOTEBOOKS / "course.ipynb", as_version=4))


def papers_optimum(A, D, c, h, theta, pi):
    """The optimum with the doubled shortage cost, as the one root of the water's volume."""

    def sale(age):
        return h * (age + theta * age**3 / 3) + c * theta * age**2 / 2

    def water(t1):
        return t1 * sale(t1) - integrate.quad(sale, 0, t1)[0] + sale(t1) ** 2 / (4 * pi)

    t1 = optimize.brentq(lambda t1: water(t1) - A / D, 0, 5)
    return t1, t1 + sale(t1) / (2 * pi), D * sale(t1)


def test_the_table_has_the_two_planted_slips_and_no_other(course):
    assert course.table.strip().splitlines() == course.lines
    for *label, t1, T, cost in map(str.split, course.lines[1:]):
        case = dict(course.inputs)
        if label != ["base"]:
            name, change = label
            case[name] *= 1 + int(change) / (-100 if name == "h" else 100)
        confirm(dict(zip([t1, T, cost], papers_optimum(**case), strict=True)))
    assert float(course.last_sale / course.first_wait) == pytest.approx(2, rel=1e-3)


def test_only_the_shortage_formula_is_wrong(course):
    t, t1, T, D, theta = course.t, course.t1, course.T, course.D, course.theta
    stock, holding, decay, shortage = course.formulas.values()
    residual = sp.expand(stock.diff(t) + D + theta * t * stock)
    assert residual.coeff(theta, 0) == residual.coeff(theta, 1) == stock.subs(t, t1).expand() == 0
    assert sp.expand(holding - course.h * sp.integrate(stock, (t, 0, t1))) == 0
    assert sp.expand(decay - course.c * (stock.subs(t, 0) - D * t1)) == 0
    assert sp.expand(shortage - 2 * course.pi * sp.integrate(D * (t - t1), (t, t1, T))) == 0


def test_what_the_florist_loses(course):
    def cost(t1, T):
        opening, area = stepped(t1, 200, lambda t: 0.2 * t)
        return (60 + 0.5 * area + 3 * (opening - 200 * t1) + 0.8 * 200 * (T - t1) ** 2 / 2) / T

    claimed, real, best = course.rows.values()
    assert list(best.values()) == pytest.approx(least(cost, [0.7, 1.1]), rel=1e-6)
    assert real["TC"] == pytest.approx(cost(claimed["t1"], claimed["T"]))
    assert best["TC"] < real["TC"] < claimed["TC"]
    assert claimed["T"] - claimed["t1"] < best["T"] - best["t1"]


def test_a_review_finds_both_slips(course):
    assert course.report.verdict == "fails"
    text = course.report._repr_markdown_()
    assert "formula for SC does not follow" in text
    assert "The rows “h +20%” and “h −20%” are swapped" in text
