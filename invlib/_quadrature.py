"""Gauss–Legendre integration over many intervals at once, refined until it converges."""

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from invlib._inputs import Array

# Integrating over t**(1/8) in place of t smooths out powers of t at zero, such as Weibull decay.
_POWER = 8
_ORDERS = (32, 64, 128, 256, 512)
_TOLERANCE = 1e-11
_BATCH = 512


@cache
def _rule(order: int) -> tuple[Array, Array, Array]:
    """Nodes and weights on [0, 1], and the matrix that integrates from 0 up to each node."""
    nodes, weights = legendre.leggauss(order)
    to_series = legendre.legvander(nodes, order - 1).T * weights * (np.arange(order) + 0.5)[:, None]
    running = legendre.legvander(nodes, order) @ legendre.legint(to_series, lbnd=-1)
    return (nodes + 1) / 2, weights / 2, running.T / 2


class Grid:
    """Nodes on each interval from `start` to `end`, with shape (interval, piece, node)."""

    def __init__(self, order: int, start: Array, end: Array, kinks: Iterable[float | Array]):
        cuts = [
            np.clip(kink, start, end) for kink in kinks if np.any((start < kink) & (kink < end))
        ]
        edges = np.sort(np.array([start, *cuts, end]).T)[..., None]
        low, high = edges[:, :-1], edges[:, 1:]
        nodes, self._weights, self._running = _rule(order)
        # Written so that both a very short piece and a very long one keep their digits.
        span = np.where(high > low, -np.expm1(-np.log1p((high - low) / low) / _POWER), 0.0)
        drop = span * (1 - nodes)
        root = 1 - drop
        self.times: Array = high * root**_POWER
        self._high, self._drop = high, drop
        self._stretch = _POWER * span * self.times / root

    def time_left(self) -> Array:
        """From each node to the end of its interval, without subtracting near-equal times."""
        in_piece = -self._high * np.expm1(_POWER * np.log1p(-self._drop))
        return np.asarray(self._high[:, -1:] - self._high + in_piece)

    def where_used(self, values: Array) -> Array:
        """Put zero on pieces of no length, where a rate may be undefined."""
        return np.where(self._stretch > 0, values, 0.0)

    def total(self, values: Array) -> Array:
        """The integral over each interval."""
        return np.asarray(((values * self._stretch) @ self._weights).sum(axis=1))

    def running(self, values: Array) -> Array:
        """The integral from the start of the interval up to each node."""
        scaled = values * self._stretch
        pieces = scaled @ self._weights
        earlier = pieces.cumsum(axis=1) - pieces
        within = (scaled.reshape(-1, scaled.shape[-1]) @ self._running).reshape(scaled.shape)
        return np.asarray(earlier[..., None] + within)


def refine(compute: Callable[..., list[Array]], *arguments: Array) -> Array:
    """Call ``compute(order, *arguments)`` with more nodes until two answers agree.

    The result has one row for each output. It is infinite for a case that overflows or that
    `compute` marks with NaN, and NaN for one that does not converge.
    """
    cases = np.array([argument.ravel() for argument in arguments])
    positions = np.arange(cases.shape[1])
    if positions.size > 8:
        # A grid of policies repeats each stock-out time many times over.
        cases, positions = np.unique(cases, axis=1, return_inverse=True)
    with np.errstate(all="ignore"):
        batches = (cases[:, at : at + _BATCH] for at in range(0, cases.shape[1] or 1, _BATCH))
        results = np.concatenate([_refine_batch(compute, batch) for batch in batches], axis=1)
    return results[:, positions.ravel()].reshape(len(results), *arguments[0].shape)


def _refine_batch(compute: Callable[..., list[Array]], cases: Array) -> Array:
    results = np.array(compute(_ORDERS[0], *cases))
    pending = np.arange(cases.shape[1])
    for order in _ORDERS[1:]:
        finer = np.array(compute(order, *cases[:, pending]))
        sizes = np.abs(finer)
        if order == _ORDERS[-1]:
            # A total that is negligible beside the others may never settle, as just past a kink.
            sizes += 1e-3 * sizes.max(axis=0)
        allowed = _TOLERANCE * sizes
        agree = (np.abs(finer - results[:, pending]) <= allowed).all(axis=0)
        finite = np.isfinite(finer).all(axis=0)
        results[:, pending] = np.where(finite, finer, np.inf)
        pending = pending[finite & ~agree]
        if not pending.size:
            break
    results[:, pending] = np.nan
    return results
