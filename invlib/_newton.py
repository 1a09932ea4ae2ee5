"""Newton's method for a function known only by its values."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from invlib._inputs import Array, Mask
from invlib.errors import ConvergenceError

# Takes one point per row, and gives infinity where it is undefined.
Landscape: TypeAlias = Callable[[Array], Array]

LIMIT = 32.0
ROUNDING = 4 * float(np.finfo(float).eps)
_STEPS = 0.125 * 0.5 ** np.arange(22)
_STRIDES = np.append(1.0, 0.5 ** np.arange(-3, 30))


class Shape(NamedTuple):
    """Derivatives at a point. Entries that drown in their own error are zero."""

    gradient: Array
    hessian: Array


def local_shape(landscape: Landscape, point: Array, value: float, free: Mask) -> Shape:
    """Differentiate along the `free` coordinates, with the step that gives most digits."""
    axes = np.eye(point.size)[free]
    rows, columns = np.triu_indices(len(axes), 1)
    offsets = _STEPS[:, None, None] * np.vstack([axes, axes[rows] + axes[columns]])
    around = (point + np.stack([offsets, -offsets])).reshape(-1, point.size)
    ahead, behind = landscape(around).reshape(2, len(_STEPS), -1)
    steps, noise = _STEPS[:, None], ROUNDING * abs(value)
    with np.errstate(all="ignore"):
        slopes = _extrapolate((ahead - behind) / (2 * steps), noise / steps)
        bends = _extrapolate((ahead - value + behind - value) / steps**2, 4 * noise / steps**2)
    hessian = np.diag(bends[: len(axes)])
    mixed = (bends[len(axes) :] - bends[rows] - bends[columns]) / 2
    hessian[rows, columns] = hessian[columns, rows] = mixed
    return Shape(slopes[: len(axes)], hessian)


def _extrapolate(estimates: Array, noise: Array) -> Array:
    """Richardson's extrapolation. Long steps fail near kinks and short ones drown in noise."""
    for factor in (4, 16, 64):
        estimates = estimates[1:] + np.diff(estimates, axis=0) / (factor - 1)
    errors = np.nan_to_num(np.abs(np.diff(estimates, axis=0)) + noise[4:], nan=np.inf)
    best = errors.argmin(axis=0), np.arange(errors.shape[1])
    chosen = estimates[1:][best]
    return np.where(np.abs(chosen) > errors[best] / 4, np.nan_to_num(chosen, posinf=0, neginf=0), 0)


def descend(landscape: Landscape, point: Array, free: Mask) -> tuple[float, Array]:
    """Walk downhill along the `free` coordinates, staying within ±LIMIT."""
    value, stalls = float(landscape(point[None])[0]), 0
    for _ in range(500):
        if stalls == 3 or not free.any():
            return value, point
        gradient, hessian = local_shape(landscape, point, value, free)
        moving = ~((np.abs(point[free]) >= LIMIT) & (gradient * point[free] < 0))
        if not gradient[moving].any():
            return value, point
        bends, directions = np.linalg.eigh(hessian[np.ix_(moving, moving)])
        slopes = directions.T @ gradient[moving]
        # Taking the size of each bend leads away from saddles; no step is longer than 2.
        bends = np.maximum(np.maximum(np.abs(bends), np.abs(slopes) / 2), 1e-300)
        moved = np.flatnonzero(free)[moving]
        trials = np.tile(point, (len(_STRIDES), 1))
        trials[:, moved] -= np.outer(_STRIDES, directions @ (slopes / bends))
        trials[:, moved] = trials[:, moved].clip(-LIMIT, LIMIT)
        values = landscape(trials)
        best = int(values.argmin())
        if values[best] >= value - 16 * ROUNDING * abs(value):
            # Values no longer tell points apart, but the gradient still gains digits.
            best, stalls = 0, stalls + 1
            if values[0] > value + 1e3 * ROUNDING * abs(value):
                return value, point
        if np.abs(trials[best, moved] - point[moved]).max() < 1e-14:
            stalls = 3
        value, point = float(values[best]), trials[best]
    raise ConvergenceError("the search was still moving after 500 steps; try tighter bounds")


def is_bowl(landscape: Landscape, point: Array, value: float, free: Mask) -> bool:
    """Whether the Hessian is positive definite, and describes the function close by."""
    hessian = local_shape(landscape, point, value, free).hessian
    bends = np.diag(hessian)
    if (bends <= 0).any() or np.linalg.eigvalsh(hessian / np.outer(bends, bends) ** 0.5)[0] < 1e-9:
        return False
    # Beside a flat minimum, such as that of x**4, the Hessian is positive but far too small.
    reach = np.maximum(np.sqrt(1e3 * ROUNDING * abs(value) / bends), 1e-5)
    nudges = reach[:, None] * np.eye(point.size)[free]
    rise = landscape(point + nudges) + landscape(point - nudges) - 2 * value
    return bool((np.abs(rise / (bends * reach**2) - 1) < 0.9).all())


def polish_rough(landscape: Landscape, value: float, point: Array) -> tuple[float, Array]:
    """Improve on a point where Newton's method stuck at a corner or a jump."""
    from scipy.optimize import minimize

    def restart(start: Array, size: float) -> tuple[float, Array]:
        simplex = start + size * np.eye(start.size + 1, start.size)
        options = {"initial_simplex": simplex, "xatol": 1e-13, "fatol": np.inf}
        with np.errstate(all="ignore"):
            found = minimize(
                lambda z: landscape(z[None])[0], start, method="Nelder-Mead", options=options
            )
        return float(found.fun), found.x.clip(-LIMIT, LIMIT)

    offsets = np.linspace(-2, 2, 2001)[:, None]
    for _ in range(8):
        ends = [restart(point, 0.1)]
        # A sawtooth has a well for each tooth, so try the lowest few nearby.
        for axis in np.eye(point.size):
            line = landscape(point + offsets * axis)
            wells = 1 + np.flatnonzero((line[1:-1] < line[:-2]) & (line[1:-1] < line[2:]))
            lowest = wells[line[wells].argsort()[:3]]
            ends += [restart(point + offsets[well] * axis, -1e-3) for well in lowest]
        best = min(ends, key=lambda end: end[0])
        if best[0] >= value - 1e3 * ROUNDING * abs(value):
            break
        value, point = best
    return value, point
