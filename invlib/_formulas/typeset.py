"""Write SymPy expressions as a person would, and break a long equation at its terms.

SymPy's printer does the writing. Ours changes only the order of terms and factors, and keeps tall
factors off a fraction's bar.
"""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter, greek_letters_set
from sympy.printing.str import StrPrinter

# About as many symbols as fit across a page, beside the equation's number.
_LINE = 58
# The field's usual letters for times: those that run, and those that mark a point of the cycle.
_RUNNING_TIMES = {"t", "u", "v"}
_FIXED_TIME = re.compile(r"(t|mu|tau|T)(?:_?(\d)|_([a-z]))?")
_NAME = re.compile(r"\\?[A-Za-z]+\d*'?([_^]+\{?\\?[A-Za-z0-9]+\}?)*")
_BEGINS_WITH_A_NUMBER = re.compile(r"\d|\\frac\{\d+\}\{\d+\}")
_GREEK = {*greek_letters_set, *(name.title() for name in greek_letters_set), "varepsilon"}
_ESCAPED = {"\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum"}
_ESCAPED |= {"<": "textless", ">": "textgreater", "|": "textbar"}

# A term that may begin a line: its LaTeX and its width.
Term = tuple[str, float]


def is_time(symbol: Any) -> bool:
    return symbol.name in _RUNNING_TIMES or bool(_FIXED_TIME.fullmatch(symbol.name))


def lateness(time: Any) -> tuple[int, str]:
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


def in_order(total: Any) -> list[Any]:
    """Low powers of time come first, and a positive term leads."""
    terms = sorted(total.as_ordered_terms(), key=lambda x: (_degree(x), width(_unsigned(x))))
    if len(terms) == 2 and terms[1].as_coeff_Mul()[1].is_Symbol and terms[0].is_Number:
        terms.reverse()
    terms.insert(0, terms.pop(next((i for i, x in enumerate(terms) if not _is_minus(x)), 0)))
    return terms


class Python(StrPrinter):  # type: ignore[misc]
    def _as_ordered_terms(self, expr: Any, order: object = None) -> list[Any]:
        return in_order(expr)


class _Printer(LatexPrinter):  # type: ignore[misc]
    def _print_Add(self, expr: Any, order: object = None) -> str:
        return " ".join(sign + _signed(term, sign) for sign, term in _summands(expr))

    def _print_Symbol(self, expr: Any, style: str = "plain") -> str:
        return _name(expr.name)

    def _print_Function(self, expr: Any, exp: str | None = None) -> str:
        if not isinstance(expr, AppliedUndef):
            return str(super()._print_Function(expr, exp))
        call = rf"{_name(expr.name)}{{\left({', '.join(map(latex, expr.args))}\right)}}"
        return call if exp is None else f"{call}^{{{exp}}}"

    def _print_Derivative(self, expr: Any) -> str:
        if not isinstance(expr.expr, AppliedUndef):
            return str(super()._print_Derivative(expr))
        d = "d" if len(expr.expr.args) == 1 else r"\partial "
        below = " ".join(d + latex(x**count) for x, count in expr.variable_count)
        order = "" if expr.derivative_count == 1 else f"^{{{expr.derivative_count}}}"
        return rf"\frac{{{d}{order}{_name(expr.expr.name)}}}{{{below}}}"

    def _print_Integral(self, expr: Any) -> str:
        return str(super()._print_Integral(expr)).replace(r"\limits", "")

    def _print_Pow(self, expr: Any) -> str:
        is_open = isinstance(expr.base, sp.Integral | sp.Derivative)
        if is_open and not (expr.exp.is_Rational and abs(expr.exp.p) == 1):
            return rf"\left({latex(expr.base)}\right)^{{{latex(expr.exp)}}}"
        return str(super()._print_Pow(expr))

    def _print_Mul(self, expr: Any) -> str:
        if _is_minus(expr):
            return f"- {_signed(_unsigned(expr), '-')}"
        above, below, after = _factors(expr)
        if not below:
            return _product(above + after) or "1"
        top, bottom = (latex(x[0]) if len(x) == 1 else _product(x) or "1" for x in (above, below))
        return " ".join([rf"\frac{{{top}}}{{{bottom}}}", _product(after)]).strip()


def latex(expression: Any) -> str:
    if isinstance(expression, str):
        return expression
    return str(_Printer({"ln_notation": True}).doprint(expression))


def as_number(value: float, style: str = ".7g") -> str:
    # Adding zero drops the sign of −0.0, which rounding leaves to chance.
    digits, _, power = format(value + 0, style).partition("e")
    return digits.rstrip(".") + (rf" \times 10^{{{int(power)}}}" if power else "")


def as_matrix(rows: Sequence[Sequence[Any]]) -> str:
    def entry(value: Any) -> str:
        return latex(value) if isinstance(value, sp.Basic) else as_number(value)

    body = r" \\ ".join(" & ".join(map(entry, row)) for row in rows)
    return rf"\begin{{pmatrix}}{body}\end{{pmatrix}}"


def as_text(words: str) -> str:
    """LaTeX that prints the words as they were typed."""

    def escaped(found: re.Match[str]) -> str:
        mark = found[0]
        if mark in _ESCAPED:
            return f"\\{_ESCAPED[mark]}{{}}"
        return f"\\{mark}" if mark.isascii() else rf"\ensuremath{{{_name(mark)}}}"

    marks = r"[\\~^<>|#$%&_{}α-ρσ-ωΓΔΘΛΞΠΣΦΨΩ]"
    return re.sub(marks, escaped, " ".join(unicodedata.normalize("NFKC", words).split()))


def display(sides: Sequence[Any], number: str, signs: Sequence[str] = (), span: Any = ()) -> str:
    """The sides of an equation on as few aligned lines as will do.

    `signs` join them, or else =. A `span` is a start, a time and an end, to be stated after them.
    """
    if not span:
        return numbered(lines(sides, signs), number)
    *others, last = sides
    remark = r" \le ".join(map(latex, span))
    # The condition of a formula that has only one case reads best beside the interval.
    if isinstance(last, sp.Piecewise) and len(last.args) == 1:
        last, test = last.args[0]
        remark += ", " + " ".join(text for text, _ in _condition(test))
    return numbered(followed(lines([*others, last], signs), remark), number)


def followed(body: str, remark: str) -> str:
    """An equation and then a remark, such as its interval, on the same line if there is room."""
    is_aligned = re.search(r"(?<!\\)&", re.sub(r"(?s)\\begin\{.*?\\end", "", body))
    words = re.sub(r"\\(left|right|frac|,)", "", body + remark).replace(r"\le ", "xxx")
    if not is_aligned and _letters(words) + 2 * words.count(" - ") < _LINE - 4:
        return rf"{body}, \qquad {remark}"
    return f"{'' if is_aligned else '&'}{body}, \\\\[3pt]\n&\\qquad {remark}"


def numbered(body: str, number: str) -> str:
    if tag := number.replace("′", "$'$"):
        body += rf" \tag{{{tag}}}"
    return "\n".join([r"\begin{align*}", body, r"\end{align*}"])


def lines(sides: Sequence[Any], signs: Sequence[str] = ()) -> str:
    """The body of `display`."""
    left, others = _terms(sides[0]), []
    signs = signs or ["="] * (len(sides) - 1)
    for sign, side in zip(signs, sides[1:], strict=True):
        # A brace around long cases could not be broken, so each case gets lines of its own.
        has_cases = isinstance(side, sp.Expr) and side.has(sp.Piecewise)
        if has_cases and not side.has(sp.Integral) and width(side) > _LINE:
            side = sp.piecewise_fold(side)
        cases = [(side, None)]
        if isinstance(side, sp.Piecewise):
            needs_no_brace = len(side.args) == 1 or width(side) + _total(left) > _LINE
            cases = side.args if needs_no_brace else cases
        for piece, test in cases:
            others.append(_enclose(f"{sign} ", _terms(piece), "", 2) + _condition(test))
    indent = _total(left)
    if indent + sum(map(_total, others)) <= _LINE and len(others) == len(signs):
        found = _fill([term for terms in (left, *others) for term in terms], _LINE)
    elif indent > _LINE / 4 or not others:
        found = [f"&{line}" for terms in (left, *others) for line in _fill(terms, _LINE)]
    else:
        found = [f"&{line}" for terms in others for line in _fill(terms, _LINE - indent)]
        found[0] = f"{_fill(left, _LINE)[0]} {found[0]}"
    return " \\\\[3pt]\n".join(found)


def _condition(test: Any) -> list[Term]:
    if test is None:
        return []
    if test is sp.true:
        return [(r"\quad\text{otherwise}", 11)]
    tests = test.args if isinstance(test, sp.And) else [test]
    words = [r"\quad\text{if }", *[r"\text{ and }"] * (len(tests) - 1)]
    return [(a + latex(x), width(x) + 5) for a, x in zip(words, tests, strict=True)]


def _name(name: str) -> str:
    """A symbol's name. One that is not made of letters and subscripts is set as text."""

    def spelt(letter: re.Match[str]) -> str:
        *_, size, _, word = unicodedata.name(letter[0]).lower().replace("lamda", "lambda").split()
        return word.title() if size == "capital" else word

    plain = re.sub("[α-ρσ-ωΓΔΘΛΞΠΣΦΨΩ]", spelt, unicodedata.normalize("NFKC", name))
    is_safe = set(re.findall(r"\\([A-Za-z]*)", plain)) <= _GREEK
    if name == "(…)":
        return r"(\dots)"
    if not (_NAME.fullmatch(plain) and is_safe and plain.count("{") == plain.count("}")):
        return rf"\text{{{as_text(name)}}}"
    word = re.match("[A-Za-z]{3,}", plain)
    if word and word[0] not in _GREEK and not word[0].isupper():
        return rf"\,\text{{{as_text(name)}}}"
    return re.sub(r"^[A-Za-z]{2,}", r"\\mathit{\g<0>}", sp.latex(sp.Symbol(plain)))


def _fill(terms: list[Term], room: float) -> list[str]:
    found, used = [""], 0.0
    for text, size in terms:
        if used and used + size > room:
            found, used = [*found, r"\qquad {}"], 4
        found[-1], used = f"{found[-1]} {text}".strip(), used + size
    return found


def _summands(total: Any) -> list[tuple[str, Any]]:
    """Each term's sign, as it is written, and the term without it."""
    first, *others = in_order(total)
    opening = "- " if _is_minus(first) else "", _unsigned(first)
    return [opening, *(("- " if _is_minus(x) else "+ ", _unsigned(x)) for x in others)]


def _signed(term: Any, sign: str) -> str:
    """A term after its sign. A sum that is subtracted keeps its brackets."""
    return _bracketed(term) if term.is_Add and sign else latex(term)


def _terms(expression: Any) -> list[Term]:
    """Where a line may break: between the terms of a sum, and inside a bracket that is too long."""
    if isinstance(expression, str | int | float):
        return [(str(expression), _letters(str(expression)))]
    if expression.is_Add:
        found: list[Term] = []
        for sign, term in _summands(expression):
            terms = _terms(term)
            if term.is_Add:
                terms = _enclose(r"\bigl(", terms, r"\bigr)", 2)
            found += _enclose(sign, terms, "", 2)
        return found
    sums = [x for x in expression.args if x.is_Add] if expression.is_Mul else []
    if sums and width(expression) > 0.8 * _LINE:
        longest, factors = max(sums, key=width), list(expression.args)
        factors.remove(longest)
        rest = sp.Mul(*factors)
        opening = "-" if rest == -1 else _bracketed(rest, is_last=False)
        return _enclose(rf"{opening} \biggl[", _terms(longest), r"\biggr]", width(rest) + 2)
    return [(latex(expression), width(expression))]


def _enclose(opening: str, terms: list[Term], closing: str, extra: float) -> list[Term]:
    terms = [(opening + terms[0][0], terms[0][1] + extra), *terms[1:]]
    return [*terms[:-1], (terms[-1][0] + closing, terms[-1][1])]


def _total(terms: list[Term]) -> float:
    return sum(size for _, size in terms)


def _factors(product: Any) -> tuple[list[Any], list[Any], list[Any]]:
    """The factors above a fraction's bar, those below it, and those too tall to stand on it."""
    number, rest = product.as_coeff_Mul(rational=True)
    above, below, after = [sp.S(number.p)], [sp.S(number.q)], []
    for factor in sorted(rest.as_ordered_factors(), key=_rank):
        is_tall = factor.has(sp.Integral, sp.Derivative, sp.Piecewise, sp.log)
        if factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
            below.append(factor.base**-factor.exp)
        elif is_tall or (factor.is_Add and r"\frac" in latex(factor)):
            after.append(factor)
        else:
            above.append(factor)
    return [x for x in above if x != 1], [x for x in below if x != 1], after


def _rank(factor: Any) -> tuple[bool, ...]:
    """Coefficients come first, then totals that are named by a word, then times and functions."""
    base = factor.base if factor.is_Pow else factor
    is_word = base.is_Symbol and bool(re.search("text|mathit", latex(base)))
    is_open = isinstance(base, sp.Integral | sp.Derivative)
    has_time = any(map(is_time, base.free_symbols))
    return not base.is_Number, is_open, base.is_Function, has_time, is_word, base.is_Add


def _product(factors: list[Any]) -> str:
    """Factors side by side, with a dot where one would run into the digits of the next."""
    texts = [_bracketed(x, is_last=x is factors[-1]) for x in factors]
    texts[1:] = [rf"\cdot {x}" if _BEGINS_WITH_A_NUMBER.match(x) else x for x in texts[1:]]
    return " ".join(texts)


def _bracketed(factor: Any, *, is_last: bool = True) -> str:
    text = latex(factor)
    # A brace or an operator has no right-hand end, so it would take in what follows it.
    is_open = factor.has(sp.Derivative, sp.Sum, sp.Mod) or isinstance(factor, sp.Piecewise)
    is_plain = isinstance(factor, sp.Derivative) and isinstance(factor.expr, AppliedUndef)
    if not (factor.is_Add or (is_open and not is_last and not is_plain)):
        return text
    nested = any(x.is_Add for term in factor.args for x in sp.Mul.make_args(term))
    return rf"\left[{text}\right]" if nested else rf"\left({text}\right)"


def _is_minus(term: Any) -> bool:
    return bool(term.as_coeff_Mul()[0].is_extended_negative)


def _unsigned(term: Any) -> Any:
    number, rest = term.as_coeff_Mul()
    if not _is_minus(term):
        return term
    return rest if number == -1 else -term


def _degree(expression: Any) -> Any:
    """Roughly the power of time, taking any symbol in an exponent to be 2."""
    if expression.is_Pow:
        power = expression.exp.xreplace(dict.fromkeys(expression.exp.free_symbols, 2))
        return _degree(expression.base) * float(power) if sp.S(power).is_comparable else 0
    if isinstance(expression, sp.Integral):
        # Integrals stand in the order of the times at which they end.
        end = expression.limits[0][-1]
        if end.is_Symbol and is_time(end):
            return 1 + lateness(end)[0] + ord(end.name[-1]) / 200
        return 1
    if not expression.args:
        return expression.is_Symbol and is_time(expression)
    degrees = list(map(_degree, expression.args))
    return sum(degrees) if expression.is_Mul else max(degrees)


def width(expression: Any) -> float:
    """Roughly how many symbols wide the expression is."""
    if expression.is_Add:
        return sum(width(term) + 2 for term in expression.args) - 0.5
    if expression.is_Mul or (expression.is_Pow and expression.exp == -1):
        factors = sp.Mul.make_args(expression)
        below = [1 / x for x in factors if x.is_Pow and x.exp.is_Number and x.exp < 0]
        others = [x for x in factors if x != -1 and not (x.is_Pow and 1 / x in below)]
        after = [x for x in others if x.has(sp.Integral, sp.Piecewise, sp.log)]
        above = [x for x in others if x not in after]
        return max(sum(map(width, above)), sum(map(width, below))) + sum(map(width, after))
    if expression.is_Pow or isinstance(expression, sp.exp):
        return width(expression.base) + 0.55 * width(expression.exp)
    if isinstance(expression, sp.Integral):
        return width(expression.function) + 7
    if isinstance(expression, sp.Piecewise):
        pieces, tests = zip(*expression.args, strict=True)
        return max(map(width, pieces)) + max(9, *map(width, tests)) + 6
    if expression.is_Rational:
        return len(str(max(abs(expression.p), expression.q)))
    if expression.args:
        return 3 + sum(map(width, expression.args))
    return 0.2 + _letters(latex(expression))


def _letters(text: str) -> float:
    # A matrix is about as wide as its first row.
    first_rows = re.sub(r"\\begin\{pmatrix\}(.*?)(\\\\.*?)?\\end\{pmatrix\}", r"(\1)", text)
    bare = re.sub(r"\\[a-zA-Z]+", "x", re.sub(r"\\(mathit|text)", "", first_rows))
    return len(re.sub(r"[{}_^ ]", "", bare)) - 0.3 * bare.count("_")
