"""What every paper's chapter promises: one statement of its model, which is safe to edit."""

import filecmp
import re
import shutil
import subprocess
import sys

import nbformat
import pytest
from IPython.core.interactiveshell import InteractiveShell
from nbclient import NotebookClient

from accept import statement, statement_file
from editing import NOTEBOOKS, PAPERS, edited, tagged, two_parts


def first_part(notebook):
    end = next(at for at, x in enumerate(notebook.cells) if x.source.startswith("## Part two"))
    return notebook.cells[:end]


def errors(cells):
    outputs = (out for cell in cells for out in cell.get("outputs", []))
    return [out.traceback for out in outputs if out.output_type == "error"]


@pytest.mark.parametrize("slug", PAPERS)
def test_part_two_runs_the_statement_of_part_one(slug):
    stored = statement_file(NOTEBOOKS / f"{slug}.ipynb").read_text(encoding="utf-8")
    assert stored == statement(edited(slug)), "run `make accept`"


@pytest.mark.parametrize("slug", PAPERS)
def test_part_one_has_no_second_model_and_no_checks(slug):
    _, *cells = (x.source for x in first_part(edited(slug)) if x.cell_type == "code")
    assert not re.search(r"\bModel\(|phases\.|\bassert |confirm\(", "\n".join(cells))


def undefined_names(cells):
    program = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    options = "--isolated", "--select=F821", "--output-format=concise", "--quiet"
    command = [sys.executable, "-m", "ruff", "check", *options, "-"]
    found = subprocess.run(command, input=program, capture_output=True, encoding="utf-8")
    assert found.stderr == ""
    return re.findall(r"Undefined name `(\w+)`", found.stdout)


@pytest.mark.parametrize("slug", PAPERS)
def test_part_two_uses_no_name_of_part_one(slug):
    notebook = edited(slug)
    part_one = first_part(notebook)
    imports = next(cell for cell in part_one if cell.cell_type == "code")
    part_two = [imports, *notebook.cells[len(part_one) :]]
    assert undefined_names(part_two) == []
    assert undefined_names([*part_two, nbformat.v4.new_code_cell("inputs")]) == ["inputs"]


@pytest.mark.parametrize("slug", PAPERS)
def test_one_kernel_follows_each_edit_and_never_shows_an_old_answer(slug, tmp_path, monkeypatch):
    monkeypatch.delenv("INVLIB_ACCEPT", raising=False)
    for folder in "printed", "ledger":
        shutil.copytree(NOTEBOOKS / folder, tmp_path / folder)
    client = NotebookClient(edited(slug), coalesce_streams=True, allow_errors=True)

    def run_all(notebook):
        client.nb = notebook
        for index, cell in enumerate(notebook.cells):
            client.execute_cell(cell, index)
        return notebook

    def refusal(**changes):
        """The first message of a run of part one, which must then show no policy at all."""
        notebook = edited(slug, **changes)
        notebook.cells = first_part(notebook)
        first, *later = errors(run_all(notebook).cells)
        assert all(len(lines) == 1 for lines in [first, *later])
        assert "| exact |" not in two_parts(notebook)[0]
        return first[0]

    with client.setup_kernel(cwd=tmp_path):
        (old_model, old_paper) = two_parts(edited(slug))
        changed = edited(slug, A=77, holding_rate="1 + t / 7 + t**3")
        # The closing checks are slow, and the test above shows that no edit can reach them.
        end = next(at for at, x in enumerate(changed.cells) if "## How this page is" in x.source)
        for cell in changed.cells[end + 1 :]:
            cell.source = ""
        run_all(changed)
        new_model, new_paper = two_parts(changed)
        assert errors(changed.cells) == [] and new_paper == old_paper
        assert r"\frac{t}{7}" in new_model
        assert re.search(r"\| exact \|.*", new_model)[0] not in old_model

        assert "A must be" in refusal(A=-1)
        # The advice for the other mistakes comes from the kernel, and not from the chapter.
        if slug == "weibull_salvage":
            deleted = refusal(replacing={"\ndecay_rate = ": "\n# "})
            assert "decay_rate is not defined. If you deleted" in deleted
            assert "Write sp.exp" in refusal(holding_rate="exp(t)")
            assert "write ** instead" in refusal(holding_rate="3 * t^2")
            assert "write ** instead" in refusal(A="10^2")
            assert "write sp.exp" in refusal(holding_rate="np.exp(t)")
            assert "kappa is not defined. If it is a new" in refusal(holding_rate="kappa * t")
            # Part two runs after a part one that failed.
            assert two_parts(run_all(edited(slug, A="'ten'")))[1] == old_paper
    for path in NOTEBOOKS.glob("ledger/**/*.csv"):
        assert filecmp.cmp(path, tmp_path / path.relative_to(NOTEBOOKS), shallow=False)


@pytest.mark.parametrize("slug", PAPERS)
def test_numbers_stand_once_and_in_order(slug):
    page = "".join(two_parts(edited(slug)))
    tags = re.findall(r"\\tag\{(.*?)\}", page)
    assert len(tags) == len(set(tags))
    for kind in "Table", "Figure":
        ours = [int(n) for n in re.findall(rf"\*\*{kind} [A-Z](\d+)\.", page)]
        assert ours == list(range(1, len(ours) + 1))
    assert "**Figure.**" not in page


@pytest.mark.parametrize("slug", [*PAPERS, "season", "gallery", "yoghurt", "one_model"])
def test_a_chapter_has_one_cell_of_inputs(slug):
    assert len(tagged(nbformat.read(NOTEBOOKS / f"{slug}.ipynb", as_version=4), "try-it")) == 1


def test_a_fresh_start_keeps_every_import_and_nothing_else():
    shell = InteractiveShell.instance()
    try:
        shell.run_cell("old = 1")
        imports = "from math import inf, sqrt as root\nfrom invlib.assumptions import start_afresh"
        shell.run_cell(f"{imports}\nstart_afresh(globals())").raise_error()
        assert {"inf", "root"} <= shell.user_ns.keys() and "old" not in shell.user_ns
    finally:
        shell.clear_instance()
