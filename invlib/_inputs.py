"""Checks on what callers pass in."""

import math
from collections.abc import Callable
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
