"""The model of this paper's chapter, as part one states it before any reader's edit.

`make accept` copies it from the notebook. Part two runs it, so that no edit can move a verdict.
"""

import sympy as sp

from invlib.cycle import Cycle, Stage

inputs = {
    "D0": 4000,  # slope of the ramp
    "mu": 0.25,  # when the ramp ends
    "gamma": 1.5,  # production as a multiple of demand
    "alpha": 0.2,  # scale of the decay rate
    "beta": 2,  # its shape
    "alpha1": 64,  # scale of the cost of making a unit
    "s": 0.5,  # how quickly that cost falls as demand grows
    "c1": 3,  # cost of holding
    "c3": 2,  # extra cost of a spoiled unit
    "c4": 20,  # cost of waiting
    "c5": 6,  # cost of a lost sale
    "delta": 0.5,  # impatience of customers
    "r": 0.08,  # discount rate
    "A": 500,  # cost of a set-up
}
longest_stock = 3  # the latest t2 that the factory will consider
longest_shortage = 1  # and the longest T - t2

t, t1, t2, T = sp.symbols("t t1 t2 T", positive=True)
D0, mu, gamma, alpha, beta = sp.symbols("D0 mu gamma alpha beta", positive=True)
alpha1, s, delta, r = sp.symbols("alpha1 s delta r", positive=True)
c1, c3, c4, c5, A = sp.symbols("c1 c3 c4 c5 A", positive=True)
Q = sp.Function("Q")

demand_rate = D0 * sp.Min(t, mu)
decay_rate = alpha * beta * t ** (beta - 1)
holding_rate = c1
unit_cost = alpha1 * demand_rate**-s
waiting_share = sp.exp(-delta * (T - t2))

Q1, Q2, Q3 = sp.symbols("Q_1 Q_2 Q_3", cls=sp.Function)
surplus = (gamma - 1) * demand_rate


def at_stock(level, rate):
    return sp.sympify(rate).subs(Q(t), level)


producing = Stage(
    Q1(t),
    slope=at_stock(Q1(t), surplus - decay_rate * Q(t)),
    span=(0, t1),
    known={0: 0},
    name="the machine runs",
)
selling = Stage(
    Q2(t),
    slope=at_stock(Q2(t), -demand_rate - decay_rate * Q(t)),
    span=(t1, t2),
    known={t2: 0},
    name="sales and decay empty the shelf",
)
waiting = Stage(
    Q3(t),
    slope=at_stock(0, -waiting_share * demand_rate),
    span=(t2, T),
    known={t2: 0},
    name="some customers wait",
)

def present(flow, stage, stock):
    return sp.Integral(at_stock(stock, flow) * sp.exp(-r * t), (t, *stage.span))


def while_stocked(flow):
    return present(flow, producing, Q1(t)) + present(flow, selling, Q2(t))


making, holding, spoiled, waited, lost = sp.symbols(
    "making holding spoiled waited lost"
)
totals = {
    making: present(gamma * demand_rate * unit_cost, producing, Q1(t)),
    holding: while_stocked(holding_rate * Q(t)),
    spoiled: present(surplus - producing.slope, producing, Q1(t))
    + present(-demand_rate - selling.slope, selling, Q2(t)),
    waited: -present(Q3(t), waiting, 0),
    lost: present((1 - waiting_share) * demand_rate, waiting, 0),
}

made, X = sp.symbols("made X")
link = sp.Eq(Q1(t1), Q2(t1))
cycle = Cycle(
    [producing, selling, waiting],
    define={
        t1: (link, 0, t2),
        made: sp.Integral(at_stock(Q1(t), gamma * demand_rate), (t, 0, t1)),
        **totals,
        X: (A + making + holding + c3 * spoiled + c4 * waited + c5 * lost) / T,
    },
    minimise=X,
    decide={t2: (0, longest_stock), T: (t2, t2 + longest_shortage)},
)
