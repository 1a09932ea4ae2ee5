"""The stretches that make up a cycle: stock builds up, runs down, or has run out.

`Model` is composed of these, and a cycle that it does not foresee can be too. Times count from
the start of the cycle and may be arrays. Each function solves its differential equation by
quadrature, with no series and no time steps. Money, and every field that begins with
``present_``, is discounted to the start of the cycle.

A phase that cannot be computed raises an error that says why. With ``strict=False`` its fields
are infinite or NaN instead, which suits a search that may stray into absurd policies.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from invlib._inputs import Array, as_amounts, check_number, check_order
from invlib._quadrature import Grid, refine
from invlib.errors import ConvergenceError
from invlib.rates import Constant, Rate, RateLike, as_rate
from invlib.shortage import Backlog, PartialBacklog, Shortage

__all__ = ["ShortPhase", "StockPhase", "build_up", "run_down", "run_short"]


@dataclass(frozen=True)
class StockPhase:
    """Units and money over a stretch with stock on hand. `flow` is the units added or sold."""

    opening: Array
    closing: Array
    flow: Array
    spoiled: Array
    present_flow: Array
    present_spoiled: Array
    holding_cost: Array


@dataclass(frozen=True)
class ShortPhase:
    """Units and money over a stretch with an empty shelf."""

    backlog: Array
    lost: Array
    backlog_cost: Array
    lost_sale_cost: Array


def run_down(
    demand: RateLike,
    decay: RateLike,
    start: ArrayLike,
    end: ArrayLike,
    *,
    closing: ArrayLike = 0.0,
    holding: RateLike = 0.0,
    discount_rate: float = 0.0,
    strict: bool = True,
) -> StockPhase:
    """Solve I′ = −θ I − demand backward from the `closing` stock at `end`.

    >>> phase = run_down(demand=100, decay=0.5, start=0, end=2)
    >>> print(f"{phase.opening:.3f} = {phase.flow:.3f} sold + {phase.spoiled:.3f} spoiled")
    343.656 = 200.000 sold + 143.656 spoiled
    """
    rates = _as_rates(demand=demand, decay=decay, holding=holding)
    amounts = as_amounts(start=start, end=end, closing=closing)
    return _stock_phase(rates, amounts, discount_rate, strict, rising=False)


def build_up(
    inflow: RateLike,
    decay: RateLike,
    start: ArrayLike,
    end: ArrayLike,
    *,
    opening: ArrayLike = 0.0,
    holding: RateLike = 0.0,
    discount_rate: float = 0.0,
    strict: bool = True,
) -> StockPhase:
    """Solve I′ = −θ I + inflow forward from the `opening` stock at `start`.

    The inflow is production less demand. With none, the stock just sits and decays.

    >>> print(f"{build_up(inflow=100, decay=0.5, start=0, end=2).closing:.3f}")
    126.424
    """
    rates = _as_rates(inflow=inflow, decay=decay, holding=holding)
    amounts = as_amounts(start=start, end=end, opening=opening)
    return _stock_phase(rates, amounts, discount_rate, strict, rising=True)


def run_short(
    demand: RateLike,
    shortage: Shortage,
    start: ArrayLike,
    end: ArrayLike,
    *,
    delivery: ArrayLike | None = None,
    discount_rate: float = 0.0,
    strict: bool = True,
) -> ShortPhase:
    """Follow the customers who arrive from `start` to `end` and face a wait until `delivery`.

    The delivery is at `end` unless you give a later one.

    >>> phase = run_short(demand=100, shortage=Backlog(cost=3), start=1, end=2)
    >>> print(f"{phase.backlog:.1f} units wait, at a cost of {phase.backlog_cost:.1f}")
    100.0 units wait, at a cost of 150.0
    """
    if not isinstance(shortage, Backlog | PartialBacklog):
        raise TypeError(f"shortage must be a Backlog or a PartialBacklog, not {shortage!r}")
    check_number("the shortage's cost", shortage.cost)
    check_number("discount_rate", discount_rate)
    times = as_amounts(start=start, end=end, delivery=end if delivery is None else delivery)
    check_order(start=times[0], end=times[1])
    check_order(end=times[1], delivery=times[2])
    arrivals = as_rate("demand", demand)
    staying, lost_sale_cost = (
        (shortage._staying, shortage.lost_sale_cost)
        if isinstance(shortage, PartialBacklog)
        else (Constant(1.0), 0.0)
    )

    def totals(grid: Grid, time: Array, wait: Array) -> Array:
        arriving = _sample(grid, "demand", arrivals, time, strict)
        stays = _sample(grid, "stays", staying, wait, strict, most=1.0)
        waiting, leaving = arriving * stays, arriving * (1 - stays)
        discount = np.exp(-discount_rate * time)
        waiting_cost = shortage.cost * waiting * discount * present_span(wait, discount_rate)
        flows = waiting, leaving, waiting_cost, lost_sale_cost * leaving * discount
        return np.array([grid.total(flow) for flow in flows])

    def compute(order: int, start: Array, end: Array, delivery: Array) -> list[Array]:
        # Discounting acts fastest early and impatience late, so each half has its own clock.
        middle, due = (start + end) / 2, delivery[:, None, None]
        early = Grid(
            order, start, middle, [*arrivals.kinks, *(delivery - w for w in staying.kinks)]
        )
        late_kinks: list[float | Array] = [*staying.kinks, *(delivery - t for t in arrivals.kinks)]
        late = Grid(order, delivery - end, delivery - middle, late_kinks)
        return list(
            totals(early, early.times, due - middle[:, None, None] + early.time_left())
            + totals(late, np.maximum(due - late.times, 0.0), late.times)
        )

    return ShortPhase(*_integrate(compute, times, strict, "demand or stays"))


def present_span(duration: Array, discount_rate: float) -> Array:
    """The present value of one unit of money per unit time, paid for `duration`."""
    return -np.expm1(-discount_rate * duration) / discount_rate if discount_rate else duration


def _as_rates(**named: RateLike) -> dict[str, Rate]:
    return {name: as_rate(name, value) for name, value in named.items()}


def _stock_phase(
    rates: dict[str, Rate], amounts: list[Array], discount_rate: float, strict: bool, rising: bool
) -> StockPhase:
    check_order(start=amounts[0], end=amounts[1])
    check_number("discount_rate", discount_rate)
    kinks = {kink for rate in rates.values() for kink in rate.kinks}

    def compute(order: int, start: Array, end: Array, known: Array) -> list[Array]:
        grid = Grid(order, start, end, kinks)
        flow, decay, holding = (
            _sample(grid, name, rate, grid.times, strict) for name, rate in rates.items()
        )
        # One unit on the shelf at time t stands for exp(Θ(t)) units at the start.
        growth, final_growth = np.exp(grid.running(decay)), np.exp(grid.total(decay))
        moved, all_moved = grid.running(flow * growth), grid.total(flow * growth)
        if rising:
            opening, closing = known, (known + all_moved) / final_growth
        else:
            opening, closing = known * final_growth + all_moved, known
        stock = (opening[:, None, None] + (moved if rising else -moved)) / growth
        discount = np.exp(-discount_rate * grid.times)
        spoiling = decay * stock
        flows = flow, spoiling, flow * discount, spoiling * discount, holding * stock * discount
        return [opening, closing, *map(grid.total, flows)]

    return StockPhase(*_integrate(compute, amounts, strict, " or ".join(rates)))


def _sample(
    grid: Grid, name: str, rate: Rate, times: Array, strict: bool, most: float = np.inf
) -> Array:
    values = grid.where_used(rate(times))
    bad = ~(np.isfinite(values) & (values >= 0) & (values <= most))
    if strict and bad.any():
        first = times[bad].argmin()
        rule = "finite and at least 0" if most == np.inf else f"between 0 and {most:g}"
        raise ValueError(
            f"{name} is {values[bad][first]:.4g} at time {times[bad][first]:.4g}; it must be {rule}"
        )
    return np.where(bad, np.nan, values)


def _integrate(
    compute: Callable[..., list[Array]], amounts: list[Array], strict: bool, names: str
) -> Array:
    results = refine(compute, *amounts)
    failed = ~np.isfinite(results[0])
    if strict and failed.any():
        stretch = f"from time {amounts[0][failed][0]:.4g} to {amounts[1][failed][0]:.4g}"
        if np.isinf(results[0][failed][0]):
            raise OverflowError(f"the totals {stretch} overflow: {names} is too large for so long")
        raise ConvergenceError(
            f"the integrals {stretch} do not converge: {names} is too steep or too rough. "
            "If it has many jumps, list them with rates.Function(f, kinks=[...])"
        )
    return results
