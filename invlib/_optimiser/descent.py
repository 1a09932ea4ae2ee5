"""Descend to a local minimum by sequential quadratic programming, through feasible points only."""

from typing import NamedTuple

import numpy as np

from invlib._inputs import Array
from invlib._optimiser.differences import Quadratic, quadratic_at
from invlib._optimiser.piece import Chart, Piece
from invlib._optimiser.problem import TIE
from invlib._optimiser.quadratic import Step, newton_step

_LENGTHS = np.append(1.0, 0.5 ** np.array([-4, -3, -2, -1, 1, 2, 3, 4, 6, 8, 11, 14, 18, 22]))
# Lengths of steps: one that is taken on trust, one that may be the last, one that surely is, and
# one that need not be taken.
_TRUSTED, _SHORT, _ARRIVED, _FORESEEN = 0.7, 1e-4, 1e-7, 1e-10
_WARY = 1e-3
# A descent stays these shares of a scale inside a constraint, and inside the edge of a case, so
# that rounding cannot choose the case. Where a piece is thinner, it makes do with less.
_CLEARANCE, _EDGE_CLEARANCE, _THINNER = 1e-12, 1e-11, (1, 1e-2, 0)
# It stops once a variable has shrunk to this share of the smallest size that was expected.
_VANISHED = 1e-20
# What remains to be gained is taken to be under this many times what the next step promises.
_OPTIMISM = 4
_MOST_STEPS, _MOST_SLOW_STEPS, _MOST_CORRECTIONS = 100, 6, 6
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


class _Subproblem:
    """The quadratic programme for the next step, in the coordinates of a chart."""

    def __init__(self, piece: Piece, model: Quadratic) -> None:
        self.piece, self.model, size = piece, model, len(model.place)
        self.chart = Chart(piece, model.place, model.scales)
        self.hessians = model.hessians + (model.gradients * self.chart.bends)[..., None] * np.eye(
            size
        )
        has_values = np.all(np.isfinite(self.hessians), axis=(1, 2), keepdims=True).ravel()
        self.has_model = bool(has_values[0])
        self.used = 1 + np.flatnonzero(piece.binding(len(has_values) - 1) & has_values[1:])
        self.normals = model.gradients[self.used]
        self.aims = np.zeros(len(self.used))

    def solve(self, loosened: Array | float = 0) -> Step | None:
        model, axes = self.model, np.eye(len(self.model.place))
        if not self.has_model:
            return None
        normals = np.vstack([self.normals, axes, -axes])
        noise = model.noise / model.step, model.noise / model.step**2
        is_edge = self.used >= len(model.heights) - len(self.piece.firm)
        heights, sizes = model.heights[self.used], np.abs(self.normals).sum(axis=1)
        clearances = np.where(is_edge, _EDGE_CLEARANCE, _CLEARANCE) * sizes
        # A point that already touches a constraint may stay there, as on a limit.
        clearances = np.where(is_edge, clearances, np.minimum(clearances, heights))
        for share in _THINNER:
            self.aims = share * clearances
            needs = self.aims - heights - loosened
            needs = np.concatenate([needs, self.chart.low, -self.chart.high])
            objective = model.gradients[0], self.hessians[0]
            if step := newton_step(*objective, normals, needs, self.hessians[self.used], noise):
                return step
        return None

    def multipliers(self, step: Step) -> Array:
        """One for each margin of the piece."""
        found = np.zeros(len(self.model.heights))
        found[self.used] = step.multipliers[: len(self.used)]
        return found[1:]

    def try_lengths(self, step: Step, lengths: Array) -> tuple[Array, Array]:
        """The places that some multiples of a step reach, and their merits.

        A straight step leaves a curved edge, so each is led back to the edges that bind.
        """
        chart, moves = self.chart, lengths[:, None] * step.move
        is_active = step.multipliers[: len(self.used)] > 0
        places = chart.places(moves)
        if not is_active.any():
            # A logarithm never reaches zero, so try that too for a variable that is heading there.
            is_falling = chart.is_log & (chart.bends * step.move < -0.4)
            if is_falling.any() and len(lengths) > 1:
                places[-1] = np.where(is_falling, 0, places[0]).clip(
                    self.piece.low, self.piece.high
                )
            return places, self.piece.merits(self.piece.rows(places))
        active, aims = self.used[is_active], self.aims[is_active, None]
        normals = self.model.gradients[active]
        targets = np.maximum(self.model.heights[active, None] + normals @ moves.T, aims)
        sizes = np.linalg.norm(normals, axis=1, keepdims=True)
        is_loose = ~step.multipliers[len(self.used) :].reshape(2, -1).any(axis=0)
        best_places, best_merits = places, np.full(len(lengths), np.inf)
        for correction in range(_MOST_CORRECTIONS):
            rows = self.piece.rows(places)
            merits, misses = self.piece.merits(rows), np.nan_to_num(targets - rows[active])
            is_better = merits < best_merits
            best_places = np.where(is_better[:, None], places, best_places)
            best_merits = np.minimum(merits, best_merits)
            if merits[0] < np.inf and (np.abs(misses / sizes)[:, 0] <= _CLEARANCE).all():
                break
            # The last corrections overshoot, to end on the side that is feasible.
            misses += 0.3 * np.abs(misses) * (correction >= _MOST_CORRECTIONS - 3)
            slopes = normals + np.einsum(
                "rij,tj->tri", self.hessians[active], moves.clip(-0.5, 0.5)
            )
            inverses = np.linalg.pinv(slopes * is_loose / sizes, rcond=1e-7)
            moves = moves + np.einsum("tir,rt->ti", inverses, (misses / sizes).clip(-9, 9))
            places = chart.places(moves)
        return best_places, best_merits


def descend(
    piece: Piece, scales: Array, incumbent: float = np.inf, *, is_hasty: bool = False
) -> End:
    """Descend from the piece's own point, which must lie inside it.

    It gives up near a minimum that cannot beat the `incumbent`. If it `is_hasty`, it gives up
    wherever the slope is too gentle to make up the difference.
    """
    place = piece.point[piece.free]
    if not place.size:
        rows = piece.rows(place[None])
        value = float(piece.merits(rows)[0])
        return End(value, piece.point, piece, scales, True, True, np.zeros(len(rows) - 1))
    model, slow_steps, previous = quadratic_at(piece, place, scales), 0, 0.0
    if piece.merits(model.heights[:, None])[0] == np.inf:
        return End(np.inf, piece.point, piece, scales)
    for count in range(_MOST_STEPS):
        value, place = float(model.heights[0]), model.place
        subproblem = _Subproblem(piece, model)
        if (model.scales < _VANISHED * piece.space.smallest[piece.free]).any():
            return End(value, piece.whole(place), piece, model.scales, is_stationary=True)
        if (step := subproblem.solve()) is None or slow_steps >= _MOST_SLOW_STEPS:
            break
        chart, length = subproblem.chart, np.abs(step.move).max()
        gain, is_smooth = -float(model.gradients[0] @ step.move), not model.is_rough.any()
        is_bowl = step.is_convex and is_smooth and length < _TRUSTED
        # Where a jump may lie anywhere, a long step could leave a dip before it has been searched.
        is_bowl = is_bowl and not (piece.problem.is_blind and length > _WARY)
        if (is_bowl or is_hasty) and value - _OPTIMISM * abs(gain) > incumbent:
            return End(value, piece.whole(place), piece, model.scales, is_stationary=True)
        is_clear = (model.heights[subproblem.used] > 0.01 * np.abs(subproblem.normals).sum(1)).all()
        is_clear = is_clear and not step.multipliers[: len(subproblem.used)].any()
        # Each step is about the square of the last, so the size of the next can be foreseen.
        is_last = length < _SHORT and (length < _ARRIVED or length**3 < _FORESEEN * previous**2)
        previous = length
        if is_smooth and (is_last or abs(gain) <= model.noise):
            if is_last and is_clear:
                value, place = value - gain / 2, chart.places(step.move)
            else:
                (last,), (merit,) = subproblem.try_lengths(step, _LENGTHS[:1])
                if merit <= value + 2 * abs(gain) + TIE * abs(value):
                    value, place = float(merit), last
            is_minimum = step.is_convex and length < 100 * _SHORT
            found = True, is_minimum, subproblem.multipliers(step)
            return End(value, piece.whole(place), piece, model.scales, *found)
        if is_bowl and is_clear:
            ahead = chart.places(step.move)
            trial = quadratic_at(piece, ahead, chart.scales_at(ahead))
            if piece.merits(trial.heights[:, None])[0] <= value + model.noise:
                model = trial
                continue
        places, merits = subproblem.try_lengths(step, _LENGTHS)
        best = _first_dip(merits, model) if piece.problem.is_blind else int(merits.argmin())
        has_gained = merits[best] < value - model.noise
        is_slow = not has_gained or _LENGTHS[best] < 0.2
        if not (has_gained or not piece.firm.all()):
            is_flat = is_smooth and abs(gain) <= 1e3 * model.noise
            return End(value, piece.whole(place), piece, model.scales, is_stationary=is_flat)
        place = places[best] if has_gained else place
        slow_steps += not is_smooth or (is_slow and not step.multipliers.any())
        if not piece.firm.all() and (is_slow or count >= _FREE_STEPS):
            piece = piece.around(place)
        model = quadratic_at(piece, place, chart.scales_at(place))
    return End(float(model.heights[0]), piece.whole(model.place), piece, model.scales)


def _first_dip(merits: Array, model: Quadratic) -> int:
    """Which of the lengths is lowest, among those before the objective first rises."""
    order = _LENGTHS.argsort()
    heights = np.append(model.heights[0], merits[order])
    rises = np.flatnonzero(np.diff(heights) > 100 * model.noise)
    return int(order[merits[order][: max(rises[0], 1) if rises.size else None].argmin()])


def shadow_prices(end: End) -> Array:
    """For each of the problem's margins, what a unit more of it gains. NaN if that is unknown.

    Where two constraints bind as one, loosening either gains nothing. So each price is the
    multiplier that remains once its own constraint has been loosened a little.
    """
    piece, multipliers = end.piece, end.multipliers
    if not multipliers.size and piece.free.any():
        return np.full(len(piece.problem.read(end.point[None]).margins), np.nan)
    prices = np.zeros(len(multipliers) - len(piece.firm))
    if multipliers[: len(prices)].any():
        subproblem = _Subproblem(piece, quadratic_at(piece, end.point[piece.free], end.scales))
        for row in np.flatnonzero(multipliers[: len(prices)]):
            loosened = 1e-9 * np.abs(subproblem.normals).sum(axis=1) * (subproblem.used == row + 1)
            step = subproblem.solve(loosened)
            prices[row] = subproblem.multipliers(step)[row] if step else np.nan
    return prices
