"""A check that shares no mathematics with the solver: single units, and single customers."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from invlib._calling import call_on_arrays
from invlib._inputs import Array, Mask, UserFunction, as_amounts, check_number

__all__ = ["Supply", "interval", "simulate"]

Curve: TypeAlias = float | UserFunction
# Shares of a cycle, crowded near zero, where a rate may be infinite.
_TIME_GRID = np.linspace(0, 1, 2**16 + 1) ** 4


@dataclass(frozen=True, kw_only=True)
class Supply:
    """The goods that enter one store in a cycle.

    All but `quantity` are numbers, or functions of the time since the cycle began.

    Parameters
    ----------
    quantity, rate
        How many units come, and how fast. With no `rate`, all are there at time 0.
    decay, holding
        For one unit on the shelf: its risk of spoiling, and its cost, per unit time.
    unit_cost, spoilage_cost
        Paid when a unit arrives, and when it spoils.
    """

    quantity: float
    rate: Curve | None = None
    decay: Curve = 0.0
    holding: Curve = 0.0
    unit_cost: Curve = 0.0
    spoilage_cost: Curve = 0.0


def simulate(
    *supplies: Supply,
    demand: Curve,
    cycle: float,
    order_cost: float = 0.0,
    waiting_cost: Curve = 0.0,
    stays: Curve = 1.0,
    lost_sale_cost: Curve = 0.0,
    discount_rate: float = 0.0,
    poisson: bool = False,
    group: int = 1,
    split: float = 1.0,
    runs: int = 100,
    seed: int = 0,
) -> dict[str, Array]:
    """Play out `runs` independent cycles. The same `seed` gives the same cycles.

    Parameters
    ----------
    *supplies
        A customer takes the oldest unit that is still good, and in a tie the first listed.
    demand, cycle
        Units per unit time, as a number or a function of time, and the length of a cycle.
    order_cost, discount_rate
        The fixed cost of a cycle, and the rate at which all costs are discounted to its start.
    stays, waiting_cost, lost_sale_cost
        A customer who finds no stock waits to the end of the cycle with probability `stays`, a
        number or a function of that wait. The costs are per unit time waited, and per sale lost.
    poisson, group
        Customers come evenly spaced, or at random if `poisson`, and `group` of them at once.
    split
        Each unit is cut into this many pieces, and each supply is rounded to whole pieces.
        A customer wants one piece. Results are in the original units.

    Returns
    -------
    dict of arrays
        For each run: its ``cost``; the units ``sold``, ``spoiled`` and ``left`` at the end, which
        cost nothing more; and the demand that ``waited`` or was ``lost``.

    Examples
    --------
    >>> from math import exp
    >>> from invlib.simulation import Supply, interval, simulate
    >>> shelf = Supply(quantity=100, decay=0.5)
    >>> mean, margin = interval(simulate(shelf, demand=0, cycle=1, runs=400)["spoiled"])
    >>> print(f"{mean:.1f} ± {margin:.1f}, and in theory {100 * (1 - exp(-0.5)):.1f}")
    39.2 ± 0.7, and in theory 39.3
    """
    for name, number in {"cycle": cycle, "split": split}.items():
        check_number(name, number, strict=True)
    for name, number in {"order_cost": order_cost, "discount_rate": discount_rate}.items():
        check_number(name, number)
    for name, whole, least in ("group", group, 1), ("runs", runs, 1), ("seed", seed, 0):
        if not isinstance(whole, Integral) or whole < least:
            raise ValueError(f"{name} must be a whole number of at least {least}, not {whole!r}")
    if not supplies or not all(isinstance(supply, Supply) for supply in supplies):
        raise TypeError(f"supplies must be one Supply or more, not {supplies!r}")
    # Uniform draws only: NumPy's other distributions may change between its versions.
    lives, visits, moods = (rng.random for rng in np.random.default_rng(seed).spawn(3))
    clock = cycle * _TIME_GRID

    def paid(name: str, cost: Curve, times: Array) -> Array:
        return _at(name, cost, times) * np.exp(-discount_rate * times)

    def meter(name: str, cost: Curve, times: Array | float) -> Array:
        return np.asarray(np.interp(times, clock, _total(name, cost, clock, discount_rate)))

    wanted = _total("demand", demand, clock) * split / group
    # Enough rows for all but one Poisson cycle in 10¹¹. NaN marks a customer who never came.
    rows = int(wanted[-1] + poisson * (7 * wanted[-1] ** 0.5 + 15)) + 1
    if poisson:
        turns = np.cumsum(-np.log1p(-visits((rows, runs))), axis=0)
    else:
        turns = np.arange(rows)[:, None] + visits(runs)
    comes = np.interp(turns, wanted, clock, right=np.nan).repeat(group, axis=0)

    units = [_draw_units(supply, split, clock, lives, runs) for supply in supplies]
    arrives, spoils = (np.concatenate(part) for part in zip(*units, strict=True))
    taken, served = _serve(comes, arrives, spoils)
    sold, ends = np.isfinite(taken), np.minimum(taken, spoils)
    spoiled = np.isfinite(ends) & ~sold

    cost = np.zeros(runs)
    by_supply = np.split(np.arange(len(arrives)), np.cumsum([len(times) for times, _ in units]))
    for supply, its in zip(supplies, by_supply, strict=False):
        cost += paid("unit_cost", supply.unit_cost, arrives[its]).sum()
        cost += meter("holding", supply.holding, ends[its]).sum(axis=0)
        cost -= meter("holding", supply.holding, arrives[its]).sum()
        when, run = spoils[its][spoiled[its]], np.nonzero(spoiled[its])[1]
        cost += np.bincount(run, paid("spoilage_cost", supply.spoilage_cost, when), runs)

    unserved = np.isfinite(comes) & ~served
    when, run = comes[unserved], np.nonzero(unserved)[1]
    if ((chance := _at("stays", stays, cycle - when)) > 1).any():
        raise ValueError(f"stays must be at most 1, not {chance.max():g}")
    waits = moods(len(when)) < chance
    waiting = meter("waiting_cost", waiting_cost, cycle) - meter("waiting_cost", waiting_cost, when)
    leaving = paid("lost_sale_cost", lost_sale_cost, when)
    cost += np.bincount(run, np.where(waits, waiting, leaving), runs)

    counts = {"sold": sold.sum(0), "spoiled": spoiled.sum(0), "left": np.isinf(ends).sum(0)}
    counts |= {"waited": np.bincount(run, waits, runs), "lost": np.bincount(run, ~waits, runs)}
    return {"cost": order_cost + cost / split} | {name: n / split for name, n in counts.items()}


def interval(samples: ArrayLike, confidence: float = 0.99) -> tuple[float, float]:
    """Return the mean of independent `samples`, and the half-width of its confidence interval.

    The half-width is t s / √n, for n samples with standard deviation s, and Student's quantile t.
    """
    values = np.asarray(samples, dtype=float)
    if values.ndim != 1 or len(values) < 2 or not np.isfinite(values).all():
        raise ValueError("samples must be a list of two or more finite numbers")
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must be between 0 and 1, not {confidence}")
    error = values.std(ddof=1) / np.sqrt(len(values))
    return float(values.mean()), float(stdtrit(len(values) - 1, (1 + confidence) / 2) * error)


def _at(name: str, curve: Curve, times: Array) -> Array:
    if not callable(curve):
        check_number(name, curve)
    (values,) = as_amounts(**{name: call_on_arrays(curve, times) if callable(curve) else curve})
    return np.broadcast_to(values, times.shape)


def _total(name: str, rate: Curve, clock: Array, discount_rate: float = 0.0) -> Array:
    """The running total of a rate, at each time of the clock."""
    middles = (clock[1:] + clock[:-1]) / 2
    steps = _at(name, rate, middles) * np.exp(-discount_rate * middles) * np.diff(clock)
    return np.append(0.0, np.cumsum(steps))


def _draw_units(
    supply: Supply, split: float, clock: Array, draw: Callable[..., Array], runs: int
) -> tuple[Array, Array]:
    """When each unit arrives, and when it would spoil in each run: inf if not in this cycle."""
    check_number("quantity", supply.quantity)
    arrives = np.zeros(round(supply.quantity * split))
    if supply.rate is not None:
        made = _total("rate", supply.rate, clock)
        if made[-1] < supply.quantity * (1 - 1e-4):
            raise ValueError(f"rate makes only {made[-1]:g} in a cycle, which is below quantity")
        arrives = np.interp(np.arange(len(arrives)) + 0.5, made * split, clock)
    # Each unit can bear a random amount of risk, and spoils when it has run that much.
    risk = _total("decay", supply.decay, clock)
    limit = np.interp(arrives, clock, risk)[:, None] - np.log1p(-draw((len(arrives), runs)))
    return arrives, np.interp(limit, risk, clock, right=np.inf)


def _serve(comes: Array, arrives: Array, spoils: Array) -> tuple[Array, Mask]:
    """When each unit is taken (inf if never), and which customers get one."""
    run = np.arange(comes.shape[1])
    # The row of units ends with one that never arrives.
    order = np.append(np.argsort(arrives, kind="stable"), len(arrives))
    arrives = np.append(arrives, np.inf)[order]
    spoils = np.vstack([spoils, np.full(len(run), np.inf)])[order]
    taken, served = np.full(spoils.shape, np.inf), np.zeros(comes.shape, dtype=bool)
    front = np.zeros_like(run)
    for customer, now in enumerate(comes):
        # A customer sees whether a unit has spoiled by now, and never when it will.
        while (gone := spoils[front, run] <= now).any():
            front += gone
        served[customer] = found = arrives[front] <= now
        taken[front, run] = np.where(found, now, np.inf)
        front += found
    return taken[np.argsort(order)[:-1]], served
