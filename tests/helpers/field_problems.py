"""Whole numbers, constraints, many decisions and means, for the tests and the benchmark.

Each function gives a cycle and its inputs.
"""

from itertools import pairwise

import sympy as sp

from cycles import I1, I2, I3, A, D, P, Q, T, W, a, k, m, over, p, t, t1, theta
from invlib.cycle import Cycle, Stage

n = sp.Symbol("n", integer=True, positive=True)
j = sp.Symbol("j", integer=True, nonnegative=True)
E, G, H, M, S, TC, cap, xi = sp.symbols("E G H M S TC cap xi", positive=True)
SELLING = Stage(I1(t), -D - theta * I1(t), (0, T), {T: 0})
STOCK = over(I1(t), 0, T)


def shipments(most=50):
    """A vendor ships n times a cycle."""
    stages = [
        Stage(I1(t), P - D - theta * I1(t), (0, t1), {0: 0}),
        Stage(I2(t), -D - theta * I2(t), (t1, T), {T: 0}),
        Stage(I3(t), -D - theta * I3(t), (0, T / n), {T / n: 0}),
    ]
    both, buyer = over(I1(t), 0, t1) + over(I2(t), t1, T), n * over(I3(t), 0, T / n)
    cycle = Cycle(
        stages,
        define={t1: (sp.Eq(I1(t1), I2(t1)), 0, T)},
        minimise=(400 + n * a + 5 * (both - buyer) + 8.2 * buyer) / T,
        decide={n: (1, most), T: (0, 5)},
    )
    return cycle, {"P": 4000, "D": 1000, "theta": 0.1, "a": 25}


def equal_cycles(count=6, decide=None):
    """A horizon under a trend, in which each cycle is stocked for a share k."""
    start, empty, end = (H * (j + x) / count for x in (0, k, 1))
    stages = [
        Stage(I1(t), -100 - 150 * t - theta * I1(t), (start, empty), {empty: 0}),
        Stage(I2(t), -100 - 150 * t, (empty, end), {empty: 0}),
    ]
    cycle = Cycle(
        stages,
        define={TC: 250 + 2.75 * over(I1(t), start, empty) - 8 * over(I2(t), empty, end)},
        minimise=sp.Sum(TC, (j, 0, count - 1)),
        decide=decide or {k: (0, 1)},
    )
    return cycle, {"H": 4, "theta": 0.2}


def unequal_cycles(count=6, chained=True):
    """The same horizon with no shortage, and a free time for each order."""
    times = [sp.S.Zero, *sp.symbols(f"s1:{count}", positive=True), H]
    levels = [level(t) for level in sp.symbols(f"J:{count}", cls=sp.Function)]
    stages = [
        Stage(level, -100 - 150 * t - theta * level, span, {span[1]: 0})
        for level, span in zip(levels, pairwise(times), strict=True)
    ]
    cost = sum(250 + 2.75 * over(stage.level, *stage.span) for stage in stages)
    limits = {now: (before if chained else 0, H) for before, now in pairwise(times[:-1])}
    return Cycle(stages, minimise=cost, decide=limits), {"H": 4, "theta": 0.2}


def carbon_cap(shelf=None):
    emitted = (60 + 5 * Q + 3 * STOCK) * (1 - 0.3 * (1 - sp.exp(-0.002 * G))) / T
    cycle = Cycle(
        [SELLING],
        define={D: 1500 - 20 * p, Q: I1(0), E: emitted},
        maximise=p * D - G - (200 + 20 * Q + 2 * STOCK) / T,
        decide={T: (0, 5), p: (0, 75), G: (0, sp.oo)},
        subject_to=[E <= cap, Q <= W] if shelf else [E <= cap],
    )
    return cycle, {"theta": 0.2, "cap": 2000} | ({"W": shelf} if shelf else {})


def carbon_cap_and_shelf():
    return carbon_cap(shelf=100)


# Demand, decay, order cost, holding cost, unit cost and space.
ITEMS = [
    (1000, 0.1, 100, 3, 10, 1),
    (600, 0.25, 150, 5, 20, 2),
    (1500, 0.05, 80, 2, 5, 0.5),
    (800, 0.15, 120, 4, 12, 1.5),
    (400, 0.3, 90, 6, 25, 3),
]


def one_store(items=ITEMS, longest=5):
    stages, cost, space = [], 0, 0
    for number, (demand, decay, order, holding, unit, size) in enumerate(items):
        level, end = sp.Function(f"J_{number}"), sp.Symbol(f"T{number}", positive=True)
        stages.append(Stage(level(t), -demand - decay * level(t), (0, end), {end: 0}))
        cost += (order + (holding + unit * decay) * over(level(t), 0, end)) / end
        space += size * level(0)
    limits = {stage.span[1]: (0, longest) for stage in stages}
    return Cycle(stages, minimise=cost, decide=limits, subject_to=[space <= W]), {"W": 600}


COST = {TC: (A + 10 * I1(0) + 2 * STOCK) / T}


def random_decay():
    mean = sp.Integral(TC / 0.8, (theta, 0.1, 0.9))
    return Cycle([SELLING], define=COST, minimise=mean, decide={T: (0, 3)}), {"A": 200, "D": 1000}


def fuzzy_decay():
    vertex = sp.Piecewise((0.1, sp.Eq(j, 0)), (0.2, sp.Eq(j, 1)), (0.6, True))
    weight = sp.Piecewise((4, sp.Eq(j, 1)), (1, True))
    mean = sp.Sum(weight * TC, (j, 0, 2)) / 6
    cycle = Cycle([SELLING], define=COST | {theta: vertex}, minimise=mean, decide={T: (0, 3)})
    return cycle, {"A": 200, "D": 1000}


def credit(longest=5):
    interest = 3 * over(I1(t), m, T) - 0.1 * p * D * m * (M - m / 2)
    cycle = Cycle(
        [SELLING],
        define={D: 1500 - 20 * p, theta: 0.3 * sp.exp(-0.01 * xi), m: sp.Min(M, T)},
        maximise=p * D - xi - (200 + 20 * I1(0) + 2 * STOCK + interest) / T,
        decide={T: (0, longest), p: (0, 75), xi: (0, sp.oo)},
    )
    return cycle, {"M": 0.2}


PROBLEMS = [
    shipments,
    equal_cycles,
    unequal_cycles,
    carbon_cap,
    carbon_cap_and_shelf,
    one_store,
    random_decay,
    fuzzy_decay,
    credit,
]
