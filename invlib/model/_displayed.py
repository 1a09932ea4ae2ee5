"""A cycle in which the stock on display draws custom."""

import numpy as np

from invlib._inputs import Array
from invlib.model._cycles import OneStoreCycle
from invlib.model._description import Description
from invlib.model._display import Display
from invlib.model._quadrature import RadauGrid, Totals
from invlib.model._stretches import Stretch, run_down


class DisplayedCycle(OneStoreCycle):
    def __init__(self, model: Description, display: Display) -> None:
        super().__init__(model)
        self.slope, self.power = display.slope or 0.0, display.power or 0.0

    def stocked(self, order: int, stockout_time: Array, scale: Array) -> Totals:
        return self.delivered(self._show(order, np.zeros(()), stockout_time, scale))

    def stock(
        self, order: int, times: Array, stockout_time: Array, cycle: Array, scale: Array
    ) -> Totals:
        own = self._show(order, np.minimum(times, stockout_time), stockout_time, scale).opening
        return {"own": own - self.backlog(order, stockout_time, times, cycle), "rented": 0.0}

    def _show(self, order: int, start: Array, end: Array, scale: Array) -> Stretch:
        """Solve I′ = −(θ + slope) I − D I^power, which is linear in y = I^(1 − power)."""
        grid = RadauGrid.between(order, start, end, self.kinks, tapered=self.power > 0)
        decay, demand, rest = self.store.decay.on(grid), self.demand.on(grid), 1 - self.power
        if self.power:
            demand = demand * scale[..., None, None] ** self.power
        y = run_down(grid, self.store, rest * demand, loss=rest * (decay + self.slope))
        level = np.maximum(y.level, 0) ** (1 / rest)
        sales = demand * level**self.power + self.slope * level
        return Stretch(grid, self.store, level, sales, decay, y.opening ** (1 / rest))
