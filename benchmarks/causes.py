"""Count the right, the missed and the false causes that a review gives.

Usage: python benchmarks/causes.py [SEED [REPEATS]]
"""

import re
import sys
import time
from collections import Counter, defaultdict
from functools import partial
from itertools import product
from pathlib import Path
from runpy import run_path

import numpy as np
import pandas as pd

from invlib.review import review

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/helpers"))
from planted_causes import SHOPS, numbers, printed

PRINTED = Path(__file__).parents[1] / "notebooks/printed"
NO_CLAIM = "We found no cause", "What remains"
# The whole table, its costs alone, or its cycles and costs.
LAYOUTS = slice(None), ["TC"], ["T", "TC"]


def with_no_cause(shop, table, random):
    """Tables that no cause in the review's list produced."""
    right = table()
    yield "right", right
    yield "noisy", right * random.normal(1, 10 ** random.uniform(-4, -1.5), right.shape)
    strays = random.permutation(len(right))[:, None] < random.integers(1, 4)
    yield "stray rows", right * random.normal(1, 0.02 * strays, right.shape)
    yield "each column scaled", right * random.uniform(0.8, 1.25, right.shape[1])
    size, power = random.uniform(0.1, 0.8), random.choice([0.5, 2])
    yield (
        "a power of an input",
        table(lambda x: {"h": x["h"] * (1 + size) * (x["A"] / 99) ** power}),
    )
    yield "a sum of inputs", table(lambda x: {"A": x["A"] + 20 * size * x["h"]})
    factors = random.uniform(1.2, 1.8, 2) ** random.choice([-1, 1], 2)
    yield "two inputs", table(lambda x: {"A": x["A"] * factors[0], "h": x["h"] * factors[1]})
    if shop == "freight":
        for power in 2, random.choice([-2, 0.5, 1.5, 3]):
            extra = partial(lambda T, n: 300 * size * (T / 0.3) ** n, n=power)
            yield "a cost that the model lacks", table(lambda _, extra=extra: {"extra": extra})


def with_a_cause(shop, table, inputs, random):
    """The kind of cause, its table, and a pattern for the words that are right."""
    name = random.choice(["A", "h", "s" if shop == "backorders" else "f"])
    doubled = table(lambda x: {name: 2 * x[name]})
    # The finder words the same change as a term that is doubled, or that lost its half.
    is_doubled = rf"{name} is (doubled|{2 * inputs[name]:g},)|(term|each) .*{name}.*(doubled|1/2)"
    yield "an input doubled", doubled, is_doubled
    factor = random.choice([0.6, 0.7, 1.3, 1.5, 3])
    value = inputs[name] * factor
    is_scaled = rf"{name} is ({value:g},|{factor:g} times)|{name}.* has a factor {factor:g} "
    yield "another value", table(lambda x: {name: factor * x[name]}), is_scaled
    yield "one input for another", table(lambda x: {"h": x["c"]}), "c stands for|has c for h"
    strays = random.permutation(len(doubled))[:, None] < 2
    spoiled = doubled * random.normal(1, 0.02 * strays, doubled.shape)
    yield "doubled, beside stray rows", spoiled, is_doubled
    noise = random.normal(1, 2e-3, len(doubled))
    yield "doubled, beside noisy costs", doubled.assign(TC=doubled["TC"] * noise), is_doubled


def outcome(causes, truth):
    claims = [x for x in causes if not x.startswith(NO_CLAIM)]
    if not claims:
        return "no cause"
    alternatives = [x for x in claims if x.startswith("Or,")]
    hits = [bool(truth and re.search(truth, x)) for x in claims]
    if not any(hits) or len(claims) - len(alternatives) > 1:
        return "FALSE"
    return "right first" if hits[0] else "right among ties"


def measure(random, repeats):
    counts, seconds = defaultdict(Counter), []
    for repeat, (shop, (cycle, usual, solve)) in product(range(repeats), SHOPS.items()):
        inputs = {name: float(f"{x * random.uniform(0.5, 2):.2g}") for name, x in usual.items()}
        varied = ["A", "h", *random.choice(list(inputs)[3:], 2, replace=False)]
        changes = list(product(varied, (-30, -10, 10, 30)))
        labels = [f"{name} {x:+}%" for name, x in changes]
        if repeat % 2:
            labels = [f"{name} = {inputs[name] * (1 + x / 100):g}" for name, x in changes]
        table = partial(numbers, solve, inputs, ["base", *labels])
        columns = LAYOUTS[repeat % len(LAYOUTS)]
        tables = *with_no_cause(shop, table, random), *with_a_cause(shop, table, inputs, random)
        for kind, values, *truth in tables:
            text = printed(values.loc[:, columns], digits=random.integers(3, 6))
            start = time.process_time()
            causes = review(cycle, text, inputs).causes
            seconds.append(time.process_time() - start)
            pattern = truth[0] if truth else ""
            if kind == "each column scaled" and columns == ["TC"]:
                pattern = "is multiplied by"
            counts[kind][result := outcome(causes, pattern)] += 1
            if result == "FALSE" or (truth and result == "no cause"):
                print(f"{shop}, {kind}, {columns}: {result}. {causes}", flush=True)
    print(pd.DataFrame(counts).T.fillna(0).astype(int).to_string())
    print(f"median {np.median(seconds):.1f} s, longest {max(seconds):.1f} s")


def papers():
    for name in "exponential_demand", "two_warehouses":
        model = run_path(str(PRINTED / f"{name}_model.py"))
        start = time.process_time()
        report = review(model["cycle"], PRINTED / f"{name}.csv", model["inputs"])
        print(f"{name}, {time.process_time() - start:.1f} s:", *report.causes, sep="\n  ")


if __name__ == "__main__":
    seed = int(sys.argv[1]) if sys.argv[1:] else 1
    papers()
    measure(np.random.default_rng(seed), int(sys.argv[2]) if sys.argv[2:] else 6)
