"""Whole numbers: which others to try beside the present ones, and how to round a relaxation."""

from itertools import product

import numpy as np

from invlib._inputs import Array, Mask
from invlib._optimiser.descent import descend
from invlib._optimiser.entry import enter
from invlib._optimiser.piece import Piece
from invlib._optimiser.problem import Problem
from invlib._optimiser.sampling import Space

#: Two strides each way, since the cost need not change smoothly from one step to the next.
STRIDES = 1, -1, 2, -2
# The most combinations of whole numbers that are priced, and that lead to a descent.
_MOST_COMBINATIONS, _MOST_JOINT_MOVES = 4096, 10


def relaxed(problem: Problem, space: Space, start: Array, loose: Mask) -> Array | None:
    """Descend while the `loose` whole numbers may be fractions, and round them in the best way.

    This follows a valley, such as that of n × T, which no move of one variable can. The result is
    feasible, or else None.
    """
    piece = Piece(problem, space, start, space.is_continuous | loose)
    if (point := enter(piece)) is not None:
        place = point[piece.free]
        start = descend(piece.around(place, crosses_corners=True), piece.first_scales(place)).point
    choices = [
        {np.floor(x), np.ceil(x)} if is_loose else {x}
        for x, is_loose in zip(start, loose, strict=True)
    ]
    roundings = np.array(list(product(*choices)))
    merits = problem.read(roundings).merits
    point = (
        roundings[merits.argmin()]
        if merits.min() < np.inf
        else np.where(loose, start.round(), start)
    )
    return enter(Piece(problem, space, point, space.is_continuous))


def joint_moves(problem: Problem, space: Space, point: Array) -> list[Array]:
    """The most promising moves of several whole numbers together."""
    axes = np.eye(len(point))[space.is_whole]
    if len(axes) < 2:
        return []
    if reach := int(_MOST_COMBINATIONS ** (1 / len(axes)) - 1) // 2:
        moves = np.array(list(product(range(-reach, reach + 1), repeat=len(axes)))) @ axes
    else:
        single = [stride * axis for axis in axes for stride in STRIDES]
        moves = np.unique([a + b for a, b in product(single, repeat=2)], axis=0)
    is_within = ((space.low <= point + moves) & (point + moves <= space.high)).all(axis=1)
    if not len(moves := moves[is_within & (np.count_nonzero(moves, axis=1) > 1)]):
        return []
    moves = moves[problem.read(point + moves).merits.argsort(kind="stable")]
    if not space.is_continuous.any():
        return [moves[0]]
    # The continuous variables may make up for two short moves, however poor those seem.
    pairs = moves[np.abs(moves).sum(axis=1) == 2]
    return [*moves[: _MOST_JOINT_MOVES // 2], *pairs[:_MOST_JOINT_MOVES]]
