"""The model of this paper's chapter, as part one states it before any reader's edit.

`make accept` copies it from the notebook. Part two runs it, so that no edit can move a verdict.
"""

import sympy as sp

from invlib.cycle import Cycle, Stage

inputs = {
    "beta": 1000,  # demand just after a delivery
    "alpha": 0.9,  # its growth rate: our assumption, as the paper gives none
    "theta": 0.1,  # growth of the decay rate with age
    "A": 20,  # cost of an order
    "C_h": 1,  # cost of holding
    "C_d": 2,  # cost of a spoiled unit
    "C_s": 3.5,  # cost of waiting
}
longest_cycle = 5  # the search goes no further

t, T1, T = sp.symbols("t T1 T", positive=True)
beta, alpha, theta = sp.symbols("beta alpha theta", positive=True)
A, C_h, C_d, C_s = sp.symbols("A C_h C_d C_s", positive=True)
I1, I2 = sp.symbols("I_1 I_2", cls=sp.Function)

demand_rate = beta * sp.exp(alpha * t)  # while there is stock
decay_rate = theta * t
holding_rate = C_h
backlog_rate = beta  # demand while the shelf is empty
waiting_share = 1  # of the customers who find the shelf empty

selling = Stage(
    I1(t),
    slope=-demand_rate - decay_rate * I1(t),
    span=(0, T1),
    known={T1: 0},
    name="sales and decay empty the shelf",
)
waiting = Stage(
    I2(t),
    slope=-waiting_share * backlog_rate,
    span=(T1, T),
    known={T1: 0},
    name="customers wait",
)
spoiling = -selling.slope - demand_rate  # leaves the shelf, and is not sold

Q, spoiled, HC, DC, SC, C = sp.symbols("Q spoiled HC DC SC C")
cycle = Cycle(
    [selling, waiting],
    define={
        Q: I1(0) - I2(T),
        spoiled: sp.Integral(spoiling, (t, 0, T1)),
        HC: sp.Integral(holding_rate * I1(t), (t, 0, T1)),  # holding cost
        DC: C_d * spoiled,  # deterioration cost
        SC: -C_s * sp.Integral(I2(t), (t, T1, T)),  # shortage cost
        C: (A + HC + DC + SC) / T,
    },
    minimise=C,
    decide={T: (0, longest_cycle), T1: (0, T)},
)
