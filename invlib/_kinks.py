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
    """Return the earliest kinks between 1e-9 and 1e9.

    A missed kink cannot spoil a result: the integral across it fails its convergence check.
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
    edges = 1.0137 * 2.0 ** np.arange(-30, 31)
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
    return tuple(kinks.tolist())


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
