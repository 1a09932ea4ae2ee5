"""Models stated as a `Cycle`, for the tests and the benchmark. Most come with their inputs."""

import sympy as sp

from invlib.cycle import Cycle, Stage

t, u, t1, t2, t3, t4, T = sp.symbols("t u t1 t2 t3 t4 T", positive=True)
A, D, P, Q, W, a, b, c, h, k, m, p, r, s = sp.symbols("A D P Q W a b c h k m p r s", positive=True)
alpha, beta, delta, theta = sp.symbols("alpha beta delta theta", positive=True)
I1, I2, I3, I4, I5 = sp.symbols("I_1:6", cls=sp.Function)
SHOP = {"D": 1000, "theta": 0.1, "A": 250, "c": 20, "h": 3, "p": 30}


def over(flow, start, end):
    return sp.Integral(flow, (t, start, end))


def one_store(demand=D, decay=theta, holding=h, staying=1, sales=None, longest=5):
    """Sell until t1, and backlog until T. `sales` replaces `demand` while there is stock."""
    selling = Stage(I1(t), -(sales or demand) - decay * I1(t), (0, t1), {t1: 0}, name="selling")
    waiting = Stage(I2(t), -staying * demand, (t1, T), {t1: 0}, name="waiting")
    kept = over((holding + c * decay) * I1(t), 0, t1)
    short = over(k * (1 - staying) * demand - s * I2(t), t1, T)
    return Cycle(
        [selling, waiting],
        define={Q: I1(0) - I2(T)},
        minimise=(A + kept + short) / T,
        decide={T: (0, longest), t1: (0, T)},
    )


def weibull():
    cycle = one_store(decay=alpha * beta * t ** (beta - 1), holding=a + b * t)
    return cycle, {
        "D": 2000,
        "alpha": 0.15,
        "beta": 1.5,
        "a": 2,
        "b": 1.5,
        "A": 50,
        "c": 9,
        "s": 50,
    }


def two_warehouses():
    demand = a + b * t
    decay = sp.Piecewise((0, t < 0.3 * T), (theta, t < 0.5 * T), (theta * t, True))
    stages = [
        Stage(I1(t), -demand, (0, t1), {t1: 0}, name="renting"),
        Stage(I2(t), -decay * I2(t), (0, t1), {0: W}),
        Stage(I3(t), -demand - decay * I3(t), (t1, t2), {t2: 0}),
        Stage(I4(t), -demand, (t2, T), {t2: 0}, name="waiting"),
    ]
    keep = 3 + t / 20 + c * decay
    own = over(keep * I2(t), 0, t1) + over(keep * I3(t), t1, t2)
    others = over((6 + 0.06 * t) * I1(t), 0, t1) - s * over(I4(t), t2, T)
    cycle = Cycle(
        stages,
        define={t2: (sp.Eq(I2(t1), I3(t1)), t1, T)},
        maximise=(p * over(demand, 0, T) - A - own - others) / T,
        decide={T: (0, 3), t1: (0, T)},
    )
    return cycle, {"a": 500, "b": 0.05, "W": 136, "theta": 0.05, "A": 100, "c": 25, "p": 40, "s": 8}


def ramp_production():
    demand, decay = D * sp.Min(t, m), 2 * alpha * t
    staying, worth = sp.exp(-delta * (T - t2)), sp.exp(-r * t)
    stages = [
        Stage(I1(t), demand / 2 - decay * I1(t), (0, t1), {0: 0}),
        Stage(I2(t), -demand - decay * I2(t), (t1, t2), {t2: 0}),
        Stage(I3(t), -staying * demand, (t2, T), {t2: 0}),
    ]
    keep = (h + c * decay) * worth
    making = over(96 * sp.sqrt(demand) * worth + keep * I1(t), 0, t1)
    short = over((k * (1 - staying) * demand - s * I3(t)) * worth, t2, T)
    cycle = Cycle(
        stages,
        define={t1: (sp.Eq(I1(t1), I2(t1)), 0, t2)},
        minimise=(A + making + over(keep * I2(t), t1, t2) + short) / T,
        decide={t2: (0, 3), T: (t2, t2 + 1)},
    )
    return cycle, {
        "D": 4000,
        "m": 0.25,
        "alpha": 0.2,
        "A": 500,
        "h": 3,
        "c": 2,
        "s": 20,
        "k": 6,
        "delta": 0.5,
        "r": 0.08,
    }


def production(longest=5):
    making = Stage(I1(t), P - D - theta * I1(t), (0, t1), {0: 0})
    selling = Stage(I2(t), -D - theta * I2(t), (t1, T), {T: 0})
    cycle = Cycle(
        [making, selling],
        define={t1: (sp.Eq(I1(t1), I2(t1)), 0, T)},
        minimise=(A + c * P * t1 + h * (over(I1(t), 0, t1) + over(I2(t), t1, T))) / T,
        decide={T: (0, longest)},
    )
    return cycle, SHOP | {"P": 2500}


def production_with_two_stores():
    stages = [
        Stage(I1(t), P - D - theta * I1(t), (0, t1), {0: 0}),
        Stage(I2(t), P - D - theta * W - alpha * I2(t), (t1, t2), {t1: 0}, name="overflowing"),
        Stage(I3(t), -D - alpha * I3(t), (t2, t3), {t2: I2(t2)}),
        Stage(I4(t), -theta * I4(t), (t2, t3), {t2: W}),
        Stage(I5(t), -D - theta * I5(t), (t3, T), {t3: I4(t3)}),
    ]
    own = over(I1(t), 0, t1) + W * (t2 - t1) + over(I4(t), t2, t3) + over(I5(t), t3, T)
    rented = over(I2(t), t1, t2) + over(I3(t), t2, t3)
    cycle = Cycle(
        stages,
        define={
            t1: (sp.Eq(I1(t1), W), 0, 5),
            t3: (sp.Eq(I3(t3), 0), t2, P * t2 / D),
            T: (sp.Eq(I5(T), 0), t3, t3 + W / D),
        },
        minimise=(A + c * P * t2 + h * own + k * rented) / T,
        decide={t2: (0, 3)},
    )
    return cycle, SHOP | {"P": 2500, "W": 120, "alpha": 0.05, "k": 5}


SELLING = Stage(I1(t), -D - theta * I1(t), (0, T), {T: 0})
STOCK = over(I1(t), 0, T)


def cap_and_trade():
    emitted = (60 + 5 * I1(0) + STOCK) / T * (1 - 0.3 * (1 - sp.exp(-0.01 * k)))
    cost = (A + c * I1(0) + h * STOCK) / T + k + 0.5 * (emitted - 5000)
    return Cycle([SELLING], minimise=cost, decide={T: (0, 5), k: (0, sp.oo)}), SHOP


def prepayment():
    staying = sp.exp(-0.8 * (T - t))
    stages = [
        Stage(I1(t), -D - theta * I1(t), (0, t1), {t1: 0}),
        Stage(I2(t), -staying * D, (t1, T), {t1: 0}),
    ]
    interest = 0.4 * 0.12 * sum(0.25 * n / 3 for n in (1, 2, 3)) / 3
    short = over(25 * (1 - staying) * D - 8 * I2(t), t1, T)
    cost = (A + c * Q * (1 + interest) + h * over(I1(t), 0, t1) + short) / T
    limits = {T: (0, 5), t1: (0, T)}
    return Cycle(stages, define={Q: I1(0) - I2(T)}, minimise=cost, decide=limits), SHOP


def two_credits():
    def interest(due):
        paid = sp.Min(due, T)
        return 0.12 * c * over(I1(t), paid, T) - 0.08 * p * D * over(due - t, 0, paid)

    spent = A + c * I1(0) + h * STOCK + 0.4 * interest(0.15) + 0.6 * interest(0.1)
    return Cycle([SELLING], maximise=p * D - spent / T, decide={T: (0, 5)}), SHOP


def imperfect_quality():
    screened = Q / 5000
    before = Stage(I1(t), -D - theta * I1(t), (0, screened), {0: Q})
    after = Stage(I2(t), -D - theta * I2(t), (screened, T), {T: 0})
    holding = h * (over(I1(t), 0, screened) + over(I2(t), screened, T))
    cycle = Cycle(
        [before, after],
        define={Q: (sp.Eq(I1(screened) - Q / 20, I2(screened)), 0, 5000 * T)},
        maximise=(p * D * T + Q / 2 - A - (c + 0.5) * Q - holding) / T,
        decide={T: (0, 3)},
    )
    return cycle, SHOP


def preservation():
    demand = 50 * sp.exp(-alpha * t**2)
    selling = Stage(I1(t), -demand - 2 * alpha * t * I1(t), (0, T), {T: 0})
    cycle = Cycle(
        [selling],
        define={alpha: 0.05 * sp.exp(-2 * k)},
        maximise=(12 * over(demand, 0, T) - 100 - 8 * I1(0) - (0.2 + k) * STOCK) / T,
        decide={k: (0, 0.5), T: (0, 10)},
    )
    return cycle, {}
