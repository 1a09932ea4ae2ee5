"""The usual truncations of the exponential series, and whether one of them gives a table."""

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd
import sympy as sp

from invlib._formulas.cases import PIECEWISE
from invlib.algebra import cut, worked
from invlib.cycle import Cycle
from invlib.review._evidence import Candidate, Comparison, solved, solved_unless_far
from invlib.review._factors import typical_row
from invlib.review._rows import Paper
from invlib.review._terms import with_solutions

_ORDERS = 1, 2, 3
# A truncation that moves no number by this share of its gap is too mild, as the later ones are.
_TOO_MILD = 0.2


def truncation(paper: Paper, exact: pd.DataFrame) -> Candidate | None:
    """The series that mends the most numbers, if any stands."""
    at, found = typical_row(paper, exact), []
    for place, cycles in (
        ("the formulas for the stock", _in_the_levels(paper.cycle)),
        ("the final formulas", _in_the_closed_forms(paper.cycle)),
    ):
        for order, cycle in cycles:
            trial = replace(paper, cycle=cycle)
            row = Comparison(paper.on([at]), exact.iloc[[at]], solved(trial.on([at])))
            moves = (row.values - exact.iloc[[at]]).abs().to_numpy()
            if np.all((moves < _TOO_MILD * row.old_gaps)[row.was_wrong]):
                break
            table = None if row.is_far else solved_unless_far(trial, exact)
            if table and (table.gives_nearly_all or table.stands(2 * len(_ORDERS))):
                words = (
                    f"Truncating the exponential series after the power {order}, in {place}, "
                    f"gives {table.count()}."
                )
                found.append(Candidate(words, table.mended, table.values))
                if not table.is_wrong.any():
                    return found[-1]
    return max(found, key=lambda x: x.mended.sum(), default=None)


def closed_form(cycle: Cycle, formula: sp.Expr) -> sp.Expr:
    """The formula with its integrals worked. Its terms stay apart, so that a slip can be named."""
    full: sp.Expr = cycle._expanded(formula)
    # Rates with corners give more cases than the finder takes, and take seconds to list.
    if any(stage.slope.has(*PIECEWISE) for stage in cycle.stages):
        return full
    return cast("sp.Expr", full.replace(lambda x: isinstance(x, sp.Integral), worked))


def _in_the_levels(cycle: Cycle) -> Iterator[tuple[int, Cycle]]:
    def joined(*factors: sp.Expr) -> object:
        return sp.powsimp(sp.Mul(*factors), combine="exp")

    solutions = {x.level: cast("sp.Expr", x.solution.replace(sp.Mul, joined)) for x in cycle.stages}
    if any(x.has(sp.exp) for x in solutions.values()):
        for order in _ORDERS:
            yield order, cycle.with_formulas({x: cut(y, order) for x, y in solutions.items()})


def _in_the_closed_forms(cycle: Cycle) -> Iterator[tuple[int, Cycle]]:
    exact = with_solutions(cycle)
    names = (x for x, rule in cycle.define.items() if isinstance(rule, sp.Expr))
    closed: dict[sp.Expr, sp.Expr] = {x: closed_form(exact, x) for x in names}
    objective = closed[cycle.objective]
    if objective.has(sp.exp) and not objective.has(sp.Integral):
        for order in _ORDERS[1:]:
            yield order, cycle.with_formulas({x: worked(cut(y, order)) for x, y in closed.items()})
