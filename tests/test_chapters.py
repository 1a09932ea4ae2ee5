"""What a chapter promises its reader: a model that follows any change, in a readable shape."""

import filecmp
import re
import shutil

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import stepping
from editing import NOTEBOOKS, PAPERS, edited, run_part_one


def staged(t, T):
    return 0.05 * (0 if t < 0.3 * T else 1 if t < 0.5 * T else t)


# Each paper's assumptions, typed again as plain functions.
RATES = {
    "weibull_salvage": (lambda t: 2000, lambda t: 0.225 * t**0.5, lambda t: 2 + 1.5 * t),
    "exponential_demand": (lambda t: 1000 * np.exp(0.9 * t), lambda t: 0.1 * t, lambda t: 1),
    "quadratic_price": (lambda t, p: p * p - 180 * p + 1500, lambda t: 0.1 * t, lambda t: 0.7),
    "two_warehouses": (lambda t: 500 + 0.05 * t, staged, lambda t: 3 + 0.05 * t),
    "ramp_production": (lambda t: 4000 * min(t, 0.25), lambda t: 0.4 * t, lambda t: 3),
}
NAMES = "demand_rate", "decay_rate", "holding_rate"


def by_steps(slug, variables, demand, decay, holding):
    """The loss per unit time as a function of two decisions, and their values on the page."""
    best, x = variables["best"], variables["inputs"]

    def weibull(t1, T):
        waste = (1 - x["gamma"]) * x["C"]
        cost, _ = stepping.one_store(t1, T, demand, decay, holding, waste=waste, waiting=x["pi"])
        return (x["A"] + cost) / T

    def exponential(T1, T):
        costs = {"waste": x["C_d"], "waiting": x["C_s"], "arrivals": lambda t: x["beta"]}
        return (x["A"] + stepping.one_store(T1, T, demand, decay, holding, **costs)[0]) / T

    def price(p, T):
        rates = (lambda t: demand(t, p)), decay, holding
        cost, sold = stepping.one_store(x["beta"] * T, T, *rates, waste=x["C"], waiting=x["C1"])
        return (x["A"] + cost - (p - x["C"]) * sold) / T

    def stores(opening, T):
        sold = stepping.quad(demand, 0, T)[0]
        rates = demand, decay, holding, lambda t: 6 + 0.06 * t
        cost = stepping.two_stores(opening, T, *rates, W=x["W"], c=x["c"], c2=x["c2"])
        return (x["A"] + cost - x["p"] * sold) / T

    def production(t1, gap):
        return stepping.production(t1, gap, demand, decay, holding, **x)

    if slug == "two_warehouses":
        opening = best["Q"] - stepping.quad(demand, best["t0"], best["T"])[0]
        return stores, (opening, best["T"]), -best["profit"]
    if slug == "ramp_production":
        return production, (best["t1"], best["T"] - best["t2"]), best["X"]
    if slug == "quadratic_price":
        return price, (best["p"], best["T"]), -best["profit"]
    stockout = best.get("t1", best.get("T1"))
    return weibull if "t1" in best else exponential, (stockout, best["T"]), best["cost"]


def is_the_optimum(slug, variables, *rates):
    loss, point, claimed = by_steps(slug, variables, *rates)
    here = loss(*point)
    nearby = point * (1 + 0.004 * np.vstack([np.eye(2), -np.eye(2)]))
    return here == pytest.approx(claimed, rel=1e-7) and all(loss(*x) > here for x in nearby)


# The chapter, the new line, the same as a function, and whether the power rule can follow it.
CHANGES = [
    ("weibull_salvage", "holding_rate = a + b * t**2", lambda t: 2 + 1.5 * t**2, True),
    ("weibull_salvage", "demand_rate = R * (1 - 0.4 * t)", lambda t: 2000 - 800 * t, True),
    ("weibull_salvage", "decay_rate = 1 / (2 - t)", lambda t: 1 / (2 - t), False),
    ("exponential_demand", "holding_rate = C_h + 3 * t**2", lambda t: 1 + 3 * t**2, True),
    (
        "exponential_demand",
        "demand_rate = beta + 90 * sp.sin(t)",
        lambda t: 1000 + 90 * np.sin(t),
        False,
    ),
    ("exponential_demand", "decay_rate = 0.2", lambda t: 0.2, True),
    ("quadratic_price", "holding_rate = h * (1 + t)", lambda t: 0.7 * (1 + t), True),
    (
        "quadratic_price",
        "demand_rate = c * sp.exp(-p / 3) - 20 * t",
        lambda t, p: 1500 * np.exp(-p / 3) - 20 * t,
        True,
    ),
    ("quadratic_price", "decay_rate = theta * sp.log(1 + t)", lambda t: 0.1 * np.log(1 + t), False),
    ("two_warehouses", "holding_rate = x1 + 2 * t**2", lambda t: 3 + 2 * t**2, True),
    ("two_warehouses", "demand_rate = a * sp.exp(t / 50)", lambda t: 500 * np.exp(t / 50), False),
    ("two_warehouses", "decay_rate = theta / 2", lambda t, T: 0.025, True),
    ("ramp_production", "holding_rate = c1 + 2 * t**2", lambda t: 3 + 2 * t**2, True),
    (
        "ramp_production",
        "demand_rate = D0 * sp.Min(t, mu) + 50",
        lambda t: 4000 * min(t, 0.25) + 50,
        False,
    ),
    ("ramp_production", "decay_rate = 0.1 / (3 - t)", lambda t: 0.1 / (3 - t), False),
]


@pytest.mark.parametrize(("slug", "line", "rate", "by_powers"), CHANGES, ids=lambda x: str(x)[:24])
def test_a_changed_assumption_gives_the_optimum_that_stepping_finds(slug, line, rate, by_powers):
    name, text = line.split(" = ")
    variables, page = run_part_one(slug, **{name: text})
    rates = dict(zip(NAMES, RATES[slug], strict=True)) | {name: rate}
    assert is_the_optimum(slug, variables, *rates.values())
    assert ("SymPy cannot" not in page) == by_powers
    if by_powers:
        # The derived formula leads to almost the same policy.
        exact, series = variables["policies"].values()
        aim = next(name for name in ("running cost", "cost", "X", "profit") if name in exact)
        assert series[aim] == pytest.approx(exact[aim], rel=1e-3)
    if name == "demand_rate" or slug in ("quadratic_price", "two_warehouses"):
        assert "**This optimum is global" not in page


@pytest.mark.parametrize("slug", PAPERS)
def test_a_changed_chapter_runs_to_its_end_and_moves_no_ledger(slug, tmp_path, monkeypatch):
    monkeypatch.delenv("INVLIB_ACCEPT", raising=False)
    for folder in "printed", "ledger":
        shutil.copytree(NOTEBOOKS / folder, tmp_path / folder)
    before, after = edited(slug), edited(slug, A=77, holding_rate="1 + t / 7 + t**3")
    NotebookClient(after, coalesce_streams=True).execute(cwd=tmp_path)
    for path in NOTEBOOKS.glob("ledger/**/*.csv"):
        assert filecmp.cmp(path, tmp_path / path.relative_to(NOTEBOOKS), shallow=False)
    (old_model, old_paper), (new_model, new_paper) = map(two_parts, (before, after))
    assert new_paper == old_paper
    assert r"\frac{t}{7}" in new_model
    assert re.search(r"\| exact \|.*", new_model)[0] not in old_model


def two_parts(notebook):
    parts = [""]
    for cell in notebook.cells:
        parts += [""] * cell.source.startswith("## Part two")
        for output in cell.get("outputs", []):
            parts[-1] += output.get("data", {}).get("text/markdown", output.get("text", ""))
    return parts


@pytest.mark.parametrize("slug", PAPERS[:4])
def test_the_function_on_the_page_runs_alone_and_is_near_the_exact_objective(slug):
    page, copied = two_parts(edited(slug))[0], {}
    exec(re.search(r"```python\n(.*?)```", page, flags=re.DOTALL)[1], copied)
    function = copied.get("total_cost", copied.get("profit"))
    policy, exact = {
        "weibull_salvage": ({"t1": 0.1320, "T": 0.1388}, 686.24),
        "exponential_demand": ({"T1": 0.1570, "T": 0.2096}, 183.88),
        "quadratic_price": ({"p": 5.024, "T": 1.198}, 2017.65),
        "two_warehouses": ({"t_r": 0.0082, "T": 0.4038}, 19514.64),
    }[slug]
    assert function(**policy) == pytest.approx(exact, abs=0.4)


@pytest.mark.parametrize(
    ("slug", "changes", "message"),
    [
        ("weibull_salvage", {"pi": -1}, "pi must be above 0, not -1"),
        ("weibull_salvage", {"gamma": "'10%'"}, "gamma must be a plain number, not '10%'$"),
        ("exponential_demand", {"holding_rate": "-C_h"}, "holding_rate must be at least 0"),
        ("quadratic_price", {"decay_rate": "sp.Symbol('k') * t"}, "decay_rate uses k,"),
        ("two_warehouses", {"v1": 30, "v2": 50}, "v1 must be at most 1, not 30"),
        ("two_warehouses", {"v1": 0.6}, "v1 must be at most v2"),
        ("ramp_production", {"s": 2}, "s must be below 2"),
    ],
)
def test_a_refusal_uses_the_readers_names(slug, changes, message):
    with pytest.raises(ValueError, match=message):
        run_part_one(slug, **changes)


def test_the_two_stores_say_when_their_rule_costs_money_and_hold_in_any_order():
    variables, page = run_part_one("two_warehouses", theta=0.9)
    assert "Renting everything earns 9.61 a year more" in page
    demand, _, holding = RATES["two_warehouses"]
    rates = demand, lambda t, T: 18 * staged(t, T), holding, lambda t: 6 + 0.06 * t
    # Part empty, empty before μ₂, empty before μ₁, and still renting after μ₁.
    for t0, T in (0.24, 0.4), (0.29, 0.8), (0.2, 0.8), (0.52, 0.6):
        policy = variables["shop"](T, **variables["inputs"]).evaluate(cycle=T, stockout_time=t0)
        opening = policy.order_quantity - policy.backlog
        stepped = 100 + stepping.two_stores(opening, T, *rates, W=136, c=25, c2=8)
        assert policy.cycle_cost == pytest.approx(stepped, rel=1e-7)


def test_production_keeps_to_the_readers_limits_and_agrees_with_stepping_in_each_case():
    variables, page = run_part_one("ramp_production", longest_stock=18.06)
    assert variables["best"]["X"] < 2520.93 and "rests on `longest_stock`" in page
    x, rates = variables["inputs"], RATES["ramp_production"]

    def exact(t2, **changes):
        return variables["exact_cycle"](t2, t2 + 0.1, variables["assumed"], **x | changes)

    # The ramp ends in the shortage, while stock runs down, and while the machine runs.
    for policy in map(exact, (0.23, 0.28, 0.66)):
        assert stepping.production(policy["t1"], 0.1, *rates, **x) == pytest.approx(policy["X"])
    faulty = exact(0.7, gamma=1.35, alpha1=64 / 0.9)
    stepped = stepping.production(faulty["t1"], 0.1, *rates, defective=0.1, **x)
    assert stepped == pytest.approx(faulty["X"])
    # With no discounting, an endless run pays to make its whole surplus, and to see it spoil.
    endless = stepping.production(2000, 0.1, *rates, **x | {"r": 0})
    assert endless == pytest.approx((1.5 * 64 / 1000**0.5 + 2 * 0.5) * 1000, rel=0.01)


@pytest.mark.parametrize("slug", PAPERS)
def test_numbers_stand_once_and_in_order(slug):
    page = "".join(two_parts(edited(slug)))
    tags = re.findall(r"\\tag\{(.*?)\}", page)
    assert len(tags) == len(set(tags))
    for kind in "Table", "Figure":
        ours = [int(n) for n in re.findall(rf"\*\*{kind} [A-Z](\d+)\.", page)]
        assert ours == list(range(1, len(ours) + 1))
    assert "**Figure.**" not in page


@pytest.mark.parametrize("slug", [*PAPERS, "season", "gallery"])
def test_a_chapter_has_one_cell_of_inputs(slug):
    cells = nbformat.read(NOTEBOOKS / f"{slug}.ipynb", as_version=4).cells
    assert sum("try-it" in cell.metadata.get("tags", []) for cell in cells) == 1
