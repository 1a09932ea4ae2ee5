"""The orders of a finite season."""

from dataclasses import dataclass, field
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from invlib._inputs import Amounts, Array, as_amounts, check_number, check_order
from invlib.errors import ConvergenceError, NoOptimumError
from invlib.model._accounts import money
from invlib.model._cycles import OneStoreCycle
from invlib.model._diagnosis import ADVICE
from invlib.model._quadrature import ORDERS, Totals, converged
from invlib.model._season import Season
from invlib.model._stretches import present_span
from invlib.model._timetable import MOST_ORDERS, best_plan
from invlib.shortage import PartialBacklog

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Schedule:
    """A season's orders, from `Model.schedule`. Money is discounted to the season's start.

    Attributes
    ----------
    cost
        The season's total, purchases included.
    orders
        A DataFrame with each order's ``time``, ``stockout_time`` and ``quantity``, and the units
        ``spoiled``, served late (``backlog``) and ``lost`` in its cycle.
    components
        `cost`, split as in `Policy`.
    price, profit
        None unless the model has a price. One price holds for the whole season.
    choices
        From `choose`, the best value of each of its decisions.
    """

    cost: float
    orders: "pd.DataFrame"
    components: dict[str, float]
    price: float | None = None
    profit: float | None = None
    choices: dict[str, float] = field(default_factory=dict)
    _season: Season
    _plan: Array

    def stock(self, times: ArrayLike) -> Array:
        """Return the stock at calendar `times`. Negative stock is the backlog."""
        season = self._season
        times, length = as_amounts(times=times, length=season.length)
        check_order(times=times, length=length)
        cycles = np.array(season.cycles(self._plan))

        def level(order: int, time: Array, opens: Array, due: Array, end: Array) -> Totals:
            held = season.stocked(order, due, end, np.maximum(time - due, 0))["opening"]
            return {
                "level": np.where(time < due, -season.run.backlog(order, opens, time, due), held)
            }

        found = converged(level, times, *cycles[:, cycles[0].searchsorted(times, "right") - 1])
        if not np.isfinite(found["level"]).all():
            raise ConvergenceError("the stock levels do not converge at some of these times")
        return np.asarray(season.scale(self.price) * found["level"])[()]

    def plot(self, axes: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the stock on Matplotlib `axes`, or on new ones, and return them."""
        if axes is None:
            import matplotlib.pyplot as plt

            axes = plt.subplots()[1]
        times = np.linspace(self._plan[:-1], self._plan[1:] * (1 - 1e-9), 17).T.ravel().clip(0)
        axes.plot(times, self.stock(times), **style)
        axes.set(xlabel="time", ylabel="stock (units)")
        return axes

    def __repr__(self) -> str:
        named = {**self.choices, "cost": self.cost, "price": self.price, "profit": self.profit}
        figures = ", ".join(f"{name} {x:.6g}" for name, x in named.items() if x is not None)
        table = self.orders.to_string(float_format="{:.5g}".format, max_rows=30)
        return f"{len(self.orders)} orders; {figures}\n{table}"


def plan_season(
    run: OneStoreCycle, length: float, count: int | None, ends: ArrayLike | None
) -> Schedule:
    import pandas as pd

    model, costs = run.model, run.model.costs
    for name in "production", "rented", "display", "credit":
        if getattr(model, name):
            raise ValueError(f"schedule and {name} cannot be combined")
    check_number("length", length, strict=True)
    if count is not None and (not isinstance(count, Integral) or not 1 <= count <= MOST_ORDERS):
        raise ValueError(f"orders must be a whole number from 1 to {MOST_ORDERS:,}, not {count!r}")
    if ends is not None:
        (ends,) = as_amounts(ends=ends)
        if count is not None:
            raise ValueError("give either orders or ends")
        rising = (
            ends.ndim == 1 and 0 < ends.size <= MOST_ORDERS and (np.diff(ends, prepend=0) > 0).all()
        )
        if not rising or abs(ends[-1] / length - 1) > 1e-12:
            raise ValueError(f"ends must be up to {MOST_ORDERS:,} rising times, the last at length")
    season = Season(run, float(length))
    loss, plan, price, _ = best_plan(season, count, ends)
    totals, scale, (_, times, stockouts) = (
        season.totals(plan),
        season.scale(price),
        season.cycles(plan),
    )
    if run.queue and count is None and ends is None:
        _refuse_if_not_worth_stocking(season, loss, price)
    parts: dict[str, Amounts] = {"order": costs.order * season.worth(times)}
    if costs.overhead:
        parts["overhead"] = costs.overhead * present_span(length, costs.discount_rate)
    parts |= {name: scale * cost for name, cost in money(costs, totals).items()}
    components = {name: float(np.sum(cost)) for name, cost in parts.items()}
    cost = sum(components.values())
    columns = {"time": times, "stockout_time": stockouts}
    columns["quantity"] = scale * (totals["opening"] + totals["backlog"])
    columns |= {name: scale * totals[name] for name in ("spoiled", "backlog", "lost")}
    return Schedule(
        cost=cost,
        orders=pd.DataFrame(columns, pd.RangeIndex(1, len(times) + 1, name="order")),
        components=components,
        price=price,
        profit=None
        if price is None
        else float(price * scale * np.sum(totals["present_flow"]) - cost),
        _season=season,
        _plan=plan,
    )


def _refuse_if_not_worth_stocking(season: Season, loss: float, price: float | None) -> None:
    if not isinstance(customers := season.run.model.shortage, PartialBacklog):
        return
    grid = season.run.grid(ORDERS[-1], 0.0, season.length)
    wanted = season.scale(price) * grid.total(season.run.demand.on(grid) * season.worth(grid.times))
    if customers.lost_sale_cost * wanted < loss:
        raise NoOptimumError(f"no optimum. {ADVICE['do_not_stock']}", reason="do_not_stock")
