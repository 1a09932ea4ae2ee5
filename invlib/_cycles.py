"""Compose phases into a cycle, in one way for each kind of supply.

Everything here is for the model's demand as given. Where a price multiplies demand by `scale`,
the supply is divided by it instead, and the model scales the totals back up.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from invlib import phases
from invlib._inputs import Array
from invlib.errors import ConvergenceError
from invlib.phases import ShortPhase, StockPhase
from invlib.rates import Constant, Rate
from invlib.shortage import Backlog, Shortage

_NONE = Constant(0.0)


@dataclass(frozen=True)
class Totals:
    """A cycle's units and money. The `present_` fields are discounted units."""

    sold_from_stock: Array
    spoiled: Array
    short: ShortPhase
    holding_cost: Array
    present_sold: Array
    present_spoiled: Array
    present_bought_to_sell: Array
    present_bought_to_spoil: Array
    milestones: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Cycle:
    """One instant delivery into one store."""

    demand: Rate
    decay: Rate
    holding: Rate
    shortage: Shortage | None
    discount_rate: float
    stockout_time: Array
    cycle: Array
    strict: bool

    def totals(self) -> Totals:
        return self._delivered([self._run_down(0.0, self.stockout_time)])

    def stock(self, times: Array) -> Array:
        selling = self._run_down(np.minimum(times, self.stockout_time), self.stockout_time)
        return selling.opening - self._run_short(times, self.cycle).backlog

    def _run_down(self, start: Any, end: Array, **changes: Any) -> StockPhase:
        parts: dict[str, Any] = {
            "demand": self.demand,
            "decay": self.decay,
            "holding": self.holding,
        }
        return phases.run_down(start=start, end=end, **(self._options | parts | changes))

    def _build_up(self, inflow: Rate, end: Array, opening: Any = 0.0) -> StockPhase:
        return phases.build_up(
            inflow, self.decay, 0.0, end, opening=opening, holding=self.holding, **self._options
        )

    def _run_short(self, until: Array, delivery: Array, start: Array | None = None) -> ShortPhase:
        start = self.stockout_time if start is None else start
        if not self.shortage:
            return ShortPhase(*np.zeros((4, *until.shape)))
        end = np.clip(until, start, delivery)
        return phases.run_short(
            self.demand, self.shortage, start, end, delivery=delivery, **self._options
        )

    @property
    def _options(self) -> dict[str, Any]:
        return {"discount_rate": self.discount_rate, "strict": self.strict}

    def _delivered(self, stocked: list[StockPhase], **milestones: Array) -> Totals:
        stock = _combine(*((1.0, phase) for phase in stocked))
        short = self._run_short(self.cycle, self.cycle)
        # Waiting customers are served from the next order, and it is paid for on arrival.
        late = short.backlog * np.exp(-self.discount_rate * self.cycle)
        return Totals(
            sold_from_stock=stock.flow,
            spoiled=stock.spoiled,
            short=short,
            holding_cost=stock.holding_cost,
            present_sold=stock.present_flow + late,
            present_spoiled=stock.present_spoiled,
            present_bought_to_sell=stock.flow + late,
            present_bought_to_spoil=stock.spoiled,
            milestones=milestones,
        )

    def _root(self, excess: Callable[..., Array], low: Any, high: Array, *given: Array) -> Array:
        """Where a rising `excess` crosses zero: `low` if it starts above, NaN if it never does."""
        from scipy.optimize.elementwise import find_root

        found = find_root(excess, (low, high), args=given, maxiter=80)
        root = np.where((found.status == -1) & (found.f_bracket[0] >= 0), low, found.x)
        root = np.where((found.status == 0) | (found.status == -1), root, np.nan)
        if self.strict and np.isnan(root).any():
            raise ConvergenceError("could not find when to switch between the phases of the cycle")
        return root


@dataclass(frozen=True, kw_only=True)
class RentedCycle(Cycle):
    """The own store is full and untouched until the rented one is empty."""

    capacity: Array
    rented_decay: Rate
    rented_holding: Rate

    @cached_property
    def rented_until(self) -> Array:
        def spare_room(time: Array, stockout_time: Array, capacity: Array) -> Array:
            time = np.clip(np.nan_to_num(time), 0, stockout_time)
            needed = self._run_down(time, stockout_time).opening
            return capacity * self._build_up(_NONE, time, 1.0).closing - needed

        return self._root(spare_room, 0.0, self.stockout_time, self.stockout_time, self.capacity)

    def totals(self) -> Totals:
        until = np.nan_to_num(self.rented_until)
        idle = _combine((self.capacity, self._build_up(_NONE, until, 1.0)))
        stocked = [self._rented(0.0, until), idle, self._run_down(until, self.stockout_time)]
        return self._delivered(stocked, rented_until=self.rented_until)

    def stock(self, times: Array) -> Array:
        idle = self.capacity * self._build_up(_NONE, times, 1.0).closing
        own = np.where(times < self.rented_until, idle, super().stock(times))
        return own + self.rented_stock(times)

    def rented_stock(self, times: Array) -> Array:
        return self._rented(np.minimum(times, self.rented_until), self.rented_until).opening

    def _rented(self, start: Any, end: Array) -> StockPhase:
        return self._run_down(start, end, decay=self.rented_decay, holding=self.rented_holding)


@dataclass(frozen=True, kw_only=True)
class ProducedCycle(Cycle):
    """The machine makes `speed` times `output`. The equations are linear, so flows subtract."""

    output: Rate
    speed: Array

    @cached_property
    def stop(self) -> Array:
        # What is made and what is sold must stand for the same stock at time 0.
        def surplus(time: Array, limit: Array, needed: Array, speed: Array) -> Array:
            time = np.clip(np.nan_to_num(time), 0, limit)
            return speed * self._run_down(0.0, time, demand=self.output).opening - needed

        needed = self._run_down(0.0, self.stockout_time).opening
        limit = self.stockout_time
        return self._root(surplus, 0.0, limit, limit, needed, self._feasible_speed)

    @cached_property
    def restart(self) -> Array:
        def uncleared(time: Array, start: Array, end: Array, speed: Array) -> Array:
            time = np.clip(np.nan_to_num(time), start, end)
            backlog = self._run_short(time, time, start).backlog
            made, wanted = self._clearing(time, end)
            return backlog - (speed * made.flow - wanted.flow)

        if not self.shortage:
            return self.cycle
        start, end = self.stockout_time, self.cycle
        return self._root(uncleared, start, end, start, end, self._feasible_speed)

    @cached_property
    def _feasible_speed(self) -> Array:
        times = self.cycle[..., None] * np.linspace(0, 1, 65)
        made, wanted = self.speed[..., None] * self.output(times), self.demand(times)
        slow = (made <= wanted) & (wanted > 0)
        if self.strict and slow.any():
            raise ValueError(
                f"production must exceed demand, but is {(made / wanted)[slow][0]:.4g} times "
                f"demand at time {times[slow][0]:.4g}"
            )
        return np.where(slow.any(axis=-1), np.nan, self.speed)

    def totals(self) -> Totals:
        stop, restart = np.nan_to_num(self.stop), np.fmax(self.restart, self.stockout_time)
        made, sold = self._build_up(self.output, stop), self._build_up(self.demand, stop)
        falling = self._run_down(stop, self.stockout_time)
        stock = _combine((self.speed, made), (-1.0, sold), (1.0, falling))
        selling = _combine((1.0, sold), (1.0, falling))
        short = self._run_short(restart, restart)
        made_late, wanted_late = self._clearing(restart, self.cycle)
        clearing_cost = self.speed * made_late.holding_cost - wanted_late.holding_cost
        late = self.speed * made_late.present_flow
        waste = np.where(made.flow > 0, stock.spoiled / made.flow, 0.0)
        return Totals(
            sold_from_stock=selling.flow,
            spoiled=stock.spoiled,
            short=ShortPhase(
                backlog=short.backlog + wanted_late.flow,
                lost=short.lost,
                backlog_cost=short.backlog_cost + clearing_cost,
                lost_sale_cost=short.lost_sale_cost,
            ),
            holding_cost=stock.holding_cost,
            present_sold=selling.present_flow + late,
            present_spoiled=stock.present_spoiled,
            present_bought_to_sell=(self.speed - waste) * made.present_flow + late,
            present_bought_to_spoil=waste * made.present_flow,
            milestones={"production_time": self.stop, "restart_time": self.restart},
        )

    def stock(self, times: Array) -> Array:
        early = np.minimum(times, self.stop)
        made, sold = self._build_up(self.output, early), self._build_up(self.demand, early)
        made_late, wanted_late = self._clearing(times, self.cycle)
        stretches = [times < self.stop, times <= self.stockout_time, times <= self.restart]
        levels = [
            self.speed * made.closing - sold.closing,
            self._run_down(np.minimum(times, self.stockout_time), self.stockout_time).opening,
            -self._run_short(times, self.restart).backlog,
        ]
        return np.select(stretches, levels, wanted_late.flow - self.speed * made_late.flow)

    def _clearing(self, start: Array, end: Array) -> list[StockPhase]:
        """A backlog that is worked off falls like a stock that does not decay."""
        waiting = Constant((self.shortage or Backlog(0)).cost)
        flows = self.output, self.demand
        return [self._run_down(start, end, demand=f, decay=_NONE, holding=waiting) for f in flows]


def _combine(*terms: tuple[Any, StockPhase]) -> StockPhase:
    """A weighted sum of phases."""
    fields: dict[str, Any] = {
        name: sum(weight * vars(phase)[name] for weight, phase in terms)
        for name in vars(terms[0][1])
    }
    return StockPhase(**fields)
