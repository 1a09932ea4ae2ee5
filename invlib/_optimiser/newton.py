"""Walk downhill by Newton's method, and by Nelder–Mead where that sticks."""

from functools import partial
from typing import NamedTuple

import numpy as np

from invlib._inputs import TINY, Array, Mask
from invlib._optimiser.differences import CLEAR, ROUNDING, SHORT, Landscape, Spot, survey

_STRIDES = np.append(1.0, 0.5 ** np.array([*range(-4, 8), *range(8, 30, 2)]))[:, None]
# One step places the policy ten times better than promised, and one is worth taking on trust.
_ARRIVED, _TRUSTED = 1e-8, 0.6
# Near its bottom, a bowl is not this many times deeper than its bend foretells.
_MARGIN = 5
# Sums over many nodes are this much noisier than one rounding.
_NOISE = 16 * ROUNDING
# A descent ends after this many steps that gain nothing, and this many that crawl. A crawl toward
# a wall does get there, so a step along a crease counts as several.
_MOST_STALLS, _MOST_CRAWLS, _CREASE_CRAWL, _MOST_STEPS = 3, 20, 5, 500
# Steps off a crease, counted in creases. The long ones shorten a walk down a flight of them.
_ASIDE = np.outer([1e-7, 1e-3, 0.03, 0.4, 2, 6], [-1, 1]).ravel()
# Nelder–Mead: its first simplex, one that fits a sawtooth's well, its last, and a thorough last.
_WIDE, _NARROW, _FINE, _FINEST, _MOST_RESTARTS = 0.1, -1e-3, 1e-9, 1e-13, 8


class Ground(NamedTuple):
    """A `landscape`, and the `reach` of each coordinate in a column. The first may have `creases`.

    A `thorough` descent ends with one more step, for which it tries every size of difference.
    """

    landscape: Landscape
    reach: Array
    creases: Array
    thorough: bool


def descend(ground: Ground, point: Array, bar: float = np.inf) -> Spot:
    """Walk downhill from a point. Give up in a bowl that is clearly too shallow to beat the `bar`.

    Differences across a crease mislead. So a descent stops on it, follows it to its lowest point,
    and leaves only if one side is lower still. An infinite coordinate stays as it is.
    """
    creases, free = ground.creases, np.isfinite(point)
    if not (free[0] and creases.size):
        return _descend_smoothly(ground, point, free, bar)
    edges, cell = np.insert(ground.reach[:, 0], 1, creases), ground.reach.copy()
    for _ in range(_MOST_STEPS):
        if point[0] not in creases:
            cell[:, 0] = edges[creases.searchsorted(point[0]) :][:2]
            spot = _descend_smoothly(ground._replace(reach=cell), point, free, bar)
            if (point := spot.point)[0] not in creases:
                return spot
        along = free & (np.arange(point.size) > 0)
        spot = _descend_smoothly(ground._replace(creases=creases[:0]), point, along, bar)
        sides = np.tile(spot.point, (_ASIDE.size, 1))
        places = edges.searchsorted(point[0]) + _ASIDE
        sides[:, 0] = np.interp(places, np.arange(edges.size), edges)
        values = ground.landscape(sides)
        if not values[np.abs(_ASIDE) < 1].min() < spot.value - _NOISE * abs(spot.value):
            return spot._replace(quadratic=False, is_corner=spot.is_bowl or not along.any())
        point = sides[values.argmin()]
    return spot._replace(settled=False)


def _descend_smoothly(ground: Ground, point: Array, free: Mask, bar: float) -> Spot:
    """Move the `free` coordinates downhill, as far as a minimum, a wall or a crease."""
    landscape, thorough = ground.landscape, ground.thorough
    if not free.any():
        return Spot(float(landscape(point[None])[0]), point, np.empty(0), np.empty((0, 0)))
    look = partial(survey, landscape, free=free, thrifty=not thorough)
    spot, stalls, crawls, previous = look(point), 0, 0, 0.0
    floor, ceiling = np.where(free, ground.reach, point)
    for _ in range(_MOST_STEPS):
        value, point, gradient, hessian = spot[:4]
        moving = np.where(gradient > 0, (point > floor)[free], (point < ceiling)[free])
        if crawls >= _MOST_CRAWLS:
            return spot._replace(quadratic=False)
        if stalls == _MOST_STALLS or spot.walled or not gradient[moving].any():
            return spot
        bends, directions = np.linalg.eigh(hessian[moving][:, moving])
        slopes, step = directions.T @ gradient[moving], np.zeros(point.size)
        # Taking the size of each bend leads away from saddles; no step is longer than 2.
        sizes = np.maximum(np.maximum(np.abs(bends), np.abs(slopes) / 2), TINY)
        step[np.flatnonzero(free)[moving]] = -directions @ (slopes / sizes)
        trials, length = (point + _STRIDES * step).clip(floor, ceiling), np.abs(step).max()
        gain = -float(gradient @ step[free]) / 2
        if value - _MARGIN * gain > bar and spot.is_bowl:
            return spot
        # Where each step is the square of the last, the next can be foreseen to be negligible.
        is_foreseen = spot.smooth and length < SHORT and length**3 < (SHORT * previous) ** 2
        if length < _ARRIVED or is_foreseen:
            if thorough:
                spot, thorough = look(trials[0], thorough=True), False
                continue
            return spot._replace(value=value - gain, point=trials[0])
        noise, previous = _NOISE * abs(value), length
        # Near a crease a survey is dear, and the full step seldom lands well.
        is_trusted = length < _TRUSTED and (spot.smooth or spot.quadratic)
        is_clear = trials[0, 0] not in ground.creases
        ahead = look(trials[0]) if is_trusted and is_clear else None
        if ahead is None or ahead.value > value + noise:
            values, previous = landscape(trials), 0.0
            best = int(values.argmin()) if values.min() < value - noise else 0
            if values[best] > value + CLEAR * ROUNDING * abs(value):
                return spot
            if trials[best, 0] in ground.creases:
                return spot._replace(point=trials[best])
            # Along a crease, a wall or the end of its reach, a descent only crawls.
            if not (spot.smooth and moving.all()):
                crawls += 1 if values[best - 1] == np.inf else _CREASE_CRAWL
            ahead = look(trials[best])
        # Where values no longer tell points apart, the gradient still gains digits for a while.
        stalls += ahead.value >= value - noise
        spot = ahead
    return spot._replace(settled=False)


def polish_rough(ground: Ground, spot: Spot) -> Spot:
    """Improve on a point where Newton's method stuck at a corner or a jump.

    A `thorough` polish also leaves any bound, and tries the lowest few wells nearby, since a
    sawtooth has one for each tooth.
    """
    from scipy.optimize import minimize

    landscape, reach, thorough = ground.landscape, ground.reach, ground.thorough
    value, point = spot.value, spot.point.clip(*reach) if thorough else spot.point
    free = np.isfinite(point)
    free[0] &= point[0] not in ground.creases
    axes, last_size = np.eye(point.size)[free], _FINEST if thorough else _FINE

    def restart(start: Array, size: float) -> tuple[float, Array]:
        simplex = size * np.eye(len(axes) + 1, len(axes))
        options = {"initial_simplex": simplex, "xatol": last_size, "fatol": np.inf}
        found = minimize(
            lambda move: landscape((start + move @ axes)[None])[0],
            simplex[-1],
            method="Nelder-Mead",
            options=options,
        )
        end = start + found.x @ axes
        return float(found.fun), np.where(np.isfinite(end), end.clip(*reach), end)

    offsets = np.linspace(-2, 2, 2001)[:, None]
    for _ in range(_MOST_RESTARTS):
        ends = [restart(point, _WIDE)]
        for axis in axes if thorough else ():
            line = landscape(point + offsets * axis)
            wells = 1 + np.flatnonzero((line[1:-1] < line[:-2]) & (line[1:-1] < line[2:]))
            lowest = wells[line[wells].argsort()[:3]]
            ends += [restart(point + offsets[well] * axis, _NARROW) for well in lowest]
        best = min(ends, key=lambda end: end[0])
        if best[0] >= value - CLEAR * ROUNDING * abs(value):
            break
        value, point = best
        if len(axes) == 1 and not thorough:
            break
    return spot if value == spot.value else survey(landscape, point, np.isfinite(point))
