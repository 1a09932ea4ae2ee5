"""The selling price as a decision."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from invlib._inputs import Array, call_on_arrays, check_number

__all__ = ["Pricing"]


@dataclass(frozen=True, kw_only=True)
class Pricing:
    """Demand is the model's `demand` times ``response(price)``, for a price that you choose.

    Parameters
    ----------
    response
        A function of the price. With ``demand=1`` it is the demand curve itself.
    lowest, highest
        The prices for which the response holds.
    """

    response: Callable[[Any], Any]
    lowest: float = 0.0
    highest: float = np.inf

    def __post_init__(self) -> None:
        if not callable(self.response):
            raise TypeError(f"response must be a function of the price, not {self.response!r}")
        check_number("lowest", self.lowest)
        check_number("highest", self.highest, minimum=self.lowest, strict=True, finite=False)

    def _scale(self, price: Array, strict: bool) -> Array:
        scale = call_on_arrays(self.response, price)
        valid = np.isfinite(scale) & (scale > 0)
        if strict and not valid.all():
            raise ValueError(
                f"response is {scale[~valid][0]:.4g} at price {price[~valid][0]:.6g}; "
                "it must be finite and above 0"
            )
        return np.where(valid, scale, np.nan)
