"""Plant slips in tables of 30 rows, and count how often `slips.find` is right, silent or wrong.

Usage: python benchmarks/slips.py [SEED]   (Linux or macOS)
"""

import resource
import sys
import time
import warnings
from collections import Counter, defaultdict
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from invlib import slips

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/helpers"))
from planted_slips import KINDS, MODELS, costs, is_the_same, parse, plant, table

# A slip that moves no cost by five units of the last digit leaves nothing to find.
VISIBLE = 0.05


def cases(model, random):
    """The kind of table, its costs, and the formula and inputs behind it if they can be found."""
    text, inputs, _ = MODELS[model]
    right = costs(model, parse(text), inputs)
    for kind, _ in product([*KINDS, 3, 0.8], range(3)):
        truth = plant(model, kind, random)
        try:
            values = costs(model, *truth)
        except (ArithmeticError, KeyError, TypeError, ValueError):
            continue
        if np.isrealobj(values) and VISIBLE < np.abs(values - right).max() < 1e9:
            yield "one slip" if kind in KINDS else "a term times 3 or 0.8", values, truth
    yield "right", right, None
    for size, _ in product([1e-5, 1e-4, 1e-3, 1e-2], range(2)):
        yield "noisy", right * random.normal(1, size, right.size), None
    for count in 1, 3:
        strays = random.permutation(right.size) < count
        yield "a few rows at random", right * random.normal(1, 0.01 * strays), None


def outcome(model, found, truth):
    hits = [bool(truth) and is_the_same(model, slip, *truth) for slip in found]
    if not found:
        return "silent"
    if any(hits):
        return "right first" if hits[0] else "right among ties"
    return "other claim" if "**Likely slip" in repr(found) else "other hint"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    random = np.random.default_rng(int(sys.argv[1]) if sys.argv[1:] else 3)
    counts, seconds = defaultdict(Counter), []
    for model, (text, inputs, _) in MODELS.items():
        for kind, values, truth in cases(model, random):
            printed, start = table(model, values), time.perf_counter()
            found = slips.find({"TC": parse(text)}, printed, inputs)
            seconds.append(time.perf_counter() - start)
            counts[kind][result := outcome(model, found, truth)] += 1
            if result.startswith("other") or (result, kind) == ("silent", "one slip"):
                print(f"{model}, {kind}: {found[0].words if found else result}; truth {truth}")
    print(pd.DataFrame(counts).T.fillna(0).astype(int).to_string())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    print(f"median {np.median(seconds):.1f} s, longest {max(seconds):.1f} s, peak {peak:.0f} MB")
