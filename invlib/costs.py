"""Prices, and what they make of a cycle's flows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from invlib._cycles import Cycle
from invlib._inputs import Array, check_number
from invlib.phases import present_span
from invlib.policy import Policy
from invlib.rates import Constant, Function, Linear, Rate, RateLike, as_rate
from invlib.supply import RentedStore

__all__ = ["Costs"]


@dataclass(frozen=True, kw_only=True)
class Costs:
    """What ordering and keeping stock cost.

    Parameters
    ----------
    order
        A, per order.
    holding, holding_slope
        A unit of age t costs ``holding + holding_slope * t`` per unit time. `holding` may
        itself be a function of age.
    unit
        c, per unit bought.
    salvage
        Recovered per spoiled unit, at most `unit`. A negative value is a disposal fee.
    discount_rate
        r: money at time t is worth exp(−r t) now. Net of inflation, if there is any.
    """

    order: float
    holding: RateLike
    holding_slope: float = 0.0
    unit: float = 0.0
    salvage: float = 0.0
    discount_rate: float = 0.0

    def __post_init__(self) -> None:
        for name in "order", "holding_slope", "unit", "discount_rate":
            check_number(name, getattr(self, name))
        check_number("salvage", self.salvage, minimum=-np.inf)
        if self.salvage > self.unit:
            raise ValueError(
                f"salvage ({self.salvage:g}) must not exceed unit ({self.unit:g}), "
                "or buying goods to let them spoil would pay"
            )
        if callable(self.holding):
            object.__setattr__(self, "holding", as_rate("holding", self.holding))
        else:
            check_number("holding", self.holding)


def holding_rate(store: Costs | RentedStore) -> Rate:
    """The holding cost as a function of age, its slope included."""
    level = as_rate("holding", store.holding)
    if isinstance(level, Constant):
        return Linear(level.rate, store.holding_slope)
    return Function(lambda age: level(age) + store.holding_slope * age, level.kinks)


def price_cycle(cycle: Cycle, scale: Array, costs: Costs, price: Array | float | None) -> Policy:
    """Put money on a cycle whose flows are all to be multiplied by `scale`."""
    totals = cycle.totals()
    short = totals.short
    variable = {
        "purchase": costs.unit * totals.present_bought_to_sell,
        "spoilage": costs.unit * totals.present_bought_to_spoil
        - costs.salvage * totals.present_spoiled,
        "holding": totals.holding_cost,
        "backlog": short.backlog_cost,
        "lost_sales": short.lost_sale_cost,
    }
    parts: dict[str, Any] = {"order": costs.order} | {n: scale * c for n, c in variable.items()}
    # A policy whose switching times could not be found has no cost.
    total = sum(parts.values()) + 0 * sum(totals.milestones.values())
    span = present_span(cycle.cycle, costs.discount_rate)
    bought = totals.sold_from_stock + totals.spoiled + short.backlog
    missed = short.backlog + short.lost
    fields = {
        "cycle": cycle.cycle,
        "stockout_time": cycle.stockout_time,
        "order_quantity": scale * bought,
        "spoiled": scale * totals.spoiled,
        "backlog": scale * short.backlog,
        "lost": scale * short.lost,
        "waste_share": _share(totals.spoiled, bought),
        "fill_rate": 1 - _share(missed, totals.sold_from_stock + missed),
        "cycle_cost": total,
        "cost_rate": total / span,
        **totals.milestones,
    }
    if price is not None:
        revenue = price * scale * totals.present_sold
        fields["price"] = np.broadcast_to(price, scale.shape)
        fields |= {"revenue_rate": revenue / span, "profit_rate": (revenue - total) / span}
    return Policy(
        **{name: _plain(value) for name, value in fields.items()},
        components={name: _plain(cost / span) for name, cost in parts.items()},
    )


def _share(part: Array, whole: Array) -> Array:
    return np.where(whole > 0, part / whole, 0.0)


def _plain(values: Any) -> Any:
    return np.array(values) if np.ndim(values) else float(values)
