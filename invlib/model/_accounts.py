"""Put money on a cycle's totals."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from invlib._calling import call_on_arrays
from invlib._inputs import Amounts, Array
from invlib.costs import Costs
from invlib.model._cycles import OneStoreCycle
from invlib.model._quadrature import Totals, converged
from invlib.model._stretches import added, present_span
from invlib.policy import Policy
from invlib.pricing import Pricing

_NO_SHORTAGE = {"lost": 0.0, "backlog_cost": 0.0, "lost_sale_cost": 0.0}
_MILESTONES = ("production_time", "restart_time", "rented_until")


class Decisions(NamedTuple):
    """Arrays that broadcast together. The price is None unless it is a decision."""

    stockout_time: Array
    cycle: Array
    price: Array | None = None


def demand_scale(pricing: object, price: Array | None) -> Array:
    """The factor by which the price multiplies demand, or NaN where it is not above 0."""
    if not isinstance(pricing, Pricing) or price is None:
        return np.ones(())
    scale = call_on_arrays(pricing.response, price)
    return np.where((scale > 0) & (scale < np.inf), scale, np.nan)


def money(costs: Costs, totals: Totals) -> Totals:
    return {
        "purchase": costs.unit * totals["bought_to_sell"],
        "spoilage": costs.unit * totals["bought_to_spoil"]
        - costs.salvage * totals["present_spoiled"],
        "holding": totals["holding_cost"],
        "backlog": totals["backlog_cost"],
        "lost_sales": totals["lost_sale_cost"],
    }


class Accounts:
    """Policies' costs, by quadrature of the given `order`, or else refined until it converges.

    The `loss_rate` that a search minimises leaves the overhead out, so that it can move no policy.
    """

    def __init__(self, run: OneStoreCycle, decisions: Decisions, order: int | None = None) -> None:
        self.decisions, costs = decisions, run.model.costs
        stockout_time, cycle, price = decisions
        fixed_price = None if isinstance(run.model.price, Pricing) else run.model.price
        self.price = fixed_price if price is None else price
        self.scale = scale = demand_scale(run.model.price, price)
        with np.errstate(all="ignore"):
            if order:
                stocked: Mapping[str, Amounts] = run.stocked(order, stockout_time, scale)
                short: Mapping[str, Amounts] = run.short(order, stockout_time, cycle, scale)
            else:
                stocked = converged(run.stocked, stockout_time, scale)
                short = converged(run.short, stockout_time, cycle, scale)
            self.totals: Totals = added(stocked, {**_NO_SHORTAGE, **short})
            totals, self.span = self.totals, present_span(cycle, costs.discount_rate)
            self.per_scale = money(costs, totals)
            if run.interest:
                self.per_scale |= run.interest.components(totals, costs.unit, self.price)
            self.fixed = {"order": costs.order / self.span}
            # A policy whose switching times could not be found has no cost.
            variable = sum(self.per_scale.values()) + 0 * totals["backlog"]
            self.cost_rate = self.fixed["order"] + variable / self.span * scale
            self.revenue_rate: Amounts = 0.0
            if self.price is not None:
                self.revenue_rate = totals["present_flow"] / self.span * (self.price * scale)
            self.loss_rate: Array = np.asarray(self.cost_rate - self.revenue_rate)
        if costs.overhead:
            self.fixed["overhead"], self.cost_rate = costs.overhead, self.cost_rate + costs.overhead

    def policy(self) -> Policy:
        totals, scale = self.totals, self.scale
        bought = totals["flow"] + totals["spoiled"] + totals["backlog"]
        missed = totals["backlog"] + totals["lost"]
        fields: Totals = {
            "cycle": self.decisions.cycle,
            "stockout_time": self.decisions.stockout_time,
            "order_quantity": scale * bought,
            "waste_share": _share(totals["spoiled"], bought),
            "fill_rate": 1 - _share(missed, totals["flow"] + missed),
            "cycle_cost": self.cost_rate * self.span,
            "cost_rate": self.cost_rate,
        }
        fields |= {name: scale * totals[name] for name in ("spoiled", "backlog", "lost")}
        fields |= {name: totals[name] for name in _MILESTONES if name in totals}
        if self.price is not None:
            fields |= {"price": self.price, "revenue_rate": self.revenue_rate}
            fields["profit_rate"] = self.revenue_rate - self.cost_rate
        parts = self.fixed | {n: cost / self.span * scale for n, cost in self.per_scale.items()}

        def plain(named: Totals) -> Totals:
            shape = self.loss_rate.shape
            return {n: np.full(shape, x, float) if shape else float(x) for n, x in named.items()}

        return Policy(**plain(fields), components=plain(parts))


def _share(part: Amounts, whole: Amounts) -> Array:
    return part / np.where(whole > 0, whole, 1.0)
