"""Reach a feasible point of a piece from a point outside it."""

import numpy as np

from invlib._inputs import TINY, Array
from invlib._optimiser.piece import Chart, Piece
from invlib._optimiser.quadratic import least_distance

# The step of a difference, and how far inside an entry aims, as shares of a scale. Where a piece
# is too thin for the first clearance, the next will do.
_NUDGE, _CLEARANCES = 1e-6, (1e-6, 1e-10, 1e-14, -1e-9)
_MOST_STEPS, _LONGEST = 25, 3
_LENGTHS = np.array([0.05, 0.2, 0.5, 0.8, 0.95, 0.99, 1, 1.01, 1.05, 1.2, 2])


def enter(piece: Piece, scales: Array | None = None) -> Array | None:
    """A point inside the piece, by Newton's method from the piece's own. None on failure."""
    start = piece.point[piece.free]
    scales = piece.first_scales(start) if scales is None else scales
    place = _reach(piece, start, scales, slice(1, None))
    # A constraint may jump at an edge, as a budget does at a discount. Then the edge comes first.
    if place is None and len(piece.firm):
        inside = _reach(piece, start, scales, slice(-len(piece.firm), None))
        place = None if inside is None else _reach(piece, inside, scales, slice(1, None))
    if place is None or piece.merits(piece.rows(place[None]))[0] == np.inf:
        return None
    return piece.whole(place)


def _reach(piece: Piece, place: Array, scales: Array, wanted: slice) -> Array | None:
    """A place at which none of the `wanted` rows is negative."""
    axes = np.eye(len(place))

    def margins(places: Array) -> Array:
        return piece.rows(places)[wanted]

    for count in range(_MOST_STEPS):
        beside = (place + _NUDGE * scales * np.vstack([axes, -axes])).clip(piece.low, piece.high)
        heights, ahead, behind = np.split(
            margins(np.vstack([place, beside])), [1, 1 + len(place)], 1
        )
        if (heights >= 0).all():
            return place
        # A piece may be a single point, as where a budget just pays for a discount.
        tidy = np.array([float(f"{x:.8g}") for x in place]).clip(piece.low, piece.high)
        if count and margins(tidy[None]).min() >= 0:
            return tidy
        if not (place.size and (heights < 0).any()):
            return None
        # Of the slopes to the two sides, the gentler is the one that has crossed no jump.
        steps = ((x.diagonal() - place) / scales for x in np.split(beside, 2))
        forward, backward = (
            (x - heights) / step for x, step in zip((ahead, behind), steps, strict=True)
        )
        is_gentler = (np.abs(forward) < np.abs(backward)) | ~np.isfinite(backward)
        normals = np.nan_to_num(np.where(is_gentler, forward, backward), posinf=0, neginf=0)
        sizes = np.abs(normals).sum(axis=1, keepdims=True)
        chart, box = Chart(piece, place, scales), np.vstack([normals, axes, -axes])
        # A limit is out of reach only if it is so both along a straight line and in the chart.
        low = np.minimum(chart.low, (piece.low - place) / scales)
        high = np.maximum(chart.high, (piece.high - place) / scales)
        for clearance in _CLEARANCES:
            needs = np.concatenate([(clearance * sizes - heights)[:, 0], low, -high])
            if found := least_distance(box, needs):
                break
        else:
            return None
        move = found[0].clip(-_LONGEST, _LONGEST)
        places = chart.places(_LENGTHS[:, None] * move)
        trials = margins(places)
        if (is_inside := trials.min(axis=0) >= 0).any():
            # Stop just inside, so as to cross no other edge on the way.
            first = int(is_inside.argmax())
            lengths = np.linspace(_LENGTHS[first - 1] if first else 0, _LENGTHS[first], 17)[1:]
            places = chart.places(lengths[:, None] * move)
            return np.asarray(places[(margins(places).min(axis=0) >= 0).argmax()])
        shortfalls = np.maximum(-np.hstack([heights, trials]), 0) / np.fmax(sizes, TINY)
        if (best := np.fmin(shortfalls.sum(axis=0), np.inf).argmin()) == 0:
            return None
        place = places[best - 1]
        scales = chart.scales_at(place)
    return None
