"""Find a model's best policy: directly if the model is steady, and otherwise by a search."""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from invlib._inputs import Array
from invlib.decay import as_weibull
from invlib.errors import NoOptimumError
from invlib.model import _steady
from invlib.model._accounts import Accounts, Decisions
from invlib.model._axes import Limits, axes_near, search_axes, swing_length, time_scale
from invlib.model._cycles import OneStoreCycle
from invlib.model._diagnosis import (
    ADVICE,
    UNBOUNDED,
    convergence_fault,
    fading_fault,
    has_faded,
    policy_fault,
    search_fault,
)
from invlib.model._quadrature import ORDERS, ROUGH_ORDER, SEARCH_ORDERS, TOLERANCE
from invlib.model._search import PLATEAU, GridEnding, GridSearch
from invlib.model._swings import find_better_cycle, has_swings
from invlib.policy import Solution
from invlib.rates import Constant
from invlib.shortage import Backlog, PartialBacklog

# How near the end of a credit period differences lose digits, and how near counts as on it.
_NEAR_PERIOD, _ON_PERIOD = 1e-4, 1e-8
# Up to this many kinks, sorting policies costs more than it saves.
_FEW_KINKS = 4
# The cycles, as multiples of the time scale, and the stocked shares at which to seek a minimum.
_PROFILED, _SHARES = np.geomspace(0.1, 10, 50), np.linspace(0.1, 1, 10)[:, None]
# The first search tells this many swings apart. A second one must gain this share of the loss.
_FEW_SWINGS, _GAIN = 3, 1e-9
# The multiples of the best cycle at which demand may have died away.
_FAR_LONGER = np.geomspace(10, 1e6, 6)


class SearchResult(NamedTuple):
    """The best policy's accounts, or the error that says why not, and the least loss reached."""

    loss_rate: float
    result: Accounts | Exception
    status: str = "none"
    second_order: bool = False

    def solution(self) -> Solution:
        if isinstance(self.result, Exception):
            raise self.result
        best = vars(self.result.policy())
        return Solution(**best, status=self.status, second_order=self.second_order)


def find_best(run: OneStoreCycle, limits: Limits) -> SearchResult:
    if outcome := _solve_if_steady(run, limits):
        return outcome
    if faded := fading_fault(run, limits):
        return SearchResult(0.0, faded)
    outcome = _search(run, limits)
    outcome = _after_demand_fades(run, limits, outcome) or outcome
    # Each round lowers the loss, or ends in an error.
    while better := _recheck(run, limits, outcome):
        outcome = better
    return outcome


def _search(run: OneStoreCycle, limits: Limits, near: Decisions | None = None) -> SearchResult:
    problem = _PolicySearch(run, limits, near)
    ending = problem.ending
    is_rough = -UNBOUNDED < ending.value < np.inf and not ending.second_order
    if is_rough and not has_faded(run, limits.decisions(**ending.point).cycle):
        ending = problem.search.polished(ending)
    if _rests_on_max_cycle(run, limits, ending):
        point = ending.point | ending.limits
        ending = replace(ending, point=point, bounds=ending.limits, limits={})
    if _has_endless_shortage(run, limits, ending):
        ending = replace(ending, limits={"cycle": np.inf})
    if error := _doubt_at_bound(run, limits, ending) or search_fault(run, limits, ending):
        return SearchResult(ending.value, error)
    outcome = _found(run, problem.price(ending), bool(ending.bounds), ending.second_order)
    return _near_credit_period(run, limits, outcome) or outcome


@np.errstate(all="ignore")
def _recheck(run: OneStoreCycle, limits: Limits, outcome: SearchResult) -> SearchResult | None:
    """What replaces an optimum, if a rate swings and the search has settled on a mere ripple."""
    if isinstance(outcome.result, Exception) or limits.cycle:
        return None
    best, value = outcome.result.decisions, outcome.loss_rate
    cycle, longest = float(best.cycle), limits.longest_cycle
    if not has_swings(run, cycle):
        return None
    better = find_better_cycle(run, limits, best, value)
    if better and (error := convergence_fault(run, better, "which seems to do better")):
        return SearchResult(value, error)
    swing = swing_length(run.demand, cycle / 2, 2 * cycle) or np.inf
    # The first search has already tried a cycle at each jump.
    is_rippled = cycle > _FEW_SWINGS * swing and not run.jumps
    for start in filter(None, [better, best if is_rippled else None]):
        found = _search(run, limits, near=start)
        if found.loss_rate < value - _GAIN * abs(value):
            return found
    if swing < cycle < longest:
        longer = np.asarray(min(cycle + swing, longest))
        stocked = np.minimum(best.stockout_time / cycle * longer, limits.expiry)
        policy = Decisions(np.asarray(stocked), longer, best.price)
        if error := convergence_fault(run, policy, "one swing past the best policy found"):
            return SearchResult(value, error)
    return None


@np.errstate(all="ignore")
def _after_demand_fades(
    run: OneStoreCycle, limits: Limits, outcome: SearchResult
) -> SearchResult | None:
    """What replaces an optimum, if a cycle that outlasts the demand does better.

    The scan's rough rule is of no use for so long a cycle, so a few are priced with care.
    """
    if isinstance(outcome.result, Exception) or limits.cycle or run.demand.is_constant:
        return None
    best, value = outcome.result.decisions, outcome.loss_rate
    cycles = np.minimum(best.cycle * _FAR_LONGER, min(limits.longest_cycle, run.known_until))
    for cycle in map(np.asarray, np.unique(cycles[cycles > best.cycle])):
        if has_faded(run, cycle):
            stocked = np.minimum(best.stockout_time / best.cycle * cycle, limits.expiry)
            longer = Decisions(np.asarray(stocked), cycle, best.price)
            if Accounts(run, longer).loss_rate < value - _GAIN * abs(value):
                found = _search(run, limits, near=longer)
                return found if found.loss_rate < value else None
    return None


def _rests_on_max_cycle(run: OneStoreCycle, limits: Limits, ending: GridEnding) -> bool:
    """Whether only rounding kept the search from a `max_cycle`, which is itself allowed."""
    if ending.limits != {"cycle": limits.max_cycle} or limits.max_cycle == np.inf:
        return False
    there = Accounts(run, limits.decisions(**ending.point | ending.limits)).loss_rate
    return bool(there <= ending.value + _GAIN * abs(ending.value))


def _doubt_at_bound(run: OneStoreCycle, limits: Limits, ending: GridEnding) -> Exception | None:
    """Among swings, a bound that the search failed to reach does not rule out an optimum."""
    if not ending.limits or np.isinf(list(ending.limits.values())).any():
        return None
    policy = limits.decisions(**ending.point | ending.limits)
    if not (policy.cycle > 0 and has_swings(run, float(policy.cycle))):
        return None
    return convergence_fault(run, policy, "to which the search was led")


def _has_endless_shortage(run: OneStoreCycle, limits: Limits, ending: GridEnding) -> bool:
    """A search over the stocked share cannot tell, since no axis lengthens the shortage alone."""
    if "stocked_share" not in ending.point or limits.longest_cycle < np.inf or ending.limits:
        return False
    last = limits.decisions(**ending.point)
    longer = Accounts(run, last._replace(cycle=2 * last.cycle)).loss_rate
    return bool(longer <= ending.value + PLATEAU * abs(ending.value) < np.inf)


@np.errstate(all="ignore")
def name_local_optimum(run: OneStoreCycle, limits: Limits, error: NoOptimumError) -> None:
    """With falling demand, papers report the first local minimum. Add it to the message."""
    cycles = time_scale(run, run.demand, run.model.costs.order) * _PROFILED
    cycles = cycles[cycles < min(limits.longest_cycle, run.known_until)]
    if limits.cycle or not (np.diff(run.demand(cycles) + 0 * cycles) < 0).any():
        return
    shares = _SHARES if limits.stocked_share is None else np.array([[limits.stocked_share]])
    price = np.asarray(error.place["price"]) if "price" in error.place else None
    tried = Decisions(np.minimum(shares * cycles, limits.expiry), cycles, price)
    profile = np.fmin.reduce(Accounts(run, tried, ROUGH_ORDER).loss_rate)
    for past_minimum in cycles[1:][np.diff(profile) > 0][1:2]:
        longest = float(f"{past_minimum:.2g}")
        with suppress(ArithmeticError, ValueError):
            best = find_best(run, replace(limits, max_cycle=longest)).solution()
            if best.cycle < longest:
                error.args = (
                    f"{error}. There is a local optimum at cycle = {best.cycle:.6g}, with "
                    f"cost_rate {best.cost_rate:.6g}, and max_cycle={longest:g} gives it",
                )


def _near_credit_period(
    run: OneStoreCycle, limits: Limits, outcome: SearchResult
) -> SearchResult | None:
    """Differences across the end of the period lose digits, so solve the smooth case before it."""
    if not run.interest or isinstance(outcome.result, Exception):
        return None
    period = run.interest.credit.period
    if not abs(outcome.result.decisions.stockout_time - period) < _NEAR_PERIOD * period:
        return None
    smooth = copy(run)
    smooth.interest = replace(run.interest, extended=True)
    problem = _PolicySearch(smooth, replace(limits, expiry=min(limits.expiry, 1.5 * period)))
    stockout_time, cycle, price = problem.limits.decisions(**problem.ending.point)
    if not -10 * _NEAR_PERIOD < (past := stockout_time / period - 1) < _ON_PERIOD:
        return None
    if on_corner := past > -_ON_PERIOD:
        spare, stockout_time = cycle > stockout_time, np.asarray(period, dtype=float)
        cycle = np.maximum(cycle * spare, period)
    accounts = Accounts(run, Decisions(stockout_time, np.asarray(cycle), price))
    found = _found(run, accounts, outcome.status == "bound", problem.ending.second_order)
    return found._replace(status="corner") if on_corner and found.status == "interior" else found


def _found(
    run: OneStoreCycle, accounts: Accounts, on_bound: bool, second_order: bool
) -> SearchResult:
    if not np.isfinite(accounts.loss_rate):
        return SearchResult(np.inf, policy_fault(run, accounts.decisions))
    status = "bound" if on_bound else "interior"
    return SearchResult(float(accounts.loss_rate), accounts, status, second_order)


def _orders_for(run: OneStoreCycle, policy: Decisions) -> Sequence[int | None]:
    """As `SEARCH_ORDERS`, but from the first order that is accurate at this policy."""
    exact = Accounts(run, policy).loss_rate
    for index, order in enumerate(ORDERS):
        if np.isclose(Accounts(run, policy, order).loss_rate, exact, TOLERANCE, 0):
            return order, *ORDERS[index:], None
    return [None]


class _PolicySearch:
    """One search of one model. `near` a policy, it uses no rule that is too coarse there."""

    def __init__(self, run: OneStoreCycle, limits: Limits, near: Decisions | None = None) -> None:
        self.run, self.limits = run, limits
        self.axes = axes_near(run, limits, near) if near else search_axes(run, limits)
        # The search checks its best policy at full accuracy, and that work is kept.
        self._checked: Accounts | None = None
        if not self.axes:
            self.ending = GridEnding(float(np.fmin(self._loss_rate(None), np.inf)), {}, True)
            return
        orders = _orders_for(run, near) if near else SEARCH_ORDERS
        forms = (partial(self._loss_rate, order) for order in orders)
        self.search = GridSearch(self.axes, *forms)
        self.ending = self.search.run()

    def price(self, ending: GridEnding) -> Accounts:
        decisions = self.limits.decisions(**ending.point)
        if self._checked and self._checked.decisions == decisions:
            return self._checked
        return Accounts(self.run, decisions)

    def _loss_rate(self, order: int | None, *variables: Array) -> Array:
        decisions = self.limits.decisions(**dict(zip(self.axes, variables, strict=True)))
        if len(self.run.kinks) <= _FEW_KINKS or not decisions.cycle.ndim:
            return self._priced(order, decisions)
        # Every policy in an array is cut into as many pieces as the longest, so sort them first.
        table = np.array(np.broadcast_arrays(*(x for x in decisions if x is not None)))
        groups = np.frexp(np.searchsorted(self.run.kinks, table[1]) // _FEW_KINKS)[1]
        losses = np.full(groups.shape, np.nan)
        for group in np.unique(groups):
            if (chosen := (groups == group) & (table[1] <= self.run.known_until)).any():
                losses[chosen] = self._priced(order, Decisions(*table[:, chosen]))
        return losses

    def _priced(self, order: int | None, decisions: Decisions) -> Array:
        accounts = Accounts(self.run, decisions, order)
        if not order and not accounts.loss_rate.ndim:
            self._checked = accounts
        return np.where(accounts.loss_rate > -np.inf, accounts.loss_rate.clip(-UNBOUNDED), np.nan)


def _solve_if_steady(run: OneStoreCycle, limits: Limits) -> SearchResult | None:
    """Solve the common case that needs no search. Return None for any other."""
    model, costs, demand = run.model, run.model.costs, run.demand.rate
    customers, weibull = model._customers or Backlog(np.inf), as_weibull(run.store.decay.rate)
    impatience, lost_sale_cost = (
        (customers.impatience, customers.lost_sale_cost)
        if isinstance(customers, PartialBacklog)
        else (0.0, 0.0)
    )
    held = (
        limits.cycle
        or limits.max_cycle < np.inf
        or (run.queue and limits.stocked_share is not None)
    )
    if (
        held
        or type(run) is not OneStoreCycle
        or run.interest
        or model.price is not None
        or costs.discount_rate
    ):
        return None
    if callable(costs.holding) or not weibull or impatience is None or costs.order == 0:
        return None
    if not isinstance(demand, Constant):
        return None
    numbers = [
        *(costs.order / demand.rate, costs.holding, costs.holding_slope),
        *(costs.unit - costs.salvage, np.log(weibull.alpha) if weibull.alpha else -np.inf),
        *(weibull.beta, limits.expiry, customers.cost, impatience, lost_sale_cost - costs.unit),
    ]
    item = _steady.Items(*np.array(numbers, dtype=float)[:, None])
    if (item.keeping_is_free & (item.expiry == np.inf)) or item.waiting_is_free:
        return None
    stocked, short = (column[0, ...] for column in _steady.solve(item)[:2])
    if short == np.inf:
        error = NoOptimumError(f"no optimum. {ADVICE['do_not_stock']}", reason="do_not_stock")
        return SearchResult(demand.rate * lost_sale_cost, error)
    if not 0 < stocked + short < np.inf:
        return None
    accounts = Accounts(run, Decisions(stocked, np.asarray(stocked + short)))
    return _found(run, accounts, bool(stocked == limits.expiry), second_order=True)
