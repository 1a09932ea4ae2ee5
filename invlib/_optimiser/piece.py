"""One smooth piece of a problem: the whole numbers are held, and so is the case of each switch."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from invlib._inputs import Array, Mask
from invlib._optimiser.problem import Problem
from invlib._optimiser.sampling import Space

_LARGE_SHARE = 0.05


class Piece:
    """The objective as a function of the continuous variables, beside all that bounds the piece.

    `rows` gives the objective, then the problem's margins, then a margin for each edge of the
    piece. All margins are at least zero inside it. A descent may cross those that are not `firm`.
    """

    def __init__(self, problem: Problem, space: Space, point: Array, free: Mask) -> None:
        self.problem, self.space, self.point, self.free = problem, space, point, free
        self.low, self.high = space.low[free], space.high[free]
        #: The size from which a variable is better seen as it is than through its logarithm.
        self.linear_from = np.where(space.is_share[free], _LARGE_SHARE, np.inf)
        self.linear_from[(self.low < 0) & (self.high > 0)] = 0
        self.kinds = np.array(problem.switches, dtype=str)
        # An edge's margin is its side times the distance of its switch from its level.
        self.switch_of = np.empty(0, dtype=int)
        self.levels, self.sides = np.empty((2, 0))
        self.firm: Mask = np.empty(0, dtype=bool)

    def around(self, place: Array, crosses_corners: bool = False) -> "Piece":
        """The piece in which each switch has the case that it has at this `place`."""
        is_stair, is_corner = self.kinds == "staircase", self.kinds == "corner"
        switches = np.zeros(len(self.kinds))
        if not (is_corner & crosses_corners).all():
            switches = self.problem.read(self.whole(place[None])).switches[:, 0]
        edges = []
        for switch, value in enumerate(switches):
            if is_stair[switch]:
                edges += [(switch, np.floor(value), 1), (switch, np.floor(value) + 1, -1)]
            else:
                edges.append((switch, 0, 1 if value > 0 else -1))
        piece = self.with_edges(edges)
        piece.point = self.whole(place)
        piece.firm = ~(is_corner & crosses_corners)[piece.switch_of]
        return piece

    def with_edges(self, edges: Sequence[tuple[int, float, int]]) -> "Piece":
        """Each edge is a switch, a level, and 1 to stay above that level or −1 to stay below."""
        piece = copy(self)
        switch_of, piece.levels, piece.sides = np.array(edges, dtype=float).reshape(-1, 3).T
        piece.switch_of = switch_of.astype(int)
        piece.firm = np.ones(len(piece.levels), dtype=bool)
        return piece

    def whole(self, places: Array) -> Array:
        """The points that have these values of the free variables."""
        points = np.empty((*places.shape[:-1], len(self.point)))
        points[...] = self.point
        points[..., self.free] = places
        return points

    def rows(self, places: Array) -> Array:
        values, margins, switches = self.problem.read(self.whole(places))
        if not self.levels.size:
            return np.concatenate([values[None], margins])
        distances = switches[self.switch_of] - self.levels[:, None]
        # Of a corner that may be crossed, the inside is wherever the first place is.
        sides = np.where(self.firm, self.sides, np.where(distances[:, 0] > 0, 1, -1))
        edges = sides[:, None] * distances
        # A switch in a case that does not apply may have no value, and then it bounds nothing.
        return np.vstack([values, margins, np.where(np.isnan(edges), np.inf, edges)])

    def binding(self, count: int) -> Mask:
        """Which of `count` margins a descent must respect."""
        return np.append(np.ones(count - len(self.firm), dtype=bool), self.firm)

    def merits(self, rows: Array) -> Array:
        is_inside = (rows[1:][self.binding(len(rows) - 1)] >= 0).all(axis=0)
        return np.where(is_inside & np.isfinite(rows[0]), rows[0], np.inf)

    def first_scales(self, place: Array) -> Array:
        """A first guess at the distance in which each variable changes the objective."""
        return np.where(place == 0, self.space.smallest[self.free], np.abs(place))


class Chart:
    """Coordinates around a `place`, in which a unit is one of its `scales`.

    They are logarithms for a variable that keeps its sign and is at least as large as its scale.
    A cost such as A/T + hT is far nearer to a parabola in log T than in T.
    """

    def __init__(self, piece: Piece, place: Array, scales: Array) -> None:
        self.piece, self.place, self.scales = piece, place, scales
        self.is_log = (0.999 * scales <= np.abs(place)) & (np.abs(place) < piece.linear_from)
        self.bends = np.where(self.is_log, scales / place, 0)
        self.low, self.high = self.moves_to(np.array([piece.low, piece.high]))

    def moves_to(self, places: Array) -> Array:
        logs = np.log(np.abs(places / self.place)) / self.bends
        return np.where(self.is_log, logs, (places - self.place) / self.scales)

    def places(self, moves: Array) -> Array:
        """Where the `moves` lead. One that all but reaches a limit lands exactly on it."""
        curved = self.place * np.exp(self.bends * moves)
        found = np.where(self.is_log, curved, self.place + self.scales * moves)
        slack = 1e-9 * np.abs(moves) + 1e-15
        found = np.where(moves <= self.low + slack, self.piece.low, found)
        return np.where(moves >= self.high - slack, self.piece.high, found)

    def scales_at(self, place: Array) -> Array:
        """The scales to try after a move. They grow with a variable, and after a long move."""
        scales = np.where(self.is_log & (place != 0), np.abs(place * self.bends), self.scales)
        grown = np.where(self.is_log, np.minimum(4 * scales, np.abs(place)), 4 * scales)
        return np.where((np.abs(self.moves_to(place)) > 1) & (place != 0), grown, scales)
