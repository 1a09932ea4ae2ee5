"""Evaluate a SymPy tree on arrays. Compiling each of a thousand edits would take a minute."""

import operator
from collections.abc import Mapping
from functools import cache, reduce
from typing import Any

import numpy as np
import sympy as sp
from scipy import special
from sympy.core.relational import Relational

NODES = 32
_JOINED: dict[Any, Any] = {sp.Add: np.add, sp.Mul: np.multiply, sp.Pow: np.power}
_JOINED |= {sp.Min: np.minimum, sp.Max: np.maximum, sp.And: np.logical_and, sp.Or: np.logical_or}
_JOINED |= {sp.Lt: operator.lt, sp.Le: operator.le, sp.Gt: operator.gt, sp.Ge: operator.ge}
_JOINED |= {sp.Eq: operator.eq, sp.Ne: operator.ne}
_FUNCTIONS = {sp.exp: np.exp, sp.log: np.log, sp.sin: np.sin, sp.cos: np.cos, sp.Abs: np.abs}
_FUNCTIONS |= {sp.erf: special.erf, sp.gamma: special.gamma}


def evaluate(
    node: Any, values: Mapping[str, Any], known: dict[Any, Any], nodes: int = NODES
) -> Any:
    """`known` remembers each part's value, so that an edit costs only the path up from it."""
    if node.is_Symbol:
        return values[node.name]
    if (found := known.get(node)) is None:
        found = known[node] = _compute(node, values, known, nodes)
    return found


def _compute(node: Any, values: Mapping[str, Any], known: dict[Any, Any], nodes: int) -> Any:
    if not node.args:
        return bool(node) if node.is_Boolean else np.float64(node)
    if isinstance(node, sp.Integral):
        return _integral(node.function, node.limits, values, nodes)
    if isinstance(node, sp.Piecewise):
        pieces = [[evaluate(x, values, known, nodes) for x in pair.args] for pair in node.args]
        tests = [np.asarray(test, dtype=bool) for _, test in pieces]
        return np.select(tests, [piece for piece, _ in pieces], np.nan)
    if node.func not in _JOINED and node.func not in _FUNCTIONS:
        raise ValueError(f"the slip finder cannot evaluate {node.func.__name__}; write it out")
    parts = [evaluate(part, values, known, nodes) for part in node.args]
    return reduce(_JOINED[node.func], parts) if parts[1:] else _FUNCTIONS[node.func](parts[0])


def _integral(function: Any, limits: Any, values: Mapping[str, Any], nodes: int) -> Any:
    *inner, (variable, *ends) = limits
    if len(ends) != 2 or any(end.is_Number and end.is_infinite for end in ends):
        raise ValueError(f"the integral over {variable} needs two finite limits")
    low, high = (evaluate(end, values, {}, nodes) for end in ends)
    free = values.keys() - {limit[0].name for limit in limits}
    # Split where a rate changes its formula, since no rule converges across a corner.
    cuts = [
        np.clip(evaluate(side, values, {}, nodes), np.minimum(low, high), np.maximum(low, high))
        for side, names in _sides(function)
        if names <= free
    ]
    edges = np.sort(np.broadcast_arrays(low, high, *cuts), axis=0)
    depth = max(map(np.ndim, values.values()))
    shares, weights = (x.reshape(-1, *[1] * depth) for x in _rule(nodes))
    total: Any = 0.0
    for start, width in zip(edges, np.diff(edges, axis=0), strict=False):
        at = {**values, variable.name: start + width * shares}
        y = _integral(function, inner, at, nodes) if inner else evaluate(function, at, {}, nodes)
        total += np.where(width == 0, 0, width * (weights * y).sum(axis=0))
    return np.sign(high - low) * total


def _sides(function: Any) -> list[tuple[Any, set[str]]]:
    sides = {side for test in function.atoms(Relational, sp.Min, sp.Max) for side in test.args}
    return [(side, {symbol.name for symbol in side.free_symbols}) for side in sides]


@cache
def _rule(nodes: int) -> tuple[Any, Any]:
    """Gauss–Legendre on (0, 1), crowded toward the ends, where a Weibull rate is singular."""
    x, weights = special.roots_sh_legendre(nodes)
    return special.betainc(4, 4, x), 140 * weights * (x * (1 - x)) ** 3
