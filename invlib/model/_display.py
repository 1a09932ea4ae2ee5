"""Demand that rises with the stock on hand."""

from dataclasses import dataclass

from invlib._inputs import check_number


@dataclass(frozen=True, kw_only=True)
class Display:
    """A full shelf draws custom (Baker and Urban, 1988). Give one of the two forms.

    The cycle still ends with an empty shelf, though keeping some stock back might pay more. While
    the shelf is empty, customers come at the model's plain `demand`.

    Parameters
    ----------
    slope
        Sales run at ``demand + slope * stock``.
    power
        Sales run at ``demand * stock ** power``, for a power below 1.
    """

    slope: float | None = None
    power: float | None = None

    def __post_init__(self) -> None:
        if (self.slope is None) == (self.power is None):
            raise ValueError("give either slope or power")
        if self.power is None:
            check_number("slope", self.slope)
            return
        check_number("power", self.power)
        if self.power >= 1:
            raise ValueError(
                f"power must be below 1, or the shelf never empties, not {self.power:g}"
            )
