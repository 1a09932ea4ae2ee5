"""What else a column may hold, where a paper uses a name or a per cent in its own way."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import pandas as pd
import sympy as sp

from invlib.review._rows import Paper, Solved, base_case, tabulate
from invlib.tables import with_symbols

_Meanings = Iterator[tuple[str, pd.Series]]


def other_meaning(paper: Paper, exact: pd.DataFrame, optima: list[Solved], heading: str) -> str:
    """A meaning that gives all of a column, or most of it where our own does not."""
    is_printed = paper.printed[heading] != ""

    def share(values: pd.Series) -> float:
        return float(paper.matches(values.to_frame(heading))[heading][is_printed].mean())

    is_borne_out = share(exact[heading]) >= 0.5
    meanings = _of_a_result(paper, exact[heading], optima, paper.columns[heading])
    if heading in paper.changes:
        meanings = _of_a_change(exact[heading])
    for words, values in meanings:
        if (given := share(values)) == 1 or (given > 0.5 and not is_borne_out):
            return words
    return ""


def _values(paper: Paper, optima: list[Solved], formula: sp.Expr) -> pd.Series:
    column = replace(paper, printed=paper.printed[[]].assign(x=""), columns={"x": formula})
    return tabulate(column, optima)["x"]


def _of_a_change(ours: pd.Series) -> _Meanings:
    levels = ours + 100
    yield "changes as shares and not per cents", ours / 100
    yield "per cents of the base case", levels
    yield "falls and not rises", -ours
    yield "changes without their signs", ours.abs()
    yield "changes as per cents of the new value", 100 * ours / levels
    yield "changes from the first row", 100 * (levels / levels.iloc[0] - 1)
    yield "changes from the row above", 100 * (levels / levels.shift(fill_value=100) - 1)


def _of_a_result(
    paper: Paper, ours: pd.Series, optima: list[Solved], formula: sp.Expr
) -> _Meanings:
    cycle = paper.cycle
    # A name that has a column of its own is no other meaning, but a swap.
    for name in (x for x in (*cycle.decide, *cycle.define) if x not in paper.columns.values()):
        yield f"the model's {with_symbols(name.name)}", _values(paper, optima, name)
    if formula not in cycle.decide:
        for decision in cycle.decide:
            values, words = _values(paper, optima, decision), with_symbols(decision.name)
            yield f"our value times {words}, as for a whole cycle", ours * values
            yield f"our value divided by {words}", ours / values
    if formula == cycle.objective:
        # Papers differ on whether to count a fixed sum, such as the cost of buying what is sold.
        inputs = pd.DataFrame(list(map(paper.case, ours.index)), ours.index)
        for first, second in combinations(inputs, 2):
            fixed, words = inputs[first] * inputs[second], with_symbols(f"{first} × {second}")
            yield f"our value plus {words}", ours + fixed
            yield f"our value less {words}", ours - fixed
    base = _values(paper.on([0]), [base_case(paper)], formula).iloc[0]
    yield "ratios to the base case", ours / base
    yield "differences from the base case", ours - base
    changes = 100 * (ours / base - 1)
    yield "per cent changes from the base case", changes
    yield from _of_a_change(changes)
