"""Minimise a sum of links, each a function of two neighbouring times.

The Hessian is tridiagonal, so a Newton step takes time in proportion to the number of links. A very
stiff spring holds any gap that would close, or pass its longest.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from invlib._inputs import Array, Mask
from invlib.errors import ConvergenceError

# Takes the links' starts and ends, along the last axis, and gives their costs.
Links = Callable[[Array, Array], Array]

_OFFSETS = np.array([[0, 1, -1, 0, 0, 1, -1], [0, 0, 0, 1, -1, 1, -1]])[..., None]
_STIFFNESS = 1e11


def settle(links: Links, times: Array, free: Mask, longest: Array, kinks: Sequence[float]) -> Array:
    """Move the `free` times to the nearest minimum. They must start within their limits."""
    gaps = np.diff(times)
    nearby = np.convolve(np.pad(gaps, 1, mode="edge"), np.ones(3) / 3, "valid")
    # A power of two can be added to a late time without rounding.
    step = np.asarray(2 ** np.round(np.log2(1e-4 * np.minimum(nearby, longest))), dtype=float)
    limits = np.array([1e-6 * step, longest - 1e-6 * step])
    limits = np.where(free[:-1] | free[1:], limits, [[-np.inf], [np.inf]])
    creases, left = np.array([-np.inf, *kinks, np.inf]), np.full(times.shape, np.nan)
    blur = np.maximum(np.append(step, 0), np.append(0, step))
    for _ in range(300):
        # Differences across a jump in demand mislead, so a time goes right onto it or well clear.
        tight = np.abs(limits - np.diff(times)).min(axis=0) < 5 * blur.max()
        loose = free & (_at_times(tight, tight) == 0)
        nearest = creases[np.abs(creases[:, None] - times).argmin(axis=0)]
        times = np.where(loose & (np.abs(nearest - times) < 1.5 * blur), nearest, times)
        cost, gradient, bends, mixed, rises = _derivatives(links, times, free, step, longest)
        moving = free & (times != nearest)
        leaving = loose & ~moving & (rises < 0).any(axis=0) & (left != nearest)
        if leaving.any():
            left = np.where(leaving, nearest, left)
            times = times + leaving * 3 * blur * np.where(rises[0] < rises[1], 1, -1)
            continue
        moving |= free & ~loose & (rises < 0).any(axis=0) & (left != nearest)
        size = np.abs(bends).max() + np.abs(gradient).max() / nearby.max()
        move = _newton_step(
            gradient / size, bends / size, mixed / size, moving, limits - np.diff(times)
        )
        # A step ends at the first jump in demand that it meets.
        below, above = creases.searchsorted(times) - 1, creases.searchsorted(times, "right")
        reach = creases[below], creases[above]
        room = np.abs(np.where(move < 0, *reach) - times) / np.abs(move)
        length = (np.abs(move)[1:] / nearby).max()
        stride = min(1.0, 1 / length, room.min() * (1 + 1e-12))
        before, noise = links(times[:-1], times[1:]).sum(), 1e-14 * cost
        for _ in range(12):
            trial = np.maximum.accumulate((times + stride * move).clip(*reach)).clip(0, times[-1])
            if improved := links(trial[:-1], trial[1:]).sum() <= before + noise:
                times = trial
                break
            stride /= 3
        if length < 1e-6 or (length < 5e-4 and stride < 0.3):
            return np.asarray(times)
        if not improved:
            if not (moving & (times == nearest)).any():
                break
            left = np.where(times == nearest, nearest, left)
    worst = float(times[np.abs(move).argmax()])
    raise ConvergenceError(
        f"could not compute: the orders near time {worst:g} do not settle", place={"time": worst}
    )


def _at_times(as_start: Array, as_end: Array) -> Array:
    """Add up what each time gets from the link that it starts and from the one that it ends."""
    return np.asarray(np.append(as_start, 0.0) + np.append(0.0, as_end))


def _derivatives(
    links: Links, times: Array, free: Mask, step: Array, longest: Array
) -> tuple[float, Array, Array, Array, Array]:
    """The cost's size, its gradient, its Hessian's diagonals, and its rise on moving each way."""
    # Differences are taken a little inside any limit, and carried back by Taylor's formula.
    steps = step * np.array([free[:-1], free[1:]])
    first = np.maximum(times[:-1], times[0] + steps[0])
    last = np.minimum(times[1:], times[-1] - steps[1])
    change = (last - first).clip(steps.sum(0), longest - steps.sum(0)) - (last - first)
    by_end = free[1:] & (~free[:-1] | (last + change + step <= times[-1]))
    centre = np.array([first - change * ~by_end, last + change * by_end])
    middle, *around = links(*(centre[:, None] + _OFFSETS * steps[:, None]))
    ahead, behind = np.array(around[0::2]) - middle, np.array(around[1::2]) - middle
    bends = (ahead + behind) / step**2
    mixed = (bends[2] - bends[0] - bends[1]) / 2
    shift = np.array([times[:-1], times[1:]]) - centre
    slopes = (ahead - behind)[:2] / (2 * step) + bends[:2] * shift + mixed * shift[::-1]
    rises = np.array([_at_times(*side[:2] / step) for side in (ahead, behind)])
    return float(np.abs(middle).sum()), _at_times(*slopes), _at_times(*bends[:2]), mixed, rises


def _newton_step(gradient: Array, bends: Array, mixed: Array, moving: Mask, room: Array) -> Array:
    """The least of the quadratic model, with the change in each gap kept within its `room`."""
    from scipy.linalg import LinAlgError, solveh_banded

    if not np.isfinite(gradient + bends).all():
        raise ConvergenceError("could not compute the cost of some orders in the season")
    for damping in 0, *np.geomspace(1e-4, 1e8, 13):
        move, tried = np.zeros(gradient.size), np.empty(0, dtype=bool)
        with suppress(LinAlgError):
            for _ in range(50):
                targets = np.diff(move).clip(*room)
                held = targets != np.diff(move)
                if np.array_equal(held, tried):
                    return move
                spring, tried = _STIFFNESS * held, held
                pull = _at_times(-spring * targets, spring * targets)
                diagonal = bends + damping * (np.abs(bends) + 1e-3) + _at_times(spring, spring)
                coupling = np.append(0.0, (mixed - spring) * moving[:-1] * moving[1:])
                bands = [coupling, np.where(moving, diagonal, 1.0)]
                move = solveh_banded(bands, (pull - gradient) * moving)
    raise ConvergenceError("could not compute a step that improves the season's orders")
