"""Count how often each tool finds the true optimum of a seeded ordinary model.

An answer is false if its value is off, or if it says that there is no optimum. A refusal is a
`ConvergenceError` or a `ValueError`, and a crash is any other error. Each tool gets the models that
it can state. A cycle's time includes building it.

Usage: python benchmarks/optima.py [--first SEED] [--count N] [--tool cycle|minimise|choose]
       [--costly]

With --costly, `minimise` treats every objective as one that takes long to compute.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path
from statistics import median

from invlib import optimum

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/helpers"))
from ordinary_models import LIMITS, TOOLS, VERDICTS, judge, ordinary_model


def describe(model, tool, judgement):
    got = judgement.got
    if isinstance(got, Exception):
        answer = f"{type(got).__name__} ({' '.join(str(got).split())})"
    else:
        answer = f"{got:.10g}"
    return (
        f"{tool} {judgement.verdict}: seed {model.seed}; {model.family}; limits {model.limits}; "
        f"got {answer}; expected {model.optimum:.10g}"
    )


def summarise(tool, judged):
    print(f"\n{tool:<12}" + "".join(f"{verdict:>9}" for verdict in VERDICTS))
    for limits in (*LIMITS, "total"):
        counts = Counter(
            judgement.verdict for model, judgement in judged if limits in (model.limits, "total")
        )
        print(f"{limits:<12}" + "".join(f"{counts[verdict]:>9}" for verdict in VERDICTS))
    seconds = {model.seed: judgement.seconds for model, judgement in judged}
    slowest = max(seconds, key=seconds.get)
    print(f"median {median(seconds.values()):.3f} s, longest {seconds[slowest]:.2f} s", end=" ")
    print(f"(seed {slowest})")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    parser.add_argument("--count", type=int, default=1000, metavar="N")
    parser.add_argument("--tool", choices=TOOLS)
    parser.add_argument("--costly", action="store_true")
    options = parser.parse_args()
    if options.costly:
        optimum._COSTLY_SECONDS = -1

    judged = {tool: [] for tool in TOOLS if options.tool in (tool, None)}
    for seed in range(options.first, options.first + options.count):
        model = ordinary_model(seed)
        for tool in model.tools:
            if tool in judged:
                judgement = judge(model, tool)
                judged[tool].append((model, judgement))
                if judgement.verdict != "right":
                    print(describe(model, tool, judgement), flush=True)
    for tool, results in judged.items():
        if results:
            summarise(tool, results)


if __name__ == "__main__":
    main()
