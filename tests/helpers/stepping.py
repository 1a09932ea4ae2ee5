"""The chapters' models, stepped through with SciPy. Nothing here uses SymPy or invlib."""

from functools import partial

import numpy as np
from scipy.integrate import quad, solve_ivp

step = partial(solve_ivp, method="LSODA", rtol=1e-11, atol=1e-11)


def one_store(t1, T, demand, decay, holding, *, waste, waiting, arrivals=None):
    """The cost of holding, spoilage and waiting in a cycle, and the units sold."""
    arrivals = arrivals or demand

    def slopes(t, state):
        return -demand(t) - decay(t) * state[0], -(holding(t) + waste * decay(t)) * state[0]

    kept = step(slopes, (t1, 1e-14), [0, 0]).y[1, -1]
    waited = waiting * quad(lambda t: arrivals(t) * (T - t), t1, T)[0]
    return kept + waited, quad(demand, 0, t1)[0] + quad(arrivals, t1, T)[0]


def two_stores(opening, T, demand, decay, holding, renting, *, W, c, c2):
    """The same cost from an `opening` stock, with the stages in whatever order they come."""

    def slopes(t, state):
        rented, own, _ = state
        if own <= 0:
            return 0, -demand(t), -c2 * own
        spoiling = own * decay(t, T)
        cost = renting(t) * max(rented, 0) + holding(t) * own + c * spoiling
        return (-demand(t), -spoiling, cost) if rented > 0 else (0, -demand(t) - spoiling, cost)

    start = [max(opening - W, 0), min(opening, W), 0]
    return step(slopes, (0, T), start, method="RK45", max_step=T / 50).y[2, -1]


def production(t1, gap, demand, decay, holding, defective=0, **x):
    """The discounted cost of a cycle over its length. It finds the stock-out by itself."""
    stay = np.exp(-x["delta"] * gap)

    def slopes(t, state, running, short):
        sales, worth = demand(t), np.exp(-x["r"] * t)
        if short:
            return -stay * sales, (x["c5"] * (1 - stay) * sales - x["c4"] * state[0]) * worth
        made = running * x["gamma"] * sales
        cost = made and made * x["alpha1"] * sales ** -x["s"]
        cost += (holding(t) + x["c3"] * decay(t)) * state[0]
        return made * (1 - defective) - sales - decay(t) * state[0], cost * worth

    def empty(t, state, *_):
        return state[0]

    empty.terminal = True
    up = step(slopes, (0, t1), [0, x["A"]], args=(True, False))
    down = step(slopes, (t1, 3 * t1), up.y[:, -1], args=(False, False), events=empty)
    end = step(slopes, (down.t[-1], down.t[-1] + gap), down.y[:, -1], args=(False, True))
    return end.y[1, -1] / end.t[-1]
