"""Call a user's function on arrays, even if it was written for single numbers."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from invlib._inputs import Array

# Halving so few cases would take more calls than it saves.
_FEW_CASES = 4


@np.errstate(all="ignore")
def call_on_arrays(function: Callable[..., Any], *arrays: Array) -> Array:
    """The function's value in each case.

    Where its arithmetic fails, the result is NaN, which the caller must deal with.
    """
    return _in_parts(function, arrays, takes_arrays=False)


def _in_parts(function: Callable[..., Any], arrays: tuple[Array, ...], takes_arrays: bool) -> Array:
    try:
        return _together(function, arrays)
    except Exception:
        # A real fault in the function shows again when it gets single numbers.
        cases = tuple(x.ravel() for x in arrays)
    if len(cases[0]) <= _FEW_CASES or not (takes_arrays or _takes_a_pair(function, cases)):
        return _one_by_one(function, arrays)
    # The function may have refused all the cases for the sake of one.
    halves = zip(*(np.array_split(x, 2) for x in cases), strict=True)
    values = [_in_parts(function, half, takes_arrays=True) for half in halves]
    return np.concatenate(values).reshape(arrays[0].shape)


def _together(function: Callable[..., Any], arrays: tuple[Array, ...]) -> Array:
    values = np.asarray(function(*arrays), dtype=float)
    if values.shape != arrays[0].shape:
        # One number back is a constant only if the arguments are ignored.
        return np.full(arrays[0].shape, float(function(*(_Untouchable() for _ in arrays))))
    if values.size < 2 or _works_alone(function, arrays, values):
        return values
    return _one_by_one(function, arrays)


def _takes_a_pair(function: Callable[..., Any], cases: tuple[Array, ...]) -> bool:
    pair = [x[len(x) // 2 :][:2] for x in cases]
    with suppress(Exception):
        return len(function(*pair)) == 2
    return False


def _one_by_one(function: Callable[..., Any], arrays: tuple[Array, ...]) -> Array:
    def one(*numbers: float) -> float:
        try:
            result = function(*map(np.float64, numbers))
        except (ArithmeticError, LookupError, ValueError):
            return math.nan
        return math.nan if isinstance(result, complex) else float(result)

    return np.asarray(np.vectorize(one, otypes=[float])(*arrays))


def _works_alone(function: Callable[..., Any], arrays: tuple[Array, ...], values: Array) -> bool:
    """Whether one case gives the same by itself. With np.mean of a list, all cases are mixed."""
    at = values.size // 3
    alone = np.asarray(function(*(np.full(1, x.flat[at]) for x in arrays)), dtype=float).item()
    together = values.flat[at]
    return math.isclose(alone, together) or (math.isnan(alone) and math.isnan(together))


class _Untouchable:
    """Stands in for an argument, and makes any arithmetic or comparison on it fail."""

    def __eq__(self, other: object = None) -> bool:
        raise TypeError

    __bool__ = __eq__
