"""Time `Cycle` beside solve_ivp inside Nelder–Mead, which starts near the answer.

Each time is the median of 15. SymPy's caches and ours are emptied first, so the time includes
building and checking the cycle. The papers' models follow, and then the field's other forms.

Usage: python benchmarks/cycle.py   (Linux or macOS)
"""

import resource
import sys
import time
from functools import partial
from pathlib import Path
from runpy import run_path

import numpy as np
import searches
import sympy as sp
from searches import HOLDING, ORDER, SALVAGE, UNIT, WAITING

from invlib.cycle import Cycle, Stage

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/helpers"))
from field_problems import PROBLEMS

t, t1, t2, t3, T, p = sp.symbols("t t1 t2 t3 T p", positive=True)
I1, I2, I3, I4 = sp.symbols("I_1:5", cls=sp.Function)
LIMITS = {T: (0, 5), t1: (0, T)}


def over(flow, start, end):
    return sp.Integral(flow, (t, start, end))


def kept(stage, decay, holding=HOLDING):
    return over((holding - SALVAGE * decay) * stage.level, *stage.span)


def delivered(demand=500, decay=0.4 * t, staying=1, shown=0, price=0, limits=LIMITS):
    selling = Stage(I1(t), -demand - (decay + shown) * I1(t), (0, t1), {t1: 0})
    waiting = Stage(I2(t), -staying * demand, (t1, T), {t1: 0})
    short = over(20 * (1 - staying) * demand - WAITING * I2(t), t1, T)
    revenue = price * (demand * t1 - I2(T))
    cost = ORDER + UNIT * (I1(0) - I2(T)) + kept(selling, decay) + short - revenue
    return Cycle([selling, waiting], minimise=cost / T, decide=limits)


def produced():
    stages = [
        Stage(I1(t), 400 - 0.4 * t * I1(t), (0, t1), {0: 0}),
        Stage(I2(t), -500 - 0.4 * t * I2(t), (t1, t2), {t2: 0}),
        Stage(I3(t), -500, (t2, t3), {t2: 0}),
        Stage(I4(t), 400, (t3, T), {T: 0}),
    ]
    holding = kept(stages[0], 0.4 * t) + kept(stages[1], 0.4 * t)
    waiting = -WAITING * (over(I3(t), t2, t3) + over(I4(t), t3, T))
    return Cycle(
        stages,
        define={t1: (sp.Eq(I1(t1), I2(t1)), 0, t2), t3: (sp.Eq(I3(t3), I4(t3)), t2, T)},
        minimise=(ORDER + UNIT * 900 * (t1 + T - t3) + holding + waiting) / T,
        decide={T: (0, 5), t2: (0, T)},
    )


def two_stores():
    stages = [
        Stage(I1(t), -500 - 0.05 * I1(t), (0, t1), {t1: 0}),
        Stage(I2(t), -0.4 * t * I2(t), (0, t1), {0: 80}),
        Stage(I3(t), -500 - 0.4 * t * I3(t), (t1, t2), {t2: 0}),
        Stage(I4(t), -500, (t2, T), {t2: 0}),
    ]
    holding = kept(stages[0], 0.05, 5) + kept(stages[1], 0.4 * t) + kept(stages[2], 0.4 * t)
    bought = UNIT * (I1(0) + 80 - I4(T))
    return Cycle(
        stages,
        define={t2: (sp.Eq(I2(t1), I3(t1)), t1, T)},
        minimise=(ORDER + bought + holding - WAITING * over(I4(t), t2, T)) / T,
        decide=LIMITS,
    )


PATIENCE = 1 / (1 + 2 * (T - t))
CYCLES = {
    "trend": partial(delivered, demand=500 + 20 * t),
    "own patience": partial(delivered, staying=PATIENCE),
    "fresh period": partial(delivered, decay=sp.Piecewise((0, t < 1 / 12), (0.08, True))),
    "price": partial(
        delivered, demand=200 - 4 * p, staying=PATIENCE, price=p, limits=LIMITS | {p: (0, 50)}
    ),
    "production": produced,
    "two stores": two_stores,
    "display": partial(delivered, shown=0.3),
}


def forget():
    sp.core.cache.clear_cache()
    for name, module in list(sys.modules.items()):
        for function in vars(module).values() if name.startswith("invlib") else ():
            getattr(function, "cache_clear", int)()


def timed(work, runs=15):
    seconds = []
    for _ in range(runs):
        forget()
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return result, float(np.median(seconds))


if __name__ == "__main__":
    ratios = []
    for name, build in CYCLES.items():
        _, loss, start = (searches.SIX | searches.EXTRA)[name]
        ours, our_time = timed(lambda build=build: build().solve().value)
        theirs, their_time = timed(partial(searches.baseline, loss, start))
        assert np.isclose(ours, theirs, rtol=1e-7), name
        ratios.append(their_time / our_time)
        print(
            f"{name}: {1e3 * our_time:.0f} ms against {1e3 * their_time:.0f} ms, {ratios[-1]:.1f}×"
        )
    print(f"geometric mean: {np.exp(np.mean(np.log(ratios))):.1f}×")
    for path in sorted(Path(__file__).parents[1].glob("notebooks/printed/*_model.py")):

        def solve(path=path):
            chapter = run_path(str(path))
            return chapter["cycle"].solve(chapter["inputs"])

        best, seconds = timed(solve)
        first, *_ = best.inputs
        rows = partial(best.sensitivity, first, percents=np.linspace(-20, 20, 40))
        print(f"{path.stem}: {seconds:.2f} s, and {timed(rows, 1)[1]:.1f} s for 40 rows")
    for problem in PROBLEMS:
        _, seconds = timed(lambda problem=problem: Cycle.solve(*problem()), 3)
        print(f"{problem.__name__}: {seconds:.2f} s")
    unit = 1 if sys.platform == "darwin" else 1024
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6:.0f} MB")
