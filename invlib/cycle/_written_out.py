"""Write a formula out, so that SymPy takes nothing in it for a constant that is not one."""

from collections.abc import Iterable
from functools import cache
from typing import TYPE_CHECKING, cast

import sympy as sp

from invlib._formulas.names import kept, kept_root
from invlib._formulas.structure import Formula, Unsolved, as_levels, key, symbols_in
from invlib.cycle._outcome import listed
from invlib.errors import Refusal

if TYPE_CHECKING:
    from invlib.cycle._cycle import Cycle


def written_out(
    cycle: "Cycle", expression: Formula, keep: Iterable[sp.Symbol | str] | None
) -> sp.Expr:
    equations, formulas = cycle._equations, cycle._formulas()
    symbols = {key(x): x for x in (*equations.constants, *equations.symbols.values())}
    staying = set() if keep is None else _staying(cycle, keep)
    replaced = {x: formula for x, formula in formulas.items() if x not in staying}

    def behind(name: sp.Expr) -> list[sp.Symbol]:
        hidden = equations.dependence.hidden(name) & symbols.keys()
        return [symbols[x] for x in sorted(hidden, key=str) if symbols[x] != name]

    def written(formula: Formula) -> sp.Expr:
        found = cycle._replaced(as_levels(sp.sympify(formula)), replaced).replace(
            lambda x: x.func in equations.stages, lambda x: Unsolved(x, *behind(x.func(0)))
        )
        return cast(sp.Expr, found.xreplace({x: as_kept(x) for x in symbols_in(found) & staying}))

    @cache
    def as_kept(name: sp.Symbol) -> sp.Expr:
        if name in formulas:
            return kept(name, written(formulas[name]))
        return kept_root(name, behind(name))

    return written(expression)


def _staying(cycle: "Cycle", keep: Iterable[sp.Symbol | str]) -> set[sp.Symbol]:
    """The defined names to `keep`, and those that only an equation gives."""
    equations, wanted = cycle._equations, {str(x) for x in listed(keep)}
    if unknown := wanted - {*equations.symbols, *equations.inputs}:
        defined = ", ".join(map(str, cycle.define)) or "none"
        raise Refusal(f"keep has {min(unknown)}, which is not one of the defined names: {defined}")
    if varying := wanted & {x.name for x in equations.rates}:
        raise Refusal(f"{min(varying)} varies with the time, so it cannot be kept as a name")
    return {x for x in cycle.define if x.name in wanted or x not in cycle._formulas()}
