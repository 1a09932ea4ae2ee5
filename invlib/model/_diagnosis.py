"""Say why a policy has no cost, or why a search found no optimum."""

from collections.abc import Iterable

import numpy as np

from invlib._calling import call_on_arrays
from invlib._inputs import Amounts, Array
from invlib._optimiser.problem import describe
from invlib.errors import ConvergenceError, NoOptimumError
from invlib.model._accounts import Accounts, Decisions, demand_scale
from invlib.model._axes import Limits, time_scale
from invlib.model._cycles import OneStoreCycle
from invlib.model._quadrature import ORDERS, RadauGrid
from invlib.model._search import Axis, GridEnding
from invlib.model._stretches import Curve, present_span
from invlib.pricing import Pricing

# A search stops at a profit this large, rather than go on to an overflow.
UNBOUNDED = 1e60
_ALL_TIMES = np.geomspace(1.1e-9, 1.1e18, 2000)
# Demand that has fallen to this share is lost in the rounding of the rest.
_FADED = 1e-15
# A search toward a limit stops within these shares of it: of the cost of selling nothing, of a
# cycle with the machine always on, and of no sales or no profit.
_AS_IF_IDLE, _NON_STOP, _NEXT_TO_NOTHING = 1e-6, 1e-2, 1e-3
# A demand curve that falls to this share of its level can fall to nothing.
_VANISHES = 1e-9
_SHORTEN = "Set max_cycle to search only shorter cycles"
ADVICE = {
    "do_not_stock": "Losing every sale is cheaper than any cycle: do not stock",
    "never_stop": "Producing non-stop pays best, so never stop the machine, or set max_cycle",
    "no_price_pays": "No price pays: selling next to nothing loses least",
    "display_pays": "Stock on display earns more than it costs to keep. Set max_cycle or expiry",
    "free_orders": "Shorter cycles are always cheaper, because order is 0",
    "free_stock": f"Keeping stock costs nothing. {_SHORTEN}",
    "price_limit": "Narrow the range of the Pricing",
    "range_ends": _SHORTEN,
    "limit": _SHORTEN,
}


class RangeEnds(ValueError):
    """The model itself ends here, as where demand turns negative."""


class Undefined(ConvergenceError, ValueError):
    """A search could not go on, because one of the model's functions gave no number."""


@np.errstate(all="ignore")
def stretch_fault(
    ranges: Iterable[tuple[Curve, float, float]], start: float, end: float, total: Amounts
) -> Exception:
    """Why the `total` from `start` to `end` is not finite, given each curve's range of times."""
    names = []
    for curve, first, last in ranges:
        times = RadauGrid.between(ORDERS[-1], first, last, curve.kinks).times.ravel()
        values = np.broadcast_to(curve(times), times.shape)
        bad = ~(np.isfinite(values) & (values >= 0) & (values <= curve.most)) & (first < last)
        if bad.any():
            value, time = values[bad][0], times[bad][0]
            rule = "finite and at least 0" if curve.most == np.inf else "between 0 and 1"
            kind = RangeEnds if np.isfinite(value) else ValueError
            return kind(f"{curve.name} is {value:.4g} at time {time:.4g}; it must be {rule}")
        names.append(curve.name)
    stretch, culprits = f"from time {start:.4g} to {end:.4g}", " or ".join(dict.fromkeys(names))
    if np.isinf(total):
        return OverflowError(f"the totals {stretch} overflow: {culprits} is too large for so long")
    return ConvergenceError(
        f"the integrals {stretch} do not converge: {culprits} is too steep or too rough. "
        "If it has many jumps, list them with rates.Function(f, kinks=[...])"
    )


@np.errstate(all="ignore")
def policy_fault(run: OneStoreCycle, decisions: Decisions) -> Exception:
    """Why one policy has no finite cost."""
    stockout_time, cycle, price = decisions
    accounts = Accounts(run, decisions)
    if isinstance(run.model.price, Pricing) and price is not None and np.isnan(accounts.scale):
        value = call_on_arrays(run.model.price.response, price)
        text = f"response is {value:.4g} at price {price:.6g}; it must be finite and above 0"
        return RangeEnds(text) if np.isfinite(value) else ValueError(text)
    if objection := run.objection(cycle, accounts.scale):
        return RangeEnds(objection)
    stocked, end = float(stockout_time), float(cycle)
    if not np.isfinite(total := accounts.totals["flow"]):
        return stretch_fault([(curve, 0, stocked) for curve in run.curves], 0, stocked, total)
    if run.queue and not np.isfinite(total := accounts.totals["backlog"]):
        ranges = [(run.demand, stocked, end), (run.queue.stays, 0, end - stocked)]
        return stretch_fault(ranges, stocked, end, total)
    if np.isfinite(accounts.loss_rate):
        return ConvergenceError(f"the integrals up to time {end:.4g} only just converge")
    return OverflowError("cost_rate overflows: costs are too large or cycle is too short")


def convergence_fault(run: OneStoreCycle, policy: Decisions, why: str) -> ConvergenceError | None:
    """The error for a policy that a search needs, if its integrals do not converge."""
    if np.isfinite(Accounts(run, policy).loss_rate):
        return None
    if not isinstance(cause := policy_fault(run, policy), ConvergenceError):
        return None
    place = _place(policy)
    return ConvergenceError(f"could not compute at {describe(place)}, {why}: {cause}", place=place)


def _place(policy: Decisions) -> dict[str, float]:
    return {name: float(x) for name, x in policy._asdict().items() if x is not None}


@np.errstate(all="ignore")
def search_fault(run: OneStoreCycle, limits: Limits, ending: GridEnding) -> Exception | None:
    """The error for a search that found no optimum or could not compute one, if either is so."""
    model, costs = run.model, run.model.costs
    trend = "cost_rate keeps falling" if model.price is None else "profit_rate keeps rising"
    last = limits.decisions(**ending.point)
    place = _place(last)

    def no_optimum(reason: str, how: str = "") -> NoOptimumError:
        story = f"no optimum: {trend} {how}" if how else "no optimum"
        return NoOptimumError(f"{story}. {ADVICE[reason]}", reason=reason, place=place)

    if ending.value == np.inf:
        return policy_fault(run, last)
    runaway = ending.value <= -UNBOUNDED or ending.barrier or np.inf in ending.limits.values()
    if runaway and model.display and model.price is not None and _display_pays(run, last):
        return no_optimum("display_pays", "as orders grow")
    if ending.value <= -UNBOUNDED:
        reason = "price_limit" if "price" in ending.limits else "limit"
        return no_optimum(reason, ending.trend if ending.limits else f"past {UNBOUNDED:g}")
    if isinstance(model.price, Pricing) and _can_sell_nothing(model.price, last.price):
        idle = costs.order / present_span(limits.longest_cycle, costs.discount_rate)
        gave_up = (
            not ending.is_optimum and ending.value > idle - _AS_IF_IDLE * costs.order / last.cycle
        )
        if ending.value > idle or gave_up:
            return no_optimum("no_price_pays", "as sales shrink to nothing")
    is_adrift = last.cycle < limits.longest_cycle and not (ending.limits or ending.second_order)
    if is_adrift and has_faded(run, last.cycle):
        if limits.longest_cycle < np.inf:
            text = f"could not compute past {describe(place)}, where {trend}. Lower max_cycle"
            return ConvergenceError(text, place=place)
        return no_optimum("limit", "as cycle approaches inf, since later demand counts for nothing")
    if ending.is_optimum:
        return None
    policy = Accounts(run, last).policy()
    if ending.barrier is not None:
        cause = policy_fault(run, limits.decisions(**ending.barrier))
        if isinstance(cause, RangeEnds):
            return no_optimum("range_ends", f"up to where {cause}")
        if isinstance(cause, OverflowError) and not _keeping_cost(policy.components):
            return no_optimum("free_stock", "as cycle approaches inf")
        kind = Undefined if isinstance(cause, ValueError) else ConvergenceError
        return kind(
            f"could not compute past {describe(place)}, where {trend}: {cause}", place=place
        )
    if costs.order == 0 and 0 in ending.limits.values() and "price" not in ending.limits:
        return no_optimum("free_orders", ending.trend)
    if policy.order_quantity < _NEXT_TO_NOTHING * policy.lost:
        return no_optimum("do_not_stock", ending.trend)
    if model.production and np.inf in ending.limits.values() and not has_faded(run, last.cycle):
        idle_time = policy.restart_time - policy.production_time
        if idle_time < _NON_STOP * policy.cycle:
            return no_optimum("never_stop", "as runs grow longer")
    if list(ending.limits) == ["price"] and np.isfinite(edge := ending.limits["price"]):
        cause = policy_fault(run, last._replace(price=np.asarray(edge)))
        return no_optimum("price_limit", f"{ending.trend}, where {cause}")
    if "price" in ending.limits:
        return no_optimum("price_limit", ending.trend)
    return no_optimum("limit" if _keeping_cost(policy.components) else "free_stock", ending.trend)


@np.errstate(all="ignore")
def fading_fault(run: OneStoreCycle, limits: Limits) -> NoOptimumError | None:
    """Rule an optimum out before any search, if one last run or order can meet all demand.

    Spread over an ever longer cycle, its cost tends to nothing, which no policy reaches. The page
    on the solver has the argument in full.
    """
    model, production = run.model, run.model.production
    # Those who come after an expiry cost a bounded amount each, if a long wait drives them away.
    may_expire = production and getattr(model._customers, "impatience", None)
    is_free = limits.longest_cycle == np.inf and (limits.expiry == np.inf or may_expire)
    earned = model.credit.earned * model.credit.period if model.credit else 0
    is_plain = model.price is None and not run.discount_rate and earned <= 1
    if not (is_free and is_plain and model.costs.order > 0) or run.demand.is_constant:
        return None
    if limits.stocked_share == 0:
        return None
    rates = np.array([curve(_ALL_TIMES) + 0 * _ALL_TIMES for curve in run.curves])
    ends = not rates[0, max(run.demand.kinks, default=0) < _ALL_TIMES].any()
    follows = production and production.multiple and run.store.holding.is_constant
    keeps_up = not production or production.multiple or (rates[-1] > rates[0]).all()
    is_valid, weights = ((rates >= 0) & (rates < np.inf)).all(), rates[0] * _ALL_TIMES
    if not (keeps_up and is_valid and weights[-100:].max() < _FADED * weights.max()):
        return None
    if ends or follows or (limits.stocked_share is None and (production or _waiting_pays(run))):
        story = "cost_rate keeps falling as cycle approaches inf, since demand dies away"
        place = {"stockout_time": np.inf, "cycle": np.inf}
        return NoOptimumError(f"no optimum: {story}. {_SHORTEN}", place=place)
    return None


def _waiting_pays(run: OneStoreCycle) -> bool:
    """Whether one last order costs next to nothing, in a cycle that a search would reach."""
    order = run.model.costs.order
    time = time_scale(run, run.demand, order)
    tried = Decisions(time * np.geomspace(1, 1e4, 30), np.asarray(1e7 * time))
    return bool((Accounts(run, tried, ORDERS[0]).loss_rate < _NEXT_TO_NOTHING * order / time).any())


@np.errstate(all="ignore")
def has_faded(run: OneStoreCycle, cycle: Array) -> bool:
    """Whether demand has died away, or been discounted away, by the end of so long a cycle."""
    times = cycle * 0.5 ** np.arange(-20, 40)
    weights = np.abs(run.demand(times)) * np.exp(-run.discount_rate * times) * times
    weights = np.nan_to_num(weights)
    return bool(weights[:22].max() < _FADED * weights.max())


def _display_pays(run: OneStoreCycle, decisions: Decisions) -> bool:
    """Whether most of a profit would go without the display."""
    with_it, without = (Accounts(x, decisions).loss_rate for x in (run, OneStoreCycle(run.model)))
    return bool(with_it < 0 and not without < _NEXT_TO_NOTHING * with_it)


def _keeping_cost(components: dict[str, float]) -> float:
    return components["holding"] + components["spoilage"]


def _can_sell_nothing(pricing: Pricing, price: Array | None) -> bool:
    axis = Axis.unscaled(pricing.lowest, pricing.highest, 225, 0)
    scales = call_on_arrays(pricing.response, axis.value(axis.grid))
    return bool((scales < _VANISHES * demand_scale(pricing, price)).any())
