"""Price policies with one set of inputs: quickly for a search, and with checks for a reader."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from invlib._formulas.convergence import converged, in_batches
from invlib._formulas.evaluate import Cases
from invlib._formulas.quadrature import RULES, Rule
from invlib._inputs import Array, Mask, Positions
from invlib._optimiser.problem import ROUNDING
from invlib.cycle._equations import Equations
from invlib.cycle._inputs import checked
from invlib.cycle._levels import TIE, Policies
from invlib.cycle._stage import Stage
from invlib.errors import ConvergenceError, Refusal

#: The objective is right to this share of its size, or it is not reported.
ACCURACY = 1e-8
# Where stock decays steeply, a rule is tried again with its intervals in this many pieces.
_PIECES = 1, 5, 25, 125
# A scan spends about one part in this many on trying again.
_RETRIED = 8
# Enough to tell a number from no number.
_COARSE = Rule(1 / 2, 3)

# The shares of a stage at which its level is tested for being negative.
_PROBED = [sp.Rational(x, 8) for x in range(9)]

Decisions = Mapping[str, Array]


class Estimate(NamedTuple):
    """The `values` of a formula, which are NaN for no policy, and a row for each of some `others`.

    For each order there is a row of its `room`, and one of whether it is `broken`.
    """

    values: Array
    others: Array
    room: Array
    broken: Mask


class Checked(NamedTuple):
    """Each defined name, the objective and its error."""

    defined: dict[str, Array]
    value: Array
    error: Array


class Pricer:
    """The `equations` with values for their inputs. Decisions are flat arrays of one length."""

    def __init__(self, equations: Equations, inputs: Mapping[str, float]) -> None:
        self.equations, self.inputs = equations, checked(equations, inputs)

    def scope(self, decisions: Decisions, rule: Rule, cases: Cases = ...) -> Policies:
        chosen = {name: x[cases] for name, x in decisions.items()}
        return Policies(self.equations, self.inputs | chosen, rule)

    @np.errstate(all="ignore")
    def estimate(
        self,
        decisions: Decisions,
        rule: Rule,
        formulas: Sequence[sp.Expr] = (),
        *,
        adds_rounding: bool = False,
        is_quick: bool = False,
        is_scan: bool = False,
    ) -> Estimate:
        """Price some policies by one rule, with no check of its error.

        The first of the `formulas` is the objective, unless another is given. A policy whose
        stock decays too steeply for the rule is tried again in shorter panels: just once if the
        estimate `is_quick`, and for only some of the policies in a scan.
        """
        is_stiff, orders = False, len(self.equations.orders)
        goal, *others = formulas or [self.equations.goal]

        def compute(top: Policies) -> Array:
            nonlocal is_stiff
            table = np.zeros((1 + len(others) + 2 * orders, top.size))
            for row, formula in enumerate([goal, *others]):
                table[row] = top.value(formula)
            if adds_rounding:
                table[0] += ROUNDING * top.magnitude(goal)
            if orders:
                room = top.margins()
                if not (room >= 0).all():
                    table[-orders:] = broken = room < -top.slack()
                    table[0, (broken | np.isnan(room)).any(axis=0)] = np.nan
                    room = np.where(broken, room, np.maximum(room, 0))
                table[-2 * orders : -orders] = room
            is_stiff |= top.is_stiff
            return table

        cases, first_order = np.arange(_count(decisions)), 1 + len(others)
        table = np.empty((first_order + 2 * orders, len(cases)))
        for pieces in _PIECES[: 2 if is_quick else None]:
            scope = partial(self.scope, decisions, rule._replace(pieces=pieces * rule.pieces))
            table[:, cases] = in_batches(compute, scope, cases)
            broken = table[first_order + orders :] == 1
            if not is_stiff:
                break
            cases = cases[np.isnan(table[0, cases]) & ~broken[:, cases].any(axis=0)]
            if is_scan:
                cases = cases[: len(table[0]) // (_RETRIED * 5 * pieces) + 1]
            if not cases.size:
                break
        values = np.where(np.isfinite(table[0]), table[0], np.nan)
        return Estimate(values, table[1:first_order], table[first_order:][:orders], broken)

    @np.errstate(all="ignore")
    def refined(
        self, formulas: Sequence[sp.Expr], decisions: Decisions
    ) -> tuple[Array, Array, Mask]:
        """A row of values for each formula, their errors, and whether they converged."""
        return converged(formulas, partial(self.scope, decisions), _count(decisions))

    def confirmed(self, decisions: Decisions) -> Array:
        """The objective where it converges, and NaN elsewhere."""
        cases = np.flatnonzero(np.isfinite(self.estimate(decisions, RULES[0]).values))
        found = np.full(_count(decisions), np.nan)
        if cases.size:
            chosen = {name: x[cases] for name, x in decisions.items()}
            (values,), _, (is_right,) = self.refined([self.equations.goal], chosen)
            found[cases[is_right]] = values[is_right]
        return found

    @np.errstate(all="ignore")
    def checked(self, decisions: Decisions, strict: bool, can_run: bool = False) -> Checked:
        """The numbers of some policies. A fault raises if `strict`, and otherwise gives NaN.

        If it is known that every policy `can_run`, the order of their times is not tested again.
        """
        equations, count = self.equations, _count(decisions)
        names = equations.quantities
        broken = np.zeros((0, count), dtype=bool)
        if not can_run:
            broken = self.estimate(decisions, RULES[0], [sp.S.Zero]).broken
        if strict and broken.any():
            row, case = np.argwhere(broken)[0]
            raise Refusal(f"at {describe(decisions, case)}, {equations.orders[row].broken}")
        cases = np.flatnonzero(~broken.any(axis=0))
        values, errors = np.full((2, len(names) + 1, count), np.nan)
        if cases.size:
            chosen = {name: x[cases] for name, x in decisions.items()}
            formulas = [*(equations.symbols[name] for name in names), equations.goal]
            found, error, is_right = self.refined(formulas, chosen)
            defined = dict(zip(names, found[:-1], strict=True))
            if equations.may_stray:
                self.check_spans(chosen | defined, list(decisions), equations.stated())
            is_right[-1] &= error[-1] <= ACCURACY * self._yardstick(chosen, found[-1], error[-1])
            is_right &= self._has_stock(chosen, strict)
            if strict and not is_right.all():
                row, case = np.argwhere(~is_right)[0]
                raise failure([*names, "the objective"][row], chosen, case, found[row, case])
            values[:, cases], errors[:, cases] = np.where(is_right, found, np.nan), error
        return Checked(dict(zip(names, values[:-1], strict=True)), values[-1], errors[-1])

    def _has_stock(self, decisions: Decisions, strict: bool) -> Mask:
        """Whether no level is negative whose slope was read as if it could not be."""
        found = np.ones(_count(decisions), dtype=bool)
        for stage in self.equations.needing_stock:
            ((_, known),), (start, end) = stage.known.items(), stage.span
            levels = [known, *(stage.level.func(start + x * (end - start)) for x in _PROBED)]
            if self.equations.unbound(sp.Tuple(*levels)):
                continue
            values = self.estimate(decisions, RULES[0], [sp.S.Zero, *levels]).others
            is_negative = (values < -TIE * np.abs(values).max(axis=0)).any(axis=0)
            if strict and is_negative.any():
                raise Refusal(
                    f"at {describe(decisions, int(is_negative.argmax()))}, {stage.level} is "
                    "negative, but a slope with a power or a corner in its own level is solved "
                    "only for stock on hand. Give the backlog a stage of its own"
                )
            found &= ~is_negative
        return found

    @np.errstate(all="ignore")
    def check_spans(
        self, values: Decisions, shown: list[str], formulas: Mapping[str, sp.Expr]
    ) -> None:
        """Refuse a level that is used outside its stage in one of the named `formulas`."""
        stages = list(self.equations.stages.values())

        def has_value(watch: list[Stage]) -> Mask:
            def scope(cases: Positions) -> Policies:
                chosen = {name: x[cases] for name, x in values.items()}
                return Policies(self.equations, self.inputs | chosen, _COARSE, watch)

            def compute(top: Policies) -> Array:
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
        for name in decisions.keys() - self.equations.whole:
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


def describe(decisions: Mapping[str, Array | Sequence[float]], case: int = 0) -> str:
    return ", ".join(f"{name} = {x[case]:.6g}" for name, x in decisions.items())


def _count(decisions: Decisions) -> int:
    return len(next(iter(decisions.values())))
