"""Improve many points at once, by searching the whole range of one variable after another."""

import numpy as np

from invlib._inputs import Array, Mask, Positions
from invlib._optimiser.problem import TIE, Problem
from invlib._optimiser.sampling import Space

_SWEEPS, _ZOOMS, _ZOOM_POINTS = 3, 3, 8
# A share of the ticks of a variable.
_NEAR = 0.25
# A dip lies at least this share below some point on each side of it.
_DEPTH = 1e-10


def swept(problem: Problem, space: Space, points: Array, seeks_dips: Mask) -> tuple[Array, Mask]:
    """Where the `points` are after the sweeps, and whether each met a dip in the last one.

    A point moves to the lowest place on each line. If it `seeks_dips`, it moves only to a place
    that has higher ground on both sides. That keeps it off a plateau, such as the prices at which
    nothing sells, even while the plateau is lower than the point.
    """
    count, size = points.shape
    rows, last_dip = np.arange(count), np.full(count, -np.inf)
    length = int(max(map(len, space.ticks)) * min(problem.effort, 1)) + 2
    turns = _SWEEPS * size if size > 1 else 1
    # Rounding can make a false dip far out, so every other point looks only near itself. It looks
    # further along a variable once it has met no dip there.
    looks_near = np.outer(rows % 2, np.ones(size)) > 0
    for turn in range(turns if count else 0):
        # The points begin with different variables.
        # Whole numbers wait for the last sweep, or they would follow a poor start far out.
        is_last = turn >= turns - size or not space.is_continuous.any()
        open_now = np.arange(size) if is_last else np.flatnonzero(space.is_continuous)
        variables = open_now[(rows + turn) % len(open_now)]
        here = np.array(
            [space.place(x, point[x]) for x, point in zip(variables, points, strict=True)]
        )
        last = np.array([len(space.ticks[x]) - 1 for x in variables])
        reach = np.where(looks_near[rows, variables], _NEAR * last, last)
        fresh = np.linspace(
            np.maximum(here - reach, 0), np.minimum(here + reach, last), length, axis=1
        )
        fresh, (places, heights) = np.column_stack([fresh, here]), np.empty((2, count, 0))
        for _ in range(1 + _ZOOMS):
            lines = np.repeat(points[:, None], fresh.shape[1], axis=1)
            lines[rows, :, variables] = list(map(space.value, variables, fresh))
            reading = problem.scan(lines.reshape(-1, size))
            # An infeasible point is higher ground. One that cannot be computed says nothing.
            found = np.where((reading.margins < 0).any(axis=0), np.inf, reading.values)
            places = np.hstack([places, fresh])
            order = rows[:, None], places.argsort(axis=1, kind="stable")
            places, heights = places[order], np.hstack([heights, found.reshape(fresh.shape)])[order]
            best, is_dip = _chosen(heights, seeks_dips)
            before, after = places[
                rows, (best + np.array([[-1], [1]])).clip(0, places.shape[1] - 1)
            ]
            fresh = np.linspace(before, after, _ZOOM_POINTS + 2, axis=1)[:, 1:-1]
        last_dip[is_dip] = turn
        looks_near[rows, variables] &= is_dip
        moves = np.isfinite(heights[rows, best]) & (is_dip | ~seeks_dips)
        points = points.copy()
        for row in np.flatnonzero(moves):
            points[row, variables[row]] = space.value(variables[row], places[row, best[row]])
    return points, last_dip >= turns - size


def _chosen(heights: Array, seeks_dips: Mask) -> tuple[Positions, Mask]:
    """The position in each row of its lowest dip or point, and whether that is a dip.

    Of equal points it takes the one at the edge of their plateau. A dip that the line has stepped
    over lies there, as do the few prices at which a product pays.
    """
    # Rounding makes shallow dips far out, so the deepest dip is chosen, and not the lowest.
    depths = _depths(np.where(heights < np.inf, heights, np.nan))
    is_dip = depths > _DEPTH * np.abs(heights)
    is_dip &= depths >= np.fmax.reduce(depths, axis=1, keepdims=True) / 2
    # Failing that, an infeasible stretch will do for higher ground.
    is_enclosed = _depths(heights) > _DEPTH * np.abs(heights)
    is_dip = np.where(is_dip.any(axis=1, keepdims=True), is_dip, is_enclosed)
    has_dip = seeks_dips & is_dip.any(axis=1)
    heights = np.where(np.isnan(heights) | (has_dip[:, None] & ~is_dip), np.inf, heights)
    least = heights.min(axis=1, keepdims=True)
    padded = np.pad(np.where(heights < np.inf, heights, least), [(0, 0), (1, 1)], mode="edge")
    beside = np.maximum(padded[:, :-2], padded[:, 2:])
    return np.where(heights <= least + TIE * np.abs(least), beside, -np.inf).argmax(axis=1), has_dip


def _depths(heights: Array) -> Array:
    """How far each point lies below the lower of the highest points to its two sides."""
    left = np.fmax.accumulate(heights, axis=1)
    right = np.fmax.accumulate(heights[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(np.minimum(left, right) - heights)
