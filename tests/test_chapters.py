"""What a chapter promises its reader: little code, and inputs that are safe to change."""

from pathlib import Path

import nbformat
import pytest

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"
PAPERS = ["weibull_salvage", "exponential_demand", "quadratic_price", "two_warehouses"]
PAPERS += ["ramp_production"]


def code_cells(slug):
    cells = nbformat.read(NOTEBOOKS / f"{slug}.ipynb", as_version=4).cells
    return [cell for cell in cells if cell.cell_type == "code"]


@pytest.mark.parametrize("slug", PAPERS)
def test_a_chapter_shows_little_code(slug):
    folded = {"hide-input", "hide-cell"}
    shown = [c.source for c in code_cells(slug) if not folded & set(c.metadata.get("tags", []))]
    assert sum(bool(line.strip()) for source in shown for line in source.splitlines()) <= 100


@pytest.mark.parametrize("slug", [*PAPERS, "season", "gallery"])
def test_a_chapter_has_one_cell_of_inputs(slug):
    # The notebook checks change those inputs while the chapter runs.
    assert sum("try-it" in cell.metadata.get("tags", []) for cell in code_cells(slug)) == 1
