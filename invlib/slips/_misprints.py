"""Slips of the table and not of the formulas: columns out of place, a wrong label, a typo."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import combinations, compress, pairwise, product
from typing import NamedTuple

import numpy as np
import pandas as pd

from invlib._inputs import Positions
from invlib.slips._candidates import NEARLY_ALL, beats_chance, borne_out
from invlib.slips._trial import Trial

# A lone row needs its misprinted digit, or else its gap, to be this many times its rounding.
_CLEAR_DIGIT, _CLEAR_GAP = 50, 500
_USUAL_CHANGES = 5, 10, 15, 20, 25, 30, 40, 50, 75
# Fewer rows than this make no pattern.
SEVERAL = 3
# A double integral takes much memory for each row.
_BATCH = 40


class _Variant(NamedTuple):
    """A row as it may have been meant, with the `column` that changes and the `size` of that."""

    words: str
    column: str
    size: float
    label: str
    cells: dict[str, str]


def with_columns_mended(stated: Trial) -> Trial:
    """The table with its columns moved back, if that closes nearly every gap."""
    printed, wrong_rows = stated.table.printed, np.flatnonzero(stated.wrong.any(axis=0))
    if wrong_rows.size < min(SEVERAL, len(printed)):
        return stated
    trials, fits = [stated.on(table, words) for words, table in moves(printed, wrong_rows)], []
    for trial in trials:
        closed = stated.wrong & trial.matched
        is_enough = closed.sum() >= NEARLY_ALL * (closed | trial.wrong).sum()
        if is_enough and beats_chance(stated, trial, closed, len(trials)):
            fits.append(trial)
    if not (fits := borne_out(fits)):
        return stated
    fits.sort(key=lambda x: x.wrong.sum())
    words = (x.repairs[-1] for x in fits if x.wrong.sum() == fits[0].wrong.sum())
    return stated.on(fits[0].table.printed, ", or ".join(words))


def moves(printed: pd.DataFrame, wrong_rows: Positions) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each swap and shift of columns, undone from the first of the `wrong_rows` to the last."""
    labels, names = printed.index.get_level_values(-1), list(printed.columns)
    first, last = wrong_rows[0], wrong_rows[-1]
    run = slice(first, last + 1)
    if first <= 1 and last >= len(labels) - 2:
        where = ""
    elif first == last:
        where = f", in “{labels[first]}”"
    else:
        where = f", from “{labels[first]}” to “{labels[last]}”"
    for a, b in combinations(range(len(names)), 2):
        table = printed.copy()
        table.iloc[run, [a, b]] = printed.iloc[run, [b, a]].to_numpy()
        yield f"the columns {names[a]} and {names[b]} are swapped{where}", table
    if len(wrong_rows) < SEVERAL:
        return
    groups = {f"the column {x}": [at] for at, x in enumerate(names)}
    if len(names) > 1:
        groups["every column"] = list(range(len(names)))
    for (name, columns), (step, way) in product(groups.items(), [(1, "high"), (-1, "low")]):
        table = printed.copy()
        table.iloc[run, columns] = printed.iloc[run, columns].shift(step, fill_value="").to_numpy()
        yield f"{name} stands one row too {way}{where}", table


def with_rows_mended(trial: Trial) -> Trial:
    """The table with each stray row mended that another label or one typo accounts for."""
    is_stray = trial.wrong.any(axis=0)
    strays, labels = np.flatnonzero(is_stray).tolist(), list(trial.table.labels)
    if not strays or len(labels) - len(strays) < max(SEVERAL, len(strays)):
        return trial
    others = trial.stationary[trial.has_objective & ~is_stray]
    is_optimised = others.sum() >= max(1, NEARLY_ALL * others.size)
    table, repairs = trial.table.printed.copy(), []
    for at in strays:
        use_slopes = is_optimised and trial.has_objective[at]
        if chosen := _clear_variants(trial, at, len(strays) ** 2, use_slopes):
            repairs.append(f"the row “{labels[at]}” {', or '.join(x.words for x in chosen)}")
            table.iloc[at] = pd.Series(chosen[0].cells)
            labels[at] = chosen[0].label
    return trial.on(table.set_axis(labels), *repairs) if repairs else trial


def _clear_variants(trial: Trial, at: int, least: float, use_slopes: bool) -> list[_Variant]:
    """Of many variants one may match by chance, unless its change dwarfs the rounding."""
    if not (variants := list(_matching(trial, at))):
        return []
    rows, wrong = _as_rows(trial, variants), trial.wrong[:, at]
    sizes = np.array([x.size for x in variants])
    is_result = np.array([x.column in trial.formulas for x in variants])
    rounding = rows.allowed[wrong]
    by_digit = sizes / rounding.min(axis=0) / _CLEAR_DIGIT
    by_gap = (np.abs(trial.gaps[wrong, at, None]) / rounding).max(axis=0) / _CLEAR_GAP
    clarity = np.where(is_result, by_digit, by_gap)
    fits = (rows.present == trial.present[:, [at]]).all(axis=0)
    if use_slopes:
        # The slopes pin each decision down, so they are a second witness.
        if not trial.stationary[at]:
            leeway = [trial.leeway[x.column][at] if x.column else np.inf for x in variants]
            by_slope = sizes / leeway / _CLEAR_DIGIT
            clarity = np.where(is_result, clarity, np.maximum(clarity, by_slope))
        fits &= rows.stationary if (fits & rows.stationary).any() else is_result
    return list(compress(variants, fits & (clarity > least)))


def _as_rows(trial: Trial, variants: list[_Variant]) -> Trial:
    return trial.on(pd.DataFrame([x.cells for x in variants], [x.label for x in variants]))


def _matching(trial: Trial, at: int) -> Iterator[_Variant]:
    variants = list(_variants(trial, at))
    for start in range(0, len(variants), _BATCH):
        batch = variants[start : start + _BATCH]
        yield from compress(batch, np.ravel(~_as_rows(trial, batch).wrong.any(axis=0)))


def _variants(trial: Trial, at: int) -> Iterator[_Variant]:
    label, cells = trial.table.labels[at], trial.table.printed.iloc[at].to_dict()
    moved = [name for name, x in trial.inputs.items() if trial.values[name][at] != x]
    others = [f"{name} {sign}{x}%" for name in moved for x in _USUAL_CHANGES for sign in "+-"]
    for other in dict.fromkeys(["base", *trial.table.labels, *others]):
        yield _Variant(f"has the numbers of “{other}”", "", 0, other, cells)
    for a, b in combinations(cells, 2):
        yield _Variant(f"has {a} and {b} swapped", "", 0, label, cells | {a: cells[b], b: cells[a]})
    used = {*trial.formulas, *(x for names in trial.policy.values() for x in names)}
    for name, text in cells.items():
        if not text or name not in used:
            continue
        seen = {text}
        for meant, place, how in typos(text):
            if meant not in seen:
                seen.add(meant)
                words = f"has {name} = {text}, {how.format(meant)}"
                yield _Variant(words, name, place, label, cells | {name: meant})


def typos(text: str) -> Iterator[tuple[str, float, str]]:
    """What may have been meant, the size of the part that was mistyped, and the words for it."""
    text = text.replace("−", "-")
    digits, mark, power = text.lower().partition("e")

    def spliced(start: int, end: int, new: str) -> str:
        return digits[:start] + new + digits[end:] + mark + power

    def apart(a: str, b: str) -> float:
        return abs(float(a) - float(b))

    spots = [i for i, x in enumerate(digits) if x.isdigit()]
    for i, digit in product(spots[::-1], "0123456789"):
        place = apart(spliced(i, i + 1, "1"), spliced(i, i + 1, "0"))
        yield spliced(i, i + 1, digit), place, "one digit from {}, as if misprinted"
    for i, j in pairwise(spots):
        meant = spliced(i, j + 1, digits[i : j + 1][::-1])
        yield meant, apart(meant, text), "which is {} with two digits transposed"
        if digits[i] == digits[i + 1]:
            meant = spliced(i, i + 1, "")
            yield meant, apart(meant, text), "which is {} with a digit doubled"
    number = Decimal(text)
    for shift in 1, -1, 2, -2, 3, -3:
        moved = number.scaleb(shift)
        # Zeros may have been added to fill the column.
        short = Decimal(f"{moved:.{len(digits.partition('.')[2])}f}")
        meant = f"{short if short == moved and shift < 0 else moved:f}"
        yield meant, apart(meant, text), "which is {} with its point moved"
    yield f"{-number:f}", 2 * abs(float(number)), "which is {} with the other sign"
    for i, digit in product(sorted({*spots, *(i + 1 for i in spots)}), "0123456789"):
        place = apart(spliced(i, i, "1"), spliced(i, i, "0"))
        yield spliced(i, i, digit), place, "which is {} with a digit dropped"
