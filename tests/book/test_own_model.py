"""The numbers and claims in "Write your own model". `tests/core` steps through the same model."""

import re
import shutil
import subprocess
from unittest.mock import patch

import nbformat
import pytest

from editing import NOTEBOOKS, tagged, variables_of
from invlib import figures
from invlib.ledger import confirm


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("reader"))
        yield variables_of("own_model")


def test_the_text_follows_from_the_cycle(page):
    best, cycle, inputs, table = (page[x] for x in ("best", "cycle", "inputs", "table"))
    confirm({"41.42": best["p"], "0.217": best["t2"], "0.498": best["T"], "0.088": best["t1"]})
    assert "'overflow' has no length" in cycle.solve(inputs | {"W": 400}).message
    stops, prices = [best["t2"], 0.7 * best["t2"]], [1.05 * best["p"], best["p"]]
    by_price, by_run = best.value - cycle.evaluate(inputs, t2=stops, p=prices).value
    assert by_price == pytest.approx(by_run, rel=0.2)
    assert (table["p"] / best["p"] - 1).abs().max() < 0.001


def test_each_closed_form_is_true(page):
    best = page["best"]
    assert best[page["rent"]] == pytest.approx(best["RC"], rel=1e-9)
    for stage in best.cycle.stages:
        middle = best[sum(stage.span) / 2]
        formula = page["levels"][stage.level]
        assert best.at(formula, t=middle) == pytest.approx(best.at(stage.level, t=middle))


def captions(variables):
    """The captions and alt texts that the folded cells give to a model's figures."""
    notebook = nbformat.read(NOTEBOOKS / "own_model.ipynb", as_version=4)
    with patch.object(figures, "show") as show:
        for cell in tagged(notebook, "hide-input"):
            exec(cell.source, dict(variables))
    return " ".join(text for call in show.call_args_list for text in call.kwargs.values())


def test_the_folded_captions_follow_the_model(page):
    assert "The profit around" in captions(page) and "cost" not in captions(page)
    T, stock = page["T"], page["I1"](page["t"])
    selling = page["Stage"](stock, -100 - stock / 10, (0, T), {T: 0})
    cost = (page["A"] + page["area"]([selling])) / T
    cycle = page["Cycle"]([selling], minimise=cost, decide={T: (0, 5)})
    best = cycle.solve({"A": 50})
    words = captions(page | {"cycle": cycle, "best": best, "surface": best.plot_convexity()})
    assert "The cost around" in words and "minimum" in words
    assert [x for x in ("profit", "maximum", "hill", "store", "rented") if x in words] == []


def test_each_link_leads_to_a_file_that_the_page_writes(page):
    text = (NOTEBOOKS / "own_model.ipynb").read_text(encoding="utf-8")
    links = set(re.findall(r"\]\((manuscript/.*?)\)", text))
    assert links == {path.as_posix() for path in page["path"].parent.iterdir()}


def test_the_manuscript_derives_the_conditions_and_fits_its_pages(page, tmp_path):
    path = page["path"]
    assert r"\frac{\partial t_{3}}{\partial p} =" in path.read_text(encoding="utf-8")
    if not shutil.which("pdflatex"):
        pytest.skip("TeX is not installed")
    options = ["-halt-on-error", "-interaction=nonstopmode", f"-output-directory={tmp_path}"]
    command = ["pdflatex", *options, path.name]
    log = subprocess.run(command, cwd=path.parent, capture_output=True, check=True).stdout
    assert b"Overfull" not in log
