"""Prove that the notebook tests can fail, by damaging a small chapter in each way."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import matplotlib as mpl
import nbformat
import numpy as np
import pytest

from accept import accept
from figure_data import plotted
from invlib import figures
from notebook_checks import differences, hidden

ROOT = Path(__file__).parents[2]
CELLS = [
    "import io, math, numpy as np, pandas as pd\nfrom invlib import figures, ledger, tables",
    "figure, axes = figures.new()\naxes.plot(1.00 * np.arange(9.0), label='cost')\n"
    "figures.show(figure, caption='A line.', alt='It rises.')",
    "tables.show(pd.DataFrame({'x': np.arange(200.0)}).replace(111, 111))",
    "printed = ledger.read_printed(io.StringIO('source,row,T\\nexample,base,1.5'))\n"
    "value = printed.astype(float)\n"
    "ledger.Ledger(printed, as_printed=value, exact=value).save('ledger.csv')",
    "size = 2",
    "with tables.plain_errors():\n    display(round(math.sqrt(size), 3))\n"
    "    figure, axes = figures.new()\n    axes.plot([0, size])\n"
    "    figures.show(figure, caption='Yours.', alt='It rises.')",
]
DAMAGE = {
    "figure": ("chapter.ipynb", "1.00 * np", "1.01 * np", "(cost): y: 8 of 9 values moved"),
    "folded_row": ("chapter.ipynb", "(111, 111)", "(111, 112)", "Cell outputs differ"),
    "stale_ledger": ("ledger.csv", "reproduced", "explained", "is stale: verdict for example"),
    "never_run": ("chapter.ipynb", '"execution_count": 4', '"execution_count": null', "never run"),
    "skip_tag": ("chapter.ipynb", '"hide-output"', '"nbval-skip"', "remove nbval-skip"),
    "error_tag": ("chapter.ipynb", '"hide-output"', '"raises-exception"', "remove raises-"),
    "skip_comment": ("chapter.ipynb", '"tables.show(', '"# NBVAL_SKIP\\nassert False, (', "Assert"),
    "lax_comment": (
        "chapter.ipynb",
        '"tables.show(',
        '"# NBVAL_IGNORE_OUTPUT\\ntables.show(',
        "_OUT",
    ),
    "fragile_inputs": (
        "chapter.ipynb",
        "with tables.plain_errors():",
        "if True:",
        "no plain message",
    ),
}


def check(folder, **environment):
    command = [sys.executable, "-m", "pytest", "-c", ROOT / "pyproject.toml", "--rootdir", folder]
    return subprocess.run(
        [*command, "-rN", *sorted(folder.rglob("chapter.ipynb"))],
        capture_output=True,
        encoding="utf-8",
        env={
            **os.environ,
            "PYTHONPATH": str(ROOT / "tests/helpers"),
            "PYTHONUTF8": "1",
            **environment,
        },
    )


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("original") / "chapter.ipynb"
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS)))
    notebook.cells[2].metadata.tags = ["hide-output"]
    notebook.cells[4].metadata.tags = ["try-it"]
    nbformat.write(notebook, path)
    accept(path)
    return path.parent


def test_each_kind_of_damage_is_caught(original, tmp_path):
    for kind, (name, old, new, _) in DAMAGE.items():
        path = shutil.copytree(original, tmp_path / kind) / name
        text = path.read_text(encoding="utf-8")
        assert text.count(old) == 1
        path.write_text(text.replace(old, new), encoding="utf-8")
    report = check(tmp_path).stdout
    assert f"{len(DAMAGE)} failed, {len(DAMAGE) * (len(CELLS) - 1)} passed" in report
    assert [kind for kind, (*_, complaint) in DAMAGE.items() if complaint not in report] == []
    assert (tmp_path / "_build/figure-changes/chapter-cell-1.png").exists()
    accept(tmp_path / "figure/chapter.ipynb")
    assert check(tmp_path / "figure").returncode == 0


def test_other_fonts_and_threads_pass(original, tmp_path):
    settings = tmp_path / "matplotlibrc"
    settings.write_text("text.hinting: no_hinting\nfont.family: serif\n", encoding="utf-8")
    result = check(original, MATPLOTLIBRC=str(settings), OMP_NUM_THREADS="4")
    assert "6 passed" in result.stdout


X, Y = np.meshgrid(np.linspace(1, 2, 9), np.linspace(1, 3, 7))


def in_space(axes):
    figure = axes.figure
    axes.remove()
    return figure.add_subplot(projection="3d")


PLOTS = {
    "line": lambda axes, z: axes.plot(X[0], z[0]),
    "line on a plateau": lambda axes, z: axes.plot(X[0], 19500 + z[0]),
    "points": lambda axes, z: axes.scatter(X, z),
    "bars": lambda axes, z: axes.bar(X[0], z[0]),
    "band": lambda axes, z: axes.fill_between(X[0], z[0], z[1]),
    "contours": lambda axes, z: figures.contours(axes, X, Y, z, levels=[3, 4, 5]),
    "mesh": lambda axes, z: axes.pcolormesh(X, Y, z),
    "image": lambda axes, z: axes.imshow(z),
    "points in space": lambda axes, z: in_space(axes).scatter(X, Y, z, c=z),
    "surface": lambda axes, z: figures.surface(axes, X, Y, z),
}


@pytest.mark.parametrize("kind", PLOTS)
def test_each_kind_of_plot_shows_one_percent_and_hides_noise(kind):
    def data(factor, font="sans-serif"):
        with mpl.rc_context({"font.family": font}):
            figure, axes = figures.new()
            PLOTS[kind](axes, factor * (X**2 + Y))
            return plotted(figure)

    noise = 1 + 1e-11 * np.random.default_rng(0).normal(size=X.shape)
    assert differences(data(1), data(1.01))
    assert not differences(data(1), data(noise, font="serif"))


@pytest.mark.parametrize(
    "printed", sorted(ROOT.glob("notebooks/printed/*.csv")), ids=lambda p: p.stem
)
def test_every_printed_table_has_a_stored_ledger(printed):
    assert list((ROOT / "notebooks/ledger").rglob(printed.name))


def test_a_failing_cell_fails_the_build(tmp_path):
    shutil.copy(ROOT / "_config.yml", tmp_path)
    shutil.copytree(ROOT / "book", tmp_path / "book")
    (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: chapter\n", encoding="utf-8")
    cells = [nbformat.v4.new_markdown_cell("# Title"), nbformat.v4.new_code_cell("1 / 0")]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(
        nbformat.v4.new_notebook(cells=cells, metadata=kernel), tmp_path / "chapter.ipynb"
    )
    builder = shutil.which("jupyter-book", path=sysconfig.get_path("scripts"))
    result = subprocess.run([builder, "build", tmp_path], capture_output=True)
    assert result.returncode != 0
    assert b"ZeroDivisionError" in result.stdout + result.stderr


HIDING = {
    "pushed out of view": lambda axes: axes.set_ylim(100, 200),
    "clipped": lambda axes: axes.set_xlim(1, 1.05),
    "invisible": lambda axes: [a.set_visible(False) for a in axes.get_children()],
    "transparent": lambda axes: [a.set_alpha(0) for a in axes.get_children()],
    "panel hidden": lambda axes: axes.set_visible(False),
    "cleared": lambda axes: axes.clear(),
}


@pytest.mark.parametrize("kind", PLOTS)
@pytest.mark.parametrize("how", HIDING)
def test_a_figure_that_hides_its_data_fails_whatever_is_stored(kind, how):
    figure, axes = figures.new()
    PLOTS[kind](axes, X**2 + Y)
    assert not hidden(plotted(figure))
    HIDING[how](figure.axes[0])
    assert hidden(plotted(figure))


@pytest.mark.parametrize("style", [{"color": "white"}, {"linewidth": 0}, {"linestyle": ""}])
def test_a_line_with_no_ink_is_hidden(style):
    figure, axes = figures.new()
    axes.plot(X[0], **style)
    assert hidden(plotted(figure))


@pytest.mark.parametrize(
    "change", [lambda axes: axes.set_ylim(top=1.9), lambda axes: axes.lines[0].set_zorder(-1)]
)
def test_a_little_clipping_or_a_buried_line_is_a_change(change):
    figure, axes = figures.new()
    axes.plot(X[0])
    before = plotted(figure)
    change(axes)
    assert differences(before, plotted(figure))


def test_any_figure_shows(capsys):
    figure, (dates, words, space) = figures.new(1, 3)
    for axes, x in (dates, np.datetime64("2020-01-01") + np.arange(2)), (words, ["a", "b"]):
        axes.plot(x, [1, 2])
        axes.annotate("here", (x[1], 2))
    in_space(space).scatter(X, Y, X * Y)
    figures.show(figure, caption="Three kinds.", alt="Dates, words and points in space.")
    assert "Three kinds" in capsys.readouterr().out and not hidden(plotted(figure))
