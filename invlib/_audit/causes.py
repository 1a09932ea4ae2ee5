"""Look for what produced a table that is not the optimum. Each result is an inference."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import sympy as sp
from scipy.optimize import least_squares

from invlib import slips
from invlib._audit.derivation import with_solutions
from invlib._audit.headings import PER_CENT
from invlib._audit.rows import Paper, solve_rows
from invlib._formulas.cases import PIECEWISE
from invlib.algebra import cut, worked
from invlib.cycle import Cycle
from invlib.errors import ConvergenceError
from invlib.sensitivity import find_name
from invlib.tables import with_symbols

# A reading must give this share of the numbers, and this many that the optimum does not.
_NEARLY_ALL, _LEAST_GAIN = 0.9, 2
# A wrong digit is a typo only if it is worth this many last digits. Smaller errors hit by chance.
_CLEAR_TYPO = 8
_GUESSES = np.geomspace(1e-3, 1e4, 15)


class Cause(NamedTuple):
    """A sentence, and the table that this cause gives if we could solve it."""

    words: str
    values: pd.DataFrame | None = None


def explain(paper: Paper, exact: pd.DataFrame, own: Cycle | None, theirs: Any) -> list[Cause]:
    """`own` is the cycle with the paper's formulas, if any, and `theirs` is its table."""
    if theirs is not None and _explains(paper, theirs, exact):
        return [Cause(f"The paper's own formulas give {_count(paper, theirs)}.", theirs)]
    for values in [exact] if theirs is None else [theirs, exact]:
        if found := list(_misplaced(paper, values)):
            return found
    could_gain = (~paper.matches(exact)).sum(axis=None) >= _LEAST_GAIN
    for words, cycle in _series(paper.cycle) if could_gain else ():
        if (values := _tried(replace(paper, cycle=cycle), exact)) is not None:
            return [Cause(f"{words} gives {_count(paper, values)}.", values)]
    return _slips(paper, own or paper.cycle, exact)


def infer(paper: Paper, name: str) -> float:
    """The value of an unstated input that brings the first rows' optima nearest to print."""

    def misfit(value: float, rows: int) -> Any:
        trial = replace(paper, inputs=paper.inputs | {name: value}).on(slice(rows))
        gaps = (solve_rows(trial)[0] - trial.numbers) / trial.units
        return np.arcsinh(gaps.fillna(1e30).where(trial.printed != "", 0).to_numpy().ravel() / 1e3)

    start = min(_GUESSES, key=lambda x: np.sum(misfit(x, 1) ** 2))
    fitted = least_squares(lambda x: misfit(x[0], 3), [start], x_scale=start, diff_step=1e-5).x[0]
    # Of the values that fit, the one with the fewest digits is the likeliest.
    rounded = list(dict.fromkeys(float(f"{fitted:.{digits}g}") for digits in range(1, 7)))
    return next((x for x in rounded if np.abs(misfit(x, 3)).max() < 1e-3), rounded[-1])


def _count(paper: Paper, values: pd.DataFrame) -> str:
    present = paper.printed != ""
    matched, total = int((paper.matches(values) & present).sum(axis=None)), present.sum(axis=None)
    return f"all {total} numbers" if matched == total else f"{matched} of the {total} numbers"


def _explains(paper: Paper, values: pd.DataFrame, exact: pd.DataFrame) -> bool:
    hits, before = (paper.matches(x).to_numpy()[paper.printed != ""] for x in (values, exact))
    gain = hits.sum() - before.sum()
    return bool(hits.mean() >= _NEARLY_ALL and gain >= max(_LEAST_GAIN, 0.6 * (~before).sum()))


def _tried(paper: Paper, exact: pd.DataFrame) -> pd.DataFrame | None:
    """The table that a cycle gives, if that explains the paper's. Two rows are tried first."""
    for at in {0, len(paper.printed) - 1}:
        row = paper.on([at])
        if row.matches(solve_rows(row)[0]).mean(axis=None) < 0.6:
            return None
    values = solve_rows(paper)[0]
    return values if _explains(paper, values, exact) else None


def _series(cycle: Cycle) -> Iterator[tuple[str, Cycle]]:
    """The usual truncations: of each level before it is integrated, or of each closed form."""
    exact = with_solutions(cycle)
    solutions = {x.level: x.solution.replace(sp.Mul, _joined) for x in cycle.stages}
    closed = {x: _closed(exact, x) for x, rule in cycle.define.items() if isinstance(rule, sp.Expr)}
    for order in 1, 2, 3:
        words = f"Truncating the exponential series after the power {order}"
        if any(x.has(sp.exp) for x in solutions.values()):
            levels = {level: cut(x, order) for level, x in solutions.items()}
            yield f"{words}, in the formulas for the stock,", cycle.with_formulas(levels)
        objective = closed[cycle.objective]
        if order > 1 and objective.has(sp.exp) and not objective.has(sp.Integral):
            formulas = {x: worked(cut(y, order)) for x, y in closed.items()}
            yield f"{words}, in the final formulas,", cycle.with_formulas(formulas)


def _joined(*factors: Any) -> Any:
    return sp.powsimp(sp.Mul(*factors), combine="exp")


def _misplaced(paper: Paper, values: pd.DataFrame) -> Iterator[Cause]:
    """Right numbers in the wrong cells, and typos. Nothing is claimed unless all is then right."""
    wrong = ~paper.matches(values)
    columns = list(wrong.columns[wrong.any()])
    for pair in combinations(columns, 2) if len(columns) == 2 else ():
        swapped = values.rename(columns=dict(zip(pair, pair[::-1], strict=True)))[values.columns]
        if paper.matches(swapped).all(axis=None):
            yield Cause("The columns {} and {} hold each other's numbers.".format(*pair))
    for step, place in ((1, "above"), (-1, "below")) if len(columns) == 1 else ():
        moved = paper.matches(values.shift(step))[columns[0]]
        if wrong.sum(axis=None) > 2 and (moved | ~wrong[columns[0]]).iloc[::step].iloc[1:].all():
            yield Cause(
                f"The column {columns[0]} is a row off: it has the numbers of the row {place}."
            )
    typos = [_typo(paper, values, *cell) for cell in np.argwhere(wrong.to_numpy())]
    if all(typos) and len(typos) <= (paper.printed != "").sum(axis=None) / 4:
        yield from map(Cause, typos)


def _typo(paper: Paper, values: pd.DataFrame, row: int, column: int) -> str:
    typed, value, unit = (x.iloc[row, column] for x in (paper.printed, values, paper.units))
    if not abs(value - paper.numbers.iloc[row, column]) > _CLEAR_TYPO * unit:
        return ""
    meant = f"{value:.{max(0, round(-np.log10(unit)))}f}"
    places = [at for at, (a, b) in enumerate(zip(typed, meant, strict=False)) if a != b]
    is_swap = len(places) == 2 and places[1] == places[0] + 1 and sorted(typed) == sorted(meant)
    if len(typed) != len(meant) or not (len(places) == 1 or is_swap):
        return ""
    label, heading = with_symbols(paper.printed.index[row][-1]), paper.printed.columns[column]
    return f"In the row “{label}”, {heading} = {typed} looks like a typo for {meant}."


def _slips(paper: Paper, cycle: Cycle, exact: pd.DataFrame) -> list[Cause]:
    """Ask the slip finder, which needs each column as a formula in the inputs and other columns."""
    printed = paper.printed[[x for x in paper.columns if not x.endswith(PER_CENT)]]
    written = with_solutions(cycle)
    headings = {paper.columns[x]: x for x in printed if paper.columns[x].is_Symbol}
    results = [x for x in printed if paper.columns[x] not in cycle.decide]
    formulas = {}
    for heading in sorted(results, key=lambda x: paper.columns[x] != cycle.objective):
        formula = _closed(written, paper.columns[heading])
        needed = {x for x in formula.free_symbols if x.name not in paper.inputs}
        if needed <= headings.keys() - {paper.columns[heading]}:
            renamed = {x: sp.Symbol(headings[x], **x.assumptions0) for x in needed}
            formulas[heading] = formula.xreplace(renamed)
    if not formulas:
        return [Cause("The slip finder was not run: no column is a formula in the other columns.")]
    try:
        found: Any = slips.find(formulas, printed, paper.inputs, maximise=cycle.minimise is None)
    except (ConvergenceError, ValueError) as error:
        return [Cause(f"The slip finder could not be run: {error}.")]
    if not found:
        return [Cause(f"The slip finder names no cause. It says: {_plain(found.headline)}")]
    values = _solved(paper, cycle, found[0], headings, exact)
    proof = (
        f" Solved again with that change, the model gives {_count(paper, values)}."
        if values is not None
        else ""
    )
    others = [Cause(f"Or, as the table cannot tell these apart: {x.words}.") for x in found[1:]]
    return [Cause(_plain(found.headline) + proof, values), *others]


def _closed(cycle: Cycle, formula: Any) -> Any:
    """The formula in closed form. Its terms stay apart, so that a slip can be named."""
    full = cycle.written_out(formula)
    # Rates with corners give more cases than the finder takes, and take seconds to list.
    if any(stage.slope.has(*PIECEWISE) for stage in cycle.stages):
        return full
    return full.replace(lambda x: isinstance(x, sp.Integral), worked)


def _solved(
    paper: Paper, cycle: Cycle, slip: slips.Slip, headings: Mapping[Any, str], exact: pd.DataFrame
) -> pd.DataFrame | None:
    back = {heading: symbol for symbol, heading in headings.items()}
    formulas = {
        back[name]: formula.xreplace(
            {x: back[x.name] for x in formula.free_symbols if x.name in back}
        )
        for heading, formula in slip.formulas.items()
        if (name := find_name(heading, back))
    }
    with suppress(ValueError):
        return _tried(
            replace(paper, cycle=cycle.with_formulas(formulas), inputs=slip.inputs), exact
        )
    return None


def _plain(markdown: str) -> str:
    return markdown.replace("**", "").replace("\\", "")
