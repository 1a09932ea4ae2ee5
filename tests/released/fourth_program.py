"""A program written against commit 8c53b39, with cycles and reviews."""

import io

import sympy as sp

from invlib import Costs, Credit, Display, Model, Production, RentedStore, decay, maximise, slips
from invlib.algebra import cut, worked
from invlib.cycle import Cycle, Stage
from invlib.ledger import read_printed
from invlib.review import review

t, t1, T, A, D, M, P, Q, c, h, theta = sp.symbols("t t1 T A D M P Q c h theta", positive=True)
I1, I2 = sp.symbols("I_1 I_2", cls=sp.Function)
INPUTS = {"A": 250, "D": 1000, "M": 0.3, "P": 2500, "c": 20, "h": 3, "theta": 0.1}
TABLE = "row,T,TC\nbase,0.3266,734.85\nA +20%,0.3578,814.98\nh +20%,0.2981,804.98"


def factory():
    making = Stage(I1(t), P - D - theta * I1(t), (0, t1), {0: 0}, name="making")
    selling = Stage(I2(t), -D - theta * I2(t), (t1, T), {T: 0})
    held = sp.Integral(I1(t), (t, 0, t1)) + sp.Integral(I2(t), (t, t1, T))
    return Cycle(
        [making, selling],
        define={t1: (sp.Eq(I1(t1), I2(t1)), 0, T), Q: P * t1},
        minimise=(A + c * Q + h * held + 100 * sp.Max(T - M, 0)) / T,
        decide={T: (0, 5)},
    )


def report():
    cycle = Cycle(minimise=A / T + h * D * T / 2, decide={T: (0, 5)})
    return review(cycle, TABLE, {"A": 120, "D": 900, "h": 2.5})


def objects():
    cycle = factory()
    outcome = cycle.evaluate(INPUTS, T=[0.2, 0.4])
    return {"cycle": cycle, "best": cycle.solve(INPUTS), "outcome": outcome, "review": report()}


def results():
    cycle = factory()
    best, checked = cycle.solve(INPUTS), report()
    series = cycle.with_formulas({x.level: worked(cut(x.solution)) for x in cycle.stages})
    table = best.sensitivity([A], [T, Q], percents=[10])
    return {
        "best": {"cost_rate": best.value, "status": best.status, "message": best.message},
        "policy": best.pick(T, t1, Q, I1(t1)),
        "series": {"cost_rate": series.solve(INPUTS).value},
        "row": table.loc["A +10%"].to_dict(),
        "curvature": {"minor": f"{best.minors[0]:.5g}"},
        "written out": {"Q": str(cycle.written_out(Q / I1(t1)))},
        "review": {"verdict": checked.verdict, "rows": " ".join(checked.rows.verdict)},
        "plain": maximise(lambda p: p * (10 - p), {"p": (0, 9)}).point,
    }


def tools():
    """One result of each of the other tools, and a review that has a formula and a cause."""
    costs = Costs(order=100, holding=2, unit=5)
    shop = {"demand": 500, "costs": costs, "decay": decay.Weibull(0.1, 2)}
    models = [
        Model(**shop, credit=Credit(period=0.1, earned=0.1, charged=0.15)),
        Model(**shop, production=Production(rate=900)),
        Model(**shop, rented=RentedStore(own_capacity=50, holding=3)),
        Model(**shop, display=Display(slope=0.1)),
    ]
    lines = [f"A = {a},{(a / 900) ** 0.5:.5f},{(3600 * a) ** 0.5:.2f}" for a in range(60, 200, 10)]
    table = "\n".join(["row,T,TC", *lines])
    inputs, cost, TC = {"A": 120, "D": 900, "h": 2.5}, A / T + h * D * T / 2, sp.Symbol("TC")
    cycle = Cycle(define={TC: cost}, minimise=TC, decide={T: (0, 5)})
    checked = review(cycle, table, inputs, {TC: cost})
    return {
        "models": [(model, model.solve()) for model in models],
        "schedule": Model(**shop).schedule(2),
        "review": checked,
        "ledger": checked.ledger,
        "slips": slips.find({"TC": cost}, read_printed(io.StringIO(table)), inputs),
    }
