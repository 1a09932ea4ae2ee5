"""The slopes and bends of a function known only by its values."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from invlib._inputs import Array, Mask

# Takes one point per row, and gives infinity where it is undefined.
Landscape: TypeAlias = Callable[[Array], Array]

ROUNDING = 4 * float(np.finfo(float).eps)
_ALL_STEPS = 0.125 * 0.5 ** np.arange(22)[:, None]
_USUAL_STEPS, _SHORTER_STEPS = _ALL_STEPS[2:7], _ALL_STEPS[5:10]
# A slope is known well enough if its error is under these shares of the bend and of itself.
_SLOPE_ERROR = 1e-9, 1e-3
# A bend is clear at this many times the noise, and a quadratic's varies by less than this share.
CLEAR, _QUADRATIC = 1e3, 0.05
# A scaled Hessian with a smaller eigenvalue is a trough, and no bowl.
_LEAST_BEND = 1e-9
# Lengths of steps: one whose square is negligible, one within which a wall stops a descent, and
# one within which a bowl's bottom must lie.
SHORT, _AT_WALL, _NEAR = 1e-5, 1e-4, 0.1


class Spot(NamedTuple):
    """A point, and the derivatives there. Entries that drown in their own error are zero."""

    value: float
    point: Array
    gradient: Array
    hessian: Array
    quadratic: bool = False  # whether the Hessian describes the function close by
    smooth: bool = False  # whether long steps met no kink and no wall
    walled: bool = False  # whether a very short step leads to where there is no value
    settled: bool = True
    is_corner: bool = False  # whether it is a bowl along a crease, with a rise to each side

    @property
    def is_bowl(self) -> bool:
        """Whether it lies near the bottom of one. A slope that only curves upward is none."""
        bends = self.hessian.diagonal()
        if not (self.quadratic and (np.abs(self.gradient) < _NEAR * bends).all()):
            return False
        return bool(
            np.linalg.eigvalsh(self.hessian / np.outer(bends, bends) ** 0.5)[0] > _LEAST_BEND
        )


@cache
def _directions(free: tuple[bool, ...]) -> tuple[Array, Any]:
    axes = np.eye(len(free))[list(free)]
    rows, columns = np.triu_indices(len(axes), 1)
    return np.vstack([axes, axes[rows] + axes[columns]]), (rows, columns)


def survey(
    landscape: Landscape, point: Array, free: Mask, thorough: bool = False, thrifty: bool = False
) -> Spot:
    """Differentiate along the `free` coordinates, with the step that gives most digits.

    A `thrifty` survey tries a few shorter steps before all. That saves values, but lets in noise.
    """
    directions, (rows, columns) = _directions(tuple(free))
    count = len(directions) - len(rows)
    for steps in (
        [_ALL_STEPS] if thorough else [_USUAL_STEPS, *[_SHORTER_STEPS] * thrifty, _ALL_STEPS]
    ):
        offsets = (steps[..., None] * directions).reshape(-1, point.size)
        values = landscape(point + np.vstack([np.zeros(point.size), offsets, -offsets]))
        value, (ahead, behind) = float(values[0]), values[1:].reshape(2, len(steps), -1)
        noise = ROUNDING * abs(value) / steps
        differences = (ahead - value + behind - value) / steps**2
        slopes, doubt = _extrapolate((ahead - behind)[:, :count] / (2 * steps), noise)
        bends, _ = _extrapolate(differences, 4 * noise / steps)
        own = bends[:count]
        enough = np.dot(_SLOPE_ERROR, np.abs([own, slopes])) + 2 * noise[-1]
        if value == np.inf or ((doubt <= enough).all() and values.max() < np.inf):
            break
    hessian = np.diag(own)
    hessian[rows, columns] = hessian[columns, rows] = (bends[count:] - own[rows] - own[columns]) / 2
    # Beside a corner, or a flat minimum such as that of x**4, the shortest clear step disagrees.
    shortest = ((CLEAR * noise < steps * own) & (steps > SHORT)).sum(axis=0) - 1
    nearby = differences[np.maximum(shortest, 0), np.arange(count)]
    quadratic = bool((np.abs(nearby / own - 1) < _QUADRATIC).all())
    downhill = np.where(slopes > 0, behind[:, :count], ahead[:, :count])
    walled = bool(((downhill == np.inf) & (steps < _AT_WALL)).any())
    return Spot(value, point, slopes, hessian, quadratic, steps is _USUAL_STEPS, walled)


def _extrapolate(estimates: Array, noise: Array) -> tuple[Array, Array]:
    """Richardson's estimate, and its error. Long steps fail near kinks, short ones in noise."""
    for factor in (4, 16, 64):
        estimates = estimates[1:] + (estimates[1:] - estimates[:-1]) / (factor - 1)
    errors = np.fmin(np.abs(estimates[1:] - estimates[:-1]) + noise[4:], np.inf)
    best = errors.argmin(axis=0), np.arange(errors.shape[1])
    chosen, error = estimates[1:][best], errors[best]
    return np.where(np.abs(chosen) > error / 4, chosen, 0.0), error
