"""One step of a descent: its quadratic programme, and the feasible places to which it leads."""

import numpy as np

from invlib._inputs import Array
from invlib._optimiser.differences import Quadratic
from invlib._optimiser.piece import Chart, Piece
from invlib._optimiser.quadratic import Step, newton_step

# A descent stays these shares of a scale inside a constraint, and inside the edge of a case, so
# that rounding cannot choose the case. Where a piece is thinner, it makes do with less.
_CLEARANCE, _EDGE_CLEARANCE, _THINNER = 1e-12, 1e-11, (1, 1e-2, 0)
# A constraint is close if it lies within this share of a scale.
_CLOSE = 0.01
_MOST_CORRECTIONS = 6


class Subproblem:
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

    def solve(self) -> Step | None:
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
            needs = self.aims - heights
            needs = np.concatenate([needs, self.chart.low, -self.chart.high])
            objective = model.gradients[0], self.hessians[0]
            try:
                step = newton_step(*objective, normals, needs, self.hessians[self.used], noise)
            except np.linalg.LinAlgError:
                # Far out, the arithmetic overflows. That ends this descent, and not the search.
                return None
            if step:
                return step
        return None

    def crosses_an_edge(self, step: Step) -> bool:
        """Whether a step passes a corner, beyond which the model that it came from is wrong."""
        first = len(self.model.heights) - len(self.piece.firm)
        reached = self.model.heights[first:] + self.model.gradients[first:] @ step.move
        return bool((reached[~self.piece.firm] < 0).any())

    def is_clear(self, step: Step) -> bool:
        """Whether no constraint or edge binds, or lies close by."""
        distances = self.model.heights[self.used] - _CLOSE * np.abs(self.normals).sum(axis=1)
        return bool((distances > 0).all() and not step.multipliers[: len(self.used)].any())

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
                places[lengths.argmax()] = np.where(is_falling, 0, places[0]).clip(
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
            directions = slopes * is_loose / sizes
            if not np.isfinite(directions).all():
                break
            inverses = np.linalg.pinv(directions, rcond=1e-7)
            moves = moves + np.einsum("tir,rt->ti", inverses, (misses / sizes).clip(-9, 9))
            places = chart.places(moves)
        return best_places, best_merits
