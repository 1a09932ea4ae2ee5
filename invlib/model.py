"""An inventory model composed of demand, decay, shortage and costs, and solved exactly."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from invlib import _steady
from invlib._cycles import Cycle, ProducedCycle, RentedCycle
from invlib._inputs import Array, as_amounts, check_number, check_order
from invlib.costs import Costs, holding_rate, price_cycle
from invlib.decay import as_weibull
from invlib.errors import NoOptimumError
from invlib.optimum import minimise
from invlib.policy import Policy, Solution
from invlib.pricing import Pricing
from invlib.rates import Constant, Rate, RateLike, as_rate
from invlib.shortage import Backlog, PartialBacklog, Shortage
from invlib.supply import Production, RentedStore

__all__ = ["Model"]

_DO_NOT_STOCK = "Losing every sale is cheaper than any cycle: do not stock"


@dataclass(frozen=True, kw_only=True)
class Model:
    """A cycle that repeats for ever: goods arrive, stock runs down, and customers may wait.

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
        A `RentedStore`, if the own store has a limit. It cannot be combined with `production`.

    Examples
    --------
    >>> best = Model(demand=1300, costs=Costs(order=8, holding=0.225)).solve()
    >>> print(f"order {best.order_quantity:.6f} at a cost of {best.cost_rate:.6f}")
    order 304.046780 at a cost of 68.410526
    """

    demand: RateLike
    costs: Costs
    decay: RateLike | None = None
    shortage: Shortage | None = None
    price: float | Pricing | None = None
    production: Production | None = None
    rented: RentedStore | None = None

    def __post_init__(self) -> None:
        kinds: dict[str, tuple[type, ...]] = {
            "costs": (Costs,),
            "shortage": (Backlog, PartialBacklog),
            "production": (Production,),
            "rented": (RentedStore,),
        }
        for name, allowed in kinds.items():
            value = getattr(self, name)
            if not isinstance(value, allowed) and (value is not None or name == "costs"):
                wanted = " or a ".join(kind.__name__ for kind in allowed)
                raise TypeError(f"{name} must be a {wanted}, not {value!r}")
        if not isinstance(self.price, Pricing | None):
            check_number("price", self.price)
        if self.production and self.rented:
            raise ValueError("production and rented cannot be combined")
        if self._demand == Constant(0):
            raise ValueError("demand must be above 0")
        _ = self._decay

    @cached_property
    def _demand(self) -> Rate:
        return as_rate("demand", self.demand)

    @cached_property
    def _decay(self) -> Rate:
        return as_rate("decay", 0.0 if self.decay is None else self.decay)

    @property
    def _shortage(self) -> Shortage | None:
        return self.shortage if self.shortage and self.shortage.cost < np.inf else None

    def evaluate(
        self,
        *,
        cycle: ArrayLike,
        stockout_time: ArrayLike | None = None,
        price: ArrayLike | None = None,
    ) -> Policy:
        """Cost any policy, or arrays of them. With no `stockout_time` there is no shortage.

        Give a `price` if, and only if, the model has a `Pricing`.
        """
        policy = self._evaluate(self._check_policy(stockout_time, cycle, price), strict=True)
        if not np.isfinite([policy.cost_rate, _loss_rate(policy)]).all():
            raise OverflowError("cost_rate overflows: costs are too large or cycle is too short")
        return policy

    def stock(
        self,
        times: ArrayLike,
        *,
        cycle: float,
        stockout_time: float | None = None,
        price: float | None = None,
        store: Literal["both", "own", "rented"] = "both",
    ) -> Array:
        """The stock at `times` within one cycle of a policy. Negative stock is the backlog."""
        if store not in ("both", "own", "rented"):
            raise ValueError(f"store must be 'both', 'own' or 'rented', not {store!r}")
        policy = self._check_policy(stockout_time, cycle, price)
        times, end = as_amounts(times=times, cycle=policy["cycle"])
        check_order(times=times, cycle=end)
        with np.errstate(all="ignore"):
            run, scale = self._cycle(policy, strict=True)
            rented = run.rented_stock(times) if isinstance(run, RentedCycle) else 0 * times
            both = run.stock(times)
        return scale * {"both": both, "own": both - rented, "rented": rented}[store]

    def solve(self, *, max_cycle: float = np.inf) -> Solution:
        """Find the least `cost_rate`, or the most `profit_rate`, in cycles up to `max_cycle`.

        Raises
        ------
        NoOptimumError
            If the aim keeps improving without end, as when losing every sale beats any cycle.
        """
        check_number("max_cycle", max_cycle, strict=True, finite=False)
        if max_cycle == np.inf and (solution := self._solve_if_steady()):
            return solution
        if not self._shortage:
            bounds = {"cycle": (0.0, max_cycle)}
        elif max_cycle == np.inf:
            bounds = {"stockout_time": (0.0, np.inf), "shortage_time": (0.0, np.inf)}
        else:
            bounds = {"cycle": (0.0, max_cycle), "stocked_share": (0.0, 1.0)}
        if isinstance(self.price, Pricing):
            bounds["price"] = self.price.lowest, self.price.highest

        def loss_rate(**decisions: Any) -> Any:
            # The search calls with single numbers only when all else failed, to learn the cause.
            strict = not isinstance(next(iter(decisions.values())), np.ndarray)
            return _loss_rate(self._evaluate(_as_policy(**decisions), strict))

        found = minimise(loss_rate, bounds)
        policy = _as_policy(**found.last_point)
        if found.status == "none":
            raise NoOptimumError(self._explain(found.message, policy))
        best = self.evaluate(**policy)
        return Solution(**vars(best), status=found.status, second_order=found.second_order)

    def _solve_if_steady(self) -> Solution | None:
        """Solve the common case that needs no search. Return None for any other."""
        costs, customers = self.costs, self._shortage or Backlog(np.inf)
        weibull = as_weibull(self._decay)
        impatience, lost_sale_cost = (
            (customers.impatience, customers.lost_sale_cost)
            if isinstance(customers, PartialBacklog)
            else (0.0, 0.0)
        )
        extras = self.price is not None or self.production or self.rented or costs.discount_rate
        if extras or callable(costs.holding) or not weibull or impatience is None:
            return None
        if not isinstance(self._demand, Constant) or costs.order == 0:
            return None
        numbers = [
            *(costs.order / self._demand.rate, costs.holding, costs.holding_slope),
            *(costs.unit - costs.salvage, np.log(weibull.alpha) if weibull.alpha else -np.inf),
            *(weibull.beta, customers.cost, impatience, lost_sale_cost - costs.unit),
        ]
        item = _steady.Items(*np.array(numbers, dtype=float)[:, None])
        if item.keeping_is_free or item.waiting_is_free:
            return None
        stocked, short = (time.item() for time in _steady.solve(item)[:2])
        if short == np.inf:
            raise NoOptimumError(f"no optimum. {_DO_NOT_STOCK}")
        if not 0 < stocked + short < np.inf:
            return None
        best = self.evaluate(stockout_time=stocked, cycle=stocked + short)
        return Solution(**vars(best), status="interior", second_order=True)

    def _explain(self, message: str, policy: dict[str, Array]) -> str:
        trend = "cost_rate keeps falling" if self.price is None else "profit_rate keeps rising"
        message = message.replace("the objective keeps improving", trend)
        advice = "Set max_cycle to search only shorter cycles"
        if "price" in policy:
            advice = "Perhaps no price pays; or narrow the Pricing, or set max_cycle"
        if self.costs.order == 0 and "approaches 0" in message:
            return f"{message}, because order is 0"
        further = {name: 1.01 * policy[name] for name in ("stockout_time", "cycle")}
        try:
            beyond = self.evaluate(**policy | further)
        except (ArithmeticError, ValueError) as error:
            # A long run ends where decay is too strong to integrate, which is no fault of a rate.
            if self.production and isinstance(error, ArithmeticError):
                last = self._evaluate(policy, strict=False)
                if not last.production_time < 0.8 * last.cycle:
                    return f"no optimum: {trend} as runs grow longer, so never stop. {advice}"
            return f"{message}: {error}. {advice}"
        if beyond.lost > 1e3 * beyond.order_quantity:
            return f"{message}. {_DO_NOT_STOCK}"
        return f"{message}. {advice}"

    def _check_policy(
        self, stockout_time: ArrayLike | None, cycle: ArrayLike, price: ArrayLike | None
    ) -> dict[str, Array]:
        if isinstance(self.price, Pricing) == (price is None):
            raise ValueError("give a price if, and only if, the model's price is a Pricing")
        given = {"cycle": cycle, "stockout_time": cycle if stockout_time is None else stockout_time}
        if price is not None:
            given["price"] = price
        policy = dict(zip(given, as_amounts(**given), strict=True))
        if (policy["cycle"] == 0).any():
            raise ValueError("cycle must be above 0")
        check_order(stockout_time=policy["stockout_time"], cycle=policy["cycle"])
        if not self._shortage and (policy["stockout_time"] < policy["cycle"]).any():
            raise ValueError("stockout_time must equal cycle in a model with no shortage")
        return policy

    def _cycle(self, policy: dict[str, Array], strict: bool) -> tuple[Cycle, Array]:
        """The cycle for the demand as given, and the factor by which the price scales it."""
        scale = np.ones(policy["cycle"].shape)
        if isinstance(self.price, Pricing):
            scale = self.price._scale(policy["price"], strict)
        common: dict[str, Any] = {
            "demand": self._demand,
            "decay": self._decay,
            "holding": holding_rate(self.costs),
            "shortage": self._shortage,
            "discount_rate": self.costs.discount_rate,
            "stockout_time": policy["stockout_time"],
            "cycle": policy["cycle"],
            "strict": strict,
        }
        if self.rented:
            return RentedCycle(
                capacity=self.rented.own_capacity / scale,
                rented_decay=as_rate("decay", self.rented.decay or 0.0),
                rented_holding=holding_rate(self.rented),
                **common,
            ), scale
        if not self.production:
            return Cycle(**common), scale
        if self.production.rate is None:
            speed = np.full(scale.shape, self.production.multiple)
            return ProducedCycle(output=self._demand, speed=speed, **common), scale
        output = as_rate("rate", self.production.rate)
        return ProducedCycle(output=output, speed=np.asarray(1 / scale), **common), scale

    def _evaluate(self, policy: dict[str, Array], strict: bool) -> Policy:
        with np.errstate(all="ignore"):
            cycle, scale = self._cycle(policy, strict)
            price = policy["price"] if isinstance(self.price, Pricing) else self.price
            return price_cycle(cycle, scale, self.costs, price)


def _loss_rate(policy: Policy) -> Any:
    return policy.cost_rate if policy.profit_rate is None else -policy.profit_rate


def _as_policy(
    cycle: Any = None,
    stocked_share: Any = 1.0,
    stockout_time: Any = None,
    shortage_time: Any = 0.0,
    **price: Any,
) -> dict[str, Array]:
    """Turn the search's variables, which range over a box, into a policy."""
    if cycle is None:
        cycle = stockout_time + shortage_time
    else:
        stockout_time = cycle * stocked_share
    policy = {"stockout_time": stockout_time, "cycle": cycle, **price}
    return {name: np.asarray(value) for name, value in policy.items()}
