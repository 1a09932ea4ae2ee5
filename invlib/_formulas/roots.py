"""Roots of a function in arrays of brackets, by Chandrupatla's method.

SciPy's `find_root` is the same method, but its bookkeeping takes as long as ten of our values.
"""

from collections.abc import Callable

import numpy as np

from invlib._inputs import Array, Numbers

_MOST_STEPS = 120
# After an interpolated step this short, the error that remains is below rounding.
_SHORT = 1e-10
_ROUNDING = 4 * np.finfo(float).eps
# Where the bracket closes on values that are still this large, it held a jump and no root.
_JUMP = 1e-6
_ROW, _MOST_ROWS, _NARROWEST = np.linspace(0, 1, 6)[:, None], 4, 1e-8


def smooth_root(function: Callable[[Array], Numbers], low: Array, high: Array) -> Array | None:
    """The roots of a smooth function in two or three calls, or None if that does not work.

    Each call takes a row of points across every bracket. For a few brackets that costs little
    more than one point. Inverse cubic interpolation then gives a far narrower bracket.
    """
    cases = np.arange(len(low))
    for _ in range(_MOST_ROWS):
        places = low + (high - low) * _ROW
        heights = np.broadcast_to(function(places), places.shape)
        crosses = heights[1:] * heights[:-1] < 0
        if not (np.isfinite(heights).all() and (crosses.sum(axis=0) == 1).all()):
            return None
        before = crosses.argmax(axis=0)
        nearest = (before - 1).clip(0, len(_ROW) - 4) + np.arange(4)[:, None]
        roots, values = places[nearest, cases], heights[nearest, cases]
        for order in 1, 2, 3:  # Neville's scheme
            coarser, first, last = roots, values[:-order], values[order:]
            roots = (last * roots[:-1] - first * roots[1:]) / (last - first)
        error = np.abs(coarser[0] - coarser[1])
        if (error <= _SHORT * np.abs(roots[0])).all():
            return np.asarray(roots[0])
        ends = places[before, cases], places[before + 1, cases]
        reach = 2 * error + _NARROWEST * np.abs(roots[0])
        low, high = np.fmax(ends[0], roots[0] - reach), np.fmin(ends[1], roots[0] + reach)
    return None


def find_root(
    function: Callable[[Numbers], Numbers],
    low: Numbers,
    high: Numbers,
    *,
    jumps: bool = False,
    is_rough: bool = False,
) -> Numbers:
    """Where `function` is zero, or NaN if that cannot be found.

    If it has one sign at both ends, the result is where their secant crosses zero. That lies
    outside the bracket, and its distance says how far the bracket is from holding a root.
    With `jumps`, a change of sign will do. A root that `is_rough` has about eight digits.
    """
    a, b, fa, fb = np.broadcast_arrays(low, high, function(low), function(high))
    # An end with no value, such as one past an expiry date, may still hide a root.
    fa, fb = (np.where(np.isnan(x), -np.inf * np.sign(y), x) for x, y in [(fa, fb), (fb, fa)])
    share = np.where(fa == 0, 0, fa / (fa - fb))
    root: Numbers = a + share * (b - a)
    size = np.fmin(np.abs(fa), np.abs(fb))
    is_open = np.sign(fa) * np.sign(fb) < 0
    share = np.where(np.isfinite(fa - fb), share.clip(0.01, 0.99), 0.5)
    short = _SHORT**0.5 if is_rough else _SHORT
    for _ in range(_MOST_STEPS):
        if not is_open.any():
            return root
        x = np.where(is_open, a + share * (b - a), low)
        fx = function(x)
        fx = np.where(np.isnan(fx), np.where(np.isinf(fa), fa, np.inf * np.sign(fb)), fx)
        same = (fx > 0) == (fa > 0)
        c, fc = np.where(same, a, b), np.where(same, fa, fb)
        a, fa, b, fb = x, fx, np.where(same, b, a), np.where(same, fb, fa)
        place, height = (a - b) / (c - b), (fa - fb) / (fc - fb)
        is_smooth = (height**2 < place) & ((1 - height) ** 2 < 1 - place)
        share = fa / (fb - fa) * fc / (fb - fc)
        share += (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        share = np.where(fa == 0, 0, np.where(is_smooth, share, 0.5))
        step = share * (b - a)
        is_found = np.abs(step) <= np.where(is_smooth, short, _ROUNDING) * np.abs(a)
        is_root = is_smooth | jumps | (np.abs(fa) <= _JUMP * size)
        root = np.where(is_open, np.where(is_root, a + step, np.nan), root)
        is_open = is_open & ~is_found
    return np.where(is_open & ~np.bool_(jumps), np.nan, root)
