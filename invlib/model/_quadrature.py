"""Gauss–Radau integration over many intervals at once, split at kinks."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from invlib._inputs import TINY, Amounts, Array

Totals: TypeAlias = dict[str, Amounts]

ROUGH_ORDER = 12
ORDERS = (32, 64, 128, 256, 512)
#: For a search: its descents, its scan, and then ever finer ones up to full convergence.
SEARCH_ORDERS = (ORDERS[0], ROUGH_ORDER, *ORDERS[1:-1], None)
# A tenth of the error that is promised in a cost.
TOLERANCE = 1e-10
# A total this small beside the others may never settle, as just past a kink.
_NEGLIGIBLE = 1e-5
# Decay by more than this factor drowns the early nodes in rounding.
_STIFF = 20
# Batches bound the memory, which for collocation goes as the square of the order.
_MOST_CASES, _MOST_ENTRIES = 512, 2**23
# Moving a node this far, relative to its time, keeps it on its own side of a jump.
NUDGE = 2.0**-50
_NO_KINKS = np.empty(0)


@cache
def _rule(order: int, tapered: bool) -> tuple[Array, ...]:
    """Nodes on (0, 1], their eighth powers, weights, and the matrix that integrates up to each."""
    from scipy.special import roots_jacobi

    nodes = np.append(roots_jacobi(order - 1, 1, 0)[0], 1.0)
    integrals = legendre.legvander(nodes, order) @ legendre.legint(np.eye(order), lbnd=-1)
    running = np.linalg.solve(legendre.legvander(nodes, order - 1).T, integrals.T) / 2
    nodes = (nodes + 1) / 2
    if tapered:
        nodes, running = 1 - (1 - nodes) ** 4, running * 4 * (1 - nodes[:, None]) ** 3
    return nodes, nodes**8, running[:, -1].copy(), running


def crossed(kinks: Sequence[float], start: Amounts, end: Amounts) -> Array:
    """The kinks from the start of each interval on, along a new last axis, till all are passed."""
    if not kinks:
        return _NO_KINKS
    first = np.searchsorted(kinks, start, "right")
    counts = np.where(start < end, np.searchsorted(kinks, end) - first, 0)
    places = np.add.outer(first, np.arange(counts.max(initial=0)))
    return np.asarray(np.take(kinks, places, mode="clip"))


def edges(start: Amounts, end: Amounts, *cuts: Array) -> Array:
    """The ends of each interval and the cuts between them, in order along a new last axis."""
    found = np.empty((*np.broadcast(start, end).shape, 2))
    found[..., 0], found[..., 1] = start, end
    inside = [np.minimum(np.maximum(x, found[..., :1]), found[..., 1:]) for x in cuts if x.size]
    return np.sort(np.concatenate([found, *inside], axis=-1)) if inside else found


class RadauGrid:
    """Nodes on consecutive pieces of time, with shape (..., piece, node).

    They are spaced in the eighth root of the time since the last kink, or since zero. That smooths
    out a power of that time, such as Weibull decay, wherever it starts. With `kinks` None, each
    piece starts afresh. A `tapered` grid also smooths out a power of the time left.
    """

    def __init__(
        self,
        order: int,
        low: Array,
        length: Array,
        kinks: Sequence[float] | None,
        tapered: bool = False,
    ) -> None:
        nodes, eighth, self._weights, self._running = _rule(order, tapered)
        self.low, length = low[..., None], length[..., None]
        if kinks is not None and low.any():
            origins = np.array([0.0, *kinks])
            since = self.low - origins[origins.searchsorted(self.low, side="right") - 1]
            reach = since + length + TINY
            first = (since / reach) ** 0.125
            first_2, first_4 = first**2, first**4
            # x⁸ − y⁸ is taken in factors, so that a short piece keeps its digits.
            span = length / ((1 + first) * (1 + first_2) * (1 + first_4))
            step = span * nodes
            root = first + step / reach
            root_2 = root * root
            root_4 = root_2 * root_2
            self.elapsed: Array = step * (root + first) * (root_2 + first_2) * (root_4 + first_4)
            self._stretch: Array = 8 * span * root * root_2 * root_4
        else:
            self.elapsed, self._stretch = length * eighth, length * (8 * eighth / nodes)
        self.times: Array = (self.low + TINY) + self.elapsed
        if kinks is None or kinks:
            self.times = np.maximum(self.times, self.low * (1 + NUDGE))
        self.times[..., -1] *= 1 - 4 * NUDGE

    @classmethod
    def between(
        cls, order: int, start: Amounts, end: Amounts, kinks: Sequence[float], tapered: bool = False
    ) -> "RadauGrid":
        cut = edges(start, end, crossed(kinks, start, end))
        return cls(order, cut[..., :-1], cut[..., 1:] - cut[..., :-1], kinks, tapered)

    def where_used(self, values: Array) -> Array:
        """Put zero on pieces of no length, where a rate may be undefined."""
        return np.where(self._stretch > 0, values, 0.0)

    def total(self, values: Amounts) -> Array:
        """The integral over each interval."""
        scaled = values * self._stretch
        pieces: Array = (scaled.reshape(-1, scaled.shape[-1]) @ self._weights).reshape(
            scaled.shape[:-1]
        )
        return np.asarray(pieces.sum(axis=-1) if pieces.shape[-1] > 1 else pieces[..., 0])

    def running(self, values: Amounts) -> Array:
        """The integral from the start of the interval up to each node. The last node is its end."""
        scaled = values * self._stretch
        within: Array = (scaled.reshape(-1, scaled.shape[-1]) @ self._running).reshape(scaled.shape)
        if within.shape[-2] > 1:
            within[..., 1:, :] += within[..., :-1, -1:].cumsum(axis=-2)
        return np.asarray(within)

    def accumulate(self, inflow: Amounts, decay: Amounts, opening: Amounts) -> Array:
        """Solve y′ = inflow − decay y, from the `opening` value."""
        growth = np.exp(self.running(decay))
        level = self.running(inflow * growth) / growth
        # Collocation is slower, but stable.
        if (stiff := np.broadcast_to(growth[..., -1, -1] > _STIFF, level.shape[:-2])).any():
            added, lost = (
                np.broadcast_to(x * self._stretch, level.shape)[stiff] for x in (inflow, decay)
            )
            pieces: list[NDArray[np.floating]] = [np.zeros((len(added), 1))]
            for piece in range(level.shape[-2]):
                system = np.eye(level.shape[-1]) + self._running.T * lost[:, piece, None, :]
                free = pieces[-1][:, -1:] + added[:, piece] @ self._running
                pieces.append(np.linalg.solve(system, free[..., None])[..., 0])
            level[stiff] = np.stack(pieces[1:], axis=1)
        return np.asarray(level + np.asarray(opening)[..., None, None] / growth)


def merged(*kinks: Iterable[float]) -> tuple[float, ...]:
    return tuple(sorted(set[float]().union(*kinks)))


def converged(compute: Callable[..., Totals], *arguments: Amounts) -> dict[str, Array]:
    """Call ``compute(order, *arguments)`` with more nodes until two answers agree.

    Every total of a case is infinite if one is not finite, and NaN if they do not converge.
    """
    arrays = np.broadcast_arrays(*arguments)
    cases = np.array([array.ravel() for array in arrays], dtype=float)
    positions = np.arange(cases.shape[1])
    if positions.size > 8:
        # A grid of policies repeats each stock-out time many times over.
        cases, positions = np.unique(cases, axis=1, return_inverse=True)

    def table(order: int, cases: Array) -> tuple[list[str], Array]:
        size = min(_MOST_CASES, _MOST_ENTRIES // order**2)
        parts = [
            compute(order, *cases[:, i : i + size]) for i in range(0, cases.shape[1] or 1, size)
        ]
        return list(parts[0]), np.hstack([np.broadcast_arrays(*part.values()) for part in parts])

    with np.errstate(all="ignore"):
        names, results = table(ORDERS[0], cases)
        pending = np.arange(cases.shape[1])
        for order in ORDERS[1:]:
            finer = table(order, cases[:, pending])[1]
            allowed = TOLERANCE * (np.abs(finer) + _NEGLIGIBLE * np.abs(finer).max(axis=0))
            agree = (np.abs(finer - results[:, pending]) <= allowed).all(axis=0)
            finite = np.isfinite(finer).all(axis=0)
            results[:, pending] = np.where(finite, finer, np.inf)
            pending = pending[finite & ~agree]
            if not pending.size:
                break
    results[:, pending] = np.nan
    shaped = results[:, positions.ravel()].reshape(len(names), *arrays[0].shape)
    return dict(zip(names, shaped, strict=True))
