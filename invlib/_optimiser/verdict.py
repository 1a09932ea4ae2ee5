"""Say what the best end of a search is: an optimum, or only the way toward something better."""

import numpy as np

from invlib._inputs import Array
from invlib._optimiser.descent import End
from invlib._optimiser.problem import TIE, Ending, Problem
from invlib._optimiser.sampling import Space, along

# Far out, an objective that has levelled off still varies by this share, through rounding.
_PLATEAU = 1e-10
# A variable this many times beyond its expected sizes has run away.
_RUNAWAY = 1e8
# A variable is on a limit if it is nearer than this share of its scale.
_TOUCHING = 1e-8
# A whole number has no value past a long sum. Below this, it has none for a reason of its own.
_LARGE_COUNT = 100
# Distances from an end, as shares of it, at which to look for a pole or a barrier.
_BESIDE = np.array([1e-4, 1e-7, 1e-10])
# A plateau has an edge if the last of these rises ends this near to where the first does.
_RISES, _SHARP = (1e-7, 1e-13), 0.005


def onto_limits(problem: Problem, space: Space, end: End) -> Array | None:
    """The end, with each variable on a limit at which it is no worse. None if nothing moves."""
    point, free = end.point.copy(), space.is_continuous
    for limits in space.low, space.high:
        is_touching = np.abs(point - limits)[free] <= _TOUCHING * end.scales
        point[free] = np.where(is_touching, limits[free], point[free])
    if not end.is_minimum:
        for index, limit in _drifts(problem, space, end).items():
            moved = along(point, index, np.array([limit]))
            if np.isfinite(limit) and problem.read(moved).merits[0] <= _ceiling(end.value):
                point = moved[0]
    return point if (point != end.point).any() else None


def verdict(problem: Problem, space: Space, end: End) -> Ending:
    point = end.point
    on_limits = {
        index: float(x)
        for index, (x, variable) in enumerate(zip(point, space.ranges, strict=True))
        if x in (variable.low, variable.high)
    }
    is_far = (np.abs(point) > _RUNAWAY * space.largest).any()
    if is_far or not end.is_minimum or space.is_whole.any():
        if not end.is_stationary and (beyond := _pole_or_barrier(problem, space, end)):
            return beyond
        if (past := _past_the_last_count(problem, space, end)) is not None:
            return Ending(end.value, point, barrier=past)
        drifts = _drifts(problem, space, end)
        approaches = {
            index: limit
            for index, limit in drifts.items()
            if index not in on_limits and not _is_attained(problem, space, end, index, limit)
        }
        # A share of something that grows without end vanishes, and that is no news.
        approaches = {x: limit for x, limit in approaches.items() if np.isinf(limit)} or approaches
        if approaches := approaches or runaways(space, end):
            return Ending(end.value, point, approaches=approaches)
    return Ending(end.value, point, end.is_minimum, on_limits)


def _ceiling(value: float) -> float:
    return value + _PLATEAU * abs(value)


def _drifts(problem: Problem, space: Space, end: End) -> dict[int, float]:
    """Each variable that can go all the way to just one of its limits at no loss, and which."""
    found = {}
    for index in map(int, np.flatnonzero(space.low < space.high)):
        x, variable = end.point[index], space.ranges[index]
        limits = np.array([variable.low, variable.high])
        halfway = np.where(
            np.isfinite(limits), (x + limits) / 2, x + np.sign(limits) * (abs(x) or 1)
        )
        values = np.append(halfway.round() if variable.is_whole else halfway, space.ticks[index])
        reading = problem.read(along(end.point, index, values))
        # Further out, a value that cannot be computed says nothing either way.
        is_fine = (reading.merits <= _ceiling(end.value)) | np.isnan(reading.values)
        is_fine[:2] = reading.merits[:2] <= _ceiling(end.value)
        is_open = [
            is_fine[0] and is_fine[values < x].all(),
            is_fine[1] and is_fine[values > x].all(),
        ]
        if sum(is_open) == 1:
            found[index] = float(limits[is_open][0])
    return found


def runaways(space: Space, end: End) -> dict[int, float]:
    """Variables that have left together, so that none can move further on its own."""
    far, vanished = {}, {}
    for index, (x, variable) in enumerate(zip(end.point, space.ranges, strict=True)):
        limit = variable.high if x > 0 else variable.low
        is_far = abs(x) > _RUNAWAY * variable.largest and np.isinf(limit)
        if is_far and (x in variable.ends or not end.is_minimum):
            far[index] = limit
        has_vanished = 0 < abs(x) < variable.smallest / _RUNAWAY**2 and 0 in variable[:2]
        if has_vanished and not end.is_minimum:
            vanished[index] = 0.0
    return far or vanished


def _is_attained(problem: Problem, space: Space, end: End, index: int, limit: float) -> bool:
    """Whether the objective reaches its plateau at an edge, and does not just fade into it."""
    ticks = space.ticks[index][:: 1 if limit > end.point[index] else -1]
    edges, size = [], abs(end.value) or 1e-200
    for rise in _RISES:
        values = ticks
        for _ in range(5):
            merits = problem.read(along(end.point, index, values)).merits
            above = np.flatnonzero((merits > end.value + rise * size) & (merits < np.inf))
            is_falling = (merits < end.value - TIE * size).any()
            if is_falling or not above.size or above[-1] + 1 == len(values):
                return False
            values = np.linspace(values[above[-1]], values[above[-1] + 1], 17)
            values = values.round() if space.is_whole[index] else values
        edges.append(values[-1])
    # A formula that underflows ends as sharply, but it is all but zero some way before.
    before = np.array([edges[1] * (1 - 10 * _SHARP * np.sign(edges[1] * (limit - edges[1])))])
    has_faded = end.value == 0 and problem.read(along(end.point, index, before)).merits[0] < 1e-100
    return bool(abs(edges[1] - edges[0]) <= _SHARP * abs(edges[1]) and not has_faded)


def _past_the_last_count(problem: Problem, space: Space, end: End) -> Array | None:
    """The next whole number up, if a large one stopped only because that cannot be computed."""
    for index in map(int, np.flatnonzero(space.is_whole & (end.point > _LARGE_COUNT))):
        points = along(end.point, index, end.point[[index]] + 1)
        reading = problem.read(points)
        is_allowed = points[0, index] <= space.high[index] and not (reading.margins < 0).any()
        if is_allowed and np.isnan(reading.values[0]):
            return np.asarray(points[0])
    return None


def _on_a_closed_edge(problem: Problem, end: End, index: int) -> Ending | None:
    """The optimum, if the values stop at a round number and that number itself has one."""
    x = end.point[index]
    points = along(end.point, index, np.array([float(f"{x:.6g}")]))
    value = problem.read(points).merits[0]
    is_there = abs(points[0, index] - x) <= _BESIDE[-1] * abs(x) and value <= _ceiling(end.value)
    return (
        Ending(float(value), points[0], on_limits={index: points[0, index]}) if is_there else None
    )


def _pole_or_barrier(problem: Problem, space: Space, end: End) -> Ending | None:
    for index in map(int, np.flatnonzero(space.is_continuous)):
        x = end.point[index]
        for side in -1, 1:
            values = x + side * _BESIDE * (abs(x) or space.smallest[index])
            if not (space.low[index] < values[0] < space.high[index]):
                continue
            points = along(end.point, index, values)
            reading = problem.read(points)
            if np.isnan(reading.values[1]) and not (reading.margins[:, 1] < 0).any():
                return _on_a_closed_edge(problem, end, index) or Ending(
                    end.value, end.point, barrier=points[1]
                )
            # Toward a pole each fall is as long as the last, or longer. Elsewhere they shrink.
            first, second, third = -np.diff([*reading.merits, end.value])
            if third > second / 2 > first / 4 > _PLATEAU * abs(reading.merits[0]):
                return Ending(end.value, end.point, is_pole=True)
    return None
