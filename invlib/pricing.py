"""The selling price as a decision."""

from dataclasses import dataclass
from math import inf

from invlib._inputs import UserFunction, check_number

__all__ = ["Pricing"]


@dataclass(frozen=True, kw_only=True)
class Pricing:
    """Demand is the model's `demand` times ``response(price)``, for a price that you choose.

    `Model.solve` then finds the price and the cycle together, for the most profit (Abad, 1996).

    Parameters
    ----------
    response
        A function of the price. With ``demand=1`` it is the demand curve itself.
    lowest, highest
        The prices for which the response holds.
    """

    response: UserFunction
    lowest: float = 0.0
    highest: float = inf

    def __post_init__(self) -> None:
        if not callable(self.response):
            raise TypeError(f"response must be a function of the price, not {self.response!r}")
        check_number("lowest", self.lowest)
        check_number("highest", self.highest, minimum=self.lowest, strict=True, finite=False)
