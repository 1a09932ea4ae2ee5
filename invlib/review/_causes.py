"""Look for what produced a table that is not the optimum. Each result is an inference."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import sympy as sp

from invlib.cycle import Cycle
from invlib.errors import ModelWarning, Refusal
from invlib.review._evidence import (
    Candidate,
    Comparison,
    accounts_for_the_table,
    listed,
    solved_unless_far,
    what_remains,
    wrong_cells,
)
from invlib.review._formula_slips import formula_slip
from invlib.review._misplaced import moved_columns, typing_errors
from invlib.review._misused_inputs import ModelVariant, misused_input
from invlib.review._rows import Paper
from invlib.review._substitution import substituted
from invlib.review._terms import small_inputs
from invlib.review._truncations import truncation


class Cause(NamedTuple):
    """Some sentences, and the table that this cause gives if it has the paper's digits."""

    words: str
    values: pd.DataFrame | None = None


@np.errstate(all="ignore")
def explain(
    paper: Paper, exact: pd.DataFrame, own: Cycle | None, theirs: pd.DataFrame | None
) -> list[Cause]:
    """The causes, the largest first, or else a sentence that says that we found none.

    `own` is the cycle with the paper's formulas, if any, and `theirs` is its table.
    """
    wrong, typos = wrong_cells(paper, exact), typing_errors(paper, exact)
    if not wrong.any():
        return [Cause("We found no cause.")]
    if len(typos) == wrong.sum():
        return [Cause(x.words) for x in typos]
    candidates, remarks = [], []
    with warnings.catch_warnings():
        # A guess may give an input a value that the paper's model was not meant for.
        warnings.simplefilter("ignore", ModelWarning)
        for found in filter(None, _candidates(paper, exact, own, theirs)):
            if isinstance(found, str):
                remarks.append(found)
                continue
            candidates.append(found)
            if accounts_for_the_table(paper, exact, found.mended):
                break
    if not candidates and not typos:
        return [Cause(" ".join(["We found no cause.", *remarks]))]
    return _together(paper, exact, candidates, typos)


def _candidates(
    paper: Paper, exact: pd.DataFrame, own: Cycle | None, theirs: pd.DataFrame | None
) -> Iterator[Candidate | str | None]:
    """The result of each search, those that assume the least first."""
    if theirs is not None:
        table = Comparison(paper, exact, theirs)
        if table.gives_nearly_all or table.stands(tried=1):
            yield Candidate(f"The paper's own formulas give {table.count()}.", table.mended, theirs)
    yield moved_columns(paper, exact)
    if theirs is not None and (moved := moved_columns(paper, theirs)):
        words = f"{moved.words} That is judged by what the paper's own formulas give."
        mended = (moved.mended | ~wrong_cells(paper, theirs)) & wrong_cells(paper, exact)
        yield Candidate(words, mended)
    yield truncation(paper, exact)
    yield formula_slip(paper, own or paper.cycle, exact)
    variants = [ModelVariant(paper)]
    if own:
        variants.insert(0, ModelVariant(replace(paper, cycle=own), ", in the paper's own formulas"))
    if neglecting := _without_small_inputs(paper):
        plain, words = neglecting
        variants.append(ModelVariant(plain, f", and {words}"))
        if (alone := solved_unless_far(plain, exact)) and alone.stands(tried=1):
            proof = f"Solved again with that change, the model gives {alone.count()}."
            yield Candidate(f"Likely slip: {words}. {proof}", alone.mended, alone.values)
    yield misused_input(variants, exact)


def _without_small_inputs(paper: Paper) -> tuple[Paper, str] | None:
    """The series to order 0, from which many papers take a closed form for the policy."""
    if small := small_inputs(paper.cycle, paper.inputs):
        verb = "is" if len(small) == 1 else "are"
        words = f"{listed([x.name for x in small])} {verb} neglected"
        with suppress(Refusal):
            return substituted(paper, dict.fromkeys(small, sp.S.Zero)), words
    return None


def _together(
    paper: Paper, exact: pd.DataFrame, candidates: list[Candidate], typos: list[Candidate]
) -> list[Cause]:
    """The cause that mends most, any that mend other numbers, and what then remains."""
    candidates = sorted(candidates, key=lambda x: -x.mended.sum())
    values = exact
    if candidates and candidates[0].values is not None:
        values = candidates[0].values
        typos = typing_errors(paper, values)
    chosen, left = list[Candidate](), wrong_cells(paper, values)
    for candidate in *candidates, *typos:
        if not chosen or (candidate.mended & left).sum() > 0.9 * candidate.mended.sum():
            chosen.append(candidate)
            left &= ~candidate.mended
    causes = []
    for candidate in chosen:
        causes.append(Cause(candidate.words, candidate.values))
        others = candidate.alternatives
        causes += [Cause(f"Or, as the table cannot tell these apart: {x}.") for x in others]
    # A cause that mends no digit has said in its own words what it leaves.
    if left.any() and chosen[0].mended.any():
        causes.append(Cause(what_remains(paper, left, values)))
    return causes
