"""Locate the jumps and corners of a user's function, so that integrals can be split there."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from invlib._inputs import Array

MOST_KINKS = 32
_POINTS = chebyshev.chebpts2(17)
_TO_LAST_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_POINTS, 16))[-3:].T
_SMOOTH = 1e-11


def find_kinks(function: Callable[[Array], Array]) -> tuple[float, ...]:
    """Return the earliest kinks and narrow peaks between 1e-9 and 1e9.

    An integral across a missed kink fails its convergence check. But a blip that lasts under
    0.2% of the time at which it comes can slip between the samples of both.
    """

    def roughness(low: Array, high: Array) -> Array:
        """How far the function is from a polynomial on each interval, relative to its size."""
        times = low[..., None] + (high - low)[..., None] * (_POINTS + 1) / 2
        with np.errstate(all="ignore"):
            values = function(times)
            tail: Array = np.abs(values @ _TO_LAST_COEFFICIENTS).max(-1)
        return np.nan_to_num(tail, posinf=0.0)

    def size(low: Array, high: Array) -> Array:
        return np.asarray(np.abs(function(np.linspace(low, high, 9))).max(0))

    # The odd factor keeps round numbers, where people put kinks, off the edges.
    edges = 1.0137 * 2.0 ** np.linspace(-30, 30, 60 * 64 + 1)
    low, high = edges[:-1], edges[1:]
    kinks = np.empty(0)
    for _ in range(MOST_KINKS):
        noise = _SMOOTH * size(low, high)
        rough = roughness(low, high) > noise
        low, high, noise = low[rough], high[rough], noise[rough]
        if not low.size:
            break
        at = _zoom(roughness, low, high, noise)
        before, after, reach = at * (1 - 1e-6), at * (1 + 1e-6), at * 1e-3
        beside = np.maximum(roughness(before - reach, before), roughness(after, after + reach))
        real = roughness(at - reach / 2, at + reach / 2) > np.maximum(noise, 1e3 * beside)
        kinks = np.sort(np.concatenate([kinks, at[real]]))[:MOST_KINKS]
        low, high = np.append(low[real], after[real]), np.append(before[real], high[real])
        wanted = (low < high) & (low < (kinks[-1] if kinks.size == MOST_KINKS else np.inf))
        low, high = low[wanted], high[wanted]
    return tuple(np.union1d(kinks, _peaks(function, kinks))[:MOST_KINKS].tolist())


def _peaks(function: Callable[[Array], Array], kinks: Array) -> Array:
    """Bracket where a smooth function bends far more than elsewhere in that doubling of time."""
    times = np.outer(2.0 ** np.arange(-30, 30), np.geomspace(0.995, 2.01, 1024))
    values = function(times)
    with np.errstate(all="ignore"):
        bends = np.nan_to_num(np.abs(np.diff(values, 4) / values[:, 2:-2]), posinf=0.0)
    explained = ((times[:, :1] <= kinks) & (kinks <= times[:, -1:])).any(axis=1)
    usable = (np.isfinite(values) & (np.abs(values) > 1e-200)).all(axis=1) & ~explained
    narrow = usable & (bends.max(axis=1) > np.maximum(1e-9, 1e4 * np.median(bends, axis=1)))
    return np.outer(times[narrow, bends[narrow].argmax(axis=1) + 2], [0.97, 1.03]).ravel()


def _zoom(
    roughness: Callable[[Array, Array], Array], low: Array, high: Array, noise: Array
) -> Array:
    """Halve each interval toward its roughest part until it looks smooth."""
    width, columns = high - low, np.arange(low.size)
    for _ in range(52):
        # The halves overlap, so that a kink is never only on an edge.
        starts = low + np.outer([0, 0.25, 0.5], width)
        scores = roughness(starts, starts + width / 2)
        moving = scores.max(0) > noise
        if not moving.any():
            break
        low = np.where(moving, starts[scores.argmax(0), columns], low)
        width = np.where(moving, width / 2, width)
    return low + width / 2
