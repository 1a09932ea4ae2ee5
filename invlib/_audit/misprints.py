"""Slips of the table and not of the formulas: columns out of place, a wrong label, a typo."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import combinations, compress, pairwise, product
from typing import NamedTuple

import numpy as np
import pandas as pd

from invlib._audit.suspects import NEARLY_ALL, beats_chance, borne_out
from invlib._audit.trial import Trial

# A lone row needs its misprinted digit, or else its gap, to be this many times its rounding.
_CLEAR_DIGIT, _CLEAR_GAP = 50, 500
_USUAL_CHANGES = 5, 10, 15, 20, 25, 30, 40, 50, 75
# Fewer rows than this make no pattern.
_SEVERAL = 3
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
    if not stated.wrong.any():
        return stated
    trials, fits = [stated.on(table, words) for words, table in _moves(stated)], []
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


def _moves(stated: Trial) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each swap and shift, over the run of rows from the first wrong one to the last."""
    printed, labels = stated.table.printed, stated.table.labels
    wrong = np.flatnonzero(stated.wrong.any(axis=0))
    if wrong.size < min(_SEVERAL, len(labels)):
        return
    first, last, names = wrong[0], wrong[-1], list(printed.columns)
    is_whole = first <= 1 and last >= len(labels) - 2
    where = "" if is_whole else f", from “{labels[first]}” to “{labels[last]}”"
    for a, b in combinations(range(len(names)), 2):
        table = printed.copy()
        table.iloc[first : last + 1, [a, b]] = printed.iloc[first : last + 1, [b, a]].to_numpy()
        yield f"the columns {names[a]} and {names[b]} are swapped{where}", table
    groups = {f"the column {x}": [at] for at, x in enumerate(names)}
    groups["every column"] = list(range(len(names)))
    for (name, columns), step in product(groups.items(), (1, -1) * (wrong.size >= _SEVERAL)):
        table, run = printed.copy(), printed.iloc[first : last + 1, columns]
        table.iloc[first : last + 1, columns] = run.shift(step, fill_value="").to_numpy()
        yield f"{name} stands one row too {'high' if step == 1 else 'low'}{where}", table


def with_rows_mended(trial: Trial) -> Trial:
    """The table with each stray row mended that another label or one typo accounts for."""
    is_stray = trial.wrong.any(axis=0)
    strays, labels = np.flatnonzero(is_stray).tolist(), list(trial.table.labels)
    if not strays or len(strays) > len(labels) - max(_SEVERAL, len(strays)):
        return trial
    others = trial.stationary[trial.present[0] & ~is_stray]
    is_optimised = others.sum() >= max(1, NEARLY_ALL * others.size)
    table, repairs = trial.table.printed.copy(), []
    for at in strays:
        if not (variants := list(_matching(trial, at))):
            continue
        words, names, places, new_labels, cells = zip(*variants, strict=True)
        rows, wrong = trial.on(pd.DataFrame(cells, new_labels)), trial.wrong[:, at]
        # Of many variants one may fit by chance, unless its change dwarfs the rounding.
        rounding, is_result = rows.allowed[wrong], np.isin(names, list(trial.formulas))
        by_gap = (np.abs(trial.gaps[wrong, at, None]) / rounding).max(axis=0) / _CLEAR_GAP
        clarity = np.where(is_result, places / rounding.min(axis=0) / _CLEAR_DIGIT, by_gap)
        fits = (rows.present == trial.present[:, [at]]).all(axis=0)
        if is_optimised and trial.present[0, at]:
            # The slopes pin each decision down, so they are a second witness.
            leeway = [trial.leeway[x][at] if x else np.inf for x in names]
            by_slope = np.divide(places, leeway) / _CLEAR_DIGIT * ~trial.stationary[at]
            clarity = np.where(is_result, clarity, np.maximum(clarity, by_slope))
            fits &= rows.stationary | (is_result & ~(fits & rows.stationary).any())
        if chosen := np.flatnonzero(fits & (clarity > len(strays) ** 2)).tolist():
            repairs.append(f"the row “{labels[at]}” {', or '.join(words[i] for i in chosen)}")
            table.iloc[at], labels[at] = rows.table.printed.iloc[chosen[0]], new_labels[chosen[0]]
    return trial.on(table.set_axis(labels), *repairs) if repairs else trial


def _matching(trial: Trial, at: int) -> Iterator[_Variant]:
    variants = list(_variants(trial, at))
    for start in range(0, len(variants), _BATCH):
        batch = variants[start : start + _BATCH]
        rows = trial.on(pd.DataFrame([x.cells for x in batch], [x.label for x in batch]))
        yield from compress(batch, ~rows.wrong.any(axis=0))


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
        seen = {text}
        for meant, place, how in _typos(text.replace("−", "-")) if text and name in used else ():
            if meant not in seen:
                seen.add(meant)
                words = f"has {name} = {text}, {how.format(meant)}"
                yield _Variant(words, name, place, label, cells | {name: meant})


def _typos(text: str) -> Iterator[tuple[str, float, str]]:
    """What may have been meant, the size of the part that was mistyped, and the words for it."""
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
