"""What each level and each defined name of a cycle depends on, directly or through others."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction

from invlib._formulas.structure import (
    BINDERS,
    Key,
    key,
    outermost,
    parts,
    ranges_of,
    remembered,
    symbols_in,
)
from invlib.cycle._stage import Stage

#: The key of a symbol, or the function of a level.
Name: TypeAlias = Key | UndefinedFunction


class Dependence:
    """`sources` has the formulas that each level's function, and each defined name, comes from.

    The `time` is a level's own argument, so a level does not depend on it as on an input. A level's
    value may not need its span, but the variable of a sum must reach that too.
    """

    def __init__(
        self, sources: Mapping[Name, Sequence[sp.Basic]], stages: Mapping[UndefinedFunction, Stage]
    ) -> None:
        self.sources = sources
        self._spans: dict[Name, Sequence[sp.Expr]] = {
            level: stage.span for level, stage in stages.items()
        }
        self._time = next((key(stage.time) for stage in stages.values()), None)
        self._behind: dict[Name, frozenset[Key]] = {}
        self._free: dict[sp.Basic, frozenset[Key]] = {}
        self._is_settled = False

    def reach(self, *formulas: sp.Basic) -> set[Name]:
        """Every name and level that the formulas mention, and all that those come from."""
        found, pending = set(), list(mentions(*formulas))
        while pending:
            if (name := pending.pop()) not in found:
                found.add(name)
                pending += mentions(*self.sources.get(name, ()))
        return found

    def behind(self, *formulas: sp.Basic) -> Iterator[sp.Basic]:
        """The formulas that give the names and the levels in some others."""
        for name in self.reach(*formulas):
            yield from self.sources.get(name, ())

    def free(self, formula: sp.Basic) -> frozenset[Key]:
        """The symbols that a formula needs, by their keys, those behind its names included.

        The variable of a sum or an integral is not among them, however deep inside it is used.
        """
        self._settle()
        return self._symbols(formula)

    def hidden(self, formula: sp.Basic) -> frozenset[Key]:
        """The symbols behind the names and the levels in a formula."""
        self._settle()
        return frozenset().union(*(self._behind.get(x, ()) for x in mentions(formula)))

    def depending_on(self, symbol: sp.Symbol) -> set[Name]:
        self._settle()
        return {name for name, symbols in self._behind.items() if key(symbol) in symbols}

    def binders_around(
        self, name: Name, formula: sp.Basic, wanted: set[Key]
    ) -> Iterator[list[sp.Expr]]:
        """For each use of a name or level, the sums and integrals over `wanted` that enclose it.

        They come from the outermost inward, and between them they bind all that is `wanted`.
        """
        if not wanted:
            yield []
            return
        binders = parts(BINDERS, formula, *self.behind(formula))
        for binder in sorted(binders, key=str):
            while isinstance(binder, BINDERS):
                inner, variable, *_ = outermost(binder)
                is_outermost = not self.free(binder) & wanted
                if key(variable) in wanted and name in self.reach(inner) and is_outermost:
                    for chain in self.binders_around(name, inner, wanted - {key(variable)}):
                        yield [binder, *chain]
                    break
                binder = inner

    def _settle(self) -> None:
        """A root's equation leads back to the root, so go round until nothing more is added."""
        while not self._is_settled:
            self._free, before = {}, dict(self._behind)
            for name, formulas in self.sources.items():
                found = map(self._symbols, [*formulas, *self._spans.get(name, ())])
                self._behind[name] = frozenset().union(*found) - {self._time}
            self._is_settled = self._behind == before

    def _symbols(self, node: sp.Basic) -> frozenset[Key]:
        if node not in self._free:
            if isinstance(node, sp.Symbol):
                found = self._behind.get(key(node), frozenset()) | {key(node)}
            elif isinstance(node, BINDERS):
                found = self._symbols(node.args[0])
                for variable, ends in ranges_of(node):
                    found = (found - {key(variable)}).union(*map(self._symbols, ends))
            else:
                found = self._behind.get(node.func, frozenset()).union(
                    *map(self._symbols, node.args)
                )
            self._free[node] = found
        return self._free[node]


def mentions(*formulas: sp.Basic) -> set[Name]:
    """The names of some formulas' symbols, and the functions of their levels."""
    return set().union(*map(_mentioned, formulas))


@remembered
def _mentioned(formula: sp.Basic) -> frozenset[Name]:
    levels = {call.func for call in parts(AppliedUndef, formula)}
    return frozenset(levels | {symbol.name for symbol in symbols_in(formula)})
