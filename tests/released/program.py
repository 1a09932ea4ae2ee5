"""A user's program, written for commit 9c9bf20. Run as a script, it prints its results."""

import json
from pathlib import Path

import numpy as np

import invlib
from invlib import Costs, Model, Pricing, Production, RentedStore, decay, demand, phases, shortage
from invlib.ledger import Ledger, read_printed
from invlib.sensitivity import one_at_a_time
from invlib.simulation import Supply, simulate

COSTS = Costs(order=50, unit=10, holding=2, salvage=1)
BASE = {"demand": 2000, "decay": decay.Weibull(0.15, 1.5), "costs": COSTS}
CHANGES = {
    "plain": {},
    "backlog": {"demand": demand.Linear(2000, 300), "shortage": shortage.Backlog(50)},
    "impatient": {"shortage": shortage.PartialBacklog(cost=8, lost_sale_cost=14, impatience=2)},
    "discounted": {
        "demand": demand.Exponential(2000, 0.5),
        "decay": decay.Piecewise([0, decay.Proportional(0.8)], [0.05]),
        "costs": Costs(order=50, unit=10, holding=2, holding_slope=3, discount_rate=0.1),
    },
    "own functions": {"demand": lambda t: 2000 + 90 * np.sin(t), "decay": lambda t: 0.1 + t**2},
    "priced": {"price": Pricing(response=lambda p: 1 - p / 40, lowest=10, highest=40)},
    "produced": {"demand": demand.Ramp(9000, 0.05), "production": Production(multiple=2)},
    "rented": {"rented": RentedStore(own_capacity=100, holding=3, decay=0.05)},
}
FIELDS = """status cycle stockout_time order_quantity spoiled backlog lost waste_share fill_rate
cycle_cost cost_rate price revenue_rate profit_rate production_time restart_time rented_until"""


def report(solution):
    return {name: getattr(solution, name) for name in FIELDS.split()} | dict(solution.components)


def results():
    found = {name: report(Model(**BASE | new).solve()) for name, new in CHANGES.items()}
    found["capped"] = report(Model(**BASE).solve(max_cycle=0.1))
    model, policy = Model(**BASE | CHANGES["backlog"]), {"cycle": 0.2, "stockout_time": 0.15}
    bowl = invlib.minimise(lambda x: 8 / x + x, {"x": (0.1, 10)})
    shelf = Supply(quantity=30, holding=2, unit_cost=10)
    found["others"] = {
        "evaluate": model.evaluate(**policy).cost_rate,
        "on hand": float(model.stock([0.1], **policy)[0]),
        "owed": float(model.stock([0.18], **policy)[0]),
        "minimise": bowl.value,
        "run_down": float(phases.run_down(100, 0.3, 0, 2, holding=1).holding_cost),
    }
    runs = simulate(shelf, demand=30, cycle=1, order_cost=50, runs=2)
    found["simulated"] = {name: float(values.mean()) for name, values in runs.items()}
    return found


def ledger():
    """The verdicts on a made-up paper that ignores decay, and ran with a higher holding cost."""

    def classical(A, h):
        cycle = (2 * A / (2000 * h)) ** 0.5
        return {"T": cycle, "Q": 2000 * cycle, "cost": 20000 + 2 * A / cycle}

    def exact(A, h):
        best = Model(**BASE | {"costs": Costs(order=A, unit=10, holding=h)}).solve()
        return {"T": best.cycle, "Q": best.order_quantity, "cost": best.cost_rate}

    printed = read_printed(Path(__file__).with_name("printed.csv"), {"cost": 1})
    readings = {"as_printed": classical, "as_run": lambda A, h: classical(A, 1.1 * h)}
    readings["exact"] = exact
    inputs = {"A": 50, "h": 2}
    tables = {name: one_at_a_time(f, inputs, printed.index) for name, f in readings.items()}
    verdicts = Ledger(printed, **tables)
    verdicts.explain(1, source=["example", "Table 1"])
    verdicts.explain(2, row="A +20%", quantity="cost", misprint=True)
    verdicts.loosen(2, reason="it truncates", row="A = 25", quantity="Q")
    return verdicts


if __name__ == "__main__":
    print(json.dumps(results(), indent=1))
