"""Whether each stationary policy of a table is the kind of optimum that the paper seeks."""

import re
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from invlib._inputs import Array, Mask
from invlib.slips._trial import Trial

_COST = re.compile(r"(?i:.*cost.*)|[AETVR]{0,3}C(U|UT)?")
_PROFIT = re.compile(r"(?i:.*(profit|revenue).*)|[AETN]{0,3}P[FU]?|Π|π|[Pp]i")
# A second difference is noise below these shares of the largest one, and of the objective.
_BLUR, _NOISE = 1e-6, 1e-12
_MOST_CORNERS = 16


class Turning(NamedTuple):
    """What is sought and `why` we think so, and the rows that are the `opposite` or a `saddle`."""

    maximise: bool
    why: str
    opposite: Mask
    saddle: Mask


def turning(trial: Trial, maximise: bool | None) -> Turning:
    rises, falls = _curves(trial, 1, {})
    name = re.sub(r"\(.*\)|\[.*\]|[\W_\d]", "", trial.objective)
    is_cost, is_profit = bool(_COST.fullmatch(name)), bool(_PROFIT.fullmatch(name))
    if maximise is not None:
        why = ""
    elif is_cost != is_profit:
        maximise, why = is_profit, "its name"
    else:
        maximise = bool((falls & ~rises).sum() > (rises & ~falls).sum())
        why = "the curvature of most rows"
    is_wrong = (rises if maximise else falls) & trial.stationary
    # The optimum may lie anywhere within the rounding, so the whole of it must curve the wrong way.
    names = trial.policy[trial.objective]
    centre, corners = (0,) * len(names), product((1, -1), repeat=len(names))
    for sides in [centre, *islice(corners, _MOST_CORNERS)]:
        if not is_wrong.any():
            break
        moves = zip(names, sides, strict=True)
        middle = {x: trial.values[x] + side * trial.leeway[x] for x, side in moves}
        rises_here, falls_here = _curves(trial, 0, middle)
        is_wrong &= rises_here if maximise else falls_here
    is_saddle = rises & falls
    return Turning(maximise, why, is_wrong & ~is_saddle, is_wrong & is_saddle)


def _curves(trial: Trial, reach: float, middle: dict[str, Array]) -> tuple[Mask, Mask]:
    """Whether the objective curves up in some direction, and down in some direction.

    A `reach` of 1 spans the rounding, so that a corner within it counts as a curve.
    """
    steps = {x: reach * wide + 2e-4 * np.abs(trial.values[x]) for x, wide in trial.leeway.items()}
    value, _, ahead = trial.around(trial.objective, steps, middle)
    _, _, behind = trial.around(trial.objective, {x: -step for x, step in steps.items()}, middle)
    hessians = np.moveaxis(ahead + behind, -1, 0) / 2
    bends = np.linalg.eigvalsh(hessians)
    noise = _BLUR * np.abs(bends).max(axis=1, initial=0) + _NOISE * np.abs(value)
    return (bends > noise[:, None]).any(axis=1), (bends < -noise[:, None]).any(axis=1)
