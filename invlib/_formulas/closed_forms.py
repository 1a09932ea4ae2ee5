"""Definite integrals of the few kinds that inventory models need, by rules that always end.

SymPy's own `integrate` can run for minutes on a Weibull rate.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, cast

import sympy as sp
from sympy.logic.boolalg import Boolean

from invlib._formulas.cases import PIECEWISE, Facts, Undecided, margin
from invlib._formulas.structure import (
    as_line,
    operands,
    pieces_of,
    powers,
    ranges_of,
    remembered,
    uses,
)
from invlib._formulas.tidying import MOST_EXPANDED, Factors, size, terms_of


class _NoClosedForm(Exception):
    pass


def integrated(
    node: sp.Expr,
    facts: Facts,
    *,
    choose: bool = False,
    tidy: Callable[[sp.Expr], sp.Expr] = lambda x: x,
) -> sp.Expr:
    """The formula with its integrals done, in the one case that the `facts` describe.

    Unless it must `choose`, a corner such as `Min` that the facts do not settle stays as it is.
    What each outermost integral gives is passed through `tidy`.
    """
    if not node.args or not _needs_work(node):
        return node
    if isinstance(node, sp.Integral):
        integrand, inner, (variable, ends) = node.function, node.args[1:-1], ranges_of(node)[-1]
        if len(ends) != 2 or any(end.has(sp.oo, -sp.oo) for end in ends):
            return node
        start, end = (integrated(x, facts, choose=True) for x in ends)
        integrand = sp.Integral(integrand, *inner) if inner else integrand
        # What is known of a name outside the integral does not hold for the variable inside it.
        if uses(sp.Tuple(start, end), variable) and integrand.has(*PIECEWISE):
            own = sp.Symbol(f"{variable.name}'", **variable.assumptions0)
            integrand, variable = integrand.xreplace({variable: own}), own
        outside = Facts(frozenset(x for x in facts.margins if not uses(x, variable)))
        return tidy(_in_pieces(integrand, variable, start, end, outside))
    if isinstance(node, sp.Piecewise):
        # A condition may have integrals too, and is worked like any formula.
        pairs = ((x, cast(sp.Expr, test)) for x, test in pieces_of(node))
        holding = (x for x, test in pairs if facts.hold(integrated(test, facts, choose=True)))
        piece = next(holding, sp.nan)
        return integrated(piece, facts, choose=choose, tidy=tidy)
    node = node.func(*(integrated(x, facts, choose=choose, tidy=tidy) for x in operands(node)))
    if isinstance(node, PIECEWISE):
        try:
            return facts.piece(node)
        except Undecided:
            if choose:
                raise
    return _without_logarithms(node) if isinstance(node, sp.exp) else node


@remembered
def _needs_work(node: sp.Expr) -> bool:
    return bool(node.has(sp.Integral, sp.exp, *PIECEWISE))


@remembered
def _at_most(first: sp.Expr, last: sp.Expr) -> Boolean:
    """SymPy is slow to make an inequality, and each case asks for the same ones again."""
    test: Boolean = first <= last
    return test


def _without_logarithms(exponential: sp.exp) -> sp.Expr:
    """Turn exp(k log y) into y^k, as with an expiry date."""
    if not exponential.has(sp.log):
        return exponential
    result: sp.Expr = sp.S.One
    for term in sp.Add.make_args(sp.expand_mul(exponential.exp)):
        logs = [x for x in sp.Mul.make_args(term) if isinstance(x, sp.log)]
        result *= operands(logs[0])[0] ** (term / logs[0]) if len(logs) == 1 else sp.exp(term)
    return result


def _in_pieces(
    integrand: sp.Expr, x: sp.Symbol, start: sp.Expr, end: sp.Expr, facts: Facts
) -> sp.Expr:
    if start == end:
        return sp.S.Zero
    inside = facts
    for first, last in (start, end), (end, start):
        # An inner integral may reuse the name of a limit, and then the two cannot be compared.
        if not uses(sp.Tuple(start, end), x) and facts.imply(_at_most(first, last)):
            inside = facts.plus(_at_most(first, x), _at_most(x, last))
    try:
        piece = integrated(integrand, inside, choose=integrand.has(*PIECEWISE))
    except Undecided as doubt:
        if not uses(doubt.test, x):
            raise
        line = hasattr(doubt.test, "gts") and as_line(margin(doubt.test), x)
        if not line:
            return sp.Integral(integrand, (x, start, end))
        return _split(integrand, x, start, end, facts, doubt.test, *line)
    if piece is sp.nan:
        return piece
    try:
        terms = _antiderivatives(piece, x)
        return sp.Add(*(term.between(start, end, facts) for term in terms))
    except _NoClosedForm:
        return sp.Integral(piece, (x, start, end))


def _split(
    integrand: sp.Expr,
    x: sp.Symbol,
    start: sp.Expr,
    end: sp.Expr,
    facts: Facts,
    test: Boolean,
    slope: sp.Expr,
    corner: sp.Expr,
) -> sp.Expr:
    """Integrate on each side of the `corner` at which the `test` changes its answer."""
    rises = facts.hold(slope > 0)

    def side(first: sp.Expr, last: sp.Expr, is_early: bool) -> sp.Expr:
        place = _at_most(x, corner) if is_early else _at_most(corner, x)
        known = facts.plus(place, ~test if is_early == rises else test)
        return _in_pieces(integrand, x, first, last, known)

    starts_early, ends_early = (facts.hold(_at_most(y, corner)) for y in (start, end))
    if starts_early == ends_early:
        return side(start, end, starts_early)
    return sp.Add(side(start, corner, starts_early), side(corner, end, ends_early))


class _Term(NamedTuple):
    """One term of an antiderivative in `x`: a `formula`, which varies as `base` to some `power`.

    If it `is_logarithm`, the term is the formula times the logarithm of the base.
    """

    formula: sp.Expr
    x: sp.Symbol
    base: sp.Expr = sp.S.One
    power: sp.Expr = sp.S.One
    is_logarithm: bool = False

    def between(self, start: sp.Expr, end: sp.Expr, facts: Facts) -> sp.Expr:
        """Its rise from `start` to `end`. That is NaN in a case where the integral diverges."""
        first, last = (sp.expand(self.base.xreplace({self.x: x})) for x in (start, end))
        if 0 in (first, last):
            converges = self.power > 0
        elif self.power.is_Integer and self.power <= 0:
            converges = first * last > 0
        else:
            converges = sp.true
        if converges is sp.false:
            raise _NoClosedForm
        if self.is_logarithm:
            # Across a pole the ratio is negative, so the logarithm itself has no value.
            ratio = self.base.xreplace({self.x: end}) / self.base.xreplace({self.x: start})
            falls = sp.expand(self.base).coeff(self.x).could_extract_minus_sign()
            logarithm = -sp.log(1 / ratio) if falls else sp.log(ratio)
            return sp.Mul(self.formula.xreplace({self.x: end}), logarithm)
        if converges is not sp.true:
            holds = facts.hold(converges) if 0 in (first, last) else _one_sign(first, last, facts)
            if not holds:
                return sp.nan
        ends = (1, end, last), (-1, start, first)
        return sp.Add(*(sign * self.formula.xreplace({self.x: x}) for sign, x, y in ends if y != 0))


def _one_sign(first: sp.Expr, last: sp.Expr, facts: Facts) -> bool:
    return facts.hold(first > 0) == facts.hold(last > 0)


@remembered
def _antiderivatives(integrand: sp.Expr, x: sp.Symbol) -> list[_Term]:
    if size(integrand) > MOST_EXPANDED:
        raise _NoClosedForm
    found = []
    for factors in terms_of(integrand):
        varying = {base: n for base, n in factors.items() if uses(sp.Tuple(base, n), x) and n != 0}
        constant = sp.Mul(*(base**n for base, n in factors.items() if base not in varying))
        power = varying.get(x, sp.S.Zero)
        degree = int(varying.pop(x, 0)) if power.is_Integer and power >= 0 else 0
        rule = _exponential if any(uses(sp.sympify(n), x) for n in varying.values()) else _power
        found += rule(constant, degree, varying, x)
    return found


def _exponential(constant: sp.Expr, degree: int, factors: Factors, x: sp.Symbol) -> list[_Term]:
    """xⁿ eᵏˣ, by parts."""
    rate: sp.Expr = sp.S.Zero
    for base, power in factors.items():
        terms = powers(sp.expand(power), x)
        if uses(base, x) or terms is None or set(terms) - {0, 1}:
            raise _NoClosedForm
        rate += terms.get(sp.S.One, 0) * sp.log(base)
    growing = constant * sp.Mul(*(base**power for base, power in factors.items()))
    if rate.is_zero:
        return _power(growing.xreplace({x: sp.S.Zero}), degree, {}, x)
    rate = sp.factor(rate)
    return [
        _Term(growing * (-1) ** k * math.perm(degree, k) * x ** (degree - k) / rate ** (k + 1), x)
        for k in range(degree + 1)
    ]


def _power(constant: sp.Expr, degree: int, factors: Factors, x: sp.Symbol) -> list[_Term]:
    """xⁿ yˢ (log y)ᵐ for a straight line y. Write x in terms of y, and integrate by parts."""
    logs = [base for base in factors if isinstance(base, sp.log)]
    logarithm, count = (logs[0], factors[logs[0]]) if logs else (sp.S.One, sp.S.Zero)
    rest = sp.Mul(*(base**n for base, n in factors.items() if base != logarithm))
    orders = _orders(rest, x), _orders(operands(logarithm)[0], x) if logs else []
    y, *others = [line for line, _ in orders[0] + orders[1]] or [x]
    slope, zero = as_line(y, x)  # type: ignore[misc]
    has_one_zero = all(sp.cancel(as_line(line, x)[1] - zero) == 0 for line in others)  # type: ignore[index]
    if not (has_one_zero and count.is_Integer and count >= 0):
        raise _NoClosedForm
    order, log_order = (sp.Add(*(n for _, n in found)) for found in orders)
    terms = []
    # By the binomial theorem, xⁿ has a term in each power j of y, unless y is a multiple of x.
    for j in range(degree + 1) if zero != 0 else [degree]:
        scale = constant * math.comb(degree, j) * zero ** (degree - j) / slope ** (j + 1)
        raised, power = sp.powsimp(y ** (j + 1) * rest, combine="exp"), sp.expand(order + j + 1)
        if not power.is_zero:
            parts = (
                (-log_order) ** k
                * math.perm(int(count), k)
                * logarithm ** (count - k)
                / power ** (k + 1)
                for k in range(count + 1)
            )
            formula = sp.Add(*parts)
        else:
            formula = logarithm ** (count + 1) / (log_order * (count + 1)) if count else sp.S.One
        is_logarithm = bool(power.is_zero) and not count
        terms.append(_Term(scale * raised * formula, x, y, power, is_logarithm))
    return terms


def _orders(node: sp.Expr, x: sp.Symbol) -> list[tuple[sp.Expr, sp.Expr]]:
    """A product as powers of straight lines in `x`, without its constant factors."""
    if not uses(node, x):
        return []
    if node.is_Mul:
        return [pair for factor in operands(node) for pair in _orders(factor, x)]
    if isinstance(node, sp.Pow) and not uses(node.exp, x):
        return [(line, n * node.exp) for line, n in _orders(node.base, x)]
    if (node.is_Add or node.is_Symbol) and as_line(node, x):
        return [(node, sp.S.One)]
    raise _NoClosedForm
