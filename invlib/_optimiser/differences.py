"""Gradients and Hessians by finite differences, from points inside one smooth piece.

The step suits each variable's own scale, which is found from the objective and not from the
variable's size. Beside an edge, the differences are taken further in, and carried back.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from invlib._inputs import TINY, Array, Mask
from invlib._optimiser.piece import Piece
from invlib._optimiser.problem import ROUNDING
from invlib._optimiser.quadratic import least_distance

#: The usual step, as a share of a variable's scale.
STEP = 7e-4
# From values one and two steps to each side: the first four derivatives, in units of the step.
_MULTIPLES = np.array([-2, -1, 1, 2])
_WEIGHTS = np.array([[1, -8, 8, -1], [-1, 16, 16, -1], [-6, 12, -12, 6], [12, -48, -48, 12]]).T / 12
# From Hessians some shifts inward: the Hessian here, and its mean over the first shift.
_SHIFTS = np.array([1, 2, 3, 4])
_EXTRAPOLATED, _MEAN = np.array([4, -6, 4, -1]), np.array([55, -59, 37, -9]) / 24
# A step will do if its errors are under the first share. A new one should reach the second,
# and must beat the third.
_ENOUGH, _PLENTY, _USELESS = 2e-3, 1e-4, 0.1
# In steps: the room that the differences need beside an edge, and the longest shift.
_ROOM, _LONGEST_SHIFT = 3, 12
_MOST_ATTEMPTS, _RUNGS = 9, 4.0 ** np.arange(1, 21)


class Quadratic(NamedTuple):
    """The rows of a piece at a `place`, and their derivatives for a move of one of the `scales`.

    `noise` is the rounding in the objective. The last two say for which variables the step was too
    long for a polynomial to fit, and too short to show anything above that noise.
    """

    place: Array
    scales: Array
    heights: Array
    gradients: Array
    hessians: Array
    step: float
    noise: float
    is_rough: Mask
    is_faint: Mask


def quadratic_at(piece: Piece, place: Array, scales: Array, slope_weight: float = 1) -> Quadratic:
    """Differentiate, and look for better `scales` if these do not serve.

    A step is judged by the curvature that it shows, plus `slope_weight` times the slope.
    """
    widest = (piece.high - piece.low) / (12 * STEP)
    found = _fitted(piece, place, np.minimum(scales, widest), slope_weight)
    if (found.is_rough | found.is_faint).any() and np.isfinite(found.heights[0]):
        better = np.minimum(_better_scales(piece, found, slope_weight), widest)
        if (better != found.scales).any():
            return _fitted(piece, place, better, slope_weight)
    return found


def _fitted(piece: Piece, place: Array, scales: Array, slope_weight: float) -> Quadratic:
    offsets, step, shift = _stencil(len(place))[0], STEP, None
    attempts = []
    for attempt in range(_MOST_ATTEMPTS):
        steps = step * scales
        room = np.array([place - piece.low, piece.high - place]) / steps
        if shift is None:
            shift = 2.0 * (room[0] < 2) - 2.0 * (room[1] < 2)
        centres = np.outer(_SHIFTS, shift) if shift.any() else shift[None]
        moves = (centres[:, None] + offsets).reshape(-1, len(place))
        rows = piece.rows(np.vstack([place, (place + moves * steps).clip(piece.low, piece.high)]))
        tried = rows[:, 1:].reshape(len(rows), len(centres), -1), rows[:, 0], shift, step
        attempts.append(tried)
        # The stencil may break a constraint, so long as the objective has a value there.
        is_crossed = (rows[1:, 1:] < 0) & ~np.isfinite(rows[0, 1:])
        edges = slice(len(rows) - 1 - len(piece.firm), None)
        is_crossed[edges] = rows[1:, 1:][edges] < 0
        if not (is_crossed.any() and np.isfinite(rows[0, 0])):
            return _from_stencil(place, scales, slope_weight, *tried)
        is_guarded = np.count_nonzero(is_crossed, axis=1) > 0
        is_guarded[edges] = True
        shift = _inward(tried[0][1:, 0][is_guarded], rows[1:, 0][is_guarded], room)
        if shift is None or attempt % 2:
            step, shift = step / 4, None if shift is None else shift
    return _from_stencil(place, scales, slope_weight, *attempts[0])


def _inward(margins: Array, heights: Array, room: Array) -> Array | None:
    """The least shift, in steps, that takes the stencil clear of some edges and of the limits."""
    size = room.shape[1]
    beside = margins[:, 1:].reshape(len(margins), -1, 4)[:, :size, 1:3] - margins[:, :1, None]
    behind, ahead = -beside[..., 0], beside[..., 1]
    # One side may have no value.
    slopes = np.nan_to_num(
        (np.fmin(behind, ahead) + np.fmax(behind, ahead)) / 2, posinf=0, neginf=0
    )
    normals = np.vstack([slopes, np.eye(size), -np.eye(size)])
    needs = np.append(_ROOM * np.linalg.norm(slopes, axis=1) - heights, 2 - room.ravel())
    found = least_distance(np.vstack([normals, _SHIFTS[-1] * normals]), np.append(needs, needs))
    return found[0] if found and 0 < np.abs(found[0]).max() <= _LONGEST_SHIFT else None


def _from_stencil(
    place: Array,
    scales: Array,
    slope_weight: float,
    table: Array,
    heights: Array,
    shift: Array,
    step: float,
) -> Quadratic:
    size = len(place)
    changes = (table[..., 1:] - table[..., :1]).reshape(*table.shape[:2], -1, 4) @ _WEIGHTS
    gradients = changes[:, 0, :size, 0]
    hessians = (changes[..., 1] @ _stencil(size)[1]).reshape(*table.shape[:2], size, size)
    if shift.any():
        gradients = gradients - np.einsum("c,rcij,j->ri", _MEAN, hessians, shift)
        hessians = np.einsum("c,rcij->rij", _EXTRAPOLATED, hessians)[:, None]
    # Rounding a variable moves the objective too.
    noise = ROUNDING * (abs(heights[0]) + np.abs(gradients[0] * place / scales).sum() / step)
    uses = _stencil(size)[2]
    # A diagonal may run along a flat valley, so it is measured against its two axes.
    signals = _signals(changes[0, :, :size], slope_weight * step) @ uses.T
    rough, faint = _errors(changes[0], signals, noise)
    is_poor = ~(rough.max(axis=0) <= _ENOUGH)
    is_rough = is_poor[:size] if is_poor[:size].any() else is_poor @ uses > 0
    is_faint = (faint[:, :size] > _ENOUGH).any(axis=0) & ~is_rough
    derivatives = gradients / step, hessians[:, 0] / step**2
    return Quadratic(place, scales, heights, *derivatives, step, noise, is_rough, is_faint)


def _signals(changes: Array, slope_weight: float) -> Array:
    return np.abs(changes[..., 1]) + slope_weight * np.abs(changes[..., 0]) + TINY


def _errors(changes: Array, signal: Array, noise: Array | float) -> tuple[Array, Array]:
    """What higher derivatives, and what rounding, may add to the first two, as shares of them."""
    third, fourth = np.abs(changes[..., 2]), np.abs(changes[..., 3])
    third, fourth = np.maximum(third - 16 * noise, 0), np.maximum(fourth - 64 * noise, 0)
    return fourth / signal + (third / signal) ** 2, (30 * noise + TINY) / signal


def _better_scales(piece: Piece, found: Quadratic, slope_weight: float) -> Array:
    """Try shorter steps for each variable that is rough, and longer ones for each that is faint."""
    chosen = np.flatnonzero(found.is_rough | found.is_faint)
    place, scales = found.place, found.scales.copy()
    reach = 1e3 * np.maximum(piece.space.largest[piece.free], np.abs(place))
    longer = (reach / scales).clip(4)[:, None] ** np.linspace(0, 1, 1 + len(_RUNGS))[1:]
    ladders = (scales[:, None] * np.where(found.is_rough[:, None], 1 / _RUNGS, longer))[chosen]
    lengths = STEP * ladders[..., None, None] * np.outer([-1, 1], [1, 2, 3, 4])
    places = place + lengths[..., None] * np.eye(len(place))[chosen, None, None, None]
    flat = places.reshape(-1, len(place))
    is_within = ((piece.low <= flat) & (flat <= piece.high)).all(axis=1)
    rows = piece.rows(np.vstack([place, flat[is_within]]))[:, 1:]
    values = np.full(len(flat), np.nan)
    is_inside = (rows[len(rows) - len(piece.firm) :] >= 0).all(axis=0)
    values[is_within] = np.where(is_inside, rows[0], np.nan)
    # On each side, the place and four steps make a stencil around the second step.
    sides = np.insert(values.reshape(lengths.shape), 0, found.heights[0], axis=-1)
    changes = (sides[..., [0, 1, 3, 4]] - sides[..., 2:3]) @ _WEIGHTS
    stretch = np.abs(place[chosen, None] / (STEP * ladders))[..., None]
    noise = ROUNDING * (np.abs(sides).max(axis=-1) + np.abs(changes[..., 0]) * stretch)
    rough, faint = _errors(changes, _signals(changes, slope_weight * STEP), noise)
    errors = np.fmax.reduce(rough + faint, axis=-1)
    # Far beyond a dip the objective may look straight again, but a step that long has lost the dip.
    has_passed = np.fmax.accumulate(np.fmax.reduce(rough, axis=-1), axis=1) > _USELESS
    errors[has_passed & ~found.is_rough[chosen, None]] = np.inf
    for index, ladder, row in zip(chosen, ladders, np.fmin(errors, np.inf), strict=True):
        if row.min() < _USELESS:
            scales[index] = ladder[(row <= max(_PLENTY, row.min())).argmax()]
    return scales


@cache
def _stencil(size: int) -> tuple[Array, Array, Array]:
    """The offsets, the map from their curvatures to a Hessian, and their directions."""
    axes, (rows, columns) = np.eye(size), np.triu_indices(size, 1)
    directions = np.vstack([axes, axes[rows] + axes[columns]])
    offsets = (directions[:, None] * _MULTIPLES[:, None]).reshape(-1, size)
    to_hessian = np.zeros((len(directions), size, size))
    to_hessian[range(size), range(size), range(size)] = 1
    for diagonal, (row, column) in enumerate(zip(rows, columns, strict=True), start=size):
        to_hessian[np.array([diagonal, row, column]), row, column] = 0.5, -0.5, -0.5
        to_hessian[:, column, row] = to_hessian[:, row, column]
    return np.vstack([np.zeros(size), offsets]), to_hessian.reshape(len(directions), -1), directions
