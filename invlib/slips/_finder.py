"""Run the slip finder's steps in order, for `slips.find` and for a review."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd
import sympy as sp

from invlib._formulas.quadrature import RULES
from invlib._formulas.structure import check_nesting
from invlib._inputs import Mask, check_number
from invlib.errors import ConvergenceError
from invlib.sensitivity import find_name
from invlib.slips._candidates import Ranking, search, tied
from invlib.slips._edits import finished
from invlib.slips._misprints import with_columns_mended, with_rows_mended
from invlib.slips._report import lead, report, words
from invlib.slips._trial import PrintedNumbers, Trial

_LARGEST = 1000
# A part of an integrand is evaluated at many points, so it counts as this many parts.
_INSIDE_AN_INTEGRAL = 3


class Change(NamedTuple):
    """A slip in `words`, with the formulas and inputs that it leads to.

    `matched` has a line for each formula and an entry for each row.
    """

    words: str
    formulas: dict[str, sp.Expr]
    inputs: dict[str, float]
    matched: Mask


class Examination(NamedTuple):
    """The `changes` that stand out, the likeliest first, and the `paragraphs` of the report.

    A `lead` gives the table, but with too little evidence. `tested` and `matched_as_stated` are
    laid out like `Change.matched`. A row is `repaired` if its label or its cells were put right.
    """

    changes: list[Change]
    lead: Change | None
    paragraphs: list[str]
    tested: Mask
    matched_as_stated: Mask
    repaired: Mask


@np.errstate(all="ignore")
def examine(
    formulas: Mapping[str, sp.Expr],
    printed: pd.DataFrame,
    inputs: Mapping[str, float],
    maximise: bool | None,
) -> Examination:
    stated, names = _checked(formulas, printed, inputs)
    # The search allows for cut digits, so that they are never taken for a slip.
    start = with_columns_mended(replace(stated, cut=True))
    if not start.has_value.all():
        start = with_rows_mended(start)
    _check_values(start)
    ranking = search(start)
    cut, best = _with_cutting_settled(ranking.best or [start])
    mended = with_rows_mended(best[0])
    _check_values(mended)

    def as_change(trial: Trial, matched: Mask) -> Change:
        new = dict(formulas)
        for typed, key in zip(formulas, stated.formulas, strict=True):
            if trial.formulas[key] is not stated.formulas[key]:
                new[typed] = finished(trial.formulas[key]).xreplace(names)
        text = "; ".join(filter(None, [words(trial, stated), *mended.repairs]))
        return Change(text, new, trial.inputs, matched)

    changes, shown = list[Change](), []
    if ranking.best:
        for trial in best:
            change = as_change(trial, mended.matched)
            if not any((change.formulas, change.inputs) == (x.formulas, x.inputs) for x in changes):
                changes.append(change)
                shown.append(trial)
    elif mended.repairs:
        changes.append(as_change(mended, mended.matched))
    stated = replace(stated, cut=cut)
    runner_up = replace(ranking.runner_up, cut=cut) if ranking.runner_up else None
    weak = None if changes else lead(stated, runner_up)
    is_moved = (mended.table.printed.to_numpy() != printed.to_numpy()).any(axis=1)
    return Examination(
        changes,
        lead=as_change(weak, weak.matched) if weak else None,
        paragraphs=report(stated, mended, Ranking(shown, runner_up, ranking.tried), maximise),
        tested=stated.present,
        matched_as_stated=stated.matched,
        repaired=is_moved | np.not_equal(mended.table.labels, stated.table.labels),
    )


def _checked(
    formulas: Mapping[str, sp.Expr], printed: pd.DataFrame, inputs: Mapping[str, float]
) -> tuple[Trial, dict[sp.Basic, sp.Basic]]:
    """The formulas as stated, in the names of the inputs and columns, and the way back."""
    if not isinstance(formulas, Mapping) or not formulas:
        raise TypeError('formulas must map a column to its formula, as in {"TC": cost}')
    for name, value in inputs.items():
        check_number(name, value, minimum=-np.inf)
    columns, own, policy, back = list(printed.columns), {}, {}, dict[sp.Basic, sp.Basic]()
    for typed, formula in formulas.items():
        if (key := find_name(typed, columns)) is None:
            raise ValueError(f"the table has no column {typed}, only {', '.join(columns)}")
        if not isinstance(formula, sp.Expr):
            raise TypeError(f"the formula for {typed} must be a SymPy expression, not {formula!r}")
        check_nesting(formula)
        renamed = {}
        for symbol in sorted(formula.free_symbols, key=str):
            known = find_name(str(symbol), [*columns, *inputs])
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
    stated = Trial(PrintedNumbers(printed), own, dict(inputs), policy)
    if not stated.present.any():
        raise ValueError("no row has both a number to check and the columns that its formula uses")
    return stated, back


def _with_cutting_settled(trials: list[Trial]) -> tuple[bool, list[Trial]]:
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


def _size(node: sp.Basic) -> int:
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
