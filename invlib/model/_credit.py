"""Paying the supplier late."""

from dataclasses import dataclass

from invlib._inputs import check_number


@dataclass(frozen=True, kw_only=True)
class Credit:
    """The supplier is paid a `period` after each delivery.

    For a price p and a unit cost c, a cycle's sales from stock earn p × earned × ∫ D(t) (M − t) dt
    up to M, and its stock is charged c × charged × ∫ I(t) dt from M on.

    Parameters
    ----------
    period
        M. Waiting customers pay on delivery, so their money earns for all of it.
    earned
        Simple interest, until M, on each sale's price. With no price, on its unit cost.
    charged
        Interest, after M, on the unit cost of the stock that is still on hand.
    """

    period: float
    earned: float
    charged: float

    def __post_init__(self) -> None:
        for name in "period", "earned", "charged":
            check_number(name, getattr(self, name))
