"""Interest under trade credit: earned on sales before the supplier is paid, and charged after."""

from dataclasses import dataclass

import numpy as np

from invlib._inputs import Amounts
from invlib.model._credit import Credit
from invlib.model._quadrature import Totals
from invlib.model._stretches import Stretch


@dataclass(frozen=True)
class Interest:
    """If `extended`, the formulas for ages within the period hold for all, with no corner."""

    credit: Credit
    extended: bool = False

    def totals(self, stretch: Stretch) -> Totals:
        """Unit-times of takings in the bank, and of stock that has been paid for."""
        grid, period = stretch.grid, self.credit.period
        late = (grid.low >= period) & (not self.extended)
        return {
            "banked": grid.total(np.where(late, 0.0, period - grid.times) * stretch.flow),
            "financed": grid.total(late * stretch.level),
        }

    def components(self, totals: Totals, unit_cost: float, price: Amounts | None) -> Totals:
        banked = totals["banked"] + self.credit.period * totals["backlog"]
        return {
            "interest_earned": -self.credit.earned
            * (unit_cost if price is None else price)
            * banked,
            "interest_charged": self.credit.charged * unit_cost * totals["financed"],
        }
