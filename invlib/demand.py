"""Demand in units per unit time. Its clock restarts with every cycle."""

from dataclasses import dataclass

import numpy as np

from invlib._inputs import Array, check_number
from invlib.rates import Constant, Linear, Rate

__all__ = ["Constant", "Exponential", "Linear", "Ramp"]


@dataclass(frozen=True)
class Exponential(Rate):
    """D(t) = ``initial * exp(growth * t)``. Negative growth is decline."""

    initial: float
    growth: float

    def __post_init__(self) -> None:
        check_number("initial", self.initial)
        check_number("growth", self.growth, minimum=-np.inf)

    def _at(self, time: Array) -> Array:
        return self.initial * np.exp(self.growth * time)


@dataclass(frozen=True)
class Ramp(Rate):
    """D(t) = ``slope * min(t, until)``: a rise from zero, then a plateau (Hill, 1995).

    >>> from invlib.demand import Ramp
    >>> Ramp(slope=100, until=2)([1, 2, 3]).tolist()
    [100.0, 200.0, 200.0]
    """

    slope: float
    until: float

    def __post_init__(self) -> None:
        check_number("slope", self.slope)
        check_number("until", self.until, strict=True)

    def _at(self, time: Array) -> Array:
        return self.slope * np.minimum(time, self.until)

    @property
    def kinks(self) -> tuple[float, ...]:
        return (self.until,)
