"""Tanh-sinh quadrature on arrays of intervals, with the running integral up to each node.

The nodes crowd toward both ends so quickly that a pole there, as in Weibull decay, does no harm
(Takahasi and Mori, 1974). The running integral is that of the sinc series through the same nodes.
SciPy's `tanhsinh` has no running integral, so it would need a new integral at every node.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from invlib._inputs import Array, Numbers

# Nearer to an end than this share of the interval, a node may round onto the end itself.
_AT_END = 1e-14


class Rule(NamedTuple):
    """Nodes a `step` apart as far as ±`reach`, in each of some equal `pieces` of an interval."""

    step: float
    reach: float
    pieces: int = 1


#: Good enough to say where to look, and no more.
ROUGH = Rule(1 / 3, 4)
#: Each rule checks the one before. It reaches further too, or both would miss the same tail.
RULES = [
    Rule(1 / 7, 4.8),
    Rule(1 / 9, 5.2),
    Rule(1 / 12, 5.4, 2),
    Rule(1 / 12, 5.5, 7),
    Rule(1 / 12, 5.6, 30),
    Rule(1 / 12, 5.7, 120),
]


class Grid:
    """Nodes between `edges`. Its arrays have an axis of panels, one of nodes, and then the edges'.

    A node is its nearer edge, the `anchor`, plus an `offset` that may be too small to add to it.
    """

    def __init__(self, edges: Array, rule: Rule) -> None:
        shares, self._weights, self._totals = _nodes(rule.step, rule.reach)
        self._shares = shares = shares.reshape(-1, *[1] * (edges.ndim - 1))
        if rule.pieces > 1:
            cuts = np.linspace(edges[:-1], edges[1:], rule.pieces, endpoint=False, axis=1)
            edges = np.concatenate([cuts.reshape(-1, *edges.shape[1:]), edges[-1:]])
        starts, ends = edges[:-1, None], edges[1:, None]
        self.widths = ends - starts
        self.anchors, self.offsets = np.where(shares > 0, starts, ends), self.widths * shares
        self.times = self.anchors + self.offsets

    def total(self, values: Numbers) -> Numbers:
        """The integral of some `values` at the nodes, from the first edge to the last."""
        sums = self._sums(slice(-1, None), values)
        total: Numbers = sums[0, 0] if len(sums) == 1 else sums.sum(axis=(0, 1))
        return total

    def running(self, values: Numbers) -> tuple[Array, Array]:
        """Within each panel, the integral up to each node, and up to the panel's end."""
        sums = self._sums(slice(None), values)
        return sums[:, :-1], sums[:, -1:]

    def _sums(self, rows: slice, values: Numbers) -> Array:
        scaled = values * self.widths
        # A sum is not finite if any of its terms is not.
        if not math.isfinite(scaled.sum()):
            is_at_end = np.abs(self._shares) < _AT_END if scaled.shape[1] > 1 else False
            scaled = np.where((is_at_end | (self.widths == 0)) & ~np.isfinite(scaled), 0, scaled)
        panels, nodes, *others = scaled.shape
        weights = self._totals if nodes == 1 else self._weights
        sums: Array = weights[rows] @ scaled.reshape(panels, nodes, -1)
        return sums.reshape(panels, -1, *others)


def node_count(rule: Rule) -> int:
    return rule.pieces * len(_nodes(rule.step, rule.reach)[0])


@cache
def _nodes(step: float, reach: float) -> tuple[Array, Array, Array]:
    """Each node's signed distance from the nearer end of (0, 1), and a matrix of weights.

    A row of the matrix integrates up to one node, and its last row up to 1. Last comes the
    sum of each row, which is all that a constant needs.
    """
    places = np.arange(-int(reach / step), int(reach / step) + 1)
    nearness = special.expit(-np.pi * np.sinh(step * np.abs(places)))
    weights = step * np.pi * np.cosh(step * places) * nearness * (1 - nearness)
    # The share of a node's weight that has been passed depends only on how far behind it lies.
    lags = np.arange(2 * places[0], 2 * places[-1] + 1)
    passed = (0.5 + special.sici(np.pi * lags)[0] / np.pi)[places[:, None] - places - lags[0]]
    matrix = np.vstack([passed * weights, weights])
    return np.where(places > 0, -nearness, nearness), matrix, matrix.sum(axis=1, keepdims=True)
