"""Turn a model's decisions into a box to search, with a grid around the model's own scales."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from invlib._inputs import TINY, Amounts, Array, Numbers
from invlib.model._accounts import Decisions, demand_scale
from invlib.model._cycles import OneStoreCycle
from invlib.model._produced import ProducedCycle
from invlib.model._search import Axis, Point
from invlib.pricing import Pricing

_TIMES = 2.0 ** np.arange(-60, 60, 0.5)
# Grid points are natural logarithms of multiples of the typical value.
_OUTWARD = np.array([*np.arange(0.2, 3.1, 0.2), *np.arange(3.5, 7.1, 0.5), 8, 9, 10, 12, 15, 19])
_FINE = np.concatenate([-_OUTWARD[::-1], [0], _OUTWARD])
_NEAR = _FINE[_FINE < 3.1]
_COARSE = np.array([-12, -6, -4, *np.arange(-3, 0.6, 0.5), 1.2, 2, 4, 7, 12, 19])
_SPARSE = np.array([-9, -3, -1, -0.3, 0, 0.3, 1, 3, 9])
# These are logarithms of the stocked time over the short time.
_SHARES = np.array([-12, -6, -3, -1.2, 0, 1, 2, 3.5, 8])
# Multiples of a jump's time: clear of it for differences, and inside even a brief spell of demand.
_BESIDE = 0.98, 0.9999, 1.0001, 1.02
_NO_TIMES = np.empty(0)
# Prices just above the unit cost, where a narrow range of them may be all that pays.
_MARK_UPS = 1 + np.geomspace(1e-6, 1, 60)
# A descent may go this many powers of e below the time scale, and above it.
_BELOW, _ABOVE = 32, 20
# Past this exponent, and this many time scales, discounting leaves nothing to tell policies apart.
_DISCOUNTED_AWAY, _LEAST_HORIZON = 45, 100
# Swings are looked for, and then tried, up to these multiples of the time scale. Further out, too
# few nodes fall in each swing, and spurious minima would crowd out the true ones.
_SWINGS_SOUGHT, _SWINGS_TRIED = 8, 1.5
# Nearby cycles are within this share of a cycle, with at least and at most so many to each side.
_NEARBY, _NEARBY_POINTS = 0.15, (9, 90)
# A descent cannot leave a stocked share of 0 or 1, so it starts inside.
_INSIDE = 1e-3, 1 - 1e-3
# A smaller change in a rate is rounding, and a smaller share of the best demand is none.
_LEVEL, _NO_SALES = 1e-9, 1e-15
# At this cumulative hazard, 95% has spoiled.
_MOSTLY_SPOILED = 3
# A hair below the price at which the machine just keeps up, so that the search meets that barrier.
_PAST_THE_BARRIER = 1 - 1e-14


@dataclass(frozen=True)
class Limits:
    """What restricts the times of a policy. All but the first two hold a decision fixed."""

    expiry: float
    max_cycle: float
    cycle: float | None
    stocked_share: float | None

    @property
    def longest_cycle(self) -> float:
        by_expiry = self.expiry / self.stocked_share if self.stocked_share else np.inf
        return self.cycle or min(self.max_cycle, by_expiry)

    def decisions(self, **variables: Amounts) -> Decisions:
        """The policy at a point of the box."""
        if self.stocked_share is not None:
            cycle = self.cycle or variables["cycle"]
            stockout_time = np.minimum(self.stocked_share * cycle, self.expiry)
        elif "stocked_share" in variables:
            cycle = self.cycle or variables["cycle"]
            stockout_time = variables["stocked_share"] * np.minimum(cycle, self.expiry)
        else:
            stockout_time = variables["stockout_time"]
            cycle = self.cycle or stockout_time + variables.get("shortage_time", 0)
            if (share := variables.get("shortage_share")) is not None:
                cycle = np.maximum((1 - share) * stockout_time + share * self.max_cycle, cycle)
        price = np.asarray(variables["price"]) if "price" in variables else None
        return Decisions(np.asarray(stockout_time), np.asarray(cycle), price)


@np.errstate(all="ignore")
def search_axes(run: OneStoreCycle, limits: Limits, by_cycle: bool = False) -> dict[str, Axis]:
    """The stocked and the short time, or else, as with `by_cycle`, the cycle and its share."""
    axes, scale, longest = {}, 1.0, limits.longest_cycle
    if isinstance(run.model.price, Pricing):
        price_axis, scale = _price_axis(run, run.model.price)
    time = float(time_scale(run, lambda times: scale * run.demand(times), run.model.costs.order))
    horizon = (
        max(_DISCOUNTED_AWAY / run.discount_rate, _LEAST_HORIZON * time)
        if run.discount_rate
        else np.inf
    )
    swings = _swing_times(run, time)
    around = partial(_around, horizon=horizon, stops=swings)
    share = limits.stocked_share
    if by_cycle or share is not None or run.jumps:
        # A descent can follow a kink only if it lies along an axis.
        breakpoints = [*run.jumps, *(np.divide(run.jumps, share) if share else [limits.expiry])]
        if limits.cycle is None:
            axes["cycle"] = around(
                0, longest, time, _FINE, marks=run.kinks, breakpoints=breakpoints
            )
        if share is None:
            shares = _around(0, 1, 0.5, _SHARES, _COARSE)
            axes["stocked_share"] = replace(shares, restarts=partial(_beside_jumps, run, limits))
    else:
        last = min(limits.expiry, longest)
        axes["stockout_time"] = around(0, last, time, _FINE, marks=run.kinks)
        if longest == np.inf:
            axes["shortage_time"] = around(0, np.inf, time, _COARSE)
        elif limits.cycle is None:
            # The shortage, as a share of the longest that would fit.
            axes["shortage_share"] = around(0, 1, time / longest, _COARSE, stops=swings / longest)
    if isinstance(run.model.price, Pricing):
        axes["price"] = price_axis
    return axes


def _coordinate(low: float, high: float, value: Amounts) -> Numbers:
    return np.log(value - low) - (np.log(high - value) if high < np.inf else 0)


def _around(
    low: float,
    high: float,
    typical: float,
    grid: Array,
    line: Array = _NEAR,
    marks: Sequence[float] = (),
    breakpoints: Sequence[float] = (),
    horizon: float = np.inf,
    stops: Array = _NO_TIMES,
) -> Axis:
    """An axis with a `grid` to scan and a `line`. `marks` join both, and `stops` the line."""
    coordinate = partial(_coordinate, low, high)
    centre = float(coordinate(typical if typical < high else (low + high) / 2))
    kinks = {float(coordinate(x)): x for x in (*marks, *breakpoints) if low < x < high}
    domain = min(centre, 0) - _BELOW, float(_BELOW)
    if high == np.inf:
        domain = centre - _BELOW, min(centre + _ABOVE, np.log(horizon))
    scan, line = (np.concatenate([centre + x, list(kinks)]) for x in (grid, line))
    line = np.append(line, coordinate(stops[stops < high]))
    inside = {at: x for at, x in kinks.items() if x in breakpoints and domain[0] < at < domain[1]}
    return Axis(low, high, np.unique(scan.clip(*domain)), line.clip(*domain), domain, inside)


def _beside_jumps(run: OneStoreCycle, limits: Limits, point: Point) -> Array:
    """Stocked shares beside each jump, as coordinates. While nothing sells, the cost is level."""
    longest = min(limits.cycle or point["cycle"], limits.expiry)
    shares = np.outer(run.jumps, _BESIDE).ravel() / longest
    return np.asarray(-np.log(1 / shares[shares < 1] - 1))


def swing_length(rate: Callable[[Array], Amounts], start: float, end: float) -> float | None:
    """The typical time from one peak of a rate to the next, or None if it does not swing."""
    times = np.linspace(start, end, 1001)[1:]
    values = rate(times)
    changes = np.diff(np.broadcast_to(values, times.shape))
    moving = np.flatnonzero(np.abs(changes) > _LEVEL * np.abs(values).max())
    turns = times[moving[1:][np.diff(np.sign(changes[moving])) != 0]]
    return 2 * float(np.median(np.diff(turns))) if turns.size > 1 else None


def _swing_times(run: OneStoreCycle, time: float) -> Array:
    """Six times in each swing of demand, if it swings, since each can hold a local minimum."""
    swing = swing_length(run.demand, 0, _SWINGS_SOUGHT * time)
    return np.arange(0, _SWINGS_TRIED * time, swing / 6)[1:] if swing else _NO_TIMES


@np.errstate(all="ignore")
def axes_near(run: OneStoreCycle, limits: Limits, policy: Decisions) -> dict[str, Axis]:
    """Axes whose grid is a line through a policy, with six cycles in each swing around it."""
    axes, cycle = search_axes(run, limits, by_cycle=True), float(policy.cycle)
    swing = swing_length(run.demand, cycle / 2, 2 * cycle) or cycle / 10
    count = int(np.clip(6 * _NEARBY * cycle / swing, *_NEARBY_POINTS))
    cycles = cycle + swing / 6 * np.arange(-count, count + 1)
    points = {"cycle": cycles[cycles > 0]} | (
        {} if policy.price is None else {"price": policy.price}
    )
    points["stocked_share"] = np.clip(policy.stockout_time / min(cycle, limits.expiry), *_INSIDE)
    for name, axis in axes.items():
        values = np.clip(points[name], axis.low, axis.high)
        grid = np.unique(_coordinate(axis.low, axis.high, values).clip(*axis.domain))
        axes[name] = replace(axis, grid=grid, line=grid if name == "cycle" else _NO_TIMES)
    return axes


def time_scale(
    run: OneStoreCycle, demand: Callable[[Array], Amounts] | Amounts, order_cost: float
) -> Array:
    """Roughly when keeping stock has cost as much as an order, or most of it has spoiled.

    `demand` is a function of the time, or else an array of steady rates that each get an answer.
    """
    costs, credit = run.model.costs, run.model.credit
    decay, holding = (np.abs(curve(_TIMES)) for curve in run.store)
    interest = costs.discount_rate + (credit.charged if credit else 0)
    kept = (holding + decay * (costs.unit - costs.salvage) + costs.unit * interest) * _TIMES**2 / 2
    rates = np.abs(demand(_TIMES)) if callable(demand) else np.asarray(demand)[..., None]
    late = (rates * kept > (order_cost or np.inf)) | (decay * _TIMES > _MOSTLY_SPOILED)
    return np.where(
        late.any(axis=-1), _TIMES[late.argmax(axis=-1)], 1.0 if callable(demand) else np.inf
    )


def _price_axis(run: OneStoreCycle, pricing: Pricing) -> tuple[Axis, float]:
    """An axis over the prices that can be met, and the demand scale where the margin is best."""
    whole, unit = Axis.unscaled(pricing.lowest, pricing.highest, 901, 0), run.model.costs.unit
    prices = np.union1d(whole.value(whole.grid), unit * _MARK_UPS)
    prices = prices[(pricing.lowest < prices) & (prices < pricing.highest)]
    most = np.inf
    if isinstance(run, ProducedCycle) and not run.multiple:
        most = float(np.fmin(run.output(_TIMES[0]) / np.abs(run.demand(_TIMES[0])), np.inf))
    scales = demand_scale(pricing, prices)
    if not (scales < most).any():
        return replace(whole, grid=_SPARSE, line=_FINE), 1.0
    best = int(np.where(scales < most, (prices - unit) * scales, -np.inf).argmax())
    # Whether it is better to sell next to nothing is settled by argument, not by the search.
    possible = np.flatnonzero((scales < most) & (scales > _NO_SALES * scales[best]))
    first, last = possible[[0, -1]]
    low = prices[first - 1] if first else pricing.lowest
    high = prices[last + 1] if last + 1 < prices.size else pricing.highest
    if first and scales[first - 1] >= most:
        from scipy.optimize import brentq

        def shortfall(price: float) -> float:
            return float(demand_scale(pricing, np.asarray(price)) - most)

        low = brentq(shortfall, low, prices[first], xtol=TINY) * _PAST_THE_BARRIER
    return _around(low, high, prices[best], _SPARSE, _FINE), float(scales[best])
