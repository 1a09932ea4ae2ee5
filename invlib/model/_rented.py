"""A cycle with two stores. The own store is full and untouched until the rented one is empty."""

import numpy as np

from invlib._inputs import Amounts, Array
from invlib.model._cycles import OneStoreCycle, switching_time
from invlib.model._description import Description
from invlib.model._quadrature import Totals
from invlib.model._stretches import Curve, Store, Stretch
from invlib.supply import RentedStore


class RentedCycle(OneStoreCycle):
    def __init__(self, model: Description, rented: RentedStore) -> None:
        self.capacity = rented.own_capacity
        self.rented = Store(
            Curve("decay", rented.decay or 0.0),
            Curve("holding", rented.holding, rented.holding_slope),
        )
        super().__init__(model, *self.rented)

    def stocked(self, order: int, stockout_time: Array, scale: Array) -> Totals:
        until = self._rented_until(order, stockout_time, scale)
        return {"rented_until": until} | self.delivered(
            self.sell(order, 0.0, until, self.rented),
            self._idle(order, until, scale),
            self.sell(order, until, stockout_time),
        )

    def stock(
        self, order: int, times: Array, stockout_time: Array, cycle: Array, scale: Array
    ) -> Totals:
        until = self._rented_until(order, stockout_time, scale)
        early = np.minimum(times, until)
        selling = super().stock(order, np.maximum(times, until), stockout_time, cycle, scale)["own"]
        return {
            "own": np.where(times < until, self._idle(order, early, scale).closing, selling),
            "rented": self.sell(order, early, until, self.rented).opening,
        }

    def _idle(self, order: int, end: Array, scale: Array) -> Stretch:
        grid, full = self.grid(order, 0.0, end), self.capacity / scale
        decay = self.store.decay.on(grid)
        level = full[..., None, None] * np.exp(-grid.running(decay))
        return Stretch(grid, self.store, level, 0.0, decay, full)

    def _rented_until(self, order: int, stockout_time: Array, scale: Array) -> Array:
        def spare(time: Array) -> tuple[Array, Amounts]:
            needed = self.sell(order, time, stockout_time).opening
            return self._idle(order, time, scale).closing - needed, self.demand(time)

        return switching_time(spare, 0.0, stockout_time, stockout_time, order)
