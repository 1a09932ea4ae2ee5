"""The gradient and the Hessian of a function, by central differences."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from invlib._inputs import Array, Mask, Positions

# Takes one point per row, and gives infinity where it is undefined.
BatchFunction: TypeAlias = Callable[[Array], Array]

ROUNDING = 4 * float(np.finfo(float).eps)
_ALL_STEPS = 0.125 * 0.5 ** np.arange(22)[:, None]
_USUAL_STEPS, _SHORTER_STEPS = _ALL_STEPS[2:7], _ALL_STEPS[5:10]
# A derivative will do if its error is under these shares of the curvature and of itself.
_GRADIENT_ERROR = 1e-9, 1e-3
# A curvature is clear at this many times the noise. A quadratic's varies by less than this share.
CLEAR, _QUADRATIC = 1e3, 0.05
# A scaled Hessian with a smaller eigenvalue counts as singular.
_LEAST_CURVATURE = 1e-9
# Lengths of steps: one whose square is negligible, one within which a barrier stops a descent,
# and one within which a minimum must lie. A barrier is where the function stops having values.
SHORT, _AT_BARRIER, _NEAR = 1e-5, 1e-4, 0.1


class Iterate(NamedTuple):
    """A point, and the derivatives there. Entries that drown in their own error are zero."""

    value: float
    point: Array
    gradient: Array
    hessian: Array
    quadratic: bool = False  # whether the Hessian describes the function close by
    smooth: bool = False  # whether long steps met no kink and no barrier
    at_barrier: bool = False  # whether a very short step leads to where there is no value
    settled: bool = True
    is_corner: bool = False  # whether it is a minimum on a breakpoint, with a rise to each side

    @property
    def is_minimum(self) -> bool:
        """Whether the Hessian is positive definite, and the Newton step is short."""
        curvatures = self.hessian.diagonal()
        if not (self.quadratic and (np.abs(self.gradient) < _NEAR * curvatures).all()):
            return False
        scaled = self.hessian / np.outer(curvatures, curvatures) ** 0.5
        return bool(np.linalg.eigvalsh(scaled)[0] > _LEAST_CURVATURE)


@cache
def _directions(free: tuple[bool, ...]) -> tuple[Array, tuple[Positions, Positions]]:
    axes = np.eye(len(free))[list(free)]
    rows, columns = np.triu_indices(len(axes), 1)
    return np.vstack([axes, axes[rows] + axes[columns]]), (rows, columns)


def differentiate(
    function: BatchFunction,
    point: Array,
    free: Mask,
    thorough: bool = False,
    try_shorter: bool = False,
) -> Iterate:
    """Differentiate along the `free` coordinates, with the step that gives most digits.

    If the usual steps fail, every size is tried. `try_shorter` first tries a few shorter ones,
    which saves evaluations but lets in noise.
    """
    directions, (rows, columns) = _directions(tuple(free))
    count = len(directions) - len(rows)
    attempts = [_ALL_STEPS]
    if not thorough:
        attempts[:0] = [_USUAL_STEPS, _SHORTER_STEPS] if try_shorter else [_USUAL_STEPS]
    for steps in attempts:
        offsets = (steps[..., None] * directions).reshape(-1, point.size)
        values = function(point + np.vstack([np.zeros(point.size), offsets, -offsets]))
        value, (ahead, behind) = float(values[0]), values[1:].reshape(2, len(steps), -1)
        noise = ROUNDING * abs(value) / steps
        differences = (ahead - value + behind - value) / steps**2
        gradient, error = _extrapolate((ahead - behind)[:, :count] / (2 * steps), noise)
        curvatures, _ = _extrapolate(differences, 4 * noise / steps)
        diagonal = curvatures[:count]
        tolerance = np.dot(_GRADIENT_ERROR, np.abs([diagonal, gradient])) + 2 * noise[-1]
        if value == np.inf or ((error <= tolerance).all() and values.max() < np.inf):
            break
    hessian = np.diag(diagonal)
    mixed = (curvatures[count:] - diagonal[rows] - diagonal[columns]) / 2
    hessian[rows, columns] = hessian[columns, rows] = mixed
    # Beside a corner, or a flat minimum such as that of x**4, the shortest clear step disagrees.
    shortest = ((CLEAR * noise < steps * diagonal) & (steps > SHORT)).sum(axis=0) - 1
    nearby = differences[np.maximum(shortest, 0), np.arange(count)]
    quadratic = bool((np.abs(nearby / diagonal - 1) < _QUADRATIC).all())
    downhill = np.where(gradient > 0, behind[:, :count], ahead[:, :count])
    at_barrier = bool(((downhill == np.inf) & (steps < _AT_BARRIER)).any())
    return Iterate(value, point, gradient, hessian, quadratic, steps is _USUAL_STEPS, at_barrier)


def _extrapolate(estimates: Array, noise: Array) -> tuple[Array, Array]:
    """Richardson's estimate, and its error. Long steps fail near kinks, short ones in noise."""
    for factor in (4, 16, 64):
        estimates = estimates[1:] + (estimates[1:] - estimates[:-1]) / (factor - 1)
    errors = np.fmin(np.abs(estimates[1:] - estimates[:-1]) + noise[4:], np.inf)
    best = errors.argmin(axis=0), np.arange(errors.shape[1])
    chosen, error = estimates[1:][best], errors[best]
    return np.where(np.abs(chosen) > error / 4, chosen, 0.0), error
