"""Seeded random models, each stated twice: for invlib, and in plain functions for the reference."""

import math

import numpy as np

from invlib import Costs, Model, decay, demand, shortage
from reference import Reference, distance_to_optimum


def random_model(seed):
    """Return a model, its reference and its time scale, from an hour to ten years."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    scale = between(1 / 8760, 10)
    level, growth, corner = between(1, 1e4) / scale, between(0.05, 0.5) / scale, between(0.1, 2)
    corner *= scale
    demands = [
        (demand.Constant(level), lambda t: level),
        (demand.Linear(level, level * growth), lambda t: level * (1 + growth * t)),
        (demand.Exponential(level, growth), lambda t: level * math.exp(growth * t)),
        (demand.Ramp(level / corner, corner), lambda t: level * min(t / corner, 1)),
        2 * (lambda t: level * (1 + np.tanh(t / scale) / 2),),
    ]
    strength, shape, onset = between(0.005, 2), between(0.5, 6), scale * between(0.05, 0.5)
    alpha, rate = strength / scale**shape, strength / scale
    weibull = decay.Weibull(alpha, shape), lambda t: alpha * shape * t ** (shape - 1)
    decays = [
        weibull,
        (None, lambda t: 0),
        (decay.Constant(rate), lambda t: rate),
        weibull,
        (decay.Proportional(rate / scale), lambda t: rate * t / scale),
        (
            decay.Piecewise([0, rate, decay.Proportional(rate / scale)], [onset, 2 * onset]),
            lambda t: 0 if t < onset else rate if t < 2 * onset else rate * t / scale,
        ),
        2 * (lambda t: rate * np.maximum(t - onset, 0) / (t + scale),),
    ]
    unit = between(0.1, 100)
    holding = unit * between(0.05, 1) / scale
    slope = rng.choice([0, holding / scale])
    money = {
        "order": level * holding * scale**2 / 2,
        "unit": unit,
        "salvage": unit * rng.uniform(-0.5, 0.8),
        "discount_rate": rng.choice([0, between(0.001, 0.05) / scale]),
    }
    cost, lost, impatience = holding * between(1, 10), unit * between(8, 30), between(0.01, 2)
    impatience /= scale
    shortages = [
        (None, {}),
        (shortage.Backlog(cost), {"backlog_cost": cost}),
        (
            shortage.PartialBacklog(cost=cost, lost_sale_cost=lost, impatience=impatience),
            {
                "backlog_cost": cost,
                "lost_sale_cost": lost,
                "stays": lambda w: math.exp(-impatience * w),
            },
        ),
    ]
    # The lengths share no factor, so consecutive seeds run through every combination.
    demands, decays, shortages = (
        kinds[seed % len(kinds)] for kinds in (demands, decays, shortages)
    )
    model = Model(
        demand=demands[0],
        decay=decays[0],
        shortage=shortages[0],
        costs=Costs(holding=holding, holding_slope=slope, **money),
    )
    reference = Reference(
        demand=demands[1],
        decay=decays[1],
        holding=lambda t: holding + slope * t,
        kinks=(corner, onset, 2 * onset),
        **money,
        **shortages[1],
    )
    return model, reference, scale


def errors(model, reference):
    """Solve a model, and return its relative errors in cost and in policy."""
    best = model.solve()
    assert best.status == "interior" and best.second_order
    stocked, short = best.stockout_time, best.cycle - best.stockout_time
    cost_error = abs(best.cost_rate / reference.cost_rate(stocked, best.cycle) - 1)
    if model.shortage is None:
        (off,) = distance_to_optimum(lambda cycle: reference.cost_rate(cycle, cycle), [stocked])
        return cost_error, abs(off)
    off = distance_to_optimum(lambda t1, w: reference.cost_rate(t1, t1 + w), [stocked, short])
    return cost_error, max(abs(off[0]), abs(off @ [stocked, short]) / best.cycle)
