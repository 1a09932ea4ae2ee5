"""Quantities that vary over a cycle: what demand, decay and holding cost have in common.

Wherever a rate is asked for, a number or your own function of time will do.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from invlib._calling import call_on_arrays
from invlib._inputs import Array, UserFunction, check_number
from invlib.rates._kinks import find_kinks

__all__ = ["Constant", "Function", "Linear", "Piecewise", "Rate"]

#: Set while a search builds many models like one that proved to have no kinks.
assume_smooth = ContextVar("assume_smooth", default=False)


class Rate(ABC):
    """A function of the time since the cycle began. A call returns the rate at each time given."""

    def __call__(self, time: ArrayLike) -> Array:
        return self._at(np.asarray(time, dtype=float))[()]

    @abstractmethod
    def _at(self, time: Array) -> Array: ...

    @property
    def kinks(self) -> tuple[float, ...]:
        """The times at which the rate jumps or turns a corner."""
        return ()


RateLike: TypeAlias = Rate | float | UserFunction


@dataclass(frozen=True)
class Constant(Rate):
    """The same `rate` at all times."""

    rate: float

    def __post_init__(self) -> None:
        check_number("rate", self.rate)

    def _at(self, time: Array) -> Array:
        return np.full(time.shape, float(self.rate))


@dataclass(frozen=True)
class Linear(Rate):
    """``initial + slope * t``. The slope may be negative while the rate is not.

    >>> from invlib.rates import Linear
    >>> float(Linear(initial=500, slope=20)(0.5))
    510.0
    """

    initial: float
    slope: float

    def __post_init__(self) -> None:
        check_number("initial", self.initial)
        check_number("slope", self.slope, minimum=-np.inf)

    def _at(self, time: Array) -> Array:
        return self.initial + self.slope * time


class Function(Rate):
    """Your own `function` of time, written for arrays or for single numbers.

    A bare function is wrapped in this for you, and its first 32 jumps and corners are found
    numerically. Wrap it yourself to list them in `kinks` instead.

    >>> from invlib.rates import Function
    >>> [round(kink, 6) for kink in Function(lambda t: min(t, 0.25)).kinks]
    [0.25]
    """

    def __init__(self, function: UserFunction, kinks: Sequence[float] | None = None) -> None:
        if not callable(function):
            raise TypeError(f"function must be callable, not {function!r}")
        self._function = function
        unknown = kinks is None and not assume_smooth.get()
        self._kinks = (
            find_kinks(self._at) if unknown else _as_kinks("kinks", [] if kinks is None else kinks)
        )

    def __repr__(self) -> str:
        return f"Function({getattr(self._function, '__name__', '...')})"

    def _at(self, time: Array) -> Array:
        return call_on_arrays(self._function, time)

    @property
    def kinks(self) -> tuple[float, ...]:
        return self._kinks


class Piecewise(Rate):
    """One rate after another: `stages[i]` gives way to `stages[i + 1]` at `changes[i]`.

    Every stage sees the time since the cycle began, not since the stage did.

    >>> from invlib.rates import Piecewise
    >>> Piecewise(stages=[0, 0.05, lambda t: 0.05 * t], changes=[1, 2])([0.5, 1.5, 4]).tolist()
    [0.0, 0.05, 0.2]
    """

    def __init__(self, stages: Sequence[RateLike], changes: Sequence[float]) -> None:
        self._stages = [as_rate(f"stages[{i}]", stage) for i, stage in enumerate(stages)]
        self._changes = _as_kinks("changes", changes)
        if len(stages) != len(changes) + 1:
            raise ValueError(
                f"stages must have one more entry than changes, not {len(stages)} and "
                f"{len(changes)}"
            )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Piecewise) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(self._changes)

    def __repr__(self) -> str:
        return f"Piecewise(stages={self._stages}, changes={list(self._changes)})"

    def _at(self, time: Array) -> Array:
        current, values = np.searchsorted(self._changes, time, side="right"), np.empty(time.shape)
        for index, stage in enumerate(self._stages):
            if (within := current == index).any():
                values[within] = stage(time[within])
        return values

    @property
    def kinks(self) -> tuple[float, ...]:
        return tuple(sorted(set(self._changes).union(*(stage.kinks for stage in self._stages))))


def as_rate(name: str, value: RateLike) -> Rate:
    """Turn the argument called `name` into a `Rate`."""
    if isinstance(value, Rate):
        return value
    if isinstance(value, type):
        raise TypeError(f"{name} must be a rate such as {value.__name__}(...), not the class")
    if not callable(value):
        check_number(name, value)
        return Constant(value)
    try:
        return Function(value)
    except TypeError as error:
        raise TypeError(f"{name} must take one time and return a number: {error}") from error


def _as_kinks(name: str, times: Sequence[float]) -> tuple[float, ...]:
    for time in times:
        check_number(name, time)
    if any(late < early for early, late in pairwise(times)):
        raise ValueError(f"{name} must be in rising order, not {list(times)}")
    return tuple(map(float, times))
