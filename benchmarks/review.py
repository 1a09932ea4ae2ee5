"""Review random tables, right and wrong, and count the verdicts.

Usage: python benchmarks/review.py [SEED [TABLES OF EACH RIGHT KIND]]
"""

import sys
import time
from collections import Counter, defaultdict
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from invlib.errors import Refusal
from invlib.review import _causes, review

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/helpers"))
from random_tables import FAULTS, ROUNDINGS, draw


def verdict(table, expected):
    try:
        # The search for a cause has its own benchmark, and moves no verdict.
        with patch.object(_causes, "explain", return_value=[_causes.Cause("")]):
            report = review(table.cycle, table.printed, table.inputs)
        found, reason = report.verdict, report.reason
    except Refusal as error:
        found, reason = "refused", str(error)
    if found != expected:
        print(f"{found} ({table.description}): {reason}", flush=True)
    return found


if __name__ == "__main__":
    seed, count = (int(x) for x in [*sys.argv[1:], *(1, 40)[len(sys.argv) - 1 :]])
    random, counts = np.random.default_rng(seed), defaultdict(Counter)
    for rounding in ROUNDINGS:
        print(f"\nRight, {rounding}")
        for _ in range(count):
            counts[rounding][verdict(draw(random, rounding), "holds")] += 1
    for fault in FAULTS:
        print(f"\nWrong, with {fault}")
        # Per cent changes may not depend on the input that is off, and would then be right.
        roundings = [x for x in ROUNDINGS if not ("input" in fault and "per cent" in x)]
        for _ in range(count * 3 // 5):
            table = draw(random, str(random.choice(roundings)), fault)
            counts[fault][verdict(table, "fails")] += 1
    table = pd.DataFrame(counts, ["holds", "undecided", "refused", "fails"]).T
    print(f"\n{table.fillna(0).astype(int).to_string()}\n{time.process_time():.0f} s of CPU")
