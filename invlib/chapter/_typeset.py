"""Write SymPy expressions as a person would, and break a long equation at its terms."""

import re
from collections.abc import Sequence
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

# About as many symbols as fit across a page, beside the equation's number.
_LINE = 58
#: The field's usual letters for times, in their usual order. They follow the coefficients.
TIMES = ["t", "u", "t_r", "mu", "mu1", "mu2", "t0", "t1", "T1", "t2", "T"]

# A term that may begin a line: its LaTeX and its width.
Term = tuple[str, float]


def times_in(expression: Any) -> set[Any]:
    return {symbol for symbol in expression.free_symbols if symbol.name in TIMES}


def in_order(total: Any) -> list[Any]:
    """Low powers of time come first, and a positive term leads."""
    terms = sorted(total.as_ordered_terms(), key=lambda x: (_degree(x), _width(_unsigned(x))))
    if len(terms) == 2 and terms[1].as_coeff_Mul()[1].is_Symbol and terms[0].is_Number:
        terms.reverse()
    terms.insert(0, terms.pop(next((i for i, x in enumerate(terms) if x == _unsigned(x)), 0)))
    return terms


class Python(StrPrinter):  # type: ignore[misc]
    def _as_ordered_terms(self, expr: Any, order: object = None) -> list[Any]:
        return in_order(expr)


class _Printer(LatexPrinter):  # type: ignore[misc]
    def _as_ordered_terms(self, expr: Any, order: object = None) -> list[Any]:
        return in_order(expr)

    def _print_Symbol(self, expr: Any, style: str = "plain") -> str:
        name = re.sub(r"^[A-Z]{2,}", r"\\mathit{\g<0>}", super()._print_Symbol(expr, style))
        return re.sub(r"^[a-z]{3,}$", r"\\,\\text{\g<0>}", name)

    def _print_Derivative(self, expr: Any) -> str:
        d = "d" if len(expr.expr.args) == 1 else r"\partial "
        function = sp.Symbol(expr.expr.name) if hasattr(expr.expr, "name") else expr.expr
        return rf"\frac{{{d}{latex(function)}}}{{{d}{latex(expr.variables[0])}}}"

    def _print_Integral(self, expr: Any) -> str:
        return str(super()._print_Integral(expr)).replace(r"\limits", "")

    def _print_Mul(self, expr: Any) -> str:
        if expr != _unsigned(expr):
            return f"- {_bracketed(_unsigned(expr))}"
        above, below, after = _factors(expr)
        if not below:
            return " ".join(map(_bracketed, above + after))
        top, bottom = (
            latex(part[0]) if len(part) == 1 else " ".join(map(_bracketed, part)) or "1"
            for part in (above, below)
        )
        return " ".join([rf"\frac{{{top}}}{{{bottom}}}", *map(_bracketed, after)])


def latex(expression: Any) -> str:
    return expression if isinstance(expression, str) else str(_Printer().doprint(expression))


def display(sides: Sequence[Any], number: str) -> str:
    """The sides of an equation, joined by equals signs, on as few aligned lines as will do."""
    left, *others = map(_terms, sides)
    others = [_enclose("= ", terms, "", 2) for terms in others]
    indent = _total(left)
    if indent + sum(map(_total, others)) <= _LINE:
        lines = _fill([term for terms in (left, *others) for term in terms], _LINE)
    elif indent > _LINE / 4 or not others:
        lines = [f"&{line}" for terms in (left, *others) for line in _fill(terms, _LINE)]
    else:
        lines = [f"&{line}" for terms in others for line in _fill(terms, _LINE - indent)]
        lines[0] = f"{_fill(left, _LINE)[0]} {lines[0]}"
    tag = number.replace("′", "$'$")
    body = " \\\\[3pt]\n".join(lines) + (rf" \tag{{{tag}}}" if tag else "")
    return f"\\begin{{align*}}\n{body}\n\\end{{align*}}"


def _fill(terms: list[Term], room: float) -> list[str]:
    lines, used = [""], 0.0
    for text, width in terms:
        if used and used + width > room:
            lines, used = [*lines, r"\qquad {}"], 4
        lines[-1], used = f"{lines[-1]} {text}".strip(), used + width
    return lines


def _terms(expression: Any) -> list[Term]:
    """Where a line may break: between the terms of a sum, and inside a bracket that is too long."""
    if isinstance(expression, str | int | float):
        return [(str(expression), _letters(str(expression)))]
    if expression.is_Add:
        found: list[Term] = []
        for term in in_order(expression):
            sign = "- " if term != _unsigned(term) else "+ " * bool(found)
            found += _enclose(sign, _terms(_unsigned(term)), "", 2)
        return found
    sums = [x for x in expression.args if x.is_Add] if expression.is_Mul else []
    if sums and _width(expression) > 0.8 * _LINE:
        longest = max(sums, key=_width)
        rest = expression / longest
        opening = "-" if rest == -1 else _bracketed(rest)
        return _enclose(rf"{opening} \biggl[", _terms(longest), r"\biggr]", _width(rest) + 2)
    return [(latex(expression), _width(expression))]


def _enclose(opening: str, terms: list[Term], closing: str, width: float) -> list[Term]:
    terms = [(opening + terms[0][0], terms[0][1] + width), *terms[1:]]
    return [*terms[:-1], (terms[-1][0] + closing, terms[-1][1])]


def _total(terms: list[Term]) -> float:
    return sum(width for _, width in terms)


def _factors(product: Any) -> tuple[list[Any], list[Any], list[Any]]:
    """The factors above a fraction's bar, those below it, and those too tall to stand on it."""
    number, rest = product.as_coeff_Mul(rational=True)
    above, below, after = [abs(number).numerator], [number.denominator], []
    for factor in sorted(rest.as_ordered_factors(), key=_rank):
        if factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
            below.append(1 / factor)
        elif factor.is_Add and re.search(r"\\frac|\\int", latex(factor)):
            after.append(factor)
        else:
            (after if isinstance(factor, sp.Integral | sp.Derivative) else above).append(factor)
    return [sp.S(x) for x in above if x != 1], [sp.S(x) for x in below if x != 1], after


def _rank(factor: Any) -> tuple[bool, ...]:
    """Coefficients come first, then totals that are named by a word, then times and functions."""
    base = factor.base if factor.is_Pow else factor
    is_word = base.is_Symbol and bool(re.search("text|mathit", latex(base)))
    late = base.is_Function or isinstance(base, sp.Integral)
    return late, bool(times_in(base)), is_word, base.is_Add


def _bracketed(factor: Any) -> str:
    text = latex(factor)
    if not factor.is_Add:
        return text
    nested = any(x.is_Add for term in factor.args for x in sp.Mul.make_args(term))
    return rf"\left[{text}\right]" if nested else rf"\left({text}\right)"


def _unsigned(term: Any) -> Any:
    number, rest = term.as_coeff_Mul()
    return term if number > 0 else rest if number == -1 else -term


def _degree(expression: Any) -> float:
    """Roughly the power of time, taking any symbol in an exponent to be 2."""
    if expression.is_Pow:
        power = expression.exp.xreplace(dict.fromkeys(expression.exp.free_symbols, 2))
        return _degree(expression.base) * float(power) if sp.S(power).is_real else 0
    if isinstance(expression, sp.Integral) and str(end := expression.limits[0][-1]) in TIMES:
        return TIMES.index(end.name)
    if not expression.args:
        return bool(times_in(expression))
    degrees = list(map(_degree, expression.args))
    return sum(degrees) if expression.is_Mul else max(degrees)


def _width(expression: Any) -> float:
    """Roughly how many symbols wide the expression is."""
    if expression.is_Add:
        return sum(_width(term) + 2 for term in expression.args) - 0.5
    if expression.is_Mul:
        below = [1 / x for x in expression.args if x.is_Pow and x.exp.is_negative]
        above = [x for x in expression.args if not (x.is_Pow and x.exp.is_negative) and x != -1]
        return max(sum(map(_width, above)), sum(map(_width, below)))
    if expression.is_Pow or isinstance(expression, sp.exp):
        return _width(expression.base) + 0.55 * _width(expression.exp)
    if isinstance(expression, sp.Integral):
        return _width(expression.function) + 7
    if isinstance(expression, sp.Piecewise):
        return max(_width(piece) for piece, _ in expression.args) + 13
    if expression.is_Rational:
        return len(str(max(abs(expression.p), expression.q)))
    if expression.args:
        return 3 + sum(map(_width, expression.args))
    return 0.2 + _letters(latex(expression))


def _letters(text: str) -> float:
    bare = re.sub(r"\\[a-zA-Z]+", "x", re.sub(r"\\(mathit|text)", "", text))
    return len(re.sub(r"[{}_^ ]", "", bare)) - 0.3 * bare.count("_")
