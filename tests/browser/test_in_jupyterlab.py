"""Open the notebooks in a JupyterLab of our own, and use them as a reader would."""

import io
import json
import os
import re
import shutil
import subprocess
import sys
import time
from urllib.parse import unquote

import nbformat
import pytest
from playwright.sync_api import expect

from editing import NOTEBOOKS
from invlib.ledger import Ledger, read_printed


@pytest.fixture(scope="module")
def lab(new_window, tmp_path_factory):
    """A folder with copies of the notebooks, and a function that opens one."""
    folder = tmp_path_factory.mktemp("lab")
    shutil.copytree(NOTEBOOKS, folder / "notebooks")
    names = "JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR", "JUPYTERLAB_WORKSPACES_DIR"
    settings = os.environ | dict.fromkeys(names, str(folder / "state"))
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--LabApp.news_url="]
    options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    options += ["--LabApp.extension_manager=readonly"]
    command = [sys.executable, "-m", "jupyterlab", *options]
    with subprocess.Popen(command, cwd=folder, env=settings, stderr=subprocess.DEVNULL) as server:
        try:
            while not (found := list(folder.glob("state/jpserver-*-open.html"))):
                assert server.poll() is None, "JupyterLab did not start"
                time.sleep(0.2)
            about = json.loads(next(found[0].parent.glob("jpserver-*.json")).read_bytes())
            page = new_window(viewport={"width": 1280, "height": 800}).new_page()

            def open_notebook(name):
                path = f"lab/tree/notebooks/{name}.ipynb?reset&token={about['token']}"
                page.goto(about["url"] + path)
                expect(page.locator(".jp-Notebook:visible h1")).to_be_visible()
                return page

            yield folder / "notebooks", open_notebook
            page.close()
        finally:
            server.terminate()


def heading(page, words):
    return page.locator(".jp-Notebook:visible :is(h2, h3)", has_text=words)


@pytest.mark.parametrize(
    ("name", "link", "target"),
    [
        ("weibull_salvage", "Table 1", "Sensitivity analysis (Table 1)"),
        ("exponential_demand", "4", "Table 4: the cost of spoilage"),
        ("proofs", "two warehouses", "Why the optimum is global"),
    ],
)
def test_a_link_leads_to_its_section(lab, name, link, target):
    page = lab[1](name)
    page.locator(".jp-Notebook:visible").get_by_role("link", name=link, exact=True).first.click()
    expect(heading(page, target)).to_be_in_viewport()


def test_a_fold_says_what_it_hides_and_opens(lab):
    page = lab[1]("weibull_salvage")
    fold = page.locator(".jp-InputPlaceholder:visible").first
    expect(fold).to_contain_text("# Import the tools, and forget any earlier run.")
    fold.locator(".jp-Placeholder-content").click()
    expect(page.get_by_text("import numpy as np")).to_be_visible()


@pytest.mark.filterwarnings("ignore:.*formula")
def test_text_from_a_table_stays_text(lab):
    names = ["TC ($)", "<b>x</b>", "a|b", "$ to $", "T* or Q*"]
    printed = read_printed(io.StringIO(f"row,{','.join(names)}\nbase,1,2,3,4,5"))
    shown = Ledger(printed, as_printed=printed.astype(float), exact=printed.astype(float)).table()
    output = nbformat.v4.new_output("display_data", {"text/markdown": shown.markdown})
    notebook = nbformat.read(NOTEBOOKS / "proofs.ipynb", as_version=4)
    notebook.cells = [nbformat.v4.new_markdown_cell("# A table")]
    notebook.cells.append(nbformat.v4.new_code_cell(outputs=[output]))
    nbformat.write(notebook, lab[0] / "table.ipynb")
    cells = lab[1]("table").locator(".jp-Notebook:visible th")
    expect(cells).to_have_text(["row", *(f"{x} {n}" for x in ("paper", "exact") for n in names)])


@pytest.mark.parametrize("path", sorted(NOTEBOOKS.glob("*.ipynb")), ids=lambda path: path.stem)
def test_every_link_names_a_heading_as_jupyterlab_does(path):
    def prose(path):
        cells = nbformat.read(path, as_version=4).cells
        outputs = (out.get("data", {}) for cell in cells for out in cell.get("outputs", []))
        texts = [cell.source for cell in cells if cell.cell_type == "markdown"]
        return "\n".join([*texts, *(data.get("text/markdown", "") for data in outputs)])

    for file, anchor in re.findall(r"\]\((\w+\.ipynb)?#((?:[^()]|\([^()]*\))+)\)", prose(path)):
        headings = re.findall(r"^#+ (.*)", prose(NOTEBOOKS / (file or path.name)), re.MULTILINE)
        assert unquote(anchor) in [words.replace(" ", "-") for words in headings]
