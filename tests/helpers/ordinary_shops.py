"""Ordinary inventory models as closed forms, and their true optima. Nothing here uses invlib.

Discounts, trucks and budgets all cut the policies by the size of the order. So the reference takes
the order as its variable, in place of the cycle, and each case is then smooth within a box.
"""

from dataclasses import dataclass, replace
from math import ceil, factorial, floor, inf
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import exprel

SERIES = [1 / factorial(power + 2) for power in reversed(range(10))]


class Unsuitable(Exception):
    """The model has no optimum that we can vouch for, so another must be drawn."""


def second_exprel(x):
    """(exp(x) − 1 − x) / x², with all its digits near 0."""
    is_small = np.abs(x) < 0.1
    large = np.where(is_small, 1, x)
    return np.where(is_small, np.polyval(SERIES, x * is_small), (exprel(large) - 1) / large)


def logrel(x):
    """log(1 + x) / x, which is 1 at 0."""
    nonzero = np.where(x == 0, 1, x)
    return np.where(x == 0, 1, np.log1p(nonzero) / nonzero)


@dataclass(frozen=True)
class Shop:
    """The features of a model, and its inputs. An empty string means that it lacks the feature."""

    inputs: SimpleNamespace
    curve: str = ""  # of demand against price: exponential, power, linear or clipped
    thin: bool = False
    backlog: str = ""  # full or partial
    preserved: bool = False
    trucks: bool = False
    discounts: int = 0
    credit: str = ""  # written with Piecewise or with Min
    produced: bool = False
    vendor: bool = False
    constraint: str = ""  # shelf, budget or carbon

    @property
    def decisions(self):
        has = {"T": True, "t1": self.backlog, "p": self.curve, "k": self.preserved}
        return [name for name, present in (has | {"n": self.vendor}).items() if present]

    @property
    def tiers(self):
        """The least order and the unit cost of each tier, from the dearest."""
        given = vars(self.inputs)
        cheaper = [(given[f"q{i}"], given[f"c{i}"]) for i in range(1, self.discounts + 1)]
        return [(0, given["c"]), *cheaper]

    def with_inputs(self, **changes):
        return replace(self, inputs=SimpleNamespace(**vars(self.inputs) | changes))

    def demand(self, p):
        x = self.inputs
        if not self.curve:
            return x.D
        if self.curve == "exponential":
            return x.a * np.exp(-x.b * p)
        if self.curve == "power":
            return x.a * np.power(p, -x.b)
        # Even at p = a/b, rounding could leave a negative demand, which a long cycle magnifies.
        return np.maximum(x.a - x.b * p, 0)

    def price_that_sells(self, demand):
        x = self.inputs
        if self.curve == "exponential":
            return np.log(x.a / demand) / x.b
        if self.curve == "power":
            return (x.a / demand) ** (1 / x.b)
        return (x.a - demand) / x.b

    def decay(self, k):
        return self.inputs.theta * np.exp(-self.inputs.m * k)

    def accounts(self, T, share=1.0, p=0.0, k=0.0, n=1, unit_cost=None, trucks=None):
        """What a policy costs and uses. `unit_cost` and `trucks` overrule the size of its order."""
        x, demand, decay = self.inputs, self.demand(p), self.decay(k)
        stocked, wait = share * T, (1 - share) * T

        selling, made, held = stocked, 0, 0
        if self.produced:
            idle = 1 - 1 / x.r
            selling = idle * T * exprel(-decay * T) * logrel(idle * np.expm1(-decay * T))
            making = T - selling
            made = x.r * demand * making
            held = (x.r - 1) * demand * making**2 * second_exprel(-decay * making)
        peak = demand * selling * exprel(decay * selling)
        held = held + demand * selling**2 * second_exprel(decay * selling)
        spent = x.A + x.h * held

        waiting = 0
        if self.backlog:
            staying, leaving = exprel(-x.delta * wait), second_exprel(-x.delta * wait)
            waiting = demand * wait * staying
            spent = spent + demand * wait**2 * (x.s * (staying - leaving) + x.L * x.delta * leaving)
        order = made if self.produced else peak + waiting

        if unit_cost is None:
            for least, cost in self.tiers:
                unit_cost = np.where(order >= least, cost, unit_cost) if least else cost
        spent = spent + unit_cost * order
        if self.trucks:
            spent = spent + x.F * (np.ceil(order / x.V) if trucks is None else trucks)
        if self.credit:
            early = np.minimum(x.M, stocked)
            late = stocked - early
            unpaid = demand * late**2 * second_exprel(decay * late)
            banked = demand * early * (x.M - early / 2) + waiting * x.M
            worth = p if self.curve else unit_cost
            spent = spent + x.Ic * unit_cost * unpaid - x.Ie * worth * banked
        if self.vendor:
            spent = spent + x.S / n + x.hv * order * (n - 1) * T / 2

        cost = spent / T + k
        return SimpleNamespace(
            cost=cost,
            loss=cost - p * (demand * stocked + waiting) / T,
            order=order,
            shelf=peak,
            budget=unit_cost * order,
            carbon=(x.eA + x.ec * order + x.eh * held) / T,
        )

    def policy_that_orders(self, order, wait=0.0, p=0.0, k=0.0, n=1):
        """The policy with this order. The `wait` is a share of the time that it takes to sell."""
        x, demand, decay = self.inputs, self.demand(p), self.decay(k)
        wait = wait * order / demand
        making, peak = 0, order - demand * wait * exprel(-x.delta * wait)
        if self.produced:
            making = order / (x.r * demand)
            peak = (x.r - 1) * demand * making * exprel(-decay * making)
        stocked = making + peak / demand * logrel(decay * peak / demand)
        return {"T": stocked + wait, "share": stocked / (stocked + wait), "p": p, "k": k, "n": n}


class Found(NamedTuple):
    loss: float
    point: dict
    policy: dict
    accounts: SimpleNamespace


@dataclass(frozen=True)
class Case:
    """The orders from `least` to `most`, at one unit cost.

    With no `trucks`, a part of a truck may be hired, and with no `n` it may be a fraction. Such a
    case costs no more than any of the whole ones within it.
    """

    shop: Shop
    unit_cost: float
    least: float
    most: float
    trucks: int | None = None
    n: int | None = None

    @property
    def box(self):
        """The range of each variable, on a scale where a step of 1 is a large one."""
        shop, x = self.shop, self.shop.inputs
        box = {"order": (np.log(self.least / x.usual_order), np.log(self.most / x.usual_order))}
        if shop.backlog:
            box["wait"] = (0, 1)
        if shop.curve:
            box["sales"] = (-6, min(np.log(shop.demand(x.c / 5) / x.D), 5))
        if shop.preserved:
            box["spend"] = (0, 10)
        if shop.vendor and self.n is None:
            box["shipments"] = (0, 6)
        return box

    def at(self, point):
        shop, x = self.shop, self.shop.inputs
        order = x.usual_order * np.exp(point["order"])
        policy = shop.policy_that_orders(
            order,
            wait=point.get("wait", 0.0),
            p=shop.price_that_sells(x.D * np.exp(point["sales"])) if shop.curve else 0.0,
            k=point.get("spend", 0.0) / x.m,
            n=self.n or np.exp(point.get("shipments", 0.0)),
        )
        accounts = shop.accounts(
            **policy, unit_cost=self.unit_cost, trucks=self.trucks or order / x.V
        )
        return Found(accounts.loss, point, policy, accounts)

    def room(self, found):
        """The share of the constraint that is left unused."""
        if not self.shop.constraint:
            return np.ones_like(found.loss)
        return 1 - getattr(found.accounts, self.shop.constraint) / self.shop.inputs.W

    def best(self):
        """Descend from the textbook's policy, and from the best point of a grid."""
        sizes = {"order": 15, "wait": 4, "sales": 24, "spend": 4, "shipments": 5}
        axes = [np.linspace(*ends, sizes[name]) for name, ends in self.box.items()]
        grid = dict(zip(self.box, map(np.ravel, np.meshgrid(*axes)), strict=True))
        scanned = self.at(grid)
        lowest = np.argmin(np.where(self.room(scanned) >= 0, scanned.loss, inf))
        starts = [
            {"order": 0, "wait": 0.2, "sales": -0.3, "spend": 0.5, "shipments": 1},
            {name: values[lowest] for name, values in grid.items()},
        ]
        return min(map(self.descend, starts), key=lambda found: found.loss)

    def descend(self, start):
        box, step = self.box, 1e-5
        moves = step * np.vstack([np.zeros(len(box)), np.eye(len(box)), -np.eye(len(box))])
        known = {}

        def measured(place):
            """The loss and the room, then their gradients, from one call on arrays."""
            key = place.tobytes()
            if key not in known:
                found = self.at(dict(zip(box, (place + moves).T, strict=True)))
                both = np.array([found.loss / self.shop.inputs.usual_cost, self.room(found)])
                ahead, behind = np.split(both[:, 1:], 2, axis=1)
                known[key] = both[:, 0], (ahead - behind) / (2 * step)
            return known[key]

        within = {
            "type": "ineq",
            "fun": lambda place: measured(place)[0][1],
            "jac": lambda place: measured(place)[1][1],
        }
        ending = minimize(
            lambda place: measured(place)[0][0],
            [np.clip(start[name], *ends) for name, ends in box.items()],
            jac=lambda place: measured(place)[1][0],
            method="SLSQP",
            bounds=list(box.values()),
            constraints=[] if is_limit_on_order(self.shop) else [within],
            options={"ftol": 1e-13, "maxiter": 200},
        )
        found = self.at(dict(zip(box, ending.x, strict=True)))
        # A wait of 1 is not the longest that there is, if some customers leave.
        if not ending.success or self.room(found) < -1e-12 or found.point.get("wait", 0) > 0.99:
            raise Unsuitable("a descent did not settle")
        return found

    def whole_cases(self, relaxed):
        """The whole numbers that could be best, given this case's `relaxed` optimum.

        The relaxed loss rises on each side of its optimum, and is the true loss at a whole n and
        with full trucks. So the nearest whole number on each side rules out those beyond it.
        """
        if self.shop.vendor:
            n = relaxed.policy["n"]
            return [replace(self, n=whole) for whole in range(max(floor(n) - 1, 1), ceil(n) + 2)]
        load = self.shop.inputs.V
        needed = ceil(relaxed.accounts.order / load)
        cases = []
        for trucks in range(max(needed - 1, 1), needed + 2):
            least, most = max(self.least, (trucks - 1) * load), min(self.most, trucks * load)
            if least < most:
                cases.append(replace(self, least=least, most=most, trucks=trucks))
        return cases


def is_limit_on_order(shop):
    """Whether the constraint, if there is one, does no more than cap the order."""
    if shop.constraint == "shelf":
        return not (shop.backlog or shop.produced)
    return shop.constraint != "carbon"


def tier_cases(shop):
    x = shop.inputs
    ends = [least for least, _ in shop.tiers[1:]] + [1e3 * x.usual_order]
    for (least, unit_cost), most in zip(shop.tiers, ends, strict=True):
        if shop.constraint and is_limit_on_order(shop):
            most = min(most, x.W / unit_cost if shop.constraint == "budget" else x.W)
        if least < most:
            yield Case(shop, unit_cost, max(least, 1e-3 * x.usual_order), most)


def degenerate_loss(shop):
    """A floor under the loss of every policy that an endless cycle tends to."""
    x, losses = shop.inputs, [inf]
    if shop.curve:
        losses.append(0)  # Sell nothing.
    elif shop.backlog == "partial":
        losses.append(x.L * x.D)  # Never stock, and lose every sale.
    if shop.produced:
        # Never stop the machine. Spending on preservation then only adds to the stock.
        for_each_sale = x.c * x.r + x.h * (x.r - 1) / x.theta
        p = for_each_sale * np.geomspace(1, 20, 2000) if shop.curve else 0
        losses.append(np.min((for_each_sale - p) * shop.demand(p)))
    return min(losses)


def true_optimum(shop):
    """The least loss over all policies, which is a cost, or a profit with its sign changed."""
    tiers = [(case.best(), case) for case in tier_cases(shop)]
    best = Found(inf, {}, {}, None)
    for relaxed, case in sorted(tiers, key=lambda pair: pair[0].loss):
        if relaxed.loss >= best.loss:
            break
        candidates = [relaxed]
        if shop.trucks or shop.vendor:
            candidates = [whole.descend(relaxed.point) for whole in case.whole_cases(relaxed)]
        best = min(best, *candidates, key=lambda found: found.loss)
    if best.loss > degenerate_loss(shop) - 1e-3 * best.accounts.cost:
        raise Unsuitable("a degenerate policy is as good")
    if abs(best.point["order"]) > 5 or abs(best.point.get("sales", 0)) > 4:
        raise Unsuitable("the optimum is far from the scale that was searched")
    return best


def between(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def draw_features(random):
    def sometimes(chance, *options):
        return options[random.integers(len(options))] if random.random() < chance else None

    features = {
        "curve": sometimes(0.45, "exponential", "power", "linear", "clipped"),
        "backlog": sometimes(0.35, "full", "partial"),
        "preserved": sometimes(0.3, True),
        "trucks": sometimes(0.2, True),
        "discounts": sometimes(0.2, 1, 2, 3),
        "credit": sometimes(0.2, "Piecewise", "Min"),
        "vendor": sometimes(0.15, True),
        "constraint": sometimes(0.2, "shelf", "budget", "carbon"),
    }
    if features["curve"]:
        features["thin"] = sometimes(0.4, True)
    if sometimes(0.12, True):
        features |= dict.fromkeys(["backlog", "trucks", "discounts", "credit", "vendor"])
        features["produced"] = True
    # The reference can vouch for neither of these pairs.
    if features["trucks"]:
        features["vendor"] = None
    if features["constraint"] == "carbon":
        features["trucks"] = features["discounts"] = None
    return {name: value for name, value in features.items() if value}


def draw_shop(random):
    """A shop in years, with inputs for every feature. They are drawn around a usual cycle."""
    shop = Shop(SimpleNamespace(), **draw_features(random))
    x = shop.inputs
    x.D, x.c = between(random, 100, 50_000), between(random, 1, 200)
    x.theta, x.h = between(random, 0.01, 1.5), x.c * between(random, 0.05, 0.5)
    keeping = x.h + x.c * x.theta

    margin, cycle = x.c * between(random, 0.25, 1.5), between(random, 0.02, 0.8)
    if shop.thin:
        # Ordering and keeping eat most of the margin. A power curve's is c / (b − 1).
        margin = x.c * between(random, *((0.15, 0.3) if shop.curve == "power" else (0.03, 0.25)))
        cycle = random.uniform(0.5, 1.1) * margin / keeping
    x.usual_order, x.usual_cost = x.D * cycle, keeping * x.D * cycle
    x.A = x.usual_cost * cycle / 2

    trucks = between(random, 0.5, 300)
    x.V, x.F = x.usual_order / trucks, x.A * between(random, 0.2, 3) / max(trucks, 1)
    landed = x.c + shop.trucks * x.F / x.V
    price = landed + margin
    if shop.curve == "exponential":
        x.a, x.b = x.D * np.exp(price / margin), 1 / margin
    elif shop.curve == "power":
        x.a, x.b = x.D * price ** (price / margin), price / margin
    else:
        x.a, x.b = x.D * (1 + price / margin), x.D / margin

    x.s = keeping * between(random, 0.5, 10)
    x.delta = between(random, 0.05, 2) / cycle if shop.backlog == "partial" else 0.0
    x.L = x.c * between(random, 0.02, 0.5) if shop.curve else landed * between(random, 1.2, 3)
    # The first unit spent on preservation saves about this much. Below 1, it is best to spend 0.
    saving = between(random, 0.3, 30)
    x.m = saving / (x.theta * x.c * x.usual_order / 2)

    least, unit_cost = x.usual_order * between(random, 0.3, 1.5), x.c
    for tier in 1, 2, 3:
        least *= between(random, 1.3, 2.5)
        unit_cost *= 1 - between(random, 0.002, 0.05)
        vars(x).update({f"q{tier}": least, f"c{tier}": unit_cost})

    x.M = min(cycle * between(random, 0.2, 2), 0.5)
    x.Ie, x.Ic = random.uniform(0.03, 0.12), random.uniform(0.08, 0.2)
    x.r = between(random, 1.2, 5)
    x.S, x.hv = x.A * between(random, 0.5, 60), x.h * between(random, 0.15, 0.8)
    x.eh = between(random, 0.2, 5)
    x.eA, x.ec = x.eh * x.A / keeping * between(random, 0.05, 5), x.eh * cycle * random.random()
    return shop


def draw_solved_shop(random):
    """A shop and its true optimum."""
    while True:
        shop = draw_shop(random)
        if len(shop.decisions) > 4:
            continue
        try:
            best = true_optimum(replace(shop, constraint=""))
            if not shop.constraint:
                return shop, best
            # The cap is what another order would use, so some policy meets it. It may not bind.
            order = best.accounts.order * between(random, 0.4, 1.6)
            others = {name: best.policy[name] for name in ("p", "k", "n")}
            policy = shop.policy_that_orders(order, best.point.get("wait", 0.0), **others)
            shop = shop.with_inputs(W=float(getattr(shop.accounts(**policy), shop.constraint)))
            return shop, true_optimum(shop)
        except Unsuitable:
            continue
