"""Rules for the package and the notebooks that no single test of behaviour would notice."""

import ast
import doctest
import importlib
import inspect
import re
import subprocess
import sys
import tomllib
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
PUBLIC = ["decay", "demand", "figures", "ledger", "phases", "rates", "sensitivity", "shortage"]
PUBLIC += ["simulation", "tables", "proof", "algebra", "assumptions", "slips", "cycle", "review"]
# Only the package makes these, so their constructors are not public.
RESULTS = (".Outcome", ".Best", ".Review")


def test_the_dependencies_are_what_the_package_imports():
    imported = set()
    for path in ROOT.glob("invlib/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported.update(alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.split(".")[0])
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = {line.split(">")[0].replace("-", "_") for line in project["dependencies"]}
    declared = {"bs4" if name == "beautifulsoup4" else name for name in declared}
    assert {name.lower() for name in imported - sys.stdlib_module_names} == declared | {"invlib"}


PARTS = {
    "core": "cycle algebra assumptions optimum sensitivity tables figures errors _formulas "
    "_optimiser _calling _display _files _inputs _kernel _numerals",
    "audit": "ledger slips review proof _reader",
    "models": "model costs decay demand phases policy pricing rates shortage simulation supply",
    "catalogue": "catalogue __main__",
}
MAY_IMPORT = {
    "core": [],
    "audit": PARTS["core"].split(),
    "models": ["optimum", "errors", "_optimiser", "_calling", "_inputs"],
    "catalogue": [*PARTS["models"].split(), "errors", "_files", "_inputs", "_numerals", "_reader"],
}


def imports(name):
    """The modules of invlib that a module, or any file of a package, imports."""
    for path in [*ROOT.glob(f"invlib/{name}.py"), *ROOT.glob(f"invlib/{name}/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("invlib"):
                yield from (f"{node.module}.{alias.name}".split(".")[1] for alias in node.names)


def test_every_module_belongs_to_a_part():
    found = {path.stem for path in ROOT.glob("invlib/*")} - {"__init__", "__pycache__", "py"}
    assert found - {"_moved"} <= set(" ".join(PARTS.values()).split())


@pytest.mark.parametrize("part", PARTS)
def test_imports_run_one_way(part):
    own = PARTS[part].split()
    used = {(name, other) for name in own for other in imports(name)}
    # `as_rates` hands a chapter's formulas to the ready-made models.
    used -= {("assumptions", "rates")}
    assert {pair for pair in used if pair[1] not in own + MAY_IMPORT[part]} == set()


def test_no_two_tools_import_each_other():
    graph = {name: set(imports(name)) - {name} for name in " ".join(PARTS.values()).split()}
    order = list(TopologicalSorter(graph).static_order())
    assert order.index("ledger") < order.index("slips") < order.index("review")


def test_no_two_files_import_each_other():
    def dotted(path):
        return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")

    files = {dotted(path): path for path in ROOT.glob("invlib/**/*.py")}

    def needs(path):
        # An import that only a type checker follows stands in an `if`, and is passed over.
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ImportFrom) and node.module in files:
                members = (f"{node.module}.{alias.name}" for alias in node.names)
                yield from (x if x in files else node.module for x in members)

    graph = {name: set(needs(path)) for name, path in files.items()}
    assert set(TopologicalSorter(graph).static_order()) == set(files)


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for path in ROOT.glob("invlib/**/*.py"):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(str(path.relative_to(ROOT)))
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


@pytest.mark.parametrize(
    ("program", "unwanted"),
    [
        ("import invlib.__main__", "sympy|matplotlib|pandas|scipy|bs4"),
        (
            "from invlib import algebra, assumptions, cycle, figures",
            "invlib.(model|ledger|slips|review)",
        ),
    ],
)
def test_a_program_loads_only_what_it_needs(program, unwanted):
    command = [sys.executable, "-c", f"{program}; import sys; print(*sys.modules)"]
    loaded = subprocess.check_output(command, encoding="utf-8").split()
    assert [name for name in loaded if re.match(unwanted, name)] == []


def test_mypy_follows_every_documented_path(tmp_path):
    paths = [*PUBLIC, "costs", "model", "optimum", "policy", "pricing", "supply"]
    lines = [f"from invlib import {', '.join(paths)}"]
    for name in paths:
        public = importlib.import_module(f"invlib.{name}").__all__
        lines.append(f"from invlib.{name} import {', '.join(f'{x} as {name}_{x}' for x in public)}")
    program = "\n".join([*lines, "decay.Weibull(alpha='high', beta=2)", "ledger_matches(1.5, 1.5)"])
    (tmp_path / "program.py").write_text(program, encoding="utf-8")
    command = [sys.executable, "-m", "mypy", "--strict", "program.py"]
    report = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8").stdout
    assert report.count("[arg-type]") == report.count("error:") == 2, report


def describe(name, thing):
    """One line for a public name, and one for each of its methods."""
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return [name]
    signature = inspect.signature(thing)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    lines = [name if name.endswith(RESULTS) else f"{name}{inspect.Signature(bare)}"]
    for member, value in vars(thing).items() if inspect.isclass(thing) else ():
        if not member.startswith("_") and (
            inspect.isfunction(value) or isinstance(value, property)
        ):
            lines += describe(f"{name}.{member}", value)
    return lines


def public_surface():
    modules = {n: importlib.import_module(n) for n in ["invlib", *(f"invlib.{n}" for n in PUBLIC)]}
    return [
        line
        for path, module in modules.items()
        for name in module.__all__
        for line in describe(f"{path}.{name}", getattr(module, name))
    ]


def test_the_public_surface_changes_only_on_purpose():
    # Released names and arguments must stay, so this list may only grow.
    assert public_surface() == (ROOT / "tests/public_surface.txt").read_text("utf-8").splitlines()


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_reads_cleanly_outside_the_book(path):
    cells = nbformat.read(path, as_version=4).cells
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    assert not re.search(r"\{[\w:-]+\}`|^(```|:::)\{|^\(\S+\)=", prose, flags=re.MULTILINE)
    assert "make lab" in prose
    assert f"notebooks/{path.stem}\n" in (ROOT / "_toc.yml").read_text(encoding="utf-8")
    assert not re.search(r"/(home|Users)/|site-packages", path.read_text(encoding="utf-8"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_each_fold_says_what_it_hides(path):
    for cell in nbformat.read(path, as_version=4).cells:
        if {"hide-input", "hide-cell"} & set(cell.metadata.get("tags", [])):
            # The book shows the prompt, and JupyterLab the first line.
            prompt = cell.metadata.mystnb.code_prompt_show
            assert re.match(r"(Code|Show): \w+ \w+|.* solution", prompt) and cell.source[:2] == "# "


@pytest.mark.parametrize("name", ["", *(f".{name}" for name in PUBLIC)])
def test_each_example_in_the_reference_runs_in_an_empty_namespace(name):
    module, runner = importlib.import_module(f"invlib{name}"), doctest.DocTestRunner()
    for thing in filter(callable, (getattr(module, x) for x in module.__all__)):
        for example in doctest.DocTestFinder().find(thing, globs={}):
            assert not runner.run(example).failed, example.name
