"""Rates that swing up and down, which give the cost many local minima and defeat a coarse rule."""

from dataclasses import replace
from typing import Any

import numpy as np

from invlib._inputs import Array
from invlib.model._accounts import Accounts, Decisions
from invlib.model._axes import Limits, swing_length
from invlib.model._cycles import OneStoreCycle
from invlib.model._quadrature import ORDERS, ROUGH_ORDER
from invlib.rates import Constant, Function, Linear

# A best cycle is often a whole number of swings, so samples at a round share of it could miss them.
_LOOK_AHEAD = np.pi, 16 * np.pi
# The cycles to compare with a given one, as multiples of it. Demand is averaged between them.
_MULTIPLES = np.append(1.25 ** np.arange(-10, 15), 25 * 4.0 ** np.arange(1, 7))
# Where demand is sampled between two cycles, and the stocked shares tried beside the best one's.
_SAMPLES = (np.arange(2000) + 0.5) / 2000
_SHARES = 0, 0.5, 1
# An estimate counts if two rules agree on it to this share.
_AGREE = 1e-2


def has_swings(run: OneStoreCycle, cycle: float) -> bool:
    """Whether a rate swings, or jumps without end, in cycles up to 50 times as long as this."""
    curves = [*run.curves, *([run.queue.stays] if run.queue else [])]
    curved = (curve for curve in curves if not isinstance(curve.rate, Constant | Linear))
    swings = (swing_length(curve, 0, far * cycle) for curve in curved for far in _LOOK_AHEAD)
    return run.known_until < np.inf or any(swings)


def find_better_cycle(
    run: OneStoreCycle, limits: Limits, best: Decisions, value: float
) -> Decisions | None:
    """A policy with another cycle, whose loss seems to be below the `value` of the `best`.

    Integrals over hundreds of swings do not converge. So these losses are estimates, for a demand
    that is averaged from each cycle tried to the next, and so has the same total up to each.
    """
    cycles = np.unique(np.minimum(best.cycle * _MULTIPLES, limits.longest_cycle))
    averaged = _averaged(run, cycles)
    cycles = cycles[cycles != best.cycle]
    if limits.stocked_share is None:
        shares = np.append(_SHARES, best.stockout_time / best.cycle)
        stocked = np.vstack([np.outer(shares, cycles), np.minimum(best.stockout_time, cycles)])
    else:
        stocked = limits.stocked_share * cycles
    stocked, cycles = np.broadcast_arrays(np.minimum(stocked, limits.expiry), cycles)
    rough = Accounts(averaged, Decisions(stocked, cycles, best.price), ROUGH_ORDER).loss_rate
    if not (lower := rough < value).any():
        return None
    stocked, cycles = stocked[lower], cycles[lower]
    losses = Accounts(averaged, Decisions(stocked, cycles, best.price), ORDERS[0]).loss_rate
    losses = np.where(np.isclose(losses, rough[lower], _AGREE, 0), losses, np.inf)
    at = int(losses.argmin())
    return Decisions(stocked[at, ...], cycles[at, ...], best.price) if losses[at] < value else None


def _averaged(run: OneStoreCycle, times: Array) -> OneStoreCycle:
    """The same model with a demand that is constant between `times`."""
    edges = np.append(0.0, times)
    samples = run.demand(edges[:-1, None] + np.diff(edges)[:, None] * _SAMPLES)
    means = np.broadcast_to(samples, (times.size, _SAMPLES.size)).mean(axis=1)
    demand = Function(lambda t: means[times[:-1].searchsorted(t)], kinks=times[:-1].tolist())
    model: Any = replace(run.model, demand=demand)
    averaged: OneStoreCycle = model._run
    return averaged
