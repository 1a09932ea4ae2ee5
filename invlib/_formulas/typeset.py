"""Lay out an equation, and break a long one at its terms."""

import re
from collections.abc import Sequence
from typing import TypeAlias

import sympy as sp

from invlib._formulas.lettering import as_number, as_text
from invlib._formulas.printing import (
    Python,
    bracketed,
    is_time,
    latex,
    letters,
    summands,
    unmistakable,
    width,
)
from invlib._formulas.structure import operands, pieces_of

__all__ = [
    "LINE",
    "NEW_LINE",
    "Python",
    "Side",
    "as_matrix",
    "as_number",
    "as_text",
    "display",
    "followed",
    "is_time",
    "latex",
    "lines",
    "numbered",
    "width",
]

#: About as many symbols as fit across a page, beside the equation's number.
LINE = 58
#: What stands between two lines of an equation.
NEW_LINE = " \\\\[3pt]\n"

#: A side of an equation: a formula, a number, or LaTeX.
Side: TypeAlias = sp.Basic | str | float
# A term that may begin a line: its LaTeX and its width.
_Term: TypeAlias = tuple[str, float]


def as_matrix(rows: Sequence[Sequence[sp.Basic | float]], style: str = ".7g") -> str:
    def entry(value: sp.Basic | float) -> str:
        return latex(value) if isinstance(value, sp.Basic) else as_number(value, style)

    body = r" \\ ".join(" & ".join(map(entry, row)) for row in rows)
    return rf"\begin{{pmatrix}}{body}\end{{pmatrix}}"


def display(
    sides: Sequence[Side], number: str, signs: Sequence[str] = (), span: Sequence[Side] = ()
) -> str:
    """The sides of an equation on as few aligned lines as will do.

    `signs` join them, or else =. A `span` is a start, a time and an end, to be stated after them.
    """
    return numbered(lines(sides, signs, span), number)


def followed(body: str, remark: str) -> str:
    """An equation and then a remark, such as its interval, on the same line if there is room."""
    is_aligned = re.search(r"(?<!\\)&", re.sub(r"(?s)\\begin\{.*?\\end", "", body))
    words = re.sub(r"\\(left|right|frac|,)", "", body + remark).replace(r"\le ", "xxx")
    if not is_aligned and letters(words) + 2 * words.count(" - ") < LINE - 4:
        return rf"{body}, \qquad {remark}"
    return f"{'' if is_aligned else '&'}{body},{NEW_LINE}&\\qquad {remark}"


def numbered(body: str, number: str) -> str:
    if tag := number.replace("′", "$'$"):
        body += rf" \tag{{{tag}}}"
    return "\n".join([r"\begin{align*}", body, r"\end{align*}"])


def lines(sides: Sequence[Side], signs: Sequence[str] = (), span: Sequence[Side] = ()) -> str:
    """The body of `display`."""
    formulas = [x for x in sides if isinstance(x, sp.Basic)]
    *others, last = (unmistakable(x, *formulas) if isinstance(x, sp.Basic) else x for x in sides)
    if not span:
        return _broken([*others, last], signs)
    remark = r" \le ".join(map(latex, span))
    # The condition of a formula that has only one case reads best beside the interval.
    if isinstance(last, sp.Piecewise) and len(last.args) == 1:
        ((last, test),) = pieces_of(last)
        remark += ", " + " ".join(text for text, _ in _condition(test))
    return followed(_broken([*others, last], signs), remark)


def _broken(sides: Sequence[Side], signs: Sequence[str]) -> str:
    left, others = _terms(sides[0]), []
    signs = signs or ["="] * (len(sides) - 1)
    for sign, side in zip(signs, sides[1:], strict=True):
        for piece, test in _cases_apart(side, LINE - _total(left)):
            others.append(_enclose(f"{sign} ", _terms(piece), "", 2) + _condition(test))
    indent = _total(left)
    if indent + sum(map(_total, others)) <= LINE and len(others) == len(signs):
        found = _fill([term for terms in (left, *others) for term in terms], LINE)
    elif indent > LINE / 4 or not others:
        found = [f"&{line}" for terms in (left, *others) for line in _fill(terms, LINE)]
    else:
        found = [f"&{line}" for terms in others for line in _fill(terms, LINE - indent)]
        found[0] = f"{_fill(left, LINE)[0]} {found[0]}"
    return NEW_LINE.join(found)


def _cases_apart(side: Side, room: float) -> Sequence[tuple[Side, sp.Basic | None]]:
    """A brace around long cases could not be broken, so each case gets lines of its own."""
    if not (isinstance(side, sp.Expr) and side.has(sp.Piecewise)):
        return [(side, None)]
    is_long = not side.has(sp.Integral) and width(side) > LINE
    folded: sp.Expr = sp.piecewise_fold(side) if is_long else side
    if isinstance(folded, sp.Piecewise) and (len(folded.args) == 1 or width(folded) > room):
        return pieces_of(folded)
    return [(folded, None)]


def _condition(test: sp.Basic | None) -> list[_Term]:
    if test is None:
        return []
    if test is sp.true:
        return [(r"\quad\text{otherwise}", 11)]
    tests = test.args if isinstance(test, sp.And) else [test]
    words = [r"\quad\text{if }", *[r"\text{ and }"] * (len(tests) - 1)]
    return [(a + latex(x), width(x) + 5) for a, x in zip(words, tests, strict=True)]


def _fill(terms: list[_Term], room: float) -> list[str]:
    found, used = [""], 0.0
    for text, size in terms:
        if used and used + size > room:
            found, used = [*found, r"\qquad {}"], 4
        found[-1], used = f"{found[-1]} {text}".strip(), used + size
    return found


def _terms(expression: Side) -> list[_Term]:
    """Where a line may break: between the terms of a sum, and inside a bracket that is too long."""
    if not isinstance(expression, sp.Basic):
        return [(str(expression), letters(str(expression)))]
    if isinstance(expression, sp.Add):
        found: list[_Term] = []
        for sign, term in summands(expression):
            terms = _terms(term)
            if term.is_Add:
                terms = _enclose(r"\bigl(", terms, r"\bigr)", 2)
            found += _enclose(sign, terms, "", 2)
        return found
    size = width(expression)
    factors = list(operands(expression)) if expression.is_Mul else []
    sums = [x for x in factors if x.is_Add]
    if sums and size > 0.8 * LINE:
        return _product_around(max(sums, key=width), factors)
    if factors and size > LINE and isinstance(longest := max(factors, key=width), sp.Integral):
        return _product_around(longest, factors)
    if isinstance(expression, sp.Integral | sp.Sum) and size > LINE:
        # The sign and the limits are drawn around a stand-in for the long formula.
        shell = sp.Basic.__new__(type(expression), sp.Symbol("@"), *expression.args[1:])
        opening, closing = latex(shell).split(latex(sp.Symbol("@")))
        if len(terms := _terms(expression.function)) > 1:
            return _enclose(rf"{opening}\biggl[", terms, rf"\biggr]{closing}", 7)
    return [(latex(expression), size)]


def _product_around(longest: sp.Expr, factors: list[sp.Expr]) -> list[_Term]:
    rest = sp.Mul(*(x for x in factors if x is not longest))
    opening = "-" if rest == -1 else bracketed(rest, is_last=False)
    if not longest.is_Add:
        return _enclose(f"{opening} ", _terms(longest), "", width(rest))
    return _enclose(rf"{opening} \biggl[", _terms(longest), r"\biggr]", width(rest) + 2)


def _enclose(opening: str, terms: list[_Term], closing: str, extra: float) -> list[_Term]:
    terms = [(opening + terms[0][0], terms[0][1] + extra), *terms[1:]]
    return [*terms[:-1], (terms[-1][0] + closing, terms[-1][1])]


def _total(terms: list[_Term]) -> float:
    return sum(size for _, size in terms)
