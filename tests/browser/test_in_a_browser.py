"""Read the built book in headless Chromium, from its files and with no network."""

import re
import zipfile
from functools import cache
from html import unescape
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import pytest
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
UNFOLD = "document.querySelectorAll('article details').forEach(d => d.open = true)"
PROSE = """() => {
  const copy = document.querySelector("article.bd-article").cloneNode(true);
  copy.querySelectorAll("pre, code, .sig, script, style, mjx-container").forEach(b => b.remove());
  return copy.textContent;
}"""


@pytest.fixture
def visit(browser, site):
    """Open a page, and fail afterwards if it made an outside request or met any error."""
    context, faults = browser.new_context(offline=True), []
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
def test_a_page_on_a_phone(visit, name):
    page = visit(name, width=360)
    page.evaluate(UNFOLD)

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


@pytest.mark.parametrize("name", PAGES)
def test_a_page_on_a_desk_clips_nothing_and_scrolls_nothing(visit, name):
    page = visit(name)
    page.evaluate(UNFOLD)
    assert page.evaluate(OVERFLOWING) == []
    assert min(page.evaluate(TABLE_TYPE), default=16) >= 13.5


@pytest.mark.parametrize(
    ("query", "title"),
    [
        ("warehouses", "Two warehouses"),
        ("70.30236", "Weibull decay"),
        ("376.4", "Check your own paper"),
        ("19412.1471", "Two warehouses"),
        ("sensitivity analysis", "Weibull decay"),
    ],
)
def test_search_finds_a_word_a_phrase_or_a_printed_number(browser, site, query, title):
    with browser.new_page(offline=True) as page:
        page.goto((site / "book/index.html").as_uri())
        page.keyboard.press("Control+k")
        page.keyboard.type(f"{query}\n")
        expect(
            page.locator("#search-results").get_by_role("link", name=title).first
        ).to_be_visible()


@pytest.mark.parametrize("name", ["book/solver", "book/api", "notebooks/one_model"])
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


def test_the_source_download_has_what_the_notebooks_read(site):
    packed = {name.partition("/")[2] for name in zipfile.ZipFile(site / "source.zip").namelist()}
    needed = [
        *ROOT.glob("notebooks/[!._]*/**/*.*"),
        *ROOT.glob("invlib/**/*.py"),
        ROOT / "Makefile",
    ]
    assert {path.relative_to(ROOT).as_posix() for path in needed} <= packed
