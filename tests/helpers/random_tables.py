"""Random tables as papers print them, right and wrong, from closed forms and SciPy alone.

Each model is worked out as an author would, one step after another, and each step passes through
`keep`, which may round it. So no table comes from the review's own list of ways to round.
"""

from collections.abc import Callable
from decimal import ROUND_DOWN, ROUND_HALF_UP, Decimal
from math import exp, floor, log10, sqrt
from typing import NamedTuple

import numpy as np
import pandas as pd
import sympy as sp
from scipy.optimize import brentq

from cycles import A, D, P, Q, T, W, a, b, c, h, p, s, t1, theta
from invlib.cycle import Cycle

HC, OC, S, TC, TP = sp.symbols("HC OC S TC TP", positive=True)
n = sp.Symbol("n", integer=True, positive=True)


class Model(NamedTuple):
    cycle: Cycle
    inputs: dict[str, float]
    work: Callable[..., dict[str, float]]


def lot_size(keep, A, D, h):
    T = keep("T", sqrt(2 * A / (h * D)))
    return {"T": T, "Q": D * T, "TC": A / T + h * D * T / 2}


def backorders(keep, A, D, h, s):
    T = keep("T", sqrt(2 * A * (h + s) / (h * s * D)))
    t1 = keep("t1", T * s / (h + s))
    cost = (A + h * D * t1**2 / 2 + s * D * (T - t1) ** 2 / 2) / T
    return {"t1": t1, "T": T, "S": D * t1, "Q": D * T, "TC": cost}


def production(keep, A, D, P, h):
    T = keep("T", sqrt(2 * A / (h * D * (1 - D / P))))
    t1 = keep("t1", D * T / P)
    ordering, holding = keep("OC", A / T), keep("HC", h * (P - D) * t1 / 2)
    return {"t1": t1, "T": T, "Q": P * t1, "OC": ordering, "HC": holding, "TC": ordering + holding}


def pricing(keep, A, a, b, c, h):
    def length(p):
        return sqrt(2 * A / (h * (a - b * p)))

    top = (a / b + c) / 2
    p = keep("p", brentq(lambda p: top + h * length(p) / 4 - p, top, (top + a / b) / 2, xtol=1e-14))
    T, sold = keep("T", length(p)), a - b * p
    return {"p": p, "T": T, "Q": sold * T, "TP": (p - c) * sold - A / T - h * sold * T / 2}


def decay(keep, A, D, c, h, theta):
    def cost(T):
        return (A + (h + c * theta) * D * (exp(theta * T) - 1 - theta * T) / theta**2) / T

    def margin(T):
        return (h + c * theta) * D * (exp(theta * T) - 1) / theta - cost(T)

    T = keep("T", brentq(margin, 1e-3, 5, xtol=1e-14))
    return {"T": T, "Q": D * (exp(theta * T) - 1) / theta, "TC": cost(T)}


def shelf(keep, A, D, W, h):
    Q = keep("Q", min(W, sqrt(2 * A * D / h)))
    return {"Q": Q, "T": Q / D, "TC": A * D / Q + h * Q / 2}


def shipments(keep, A, D, c, h):
    n = min(range(1, 21), key=lambda n: (A + c * n) * (1 + h / n))
    T = keep("T", sqrt((A + c * n) / (D * (1 + h / n))))
    return {"n": n, "T": T, "TC": (A + c * n) / T + D * T * (1 + h / n)}


LENGTH = {T: (0, 5)}
MODELS = {
    "lot size": Model(
        Cycle(define={Q: D * T}, minimise=A / T + h * D * T / 2, decide=LENGTH),
        {"A": 120, "D": 900, "h": 2.5},
        lot_size,
    ),
    "backorders": Model(
        Cycle(
            define={S: D * t1, Q: D * T},
            minimise=(A + h * D * t1**2 / 2 + s * D * (T - t1) ** 2 / 2) / T,
            decide={T: (0, 5), t1: (0, T)},
        ),
        {"A": 200, "D": 600, "h": 3, "s": 8},
        backorders,
    ),
    "production": Model(
        Cycle(
            define={t1: D * T / P, Q: P * t1, OC: A / T, HC: h * (P - D) * t1 / 2, TC: OC + HC},
            minimise=TC,
            decide=LENGTH,
        ),
        {"A": 300, "D": 1000, "P": 6000, "h": 4},
        production,
    ),
    "pricing": Model(
        Cycle(
            define={Q: (a - b * p) * T, TP: (p - c) * Q / T - A / T - h * Q / 2},
            maximise=TP,
            decide={p: (c, a / b), T: (0, 5)},
        ),
        {"A": 100, "a": 900, "b": 6, "c": 10, "h": 2},
        pricing,
    ),
    "decay": Model(
        Cycle(
            define={Q: D * (sp.exp(theta * T) - 1) / theta},
            minimise=(A + (h / theta + c) * (Q - D * T)) / T,
            decide=LENGTH,
        ),
        {"A": 150, "D": 500, "c": 12, "h": 2, "theta": 0.25},
        decay,
    ),
    "shelf": Model(
        Cycle(
            define={T: Q / D},
            minimise=A / T + h * Q / 2,
            decide={Q: (0, 5000)},
            subject_to=[Q <= W],
        ),
        {"A": 90, "D": 1200, "W": 300, "h": 3},
        shelf,
    ),
    "shipments": Model(
        Cycle(minimise=(A + c * n) / T + D * T * (1 + h / n), decide={n: (1, 20), T: (0, 5)}),
        {"A": 400, "D": 900, "c": 25, "h": 1.5},
        shipments,
    ),
}
ROUNDINGS = [
    "rounded at the end",
    "cut off",
    "significant digits",
    "zeros dropped",
    "each step rounded",
    "steps kept to two more digits",
    "per cent changes",
    "per cent changes of rounded results",
]
FAULTS = [
    "an input 5% to 100% off",
    "a column 2% to 20% off",
    "the objective 0.1% to 1% off",
    "a typo in a number's first three digits",
    "two rows swapped",
]
LAYOUTS = ["labels", "per cents", "values", "input columns", "LaTeX", "Markdown", "DataFrame"]
UNITS = ["none", "none", "stated", "days", "thousands", "other names"]
TIMES = {"T", "t1"}


class Table(NamedTuple):
    cycle: Cycle
    printed: str | pd.DataFrame
    inputs: dict[str, float]
    description: str


def to_decimals(value, decimals, mode=ROUND_HALF_UP):
    return f"{Decimal(f'{value:.14g}').quantize(Decimal(10) ** -decimals, mode):f}"


def draw(random, rounding, fault=None):
    """A table with five changes, which is right but for its `rounding` and any `fault`."""
    name, layout, units = (str(random.choice(x)) for x in (list(MODELS), LAYOUTS, UNITS))
    model = MODELS[name]
    inputs = {x: float(f"{y * random.uniform(0.7, 1.4):.2g}") for x, y in model.inputs.items()}
    changes = [(x, int(y)) for x in inputs for y in (-40, -25, -10, 10, 20, 50)]
    changes = [changes[at] for at in sorted(random.choice(len(changes), 5, replace=False))]
    cases = [inputs | {x: inputs[x] * (100 + y) / 100} for x, y in changes]
    used = dict.fromkeys(inputs, 1)
    if fault == FAULTS[0]:
        used["A"] = random.uniform(1.05, 2)
    places = random.integers(3, 7), random.integers(1, 5)
    decimals = dict.fromkeys(TIMES, int(places[0])) | {"n": 0}
    guard = {ROUNDINGS[4]: 0, ROUNDINGS[5]: 2}.get(rounding)

    def digits(column):
        return decimals.get(column, int(places[1]))

    def keep(column, value):
        return value if guard is None else float(to_decimals(value, digits(column) + guard))

    worked = [model.work(keep, **{x: y * used[x] for x, y in z.items()}) for z in [inputs, *cases]]
    numbers = pd.DataFrame(worked, dtype=float)
    # A paper need not print every result.
    numbers = numbers.loc[:, [*(random.random(numbers.shape[1] - 1) < 0.8), True]]
    _spoil(numbers, fault, random)
    if rounding.startswith("per cent"):
        cells = _as_changes(numbers, digits if "rounded" in rounding else None)
    else:
        numbers, headings = _in_units(numbers[1:], units, decimals, int(places[1]))
        cells = _as_text(numbers, rounding, digits, int(random.integers(3, 7)))
        cells = cells.rename(columns=headings)
    if fault == FAULTS[3]:
        _mistype(cells, random)
    printed = _laid_out(cells.reset_index(drop=True), layout, changes, cases)
    return Table(model.cycle, printed, inputs, f"{name}, {layout}, units {units}")


def _spoil(numbers, fault, random):
    sign = random.choice([-1, 1])
    if fault == FAULTS[1]:
        column = random.choice(numbers.columns.drop("n", errors="ignore"))
        numbers.loc[1:, column] *= 1 + sign * random.uniform(0.02, 0.2)
    elif fault == FAULTS[2]:
        numbers.iloc[1:, -1] *= 1 + sign * random.uniform(0.001, 0.01)
    elif fault == FAULTS[4]:
        rows = [numbers.iloc[1:, -1].idxmin(), numbers.iloc[1:, -1].idxmax()]
        numbers.loc[rows] = numbers.loc[rows[::-1]].to_numpy()


def _mistype(cells, random):
    row, column = (int(random.integers(x)) for x in cells.shape)
    text = cells.iloc[row, column]
    first = next((at for at, x in enumerate(text) if x in "123456789"), len(text) - 1)
    at = random.choice([at for at, x in enumerate(text) if at >= first and x.isdigit()][:3])
    digit = (int(text[at]) + random.integers(2, 9)) % 10
    cells.iloc[row, column] = f"{text[:at]}{digit}{text[at + 1 :]}"


def _in_units(numbers, units, decimals, usual):
    """The numbers in their units, and their headings. The `decimals` follow the units."""
    numbers, goal = numbers.copy(), numbers.columns[-1]
    times = [x for x in numbers if x in TIMES]
    if units == "stated":
        return numbers, {x: f"{x} (years)" for x in times} | {"Q": "Q (units)", goal: f"{goal} ($)"}
    if units == "days":
        numbers[times] *= 365
        decimals.update({x: decimals[x] - 2 for x in times})
        return numbers, {x: f"{x} (days)" for x in times}
    if units == "thousands":
        numbers[goal] /= 1000
        decimals[goal] = usual + 3
        return numbers, {goal: f"{goal} (×10³)"}
    if units == "other names":
        return numbers, {"T": "T*", "Q": "Q*", "TC": "Cost", "TP": "Profit"}
    return numbers, {}


def _as_text(numbers, rounding, digits, significant):
    def cell(column, value):
        if column == "n":
            return f"{value:.0f}"
        if rounding == "significant digits":
            return to_decimals(value, significant - 1 - floor(log10(value)))
        text = to_decimals(
            value, digits(column), ROUND_DOWN if "cut" in rounding else ROUND_HALF_UP
        )
        return text.rstrip("0").removesuffix(".") if rounding == "zeros dropped" else text

    return pd.DataFrame({x: [cell(x, y) for y in numbers[x]] for x in numbers})


def _as_changes(numbers, digits):
    if digits:
        numbers = numbers.round({x: digits(x) for x in numbers})
    changes = 100 * (numbers[1:] / numbers.iloc[0] - 1)
    return changes.map(lambda x: to_decimals(x, 2)).add_suffix(" (% change)")


def _laid_out(cells, layout, changes, cases):
    names = [x for x, _ in changes]
    if layout == "labels":
        return cells.set_axis([f"{x} {y:+}%" for x, y in changes]).rename_axis("row").to_csv()
    if layout in ("input columns", "DataFrame"):
        labels = pd.DataFrame(cases)[list(dict.fromkeys(names))].map(lambda x: f"{x:.10g}")
        table = labels.join(cells)
        return table if layout == "DataFrame" else table.to_csv(sep="\t", index=False)
    labels = {"Parameter": ["" if x in names[:at] else x for at, x in enumerate(names)]}
    if layout == "values":
        labels["Value"] = [f"{case[x]:.10g}" for x, case in zip(names, cases, strict=True)]
    else:
        labels["% change"] = [f"{y:+}" for _, y in changes]
    table = pd.DataFrame(labels).join(cells)
    lines = [list(table.columns), *np.array(table).tolist()]
    if layout == "LaTeX":
        body = "".join(" & ".join(line) + " \\\\\n" for line in lines)
        return body.replace("%", r"\%").replace("$", r"\$")
    if layout == "Markdown":
        lines.insert(1, ["---"] * table.shape[1])
        return "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return "\n".join("\t".join(line) for line in lines)
