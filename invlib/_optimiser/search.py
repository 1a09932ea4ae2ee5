"""The global search: choose where to start each descent, and keep the best end.

1. A wide sample finds the likely basins, and the search descends into the deepest.
2. A second sample, and a line along each variable, look around the best end. So do descents from
   the neighbouring whole numbers, and from the other side of each jump. This is repeated until
   nothing better turns up.
3. Anything but a clear minimum away from every limit is a strong claim. The search then begins
   again with a far larger sample, and with sweeps along each variable from many points.
4. If the best end may still lie on a plateau, a last search keeps to ordinary sizes. Far beyond
   them, rounding makes false dips that can draw every sweep away from the true one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from invlib._inputs import Array
from invlib._optimiser.descent import End
from invlib._optimiser.entry import enter
from invlib._optimiser.neighbours import Neighbours
from invlib._optimiser.polish import polish
from invlib._optimiser.problem import Ending, Problem, Reading, beats
from invlib._optimiser.sampling import Space, along
from invlib._optimiser.sweeps import swept
from invlib._optimiser.verdict import onto_limits, runaways, verdict
from invlib._optimiser.wholes import relaxed

# Points in a first sample, and in the sample of a harder look.
_WIDE, _HARDER = 256, 2048
# How many of a sample's local minima are examined, and how many lead to a descent.
_MOST_CANDIDATES, _MOST_STARTS = 12, 5
# A harder look sweeps from this many of the lowest points, and from this many of any height.
_LOWEST_SWEPT, _OTHERS_SWEPT = 4, 12
# If the best end may still lie on a plateau, a last look is this many times as large.
_HARDEST = 4
_PATH_POINTS, _MOST_ROUNDS, _MOST_ENTRIES = 8, 30, 6
# A first sample is too thin for more variables than this.
_FEW = 4
# Points this near each other, as a share of their scales, are taken to be in one dip.
_SAME_DIP = 0.02
# A harder look has this many times as many points near the best end. Otherwise, a sample will do
# for any end within this many ticks of its centre.
_DENSER, _CLOSE_BY = 4, 2
# A search has settled when a round gains less than this share. A smaller rise is no hill.
_NEGLIGIBLE = 1e-9


@np.errstate(all="ignore")
def lowest(problem: Problem, starts: Sequence[Array] = ()) -> Ending:
    """The lowest feasible point. Its value is infinite if none was found."""
    return _Search(problem).run(starts)


class _Search:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.space = problem, Space(problem.ranges)
        self.neighbours = Neighbours(problem, self.space)
        self.best: End | None = None
        self.is_hard = False
        self._started: set[bytes] = set()
        self._finished: End | None = None
        self._ends: list[End] = []
        self._centre = np.full(len(problem.ranges), np.inf)

    @property
    def value(self) -> float:
        return self.best.value if self.best else np.inf

    def run(self, starts: Sequence[Array]) -> Ending:
        sample = self.space.everywhere(self._count(_WIDE))
        merits = self.problem.scan(sample.points).merits
        candidates = sample.points[sample.local_minima(merits)][:_MOST_CANDIDATES]
        for start in starts:
            self._descend_from(start.clip(self.space.low, self.space.high))
        if self.best is None and len(candidates) and self._may_be_clear():
            # The sample around the best end is drawn early, since it also gives a closer start.
            nearby = self._minima_around(candidates[0])
            self._descend_from((nearby if len(nearby) else candidates)[0])
            candidates = np.vstack([nearby[1:], candidates[1:]])
        is_settled = self._is_clear() and self._look_around(candidates)
        if not (is_settled and self._is_clear()):
            self.is_hard = True
            is_settled = self._look_around(np.vstack([self._look_harder(1), candidates]))
        if not starts and len(self.space.ranges) > 1 and self._may_be_a_plateau():
            is_settled = self._look_around(self._look_harder(_HARDEST))
            if self._may_be_a_plateau() and self._look_among_ordinary_sizes():
                is_settled = self._look_around(candidates[:0])
        if self.best is None:
            return Ending(np.inf, sample.points[0])
        for _ in self.problem.ranges:
            if (moved := onto_limits(self.problem, self.space, self.best)) is None:
                break
            end = self.neighbours.descend(moved, self.best.scales)
            if not end.value <= self.value + _NEGLIGIBLE * abs(self.value):
                break
            self.best = end
        ending = verdict(self.problem, self.space, self.best)
        return replace(ending, is_settled=is_settled, is_rugged=self._is_rugged())

    def _is_rugged(self) -> bool:
        ends = [end for end in self._ends if not self.space.is_extreme(end.point)]
        minima = [end.value for end in ends if end.is_minimum]
        has_several = bool(minima) and beats(min(minima), max(minima), _NEGLIGIBLE)
        return has_several or not all(end.is_stationary for end in ends)

    def _count(self, usual: int) -> int:
        return max(16, int(usual * self.problem.effort * min(len(self.space.ranges), 2) / 2))

    def _may_be_clear(self) -> bool:
        """Whether a first sample and a descent can be enough for a problem of this kind."""
        space = self.space
        return not (self.problem.is_blind or space.is_whole.any() or len(space.ranges) > _FEW)

    def _is_clear(self) -> bool:
        if not (self.best and self.best.is_minimum and self._may_be_clear()):
            return False
        point, space = self.best.point, self.space
        is_inside = (space.low < point) & (point < space.high)
        return bool(is_inside[space.is_continuous].all())

    def _may_be_a_plateau(self) -> bool:
        if not (self.best and self.best.is_minimum):
            return True
        is_far = self.space.is_continuous & ~self.space.is_share
        return bool((self.best.point == self.space.high)[is_far].any())

    def _descend_from(self, start: Array, is_hasty: bool = False, walks: bool = False) -> bool:
        """Descend, and say whether that gave a new best end."""
        if (name := start.tobytes() + bytes([self.is_hard])) in self._started:
            return False
        self._started.add(name)
        end = self.neighbours.descend(
            start,
            incumbent=np.inf if walks else self.value,
            is_hasty=is_hasty,
            crosses_corners=not self.is_hard,
        )
        self._ends.append(end)
        # With no switch to say where a jump is, an end that stuck at one may be far too high.
        if self.problem.is_blind and self.problem.effort >= 1 and not end.is_stationary:
            end = self._polished(end, _SAME_DIP)
        if walks and end.is_minimum and beats(self.value, end.value, _NEGLIGIBLE):
            end = self.neighbours.walk(end)
        is_better = beats(end.value, self.value)
        is_surer = end.is_minimum and not (self.best and self.best.is_minimum)
        if is_better or (is_surer and not beats(self.value, end.value)):
            self.best = end
        return is_better

    def _polished(self, end: End, reach: float = 1) -> End:
        """Where the polished end turns out to be smooth, Newton's method gives more digits."""
        if runaways(self.space, end) or (polished := polish(end, reach)) is end:
            return end
        again = self.neighbours.descend(polished.point)
        return again if again.is_minimum and not beats(polished.value, again.value) else polished

    def _look_around(self, candidates: Array) -> bool:
        """Try the `candidates`, and search near each new best end. True if that comes to rest."""
        if self.best is None or not self.best.is_minimum:
            self._try(candidates)
            candidates = candidates[:0]
        for _ in range(_MOST_ROUNDS):
            if self.best is None:
                return True
            if self.best is not self._finished:
                end = self.neighbours.walk(self.best)
                self.best = self._finished = end if end.is_stationary else self._polished(end)
            before, had_run_away = self.value, runaways(self.space, self.best)
            self._try(self._nearby(self.best, candidates))
            candidates = candidates[:0]
            if not beats(self.value, before, _NEGLIGIBLE):
                return True
            # More rounds would only follow it further out.
            if had_run_away and runaways(self.space, self.best):
                break
        return False

    def _minima_around(self, point: Array) -> Array:
        """The local minima of a sample around a point, unless one has been drawn close by."""
        places = self.space.places(point)
        if not self.is_hard and np.abs(places - self._centre).max() < _CLOSE_BY:
            return np.empty((0, len(point)))
        self._centre = places
        sample = self.space.around(point, self._count(_WIDE * (_DENSER if self.is_hard else 1)))
        minima = sample.local_minima(self.problem.scan(sample.points).merits)
        return np.asarray(sample.points[minima[:_MOST_CANDIDATES]])

    def _nearby(self, best: End, candidates: Array) -> Array:
        """The dips around the best end and on lines through it, and the doubtful `candidates`."""
        point, space = best.point, self.space
        density = (_DENSER if self.is_hard else 1) * min(self.problem.effort, 1)
        is_fine = self.problem.is_blind and self.problem.effort >= 1
        lines = [along(point, i, space.line(i, x, density, is_fine)) for i, x in enumerate(point)]
        if (space.is_continuous & ~space.is_share).sum() > 1:
            lines.append(space.ray(point))
        paths = space.between(candidates, point, _PATH_POINTS)
        # One scan serves them all, since a scan of few points costs nearly as much as one of many.
        merits = self.problem.scan(np.vstack([*lines, paths.reshape(-1, len(point))])).merits
        *on_lines, on_paths = np.split(merits, np.cumsum([len(x) for x in lines]))
        found = [self._minima_around(point), self._apart(candidates, on_paths)]
        for line, heights in zip(lines, on_lines, strict=True):
            padded = np.concatenate([[np.inf], heights, [np.inf]])
            dips = np.flatnonzero((heights < padded[:-2]) & (heights <= padded[2:]))
            found.append(line[dips[heights[dips].argsort(kind="stable")[:_MOST_CANDIDATES]]])
        points = np.vstack(found)
        return np.asarray(points[(points != point).any(axis=1)])

    def _apart(self, candidates: Array, on_paths: Array) -> Array:
        """Those `candidates` that a hill parts from the best end, lowest first.

        A candidate is in the same basin if the objective only falls along either of its two paths.
        """
        heights = np.full((len(candidates), 2, _PATH_POINTS + 1), self.value)
        heights[..., :-1] = on_paths.reshape(len(candidates), 2, _PATH_POINTS)
        rises = np.fmax.reduce(np.diff(heights), axis=-1).min(axis=1)
        is_apart = (rises > _NEGLIGIBLE * abs(self.value)) & (heights[:, 0, 0] < np.inf)
        order = heights[:, 0, 0].argsort(kind="stable")
        return np.asarray(candidates[order[is_apart[order]]])

    def _try(self, candidates: Array) -> None:
        """Descend from the lowest `candidates` that a hill parts from the best end."""
        most = _MOST_STARTS * (2 if self.is_hard else 1)
        for _ in range(most):
            if not len(candidates):
                return
            if self.best is not None:
                paths = self.space.between(candidates, self.best.point, _PATH_POINTS)
                on_paths = self.problem.scan(paths.reshape(-1, paths.shape[-1])).merits
                candidates = self._apart(candidates, on_paths)
            for tried, start in enumerate(candidates[:most]):
                if self._descend_from(start, is_hasty=True):
                    candidates = candidates[tried + 1 :]
                    break
            else:
                return

    def _look_harder(self, effort: int) -> Array:
        """Descend from the most promising points of a large sample, and return its local minima."""
        sample = self.space.everywhere(self._count(effort * _HARDER))
        reading = self.problem.scan(sample.points)
        merits, size = reading.merits, len(self.space.ranges)
        minima = sample.points[sample.local_minima(merits)][:_MOST_CANDIDATES]
        entered = [x for x in self._entered(sample.points, reading) if x is not None]
        # A plateau may hold all the lowest points, so most sweeps begin at any feasible point.
        share = min(self.problem.effort, 1, _FEW / size) if size > 1 else 0
        lowest = minima[: int(share * _LOWEST_SWEPT)]
        others = [*entered, *sample.points[merits < np.inf]]
        others = others[: 1 + int(effort * share * _OTHERS_SWEPT)]
        bases = np.array([*lowest, *others]).reshape(-1, size)
        seeks_dips = np.arange(len(bases)) >= len(lowest)
        ends, is_in_dip = swept(self.problem, self.space, bases, seeks_dips)
        for start in self._distinct(ends[is_in_dip]):
            if self.space.is_whole.any():
                rounded = relaxed(self.problem, self.space, start, self.space.is_whole)
                start = start if rounded is None else rounded
            self._descend_from(start, walks=self.neighbours.has_steps)
        for start in [*entered, *_lowest_in_each_case(self.problem, sample.points, reading)]:
            self._descend_from(start, is_hasty=True)
        return np.vstack([ends[~is_in_dip], minima])

    def _look_among_ordinary_sizes(self) -> bool:
        """Search within narrower limits, and say whether that led to a new best end."""
        ranges = [x.ordinary for x in self.problem.ranges]
        if ranges == list(self.problem.ranges):
            return False
        ending = lowest(replace(self.problem, ranges=ranges))
        return beats(ending.value, self.value) and self._descend_from(ending.point)

    def _distinct(self, points: Array) -> list[Array]:
        """Some points, lowest first, leaving out any that lies right beside a lower one."""
        found: list[Array] = []
        if not len(points):
            return found
        places = np.array([self.space.places(point) for point in points])
        order = self.problem.scan(points).merits.argsort(kind="stable")
        for count, index in enumerate(order):
            if (np.abs(places[order[:count]] - places[index]).max(axis=1) > 1).all():
                found.append(points[index])
        return found

    def _entered(self, points: Array, reading: Reading) -> Iterator[Array | None]:
        """Feasible points, reached from some that are not. Few sample points may be feasible."""
        shortfalls = np.maximum(-reading.margins, 0)
        is_promising = reading.values < self.value if self.best else True
        chosen = np.flatnonzero(
            shortfalls.any(axis=0) & np.isfinite(shortfalls).all(0) & is_promising
        )
        if not chosen.size:
            return
        typical = np.median(np.abs(reading.margins[:, chosen]), axis=1, keepdims=True)
        distances = np.nansum(shortfalls[:, chosen] / typical, axis=0)
        for point in points[chosen[distances.argsort()[:_MOST_ENTRIES]]]:
            yield enter(self.neighbours.piece(point))


def _lowest_in_each_case(problem: Problem, points: Array, reading: Reading) -> Array:
    """Of the points with the same case of every corner and jump, the lowest."""
    is_two_sided = np.array(problem.switches, dtype=str) != "staircase"
    if not is_two_sided.any():
        return points[:0]
    merits = reading.merits
    order = merits.argsort()[: np.isfinite(merits).sum()]
    _, firsts = np.unique(reading.switches[is_two_sided][:, order] > 0, axis=1, return_index=True)
    return np.asarray(points[order[np.sort(firsts)[:_MOST_CANDIDATES]]])
