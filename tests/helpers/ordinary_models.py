"""Seeded ordinary models, in careless units and limits, to judge the optimiser by.

Each is stated for every tool that can take it. Its optimum comes from `ordinary_shops`, and is the
best of all policies. The limits always contain it, so they do not change it.
"""

import time
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np
import sympy as sp

import invlib
from invlib import shortage
from invlib.cycle import Cycle, Stage
from ordinary_shops import Shop, between, draw_solved_shop

TOOLS = ("cycle", "minimise", "choose")
LIMITS = ("tight", "wide", "infinite", "huge", "above zero")
VERDICTS = ("right", "false", "refused", "crashed")
TOLERANCE = 1e-7

# How many of each unit make a year, a unit of money and a unit of goods.
TIMES = {"years": 1, "months": 12, "days": 365, "hours": 8760}
MONEYS = {"units": 1, "cents": 100, "thousands": 1e-3, "millions": 1e-6}
GOODS = {"units": 1, "thousands": 1e-3}

t, t1, T, p, k, Q, C = sp.symbols("t t1 T p k Q C", positive=True)
A, D, F, L, M, P, S, V, W = sp.symbols("A D F L M P S V W", positive=True)
a, b, c, h, hv, m, r, s, delta, theta = sp.symbols("a b c h hv m r s delta theta", positive=True)
Ic, Ie, eA, ec, eh = sp.symbols("Ic Ie eA ec eh", positive=True)
n = sp.Symbol("n", integer=True, positive=True)
I1, I2 = sp.symbols("I_1 I_2", cls=sp.Function)
DECISIONS = {symbol.name: symbol for symbol in (T, t1, p, k, n)}
DEMANDS = {
    "": D,
    "exponential": a * sp.exp(-b * p),
    "power": a * p**-b,
    "linear": a - b * p,
    "clipped": sp.Max(a - b * p, 0),
}


def in_units(shop, year, money, goods):
    """The same shop, where a year, a unit of money and a unit of goods have these sizes."""
    price, flow = money / goods, goods / year
    factors = {
        "A F S": money,
        "c c1 c2 c3 L": price,
        "h hv s": price / year,
        "theta delta Ic Ie": 1 / year,
        "M": year,
        "m": year / money,
        "D": flow,
        "V q1 q2 q3": goods,
        "ec": 1 / goods,
        "eh": 1 / (goods * year),
    }
    if shop.curve == "exponential":
        factors |= {"a": flow, "b": 1 / price}
    elif shop.curve == "power":
        factors["a"] = flow * price**shop.inputs.b
    else:
        factors |= {"a": flow, "b": flow / price}
    if shop.constraint:
        factors["W"] = {"shelf": goods, "budget": money, "carbon": 1 / year}[shop.constraint]
    given = vars(shop.inputs)
    return shop.with_inputs(
        **{name: given[name] * by for names, by in factors.items() for name in names.split()}
    )


def draw_bounds(random, shop, best, kind):
    """Limits of this `kind` around the `best` policy, as numbers, in a random order."""
    x = shop.inputs
    reach = str(random.choice(LIMITS[:4])) if kind == "above zero" else kind
    huge, tiny = random.choice([1e6, 1e9, 1e20]), random.choice([1e-3, 1e-6, 1e-9])
    sizes = best | {"t1": best["T"], "k": max(best["k"], 1 / x.m)}
    bounds = {}
    for name in map(str, random.permutation(shop.decisions)):
        tight = sizes[name] * between(random, 1.5, 4)
        # In some units a huge number is not huge, and a tiny one is not tiny.
        highs = {"tight": tight, "wide": 20 * tight, "huge": huge if huge > tight else 1e20}
        low, high = 0.0, float(highs.get(reach, inf))
        if kind == "above zero" and tiny < best[name] / 2:
            low = float(tiny)
        elif name == "p" and x.c < best["p"] and random.random() < 0.3:
            low = x.c
        if name == "p" and shop.curve == "linear":
            high = x.a / x.b
        if name == "n":
            low, high = 1, high if high == inf else int(np.ceil(high))
        bounds[name] = (low, high)
    return bounds


def over(flow, start, end):
    return sp.Integral(flow, (t, start, end))


def interest(shop, demand, unit_cost, emptied, waiting):
    """The interest charged on the stock after M, less that earned on the sales before it."""
    charged, earned = Ic * unit_cost, Ie * (p if shop.curve else unit_cost)

    def banked(until):
        return earned * (over(demand * (M - t), 0, until) + waiting * M)

    if shop.credit == "Min":
        paid = sp.Min(M, emptied)
        return charged * over(I1(t), paid, emptied) - banked(paid)
    late = charged * over(I1(t), M, emptied) - banked(M)
    return sp.Piecewise((late, emptied >= M), (-banked(emptied), True))


def statement(shop):
    """The stages, and the other arguments of a `Cycle` but for its decisions."""
    demand = DEMANDS[shop.curve]
    decay = theta * sp.exp(-m * k) if shop.preserved else theta
    emptied = t1 if shop.backlog else T
    spent, waiting = A, 0

    if shop.produced:
        rate = r * demand if shop.curve else P
        stages = [
            Stage(I1(t), rate - demand - decay * I1(t), (0, t1), {0: 0}),
            Stage(I2(t), -demand - decay * I2(t), (t1, T), {T: 0}),
        ]
        define = {t1: (sp.Eq(I1(t1), I2(t1)), 0, T), Q: rate * t1}
        peak, held = I1(t1), over(I1(t), 0, t1) + over(I2(t), t1, T)
    else:
        stages = [Stage(I1(t), -demand - decay * I1(t), (0, emptied), {emptied: 0})]
        peak, held = I1(0), over(I1(t), 0, emptied)
        if shop.backlog:
            staying = sp.exp(-delta * (T - t)) if shop.backlog == "partial" else 1
            stages.append(Stage(I2(t), -staying * demand, (t1, T), {t1: 0}))
            waiting = -I2(T)
            spent += over(L * (1 - staying) * demand - s * I2(t), t1, T)
        define = {Q: peak + waiting}

    unit_cost = C if shop.discounts else c
    if shop.discounts:
        tiers = [sp.symbols(f"c{i} q{i}", positive=True) for i in range(shop.discounts, 0, -1)]
        define[C] = sp.Piecewise(*((cost, least <= Q) for cost, least in tiers), (c, True))
    spent += unit_cost * Q + h * held
    if shop.trucks:
        spent += F * sp.ceiling(Q / V)
    if shop.credit:
        spent += interest(shop, demand, unit_cost, emptied, waiting)

    cost = spent / T
    if shop.preserved:
        cost += k
    if shop.vendor:
        cost += S / (n * T) + hv * Q * (n - 1) / 2
    revenue = p * (demand * emptied + waiting) / T
    parts = {"maximise": revenue - cost} if shop.curve else {"minimise": cost}
    if shop.constraint:
        used = {"shelf": peak, "budget": unit_cost * Q, "carbon": (eA + ec * Q + eh * held) / T}
        parts["subject_to"] = [used[shop.constraint] <= W]
    return stages, parts | {"define": define}


@dataclass(frozen=True)
class OrdinaryModel:
    """One model. Its `optimum` is a profit if it `maximises`, and otherwise a cost."""

    seed: int
    shop: Shop
    units: str
    limits: str
    ranges: dict  # the limits of each decision, as numbers
    t1_up_to_T: bool
    policy: dict
    optimum: float
    running_cost: float

    @property
    def maximises(self):
        return bool(self.shop.curve)

    @property
    def family(self):
        shop = self.shop
        names = {
            f"{shop.curve} demand": shop.curve,
            "thin margin": shop.thin,
            f"{shop.backlog} backlog": shop.backlog,
            "preservation": shop.preserved,
            "trucks": shop.trucks,
            f"{shop.discounts + 1} prices": shop.discounts,
            f"credit by {shop.credit}": shop.credit,
            "production": shop.produced,
            "vendor": shop.vendor,
            f"{shop.constraint} constraint": shop.constraint,
        }
        return ", ".join(name for name, present in names.items() if present) or "plain decay"

    @property
    def tools(self):
        """The tools that can state this model."""
        shop = self.shop
        if shop.constraint or shop.vendor:
            return TOOLS[:1]
        has_choice = shop.curve or shop.preserved
        return TOOLS if has_choice and not (shop.trucks or shop.discounts) else TOOLS[:2]

    @property
    def decide(self):
        decide = {
            DECISIONS[name]: (low, sp.oo if high == inf else high)
            for name, (low, high) in self.ranges.items()
        }
        if self.shop.curve == "linear":
            decide[p] = (decide[p][0], a / b)
        if self.t1_up_to_T:
            # A limit may use only the decisions before it.
            low, _ = decide.pop(t1)
            decide[t1] = (low, T)
        return decide

    @property
    def cycle(self):
        stages, parts = statement(self.shop)
        return Cycle(stages, decide=self.decide, **parts)

    @property
    def inputs(self):
        """The inputs that `cycle` uses."""
        stages, parts = statement(self.shop)
        formulas = [stage.slope for stage in stages]
        formulas += [*parts.pop("define").values(), *parts.values()]
        used = {symbol.name for symbol in sp.Tuple(*sp.flatten(formulas)).free_symbols}
        x = self.shop.inputs
        given = vars(x) | {"P": x.r * x.D}
        return {name: float(value) for name, value in given.items() if name in used}

    def objective(self, **policy):
        """The closed form, for `minimise` or `maximise` within `bounds`."""
        with np.errstate(all="ignore"):
            loss = self.shop.accounts(**{x: np.asarray(y, float) for x, y in policy.items()}).loss
        return -loss if self.maximises else loss

    @property
    def bounds(self):
        return dict(
            ("share", (0, 1)) if name == "t1" else (name, ends)
            for name, ends in self.ranges.items()
        )

    def build(self, p=None, k=0.0):
        """The ready-made model, for `choose` within `choices`."""
        shop, x = self.shop, self.shop.inputs
        parts = {}
        if shop.backlog == "full":
            parts["shortage"] = shortage.Backlog(x.s)
        if shop.backlog == "partial":
            parts["shortage"] = shortage.PartialBacklog(
                cost=x.s, lost_sale_cost=x.L, impatience=x.delta
            )
        if shop.credit:
            parts["credit"] = invlib.Credit(period=x.M, earned=x.Ie, charged=x.Ic)
        if shop.produced:
            parts["production"] = invlib.Production(multiple=x.r)
        costs = invlib.Costs(order=x.A, holding=x.h, unit=x.c, overhead=k)
        return invlib.Model(
            demand=shop.demand(p), decay=shop.decay(k), costs=costs, price=p, **parts
        )

    @property
    def choices(self):
        return {name: ends for name, ends in self.ranges.items() if name in ("p", "k")}


def ordinary_model(seed):
    random = np.random.default_rng(seed)
    shop, best = draw_solved_shop(random)

    names = [str(random.choice(list(units))) for units in (TIMES, MONEYS, GOODS)]
    year, money, goods = TIMES[names[0]], MONEYS[names[1]], GOODS[names[2]]
    shop = in_units(shop, year, money, goods)
    policy = {
        "T": float(best.policy["T"] * year),
        "t1": float(best.policy["share"] * best.policy["T"] * year),
        "p": float(best.policy["p"] * money / goods),
        "k": float(best.policy["k"] * money / year),
        "n": int(best.policy["n"]),
    }
    limits = str(random.choice(LIMITS))
    return OrdinaryModel(
        seed=seed,
        shop=shop,
        units="time in {}, money in {}, goods in {}".format(*names),
        limits=limits,
        ranges=draw_bounds(random, shop, policy, limits),
        t1_up_to_T=bool(shop.backlog) and random.random() < 0.5,
        policy={name: policy[name] for name in shop.decisions},
        optimum=float(-best.loss if shop.curve else best.loss) * money / year,
        running_cost=float(best.accounts.cost) * money / year,
    )


class Judgement(NamedTuple):
    verdict: str
    got: float | Exception
    seconds: float


def solved_by(model, tool):
    """The optimal value, according to the `tool`."""
    if tool == "cycle":
        return model.cycle.solve(model.inputs).value
    if tool == "minimise":
        search = invlib.maximise if model.maximises else invlib.minimise
        return search(model.objective, model.bounds).value
    best = invlib.choose(model.build, model.choices)
    return best.profit_rate if model.maximises else best.cost_rate


def judge(model, tool):
    """Solve the `model` with one of its `tools`, and give one of the `VERDICTS`."""
    if tool not in model.tools:
        raise ValueError(f"{tool} cannot state a model with {model.family}")
    start = time.perf_counter()
    try:
        got = float(solved_by(model, tool))
    except invlib.NoOptimumError as error:
        verdict, got = "false", error
    except (invlib.ConvergenceError, ValueError) as error:
        verdict, got = "refused", error
    except Exception as error:
        verdict, got = "crashed", error
    else:
        allowed = TOLERANCE * max(abs(model.optimum), model.running_cost)
        verdict = "right" if abs(got - model.optimum) <= allowed else "false"
    return Judgement(verdict, got, time.perf_counter() - start)
