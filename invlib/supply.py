"""Alternatives to one instant delivery into one unlimited store."""

from dataclasses import dataclass

from invlib._inputs import check_number
from invlib.rates import RateLike, as_rate

__all__ = ["Production", "RentedStore"]


@dataclass(frozen=True, kw_only=True)
class Production:
    """Goods are made at a finite rate, which must exceed demand (Misra, 1975).

    While the machine runs at the rate P, the stock follows I′ = P − D − θ I.

    A cycle starts with an empty shelf and the machine running. After a shortage the machine
    restarts in time to clear the backlog by the end of the cycle, and runs on into the next one,
    so there is one set-up for each cycle. Impatient customers judge their wait by the restart.
    Decay, holding cost and expiry follow the cycle's clock, not each unit's age.

    Parameters
    ----------
    rate
        Units per unit time: a number or a function of time.
    multiple
        The rate as a multiple of demand, in place of `rate`.
    """

    rate: RateLike | None = None
    multiple: float | None = None

    def __post_init__(self) -> None:
        if (self.rate is None) == (self.multiple is None):
            raise ValueError("give either rate or multiple")
        if self.rate is None:
            check_number("multiple", self.multiple, minimum=1, strict=True)
        else:
            object.__setattr__(self, "rate", as_rate("rate", self.rate))


@dataclass(frozen=True, kw_only=True)
class RentedStore:
    """A second store for whatever the own store cannot hold. It is emptied first.

    The model's `decay` and holding cost then describe the own store. Until the rented store is
    empty, the own store's stock only decays: I′ = −θ I, from I(0) = W.

    Parameters
    ----------
    own_capacity
        W, the units that fit in the own store.
    holding, holding_slope
        The holding cost in the rented store, as in `Costs`.
    decay
        The decay rate in the rented store. None for no decay.
    """

    own_capacity: float
    holding: RateLike
    holding_slope: float = 0.0
    decay: RateLike | None = None

    def __post_init__(self) -> None:
        check_number("own_capacity", self.own_capacity)
        check_number("holding_slope", self.holding_slope)
        object.__setattr__(self, "holding", as_rate("holding", self.holding))
        if self.decay is not None:
            object.__setattr__(self, "decay", as_rate("decay", self.decay))
