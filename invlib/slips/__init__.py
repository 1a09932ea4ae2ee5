"""Find the small change to a paper's formulas that gives its printed table."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp

from invlib._formulas.quadrature import RULES
from invlib._formulas.structure import check_nesting
from invlib._inputs import check_number
from invlib.errors import ConvergenceError
from invlib.sensitivity import find_name
from invlib.slips._candidates import Ranking, search, tied
from invlib.slips._edits import finished
from invlib.slips._misprints import with_columns_mended, with_rows_mended
from invlib.slips._report import lead, report, words
from invlib.slips._trial import Table, Trial

__all__ = ["Slip", "find"]

_LARGEST = 1000
# A part of an integrand is evaluated at many points, so it counts as this many parts.
_INSIDE_AN_INTEGRAL = 3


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
    formulas: dict[str, Any]
    inputs: dict[str, float]
    matched: int


class _Found(list[Slip]):
    headline = report = ""
    # For a review, which can test a change that has too little evidence here by solving again.
    _lead: Slip | None = None
    _matches_as_stated = False

    def __repr__(self) -> str:
        return self.report

    _repr_markdown_ = __repr__


def find(
    formulas: Mapping[str, Any],
    printed: pd.DataFrame,
    inputs: Mapping[str, float],
    *,
    maximise: bool | None = None,
) -> _Found:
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
    with np.errstate(all="ignore"):
        stated, names = _checked(formulas, printed, inputs)
        # The search allows for cut digits, so that they are never taken for a slip.
        start = with_columns_mended(replace(stated, cut=True))
        if not start.has_value.all():
            start = with_rows_mended(start)
        _check_values(start)
        outcome = search(start)
        cut, best = _reading(outcome.best or [start])
        mended = with_rows_mended(best[0])
        _check_values(mended)

        def as_slip(trial: Trial, matched: Any) -> Slip:
            new = dict(formulas)
            for typed, key in zip(formulas, stated.formulas, strict=True):
                if trial.formulas[key] is not stated.formulas[key]:
                    new[typed] = finished(trial.formulas[key]).xreplace(names)
            text = "; ".join(filter(None, [words(trial, stated), *mended.repairs]))
            return Slip(text, new, trial.inputs, int(matched.sum()))

        found, shown = _Found(), []
        if outcome.best:
            for trial in best:
                slip = as_slip(trial, mended.matched)
                if not any((slip.formulas, slip.inputs) == (x.formulas, x.inputs) for x in found):
                    found.append(slip)
                    shown.append(trial)
        elif mended.repairs:
            found.append(as_slip(mended, mended.matched))
        stated = replace(stated, cut=cut)
        runner_up = replace(outcome.runner_up, cut=cut) if outcome.runner_up else None
        paragraphs = report(stated, mended, Ranking(shown, runner_up, outcome.tried), maximise)
        found._matches_as_stated = not stated.wrong.any()
        if not found and (hope := lead(stated, runner_up)):
            found._lead = as_slip(hope, hope.matched)
    found.headline, found.report = paragraphs[0], "\n\n".join(paragraphs)
    return found


def _checked(
    formulas: Mapping[str, Any], printed: pd.DataFrame, inputs: Mapping[str, float]
) -> tuple[Trial, dict[Any, Any]]:
    """The formulas as stated, in the names of the inputs and columns, and the way back."""
    if not isinstance(formulas, Mapping) or not formulas:
        raise TypeError('formulas must map a column to its formula, as in {"TC": cost}')
    for name, value in inputs.items():
        check_number(name, value, minimum=-np.inf)
    columns, own, policy, back = list(printed.columns), {}, {}, dict[Any, Any]()
    for typed, formula in formulas.items():
        if (key := find_name(typed, columns)) is None:
            raise ValueError(f"the table has no column {typed}, only {', '.join(columns)}")
        if not isinstance(formula, sp.Expr):
            raise TypeError(f"the formula for {typed} must be a SymPy expression, not {formula!r}")
        check_nesting(formula)
        renamed = {}
        for symbol in sorted(formula.free_symbols, key=str):
            known = find_name(symbol.name, [*columns, *inputs])
            if known in (None, key):
                raise ValueError(
                    f"the formula for {typed} uses {symbol}, which is not an input "
                    f"({', '.join(inputs)}) or another column ({', '.join(columns)})"
                )
            renamed[symbol] = sp.Symbol(known, **symbol.assumptions0)
        own[key] = formula.xreplace(renamed)
        back |= {new: old for old, new in renamed.items()}
        policy[key] = [x.name for x in renamed.values() if x.name in columns]
    if (size := sum(map(_size, own.values()))) > _LARGEST:
        raise ValueError(
            f"the formulas have {size:,} parts, and the limit is {_LARGEST:,}; "
            "give one column at a time, or gather like terms"
        )
    stated = Trial(Table(printed), own, dict(inputs), policy)
    if not stated.present.any():
        raise ValueError("no row has both a number to check and the columns that its formula uses")
    return stated, back


def _reading(trials: list[Trial]) -> tuple[bool, list[Trial]]:
    """Whether the digits seem cut, and the tied `trials` that hold when they are read so."""
    rounded = [replace(x, cut=False) for x in trials]
    holding = [x for x in rounded if x.wrong.sum() <= 2 * trials[0].wrong.sum()]
    # With more digits, a fitted input can soak up the bias that cutting leaves.
    if not holding or min(map(_fitted_digits, trials)) < min(map(_fitted_digits, holding)):
        return True, trials
    return False, tied(holding[0], holding)


def _fitted_digits(trial: Trial) -> int:
    values = (Decimal(str(edit.new)) for edit in trial.edits if not edit.key)
    return sum(len(x.normalize().as_tuple().digits) for x in values)


def _size(node: Any) -> int:
    weight = _INSIDE_AN_INTEGRAL ** len(node.limits) if isinstance(node, sp.Integral) else 1
    return 1 + weight * sum(map(_size, node.args))


def _check_values(trial: Trial) -> None:
    if not trial.has_value.all():
        line, at = np.argwhere(~trial.has_value)[0]
        key, label = list(trial.formulas)[line], trial.table.labels[at]
        raise ValueError(f"the formula for {key} has no value in the row {label!r}")
    errors = np.abs(trial.gaps_with({}, RULES[1]) - trial.gaps)
    is_inexact = trial.present & (errors > trial.rounding / 10)
    if is_inexact.any():
        _, at = np.argwhere(is_inexact)[0]
        raise ConvergenceError(
            f"could not compute an integral to the digits of the row {trial.table.labels[at]!r}; "
            "split it where its integrand jumps or is singular"
        )
