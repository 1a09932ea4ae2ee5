"""Put every edit to a few rows, and pick the changes that are worth a trial on the whole table."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial, reduce
from itertools import combinations
from math import comb
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import sympy as sp

from invlib._formulas.evaluate import Scope
from invlib._inputs import Array
from invlib.slips._edits import Edit, added, edits, rescaled
from invlib.slips._trial import QUICK, Trial

_ROWS_SCREENED, _EDITS_KEPT, _WIDER_KEPT = 5, 20, 6
# One slip is tried in any number of its places, as long as there are no more ways than this.
_MOST_WAYS = 5000
# A new number can be fitted to anything, so it must be tested on this many different rows.
_ROWS_FOR_A_NUMBER = 4
# It is worth a trial if it leaves a few times the rounding, or else this share of each gap.
_LEFT_OVER = 1e-3


class _Effect(NamedTuple):
    """How much an `edit` adds to the gap in each of the screened rows."""

    edit: Edit
    moves: Array


class Screen:
    """The `effects` of each edit on a `few` of the rows that `start` gets wrong."""

    def __init__(self, start: Trial) -> None:
        wrong = np.flatnonzero(start.wrong.any(axis=0))
        rows = wrong[np.unique(np.linspace(0, wrong.size - 1, _ROWS_SCREENED).round().astype(int))]
        self.start, self.few = start, start.on(start.table.printed.iloc[rows])
        self.used = {x.name: x for f in start.formulas.values() for x in f.atoms(sp.Symbol)}
        self.lines = {key: line for line, key in enumerate(start.formulas)}
        self.effects: list[_Effect] = []
        self.tried = len(start.inputs)
        known, few = Scope({}).known, self.few
        for key, line in self.lines.items():
            if not start.wrong[line].any():
                continue
            for edit in edits(key, start.formulas[key], self._symbols(key)):
                self.tried += 1
                # With each part's value remembered, an edit costs only the path up from it.
                scope = Scope(few.values, QUICK)
                scope.known = known
                try:
                    gaps = scope.value(edit.made_in(start.formulas[key])) - few.values[key]
                except KeyError:  # The edit took a variable out of its integral.
                    continue
                effect = np.where(few.present[line], gaps - few.gaps[line], 0)
                if 1e-6 < abs(self._gain(key, effect)) < np.inf:
                    self.effects.append(_Effect(edit, effect))

    def single(self) -> list[Trial]:
        ranked = sorted(self.effects, key=lambda x: float(self._gain(x.edit.key, x.moves).round(6)))
        return [self.start.after(edit) for edit, _ in ranked[:_EDITS_KEPT]]

    def repeated(self) -> tuple[list[Trial], int]:
        """One slip in several terms or formulas, and how many ways were tried."""
        families: dict[object, dict[str, list[_Effect]]] = defaultdict(lambda: defaultdict(list))
        for effect in self.effects:
            families[effect.edit.family][effect.edit.key].append(effect)
        scored, tried = [], 0
        for family in families.values():
            gains, groups, counts = zip(*map(self._best_places, family.values()), strict=True)
            if len(chosen := [edit for group in groups for edit in group]) > 1:
                scored.append((round(sum(gains), 6), chosen))
            tried += sum(counts)
        scored.sort(key=itemgetter(0))
        return [reduce(Trial.after, x, self.start) for _, x in scored[:_WIDER_KEPT]], tried

    def unstated(self) -> tuple[list[Trial], int]:
        """A number that no input gives: as the factor of a term, or in a term of its own."""
        if np.unique(self.start.gaps[self.start.wrong]).size < _ROWS_FOR_A_NUMBER:
            return [], 0
        scored, places = [], list(self._places_for_a_number())
        for edit, effect in places:
            key = edit(1).key
            line = self.lines[key]
            effect = effect * _implied(self.few, line, effect)
            gaps = self.few.gaps[line]
            # A slip that gives the formula a slope widens the rounding, beyond what we know here.
            room = np.maximum(3 * self.few.allowed[line], _LEFT_OVER * np.abs(gaps))
            if np.median(np.abs(gaps + effect) / room) < 1:
                scored.append((float(self._gain(key, effect).round(6)), line, edit))
        trials = []
        for _, line, edit in sorted(scored, key=itemgetter(0))[:_WIDER_KEPT]:
            at_zero, at_one = (self.start.after(edit(x)) for x in (0, 1))
            value = _implied(at_zero, line, at_one.gaps[line] - at_zero.gaps[line])
            if np.isfinite(value):
                trials.append(fewest_digits(self.start, edit, value))
        return trials, len(places)

    def _symbols(self, key: str) -> list[sp.Symbol]:
        return [self.used.get(name) or sp.Symbol(name) for name in self.few.values if name != key]

    def _gain(self, key: str, effects: Array) -> Array:
        """The logarithm of how much the `effects` widen the gaps, so the least is the best."""
        line, floor = self.lines[key], self.few.table.halves[key]
        before, after = (np.maximum(np.abs(self.few.gaps[line] + x), floor) for x in (0, effects))
        return np.asarray(np.log(after / before)[..., self.few.present[line]].sum(axis=-1))

    def _best_places(self, members: list[_Effect]) -> tuple[float, list[Edit], int]:
        """Where one slip does most good in one formula, taking its effects to add up."""
        alike, effects = [x.edit for x in members], np.array([x.moves for x in members])
        best, chosen, tried = 0.0, list[Edit](), 0
        for size in range(1, len(alike) + 1):
            if comb(len(alike), size) > _MOST_WAYS:
                continue
            groups = np.array(list(combinations(range(len(alike)), size)))
            gains = self._gain(alike[0].key, effects[groups].sum(axis=1))
            if size > 1:
                tried += len(groups)
            # One more place must earn its keep.
            for at in np.argsort(gains)[: np.count_nonzero(gains < best - np.log(2))]:
                group = [alike[i] for i in groups[at]]
                if not any(a.overlaps(b) for a, b in combinations(group, 2)):
                    best, chosen = gains[at], group
                    break
        return best, chosen, tried

    def _places_for_a_number(self) -> Iterator[tuple[Callable[[float], Edit], Array]]:
        """Each edit that holds a number, and the effect of raising that number by one."""
        for edit, effect in self.effects:
            if edit.wording.endswith("is doubled"):
                yield partial(rescaled, edit), effect
        start, scope = self.start, Scope(self.few.values, QUICK)
        for key, formula in start.formulas.items():
            # An input that no row moves cannot be told from the fitted number.
            moving = [x for x in self._symbols(key) if np.ptp(start.values[x.name]) > 0]
            given = [x for x in moving if x.name in start.inputs]
            per_cycle = [1 / x for x in moving if x.name in start.policy[key]]
            for part in sp.S.One, *moving, *per_cycle, *(a * b for a, b in combinations(given, 2)):
                yield partial(added, key, formula, part), np.asarray(scope.value(part))


def _implied(trial: Trial, line: int, effect: Array) -> float:
    """The multiple of an `effect` that most rows need to close their gaps."""
    multiples = (-trial.gaps[line] / effect)[trial.present[line]]
    finite = multiples[np.isfinite(multiples)]
    return float(np.median(finite)) if finite.size else np.nan


def fewest_digits(start: Trial, edit: Callable[[float], Edit], value: float) -> Trial:
    """The trial of a fitted `value`, with no more digits than the table supports."""
    trials = []
    for rounded in dict.fromkeys(float(f"{value:.{n}g}") for n in range(1, 9)):
        trials.append(start.after(edit(rounded)))
        if (np.abs(trials[-1].gaps) <= trials[-1].rounding).all():
            break
    return min(trials, key=lambda x: x.misfit + 0.01 * trials.index(x))
