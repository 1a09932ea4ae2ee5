"""Write a SymPy expression as a person would.

SymPy's printer does the writing. Ours changes the order of terms and factors, keeps tall factors
off a fraction's bar, and lets nothing be mistaken for something else.
"""

import re
from itertools import pairwise, zip_longest
from typing import cast

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from invlib._formulas.lettering import as_name
from invlib._formulas.structure import Node, as_levels, operands, parts, pieces_of, symbols_in

# The field's usual letters for times: those that run, and those that mark a point of the cycle.
_RUNNING_TIMES = {"t", "u", "v"}
_FIXED_TIME = re.compile(r"(t|mu|tau|T)(?:_?(\d)|_([a-z]))?")
_BEGINS_WITH_A_NUMBER = re.compile(r"\{*\d|\\frac\{\d+\}\{\d+\}")
# SymPy writes each of these as a letter that the field uses for an input, such as θ for a step.
_WORDS = {"Heaviside": "step", "DiracDelta": "impulse", "lowergamma": "lowergamma"}
_WORDS |= {"beta": "beta", "zeta": "zeta", "LambertW": "LambertW"}


class _Exp(sp.Function):
    """An exponential that is written with its name, because the letter e stands for an input."""


def is_time(symbol: sp.Basic) -> bool:
    name = getattr(symbol, "name", "")
    return name in _RUNNING_TIMES or bool(_FIXED_TIME.fullmatch(name))


def lateness(time: sp.Symbol) -> tuple[int, str]:
    """A guess at the order of times from their names. Only the order of printing rests on it."""
    found = _FIXED_TIME.fullmatch(time.name)
    if time.name in _RUNNING_TIMES or not found:
        return 0, time.name
    letter, number, initial = found.groups("")
    if initial:
        return 1, initial
    if letter in ("mu", "tau"):
        return 2, number
    return (3, number) if number else (4, "")


def in_order(total: sp.Expr) -> list[sp.Expr]:
    """Low powers of time come first, and a positive term leads."""
    terms = sorted(total.as_ordered_terms(), key=lambda x: (_degree(x), width(_unsigned(x))))
    if len(terms) == 2 and terms[1].as_coeff_Mul()[1].is_Symbol and terms[0].is_Number:
        terms.reverse()
    terms.insert(0, terms.pop(next((i for i, x in enumerate(terms) if not _is_minus(x)), 0)))
    return terms


class Python(StrPrinter):
    def _as_ordered_terms(self, expr: sp.Expr, order: object = None) -> list[sp.Expr]:
        return in_order(expr)


class _Latex(LatexPrinter):
    def __init__(self) -> None:
        LatexPrinter.__init__(self, {"ln_notation": True})

    def _print(self, expr: object, **options: object) -> str:
        word = "exp" if isinstance(expr, _Exp) else _WORDS.get(type(expr).__name__)
        if not (word and isinstance(expr, sp.Function)) or isinstance(expr, AppliedUndef):
            return str(super()._print(expr, **options))
        arguments = expr.pargs if isinstance(expr, sp.Heaviside) else expr.args
        return _call(rf"\operatorname{{{word}}}", arguments, options.get("exp"))

    def _print_Add(self, expr: sp.Add, order: object = None) -> str:
        return " ".join(sign + _signed(term, sign) for sign, term in summands(expr))

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return as_name(expr.name)

    def _print_Float(self, expr: sp.Float) -> str:
        return re.sub(r"\.0\b", "", LatexPrinter._print_Float(self, expr))

    def _print_Function(self, expr: sp.Function, exp: str | None = None) -> str:
        if not isinstance(expr, AppliedUndef):
            return str(super()._print_Function(expr, exp))
        return _call(as_name(expr.name), expr.args, exp)

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        if not _is_of_a_name(expr):
            return str(LatexPrinter._print_Derivative(self, expr))
        # A level such as I(0) keeps its time, unless the derivative is in that time.
        is_in_arguments = {*expr.variables} <= {*expr.expr.args}
        name = as_name(expr.expr.name) if is_in_arguments else latex(expr.expr)
        d = "d" if is_in_arguments and len(expr.expr.args) == 1 else r"\partial "
        below = " ".join(d + latex(x**count) for x, count in expr.variable_count)
        order = "" if expr.derivative_count == 1 else f"^{{{expr.derivative_count}}}"
        return rf"\frac{{{d}{order}{name}}}{{{below}}}"

    def _print_Integral(self, expr: sp.Integral) -> str:
        return str(LatexPrinter._print_Integral(self, expr)).replace(r"\limits", "")

    def _print_Pow(self, expr: sp.Pow) -> str:
        is_root = isinstance(expr.exp, sp.Rational) and abs(expr.exp.p) == 1
        is_open = isinstance(expr.base, sp.Integral | sp.Derivative)
        has_power = expr.base.is_Float and "^" in latex(expr.base)
        if (is_open or has_power) and not is_root:
            return rf"\left({latex(expr.base)}\right)^{{{latex(expr.exp)}}}"
        return str(super()._print_Pow(expr))

    def _print_Mul(self, expr: sp.Expr) -> str:
        if _is_minus(expr):
            return f"- {_signed(_unsigned(expr), '-')}"
        above, below, after = _factors(expr)
        if not below:
            return _product(above + after) or "1"
        top, bottom = (latex(x[0]) if len(x) == 1 else _product(x) or "1" for x in (above, below))
        return " ".join([rf"\frac{{{top}}}{{{bottom}}}", _product(after)]).strip()


def latex(expression: sp.Basic | str | float) -> str:
    if isinstance(expression, str):
        return expression
    if isinstance(expression, sp.Basic):
        expression = unmistakable(expression)
    return str(_Latex().doprint(expression))


def unmistakable(formula: Node, *beside: sp.Basic) -> Node:
    """The formula as it is to be drawn, alone or `beside` some others."""
    formula = as_levels(formula)
    if any(x.name == "e" for x in parts(sp.Symbol, formula, *beside)):
        formula = formula.replace(sp.exp, _Exp).xreplace({sp.E: _Exp(1)})
    return formula


def summands(total: sp.Expr) -> list[tuple[str, sp.Expr]]:
    """Each term's sign, as it is written, and the term without it."""
    first, *others = in_order(total)
    opening = "- " if _is_minus(first) else "", _unsigned(first)
    return [opening, *(("- " if _is_minus(x) else "+ ", _unsigned(x)) for x in others)]


def bracketed(factor: sp.Expr, *, is_last: bool = True) -> str:
    text = latex(factor)
    # A brace or an operator has no right-hand end, so it would take in what follows it.
    operators = [x for x in parts(sp.Derivative, factor) if not _is_of_a_name(x)]
    is_open = operators or factor.has(sp.Sum, sp.Mod) or isinstance(factor, sp.Piecewise)
    if not (factor.is_Add or (is_open and not is_last)):
        return text
    nested = any(x.is_Add for term in operands(factor) for x in sp.Mul.make_args(term))
    return rf"\left[{text}\right]" if nested else rf"\left({text}\right)"


def width(expression: sp.Basic) -> float:
    """Roughly how many symbols wide the expression is."""
    if expression.is_Add:
        return sum(width(term) + 2 for term in expression.args) - 0.5
    if expression.is_Mul or (isinstance(expression, sp.Pow) and expression.exp == -1):
        factors = sp.Mul.make_args(cast(sp.Expr, expression))
        below = [1 / x for x in factors if _is_divisor(x)]
        others = [x for x in factors if x != -1 and not _is_divisor(x)]
        after = [x for x in others if x.has(sp.Integral, sp.Derivative, sp.Piecewise, sp.log)]
        above = [x for x in others if x not in after]
        return max(sum(map(width, above)), sum(map(width, below))) + sum(map(width, after))
    if isinstance(expression, sp.Pow | sp.exp):
        return width(expression.base) + 0.55 * width(expression.exp)
    if isinstance(expression, sp.Integral):
        return width(expression.function) + 7
    if isinstance(expression, sp.Derivative) and expression.expr.is_Symbol:
        return 2 + max(width(expression.expr), 2 * expression.derivative_count - 1)
    if isinstance(expression, sp.Piecewise):
        pieces, tests = zip(*pieces_of(expression), strict=True)
        return max(map(width, pieces)) + max(9, *map(width, tests)) + 6
    if isinstance(expression, sp.Rational):
        return len(str(max(abs(expression.p), expression.q)))
    if expression.args:
        return 3 + sum(map(width, expression.args))
    return 0.2 + letters(latex(expression))


def letters(text: str) -> float:
    """Roughly how many symbols some LaTeX has."""
    # A matrix is about as wide as its first row.
    first_rows = re.sub(r"\\begin\{pmatrix\}(.*?)(\\\\.*?)?\\end\{pmatrix\}", r"(\1)", text)
    bare = re.sub(r"\\[a-zA-Z]+", "x", re.sub(r"\\(mathit|mathrm|text)", "", first_rows))
    return len(re.sub(r"[{}_^ ]", "", bare)) - 0.3 * bare.count("_")


def _call(name: str, arguments: tuple[sp.Basic, ...], power: object) -> str:
    call = rf"{name}{{\left({', '.join(map(latex, arguments))}\right)}}"
    return call if power is None else f"{call}^{{{power}}}"


def _is_of_a_name(derivative: sp.Derivative) -> bool:
    return isinstance(derivative.expr, AppliedUndef | sp.Symbol)


def _is_divisor(factor: sp.Expr) -> bool:
    return isinstance(factor, sp.Pow) and factor.exp.is_Number and bool(factor.exp < 0)


def _signed(term: sp.Expr, sign: str) -> str:
    """A term after its sign. A sum that is subtracted keeps its brackets."""
    return bracketed(term) if term.is_Add and sign else latex(term)


def _factors(product: sp.Expr) -> tuple[list[sp.Expr], list[sp.Expr], list[sp.Expr]]:
    """The factors above a fraction's bar, those below it, and those too tall to stand on it."""
    number, rest = product.as_coeff_Mul(rational=True)
    top, bottom = number.as_numer_denom()
    above, below, after = [top], [bottom], []
    for factor in sorted(rest.as_ordered_factors(), key=_rank):
        is_tall = factor.has(sp.Integral, sp.Derivative, sp.Piecewise, sp.log)
        if _is_divisor(factor):
            below.append(factor.base**-factor.exp)
        elif is_tall or (factor.is_Add and r"\frac" in latex(factor)):
            after.append(factor)
        else:
            above.append(factor)
    return [x for x in above if not _is_one(x)], [x for x in below if not _is_one(x)], after


def _is_one(factor: sp.Expr) -> bool:
    return factor.is_Number and float(factor) == 1


def _rank(factor: sp.Expr) -> tuple[bool, ...]:
    """Coefficients come first, then totals that are named by a word, then times and functions."""
    base = factor.base if isinstance(factor, sp.Pow) else factor
    is_word = base.is_Symbol and bool(re.search("text|mathit", latex(base)))
    is_open = isinstance(base, sp.Integral | sp.Derivative)
    has_time = any(map(is_time, symbols_in(base)))
    return not base.is_Number, is_open, base.is_Function, has_time, is_word, base.is_Add


def _product(factors: list[sp.Expr]) -> str:
    """Factors side by side, with a dot where one would run into the digits of the next."""
    texts = [bracketed(x, is_last=x is factors[-1]) for x in factors]
    texts[1:] = [rf"\cdot {x}" if _BEGINS_WITH_A_NUMBER.match(x) else x for x in texts[1:]]
    # A name of several letters stands a little apart, or b IC would read as one word.
    are_words = [x.startswith(r"\mathit") for x in texts]
    gaps = [r" \, " if any(pair) else " " for pair in pairwise(are_words)]
    return "".join(text + gap for text, gap in zip_longest(texts, gaps, fillvalue=""))


def _is_minus(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_extended_negative)


def _unsigned(term: sp.Expr) -> sp.Expr:
    number, rest = term.as_coeff_Mul()
    if not _is_minus(term):
        return term
    return rest if number == -1 else -term


def _degree(expression: sp.Basic) -> float:
    """Roughly the power of time, taking any symbol in an exponent to be 2."""
    if isinstance(expression, sp.Pow):
        power = expression.exp.xreplace(dict.fromkeys(expression.exp.free_symbols, 2))
        return _degree(expression.base) * float(power) if sp.S(power).is_comparable else 0
    if isinstance(expression, sp.Integral):
        # Integrals stand in the order of the times at which they end.
        end = expression.limits[0][-1]
        if isinstance(end, sp.Symbol) and is_time(end):
            return 1 + lateness(end)[0] + ord(end.name[-1]) / 200
        return 1
    if isinstance(expression, sp.Derivative) and expression.expr.is_Symbol:
        return 2
    if not expression.args:
        return expression.is_Symbol and is_time(expression)
    degrees = list(map(_degree, operands(expression)))
    return sum(degrees) if expression.is_Mul else max(degrees)
