"""A defined name that stays a name in a formula, and still knows what it stands for."""

from collections.abc import Callable
from typing import cast

import sympy as sp

from invlib._formulas.structure import (
    BINDERS,
    Node,
    Unsolved,
    as_levels,
    parts,
    ranges_of,
    symbols_in,
)
from invlib._formulas.tidying import replaced
from invlib.errors import Refusal


class Definition(sp.AtomicExpr):
    """A `symbol` and its `formula`, sealed so that SymPy's rewriting leaves them alone.

    The formula of a name that only an equation gives is the symbol itself.
    """

    is_commutative = True
    symbol: sp.Symbol
    formula: sp.Expr

    def __new__(cls, symbol: sp.Symbol, formula: sp.Expr) -> "Definition":
        sealed = super().__new__(cls)
        sealed.symbol, sealed.formula = symbol, formula
        return sealed

    def __getnewargs__(self) -> tuple[sp.Symbol, sp.Expr]:
        return self.symbol, self.formula

    def _hashable_content(self) -> tuple[sp.Symbol, sp.Expr]:
        return self.symbol, self.formula

    def _sympystr(self, printer: object) -> str:
        return f"{self.symbol} = {self.formula}"

    @property
    def is_root(self) -> bool:
        return bool(self.formula == self.symbol)

    @property
    def variables(self) -> tuple[sp.Symbol, ...]:
        return tuple(sorted(symbols_in(self.formula), key=str))


class Kept(Unsolved):
    """`Kept(D, Definition(D, a - b*p), a, b, p)` is drawn as D, but SymPy sees that it needs p."""

    @classmethod
    def eval(cls, level: sp.Expr, *others: sp.Expr) -> sp.Expr | None:
        definition, *values = others
        assert isinstance(definition, Definition)
        if level != definition.symbol:
            return level
        if definition.is_root or tuple(values) == definition.variables:
            return None
        # Once something in its formula has been replaced, the name no longer stands for it.
        changes = list(zip(definition.variables, values, strict=True))
        return definition.formula.subs(changes, simultaneous=True)

    @property
    def definition(self) -> Definition:
        return cast(Definition, self.args[1])

    def _eval_derivative(self, variable: sp.Symbol) -> sp.Expr:
        symbol, formula = self.definition.symbol, self.definition.formula
        if variable == symbol or variable not in self.free_symbols:
            return sp.S.One if variable == symbol else sp.S.Zero
        if self.definition.is_root:
            raise Refusal(
                f"{symbol} depends on {variable} through an equation, so it has no formula to "
                "differentiate. A `manuscript` derives such conditions, and a policy has a "
                "`gradient`"
            )
        return slope_by_name(self, formula, sp.diff(formula, variable))

    def _eval_is_extended_real(self) -> bool | None:
        return self.definition.symbol.is_extended_real

    def _eval_is_positive(self) -> bool | None:
        return self.definition.symbol.is_positive


def kept(symbol: sp.Symbol, formula: sp.Expr) -> sp.Expr:
    definition = Definition(symbol, formula)
    return cast(Kept, Kept(symbol, definition, *definition.variables))


def kept_root(symbol: sp.Symbol, needs: list[sp.Symbol]) -> sp.Expr:
    """A name that only an equation gives, beside the symbols that it `needs`."""
    return cast(Kept, Kept(symbol, Definition(symbol, symbol), *needs))


def slope_by_name(name: sp.Expr, formula: sp.Expr, slope: sp.Expr) -> sp.Expr:
    """The `slope` of a formula. That of θ = a exp(−kξ) is shorter as −kθ."""
    if slope == 0 or formula.is_Add:
        return slope
    multiple: sp.Expr = sp.powsimp(slope / formula, combine="exp") * name
    return min(slope, multiple, key=lambda x: sp.count_ops(as_levels(x)))


def unfolded(formula: Node, wanted: Callable[[Kept], bool] = lambda _: True) -> Node:
    """The formula with what each kept name stands for, or each that is `wanted`."""
    names = [x for x in parts(Kept, formula) if wanted(x)]
    if not names:
        return formula
    return unfolded(replaced(formula, {x: x.definition.formula for x in names}), wanted)


def steps(formula: sp.Basic) -> dict[str, sp.Expr]:
    """The formula of each kept name, in an order in which they can be computed."""
    found: dict[str, sp.Expr] = {}
    for name in sorted(parts(Kept, formula), key=str):
        symbol, rule = name.definition.symbol, name.definition.formula
        if not name.definition.is_root:
            found |= steps(rule) | {symbol.name: as_levels(rule)}
    return found


def as_symbols(formula: Node) -> tuple[Node, dict[sp.Symbol, sp.Expr]]:
    """The formula with plain symbols for its kept names, and the way back.

    A name that varies within an integral is written out, and so is one that has two meanings.
    """
    bound = {x.name for binder in parts(BINDERS, formula) for x, _ in ranges_of(binder)}

    def is_unsafe(name: Kept) -> bool:
        namesakes = [x for x in parts(Kept, formula) if x.args[0] == name.args[0]]
        return len(namesakes) > 1 or any(x.name in bound for x in symbols_in(name))

    safe = unfolded(formula, lambda x: is_unsafe(x) and not x.definition.is_root)
    names = [x for x in parts(Kept, safe) if not is_unsafe(x)]
    plain = replaced(safe, {x: x.definition.symbol for x in names})
    return plain, {x.definition.symbol: x for x in names}
