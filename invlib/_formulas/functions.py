"""The function of NumPy or SciPy that does the work of each kind of SymPy node."""

import operator
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import sympy as sp

from invlib._formulas.structure import Least, remembered
from invlib._inputs import Numbers

#: These take their arguments two at a time. On single numbers, Python's operators are the quicker.
JOINED: dict[type, Callable[[Numbers, Numbers], Numbers]] = {
    sp.Add: operator.add,
    sp.Mul: operator.mul,
    sp.Min: np.minimum,
    sp.Max: np.maximum,
    sp.And: np.logical_and,
    sp.Or: np.logical_or,
}
FUNCTIONS: dict[type, Callable[..., object]] = {
    sp.exp: np.exp,
    sp.sin: np.sin,
    sp.cos: np.cos,
    sp.Abs: np.abs,
    sp.Not: np.logical_not,
    sp.Heaviside: np.heaviside,
    sp.ITE: np.where,
}
TESTS: dict[type, np.ufunc] = {
    sp.Lt: np.less,
    sp.Le: np.less_equal,
    sp.Gt: np.greater,
    sp.Ge: np.greater_equal,
    sp.Eq: np.equal,
    sp.Ne: np.not_equal,
}
#: These join the terms that a variable runs through.
REDUCED: dict[type, np.ufunc] = {sp.Sum: np.add, sp.Product: np.multiply, Least: np.fmin}


@remembered
def constant(node: sp.Basic) -> np.float64 | np.complex128 | np.bool_:
    if node is sp.oo:
        return np.float64(np.inf)
    if not isinstance(node, sp.Expr):
        return np.bool_(bool(node))
    if isinstance(node, sp.Rational):
        return np.float64(node.p / node.q)
    number = float(node) if node.is_Float else complex(node)
    return np.complex128(number) if node is sp.I else np.float64(number.real)


@remembered
def by_scipy(node: sp.Basic) -> tuple[Callable[..., Numbers], Sequence[sp.Basic]]:
    """A function for any other kind of node, and the formulas to call it with."""
    if isinstance(node, sp.Derivative) and not (done := node.doit(deep=False)).has(sp.Derivative):
        return lambda x: x, [done]
    if node.is_Function and all(isinstance(part, sp.Expr) for part in node.args):
        return _compiled(node.func, len(node.args)), list(node.args)
    symbols = sorted(node.free_symbols, key=str)
    return _lambdified(symbols, node), symbols


@cache
def _compiled(kind: type[sp.Function], count: int) -> Callable[..., Numbers]:
    arguments = sp.symbols(f"x:{count}")
    return _lambdified(arguments, kind(*arguments))


def _lambdified(symbols: Sequence[sp.Basic], node: sp.Basic) -> Callable[..., Numbers]:
    refusal = ValueError(f"we cannot evaluate {type(node).__name__}; write it out")
    try:
        function = sp.lambdify(symbols, node, ["scipy", "numpy"], dummify=True)
    except NotImplementedError:
        raise refusal from None

    def call(*values: Numbers) -> Numbers:
        try:
            # SciPy's Lambert W is complex even where it is real.
            return np.real_if_close(function(*values))[()]
        except NameError:
            raise refusal from None

    return call
