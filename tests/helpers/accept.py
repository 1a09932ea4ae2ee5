"""Accept an intended change: re-run notebooks, and store their outputs, figures and ledgers.

Usage: make accept [NOTEBOOKS="notebooks/weibull_salvage.ipynb ..."]
"""

import base64
import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

import prose_numbers
from notebook_checks import KERNEL_SETTINGS, pictures

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
STATIC = Path(__file__).parents[2] / "book/_static"
# The README and the front page each show a notebook's first picture.
COPIED = {"scoreboard": STATIC / "scoreboard.png", "one_model": STATIC / "cycle.png"}
HEADER = """\"\"\"The model of this paper's chapter, as part one states it before any reader's edit.

`make accept` copies it from the notebook. Part two runs it, so that no edit can move a verdict.
\"\"\"

import sympy as sp

from invlib.cycle import Cycle, Stage
"""


def statement(notebook):
    """A program of the cells that state a paper's model, or nothing if no cell is so tagged."""
    tagged = [(set(cell.metadata.get("tags", [])), cell.source) for cell in notebook.cells]
    if not any("statement" in tags for tags, _ in tagged):
        return ""
    cells = [text for tags, text in tagged if tags & {"try-it", "assumptions", "statement"}]
    return HEADER + "".join(f"\n{text}\n" for text in cells)


def statement_file(path):
    return path.parent / "printed" / f"{path.stem}_model.py"


def accept(path):
    notebook = nbformat.read(path, as_version=4)
    if text := statement(notebook):
        statement_file(path).write_text(text, encoding="utf-8", newline="\n")
    client = NotebookClient(notebook, timeout=600, record_timing=False, coalesce_streams=True)
    client.execute(cwd=path.parent, env={**os.environ, **KERNEL_SETTINGS, "INVLIB_ACCEPT": "1"})
    notebook.metadata = {
        "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
        "language_info": {"name": "python", "pygments_lexer": "ipython3"},
    }
    for cell in notebook.cells:
        prose_numbers.record(cell)
        # The book reads alt text from the cell, and JupyterLab has its own mark for folded code.
        for picture in pictures(cell.get("outputs", [])):
            alt = picture.metadata.get("invlib", {}).get("alt", "")
            cell.metadata.setdefault("mystnb", {})["image"] = {"alt": alt}
        if {"hide-input", "hide-cell"} & set(cell.metadata.get("tags", [])):
            cell.metadata["jupyter"] = {"source_hidden": True}
    nbformat.write(notebook, path)
    if path.stem in COPIED:
        COPIED[path.stem].write_bytes(first_picture(path))


def first_picture(path):
    outputs = [out for cell in nbformat.read(path, 4).cells for out in cell.get("outputs", [])]
    return base64.b64decode(pictures(outputs)[0].data["image/png"])


if __name__ == "__main__":
    # Other chapters read the papers' ledgers, so the papers go first.
    papers = {path.stem for path in NOTEBOOKS.glob("ledger/*.csv")}
    everything = sorted(NOTEBOOKS.glob("*.ipynb"), key=lambda p: (p.stem not in papers, p))
    for path in [Path(name).resolve() for name in sys.argv[1:]] or everything:
        try:
            accept(path)
        except (CellExecutionError, FileNotFoundError) as error:
            sys.exit(f"{path.name} was left as it was:\n{error}")
        print(f"accepted {path.name}")
