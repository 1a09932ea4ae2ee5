"""Put a table to the slip finder, and test what it finds by solving the model again."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import sympy as sp

from invlib.cycle import Cycle
from invlib.errors import ConvergenceError
from invlib.ledger._headings import PER_CENT
from invlib.review._evidence import (
    Candidate,
    Comparison,
    listed,
    share_of,
    solved_unless_far,
    wrong_cells,
)
from invlib.review._rows import Paper
from invlib.review._terms import with_solutions
from invlib.review._truncations import closed_form
from invlib.slips._finder import Change, Examination, examine
from invlib.slips._report import in_words

# A change that the finder cannot vouch for must mend this many numbers when it is solved again.
_GAIN_FOR_A_LEAD = 10
_NO_SMALL_CHANGE = "No small change to a formula accounts for the gaps."
_SOLVED = "Solved again with that change, the model gives {}."


def formula_slip(paper: Paper, cycle: Cycle, exact: pd.DataFrame) -> Candidate | str:
    """A slip in the formulas of the `cycle`, or else a sentence on why none is named."""
    if cycle.subject_to or cycle._equations.whole or cycle._equations.reaching:
        return (
            "The slip finder was not run: it takes no whole numbers or constraints, and no sum "
            "or mean over the stages."
        )
    printed = paper.printed[[x for x in paper.columns if not x.endswith(PER_CENT)]]
    if not (formulas := _column_formulas(paper, cycle, list(printed))):
        return "The slip finder was not run: no column is a formula in the other columns."
    try:
        found = examine(formulas, printed, paper.inputs, maximise=cycle.minimise is None)
    except (ConvergenceError, ValueError) as error:
        return f"The slip finder could not be run: {error}."
    headline = found.paragraphs[0].replace("**", "").replace("\\", "")
    if found.changes:
        change, *others = found.changes
        alternatives = tuple(x.words for x in others)
        candidate = _at_printed_policies(paper, exact, found, headline)
        if (change.formulas, change.inputs) != (formulas, paper.inputs):
            table = _solved_again(paper, cycle, change, exact)
            is_as_good = table and table.mended.sum() >= 0.9 * candidate.mended.sum()
            if table and is_as_good and table.settled.any():
                words = f"{headline} {_SOLVED.format(table.count())}"
                return Candidate(words, table.mended, table.values, alternatives)
            if _is_far_fetched(paper, exact, change, candidate):
                return _NO_SMALL_CHANGE
            if factors := _plain_factors(paper, exact, candidate):
                candidate = candidate._replace(words=candidate.words.replace("Likely", "Possible"))
                alternatives += (factors,)
        return candidate._replace(alternatives=alternatives)
    # The finder's verdict on such a table is about its policies, which we have judged better.
    if (found.matched_as_stated == found.tested).all():
        return (
            f"At the printed policies, the formulas give {in_words(list(formulas))} to within what "
            "the rounding of those policies allows."
        )
    table = _solved_again(paper, cycle, found.lead, exact) if found.lead else None
    if found.lead and table and table.gives_nearly_all and table.mended.sum() >= _GAIN_FOR_A_LEAD:
        words = f"Possible slip: {found.lead.words}. {_SOLVED.format(table.count())}"
        return Candidate(words, table.mended, table.values)
    return headline if found.lead else _NO_SMALL_CHANGE


def _is_far_fetched(paper: Paper, exact: pd.DataFrame, change: Change, found: Candidate) -> bool:
    """Whether a change fits an input of the other sign, or mends at most half of any column."""
    pairs = [(stated, change.inputs[name]) for name, stated in paper.inputs.items()]
    is_most = found.mended.sum(axis=0) > wrong_cells(paper, exact).sum(axis=0) / 2
    return any(x * y < 0 and y != -x for x, y in pairs) or not is_most.any()


def _plain_factors(paper: Paper, exact: pd.DataFrame, found: Candidate) -> str:
    """At an optimum the costs keep their proportions, so many slips only scale a column."""
    factors = []
    for heading in paper.printed.columns[found.mended.any(axis=0)]:
        numbers, values = paper.numbers[heading], exact[heading]
        ratio = numbers.sum() / values.sum()
        if not ((numbers - ratio * values).abs() <= 2 * paper.units[heading]).all():
            return ""
        factors.append(f"every number in {listed([heading])} is multiplied by {ratio:.4g}")
    return ", and ".join(factors)


def _column_formulas(paper: Paper, cycle: Cycle, headings: list[str]) -> dict[str, sp.Expr]:
    """Each result that is a formula in the inputs and the other columns, the objective first."""
    written = with_solutions(cycle)
    printed: dict[sp.Basic, str] = {
        paper.columns[x]: x for x in headings if paper.columns[x].is_Symbol
    }
    results = [x for x in headings if paper.columns[x] not in cycle.decide]
    formulas = {}
    for heading in sorted(results, key=lambda x: paper.columns[x] != cycle.objective):
        formula = closed_form(written, paper.columns[heading])
        needed = {x for x in formula.free_symbols if str(x) not in paper.inputs}
        if needed <= printed.keys() - {paper.columns[heading]}:
            renamed = {x: sp.Symbol(printed[x], **x.assumptions0) for x in needed}
            formulas[heading] = formula.xreplace(renamed)
    return formulas


def _at_printed_policies(
    paper: Paper, exact: pd.DataFrame, found: Examination, headline: str
) -> Candidate:
    """The finder's own evidence, which holds whether or not the policies are optimal."""
    change = found.changes[0]
    is_changed = (change.matched != found.matched_as_stated).any(axis=1)
    headings = [x for x, chosen in zip(change.formulas, is_changed, strict=True) if chosen]
    mended = np.zeros(paper.printed.shape, bool)
    mended[:, paper.printed.columns.get_indexer(headings)] = change.matched[is_changed].T
    mended[found.repaired] = True
    words = headline
    if headings:
        given = share_of(change.matched[is_changed].sum(), found.tested[is_changed].sum())
        before = found.matched_as_stated[is_changed].sum() or "none"
        words += (
            f" At the printed policies, that change gives {given} in {listed(headings)}, "
            f"where the stated formulas give {before}."
        )
    return Candidate(words, mended & wrong_cells(paper, exact))


def _solved_again(
    paper: Paper, cycle: Cycle, change: Change, exact: pd.DataFrame
) -> Comparison | None:
    symbols = {heading: x for heading, x in paper.columns.items() if x.is_Symbol}
    defined, columns = {}, dict(paper.columns)
    for heading, formula in change.formulas.items():
        back = {x: symbols[str(x)] for x in formula.free_symbols if str(x) in symbols}
        if paper.columns[heading] in cycle.define:
            defined[paper.columns[heading]] = formula.xreplace(back)
        else:
            columns[heading] = formula.xreplace(back)
    with suppress(ValueError):
        changed = cycle.with_formulas(defined)
        trial = replace(paper, cycle=changed, inputs=change.inputs, columns=columns)
        return solved_unless_far(trial, exact)
    return None
