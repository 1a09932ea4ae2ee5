"""Minimise a quadratic under linear inequalities, which is one step of a descent."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from invlib._inputs import Array

# No move along a direction of little curvature is longer than this.
_LONGEST = 2
# A Hessian, scaled to ones on its diagonal, counts as singular with a smaller eigenvalue.
_LEAST_CURVATURE = 1e-7


class Step(NamedTuple):
    """A `move`, and the Lagrange multiplier of each inequality, which is zero unless it binds.

    It `is_convex` if the Lagrangian curves upward in every direction that is still free.
    """

    move: Array
    multipliers: Array
    is_convex: bool


def least_distance(normals: Array, needs: Array) -> tuple[Array, Array] | None:
    """The shortest x with `normals` @ x ≥ `needs`, and its multipliers. None if there is none.

    This is a problem of non-negative least squares (Lawson and Hanson, 1974, chapter 23).
    """
    lengths, multipliers = np.linalg.norm(normals, axis=1), np.zeros(len(needs))
    if (needs[lengths == 0] > 0).any():
        return None
    distances = needs / lengths
    kept = np.flatnonzero(np.isfinite(distances))
    if (furthest := distances[kept].max(initial=0)) == 0:
        return np.zeros(normals.shape[1]), multipliers
    kept = kept[distances[kept] > -1e9 * furthest]
    matrix = np.vstack([normals[kept].T / lengths[kept], distances[kept] / furthest])
    target = np.eye(len(matrix))[-1]
    try:
        weights, misfit = nnls(matrix, target, maxiter=30 * len(kept))
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    if misfit < 1e-7:
        return None
    multipliers[kept] = furthest * weights / (misfit**2 * lengths[kept])
    return normals.T @ multipliers, multipliers


def newton_step(
    gradient: Array,
    hessian: Array,
    normals: Array,
    needs: Array,
    bends: Array,
    noise: tuple[float, float],
) -> Step | None:
    """Newton's step, subject to `normals` @ move ≥ `needs`. None if they cannot all hold.

    `bends` has the Hessians of the first few inequalities, and the others are flat. `noise` is the
    rounding in a slope and in a curvature.
    """
    root, move = _metric(gradient, hessian, np.eye(len(gradient)), noise)
    if (normals @ move >= needs).all():
        return Step(move, np.zeros(len(needs)), _is_definite(hessian, noise[1]))
    step = None
    # The first round finds which inequalities bind. Their curvature then joins the objective's.
    for _ in range(3):
        if (found := least_distance(normals @ root, needs - normals @ move)) is None:
            return step
        correction, multipliers = found
        is_active = multipliers > 0
        lagrangian = hessian - np.tensordot(multipliers[: len(bends)], bends, 1)
        across, free = _split(normals[is_active])
        # A flat direction magnifies rounding, so the inequalities that bind are met once more.
        total = move + root @ correction
        if is_active.any():
            lengths = np.linalg.norm(normals[is_active], axis=1)
            misses = (needs - normals @ total)[is_active] / lengths
            total += np.linalg.lstsq(normals[is_active] / lengths[:, None], misses, 1e-9)[0]
        is_same = step is not None and (is_active == (step.multipliers > 0)).all()
        step = Step(total, multipliers, _is_definite(free.T @ lagrangian @ free, noise[1]))
        if is_same:
            break
        parts = [_metric(gradient, lagrangian, basis, noise) for basis in (across, free)]
        root, move = np.hstack([x for x, _ in parts]), parts[0][1] + parts[1][1]
    return step


def _metric(
    gradient: Array, hessian: Array, basis: Array, noise: tuple[float, float]
) -> tuple[Array, Array]:
    """Within a subspace: a square root of the inverse Hessian, and the unconstrained move.

    Taking the size of each curvature, whatever its sign, leads away from a saddle.
    """
    curvatures, directions = np.linalg.eigh(basis.T @ hessian @ basis)
    directions = basis @ directions
    slopes = gradient @ directions
    slopes[np.abs(slopes) < noise[0]] = 0
    sizes = np.maximum(np.abs(curvatures), np.abs(slopes) / _LONGEST)
    sizes = np.maximum(sizes, max(noise[1], 1e-13 * sizes.max(initial=0), 1e-290))
    return directions / np.sqrt(sizes), -directions @ (slopes / sizes)


def _split(normals: Array) -> tuple[Array, Array]:
    """Bases for the directions across some inequalities, and for those along all of them."""
    unit = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    _, sizes, directions = np.linalg.svd(unit)
    rank = int((sizes > 1e-6).sum())
    return directions[:rank].T, directions[rank:].T


def _is_definite(hessian: Array, noise: float) -> bool:
    diagonal = hessian.diagonal()
    if not (diagonal > 30 * noise).all():
        return False
    scaled = hessian / np.sqrt(np.outer(diagonal, diagonal))
    least = _LEAST_CURVATURE + 4 * noise / diagonal.min(initial=np.inf)
    return bool((np.linalg.eigvalsh(scaled) > least).all())
