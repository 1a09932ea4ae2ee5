"""What a model reports about a policy."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

__all__ = ["Policy", "Solution"]

# A float for one policy, and an array for many.
Values: TypeAlias = Any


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
    spoiled, backlog, lost
        Units in a cycle that spoil, are served late, and are never sold.
    waste_share
        Spoiled over bought.
    fill_rate
        The share of demand met from stock.
    cycle_cost
        The cost of one cycle, discounted to its start.
    cost_rate
        All cost per unit time, purchases included. With discounting, the level payment with
        the same present value as the cycle.
    components
        `cost_rate` split into ``order``, ``purchase`` (of the units that are sold),
        ``spoilage`` (their purchase less their salvage), ``holding``, ``backlog`` and
        ``lost_sales``.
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

    def _rows(self) -> list[tuple[str, str]]:
        names = "cycle", "stockout_time", "order_quantity", "waste_share", "fill_rate", "cost_rate"
        rows = [(name, getattr(self, name)) for name in names]
        rows += [(f"· {name}", cost) for name, cost in self.components.items() if np.any(cost)]
        return [(name, _describe(values)) for name, values in rows]

    def __repr__(self) -> str:
        return "\n".join(f"{name:<16}{text}" for name, text in self._rows())

    def _repr_markdown_(self) -> str:
        rows = "".join(f"| {name} | {text} |\n" for name, text in self._rows())
        return f"| quantity | value |\n|:--|--:|\n{rows}"


@dataclass(frozen=True, repr=False, kw_only=True)
class Solution(Policy):
    """The best `Policy`. Its `status` and `second_order` are those of an `Optimum`."""

    status: str
    second_order: bool

    def _rows(self) -> list[tuple[str, str]]:
        check = "holds" if self.second_order else "fails"
        return [*super()._rows(), ("status", self.status), ("second_order", check)]


def _describe(values: Values) -> str:
    if np.size(values) > 1:
        return f"{np.min(values):.6g} to {np.max(values):.6g} ({np.size(values)} policies)"
    return "".join(f"{value:.6g}" for value in np.ravel(values))
