"""Solve seeded random models of every kind, awkward ones included, and name the slowest.

Usage: python benchmarks/slowest.py [COUNT [FIRST_SEED]]
"""

import sys
import time
from dataclasses import replace

import numpy as np

from invlib import (
    ConvergenceError,
    Costs,
    Credit,
    Display,
    Model,
    NoOptimumError,
    Pricing,
    Production,
    RentedStore,
    decay,
    demand,
    rates,
    shortage,
)


def awkward_model(seed):
    """A model whose cycle is near 0.3, the limits to solve it under, and the names of its parts."""
    rng, names = np.random.default_rng(seed), []

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def pick(options):
        names.append(rng.choice(list(options)))
        return options[names[-1]]

    period, swing = between(0.05, 1), between(50, 400)
    changes = sorted([between(0.05, 1), between(0.05, 1)])
    demands = {
        "steady": 500,
        "rising": demand.Linear(500, between(10, 500)),
        "fading": demand.Exponential(500, -between(0.02, 2)),
        "ramp": demand.Ramp(500 / period, period),
        "two jumps": rates.Piecewise([500, 500 + swing, 500 - swing], changes),
        "swings": lambda t: 500 + swing * np.sin(2 * np.pi * t / period),
        "endless jumps": lambda t: np.where(t % period < period / 2, 500 + swing, 500 - swing),
    }
    dates = sorted(between(0.03, 1.5) for _ in range(12))
    demands["twelve steps"] = rates.Piecewise(rng.choice([0, 300, 450, 600, 900], 13), dates)
    decays = {
        "no decay": None,
        "constant decay": between(0.02, 1),
        "Weibull": decay.Weibull(between(0.02, 1), between(0.5, 4)),
        "delayed decay": decay.Weibull(between(0.02, 1), between(0.5, 4), delay=between(0.03, 0.4)),
    }
    waiting = between(3, 30)
    shortages = {
        "no shortage": None,
        "backlog": shortage.Backlog(waiting),
        "some leave": shortage.PartialBacklog(
            cost=waiting, lost_sale_cost=between(12, 40), impatience=between(0.2, 4)
        ),
    }
    extras = {
        "plain": {},
        "production": {"production": Production(rate=between(1000, 4000))},
        "production by a multiple": {"production": Production(multiple=between(1.3, 4))},
        "two stores": {"rented": RentedStore(own_capacity=between(20, 200), holding=5, decay=0.05)},
        "display": {"display": Display(slope=between(0.05, 0.5))},
        "credit": {"credit": Credit(period=between(0.03, 0.5), earned=0.1, charged=0.15)},
        "price": {"price": Pricing(response=lambda p: 2.5 - p / 20)},
    }
    model = Model(
        demand=pick(demands),
        decay=pick(decays),
        shortage=pick(shortages),
        costs=Costs(order=between(30, 300), unit=10, holding=between(1, 6), salvage=1),
        **pick(extras),
    )
    limits = {
        "free": ({}, {}),
        "expiry": ({"expiry": between(0.1, 0.8)}, {}),
        "max_cycle": ({}, {"max_cycle": between(0.2, 5)}),
        "held share": ({}, {"stocked_share": rng.uniform(0.3, 1) if model.shortage else 1}),
    }
    changes, held = pick(limits)
    return replace(model, **changes), held, ", ".join(names)


def timed_solve(seed):
    model, held, kind = awkward_model(seed)
    start = time.process_time()
    try:
        best = model.solve(**held)
        ending = f"cycle {best.cycle:.7g} at {best.cost_rate - (best.revenue_rate or 0):.10g}"
    except NoOptimumError as error:
        ending = f"no optimum ({error.reason})"
    except ConvergenceError:
        ending = "could not compute"
    return time.process_time() - start, f"seed {seed}, {kind}: {ending}"


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    first = int(sys.argv[2]) if sys.argv[2:] else 0
    runs = sorted(map(timed_solve, range(first, first + count)))
    seconds = np.array([run[0] for run in runs])
    print(f"{sum('could not' in story for _, story in runs)} could not be computed")
    print(f"median {np.median(seconds):.3f} s; {(seconds > 2).sum()} of {len(runs)} over 2 s")
    for taken, story in runs[:-11:-1]:
        print(f"{taken:6.2f} s  {story}")
