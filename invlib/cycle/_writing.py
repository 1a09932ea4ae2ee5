"""A cycle's own equations as LaTeX, for the page and for a manuscript."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import sympy as sp

from invlib._formulas import typeset
from invlib._formulas.structure import Formula
from invlib._formulas.typeset import NEW_LINE, followed, latex

if TYPE_CHECKING:
    from invlib.cycle._cycle import Cycle
    from invlib.cycle._stage import Stage

_SIGNS = {"<": "<", "<=": r"\le", ">": ">", ">=": r"\ge"}
_RANGES_IN_A_LINE = 4


class Line(NamedTuple):
    """An equation: the `body` of an aligned display, and the `name` of what it gives."""

    name: str
    body: str


def stage_body(stage: "Stage") -> str:
    ((since, level),), (start, end) = stage.known.items(), map(latex, stage.span)
    equation = typeset.lines([sp.Derivative(stage.level, stage.time), stage.slope])
    interval = rf"{start} \le {latex(stage.time)} \le {end}"
    conditions = rf"{interval}, \qquad {latex(stage.level.func(since))} = {latex(level)}"
    return followed(equation, conditions)


def stated(cycle: "Cycle", name: sp.Symbol | None = None) -> dict[str, list[Line]]:
    """The model's equations, under the sentence that introduces each group.

    An objective that has no name of its own may be given this `name`.
    """
    stages = [Line(stage.level.name, stage_body(stage)) for stage in cycle.stages]
    series = [
        Line(f"{level.name}-series", typeset.lines([level, sp.sympify(formula)], [r"\approx"]))
        for level, formula in cycle.levels.items()
    ]
    definitions = [Line(x.name, _definition(x, rule)) for x, rule in cycle.define.items()]
    objective = cycle.objective if name is None else name
    if objective != cycle.objective:
        definitions.append(Line(str(name), _definition(objective, cycle.objective)))
    ranges = [
        _between(x, *pair) + (r" \text{ (a whole number)}" if x.is_integer else "")
        for x, pair in cycle.decide.items()
    ]
    limits = in_rows(ranges, _RANGES_IN_A_LINE, r"\qquad ").removeprefix(r"&\qquad ")
    aim = "minimise" if cycle.maximise is None else "maximise"
    goal = typeset.lines([rf"\text{{{aim}}}", objective], [r"\quad"])
    constraints = [
        Line("constraint", typeset.lines(x.args, [_SIGNS[x.rel_op]]))
        for x in cycle._equations.typed_constraints
    ]
    groups = {
        "The stock follows one differential equation in each stage.": stages,
        "These formulas stand in for its solutions.": series,
        "The other quantities are defined as follows.": definitions,
        "The problem is to": [Line("objective", followed(goal, limits))],
        "subject to": constraints,
    }
    return {sentence: lines for sentence, lines in groups.items() if lines}


def in_rows(items: Sequence[str], each: int, indent: str = "") -> str:
    """Short formulas side by side, with commas between them and so many in `each` line."""
    rows = [r", \quad ".join(items[at : at + each]) for at in range(0, len(items), each)]
    return f",{NEW_LINE}".join(f"&{indent}{row}" for row in rows) if rows[1:] else rows[0]


def as_markdown(cycle: "Cycle") -> str:
    parts = []
    for sentence, lines in stated(cycle).items():
        parts += [sentence, *(typeset.numbered(line.body, "") for line in lines)]
    return "\n\n".join(parts)


def _definition(symbol: sp.Expr, rule: object) -> str:
    if not isinstance(rule, tuple | list):
        return typeset.lines([symbol, sp.sympify(rule)])
    equation, low, high, *first = rule
    if equation is sp.false:
        return typeset.lines([symbol, sp.sympify(high)])
    gives = rf"\text{{which gives }} {latex(symbol)} \text{{, with }} {_between(symbol, low, high)}"
    if first:
        root, low, high = (latex(sp.sympify(x)) for x in (symbol, low, high))
        gives = rf"{root} \text{{ is its first root above }} {low} \text{{, or else }} {high}"
    return followed(typeset.lines(equation.args), gives)


def _between(symbol: sp.Expr, low: Formula, high: Formula) -> str:
    first, last = ("<" if sp.sympify(x).is_infinite else r"\le" for x in (low, high))
    return f"{latex(sp.sympify(low))} {first} {latex(symbol)} {last} {latex(sp.sympify(high))}"
