"""What can be read from the shape of a formula: its powers of a variable, and its corners."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, reduce
from itertools import combinations, product
from numbers import Real
from typing import ParamSpec, TypeAlias, TypeVar, cast

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean
from sympy.printing.printer import Printer

from invlib.errors import Refusal

#: What a reader may type where a formula belongs.
Formula: TypeAlias = sp.Expr | float
#: What a symbol's value is filed under. See `key`.
Key: TypeAlias = str | sp.Dummy
#: A comparison with a greater side, `gts`, and a lesser one, `lts`.
Inequality: TypeAlias = sp.Le | sp.Lt | sp.Ge | sp.Gt
#: The coefficient of each power of a variable.
Powers: TypeAlias = dict[sp.Expr, sp.Expr]
Node = TypeVar("Node", bound=sp.Basic)
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

#: The kinds of node whose value jumps again and again, and all the kinds whose value can jump.
STAIRCASES = sp.floor, sp.ceiling, sp.frac, sp.Mod
JUMPS = Relational, sp.sign, sp.Heaviside, *STAIRCASES


class Least(sp.Expr):
    """`Least(formula, (j, first, last))` is the smallest of the terms that a `Sum` would add."""

    is_commutative = True


class Unsolved(sp.Function):
    """`Unsolved(I(0), T, theta)` is a level with no formula, beside all that it depends on.

    It is drawn and evaluated as the level. But SymPy can no longer take it for a constant.
    """

    is_commutative = True

    @classmethod
    def eval(cls, level: sp.Expr, *_: sp.Expr) -> sp.Expr | None:
        return None if level.has(AppliedUndef) else level

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        if argindex == 1:
            return sp.S.One
        raise Refusal(
            f"{self} depends on {self.args[argindex - 1]}, but has no formula to differentiate. "
            "Give it one with `with_formulas`, or use the `gradient` of a policy"
        )

    def _sympystr(self, printer: Printer, **options: object) -> str:
        return str(printer._print(self.args[0], **options))

    _latex = _sympystr


#: The kinds of node that have a formula, and then a variable of their own with its limits.
BINDERS = sp.Integral, sp.Sum, sp.Product, Least


def remembered(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """The function with a cache. A bare `lru_cache` would hide the types of its arguments."""
    return cast("Callable[_Arguments, _Result]", lru_cache(maxsize=20_000)(function))


# SymPy declares only that the arguments of a node are nodes. These three say what kind they are.
def operands(node: sp.Basic) -> tuple[sp.Expr, ...]:
    """The arguments of an operation, a function or a comparison."""
    return cast("tuple[sp.Expr, ...]", node.args)


def pieces_of(cases: sp.Basic) -> list[tuple[sp.Expr, Boolean]]:
    """Each formula of a `Piecewise`, with its condition."""
    return cast("list[tuple[sp.Expr, Boolean]]", [pair.args for pair in cases.args])


def ranges_of(binder: sp.Basic) -> list[tuple[sp.Symbol, tuple[sp.Expr, ...]]]:
    """Each variable of a sum or an integral, from the innermost outward, with its limits."""
    return [(cast(sp.Symbol, x.args[0]), operands(x)[1:]) for x in binder.args[1:]]


def replaced(node: Node, formulas: Mapping[sp.Symbol, sp.Expr]) -> Node:
    """The node with `formulas` for some symbols, which leaves an equation an equation."""
    return cast(Node, cast(sp.Basic, node).xreplace(formulas))


def as_formula(typed: object, what: str) -> sp.Expr:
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
    formula = cast(sp.Expr, sp.sympify(typed))
    if sp.zoo in parts_of(formula) or formula is sp.nan:
        raise Refusal(f"{what} has no value: it is {formula}")
    return as_levels(formula)


def as_levels(formula: Node) -> Node:
    """The formula with each `Unsolved` as its plain level."""
    if not any(isinstance(x, Unsolved) for x in parts_of(formula)):
        return formula
    return cast(Node, formula.replace(Unsolved, lambda level, *_: level))


@remembered
def symbols_in(node: sp.Basic) -> frozenset[sp.Symbol]:
    """SymPy's `free_symbols`, which it works out afresh each time."""
    if isinstance(node, sp.Symbol):
        return frozenset([node])
    if isinstance(node, BINDERS):
        found = symbols_in(node.args[0])
        for variable, ends in ranges_of(node):
            bound = {x for x in found if is_same(x, variable)} if len(ends) == 2 else set()
            found = (found - bound).union(*map(symbols_in, ends))
        return found
    if hasattr(node, "bound_symbols"):
        return frozenset(x for x in node.free_symbols if isinstance(x, sp.Symbol))
    return frozenset().union(*map(symbols_in, node.args))


@remembered
def parts_of(node: sp.Basic) -> frozenset[sp.Basic]:
    """The node and all that is in it. SymPy's `atoms` walks the whole tree afresh each time."""
    return frozenset([node]).union(*map(parts_of, node.args))


def parts(kind: type[Node] | tuple[type[Node], ...], *formulas: sp.Basic) -> list[Node]:
    """The parts of some `formulas` that are of one `kind`."""
    return [x for x in frozenset().union(*map(parts_of, formulas)) if isinstance(x, kind)]


@remembered
def outermost(binder: sp.Basic) -> tuple[sp.Expr, sp.Symbol, sp.Expr, sp.Expr]:
    """What a sum or an integral adds up, its last variable, and that variable's limits."""
    formula, inner = operands(binder)[0], binder.args[1:-1]
    variable, ends = ranges_of(binder)[-1]
    if len(ends) != 2 or any(end.has(sp.oo, -sp.oo) for end in ends):
        raise Refusal(
            f"the {type(binder).__name__.lower()} over {variable} needs two finite limits; for a "
            "density, stop where its tail is negligible"
        )
    if inner:  # SymPy's own constructor would rearrange the formula.
        formula = sp.Basic.__new__(type(binder), formula, *inner)
    return formula, variable, ends[0], ends[1]


def key(symbol: sp.Symbol) -> Key:
    """Symbols of one name have one value, whatever their assumptions. A dummy is only itself."""
    return symbol if isinstance(symbol, sp.Dummy) else symbol.name


def is_same(first: sp.Basic, second: sp.Symbol) -> bool:
    return isinstance(first, sp.Symbol) and key(first) == key(second)


@remembered
def uses(node: sp.Basic, variable: sp.Basic) -> bool:
    if not isinstance(variable, sp.Symbol):
        return variable in parts_of(node)
    return any(is_same(symbol, variable) for symbol in symbols_in(node))


def powers(node: sp.Expr, variable: sp.Expr) -> Powers | None:
    """The coefficient of each power of a symbol or a level, or None if that cannot be read off."""
    if not uses(node, variable):
        return {sp.S.Zero: node}
    if node.is_Symbol or node == variable:
        return {sp.S.One: sp.S.One}
    pieces = pieces_of(node) if isinstance(node, sp.Piecewise) else []
    if pieces and not any(uses(test, variable) for _, test in pieces):
        inner = [piece for piece, _ in pieces]
    elif isinstance(node, sp.Pow) and not uses(node.exp, variable):
        inner = [node.base]
    else:
        inner = list(node.args) if isinstance(node, sp.Add | sp.Mul) else []
    found = [x for part in inner if (x := powers(part, variable)) is not None]
    if not found or len(found) < len(inner):
        return None
    if isinstance(node, sp.Pow):
        (power, factor), *others = found[0].items()
        return None if others else {power * node.exp: factor**node.exp}
    if node.is_Mul:
        return reduce(_product, found)
    if node.is_Add:
        return _gathered(pair for terms in found for pair in terms.items())
    return {
        power: sp.Piecewise(
            *((terms.get(power, 0), test) for terms, (_, test) in zip(found, pieces, strict=True))
        )
        for power in set().union(*found)
    }


def _product(left: Powers, right: Powers) -> Powers:
    return _gathered((m + n, a * b) for (m, a), (n, b) in product(left.items(), right.items()))


def _gathered(pairs: Iterable[tuple[sp.Expr, sp.Expr]]) -> Powers:
    total: Powers = defaultdict(lambda: sp.S.Zero)
    for power, coefficient in pairs:
        total[power] += coefficient
    return dict(total)


@remembered
def as_line(node: sp.Expr, variable: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """The slope and the zero of a formula that is a straight line in `variable`."""
    terms = powers(node, variable)
    if terms is None or set(terms) - {0} != {1}:
        return None
    slope = terms[sp.S.One]
    return slope, -terms.get(sp.S.Zero, sp.S.Zero) / slope


@remembered
def difference(test: Relational) -> sp.Expr:
    gap: sp.Expr = test.lhs - test.rhs
    return gap


def switches(node: sp.Basic, of_call: Callable[[AppliedUndef], Iterable[sp.Expr]]) -> set[sp.Expr]:
    """Expressions that change sign wherever the formula has a corner or a jump.

    `of_call` gives those of a named function, such as a level of stock.
    """
    if not _may_switch(node):
        return set()
    if isinstance(node, sp.Integral):
        found = switches(node.function, of_call)
        for variable, ends in ranges_of(node):
            # An integral has a corner where one of its limits crosses a corner of its integrand.
            found = {x.xreplace({variable: end}) for x in found for end in ends}
            found = found.union(*(switches(end, of_call) for end in ends))
        return found
    found = set().union(*(switches(part, of_call) for part in node.args))
    if isinstance(node, JUMPS):
        found.add(jump_of(node))
    elif isinstance(node, sp.Min | sp.Max):
        found.update(a - b for a, b in combinations(operands(node), 2))
    elif isinstance(node, sp.Abs):
        found.add(operands(node)[0])
    elif isinstance(node, AppliedUndef):
        found.update(of_call(node))
    return found


@remembered
def _may_switch(node: sp.Basic) -> bool:
    is_kind = isinstance(node, (*JUMPS, sp.Min, sp.Max, sp.Abs, AppliedUndef))
    return is_kind or any(map(_may_switch, node.args))


def peaks(formula: sp.Basic) -> set[sp.Expr]:
    """What is squared in an exponent or a divisor. Where it is zero, a density may have a peak."""
    exponents = [x.args[0] for x in parts(sp.exp, formula)]
    # The finder builds raw nodes, which cannot answer SymPy's questions about their sign.
    powers = (x for x in parts(sp.Pow, formula) if not (x.exp.is_Number and x.exp > 0))
    divisors = [x.base for x in powers if x.base.is_Add]
    squared = (x.base for x in parts(sp.Pow, *exponents, *divisors) if x.exp == 2)
    return {x for x in squared if x.is_Add and symbols_in(x) <= symbols_in(formula)}


def jump_of(node: sp.Basic) -> sp.Expr:
    """An expression that changes sign wherever a node of one of the kinds in `JUMPS` does jump."""
    if isinstance(node, Relational):
        return difference(node)
    return sp.sin(sp.pi * steps_of(node)) if isinstance(node, STAIRCASES) else operands(node)[0]


def steps_of(staircase: sp.Basic) -> sp.Expr:
    """The expression that is a whole number at each jump."""
    first, *others = operands(staircase)
    return first / others[0] if others else first


def check_nesting(formula: sp.Basic) -> None:
    """Refuse a double integral that SymPy has spoiled.

    It lifts a `Piecewise` out of an inner integral, with its condition on the inner variable.
    """
    for outer in parts(sp.Integral, formula):
        for pieces in parts(sp.Piecewise, outer.function):
            tested = set().union(*(symbols_in(test) for _, test in pieces_of(pieces)))
            for inner in pieces.atoms(sp.Integral):
                if strays := tested & set(inner.variables):
                    variable = min(strays, key=str)
                    raise Refusal(
                        f"SymPy has moved a condition on {variable} out of the inner integral over "
                        f"{variable}; give each integral its own variable, and apply `worked` to "
                        "the inner one first"
                    )
