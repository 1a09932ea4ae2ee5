"""What a model reports about a policy."""

from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

__all__ = ["Policy", "Solution"]

# A float for one policy, and an array for many.
Values: TypeAlias = Any

_SHOWN = (
    *("price", "cycle", "production_time", "rented_until", "stockout_time", "restart_time"),
    *("order_quantity", "waste_share", "fill_rate", "profit_rate", "revenue_rate", "cost_rate"),
)


@dataclass(frozen=True, repr=False, kw_only=True)
class Policy:
    """One policy and its consequences, or arrays of them. It shows as a table.

    Attributes
    ----------
    cycle
        T, the time from one order to the next.
    stockout_time
        t₁, when the shelf becomes empty.
    order_quantity
        Units bought in a cycle, those for waiting customers included.
    spoiled
        Units that spoil in a cycle.
    backlog
        Units of demand that are served late.
    lost
        Units of demand that are never served.
    waste_share
        Spoiled over bought.
    fill_rate
        The share of demand met from stock.
    cycle_cost
        The cost of one cycle, discounted to its start.
    cost_rate
        All cost per unit time, purchases included. With discounting, the level payment with
        the same present value as the cycle: `cycle_cost` times r / (1 − exp(−r T)).
    components
        `cost_rate` split into ``order``, ``purchase`` (of the units that are sold),
        ``spoilage`` (their purchase less their salvage), ``holding``, ``backlog`` and
        ``lost_sales``. A model with an ``overhead`` has that too, and one with credit has
        ``interest_charged`` and a negative ``interest_earned``.
    price
        The selling price. It and the next two are None unless the model has one.
    revenue_rate
        Sales per unit time, levelled like `cost_rate`.
    profit_rate
        `revenue_rate` less `cost_rate`.
    production_time
        When production stops. It and the next are None unless the model has production.
    restart_time
        When production starts again.
    rented_until
        When the rented store is empty: 0 if it is not used, and None if there is none.
    """

    cycle: Values
    stockout_time: Values
    order_quantity: Values
    spoiled: Values
    backlog: Values
    lost: Values
    waste_share: Values
    fill_rate: Values
    cycle_cost: Values
    cost_rate: Values
    components: dict[str, Values]
    price: Values = None
    revenue_rate: Values = None
    profit_rate: Values = None
    production_time: Values = None
    restart_time: Values = None
    rented_until: Values = None

    def _rows(self) -> list[tuple[str, str]]:
        rows = [(name, getattr(self, name)) for name in _SHOWN if getattr(self, name) is not None]
        rows += [(f"· {name}", cost) for name, cost in self.components.items() if np.any(cost)]
        return [(name, _describe(values)) for name, values in rows]

    def __repr__(self) -> str:
        return "\n".join(f"{name:<15} {text}" for name, text in self._rows())

    def _repr_markdown_(self) -> str:
        rows = "".join(f"| {name} | {text} |\n" for name, text in self._rows())
        return f"| quantity | value |\n|:--|--:|\n{rows}"


@dataclass(frozen=True, repr=False, kw_only=True)
class Solution(Policy):
    """The best `Policy`. Its `status` and `second_order` are those of an `Optimum`.

    The status is ``"corner"`` if the shelf empties just as a credit period ends. From `choose`,
    `choices` holds the best value of each of its decisions.
    """

    status: str
    second_order: bool
    choices: dict[str, float] = field(default_factory=dict)

    def _rows(self) -> list[tuple[str, str]]:
        check = "holds" if self.second_order else "fails"
        chosen = [(name, _describe(x)) for name, x in self.choices.items() if name != "cycle"]
        return [*chosen, *super()._rows(), ("status", self.status), ("second_order", check)]


def _describe(values: Values) -> str:
    if np.size(values) > 1:
        return f"{np.min(values):.6g} to {np.max(values):.6g} ({np.size(values)} policies)"
    return "".join(f"{value:.6g}" for value in np.ravel(values))
