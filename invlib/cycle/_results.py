"""The best policy of a cycle, and what follows from solving it again."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from invlib import figures
from invlib._formulas.quadrature import RULES
from invlib._formulas.structure import Formula
from invlib._inputs import Array
from invlib.cycle import _cases, _drawings, _manuscript, _manuscript_files
from invlib.cycle._inputs import warn_of_signs
from invlib.cycle._levels import TIE
from invlib.cycle._outcome import Labels, Outcome, listed
from invlib.cycle._pricer import Pricer, describe
from invlib.cycle._search import best_policy
from invlib.errors import ConvergenceError, MissingOptimumError, NoOptimumError, Refusal
from invlib.sensitivity import shifts, with_per_cents
from invlib.tables import with_symbols

if TYPE_CHECKING:
    from invlib.cycle._cycle import Cycle


class Best(Outcome):
    """The best policy of a cycle. `Cycle.solve` makes one.

    Attributes
    ----------
    status : str
        ``"interior"``; ``"bound"`` if it rests on a limit, a constraint, a stage of no length or
        the boundary between two cases; or ``"none"`` if the objective keeps improving toward a
        policy that cannot be reached. With ``"none"`` it holds no names, so it counts as false,
        and asking it for a number raises `NoOptimumError`.
    message : str
        The status in words, with the limits, constraints and stages concerned.
    second_order : bool
        Whether the objective is a smooth bowl or hill there, in the directions still free. Along a
        constraint that binds, the test is on the Lagrangian. Whole numbers are held.
    """

    _MARK = "optimum"
    # An old pickle has neither of these.
    _point: Array | None = None
    _prices: Sequence[float] = ()

    @np.errstate(all="ignore")
    def __init__(self, cycle: "Cycle", pricer: Pricer, near: Array | None = None) -> None:
        found = best_policy(pricer, 1 if cycle.maximise is None else -1, near)
        self._place, self._point, self._prices = found.decisions, found.point, found.shadow_prices
        self.second_order = found.second_order
        if found.trend:
            self._attach(cycle, pricer)
            self.status = "none"
            self.message = f"no optimum: the objective keeps improving {found.trend}"
            return
        is_complete = found.numbers and not np.isnan(list(found.numbers.defined.values())).any()
        super().__init__(cycle, pricer, self._place, True, found.numbers if is_complete else None)
        warn_of_signs(pricer.equations, {x: self._values[x] for x in pricer.equations.quantities})
        scope = pricer.scope(self._values, RULES[0])
        orders = zip(pricer.equations.orders, scope.margins() <= scope.slack(), strict=True)
        tight = [order.tight for order, (is_tight,) in orders if is_tight and order.tight]
        # A root at the end of its range mostly means a stage of no length, which says it better.
        met = [*found.met, *([x for x in tight if "stage" in x] or tight)]
        if on_boundaries := [f"on the boundary where {x}" for x in self._boundaries_met()]:
            self.second_order = self.second_order and bool(met)
        self.status = "bound" if met or on_boundaries else "interior"
        self.message = "; ".join(dict.fromkeys(met or on_boundaries)) or "interior"

    @property
    def shadow_prices(self) -> list[float]:
        """For each constraint in `subject_to`, the gain for each unit by which it is loosened.

        A gain is a fall in a cost or a rise in a profit, so no price is negative. It is zero for a
        constraint that does not bind. It holds for a small change, with whole numbers held.
        """
        if np.isnan([self.value, *self._prices]).any():
            raise ConvergenceError(
                f"could not compute the shadow prices at {describe(self._decisions)}: "
                "the objective may have a corner there",
                place=self._place,
            )
        return list(self._prices)

    def sensitivity(
        self,
        inputs: Iterable[Any] | None = None,
        results: Iterable[Any] | None = None,
        percents: Iterable[float] = (-20, -10, 10, 20),
        *,
        relative: bool = False,
    ) -> pd.DataFrame:
        """Change some `inputs`, one at a time, by each of the `percents`, and solve again.

        By default it changes every input that the cycle uses, unless that is zero or is declared a
        whole number. The columns are the `results`, by default the decisions, and then the
        objective. With `relative`, a column such as "% change in T" follows for each of them.

        A column "note" appears if any row rests on a limit or a constraint, falls in another of the
        objective's `cases`, or has no answer. Rows are labelled like ``"A +10%"``.
        """
        names = self._varied(inputs)
        columns = list(self.point) if results is None else listed(results)
        steps, cases = list(percents), self.cases
        rows = {"base": self._row(columns, cases)}
        for name, percent in product(names, steps):
            label, value = f"{name} {percent:+g}%", self.inputs[name] * (100 + percent) / 100
            try:
                rows[label] = self._solved_with({name: value})._row(columns, cases)
            except (ConvergenceError, NoOptimumError, Refusal) as error:
                rows[label] = {"note": str(error)}
        table = pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="change"))
        # Whole numbers stay whole beside a row that has no answer.
        for name in self._pricer.equations.whole & set(table.columns):
            table[name] = table[name].astype("Int64" if table[name].hasnans else int)
        notes = table.pop("note")
        table = with_per_cents(table) if relative else table
        return table.assign(note=notes) if notes.any() else table

    def plot_sensitivity(self, results: Labels, inputs: Labels | None = None) -> Figure:
        """Bars for how the `results` move when each input rises by 10%.

        They come in a list, or in a dict that gives their titles.
        """
        if not isinstance(results, Mapping):
            results = {name: with_symbols(str(name)) for name in listed(results)}
        titles = {str(name): title for name, title in results.items()}

        def solve(**case: float) -> dict[str, float]:
            return self._solved_with(case).pick(*results)

        moves = shifts(solve, {name: self.inputs[name] for name in self._varied(inputs)})
        return figures.bars(moves, titles)

    def manuscript(
        self,
        path: str | os.PathLike[str],
        *,
        title: str = "An inventory model",
        derived: Mapping[Any, Formula] | None = None,
        table: _manuscript.Several[pd.DataFrame] | None = None,
        figure: _manuscript.Several[Figure] | None = None,
        overwrite: bool = False,
        notation: Mapping[Any, str] | None = None,
    ) -> Path:
        """Write a LaTeX article of the model, its solution and its optimum. Returns its path.

        It derives the closed forms and the first-order conditions, where they are short.

        Parameters
        ----------
        path
            Ends in ``.tex``. The figures go beside it, as ``<name>-figure.pdf``,
            ``<name>-figure-2.pdf`` and so on.
        derived
            ``{left side: right side}`` for formulas of your own. One for a level, a defined name
            or ``sp.Derivative(TP, T)`` takes the place of ours.
        table, figure
            One, a list, or a dict by their captions. They default to `sensitivity()`, and to
            `plot_convexity()` and `plot_cycle()`. A sensitivity table gains its per cent changes.
        overwrite
            A file that we did not write, or that has been edited, is replaced only if this is true.
        notation
            ``{symbol: what it means}``, for the table of notation.
        """
        target = _manuscript_files.free_path(path, overwrite)
        _manuscript.write(
            self,
            target,
            title=title,
            notation=notation or {},
            derived=derived or {},
            table=table,
            figure=figure,
            overwrite=overwrite,
        )
        return target

    def __repr__(self) -> str:
        if self.status == "none":
            return f"Best({self.message})"
        case = f"; in the case {_cases.in_words(*cases)}" if (cases := self.cases) else ""
        return f"Best({self.value:.7g} at {describe(self._decisions)}; {self.message}{case})"

    def _require_numbers(self) -> None:
        if not self._values:
            raise MissingOptimumError(self.message, place=self._place)

    def _solved_with(self, changes: Mapping[str, float]) -> "Best":
        return Best(self.cycle, self.cycle._pricer(self.inputs | dict(changes)), self._point)

    def _boundaries_met(self) -> Iterator[str]:
        scope = self._pricer.scope(self._values, RULES[1])
        for boundary in _cases.boundaries(self._pricer.equations):
            switch, kind, _ = boundary
            value = scope.value(switch)
            distance = value - np.round(value) if kind == "staircase" else value
            if np.all(np.abs(distance) < 3 * TIE * scope.magnitude(switch)):
                yield str(boundary)

    def _varied(self, inputs: Labels | None) -> list[str]:
        used = [name for name in self.inputs if name in self._pricer.equations.inputs]
        if inputs is None:
            whole = {x.name for x in self._pricer.equations.constants if x.is_integer}
            return [name for name in used if self.inputs[name] != 0 and name not in whole]
        names = [str(name) for name in listed(inputs)]
        for name in names:
            if name not in used:
                raise Refusal(f"{name} is not an input of the cycle: {', '.join(used)}")
        return names

    def _row(self, columns: list[Any], usual_cases: list[Any]) -> dict[str, Any]:
        row = self.pick(*columns) | {_drawings.objective_name(self.cycle): self.value}
        notes = [] if self.status == "interior" else [self.message]
        if changed_cases := [x for x in self.cases if x not in usual_cases]:
            notes.append(f"in the case {_cases.in_words(*changed_cases)}")
        return row | {"note": "; ".join(notes)}
