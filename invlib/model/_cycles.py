"""A cycle with one instant delivery into one store, which the other kinds of cycle extend.

Totals are for the model's demand as given. Where a price multiplies demand by `scale`, the supply
is divided by it instead, and the accounts scale the totals back up.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from invlib._inputs import Amounts, Array
from invlib.model._description import Description
from invlib.model._interest import Interest
from invlib.model._quadrature import (
    NUDGE,
    ORDERS,
    ROUGH_ORDER,
    RadauGrid,
    Totals,
    converged,
    merged,
)
from invlib.model._stretches import Curve, Queue, Store, Stretch, added, run_down
from invlib.rates._kinks import MOST_KINKS

# By order: the last step, as a share of the nearer end's distance, and the most steps. The next
# step would be its square. Where too few nodes make the excess ragged, more steps are wasted, so a
# descent keeps its estimate, which a finer order then checks.
_SWITCHING = {ROUGH_ORDER: (1e-3, 8), ORDERS[0]: (1e-6, 8), ORDERS[1]: (1e-6, 16)}
_SWITCHING_IN_FULL = 1e-6, 60
# A rate jumps if, within this share of a time, it changes by more than that share of itself.
_ASIDE, _LEAP = 1e-11, 1e-6
# Room to tell whether the cost rises after the last kink.
_PAST_THE_LAST = 1.001


class OneStoreCycle:
    def __init__(self, model: Description, *more_curves: Curve) -> None:
        costs = model.costs
        self.model, self.discount_rate = model, costs.discount_rate
        self.demand = Curve("demand", model.demand)
        self.store = Store(
            Curve("decay", 0.0 if model.decay is None else model.decay),
            Curve("holding", costs.holding, costs.holding_slope),
        )
        customers = model._customers
        self.queue = Queue(self.demand, customers, self.discount_rate) if customers else None
        self.curves = [self.demand, *self.store, *more_curves]
        self.flows = [self.demand]
        self.interest = Interest(model.credit) if model.credit else None
        periods = [model.credit.period] if model.credit else []
        self.kinks = merged(periods, *(curve.kinks for curve in self.curves))

    @cached_property
    def known_until(self) -> float:
        """Just past the last kink that was found, if more follow and no integral converges."""

        def areas(order: int, end: Array) -> Totals:
            grid = self.grid(order, 0.0, end)
            return {"demand": grid.total(self.demand.on(grid))}

        last = self.demand.kinks[-1] if len(self.demand.kinks) == MOST_KINKS else 0
        goes_on = last and np.isnan(converged(areas, np.e * last)["demand"])
        return _PAST_THE_LAST * last if goes_on else np.inf

    @cached_property
    def jumps(self) -> list[float]:
        """The times at which a flow jumps. The cost has a kink where the cycle ends on one."""
        kinks = np.array(self.kinks)
        before, after = kinks * (1 - _ASIDE), kinks * (1 + _ASIDE)
        steady = [np.isclose(x(before), x(after), _LEAP, 0) for x in self.flows if x.kinks]
        return list(kinks[~np.all(steady, axis=0)]) if steady else []

    def grid(self, order: int, start: Amounts, end: Amounts) -> RadauGrid:
        return RadauGrid.between(order, start, end, self.kinks)

    def sell(self, order: int, start: Amounts, end: Array, store: Store | None = None) -> Stretch:
        """The stock that meets demand from `start`, and is gone at `end`."""
        grid = self.grid(order, start, end)
        return run_down(grid, store or self.store, self.demand.on(grid))

    def stocked(self, order: int, stockout_time: Array, scale: Array) -> Totals:
        """The totals up to the stock-out."""
        return self.delivered(self.sell(order, 0.0, stockout_time))

    def delivered(self, *stretches: Stretch) -> Totals:
        """The totals for stock that is all bought at time 0."""
        found = added(*(stretch.totals(self.discount_rate) for stretch in stretches))
        if self.interest:
            found = added(found, *map(self.interest.totals, stretches))
        return found | {"bought_to_sell": found["flow"], "bought_to_spoil": found["spoiled"]}

    def short(self, order: int, stockout_time: Array, cycle: Array, scale: Array) -> Totals:
        """The totals after the stock-out."""
        if not self.queue:
            return {"backlog": np.zeros(cycle.shape)}
        found = self.queue.totals(order, stockout_time, cycle, cycle)
        # Waiting customers are served from the next order, and it is paid for on arrival.
        late = found["backlog"] * np.exp(-self.discount_rate * cycle)
        return found | {"present_flow": late, "bought_to_sell": late}

    def stock(
        self, order: int, times: Array, stockout_time: Array, cycle: Array, scale: Array
    ) -> Totals:
        """The level in the ``own`` store, less any backlog, and in a ``rented`` one."""
        own = self.sell(order, np.minimum(times, stockout_time), stockout_time).opening
        return {"own": own - self.backlog(order, stockout_time, times, cycle), "rented": 0.0}

    def backlog(self, order: int, start: Array, until: Array, delivery: Array) -> Amounts:
        if not self.queue:
            return 0.0
        return self.queue.totals(order, start, until.clip(start, delivery), delivery)["backlog"]

    def objection(self, cycle: Array, scale: Array) -> str | None:
        """Why this kind of cycle cannot be run for so long, if it cannot."""
        return None


def switching_time(
    excess: Callable[[Array], tuple[Array, Amounts]],
    first: Amounts,
    guess: Array,
    last: Array,
    order: int,
) -> Array:
    """Where a rising `excess`, given with its slope, crosses zero; `first` if it starts above.

    This is Newton's method from a `guess`, kept within a bracket. Unsettled, it gives NaN.
    """
    tolerance, most_steps = _SWITCHING.get(order, _SWITCHING_IN_FULL)
    time = np.where((first <= guess) & (guess <= last), guess, last)
    low, high = np.asarray(-np.inf), np.asarray(np.inf)
    for _ in range(most_steps):
        value, slope = excess(time)
        low, high = np.where(value < 0, time, low), np.where(value >= 0, time, high)
        # Where nothing sells, the excess may fall or underflow. Then only its sign is of use.
        step = np.where(slope > 0, value / slope, np.where(value < 0, -np.inf, np.inf))
        target = np.minimum(np.maximum(time - step, first), last)
        trusted = (target == time) | ((low < target) & (target < high))
        target = np.where(trusted, target, (np.maximum(low, first) + np.minimum(high, last)) / 2)
        room = np.minimum(target - first, last - target)
        moving = (np.abs(target - time) > tolerance * room + NUDGE * last) & ~np.isnan(value)
        time = np.where(np.isnan(value), np.nan, target)
        if not moving.any():
            break
    time = np.where(time - first < NUDGE * last, first, time)
    return np.where(moving & (order not in ORDERS[:2]), np.nan, time)
