"""A cycle's own equations as LaTeX, for the page and for a manuscript."""

from typing import TYPE_CHECKING, Any, NamedTuple

import sympy as sp

from invlib._formulas import typeset
from invlib._formulas.typeset import followed, latex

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


def stated(cycle: "Cycle") -> dict[str, list[Line]]:
    """The model's equations, under the sentence that introduces each group."""
    stages = [Line(stage.level.name, stage_body(stage)) for stage in cycle.stages]
    series = [
        Line(f"{level.name}-series", typeset.lines([level, sp.sympify(formula)], [r"\approx"]))
        for level, formula in cycle.levels.items()
    ]
    definitions = [Line(x.name, _definition(x, rule)) for x, rule in cycle.define.items()]
    ranges = [
        _between(x, *pair) + (r" \text{ (a whole number)}" if x.is_integer else "")
        for x, pair in cycle.decide.items()
    ]
    rows = (ranges[at : at + _RANGES_IN_A_LINE] for at in range(0, len(ranges), _RANGES_IN_A_LINE))
    limits = ", \\\\\n&\\qquad ".join(", \\quad ".join(row) for row in rows)
    aim = "minimise" if cycle.maximise is None else "maximise"
    goal = typeset.lines([rf"\text{{{aim}}}", cycle.objective], [r"\quad"])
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


def as_markdown(cycle: "Cycle") -> str:
    parts = []
    for sentence, lines in stated(cycle).items():
        parts += [sentence, *(typeset.numbered(line.body, "") for line in lines)]
    return "\n\n".join(parts)


def _definition(symbol: Any, rule: Any) -> str:
    if not isinstance(rule, tuple | list):
        return typeset.lines([symbol, sp.S(rule)])
    equation, low, high, *first = rule
    if equation is sp.false:
        return typeset.lines([symbol, sp.S(high)])
    gives = rf"\text{{which gives }} {latex(symbol)} \text{{, with }} {_between(symbol, low, high)}"
    if first:
        symbol, low, high = (latex(sp.S(x)) for x in (symbol, low, high))
        gives = rf"{symbol} \text{{ is its first root above }} {low} \text{{, or else }} {high}"
    return followed(typeset.lines(equation.args), gives)


def _between(symbol: Any, low: Any, high: Any) -> str:
    first, last = ("<" if sp.S(x).is_infinite else r"\le" for x in (low, high))
    return f"{latex(sp.S(low))} {first} {latex(symbol)} {last} {latex(sp.S(high))}"
