"""Search for the changes that bring formulas to a table, and weigh the evidence for each."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import sympy as sp

from invlib._inputs import Array, Mask
from invlib.slips._edits import Edit
from invlib.slips._screen import Screen, fewest_digits
from invlib.slips._trial import Trial

# Chance must be this unlikely to have favoured any of the edits tried.
_ODDS = 100
# A gap that shrinks this much counts as closed, though a smaller slip keeps it from matching.
_CLOSED = 300
# Rescaling a term is one of few edits, so less will do if nearly all of many rows agree.
_STEADY, _MANY = 30, 10
# A claim must close most of the gaps. Papers do have stray rows.
_MOST, NEARLY_ALL = 0.6, 0.9
# A first step is worth a second search if it shrinks the typical gap this much.
_PROMISING, _FOLLOWED = 5, 3
_SCALES = np.array([-1, *np.geomspace(1e-3, 1e3, 13), 0.5, 0.7, 1.4, 2])


class Ranking(NamedTuple):
    """The `best` trials, which the table cannot tell apart, and the nearest of the others."""

    best: list[Trial]
    runner_up: Trial | None
    tried: int


def search(stated: Trial) -> Ranking:
    """Try the simplest changes first: one edit, one edit in several places, two, a new number."""
    if not stated.wrong.any():
        return Ranking([], None, 0)
    screen = Screen(stated)
    ranked, tried = _ranked(screen), screen.tried
    first = _first_claim(ranked, stated, tried, exactly=False)
    best = tied(first, ranked) if first else []

    def improved(trials: list[Trial], count: int) -> list[Trial]:
        """Those of the `trials` that stand out and halve what is left, or else the best so far."""
        left = (best[0] if best else stated).wrong.sum()
        fits = [x for x in _sorted(trials) if x.wrong.sum() < left / 2]
        first = _first_claim(fits, stated, count, exactly=True)
        return tied(first, fits) if first else best

    # One number that is left over is likelier a stray than a sign of a wider slip.
    if not best or best[0].wrong.sum() > 1:
        repeated, more = screen.repeated()
        tried += more
        best = improved(repeated, tried)
    pairs, more = _two_steps(stated, best, ranked, screen.tried)
    tried += more
    if pairs:
        best = pairs
        first_steps = {x.edits[0] for x in pairs}
        ranked = [x for x in ranked if x.edits[0] not in first_steps]
    if not best or best[0].wrong.sum() > 1:
        unstated, more = screen.unstated()
        tried += more
        best = improved(unstated, screen.tried + more)
    kept = borne_out(best)
    return Ranking(kept, next((x for x in best + ranked if x not in kept), None), tried)


def _first_claim(trials: list[Trial], before: Trial, tried: int, *, exactly: bool) -> Trial | None:
    return next((x for x in trials if _stands_out(x, before, tried, exactly=exactly)), None)


def _two_steps(
    stated: Trial, best: list[Trial], ranked: list[Trial], tried: int
) -> tuple[list[Trial], int]:
    promising = best[:1]
    if not best or best[0].wrong.sum() >= stated.wrong.sum() / 2:
        promising += [x for x in ranked if x.misfit < stated.misfit - np.log(_PROMISING)]
    starts, total = dict[float, Trial](), 0
    for candidate in promising:
        starts.setdefault(round(candidate.misfit, 2), candidate)  # Ties are followed up together.
    for first in [x for x in starts.values() if x.wrong.any()][:_FOLLOWED]:
        screen = Screen(first)
        seconds = _ranked(screen)
        total += screen.tried
        # Two changes have so much freedom that only exact matches count.
        if second := _first_claim(seconds, first, tried * screen.tried, exactly=True):
            firsts = best if first in best else tied(first, ranked)
            pairs = product(firsts, tied(second, seconds))
            return tied(second, [a.after(b.edits[-1]) for a, b in pairs]), total
    return [], total


def _ranked(screen: Screen) -> list[Trial]:
    start, few = screen.start, screen.few
    refitted = [x for name in start.inputs if name in screen.used for x in _refit(start, few, name)]
    ranked = _sorted(screen.single() + refitted)
    # Many edits of a condition come to the same thing: that one branch is always used.
    if whole := next((x for x in ranked if x.edits[-1].term == 0), None):
        return [x for x in ranked if x is whole or (x.gaps != whole.gaps).any()]
    return ranked


def _sorted(trials: list[Trial]) -> list[Trial]:
    def rank(x: Trial) -> tuple[float, float]:
        # A fitted number or a further edit comes after what does as well, since it assumes more.
        assumed = 0.01 * len(x.edits)
        if x.edits[-1].is_fitted:
            assumed += 0.1
        return min(x.wrong.sum(), x.present.sum() / 2), round(x.misfit, 6) + assumed

    return sorted((x for x in trials if x.has_value.all()), key=rank)


def _refit(start: Trial, few: Trial, name: str) -> Iterator[Trial]:
    """The input at the value that most rows imply, with no more digits than they support."""
    at_zero, at_one = (few.table.values(few.inputs | {name: x})[name] for x in (0, 1))

    def gaps(base: Array) -> Array:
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
        following = np.where(x1 == x0, x1, x1 - y1 * (x1 - x0) / (y1 - y0))
        x0, y0, x1 = x1, y1, following
        x1 = np.where(np.isfinite(x1) | (x0 == guess), x1, x0)
    if not (implied := x1[np.isfinite(x1) & few.present[line]]).size:
        return
    edit = partial(_input_at, name, start.inputs[name])
    value = float(np.median(implied))
    if few.after(edit(value)).misfit < few.misfit - np.log(2):
        trial = fewest_digits(start, edit, value)
        if trial.inputs != start.inputs:
            yield trial


def _input_at(name: str, stated: float, value: float) -> Edit:
    wording = f"{{0}} is {value:.8g}, not {stated:g}"
    return Edit("", None, name, value, wording, sp.Symbol(name), is_fitted=True)


def _stands_out(trial: Trial, before: Trial, tried: int, *, exactly: bool) -> bool:
    edit, touched = trial.edits[-1], (trial.gaps != before.gaps).any(axis=1, keepdims=True)
    printed = np.array([trial.values[x] for x in trial.formulas])
    # Many changes make a formula cancel, so a column of zeros speaks for none of them.
    if not printed[before.wrong & touched].any():
        return False
    closed = before.wrong & trial.matched
    # A fitted input that leaves a gap has likely just soaked up part of another slip.
    if not exactly and not edit.is_fitted:
        shrunk = np.abs(before.gaps / trial.gaps)
        steady = before.gaps[shrunk > _STEADY]
        is_steady = steady.size >= NEARLY_ALL * (before.present & touched).sum()
        if edit.only_scales and is_steady and np.unique(steady).size >= _MANY:
            return True
        closed |= before.wrong & (shrunk > _CLOSED)
    at_stake = ((before.wrong | trial.wrong) & touched).sum()
    # An input can mimic a rescaled term in all the rows that leave the term's own inputs alone.
    enough = (NEARLY_ALL if edit.is_fitted else _MOST) * at_stake
    rows = {trial.table.labels[at] for at in np.flatnonzero(closed.any(axis=0))}
    fewest_rows = 2 if edit.is_fitted or len(trial.table.labels) > 1 else 1
    if closed.sum() < enough or len(rows) < fewest_rows:
        return False
    # With rows left out, it had more chances.
    odds = 1 if closed.sum() >= NEARLY_ALL * at_stake else _ODDS
    return beats_chance(before, trial, closed, odds * tried, is_fitted=edit.is_fitted)


def beats_chance(
    before: Trial, trial: Trial, closed: Mask, tried: int, *, is_fitted: bool = False
) -> bool:
    """Whether luck is very unlikely to have `closed` those gaps for any of the changes `tried`."""
    # Closing a gap is evidence only as far as that gap differs from the others, and from zero.
    evidence = [0.0]
    printed = np.abs([trial.values[x] for x in trial.formulas])
    sizes = np.where(before.has_value, np.abs(before.gaps), printed)
    if is_fitted and trial.edits[-1].named == (sp.S.One,):
        # An added constant gives equal gaps, where another cause would follow the numbers.
        sizes = sizes * printed / np.nanmax(printed, axis=1, keepdims=True)
    for gaps, misses, chosen in zip(sizes, trial.misses, closed, strict=True):
        order = np.argsort(gaps[chosen])
        spacing = np.diff(gaps[chosen][order], prepend=0)
        evidence += list(np.log(np.maximum(1, spacing / (2 * misses[chosen][order]))))
    if is_fitted:  # A fitted value is bound to close one gap.
        evidence.remove(max(evidence))
    return bool(sum(evidence) > np.log(_ODDS * tried))


def tied(best: Trial, trials: list[Trial]) -> list[Trial]:
    """The trials that do about as well as the best on every number."""
    room = np.where(best.matched, 0, 2 * best.misses)
    return [x for x in trials if (np.abs(x.gaps) <= np.maximum(x.allowed, room)).all()]


def borne_out(trials: list[Trial]) -> list[Trial]:
    """If the policies are stationary under some of the tied `trials`, only those."""
    most = max((x.stationary.sum() for x in trials), default=0)
    return [x for x in trials if x.stationary.sum() == most or most < _MOST * x.has_objective.sum()]
