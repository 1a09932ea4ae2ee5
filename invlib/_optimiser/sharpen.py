"""Win the last digits of a smooth interior minimum, since some papers print ten of them."""

import numpy as np

from invlib._inputs import Array
from invlib._optimiser.problem import Problem

# A long step drowns rounding, and differences of a high order make up for its length.
_STEP, _MULTIPLES = 0.01, np.arange(1, 6)
# The weights of central differences of order ten, and of order eight.
_WEIGHTS = np.array(
    [[5 / 6, -5 / 21, 5 / 84, -5 / 504, 1 / 1260], [4 / 5, -1 / 5, 4 / 105, -1 / 280, 0]]
)
# As shares of a variable: the longest move, and how nearly the two orders must agree on it.
_LONGEST, _AGREED = 1e-7, 1e-11


@np.errstate(all="ignore")
def sharpened(problem: Problem, point: Array) -> Array:
    """The point after one more step of Newton's method, if it is smooth enough for that."""
    size, steps = len(point), np.diag(_STEP * np.abs(point))
    low, high = np.array([x.ends for x in problem.ranges]).T
    reach = _MULTIPLES[-1] * steps.diagonal()
    if not ((low < point - reach) & (point + reach < high) & (reach > 0)).all():
        return point

    def values(moves: Array) -> Array:
        return problem.read(point + moves.reshape(-1, size)).values.reshape(moves.shape[:-1])

    moves = _MULTIPLES[:, None, None] * steps
    gradients = _WEIGHTS @ (values(moves) - values(-moves))
    along, across = steps[:, None] + steps, steps[:, None] - steps
    hessian = (values(along) + values(-along) - values(across) - values(-across)) / 4
    if not (np.isfinite(gradients).all() and np.isfinite(hessian).all()):
        return point
    fine, coarse = -_STEP * np.linalg.lstsq(hessian, gradients.T)[0].T
    is_trusted = np.abs(fine).max() < _LONGEST and np.abs(fine - coarse).max() < _AGREED
    return point + fine * np.abs(point) if is_trusted else point
