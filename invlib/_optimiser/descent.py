"""Descend to a local minimum by sequential quadratic programming, through feasible points only."""

from typing import NamedTuple

import numpy as np

from invlib._inputs import Array
from invlib._optimiser.differences import Quadratic, quadratic_at
from invlib._optimiser.piece import Piece
from invlib._optimiser.problem import TIE
from invlib._optimiser.quadratic import Step
from invlib._optimiser.subproblem import Subproblem

# The multiples of a step that a line search tries. A step is slow if the best is under the share.
_LENGTHS = np.append(1.0, 0.5 ** np.array([-4, -3, -2, -1, 1, 2, 3, 4, 6, 8, 11, 14, 18, 22]))
_SLOW = 0.2
# Steps up to this long are taken on trust. Where a jump may lie anywhere they must be far shorter,
# or a descent could leave a dip before it has searched it.
_TRUSTED, _TRUSTED_WHEN_BLIND = 0.7, 1e-3
# Lengths of steps: one within which a minimum must lie, one that may be the last, one that surely
# is, and one that need not be taken.
_NEAR, _SHORT, _ARRIVED, _NEEDLESS = 1e-2, 3e-5, 1e-7, 1e-10
# A descent stops once a variable has shrunk to this share of the smallest size that was expected.
_VANISHED = 1e-20
# What remains to be gained is taken to be under this many times what the next step promises.
_OPTIMISM = 4
_MOST_STEPS, _MOST_SLOW_STEPS = 100, 6
# After this many steps, a descent stops crossing corners freely, since it may be zigzagging.
_FREE_STEPS = 8


class End(NamedTuple):
    """Where a descent ended.

    `is_stationary` means that Newton's step is negligible there, and `is_minimum` that the
    second-order check holds too. `multipliers` has one for each margin of the `piece`.
    """

    value: float
    point: Array
    piece: Piece
    scales: Array
    is_stationary: bool = False
    is_minimum: bool = False
    multipliers: Array = np.empty(0)


def descend(
    piece: Piece, scales: Array, incumbent: float = np.inf, *, is_hasty: bool = False
) -> End:
    """Descend from the piece's own point, which must lie inside it.

    It gives up near a minimum that cannot beat the `incumbent`. If it `is_hasty`, it gives up
    wherever the slope is too gentle to make up the difference.
    """
    if not piece.free.any():
        rows = piece.rows(np.empty((1, 0)))
        value = float(piece.merits(rows)[0])
        return End(value, piece.point, piece, scales, True, True, np.zeros(len(rows) - 1))
    model = quadratic_at(piece, piece.point[piece.free], scales)
    if _merit(piece, model) == np.inf:
        return End(np.inf, piece.point, piece, scales)
    is_blind, slow_steps, previous = piece.problem.is_blind, 0, 0.0
    crawl: list[float] = []  # The values at the latest run of slow steps.
    for count in range(_MOST_STEPS):
        if (model.scales < _VANISHED * piece.space.smallest[piece.free]).any():
            return _stopped(piece, model, is_stationary=True)
        subproblem = Subproblem(piece, model)
        if (step := subproblem.solve()) is None or slow_steps >= _MOST_SLOW_STEPS:
            break
        value, chart, length = model.heights[0], subproblem.chart, np.abs(step.move).max()
        gain, is_smooth = abs(model.gradients[0] @ step.move), not model.is_rough.any()
        is_bowl = step.is_convex and is_smooth
        is_bowl = is_bowl and length < (_TRUSTED_WHEN_BLIND if is_blind else _TRUSTED)
        if (is_bowl or is_hasty) and value - _OPTIMISM * gain > incumbent:
            return _stopped(piece, model, is_stationary=True)

        # Each step is about the square of the last, so the size of the next can be foreseen.
        is_foreseen = length < _SHORT and length**3 < _NEEDLESS * previous**2
        is_last, previous = length < _ARRIVED or (is_foreseen and not is_blind), length
        if is_last and subproblem.crosses_an_edge(step):
            piece = piece.around(model.place)
            model = quadratic_at(piece, model.place, model.scales)
            continue
        if is_smooth and (is_last or gain <= model.noise):
            return _arrived(
                subproblem, step, needs_check=not (is_last and subproblem.is_clear(step))
            )

        if is_bowl and subproblem.is_clear(step):
            ahead = chart.places(step.move)
            trial = quadratic_at(piece, ahead, chart.scales_at(ahead))
            if _merit(piece, trial) <= value + model.noise:
                model = trial
                continue

        places, merits = subproblem.try_lengths(step, _LENGTHS)
        best = _first_dip(merits, model) if is_blind else int(merits.argmin())
        has_gained = merits[best] < value - model.noise
        if not has_gained and piece.firm.all():
            # An objective that subtracts large terms has more rounding than its size suggests.
            if is_smooth and step.is_convex and length < _SHORT:
                return _arrived(subproblem, step, needs_check=True)
            return _stopped(piece, model, is_stationary=is_smooth and gain <= 1e3 * model.noise)
        place = places[best] if has_gained else model.place
        is_slow = not has_gained or _LENGTHS[best] < _SLOW
        slow_steps += not is_smooth or (is_slow and not step.multipliers.any())
        crawl = [*crawl, value] if is_slow and not is_blind else []
        if _is_too_slow(crawl, _MOST_STEPS - count, incumbent):
            break
        if not piece.firm.all() and (is_slow or count >= _FREE_STEPS):
            piece = piece.around(place)
        model = quadratic_at(piece, place, chart.scales_at(place))
    return _stopped(piece, model, is_stationary=False)


def _is_too_slow(crawl: list[float], steps_left: int, incumbent: float) -> bool:
    """Whether a crawl along a curved edge will run out of steps before it beats the incumbent."""
    if len(crawl) <= _MOST_SLOW_STEPS:
        return False
    pace = (crawl[-1 - _MOST_SLOW_STEPS] - crawl[-1]) / _MOST_SLOW_STEPS
    return crawl[-1] - 2 * pace * steps_left > incumbent


def _merit(piece: Piece, model: Quadratic) -> float:
    return float(piece.merits(model.heights[:, None])[0])


def _stopped(piece: Piece, model: Quadratic, is_stationary: bool) -> End:
    return End(
        float(model.heights[0]), piece.whole(model.place), piece, model.scales, is_stationary
    )


def _arrived(subproblem: Subproblem, step: Step, needs_check: bool) -> End:
    """Take the last step. Unless that `needs_check`, the model is trusted for the value there."""
    piece, model = subproblem.piece, subproblem.model
    value, place, change = model.heights[0], model.place, model.gradients[0] @ step.move
    if needs_check:
        (last,), (merit,) = subproblem.try_lengths(step, _LENGTHS[:1])
        if merit <= value + 2 * abs(change) + TIE * abs(value):
            value, place = merit, last
    else:
        value, place = value + change / 2, subproblem.chart.places(step.move)
    return End(
        float(value),
        piece.whole(place),
        piece,
        model.scales,
        is_stationary=True,
        is_minimum=step.is_convex and np.abs(step.move).max() < _NEAR,
        multipliers=subproblem.multipliers(step),
    )


def _first_dip(merits: Array, model: Quadratic) -> int:
    """Which of the lengths is lowest, among those before the objective first rises."""
    order = _LENGTHS.argsort()
    heights = np.append(model.heights[0], merits[order])
    rises = np.flatnonzero(np.diff(heights) > 100 * model.noise)
    return int(order[merits[order][: max(rises[0], 1) if rises.size else None].argmin()])
