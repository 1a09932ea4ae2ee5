"""Put each row's printed policy into some formulas, and measure how far they miss the table."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from invlib._formulas.evaluate import Scope
from invlib._formulas.quadrature import Rule
from invlib.ledger._printed import as_decimal
from invlib.sensitivity import changed
from invlib.slips._edits import Edit

# Thousands of edits are tried, so the rule is the coarsest that gives a printed table's digits.
QUICK = Rule(1 / 5, 4)
# Ten-digit arithmetic, as in Maple, is off by this much.
_ARITHMETIC = 1e-9
# An optimiser may stop this far from the optimum, as a share of each decision.
_CONVERGED = 1e-4


class Table:
    """Printed text as numbers, each with half a unit of its last digit. An empty cell is NaN."""

    def __init__(self, printed: pd.DataFrame) -> None:
        self.printed, self.labels = printed, list(printed.index.get_level_values(-1))
        self.numbers, self.halves = {}, {}
        for name, cells in printed.items():
            numbers = [as_decimal(cell) if cell != "" else None for cell in cells]
            self.numbers[name] = np.array(numbers, dtype=float)
            places = [np.nan if x is None else x.as_tuple().exponent for x in numbers]
            self.halves[name] = 0.5 * 10.0 ** np.array(places)

    def values(self, inputs: Mapping[str, float]) -> dict[str, Any]:
        cases = [changed(inputs, label) for label in self.labels]
        return {name: np.array([x[name] for x in cases], float) for name in inputs} | self.numbers


@dataclass(frozen=True, eq=False)
class Trial:
    """Formulas and inputs after some `edits`, and a table after some `repairs`.

    Each array has a line for each formula. With `cut`, a last digit may be cut and not rounded.
    """

    table: Table
    formulas: dict[str, Any]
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
        return replace(self, table=Table(printed), repairs=(*self.repairs, *repairs))

    @cached_property
    def values(self) -> dict[str, Any]:
        return self.table.values(self.inputs)

    @cached_property
    def present(self) -> Any:
        """Whether the number, and each column that its formula needs, is printed."""
        needed = ([self.values[name] for name in (k, *self.policy[k])] for k in self.formulas)
        return np.array([np.isfinite(columns).all(axis=0) for columns in needed])

    def gaps_with(self, changes: Mapping[str, Any], rule: Rule = QUICK) -> Any:
        scope = Scope(self.values | dict(changes), rule)
        gaps = (scope.value(x) - scope.values[k] for k, x in self.formulas.items())
        # A formula that uses none of the changes still takes their shape.
        shaped = np.broadcast_arrays(*gaps, *changes.values())
        return np.array(shaped[: len(self.formulas)])

    @cached_property
    def gaps(self) -> Any:
        return np.where(self.present, np.nan_to_num(self.gaps_with({}), nan=np.inf), 0)

    @cached_property
    def has_value(self) -> Any:
        return np.abs(self.gaps) < np.finfo(float).max

    @cached_property
    def rounding(self) -> Any:
        """What rounding may account for: that of the number itself, and that of the policy."""
        return self._room(lean=0)

    @cached_property
    def allowed(self) -> Any:
        # Rounded or cut, a number lies from half a unit below its print to a whole unit above.
        return np.maximum(self.rounding, self._room(lean=0.5)) if self.cut else self.rounding

    def _room(self, lean: float) -> Any:
        """The largest gap on its own side, with each interval stretched away from zero."""
        halves, numbers, rooms = self.table.halves, self.table.numbers, []
        offsets = {name: np.copysign(lean * halves[name], numbers[name]) for name in halves}
        widths = {name: (1 + lean) * halves[name] for name in halves}
        middle = {name: numbers[name] + offsets[name] for name in halves}
        for key, gaps in zip(self.formulas, self.gaps, strict=True):
            value, slopes, bends = self.around(key, widths, middle)
            own = widths[key] + _ARITHMETIC * np.abs(numbers[key])
            drift = np.nan_to_num(value - middle[key] - gaps, posinf=0, neginf=0) if lean else 0
            policy = np.abs(slopes).sum(axis=0) + np.abs(bends).sum(axis=(0, 1)) / 2
            rooms.append(own + policy - np.sign(gaps) * drift)
        return np.where(self.present & self.has_value, rooms, 1)

    @cached_property
    def matched(self) -> Any:
        return self.present & (np.abs(self.gaps) <= self.allowed)

    @cached_property
    def wrong(self) -> Any:
        return self.present & ~self.matched

    @property
    def has_objective(self) -> Any:
        """For each row, whether the objective is `present`."""
        return self.present[0]

    @cached_property
    def misses(self) -> Any:
        return np.where(self.wrong, np.abs(self.gaps), self.rounding)

    @cached_property
    def misfit(self) -> float:
        """In logarithms, so that a few stray rows do not outvote the rest."""
        return float(np.log(self.misses[self.present]).mean())

    @property
    def objective(self) -> str:
        return next(iter(self.formulas))

    @cached_property
    def leeway(self) -> dict[str, Any]:
        """How far each printed decision may lie from the optimum that it stands for."""
        halves, numbers = self.table.halves, self.table.numbers
        return {name: 2 * halves[name] + _CONVERGED * abs(numbers[name]) for name in halves}

    @cached_property
    def stationary(self) -> Any:
        """For each row, whether every slope can be zero within a unit of the printed policy."""
        _, slopes, bends = self.around(self.objective, self.leeway, {})
        is_flat = (np.abs(slopes) <= np.abs(bends).sum(axis=1)).all(axis=0)
        return is_flat & self.has_objective & self.has_value[0]

    def around(
        self, key: str, widths: Mapping[str, Any], middle: Mapping[str, Any]
    ) -> tuple[Any, Any, Any]:
        """The value at the `middle`, and its first and second differences in each column used."""
        used = {symbol.name for symbol in self.formulas[key].atoms() if symbol.is_Symbol}
        names, values = [name for name in widths if name in used], self.values | dict(middle)
        size, steps = len(names), np.eye(len(names))
        pairs = list(combinations(range(size), 2))
        moves = np.array(
            [np.zeros(size), *steps, *-steps, *(steps[i] + steps[j] for i, j in pairs)]
        )
        moved = {x: values[x] + moves[:, [i]] * widths[x] for i, x in enumerate(names)}
        around = Scope(values | moved, QUICK).value(self.formulas[key])
        around = np.broadcast_to(around, (len(moves), len(self.table.labels)))
        # A step past a bound, such as below t = 0, may have no value.
        rises = np.nan_to_num(around - around[0], posinf=0, neginf=0)[1:]
        up, down, both = np.split(rises, [size, 2 * size])
        bends = steps[:, :, None] * (up + down)
        for (i, j), rise in zip(pairs, both, strict=True):
            bends[i, j] = bends[j, i] = rise - up[i] - up[j]
        return around[0], (up - down) / 2, bends
