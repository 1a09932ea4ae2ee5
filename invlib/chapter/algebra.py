"""The steps of a derivation with SymPy: cut a series, work an integral, show and run the result."""

import math
import re
import textwrap
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache, reduce
from typing import Any

import sympy as sp
from sympy.core.relational import Relational

from invlib.chapter import _typeset, tables

__all__ = ["code", "cut", "equation", "given", "numeric", "worked"]

# Beyond these counts of terms, expanding and then tidying would keep a reader waiting.
_MOST_EXPANDED = 1500
_MOST_TIDIED = 40
_LEFT_UNWORKED = (
    "*SymPy cannot do this step with the power rule, so it stays an integral from here on. "
    "The exact optimum does not need it.*"
)


class _Unworked(sp.Integral):  # type: ignore[misc]
    """An integral that `worked` had to leave."""


class _Inherited(sp.Integral):  # type: ignore[misc]
    """One that an earlier step left, so that the reader has been told already."""


def cut(expression: Any, order: int = 1) -> Any:
    """Replace each exponential by its series, as far as the power `order`.

    >>> x = sp.Symbol("x")
    >>> cut(3 * sp.exp(x), 2)
    3*x**2/2 + 3*x + 3
    """

    def series(x: Any) -> Any:
        return sum(x**n / math.factorial(n) for n in range(order + 1))

    return sp.powsimp(expression, combine="exp").replace(sp.exp, series)


def given(expression: Any, *times: Any) -> Any:
    """The piece of a piecewise expression that holds when the `times` come in this order.

    >>> t, mu = sp.symbols("t mu", positive=True)
    >>> given(5 * sp.Min(t, mu), mu, t)
    5*mu
    """
    places = {time: sp.Integer(place) for place, time in enumerate(times)}
    pieces = expression.rewrite(sp.Piecewise)
    settled = [test for test in pieces.atoms(Relational) if set(test.args) <= set(times)]
    return pieces.xreplace({test: test.xreplace(places) for test in settled})


def worked(expression: Any, by: Sequence[Any] = ()) -> Any:
    """Do each definite integral by the power rule, and group the terms `by` some symbols.

    An integrand that is not a modest sum of powers is left as it is, so this never hangs.

    >>> a, t, T = sp.symbols("a t T", positive=True)
    >>> worked(sp.Integral(a * (T - t), (t, 0, T)))
    T**2*a/2
    """
    done = sp.S(expression).replace(lambda part: isinstance(part, sp.Integral), _by_power_rule)
    if done.has(sp.Integral) or _size(done) > _MOST_EXPANDED:
        return done
    terms = _collected(done)
    return _tidy(terms, by) if len(terms) <= _MOST_TIDIED else sp.Add(*terms)


def equation(*sides: Any, number: int | str = "") -> None:
    """Display the `sides` of an equation, with its `number` at the right margin.

    A side is a SymPy expression, or LaTeX as text. A long one breaks at its terms.
    """
    formulas = sp.Tuple(*(side for side in sides if isinstance(side, sp.Basic)))
    # With the definition on the page, the integral that it leads back to adds nothing.
    repeats = len(sides) > 2 and formulas[-1:].has(_Unworked, _Inherited)
    note = f"\n\n{_LEFT_UNWORKED}" * formulas.has(_Unworked)
    tables.say(_typeset.display(sides[:-1] if repeats else sides, str(number)) + note)


@cache
def numeric(expression: Any) -> Callable[..., Any]:
    """A function of arrays that takes the expression's symbols by name, and ignores other names.

    >>> numeric(sp.Symbol("A") / sp.Symbol("T"))(A=50, T=4, h=2)
    12.5
    """
    symbols = sorted(expression.free_symbols, key=str)
    function = sp.lambdify(symbols, expression, "numpy", cse=sp.count_ops(expression) > 200)

    def evaluate(**values: Any) -> Any:
        if missing := [symbol.name for symbol in symbols if symbol.name not in values]:
            raise TypeError(f"the formula needs a value for {', '.join(missing)}")
        return function(*(values[symbol.name] for symbol in symbols))

    return evaluate


def code(
    name: str, result: Any, parts: Mapping[Any, Any], inputs: Mapping[str, float]
) -> tables.Text:
    """Write out a plain Python function that computes the `parts` in turn, and returns `result`.

    The `inputs` that it uses become its defaults. Any other symbol is a required argument.
    """
    formulas = [*map(sp.S, parts.values()), result]
    if any(formula.has(sp.Integral) for formula in formulas):
        return tables.Text("*An integral is left, so the series gives no formula to copy.*")
    used = {symbol.name for x in formulas for symbol in x.free_symbols - set(parts)}
    arguments = sorted(used - set(inputs), reverse=True)
    arguments += [f"{key}={value!r}" for key, value in inputs.items() if key in used]
    lines = [_wrapped(f"def {name}(", ", ".join(arguments), "):")]
    for start, formula in zip([*(f"{part} =" for part in parts), "return"], formulas, strict=True):
        text = _typeset.Python().doprint(formula)
        short = len(start + text) < 75
        lines.append(f"    {start} {text}" if short else _wrapped(f"    {start} (", text, ")"))
    source = "\n".join(lines)
    if functions := sorted(set(re.findall(r"\b(exp|log|sqrt|sin|cos)\(", source))):
        source = f"from numpy import {', '.join(functions)}\n\n{source}"
    return tables.Text(f"```python\n{source}\n```")


def _wrapped(opening: str, text: str, closing: str) -> str:
    # A sign stays with the term that follows it.
    joined = re.sub(r" ([-+]) ", " \\1\0", opening + text + closing)
    lines = textwrap.wrap(
        joined, 80, subsequent_indent=" " * 8, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(lines).replace("\0", " ")


def _by_power_rule(integral: Any) -> Any:
    integrand, ((x, *ends), *outer) = integral.function, integral.limits
    left = _Unworked(integrand, *integral.limits)
    if len(ends) == 2 and ends[0] == ends[1]:
        return sp.S.Zero
    if type(integral) is not sp.Integral or integrand.has(sp.Integral):
        return _Inherited(integrand, *integral.limits)
    if outer or not ends or _size(integrand) > _MOST_EXPANDED:
        return left
    done, (low, high) = [], ends
    for term in _terms(integrand):
        raised = term.pop(x, sp.S.Zero) + 1
        constant = sp.Mul(*(base**power for base, power in term.items()))
        if constant.has(x) or raised.has(x) or raised == 0 or (low == 0 and raised.is_negative):
            return left
        signs = [(1, high), (-1, low)]
        done += [sp.Mul(sign, constant, end**raised, 1 / raised) for sign, end in signs if end != 0]
    return sp.Add(*done)


def _size(expression: Any) -> int:
    """At most how many terms the expression, or a part of it, has once expanded."""
    sizes = [_size(part) for part in expression.args]
    if expression.is_Pow and expression.exp.is_Rational and sizes[0] > 1 and expression.exp != -1:
        power, terms = (min(n, _MOST_EXPANDED) for n in (abs(int(expression.exp)), sizes[0]))
        return math.comb(power + terms - 1, power) * max(power, 1)
    if expression.is_Add or expression.is_Mul:
        return sum(sizes) if expression.is_Add else math.prod(sizes)
    return max([1, *(size for size in sizes if size > _MOST_EXPANDED)])


def _terms(expression: Any) -> list[dict[Any, Any]]:
    """Multiply out, and give each term as the power of each of its bases.

    SymPy's own `expand` is slower, and multiplies denominators out too.
    """
    if expression.is_Add:
        return [term for part in expression.args for term in _terms(part)]
    base, power = expression.as_base_exp()
    if expression.is_Mul or (base.is_Add and power.is_Integer and power > 1):
        factors = expression.args if expression.is_Mul else [base] * int(power)
        return reduce(_multiplied, [_terms(factor) for factor in factors])
    if power.is_Integer and base.is_Add:
        parts = sp.Mul.make_args(factored(base))
        return [{x: n * power for x, n in (part.as_base_exp() for part in parts)}]
    if base.is_Mul and all(x.is_positive for x in base.args):
        return _terms(sp.Mul(*(x**power for x in base.args)))
    return [{base: power}]


def _multiplied(left: list[dict[Any, Any]], right: list[dict[Any, Any]]) -> list[dict[Any, Any]]:
    return [{**a, **{x: n + a.get(x, 0) for x, n in b.items()}} for a in left for b in right]


def _collected(expression: Any) -> list[Any]:
    """The terms, with like powers joined and their coefficients in factors."""
    in_exponents = {s for power in expression.atoms(sp.Pow) for s in power.exp.free_symbols}
    shapes = in_exponents - _typeset.times_in(expression)
    coefficients: dict[Any, Any] = defaultdict(int)
    for term in _terms(expression):
        factors = [base ** sp.expand(power) for base, power in term.items()]
        powers = sp.Mul(*(x for x in factors if x.free_symbols - shapes))
        coefficients[powers] += sp.Mul(*(x for x in factors if x.free_symbols <= shapes))
    terms = ((factored(x) if x.is_Add else x) * powers for powers, x in coefficients.items())
    return [term for term in terms if term != 0]


@cache
def factored(expression: Any) -> Any:
    """SymPy ranks t₀ level with t, and would leave the sign of their difference to chance."""
    apart = {x: sp.Symbol(f"{x}_") for x in expression.free_symbols if x.name.endswith("0")}
    return sp.factor(expression.xreplace(apart)).xreplace({b: a for a, b in apart.items()})


def _tidy(terms: list[Any], by: Sequence[Any]) -> Any:
    if not terms:
        return sp.S.Zero
    shared = set.intersection(*(set(sp.Mul.make_args(term)) for term in terms))
    outside = sp.Mul(*(x for x in shared if not x.is_Number))
    groups = defaultdict(list)
    for term in terms:
        # Division would not cancel a power such as t^(β + 1).
        rest = sp.Mul(*(x for x in sp.Mul.make_args(term) if x.is_Number or x not in shared))
        inside, label = rest.as_independent(*by, as_Add=False) if by else (rest, 1)
        groups[label].append(inside)
    return outside * sp.Add(*(_bracket(label, group) for label, group in groups.items()))


def _bracket(label: Any, terms: list[Any]) -> Any:
    """Show a square, as in (T − t)²/2, and take out a number that all the terms share."""
    total = sp.Add(*terms)
    if len(terms) <= 6 and total.is_polynomial():
        factors = factored(total)
        if any(x.is_Pow and x.base.is_Add for x in sp.Mul.make_args(factors)):
            return label * sp.Mul(*map(_later_first, sp.Mul.make_args(factors)))
    number, *others = {abs(term.as_coeff_Mul()[0]) for term in terms}
    return label * total if others else sp.Mul(number, label, total / number)


def _later_first(factor: Any) -> Any:
    base, power = factor.as_base_exp()
    places = {time: _typeset.TIMES.index(time.name) for time in _typeset.times_in(base)}
    is_reversed = base.is_Add and sp.S(base.xreplace(places)).is_negative
    return (-1) ** power * (-base) ** power if is_reversed else factor
