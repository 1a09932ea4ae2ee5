"""Tables with a known cause, or with none that a review knows, from SciPy and plain arithmetic."""

import numpy as np
import pandas as pd
import sympy as sp
from scipy.optimize import minimize_scalar

from cycles import A, D, Q, T, c, h
from invlib.cycle import Cycle
from invlib.sensitivity import changed
from reviewed_tables import CYCLE, INPUTS, TC, optimum

i, f = sp.symbols("i f", positive=True)
# Holding costs h and the interest on the price c, and freight f grows with the root of the order.
FREIGHT = Cycle(
    define={Q: D * T, TC: (A + f * sp.sqrt(Q)) / T + (h + i * c) * Q / 2},
    minimise=TC,
    decide={T: (0, 5)},
)
FREIGHT_INPUTS = {"A": 120, "D": 900, "h": 2.5, "c": 14, "i": 0.12, "f": 6}


def freight_optimum(A, D, h, c, i, f, extra=lambda T: 0):
    def cost(T):
        return (A + f * np.sqrt(D * T)) / T + (h + i * c) * D * T / 2 + extra(T)

    best = minimize_scalar(cost, bounds=(1e-3, 5), options={"xatol": 1e-12})
    return {"T": best.x, "Q": D * best.x, "TC": best.fun}


#: Each cycle, its usual inputs, and an independent way to its optimum.
SHOPS = {
    "backorders": (CYCLE, INPUTS, optimum),
    "freight": (FREIGHT, FREIGHT_INPUTS, freight_optimum),
}


def numbers(solve, inputs, labels, slip=lambda case: {}):
    """A table in which each row's inputs are first altered by a `slip`."""
    cases = [changed(inputs, label) for label in labels]
    return pd.DataFrame([solve(**case | slip(case)) for case in cases], labels)


def printed(table, digits=4):
    """Times get `digits` decimals, and the other columns two fewer."""
    places = {x: digits if x in ("T", "t1") else digits - 2 for x in table}
    text = {name: table[name].map(f"{{:.{n}f}}".format) for name, n in places.items()}
    return pd.DataFrame(text).rename_axis("row").to_csv()
