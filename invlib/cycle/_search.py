"""Find a cycle's best policy within its limits, and among those whose stages run forward.

The search sees each decision as a share of its range, so that the limits make a box. Inside the
box, a policy that breaks an order has no value. Where a descent stops against such a wall, the wall
itself is searched, with one decision fewer.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from invlib._formulas.quadrature import RULES, Rule
from invlib._formulas.roots import find_root
from invlib._inputs import Array
from invlib._optimiser.search import Axis, Ending, Search
from invlib.cycle._pricing import ACCURACY, Pricing, describe
from invlib.errors import ConvergenceError, Refusal

_ROUGH = Rule(1 / 3, 4)
# Points on each axis of the scan, by the number of decisions, and on each line through the best.
_GRID_SIZES, _LINE = (161, 25, 13, 9), 71
# How far from the end of a descent to look for a wall, and where along a line to look for it again.
_BESIDE, _AROUND = 0.01, np.array([0.02, 0.3, 1, 3, 9, 60])

Shares = Mapping[str, Array]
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
    def lowest(self, axes: dict[str, Axis], complete: Completion) -> Ending:
        """Search some `axes`, and then each wall that stopped a descent."""

        def objective(rule: Rule | None, *shares: Array) -> Array:
            arrays = np.broadcast_arrays(*shares)
            flat = {name: x.ravel() for name, x in zip(axes, arrays, strict=True)}
            values = self.values(complete(flat, rule or RULES[0]), rule)
            return values.reshape(arrays[0].shape)

        def margins(shares: Shares, rule: Rule) -> Array:
            return self.pricing.estimate(self.decisions(complete(shares, rule)), rule).margins

        def completed(ending: Ending) -> Ending:
            shares = complete({name: np.array([x]) for name, x in ending.point.items()}, RULES[0])
            return replace(ending, point={name: float(x[0]) for name, x in shares.items()})

        if not axes:
            value = np.nan_to_num(self.values(complete({}, RULES[0]), None)[0], nan=np.inf)
            return completed(Ending(float(value), {}, second_order=True))
        forms = (partial(objective, rule) for rule in (RULES[0], _ROUGH, None))
        search = Search(axes, *forms)
        best = completed(search.polished(search.run()))
        for order, name, near in _walls(search, margins):
            others = {x: axis for x, axis in axes.items() if x != name}
            on_wall = partial(_on_wall, margins, order, name, axes[name], near)
            found = self.lowest(others, partial(_in_turn, on_wall, complete))
            error = ACCURACY * abs(found.value)
            # A descent that stopped at a barrier has no optimum to offer, so it loses a tie.
            if found.value <= best.value + (0 if best.barrier is None else error):
                # The wall may only have been in the way of a well beside it.
                point = np.array([_coordinate(axes[x], found.point[x]) for x in axes])
                across = np.array(list(axes)) == name
                aside = point + np.outer([*_AROUND, *-_AROUND], across) / 20
                values = search.problem.function(aside)
                is_lower = values.min() < found.value - error
                best = completed(search.resume(aside[values.argmin()])) if is_lower else found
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


def _walls(
    search: Search, margins: Callable[[Shares, Rule], Array]
) -> list[tuple[int, str, float]]:
    """Each order that is broken just beside the end of a descent, an axis across it, and where."""
    ends = [end.point for end in search.ends if end.value < np.inf and not end.smooth]
    if not ends:
        return []
    size = len(search.axes)
    steps = _BESIDE * np.vstack([np.eye(size), -np.eye(size)])
    points = (np.array(ends)[:, None] + steps).reshape(-1, size)
    shares = dict(zip(search.names, map(Axis.value, search.axes, points.T), strict=True))
    walls = {}
    for order, row in enumerate(np.nan_to_num(margins(shares, RULES[0]))):
        if row.min() < 0:
            index = row.argmin() % size
            walls[search.names[index], round(points[row.argmin(), index], 6)] = order
    return [(order, name, near) for (name, near), order in walls.items()]


def _in_turn(first: Completion, second: Completion, shares: Shares, rule: Rule) -> Shares:
    return second(first(shares, rule), rule)


def _on_wall(
    margins: Callable[[Shares, Rule], Array],
    order: int,
    name: str,
    axis: Axis,
    near: float,
    shares: Shares,
    rule: Rule,
) -> Shares:
    """Add the share of the decision `name` at which an order is just kept."""
    count = len(next(iter(shares.values()), [0]))

    def margin(coordinates: Any) -> Any:
        arrays = np.broadcast_arrays(axis.value(coordinates), np.empty(count), *shares.values())
        flat = dict(zip([name, "", *shares], (x.ravel() for x in arrays), strict=True))
        return margins(flat, rule)[order].reshape(arrays[0].shape)

    grid = near + np.concatenate([-_AROUND[::-1], _AROUND])
    signs = np.sign(margin(grid[:, None]))
    crosses = signs[1:] * signs[:-1] < 0
    distances = np.where(crosses, np.abs(grid[1:] + grid[:-1] - 2 * near)[:, None], np.inf)
    at = distances.argmin(axis=0)
    root = find_root(margin, grid[at], grid[at + 1])
    return {**shares, name: np.where(crosses.any(axis=0), axis.value(root), np.nan)}


def _coordinate(axis: Axis, share: float) -> float:
    reach = np.array(axis.domain)
    return float(find_root(lambda x: axis.value(x) - share, *reach).clip(*reach))
