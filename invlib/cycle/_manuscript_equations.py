"""The equations of a manuscript: the model, its closed forms and its first-order conditions."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from invlib._formulas import typeset
from invlib._formulas.cases import PIECEWISE
from invlib._formulas.printing import letters
from invlib._formulas.structure import Formula, as_levels
from invlib._formulas.tidying import with_decimals
from invlib._formulas.typeset import NEW_LINE, latex
from invlib.cycle import _writing
from invlib.cycle._closed_model import ClosedModel
from invlib.cycle._conditions import Conditions
from invlib.cycle._statement import Root
from invlib.cycle._writing import Line

if TYPE_CHECKING:
    from invlib.cycle._results import Best

# No reader checks a formula of more lines than this, or more lines than this of small derivatives.
_LONGEST, _LONGEST_WORKING = 6, 24
# An equation with more lines than this may run over to the next page.
_UNBROKEN = 12
# LaTeX with fewer symbols than this, counting both parts of each fraction, surely fits a line.
_SURELY_FITS = 45
_CONDITIONS_IN_A_LINE = 4


def plain(name: str) -> str:
    """Letters that any TeX takes in a label or a file's name. The others become their numbers."""
    return re.sub(r"[^A-Za-z0-9_-]", lambda mark: f"-{ord(mark[0])}-", name)


def in_a_list(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


class Displays:
    """Sets numbered equations, each with a label of its own."""

    def __init__(self) -> None:
        self._labels: set[str] = set()

    def after(self, sentence: str, lines: Iterable[Line]) -> Iterator[str]:
        """The sentence and then the equations, or nothing if there are none."""
        if displays := [self._display(*line) for line in lines]:
            yield "\n".join([sentence, *displays])

    def _display(self, name: str, body: str) -> str:
        label = plain(name)
        while label in self._labels:
            label += "-again"
        self._labels.add(label)
        rows = body.split(NEW_LINE)
        if len(rows) > _UNBROKEN:
            sides = (row.partition("&") for row in rows)
            body = f" \\notag{NEW_LINE}".join(rf"{a}&\fit[0.7]{{{{}}{b}}}" for a, _, b in sides)
            return f"\\begin{{align}}\n{body}\\label{{eq:{label}}}\n\\end{{align}}"
        if "&" in body:
            body = f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"
        widest = max(letters(re.sub(r"\\(left|right|frac)", "", x)) for x in rows)
        if widest > _SURELY_FITS or r"\begin{pmatrix}" in body:
            body = rf"\fit{{{body}}}"
        return f"\\begin{{equation}}\\label{{eq:{label}}}\n{body}\n\\end{{equation}}"


def model(best: "Best", aim: sp.Symbol, displays: Displays) -> Iterator[str]:
    for sentence, lines in _writing.stated(best.cycle, aim).items():
        yield from displays.after(sentence, lines)


def solution(
    best: "Best", aim: sp.Symbol, derived: Mapping[sp.Expr | str, Formula], displays: Displays
) -> Iterator[str]:
    """What the author has `derived` takes the place of our own formula for the same thing."""
    given = {_as_left_side(left): sp.sympify(right) for left, right in derived.items()}
    closed = ClosedModel(best, aim)
    conditions = Conditions(closed)
    if closed.cases:
        case = in_a_list(f"${latex(_decision_first(best, x))}$" for x in closed.cases)
        settled = [f"${latex(x)} = {latex(y)}$" for x, y in closed.settled.items()]
        so = f", so that {in_a_list(settled)}" if settled else ""
        yield f"The optimum of the example falls in the case {case}. We take that case{so}."
    levels = []
    for stage in best.cycle.stages:
        (start, end), level = stage.span, stage.level
        formula = given.pop(level) if level in given else _if_short(closed.levels.get(level))
        if formula is not None:
            body = typeset.lines([level, formula], span=(start, stage.time, end))
            levels.append(Line(f"{level.name}-solved", body))
    yield from displays.after("Solving the differential equations gives", levels)
    sentence = "With these solutions," if levels else "Then"
    yield from displays.after(sentence, _totals(closed, given))
    others = [_line(x, y) for x, y in given.items() if x not in conditions.required]
    yield from displays.after("The derivation also gives", others)
    yield from _first_order(closed, conditions, given, displays)


def _as_left_side(typed: sp.Expr | str) -> sp.Expr:
    return as_levels(typed) if isinstance(typed, sp.Expr) else sp.Symbol(str(typed))


def _decision_first(best: "Best", test: Relational) -> Relational:
    left, right = map(best.cycle._equations.moves, test.args)
    return with_decimals(test.reversed if right and not left else test)


def _line(left: sp.Expr, right: sp.Expr) -> Line:
    name = getattr(left, "name", "formula") + "-solved"
    if isinstance(left, sp.Derivative):
        name = "-by-".join(map(str, (left.expr, *left.variables)))
    return Line(name, typeset.lines([left, right]))


def _height(formula: sp.Expr) -> int:
    return typeset.lines(["X", formula]).count(NEW_LINE) + 1


def _if_short(formula: sp.Expr | None) -> sp.Expr | None:
    return formula if formula is not None and _height(formula) <= _LONGEST else None


def _totals(closed: ClosedModel, given: Mapping[sp.Expr, sp.Expr]) -> Iterator[Line]:
    """The closed forms that say more than the definitions did."""
    equations = closed.best.cycle._equations
    for name in [*closed.roots, *closed.formulas]:
        rule = equations.definitions.get(name.name, equations.goal)
        stated = rule.equation if isinstance(rule, Root) else rule
        if name in (*given, *closed.settled) or not stated.has(
            AppliedUndef, sp.Integral, *PIECEWISE
        ):
            continue
        left, right = closed.roots.get(name) or (name, closed.formulas[name])
        if _height(left - right) <= _LONGEST and not (left - right).has(sp.Integral):
            body = typeset.lines([left, right])
            if name in closed.roots:
                body = typeset.followed(body, rf"\text{{which gives }} {latex(name)}")
            yield Line(f"{name}-solved", body)


def _first_order(
    closed: ClosedModel,
    conditions: Conditions,
    given: Mapping[sp.Expr, sp.Expr],
    displays: Displays,
) -> Iterator[str]:
    required, decisions = conditions.required, closed.best.cycle.decide
    opening = (
        "The first-order conditions are" if len(required) > 1 else "The first-order condition is"
    )
    if whole := [f"${latex(x)}$" for x in decisions if x.is_integer]:
        opening = f"For any fixed {in_a_list(whole)}, t{opening[1:]}"
    if multipliers := conditions.multipliers:
        named = in_a_list(f"${latex(x)}$ for constraint {at}" for at, x in multipliers.items())
        opening = f"Each constraint that binds has a Lagrange multiplier: {named}. {opening}"
        lines = [Line("condition", typeset.lines(pair)) for pair in required.items()]
    else:
        zeros = [f"{latex(x)} = 0" for x in required]
        lines = (
            [Line("conditions", _writing.in_rows(zeros, _CONDITIONS_IN_A_LINE))] if zeros else []
        )
    yield from displays.after(opening, lines)
    slopes = {x: given.get(x, _if_short(conditions.slopes.get(x))) for x in required}
    yield from displays.after("Here", (_line(x, y) for x, y in slopes.items() if y is not None))
    working = {x: y for x, y in conditions.slopes.items() if x not in (*required, *given)}
    is_needed = None not in slopes.values() and not all(x in given for x in required)
    if is_needed and sum(map(_height, working.values())) <= _LONGEST_WORKING:
        yield from displays.after("where", (_line(*pair) for pair in working.items()))
    free = {x.variables[0] for x in required}
    held = [f"${latex(x)}$" for x in decisions if not x.is_integer and x not in free]
    if held and closed.best.status != "interior":
        names = in_a_list(held)
        yield f"The optimum of the example is not interior, so we give no condition in {names}."
