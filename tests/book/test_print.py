"""What the PDF makes of a fold."""

import re
import shutil
import sys

import nbformat
import pytest
from jupyter_book.cli.main import main as jupyter_book
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from editing import NOTEBOOKS


def folded(name, *tags, prompt="Show: the steps"):
    metadata = {"tags": list(tags), "mystnb": {"code_prompt_show": prompt}}
    shown = new_output("display_data", {"text/markdown": f"{name}Shown"})
    return new_code_cell(f"{name}Code", metadata=metadata, outputs=[shown])


@pytest.mark.slow
def test_print_has_what_a_fold_shows_and_only_the_code_of_a_solution(tmp_path, monkeypatch):
    shutil.copytree(NOTEBOOKS.parent / "book", tmp_path / "book")
    settings = (NOTEBOOKS.parent / "_config.yml").read_text(encoding="utf-8")
    (tmp_path / "_config.yml").write_text(settings.replace(": force", ': "off"'), encoding="utf-8")
    (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: page\n", encoding="utf-8")
    cells = [
        new_markdown_cell(
            "# Page\n\n<details>\n<summary>Show</summary>\n\nproseShown\n\n</details>"
        ),
        folded("figure", "hide-input"),
        folded("ledger", "hide-cell", "web-only"),
        folded("checks", "hide-cell", "same-fold"),
        folded("first", "hide-cell"),
        folded("second", "hide-cell", "same-fold"),
        folded("answer", "hide-cell", prompt="Show a solution"),
    ]
    nbformat.write(new_notebook(cells=cells), tmp_path / "page.ipynb")
    monkeypatch.setattr(sys, "path", sys.path.copy())
    jupyter_book(["build", str(tmp_path), "--builder", "latex"], standalone_mode=False)
    (tex,) = (tmp_path / "_build/latex").glob("*.tex")
    printed = re.findall(r"[a-z]+Shown|[a-z]+Code|The steps", tex.read_text(encoding="utf-8"))
    assert printed == [
        "proseShown",
        "figureShown",
        "The steps",
        "firstShown",
        "secondShown",
        "answerCode",
        "answerShown",
    ]


@pytest.mark.parametrize("path", sorted(NOTEBOOKS.glob("*.ipynb")), ids=lambda path: path.stem)
def test_print_lacks_nothing_that_has_a_number(path):
    for cell in nbformat.read(path, as_version=4).cells:
        if "web-only" in cell.metadata.get("tags", []):
            shown = "".join(x.get("data", {}).get("text/markdown", "") for x in cell.outputs)
            assert not re.search(r"\*\*(Table|Figure) \w+\.|\\tag\{", shown)
