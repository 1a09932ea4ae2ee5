"""Take a piecewise formula apart into cases, in each of which it has one piece."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp
from scipy.optimize import linprog

from invlib._formulas.structure import remembered

_MOST_CASES = 24


class Undecided(Exception):
    """The facts do not say whether this `test` holds."""

    def __init__(self, test: Any) -> None:
        self.test = test


class TooManyCases(Exception):
    """The formula is better left whole."""


@dataclass(frozen=True)
class Facts:
    """Some inequalities that hold, each kept as an expression that is at least zero."""

    margins: frozenset[Any] = frozenset()

    def plus(self, *tests: Any) -> "Facts":
        return Facts(self.margins | {margin(x) for x in tests if x is not sp.true})

    def hold(self, test: Any) -> bool:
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
            for verdict, room in (True, margin(test)), (False, -margin(test)):
                if _follows(room, self.margins):
                    return verdict
        raise Undecided(test)

    def piece(self, node: Any) -> Any:
        """The piece that holds of a `Piecewise`, `Min`, `Max`, `Abs`, `sign` or `Heaviside`."""
        if isinstance(node, sp.Piecewise):
            return next((piece for piece, test in node.args if self.hold(test)), sp.nan)
        if isinstance(node, sp.Min | sp.Max):
            is_least = isinstance(node, sp.Min)
            return reduce(lambda a, b: a if self.hold(a <= b) == is_least else b, node.args)
        x = node.args[0]
        above, below = {sp.Abs: (x, -x), sp.sign: (1, -1), sp.Heaviside: (1, 0)}[node.func]
        return sp.S(above if self.hold(x >= 0) else below)


PIECEWISE = sp.Piecewise, sp.Min, sp.Max, sp.Abs, sp.sign, sp.Heaviside


def margin(test: Any) -> Any:
    if not hasattr(test, "gts"):
        raise ValueError(f"a condition must be an inequality that can hold, such as t < T: {test}")
    return test.gts - test.lts


def settled(expression: Any, facts: Facts) -> Any:
    """The expression without the pieces and the conditions that the facts settle."""

    def settle(node: Any) -> Any:
        try:
            return sp.S(facts.hold(node)) if node.is_Relational else facts.piece(node)
        except Undecided:
            return node

    return expression.replace(lambda x: x.is_Relational or isinstance(x, PIECEWISE), settle)


def by_cases(work: Callable[[Facts], Any], facts: Facts) -> Any:
    """What `work` gives, as a `Piecewise` over the answers to the questions that it asks."""
    cases = _branches(work, facts, [_MOST_CASES])
    if any(value is sp.nan for value, _, _ in cases):
        # A case with no value is left out, so the others must state all of their conditions.
        kept = [(x, sp.And(*yes, *no)) for x, yes, no in cases if x is not sp.nan]
        return sp.Piecewise(*kept) if kept else sp.nan
    return sp.Piecewise(*((value, sp.And(*yes)) for value, yes, _ in cases))


def _branches(work: Callable[[Facts], Any], facts: Facts, room: list[int]) -> list[Any]:
    """Each case's value, the tests that it passed, and the opposites of those that it failed."""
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
def _follows(claim: Any, margins: Iterable[Any]) -> bool:
    """Whether `claim` ≥ 0 wherever the `margins` are. A linear programme looks for an exception."""
    if claim.is_nonnegative or claim in margins:
        return True
    if not margins:
        return False
    rows = [sp.expand_mul(x).as_coefficients_dict() for x in (claim, *margins)]
    terms = list({term for row in rows for term in row})
    first, *others = np.array([[float(row.get(x, 0)) for x in terms] for row in rows])
    bounds = [
        (float(x),) * 2 if x.is_number else (0 if x.is_nonnegative else None, None) for x in terms
    ]
    found = linprog(first, A_ub=-np.array(others), b_ub=np.zeros(len(others)), bounds=bounds)
    return bool(found.status == 0 and found.fun >= -1e-12)
