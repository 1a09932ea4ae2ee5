"""Evaluate formulas by ever finer rules until two agree, in batches that fit in memory."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
import sympy as sp

from invlib._formulas.evaluate import Scope
from invlib._formulas.interval import TooLarge
from invlib._formulas.quadrature import RULES, Rule
from invlib._inputs import Array, Mask, Positions

_Scope = TypeVar("_Scope", bound=Scope)

# The most numbers in one array: for a batch of cases, and for one case that cannot be divided.
_BATCH, _ALONE = 60_000, 2_000_000
# Two rules agree within these shares of the result, and of the terms that were added to give it.
_AGREE, _NOISE = 1e-10, 1e-13


def in_batches(
    compute: Callable[[_Scope], Array], scope: Callable[[Positions], _Scope], cases: Positions
) -> Array:
    """`compute` a column for each of the `cases`, few enough at a time to fit in memory."""
    top = scope(cases)
    top.room = _BATCH if len(cases) > 1 else _ALONE
    try:
        return compute(top)
    except TooLarge:
        if len(cases) == 1:
            return np.full((1, 1), np.nan)
    finally:
        top.release()
    parts = np.array_split(cases, min(len(cases), 4))
    found = [in_batches(compute, scope, part) for part in parts]
    rows = max(map(len, found))
    return np.hstack([np.broadcast_to(x, (rows, x.shape[1])) for x in found])


def converged(
    formulas: Sequence[sp.Expr], scope: Callable[[Rule, Positions], Scope], count: int
) -> tuple[Array, Array, Mask]:
    """Refine the rule for each of `count` cases until two rules agree on all the `formulas`.

    Returns the values, their errors and whether each converged, with a row for each formula.
    """

    def compute(top: Scope) -> Array:
        rows = [*map(top.value, formulas), *map(top.magnitude, formulas)]
        return np.array(np.broadcast_arrays(*rows, np.empty(top.size))[:-1], dtype=float)

    values, errors = np.full((2, len(formulas), count), np.nan)
    settled, cases = np.zeros(values.shape, dtype=bool), np.arange(count)
    for rule in RULES:
        found = in_batches(compute, partial(scope, rule), cases)
        fresh, sizes = np.split(np.broadcast_to(found, (2 * len(formulas), len(cases))), 2)
        change = np.abs(fresh - values[:, cases])
        settled[:, cases] = change <= _AGREE * np.abs(fresh) + _NOISE * sizes
        values[:, cases], errors[:, cases] = fresh, change + np.finfo(float).eps * sizes
        if not (cases := cases[~settled[:, cases].all(axis=0)]).size:
            break
    return values, errors, settled & np.isfinite(values)
