"""Find the best plan for a season.

A shortest path over a grid of dates gives the number of orders and their rough times. Newton's
method settles those, and then the neighbouring numbers of orders are tried.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from invlib._inputs import Array
from invlib.errors import ConvergenceError, NoOptimumError
from invlib.model._axes import time_scale
from invlib.model._chain import settle
from invlib.model._diagnosis import ADVICE, stretch_fault
from invlib.model._quadrature import ORDERS, ROUGH_ORDER, TOLERANCE, RadauGrid, Totals
from invlib.model._search import Axis, GridEnding, GridSearch
from invlib.model._season import Season
from invlib.pricing import Pricing

MOST_ORDERS = 1000
# The share by which rounding may put a date past an expiry, and one that leaves no room to move.
_SLACK, _NO_ROOM = 1e-12, 1e-9
# A first plan keeps this share clear of each limit, so that differences fit inside it.
_CLEAR = 0.01
# The price has settled when it moves by this share, a hundredth of what is promised.
_PRICE_SETTLED, _MOST_ROUNDS = 1e-9, 50
# The grid of dates: fine enough to count the orders, and with few enough stretches to be quick.
_FEWEST_DATES, _MOST_STRETCHES, _LEAPS, _DATES_AT_ONCE = 160, 26_000, 24, 64
_DATES_PER_ORDER = 12


class Plan(NamedTuple):
    loss: float
    times: Array
    price: float | None
    price_is_best: bool = True


@np.errstate(all="ignore")
def best_plan(season: Season, count: int | None, ends: Array | None) -> Plan:
    """The best plan, with `count` orders or with cycles that end at `ends` if either is given."""
    run, charge = season.run, season.costs.order
    whole = RadauGrid.between(ORDERS[-1], 0.0, season.length, season.kinks)
    if not np.isfinite(total := whole.total(run.demand.on(whole))):
        raise stretch_fault([(run.demand, 0, season.length)], 0, season.length, float(total))
    price = _best_price(season, {"present_flow": 1.0, "bought_to_sell": 1.0}, run.model.price)[0]
    if ends is not None:
        opens = np.append(0.0, ends[:-1])
        plan = _refine(season, _lay(season, opens, (3 * opens + ends) / 4, ends), price, held=True)
    elif count:
        for _ in range(4):
            charge = (charge or 1) * (_workload(season, price, charge or 1)[1][-1] / count) ** 2
        plan = _refine(
            season, _respace(season, _Paths(season, price, charge, count)(charge), count), price
        )
    elif charge == 0:
        raise NoOptimumError(f"no optimum. {ADVICE['free_orders']}", reason="free_orders")
    else:
        plan = _best_count(season, price)
    if not plan.price_is_best:
        reason = "price_limit" if plan.loss < 0 else "no_price_pays"
        raise NoOptimumError(f"no optimum. {ADVICE[reason]}", reason=reason)
    return plan


def _best_count(season: Season, price: float | None) -> Plan:
    charge = season.costs.order
    path = _Paths(season, price, charge)
    guess = len(path(charge)) // season.stride - (season.stride == 1)

    @cache
    def plan(count: int) -> Plan:
        if count < 1 or (
            not season.run.queue
            and count * season.run.model._last_sale < season.length * (1 - _SLACK)
        ):
            return Plan(np.inf, np.empty(0), None)
        # The classical number of orders goes as the inverse root of what each costs.
        return _refine(season, _respace(season, path(charge * (guess / count) ** 2), count), price)

    count, leap = guess, max(1, guess // 50)
    while leap:
        best = min(count, count - leap, count + leap, key=lambda n: plan(n).loss)
        count, leap = best, leap if best != count else leap // 2
    return plan(count)


def _workload(season: Season, price: float | None, charge: float) -> tuple[Array, Array]:
    """Dates, and roughly how many orders are needed by each."""
    dates = np.union1d(np.linspace(0, season.length, 2001), season.kinks)
    demand = season.scale(price) * season.run.demand((dates[1:] + dates[:-1]) / 2)
    lasts = np.minimum(time_scale(season.run, demand, charge), season.run.model._last_sale)
    return dates, np.append(0.0, np.cumsum(np.diff(dates) / np.minimum(lasts, season.length)))


class _Paths:
    """The cheapest plans on a grid of dates, for any cost of an order."""

    def __init__(self, season: Season, price: float | None, charge: float, count: int = 0) -> None:
        fine, needed = _workload(season, price, charge)
        if (count or needed[-1]) > MOST_ORDERS:
            raise ValueError(
                f"this season needs about {count or needed[-1]:,.0f} orders, and the limit is "
                f"{MOST_ORDERS:,}; plan it in parts, or use solve if demand is steady"
            )
        size = max(_FEWEST_DATES, int(_DATES_PER_ORDER * min(needed[-1], 2 * MOST_ORDERS)))
        dates = np.interp(np.linspace(0, needed[-1], size + 1), needed, fine)
        self.dates = dates = np.union1d(dates[:-1], [*season.kinks, season.length])
        # Short stretches are all tried, and long ones more and more sparsely.
        dense = max(_LEAPS, _MOST_STRETCHES // len(dates))
        leaps = np.union1d(np.arange(1, dense), np.geomspace(dense, len(dates), _LEAPS).astype(int))
        self.sources = (np.arange(len(dates))[:, None] - leaps).clip(0)
        starts, ends = dates[self.sources], dates[:, None] + 0.0 * leaps

        cells = RadauGrid.between(ORDERS[0], starts[:, 0], dates, season.kinks)
        wanted = np.cumsum(cells.total(season.run.demand.on(cells)))

        def losses(compute: Callable[..., Totals]) -> Array:
            rows = []
            for part in (
                np.s_[at : at + _DATES_AT_ONCE] for at in range(0, len(dates), _DATES_AT_ONCE)
            ):
                totals = compute(ROUGH_ORDER, starts[part], ends[part])
                # A rough rule miscounts demand that swings within a stretch, so correct the count.
                counted = totals["flow"] if "flow" in totals else totals["backlog"] + totals["lost"]
                true = wanted[part, None] - wanted[self.sources[part]]
                rows.append(season.loss(totals, price) * np.where(counted > 0, true / counted, 1.0))
            return np.nan_to_num(np.vstack(rows), nan=np.inf, posinf=np.inf, neginf=np.inf)

        fresh = ends - starts <= season.run.model._last_sale * (1 + _SLACK)
        self.stocked = np.where(fresh, losses(season.stocked), np.inf)
        self.short = losses(season.short) if season.run.queue else None
        self.worth = season.worth(dates)

    def __call__(self, charge: float) -> Array:
        size = len(self.dates)
        # The least loss up to each date, with the shelf just emptied or an order just placed.
        emptied, ordered = np.zeros(size), charge * self.worth
        opened_at, ordered_at = np.arange(size), np.zeros(size, dtype=int)
        for date, sources in list(enumerate(self.sources))[1:]:
            options = ordered[sources] + self.stocked[date]
            emptied[date], ordered_at[date] = options.min(), sources[options.argmin()]
            before = emptied[date]
            if self.short is not None:
                options = emptied[sources] + self.short[date]
                if options.min() < before:
                    before, opened_at[date] = options.min(), sources[options.argmin()]
            ordered[date] += before
        path = [size - 1]
        while path[-1]:
            path.append(ordered_at[path[-1]])
            if self.short is not None:
                path.append(opened_at[path[-1]])
        return self.dates[path[::-1]]


def _respace(season: Season, times: Array, count: int) -> Array:
    """A plan of `count` orders with the same pattern."""
    opens, orders, ends = season.cycles(times)
    places = np.linspace(0, len(ends), count + 1)
    bounds = np.interp(places, np.arange(len(ends) + 1), np.append(0.0, ends))
    if count == len(ends):
        return _lay(season, opens, orders, ends)
    shares = np.interp(places[:-1], np.arange(len(ends)), (orders - opens) / (ends - opens))
    return _lay(season, bounds[:-1], bounds[:-1] + shares * np.diff(bounds), bounds[1:])


def _lay(season: Season, opens: Array, orders: Array, ends: Array) -> Array:
    """A plan close to these times, and strictly within its limits where it can be."""
    expiry, lengths = season.run.model._last_sale, ends - opens
    if not season.run.queue:
        return np.append(0.0, ends)
    stocked = (
        (ends - orders)
        .clip(_CLEAR * lengths, (1 - _CLEAR) * lengths)
        .clip(None, (1 - _CLEAR) * expiry)
    )
    return np.append(0.0, np.column_stack([ends - stocked, ends]))


def _refine(season: Season, times: Array, price: float | None, held: bool = False) -> Plan:
    """Settle a plan's times and its price in turn, with as many nodes as they need."""
    model, stride = season.run.model, season.stride
    index = np.arange(len(times))
    free = (index > 0) & (index < index[-1]) & ~(held & (index % stride == 0))
    longest = np.where(index[1:] % stride == 0, model._last_sale, np.inf)
    if stride == 1:
        even, widest = np.linspace(0, season.length, len(times)), np.diff(times).max()
        spare = model._last_sale - even[1]
        if spare < -_SLACK * even[1] or (held and widest > model._last_sale * (1 + _SLACK)):
            raise ValueError(
                "these orders would keep stock past its expiry; allow more, or a shortage"
            )
        if spare <= _NO_ROOM * even[1] and not held:
            times, free = even, np.zeros_like(free)
        elif widest > model._last_sale - _CLEAR * spare and not held:
            times = even + (times - even) * (1 - _CLEAR) * spare / (widest - even[1])
    level = 0
    for _ in range(_MOST_ROUNDS):
        links = partial(season.links, ORDERS[level], price)
        season.totals(times)
        if free.any():
            times = settle(links, times, free, longest, season.kinks)
        totals, worth = season.totals(times), season.worth(season.cycles(times)[1])
        exact, rough = season.loss(totals, price), links(times[:-1], times[1:]).sum()
        error = abs(exact.sum() + season.costs.order * (worth - 1).sum() - rough)
        if error > TOLERANCE * (np.abs(exact).sum() + season.costs.order) and level + 1 < len(
            ORDERS
        ):
            level += 1
            continue
        before, (price, is_best) = price, _best_price(season, totals, model.price)
        if not is_best or price is None or abs(price - (before or 0)) <= _PRICE_SETTLED * price:
            loss = season.loss(totals, price).sum() + season.costs.order * worth.sum()
            return Plan(float(loss), times, price, is_best)
    raise ConvergenceError(
        "could not compute: the price and the order times do not settle together"
    )


def _best_price(
    season: Season, totals: Totals, pricing: float | Pricing | None
) -> tuple[float | None, bool]:
    """The best price for these totals, and whether it is a true optimum."""
    if not isinstance(pricing, Pricing):
        return pricing, True
    summed = {name: np.sum(total) for name, total in totals.items()}
    axis = Axis.unscaled(pricing.lowest, pricing.highest, 901, 0)
    search = GridSearch({"price": axis}, partial(season.loss, summed), thorough=True)
    ending: GridEnding = search.polished(search.run())
    return ending.point["price"], ending.is_optimum and ending.value < np.inf
