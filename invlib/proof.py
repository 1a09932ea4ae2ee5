"""Branch and bound: show that no point of a box does better than a target."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from invlib._inputs import Amounts

__all__ = ["Proof", "rule_out"]


@dataclass(frozen=True)
class Proof:
    """Whether every part of the box was ruled out.

    `cleared` and `left` have a row for each small box, and columns such as ``("T", "low")``.
    A proof that does not hold leaves boxes where a better point may be.
    """

    holds: bool
    cleared: pd.DataFrame
    left: pd.DataFrame


def rule_out(
    ceiling: Callable[..., Amounts],
    box: Mapping[str, tuple[float, float]],
    target: float,
    *,
    most_boxes: int = 500_000,
) -> Proof:
    """Halve the `box` until the `ceiling` of every part is at most `target`.

    Parameters
    ----------
    ceiling
        Takes each variable as a keyword, with a pair of arrays: its lowest and highest values. It
        must return a true upper bound of the objective on each box. NaN rules nothing out.
    box
        ``{name: (lowest, highest)}``, all finite.
    most_boxes
        Give up after this many.

    Examples
    --------
    >>> from invlib.proof import rule_out
    >>> def ceiling(p):  # of p (10 − p), which peaks at 25
    ...     return p[1] * (10 - p[0])
    >>> rule_out(ceiling, {"p": (0, 10)}, 25.01).holds, rule_out(ceiling, {"p": (0, 10)}, 24).holds
    (True, False)
    """
    pending = np.array([list(box.values())], dtype=float)
    if (
        pending.shape != (1, len(box), 2)
        or not (np.diff(pending) > 0).all()
        or np.isinf(pending).any()
    ):
        raise ValueError(f"box must map names to finite (lowest, highest) pairs, not {box!r}")
    cleared, count, axis = [], 0, 0
    while True:
        bounds = ceiling(**dict(zip(box, map(tuple, pending.transpose(1, 2, 0)), strict=True)))
        low_enough = np.broadcast_to(bounds <= target, len(pending))
        cleared.append(pending[low_enough])
        count, pending = count + len(pending), pending[~low_enough]
        if not len(pending) or count + 2 * len(pending) > most_boxes:
            break
        first, second = pending.copy(), pending.copy()
        first[:, axis, 1] = second[:, axis, 0] = pending[:, axis].mean(axis=1)
        pending, axis = np.concatenate([first, second]), (axis + 1) % len(box)
    columns = pd.MultiIndex.from_product([list(box), ["low", "high"]])
    done, left = (
        pd.DataFrame(boxes.reshape(-1, len(columns)), columns=columns)
        for boxes in (np.concatenate(cleared), pending)
    )
    return Proof(left.empty, done, left)
