"""The stretches that make up a cycle: stock builds up, runs down, or has run out.

`Model` is composed of these. For a cycle that it does not foresee, `invlib.cycle` is easier.
Times count from the start of the cycle and may be arrays. Each function solves its differential
equation by quadrature, with no series and no time steps. Money, and every field that begins with
``present_``, is discounted to the start of the cycle.

A phase that cannot be computed raises an error that says why. With ``strict=False`` its fields
are infinite or NaN instead, which suits a search that may stray into absurd policies.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from invlib._inputs import Array, as_amounts, check_number, check_order
from invlib.model import _stretches
from invlib.model._diagnosis import stretch_fault
from invlib.model._quadrature import RadauGrid, Totals, converged, merged
from invlib.model._stretches import Curve, Queue, Store, Stretch
from invlib.rates import RateLike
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

    Returns
    -------
    StockPhase
        The `opening` stock that is needed, the units sold (`flow`) and `spoiled`, and the cost of
        holding them.

    Examples
    --------
    >>> from invlib.phases import run_down
    >>> phase = run_down(demand=100, decay=0.5, start=0, end=2)
    >>> print(f"{phase.opening:.3f} = {phase.flow:.3f} sold + {phase.spoiled:.3f} spoiled")
    343.656 = 200.000 sold + 143.656 spoiled
    """
    curves = Curve("demand", demand), Curve("decay", decay), Curve("holding", holding)
    amounts = as_amounts(start=start, end=end, closing=closing)
    return _stock_phase(_stretches.run_down, curves, amounts, discount_rate, strict)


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

    Returns
    -------
    StockPhase
        The `closing` stock, the units added (`flow`) and `spoiled`, and the cost of holding them.

    Examples
    --------
    >>> from invlib.phases import build_up
    >>> print(f"{build_up(inflow=100, decay=0.5, start=0, end=2).closing:.3f}")
    126.424
    """
    curves = Curve("inflow", inflow), Curve("decay", decay), Curve("holding", holding)
    amounts = as_amounts(start=start, end=end, opening=opening)
    return _stock_phase(_stretches.build_up, curves, amounts, discount_rate, strict)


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

    The delivery is at `end` unless you give a later one. The backlog grows as
    B′ = demand × stays(delivery − t), where `stays` is the share who accept that wait.

    Returns
    -------
    ShortPhase
        The units that wait (`backlog`) and that are `lost`, and the cost of each.

    Examples
    --------
    >>> from invlib.phases import run_short
    >>> from invlib.shortage import Backlog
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
    queue = Queue(Curve("demand", demand), shortage, discount_rate)
    totals = converged(queue.totals, *times)
    if strict and (failed := ~np.isfinite(totals["lost"])).any():
        first, last, due, total = (x[failed][0] for x in (*times, totals["lost"]))
        ranges = (queue.demand, first, last), (queue.stays, due - last, due - first)
        raise stretch_fault(ranges, first, last, total)
    return ShortPhase(**totals)


def _stock_phase(
    solve: Callable[..., Stretch],
    curves: tuple[Curve, Curve, Curve],
    amounts: list[Array],
    discount_rate: float,
    strict: bool,
) -> StockPhase:
    check_order(start=amounts[0], end=amounts[1])
    check_number("discount_rate", discount_rate)
    kinks = merged(*(curve.kinks for curve in curves))

    def compute(order: int, start: Array, end: Array, known: Array) -> Totals:
        grid = RadauGrid.between(order, start, end, kinks)
        stock = solve(grid, Store(*curves[1:]), curves[0].on(grid), known)
        return {"opening": stock.opening, "closing": stock.closing} | stock.totals(discount_rate)

    totals = converged(compute, *amounts)
    if strict and (failed := ~np.isfinite(totals["flow"])).any():
        first, last, total = (x[failed][0] for x in (*amounts[:2], totals["flow"]))
        raise stretch_fault([(curve, first, last) for curve in curves], first, last, total)
    return StockPhase(**totals)
