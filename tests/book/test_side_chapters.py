"""The chapters beside the papers: the numbers in their text, and what a reader's edits do.

The checks live here and not on the pages, where a changed input would trip them.
"""

import ast
import io
import json
import re
from contextlib import chdir, contextmanager
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import nbformat
import numpy as np
import pandas as pd
import pytest
import sympy as sp
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from scipy import integrate, optimize, stats
from traitlets.config import Config

from editing import NOTEBOOKS
from invlib import Display, NoOptimumError, choose, maximise, minimise
from invlib.algebra import numeric
from invlib.errors import Refusal
from invlib.ledger import confirm
from invlib.sensitivity import changed

pytestmark = pytest.mark.slow

CHAPTERS = ["yoghurt", "gallery", "season", "shortcut", "simulation", "one_model", "proofs"]
RECORDS = '"data/yoghurt.csv"'


def cells_of(slug):
    return nbformat.read(NOTEBOOKS / f"{slug}.ipynb", as_version=4).cells


@contextmanager
def live_shell():
    try:
        with chdir(NOTEBOOKS):
            yield InteractiveShell.instance(config=Config({"HistoryManager": {"enabled": False}}))
    finally:
        InteractiveShell.clear_instance()


def run_all(shell, slug, edits=None, until=None):
    """Run All, going on past errors. Returns the variables, with `text`, `panels` and `errors`."""
    cells = cells_of(slug)
    for old, new in (edits or {}).items():
        (cell,) = (x for x in cells if x.cell_type == "code" and old in x.source)
        cell.source = cell.source.replace(old, new)
    errors, panels = [], {}
    with capture_output() as captured:
        for cell in cells:
            if until and cell.source.startswith(until):
                break
            if cell.cell_type == "code":
                result = shell.run_cell(cell.source)
                errors += [] if result.success else [result.error_in_exec]
                if result.success and (number := re.search(r'"Figure (\w+)\.', cell.source)):
                    panels[number[1]] = shell.user_ns.get("axes")
    text = captured.stdout + "\n".join(x.data.get("text/markdown", "") for x in captured.outputs)
    return SimpleNamespace(**shell.user_ns | {"text": text, "panels": panels, "errors": errors})


def run(slug, edits=None, until=None):
    with live_shell() as shell:
        page = run_all(shell, slug, edits, until)
    if page.errors:
        raise page.errors[0]
    return page


@pytest.mark.parametrize("slug", CHAPTERS)
def test_a_page_starts_afresh_and_checks_no_number(slug):
    first, *rest = (x.source for x in cells_of(slug) if x.cell_type == "code")
    assert "start_afresh(globals())" in first
    code = "\n".join(rest)
    assert not re.search(r"\b(confirm|matches)\(|AssertionError|phases\.", code)
    # An identity between symbols holds whatever the inputs.
    checks = [ast.unparse(x.test) for x in ast.walk(ast.parse(code)) if isinstance(x, ast.Assert)]
    assert [x for x in checks if not x.startswith("sp.simplify(")] == []


@pytest.mark.parametrize(
    ("slug", "line", "bad", "result", "until"),
    [
        ("yoghurt", f"source = {RECORDS}", "source = 'absent.csv'", "| fitted |", "To see whether"),
        ("one_model", "order_cost = 80", "order_cost = -1", "C/D =", "Call that common"),
        ("season", "order_cost = 20", "order_cost = 'ten'", "orders, at a", "# Draw the best"),
        ("gallery", "demand=100,\n    decay=decay.Weibull(alpha=0.1", None, "661.94", "# Draw the"),
        ("proofs", '"A": 300', '"A": -300', "is proved", "The book's tests"),
    ],
)
def test_run_all_never_shows_an_old_answer(slug, line, bad, result, until):
    bad = bad or line.replace("100", "-100")
    deletions = ["# " + line] if " = " in line else []
    with live_shell() as shell:
        for mistake in bad, *deletions:
            good = run_all(shell, slug, until=until)
            assert good.errors == [] and result in good.text
            spoiled = run_all(shell, slug, {line: mistake}, until)
            assert spoiled.errors and result not in spoiled.text


def scipy_law(records):
    data = stats.CensoredData.interval_censored(records.left, records.right)
    shape, _, scale = stats.weibull_min.fit(data, 2, floc=0, scale=records.left.max())
    return pytest.approx([shape, scale * np.log(2) ** (1 / shape)], rel=1e-4)


def test_the_yoghurt_text():
    page = run("yoghurt")
    assert len(page.records) == 93 and list(page.fitted.values()) == scipy_law(page.records)
    best, naive = page.policies.values()
    confirm({"35.9": page.fitted["shelf_life"], "11.6": best.cycle, "372": best.order_quantity})
    confirm({"7%": best.waste_share, "10%": naive.waste_share})
    confirm({"8%": page.naive_cost / page.least - 1})
    assert len(page.refits) == 400 and page.losses.min() > 0 and page.losses.quantile(0.95) < 1
    assert page.misses.max() < 0.1 and page.misses.idxmax() == 12
    assert np.exp(-page.total_decay(12, **page.fitted)) > page.observed[12]
    assert list(page.planned.index[page.planned.status == "do_not_stock"]) == ["oysters"]
    assert 0 < page.extra < 0.01


def test_the_yoghurt_page_follows_other_records_and_costs(tmp_path):
    lives = np.ceil(200 * np.random.default_rng(3).weibull(2.5, 36))
    lines = [f"{x:g},{x:g}" if x < 260 else "260," for x in lives]
    path = tmp_path / "mine.csv"
    path.write_text("\n".join(["Left, Right", *lines]), encoding="utf-8-sig")
    edits = {RECORDS: repr(str(path)), '"hours"': '"days"', '"demand": 30': '"demand": 2'}
    edits |= {'"order_cost": 40': '"order_cost": 10', '"unit_cost": 0.5': '"unit_cost": 3'}
    page = run("yoghurt", edits | {'"holding_cost": 0.01': '"holding_cost": 0.002'})
    assert list(page.fitted.values()) == scipy_law(page.records)
    # With exact times and one cut-off, Turnbull's estimate is the plain share that is left.
    seen = page.observed[page.observed.index < 260]
    assert list(seen) == pytest.approx([(lives > age).mean() for age in seen.index])

    shape, life = page.fitted.values()

    def cost(cycle):
        def slope(t, y):
            return [-2 - np.log(2) * shape * t ** (shape - 1) / life**shape * y[0], -y[0]]

        order, held = integrate.solve_ivp(slope, (cycle, 0), [0, 0], rtol=1e-10).y[:, -1]
        return (10 + 3 * (order - 2 * cycle) + 0.002 * held) / cycle

    stepped = optimize.minimize_scalar(cost, bounds=(1, 200))
    assert [page.best.cycle, page.least] == pytest.approx([stepped.x, stepped.fun], rel=1e-4)
    assert page.losses.min() > -1e-6 and page.losses.median() < 1

    # Drawing 93 records in place of 36 would make this spread 38% narrower.
    random = np.random.default_rng(0)
    draws = (page.records.iloc[random.integers(36, size=36)] for _ in range(150))
    spread = np.std([page.fit(draw)["shelf_life"] for draw in draws])
    assert page.refits.shelf_life.std() == pytest.approx(spread, rel=0.15)

    assert "36 records" in page.text and not re.search(r"hour|dayss|\b93 records", page.text)
    assert page.panels["Y1"].get_xlim()[1] > lives[lives < 260].max()
    low, high = page.panels["Y2"].get_xlim()
    assert low < stepped.x < high and page.panels["Y2"].get_xlabel() == "cycle (days)"


def test_few_records_and_no_holding_cost_still_give_an_order():
    few = "[(60, 60), (40, 55), (None, 50), (70, None), (64, 64)]"
    page = run("yoghurt", {RECORDS: few, '"holding_cost": 0.01': '"holding_cost": 0'})
    assert list(page.fitted.values()) == scipy_law(page.records)
    assert 0 < len(page.refits) < 400 and f"{len(page.refits)} of the 400" in page.text
    assert "next to nothing survived" in page.text and not re.search(r"\bnan\b", page.text)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("left,right\n1,2\n5,soon", r"record 2 \(5,soon\) has an age that is not a number"),
        ("left,right\n1,2\n4,3", "record 2 .* above"),
        ("left,right\n-1,2\n3,4", "record 1 .* negative"),
        ("left,right\n0,0\n3,4", "age 0"),
        ("left,right\n1,2\n0,", "no age"),
        ("left,right\n1,5,2\n4,5,6", "line 2 has more cells"),
        ("from;to\n1,5;2\n3;4", "with the columns left and right"),
        ("", "with the columns left and right"),
        ("left;right\n900;1,250\n3;4", "line 2 has 1,250, .* Write 1,2500 or 1250"),
        ("left;right\n0,5;1.250\n3;4", "line 2 .* thousands"),
        ('left,right\n0.5,"1,250"\n3,4', "line 2 .* thousands"),
        ("left,right\n60,60", "at least two"),
        ("left,right\n60,60\n60,60", "fix no Weibull law"),
        ("left,right\n24,\n48,", "fix no Weibull law"),
        ("left,right\n,4\n8,", "fix no Weibull law"),
    ],
)
def test_bad_records_are_refused_in_words(lines, words, tmp_path):
    (path := tmp_path / "mine.csv").write_text(lines, encoding="utf-8")
    with pytest.raises(Refusal, match=words):
        run("yoghurt", {RECORDS: repr(str(path))}, until="To see whether")


@pytest.mark.parametrize(
    ("lines", "encoding"),
    [
        ("left,right\n0.5,1.250\n3,NA\n,4", "utf-8"),
        ("left;right\r\n0,5;1,250\r\n3;\r\n;4\r\n;\r\n", "utf-8-sig"),
        ("Dégustation, mai\n\nRight;Left;goût\n1,25;0,5;sûr\n;3;\n4;;", "cp1252"),
        ("left\tright\n0,5\t1,25\n3\t\n\t4", "utf-16"),
        ('left, right\n"0,5", "1,25"\n3,\n,4', "utf-8"),
        ("left|right\n0.5|1.25\n3|\n|4", "utf-8"),
    ],
)
def test_records_are_read_as_spreadsheets_save_them(lines, encoding, tmp_path):
    (path := tmp_path / "mine.csv").write_bytes(lines.encode(encoding))
    page = run("yoghurt", {RECORDS: repr(str(path))}, until="An open end")
    assert page.records.to_numpy().tolist() == [[0.5, 1.25], [3, np.inf], [0, 4]]


def test_a_catalogue_with_semicolons_and_decimal_commas_gives_the_same_plan(tmp_path):
    grocery = pd.read_csv(NOTEBOOKS / "data/grocery.csv")
    grocery.to_csv(path := tmp_path / "mine.csv", sep=";", decimal=",", index=False)
    page = run("yoghurt", {'"data/grocery.csv"': repr(str(path)), "range(400)": "range(5)"})
    pd.testing.assert_frame_equal(page.planned, page.plan(grocery).set_index("item"))


@pytest.mark.parametrize("unit", ["days", "centuries", "h"])
def test_the_unit_of_time_is_shown_as_it_was_typed(unit):
    page = run("yoghurt", {'"hours"': repr(unit), "range(400)": "range(5)"})
    assert f"records, in {unit}." in page.text and not re.search(rf"hour|\b{unit}s", page.text)
    assert page.panels["Y1"].get_xlabel() == f"age ({unit})"


@pytest.mark.parametrize("is_edited", [False, True])
def test_the_tutorial(is_edited):
    edits = {"demand = 100": "demand = 7", "order_cost = 80": "order_cost = 30"}
    edits |= {"unit_cost = 4": "unit_cost = 9", "holding_cost = 0.2": "holding_cost = 0.03"}
    edits |= {"decay_scale = 0.05": "decay_scale = 0.002", "decay_shape = 2": "decay_shape = 1.4"}
    edits |= {"salvage = 1 ": "salvage = -2 ", "waiting_cost = 1.5": "waiting_cost = 0.6"}
    page = run("one_model", edits if is_edited else {})
    level, demand = page.level, page.demand
    assert page.classical.solve().cycle == pytest.approx(page.formula, rel=1e-9)
    assert [page.k(page.stocked), page.s(page.short)] == pytest.approx([level] * 2, rel=1e-8)
    water = integrate.quad(lambda age: level - page.k(age), 0, page.stocked)[0]
    water += integrate.quad(lambda wait: level - page.s(wait), 0, page.short)[0]
    assert water == pytest.approx(page.order_cost / demand, rel=1e-8)
    assert page.found.cycle == pytest.approx(page.depth * page.spread)
    just_above = page.impatient(page.threshold + 1e-7).solve()
    assert just_above.cost_rate == pytest.approx(demand * page.threshold)
    low, high = page.panels["M2"].get_xlim()
    assert low < -page.short and page.stocked < high < 2 * page.stocked
    if not is_edited:
        first, second, third = page.rows.values()
        assert second["cycle"] < third["cycle"] < first["cycle"]
        assert first["cost_rate"] < third["cost_rate"] < second["cost_rate"]
        assert 4.5 < level < 5 and "do not stock" in page.text
        assert page.impatient(5).solve().cost_rate == pytest.approx(page.dips[5].fun, rel=1e-10)
        assert page.dips[4.5].success and page.dips[4.5].fun > demand * 4.5


def check_against_scipy(page):
    for plan in page.plans.values():
        assert page.season_cost(page.dates_of(plan)) == pytest.approx(plan.cost, rel=1e-9)
    fewer, same, more = (x for name, x in page.priced.items() if name.startswith("search"))
    assert same == pytest.approx(page.dates_of(page.best), abs=1e-4)
    assert page.season_cost(fewer) > page.season_cost(same) < page.season_cost(more)
    counts = range(1, page.most + 1)
    assert page.equal.cost == min(page.equal_cycles(count).cost for count in counts)


def test_the_season_text():
    page = run("season")
    check_against_scipy(page)
    best, equal, repeated = page.plans.values()
    orders, lengths, stationary = best.orders["quantity"].to_numpy(), page.lengths, page.stationary
    assert [len(plan.orders) for plan in page.plans.values()] == [15, 15, 10]
    confirm({"6": np.exp(page.demand_growth * page.season_length), "577.24": best.cost})
    confirm({"3.2%": equal.cost / best.cost - 1, "11.3%": repeated.cost / best.cost - 1})
    assert repeated.cost - equal.cost > (repeated.cost - best.cost) / 2
    confirm({"0.205": lengths[0], "0.090": lengths[-1], "225": orders[0], "524": orders[-1]})
    assert (np.diff(lengths) < 0).all() and (np.diff(orders) > 0).all()
    assert page.by_rule == pytest.approx(lengths, rel=0.06)
    confirm({"0.2023": stationary.cycle, "222": stationary.order_quantity})
    confirm({"40%": 10 * stationary.order_quantity / (1000 * np.expm1(0.9 * 2) / 0.9)})


def test_the_season_follows_other_inputs():
    edits = {"season_length = 2": "season_length = 3", "growth = 0.9": "growth = -0.4"}
    edits |= {"initial_demand = 1000": "initial_demand = 300", "slope = 0.1": "slope = 1"}
    edits |= {"order_cost = 20": "order_cost = 55", "holding_cost = 1 ": "holding_cost = 2 "}
    edits |= {"spoilage_cost = 2": "spoilage_cost = 5", "waiting_cost = 3.5": "waiting_cost = 9"}
    page = run("season", edits)
    check_against_scipy(page)
    assert page.ends[-1] == pytest.approx(3) and page.lengths[0] < page.lengths[-2]


@pytest.fixture(scope="module")
def gallery():
    return run("gallery")


def test_the_gallery_on_fresh_periods_and_expiry(gallery):
    fresh, hasty = gallery.fresh, gallery.at_once.solve()
    overlooked = gallery.fruit.evaluate(cycle=hasty.cycle)
    confirm({"1.1042498": fresh.cycle, "661.9361293": fresh.cost_rate, "1.065": hasty.cycle})
    confirm({"10.03": hasty.cost_rate - fresh.cost_rate})
    confirm({"0.14": overlooked.cost_rate - fresh.cost_rate})
    dated, undated = gallery.dated, gallery.undated
    confirm({"1.1776788": dated.cycle, "1177.678781": dated.cost_rate})
    confirm({"0.500000": dated.stockout_time, "0.765": undated.stockout_time})
    confirm({"40.80": dated.cost_rate - undated.cost_rate})
    assert (dated.status, undated.status) == ("bound", "interior")


def test_the_gallery_on_timetables_and_cooling(gallery):
    soup, weekly, free = gallery.soup, gallery.weekly, gallery.free
    dearer = replace(soup, costs=replace(soup.costs, order=800)).solve(cycle=1)
    assert dearer.stockout_time == pytest.approx(weekly.stockout_time, rel=1e-7)
    confirm({"1.99": free.cycle, "4.7%": weekly.cost_rate / free.cost_rate - 1})
    assert 0 < soup.solve(cycle=2).cost_rate - free.cost_rate < 0.01
    age = weekly.stockout_time
    bought = np.exp(0.05 * age**2)
    held = bought * integrate.quad(lambda t: np.exp(-0.05 * t**2), 0, age)[0]
    assert 4 * bought + 0.2 * held - (bought - 1) == pytest.approx(4 + 1.5 * (1 - age))
    cool, warm = gallery.cool, gallery.cooled(0).solve()
    confirm({"163": cool.choices["spend"], "187": warm.cost_rate - cool.cost_rate})
    confirm({"1.8%": warm.waste_share, "0.5%": cool.waste_share})
    confirm({"0.183": warm.cycle, "0.251": cool.cycle})


def test_the_gallery_on_display_and_credit(gallery):
    stall, piled, trader = gallery.stall, gallery.piled, gallery.trader
    confirm({"1.832755": piled.cycle, "3956.656321": piled.profit_rate})
    confirm({"0.597": gallery.stalls["no display"].solve().cycle})
    confirm({"0.321": (1.75 + 5 * 0.1) / (12 - 5)})
    assert replace(stall, display=Display(slope=0.321)).solve().status == "interior"
    with pytest.raises(NoOptimumError) as caught:
        replace(stall, display=Display(slope=0.322)).solve()
    assert caught.value.reason == "display_pays"

    cash, _, patient = (shop.solve() for shop in gallery.traders.values())
    confirm({"826": cash.cost_rate - patient.cost_rate})
    confirm({"0.203": cash.cycle, "0.209": patient.cycle})
    assert gallery.owing.cycle > 0.1 and patient.components["interest_charged"] == 0
    # The page's two integrals in closed form, for a cycle on either side of M = 0.1.
    for cycle in 0.05, 0.2:
        early, late = min(0.1, cycle), max(cycle - 0.1, 0)
        charged = 20 * 0.15 * 1000 * (np.expm1(0.2 * late) - 0.2 * late) / 0.2**2
        earned = 20 * 0.13 * 1000 * (0.1 * early - early**2 / 2)
        without = replace(trader, credit=None).evaluate(cycle=cycle).cycle_cost
        assert trader.evaluate(cycle=cycle).cycle_cost - without == pytest.approx(charged - earned)


def test_the_gallery_recipes(gallery):
    capped, prepaid, blend = gallery.capped, gallery.prepaid, gallery.blend
    # These digits come from SciPy's integrators and a local search, with no invlib.
    confirm({"0.3098438": capped.cycle, "209.712": capped.choices["G"]})
    confirm({"21299.199": capped.cost_rate, "21481.232": prepaid.cost_rate})
    confirm({"0.2599942": prepaid.stockout_time, "0.3805964": prepaid.cycle})
    confirm({"0.2581676": blend["T"], "8358.3785": blend.value})
    confirm({"0.3062274": gallery.sorted_out["T"], "327.4442": gallery.sorted_out["Q"]})
    confirm({"7323.3216": gallery.sorted_out.value, "0.8%": gallery.with_interest.unit / 20 - 1})
    uncapped = choose(lambda G: gallery.green(G, cap=0), {"G": (0, np.inf)})
    assert uncapped.cycle == pytest.approx(capped.cycle, rel=1e-7)


def test_the_gallery_follows_an_edit_to_every_example(gallery):
    edits = {"beta=1.5, delay=0.2": "beta=3, delay=4", "expiry=0.5": "expiry=0.1"}
    edits |= {"solve(cycle=1)": "solve(cycle=6)", "-0.01 * spend": "-1e-5 * spend"}
    edits |= {"Display(slope=0.3)": "Display(power=0.2)", "period=0.1,": "period=0.02,"}
    page = run("gallery", edits | {"order=250, unit=20": "order=900, unit=20"})
    assert page.at_once.decay.beta == 3 and page.cool.choices["spend"] == 0
    for number, marked in ("G2", 0.1), ("G3", 6):
        curve, *marks = page.panels[number].lines
        assert min(curve.get_xdata()) < marked < max(curve.get_xdata())
        assert [marked] in [list(line.get_xdata()) for line in marks]
    # A dearer order lengthens the cycle in all four recipes.
    assert page.capped.cycle > 1.5 * gallery.capped.cycle
    assert page.prepaid.cycle > 1.5 * gallery.prepaid.cycle
    assert page.blend["T"] > 1.5 * gallery.blend["T"]
    assert page.sorted_out["T"] > 1.5 * gallery.sorted_out["T"]


def test_the_shortcut_text():
    page = run("shortcut")
    alpha, beta, t1, leading = page.alpha, page.beta, page.t1, page.leading
    case = {alpha: 0.7, beta: 1.5, page.m: 2, page.a: 1, page.b: 0.5}
    formula = sp.lambdify(t1, page.stocked_cost.subs(case))
    stocked, level = page.cost_and_slope(*case.values())
    order = level - stocked + level**2 / (2 * 3)
    searched = minimise(
        lambda t1, w: (order + formula(t1) + 3 * w**2 / 2) / (t1 + w), {"t1": (0, 9), "w": (0, 9)}
    )
    assert [searched["t1"], searched["w"], searched.value] == pytest.approx([1, level / 3, level])

    assert max(point["Θ"] for point in page.examples.values()) < 0.1
    assert page.examples["Weibull decay"]["Θ"] == pytest.approx(0.15 * 0.131964**1.5, rel=1e-4)
    assert sp.simplify(page.kept.diff(t1).subs(t1, 1)) == 0
    expected = sp.lambdify([alpha, beta], leading)(0.001, page.shapes)
    assert page.regret[:, 0] == pytest.approx(expected, rel=0.01)
    assert sp.solve(leading.diff(beta), beta) == [sp.S.Half]
    assert leading.subs(beta, sp.S.Half) == alpha**2 / 16
    assert (page.regret / page.strengths**2)[:, page.strengths <= 1].max() < 1 / 16
    assert len(page.shops) == 400 and not page.breaking.any()
    assert page.shops["too low by"].min() > 0 and 1.2 / 16 < page.corner < 1 / 12
    assert page.found["regret"] < page.strength**2 / 12 < 0.004 < 0.03 < page.found["too low by"]


def stored_outputs(slug):
    return [output for cell in cells_of(slug) for output in cell.get("outputs", [])]


def stored_table(slug, number):
    """A table as the page stores it. Where a cell is "mean ± margin", this gives the mean."""
    texts = (x.get("data", {}).get("text/markdown", "") for x in stored_outputs(slug))
    (text,) = (x for x in texts if x.startswith(f"**Table {number}."))
    header, _, *rows = (line.strip("| ").replace(" | ", "|") for line in text.splitlines()[2:])
    body = re.sub(r",|\xa0±\xa0[\d.]+", "", "\n".join(rows)).replace("−", "-")
    return pd.read_csv(io.StringIO(f"{header}\n{body}"), sep="|")


def test_the_simulation_text():
    """The page is slow, so this reads the stored outputs, which nbval compares with a fresh run."""
    shops = run("simulation", until="## Steady customers").shops
    costs, spoiled, extra, verdicts = (stored_table("simulation", f"U{n}") for n in (2, 3, 4, 5))
    for table in costs, spoiled, verdicts:
        assert ((table["simulated"] - table["exact"]).abs() < table["±"]).all()
    assert ((costs["simulated"] - costs["no decay"]).abs() > 10 * costs["±"]).all()
    assert ((verdicts["simulated"] - verdicts["paper"]).abs() > 5 * verdicts["±"]).all()
    assert 0.0025 < (costs["±"] / costs["exact"]).max() < 0.003
    widths = spoiled["±"] / spoiled["exact"]
    assert widths.idxmax() == "exponential demand"
    confirm({"8%": widths.max(), "14": 1 / spoiled["exact"]["exponential demand"]})

    stocks = [sum(store.quantity for store in stores) for stores, _, _ in shops.values()]
    assert 100 < min(stocks) < max(stocks) < 1000 and extra["steady"].abs().max() < 0.3
    poisson, groups, binned = (extra[name] for name in extra.columns[1:])
    confirm({"0.3": poisson.min(), "3": poisson.max(), "11": groups.max(), "23": binned.iloc[0]})
    assert poisson.idxmax() == "Weibull decay" and (groups > poisson).all()
    assert (binned - poisson).drop("Weibull decay").max() < 0.05
    (shelf,), shop, exact = shops["Weibull decay"]
    demand = shop["demand"] * shop["cycle"]
    confirm({"14": demand + exact["spoiled"] - shelf.quantity, "17": demand**0.5})

    *_, last = outputs = stored_outputs("simulation")
    units, before, after = map(int, re.findall(r"\d+", last.text))
    assert 10 < units < 16 and 0 < after < before
    (picture,) = (x for x in outputs if "image/png" in x.get("data", {}))
    series = json.loads(picture.metadata.invlib.plotted)["series"]

    def panel(number):
        pattern = rf"panel {number}, item \d+ \(({'|'.join(shops)})\): y"
        lines = {x[1]: series[x[0]].split() for x in map(partial(re.match, pattern), series) if x}
        return pd.DataFrame(lines, [5, 10, 20, 50, 100, 200, 500]).astype(float)[list(shops)]

    evenly, at_random = panel(1), panel(2)
    confirm({"14": at_random.loc[5].min(), "0.9": at_random.loc[5].max() / 100})
    assert (at_random.loc[10] / at_random.loc[20]).between(1.6, 2.2).all()
    assert (at_random.loc[50] / at_random.loc[100]).between(1.5, 2.6).all()
    assert at_random.loc[100].max() < 8
    assert evenly.drop(columns="production").abs().max(axis=None) < 2
    times_size = evenly["production"] * evenly.index
    assert times_size.between(70, 130).all()
    assert times_size.max() / 25_000 < (100 * costs["±"] / costs["exact"])["production"] / 5
    # The first customer beats the first unit one time in three. That accounts for the shift.
    (line,), shop, exact = shops["production"]
    first_wait = 100 * shop["stays"] * shop["waiting_cost"] / 3 * line.quantity / exact["cost"]
    assert 1 < first_wait / times_size[5] < 1.3


def is_proved(proof, conditions):
    return proof.holds and all(conditions.values())


def leaves_open(proof, cycle):
    left = proof.left["T"]
    return not proof.holds and ((left.low <= cycle) & (cycle <= left.high)).any()


def stored_profit(slug, policy):
    policies = pd.read_csv(NOTEBOOKS / f"ledger/policies/{slug}.csv", index_col="policy")
    return policies["profit"][policy]


@pytest.fixture(scope="module")
def price():
    return run("proofs", until="## Two warehouses")


def test_the_proof_on_price(price):
    best, stated, highest = price.priced, price.stated, price.market.highest
    assert "2,017.65 is proved" in price.text
    assert all(x > 0 for x in sp.Poly(price.stocking).coeffs())
    slope = price.margin.diff(price.p).subs(price.p, price.peak)
    assert sp.expand(sp.numer(sp.together(slope))) == 0
    proof, _ = price.prove_price(stored_profit("quadratic_price", "printed"))
    assert leaves_open(proof, best.cycle)

    # Half the prices are the best for their cycle, where the test is tightest.
    random = np.random.default_rng(1)
    cycles = np.exp(random.uniform(np.log(0.01), np.log(15), 4000))
    prices = random.uniform(0, highest, 4000)
    costs = np.minimum(numeric(price.sale_cost)(T=cycles[::2], **stated), highest)
    prices[::2] = np.minimum(numeric(price.peak)(K=costs, **stated), highest)
    below, above = 10 ** random.uniform(-8, 0, (2, 4000))
    real = price.shop.evaluate(cycle=cycles, stockout_time=0.9 * cycles, price=prices)
    room = price.price_ceiling((cycles * (1 - below), cycles * (1 + above))) - real.profit_rate
    assert 0 < room.min() < 1e-4

    rows = pd.read_csv(NOTEBOOKS / "ledger/quadratic_price.csv").query("quantity == 'P'")
    assert len(rows) == 26
    for row in rows.itertuples():
        assert is_proved(*price.prove_price(row.exact, changed(stated, row.row)))


def test_the_long_series_agrees_with_the_solver(price):
    best, stated, profit = price.priced, price.stated, numeric(price.profit)
    limits = {"T": (0, 10), "p": (0, price.market.highest)}
    found = maximise(partial(profit, **stated), limits)
    expected = [best.cycle, best.price, best.profit_rate]
    assert [found["T"], found["p"], found.value] == pytest.approx(expected, rel=1e-7)
    free = maximise(lambda **x: profit(**stated | x), limits | {"beta": (0, 1)})
    assert free.value == pytest.approx(price.shop.solve().profit_rate, rel=1e-9)
    waste = price.waste.subs(price.t1, price.beta * price.T)
    salvage = 0.9 * price.C * waste * price.margin / (price.p - price.K) / price.T
    with_salvage = maximise(partial(numeric(price.profit + salvage), **stated), limits)
    confirm({"2,027.97": with_salvage.value, "2,085.88": free.value})
    assert price.is_concave and price.determinant(T=4, p=8.7) < 0


def test_the_proof_on_two_warehouses():
    page = run("proofs")
    best, ceiling = page.best, page.stores_ceiling
    assert "19,514.64 is proved" in page.text
    confirm({"545": page.least, "1": page.growth, "486": best.cost_rate})
    for worse in stored_profit("two_warehouses", "mended"), best.profit_rate - 0.27:
        assert leaves_open(page.prove_stores(worse)[0], best.cycle)

    # Half of the random policies are anywhere in the range, and half are near the optimum.
    random, margins = np.random.default_rng(1), []
    for near in [False, True] * 20:
        cycle = best.cycle + random.normal(0, 0.003) if near else random.uniform(0.1, 1)
        stocked = best.stockout_time / best.cycle + random.normal(0, 0.003, 25)
        stocked = stocked if near else random.uniform(0, 1, 25)
        real = page.two_stores(cycle).evaluate(cycle=cycle, stockout_time=stocked * cycle)
        around = cycle * random.uniform(0.99, 1), min(1, cycle * random.uniform(1, 1.01))
        margins += [ceiling(span)[0] - real.profit_rate.max() for span in [(cycle, cycle), around]]
    assert 0 < min(margins) < 0.01
    assert 0 < ceiling((best.cycle, best.cycle))[0] - best.profit_rate < 0.003


def test_the_proofs_follow_other_inputs_and_own_up_to_a_gap():
    page = run("proofs", {'"A": 300': '"A": 200', '"W": 136': '"W": 104'})
    assert page.text.count("is proved") == 2 and page.priced.profit_rate > 2100
    expected = stored_profit("two_warehouses", "exact at W = 104")
    assert page.best.profit_rate == pytest.approx(expected, rel=1e-9)
    page = run("proofs", {'"A": 300': '"A": 30_000', '"theta": 0.05': '"theta": 2'})
    assert page.text.count("is not proved") == 2 and "the bound on the curvature" in page.text
