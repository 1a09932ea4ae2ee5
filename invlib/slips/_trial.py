"""Put each row's printed policy into some formulas, and measure how far they miss the table."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd
import sympy as sp

from invlib._formulas.evaluate import Scope
from invlib._formulas.quadrature import Rule
from invlib._inputs import Array, Mask
from invlib.ledger import _digits
from invlib.sensitivity import changed
from invlib.slips._edits import Edit

# Thousands of edits are tried, so the rule is the coarsest that gives a printed table's digits.
QUICK = Rule(1 / 5, 4)
# The room for rounding is a difference that needs only a few digits, so fewer nodes will do.
_COARSE = Rule(1 / 2, 3)
# An optimiser may stop this far from the optimum, as a share of each decision.
_CONVERGED = 1e-4


class PrintedNumbers:
    """Printed text as numbers, each with half a unit of its last digit. An empty cell is NaN."""

    def __init__(self, printed: pd.DataFrame) -> None:
        self.printed, self.labels = printed, list(printed.index.get_level_values(-1))
        self.numbers, self.halves = dict[str, Array](), dict[str, Array]()
        for name, cells in printed.items():
            self.numbers[name] = np.array([_digits.number(x) for x in cells])
            self.halves[name] = np.array([_digits.last_digit(x) for x in cells]) / 2

    def values(self, inputs: Mapping[str, float]) -> dict[str, Array]:
        cases = [changed(inputs, label) for label in self.labels]
        return {name: np.array([x[name] for x in cases], float) for name in inputs} | self.numbers


@dataclass(frozen=True, eq=False)
class Trial:
    """Formulas and inputs after some `edits`, and a table after some `repairs`.

    Each array has a line for each formula. With `cut`, a last digit may be cut and not rounded.
    """

    table: PrintedNumbers
    formulas: dict[str, sp.Expr]
    inputs: dict[str, float]
    policy: dict[str, list[str]]
    edits: tuple[Edit, ...] = ()
    repairs: tuple[str, ...] = ()
    cut: bool = False

    def after(self, edit: Edit) -> "Trial":
        formulas = {k: edit.made_in(x) if k == edit.key else x for k, x in self.formulas.items()}
        inputs = self.inputs if edit.key else self.inputs | {edit.old: edit.new}
        return replace(self, formulas=formulas, inputs=inputs, edits=(*self.edits, edit))

    def on(self, printed: pd.DataFrame, *repairs: str) -> "Trial":
        return replace(self, table=PrintedNumbers(printed), repairs=(*self.repairs, *repairs))

    @cached_property
    def values(self) -> dict[str, Array]:
        return self.table.values(self.inputs)

    @cached_property
    def present(self) -> Mask:
        """Whether the number, and each column that its formula needs, is printed."""
        needed = ([self.values[name] for name in (k, *self.policy[k])] for k in self.formulas)
        return np.array([np.isfinite(columns).all(axis=0) for columns in needed])

    def gaps_with(self, changes: Mapping[str, Array], rule: Rule = QUICK) -> Array:
        scope = Scope(self.values | dict(changes), rule)
        gaps = (scope.value(x) - scope.values[k] for k, x in self.formulas.items())
        # A formula that uses none of the changes still takes their shape.
        shaped = np.broadcast_arrays(*gaps, *changes.values())
        return np.array(shaped[: len(self.formulas)])

    @cached_property
    def gaps(self) -> Array:
        return np.where(self.present, np.nan_to_num(self.gaps_with({}), nan=np.inf), 0)

    @cached_property
    def has_value(self) -> Mask:
        return np.abs(self.gaps) < np.finfo(float).max

    @cached_property
    def rounding(self) -> Array:
        """What rounding may account for: that of the number itself, and that of the policy."""
        return self._room(cut=False)

    @cached_property
    def allowed(self) -> Array:
        return np.maximum(self.rounding, self._room(cut=True)) if self.cut else self.rounding

    def _room(self, cut: bool) -> Array:
        """The largest gap on its own side that the printed numbers' intervals allow."""
        widths, middle, rooms = {}, {}, []
        for name, numbers in self.table.numbers.items():
            noise = _digits.TEN_DIGITS if name in self.formulas else 0
            low, high = _digits.interval(numbers, 2 * self.table.halves[name], cut=cut, noise=noise)
            widths[name], middle[name] = (high - low) / 2, (high + low) / 2
        for key, gaps in zip(self.formulas, self.gaps, strict=True):
            value, slopes, bends = self.around(key, widths, middle, _COARSE)
            rise = value - Scope(self.values, _COARSE).once(self.formulas[key]) if cut else 0
            drift = np.nan_to_num(rise - (middle[key] - self.values[key]), posinf=0, neginf=0)
            policy = np.abs(slopes).sum(axis=0) + np.abs(bends).sum(axis=(0, 1)) / 2
            rooms.append(widths[key] + policy - np.sign(gaps) * drift)
        return np.where(self.present & self.has_value, rooms, 1)

    @cached_property
    def matched(self) -> Mask:
        return self.present & (np.abs(self.gaps) <= self.allowed)

    @cached_property
    def wrong(self) -> Mask:
        return self.present & ~self.matched

    @property
    def has_objective(self) -> Mask:
        """For each row, whether the objective is `present`."""
        return np.asarray(self.present[0])

    @cached_property
    def misses(self) -> Array:
        return np.where(self.wrong, np.abs(self.gaps), self.rounding)

    @cached_property
    def misfit(self) -> float:
        """In logarithms, so that a few stray rows do not outvote the rest."""
        return float(np.log(self.misses[self.present]).mean())

    @property
    def objective(self) -> str:
        return next(iter(self.formulas))

    @cached_property
    def leeway(self) -> dict[str, Array]:
        """How far each printed decision may lie from the optimum that it stands for."""
        halves, numbers = self.table.halves, self.table.numbers
        return {name: 2 * halves[name] + _CONVERGED * abs(numbers[name]) for name in halves}

    @cached_property
    def stationary(self) -> Mask:
        """For each row, whether every slope can be zero within a unit of the printed policy."""
        _, slopes, bends = self.around(self.objective, self.leeway, {})
        is_flat = (np.abs(slopes) <= np.abs(bends).sum(axis=1)).all(axis=0)
        return np.asarray(is_flat & self.has_objective & self.has_value[0])

    def around(
        self, key: str, widths: Mapping[str, Array], middle: Mapping[str, Array], rule: Rule = QUICK
    ) -> tuple[Array, Array, Array]:
        """The value at the `middle`, and its first and second differences in each column used."""
        used = {symbol.name for symbol in self.formulas[key].atoms(sp.Symbol)}
        names, values = [name for name in widths if name in used], self.values | dict(middle)
        size, steps = len(names), np.eye(len(names))
        pairs = list(combinations(range(size), 2))
        moves = np.array(
            [np.zeros(size), *steps, *-steps, *(steps[i] + steps[j] for i, j in pairs)]
        )
        moved = {x: values[x] + moves[:, [i]] * widths[x] for i, x in enumerate(names)}
        around = Scope(values | moved, rule).once(self.formulas[key])
        around = np.broadcast_to(around, (len(moves), len(self.table.labels)))
        # A step past a bound, such as below t = 0, may have no value.
        rises = np.nan_to_num(around - around[0], posinf=0, neginf=0)[1:]
        up, down, both = np.split(rises, [size, 2 * size])
        bends = steps[:, :, None] * (up + down)
        for (i, j), rise in zip(pairs, both, strict=True):
            bends[i, j] = bends[j, i] = rise - up[i] - up[j]
        return around[0], (up - down) / 2, bends
