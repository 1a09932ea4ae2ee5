"""Stock that runs down or builds up, and customers who wait, each on a grid of a given order."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from invlib._inputs import Amounts, Array
from invlib.model._quadrature import NUDGE, RadauGrid, Totals, crossed, edges
from invlib.rates import Constant, RateLike, as_rate
from invlib.shortage import PartialBacklog, Shortage

# A pole is sampled this many floats past its kink, which leaves half the digits. Its drops must
# shrink, and be clear of rounding.
_PAST_KINK, _SHRINKING, _CLEAR_DROP = 2**26, 0.99, 1e-6


class Curve:
    """A rate, plus `slope` times the time, ready to be sampled. Out of its range it is NaN."""

    def __init__(self, name: str, rate: RateLike, slope: float = 0.0, most: float = np.inf) -> None:
        self.name, self.rate, self.slope, self.most = name, as_rate(name, rate), slope, most
        self.kinks = self.rate.kinks
        self._level = float(self.rate.rate) if isinstance(self.rate, Constant) else None
        self.is_constant = self._level is not None and not slope
        self._poles = list(self._find_poles())

    def __call__(self, times: Array) -> Amounts:
        level = self.rate(times) if self._level is None else self._level
        return level + self.slope * times if self.slope else level

    def on(self, grid: RadauGrid, mirrored: Array | None = None) -> Amounts:
        """The values at the grid's nodes, or at `mirrored` times that run backward over them."""
        values = self(grid.times if mirrored is None else mirrored)
        if self.is_constant:
            return values
        for kink, step, base, size, power in self._poles if mirrored is None else ():
            since = grid.low - kink + grid.elapsed
            close = (grid.low >= kink) & (since < step)
            values = np.where(close, base + size * (since / step) ** power, values)
        values = np.asarray(values)
        if values.size and not 0 <= values.min() <= values.max() < self.most:
            return grid.where_used(np.where((values >= 0) & (values <= self.most), values, np.nan))
        return values

    def _find_poles(self) -> Iterator[tuple[float, ...]]:
        """Fit a power law where the rate is infinite just after a kink.

        Floats near the kink are too coarse to sample such a rate, so the law stands in for it.
        """
        for kink in filter(None, self.kinks):
            step = math.ulp(kink) * _PAST_KINK
            with np.errstate(all="ignore"):
                first, second, third = self.rate(kink + step * np.array([1, 2, 4]))
                ratio = (third - second) / (second - first)
            if 0 < ratio < _SHRINKING and first - second > _CLEAR_DROP * first:
                size = (first - second) / (1 - ratio)
                yield kink, step, first - size, size, math.log2(ratio)


class Store(NamedTuple):
    decay: Curve
    holding: Curve


class Stretch(NamedTuple):
    """The stock `level`, and the `flow` of sales that it serves, at the nodes of a grid."""

    grid: RadauGrid
    store: Store
    level: Array
    flow: Amounts
    decay: Amounts
    opening: Amounts

    @property
    def closing(self) -> Array:
        return self.level[..., -1, -1]

    def totals(self, discount_rate: float) -> Totals:
        worth = np.exp(-discount_rate * self.grid.times) if discount_rate else 1.0
        found: Totals = {
            "holding_cost": self.grid.total(self.store.holding.on(self.grid) * worth * self.level)
        }
        for name, rate in ("flow", self.flow), ("spoiled", self.decay * self.level):
            found[name] = found[f"present_{name}"] = self.grid.total(rate)
            if discount_rate:
                found[f"present_{name}"] = self.grid.total(rate * worth)
        return found


def run_down(
    grid: RadauGrid,
    store: Store,
    demand: Amounts,
    closing: Array | None = None,
    loss: Amounts | None = None,
) -> Stretch:
    """Solve I′ = −θ I − demand backward. A unit at time t stands for exp(Θ(t)) at the start.

    θ is the store's decay, unless another rate of `loss` is given.
    """
    decay = store.decay.on(grid) if loss is None else loss
    growth = np.exp(grid.running(decay))
    # Demand that has died away needs no stock, even where the growth overflows.
    used = grid.running(np.where(demand == 0, 0.0, demand * growth))
    opening = used[..., -1, -1]
    if closing is not None:
        opening = opening + np.where(closing == 0, 0.0, closing * growth[..., -1, -1])
    return Stretch(grid, store, (opening[..., None, None] - used) / growth, demand, decay, opening)


def build_up(grid: RadauGrid, store: Store, inflow: Amounts, opening: Amounts = 0.0) -> Stretch:
    """Solve I′ = −θ I + inflow forward."""
    decay = store.decay.on(grid)
    return Stretch(grid, store, grid.accumulate(inflow, decay, opening), inflow, decay, opening)


class Queue:
    """Customers who find the shelf empty."""

    def __init__(self, demand: Curve, shortage: Shortage, discount_rate: float) -> None:
        self.demand, self.cost, self.discount_rate = demand, shortage.cost, discount_rate
        self.stays, self.lost_sale_cost = Curve("stays", 1.0), 0.0
        if isinstance(shortage, PartialBacklog):
            self.stays = Curve("stays", shortage._staying, most=1.0)
            self.lost_sale_cost = shortage.lost_sale_cost

    def totals(self, order: int, start: Array, end: Array, delivery: Array) -> Totals:
        """Follow those who arrive from `start` to `end`, and face a wait until `delivery`."""
        turns, due = crossed(self.demand.kinks, start, end), delivery[..., None]
        patience = crossed(self.stays.kinks, delivery - end, delivery - start)
        times = edges(start, end, turns, due - patience)
        waits = edges(delivery - end, delivery - start, due - turns, patience)[..., ::-1]
        opens, closes, longest, shortest = (
            times[..., :-1],
            times[..., 1:],
            waits[..., :-1],
            waits[..., 1:],
        )
        length = np.where(closes < longest, closes - opens, longest - shortest)
        # Demand and money change fastest early in a piece, and patience late. So unless only
        # patience changes, each half has its own clock.
        steady = self.demand.is_constant and not self.discount_rate
        late = RadauGrid(order, shortest, length if steady else length / 2, self.stays.kinks)
        time = closes[..., None] * (1 - NUDGE) - late.elapsed
        found = self._part(late, time, late.times, self.demand.on(late, time), self.stays.on(late))
        if steady:
            return found
        early = RadauGrid(order, opens, length / 2, self.demand.kinks)
        wait = longest[..., None] * (1 - NUDGE) - early.elapsed
        rates = self.demand.on(early), self.stays.on(early, wait)
        return added(found, self._part(early, early.times, wait, *rates))

    def _part(
        self, grid: RadauGrid, time: Array, wait: Array, demand: Amounts, stays: Amounts
    ) -> Totals:
        waiting, leaving = demand * stays, demand * (1 - stays)
        backlog, lost = grid.total(waiting), grid.total(leaving)
        present_lost, waited = lost, waiting * present_span(wait, self.discount_rate)
        if self.discount_rate:
            worth = np.exp(-self.discount_rate * time)
            present_lost, waited = grid.total(leaving * worth), waited * worth
        return {
            "backlog": backlog,
            "lost": lost,
            "backlog_cost": self.cost * grid.total(waited),
            "lost_sale_cost": self.lost_sale_cost * present_lost,
        }


def present_span(duration: Amounts, discount_rate: float) -> Amounts:
    """The present value of one unit of money per unit time, paid for `duration`."""
    return -np.expm1(-discount_rate * duration) / discount_rate if discount_rate else duration


def added(first: Mapping[str, Amounts], *others: Mapping[str, Amounts]) -> Totals:
    found = dict(first)
    for other in others:
        found |= {name: found[name] + x if name in found else x for name, x in other.items()}
    return found
