"""The one rule for whether a value gives a printed number's digits.

A printed number stands for an interval of values, and a value agrees with it if it lies there.
The ledger, the review and the slip finder differ only in what they allow a paper to have done.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from invlib.ledger._printed import as_decimal

# As a share of the number: the error of binary arithmetic, and of ten-digit arithmetic as in Maple.
BINARY, TEN_DIGITS = 1e-14, 1e-9


def number(printed: str) -> float:
    """The value of a cell, which is NaN if the cell is empty."""
    return float(as_decimal(printed)) if printed != "" else np.nan


def last_digit(printed: str) -> float:
    """What a unit in the last digit is worth, which is NaN for an empty cell."""
    return 10.0 ** int(as_decimal(printed).as_tuple().exponent) if printed != "" else np.nan


def interval(
    numbers: ArrayLike,
    last_digits: ArrayLike,
    *,
    units: ArrayLike = 0.5,
    cut: ArrayLike = False,
    noise: float = BINARY,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The lowest and the highest value that each printed number may stand for.

    A value may lie `units` of the last digit to either side, and the share `noise` further. With
    `cut`, the remaining digits may also have been dropped, so it may lie just under a whole unit
    further from zero.

    >>> [round(float(x), 6) for x in interval(1.26, 0.01, cut=True)]
    [1.255, 1.27]
    """
    middle, digit = np.asarray(numbers, float), np.asarray(last_digits, float)
    near = np.multiply(units, digit) + noise * np.abs(middle)
    far = np.where(cut, np.maximum(near, digit * (1 - TEN_DIGITS)), near)
    return middle - np.where(middle <= 0, far, near), middle + np.where(middle >= 0, far, near)


def agree(
    numbers: ArrayLike,
    last_digits: ArrayLike,
    values: ArrayLike,
    *,
    units: ArrayLike = 0.5,
    cut: ArrayLike = False,
    noise: float = BINARY,
) -> NDArray[np.bool_]:
    """Whether each value lies in its printed number's `interval`. NaN agrees with nothing."""
    low, high = interval(numbers, last_digits, units=units, cut=cut, noise=noise)
    given = np.asarray(values, float)
    return np.asarray((low <= given) & (given <= high))
