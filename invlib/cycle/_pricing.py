"""Price policies with one set of inputs: quickly for a search, and with checks for a reader."""

from collections.abc import Mapping
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from invlib._formulas.evaluate import converged, in_batches
from invlib._formulas.quadrature import RULES, Rule
from invlib._inputs import Array, Mask
from invlib.cycle._equations import Boundary, Equations
from invlib.cycle._levels import TIE, Policies
from invlib.cycle._stage import Stage
from invlib.errors import ConvergenceError, Refusal

#: The objective is right to this share of its size, or it is not reported.
ACCURACY = 1e-8
# Where stock decays steeply, a rule is tried again with its intervals in this many pieces.
_PIECES = 1, 5, 25, 125
# Enough to tell a number from no number.
_COARSE = Rule(1 / 2, 3)

Decisions = Mapping[str, Array]


class Estimate(NamedTuple):
    """The objective, which is NaN for no policy. Then, in a row for each order, its room."""

    values: Array
    margins: Array
    broken: Mask


class Pricing:
    """The `equations` with values for their inputs. Decisions are flat arrays of one length."""

    def __init__(self, equations: Equations, inputs: Mapping[Any, Any]) -> None:
        self.equations, self.inputs = equations, _checked(equations, inputs)

    def scope(self, decisions: Decisions, rule: Rule, cases: Any = ...) -> Policies:
        chosen = {name: x[cases] for name, x in decisions.items()}
        return Policies(self.equations, self.inputs | chosen, rule)

    @np.errstate(all="ignore")
    def estimate(self, decisions: Decisions, rule: Rule) -> Estimate:
        """Price some policies by one rule, with no check of its error."""
        is_stiff, orders = False, len(self.equations.orders)

        def compute(top: Any) -> Array:
            nonlocal is_stiff
            margins = top.margins()
            broken = margins < -top.slack() if (margins < 0).any() else margins < 0
            values = np.where(broken.any(axis=0), np.nan, top.value(self.equations.goal))
            is_stiff |= top.is_stiff
            values = np.where(np.isnan(margins).any(axis=0), np.nan, values)
            return np.vstack([values, margins, broken])

        cases = np.arange(_count(decisions))
        table = np.empty((1 + 2 * orders, len(cases)))
        for pieces in _PIECES:
            scope = partial(self.scope, decisions, rule._replace(pieces=pieces * rule.pieces))
            table[:, cases] = in_batches(compute, scope, cases)
            found = Estimate(table[0], table[1 : 1 + orders], table[1 + orders :] == 1)
            cases = np.flatnonzero(np.isnan(found.values) & ~found.broken.any(axis=0))
            if not (is_stiff and cases.size):
                break
        return found

    @np.errstate(all="ignore")
    def distance(self, boundary: Boundary, decisions: Decisions, rule: Rule) -> tuple[Array, Array]:
        """The values of a boundary's switch, and how small each would have to be for a tie."""

        def compute(top: Any) -> Array:
            value, size = top.value(boundary.switch), top.magnitude(boundary.switch)
            return np.array([value, TIE * size]).reshape(2, -1)

        cases = np.arange(_count(decisions))
        found = in_batches(compute, partial(self.scope, decisions, rule), cases)
        values, ties = np.broadcast_to(found, (2, len(cases)))
        return values, ties

    @np.errstate(all="ignore")
    def refined(self, formulas: list[Any], decisions: Decisions) -> tuple[Array, Array, Mask]:
        """A row of values for each formula, their errors, and whether they converged."""
        return converged(formulas, partial(self.scope, decisions), _count(decisions))

    def confirmed(self, decisions: Decisions) -> tuple[Array, Array]:
        """The objective where it converges, and its last estimate where it does not. Else NaN."""
        cases = np.flatnonzero(np.isfinite(self.estimate(decisions, RULES[0]).values))
        sure, unsure = np.full((2, _count(decisions)), np.nan)
        if cases.size:
            chosen = {name: x[cases] for name, x in decisions.items()}
            (values,), _, (is_right,) = self.refined([self.equations.goal], chosen)
            sure[cases[is_right]], unsure[cases[~is_right]] = values[is_right], values[~is_right]
        return sure, unsure

    @np.errstate(all="ignore")
    def checked(self, decisions: Decisions, strict: bool) -> tuple[dict[str, Array], Array, Array]:
        """Each defined name, the objective and its error. A fault raises, or else gives NaN."""
        equations, count = self.equations, _count(decisions)
        names = list(equations.definitions)
        broken = self.estimate(decisions, RULES[0]).broken
        if strict and broken.any():
            row, case = np.argwhere(broken)[0]
            raise Refusal(f"at {describe(decisions, case)}, {equations.orders[row].broken}")
        cases = np.flatnonzero(~broken.any(axis=0))
        values, errors = np.full((2, len(names) + 1, count), np.nan)
        if not cases.size:
            return dict(zip(names, values[:-1], strict=True)), values[-1], errors[-1]
        chosen = {name: x[cases] for name, x in decisions.items()}
        formulas = [*(equations.symbols[name] for name in names), equations.goal]
        found, error, is_right = self.refined(formulas, chosen)
        defined = dict(zip(names, found[:-1], strict=True))
        self.check_spans(chosen | defined, list(decisions), equations.stated())
        is_right[-1] &= error[-1] <= ACCURACY * self._yardstick(chosen, found[-1], error[-1])
        if strict and not is_right.all():
            row, case = np.argwhere(~is_right)[0]
            raise failure([*names, "the objective"][row], chosen, case, found[row, case])
        values[:, cases], errors[:, cases] = np.where(is_right, found, np.nan), error
        return dict(zip(names, values[:-1], strict=True)), values[-1], errors[-1]

    @np.errstate(all="ignore")
    def check_spans(self, values: Decisions, shown: list[str], formulas: Mapping[str, Any]) -> None:
        """Refuse a level that is used outside its stage in one of the named `formulas`."""
        stages = list(self.equations.stages.values())

        def has_value(watch: list[Stage]) -> Any:
            def scope(cases: Any) -> Policies:
                chosen = {name: x[cases] for name, x in values.items()}
                return Policies(self.equations, self.inputs | chosen, _COARSE, watch)

            def compute(top: Any) -> Array:
                return np.array([top.value(x) + np.zeros(top.size) for x in formulas.values()])

            return ~np.isnan(in_batches(compute, scope, np.arange(_count(values))))

        if not stages or has_value(stages).all():
            return
        unwatched = has_value([])
        for stage in stages:
            strays = np.argwhere(unwatched & ~has_value([stage]))
            if strays.size:
                row, case = strays[len(strays) // 2]
                start, end = stage.span
                raise Refusal(
                    f"{list(formulas)[row]} uses {stage.level} outside its stage, which runs from "
                    f"{start} to {end}, at {describe({x: values[x] for x in shown}, case)}"
                )

    def _yardstick(self, decisions: Decisions, values: Array, errors: Array) -> Array:
        """The objective's size, or its size nearby where it happens to pass through zero."""
        sizes = np.abs(values)
        if (errors <= ACCURACY * sizes).all():
            return sizes
        for name in decisions:
            moved = np.where(decisions[name] == 0, 0.1, 0.9 * decisions[name])
            nearby = self.estimate({**decisions, name: moved}, RULES[0]).values
            sizes = np.fmax(sizes, np.abs(nearby))
        return sizes


def failure(what: str, decisions: Decisions, case: int, value: float) -> ConvergenceError:
    cause = "it has no finite value there"
    if np.isfinite(value):
        cause = "an integral does not converge, or a formula loses its digits"
    return ConvergenceError(
        f"could not compute {what} at {describe(decisions, case)}: {cause}",
        place={name: float(x[case]) for name, x in decisions.items()},
    )


def describe(decisions: Mapping[str, Any], case: int = 0) -> str:
    return ", ".join(f"{name} = {x[case]:.6g}" for name, x in decisions.items())


def _count(decisions: Decisions) -> int:
    return len(next(iter(decisions.values())))


def _checked(equations: Equations, inputs: Mapping[Any, Any]) -> dict[str, Any]:
    if not hasattr(inputs, "items"):
        raise Refusal(f"the inputs must map names to numbers, as in {{'A': 50}}, not {inputs!r}")
    values = {}
    for typed, value in inputs.items():
        name = typed.name if isinstance(typed, sp.Symbol) else typed
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not is_number or not np.isfinite(float(value)):
            raise Refusal(f"{name} must be a plain number, not {value!r}")
        if name in equations.symbols:
            role = "a decision" if name in equations.limits else "defined by the cycle"
            raise Refusal(f"{name} is {role}, so it cannot be an input too")
        values[name] = np.float64(value)
    if missing := [name for name in equations.inputs if name not in values]:
        verb = "has" if len(missing) == 1 else "have"
        raise Refusal(f"{', '.join(missing)} {verb} no value among the inputs")
    return values
