"""The global optimum under constant demand and Weibull decay, for many items at once.

Beyond its price, a unit sold at age u costs κ(u) and a customer who waits w costs σ(w). At the
optimum both have risen to one level λ, and the area between λ and the two curves equals the order
cost per unit of demand. That area grows with the stock-out time, so there is one root to find.
The book's tutorial proves this.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from invlib._inputs import Array, Mask, Positions

_BATCH = 4096
_MOST_STEPS = 200
# The area is right to this share, and a root to this one: both near the rounding of a long sum.
_AREA_MET, _SETTLED = 1e-12, 1e-14
# In log time: room above the bound on the root, the longest step down that cannot underflow, and
# the step while the root has no lower bound.
_HEADROOM, _LONGEST_DROP, _BLIND_DROP = 1e-6, 20, 5
# Beyond this exposure the series overflows anyway. The others keep ratios and cubes within floats.
_MOST_EXPOSURE, _ALMOST_ONE, _HUGE, _SMALL = 800.0, 1 - 1e-16, 1e200, 1e-50
_DO_NOT_STOCK = np.array([[0], [np.inf], [0], [0], [0]])
_FIRST_TERMS = np.array([[1], [1 / 2], [1 / 2], [1 / 3], [0], [0]])


class Items(NamedTuple):
    """One entry for each item. Survival to age t is exp(−exp(log_decay) t^shape)."""

    order_per_demand: Array
    holding: Array
    holding_slope: Array
    spoil_cost: Array  # unit cost less salvage
    log_decay: Array
    shape: Array
    expiry: Array
    backlog_cost: Array  # infinite for no shortages
    impatience: Array
    lost_margin: Array  # lost-sale cost less unit cost

    def take(self, index: Mask | Positions | slice) -> "Items":
        return Items(*(column[index] for column in self))

    @property
    def may_lose_sales(self) -> Mask:
        return np.asarray((self.impatience > 0) & (self.backlog_cost < np.inf))

    @property
    def keeping_is_free(self) -> Mask:
        spoiling_costs = (self.spoil_cost > 0) & (self.log_decay > -np.inf)
        return np.asarray((self.holding == 0) & (self.holding_slope == 0) & ~spoiling_costs)

    @property
    def waiting_is_free(self) -> Mask:
        return np.asarray((self.backlog_cost == 0) & (self.impatience == 0))


class Optima(NamedTuple):
    """Per unit of demand. The shortage is infinite for "do not stock", and NaN means failure."""

    stockout_time: Array
    shortage_time: Array
    level: Array  # λ: the cost rate, less the price of what is sold
    spoiled: Array
    backlog: Array


def solve(items: Items, progress: Callable[[int], None] | None = None) -> Optima:
    """Solve items for which ordering and waiting cost something, and keeping too or it ends."""
    results = np.empty((len(Optima._fields), len(items.shape)))
    with np.errstate(all="ignore"):
        # Batches that fit in the processor's cache run several times faster.
        for start in range(0, len(items.shape), _BATCH):
            if progress:
                progress(start)
            batch = slice(start, start + _BATCH)
            results[:, batch] = _solve_batch(items.take(batch))
            if (cut := start + np.flatnonzero(results[0, batch] > items.expiry[batch])).size:
                results[:, cut] = _solve_at_expiry(items.take(cut))
    return Optima(*results)


def _solve_batch(items: Items) -> Array:
    """Newton's method on log(area) against log(stock-out time), kept within a bracket."""
    results = np.full((len(Optima._fields), len(items.shape)), np.nan)
    never = items.may_lose_sales & (items.lost_margin <= 0)
    results[0, items.keeping_is_free] = np.inf
    rows = np.flatnonzero(~never & ~items.keeping_is_free)
    active = items.take(rows)
    high = _longest_log_time(active)
    low = np.full(rows.size, -np.inf)
    log_time = np.minimum(high, -active.log_decay / active.shape)
    high = high + _HEADROOM
    for _ in range(_MOST_STEPS):
        if not rows.size:
            break
        time, exposure = np.exp(log_time), np.exp(active.log_decay + active.shape * log_time)
        level, rise, area, spoiled = _stocked(active, time, exposure)
        wait, wait_area, backlog = _short(active, level)
        capped = active.may_lose_sales & (level >= active.lost_margin)
        area += wait_area
        miss = np.log(area / active.order_per_demand)
        step = -miss * area / (rise * (time + np.where(capped, 0, wait)))

        low, high = np.where(miss < 0, log_time, low), np.where(miss < 0, high, log_time)
        hopeless = capped & (miss <= 0)
        done = (
            (np.abs(miss) < _AREA_MET) | (high - low < _SETTLED * (1 + np.abs(log_time))) | hopeless
        )
        if finished := done.any():
            never[rows[done & capped]] = True
            found = np.array([time, wait, level, spoiled, backlog])[:, done]
            results[:, rows[done]] = np.where(np.isfinite(miss[done]), found, np.nan)
            if done.all():
                break

        # The area is exponential in the exposure Θ.
        log_time = log_time + step.clip(-_LONGEST_DROP, np.log1p(1 + 1 / exposure) / active.shape)
        trusted = (low < log_time) & (log_time < high)
        if not trusted.all():
            middle = np.where(low > -np.inf, (low + high) / 2, high - _BLIND_DROP)
            log_time = np.where(trusted, log_time, middle)
        if finished:
            rows, active = rows[~done], active.take(~done)
            log_time, low, high = log_time[~done], low[~done], high[~done]
    return np.where(never, _DO_NOT_STOCK, results)


def _solve_at_expiry(items: Items) -> Array:
    """The shelf empties at the expiry, so λ alone is free. The area is convex in it, and rises."""
    time = items.expiry
    exposure = np.exp(items.log_decay + items.shape * np.log(time))
    last_sale, _, area, spoiled = _stocked(items, time, exposure)
    ceiling = np.where(items.may_lose_sales, items.lost_margin, np.inf)
    level = np.minimum(last_sale + (items.order_per_demand - area) / time, ceiling)
    for _ in range(_MOST_STEPS):
        wait, wait_area, backlog = _short(items, level)
        step = (area + time * (level - last_sale) + wait_area - items.order_per_demand) / (
            time + wait
        )
        if not (moving := step > _SETTLED * level).any():
            break
        level = np.where(moving, level - step, level)
    results = np.where(moving, np.nan, [time, wait, level, spoiled, backlog])
    return np.where(level == ceiling, _DO_NOT_STOCK, results)


def _longest_log_time(items: Items) -> Array:
    """The optimum under each cost alone, with no shortage. The true time is shorter than all."""
    order, shape = np.log(items.order_per_demand), items.shape
    spoiling = np.log(items.spoil_cost * shape / (shape + 1)) + items.log_decay
    by_holding = (order - np.log(items.holding / 2)) / 2
    by_slope = (order - np.log(items.holding_slope / 3)) / 3
    return np.asarray(
        np.minimum(np.minimum(by_holding, by_slope), (order - spoiling) / (shape + 1))
    )


def _stocked(items: Items, time: Array, exposure: Array) -> tuple[Array, Array, Array, Array]:
    """κ(t), t κ′(t), the area between κ(t) and κ, and the units spoiled."""
    flat, flat_area, sloped, sloped_area, spoiled, spoil_area = _series(exposure, items.shape)
    holding, slope = items.holding * time, items.holding_slope * time**2
    level = items.spoil_cost * np.expm1(exposure) + holding * flat + slope * sloped
    rise = items.shape * exposure * (level + items.spoil_cost) + holding + slope
    area = time * (items.spoil_cost * spoil_area + holding * flat_area + slope * sloped_area)
    return level, rise, area, time * spoiled


def _series(exposure: Array, shape: Array) -> Array:
    """Power series in Θ, summed to full precision. Every term is positive, so none cancel.

    A term of κ that goes as t^p adds p / (p + 1) of itself, times t, to the area.
    """
    most = min(_MOST_EXPOSURE, float(exposure.max()))
    if most > 1 and (mild := exposure <= 1).any():
        # Most items need few terms, so those that need many are summed apart.
        sums = np.empty((6, exposure.size))
        for group in mild, ~mild:
            sums[:, group] = _series(exposure[group], shape[group])
        return sums
    n = np.arange(1.0, 10 + most + 9 * most**0.5)[:, None]
    power = n * shape
    ratio = exposure * shape
    flat = (ratio / (power + 1)).cumprod(axis=0)
    sloped = (ratio / (power + 2)).cumprod(axis=0) / 2
    spoiling = (exposure / n).cumprod(axis=0) / (power + 1)
    flat_area, sloped_area = flat - flat / (power + 2), sloped - sloped / (power + 3)
    terms = np.array([flat, flat_area, sloped, sloped_area, spoiling, spoiling * power])
    return np.asarray(_FIRST_TERMS + terms.sum(axis=1))


def _short(items: Items, level: Array) -> tuple[Array, Array, Array]:
    """The wait w at which σ reaches `level`, the area between the two, and the backlog."""
    wait = level / items.backlog_cost
    area, backlog = wait * level / 2, wait.copy()
    some = items.may_lose_sales
    if some.any():
        from scipy.special import gammainc

        cost, impatience, margin = (column[some] for column in items[-3:])
        # With y = δ w = q (1 − e^−v), the equation σ(w) = level becomes y + v = target. Its left
        # side is concave in v, so Newton's method rises steadily to the root.
        target = -np.log1p(-np.minimum(level[some] / margin, _ALMOST_ONE))
        q = np.minimum(impatience * margin / cost, _HUGE)
        v = np.maximum(target / (1 + q), target - q)
        for _ in range(_MOST_STEPS):
            y = -q * np.expm1(-v)
            if not (np.abs(target - y - v) > _SETTLED * target).any():
                break
            v += (target - y - v) / (1 + q * np.exp(-v))
        w, y = y / impatience, np.maximum(y, _SMALL)
        # Moments of exp(−y s) over s from 0 to 1.
        second = 2 * gammainc(3, y) / y**3
        first = (y * second + np.exp(-y)) / 2
        wait[some], backlog[some] = w, w * (y * first + np.exp(-y))
        area[some] = w**2 * ((cost + margin * impatience) * first - cost * y * second)
    return wait, area, backlog
