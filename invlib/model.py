"""An inventory model composed of demand, decay, shortage and costs, and solved exactly."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from invlib import phases
from invlib._inputs import Array, as_amounts, check_number, check_order
from invlib.errors import NoOptimumError
from invlib.optimum import minimise
from invlib.policy import Policy, Solution
from invlib.rates import Constant, Function, Rate, RateLike, as_rate
from invlib.shortage import Backlog, PartialBacklog, Shortage

__all__ = ["Costs", "Model"]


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
        _ = self._holding

    @cached_property
    def _holding(self) -> Rate:
        level = as_rate("holding", self.holding)
        return Function(lambda age: level(age) + self.holding_slope * age, level.kinks)


@dataclass(frozen=True, kw_only=True)
class Model:
    """A cycle that repeats for ever: an order arrives, stock runs down, and customers may wait.

    Parameters
    ----------
    demand
        Units per unit time: a rate from `invlib.demand`, a number, or a function of time.
    costs
        The `Costs`.
    decay
        A rate from `invlib.decay`, a number, or a function of age. None for no decay.
    shortage
        A `Backlog` or a `PartialBacklog`. None forbids shortages.

    Examples
    --------
    >>> best = Model(demand=1300, costs=Costs(order=8, holding=0.225)).solve()
    >>> print(f"order {best.order_quantity:.6f} at a cost of {best.cost_rate:.6f}")
    order 304.046780 at a cost of 68.410526
    """

    demand: RateLike
    costs: Costs
    decay: RateLike | None = None
    shortage: Shortage | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.costs, Costs):
            raise TypeError(f"costs must be a Costs, not {self.costs!r}")
        if not isinstance(self.shortage, Backlog | PartialBacklog | None):
            raise TypeError(
                f"shortage must be a Backlog, a PartialBacklog or None, not {self.shortage!r}"
            )
        if self._demand == Constant(0):
            raise ValueError("demand must be above 0")
        _ = self._decay

    @cached_property
    def _demand(self) -> Rate:
        return as_rate("demand", self.demand)

    @cached_property
    def _decay(self) -> Rate:
        return as_rate("decay", 0.0 if self.decay is None else self.decay)

    @property
    def _shortage(self) -> Shortage | None:
        return self.shortage if self.shortage and self.shortage.cost < np.inf else None

    def evaluate(self, *, cycle: ArrayLike, stockout_time: ArrayLike | None = None) -> Policy:
        """Price any policy, or arrays of them. With no `stockout_time` there is no shortage."""
        empty_at, end = self._check_policy(stockout_time, cycle)
        policy = self._evaluate(empty_at, end, strict=True)
        if not np.isfinite(policy.cost_rate).all():
            raise OverflowError("cost_rate overflows: costs are too large or cycle is too short")
        return policy

    def stock(self, times: ArrayLike, *, cycle: float, stockout_time: float | None = None) -> Array:
        """The stock at `times` within one cycle. Negative stock is the backlog."""
        empty_at, end = self._check_policy(stockout_time, cycle)
        times, empty_at, end = as_amounts(times=times, stockout_time=empty_at, cycle=end)
        check_order(times=times, cycle=end)
        on_hand = phases.run_down(self._demand, self._decay, np.minimum(times, empty_at), empty_at)
        waiting = phases.run_short(
            self._demand,
            self._shortage or Backlog(0),
            empty_at,
            np.maximum(times, empty_at),
            delivery=end,
        )
        return on_hand.opening - waiting.backlog

    def solve(self, *, max_cycle: float = np.inf) -> Solution:
        """Find the policy with the least `cost_rate`, among cycles up to `max_cycle`.

        Raises
        ------
        NoOptimumError
            If cost keeps falling without end, as when losing every sale beats any cycle.
        """
        check_number("max_cycle", max_cycle, strict=True, finite=False)
        if not self._shortage:
            bounds = {"cycle": (0.0, max_cycle)}
        elif max_cycle == np.inf:
            bounds = {"stockout_time": (0.0, np.inf), "shortage_time": (0.0, np.inf)}
        else:
            bounds = {"cycle": (0.0, max_cycle), "stocked_share": (0.0, 1.0)}

        def cost_rate(**decisions: Any) -> Any:
            return self._evaluate(*_to_times(**decisions), strict=False).cost_rate

        # A rate that is wrong from the start should be named, not searched around.
        self.evaluate(cycle=1e-12, stockout_time=5e-13 if self._shortage else None)
        found = minimise(cost_rate, bounds)
        stockout_time, cycle = _to_times(**found.last_point)
        if found.status == "none":
            raise NoOptimumError(self._explain(found.message, stockout_time, cycle))
        best = self.evaluate(stockout_time=stockout_time, cycle=cycle)
        return Solution(**vars(best), status=found.status, second_order=found.second_order)

    def _explain(self, message: str, stockout_time: Array, cycle: Array) -> str:
        message = message.replace("the objective keeps improving", "cost_rate keeps falling")
        try:
            beyond = self.evaluate(stockout_time=1.01 * stockout_time, cycle=1.01 * cycle)
        except (ArithmeticError, ValueError) as error:
            return f"{message}: {error}. Set max_cycle to search only shorter cycles"
        if self.costs.order == 0 and "inf" not in message:
            return f"{message}, because order is 0"
        if beyond.lost > 1e3 * beyond.order_quantity:
            return f"{message}. Losing every sale is cheaper than any cycle: do not stock"
        return f"{message}. Set max_cycle to search only shorter cycles"

    def _check_policy(self, stockout_time: ArrayLike | None, cycle: ArrayLike) -> list[Array]:
        if stockout_time is None:
            stockout_time = cycle
        end, empty_at = as_amounts(cycle=cycle, stockout_time=stockout_time)
        if (end == 0).any():
            raise ValueError("cycle must be above 0")
        check_order(stockout_time=empty_at, cycle=end)
        if not self._shortage and (empty_at < end).any():
            raise ValueError("stockout_time must equal cycle in a model with no shortage")
        return [empty_at, end]

    def _evaluate(self, stockout_time: Array, cycle: Array, strict: bool) -> Policy:
        costs = self.costs
        options: dict[str, Any] = {"discount_rate": costs.discount_rate, "strict": strict}
        stock = phases.run_down(
            self._demand, self._decay, 0.0, stockout_time, holding=costs._holding, **options
        )
        short = (
            phases.run_short(self._demand, self._shortage, stockout_time, cycle, **options)
            if self._shortage
            else phases.ShortPhase(*np.zeros((4, *cycle.shape)))
        )
        with np.errstate(all="ignore"):
            # Waiting customers are served from the next order, and it is paid for on arrival.
            late_units = short.backlog * np.exp(-costs.discount_rate * cycle)
            parts: dict[str, Any] = {
                "order": costs.order,
                "purchase": costs.unit * (stock.flow + late_units),
                "spoilage": costs.unit * stock.spoiled - costs.salvage * stock.present_spoiled,
                "holding": stock.holding_cost,
                "backlog": short.backlog_cost,
                "lost_sales": short.lost_sale_cost,
            }
            span = phases.present_span(cycle, costs.discount_rate)
            bought = stock.opening + short.backlog
            fields = {
                "cycle": cycle,
                "stockout_time": stockout_time,
                "order_quantity": bought,
                "spoiled": stock.spoiled,
                "backlog": short.backlog,
                "lost": short.lost,
                "waste_share": _share(stock.spoiled, bought),
                "fill_rate": 1
                - _share(short.backlog + short.lost, stock.flow + short.backlog + short.lost),
                "cycle_cost": sum(parts.values()),
                "cost_rate": sum(parts.values()) / span,
            }
            return Policy(
                **{name: _plain(value) for name, value in fields.items()},
                components={name: _plain(cost / span) for name, cost in parts.items()},
            )


def _to_times(
    cycle: Any = None, stocked_share: Any = 1.0, stockout_time: Any = None, shortage_time: Any = 0.0
) -> tuple[Array, Array]:
    """Turn the search's variables, which range over a box, into a stock-out time and a cycle."""
    if cycle is None:
        return np.asarray(stockout_time), np.asarray(stockout_time + shortage_time)
    return np.asarray(cycle * stocked_share), np.asarray(cycle)


def _share(part: Array, whole: Array) -> Array:
    return np.where(whole > 0, part / whole, 0.0)


def _plain(values: Any) -> Any:
    return np.array(values) if np.ndim(values) else float(values)
