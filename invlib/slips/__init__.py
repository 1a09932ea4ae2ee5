"""Find the small change to a paper's formulas that gives its printed table."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd
import sympy as sp

from invlib.slips._finder import examine

__all__ = ["Slip", "find"]


@dataclass(frozen=True)
class Slip:
    """An inference about what produced a table.

    Attributes
    ----------
    words
        The change, as text.
    formulas, inputs
        The formulas and the base inputs with that change made.
    matched
        How many of the printed numbers they give, with any stray row mended.
    """

    words: str
    formulas: dict[str, sp.Expr]
    inputs: dict[str, float]
    matched: int


class _SlipList(list[Slip]):
    """A list that displays its report."""

    def __init__(self, slips: Iterable[Slip] = (), paragraphs: Sequence[str] = ("",)) -> None:
        super().__init__(slips)
        self.headline, self.report = paragraphs[0], "\n\n".join(paragraphs)

    def __repr__(self) -> str:
        return self.report

    _repr_markdown_ = __repr__


# Released pickles know the class by this name.
_Found = _SlipList


def find(
    formulas: Mapping[str, sp.Expr],
    printed: pd.DataFrame,
    inputs: Mapping[str, float],
    *,
    maximise: bool | None = None,
) -> _SlipList:
    """Put each row's printed policy into the `formulas`, and ask what small change gives the table.

    The list has the likeliest slip, and then any that the table cannot tell from it. It is empty if
    the formulas give the table, or if nothing stands out. Display it to read the evidence. Its
    attribute `report` is that text in Markdown, and `headline` is the verdict alone.

    Parameters
    ----------
    formulas
        ``{column: SymPy formula}``, the objective first. A formula may use the inputs and the other
        columns, by name, with SymPy's functions, `Piecewise` and `Integral` too. In all they
        may have 1,000 symbols, numbers and operations. Each counts three times for each integral
        around it.
    printed
        The table from `ledger.read_printed`.
    inputs
        The base case, which each row's label changes.
    maximise
        Whether the objective is maximised. By default its name decides, or else the curvature of
        most rows, and the report says which.
    """
    if maximise not in (None, True, False):
        raise TypeError(f"maximise must be True, False or None, not {maximise!r}")
    found = examine(formulas, printed, inputs, maximise)
    slips = (Slip(x.words, x.formulas, x.inputs, int(x.matched.sum())) for x in found.changes)
    return _SlipList(slips, found.paragraphs)
