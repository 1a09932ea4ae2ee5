"""Tables for a review, from closed forms and SciPy alone."""

from decimal import ROUND_DOWN, ROUND_HALF_EVEN, Decimal

import numpy as np
import pandas as pd
import sympy as sp
from scipy.optimize import brentq

from cycles import I1, I2, A, D, Q, T, c, h, over, s, t, t1, theta
from invlib.cycle import Cycle, Stage
from invlib.sensitivity import changed

TC = sp.Symbol("TC")
INPUTS = {"A": 120, "D": 900, "h": 2.5, "c": 14, "theta": 0.3, "s": 9}
LABELS = ["base", *(f"{name} {x}%" for name in ("A", "h", "theta", "s") for x in ("+20", "-20"))]
CYCLE = Cycle(
    [
        Stage(I1(t), -D - theta * I1(t), (0, t1), {t1: 0}),
        Stage(I2(t), -D, (t1, T), {t1: 0}),
    ],
    define={
        Q: I1(0) - I2(T),
        TC: (A + (h + c * theta) * over(I1(t), 0, t1) - s * over(I2(t), t1, T)) / T,
    },
    minimise=TC,
    decide={T: (0, 5), t1: (0, T)},
)


def optimum(A, D, h, c, theta, s, order=None):
    """The first-order conditions, with the stock exact or truncated after the power `order`."""

    def opening(t1, extra=0):
        """The opening stock, or with `extra` the area under the stock."""
        powers = range(30 if order is None else order + 1)
        return D * sum(
            theta**n * t1 ** (n + 1 + extra) / float(sp.factorial(n + 1 + extra)) for n in powers
        )

    def policy(t1):
        wait = (h + c * theta) * opening(t1) / (s * D)
        cost = (A + (h + c * theta) * opening(t1, 1) + s * D * wait**2 / 2) / (t1 + wait)
        return {"t1": t1, "T": t1 + wait, "Q": opening(t1) + D * wait, "TC": cost}, s * D * wait

    stockout = brentq(lambda x: policy(x)[0]["TC"] - policy(x)[1], 1e-3, 5, xtol=1e-15)
    return policy(stockout)[0]


def values(inputs=INPUTS, labels=LABELS, **options):
    return pd.DataFrame([optimum(**changed(inputs, x), **options) for x in labels], labels)


def as_text(numbers, decimals=(4, 4, 2, 2), cut=False):
    rounding = ROUND_DOWN if cut else ROUND_HALF_EVEN
    columns = {
        name: [str(Decimal(x).quantize(Decimal(10) ** -n, rounding)) for x in np.array(column)]
        for (name, column), n in zip(numbers.items(), decimals, strict=False)
    }
    return pd.DataFrame(columns, numbers.index).rename_axis("row").to_csv()
