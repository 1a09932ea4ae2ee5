"""Find a local minimum by Newton's method, and by Nelder–Mead where that stalls."""

from functools import partial
from typing import NamedTuple

import numpy as np

from invlib._inputs import TINY, Array, Mask
from invlib.model._differences import (
    CLEAR,
    ROUNDING,
    SHORT,
    BatchFunction,
    Iterate,
    differentiate,
)

_STEP_LENGTHS = np.append(1.0, 0.5 ** np.array([*range(-4, 8), *range(8, 30, 2)]))[:, None]
# One step places the policy ten times better than promised, and one is worth taking on trust.
_ARRIVED, _TRUSTED = 1e-8, 0.6
# Near a minimum, the true decrease is under this many times what the Hessian predicts.
_MARGIN = 5
# Sums over many nodes are this much noisier than one rounding.
_NOISE = 16 * ROUNDING
# A descent ends after this many steps that gain nothing, and this many slow ones. Slow steps
# toward a barrier do get there, so one along a kink counts as several.
_MOST_STALLS, _MOST_SLOW_STEPS, _KINK_WEIGHT, _MOST_STEPS = 3, 20, 5, 500
# Steps off a breakpoint, counted in breakpoints. The long ones skip several at once.
_ASIDE = np.outer([1e-7, 1e-3, 0.03, 0.4, 2, 6], [-1, 1]).ravel()
# Nelder–Mead: its first simplex, one that fits a sawtooth's tooth, its last, and a thorough last.
_WIDE, _NARROW, _FINE, _FINEST, _MOST_RESTARTS = 0.1, -1e-3, 1e-9, 1e-13, 8


class BoxedObjective(NamedTuple):
    """A `function` to minimise, with the `domain` of each coordinate in a column.

    The function may have a kink where the first coordinate is at one of the `breakpoints`.
    A `thorough` descent ends with one more step, for which it tries every size of difference.
    """

    function: BatchFunction
    domain: Array
    breakpoints: Array
    thorough: bool


def descend(problem: BoxedObjective, point: Array, incumbent: float = np.inf) -> Iterate:
    """Descend to a local minimum. Stop early near one that cannot beat the `incumbent` value.

    Differences across a breakpoint mislead. So a descent stops on it, minimises over the other
    coordinates, and leaves only if one side is lower still. An infinite coordinate stays as it is.
    """
    breakpoints, free = problem.breakpoints, np.isfinite(point)
    if not (free[0] and breakpoints.size):
        return _descend_smoothly(problem, point, free, incumbent)
    edges, cell = np.insert(problem.domain[:, 0], 1, breakpoints), problem.domain.copy()
    for _ in range(_MOST_STEPS):
        if point[0] not in breakpoints:
            cell[:, 0] = edges[breakpoints.searchsorted(point[0]) :][:2]
            iterate = _descend_smoothly(problem._replace(domain=cell), point, free, incumbent)
            if (point := iterate.point)[0] not in breakpoints:
                return iterate
        along = free & (np.arange(point.size) > 0)
        iterate = _descend_smoothly(
            problem._replace(breakpoints=breakpoints[:0]), point, along, incumbent
        )
        sides = np.tile(iterate.point, (_ASIDE.size, 1))
        places = edges.searchsorted(point[0]) + _ASIDE
        sides[:, 0] = np.interp(places, np.arange(edges.size), edges)
        values = problem.function(sides)
        if not values[np.abs(_ASIDE) < 1].min() < iterate.value - _NOISE * abs(iterate.value):
            return iterate._replace(
                quadratic=False, is_corner=iterate.is_minimum or not along.any()
            )
        point = sides[values.argmin()]
    return iterate._replace(settled=False)


def _descend_smoothly(
    problem: BoxedObjective, point: Array, free: Mask, incumbent: float
) -> Iterate:
    """Move the `free` coordinates downhill, as far as a minimum, a barrier or a breakpoint."""
    function, thorough = problem.function, problem.thorough
    if not free.any():
        return Iterate(float(function(point[None])[0]), point, np.empty(0), np.empty((0, 0)))
    iterate_at = partial(differentiate, function, free=free, try_shorter=not thorough)
    iterate, stalls, slow_steps, previous = iterate_at(point), 0, 0, 0.0
    lower, upper = np.where(free, problem.domain, point)
    for _ in range(_MOST_STEPS):
        value, point, gradient, hessian = iterate[:4]
        moving = np.where(gradient > 0, (point > lower)[free], (point < upper)[free])
        if slow_steps >= _MOST_SLOW_STEPS:
            return iterate._replace(quadratic=False)
        if stalls == _MOST_STALLS or iterate.at_barrier or not gradient[moving].any():
            return iterate
        curvatures, directions = np.linalg.eigh(hessian[moving][:, moving])
        components, step = directions.T @ gradient[moving], np.zeros(point.size)
        # Taking the size of each curvature leads away from saddles; no step is longer than 2.
        sizes = np.maximum(np.maximum(np.abs(curvatures), np.abs(components) / 2), TINY)
        step[np.flatnonzero(free)[moving]] = -directions @ (components / sizes)
        trials, length = (point + _STEP_LENGTHS * step).clip(lower, upper), np.abs(step).max()
        gain = -float(gradient @ step[free]) / 2
        if value - _MARGIN * gain > incumbent and iterate.is_minimum:
            return iterate
        # Where each step is the square of the last, the next can be foreseen to be negligible.
        is_foreseen = iterate.smooth and length < SHORT and length**3 < (SHORT * previous) ** 2
        if length < _ARRIVED or is_foreseen:
            if thorough:
                iterate, thorough = iterate_at(trials[0], thorough=True), False
                continue
            return iterate._replace(value=value - gain, point=trials[0])
        noise, previous = _NOISE * abs(value), length
        # Near a kink derivatives are dear, and the full step seldom lands well.
        is_trusted = length < _TRUSTED and (iterate.smooth or iterate.quadratic)
        is_clear = trials[0, 0] not in problem.breakpoints
        ahead = iterate_at(trials[0]) if is_trusted and is_clear else None
        if ahead is None or ahead.value > value + noise:
            values, previous = function(trials), 0.0
            best = int(values.argmin()) if values.min() < value - noise else 0
            if values[best] > value + CLEAR * ROUNDING * abs(value):
                return iterate
            if trials[best, 0] in problem.breakpoints:
                return iterate._replace(point=trials[best])
            # Along a kink, a barrier or the edge of the domain, progress is slow.
            if not (iterate.smooth and moving.all()):
                slow_steps += 1 if values[best - 1] == np.inf else _KINK_WEIGHT
            ahead = iterate_at(trials[best])
        # Where values no longer tell points apart, the gradient still gains digits for a while.
        stalls += ahead.value >= value - noise
        iterate = ahead
    return iterate._replace(settled=False)


def polish_nonsmooth(problem: BoxedObjective, iterate: Iterate) -> Iterate:
    """Improve on a point where Newton's method stuck at a corner or a jump.

    A `thorough` polish also leaves any bound, and tries the lowest few local minima nearby, since
    a sawtooth has one for each tooth.
    """
    from scipy.optimize import minimize

    function, domain, thorough = problem.function, problem.domain, problem.thorough
    value, point = iterate.value, iterate.point.clip(*domain) if thorough else iterate.point
    free = np.isfinite(point)
    free[0] &= point[0] not in problem.breakpoints
    axes, last_size = np.eye(point.size)[free], _FINEST if thorough else _FINE

    def restart(start: Array, size: float) -> tuple[float, Array]:
        simplex = size * np.eye(len(axes) + 1, len(axes))
        options = {"initial_simplex": simplex, "xatol": last_size, "fatol": np.inf}
        found = minimize(
            lambda move: function((start + move @ axes)[None])[0],
            simplex[-1],
            method="Nelder-Mead",
            options=options,
        )
        end = start + found.x @ axes
        return float(found.fun), np.where(np.isfinite(end), end.clip(*domain), end)

    offsets = np.linspace(-2, 2, 2001)[:, None]
    for _ in range(_MOST_RESTARTS):
        ends = [restart(point, _WIDE)]
        for axis in axes if thorough else ():
            line = function(point + offsets * axis)
            minima = 1 + np.flatnonzero((line[1:-1] < line[:-2]) & (line[1:-1] < line[2:]))
            lowest = minima[line[minima].argsort()[:3]]
            ends += [restart(point + offsets[index] * axis, _NARROW) for index in lowest]
        best = min(ends, key=lambda end: end[0])
        if best[0] >= value - CLEAR * ROUNDING * abs(value):
            break
        value, point = best
        if len(axes) == 1 and not thorough:
            break
    return iterate if value == iterate.value else differentiate(function, point, np.isfinite(point))
