"""Search a model's inputs and its policy at once, so that no model but the best is solved."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np

from invlib._inputs import Array
from invlib.model._accounts import Accounts
from invlib.model._axes import Limits, search_axes
from invlib.model._cycles import OneStoreCycle
from invlib.model._quadrature import SEARCH_ORDERS
from invlib.model._search import Axis, GridEnding, GridSearch
from invlib.rates import assume_smooth

# More variables than this make a grid too large to scan.
_MOST_AXES = 4


class Stated(NamedTuple):
    run: OneStoreCycle
    limits: Limits
    overhead: float


def search_jointly(state: Callable[..., object], choices: Mapping[str, Axis]) -> GridEnding | None:
    """The best `choices` if they are a strict minimum. The caller must confirm their value."""

    @cache
    def stated(*values: float) -> object:
        with suppress(ArithmeticError, ValueError):
            return state(*values)
        return None

    central = (axis.value(axis.grid[np.abs(axis.grid).argsort()]) for axis in choices.values())
    typical = next(filter(None, (stated(*values) for values in product(*central))), None)
    if not isinstance(typical, Stated):
        return None
    policy = search_axes(typical.run, typical.limits)
    if "cycle" in choices and "stockout_time" in policy:
        del policy["stockout_time"]
        policy = {"stocked_share": Axis.unscaled(0, 1, 21, 21)} | policy
    if len(choices) + len(policy) > _MOST_AXES:
        return None

    def loss_rate(order: int | None, *variables: Array) -> Array:
        table = np.stack(np.broadcast_arrays(*variables), -1)
        rows = table.reshape(-1, len(variables))
        groups, losses = defaultdict(list), np.full(len(rows), np.nan)
        for number, values in enumerate(rows[:, : len(choices)].tolist()):
            groups[tuple(values)].append(number)
        for values, chosen in groups.items():
            if isinstance(model := stated(*values), Stated):
                free = dict(zip(policy, rows[chosen, len(choices) :].T, strict=True))
                decisions = model.limits.decisions(**free)
                loss = Accounts(model.run, decisions, order).loss_rate + model.overhead
                losses[chosen] = np.where(
                    decisions.stockout_time <= model.limits.expiry, loss, np.nan
                )
        return losses.reshape(table.shape[:-1])

    queue = typical.run.queue
    token = assume_smooth.set(not (typical.run.kinks or (queue and queue.stays.kinks)))
    try:
        # Each point of a line costs a model, and the scan has already tried them all.
        axes = {name: replace(axis, line=axis.line[::4]) for name, axis in choices.items()}
        # Cycles far past the time scale are left to the solve that confirms the result.
        for name, axis in policy.items():
            axes[f"policy {name}"] = replace(axis, grid=axis.grid[axis.grid <= axis.line.max()])
        ending = GridSearch(axes, *(partial(loss_rate, order) for order in SEARCH_ORDERS)).run()
    except (ArithmeticError, KeyError):  # a KeyError if some models have other decisions
        return None
    finally:
        assume_smooth.reset(token)
    if not (ending.is_optimum and ending.second_order):
        return None
    return replace(ending, point={name: ending.point[name] for name in choices})
