"""Right numbers in the wrong cells, and typos.

The slip finder tests the same mistakes against formulas. These tests need no printed policy.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from invlib.review._evidence import (
    MOST_OF_A_COLUMN,
    ODDS,
    Candidate,
    printed_cells,
    wrong_cells,
)
from invlib.review._rows import Paper
from invlib.slips._misprints import moves, typos
from invlib.tables import with_symbols

# A wrong digit is a typo only if it is worth this many last digits. Smaller errors hit by chance.
# Beside stray rows that are no typos, an error of their kind is likelier, so it must be worth more.
_CLEAR, _CLEAR_AMONG_STRAYS = 80, 800


def moved_columns(paper: Paper, values: pd.DataFrame) -> Candidate | None:
    """Two swapped columns or rows, or a column that stands a row too high or too low."""
    wrong = wrong_cells(paper, values)
    # A fault in another column would hide where the run of moved rows begins and ends.
    runs = dict.fromkeys(tuple(np.flatnonzero(x)) for x in (wrong.any(axis=1), *wrong.T) if x.any())
    tables = [x for rows in runs for x in moves(paper.printed, np.array(rows))]
    tables += _swapped_rows(paper, np.flatnonzero(wrong.any(axis=1)).tolist())
    gaps = ((paper.numbers - values).abs() / paper.units).fillna(1).to_numpy()
    found = []
    for words, table in tables:
        moved = replace(paper, printed=table)
        left, is_changed = wrong_cells(moved, values), (table != paper.printed).to_numpy()
        mended = wrong & ~left
        confirmed = mended & printed_cells(moved)
        is_lucky = np.log(np.maximum(1, gaps[confirmed] / 2)).sum() <= np.log(ODDS * len(tables))
        is_most = all(
            left[:, at].sum() <= (1 - MOST_OF_A_COLUMN) * mended[:, at].sum()
            for at in np.flatnonzero(is_changed.any(axis=0))
        )
        if not left.any() or (is_most and confirmed.sum() > 1 and not is_lucky):
            found.append(Candidate(f"{words[0].upper()}{words[1:]}.", mended))
    return max(found, key=lambda x: x.mended.sum(), default=None)


def _swapped_rows(paper: Paper, rows: list[int]) -> Iterator[tuple[str, pd.DataFrame]]:
    if len(rows) == 2:
        table = paper.printed.copy()
        table.iloc[rows] = paper.printed.iloc[rows[::-1]].to_numpy()
        first, second = (with_symbols(table.index[at][-1]) for at in rows)
        yield f"the rows “{first}” and “{second}” are swapped", table


def typing_errors(paper: Paper, values: pd.DataFrame) -> list[Candidate]:
    """The typos in columns that are otherwise mostly right. Each must mend its row there."""
    wrong = wrong_cells(paper, values)
    strays = wrong & (wrong.sum(axis=0) <= np.maximum(1, printed_cells(paper).sum(axis=0) / 4))
    rows = np.flatnonzero(strays.any(axis=1)).tolist()

    def explained(least: float) -> Iterator[list[Candidate]]:
        for row in rows:
            columns = np.flatnonzero(strays[row]).tolist()
            found = [x for at in columns if (x := _typo(paper, values, row, at, least))]
            if len(found) == len(columns):
                yield found

    if len(found := list(explained(_CLEAR))) < len(rows):
        found = list(explained(_CLEAR_AMONG_STRAYS))
    return [typo for row in found for typo in row]


def _typo(
    paper: Paper, values: pd.DataFrame, row: int, column: int, least: float
) -> Candidate | None:
    """A typo that is worth more than `least` last digits, if there is one."""
    typed, value, unit = (x.iloc[row, column] for x in (paper.printed, values, paper.units))
    if not abs(value - paper.numbers.iloc[row, column]) > least * unit:
        return None
    label, heading = with_symbols(paper.printed.index[row][-1]), paper.printed.columns[column]
    options = pd.DataFrame(typos(typed), columns=["meant", "worth", "words"])
    copies = [row] * len(options)
    table = paper.printed.iloc[copies].assign(**{heading: options.meant.to_numpy()})
    retyped = replace(paper, printed=table)
    fits = ~wrong_cells(retyped, values.iloc[copies])[:, column]
    fits &= options.worth.to_numpy() > least * np.maximum(unit, retyped.units[heading].to_numpy())
    if not fits.any():
        return None
    mended = np.zeros(paper.printed.shape, bool)
    mended[row, column] = True
    meant = options.meant[fits].iloc[0]
    words = f"In the row “{label}”, {heading} = {typed} looks like a typo for {meant}."
    return Candidate(words, mended)
