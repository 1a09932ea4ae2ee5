"""Review tables that SciPy made, and count the false verdicts and the false causes.

Usage: python benchmarks/review.py [SEED]
"""

import sys
import time
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from invlib.review import review

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/helpers"))
from reviewed_tables import CYCLE, INPUTS, as_text, values

LABELS = [f"{name} {x:+}%" for name in INPUTS for x in (-40, -20, 20, 40)]
CLAIMS = "Truncating", "columns", "one row too", "typo", "Likely", "Possible"


def tables(inputs, random):
    """The kind of table, its text, and the words of the true cause."""
    right = values(inputs, LABELS)
    for cut in False, True:
        kind = "right, cut" if cut else "right, rounded"
        for decimals in (4, 4, 2, 2), (2, 2, 0, 1), (7, 7, 4, 5):
            yield kind, as_text(right, decimals, cut), ""
        yield kind, as_text(right.iloc[:1], cut=cut), ""
    yield "noisy", as_text(right * random.normal(1, 1e-3, right.shape)), ""
    for order in 1, 2:
        yield "series", as_text(values(inputs, LABELS, order=order), (6, 6, 4, 4)), f"power {order}"
    yield "swapped columns", as_text(right.assign(Q=right["TC"], TC=right["Q"])), "columns Q and TC"
    shifted = right.assign(T=np.roll(right["T"], -1))
    yield "shifted column", as_text(shifted), "T stands one row too high"
    cell = f"{right['TC'].iloc[random.integers(24)]:.2f}"
    typo = cell[0] + str((int(cell[1]) + random.integers(1, 10)) % 10) + cell[2:]
    yield "typo", as_text(right).replace(cell, typo, 1), f"typo for {cell}"
    other = values(inputs | {"A": 2 * inputs["A"]}, LABELS)
    yield "a doubled input", as_text(other), "all 96 numbers"


def outcome(report, kind, truth):
    causes = " ".join(report.causes)
    if kind.startswith("right"):
        return {"holds": "right", "undecided": "undecided", "fails": "false"}[report.verdict]
    if report.verdict != "fails":
        return "false"
    if truth and truth in causes:
        return "right"
    return "false" if any(claim in causes for claim in CLAIMS) else "no cause"


if __name__ == "__main__":
    random = np.random.default_rng(int(sys.argv[1]) if sys.argv[1:] else 1)
    counts, seconds = defaultdict(Counter), []
    for _ in range(5):
        inputs = {name: float(f"{x * random.uniform(0.4, 2.5):.2g}") for name, x in INPUTS.items()}
        for kind, text, truth in tables(inputs, random):
            start = time.process_time()
            report = review(CYCLE, text, inputs)
            seconds.append(time.process_time() - start)
            counts[kind][result := outcome(report, kind, truth)] += 1
            if result != "right":
                print(f"{kind}: {result}. {report.reason[:150]} {report.causes}", flush=True)
    print(pd.DataFrame(counts).T.fillna(0).astype(int).to_string())
    print(f"median {np.median(seconds):.1f} s, longest {max(seconds):.1f} s")
