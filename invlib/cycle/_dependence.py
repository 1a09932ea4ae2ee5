"""What each level and each defined name of a cycle depends on, directly or through others."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from sympy.core.function import AppliedUndef

from invlib._formulas.structure import BINDERS, key, outermost, parts, remembered, symbols_in
from invlib.cycle._stage import Stage


class Dependence:
    """`sources` has the formulas that each level's function, and each defined name, comes from.

    The `time` is a level's own argument, so a level does not depend on it as on an input. A level's
    value may not need its span, but the variable of a sum must reach that too.
    """

    def __init__(self, sources: Mapping[Any, list[Any]], stages: Mapping[Any, Stage]) -> None:
        self.sources = sources
        self._spans = {level: stage.span for level, stage in stages.items()}
        self._time = next((key(stage.time) for stage in stages.values()), None)
        self._behind: dict[Any, frozenset[Any]] = {}
        self._free: dict[Any, frozenset[Any]] = {}
        self._is_settled = False

    def reach(self, *formulas: Any) -> set[Any]:
        """Every name and level that the formulas mention, and all that those come from."""
        found, pending = set(), list(mentions(*formulas))
        while pending:
            if (name := pending.pop()) not in found:
                found.add(name)
                pending += mentions(*self.sources.get(name, ()))
        return found

    def behind(self, *formulas: Any) -> Iterator[Any]:
        """The formulas that give the names and the levels in some others."""
        for name in self.reach(*formulas):
            yield from self.sources.get(name, ())

    def free(self, formula: Any) -> frozenset[Any]:
        """The symbols that a formula needs, by their keys, those behind its names included.

        The variable of a sum or an integral is not among them, however deep inside it is used.
        """
        self._settle()
        return self._symbols(formula)

    def hidden(self, formula: Any) -> frozenset[Any]:
        """The symbols behind the names and the levels in a formula."""
        self._settle()
        return frozenset().union(*(self._behind.get(x, ()) for x in mentions(formula)))

    def depending_on(self, symbol: Any) -> set[Any]:
        self._settle()
        return {name for name, symbols in self._behind.items() if key(symbol) in symbols}

    def binders_around(self, name: Any, formula: Any, wanted: set[Any]) -> Iterator[list[Any]]:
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

    def _symbols(self, node: Any) -> frozenset[Any]:
        if node not in self._free:
            if node.is_Symbol:
                found = self._behind.get(key(node), frozenset()) | {key(node)}
            elif isinstance(node, BINDERS):
                found = self._symbols(node.args[0])
                for variable, *ends in node.args[1:]:
                    found = (found - {key(variable)}).union(*map(self._symbols, ends))
            else:
                found = self._behind.get(node.func, frozenset()).union(
                    *map(self._symbols, node.args)
                )
            self._free[node] = found
        return self._free[node]


def mentions(*formulas: Any) -> set[Any]:
    """The names of some formulas' symbols, and the functions of their levels."""
    return set().union(*map(_mentioned, formulas))


@remembered
def _mentioned(formula: Any) -> Iterable[Any]:
    levels = {call.func for call in parts(AppliedUndef, formula)}
    return frozenset(levels | {symbol.name for symbol in symbols_in(formula)})
