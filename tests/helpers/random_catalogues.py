"""Seeded random catalogues, and each row's model for the ODE route."""

import math

import numpy as np
import pandas as pd

from invlib import Costs, Model, decay, shortage
from reference import Reference, distance_to_optimum


def random_catalogue(size, seed):
    """A third each of no, full and partial backlog, with shelf lives from an hour to ten years."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high), size))

    life, unit, kind = between(1 / 8760, 10), between(0.1, 100), np.arange(size) % 3
    # The classical cycle, from far shorter than the shelf life (vanishing decay) to far longer.
    scale = life * between(0.003, 10)
    demand, holding = between(1, 1e4) / scale, unit * between(0.02, 1) / scale
    return pd.DataFrame(
        {
            "item": [f"item {number}" for number in range(size)],
            "demand": demand,
            "order_cost": demand * holding * scale**2 / 2,
            "holding_cost": holding,
            "holding_slope": holding / scale * rng.integers(0, 2, size),
            "unit_cost": unit,
            "shelf_life": life,
            "decay_shape": between(0.5, 6),
            "salvage": unit * rng.uniform(-0.5, 0.8, size),
            "backlog_cost": np.where(kind > 0, holding * between(0.5, 20), np.nan),
            "impatience": np.where(kind == 2, between(0.01, 10) / scale, np.nan),
            "lost_sale_cost": np.where(kind == 2, unit * between(0.95, 5), np.nan),
        }
    )


def model_for(row):
    customers = shortage.Backlog(math.inf if np.isnan(row.backlog_cost) else row.backlog_cost)
    if row.impatience > 0:
        customers = shortage.PartialBacklog(
            cost=row.backlog_cost, impatience=row.impatience, lost_sale_cost=row.lost_sale_cost
        )
    return Model(
        demand=row.demand,
        decay=decay.Weibull(math.log(2) / row.shelf_life**row.decay_shape, row.decay_shape),
        shortage=customers,
        costs=Costs(
            order=row.order_cost,
            unit=row.unit_cost,
            holding=row.holding_cost,
            holding_slope=row.holding_slope,
            salvage=row.salvage,
        ),
    )


def reference_for(row):
    row = row.fillna(0)
    life, shape, impatience = float(row.shelf_life), float(row.decay_shape), float(row.impatience)
    demand, holding, slope = float(row.demand), float(row.holding_cost), float(row.holding_slope)
    return Reference(
        demand=lambda t: demand,
        decay=lambda t: math.log(2) * shape / life * (t / life) ** (shape - 1),
        holding=lambda t: holding + slope * t,
        order=row.order_cost,
        unit=row.unit_cost,
        salvage=row.salvage,
        backlog_cost=row.backlog_cost,
        stays=lambda wait: math.exp(-impatience * wait),
        lost_sale_cost=row.lost_sale_cost,
    )


def errors(row, found):
    """The relative errors in cost and in policy of a row that is worth stocking."""
    reference, stocked, cycle = reference_for(row), found.stockout_time, found.cycle
    cost_error = abs(found.cost_rate / reference.cost_rate(stocked, cycle) - 1)
    times = [stocked, cycle - stocked][: 1 + (cycle > stocked)]
    off = distance_to_optimum(lambda t1, w=0: reference.cost_rate(t1, t1 + w), times)
    return cost_error, max(abs(off[0]), abs(off @ times) / cycle)
