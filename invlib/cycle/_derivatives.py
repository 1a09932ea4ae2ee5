"""The gradient and Hessian of an objective, from a polynomial fitted to the policies nearby.

Central differences need policies on both sides, which a stage of no length does not have.
"""

from itertools import product

import numpy as np

from invlib._inputs import Array
from invlib.cycle._pricing import Pricing, describe
from invlib.errors import ConvergenceError

_DEGREE, _POINTS_PER_TERM = 5, 6
# The reach of each fit, as a share of each decision. Long ones meet corners, short ones rounding.
_REACHES = 0.02 * 0.25 ** np.arange(6)
# Two fits in a row must agree to the first share, and no more are made once they reach the second.
_ENOUGH, _PLENTY = 1e-3, 1e-6


def derivatives(pricing: Pricing, point: dict[str, float]) -> tuple[Array, Array]:
    centre, size = np.array(list(point.values())), len(point)
    sizes = np.where(centre == 0, np.abs(centre).max() or 1, np.abs(centre))
    powers = np.array([x for x in product(range(_DEGREE + 1), repeat=size) if sum(x) <= _DEGREE])
    steps = np.random.default_rng(0).uniform(-1, 1, (_POINTS_PER_TERM * len(powers) + 20, size))
    terms, unit = (steps[:, None] ** powers).prod(axis=2), np.eye(size, dtype=int)
    fits, best = [], (np.inf, np.zeros(size), unit * 1.0)
    for reach in _REACHES:
        policies = dict(zip(point, (centre + reach * sizes * steps).T, strict=True))
        values, _ = pricing.confirmed(policies)
        if (has_value := np.isfinite(values)).sum() < len(powers) + 2:
            continue
        level = np.median(values[has_value])
        fitted = np.linalg.lstsq(terms[has_value], values[has_value] - level)[0]
        coefficient = dict(zip(map(tuple, powers), fitted, strict=True))
        gradient = np.array([coefficient[*x] for x in unit]) / reach
        hessian = np.array([[coefficient[*x + y] for x in unit] for y in unit]) * (1 + unit)
        fits.append((gradient, hessian := hessian / reach**2))
        if len(fits) > 1:
            scale = np.abs(hessian).max() + np.abs(gradient).max() + 1e-6 * abs(level) or 1
            change = max(np.abs(a - b).max() for a, b in zip(*fits[-2:], strict=True)) / scale
            # Across a jump in the second derivative every fit is alike, and every fit is poor.
            misfit = np.abs(terms[has_value] @ fitted + level - values[has_value]).max()
            change = max(change, 10 * misfit / reach**2 / scale)
            best = min(best, (change, gradient, hessian), key=lambda fit: fit[0])
        if best[0] < _PLENTY:
            break
    if best[0] > _ENOUGH:
        raise ConvergenceError(
            f"could not compute the derivatives at {describe({x: [y] for x, y in point.items()})}: "
            "the objective may have a corner there",
            place=point,
        )
    return best[1] / sizes, best[2] / np.outer(sizes, sizes)
