"""Time invlib beside the solver that a user would write, in one run.

Usage: python benchmarks/speed.py [--million]   (Linux or macOS)
"""

import math
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import searches
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

from invlib import NoOptimumError, plan

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/helpers"))
from random_catalogues import model_for, random_catalogue, reference_for

# A child's peak memory would include what it inherits from this process, so a lean one measures.
MEASURE = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
unit = 1 if sys.platform == "darwin" else 1024
print(used.ru_utime + used.ru_stime, used.ru_maxrss * unit / 1e6)"""


def baseline(row):
    """solve_ivp at rtol 1e-9 inside Nelder–Mead, started from the classical cycle."""
    item = reference_for(row)

    def end_state(slopes, start, end):
        return solve_ivp(slopes, (start, end), [0, 0], rtol=1e-9, atol=1e-12).y[:, -1]

    def cost_rate(logs):
        stocked, cycle = math.exp(logs[0]), np.exp(logs).sum()

        def waiting(t, state):
            stays = item.stays(cycle - t)
            lost = item.lost_sale_cost * item.demand(t) * (1 - stays)
            return [item.demand(t) * stays, item.backlog_cost * state[0] + lost]

        # Stop just short of age 0, where the decay rate may be infinite.
        opening, kept = end_state(
            lambda t, y: item.draining(max(t, 1e-300), y), stocked, 1e-16 * stocked
        )
        backlog, short = end_state(waiting, stocked, cycle) if cycle > stocked else (0, 0)
        return (item.order + item.unit * (opening + backlog) + kept + short) / cycle

    guess = min(math.sqrt(2 * row.order_cost / (row.demand * row.holding_cost)), row.shelf_life)
    start = np.log([guess, guess / 5][: 1 + (row.backlog_cost > 0)])
    simplex = np.vstack([start, start - 0.2 * np.eye(start.size)])
    # Placing the times to 1e-4 puts the cost within 1e-8, the accuracy that invlib promises.
    options = {"xatol": 1e-4, "fatol": np.inf, "initial_simplex": simplex}
    return minimize(cost_rate, start, method="Nelder-Mead", options=options).fun


def timed(work, repeats):
    """The median time, and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return np.median(times), result


def whole_command(size, ending, output_ending, repeats):
    """The least processor time of some runs, and that run's peak memory."""
    with tempfile.TemporaryDirectory() as folder:
        items, output = Path(folder, f"items.{ending}"), Path(folder, f"plan.{output_ending}")
        catalogue = random_catalogue(size, seed=0)
        (catalogue.to_csv if ending == "csv" else catalogue.to_excel)(items, index=False)
        command = [sys.executable, "-c", MEASURE, sys.executable, "-m", "invlib", "plan", items]
        runs = [subprocess.check_output([*command, "-o", output]) for _ in range(repeats)]
        return min(tuple(map(float, run.split())) for run in runs)


def searched_models():
    ratios = []
    for name, (model, loss_rate, start) in (searches.SIX | searches.EXTRA).items():
        slow, loss = timed(partial(searches.baseline, loss_rate, start), 5)
        fast, best = timed(model.solve, 15)
        gap = abs((best.cost_rate - (best.revenue_rate or 0)) / loss - 1)
        ratios.append(slow / fast)
        print(
            f"{name:<16}{1e3 * fast:>6.1f} ms against {1e3 * slow:>4.0f} ms{ratios[-1]:>7.1f} ×   "
            f"the two agree within {gap:.0e}"
        )
    print(f"{'geometric mean of the first six':<41}{np.exp(np.log(ratios[:6]).mean()):>7.1f} ×\n")


def hard_cases():
    chosen, loss_rate, start = searches.CHOSEN
    slow, loss = timed(partial(searches.baseline, loss_rate, start), 5)
    fast, best = timed(chosen, 5)
    gap = abs(best.profit_rate / loss + 1)
    print(f"choose: {1e3 * fast:.0f} ms against {1e3 * slow:.0f} ms; they agree within {gap:.0e}")

    def outcome(model):
        try:
            return f"cycle {model.solve().cycle:.4f}"
        except NoOptimumError as error:
            return f"no optimum ({error.reason})"

    for name, model in searches.SLOWEST.items():
        seconds, words = timed(partial(outcome, model), 3)
        print(f"{name:<28}{seconds:>6.2f} s   {words}")


def seasons():
    model = replace(searches.BASE, demand=lambda t: 500 + 200 * np.sin(t))
    for length in 3, 33, 300:
        seconds, found = timed(partial(model.schedule, length), 1)
        print(f"a season of {len(found.orders):>4} orders{seconds:>7.2f} s")


def steady_items():
    catalogue = random_catalogue(100_000, seed=0)
    batch_time, plans = timed(lambda: plan(catalogue), 5)
    # The baseline cannot tell that an item is not worth stocking, so it is spared those.
    stocked = catalogue[plans.status == "ok"]
    sample = stocked.groupby(stocked.index % 3).head(10)
    rows, plans = [row for _, row in sample.iterrows()], plans.loc[sample.index]
    policies = zip(rows, plans.stockout_time, plans.cycle, strict=True)
    true = np.array([reference_for(row).cost_rate(*policy) for row, *policy in policies])

    slow, slow_costs = timed(lambda: [baseline(row) for row in rows], 1)
    models = [model_for(row) for row in rows]
    single, single_costs = timed(lambda: [model.solve().cost_rate for model in models], 9)

    def report(name, seconds, count, remark):
        ratio = slow / len(rows) / (seconds / count)
        print(f"{name:<28}{1e6 * seconds / count:>11,.1f} µs an item{ratio:>9,.0f} ×   {remark}")

    def error(costs):
        return f"cost within {np.abs(np.array(costs) / true - 1).max():.0e}"

    report("baseline", slow, len(rows), error(slow_costs))
    report("Model.solve", single, len(rows), error(single_costs))
    report("plan, 100,000 in memory", batch_time, len(catalogue), error(plans.cost_rate))
    files = [(100_000, *endings, 3) for endings in product(["csv", "xlsx"], repeat=2)]
    files += [(1_000_000, "csv", "csv", 1)] * ("--million" in sys.argv)
    for size, ending, output_ending, repeats in files:
        seconds, megabytes = whole_command(size, ending, output_ending, repeats)
        name = f"{size:,}, {ending} to {output_ending}"
        report(name, seconds, size, f"{seconds:.1f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    searched_models()
    hard_cases()
    seasons()
    steady_items()
