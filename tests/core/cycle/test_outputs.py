"""A cycle's figures and its display."""

import numpy as np
import pytest
import sympy as sp

import cycles
from cycles import I1, I2, A, D, Q, T, over, t, t1
from invlib.algebra import cut, worked
from invlib.cycle import Cycle, Stage

HOSTILE = r"50% & {more} $x_1^2 \input{secret} #~ θ é"


@pytest.fixture(scope="module")
def best():
    cycle, inputs = cycles.weibull()
    return cycle.solve(inputs)


@pytest.fixture
def oddly_named():
    cost, order = sp.Symbol(r"cost_rate%\input{x}"), sp.Symbol("λ_order&")
    level = sp.Function("on_shelf_now")
    cycle = Cycle(
        [Stage(level(t), -D, (0, T), {T: 0}, name=HOSTILE)],
        define={order: level(0), cost: (A + over(level(t), 0, T)) / T},
        minimise=cost,
        decide={T: (0, 0.3)},
    )
    return cycle.solve({"A": 50, "D": 1000})


def test_the_drawing_has_each_stage_by_name_and_its_stock(best):
    figure = best.plot_cycle()
    lines, labels = figure.axes[0].get_legend_handles_labels()
    assert [label.split(": ")[1] for label in labels] == ["selling", "waiting"]
    opening, backlog = lines[0].get_ydata()[0], lines[1].get_ydata()[-1]
    assert opening - backlog == pytest.approx(best["Q"]) and figure._repr_png_()[1:4] == b"PNG"


@pytest.mark.parametrize("axes", [(), [t1, T - t1], {T: "cycle"}, ["t1", "T"]])
def test_the_convexity_figure_marks_the_optimum(best, axes):
    figure = best.plot_convexity(axes)
    flat = next(panel for panel in figure.axes if panel.name != "3d")
    (star,) = (line for line in flat.lines if line.get_label() == "optimum")
    expected = [best[x] for x in axes or [t1, T - t1]] + [best.value]
    assert star.get_xydata()[0] == pytest.approx(expected[:2])
    if len(axes) == 1:
        assert np.nanmin(flat.lines[0].get_ydata()) == pytest.approx(best.value)


def test_the_convexity_figure_stays_within_the_limits():
    best = Cycle(minimise=A / T + D * T, decide={T: (0.9, 1.1)}).solve({"A": 1, "D": 1})
    assert best.plot_convexity().axes[0].lines[0].get_xdata()[[0, -1]] == pytest.approx([0.9, 1.1])


def test_the_bars_take_a_plain_list_of_results(best):
    panels = best.plot_sensitivity([T, Q], [A]).axes
    assert [x.get_xlabel() for x in panels] == ["change in T (%)", "change in Q (%)"]


def test_odd_names_can_be_drawn(oddly_named):
    assert oddly_named.plot_cycle()._repr_png_() and oddly_named.plot_convexity()._repr_png_()


def test_the_series_is_the_same_cycle_and_gives_code_to_copy(best):
    cycle, (selling, waiting) = best.cycle, best.cycle.stages
    levels = {I1(t): worked(cut(selling.solution)), I2(t): worked(waiting.solution)}
    series = cycle.with_formulas(levels)
    formula = worked(series.written_out(cycle.objective))
    plain = Cycle(define={Q: formula}, minimise=Q, decide=cycle.decide)
    assert series.solve(best.inputs).value == pytest.approx(plain.solve(best.inputs).value)
    assert series.solve(best.inputs).value == pytest.approx(best.value, rel=1e-3)
    assert not series.has_equations_of(cycle) and cycle.has_equations_of(cycles.weibull()[0])
    copied = {}
    exec(plain.code("f", best.inputs).markdown.strip("`").removeprefix("python"), copied)
    assert copied["f"](**best.point) == pytest.approx(best.value, rel=1e-3)


def test_a_cycle_displays_each_equation_with_its_interval(best):
    shown = best.cycle._repr_markdown_()
    assert r"t_{1} \le t \le T, \qquad I_{2}{\left(t_{1}\right)} = 0" in shown
    assert shown.count(r"\begin{align*}") == 4 and "minimise" in shown
