"""Count how often `slips.find` is right, silent or wrong, on right tables and on spoiled ones.

Usage: python benchmarks/slips.py [SEED [REPEATS]]   (Linux or macOS)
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
import planted_slips as planted
from planted_slips import MODELS, costs, is_the_same, parse, policies, table

# A slip that moves no cost by five units of the last digit leaves nothing to find.
VISIBLE = 0.05
# The rows kept, the decimals of the policy, and whether digits are cut.
RIGHT = {
    "rounded": (30, (3, 7), False),
    "cut": (30, (3, 7), True),
    "coarse": (30, (1, 3), False),
    "coarse and cut": (30, (1, 3), True),
    "three rows": (3, (2, 7), None),
    "one row": (1, (2, 7), None),
}


def right_tables(model, right, random):
    for kind, (size, places, cut) in RIGHT.items():
        for _ in range(3):
            is_cut = random.random() < 0.5 if cut is None else cut
            digits = int(random.integers(0, 6)), int(random.integers(*places))
            printed = table(model, right, *digits, is_cut)
            yield kind, printed.iloc[np.sort(random.permutation(len(printed))[:size])]
    at = {row: x.round(3) for row, x in policies(model).items()}
    text, inputs, _ = MODELS[model]
    yield "costs from the rounded policy", table(model, costs(model, parse(text), inputs, at), 4, 3)


def tables_with_no_cause(model, right, random):
    for size in 1e-5, 1e-4, 1e-3, 1e-2:
        yield "noisy", table(model, right * random.normal(1, size, right.size))
    for count in 1, 3:
        strays = random.permutation(right.size) < count
        yield "a few rows at random", table(model, right * random.normal(1, 0.01 * strays))
    yield "one row, at random", table(model, right * random.normal(1, 0.1))[:1]
    at = {row: x * 1.3 for row, x in policies(model).items()}
    text, inputs, _ = MODELS[model]
    yield "policies 30% off", table(model, costs(model, parse(text), inputs, at), at=at)


def slips_in_the_formula(model, right, random):
    """The kind of slip, its table, and a test of whether a finding is that slip."""
    inputs = MODELS[model][1]
    for kind in [*planted.KINDS, *planted.WIDER_KINDS, *["one branch"] * 4, "one slip, digits cut"]:
        is_cut = kind.endswith("cut")
        if kind in planted.WIDER_KINDS:
            truth = planted.plant_wider(model, kind, random), inputs
        else:
            truth = planted.plant(model, random.choice(planted.KINDS) if is_cut else kind, random)
        try:
            values = right if truth[0] is None else costs(model, *truth)
        except (ArithmeticError, KeyError, TypeError, ValueError):
            continue
        if np.isrealobj(values) and VISIBLE < np.abs(values - right).max() < 1e9:
            # A table cannot fix every digit of a fitted number.
            if kind.startswith("unstated"):
                truth += (1e-4,)
            yield (
                "one slip" if kind in planted.KINDS else kind,
                table(model, values, cut=is_cut),
                lambda slip, truth=truth: is_the_same(model, slip, *truth),
            )


def slips_in_the_table(model, right, random):
    good = table(model, right)

    def says(*parts):
        return lambda slip: all(x in slip.words for x in parts)

    a, b = sorted(random.choice(good.shape[1], 2, replace=False))
    a, b = good.columns[[a, b]]
    yield "swapped columns", good.rename(columns={a: b, b: a})[good.columns], says(f"{a} and {b}")
    name, step = random.choice(good.columns), random.choice([1, -1])
    shifted = good.assign(**{name: np.roll(good[name], step)})
    way = "low" if step == 1 else "high"
    yield "shifted column", shifted, says(f"column {name} stands one row too {way}")
    for kind in planted.TYPOS:
        at, name, printed = random.integers(len(good)), random.choice(good.columns), good.copy()
        meant = good[name].iloc[at]
        typed = printed.loc[good.index[at], name] = planted.mistyped(meant, kind, random)
        if abs(float(typed) - float(meant)) > (
            VISIBLE if name == "TC" else 5e-4 * max(1, float(meant))
        ):
            yield f"typo: {kind}", printed, says(f"“{good.index[at][-1]}” has", f"{name} = {typed}")


def outcome(found, is_right=None):
    hits = [bool(is_right) and is_right(slip) for slip in found]
    if any(hits):
        return "right first" if hits[0] else "right among ties"
    label = found.headline.split("**")[1].strip(".:")
    return f"WRONG: {label}" if found else label


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    seed = int(sys.argv[1]) if len(sys.argv) > 1 else 3
    repeats = int(sys.argv[2]) if len(sys.argv) > 2 else 2
    random, seconds = np.random.default_rng(seed), []
    makers = right_tables, tables_with_no_cause, slips_in_the_formula, slips_in_the_table
    counts = {maker: defaultdict(Counter) for maker in makers}
    for model, (text, inputs, _) in MODELS.items():
        right = costs(model, parse(text), inputs)
        for maker, _ in product(makers, range(repeats)):
            for kind, printed, *is_right in maker(model, right, random):
                start = time.process_time()
                try:
                    found = slips.find({"TC": parse(text)}, printed, inputs)
                    result, said = outcome(found, *is_right), found.headline
                except (ValueError, ArithmeticError, RuntimeError) as error:
                    result, said = "refused", error
                seconds.append(time.process_time() - start)
                counts[maker][kind][result] += 1
                is_missed = is_right and not result.startswith("right")
                is_doubted = maker is right_tables and not result.startswith(("No slip", "The dig"))
                if is_missed or is_doubted or result.startswith("WRONG"):
                    print(f"{model}, {kind}: {said}", flush=True)
    for maker, count in counts.items():
        print(f"\n{maker.__name__}\n{pd.DataFrame(count).T.fillna(0).astype(int).to_string()}")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    print(f"median {np.median(seconds):.2f} s, longest {max(seconds):.1f} s, peak {peak:.0f} MB")
