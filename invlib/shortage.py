"""What happens to customers who find the shelf empty."""

from dataclasses import dataclass, field
from typing import TypeAlias

from invlib._inputs import UserFunction, check_number
from invlib.demand import Exponential
from invlib.rates import Rate, as_rate

__all__ = ["Backlog", "PartialBacklog"]


@dataclass(frozen=True)
class Backlog:
    """Every customer waits, at `cost` per unit per unit time. Infinity forbids shortages.

    From the stock-out at t₁ to the delivery at T, that comes to cost × ∫ D(t) (T − t) dt.
    """

    cost: float

    def __post_init__(self) -> None:
        check_number("cost", self.cost, finite=False)


@dataclass(frozen=True, kw_only=True)
class PartialBacklog:
    """The longer the wait, the fewer customers stay (Abad, 1996).

    Of the demand D(t) that meets an empty shelf, D(t) × stays(T − t) waits for the delivery at T,
    and the rest is lost.

    Parameters
    ----------
    cost
        Per unit per unit time of waiting.
    lost_sale_cost
        Per unit of demand lost. The unit is never bought, so this should include its price.
    impatience
        δ: a customer who faces a wait w stays with probability exp(−δ w).
    stays
        Your own probability of staying as a function of the wait, in place of `impatience`.
    """

    cost: float
    lost_sale_cost: float
    impatience: float | None = None
    stays: UserFunction | float | None = None
    _staying: Rate = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        check_number("cost", self.cost, finite=False)
        check_number("lost_sale_cost", self.lost_sale_cost)
        if self.stays is not None and self.impatience is None:
            staying = as_rate("stays", self.stays)
            if not 0 <= (at_once := staying(1e-12)) <= 1:
                raise ValueError(f"stays is {at_once:g}, but a probability lies between 0 and 1")
        elif self.stays is None and (impatience := self.impatience) is not None:
            check_number("impatience", impatience)
            staying = Exponential(1, -impatience)
        else:
            raise ValueError("give either impatience or stays")
        object.__setattr__(self, "_staying", staying)


Shortage: TypeAlias = Backlog | PartialBacklog
