"""Cut a SymPy expression into short pieces of LaTeX, between which a line may break."""

import re
from collections.abc import Iterator
from typing import Any

from sympy.printing.latex import LatexPrinter

# About as many symbols as fit across a phone.
_WIDEST = 24


class _Printer(LatexPrinter):  # type: ignore[misc]
    def _as_ordered_terms(self, expr: Any, order: object = None) -> list[Any]:
        return _in_order(expr)


def latex(expression: Any) -> str:
    return expression if isinstance(expression, str) else str(_Printer().doprint(expression))


def pieces(expression: Any) -> list[str]:
    if getattr(expression, "is_Add", False):
        return list(_terms(expression))
    whole = latex(expression)
    if isinstance(expression, str | int | float) or _width(expression) <= _WIDEST:
        return [whole]
    if len(getattr(expression, "limits", ())) == 1 and len(expression.limits[0]) == 3:
        variable, low, high = map(latex, expression.limits[0])
        inner = _factor(expression.function)
        return _wrap(rf"\int_{{{low}}}^{{{high}}}", inner, rf"\, d{variable}")
    long = [x for x in expression.args if x.is_Add or hasattr(x, "limits")]
    if not (expression.is_Mul and long):
        return [whole]
    longest = max(long, key=_width)
    rest = expression.func(*(x for x in expression.args if x is not longest))
    return [*_factor(rest), *_factor(longest)] if rest != -1 else _wrap("-", _factor(longest), "")


def _in_order(total: Any) -> list[Any]:
    """Simple terms come first, and a positive one leads, as a person would write them."""
    terms = sorted(total.as_ordered_terms(), key=lambda term: _width(_unsigned(term)))
    terms.insert(0, terms.pop(next((i for i, x in enumerate(terms) if x == _unsigned(x)), 0)))
    return terms


def _terms(total: Any) -> Iterator[str]:
    for index, term in enumerate(_in_order(total)):
        sign = "-" if term != _unsigned(term) else "+" * bool(index)
        yield from _wrap(f"{{}}{sign}" if index else sign, pieces(_unsigned(term)), "")


def _unsigned(term: Any) -> Any:
    number, rest = term.as_coeff_Mul()
    return term if number > 0 else rest if number == -1 else -term


def _factor(expression: Any) -> list[str]:
    found = pieces(expression)
    return _wrap(r"\bigg[", found, r"\bigg]") if expression.is_Add else found


def _wrap(opening: str, inner: list[str], closing: str) -> list[str]:
    wrapped = [f"{opening} {inner[0]}".strip(), *inner[1:]]
    wrapped[-1] += closing
    return wrapped


def _width(expression: Any) -> float:
    """Roughly how many symbols wide the expression is."""
    if expression.is_Add:
        return sum(_width(term) + 1.5 for term in expression.args) + 0.5
    if expression.is_Mul:
        below = [x.base**-x.exp for x in expression.args if x.is_Pow and x.exp.is_negative]
        above = [x for x in expression.args if not (x.is_Pow and x.exp.is_negative) and x != -1]
        return max(sum(map(_width, above)), sum(map(_width, below)))
    if expression.is_Pow:
        return _width(expression.base) + 0.6 * _width(expression.exp)
    if hasattr(expression, "limits"):
        return _width(expression.function) + 5
    if expression.args:
        return 1 + 0.8 * sum(map(_width, expression.args))
    return 0.2 + len(re.sub(r"\\[a-zA-Z]+", "x", latex(expression)).translate(_MARKUP))


_MARKUP = str.maketrans("", "", "{}_^ ")
