"""Take a piecewise formula apart into cases, in each of which it has one piece."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import TypeAlias, cast

import numpy as np
import sympy as sp
from scipy.optimize import nnls
from sympy.logic.boolalg import Boolean

from invlib._formulas.structure import Node, operands, pieces_of, remembered

_MOST_CASES = 24
_ROUNDING = 1e-12

# A case's value, the tests that it passed, and the opposites of those that it failed.
_Branch: TypeAlias = tuple[sp.Expr, list[Boolean], list[Boolean]]


class Undecided(Exception):
    """The facts do not say whether this `test` holds."""

    def __init__(self, test: Boolean) -> None:
        self.test = test


class TooManyCases(Exception):
    """The formula is better left whole."""


@dataclass(frozen=True)
class Facts:
    """Some inequalities that hold, each kept as an expression that is at least zero."""

    margins: frozenset[sp.Expr] = frozenset()

    def plus(self, *tests: sp.Basic) -> "Facts":
        # Of t ≥ 1 and t ≥ 2 only the second is kept, so that many corners do not pile up.
        tightest: dict[sp.Expr, sp.Expr] = {}
        for room in (*self.margins, *(margin(x) for x in tests if x is not sp.true)):
            number, rest = room.as_coeff_Add()
            if rest not in tightest or number < tightest[rest].as_coeff_Add()[0]:
                tightest[rest] = room
        return Facts(frozenset(tightest.values()))

    def hold(self, test: sp.Basic) -> bool:
        """Whether the test holds, apart from a tie. Raises `Undecided` if it may or may not."""
        if isinstance(test, sp.And | sp.Or):
            return (all if isinstance(test, sp.And) else any)(map(self.hold, test.args))
        if isinstance(test, sp.Not):
            return not self.hold(test.args[0])
        if isinstance(test, sp.ITE):
            return self.hold(test.args[1 if self.hold(test.args[0]) else 2])
        if test in (sp.true, sp.false):
            return bool(test)
        if hasattr(test, "gts"):
            for verdict, room in zip((True, False), _both_ways(test), strict=True):
                if _follows(room, self.margins):
                    return verdict
        raise Undecided(cast(Boolean, test))

    def imply(self, test: sp.Basic) -> bool:
        """Whether the test is sure to hold."""
        try:
            return self.hold(test)
        except Undecided:
            return False

    def piece(self, node: sp.Basic) -> sp.Expr:
        """The piece that holds of a `Piecewise`, `Min`, `Max`, `Abs`, `sign` or `Heaviside`."""
        if isinstance(node, sp.Piecewise):
            return next((piece for piece, test in pieces_of(node) if self.hold(test)), sp.nan)
        if isinstance(node, sp.Min | sp.Max):
            is_least = isinstance(node, sp.Min)
            return reduce(lambda a, b: a if self.hold(a <= b) == is_least else b, operands(node))
        x = operands(node)[0]
        above = x if isinstance(node, sp.Abs) else sp.S.One
        below = sp.S.Zero if isinstance(node, sp.Heaviside) else -above
        return above if self.hold(x >= 0) else below


PIECEWISE = sp.Piecewise, sp.Min, sp.Max, sp.Abs, sp.sign, sp.Heaviside


@remembered
def margin(test: sp.Basic) -> sp.Expr:
    if not (hasattr(test, "gts") and hasattr(test, "lts")):
        raise ValueError(f"a condition must be an inequality that can hold, such as t < T: {test}")
    return sp.Add(test.gts, -test.lts)


@remembered
def _both_ways(test: sp.Basic) -> tuple[sp.Expr, sp.Expr]:
    return margin(test), -margin(test)


def settled(expression: Node, facts: Facts) -> Node:
    """The expression without the pieces and the conditions that the facts settle."""

    def settle(node: sp.Basic) -> sp.Basic:
        try:
            if node.is_Relational:
                return sp.true if facts.hold(node) else sp.false
            return facts.piece(node)
        except Undecided:
            return node

    found = expression.replace(lambda x: x.is_Relational or isinstance(x, PIECEWISE), settle)
    return cast(Node, found)


def by_cases(work: Callable[[Facts], sp.Expr], facts: Facts) -> sp.Expr:
    """What `work` gives, as a `Piecewise` over the answers to the questions that it asks."""
    cases = _branches(work, facts, [_MOST_CASES])
    if any(value is sp.nan for value, _, _ in cases):
        # A case with no value is left out, so the others must state all of their conditions.
        kept = [(x, sp.And(*yes, *no)) for x, yes, no in cases if x is not sp.nan]
        return sp.Piecewise(*kept) if kept else sp.nan
    return sp.Piecewise(*((value, sp.And(*yes)) for value, yes, _ in cases))


def _branches(work: Callable[[Facts], sp.Expr], facts: Facts, room: list[int]) -> list[_Branch]:
    try:
        return [(work(facts), [], [])]
    except Undecided as doubt:
        test, room[0] = doubt.test, room[0] - 1
    if not (room[0] and hasattr(test, "gts")):
        raise TooManyCases
    passed, failed = (_branches(work, facts.plus(x), room) for x in (test, ~test))
    if passed == failed:
        return passed
    return [(x, [test, *yes], no) for x, yes, no in passed] + [
        (x, yes, [~test, *no]) for x, yes, no in failed
    ]


@remembered
def _follows(claim: sp.Expr, margins: frozenset[sp.Expr]) -> bool:
    """Whether `claim` ≥ 0 wherever the `margins` are.

    By Farkas' lemma it is so if it is a sum of multiples of them, and of terms that are positive.
    """
    if claim.is_nonnegative or claim in margins:
        return True
    if not margins:
        return False
    wanted, *known = map(_coefficients, (claim, *margins))
    terms = list({term for row in (wanted, *known) for term in row})
    known += [{term: 1.0} for term in terms if term.is_nonnegative]
    target = np.array([wanted.get(x, 0) for x in terms])
    columns = np.array([[row.get(x, 0) for row in known] for x in terms])
    multiples = nnls(columns, target, maxiter=100 * len(known))[0]
    sizes = np.abs(columns) @ multiples + np.abs(target)
    gaps = np.abs(columns @ multiples - target)
    return bool((gaps <= _ROUNDING * np.where(target == 0, sizes.max(), sizes)).all())


@remembered
def _coefficients(total: sp.Expr) -> dict[sp.Expr, float]:
    found: dict[sp.Expr, float] = defaultdict(float)
    for term in sp.Add.make_args(sp.expand_mul(total)):
        number, rest = (term, sp.S.One) if term.is_number else term.as_coeff_Mul()
        found[rest] += float(number)
    return dict(found)
