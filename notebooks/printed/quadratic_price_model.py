"""The model of this paper's chapter, as part one states it before any reader's edit.

`make accept` copies it from the notebook. Part two runs it, so that no edit can move a verdict.
"""

import sympy as sp

from invlib.cycle import Cycle, Stage

inputs = {
    "a": 1,  # bend of the demand curve
    "b": -180,  # its slope at a price of zero
    "c": 1500,  # demand at a price of zero
    "theta": 0.1,  # growth of the decay rate with age
    "beta": 0.9,  # share of the cycle with stock
    "A": 300,  # cost of an order
    "C": 1,  # cost of a unit
    "h": 0.7,  # cost of holding
    "C1": 1.2,  # cost of waiting
    "gamma": 0,  # share of C recovered from a spoiled unit; the paper gives no value
}
longest_cycle = 10  # the search goes no further
highest_price = 100  # nor higher, and it stops sooner if demand reaches zero

t, t1, T, p = sp.symbols("t t1 T p", positive=True)
a, b, c, theta, beta = sp.symbols("a b c theta beta", real=True)
A, C, h, C1, gamma = sp.symbols("A C h C1 gamma", real=True)
I1, I2 = sp.symbols("I_1 I_2", cls=sp.Function)

demand_rate = a * p**2 + b * p + c
decay_rate = theta * t
holding_rate = h
waiting_share = 1  # of the customers who find the shelf empty

# Give the demand curve its short name.
# If you let demand vary with the time or the stock too, D is the part that depends on
# the price, with the stock set to 0 and the time to T.
D = sp.Symbol("D")
final_demand = sp.sympify(demand_rate).subs(I1(t), 0).subs(t, T)
factors = sp.Mul.make_args(final_demand)
demand_curve = sp.Mul(*(x for x in factors if x.has(p) or not x.has(T)))
demand = sp.sympify(demand_rate).subs(demand_curve, D)

selling = Stage(
    I1(t),
    slope=-demand - decay_rate * I1(t),
    span=(0, t1),
    known={t1: 0},
    name="sales and decay empty the shelf",
)
demand_when_empty = demand.subs(I1(t), 0)
waiting = Stage(
    I2(t),
    slope=-waiting_share * demand_when_empty,
    span=(t1, T),
    known={t1: 0},
    name="customers wait",
)

N, W, q, HC, S, P, p_max = sp.symbols("N W q HC S P p_max")
demand_is_zero = sp.Eq(demand_curve.subs(p, p_max), 0, evaluate=False)
cycle = Cycle(
    [selling, waiting],
    define={
        D: demand_curve,
        p_max: (demand_is_zero, 0, highest_price, "first"),
        t1: beta * T,
        N: sp.Integral(demand, (t, 0, t1)) - I2(T),
        W: I1(0) - sp.Integral(demand, (t, 0, t1)),
        q: I1(0) - I2(T),
        HC: sp.Integral(holding_rate * I1(t), (t, 0, t1)),
        S: -sp.Integral(I2(t), (t, t1, T)),
        P: (p * N + gamma * C * W - A - C * q - HC - C1 * S) / T,
    },
    maximise=P,
    decide={T: (0, longest_cycle), p: (0, p_max)},
)
