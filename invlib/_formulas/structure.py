"""What can be read from the shape of a formula: its powers of a variable, and its corners."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import lru_cache, reduce
from itertools import combinations, product
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from invlib.errors import Refusal

remembered = lru_cache(maxsize=20_000)
#: The kinds of node whose value jumps again and again, and all the kinds whose value can jump.
STAIRCASES = sp.floor, sp.ceiling, sp.frac, sp.Mod
JUMPS = Relational, sp.sign, sp.Heaviside, *STAIRCASES


class Least(sp.Expr):  # type: ignore[misc]
    """`Least(formula, (j, first, last))` is the smallest of the terms that a `Sum` would add."""

    is_commutative = True


class Unsolved(sp.Function):  # type: ignore[misc]
    """`Unsolved(I(0), T, theta)` is a level with no formula, beside all that it depends on.

    It is drawn and evaluated as the level. But SymPy can no longer take it for a constant.
    """

    is_commutative = True

    @classmethod
    def eval(cls, level: Any, *_: Any) -> Any:
        return None if level.has(AppliedUndef) else level

    def fdiff(self, argindex: int = 1) -> Any:
        if argindex == 1:
            return sp.S.One
        raise Refusal(
            f"{self} depends on {self.args[argindex - 1]}, but has no formula to differentiate. "
            "Give it one with `with_formulas`, or use the `gradient` of a policy"
        )

    def _sympystr(self, printer: Any, **options: Any) -> str:
        return str(printer._print(self.args[0], **options))

    _latex = _sympystr


#: The kinds of node that have a formula, and then a variable of their own with its limits.
BINDERS = sp.Integral, sp.Sum, sp.Product, Least


def as_formula(typed: Any, what: str) -> Any:
    """What a reader `typed` as a SymPy expression, or a refusal that says `what` it was for."""
    if isinstance(typed, str):
        raise Refusal(f"{what} is the text {typed!r}; write it with SymPy symbols, and no quotes")
    if isinstance(typed, np.ufunc):
        raise Refusal(f"{what} is NumPy's {typed.__name__}; use SymPy's, as in sp.exp(-t)")
    if isinstance(typed, sp.Xor):
        raise Refusal(f"{what} has ^, which is not a power in Python; write ** instead")
    is_formula = isinstance(typed, Real | sp.Expr) and not isinstance(typed, bool | sp.Lambda)
    if not is_formula:
        kind = "a Python function" if callable(typed) else repr(typed)
        raise Refusal(f"{what} must be a number or a SymPy expression, not {kind}")
    if sp.zoo in parts_of(formula := sp.S(typed)) or formula is sp.nan:
        raise Refusal(f"{what} has no value: it is {formula}")
    return as_levels(formula)


def as_levels(formula: Any) -> Any:
    """The formula with each `Unsolved` as its plain level."""
    if not any(isinstance(x, Unsolved) for x in parts_of(formula)):
        return formula
    return formula.replace(Unsolved, lambda level, *_: level)


@remembered
def symbols_in(node: Any) -> frozenset[Any]:
    """SymPy's `free_symbols`, which it works out afresh each time."""
    if node.is_Symbol:
        return frozenset([node])
    if isinstance(node, BINDERS):
        found = symbols_in(node.args[0])
        for variable, *ends in node.args[1:]:
            bound = {x for x in found if is_same(x, variable)} if len(ends) == 2 else set()
            found = (found - bound).union(*map(symbols_in, ends))
        return found
    if hasattr(node, "bound_symbols"):
        return frozenset(node.free_symbols)
    return frozenset().union(*map(symbols_in, node.args))


@remembered
def parts_of(node: Any) -> frozenset[Any]:
    """The node and all that is in it. SymPy's `atoms` walks the whole tree afresh each time."""
    return frozenset([node]).union(*map(parts_of, node.args))


def parts(kind: Any, *formulas: Any) -> list[Any]:
    """The parts of some `formulas` that are of one `kind`."""
    return [x for x in frozenset().union(*map(parts_of, formulas)) if isinstance(x, kind)]


@remembered
def outermost(binder: Any) -> tuple[Any, Any, Any, Any]:
    """What a sum or an integral adds up, its last variable, and that variable's limits."""
    formula, *inner, (variable, *ends) = binder.args
    if len(ends) != 2 or any(end.has(sp.oo, -sp.oo) for end in ends):
        raise Refusal(
            f"the {type(binder).__name__.lower()} over {variable} needs two finite limits; for a "
            "density, stop where its tail is negligible"
        )
    if inner:  # SymPy's own constructor would rearrange the formula.
        formula = sp.Basic.__new__(type(binder), formula, *inner)
    return formula, variable, ends[0], ends[1]


def key(symbol: Any) -> Any:
    """Symbols of one name have one value, whatever their assumptions. A dummy is only itself."""
    return symbol if symbol.is_Dummy else symbol.name


def is_same(first: Any, second: Any) -> bool:
    return bool(first.is_Symbol and key(first) == key(second))


@remembered
def uses(node: Any, variable: Any) -> bool:
    if not variable.is_Symbol:
        return variable in parts_of(node)
    return any(is_same(symbol, variable) for symbol in symbols_in(node))


def powers(node: Any, variable: Any) -> dict[Any, Any] | None:
    """The coefficient of each power of a symbol or a level, or None if that cannot be read off."""
    if not uses(node, variable):
        return {sp.S.Zero: node}
    if node.is_Symbol or node == variable:
        return {sp.S.One: sp.S.One}
    if isinstance(node, sp.Piecewise) and not any(uses(x.cond, variable) for x in node.args):
        inner = [x.expr for x in node.args]
    elif node.is_Pow and not uses(node.exp, variable):
        inner = [node.base]
    else:
        inner = node.args if node.is_Add or node.is_Mul else []
    found = [x for part in inner if (x := powers(part, variable)) is not None]
    if not found or len(found) < len(inner):
        return None
    if node.is_Pow:
        (power, factor), *others = found[0].items()
        return None if others else {power * node.exp: factor**node.exp}
    if node.is_Mul:
        return reduce(_product, found)
    if node.is_Add:
        return _gathered(pair for terms in found for pair in terms.items())
    return {
        power: sp.Piecewise(
            *((terms.get(power, 0), x.cond) for terms, x in zip(found, node.args, strict=True))
        )
        for power in set().union(*found)
    }


def _product(left: dict[Any, Any], right: dict[Any, Any]) -> dict[Any, Any]:
    return _gathered((m + n, a * b) for (m, a), (n, b) in product(left.items(), right.items()))


def _gathered(pairs: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    total: dict[Any, Any] = defaultdict(int)
    for power, coefficient in pairs:
        total[power] += coefficient
    return dict(total)


@remembered
def as_line(node: Any, variable: Any) -> tuple[Any, Any] | None:
    """The slope and the zero of a formula that is a straight line in `variable`."""
    terms = powers(node, variable)
    if terms is None or set(terms) - {0} != {1}:
        return None
    return terms[1], -terms.get(0, sp.S.Zero) / terms[1]


@remembered
def difference(test: Any) -> Any:
    return test.lhs - test.rhs


def switches(node: Any, of_call: Callable[[Any], Iterable[Any]]) -> set[Any]:
    """Expressions that change sign wherever the formula has a corner or a jump.

    `of_call` gives those of a named function, such as a level of stock.
    """
    if not _may_switch(node):
        return set()
    if isinstance(node, sp.Integral):
        found = switches(node.function, of_call)
        for variable, *ends in node.limits:
            # An integral has a corner where one of its limits crosses a corner of its integrand.
            found = {x.xreplace({variable: end}) for x in found for end in ends}
            found = found.union(*(switches(end, of_call) for end in ends))
        return found
    found = set().union(*(switches(part, of_call) for part in node.args))
    if isinstance(node, JUMPS):
        found.add(jump_of(node))
    elif isinstance(node, sp.Min | sp.Max):
        found.update(a - b for a, b in combinations(node.args, 2))
    elif isinstance(node, sp.Abs):
        found.add(node.args[0])
    elif isinstance(node, AppliedUndef):
        found.update(of_call(node))
    return found


@remembered
def _may_switch(node: Any) -> bool:
    is_kind = isinstance(node, (*JUMPS, sp.Min, sp.Max, sp.Abs, AppliedUndef))
    return is_kind or any(map(_may_switch, node.args))


def peaks(formula: Any) -> set[Any]:
    """What is squared in an exponent or a divisor. Where it is zero, a density may have a peak."""
    exponents = [x.args[0] for x in parts(sp.exp, formula)]
    # The finder builds raw nodes, which cannot answer SymPy's questions about their sign.
    powers = (x for x in parts(sp.Pow, formula) if not (x.exp.is_Number and x.exp > 0))
    divisors = [x.base for x in powers if x.base.is_Add]
    squared = (x.base for x in parts(sp.Pow, *exponents, *divisors) if x.exp == 2)
    return {x for x in squared if x.is_Add and symbols_in(x) <= symbols_in(formula)}


def jump_of(node: Any) -> Any:
    """An expression that changes sign wherever a node of one of the kinds in `JUMPS` does jump."""
    if isinstance(node, Relational):
        return difference(node)
    return sp.sin(sp.pi * steps_of(node)) if isinstance(node, STAIRCASES) else node.args[0]


def steps_of(staircase: Any) -> Any:
    """The expression that is a whole number at each jump."""
    first, *others = staircase.args
    return first / others[0] if others else first


def check_nesting(formula: Any) -> None:
    """Refuse a double integral that SymPy has spoiled.

    It lifts a `Piecewise` out of an inner integral, with its condition on the inner variable.
    """
    for outer in parts(sp.Integral, formula):
        for pieces in parts(sp.Piecewise, outer.function):
            tested = set().union(*(symbols_in(x.cond) for x in pieces.args))
            for inner in pieces.atoms(sp.Integral):
                if strays := tested & set(inner.variables):
                    variable = min(strays, key=str)
                    raise Refusal(
                        f"SymPy has moved a condition on {variable} out of the inner integral over "
                        f"{variable}; give each integral its own variable, and apply `worked` to "
                        "the inner one first"
                    )
