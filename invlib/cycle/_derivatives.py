"""The gradient and Hessian of an objective, from a polynomial fitted to the policies nearby.

Central differences need policies on both sides, which a stage of no length does not have.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from invlib._inputs import Array
from invlib.cycle._pricing import Pricing, describe
from invlib.errors import ConvergenceError

_DEGREE, _POINTS_PER_TERM = 5, 6
# The reach of each fit, as a share of each decision. Long ones meet corners, short ones rounding.
_REACHES = 0.02 * 0.25 ** np.arange(6)
# Two fits in a row must agree to the first share, and no more are made once they reach the second.
_ENOUGH, _PLENTY = 1e-3, 1e-6


class _Fit(NamedTuple):
    gradient: Array
    hessian: Array
    error: float = np.inf


def derivatives(pricing: Pricing, point: dict[str, float]) -> tuple[Array, Array]:
    """The gradient and the Hessian, from the reach whose fit agrees best with the one before."""
    centre, size = np.array(list(point.values())), len(point)
    sizes = np.where(centre == 0, np.abs(centre).max() or 1, np.abs(centre))
    powers = np.array([x for x in product(range(_DEGREE + 1), repeat=size) if sum(x) <= _DEGREE])
    steps = np.random.default_rng(0).uniform(-1, 1, (_POINTS_PER_TERM * len(powers) + 20, size))
    terms, unit = (steps[:, None] ** powers).prod(axis=2), np.eye(size, dtype=int)
    previous, best = None, _Fit(np.zeros(size), np.eye(size))
    for reach in _REACHES:
        policies = dict(zip(point, (centre + reach * sizes * steps).T, strict=True))
        values, _ = pricing.confirmed(policies)
        if (has_value := np.isfinite(values)).sum() < len(powers) + 2:
            continue
        level = np.median(values[has_value])
        fitted = np.linalg.lstsq(terms[has_value], values[has_value] - level)[0]
        coefficient = dict(zip(map(tuple, powers), fitted, strict=True))
        gradient = np.array([coefficient[*x] for x in unit]) / reach
        quadratic = np.array([[coefficient[*(x + y)] for x in unit] for y in unit])
        hessian = quadratic * (1 + unit) / reach**2  # The second derivative of x² is 2.
        if previous is not None:
            scale = np.abs(hessian).max() + np.abs(gradient).max() + 1e-6 * abs(level) or 1
            changes = gradient - previous.gradient, hessian - previous.hessian
            # Across a jump in the second derivative every fit is alike, and every fit is poor.
            misfit = np.abs(terms[has_value] @ fitted + level - values[has_value]).max()
            error = max(10 * misfit / reach**2, *(np.abs(x).max() for x in changes)) / scale
            if error < best.error:
                best = _Fit(gradient, hessian, error)
        if best.error < _PLENTY:
            break
        previous = _Fit(gradient, hessian)
    if best.error > _ENOUGH:
        raise ConvergenceError(
            f"could not compute the derivatives at {describe({x: [y] for x, y in point.items()})}: "
            "the objective may have a corner there",
            place=point,
        )
    return best.gradient / sizes, best.hessian / np.outer(sizes, sizes)
