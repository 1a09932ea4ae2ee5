"""Decay rates θ(t): the share of the stock that spoils per unit time at age t.

A unit survives to age t with probability exp(−Θ(t)), where Θ is the integral of θ.
A `Constant` rate gives exponential decay (Ghare and Schrader, 1963).
"""

from dataclasses import dataclass

import numpy as np

from invlib._inputs import Array, check_number
from invlib.rates import Constant, Piecewise, Rate

__all__ = ["Constant", "Piecewise", "Proportional", "Weibull"]


@dataclass(frozen=True)
class Proportional(Rate):
    """θ(t) = ``slope * t``, so that a share exp(−slope t² / 2) survives to age t."""

    slope: float

    def __post_init__(self) -> None:
        check_number("slope", self.slope)

    def _at(self, time: Array) -> Array:
        return self.slope * time


@dataclass(frozen=True)
class Weibull(Rate):
    """θ(t) = α β t^(β−1), so that a share exp(−α t^β) survives to age t.

    A shape `beta` above 1 means that old stock spoils faster than new. With a `delay`, nothing
    spoils until that age, and t counts from there. Covert and Philip (1973) give the order
    quantity for this kind of decay.

    >>> from invlib.decay import Weibull
    >>> float(Weibull(alpha=0.15, beta=2)(1.0))
    0.3
    """

    alpha: float
    beta: float
    delay: float = 0.0

    def __post_init__(self) -> None:
        check_number("alpha", self.alpha)
        check_number("beta", self.beta, strict=True)
        check_number("delay", self.delay)

    def _at(self, time: Array) -> Array:
        if not self.delay:
            return self.alpha * self.beta * time ** (self.beta - 1)
        ageing = time > self.delay
        age = np.where(ageing, time - self.delay, 1.0)
        return np.where(ageing, self.alpha * self.beta * age ** (self.beta - 1), 0.0)

    @property
    def kinks(self) -> tuple[float, ...]:
        return (self.delay,) if self.delay else ()


def as_weibull(rate: Rate) -> Weibull | None:
    """The same decay as a Weibull with no delay, if it is one."""
    if isinstance(rate, Constant):
        return Weibull(rate.rate, 1)
    if isinstance(rate, Proportional):
        return Weibull(rate.slope / 2, 2)
    return rate if isinstance(rate, Weibull) and not rate.delay else None
