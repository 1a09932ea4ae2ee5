"""A Sphinx extension that lists every passage of the built pages, for `search.js`.

Sphinx's own index drops numbers, and knows only which page holds a word.
"""

import json
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bs4 import BeautifulSoup, Tag
from sphinx.application import Sphinx

PASSAGES = "h1, h2, h3, h4, dt, tr, p:not(tr p, summary p), div.highlight"
KINDS = {"dt": "name", "div": "code"} | dict.fromkeys(["h1", "h2", "h3", "h4"], "heading")
SIGNS = {"le": "≤", "leq": "≤", "ge": "≥", "geq": "≥", "ne": "≠", "approx": "≈", "pm": "±"}
SIGNS |= {"times": "×", "cdot": "·", "to": "→", "infty": "∞", "int": "∫", "sum": "∑", "in": "∈"}
SIGNS |= {"partial": "∂", "sqrt": "√", "dots": "…", "ldots": "…", "cdots": "…", "prime": "′"}
SIGNS |= {name: f"{name} " for name in ["exp", "log", "ln", "sin", "cos", "min", "max", "lim"]}
FORMULA = re.compile(r"\\\(.+?\\\)", re.DOTALL)
# Code holds formulas too: between dollars in a label, or as a string with a command in it.
FORMULA_IN_CODE = re.compile(r'\$[^$\n]+\$|(?:(?<=r")|(?<=rf"))[^"\n]*\\[A-Za-z]{2}[^"\n]*')
# A displayed formula may run over several lines or strings, and each piece is then read alone.
PIECE_IN_CODE = re.compile(r'\\[A-Za-z]{2}[^"\n]*')
SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def symbol(command: str) -> str:
    """The character that a LaTeX command draws. One that only sets a style or a space has none."""
    case = "CAPITAL" if command[0].isupper() else "SMALL"
    letter = command.removeprefix("var").upper().replace("LAMBDA", "LAMDA")
    try:
        return unicodedata.lookup(f"GREEK {case} LETTER {letter}")
    except KeyError:
        return SIGNS.get(command, "")


def as_plain_text(latex: str) -> str:
    """A formula as one would type it in a line of text."""
    text = re.sub(r"\\[dt]?frac\s*(\d)(\d)", r"\1/\2 ", latex.replace("{,}", ","))
    text = re.sub(r"\\(?![dt]?frac)([A-Za-z]+)", lambda found: symbol(found[1]), text)
    # From the innermost braces outward, keep brackets only where they group something.
    while (group := re.search(r"(\\[dt]?frac|[_^√])?\{([^{}]*)\}(?!.*\{)", text)) is not None:
        before, inside = group[1] or "", group[2]
        is_operand = before or text[: group.start()].endswith("}")
        if is_operand and not re.fullmatch(r"[\w.]*", inside):
            inside = f"({inside})"
        inside = f"{inside}/" if "frac" in before else before + inside
        text = text[: group.start()] + inside + text[group.end() :]
    text = re.sub(r"_(\d+)", lambda found: found[1].translate(SUBSCRIPTS), text)
    return re.sub(r"\\([A-Za-z]+|[,;:!\\])?", " ", re.sub(r"\\[()]|\\(?=%)|\$", "", text))


def words_of(passage: Tag) -> str:
    text = " | ".join(cell.text.strip() for cell in passage(["th", "td"])) or passage.text
    formula = FORMULA_IN_CODE if passage.name == "div" else FORMULA
    text = formula.sub(lambda found: as_plain_text(found[0].strip("$")), text)
    if passage.name == "div":
        text = PIECE_IN_CODE.sub(lambda found: as_plain_text(found[0]), text)
    return " ".join(text.removesuffix("#").split())


def label_passages(page: Path) -> Iterator[dict[str, str]]:
    """Give each passage of a built page an id to link to, and yield it."""
    soup = BeautifulSoup(page.read_text(encoding="utf-8"), "html.parser")
    for number, passage in enumerate(soup.select("article.bd-article")[0].select(PASSAGES)):
        passage["id"] = passage.get("id") or f"passage-{number}"
        kind = KINDS.get(passage.name, "text")
        yield {"id": str(passage["id"]), "kind": kind, "text": words_of(passage)}
    page.write_text(str(soup), encoding="utf-8")


def write_index(app: Sphinx, error: Exception | None) -> None:
    if error or app.builder.name != "html":
        return
    pages = [f"{name}.html" for name in app.env.collect_relations() if name in app.env.found_docs]
    index = {page: list(label_passages(Path(app.outdir, page))) for page in pages}
    # A script loads where the book is opened from files, and JSON would not.
    script = f"const PASSAGES = {json.dumps(index, ensure_ascii=False)};"
    Path(app.outdir, "passages.js").write_text(script, encoding="utf-8")


def load_index(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    if page == "search":
        app.add_js_file("../passages.js")


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_js_file("search.js", loading_method="defer")
    app.connect("html-page-context", load_index)
    app.connect("build-finished", write_index)
    return {"parallel_read_safe": True}
