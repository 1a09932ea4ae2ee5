"""Shorten a formula part by part, so that it keeps the shape in which it was stated."""

from typing import cast

import sympy as sp

from invlib._formulas.structure import operands, parts, remembered
from invlib._formulas.tidying import factored, replaced, size, tidied

# A part with more terms than this is no shorter multiplied out, and is slow to factor.
_MOST_TERMS, _MOST_FACTORED = 12, 16


def closed_form(worked_integral: sp.Expr) -> sp.Expr:
    """The tidy form of one integral, as in D (exp(θ(T − M)) − θ(T − M) − 1)/θ²."""
    found = tidied(worked_integral, ())
    if found.has(sp.exp) and size(found) <= _MOST_FACTORED and not found.has(sp.Integral):
        found = min(found, sp.Mul(*map(_in_factors, sp.Mul.make_args(found))), key=length)
    return _with_exponents(found)


@remembered
def shortened(formula: sp.Expr) -> sp.Expr:
    """Each sum and product is multiplied out or factored only where that leaves fewer symbols."""
    if not isinstance(formula, sp.Add | sp.Mul):
        return formula
    found: sp.Expr = formula.func(*map(shortened, operands(formula)))
    forms = [_with_common_factors(found)]
    if 1 < size(found) <= _MOST_TERMS and not found.has(sp.Derivative, sp.Sum):
        forms.append(closed_form(found))
    return min(forms, key=length)


@remembered
def length(formula: sp.Basic) -> int:
    """How many symbols and numbers it takes to write a formula."""
    if isinstance(formula, sp.Derivative):
        return 2
    return sum(map(length, formula.args)) if formula.args else int(formula not in (1, -1))


def _with_common_factors(total: sp.Expr) -> sp.Expr:
    """Bracket the terms of a sum that share some factors, for as long as that shortens it."""
    terms = [sp.Mul.make_args(term) for term in sp.Add.make_args(total)]
    forms = [total]
    for factor in dict.fromkeys(x for term in terms for x in term if not x.is_Number):
        if len(group := [term for term in terms if factor in term]) > 1:
            shared = [x for x in group[0] if all(x in term for term in group)]
            inside = sp.Add(*(sp.Mul(*(x for x in term if x not in shared)) for term in group))
            others = (sp.Mul(*term) for term in terms if factor not in term)
            forms.append(sp.Add(sp.Mul(*shared, inside), *others))
    shortest = min(forms, key=length)
    return total if shortest is total else _with_common_factors(shortest)


def _in_factors(total: sp.Expr) -> sp.Expr:
    """Factor a sum as a polynomial, in which each exponential counts as a letter."""
    if not total.is_Add:
        return total
    powers = sorted(parts(sp.exp, total), key=sp.default_sort_key)
    letters = {x: sp.Symbol(f"exponential {at}") for at, x in enumerate(powers)}
    return replaced(factored(replaced(total, letters)), {b: a for a, b in letters.items()})


def _with_exponents(formula: sp.Expr) -> sp.Expr:
    """Write terms such as θM − θT as the exponent that stands beside them."""

    def gathered(*terms: sp.Expr) -> sp.Expr:
        total = sp.Add(*terms)
        for power in sorted(parts(sp.exp, total), key=sp.default_sort_key):
            for exponent in power.exp, -power.exp:
                spread = sp.expand_mul(exponent)
                if spread.is_Add and {*spread.args} <= {*sp.Add.make_args(total)}:
                    total = total - spread + exponent
        return total

    return cast(sp.Expr, formula.replace(sp.Add, gathered)) if formula.has(sp.exp) else formula
