"""Locate the jumps and corners of a user's function, so that integrals can be split there."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from invlib._inputs import Array

MOST_KINKS = 32
_POINTS = chebyshev.chebpts2(17)
_TO_LAST_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_POINTS, 16))[-3:].T
_SMOOTH = 1e-11
# Starts and ends of three windows: across a kink, then clear of it on each side.
_AROUND = np.array([[-0.2, -1, 0.25], [0.2, -0.25, 1]])
_GAPS = 1e-6 * 2.0 ** np.arange(15)[:, None]


def find_kinks(function: Callable[[Array], Array]) -> tuple[float, ...]:
    """Return the earliest kinks and narrow peaks between 1e-9 and 1e9.

    An integral across a missed kink fails its convergence check. But a blip that lasts under
    0.2% of the time at which it comes can slip between the samples of both.
    """
    # The odd factor keeps round numbers, where people put kinks, off the edges.
    edges = 1.0137 * 2.0 ** np.linspace(-30, 30, 60 * 64 + 1)
    low, high = edges[:-1], edges[1:]
    kinks = np.empty(0)
    with np.errstate(all="ignore"):
        for _ in range(MOST_KINKS):
            values = _sample(function, low, high)
            noise = _SMOOTH * np.abs(values).max(-1)
            rough = _roughness(values) > noise
            low, high, noise = low[rough], high[rough], noise[rough]
            if not low.size:
                break
            at, reach = _zoom(function, low, high, noise), (high - low) / 10
            starts, ends = at + _AROUND[..., None] * reach
            across, *beside = _roughness(_sample(function, starts, ends))
            real = across > np.maximum(noise, 1e3 * np.maximum(*beside))
            at, low, high = (column[real][:MOST_KINKS] for column in (at, low, high))
            kinks = np.sort(np.append(kinks, _pinpoint(function, at)))
            kinks = kinks[np.diff(kinks, prepend=0) > 1e-6 * kinks][:MOST_KINKS]
            # Another kink may share the interval. Pieces that shrink toward this one show it.
            sides = [np.sort((at * (1 + side * _GAPS)).clip(low, high), 0) for side in (-1, 1)]
            low, high = np.ravel([s[:-1] for s in sides]), np.ravel([s[1:] for s in sides])
            wanted = (low < high) & (low < (kinks[-1] if kinks.size == MOST_KINKS else np.inf))
            low, high = low[wanted], high[wanted]
    return tuple(np.union1d(kinks, _peaks(function, kinks))[:MOST_KINKS].tolist())


def _sample(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    return function(low[..., None] + (high - low)[..., None] * (_POINTS + 1) / 2)


def _roughness(values: Array) -> Array:
    """How far the samples are from a polynomial. One that hits a pole counts as zero."""
    tail = np.where(np.isfinite(values), values, 0) @ _TO_LAST_COEFFICIENTS
    return np.asarray(np.abs(tail).max(-1))


def _peaks(function: Callable[[Array], Array], kinks: Array) -> Array:
    """Bracket where a smooth function varies far faster than elsewhere in that doubling of time."""
    times = np.outer(2.0 ** np.arange(-30, 30), np.geomspace(0.995, 2.01, 1024))
    values = function(times)
    with np.errstate(all="ignore"):
        differences = np.nan_to_num(np.abs(np.diff(values, 4) / values[:, 2:-2]), posinf=0.0)
    explained = ((times[:, :1] <= kinks) & (kinks <= times[:, -1:])).any(axis=1)
    usable = (np.isfinite(values) & (np.abs(values) > 1e-200)).all(axis=1) & ~explained
    narrow = usable & (
        differences.max(axis=1) > np.maximum(1e-9, 1e4 * np.median(differences, axis=1))
    )
    return np.outer(times[narrow, differences[narrow].argmax(axis=1) + 2], [0.97, 1.03]).ravel()


def _zoom(function: Callable[[Array], Array], low: Array, high: Array, noise: Array) -> Array:
    """Halve each interval toward its roughest part until it looks smooth."""
    width, columns = high - low, np.arange(low.size)
    for _ in range(38):
        # The halves overlap and overhang, since a pole just outside one also makes it rough.
        starts = low + np.outer([-0.125, 0.125, 0.375, 0.625], width)
        scores = _roughness(_sample(function, starts, starts + width / 2))
        moving = scores.max(0) > noise
        if not moving.any():
            break
        low = np.where(moving, starts[scores.argmax(0), columns], low)
        width = np.where(moving, width / 2, width)
    return low + width / 2


def _pinpoint(function: Callable[[Array], Array], near: Array) -> Array:
    """The very float after which the function leaps. Missing a pole by one costs eight digits."""
    floats = near + np.arange(-512, 513)[:, None] * np.spacing(near)
    values = function(floats)
    leaps = np.abs(np.diff(np.where(np.isfinite(values), values, 0), axis=0))
    return np.asarray(floats[leaps.argmax(0), np.arange(near.size)])
