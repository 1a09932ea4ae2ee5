"""A program written against commit b66bda3, with that release's long import paths."""

import io

import sympy as sp
from invlib.chapter import slips
from invlib.chapter.algebra import cut, given, numeric, worked
from invlib.chapter.assumptions import as_rates, assume
from invlib.chapter.ledger import read_printed
from invlib.solving.choice import choose
from invlib.solving.model import Model
from invlib.stating.costs import Costs
from invlib.stating.credit import Credit
from invlib.stating.display import Display

TABLE = "row,T,TC\nbase,0.4619,1039.23\nD +20%,0.4216,1138.42\nh +20%,0.4216,1138.42\n"


def results():
    t, u, T, A, D, h, theta, mu = sp.symbols("t u T A D h theta mu", positive=True)
    inputs = {"A": 120, "D": 900, "h": 2.5, "theta": 0.3, "mu": 0.2}
    stock = worked(cut(sp.Integral(D * sp.exp(theta * (u**2 - t**2)), (u, t, T)), 2))
    held = worked(sp.Integral(given(h * sp.Min(t, mu), t, mu) * stock, (t, 0, T)))
    demand, decay = as_rates(assume(inputs, demand=D * (1 + t), decay=theta * t), inputs)
    costs = Costs(order=120, holding=2.5, unit=10)
    extras = {"credit": Credit(period=0.1, earned=0.1, charged=0.15), "display": Display(slope=0.1)}
    best = Model(demand=demand, decay=decay, costs=costs, **extras).solve()
    cooled = choose(lambda x: Model(demand=900, decay=(x - 1) ** 2, costs=costs), {"x": (0, 3)})
    found = slips.find({"TC": A / T + h * D * T / 2}, read_printed(io.StringIO(TABLE)), inputs)
    return {
        "algebra": {"held": float(numeric(held)(T=0.7, **inputs))},
        "model": {"cycle": best.cycle, "cost_rate": best.cost_rate},
        "choice": {"cost_rate": cooled.cost_rate},
        "slip": {"words": found[0].words},
    }
