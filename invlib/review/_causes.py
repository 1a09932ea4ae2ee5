"""Look for what produced a table that is not the optimum. Each result is an inference."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import sympy as sp
from scipy.optimize import least_squares

from invlib import slips
from invlib._formulas.cases import PIECEWISE
from invlib.algebra import cut, worked
from invlib.cycle import Cycle
from invlib.errors import ConvergenceError
from invlib.ledger._headings import PER_CENT
from invlib.review._derivation import with_solutions
from invlib.review._rows import Paper, solve_rows
from invlib.sensitivity import find_name
from invlib.slips._misprints import SEVERAL, moves, typos
from invlib.slips._report import in_words
from invlib.tables import with_symbols

# A reading must give this share of the numbers, and this many that the optimum does not.
_NEARLY_ALL, _LEAST_GAIN = 0.9, 2
# A wrong digit is a typo only if it is worth this many last digits. Smaller errors hit by chance.
# With few sound rows beside it, an error of another kind is likelier, so it must be worth more.
_CLEAR_TYPO, _CLEAR_LONE_TYPO = 8, 80
# A change that the finder cannot vouch for must mend this many numbers when it is solved again.
_GAIN_FOR_A_LEAD = 10
_GUESSES, _STARTS = np.geomspace(1e-3, 1e4, 15), 2


class Cause(NamedTuple):
    """A sentence, and the table that this cause gives if we could solve it."""

    words: str
    values: pd.DataFrame | None = None


def explain(paper: Paper, exact: pd.DataFrame, own: Cycle | None, theirs: Any) -> list[Cause]:
    """`own` is the cycle with the paper's formulas, if any, and `theirs` is its table."""
    if theirs is not None and _explains(paper, theirs, exact):
        return [Cause(f"The paper's own formulas give {_count(paper, theirs)}.", theirs)]
    for values in theirs, exact:
        if values is not None and (found := _misplaced(paper, values)):
            return found
    if _count_wrong(paper, exact) >= _LEAST_GAIN:
        for words, cycle in _series(paper.cycle):
            if (values := _tried(replace(paper, cycle=cycle), exact)) is not None:
                return [Cause(f"{words} gives {_count(paper, values)}.", values)]
    return _slips(paper, own or paper.cycle, exact)


def infer(paper: Paper, name: str) -> tuple[float, bool]:
    """The value of an unstated input that best gives the table, and whether the table fixes it."""

    def wrong_rows(value: float, rows: Any = slice(None)) -> list[int]:
        trial = replace(paper, inputs=paper.inputs | {name: value}).on(rows)
        exact, _ = solve_rows(trial)
        return list(np.flatnonzero(~trial.matches(exact).all(axis=1)))

    value = _fitted(paper.on(slice(SEVERAL)), name)
    wrong = wrong_rows(value)
    # The first rows may not depend on the input, as when it is a limit that they do not reach.
    if wrong and not any(at < SEVERAL for at in wrong):
        other = _fitted(paper.on(wrong[:SEVERAL]), name)
        if len(still_wrong := wrong_rows(other)) < len(wrong):
            value, wrong = other, still_wrong
    # One row usually shows that another value will not do, which spares the whole table.
    is_free = any(not wrong_rows(x, [0]) and not wrong_rows(x) for x in (2 * value, value / 2))
    return value, not is_free


def _fitted(paper: Paper, name: str) -> float:
    def misfit(value: float, rows: Any = slice(None)) -> Any:
        trial = replace(paper, inputs=paper.inputs | {name: value}).on(rows)
        exact, _ = solve_rows(trial)
        gaps = (exact - trial.numbers) / trial.units
        return np.arcsinh(gaps.fillna(1e30).where(trial.printed != "", 0).to_numpy().ravel() / 1e3)

    def distance(value: float, rows: Any = slice(None)) -> float:
        return float(np.sum(misfit(value, rows) ** 2))

    # Guesses that do equally well lie where the input has no effect, so one stands for them all.
    starts: dict[float, float] = {}
    for guess in _GUESSES:
        starts.setdefault(round(distance(guess, [0]), 6), guess)
    near_misses = []
    for _, start in sorted(starts.items())[:_STARTS]:
        fit = least_squares(lambda x: misfit(x.item()), [start], x_scale=start, diff_step=1e-5)
        # Of the values that fit, the one with the fewest digits is the likeliest.
        for value in dict.fromkeys(float(f"{fit.x.item():.{n}g}") for n in range(1, 7)):
            if np.abs(misfit(value)).max() < 1e-3:
                return value
        near_misses.append(value)
    return min(near_misses, key=distance)


def _count_wrong(paper: Paper, values: pd.DataFrame) -> int:
    return int((~paper.matches(values)).sum(axis=None))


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
        values, _ = solve_rows(row)
        if row.matches(values).mean(axis=None) < 0.6:
            return None
    values, _ = solve_rows(paper)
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


def _misplaced(paper: Paper, values: pd.DataFrame) -> list[Cause]:
    """Right numbers in the wrong cells, and typos. Nothing is claimed unless all is then right.

    The finder tests the same mistakes against formulas. This needs no policy to be printed.
    """
    wrong = ~paper.matches(values)
    wrong_rows = np.flatnonzero(wrong.any(axis=1))
    if not wrong_rows.size:
        return []
    for words, table in moves(paper.printed, wrong_rows):
        if replace(paper, printed=table).matches(values).all(axis=None):
            return [Cause(f"{words[0].upper()}{words[1:]}.")]
    cells = np.argwhere(wrong.to_numpy())
    if len(cells) > (paper.printed != "").sum(axis=None) / 4:
        return []
    least = _CLEAR_TYPO if len(values) - wrong_rows.size >= SEVERAL else _CLEAR_LONE_TYPO
    found = [_typo(paper, values, row, column, least) for row, column in cells]
    return [Cause(words) for words in found] if all(found) else []


def _typo(paper: Paper, values: pd.DataFrame, row: int, column: int, least: float) -> str:
    """The words for a typo that is worth more than `least` last digits, if there is one."""
    typed, value, unit = (x.iloc[row, column] for x in (paper.printed, values, paper.units))
    if not abs(value - paper.numbers.iloc[row, column]) > least * unit:
        return ""
    options = pd.DataFrame(typos(typed), columns=["meant", "worth", "words"])
    mended = replace(paper, printed=options[["meant"]])
    fits = mended.matches(pd.DataFrame({"meant": value}, options.index)).meant
    fits &= options.worth > least * np.maximum(unit, mended.units.meant)
    if not fits.any():
        return ""
    meant = options.meant[fits].iloc[0]
    label, heading = with_symbols(paper.printed.index[row][-1]), paper.printed.columns[column]
    return f"In the row “{label}”, {heading} = {typed} looks like a typo for {meant}."


def _slips(paper: Paper, cycle: Cycle, exact: pd.DataFrame) -> list[Cause]:
    """Ask the slip finder, which needs each column as a formula in the inputs and other columns."""
    if cycle.subject_to or cycle._equations.whole or cycle._equations.reaching:
        return [
            Cause(
                "The slip finder was not run: it takes no whole numbers or constraints, and no sum "
                "or mean over the stages."
            )
        ]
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
        found = slips.find(formulas, printed, paper.inputs, maximise=cycle.minimise is None)
    except (ConvergenceError, ValueError) as error:
        return [Cause(f"The slip finder could not be run: {error}.")]

    def proof(values: pd.DataFrame) -> str:
        return f"Solved again with that change, the model gives {_count(paper, values)}."

    if found:
        slip, words, values = found[0], _plain(found.headline), None
        if (slip.formulas, slip.inputs) != (formulas, paper.inputs):
            values = _solved(paper, cycle, slip, headings, exact)
            if values is None:
                words += " Solving the model again with that change does not confirm it."
            else:
                words += f" {proof(values)}"
        others = [Cause(f"Or, as the table cannot tell these apart: {x.words}.") for x in found[1:]]
        return [Cause(words, values), *others]
    # The finder's verdict on such a table is about its policies, which we have judged better.
    if found._matches_as_stated:
        words = (
            f"The slip finder names no cause. At the printed policies, the formulas give "
            f"{in_words(list(formulas))} to within what the rounding of those policies allows."
        )
        return [Cause(words)]
    if lead := found._lead:
        values = _solved(paper, cycle, lead, headings, exact)
        if values is not None:
            gain = _count_wrong(paper, exact) - _count_wrong(paper, values)
            if gain >= _GAIN_FOR_A_LEAD:
                return [Cause(f"Possible slip: {lead.words}. {proof(values)}", values)]
    return [Cause(f"The slip finder names no cause. It says: {_plain(found.headline)}")]


def _closed(cycle: Cycle, formula: Any) -> Any:
    """The formula in closed form. Its terms stay apart, so that a slip can be named."""
    full = cycle._expanded(formula)
    # Rates with corners give more cases than the finder takes, and take seconds to list.
    if any(stage.slope.has(*PIECEWISE) for stage in cycle.stages):
        return full
    return full.replace(lambda x: isinstance(x, sp.Integral), worked)


def _solved(
    paper: Paper, cycle: Cycle, slip: slips.Slip, headings: Mapping[Any, str], exact: pd.DataFrame
) -> pd.DataFrame | None:
    back = {heading: symbol for symbol, heading in headings.items()}
    formulas = {}
    for heading, formula in slip.formulas.items():
        if name := find_name(heading, back):
            symbols = {x: back[x.name] for x in formula.free_symbols if x.name in back}
            formulas[back[name]] = formula.xreplace(symbols)
    with suppress(ValueError):
        return _tried(
            replace(paper, cycle=cycle.with_formulas(formulas), inputs=slip.inputs), exact
        )
    return None


def _plain(markdown: str) -> str:
    return markdown.replace("**", "").replace("\\", "")
