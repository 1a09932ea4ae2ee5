"""Finish a descent without derivatives, by SciPy's differential evolution."""

import numpy as np
from scipy.optimize import differential_evolution

from invlib._optimiser.descent import End
from invlib._optimiser.piece import Chart
from invlib._optimiser.problem import TIE, beats

_POINTS_PER_VARIABLE, _MOST_GENERATIONS = 12, 300


def polish(end: End, reach: float = 1) -> End:
    """Improve on an end at a corner or a jump that no switch describes, without derivatives.

    It begins with points that are up to `reach` scales away.
    """
    if end.value == np.inf:
        return end
    piece = end.piece.with_edges([])
    place = end.point[piece.free]
    widest = np.minimum(np.maximum(end.scales, np.abs(place)), piece.high - piece.low)
    chart, random = Chart(piece, place, widest), np.random.default_rng(0)
    # The first points lie at every distance, since the width of the dip is unknown.
    count = _POINTS_PER_VARIABLE * min(len(place) + 1, 5)
    moves = random.uniform(-1, 1, (count, len(place))) * np.geomspace(reach, 1e-3, count)[:, None]
    moves[0] = 0
    found = differential_evolution(
        lambda moves: piece.merits(piece.rows(chart.places(moves.T))),
        [(-2, 2)] * len(place),
        strategy="randtobest1bin",
        maxiter=_MOST_GENERATIONS,
        tol=TIE,
        recombination=0.95,
        rng=random,
        polish=False,
        init=moves,
        updating="deferred",
        vectorized=True,
    )
    if not beats(found.fun, end.value):
        return end
    return End(float(found.fun), piece.whole(chart.places(found.x)), piece, widest)
