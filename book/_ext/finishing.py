"""A Sphinx extension with the book's finishing touches for the web and for print."""

import os
import re
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.errors import ConfigError

# Sphinx lets a longer table run over several pages.
ROWS_ON_A_PAGE = 30
UNBROKEN = r"\par\medskip\noindent\begin{minipage}{\linewidth}", r"\end{minipage}\par\medskip"
# With more columns than this, the usual gaps between them would cut off digits.
ROOMY_COLUMNS = 8
NARROW_GAPS = r"\setlength{\tabcolsep}{3.5pt}\setlength{\tymin}{36pt}"


def anchor(heading: str) -> str:
    """JupyterLab's name for a heading, so that one link works there and in the book."""
    return heading.replace(" ", "-")


def link_repository(app: Sphinx, config: Config) -> None:
    """Add source and launch buttons if the build is told where the book's repository is."""
    address = os.environ.get("BOOK_REPOSITORY", "").rstrip("/").removesuffix(".git")
    options = config.html_theme_options
    # Even an empty address matters: it replaces Jupyter Book's default, its own repository.
    options["repository_url"] = address
    if not address:
        return
    if not re.fullmatch(r"https://[\w.:-]+/[\w.-]+/[\w.-]+", address):
        raise ConfigError("BOOK_REPOSITORY must look like https://github.com/OWNER/NAME")
    options["repository_provider"] = "github"
    options["repository_branch"] = os.environ.get("BOOK_BRANCH") or "main"
    options["use_repository_button"] = options["use_source_button"] = True
    # Binder cannot read a company's own GitHub server. Colab would lack invlib and the data.
    if address.startswith("https://github.com/"):
        options["launch_buttons"] = {
            "binderhub_url": "https://mybinder.org",
            "notebook_interface": "jupyterlab",
        }


def drop_thebe(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Jupyter Book adds this unused script twice, which raises an error on every page."""
    scripts = context["script_files"]
    scripts[:] = [s for s in scripts if "thebe" not in f"{s.filename}{s.attributes}".lower()]


def join_folds(app: Sphinx, tree: nodes.document) -> None:
    """Put a cell that is tagged `same-fold` under the fold of the cell before it."""
    if app.builder.format == "latex":
        return
    for cell in list(tree.findall(nodes.container)):
        if "tag_same-fold" in cell["classes"]:
            before: Any = cell.previous_sibling()
            source, *outputs = cell.children
            if "tag_hide-input" in cell["classes"]:
                before[0].extend(source.children)
            else:
                before.append(source)
            before.extend(outputs)
            cell.parent.remove(cell)


def frame_figures(app: Sphinx, tree: nodes.document, page: str) -> None:
    """Put each figure in a box that can scroll, so that a phone need not shrink its text."""
    if app.builder.format != "html":
        return
    for image in list(tree.findall(nodes.image)):
        frame = nodes.inline(classes=["figure-frame"])
        image.parent[image.parent.index(image)] = frame
        frame.append(image)


def print_folds(app: Sphinx, tree: nodes.document) -> None:
    """Paper cannot fold, so print what a folded cell shows, and only a solution's code."""
    if app.builder.format != "latex":
        return
    is_web_only = False
    for cell in [x for x in tree.findall(nodes.container) if "cell" in x["classes"]]:
        tags = {name.removeprefix("tag_") for name in cell["classes"]}
        prompt = cell.get("prompt_show", "")
        is_web_only = "web-only" in tags or ("same-fold" in tags and is_web_only)
        if is_web_only:
            cell.parent.remove(cell)
        elif "hide-input" in tags or ("hide-cell" in tags and "solution" not in prompt):
            cell.children = [c for c in cell.children if "cell_input" not in c["classes"]]
            if cell.children and "hide-cell" in tags and "same-fold" not in tags:
                cell[:0] = [fold_title(prompt), nodes.raw("", r"\nopagebreak", format="latex")]


def fold_title(prompt: str) -> nodes.paragraph:
    words = prompt.removeprefix("Show: ")
    return nodes.paragraph("", "", nodes.emphasis(text=f"{words[:1].upper()}{words[1:]}."))


def fit_for_print(app: Sphinx, tree: nodes.document) -> None:
    if app.builder.format != "latex":
        return
    # Otherwise each section of the front page would be printed as a chapter.
    if app.env.docname == app.config.root_doc:
        page = next(tree.findall(nodes.section))
        title, *body = page.children
        contents = [part for part in body if isinstance(part, nodes.compound)]
        text = [part for part in body if part not in contents]
        page[:] = [title, nodes.section("", nodes.title("", "Introduction"), *text), *contents]
        tree.set_id(page[1])


def keep_captions(app: Sphinx, tree: nodes.document, page: str) -> None:
    """In print, keep a table on the page of the line above it, and a figure with its caption."""
    if app.builder.format != "latex":
        return
    # An empty paragraph would double the height of its row.
    for entry in tree.findall(nodes.entry):
        if not entry.astext():
            entry.clear()
    for part in list(tree.findall(lambda node: isinstance(node, nodes.table | nodes.image))):
        siblings, is_table = part.parent, isinstance(part, nodes.table)
        first = siblings.index(part) - is_table
        pair = siblings[max(first, 0) : first + 2]
        fits = len(list(part.findall(nodes.row))) <= ROWS_ON_A_PAGE
        if fits and "cell_output" in siblings["classes"] and len(pair) == 2:
            opening, closing = (nodes.raw("", text, format="latex") for text in UNBROKEN)
            if len(list(part.findall(nodes.colspec))) > ROOMY_COLUMNS:
                pair.insert(0, nodes.raw("", NARROW_GAPS, format="latex"))
            siblings[first : first + 2] = [opening, *pair, closing]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", link_repository)
    app.connect("html-page-context", drop_thebe, priority=900)
    app.connect("doctree-read", join_folds)
    app.connect("doctree-read", print_folds)
    app.connect("doctree-read", fit_for_print)
    app.connect("doctree-resolved", frame_figures)
    app.connect("doctree-resolved", keep_captions)
    return {"parallel_read_safe": True}
