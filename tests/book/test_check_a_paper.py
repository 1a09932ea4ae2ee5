"""The page on checking a paper, with another model and table in its two cells."""

import filecmp
import shutil
from contextlib import chdir

import nbformat
import numpy as np
import pytest

from editing import NOTEBOOKS

MODEL = """
inputs = {"K": 80, "d": 1200, "P": 3000, "H": 4}
K, d, P, H, q = sp.symbols("K d P H q", positive=True)
cycle = Cycle(minimise=K * d / q + H * q * (1 - d / P) / 2, decide={q: (0, 10_000)})
formulas = {}
"""


def table(factor):
    """The production lot size, with the cost of holding multiplied by a `factor`."""
    lines = ["Parameter Value q Cost"]
    for name, value in ("K", 60), ("K", 100), ("d", 900), ("d", 1500), ("H", 3), ("H", 5):
        x = {"K": 80, "d": 1200, "H": 4} | {name: value}
        ordering, holding = x["K"] * x["d"], factor * x["H"] * (1 - x["d"] / 3000) / 2
        lot, cost = (ordering / holding) ** 0.5, 2 * (ordering * holding) ** 0.5
        lines.append(f"{name} {value} {lot:.2f} {cost:.2f}")
    return "table = '''\n{}\n'''".format("\n".join(lines))


def run(folder, model=None, pasted=None):
    for name in "printed", "ledger":
        shutil.copytree(NOTEBOOKS / name, folder / name)
    cells = nbformat.read(NOTEBOOKS / "check_a_paper.ipynb", as_version=4).cells
    sources, variables = [x.source for x in cells if x.cell_type == "code"], {}
    sources[1:3] = model or sources[1], pasted or sources[2]
    with chdir(folder):
        exec("\n".join(sources if model else sources[:5]), variables)
    assert filecmp.cmp(folder / "ledger/yang2020.csv", NOTEBOOKS / "ledger/yang2020.csv")
    assert (folder / "reports/report.html").exists()
    assert not any("overwrite" in cell.source for cell in cells)
    return variables


@pytest.mark.parametrize(("factor", "verdict"), [(1, "holds"), (2, "fails")])
def test_a_readers_paper_runs_to_the_end(factor, verdict, tmp_path):
    page = run(tmp_path, MODEL, table(factor) + '\npaper = "Doe (2020)"' * (factor == 2))
    report, saved = page["report"], (tmp_path / page["saved"]).read_text(encoding="utf-8")
    assert ("Doe (2020)" in saved) == (factor == 2) and "made-up" not in saved
    assert [x.verdict for x in page["guesses"].values()] == ["fails", "fails", "fails", "holds"]
    assert report.verdict == verdict
    assert ("all 12 numbers" in " ".join(report.causes)) == (factor == 2)


def test_what_the_page_says_of_its_own_example(tmp_path):
    page = run(tmp_path)
    report = page["report"]
    assert list(report.formulas.verdict) == ["series", "series", "wrong", "exact"]
    excess = report.rows["gap in TC"] / report.exact["TC"]
    assert (round(excess.min(), 2), round(excess.max(), 2)) == (0.08, 0.11)
    assert round(report.rows["relative loss"].max(), 3) == 0.014
    mended = page["formulas"] | {page["DC"]: page["formulas"][page["DC"]] / 2}
    costs = (
        x.solve(page["inputs"]).value for x in (page["cycle"], page["cycle"].with_formulas(mended))
    )
    assert round(np.divide(*costs) - 1, 3) == 0.002


def test_comments_on_the_example_stand_apart_from_a_readers_review():
    cells = nbformat.read(NOTEBOOKS / "check_a_paper.ipynb", as_version=4).cells
    page = "\n".join(x.source for x in cells).partition("report = review(")[2]
    readers, examples = page.split("## Two worked examples")
    assert "report.save(" in readers and "](reports/report.html)" in readers
    assert "made-up" not in readers and "%" not in readers
    assert "says nothing about your table" in examples.partition("###")[0]
