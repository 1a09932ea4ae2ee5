"""The cost of a cycle by stepping its differential equations. It shares no code with invlib."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

TOLERANCE = 3e-14


def step(slopes, start, end, state, kinks=()):
    """Integrate in the fourth root of time, which tames a decay rate that is infinite at 0."""
    low, high = sorted((start, end))
    stops = sorted({start, end, *(k for k in kinks if low < k < high)}, reverse=bool(end < start))
    for first, last in pairwise(stops):
        inside = sorted((first, last)) * np.array([1 + 1e-14, 1 - 1e-14]) + [1e-200, 0]

        def in_root(root, state, inside=inside):
            return 4 * root**3 * np.array(slopes(min(max(root**4, inside[0]), inside[1]), state))

        span = first**0.25, last**0.25
        result = solve_ivp(
            in_root, span, state, method="DOP853", rtol=TOLERANCE, atol=TOLERANCE / 300
        )
        assert result.success, result.message
        state = result.y[:, -1]
    return state


@dataclass
class Reference:
    demand: object
    decay: object
    holding: object
    order: float
    unit: float = 0
    salvage: float = 0
    discount_rate: float = 0
    backlog_cost: float = 0
    stays: object = lambda wait: 1
    lost_sale_cost: float = 0
    kinks: tuple = ()

    def worth(self, time):
        return np.exp(-self.discount_rate * time)

    def span(self, cycle):
        return step(lambda t, _: [self.worth(t)], 0, cycle, [0.0])[0]

    def keeping(self, time, stock):
        return self.worth(time) * stock * (self.holding(time) - self.salvage * self.decay(time))

    def draining(self, time, state):
        return [-self.decay(time) * state[0] - self.demand(time), -self.keeping(time, state[0])]

    def wait_until(self, stockout_time, delivery):
        """The backlog at the delivery, and what it and the lost sales have cost."""

        def waiting(time, state):
            stays = self.stays(delivery - time)
            lost = self.lost_sale_cost * self.demand(time) * (1 - stays)
            cost = self.worth(time) * (self.backlog_cost * state[0] + lost)
            return [self.demand(time) * stays, cost]

        return step(waiting, stockout_time, delivery, [0.0, 0.0], self.kinks)

    def cost_rate(self, stockout_time, cycle):
        opening, kept = step(self.draining, stockout_time, 0, [0.0, 0.0], self.kinks)
        backlog, short = self.wait_until(stockout_time, cycle)
        bought = self.unit * (opening + backlog * self.worth(cycle))
        return (self.order + bought + kept + short) / self.span(cycle)


def root(function, low, high):
    return brentq(function, low, high, xtol=1e-300, rtol=TOLERANCE / 3)


def produced_cost_rate(ref, output, stockout_time, cycle):
    def making(time, state):
        bought = ref.unit * output(time) * ref.worth(time)
        rise = output(time) - ref.demand(time) - ref.decay(time) * state[0]
        return [rise, bought + ref.keeping(time, state[0])]

    def clearing(time, state):
        cost = ref.worth(time) * (ref.unit * output(time) + ref.backlog_cost * state[0])
        return [ref.demand(time) - output(time), -cost]

    def stocked(stop):
        rising = step(making, 0, stop, [0.0, 0.0], ref.kinks)
        return rising, step(ref.draining, stockout_time, stop, [0.0, 0.0], ref.kinks)

    def short(restart):
        cleared = step(clearing, cycle, restart, [0.0, 0.0], ref.kinks)
        return ref.wait_until(stockout_time, restart), cleared

    total = ref.order
    for pair, low, high in (stocked, 0, stockout_time), (short, stockout_time, cycle):
        if low < high:
            switch = root(lambda time, pair=pair: np.subtract(*pair(time))[0], low, high)
            total += sum(state[1] for state in pair(switch))
    return total / ref.span(cycle)


def rented_cost_rate(ref, rented, capacity, stockout_time, cycle):
    def own(until):
        selling = step(ref.draining, stockout_time, until, [0.0, 0.0], ref.kinks)
        return step(replace(ref, demand=lambda t: 0).draining, until, 0, selling, ref.kinks)

    until = root(lambda t: own(t)[0] - capacity, 0, stockout_time) if own(0)[0] > capacity else 0
    opening, kept = np.add(own(until), step(rented.draining, until, 0, [0.0, 0.0], ref.kinks))
    backlog, short = ref.wait_until(stockout_time, cycle)
    bought = ref.unit * (opening + backlog * ref.worth(cycle))
    return (ref.order + bought + kept + short) / ref.span(cycle)


def distance_to_optimum(objective, point, size=5e-4):
    """One Newton step from `point`, relative to it: how far off the true optimum lies."""
    point = np.array(point, dtype=float)
    axes = np.eye(point.size)

    def at(offset):
        return objective(*point * np.exp(size * offset))

    middle = at(0 * point)
    near = np.array([[at(k * axis) for k in (-2, -1, 1, 2)] for axis in axes])
    gradient = near @ [1, -8, 8, -1] / 12
    hessian = np.diag(near[:, 1] + near[:, 2] - 2 * middle)
    for i, j in zip(*np.triu_indices(point.size, 1), strict=True):
        both = at(axes[i] + axes[j]) + at(-axes[i] - axes[j]) - 2 * middle
        hessian[i, j] = hessian[j, i] = (both - hessian[i, i] - hessian[j, j]) / 2
    assert np.linalg.eigvalsh(hessian).min() > 0, "not a minimum"
    return size * np.linalg.solve(hessian, gradient)
