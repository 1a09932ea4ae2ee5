"""Multiply a formula out, and gather its terms as a person would."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, reduce
from typing import TypeAlias, TypeVar, cast

import sympy as sp

from invlib._formulas.printing import is_time, lateness
from invlib._formulas.structure import Node, operands, symbols_in

# Beyond these counts of terms, expanding and then tidying would keep a reader waiting.
MOST_EXPANDED = 1500
_MOST_TIDIED = 40

#: A product, as the power of each of its bases.
Factors: TypeAlias = dict[sp.Expr, sp.Expr]
Part = TypeVar("Part", bound=sp.Basic)


def tidied(expression: sp.Expr, by: Sequence[sp.Expr]) -> sp.Expr:
    """Join like terms, take out common factors, and group what is left `by` some symbols."""
    if expression.has(sp.Integral, sp.Piecewise, sp.nan) or size(expression) > MOST_EXPANDED:
        return expression
    terms = collected(expression)
    if len(terms) > _MOST_TIDIED:
        return sp.Add(*terms)
    if not expression.has(sp.exp, sp.log):
        return _grouped(terms, by)
    # Such terms come over powers of a rate, as in (exp(θT) − 1 − θT)/θ².
    below: dict[sp.Expr, sp.Expr] = {}
    for base, power in (x.as_base_exp() for term in terms for x in sp.Mul.make_args(term)):
        if power.is_Integer and power < 0 and base.free_symbols:
            below[base] = max(-power, below.get(base, sp.S.Zero))
    denominator = sp.Mul(*(base**power for base, power in below.items()))
    above = [term * denominator for term in terms]
    if not by and len(terms) <= 8 and (product := _as_product(sp.Add(*above))) is not None:
        return sp.Mul(product, 1 / denominator)
    return sp.Mul(_grouped(above, by or sorted(expression.atoms(sp.log), key=str)), 1 / denominator)


def replaced(formula: Node, changes: Mapping[Part, sp.Basic]) -> Node:
    """SymPy's `xreplace`, which keeps the kind of a formula but does not declare so."""
    return cast(Node, sp.Basic.xreplace(formula, changes))


def with_fractions(formula: Node) -> Node:
    """Write 0.3 as 3/10. With floats, factors that should cancel differ in their last bits."""
    return replaced(formula, {x: _as_fraction(x) for x in formula.atoms(sp.Float)})


def _as_fraction(decimal: sp.Float) -> sp.Rational:
    """A decimal as it was typed. One such as 0.333333333333333 is a simple fraction, rounded."""
    typed = sp.Rational(str(decimal))
    simple: sp.Rational = typed.limit_denominator(10_000)
    return simple if abs(simple - typed) <= 1e-14 * abs(typed) else typed


def with_decimals(formula: Node) -> Node:
    """Write 3/10 as 0.3 again. A fraction such as 1/15 has no short decimal, and stays."""
    tenths = (x for x in formula.atoms(sp.Rational) if x.q % 5 == 0 and 10**30 % x.q == 0)
    return replaced(formula, {x: sp.Float(x) for x in tenths})


def _as_product(total: sp.Expr) -> sp.Expr | None:
    """The sum as a product of two sums, such as (P − D)(1 − exp(−θt)), or None if it is not one."""
    groups: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for term in sp.Add.make_args(total):
        coefficient, exponential = term.as_independent(sp.exp, as_Add=False)
        groups[exponential] += coefficient
    shared = groups.get(sp.S.One, sp.S.One)
    ratios = {exponential: sp.cancel(x / shared) for exponential, x in groups.items()}
    if not (shared.is_Add and len(groups) > 1 and all(x.is_Number for x in ratios.values())):
        return None
    return sp.Mul(sp.factor_terms(shared), sp.Add(*(x * y for x, y in ratios.items())))


def size(expression: sp.Basic) -> int:
    """At most how many terms the expression, or a part of it, has once expanded."""
    sizes = [size(part) for part in expression.args]
    is_power = isinstance(expression, sp.Pow) and expression.exp.is_Rational
    if is_power and sizes[0] > 1 and (exponent := operands(expression)[1]) != -1:
        power, terms = (min(n, MOST_EXPANDED) for n in (abs(int(exponent)), sizes[0]))
        return math.comb(power + terms - 1, power) * max(power, 1)
    if expression.is_Add or expression.is_Mul:
        return sum(sizes) if expression.is_Add else math.prod(sizes)
    return max([1, *(size for size in sizes if size > MOST_EXPANDED)])


def terms_of(expression: sp.Expr) -> list[Factors]:
    """Multiply out, and give each term as the power of each of its bases.

    SymPy's own `expand` is slower, and multiplies denominators out too.
    """
    if expression.is_Add:
        return [term for part in operands(expression) for term in terms_of(part)]
    base, power = expression.as_base_exp()
    if expression.is_Mul or (base.is_Add and power.is_Integer and power > 1):
        factors = operands(expression) if expression.is_Mul else [base] * int(power)
        return reduce(_multiplied, [terms_of(factor) for factor in factors])
    if power.is_Integer and base.is_Add:
        sign = -1 if all(x.as_coeff_Mul()[0] < 0 for x in operands(base)) else 1
        parts = list(sp.Mul.make_args(factored(sign * base)))
        if sign < 0:
            parts.append(sp.S.NegativeOne)
        return [{x: n * power for x, n in (part.as_base_exp() for part in parts)}]
    if base.is_Mul and all(x.is_positive for x in operands(base)):
        return terms_of(sp.Mul(*(x**power for x in operands(base))))
    return [{base: power}]


def _multiplied(left: list[Factors], right: list[Factors]) -> list[Factors]:
    return [{**a, **{x: n + a.get(x, 0) for x, n in b.items()}} for a in left for b in right]


def collected(expression: sp.Expr) -> list[sp.Expr]:
    """The terms, with like powers joined and their coefficients in factors."""
    exponents = [power.exp for power in expression.atoms(sp.Pow) if not power.base.is_Number]
    shapes = {x for power in exponents for x in power.free_symbols if not is_time(x)}
    coefficients: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for term in terms_of(expression):
        factors = [_raised(base, sp.expand(power)) for base, power in term.items()]
        powers = sp.Mul(*(x for x in factors if x.free_symbols - shapes))
        coefficients[powers] += sp.Mul(*(x for x in factors if x.free_symbols <= shapes))
    terms = ((factored(x) if x.is_Add else x) * powers for powers, x in coefficients.items())
    return [term for term in terms if term != 0]


def _raised(base: sp.Expr, power: sp.Expr) -> sp.Expr:
    return sp.exp(sp.factor_terms(power, sign=False)) if base is sp.E else base**power


@cache
def factored(expression: sp.Expr) -> sp.Expr:
    """SymPy ranks t₀ level with t, and would leave the sign of their difference to chance."""
    apart = {x: sp.Symbol(f"{x}_") for x in symbols_in(expression) if x.name.endswith("0")}
    found: sp.Expr = sp.factor(expression.xreplace(apart))
    return replaced(found, {b: a for a, b in apart.items()})


def _grouped(terms: list[sp.Expr], by: Sequence[sp.Expr]) -> sp.Expr:
    if not terms:
        return sp.S.Zero
    shared = set.intersection(*(set(sp.Mul.make_args(term)) for term in terms))
    outside = sp.Mul(*(x for x in shared if not x.is_Number))
    groups = defaultdict(list)
    for term in terms:
        # Division would not cancel a power such as t^(β + 1).
        rest = sp.Mul(*(x for x in sp.Mul.make_args(term) if x.is_Number or x not in shared))
        inside, label = rest.as_independent(*by, as_Add=False) if by else (rest, sp.S.One)
        groups[label].append(inside)
    return sp.Mul(outside, sp.Add(*(_bracket(label, group) for label, group in groups.items())))


def _bracket(label: sp.Expr, terms: list[sp.Expr]) -> sp.Expr:
    """Show a square, as in (T − t)²/2, and take out a number that all the terms share."""
    total = sp.Add(*terms)
    if len(terms) <= 6 and total.is_polynomial():
        factors = factored(total)
        if any(isinstance(x, sp.Pow) and x.base.is_Add for x in sp.Mul.make_args(factors)):
            return sp.Mul(label, sp.Mul(*map(_later_first, sp.Mul.make_args(factors))))
    number, *others = {abs(term.as_coeff_Mul()[0]) for term in terms}
    return label * total if others else sp.Mul(number, label, total / number)


def _later_first(factor: sp.Expr) -> sp.Expr:
    base, power = factor.as_base_exp()
    times = sorted(filter(is_time, symbols_in(base)), key=lateness)
    places = {time: sp.Integer(place) for place, time in enumerate(times, 1)}
    is_reversed = base.is_Add and power.is_Integer and base.xreplace(places).is_negative
    return (-1) ** power * (-base) ** power if is_reversed else factor
