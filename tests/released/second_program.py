"""A program written against commit a8494d1, for what that release added."""

import invlib.proof
from invlib import Costs, Credit, Display, Model, choose, decay, demand, shortage

SHOP = {"decay": decay.Weibull(0.2, 2, delay=0.05), "shortage": shortage.Backlog(8), "price": 20}
COSTS = Costs(order=100, unit=10, holding=3, salvage=1)


def cooled(spend):
    costs = Costs(order=50, holding=1, unit=10, overhead=spend)
    return Model(demand=500, decay=0.8 / (1 + spend / 20), costs=costs)


def results():
    credit = Credit(period=0.1, earned=0.08, charged=0.12)
    solutions = {
        "display": Model(demand=500, costs=COSTS, display=Display(slope=0.1), **SHOP).solve(),
        "credit": Model(demand=500, costs=COSTS, credit=credit, **SHOP).solve(),
        "expiry": Model(demand=500, costs=COSTS, expiry=0.15, **SHOP).solve(cycle=0.3),
        "choice": choose(cooled, {"spend": (0, 1000)}),
    }
    fields = "cycle", "stockout_time", "order_quantity", "cost_rate", "profit_rate", "status"
    found = {name: {x: getattr(best, x) for x in fields} for name, best in solutions.items()}
    season = Model(demand=demand.Linear(100, 300), costs=COSTS, **SHOP).schedule(2)
    proof = invlib.proof.rule_out(lambda p: p[1] * (10 - p[0]), {"p": (0, 10)}, 25.01)
    return found | {
        "season": {"orders": len(season.orders), "cost": season.cost, "profit": season.profit},
        "proof": {"holds": proof.holds, "ranges": len(proof.cleared)},
    }
