"""Reach a feasible point of a piece from a point outside it."""

import numpy as np

from invlib._inputs import TINY, Array
from invlib._optimiser.piece import Chart, Piece
from invlib._optimiser.quadratic import least_distance

# The step of a difference, as a share of a scale. It is also how far inside an entry aims.
_NUDGE = 1e-6
_MOST_STEPS, _LONGEST = 25, 3
_LENGTHS = np.array([0.05, 0.2, 0.5, 0.8, 0.95, 0.99, 1, 1.01, 1.05, 1.2, 2])


def enter(piece: Piece, scales: Array) -> Array | None:
    """A place inside the piece, by Newton's method from the piece's own point. None on failure."""
    place, axes = piece.point[piece.free], np.eye(piece.free.sum())
    for _ in range(_MOST_STEPS):
        beside = (place + _NUDGE * scales * np.vstack([axes, -axes])).clip(piece.low, piece.high)
        rows = piece.rows(np.vstack([place, beside]))
        if piece.merits(rows)[0] < np.inf:
            return place
        ahead, behind = np.split(rows[1:, 1:], 2, axis=1)
        spans = np.subtract(*np.split(beside, 2)).diagonal() / scales
        normals = np.nan_to_num((ahead - behind) / spans, posinf=0, neginf=0)
        heights, sizes = rows[1:, :1], np.abs(normals).sum(axis=1, keepdims=True)
        if not (place.size and (heights < 0).any()):
            return None
        chart, box = Chart(piece, place, scales), np.vstack([normals, axes, -axes])
        for clearance in _NUDGE, _NUDGE**2, 0:
            needs = np.concatenate([(clearance * sizes - heights)[:, 0], chart.low, -chart.high])
            if found := least_distance(box, needs):
                break
        else:
            return None
        move = found[0].clip(-_LONGEST, _LONGEST)
        places = chart.places(_LENGTHS[:, None] * move)
        trials = piece.rows(places)
        if (is_inside := piece.merits(trials) < np.inf).any():
            # Stop just inside, so as to cross no other edge on the way.
            first = int(is_inside.argmax())
            lengths = np.linspace(_LENGTHS[first - 1] if first else 0, _LENGTHS[first], 17)[1:]
            places = chart.places(lengths[:, None] * move)
            return np.asarray(places[(piece.merits(piece.rows(places)) < np.inf).argmax()])
        shortfalls = np.maximum(-np.hstack([heights, trials[1:]]), 0) / np.fmax(sizes, TINY)
        if (best := np.fmin(shortfalls.sum(axis=0), np.inf).argmin()) == 0:
            return None
        place = places[best - 1]
        scales = chart.scales_at(place)
    return None
