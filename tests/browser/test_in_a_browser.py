"""Read the built book in headless Chromium, from its files and with no network."""

import io
import json
import re
import zipfile
from functools import cache
from html import unescape
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import pytest
from PIL import Image
from playwright.sync_api import expect

ROOT = Path(__file__).parents[2]
PAGES = re.findall(r"(?:root|file): (\S+)", (ROOT / "_toc.yml").read_text(encoding="utf-8"))

# Anything wider than the screen must sit in a box that scrolls by itself.
SPILLING = """() => {
  const scrolls = box => ["auto", "scroll"].includes(getComputedStyle(box).overflowX);
  const article = document.querySelector("article.bd-article");
  const boxed = box => box !== article && (scrolls(box) || boxed(box.parentElement));
  return [...article.querySelectorAll(":not(mjx-assistive-mml *, mjx-assistive-mml)")]
    .filter(box => box.getBoundingClientRect().right > innerWidth + 1 && !boxed(box.parentElement))
    .map(box => box.outerHTML.slice(0, 120));
}"""
# Each formula or table that reaches past the first box around it that limits its width.
OVERFLOWING = """() => [...document.querySelectorAll("article :is(mjx-math, table)")]
  .filter(part => part.checkVisibility() && !part.closest("mjx-assistive-mml"))
  .flatMap(part => {
    const inner = part.getBoundingClientRect();
    for (let box = part.parentElement; box.tagName !== "ARTICLE"; box = box.parentElement) {
      const style = getComputedStyle(box), outer = box.getBoundingClientRect();
      if (style.display === "inline" || style.overflowX === "visible") continue;
      const wide = inner.right > outer.right + 1 || inner.left < outer.left - 1;
      const tall = inner.bottom > outer.bottom + 2 || inner.top < outer.top - 2;
      const scrolls = ["auto", "scroll"].includes(style.overflowX) && inner.left >= outer.left - 1;
      const fate = tall || !scrolls ? "clipped"
        : style.backgroundAttachment.includes("local") ? "scrolls" : "scrolls with no cue";
      return wide || tall ? [[fate, part.parentElement.textContent.slice(0, 60)]] : [];
    }
    return [];
  })"""
TABLE_TYPE = """() => [...document.querySelectorAll("article td")]
  .map(cell => parseFloat(getComputedStyle(cell).fontSize))"""
# For each table that scrolls: how far its labels move, and the share of the box that they take.
ROW_LABELS = """() => [...document.querySelectorAll("article .pst-scrollable-table-container")]
  .filter(box => box.scrollWidth > box.clientWidth + 1 && !box.querySelector(".autosummary"))
  .map(box => {
    box.scrollLeft = box.scrollWidth;
    const label = box.querySelector("tbody tr > *");
    const inner = label.getBoundingClientRect(), outer = box.getBoundingClientRect();
    return [Math.abs(inner.left - outer.left), inner.width / outer.width, label.textContent];
  })"""
# The patches that hide a scrolling shadow must have the colour of what is behind them.
ODD_PATCHES = """() => {
  const colour = box => getComputedStyle(box).backgroundColor;
  const behind = box => colour(box).startsWith("rgb(") ? colour(box) : behind(box.parentElement);
  const patch = box => getComputedStyle(box).backgroundImage.match(/rgb\\(.*?\\)/)[0];
  return [...document.querySelectorAll("article :is(div.math, .pst-scrollable-table-container)")]
    .filter(box => patch(box) !== behind(box.parentElement))
    .map(box => [patch(box), behind(box.parentElement), box.textContent.slice(0, 40)]);
}"""
# The sidebars slide away when the window narrows.
SETTLE = "document.getAnimations().forEach(slide => slide.finish())"
UNFOLD = "document.querySelectorAll('article details').forEach(d => d.open = true)"
PROSE = """() => {
  const copy = document.querySelector("article.bd-article").cloneNode(true);
  copy.querySelectorAll("pre, code, .sig, script, style, mjx-container").forEach(b => b.remove());
  return copy.textContent;
}"""


@pytest.fixture
def visit(new_window, site):
    """Open a page, and fail afterwards if it made an outside request or met any error."""
    context, faults = new_window(offline=True), []
    context.on("request", lambda r: re.match("file:|data:", r.url) or faults.append(r.url))
    context.on("requestfailed", lambda request: faults.append(f"failed: {request.url}"))
    context.on("weberror", lambda failure: faults.append(str(failure.error)))

    def visit(name, width=1280):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.goto((site / f"{name}.html").as_uri())
        page.evaluate("() => window.MathJax?.startup?.promise?.then(() => 0)")
        page.evaluate("() => document.fonts.ready.then(() => 0)")
        return page

    yield visit
    context.close()
    assert faults == []


@cache
def anchors(path):
    return {unescape(name) for name in re.findall(r' id="([^"]*)"', path.read_text("utf-8"))}


def is_broken(link):
    parts = urlsplit(link)
    path, anchor = Path(url2pathname(parts.path)), unquote(parts.fragment)
    return not path.exists() or bool(anchor and anchor not in anchors(path))


@pytest.mark.parametrize("name", PAGES)
def test_a_page_on_a_desk_and_then_on_a_phone(visit, name):
    page = visit(name)
    page.evaluate(UNFOLD)
    assert page.evaluate(OVERFLOWING) == []
    assert min(page.evaluate(TABLE_TYPE), default=16) >= 13.5

    page.set_viewport_size({"width": 360, "height": 800})
    page.evaluate(SETTLE)
    assert page.locator("article .math:not(:has(mjx-container))").count() == 0
    assert page.locator("mjx-merror, [data-mjx-error], mjx-mtext[style*='red']").count() == 0
    assert not re.search(r"\$|\\\(|\*\*|\{\w+\}`", page.evaluate(PROSE))

    images = page.locator("article img").evaluate_all(
        "all => all.map(i => [i.naturalWidth, i.alt])"
    )
    assert all(width and len(alt.split()) > 4 for width, alt in images)
    links = page.locator("a[href]").evaluate_all("all => all.map(a => a.href)")
    assert [link for link in links if link.startswith("file:") and is_broken(link)] == []

    assert page.evaluate(SPILLING) == []
    assert [found for found in page.evaluate(OVERFLOWING) if found[0] != "scrolls"] == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert [row for row in page.evaluate(ROW_LABELS) if row[0] > 2 or row[1] > 0.6] == []

    # A figure is 7.2 inches wide, and its smallest text is 8.5 points.
    widths = page.locator("article img").evaluate_all("all => all.map(i => i.width)")
    assert all(8.5 / 72 * width / 7.2 >= 10 for width in widths)

    for theme in "light", "dark":
        page.evaluate("theme => document.documentElement.dataset.theme = theme", theme)
        assert page.evaluate(ODD_PATCHES) == []


def test_a_figure_shows_the_side_on_which_there_is_more(visit):
    frame = visit("notebooks/weibull_salvage", width=360).locator(".figure-frame").first

    def shaded_sides():
        picture = Image.open(io.BytesIO(frame.screenshot())).convert("L")
        edges = (picture.crop((x, 0, x + 1, picture.height)) for x in (2, picture.width - 3))
        return [sum(edge.histogram()[:240]) > 0.8 * picture.height for edge in edges]

    assert shaded_sides() == [False, True]
    frame.evaluate("box => box.scrollLeft = box.scrollWidth")
    assert shaded_sides() == [True, False]


def search(page, query):
    page.keyboard.press("Control+k")
    page.keyboard.type(f"{query}\n")
    page.locator("#search-results .search-summary").wait_for()
    return page.locator("#search-results li")


@pytest.mark.parametrize(
    ("query", "title", "marked", "width"),
    [
        ("warehouses", "Two warehouses", "warehouses", 1280),
        ("sensitivity analysis", "Weibull decay", "Sensitivity", 1280),
        ("376.4", "Check your own paper", "376.4", 1280),
        ("376.4", "Check your own paper", "376.4", 360),
        ("TC 70.30236", "Weibull decay", r"70.3023(6|57)", 360),
        ("19,412.1471", "Two warehouses", "19,?412.1471", 1280),
    ],
)
def test_search_leads_to_the_hit_itself(visit, query, title, marked, width):
    page = visit("book/index", width)
    result = search(page, query).filter(has=page.get_by_role("link", name=title)).first
    expect(result).to_contain_text(re.compile(marked))
    result.get_by_role("link").click()
    hit = page.locator("article .highlighted", has_text=re.compile(marked)).first
    expect(hit).to_be_in_viewport(ratio=0.9)
    assert hit.evaluate("""hit => {
      const { x, y, width, height } = hit.getBoundingClientRect();
      return document.elementFromPoint(x + width / 2, y + height / 2) === hit;
    }""")


def test_search_opens_the_fold_that_holds_the_hit(visit):
    page = visit("book/index")
    search(page, "import sympy as sp").get_by_role("link", name="Weibull decay").first.click()
    hit = page.locator("article details[open] .highlighted").first
    expect(hit).to_be_in_viewport()


def test_search_puts_a_definition_first(visit):
    first = search(visit("book/index"), "Model.solve").get_by_role("link").first
    assert first.get_attribute("href").endswith(".Model.solve")


@pytest.mark.parametrize("query", ["98765.4321", "zzyzx", "(*", "<b>zzyzx"])
def test_search_says_when_nothing_matches(visit, query):
    page = visit("book/index")
    assert search(page, query).count() == 0
    expect(page.locator("#search-results")).to_contain_text("Nothing in the book matches")


def test_no_excerpt_can_show_latex(site):
    index = json.loads((site / "passages.js").read_text("utf-8").partition("=")[2].rstrip(";"))
    assert set(index) == {f"{name}.html" for name in PAGES}
    # A page may name a command, as where it explains how to paste a table.
    latex = re.compile(r"\\(frac|text|math[a-z]+)\{|\\(quad|alpha|theta)\b")
    passages = [passage for page in index.values() for passage in page]
    assert [p["text"] for p in passages if latex.search(p["text"])] == []
    assert [p["text"] for p in passages if p["kind"] != "code" and "\\(" in p["text"]] == []


@pytest.mark.parametrize("name", ["book/solver", "book/api_core", "notebooks/one_model"])
def test_what_the_copy_button_takes_is_code_that_compiles(visit, name):
    page = visit(name)
    page.evaluate("""() => {
      window.copied = [];
      document.execCommand = () => copied.push(document.activeElement.value);
      document.querySelectorAll(".copybtn").forEach(b => b.closest(".cell_output") || b.click());
    }""")
    blocks = page.evaluate("copied")
    assert len(blocks) > 1
    for block in blocks:
        compile(block, name, "exec")
    assert "\n0.559" not in "".join(blocks)


def test_code_keeps_its_indentation_on_a_phone(visit):
    code = visit("notebooks/weibull_salvage", width=360).locator(".cell_input pre")
    assert set(code.evaluate_all("all => all.map(x => getComputedStyle(x).whiteSpace)")) == {"pre"}


def test_the_explorer_responds(visit):
    page = visit("notebooks/explorer")
    results, picture = page.locator(".explorer-results"), page.locator(".explorer svg").first
    numbers, drawing = results.inner_text(), picture.inner_html()
    page.locator(".explorer input[name=alpha]").press("Home")
    assert results.inner_text() != numbers
    assert picture.inner_html() != drawing


def test_the_explorer_draws_what_its_sliders_say_after_back(visit, site):
    page = visit("notebooks/explorer")
    slider, results = page.locator(".explorer input[name=alpha]"), page.locator(".explorer-results")
    slider.press("Home")
    numbers = results.text_content()
    page.goto((site / "book/index.html").as_uri())
    page.go_back()
    expect(slider).to_have_value("0")
    expect(results).to_have_text(numbers)


def test_the_source_download_has_what_the_notebooks_read(site):
    packed = {name.partition("/")[2] for name in zipfile.ZipFile(site / "source.zip").namelist()}
    needed = ["Makefile", "pyproject.toml", "invlib/__init__.py", "notebooks/data/grocery.csv"]
    assert {*needed, "notebooks/explorer/explorer.js"} <= packed
    assert set(PAGES) <= {name.rpartition(".")[0] for name in packed}
