"""Find a cycle's best policy within its limits, and among those whose stages run forward.

The search sees each decision as a share of its range, so that the limits make a box. Inside the
box, the optimum may lie on a wall that no descent can follow. So each wall that matters is searched
too, with one decision fewer.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from invlib._formulas.quadrature import RULES, Rule
from invlib._formulas.roots import find_root
from invlib._inputs import Array
from invlib._optimiser.search import Axis, Ending, Search
from invlib.cycle._pricing import ACCURACY, Pricing, describe
from invlib.cycle._walls import Shares, Wall, Walls
from invlib.errors import ConvergenceError, Refusal

_ROUGH = Rule(1 / 3, 4)
# Points on each axis of the scan, by the number of decisions, and on each line through the best.
_GRID_SIZES, _LINE = (161, 25, 13, 9), 71
# Steps off a wall, in search of a well beside it.
_ASIDE = np.outer([1, -1], [0.001, 0.015, 0.05, 0.15, 0.45, 3]).ravel()

# Adds the shares of the decisions that a search does not vary.
Completion = Callable[[Shares, Rule], Shares]


class Found(NamedTuple):
    """How the search ended, the `decisions` there, and in words the `limits` that it met."""

    ending: Ending
    decisions: dict[str, float]
    limits: list[str]


def best_policy(pricing: Pricing, sign: int) -> Found:
    """Minimise `sign` times the objective."""
    box = _Box(pricing, sign)
    ending = box.lowest(box.axes, lambda shares, _: shares)
    shares = {name: np.array([x]) for name, x in ending.point.items()}
    decisions = box.decisions(shares)
    if ending.value == np.inf:
        box.explain_emptiness()
    box.check_scan()
    place = {name: float(x[0]) for name, x in decisions.items()}
    if box.lowest_doubt < ending.value - ACCURACY * abs(ending.value):
        raise ConvergenceError(
            f"could not compute the objective at {describe(box.doubted)}, where it may be best",
            place={name: float(x[0]) for name, x in box.doubted.items()},
        )
    if ending.barrier is not None:
        raise ConvergenceError(
            f"could not compute the objective beyond {describe(decisions)}, and it still improves",
            place=place,
        )
    verb, words = "approaches" if ending.limits else "=", []
    for name, share in (ending.limits or ending.bounds).items():
        low, high = pricing.equations.limits[name]
        words.append(f"{name} {verb} {_plain(high if share > box.axes[name].low else low)}")
    if not ending.limits:
        words += [f"{name} = {_plain(low)}" for name, low in box.held(decisions)]
    return Found(ending, place, words)


def _plain(limit: Any) -> str:
    return f"{float(limit):g}" if limit.is_Number else str(limit)


class _Box:
    def __init__(self, pricing: Pricing, sign: int) -> None:
        self.pricing, self.sign, self.limits = pricing, sign, pricing.equations.limits
        self.axes = {}
        for name, (low, high) in self.limits.items():
            first = -np.inf if low.is_infinite else 0
            # In an endless range, the share is the distance from the finite end.
            last = np.inf if high.is_infinite else 0 if low.is_infinite else 1
            self.axes[name] = Axis.unscaled(first, last, _GRID_SIZES[len(self.limits) - 1], _LINE)
        # The lowest value that was seen and could not be confirmed, and the policy that gave it.
        self.lowest_doubt = np.inf
        self.doubted: Shares = {}
        # The policies of the first scan, and their estimates.
        self.scan: Any = None

    @np.errstate(all="ignore")
    def decisions(self, shares: Shares) -> dict[str, Array]:
        """The decisions that lie at these shares of their ranges. A reversed range gives NaN."""
        found: dict[str, Array] = {}
        for name, pair in self.limits.items():
            low, high = map(self.pricing.scope(found, RULES[1]).value, pair)
            share = shares[name]
            if pair[0].is_infinite or pair[1].is_infinite:
                found[name] = share + next((x for x in (low, high) if np.all(abs(x) < np.inf)), 0)
            else:
                found[name] = np.where(low <= high, low * (1 - share) + high * share, np.nan)
        return found

    def held(self, decisions: Shares) -> list[tuple[str, Any]]:
        """Each decision whose limits are equal under one policy, with its lower limit."""
        scope = self.pricing.scope(decisions, RULES[1])
        limits = self.limits.items()
        return [(x, low) for x, (low, high) in limits if scope.value(low) == scope.value(high)]

    def values(self, shares: Shares, rule: Rule | None) -> Array:
        """The objective by one rule, or with none to full accuracy. NaN stands for no policy."""
        decisions = self.decisions(shares)
        if rule is not None:
            found = self.pricing.estimate(decisions, rule)
            self.scan = self.scan or (decisions, found)
            return self.sign * found.values
        sure, unsure = self.pricing.confirmed(decisions)
        doubts = np.nan_to_num(self.sign * unsure, nan=np.inf, posinf=np.inf)
        if doubts.min() < self.lowest_doubt:
            self.lowest_doubt = doubts.min()
            self.doubted = {name: x[[doubts.argmin()]] for name, x in decisions.items()}
        return self.sign * sure

    @np.errstate(all="ignore")
    def lowest(
        self, axes: dict[str, Axis], complete: Completion, followed: tuple[Wall, ...] = ()
    ) -> Ending:
        """Search some `axes`, along the walls that are `followed`, and then each further wall."""

        def objective(rule: Rule | None, *shares: Array) -> Array:
            arrays = np.broadcast_arrays(*shares)
            flat = {name: x.ravel() for name, x in zip(axes, arrays, strict=True)}
            values = self.values(complete(flat, rule or RULES[0]), rule)
            return values.reshape(arrays[0].shape)

        def decisions(shares: Shares, rule: Rule) -> dict[str, Array]:
            return self.decisions(complete(shares, rule))

        def completed(ending: Ending) -> Ending:
            shares = complete({name: np.array([x]) for name, x in ending.point.items()}, RULES[0])
            return replace(ending, point={name: float(x[0]) for name, x in shares.items()})

        if not axes:
            value = np.nan_to_num(self.values(complete({}, RULES[0]), None)[0], nan=np.inf)
            return completed(Ending(float(value), {}, second_order=True))
        forms = (partial(objective, rule) for rule in (RULES[0], _ROUGH, None))
        search = Search(axes, *forms)
        best = completed(search.polished(search.run()))
        walls = Walls(search, self.pricing, decisions, followed)
        while walls.pending:
            wall = walls.pending.popleft()
            others = {name: axis for name, axis in axes.items() if name != wall.across}
            on_wall = partial(_in_turn, wall.completed, complete)
            found = self.lowest(others, on_wall, (*followed, wall))
            error = ACCURACY * abs(found.value)
            # A descent that stuck at a barrier or a jump may have stepped over, so it loses a tie.
            is_stuck = best.barrier is not None or (wall.boundary and not best.second_order)
            wins = found.value <= best.value + (error if is_stuck else 0)
            if found.value == np.inf or not (wins or wall.may_jump):
                continue
            if found.value <= best.value + error:
                walls.add_beside(wall)
            best = found if wins else best
            # The wall may only have been in the way of a well beside it.
            point = np.array([_coordinate(axes[name], found.point[name]) for name in axes])
            aside = point + np.outer(_ASIDE, np.array(list(axes)) == wall.across)
            values = search.problem.function(aside)
            if values.min() < found.value - error:
                well = completed(search.resume(aside[values.argmin()]))
                best = well if well.value < best.value - error else best
        return best

    @np.errstate(all="ignore")
    def check_scan(self) -> None:
        """A level that strays from its stage under any policy makes the comparison worthless."""
        (decisions, scan), equations = self.scan, self.pricing.equations
        if equations.stages and (cases := np.flatnonzero(np.isfinite(scan.values))).size:
            chosen = {name: x[cases[:: 1 + len(cases) // 40]] for name, x in decisions.items()}
            scope, zeros = self.pricing.scope(chosen, _ROUGH), 0 * next(iter(chosen.values()))
            defined = {x: scope.value(equations.symbols[x]) + zeros for x in equations.definitions}
            self.pricing.check_spans(chosen | defined, list(chosen), equations.stated(needed=True))

    def explain_emptiness(self) -> None:
        """Say why no policy has a value."""
        decisions, (values, _, broken) = self.scan
        for name, (low, high) in self.limits.items():
            if np.isnan(decisions[name]).all():
                raise Refusal(f"the limits of {name} leave no room, as {high} is below {low}")
        has_range = ~np.isnan(list(decisions.values())).any(axis=0)
        if broken[:, has_range].any(axis=0).all():
            order = self.pricing.equations.orders[broken.sum(axis=1).argmax()]
            raise Refusal(f"no policy within the limits can be run: {order.broken}")
        cause = "its integrals do not converge" if np.isfinite(values).any() else "it has no value"
        raise ConvergenceError(f"could not compute the objective at any policy tried: {cause}")


def _in_turn(first: Completion, second: Completion, shares: Shares, rule: Rule) -> Shares:
    return second(first(shares, rule), rule)


def _coordinate(axis: Axis, share: float) -> float:
    reach = np.array(axis.domain)
    return float(find_root(lambda x: axis.value(x) - share, *reach).clip(*reach))
