"""The parts of a model, checked against one another."""

from dataclasses import dataclass
from math import inf
from numbers import Real

from invlib._inputs import check_number
from invlib.costs import Costs
from invlib.model._credit import Credit
from invlib.model._display import Display
from invlib.pricing import Pricing
from invlib.rates import Constant, RateLike
from invlib.shortage import Backlog, PartialBacklog, Shortage
from invlib.supply import Production, RentedStore

_KINDS: dict[str, tuple[type, ...]] = {
    "costs": (Costs,),
    "shortage": (Backlog, PartialBacklog),
    "production": (Production,),
    "rented": (RentedStore,),
    "display": (Display,),
    "credit": (Credit,),
}
_CLASHES = [("production", other) for other in ("rented", "display", "credit")]
_CLASHES += [("rented", "display")]


@dataclass(frozen=True, kw_only=True)
class Description:
    """The arguments of `Model`, which documents them."""

    demand: RateLike
    costs: Costs
    decay: RateLike | None = None
    shortage: Shortage | None = None
    price: float | Pricing | None = None
    production: Production | None = None
    rented: RentedStore | None = None
    expiry: float | None = None
    display: Display | None = None
    credit: Credit | None = None

    def __post_init__(self) -> None:
        for name, allowed in _KINDS.items():
            value = getattr(self, name)
            if not isinstance(value, allowed) and (value is not None or name == "costs"):
                wanted = " or a ".join(kind.__name__ for kind in allowed)
                raise TypeError(f"{name} must be a {wanted}, not {value!r}")
        if not isinstance(self.price, Pricing | None):
            check_number("price", self.price)
        if self.expiry is not None:
            check_number("expiry", self.expiry, strict=True, finite=False)
        for first, second in _CLASHES:
            if getattr(self, first) and getattr(self, second):
                raise ValueError(f"{first} and {second} cannot be combined")
        if self.credit and self.costs.discount_rate:
            raise ValueError(
                "credit and discount_rate cannot be combined: both put a price on time"
            )
        if isinstance(self.demand, Real | Constant) and self.demand in (0, Constant(0)):
            raise ValueError("demand must be above 0")

    @property
    def _customers(self) -> Shortage | None:
        """The shortage, unless an infinite cost forbids it."""
        return self.shortage if self.shortage and self.shortage.cost < inf else None

    @property
    def _last_sale(self) -> float:
        return inf if self.expiry is None else self.expiry
