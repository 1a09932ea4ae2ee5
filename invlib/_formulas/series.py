"""Replace an exponential by the start of its series."""

import math

import sympy as sp

from invlib._formulas.names import Kept
from invlib._formulas.structure import parts, symbols_in


def series(exponent: sp.Expr, order: int) -> sp.Expr:
    return sp.Add(*(exponent**n / math.factorial(n) for n in range(order + 1)))


def series_in(exponent: sp.Expr, order: int, only: sp.Basic | type[sp.Basic]) -> sp.Expr:
    """The exponential of an `exponent` that contains `only`, with a series for that part of it.

    Multiplying out joins exp(θT) to an exponential that has nothing to do with it, such as the
    exp(−bp) of demand. That one need not be near 1, so it is taken apart again.
    """
    apart = list(sp.Add.make_args(sp.expand_mul(exponent, deep=False)))
    joined = [x for x in apart if x.has(only)]
    # The list grows as it is read, so a term that is linked through another comes too.
    for term in joined:
        joined += [x for x in apart if x not in joined and _quantities(x) & _quantities(term)]
    if not (rest := [x for x in apart if x not in joined]):
        return series(exponent, order)
    return sp.Mul(sp.exp(sp.Add(*rest)), series(sp.Add(*joined), order))


def _quantities(term: sp.Expr) -> frozenset[sp.Basic]:
    """The symbols of a term. A rate such as exp(−kξ), or a kept name, counts as one symbol."""
    rates = [x for x in parts((sp.exp, Kept), term) if not x.has(sp.Integral)]
    return frozenset([*rates, *symbols_in(term.xreplace(dict.fromkeys(rates, sp.pi)))])
