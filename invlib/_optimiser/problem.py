"""What the search is given, and what it reports."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from invlib._inputs import Array, check_number

Bounds: TypeAlias = Mapping[str, tuple[float, float]]
#: Where a switch passes zero, the objective has a corner, a jump or a pole. A staircase jumps
#: wherever its switch is a whole number.
Switch: TypeAlias = Literal["corner", "jump", "pole", "staircase"]

ROUNDING = 4 * float(np.finfo(float).eps)
#: Values within this share of each other are equal, as far as floats can tell.
TIE = 100 * ROUNDING
# An endless range stops at this many times the largest size that is expected.
_HORIZON = 1e15
_ORDINARY = 1e6


class Range(NamedTuple):
    """A variable's limits, and the `smallest` and `largest` sizes that are expected of it.

    One that `is_share` is a share of something, so its upper limit is never far out.
    """

    low: float
    high: float
    is_whole: bool = False
    smallest: float = 1e-9
    largest: float = 1e9
    is_share: bool = False

    @property
    def ends(self) -> tuple[float, float]:
        """The limits, with a very large number for an infinite one."""
        finite = [abs(x) for x in (self.low, self.high) if np.isfinite(x)]
        horizon = _HORIZON * max([1 if self.is_whole else self.largest, *finite])
        return max(self.low, -horizon), min(self.high, horizon)

    @property
    def ordinary(self) -> "Range":
        """The part of the range that has the sizes for which people choose their units."""
        low, high = max(self.low, -_ORDINARY), min(self.high, _ORDINARY)
        if low >= high or self.is_share:
            return self
        sizes = max(self.smallest, 1 / _ORDINARY), min(self.largest, _ORDINARY)
        return Range(low, high, self.is_whole, *sizes)


class Reading(NamedTuple):
    """For some points: the objective, a row for each constraint, and a row for each switch.

    A value is NaN where there is none. A point is feasible if no margin is negative.
    """

    values: Array
    margins: Array
    switches: Array

    @classmethod
    def of(cls, values: Array) -> "Reading":
        """A reading with no constraints and no switches."""
        nothing = np.empty((0, len(values)))
        return cls(values, nothing, nothing)

    @property
    def merits(self) -> Array:
        """The values, with infinity for a point that has none or is not feasible."""
        is_allowed = np.isfinite(self.values) & (self.margins >= 0).all(axis=0)
        return np.where(is_allowed, self.values, np.inf)


#: Takes one point in each row.
Reader: TypeAlias = Callable[[Array], Reading]


@dataclass(frozen=True)
class Problem:
    """Minimise what `read` gives. The samples use `scan`, which may be quicker and less exact.

    `switches` has the kind of each switch. A problem `is_blind` if it may have other corners or
    jumps as well. `effort` multiplies the size of every sample.
    """

    ranges: Sequence[Range]
    read: Reader
    scan: Reader
    switches: Sequence[Switch] = ()
    is_blind: bool = False
    effort: float = 1


@dataclass(frozen=True)
class Ending:
    """Where a search ended. Its dicts are keyed by the position of a variable.

    Attributes
    ----------
    second_order
        Whether the objective is a smooth bowl in the directions that are still free.
    on_limits, approaches
        The limits on which variables rest, and those that they approach without end.
    barrier
        A point just beyond, if the objective improves up to where it has no value.
    is_pole
        Whether the objective falls without end toward the point.
    is_settled
        False if the search was still finding better points when it gave up.
    is_rugged
        Whether a descent stuck at a corner or a jump, or ended in a second local minimum.
    """

    value: float
    point: Array
    second_order: bool = False
    on_limits: dict[int, float] = field(default_factory=dict)
    approaches: dict[int, float] = field(default_factory=dict)
    barrier: Array | None = None
    is_pole: bool = False
    is_settled: bool = True
    is_rugged: bool = False

    def trend(self, names: Sequence[str]) -> str:
        """Where the objective keeps improving, or nothing if this is an optimum."""
        if self.is_pole or self.barrier is not None:
            return "up to where it is no longer finite"
        words = (f"{names[index]} approaches {x:g}" for index, x in self.approaches.items())
        return f"as {' and '.join(words)}" if self.approaches else ""


def beats(value: float, incumbent: float, share: float = TIE) -> bool:
    return value + share * abs(value) < incumbent


def check_bounds(bounds: Bounds, most: int) -> None:
    if not isinstance(bounds, Mapping) or not 1 <= len(bounds) <= most:
        raise ValueError(f"bounds must map 1 to {most} names to (lowest, highest) pairs")
    for name, pair in bounds.items():
        if np.shape(pair) != (2,):
            raise ValueError(f"the bounds of {name} must be (lowest, highest), not {pair!r}")
        check_number(f"the lower bound of {name}", pair[0], minimum=-np.inf, finite=False)
        check_number(
            f"the upper bound of {name}", pair[1], minimum=pair[0], strict=True, finite=False
        )


def describe(point: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in point.items())
