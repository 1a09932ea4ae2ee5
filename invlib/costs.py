"""What ordering and keeping stock cost."""

from dataclasses import dataclass
from math import inf

from invlib._inputs import check_number
from invlib.rates import RateLike, as_rate

__all__ = ["Costs"]


@dataclass(frozen=True, kw_only=True)
class Costs:
    """What ordering and keeping stock cost.

    A cycle costs A + c × bought − salvage × spoiled + ∫ h(t) I(t) dt, for a holding cost h and a
    stock I. The cost of any shortage and the overhead come on top.

    Parameters
    ----------
    order
        A, per order.
    holding, holding_slope
        A unit of age t costs ``holding + holding_slope * t`` per unit time. `holding` may
        itself be a function of age.
    unit
        c, per unit bought.
    salvage
        Recovered per spoiled unit, at most `unit`. A negative value is a disposal fee.
    discount_rate
        r: money at time t is worth exp(−r t) now. Net of inflation, if there is any.
    overhead
        Per unit time, whatever the policy. A negative value is an income.
    """

    order: float
    holding: RateLike
    holding_slope: float = 0.0
    unit: float = 0.0
    salvage: float = 0.0
    discount_rate: float = 0.0
    overhead: float = 0.0

    def __post_init__(self) -> None:
        for name in "order", "holding_slope", "unit", "discount_rate":
            check_number(name, getattr(self, name))
        for name in "salvage", "overhead":
            check_number(name, getattr(self, name), minimum=-inf)
        if self.salvage > self.unit:
            raise ValueError(
                f"salvage ({self.salvage:g}) must not exceed unit ({self.unit:g}), "
                "or buying goods to let them spoil would pay"
            )
        if callable(self.holding):
            object.__setattr__(self, "holding", as_rate("holding", self.holding))
        else:
            check_number("holding", self.holding)
