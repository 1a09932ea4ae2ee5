"""Shadow prices: what it gains to loosen a constraint."""

from dataclasses import replace

import numpy as np

from invlib._inputs import Array
from invlib._optimiser.neighbours import Neighbours
from invlib._optimiser.problem import Problem, Reading
from invlib._optimiser.sampling import Space

# Each further try loosens the margin this many times less, until two prices agree to this share.
_SHRINK, _MOST_TRIES, _AGREED = 10, 3, 1e-5


@np.errstate(all="ignore")
def shadow_price(problem: Problem, point: Array, row: int, amount: float) -> float:
    """The gain for each unit of one margin, at an optimum. NaN if that is unknown.

    It is the Lagrange multiplier once the margin has been loosened by a small `amount`. At the
    optimum itself, a constraint may share its multiplier with a corner or with another constraint.
    Where a constraint leaves almost no room, its price changes quickly, so we follow that price as
    the amount shrinks.
    """
    prices = [_multiplier(problem, point, row, amount)]
    for tries in range(1, _MOST_TRIES + 1):
        prices.append(_multiplier(problem, point, row, amount / _SHRINK**tries))
        if not abs(prices[-1] - prices[-2]) > _AGREED * abs(prices[-1]):
            break
    changes = np.diff(prices)
    # If the changes do not die away, the smaller amounts were lost in rounding.
    if len(changes) == 1 or not (np.abs(changes[1:]) < np.abs(changes[:-1]) / 2).all():
        return prices[0]
    return float(prices[-1] + changes[-1] / (_SHRINK - 1)) if changes[-1] else prices[0]


def _multiplier(problem: Problem, point: Array, row: int, amount: float) -> float:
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
