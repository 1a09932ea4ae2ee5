"""Descend across corners and jumps, and from one whole number to the next."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np

from invlib._inputs import Array, Positions
from invlib._optimiser.descent import End, descend
from invlib._optimiser.entry import enter
from invlib._optimiser.piece import Piece
from invlib._optimiser.problem import Problem, beats
from invlib._optimiser.sampling import Space

# The most combinations of neighbouring whole numbers that are priced, and that lead to a descent.
_MOST_COMBINATIONS, _MOST_JOINT_MOVES = 4000, 10
_MOST_ROUNDS, _SAME = 30, 1e-10
# Two strides each way, since the cost need not change smoothly from one step to the next.
_STRIDES = 1, -1, 2, -2


class Neighbours:
    """Local searches that may leave the smooth piece in which they begin."""

    def __init__(self, problem: Problem, space: Space) -> None:
        self.problem, self.space = problem, space
        self.kinds = np.array(problem.switches, dtype=str)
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
        for _ in range(_MOST_ROUNDS):
            piece = end.piece
            is_active = end.multipliers[len(end.multipliers) - len(piece.firm) :] > 0
            touched = piece.switch_of[is_active] if is_active.any() else piece.switch_of[:0]
            beyond = self._across(end, touched[self.kinds[touched] == "corner"])
            ends = (descend(x, end.scales, end.value) for x in beyond)
            if (better := next((x for x in ends if beats(x.value, end.value)), None)) is None:
                break
            end = better
        return end

    def relaxed(self, start: Array) -> Array:
        """A better start, from a descent that lets the whole numbers be fractions for a while."""
        space = self.space
        if not space.is_whole.any():
            return start
        piece = Piece(self.problem, space, start, space.is_continuous | space.is_whole)
        place = start[piece.free]
        end = descend(piece.around(place, crosses_corners=True), piece.first_scales(place))
        rounded = self.piece(np.where(space.is_whole, end.point.round(), end.point))
        entry = enter(rounded, rounded.first_scales(end.point[rounded.free]))
        return start if entry is None else rounded.whole(entry)

    def walk(self, end: End) -> End:
        """The best end among the nearby steps and whole numbers, on each side of each jump."""
        end = self._along_steps(end)
        for piece in list(self._across(end, np.flatnonzero(self.kinds == "jump"))):
            other = self.descend(piece.point, end.scales, np.inf if self.has_steps else end.value)
            if other.value < np.inf and beats((other := self._along_steps(other)).value, end.value):
                end = other
        return end

    def _along_steps(self, end: End) -> End:
        """A move that gains is doubled, and doubled again, for as long as it gains.

        A walk stops where it meets an earlier one, since it would only follow that.
        """
        earlier, stairs = list(self._passed), np.flatnonzero(self.kinds == "staircase")
        for _ in range(_MOST_ROUNDS):
            before = end
            moves: list[tuple[Callable[[End, int], Piece | None], int]]
            moves = [
                (partial(self._step, int(x)), stride) for x, stride in product(stairs, _STRIDES)
            ]
            moves += [(partial(self._shifted, x), 1) for x in self._whole_moves(end.point)]
            for move, stride in moves:
                while not np.isclose(earlier, end.value, _SAME, 0).any():
                    self._passed.append(end.value)
                    if (found := self._better(end, move(end, stride))) is None:
                        break
                    end, stride = found, 2 * stride
            if not beats(end.value, before.value, _SAME):
                break
        return end

    def _better(self, end: End, target: Piece | None) -> End | None:
        if target is None or (place := enter(target, end.scales)) is None:
            return None
        found = self.descend(target.whole(place), end.scales, end.value)
        return found if beats(found.value, end.value) else None

    def _across(self, end: End, switches: Positions) -> Iterator[Piece]:
        """The piece on the other side of each of the `switches`, where there is one."""
        if switches.size:
            values = self.problem.read(end.point[None]).switches[:, 0]
        for switch in switches:
            side = -1 if values[switch] > 0 else 1
            target = self.piece(end.point).with_edges([switch], [0], [side])
            if (place := enter(target, end.scales)) is not None:
                yield target.around(place)

    def _step(self, switch: int, end: End, stride: int) -> Piece:
        step = np.floor(self.problem.read(end.point[None]).switches[switch, 0]) + stride
        return self.piece(end.point).with_edges([switch, switch], [step, step + 1], [1, -1])

    def _shifted(self, move: Array, end: End, stride: int) -> Piece | None:
        point = (end.point + stride * move).clip(self.space.low, self.space.high)
        return self.piece(point) if (point != end.point).any() else None

    def _whole_moves(self, point: Array) -> list[Array]:
        """Moves of one whole number, and the most promising moves of several together."""
        axes = np.eye(len(point))[self.space.is_whole]
        moves = [stride * axis for axis in axes for stride in _STRIDES]
        if len(axes) < 2:
            return moves
        if reach := int(_MOST_COMBINATIONS ** (1 / len(axes)) - 1) // 2:
            joint = np.array(list(product(range(-reach, reach + 1), repeat=len(axes)))) @ axes
        else:
            joint = np.unique([a + b for a, b in product(moves, repeat=2)], axis=0)
        is_within = ((self.space.low <= point + joint) & (point + joint <= self.space.high)).all(1)
        if not len(joint := joint[is_within & (np.count_nonzero(joint, axis=1) > 1)]):
            return moves
        joint = joint[self.problem.read(point + joint).merits.argsort(kind="stable")]
        if not self.space.is_continuous.any():
            return [joint[0], *moves]
        # The continuous variables may make up for two short moves, however poor those seem.
        pairs = joint[np.abs(joint).sum(axis=1) == 2]
        return [*joint[: _MOST_JOINT_MOVES // 2], *moves, *pairs[:_MOST_JOINT_MOVES]]
