"""The manuscript: what it says, that it fits its pages, and that it loses no file."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy as sp

from cycles import I1, A, D, T, h, over, t
from invlib import figures
from invlib._formulas.typeset import NEW_LINE
from invlib.cycle import Cycle, Stage
from invlib.cycle._manuscript_columns import remark

MARKS = r"50% & {more} $x_1^2 \input{secret} #~ θ é"
SIGNS = "T ≤ M − 1 ≥ 0 ≠ ± × ≈ ∞ → ∂ Σ Α ς µ t₁ m² CO₂ – — “a” ½ ₹ €"


@pytest.fixture(scope="module")
def best():
    return Cycle(minimise=A / T + h * T, decide={T: (0, 2.1)}).solve({"A": 4, "h": 1})


@pytest.fixture(scope="module")
def picture():
    figure, axes = figures.new(height=30)
    figure.set_layout_engine("none")
    axes.set_axis_off()
    return figure


def written(best, folder, **options):
    path = best.manuscript(folder / "model.tex", **{"table": [], "figure": []} | options)
    return path.read_text(encoding="utf-8")


def compiled(path, engine="pdflatex"):
    """TeX's complaints about a manuscript."""
    if not shutil.which(engine):
        pytest.skip(f"{engine} is not installed")
    for _ in range(2):
        command = [engine, "-halt-on-error", "-interaction=nonstopmode", path.name]
        subprocess.run(command, cwd=path.parent, capture_output=True)
    log = path.with_suffix(".log").read_text(encoding="latin1")
    faults = "^!|Overfull|too large|Reference.*undefined|multiply|Missing character"
    return re.findall(f"(?:{faults}).*", log, flags=re.MULTILINE)


def test_the_example_of_the_manual_from_its_statement_to_its_pages(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, names = (Path(__file__).parents[3] / "book/manuscript.md").read_text("utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, flags=re.DOTALL)), names)
    assert names["best"].value == pytest.approx(14183.359658)
    assert names["best"].at(names["slope"]) == pytest.approx(0, abs=1e-4)
    text = Path("credit.tex").read_text(encoding="utf-8")
    for equation in page.split("$$")[1].strip(".\n").split(r", \qquad"):
        assert "".join(equation.split()) in "".join(text.split())
    assert r"case $T \geq M$" in text and r"$\xi$ & spending on preservation & $170.592$" in text
    assert re.search(r"\$\+20\$ & .* & \$14275.16\$ & \$-2.67\$ & .* & \$\+0.65\$", text)
    assert not re.search(r"\d{8}", text.partition("\n")[2]) and NEW_LINE not in text
    assert sorted(os.listdir()) == ["credit-figure-2.pdf", "credit-figure.pdf", "credit.tex"]
    assert compiled(tmp_path / "credit.tex") == []


@pytest.mark.parametrize("engine", ["pdflatex", "xelatex"])
def test_names_and_words_print_as_they_were_typed(engine, tmp_path):
    cost, order = sp.Symbol(r"cost_rate%\input{x}"), sp.Symbol("λ_order&")
    names = sp.symbols(r"T^* c_local \varphi t_1' \tilde{\theta} x² c^+")
    level = sp.Function("on_shelf_now")
    cycle = Cycle(
        [Stage(level(t), -D, (0, T), {T: 0}, name=MARKS)],
        define={order: level(0), cost: (A + over(level(t), 0, T)) / T},
        minimise=cost,
        decide={T: (0, 0.3)},
    )
    odd = cycle.solve({"A": 50, "D": 1000})
    derived = {"X": sum(x**2 for x in names)}
    text = written(odd, tmp_path, title=SIGNS, derived=derived, table={MARKS: odd.sensitivity(A)})
    assert r"\input" not in text and r"50\% \& \{more\} \$x\_1" in text
    assert compiled(tmp_path / "model.tex", engine) == []


def test_nothing_runs_off_the_page(best, picture, tmp_path):
    rng, words = np.random.default_rng(1), "WHAT A LONG REMARK THIS IS, " * 6
    headings = [f"x_{n}" for n in range(14)] + ["mean waiting time of a customer who stays"]
    wide = pd.DataFrame(rng.normal(size=(3, 15)) * 10.0 ** np.arange(-7, 8), columns=headings)
    wordy = pd.DataFrame({"why": words, "how": words, "n": range(9)}, index=[f"[{words}]"] * 9)
    many = best.sensitivity(results=[n * T for n in range(1, 9)], percents=range(-50, 50, 25))
    x = sp.symbols("x:150")
    derived = {
        "L": sp.Add(*(y**2 * t**n for n, y in enumerate(x))),
        "F": 1 / sp.Add(*x[:30]),
        "G": 2 * sp.Integral(sp.Add(*x[:40]) * I1(t), (t, 0, T)),
    }
    options = {"derived": derived, "notation": {T: words}, "figure": picture}
    text = written(best, tmp_path, title=words, table=[wide, wordy, many], **options)
    assert all(f"$x_{{{n}}}$" in text for n in range(14))
    assert compiled(tmp_path / "model.tex") == []


def test_per_cent_changes_have_no_noise(best, tmp_path):
    table = best.sensitivity(h, [T, A], percents=[-75, 21], relative=True)
    assert table["% change in T"].tolist() == [0, 5, -9.0909]
    assert list(map(str, table["% change in A"])) == ["0.0"] * 3 and table.columns[-1] == "note"
    text = written(best, tmp_path, table=table)
    assert r"$+21$ &  & $1.8182$ & $4$ & $4.4000$ & $-9.09$ & $0.00$ & $+10.00$ \\" in text
    assert "(1) on the limit $T = 2.1$" in text


def test_several_tables_and_figures_have_their_captions(best, picture, tmp_path):
    tables = {"First.": best.sensitivity(A, percents=[-10]), "Second.": pd.DataFrame({"a": [1]})}
    text = written(best, tmp_path, table=tables, figure={"Third.": picture, "Fourth.": picture})
    captions = re.findall(r"\\caption\{(\w+)\.\}\\label\{(.*?)\}", text)
    assert {x for x, _ in captions} == {"Notation", "First", "Second", "Third", "Fourth"}
    assert len({label for _, label in captions}) == 5


@pytest.mark.parametrize(
    ("message", "latex"),
    [
        ("on the limit xi = 1e-05", r"on the limit $\xi = 1e-05$"),
        ("it needs 2*J_1(0) + T**2 ≤ W, 5% more", r"$2\cdot J_{1}(0) + T{}^{2} \le  W$, 5\% more"),
        ("the stage of I_1(t) has no length", "the stage of $I_{1}(t)$ has no length"),
    ],
)
def test_the_formulas_in_a_remark_are_mathematics(best, message, latex):
    assert latex in remark(message, best.cycle)


def test_a_long_constraint_goes_by_its_number(tmp_path):
    cycle = Cycle(minimise=A / T, decide={T: (0, 5)}, subject_to=[over(t * h, 0, T) <= 2])
    assert "not interior: on constraint 1." in written(cycle.solve({"A": 1, "h": 1}), tmp_path)


def test_the_authors_formula_takes_the_place_of_ours(best, tmp_path):
    derived = {sp.Derivative(sp.Symbol("TC"), T): h - A / T**2}
    (line,) = re.findall(r"\\partial T\} = (?!0)(.*)", written(best, tmp_path, derived=derived))
    assert line == r"h - \frac{A}{T^{2}}"


@pytest.mark.parametrize("wrong", [{"table": "T"}, {"figure": [1]}, {"notation": ["T"]}])
def test_a_wrong_argument_is_named(best, tmp_path, wrong):
    with pytest.raises(ValueError, match=f"{next(iter(wrong))} must be a"):
        written(best, tmp_path, **wrong)
    assert os.listdir(tmp_path) == []


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("name", ["model.tex", "model-figure.pdf"])
@pytest.mark.parametrize("was_ours", [True, False])
def test_a_file_that_is_not_as_we_wrote_it_is_kept(best, picture, tmp_path, name, was_ours):
    for title in ["Once", "Again"] * was_ours:
        written(best, tmp_path, title=title, figure=picture)
    with (tmp_path / name).open("ab") as file:
        file.write(b"% mine")
    before = contents(tmp_path)
    with pytest.raises(FileExistsError, match=f"{name} .*overwrite=True"):
        written(best, tmp_path, figure=picture)
    assert contents(tmp_path) == before
    assert "Asked" in written(best, tmp_path, title="Asked", figure=picture, overwrite=True)


def test_the_figure_of_an_earlier_release_is_replaced(best, picture, tmp_path):
    written(best, tmp_path, figure=picture)
    picture.savefig(tmp_path / "model-figure.pdf", metadata={"CreationDate": None})
    assert "Again" in written(best, tmp_path, title="Again", figure=picture)


@pytest.mark.skipif(sys.platform != "linux", reason="it uses Linux's limit on a file's size")
def test_a_full_disk_loses_nothing(best, picture, tmp_path):
    import resource

    written(best, tmp_path, figure=picture)
    before, limits = contents(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            written(best, tmp_path, title="Again", figure=picture)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(tmp_path) == before
