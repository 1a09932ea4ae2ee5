"""The gradient and the Hessian of an objective, under any policy."""

import numpy as np

from invlib._formulas.quadrature import RULES
from invlib._inputs import Array
from invlib._optimiser.differences import quadratic_at
from invlib._optimiser.piece import Piece
from invlib._optimiser.problem import Problem, Reading
from invlib._optimiser.sampling import Space
from invlib.cycle._box import Box
from invlib.cycle._pricer import Pricer, describe
from invlib.errors import ConvergenceError, Refusal

# A step must show the curvature, even where the slope is far larger.
_SLOPE_WEIGHT = 1e-3


@np.errstate(all="ignore")
def derivatives(pricer: Pricer, policy: dict[str, float]) -> tuple[Array, Array]:
    """They are taken in the continuous decisions, from the side on which policies exist."""
    equations, point = pricer.equations, np.array(list(policy.values()), dtype=float)
    free = np.array([name not in equations.whole for name in policy])
    if not free.any():
        raise Refusal("every decision is a whole number, so the objective has no derivatives")

    def read(points: Array) -> Reading:
        decisions = dict(zip(policy, points.T, strict=True))
        room = pricer.estimate(decisions, RULES[1]).room
        return Reading(pricer.confirmed(decisions), room, room[:0])

    box, ranges = Box(pricer, equations.goal, []), []
    for (name, variable), x in zip(box.ranges.items(), point, strict=True):
        # Past a limit the objective may have no value, unless the policy itself lies past it.
        is_within = name not in box.moving and variable.low <= x <= variable.high
        if not is_within or variable.low == variable.high:
            variable = variable._replace(low=-np.inf, high=np.inf, largest=max(variable.largest, 1))
        ranges.append(variable)
    piece = Piece(Problem(ranges, read, read), Space(ranges), point, free)
    found = quadratic_at(piece, point[free], piece.first_scales(point[free]), _SLOPE_WEIGHT)
    if found.is_rough.any():
        where = describe({name: [x] for name, x in policy.items()})
        raise ConvergenceError(
            f"could not compute the derivatives at {where}: the objective may have a corner there",
            place=policy,
        )
    hessian = np.where(
        np.abs(found.hessians[0]) < found.noise / found.step**2, 0, found.hessians[0]
    )
    return found.gradients[0] / found.scales, hessian / np.outer(found.scales, found.scales)
