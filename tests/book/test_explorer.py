"""Drive the explorer that the notebook stores in a browser, with no book around it."""

from pathlib import Path

import nbformat
import pytest

NOTEBOOK = Path(__file__).parents[2] / "notebooks" / "explorer.ipynb"

VISIT_EVERY_SETTING = """root => {
  const visit = ([slider, ...rest]) => {
    if (!slider) return [root.querySelector(".explorer-card").innerHTML];
    return Array.from({ length: Number(slider.max) + 1 }).flatMap((_, stop) => {
      slider.value = stop;
      slider.dispatchEvent(new Event("input"));
      return visit(rest);
    });
  };
  return visit([...root.querySelectorAll("input")]);
}"""


@pytest.fixture
def page(new_window):
    """A phone-sized page with two explorers, as when JupyterLab shows an output twice."""
    cells = nbformat.read(NOTEBOOK, as_version=4).cells
    outputs = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
    (html,) = (output["text/html"] for output in outputs if "text/html" in output)
    with new_window(viewport={"width": 375, "height": 800}, offline=True) as window:
        page = window.new_page()
        errors = []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda message: errors.append(message.text))
        page.set_content(f"<!doctype html>{html}{html}")
        yield page
        assert not errors


def test_every_setting_is_drawn(page):
    cards = page.locator(".explorer").first.evaluate(VISIT_EVERY_SETTING)
    assert len(set(cards)) == 600
    assert not any("NaN" in card or "undefined" in card for card in cards)


def test_the_keyboard_moves_one_explorer_only(page):
    page.get_by_role("slider", name="decay strength α").first.press("Home")
    regrets = page.locator(".explorer-results tbody tr:last-child td:last-child")
    assert regrets.all_inner_texts() == ["0.00%", "22.06%"]


def test_it_fits_a_phone(page):
    assert page.evaluate("document.documentElement.scrollWidth") == 375
