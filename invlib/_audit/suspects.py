"""Search for the changes that bring formulas to a table, and weigh the evidence for each."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import sympy as sp

from invlib._audit.edits import Edit, edits
from invlib._audit.trial import QUICK, Trial
from invlib._formulas.evaluate import Scope

# Every edit meets a few rows, and only the most promising meet the whole table.
_ROWS_SCREENED, _EDITS_KEPT = 5, 20
# Chance must be this unlikely to have favoured any of the edits tried.
_ODDS = 100
# A gap that shrinks this much counts as closed, though a smaller slip keeps it from matching.
_CLOSED = 300
# A term that is only rescaled has few rivals, so less will do if nearly all of many rows agree.
_STEADY, _MANY = 30, 10
# A claim must close most of the gaps. Papers do have stray rows.
_MOST, _NEARLY_ALL = 0.6, 0.9
# A first step is worth a second search if it shrinks the typical gap this much.
_PROMISING, _FOLLOWED = 5, 3
# A lone row needs its misprinted digit, or else its gap, to be this many times its rounding.
_CLEAR_DIGIT, _CLEAR_GAP = 50, 500
_SCALES = np.array([-1, *np.geomspace(1e-3, 1e3, 13), 0.5, 0.7, 1.4, 2])
_USUAL_CHANGES = 5, 10, 15, 20, 25, 30, 40, 50, 75


class Outcome(NamedTuple):
    """The `best` trials, which the table cannot tell apart, and the nearest of the others."""

    best: list[Trial]
    runner_up: Trial | None
    tried: int


def search(stated: Trial) -> Outcome:
    ranked, tried = _ranked(stated)
    claims = [x for x in ranked if _stands_out(x, stated, tried)]
    best, total = _tied(claims[0], ranked) if claims else [], tried
    hopes = [x for x in ranked if x.misfit < stated.misfit - np.log(_PROMISING)]
    is_settled = best and best[0].matched.sum() > best[0].wrong.sum()
    starts: dict[float, Trial] = {}
    for hope in best[:1] + hopes * (not is_settled):
        starts.setdefault(round(hope.misfit, 2), hope)  # Ties are followed up together.
    for first in list(starts.values())[:_FOLLOWED]:
        seconds, more = _ranked(first)
        total += more
        # Two changes have so much freedom that only exact matches count.
        fits = (x for x in seconds if _stands_out(x, first, tried * more, exactly=True))
        if second := next(fits, None):
            pairs = product(_tied(first, ranked), _tied(second, seconds))
            best = _tied(second, [a.after(b.edits[-1]) for a, b in pairs])
            ranked = [x for x in ranked if x not in _tied(first, ranked)]
            break
    return Outcome(best, next((x for x in ranked if x not in best), None), total)


def _ranked(start: Trial) -> tuple[list[Trial], int]:
    wrong = np.flatnonzero(start.wrong.any(axis=0))
    if not wrong.size:
        return [], 0
    rows = wrong[np.unique(np.linspace(0, wrong.size - 1, _ROWS_SCREENED).round().astype(int))]
    few = start.on(start.table.printed.iloc[rows])
    own = {x.name: x for formula in start.formulas.values() for x in formula.atoms(sp.Symbol)}
    scored, tried, known = [], len(start.inputs), dict[object, object]()
    for line, (key, formula) in enumerate(start.formulas.items()):
        symbols = [own.get(name) or sp.Symbol(name) for name in few.values if name != key]
        floor, there = few.table.halves[key], few.present[line]
        before = np.maximum(np.abs(few.gaps[line]), floor)
        for edit in edits(key, formula, symbols):
            tried += 1
            # With each part's value remembered, an edit costs only the path up from it.
            scope = Scope(few.values, QUICK)
            scope.known = known
            try:
                gaps = scope.value(edit.made_in(formula)) - few.values[key]
            except KeyError:  # The edit took a variable out of its integral.
                continue
            if np.isfinite(gain := np.log(np.maximum(np.abs(gaps), floor) / before)[there].sum()):
                scored += [(round(gain, 6), edit)] * bool(abs(gain) > 1e-6)
    kept = [start.after(edit) for _, edit in sorted(scored, key=lambda x: x[0])[:_EDITS_KEPT]]
    kept += [trial for name in start.inputs if name in own for trial in _refit(start, few, name)]
    # A fitted input comes after an edit that does as well, since it assumes more.
    kept.sort(key=lambda x: round(x.misfit, 6) + 0.1 * (not x.edits[-1].key))
    kept.sort(key=lambda x: min(x.wrong.sum(), x.present.sum() / 2))
    return [x for x in kept if x.misfit < np.inf], tried


def _refit(start: Trial, few: Trial, name: str) -> Iterator[Trial]:
    """The input at the value that most rows imply, with no more digits than they support."""
    at_zero, at_one = (few.table.values(few.inputs | {name: x})[name] for x in (0, 1))

    def gaps(base: np.ndarray) -> np.ndarray:
        return np.asarray(few.gaps_with({name: at_zero + (at_one - at_zero) * base}))

    grid = (start.inputs[name] or 1) * _SCALES
    scan = np.nan_to_num(gaps(grid[:, None]), nan=np.inf)
    line = int(np.argmax((few.wrong & (scan[:, 0] != scan[:, -1])).any(axis=1)))
    guess = grid[np.argmin(np.median(np.abs(scan[line]), axis=1))]
    # The secant method, on each row by itself.
    x0, x1 = (np.full(len(at_one), x) for x in (1.01 * guess, guess))
    y0 = gaps(x0)[line]
    for _ in range(7):
        y1 = gaps(x1)[line]
        x0, y0, x1 = x1, y1, np.where(x1 == x0, x1, x1 - y1 * (x1 - x0) / (y1 - y0))
        x1 = np.where(np.isfinite(x1) | (x0 == guess), x1, x0)
    if not (implied := x1[np.isfinite(x1) & few.present[line]]).size:
        return
    wording = f"{{0}} is {{1}}, not {start.inputs[name]:g}"
    values = dict.fromkeys(float(f"{np.median(implied):.{n}g}") for n in range(1, 9))
    trials = [
        start.after(Edit("", None, name, x, wording.replace("{1}", f"{x:.8g}"), sp.Symbol(name)))
        for x in values
        if x != start.inputs[name]
    ]
    if trials and few.after(trials[-1].edits[-1]).misfit < few.misfit - np.log(2):
        yield min(trials, key=lambda x: x.misfit + 0.01 * trials.index(x))


def _stands_out(trial: Trial, before: Trial, tried: int, *, exactly: bool = False) -> bool:
    edit, touched = trial.edits[-1], (trial.gaps != before.gaps).any(axis=1, keepdims=True)
    is_fitted = not edit.key
    # A fitted input that leaves a gap has likely just soaked up part of another slip.
    shrunk = np.abs(before.gaps / trial.gaps) * (not exactly and not is_fitted)
    steady = before.gaps[shrunk > _STEADY]
    is_steady = steady.size >= _NEARLY_ALL * (before.present & touched).sum()
    if edit.only_scales and is_steady and np.unique(steady).size >= _MANY:
        return True
    closed = before.wrong & (trial.matched | (shrunk > _CLOSED))
    at_stake = (before.wrong | trial.wrong) & touched
    rows = {label for label, x in zip(trial.table.labels, closed.any(axis=0), strict=True) if x}
    # An input can mimic a rescaled term in all the rows that leave the term's own inputs alone.
    enough = (_NEARLY_ALL if is_fitted else _MOST) * at_stake.sum()
    if closed.sum() < enough or len(rows) < 1 + (is_fitted or closed.shape[1] > 1):
        return False
    # Closing a gap is evidence only as far as that gap differs from the others, and from zero.
    evidence = []
    for gaps, misses, chosen in zip(before.gaps, trial.misses, closed, strict=True):
        order = np.argsort(sizes := np.abs(gaps[chosen]))
        spacing = np.diff(sizes[order], prepend=0)
        evidence += list(np.log(np.maximum(1, spacing / (2 * misses[chosen][order]))))
    # A fitted value is bound to close one gap, and with rows left out it had more chances.
    odds = _ODDS ** (1 if closed.sum() >= _NEARLY_ALL * at_stake.sum() else 2)
    return bool(sum(evidence) - is_fitted * max(evidence) > np.log(odds * tried))


def _tied(best: Trial, trials: list[Trial]) -> list[Trial]:
    """The trials that do about as well as the best on every number."""
    room = np.where(best.matched, 0, 2 * best.misses)
    return [x for x in trials if (np.abs(x.gaps) <= np.maximum(x.allowed, room)).all()]


def lone_rows(trial: Trial) -> Iterator[tuple[int, list[str], pd.DataFrame]]:
    """Each stray row that another label or digit would mend, with every such way to do it."""
    strays = np.flatnonzero(trial.wrong.any(axis=0)).tolist()
    if len(strays) > len(trial.table.labels) - max(3, len(strays)):
        return
    for at in strays:
        words, places, labels, cells = zip(*_variants(trial, at), strict=True)
        rows = trial.on(pd.DataFrame(cells, labels))
        # Of many variants one may fit by chance, unless its change dwarfs the rounding.
        rounding, wrong = rows.allowed[trial.wrong[:, at]], trial.wrong[:, at]
        by_digit = np.array(places) / rounding.min(axis=0) / _CLEAR_DIGIT
        by_gap = (np.abs(trial.gaps[wrong, at, None]) / rounding).max(axis=0) / _CLEAR_GAP
        is_clear = np.where(places, by_digit, by_gap) > len(strays) ** 2
        if (fits := np.flatnonzero(is_clear & ~rows.wrong.any(axis=0))).size:
            yield at, [words[i] for i in fits], rows.table.printed.iloc[fits[:1]]


def _variants(trial: Trial, at: int) -> Iterator[tuple[str, float, str, dict[str, str]]]:
    """Words, the place of a digit that changes in a result, and the row's label and cells."""
    label, cells = trial.table.labels[at], trial.table.printed.iloc[at].to_dict()
    moved = [name for name, x in trial.inputs.items() if trial.values[name][at] != x]
    others = [f"{name} {sign}{x}%" for name in moved for x in _USUAL_CHANGES for sign in "+-"]
    for other in dict.fromkeys(["base", *trial.table.labels, *others]):
        yield f"has the numbers of “{other}”", 0, other, cells
    for name, text in cells.items():
        digits = [i for i, x in enumerate(text.lower().partition("e")[0]) if x.isdigit()]
        for (power, i), digit in product(enumerate(digits[::-1]), "0123456789"):
            meant = text[:i] + digit + text[i + 1 :]
            place = 2 * trial.table.halves[name][at] * 10**power * (name in trial.formulas)
            yield (
                f"has {name} = {text}, one digit from {meant}, as if misprinted",
                place,
                label,
                cells | {name: meant},
            )
