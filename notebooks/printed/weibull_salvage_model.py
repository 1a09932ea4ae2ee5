"""The model of this paper's chapter, as part one states it before any reader's edit.

`make accept` copies it from the notebook. Part two runs it, so that no edit can move a verdict.
"""

import sympy as sp

from invlib.cycle import Cycle, Stage

inputs = {
    "R": 2000,  # demand
    "alpha": 0.15,  # scale of the decay rate
    "beta": 1.5,  # its shape
    "a": 2,  # holding cost of new stock
    "b": 1.5,  # its growth with age
    "A": 50,  # cost of an order
    "C": 10,  # cost of a unit
    "gamma": 0.1,  # share of C recovered from a spoiled unit
    "pi": 50,  # cost of waiting
}
longest_cycle = 5  # the search goes no further

t, t1, T = sp.symbols("t t1 T", positive=True)
R, alpha, beta, a, b = sp.symbols("R alpha beta a b", positive=True)
A, C, gamma, pi = sp.symbols("A C gamma pi", positive=True)
Q1, Q2 = sp.symbols("Q_1 Q_2", cls=sp.Function)

demand_rate = R
decay_rate = alpha * beta * t ** (beta - 1)
holding_rate = a + b * t
waiting_share = 1  # of the customers who find the shelf empty

selling = Stage(
    Q1(t),
    slope=-demand_rate - decay_rate * Q1(t),
    span=(0, t1),
    known={t1: 0},
    name="sales and decay empty the shelf",
)
demand_when_empty = sp.sympify(demand_rate).subs(Q1(t), 0)
waiting = Stage(
    Q2(t),
    slope=-waiting_share * demand_when_empty,
    span=(t1, T),
    known={t1: 0},
    name="customers wait",
)

Q, spoiled, IHC, SC, CD, SV, TC = sp.symbols("Q spoiled IHC SC CD SV TC")
spoilage_rate = -selling.slope - demand_rate
cycle = Cycle(
    [selling, waiting],
    define={
        Q: Q1(0) - Q2(T),
        spoiled: sp.Integral(spoilage_rate, (t, 0, t1)),
        IHC: sp.Integral(holding_rate * Q1(t), (t, 0, t1)),  # holding cost
        SC: -pi * sp.Integral(Q2(t), (t, t1, T)),  # shortage cost
        CD: C * spoiled,  # cost of deterioration
        SV: gamma * C * spoiled,  # salvage value
        TC: (A + IHC + SC + CD - SV) / T,
    },
    minimise=TC,
    decide={T: (0, longest_cycle), t1: (0, T)},
)
