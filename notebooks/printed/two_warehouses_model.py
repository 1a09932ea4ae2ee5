"""The model of this paper's chapter, as part one states it before any reader's edit.

`make accept` copies it from the notebook. Part two runs it, so that no edit can move a verdict.
"""

import sympy as sp

from invlib.cycle import Cycle, Stage

inputs = {
    "a": 500,  # demand just after a delivery
    "b": 0.05,  # its growth with time
    "W": 136,  # capacity of the own store
    "theta": 0.05,  # scale of the decay rate
    "v1": 0.3,  # share of the cycle after which goods begin to spoil
    "v2": 0.5,  # share after which the decay rate grows with time
    "A": 100,  # cost of an order
    "c": 25,  # cost of a spoiled unit
    "p": 40,  # selling price
    "x1": 3,  # cost of holding in the own store
    "y1": 0.05,  # its growth with time
    "x2": 6,  # cost of holding in the rented store
    "y2": 0.06,  # its growth with time
    "c2": 8,  # cost of waiting
}
longest_cycle = 3  # the search goes no further

t, t_r, mu1, mu2, t0, T, Q1 = sp.symbols("t t_r mu1 mu2 t0 T Q1", positive=True)
a, b, W, W0, theta, v1, v2 = sp.symbols("a b W W0 theta v1 v2", positive=True)
A, c, p, x1, y1, x2, y2, c2 = sp.symbols("A c p x1 y1 x2 y2 c2", positive=True)
Ir, Iw, I0, Is = sp.symbols("I_r I_w I_0 I_s", cls=sp.Function)

demand_rate = a + b * t
decay_rate = sp.Piecewise((0, t < mu1), (theta, t < mu2), (theta * t, True))
holding_rate = x1 + y1 * t  # in the own store
renting_rate = x2 + y2 * t
waiting_share = 1  # of the customers who find both stores empty

# Say what the rates are before t_r, and after t0.
# This matters only if you make a rate depend on the own stock, I0(t). Before t_r that
# stock is called Iw(t), and after t0 it is zero.
early_demand = sp.sympify(demand_rate).subs(I0, Iw)
early_decay = sp.sympify(decay_rate).subs(I0, Iw)
late_demand = sp.sympify(demand_rate).subs(I0(t), 0)

renting = Stage(Ir(t), slope=-early_demand, span=(0, t_r), known={t_r: 0})
resting = Stage(Iw(t), slope=-early_decay * Iw(t), span=(0, t_r), known={0: W0})
selling = Stage(
    I0(t), slope=-demand_rate - decay_rate * I0(t), span=(t_r, t0), known={t0: 0}
)
waiting = Stage(
    Is(t), slope=-waiting_share * late_demand, span=(t0, T), known={t0: 0}
)

def over(stage, flow):
    return sp.Integral(flow, (t, *stage.span))


sales = [(renting, early_demand), (resting, 0), (selling, demand_rate)]
spoiled = sum(over(stage, -stage.slope - sold) for stage, sold in sales)
holding = holding_rate * I0(t)
sold_from_stock = over(renting, early_demand) + over(selling, demand_rate)
sold_late = over(waiting, waiting_share * late_demand)

HC_R, HC_O, DC, SC, SR = sp.symbols("HC_R HC_O DC SC SR")
money = {
    HC_R: over(renting, renting_rate * Ir(t)),
    HC_O: over(resting, holding.subs(I0, Iw)) + over(selling, holding),
    DC: c * spoiled,
    SC: -c2 * over(waiting, Is(t)),  # the backlog is negative stock
    SR: p * (sold_from_stock + sold_late),
}

Q, Q2, RC, pi = sp.symbols("Q Q2 RC pi")
cycle = Cycle(
    [renting, resting, selling, waiting],
    define={
        mu1: v1 * T,
        mu2: v2 * T,
        W0: sp.Min(Q1, W),
        t_r: (sp.Eq(Ir(0), Q1 - W0), 0, T),
        t0: (sp.Eq(I0(t_r), Iw(t_r)), t_r, T),
        Q2: -Is(T),
        Q: Q1 + Q2,
        **money,
        RC: (A + HC_R + HC_O + DC + SC) / T,
        pi: SR / T - RC,
    },
    maximise=pi,
    decide={T: (0, longest_cycle), Q1: (0, sp.oo)},
)
