"""What a chapter promises its reader: little code, and inputs that are safe to change."""

import ast
import shutil
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from notebook_checks import pictures

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"
PAPERS = ["weibull_salvage", "exponential_demand", "quadratic_price", "two_warehouses"]
PAPERS += ["ramp_production"]
REFUSAL = "These inputs give no policy"


def code_cells(slug):
    cells = nbformat.read(NOTEBOOKS / f"{slug}.ipynb", as_version=4).cells
    return [cell for cell in cells if cell.cell_type == "code"]


@pytest.mark.parametrize("slug", PAPERS)
def test_a_chapter_shows_little_code(slug):
    folded = {"hide-input", "hide-cell"}
    shown = [c.source for c in code_cells(slug) if not folded & set(c.metadata.get("tags", []))]
    assert sum(bool(line.strip()) for source in shown for line in source.splitlines()) <= 100


@pytest.mark.parametrize("slug", [*PAPERS, "season", "gallery"])
def test_a_reader_can_change_the_inputs(slug, tmp_path):
    cells = code_cells(slug)
    (at,) = [i for i, cell in enumerate(cells) if "try-it" in cell.metadata.get("tags", [])]
    lines = ast.parse(cells[at].source).body
    inputs = {line.targets[0].id: ast.literal_eval(line.value) for line in lines}
    assert all(isinstance(value, int | float) for value in inputs.values())

    def attempt(**changes):
        settings = "\n".join(f"{name} = {x!r}" for name, x in (inputs | changes).items())
        return nbformat.v4.new_code_cell(f"{settings}\n{cells[at + 1].source}")

    bad = [attempt(**{name: "ten"}) for name in inputs]
    bad.append(attempt(**dict.fromkeys(inputs, -1)))
    good = attempt(**{name: 1.05 * value for name, value in inputs.items()})
    stored = [output.get("data") for output in cells[at + 1].outputs]
    notebook = nbformat.v4.new_notebook(cells=[*cells[:at], *bad, good, *cells[at + 2 :]])
    folder = shutil.copytree(NOTEBOOKS, tmp_path / "notebooks")
    NotebookClient(notebook, timeout=120).execute(cwd=folder)

    assert all(REFUSAL in str(cell.outputs) for cell in bad)
    assert pictures(good.outputs)
    assert REFUSAL not in str(good.outputs)
    assert good.outputs[0].get("data") != stored[0]
    for ledger in NOTEBOOKS.glob("ledger/**/*.csv"):
        assert (folder / ledger.relative_to(NOTEBOOKS)).read_bytes() == ledger.read_bytes()
