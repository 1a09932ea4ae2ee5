"""Find the small change to a paper's formulas that gives its printed table."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp

from invlib import tables
from invlib._audit.edits import finished
from invlib._audit.suspects import Outcome, lone_rows, search
from invlib._audit.trial import Table, Trial
from invlib._formulas.quadrature import RULES
from invlib._formulas.structure import check_nesting
from invlib._inputs import check_number
from invlib.errors import ConvergenceError
from invlib.sensitivity import find_name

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
    report = ""

    def __repr__(self) -> str:
        return self.report

    _repr_markdown_ = __repr__


def find(
    formulas: Mapping[str, Any], printed: pd.DataFrame, inputs: Mapping[str, float]
) -> list[Slip]:
    """Put each row's printed policy into the `formulas`, and ask what small change gives the table.

    The list has the likeliest slip, and then any that the table cannot tell from it. It is empty if
    the formulas give the table, or if nothing stands out. Display it to read the evidence.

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
    """
    with np.errstate(all="ignore"):
        stated, names = _checked(formulas, printed, inputs)
        outcome = search(stated)
        mended = outcome.best[0] if outcome.best else stated
        strays, cells, labels = [], mended.table.printed.copy(), list(mended.table.labels)
        for at, ways, row in lone_rows(mended):
            strays.append(f"the row “{labels[at]}” {', or '.join(ways)}")
            cells.iloc[at], labels[at] = row.iloc[0], row.index[0]
        mended = mended.on(cells.set_axis(labels))
        _check_integrals(mended)
        found, shown = _Found(), []
        for trial in outcome.best or [stated] * bool(strays):
            new = {
                key: finished(x).xreplace(names) if x is not old else formulas[key]
                for key, x, old in zip(
                    formulas, trial.formulas.values(), stated.formulas.values(), strict=True
                )
            }
            if not any((new, trial.inputs) == (x.formulas, x.inputs) for x in found):
                words = "; ".join(filter(None, [_words(trial), *strays]))
                found.append(Slip(words, new, trial.inputs, int(mended.matched.sum())))
                shown.append(trial)
        found.report = _report(stated, mended, outcome._replace(best=shown), strays)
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
        own[key], back = formula.xreplace(renamed), back | {b: a for a, b in renamed.items()}
        policy[key] = [x.name for x in renamed.values() if x.name in columns]
    if (size := sum(map(_size, own.values()))) > _LARGEST:
        raise ValueError(
            f"the formulas have {size:,} parts, and the limit is {_LARGEST:,}; "
            "give one column at a time, or gather like terms"
        )
    stated = Trial(Table(printed), own, dict(inputs), policy)
    if not stated.present.any():
        raise ValueError("no row has both a number to check and the columns that its formula uses")
    for line, at in np.argwhere(np.abs(stated.gaps) >= np.finfo(float).max)[:1]:
        raise ValueError(
            f"the formula for {list(own)[line]} has no value in the row {stated.table.labels[at]!r}"
        )
    _check_integrals(stated)
    return stated, back


def _size(node: Any) -> int:
    weight = _INSIDE_AN_INTEGRAL ** len(node.limits) if isinstance(node, sp.Integral) else 1
    return 1 + weight * sum(map(_size, node.args))


def _check_integrals(trial: Trial) -> None:
    errors = np.abs(trial.gaps_with({}, RULES[1]) - trial.gaps)
    for _, at in np.argwhere(trial.present & (errors > trial.allowed / 10))[:1]:
        raise ConvergenceError(
            f"could not compute an integral to the digits of the row {trial.table.labels[at]!r}; "
            "split it where its integrand jumps or is singular"
        )


def _words(trial: Trial) -> str:
    several = len(trial.formulas) > 1
    return ", and ".join(
        f"in {x.key}, " * (several and x.key != "") + x.words() for x in trial.edits
    )


def _score(trial: Trial) -> str:
    typical = float(f"{np.median(np.abs(trial.gaps[trial.present])):.2g}")
    gap = tables.format_cell(typical, ",.0f" if 10 <= typical < 1e9 else ".2g")
    return f"{trial.matched.sum()} of {trial.present.sum()} | {gap}"


def _report(stated: Trial, mended: Trial, outcome: Outcome, strays: list[str]) -> str:
    plain, lines = tables.literal, list[str]()
    kind = "Likely" if mended.matched.sum() > mended.wrong.sum() else "Possible"
    for trial in (x for x in outcome.best if x.edits):
        opening = "**Or,** as the table cannot tell these apart:" if lines else f"**{kind} slip:**"
        lines += [f"{opening} {plain(_words(trial))}.", *(x.typeset() for x in trial.edits)]
    lines += [f"**Likely stray row:** {plain(words)}." for words in strays]
    readings = {"as stated": stated} | ({"with the slip": mended} if lines else {})
    if not stated.wrong.any():
        lines = ["**No slip.** At the printed policies, the formulas give every number."]
    elif not lines:
        lines = ["**Nothing stands out.** No small change accounts for the gaps."]
    if outcome.runner_up and (not strays or outcome.best[0].edits):
        readings[f"runner-up: {plain(_words(outcome.runner_up))}"] = outcome.runner_up
    objective = next(iter(stated.formulas))
    rows = ["| formula | numbers matched | median gap | stationary rows |", "|:--|--:|--:|--:|"]
    for name, trial in readings.items():
        flat = trial.stationary(objective)
        count = f"{flat.sum()} of {flat.size}" if stated.policy[objective] else "no policy used"
        rows.append(f"| {name} | {_score(trial)} | {count} |")
    notes = [
        "The gaps that remain have some other cause." * bool(outcome.best and mended.wrong.any()),
        "A match allows for the rounding of the printed policy too. In a stationary row, "
        f"{plain(objective)} has no slope at that policy.",
        f"We tried {outcome.tried:,} edits." * bool(outcome.tried),
        "This is an inference: another calculation could give the same digits."
        * bool(outcome.best),
    ]
    return "\n\n".join([*lines, "\n".join(rows), " ".join(filter(None, notes))])
