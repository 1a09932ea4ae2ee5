"""An inventory model composed of demand, decay, shortage and costs, and solved exactly."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from invlib._inputs import Array, as_amounts, check_number, check_order
from invlib.errors import ConvergenceError, NoOptimumError
from invlib.model._accounts import Accounts, Decisions
from invlib.model._axes import Limits
from invlib.model._best import find_best, name_local_optimum
from invlib.model._cycles import OneStoreCycle
from invlib.model._description import Description
from invlib.model._diagnosis import policy_fault
from invlib.model._displayed import DisplayedCycle
from invlib.model._produced import ProducedCycle
from invlib.model._quadrature import converged
from invlib.model._rented import RentedCycle
from invlib.model._schedule import Schedule, plan_season
from invlib.policy import Policy, Solution
from invlib.pricing import Pricing

__all__ = ["Model"]


@dataclass(frozen=True, kw_only=True)
class Model(Description):
    """A cycle that repeats for ever: goods arrive, stock runs down, and customers may wait.

    With demand D and decay θ, the stock follows I′ = −θ(t) I − D(t) until it runs out at t₁, and
    the next delivery comes at T. With no decay and no shortage, the best cycle gives the economic
    order quantity √(2AD/h), for an order cost A and a holding cost h (Harris, 1915).

    Parameters
    ----------
    demand
        Units per unit time: a rate from `invlib.demand`, a number, or a function of time.
    costs
        The `Costs`.
    decay
        A rate from `invlib.decay`, a number, or a function of age. None for no decay.
    shortage
        A `Backlog` or a `PartialBacklog`. None forbids shortages.
    price
        The selling price, or a `Pricing` to make it a decision. With either, the aim is profit,
        and a lost sale's cost should leave out its price, which is lost anyway.
    production
        A `Production`, if goods do not arrive all at once.
    rented
        A `RentedStore`, if the own store has a limit.
    expiry
        The age past which nothing is sold, so the shelf is empty by then.
    display
        A `Display`, if the stock on hand draws custom.
    credit
        A `Credit`, if the supplier is paid late.

    Examples
    --------
    >>> from invlib import Costs, Model
    >>> best = Model(demand=1300, costs=Costs(order=8, holding=0.225)).solve()
    >>> print(f"order {best.order_quantity:.6f} at a cost of {best.cost_rate:.6f}")
    order 304.046780 at a cost of 68.410526
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        _ = self._run

    @cached_property
    def _run(self) -> OneStoreCycle:
        if self.production:
            return ProducedCycle(self, self.production)
        if self.rented:
            return RentedCycle(self, self.rented)
        if self.display:
            return DisplayedCycle(self, self.display)
        return OneStoreCycle(self)

    def evaluate(
        self,
        *,
        cycle: ArrayLike,
        stockout_time: ArrayLike | None = None,
        price: ArrayLike | None = None,
    ) -> Policy:
        """Cost any policy, or arrays of them. With no `stockout_time` there is no shortage.

        Give a `price` if, and only if, the model has a `Pricing`.

        Returns
        -------
        Policy
            The costs and quantities of each policy, in the shape that the arguments broadcast to.
        """
        return self._accounts(self._check_policy(stockout_time, cycle, price)).policy()

    def stock(
        self,
        times: ArrayLike,
        *,
        cycle: float,
        stockout_time: float | None = None,
        price: float | None = None,
        store: Literal["both", "own", "rented"] = "both",
    ) -> Array:
        """Follow the stock through one cycle of a policy, which is given as in `evaluate`.

        Returns
        -------
        array
            The units in the chosen `store` at each of the `times`. Negative stock is the backlog.
        """
        if store not in ("both", "own", "rented"):
            raise ValueError(f"store must be 'both', 'own' or 'rented', not {store!r}")
        policy = self._check_policy(stockout_time, cycle, price)
        times, end = as_amounts(times=times, cycle=policy.cycle)
        check_order(times=times, cycle=end)
        scale = self._accounts(policy).scale
        levels = converged(self._run.stock, times, policy.stockout_time, policy.cycle, scale)
        levels["both"] = levels["own"] + levels["rented"]
        if not np.isfinite(levels["both"]).all():
            raise ConvergenceError("the stock levels do not converge at some of these times")
        return np.asarray(scale * levels[store])[()]

    def solve(
        self,
        *,
        max_cycle: float = np.inf,
        cycle: float | None = None,
        stocked_share: float | None = None,
    ) -> Solution:
        """Find the least `cost_rate`, or the most `profit_rate`.

        Parameters
        ----------
        max_cycle
            The longest cycle to consider.
        cycle
            Hold the cycle at this length, as with a weekly delivery.
        stocked_share
            Hold ``stockout_time / cycle`` at this value.

        Returns
        -------
        Solution
            The best policy, with its costs and quantities, and whether it rests on a bound.

        Raises
        ------
        NoOptimumError
            If the aim keeps improving without end, as when losing every sale beats any cycle.
        ConvergenceError
            If the search is led to policies whose cost cannot be computed, or if such a policy
            seems to beat the best one found.
        """
        limits = self._limits(max_cycle, cycle, stocked_share)
        outcome = find_best(self._run, limits)
        if isinstance(outcome.result, NoOptimumError):
            name_local_optimum(self._run, limits, outcome.result)
        return outcome.solution()

    def schedule(
        self, length: float, *, orders: int | None = None, ends: ArrayLike | None = None
    ) -> Schedule:
        """Find the best number of orders, and their times, for a season of this `length`.

        Demand follows the calendar from time 0. Decay, holding and expiry follow the age of each
        delivery. With shortages, each cycle opens with its shortage and ends empty. A season that
        needs over 1,000 orders is refused.

        Parameters
        ----------
        orders
            Hold the number of orders.
        ends
            Hold the times at which the cycles end. The last is `length`.

        Returns
        -------
        Schedule
            Each order's time and quantity, and the season's total cost.

        Examples
        --------
        >>> from invlib import Costs, Model
        >>> season = Model(demand=lambda t: 900 * t, costs=Costs(order=9, holding=2)).schedule(1)
        >>> len(season.orders), round(season.cost, 5)
        (7, 125.26041)
        """
        return plan_season(self._run, length, orders, ends)

    def _limits(self, max_cycle: float, cycle: float | None, share: float | None) -> Limits:
        check_number("max_cycle", max_cycle, strict=True, finite=False)
        if share is not None:
            check_number("stocked_share", share)
            if share > 1:
                raise ValueError(f"stocked_share must be at most 1, not {share:g}")
            if share < 1 and not self._customers:
                raise ValueError("a stocked_share below 1 needs a shortage in the model")
        share = share if self._customers else 1.0
        if cycle is not None:
            check_number("cycle", cycle, strict=True)
            if cycle > max_cycle:
                raise ValueError(f"cycle ({cycle:g}) must not exceed max_cycle ({max_cycle:g})")
            if (share or 0) * cycle > self._last_sale * (1 + 1e-15):
                remedy = "lower stocked_share" if self._customers else "allow a shortage"
                raise ValueError(
                    f"cycle ({cycle:g}) keeps stock past its expiry ({self.expiry:g}); "
                    f"shorten it, or {remedy}"
                )
        return Limits(self._last_sale, max_cycle, cycle, share)

    def _accounts(self, decisions: Decisions) -> Accounts:
        accounts = Accounts(self._run, decisions)
        if (failed := ~np.isfinite(accounts.loss_rate)).any():
            first = (np.asarray(x[failed][0]) for x in decisions if x is not None)
            raise policy_fault(self._run, Decisions(*first))
        return accounts

    def _check_policy(
        self, stockout_time: ArrayLike | None, cycle: ArrayLike, price: ArrayLike | None
    ) -> Decisions:
        if isinstance(self.price, Pricing) == (price is None):
            raise ValueError("give a price if, and only if, the model's price is a Pricing")
        given = {"cycle": cycle, "stockout_time": cycle if stockout_time is None else stockout_time}
        if price is not None:
            given["price"] = price
        policy = Decisions(**dict(zip(given, as_amounts(**given), strict=True)))
        if (policy.cycle == 0).any():
            raise ValueError("cycle must be above 0")
        check_order(stockout_time=policy.stockout_time, cycle=policy.cycle)
        expiry = np.full(policy.cycle.shape, self._last_sale)
        check_order(stockout_time=policy.stockout_time, expiry=expiry)
        if not self._customers and (policy.stockout_time < policy.cycle).any():
            raise ValueError("stockout_time must equal cycle in a model with no shortage")
        return policy
