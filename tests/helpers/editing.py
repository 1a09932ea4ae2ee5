"""Edit a chapter as a reader would, run it, and check what it draws."""

import re
from contextlib import chdir
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import nbformat
import numpy as np
import pytest
import sympy as sp
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from sympy.core.function import AppliedUndef

from invlib._formulas import typeset
from invlib.errors import Refusal

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
PAPERS = ["weibull_salvage", "exponential_demand", "quadratic_price", "two_warehouses"]
PAPERS += ["ramp_production"]


def edited(slug, replacing=None, **changes):
    """The notebook with new text for some inputs, assumptions or other parts of its model."""
    notebook = nbformat.read(NOTEBOOKS / f"{slug}.ipynb", as_version=4)
    cells = tagged(notebook, "try-it", "assumptions")
    for name, text in changes.items():
        pattern, count = rf'^({name} = ).*|^(    "{name}": )[^,]*', 0
        for cell in cells:
            cell.source, found = re.subn(pattern, rf"\1\g<2>{text}", cell.source, flags=re.M)
            count += found
        assert count == 1, f"{name} does not stand once in the open cells"
    for old, new in (replacing or {}).items():
        (cell,) = (x for x in [*cells, *tagged(notebook, "statement")] if old in x.source)
        cell.source = cell.source.replace(old, new)
    return notebook


def tagged(notebook, *tags):
    return [cell for cell in notebook.cells if {*tags} & {*cell.metadata.get("tags", [])}]


def variables_of(slug):
    """What a notebook's cells have set, once all of them have run in the present folder."""
    variables = {}
    for cell in nbformat.read(NOTEBOOKS / f"{slug}.ipynb", as_version=4).cells:
        if cell.cell_type == "code":
            exec(cell.source, variables)
    return variables


class PartOne(NamedTuple):
    """Its `variables`, its `page`, and each equation's sides, number, signs and span."""

    variables: dict
    page: str
    equations: list


def run_part_one(slug, replacing=None, **changes):
    shell, variables = InteractiveShell.instance(), {}
    spy = patch.object(typeset, "display", wraps=typeset.display)
    try:
        with chdir(NOTEBOOKS), capture_output() as captured, spy as drawn:
            for cell in edited(slug, replacing, **changes).cells:
                if cell.source.startswith("## Part two"):
                    break
                if cell.cell_type == "code":
                    exec(cell.source, variables)
    finally:
        shell.clear_instance()
    page = "\n".join(out.data.get("text/markdown", "") for out in captured.outputs)
    return PartOne(variables, page, [call.args for call in drawn.call_args_list])


def check_equations(run, *, conditions=(), meanings=None, spans=None, roughly=0.05):
    """Put the best policy into each side of each drawn equation. Returns how many were checked.

    = must hold to seven digits, and ≈ `roughly`. The equations numbered in `conditions` hold only
    at the series' own optimum, and as closely as that is found. `meanings` says what a symbol that
    is not the cycle's stands for, and
    `spans` gives by number the times at which an equation holds, if not throughout a stage.
    """
    best, series_best, checked = run.variables["best"], run.variables.get("series_best"), 0
    for sides, number, signs, interval in run.equations:
        policy = series_best if number in conditions else best
        if number in conditions and policy.status != "interior":
            continue
        assert not any(isinstance(side, str) for side in sides), f"text cannot be checked: {sides}"
        closely = 1e-4 if number in conditions else 1e-7
        formulas = [sp.S(side).subs(meanings or {}) for side in sides]
        for values in _values(policy, formulas, (spans or {}).get(number, interval[::2])):
            for sign, (left, right) in zip(signs, pairwise(values), strict=True):
                near = pytest.approx(left, rel=closely if sign == "=" else roughly, abs=1e-8)
                assert right == near, f"eq. ({number}) is false: {sides}"
        checked += 1
    return checked


def _values(policy, formulas, span):
    """The formulas' values, at a few times in each stage that has all of their levels."""
    stages, found = policy.cycle.stages, []
    time, together = stages[0].time, sp.Tuple(*formulas)
    if time not in together.free_symbols:
        return [[policy.at(x) for x in formulas]]
    spans = [stage.span for stage in stages[: None if together.has(AppliedUndef) else 1]]
    for start, end in [span] if span else spans:
        times = np.linspace(policy.at(start), policy.at(end), 9)[1:-1]
        try:
            found.append([policy.at(x, **{time.name: times}) for x in formulas])
        except Refusal as refusal:
            if "outside its stage" not in str(refusal):
                raise
    assert found, f"no stage has all the levels of {formulas}"
    return found


def is_stepping_optimum(loss, point, claimed):
    """Whether a `loss` from ODE stepping has the `claimed` value at `point`, and more around it."""
    here = loss(*point)
    nearby = point * (1 + 0.004 * np.vstack([np.eye(len(point)), -np.eye(len(point))]))
    return here == pytest.approx(claimed, rel=1e-7) and all(loss(*x) > here for x in nearby)


def two_parts(notebook):
    """All that each of the two parts shows."""
    parts = [""]
    for cell in notebook.cells:
        parts += [""] * cell.source.startswith("## Part two")
        for output in cell.get("outputs", []):
            parts[-1] += output.get("data", {}).get("text/markdown", output.get("text", ""))
    return parts


def function_on_the_page(slug, name):
    copied = {}
    page = two_parts(edited(slug))[0]
    exec(re.search(r"```python\n(.*?)```", page, flags=re.DOTALL)[1], copied)
    return copied[name]
