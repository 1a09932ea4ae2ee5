"""Models that need a search, each beside the solver that a user would write for it.

That baseline is solve_ivp (DOP853, to 1e-9) inside Nelder–Mead on logarithms (xatol 1e-7). It
searches over switching times and stops at events, so it has no nested root finding to slow it.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

from invlib import (
    Costs,
    Credit,
    Display,
    Model,
    Pricing,
    Production,
    RentedStore,
    choose,
    decay,
    demand,
    rates,
    shortage,
)

ORDER, UNIT, HOLDING, SALVAGE, WAITING = 100, 10, 3, 1, 8
BASE = Model(
    demand=500,
    decay=decay.Weibull(0.2, 2),
    shortage=shortage.Backlog(WAITING),
    costs=Costs(order=ORDER, unit=UNIT, holding=HOLDING, salvage=SALVAGE),
)


def patience(wait):
    return 1 / (1 + 2 * wait)


def weibull(age):
    return 0.4 * age


def follow(slopes, start, end, state=(0.0, 0.0), until=None):
    """The last time and state, at `end` or where the level first falls to `until`."""

    def reached(_, state):
        return state[0] - until

    reached.terminal, reached.direction = True, -1
    events = None if until is None else reached
    path = solve_ivp(slopes, (start, end), state, "DOP853", rtol=1e-9, atol=1e-9, events=events)
    return path.t[-1], *path.y[:, -1]


def shelf(outflow, spoiling=weibull, holding=HOLDING):
    """The slopes of the stock, and of what keeping it has cost."""
    return lambda t, y: [
        -spoiling(t) * y[0] - outflow(t),
        (holding - SALVAGE * spoiling(t)) * y[0],
    ]


def delivered(
    stocked, short, price=0, *, sales=lambda t: 500, spoiling=weibull, fresh=0, stays=None
):
    cycle = stocked + short

    def queue(t, y):
        joining = sales(t) * (stays(cycle - t) if stays else 1)
        return [joining, WAITING * y[0] + 20 * (sales(t) - joining)]

    # Stepping across the end of a fresh period would be slow, so it is taken in two parts.
    _, opening, kept = follow(shelf(sales, spoiling), stocked, min(fresh, stocked))
    if fresh:
        _, opening, kept = follow(
            shelf(sales, lambda t: 0), min(fresh, stocked), 0, (opening, kept)
        )
    _, backlog, waited = follow(queue, stocked, cycle)
    revenue = price * (sales(0) * stocked + backlog)
    return (ORDER + UNIT * (opening + backlog) - kept + waited - revenue) / cycle


def priced(stocked, short, price):
    return delivered(stocked, short, price, sales=lambda t: 200 - 4 * price, stays=patience)


def produced(making, idle):
    _, *peak = follow(shelf(lambda t: 500 - 900), 0, making)
    empty, _, kept = follow(shelf(lambda t: 500), making, 10, peak, until=0)
    _, *queue = follow(lambda t, y: [500, WAITING * y[0]], empty, empty + idle)
    end, _, waited = follow(lambda t, y: [-400, WAITING * y[0]], empty + idle, 10, queue, until=0)
    return (ORDER + UNIT * 900 * (making + end - empty - idle) + kept + waited) / end


def two_stores(rented_until, short):
    _, opening, rent = follow(shelf(lambda t: 500, lambda t: 0.05, 5), rented_until, 0)
    _, *own = follow(shelf(lambda t: 0), 0, rented_until, (80.0, 0.0))
    empty, _, kept = follow(shelf(lambda t: 500), rented_until, 10, own, until=0)
    _, backlog, waited = follow(lambda t, y: [500, WAITING * y[0]], empty, empty + short)
    return (ORDER + UNIT * (opening + 80 + backlog) - rent + kept + waited) / (empty + short)


def displayed(stocked, short):
    def slopes(t, y):
        return [-(weibull(t) + 0.3) * y[0] - 500, (HOLDING - SALVAGE * weibull(t)) * y[0]]

    return with_backlog(*follow(slopes, stocked, 0)[1:], stocked, short, UNIT)


def on_credit(stocked, short):
    def before(t, y):
        return np.add(shelf(lambda t: 500)(t, y), [0, -0.13 * UNIT * 500 * (0.1 - t)])

    after = shelf(lambda t: 500, holding=HOLDING + 0.15 * UNIT)
    paid, *state = follow(after, stocked, min(stocked, 0.1))
    return with_backlog(*follow(before, paid, 0, state)[1:], stocked, short, UNIT * (1 - 0.013))


def with_backlog(opening, kept, stocked, short, late_cost):
    _, backlog, waited = follow(lambda t, y: [500, WAITING * y[0]], 0, short)
    return (ORDER + UNIT * opening + late_cost * backlog - kept + waited) / (stocked + short)


def baseline(loss_rate, start):
    options = {"xatol": 1e-7, "fatol": np.inf}
    found = minimize(
        lambda z: loss_rate(*np.exp(z)), np.log(start), method="Nelder-Mead", options=options
    )
    return found.fun


IMPATIENT = replace(
    BASE, shortage=shortage.PartialBacklog(cost=WAITING, lost_sale_cost=20, stays=patience)
)
# Each has a model, the baseline's objective, and a start within a factor of two of the answer.
SIX = {
    "trend": (
        replace(BASE, demand=demand.Linear(500, 20)),
        partial(delivered, sales=lambda t: 500 + 20 * t),
        [0.2, 0.1],
    ),
    "own patience": (IMPATIENT, partial(delivered, stays=patience), [0.2, 0.05]),
    "fresh period": (
        replace(BASE, decay=decay.Piecewise([0, 0.08], [1 / 12])),
        partial(delivered, spoiling=lambda t: 0.08, fresh=1 / 12),
        [0.2, 0.1],
    ),
    "price": (
        replace(IMPATIENT, demand=1, price=Pricing(response=lambda p: 200 - 4 * p)),
        priced,
        [0.5, 0.05, 25],
    ),
    "production": (replace(BASE, production=Production(rate=900)), produced, [0.2, 0.1]),
    "two stores": (
        replace(BASE, rented=RentedStore(own_capacity=80, holding=5, decay=0.05)),
        two_stores,
        [0.1, 0.1],
    ),
}
EXTRA = {
    "display": (replace(BASE, display=Display(slope=0.3)), displayed, [0.2, 0.1]),
    "credit": (
        replace(BASE, credit=Credit(period=0.1, earned=0.13, charged=0.15)),
        on_credit,
        [0.2, 0.1],
    ),
}


def square(t):
    return np.where(t % 0.2 < 0.1, 700.0, 300.0)


MACHINE = replace(BASE, production=Production(multiple=2))
SLOWEST = {
    "production, fading demand": replace(
        MACHINE, demand=demand.Exponential(500, -0.1), shortage=None
    ),
    "production, two jumps": replace(MACHINE, demand=rates.Piecewise([500, 800, 300], [0.15, 0.4])),
    "production, swings": replace(MACHINE, demand=lambda t: 500 + 200 * np.sin(20 * t)),
    "production, endless jumps": replace(MACHINE, demand=square),
    "two stores, fading demand": replace(
        SIX["two stores"][0], demand=demand.Exponential(500, -0.1)
    ),
    "two stores, endless jumps": replace(SIX["two stores"][0], demand=square),
}


def preserved(spend):
    alpha = 0.05 * np.exp(-2 * spend)
    return Model(
        demand=lambda t: 50 * np.exp(-alpha * t**2),
        decay=decay.Weibull(alpha, 2),
        price=12,
        costs=Costs(order=100, unit=8, holding=0.2 + spend),
    )


def preserved_loss(spend, cycle):
    alpha = 0.05 * np.exp(-2 * spend)

    def slopes(t, y):
        sales = 50 * np.exp(-alpha * t**2)
        return [-2 * alpha * t * y[0] - sales, (0.2 + spend) * y[0] - 12 * sales]

    _, opening, net = follow(slopes, cycle, 0)
    return (100 + 8 * opening - net) / cycle


CHOSEN = partial(choose, preserved, {"spend": (0, 0.5)}), preserved_loss, [0.25, 1.3]
