"""Checks on what callers pass in."""

import math
from collections.abc import Callable
from contextlib import suppress
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Positions: TypeAlias = NDArray[np.intp]
#: An array, or one of NumPy's own numbers, which has the methods of an array.
Numbers: TypeAlias = Array | np.float64
#: An array, or any plain number.
Amounts: TypeAlias = Array | float
#: A user's function, which may be written for single numbers or for arrays.
UserFunction: TypeAlias = Callable[[Any], float | NDArray[Any]]
#: Stands in for zero where that would divide.
TINY = 1e-300


def check_number(
    name: str, value: object, *, minimum: float = 0.0, strict: bool = False, finite: bool = True
) -> None:
    """Refuse anything but a number of at least `minimum`, or above it if `strict`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if math.isnan(number) or (finite and math.isinf(number)):
        raise ValueError(f"{name} must be a finite number, not {number}")
    if number < minimum or (strict and number == minimum):
        relation = "above" if strict else "at least"
        raise ValueError(f"{name} must be {relation} {minimum:g}, not {number:g}")


def as_amounts(**named: ArrayLike) -> list[Array]:
    """Broadcast times or quantities to one shape, refusing negative and non-finite ones."""
    arrays = []
    for name, value in named.items():
        try:
            array = np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            raise TypeError(f"{name} must be a number or an array of them, not {value!r}") from None
        bad = array[~(np.isfinite(array) & (array >= 0))]
        if bad.size:
            raise ValueError(f"{name} must be finite and at least 0, not {bad[0]:g}")
        arrays.append(array)
    try:
        return list(np.broadcast_arrays(*arrays))
    except ValueError:
        shapes = " and ".join(f"{n} {a.shape}" for n, a in zip(named, arrays, strict=True))
        raise ValueError(f"the shapes of {shapes} do not fit together") from None


def check_order(**named: Array) -> None:
    """Refuse a first argument that exceeds the second."""
    (early_name, early), (late_name, late) = named.items()
    wrong = early > late
    if wrong.any():
        raise ValueError(
            f"{early_name} ({early[wrong][0]:g}) must not exceed {late_name} ({late[wrong][0]:g})"
        )


def call_on_arrays(function: Callable[..., Any], *arrays: Array) -> Array:
    """Call a user's function on arrays, even if it was written for single numbers.

    Where its arithmetic fails, the result is NaN, which the caller must deal with.
    """

    def one(*numbers: float) -> float:
        try:
            result = function(*map(np.float64, numbers))
        except (ArithmeticError, LookupError, ValueError):
            return math.nan
        return math.nan if isinstance(result, complex) else float(result)

    with np.errstate(all="ignore"):
        # A real fault in the function shows again below, when it gets single numbers.
        with suppress(Exception):
            values = np.asarray(function(*arrays), dtype=float)
            if values.shape != arrays[0].shape:
                # One number back is a constant only if the arguments are ignored.
                return np.full(arrays[0].shape, float(function(*(_Untouchable() for _ in arrays))))
            if values.size < 2 or _works_alone(function, arrays, values):
                return values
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
