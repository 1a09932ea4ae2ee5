"""What the orders of a season cost. Demand follows the calendar, and the rest a delivery's age.

A plan is a rising array of times, from 0 to the season's end. With shortages they alternate
between the end of a cycle and an order. Without, each order comes as the cycle before it ends.
"""

import numpy as np

from invlib._inputs import Amounts, Array
from invlib.model._accounts import demand_scale, money
from invlib.model._cycles import OneStoreCycle
from invlib.model._diagnosis import stretch_fault
from invlib.model._quadrature import RadauGrid, Totals, converged, crossed, edges, merged
from invlib.model._stretches import added, run_down

_NOTHING = ["flow", "spoiled", "present_flow", "present_spoiled", "holding_cost", "backlog", "lost"]
_NOTHING += ["backlog_cost", "lost_sale_cost", "bought_to_sell", "bought_to_spoil"]


class Season:
    def __init__(self, run: OneStoreCycle, length: float) -> None:
        self.run, self.length, self.costs = run, length, run.model.costs
        self.stride = 2 if run.queue else 1
        self.kinks = [kink for kink in run.demand.kinks if 0 < kink < length]

    def worth(self, time: Array) -> Array:
        return np.exp(-self.costs.discount_rate * time)

    def stocked(self, order: int, start: Array, end: Array, since: Amounts = 0.0) -> Totals:
        """The totals for stock that arrives at `start` and is gone at `end`, from age `since`."""
        run, first = self.run, start + since
        by_date, due = crossed(self.kinks, first, end), start[..., None]
        by_age = crossed(merged(*(curve.kinks for curve in run.store)), since, end - start)
        dates = edges(first, end, by_date, due + by_age)
        ages = edges(since, end - start, by_date - due, by_age)
        calendar, grid = (RadauGrid(order, x[..., :-1], np.diff(ages), None) for x in (dates, ages))
        stretch = run_down(grid, run.store, run.demand.on(calendar))
        found = run.delivered(stretch) | {"opening": stretch.opening}
        units = "flow", "spoiled", "opening"
        return {n: x if n in units else x * self.worth(start) for n, x in found.items()}

    def short(self, order: int, start: Array, end: Array) -> Totals:
        """The totals for a shortage from `start` to a delivery at `end`."""
        return self.run.short(order, start, end, np.ones(()))

    def loss(self, totals: Totals, price: Amounts | None) -> Array:
        """What some totals cost less what they earn, apart from the orders themselves."""
        totals = dict.fromkeys(_NOTHING, 0.0) | totals
        net = (
            sum(money(self.costs, totals).values())
            - (0 if price is None else price) * totals["present_flow"]
        )
        return np.asarray(self.scale(price) * net)

    def scale(self, price: Amounts | None) -> Array:
        return demand_scale(self.run.model.price, None if price is None else np.asarray(price))

    def links(self, order: int, price: float | None, starts: Array, ends: Array) -> Array:
        """The loss on each stretch of a plan, along the last axis."""
        found, stocked = np.empty(starts.shape), np.s_[..., self.stride - 1 :: self.stride]
        found[stocked] = self.loss(self.stocked(order, starts[stocked], ends[stocked]), price)
        found[stocked] += self.costs.order * (self.worth(starts[stocked]) - 1)
        if self.run.queue:
            found[..., ::2] = self.loss(self.short(order, starts[..., ::2], ends[..., ::2]), price)
        return found

    def cycles(self, plan: Array) -> tuple[Array, Array, Array]:
        """When each cycle opens, gets its order, and ends."""
        step = self.stride
        return plan[:-1:step], plan[step - 1 : -1 : step], plan[step::step]

    def totals(self, plan: Array) -> Totals:
        """Each cycle's totals, at full accuracy."""
        opens, orders, ends = self.cycles(plan)
        run, stocked = self.run, converged(self.stocked, orders, ends)
        short = converged(self.short, opens, orders)
        totals = stocked["flow"] + short["backlog"]
        if not np.isfinite(totals).all():
            at = np.isfinite(totals).argmin()
            ranges = [(run.demand, opens[at], ends[at])]
            ranges += [(curve, 0, ends[at] - orders[at]) for curve in run.store]
            ranges += [(run.queue.stays, 0, orders[at] - opens[at])] if run.queue else []
            raise stretch_fault(ranges, opens[at], ends[at], totals[at])
        return added(dict.fromkeys(_NOTHING, 0 * orders), stocked, short)
