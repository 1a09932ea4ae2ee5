"""What a cycle gives under some policies, and under its best one."""

import os
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import sympy as sp
from matplotlib.figure import Figure
from sympy.core.function import AppliedUndef

from invlib import figures
from invlib._formulas import structure
from invlib._formulas.quadrature import RULES
from invlib._inputs import Array
from invlib.cycle import _drawings, _manuscript
from invlib.cycle._derivatives import derivatives
from invlib.cycle._pricing import Pricing, describe, failure
from invlib.cycle._search import best_policy
from invlib.errors import ConvergenceError, NoOptimumError, Refusal
from invlib.sensitivity import changed, shifts
from invlib.tables import with_symbols

if TYPE_CHECKING:
    from invlib.cycle._cycle import Cycle

# The value that the search saw, and the one that is reported, must agree to this share.
_SAME = 1e-6


class Outcome(Mapping[str, Any]):
    """A policy, or an array of them, and what follows from it. `Cycle.evaluate` makes one.

    ``outcome["T"]`` is a decision or a defined name. The key may also be any SymPy expression in
    the cycle's symbols, such as ``I(0)``.

    Attributes
    ----------
    cycle : Cycle
    inputs : dict
    """

    def __init__(
        self, cycle: "Cycle", pricing: Pricing, policy: Mapping[str, Any], strict: bool
    ) -> None:
        self.cycle, self._pricing = cycle, pricing
        self.inputs = {name: float(x) for name, x in pricing.inputs.items()}
        self._decisions, self._shape = _flattened(policy, list(pricing.equations.limits))
        defined, self._value, self._error = pricing.checked(self._decisions, strict)
        self._values = self._decisions | defined

    @property
    def value(self) -> Any:
        """The objective."""
        return self._shaped(self._value)

    @property
    def error(self) -> Any:
        """An estimate of the error in `value`, from a finer quadrature and from rounding."""
        return self._shaped(self._error)

    @property
    def point(self) -> dict[str, Any]:
        """The decisions, by name."""
        return {name: self[name] for name in self._decisions}

    @property
    def gradient(self) -> Array:
        """The slope of the objective in each decision, in the order of `decide`."""
        return self._derivatives[0]

    @property
    def hessian(self) -> Array:
        """The matrix of second derivatives. On a limit they are one-sided.

        Where the objective has a corner there are none, and this raises `ConvergenceError`.
        """
        return self._derivatives[1]

    @property
    def minors(self) -> list[float]:
        """The Hessian's leading principal minors.

        They are all positive at a strict minimum. At a maximum their signs go −, +, −, +.
        """
        sizes = range(1, len(self.hessian) + 1)
        return [float(np.linalg.det(self.hessian[:n, :n])) for n in sizes]

    def at(self, expression: Any, **others: Any) -> Any:
        """The value of any `expression`, given values for `others`, as in ``at(I(t), t=0.1)``."""
        formula = self._formula(expression, set(others))
        given = {name: self[name] for name in self._values} | others
        shape = np.broadcast_shapes(*map(np.shape, given.values()))
        flat = {name: np.broadcast_to(x, shape).astype(float).ravel() for name, x in given.items()}
        cases = np.flatnonzero(~np.isnan(np.broadcast_to(self.value, shape)))
        chosen, shown = {name: x[cases] for name, x in flat.items()}, [*self._decisions, *others]
        values = np.full(shape, np.nan)
        if cases.size:
            self._pricing.check_spans(chosen, shown, {str(expression): formula})
            (found,), _, (is_right,) = self._pricing.refined([formula], chosen)
            if not is_right.all():
                case = int(is_right.argmin())
                raise failure(str(expression), {x: chosen[x] for x in shown}, case, found[case])
            values.flat[cases] = found
        return values if shape else float(values)

    def pick(self, *names: Any) -> dict[str, Any]:
        """Some decisions, defined names or expressions, as a row for a table."""
        return {str(name): self[name] for name in names}

    def plot_cycle(self) -> Figure:
        """A drawing of the stock through one cycle, with each stage named."""
        self._require_one_policy()
        return _drawings.cycle(self)

    def plot_convexity(self, axes: Mapping[Any, str] | Iterable[Any] = ()) -> Figure:
        """The objective around this policy, which is marked, as a surface and as contours.

        The `axes` are one or two decisions, or sums of them such as ``T - t1``, in a list or in a
        dict that gives their titles. They default to the first two decisions, or to the smaller
        and their difference if one limits the other. Any others are held. One axis gives a curve.
        """
        self._require_one_policy()
        titles = axes if isinstance(axes, Mapping) else dict.fromkeys(_listed(axes), "")
        return _drawings.convexity(self, titles, "optimum" if isinstance(self, Best) else "policy")

    def __getitem__(self, name: Any) -> Any:
        label = name.name if isinstance(name, sp.Symbol) else name
        if label in self._values:
            return self._shaped(self._values[label])
        if isinstance(name, sp.Expr):
            return self.at(name)
        raise KeyError(f"{name} is not a decision or a defined name: {', '.join(self._values)}")

    def __contains__(self, name: object) -> bool:
        return getattr(name, "name", name) in self._values

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        if self._shape:
            return f"Outcome of {self._value.size} policies"
        return f"Outcome({self.value:.7g} at {describe(self._decisions)})"

    def _formula(self, expression: Any, others: set[str]) -> Any:
        """The `expression`, once we know that the policy and some `others` give it a value."""
        equations, known = self._pricing.equations, {*self._values, *self.inputs}
        formula = equations.plain(structure.as_formula(expression, "the expression"))
        structure.check_nesting(formula)
        if twice := others & known:
            raise Refusal(f"{min(twice)} already has a value under this policy")
        if missing := {x.name for x in structure.symbols_in(formula)} - known - others:
            raise Refusal(f"{min(missing)} has no value, in {expression}")
        for call in formula.atoms(AppliedUndef):
            if call.func not in equations.stages:
                raise Refusal(f"{call} is not the level of any stage")
        return formula

    def _shaped(self, values: Array) -> Any:
        return values.reshape(self._shape).copy() if self._shape else float(values[0])

    def _require_one_policy(self) -> None:
        if self._shape or np.isnan(self.value):
            raise Refusal("this needs a single policy that has a value")

    @cached_property
    def _derivatives(self) -> tuple[Array, Array]:
        self._require_one_policy()
        return derivatives(self._pricing, self.point)


class Best(Outcome):
    """The best policy of a cycle. `Cycle.solve` makes one.

    Attributes
    ----------
    status : str
        ``"interior"``; ``"bound"`` if it rests on a limit, on a stage of no length or on the
        boundary between two cases; or ``"none"`` if the objective keeps improving toward a policy
        that cannot be reached. With ``"none"``, asking for any number raises `NoOptimumError`.
    message : str
        The status in words, with the limits and stages concerned.
    second_order : bool
        Whether the objective is a smooth bowl or hill there, in the directions still free.
    """

    @np.errstate(all="ignore")
    def __init__(self, cycle: "Cycle", pricing: Pricing) -> None:
        sign = 1 if cycle.maximise is None else -1
        ending, self._place, met = best_policy(pricing, sign)
        self.second_order = ending.second_order
        if ending.limits:
            self.cycle, self._pricing, self._shape = cycle, pricing, ()
            self.inputs = {name: float(x) for name, x in pricing.inputs.items()}
            self.status = "none"
            self.message = f"no optimum: the objective keeps improving as {' and '.join(met)}"
            return
        super().__init__(cycle, pricing, self._place, strict=True)
        if abs(sign * ending.value - self.value) > _SAME * abs(self.value) + 10 * self.error:
            raise ConvergenceError(
                f"could not compute the objective at {describe(self._decisions)}: it jumps there",
                place=self._place,
            )
        scope = pricing.scope(self._values, RULES[0])
        orders = zip(pricing.equations.orders, scope.margins() <= scope.slack(), strict=True)
        tight = [order.tight for order, (is_tight,) in orders if is_tight]
        # A root at the end of its range mostly means a stage of no length, which says it better.
        met = [f"on the limit {x}" for x in met] + ([x for x in tight if "stage" in x] or tight)
        if not met:
            met = [f"on the boundary where {x}" for x in self._boundaries_met()]
            self.second_order = self.second_order and not met
        self.status = "bound" if met else "interior"
        self.message = "; ".join(dict.fromkeys(met)) or "interior"

    def __getattr__(self, name: str) -> Any:
        # With no optimum these were never set, and every number is read from one of them.
        if name in ("_decisions", "_values", "_value", "_error") and "status" in vars(self):
            raise NoOptimumError(self.message, place=self._place)
        raise AttributeError(f"the best policy has no attribute {name!r}")

    def sensitivity(
        self,
        inputs: Iterable[Any] | None = None,
        results: Iterable[Any] | None = None,
        percents: Iterable[float] = (-20, -10, 10, 20),
    ) -> pd.DataFrame:
        """Change some `inputs`, one at a time, by each of the `percents`, and solve again.

        By default it changes every input that the cycle uses and that is not zero. The columns are
        the `results`, by default the decisions, and then the objective. A column "note" appears if
        any row rests on a limit or has no answer. Rows are labelled like ``"A +10%"``.
        """
        names = self._varied(inputs)
        columns = list(self.point) if results is None else _listed(results)
        steps = list(percents)
        rows = {"base": self._row(columns)}
        for label in (f"{name} {percent:+g}%" for name in names for percent in steps):
            try:
                rows[label] = self.cycle.solve(changed(self.inputs, label))._row(columns)
            except (ConvergenceError, NoOptimumError, Refusal) as error:
                rows[label] = {"note": str(error)}
        table = pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="change"))
        notes = table.pop("note")
        return table.assign(note=notes) if notes.any() else table

    def plot_sensitivity(
        self, results: Mapping[Any, str] | Iterable[Any], inputs: Iterable[Any] | None = None
    ) -> Figure:
        """Bars for how the `results` move when each input rises by 10%.

        They come in a list, or in a dict that gives their titles.
        """
        if not isinstance(results, Mapping):
            results = {name: with_symbols(str(name)) for name in _listed(results)}
        titles = {str(name): title for name, title in results.items()}

        def solve(**case: float) -> dict[str, Any]:
            return self.cycle.solve(self.inputs | case).pick(*results)

        moves = shifts(solve, {name: self.inputs[name] for name in self._varied(inputs)})
        return figures.bars(moves, titles)

    def manuscript(
        self,
        path: str | os.PathLike[str],
        *,
        title: str = "An inventory model",
        derived: Mapping[Any, Any] | None = None,
        table: pd.DataFrame | None = None,
        figure: Figure | None = None,
        overwrite: bool = False,
    ) -> Path:
        """Write a LaTeX article of the model, its optimum, a table and a figure. Returns its path.

        Parameters
        ----------
        path
            Ends in ``.tex``. The figure goes beside it, as ``<name>-figure.pdf``.
        derived
            ``{left side: right side}`` for closed forms to add to the model's own equations.
        table, figure
            These default to `sensitivity()` and `plot_convexity()`.
        overwrite
            A file that has been edited since it was written is replaced only if this is true.
        """
        target = _manuscript.free_path(path, overwrite)
        table = self.sensitivity() if table is None else table
        _manuscript.write(
            self, target, title, derived or {}, table, figure or self.plot_convexity()
        )
        return target

    def __repr__(self) -> str:
        if self.status == "none":
            return f"Best({self.message})"
        return f"Best({self.value:.7g} at {describe(self._decisions)}; {self.message})"

    def _boundaries_met(self) -> Iterator[Any]:
        for boundary in self._pricing.equations.boundaries:
            value, tie = self._pricing.distance(boundary, self._values, RULES[1])
            # The search stays one tie to the side of a jump.
            if abs(value - value.round() if boundary.is_repeated else value) < 3 * tie:
                yield boundary

    def _varied(self, inputs: Iterable[Any] | None) -> list[str]:
        used = [name for name in self.inputs if name in self._pricing.equations.inputs]
        if inputs is None:
            return [name for name in used if self.inputs[name] != 0]
        names = [str(name) for name in _listed(inputs)]
        for name in names:
            if name not in used:
                raise Refusal(f"{name} is not an input of the cycle: {', '.join(used)}")
        return names

    def _row(self, columns: list[Any]) -> dict[str, Any]:
        row = self.pick(*columns) | {_drawings.objective_name(self.cycle): self.value}
        return row | {"note": "" if self.status == "interior" else self.message}


def _listed(names: Any) -> list[Any]:
    return [names] if isinstance(names, str | sp.Expr) else list(names)


def _flattened(policy: Mapping[str, Any], names: list[str]) -> tuple[dict[str, Array], Any]:
    if set(policy) != set(names):
        given = ", ".join(policy) or "nothing"
        raise Refusal(
            f"a policy needs a value for {', '.join(names)} and no other, but has {given}"
        )
    arrays = []
    for name in names:
        array = np.asarray(policy[name])
        if array.dtype.kind not in "iuf" or not (array.size and np.isfinite(array).all()):
            raise Refusal(
                f"{name} must be a finite number or an array of them, not {policy[name]!r}"
            )
        arrays.append(array.astype(float))
    try:
        arrays = list(np.broadcast_arrays(*arrays))
    except ValueError:
        raise Refusal(f"the arrays for {' and '.join(names)} do not fit together") from None
    return {name: x.ravel() for name, x in zip(names, arrays, strict=True)}, arrays[0].shape
