"""Infer an input that the paper never states from its table."""

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from invlib._inputs import Array
from invlib.review._rows import Paper, solve_rows
from invlib.slips._misprints import SEVERAL

_GUESSES, _STARTS = np.geomspace(1e-3, 1e4, 15), 2
_ALL = slice(None)


def infer(paper: Paper, name: str) -> tuple[float, bool]:
    """The value of an unstated input that best gives the table, and whether the table fixes it."""

    def wrong_rows(value: float, rows: slice | list[int] = _ALL) -> list[int]:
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
    def misfit(value: float, rows: slice | list[int] = _ALL) -> Array:
        trial = replace(paper, inputs=paper.inputs | {name: value}).on(rows)
        exact, _ = solve_rows(trial)
        gaps = (exact - trial.numbers) / trial.units
        printed_gaps = gaps.fillna(1e30).where(trial.printed != "", 0).to_numpy().ravel()
        return np.asarray(np.arcsinh(printed_gaps / 1e3))

    def distance(value: float, rows: slice | list[int] = _ALL) -> float:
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
