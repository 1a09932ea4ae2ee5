"""Shadow prices: what it gains to loosen a constraint."""

from dataclasses import replace

import numpy as np

from invlib._inputs import Array
from invlib._optimiser.neighbours import Neighbours
from invlib._optimiser.problem import Problem, Reading
from invlib._optimiser.sampling import Space


@np.errstate(all="ignore")
def shadow_price(problem: Problem, point: Array, row: int, amount: float) -> float:
    """The gain for each unit of one margin, at an optimum. NaN if that is unknown.

    It is the Lagrange multiplier once the margin has been loosened by a small `amount`. At the
    optimum itself, a constraint may share its multiplier with a corner or with another constraint.
    """

    def read(points: Array) -> Reading:
        reading = problem.read(points)
        reading.margins[row] += amount
        return reading

    neighbours = Neighbours(replace(problem, read=read), Space(problem.ranges))
    end = neighbours.past_edges(neighbours.descend(point), ("corner", "jump"))
    if not end.piece.free.any():
        return 0.0
    if not end.multipliers.size:
        return np.nan
    return float(end.multipliers[: len(end.multipliers) - len(end.piece.firm)][row])
