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
# The step of a difference, as a share of the gaps nearby. A gap keeps a sliver of that step.
_STEP, _SLIVER = 1e-4, 1e-6
# In steps: how near a limit a gap is tight, how near a jump a time goes onto it, and a hop off it.
_TIGHT, _SNAP, _HOP = 5, 1.5, 3
# Moves, as shares of a gap, that end the descent: any, and one that had to be cut this short.
_SETTLED, _STUCK, _CUT_SHORT = 1e-6, 5e-4, 0.3
# The rounding in a sum of links, and a step that lands on a jump in spite of rounding.
_NOISE, _ONTO = 1e-14, 1 + 1e-12
_MOST_STEPS, _MOST_CUTS, _MOST_HOLDS = 300, 12, 50
# Where the Hessian is not definite, its diagonal gains these shares of itself and of a floor.
_DAMPINGS, _LEAST_CURVATURE = (0, *np.geomspace(1e-4, 1e8, 13)), 1e-3
# Against curvatures of about 1, this holds a gap as closely as the times are promised.
_STIFFNESS = 1e11


def settle(links: Links, times: Array, free: Mask, longest: Array, kinks: Sequence[float]) -> Array:
    """Move the `free` times to the nearest minimum. They must start within their limits."""
    gaps = np.diff(times)
    nearby = np.convolve(np.pad(gaps, 1, mode="edge"), np.ones(3) / 3, "valid")
    # A power of two can be added to a late time without rounding.
    step = np.asarray(2 ** np.round(np.log2(_STEP * np.minimum(nearby, longest))), dtype=float)
    limits = np.array([_SLIVER * step, longest - _SLIVER * step])
    limits = np.where(free[:-1] | free[1:], limits, [[-np.inf], [np.inf]])
    breakpoints, left = np.array([-np.inf, *kinks, np.inf]), np.full(times.shape, np.nan)
    blur = np.maximum(np.append(step, 0), np.append(0, step))
    for _ in range(_MOST_STEPS):
        # Differences across a jump in demand mislead, so a time goes right onto it or well clear.
        tight = np.abs(limits - np.diff(times)).min(axis=0) < _TIGHT * blur.max()
        loose = free & (_at_times(tight, tight) == 0)
        nearest = breakpoints[np.abs(breakpoints[:, None] - times).argmin(axis=0)]
        times = np.where(loose & (np.abs(nearest - times) < _SNAP * blur), nearest, times)
        cost, gradient, curvatures, mixed, rises = _derivatives(links, times, free, step, longest)
        moving = free & (times != nearest)
        leaving = loose & ~moving & (rises < 0).any(axis=0) & (left != nearest)
        if leaving.any():
            left = np.where(leaving, nearest, left)
            times = times + leaving * _HOP * blur * np.where(rises[0] < rises[1], 1, -1)
            continue
        size = np.abs(curvatures).max() + np.abs(gradient).max() / nearby.max()
        move = _newton_step(
            gradient / size, curvatures / size, mixed / size, moving, limits - np.diff(times)
        )
        # A step ends at the first jump in demand that it meets.
        below, above = breakpoints.searchsorted(times) - 1, breakpoints.searchsorted(times, "right")
        bracket = breakpoints[below], breakpoints[above]
        room = np.abs(np.where(move < 0, *bracket) - times) / np.abs(move)
        length = (np.abs(move)[1:] / nearby).max()
        step_length = min(1.0, 1 / length, room.min() * _ONTO)
        before, noise = links(times[:-1], times[1:]).sum(), _NOISE * cost
        for _ in range(_MOST_CUTS):
            trial = np.maximum.accumulate((times + step_length * move).clip(*bracket)).clip(
                0, times[-1]
            )
            if improved := links(trial[:-1], trial[1:]).sum() <= before + noise:
                times = trial
                break
            step_length /= 3
        if length < _SETTLED or (length < _STUCK and step_length < _CUT_SHORT):
            return np.asarray(times)
        if not improved:
            break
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
    curvatures = (ahead + behind) / step**2
    mixed = (curvatures[2] - curvatures[0] - curvatures[1]) / 2
    shift = np.array([times[:-1], times[1:]]) - centre
    slopes = (ahead - behind)[:2] / (2 * step) + curvatures[:2] * shift + mixed * shift[::-1]
    rises = np.array([_at_times(*side[:2] / step) for side in (ahead, behind)])
    return float(np.abs(middle).sum()), _at_times(*slopes), _at_times(*curvatures[:2]), mixed, rises


def _newton_step(
    gradient: Array, curvatures: Array, mixed: Array, moving: Mask, room: Array
) -> Array:
    """The least of the quadratic model, with the change in each gap kept within its `room`."""
    from scipy.linalg import LinAlgError, solveh_banded

    if not np.isfinite(gradient + curvatures).all():
        raise ConvergenceError("could not compute the cost of some orders in the season")
    for damping in _DAMPINGS:
        move, tried = np.zeros(gradient.size), np.empty(0, dtype=bool)
        with suppress(LinAlgError):
            for _ in range(_MOST_HOLDS):
                targets = np.diff(move).clip(*room)
                held = targets != np.diff(move)
                if np.array_equal(held, tried):
                    return move
                spring, tried = _STIFFNESS * held, held
                pull = _at_times(-spring * targets, spring * targets)
                diagonal = (
                    curvatures
                    + damping * (np.abs(curvatures) + _LEAST_CURVATURE)
                    + _at_times(spring, spring)
                )
                coupling = np.append(0.0, (mixed - spring) * moving[:-1] * moving[1:])
                bands = [coupling, np.where(moving, diagonal, 1.0)]
                move = solveh_banded(bands, (pull - gradient) * moving)
    raise ConvergenceError("could not compute a step that improves the season's orders")
