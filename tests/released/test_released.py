"""What commits 9c9bf20, a8494d1, b66bda3 and 8c53b39 offered still works, with the same results.

Those commits' code wrote the results, plan, ledger, pickles and surfaces in this folder. Never
store them again: if a test here fails, it is the package that must change.
"""

import ast
import json
import pickle
import shutil
import signal
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import invlib
from invlib.__main__ import main
from released import fourth_program, program, second_program, third_program

RELEASED = Path(__file__).parent
RELEASES = {
    "9c9bf20": program,
    "a8494d1": second_program,
    "b66bda3": third_program,
    "8c53b39": fourth_program,
}


@pytest.mark.parametrize("release", RELEASES)
def test_the_program_gives_the_same_results(release):
    stored = json.loads((RELEASED / f"results_{release}.json").read_bytes())
    fresh = RELEASES[release].results()
    for name, results in stored.items():
        for quantity, value in results.items():
            tolerance = 1e-9 if quantity in ("cost_rate", "profit_rate") else 1e-7
            is_number = isinstance(value, float)
            same = pytest.approx(value, rel=tolerance, abs=1e-12) if is_number else value
            assert fresh[name][quantity] == same, f"{name}: {quantity}"


def test_the_printed_table_gives_the_same_ledger(tmp_path, monkeypatch):
    monkeypatch.delenv("INVLIB_ACCEPT", raising=False)
    verdicts, stored = program.ledger(), RELEASED / "ledger.csv"
    verdicts.save(tmp_path / "new.csv")
    assert_same(read(tmp_path / "new.csv"), read(stored))
    # A user's old ledger is neither called stale nor rewritten.
    verdicts.save(old := Path(shutil.copy(stored, tmp_path)))
    assert old.read_bytes() == stored.read_bytes()


def read(path):
    reader = partial(pd.read_excel, engine="openpyxl") if path.suffix == ".xlsx" else pd.read_csv
    return reader(path, dtype=dict.fromkeys(["item", "printed", "finding"], str))


def assert_same(fresh, stored):
    pd.testing.assert_frame_equal(fresh, stored, check_dtype=False, rtol=1e-7, atol=1e-12)


def test_the_function_gives_the_same_plan():
    assert_same(invlib.plan(read(RELEASED / "catalogue.csv")), read(RELEASED / "plan.csv"))


@pytest.mark.parametrize(
    "arguments",
    [
        "catalogue.csv",
        "catalogue.csv -o out.csv",
        "catalogue.xlsx --output out.xlsx",
        "european.csv --decimal , --encoding mac_roman",
        "catalogue.csv --decimal .",
    ],
)
def test_the_command_and_its_flags_give_the_same_plan(arguments, tmp_path, monkeypatch, capsys):
    items = read(Path(shutil.copy(RELEASED / "catalogue.csv", tmp_path)))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    items.to_excel("catalogue.xlsx", index=False)
    items.to_csv("european.csv", index=False, sep=";", decimal=",", encoding="mac_roman")
    assert main(["plan", *arguments.split()]) == 0
    if "out." in arguments:
        output = Path(arguments.split()[-1])
    else:
        output = Path("piped.csv")
        output.write_text(capsys.readouterr().out, encoding="utf-8")
    assert_same(read(output), read(RELEASED / "plan.csv"))


def test_old_pickles_open_and_work():
    stored = pickle.loads((RELEASED / "objects_b66bda3.pickle").read_bytes())
    assert stored["model"].solve().cycle == pytest.approx(stored["solution"].cycle, rel=1e-9)
    assert stored["schedule"].stock([0.1]) == pytest.approx(
        stored["model"].schedule(2).stock([0.1])
    )
    assert invlib.Credit(period=0.1, earned=0.1, charged=0.15) in stored["others"]


def test_old_pickles_of_cycles_and_reviews_open_and_work():
    stored = pickle.loads((RELEASED / "objects_8c53b39.pickle").read_bytes())
    best, fresh = stored["best"], stored["cycle"].solve(fourth_program.INPUTS)
    assert repr(best) == repr(fresh) and best.shadow_prices == []
    assert best.hessian == pytest.approx(fresh.hessian, rel=1e-5)
    assert best.sensitivity("A").to_numpy() == pytest.approx(fresh.sensitivity("A").to_numpy())
    assert stored["outcome"][fourth_program.I1(0)].tolist() == [0, 0]
    assert repr(stored["review"]) == repr(fourth_program.report())


def test_old_pickles_of_the_other_tools_open_and_work(tmp_path):
    stored = pickle.loads((RELEASED / "tools_8c53b39.pickle").read_bytes())
    for model, solution in stored["models"]:
        assert model.solve().cycle == pytest.approx(solution.cycle, rel=1e-9)
    assert stored["schedule"].stock([0.1])[0] > 0
    report = stored["review"]
    assert report.verdict == "fails" and report.causes[0] in repr(report)
    assert report.ledger.counts() == stored["ledger"].counts()
    assert "<math" in report.save(tmp_path / "report.html").read_text(encoding="utf-8")
    assert stored["slips"][0].words in str(stored["slips"]._repr_markdown_())


def test_the_errors_are_caught_as_before():
    assert issubclass(invlib.NoOptimumError, ValueError)
    assert issubclass(invlib.CatalogueError, ValueError)
    assert issubclass(invlib.ConvergenceError, ArithmeticError)


def parameters(signature):
    """The kind and the default of each parameter, in order. A required one has no default."""
    given = ast.parse(f"def f({signature}: ...".replace("<factory>", "factory")).body[0].args
    placed = [*given.posonlyargs, *given.args]
    defaults = [None] * (len(placed) - len(given.defaults)) + given.defaults
    rows = [
        (name.arg, "by place" if name in given.posonlyargs else "either way", default)
        for name, default in zip(placed, defaults, strict=True)
    ]
    rows += [("*", "the rest", ast.Tuple([]))] if given.vararg else []
    rows += [
        (name.arg, "by name", default)
        for name, default in zip(given.kwonlyargs, given.kw_defaults, strict=True)
    ]
    rows += [("**", "by name", ast.Dict([], []))] if given.kwarg else []
    return [(name, kind, default and ast.unparse(default)) for name, kind, default in rows]


def survives(old, new):
    """Whether a signature has only gained optional parameters, and none ahead of a placed one."""
    if not (old and new):
        return old == new
    before, now = parameters(old), parameters(new)
    # A required parameter may become optional.
    required = {name for name, _, default in before if default is None}
    now = [(name, kind, None if name in required else default) for name, kind, default in now]
    placed = [row for row in before if row[1] != "by name"]
    return (
        now[: len(placed)] == placed
        and [row for row in now if row in before] == before
        and all(default is not None for *_, default in set(now) - set(before))
    )


def broken(before, now):
    old, new = (dict(line.partition("(")[::2] for line in lines) for lines in (before, now))
    return [name for name in old if name not in new or not survives(old[name], new[name])]


@pytest.mark.parametrize("release", RELEASES)
def test_the_public_surface_only_grows(release):
    # test_project.py holds the second file to the code.
    paths = RELEASED / f"surface_{release}.txt", RELEASED.parent / "public_surface.txt"
    assert broken(*(path.read_text(encoding="utf-8").splitlines() for path in paths)) == []


@pytest.mark.parametrize(
    ("now", "is_kept"),
    [
        ("f(a, b=1, new=0, *, c, newer=0, d=2, **more)", True),
        ("g(a, b=1, *, c, d=2)", False),
        ("f", False),
        ("f(a, b=1, *, c)", False),
        ("f(x, b=1, *, c, d=2)", False),
        ("f(a, b=3, *, c, d=2)", False),
        ("f(a, b, *, c, d=2)", False),
        ("f(a, new=0, b=1, *, c, d=2)", False),
        ("f(a, *, b=1, c, d=2)", False),
        ("f(a, /, b=1, *, c, d=2)", False),
        ("f(a, b=1, *, d=2, c)", False),
        ("f(a, b=1, *, c, d=2, new)", False),
    ],
)
def test_each_kind_of_break_is_noticed(now, is_kept):
    assert broken(["f(a, b=1, *, c, d=2)"], [now]) == ([] if is_kept else ["f"])
