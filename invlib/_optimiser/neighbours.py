"""Descend across corners and jumps, and from one step or whole number to the next."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import product
from typing import TypeAlias

import numpy as np

from invlib._inputs import Array
from invlib._optimiser.descent import End, descend
from invlib._optimiser.entry import enter
from invlib._optimiser.piece import Piece
from invlib._optimiser.problem import Problem, Switch, beats
from invlib._optimiser.sampling import Space
from invlib._optimiser.wholes import STRIDES, joint_moves, relaxed

_MOST_ROUNDS, _MOST_CASES, _SAME = 30, 32, 1e-10
# A share of the distance from the best end to a pole.
_BESIDE_A_POLE = 1e-8
# With more whole numbers than this, a move of one relaxes the others only if it has to.
_FEW_WHOLE = 4

#: Gives a feasible start that lies some strides from an end, if there is one.
Move: TypeAlias = Callable[[End, int], Array | None]


class Neighbours:
    """Local searches that may leave the smooth piece in which they begin."""

    def __init__(self, problem: Problem, space: Space) -> None:
        self.problem, self.space = problem, space
        self.kinds = np.array(problem.switches, dtype=str)
        self.jumps = [x for x, kind in enumerate(problem.switches) if kind == "jump"]
        self.has_steps = bool(space.is_whole.any()) or "staircase" in problem.switches
        # The values of the ends through which a walk along steps has passed.
        self._passed: list[float] = []

    def piece(self, point: Array) -> Piece:
        return Piece(self.problem, self.space, point, self.space.is_continuous)

    def descend(
        self,
        start: Array,
        scales: Array | None = None,
        incumbent: float = np.inf,
        *,
        is_hasty: bool = False,
        crosses_corners: bool = True,
    ) -> End:
        """Descend, and go on past any corner that has lower ground beyond it."""
        piece, place = self.piece(start), start[self.space.is_continuous]
        scales = piece.first_scales(place) if scales is None else scales
        end = descend(piece.around(place, crosses_corners), scales, incumbent, is_hasty=is_hasty)
        return self.past_edges(end, ("corner",))

    def past_edges(self, end: End, kinds: tuple[Switch, ...]) -> End:
        """Go on past each edge of these `kinds` on which the end rests, while that gains."""
        for _ in range(_MOST_ROUNDS):
            piece = end.piece
            is_active = end.multipliers[len(end.multipliers) - len(piece.firm) :] > 0
            touched = piece.switch_of[is_active] if is_active.any() else piece.switch_of[:0]
            beyond = self._across(end, [x for x in touched if self.kinds[x] in kinds])
            pieces = (self.piece(x).around(x[piece.free]) for x in beyond)
            ends = (descend(x, end.scales, end.value) for x in pieces)
            if (better := next((x for x in ends if beats(x.value, end.value)), None)) is None:
                break
            end = better
        return end

    def walk(self, end: End) -> End:
        """The best end among the nearby steps and whole numbers, in each case of the jumps.

        The cases are visited from one to the next, the most promising first.
        """
        best = self._along_steps(end)
        pending, seen = [best], {self._case(best.point)}
        while pending and len(seen) < _MOST_CASES:
            pending.sort(key=lambda x: x.value)
            here = pending.pop(0)
            for start in self._across(here, self.jumps):
                if (case := self._case(start)) in seen:
                    continue
                seen.add(case)
                other = self.descend(start, here.scales, np.inf if self.has_steps else best.value)
                if other.value < np.inf:
                    pending.append(other := self._along_steps(other))
                    best = other if beats(other.value, best.value) else best
        return self._beside_poles(best)

    def _beside_poles(self, end: End) -> End:
        """A pole may be too narrow for any sample, so look right beside each one."""
        for switch, side in product(map(int, np.flatnonzero(self.kinds == "pole")), (1, -1)):
            near = side * _BESIDE_A_POLE * abs(self._switches(end.point)[switch])
            edges = [(switch, near / 2, side), (switch, 2 * near, -side)]
            start = enter(self.piece(end.point).with_edges(edges), end.scales)
            if start is not None and beats(self.problem.read(start[None]).merits[0], end.value):
                return self.descend(start)
        return end

    def _switches(self, point: Array) -> Array:
        return self.problem.read(point[None]).switches[:, 0]

    def _case(self, point: Array) -> tuple[bool, ...]:
        return tuple(self._switches(point)[self.jumps] > 0) if self.jumps else ()

    def _across(self, end: End, switches: Iterable[int]) -> Iterator[Array]:
        """A start on the other side of each of the `switches`, where there is one."""
        for switch in switches:
            side = -1 if self._switches(end.point)[switch] > 0 else 1
            if (start := self._entered(end, [(switch, 0, side)])) is not None:
                yield start

    def _entered(self, end: End, edges: list[tuple[int, float, int]]) -> Array | None:
        """A start inside some `edges`. If it can, it keeps the case of every other jump."""
        others = [x for x in self.jumps if x not in (switch for switch, _, _ in edges)]
        values = self._switches(end.point) if others else np.empty(0)
        kept = [(x, 0.0, 1 if values[x] > 0 else -1) for x in others]
        for wanted in [edges + kept, edges] if kept else [edges]:
            start = enter(self.piece(end.point).with_edges(wanted), end.scales)
            if start is not None:
                return start
        return None

    def _along_steps(self, end: End) -> End:
        """A move that gains is doubled, and doubled again, for as long as it gains.

        A walk stops where it meets an earlier one, since it would only follow that.
        """
        earlier = list(self._passed)
        for _ in range(_MOST_ROUNDS if self.has_steps else 0):
            before = end
            for move, stride in self._moves(end.point):
                while not np.isclose(earlier, end.value, _SAME, 0).any():
                    self._passed.append(end.value)
                    if (start := move(end, stride)) is None:
                        break
                    found = self.descend(start, end.scales, end.value)
                    if not beats(found.value, end.value):
                        break
                    end, stride = found, 2 * stride
            if not beats(end.value, before.value, _SAME):
                break
        return end

    def _moves(self, point: Array) -> Iterator[tuple[Move, int]]:
        for switch, stride in product(np.flatnonzero(self.kinds == "staircase"), STRIDES):
            yield partial(self._step, int(switch)), stride
        axes = np.eye(len(point))[self.space.is_whole]
        for axis, stride in product(axes, STRIDES):
            yield partial(self._shifted, axis), stride
        for move in joint_moves(self.problem, self.space, point):
            yield partial(self._shifted, move), 1
        for axis, stride in product(axes if len(axes) > 1 else [], STRIDES):
            yield partial(self._followed, axis), stride

    def _step(self, switch: int, end: End, stride: int) -> Array | None:
        step = np.floor(self._switches(end.point)[switch]) + stride
        return self._entered(end, [(switch, step, 1), (switch, step + 1, -1)])

    def _moved(self, move: Array, end: End, stride: int) -> Array | None:
        point = (end.point + stride * move).clip(self.space.low, self.space.high)
        return point if (point != end.point).any() else None

    def _shifted(self, move: Array, end: End, stride: int) -> Array | None:
        point = self._moved(move, end, stride)
        return None if point is None else enter(self.piece(point), end.scales)

    def _followed(self, axis: Array, end: End, stride: int) -> Array | None:
        """Move one whole number, and let the others follow as far as they like."""
        if (point := self._moved(axis, end, stride)) is None:
            return None
        if (
            self.space.is_whole.sum() > _FEW_WHOLE
            and self.problem.read(point[None]).merits < np.inf
        ):
            return None
        return relaxed(self.problem, self.space, point, self.space.is_whole & (axis == 0))
