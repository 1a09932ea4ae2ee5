"""`confirm` checks a number that is typed in code. These tests tie that number to the prose."""

import re

import nbformat
import pytest

import prose_numbers
from editing import NOTEBOOKS, PAPERS


def chapter(slug):
    return nbformat.read(NOTEBOOKS / f"{slug}.ipynb", as_version=4)


@pytest.mark.parametrize("slug", PAPERS)
def test_each_number_in_the_prose_rests_on_something(slug):
    loose = list(prose_numbers.unsupported(chapter(slug), NOTEBOOKS / f"printed/{slug}.csv"))
    assert loose == [], "`confirm` each of these, exactly as the prose writes it"


@pytest.mark.parametrize("slug", PAPERS)
def test_each_confirmed_number_is_in_the_prose(slug):
    assert prose_numbers.unquoted(chapter(slug)) == []


@pytest.mark.parametrize("path", sorted(NOTEBOOKS.glob("*.ipynb")), ids=lambda path: path.stem)
def test_no_number_has_changed_since_the_checks_ran(path):
    changed = list(prose_numbers.changed(chapter(path.stem)))
    assert changed == [], "check these against the calculation, and run `make accept`"


@pytest.mark.parametrize("wrong", ["686.25", "278"])
def test_a_number_that_is_changed_only_in_the_prose_is_noticed(wrong):
    notebook = chapter("weibull_salvage")
    opening = notebook.cells[0]
    opening.source, count = re.subn(r"686\.24", wrong, opening.source)
    assert count and "686.24" in prose_numbers.changed(notebook)
    loose = prose_numbers.unsupported(notebook, NOTEBOOKS / "printed/weibull_salvage.csv")
    assert ("686.25" in loose) == (wrong == "686.25")


def test_labels_and_citations_are_not_numbers():
    prose = (
        r"Mishra (2012), *Journal* 4(1), 37–47, has 75 numbers. In [eq. (13)](#Table-(12)) and "
        r"Figures 12 to 14, $t_{11} \approx 69{,}500$ is 0.3% of (14a)."
    )
    assert prose_numbers.numbers_in(prose) == ["75", "69,500", "0.3%"]
