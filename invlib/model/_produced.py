"""A cycle in which a machine runs, stops, and after a shortage restarts to clear the backlog."""

import numpy as np

from invlib._inputs import Amounts, Array, Mask
from invlib.model._cycles import OneStoreCycle, switching_time
from invlib.model._description import Description
from invlib.model._quadrature import ORDERS, RadauGrid, Totals
from invlib.model._stretches import Curve, Store, Stretch, added, build_up, run_down
from invlib.supply import Production

# A step for a slope, as shares of the time and of the shortage: clear of rounding in both.
_STEP = 1e-13, 1e-7
# The guess takes decay late in the cycle, where most stock is. Its exponent must fit in a float.
_LATE, _LEAST_DECAY, _MOST_EXPOSURE = 0.7, 1e-100, 600


class ProducedCycle(OneStoreCycle):
    def __init__(self, model: Description, production: Production) -> None:
        self.multiple = production.multiple
        own_rate = [] if production.rate is None else [Curve("rate", production.rate)]
        super().__init__(model, *own_rate)
        self.flows += own_rate
        self.output = self.flows[-1]
        # A backlog that is worked off falls like a stock that does not decay.
        self.waiting = Store(Curve("decay", 0), Curve("cost", self.queue.cost if self.queue else 0))

    def stocked(self, order: int, stockout_time: Array, scale: Array) -> Totals:
        stop = self._stop(order, stockout_time, scale)
        rising = self._rise(order, stop, scale)
        grid, rate = rising.grid, self.discount_rate
        found = added(
            rising._replace(flow=self.demand.on(grid)).totals(rate),
            self.sell(order, stop, stockout_time).totals(rate),
        )
        output = self._made(grid, scale)
        made, paid_for = grid.total(output), grid.total(output * np.exp(-rate * grid.times))
        wasted = np.where(made > 0, found["spoiled"] / made, 0.0) * paid_for
        bought = {"bought_to_sell": paid_for - wasted, "bought_to_spoil": wasted}
        return found | bought | {"production_time": stop}

    def short(self, order: int, stockout_time: Array, cycle: Array, scale: Array) -> Totals:
        if not self.multiple:
            too_slow = self._too_slow(self.grid(order, 0.0, cycle), scale).any(axis=(-2, -1))
            cycle = np.where(too_slow, np.nan, cycle)
        restart = self._restart(order, stockout_time, cycle, scale)
        if not self.queue:
            return {"backlog": 0 * restart, "restart_time": restart}
        clearing = self._clear(order, restart, cycle, scale)
        grid = clearing.grid
        late = grid.total(self._made(grid, scale) * np.exp(-self.discount_rate * grid.times))
        return added(
            self.queue.totals(order, stockout_time, restart, restart),
            {"backlog": grid.total(self.demand.on(grid)), "restart_time": restart},
            {"backlog_cost": clearing.totals(self.discount_rate)["holding_cost"]},
            {"present_flow": late, "bought_to_sell": late},
        )

    def stock(
        self, order: int, times: Array, stockout_time: Array, cycle: Array, scale: Array
    ) -> Totals:
        stop = self._stop(order, stockout_time, scale)
        restart = self._restart(order, stockout_time, cycle, scale)
        rising = self._rise(order, np.minimum(times, stop), scale).closing
        off = super().stock(order, np.maximum(times, stop), stockout_time, restart, scale)["own"]
        clearing = -self._clear(order, np.maximum(times, restart), cycle, scale).opening
        own = np.select([times < stop, times <= restart], [rising, off], clearing)
        return {"own": own, "rented": 0.0}

    def objection(self, cycle: Array, scale: Array) -> str | None:
        grid = self.grid(ORDERS[-1], 0.0, cycle)
        if not (slow := self._too_slow(grid, scale)).any():
            return None
        ratio = np.broadcast_to(self._made(grid, scale) / self.demand.on(grid), slow.shape)
        return (
            f"production must exceed demand, but is {ratio[slow][0]:.4g} times demand at time "
            f"{grid.times[slow][0].round(12):.4g}"
        )

    def _speed(self, scale: Array) -> Array:
        return np.asarray(self.multiple or 1 / scale)

    def _load(self, time: Array, scale: Array) -> Array:
        """The share of the machine's output that demand takes."""
        return self.demand(time) / (self._speed(scale) * self.output(time))

    def _made(self, grid: RadauGrid, scale: Array) -> Array:
        return self._speed(scale)[..., None, None] * self.output.on(grid)

    def _gain(self, grid: RadauGrid, scale: Array) -> Amounts:
        wanted = self.demand.on(grid)
        return (self.multiple * wanted if self.multiple else self._made(grid, scale)) - wanted

    def _too_slow(self, grid: RadauGrid, scale: Array) -> Mask:
        wanted = self.demand.on(grid)
        return (self._made(grid, scale) <= wanted) & (wanted > 0) & (grid.times > 0)

    def _rise(self, order: int, end: Array, scale: Array) -> Stretch:
        grid = self.grid(order, 0.0, end)
        return build_up(grid, self.store, self._gain(grid, scale))

    def _clear(self, order: int, start: Array, end: Array, scale: Array) -> Stretch:
        grid = self.grid(order, start, end)
        return run_down(grid, self.waiting, self._gain(grid, scale))

    def _stop(self, order: int, stockout_time: Array, scale: Array) -> Array:
        def surplus(time: Array) -> tuple[Array, Array]:
            needed = self.sell(order, time, stockout_time).opening
            built = self._rise(order, time, scale).closing
            return built - needed, self._speed(scale) * self.output(time)

        # The guesses here and below are exact for constant rates.
        decay = self.store.decay(_LATE * stockout_time) + _LEAST_DECAY
        exposure = decay * stockout_time
        load = np.where(self.demand(stockout_time) > 0, self._load(stockout_time, scale), 0.0)
        guess = np.where(
            exposure < _MOST_EXPOSURE,
            np.log1p(load * np.expm1(exposure)),
            np.logaddexp(0, np.log(load) + exposure),
        )
        return switching_time(surplus, 0.0, guess / decay, stockout_time, order)

    def _restart(self, order: int, stockout_time: Array, cycle: Array, scale: Array) -> Array:
        def uncleared(time: Array) -> tuple[Array, Array]:
            if self.queue and self.queue.stays.is_constant:
                grid, stays = self.grid(order, stockout_time, time), self.queue.stays(time)
                now, joining = stays * grid.total(self.demand.on(grid)), stays * self.demand(time)
            else:
                # A later restart also puts off those who wait, so the slope is taken by a step.
                times = np.stack([time, time * (1 + _STEP[0]) + _STEP[1] * (time - stockout_time)])
                now, later = np.asarray(self.backlog(order, stockout_time, times, times))
                joining = (later - now) / (times[1] - times[0])
            gain = self._speed(scale) * self.output(time) - self.demand(time)
            return now - self._clear(order, time, cycle, scale).opening, gain + joining

        if not self.queue:
            return cycle
        guess = cycle - self._load(cycle, scale) * (cycle - stockout_time)
        return switching_time(uncleared, stockout_time, guess, cycle, order)
