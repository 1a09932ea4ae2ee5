"""The same paper, with a formula or a number in place of some of its inputs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from invlib.cycle import Stage
from invlib.review._rows import Paper

_PARTS_OF_A_CYCLE = "stages", "decide", "define", "minimise", "maximise", "levels", "subject_to"


def input_symbols(paper: Paper) -> dict[str, sp.Symbol]:
    """The symbol of each input that the cycle uses, in the order in which they were given."""
    symbols = {x.name: x for x in paper.cycle._equations.constants}
    return {x: symbols[x] for x in paper.inputs if x in symbols}


def substituted(paper: Paper, changes: Mapping[sp.Symbol, sp.Expr]) -> Paper:
    """The change is made in the equations, so it holds in every row, whatever that row sets."""

    def changed(part: Any) -> Any:
        if isinstance(part, sp.Basic):
            return part.xreplace(changes)
        if isinstance(part, Stage):
            slope, span, known = changed((part.slope, part.span, part.known))
            return replace(part, slope=slope, span=span, known=known)
        if isinstance(part, Mapping):
            return {changed(key): changed(x) for key, x in part.items()}
        return tuple(map(changed, part)) if isinstance(part, tuple | list) else part

    parts = {name: changed(getattr(paper.cycle, name)) for name in _PARTS_OF_A_CYCLE}
    return replace(paper, cycle=replace(paper.cycle, **parts), columns=changed(paper.columns))
