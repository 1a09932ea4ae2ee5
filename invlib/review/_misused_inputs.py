"""Look for one input that acted with another value than the stated one.

Each guess is tested by solving the model again, so the table need not print its policies.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd
import sympy as sp

from invlib.errors import Refusal
from invlib.review._evidence import (
    Candidate,
    Comparison,
    accounts_for_the_table,
    listed,
    rows_by_input,
    solved,
    solved_unless_far,
    typical_gap,
    wrong_cells,
)
from invlib.review._factors import (
    SIMPLE_FACTORS,
    Fit,
    Scaling,
    factor_for_row,
    factor_for_table,
    typical_row,
)
from invlib.review._rows import Paper
from invlib.review._substitution import input_symbols, substituted
from invlib.slips._report import in_words
from invlib.tables import with_symbols

_FACTOR = sp.Symbol("fitted_factor_", real=True)
_SIMPLE_WORDS = "is doubled", "is halved", "is neglected", "has the other sign"
# Each input is tried in about this many ways.
_WAYS = 4
# A fitted number must be tested on this many different rows.
_FEWEST_ROWS = 3
# A value with more digits than this is unlike an input, so it may leave no stray number.
_ROUND = 3
# A value that gives no digits must still shrink the gaps in this many columns, by the first factor,
# and in one column by the second. That must hold in the rows of this many inputs.
_FEWEST_COLUMNS, _SHRINKS, _PINS, _FEWEST_VARIED = 3, 4, 30, 3


class ModelVariant(NamedTuple):
    """A `paper` whose cycle may have made the table, and the `words` that end a sentence on it."""

    paper: Paper
    words: str = ""


class _Guess(NamedTuple):
    """A change of the input `name`. The more `digits` it takes from the table, the less likely."""

    name: str
    words: str
    digits: int
    comparison: Comparison
    fit: Fit | None = None


def misused_input(variants: list[ModelVariant], exact: pd.DataFrame) -> Candidate | None:
    """The input that gives some columns to their digits, or else that removes most of each gap."""
    paper = variants[0].paper
    if len({tuple(paper.case(row).values()) for row in paper.printed.index}) < _FEWEST_ROWS:
        return None
    tried = _WAYS * len(paper.inputs) * len(variants)
    standing, rough = list[_Guess](), list[_Guess]()
    for variant in variants:
        # Once one input has removed most of each gap, the other variants need try only that one.
        names = [x.name for x in rough] or list(paper.inputs)
        may_be_rough = variant is variants[0] and len(paper.columns) >= _FEWEST_COLUMNS
        for guess in _guesses(variant, exact, names, may_be_rough):
            if _stands(guess, tried):
                standing.append(guess)
            elif may_be_rough and _stands_roughly(guess):
                rough.append(guess)
        if any(accounts_for_the_table(paper, exact, x.comparison.mended) for x in standing):
            break
    if standing:
        return _exact_candidate(standing, exact)
    return _rough_candidate(rough[0], exact) if len({x.name for x in rough}) == 1 else None


def _guesses(
    variant: ModelVariant, exact: pd.DataFrame, names: list[str], may_be_rough: bool
) -> Iterator[_Guess]:
    paper, at = variant.paper, typical_row(variant.paper, exact)
    unscaled = solved(paper.on([at]))
    for name, symbol in input_symbols(paper).items():
        if name not in names or symbol.is_integer or paper.inputs[name] == 0:
            continue
        for scaling, scope in _scalings(paper, symbol):
            if (factor := factor_for_row(scaling, at, unscaled)) is None:
                continue
            fit = factor_for_table(scaling, factor, exact)
            is_hopeful = fit and (fit.gives_digits or may_be_rough)
            if fit and is_hopeful and (found := solved_unless_far(scaling.at(fit.factor), exact)):
                words, digits = _factor_in_words(name, scaling.stated, fit.factor, scope)
                yield _Guess(name, words + variant.words, digits, found, fit)
                if not found.is_wrong.any():
                    break
            case = paper.case(paper.printed.index[at])
            for formula, words in _confusions(paper, symbol, case, factor * case[name]):
                with suppress(Refusal):
                    if found := solved_unless_far(substituted(paper, {symbol: formula}), exact):
                        yield _Guess(name, words + variant.words, 9, found)


def _scalings(paper: Paper, symbol: sp.Symbol) -> Iterator[tuple[Scaling, str]]:
    """A factor in every row is not the same as another base value, if some rows set the input."""
    name, stated = symbol.name, paper.inputs[symbol.name]

    def with_base(factor: float) -> Paper:
        return replace(paper, inputs=paper.inputs | {name: factor * stated})

    is_set = [with_base(0).case(row)[name] != 0 for row in paper.printed.index]
    if not any(is_set):
        yield Scaling(with_base, stated), ""
        return
    scaled = substituted(paper, {symbol: _FACTOR * symbol})

    def in_every_row(factor: float) -> Paper:
        return replace(scaled, inputs=paper.inputs | {_FACTOR.name: factor})

    yield Scaling(in_every_row, stated), "every row"
    if not all(is_set):
        yield Scaling(with_base, stated), "other rows"


def _confusions(
    paper: Paper, symbol: sp.Symbol, case: dict[str, float], value: float
) -> Iterator[tuple[sp.Expr, str]]:
    """Each mix-up of inputs that would give this `value` in one row's `case`."""
    name = with_symbols(symbol.name)
    options: dict[sp.Expr, str] = {sp.S.One: f"the factor {name} is lost"}
    for other in input_symbols(paper).values():
        if other != symbol and case[other.name]:
            second = with_symbols(other.name)
            options[other] = f"{second} stands for {name}"
            options[symbol / other] = f"the term with {name} lost its factor {second}"
            options[symbol * other] = f"the term with {name} has a factor {second} too many"
    for formula, words in options.items():
        given = formula.xreplace({x: sp.Float(case[x.name]) for x in formula.atoms(sp.Symbol)})
        if abs(float(given) - value) <= 0.02 * min(abs(value), abs(value - case[symbol.name])):
            yield formula, words


def _factor_in_words(name: str, stated: float, factor: float, scope: str) -> tuple[str, int]:
    """The words, and how many digits they take from the table."""
    name, value = with_symbols(name), factor * stated
    if factor in SIMPLE_FACTORS and scope != "other rows":
        words = f"{name} {_SIMPLE_WORDS[SIMPLE_FACTORS.index(factor)]}"
        return (f"{words} ({_text(value)} for the stated {_text(stated)})" if factor else words), 0
    if scope == "every row":
        return f"{name} is {_text(factor)} times its stated value in every row", _digits(factor)
    words = f"{name} is {_text(value)}, not {_text(stated)}"
    return (f"{words}, in the rows that do not set it" if scope else words), _digits(value)


def _text(number: float) -> str:
    return f"{number:.7g}".replace("-", "−")


def _digits(number: float) -> int:
    return len(Decimal(f"{number:.7g}").normalize().as_tuple().digits)


def _stands(guess: _Guess, tried: int) -> bool:
    found, is_fitted = guess.comparison, guess.digits > 0
    paper = found.paper
    if not found.stands(tried, is_fitted=is_fitted):
        return False
    if guess.fit and guess.digits > _ROUND and found.is_wrong[:, found.settled].any():
        return False
    # Many inputs move one column alike. The true one brings the other columns nearer too.
    others = set(paper.printed.columns[~found.settled])
    if any(x < 2 for name, x in found.typical_shrinkage().items() if name in others):
        return False
    # A term that the model lacks can mimic an input, except in the rows that move the two apart.
    for name, rows in rows_by_input(paper).items():
        cells = found.present & found.settled & rows[:, None]
        is_refuted = found.is_wrong[cells].sum() >= max(1, cells.sum() / 2)
        if is_refuted and (is_fitted or name == guess.name):
            return False
    return True


def _stands_roughly(guess: _Guess) -> bool:
    found = guess.comparison
    shrinkage, varied = found.typical_shrinkage(), rows_by_input(found.paper)
    if not guess.fit or len(shrinkage) < _FEWEST_COLUMNS or len(varied) < _FEWEST_VARIED:
        return False
    spoiled = (found.is_wrong & ~found.was_wrong).sum(axis=0)
    if min(shrinkage.values()) < _SHRINKS or (spoiled > found.present.sum(axis=0) / 4).any():
        return False
    pinned = found.paper.printed.columns.get_loc(max(shrinkage, key=lambda x: shrinkage[x]))
    groups = (found.shrinkage[rows & found.present[:, pinned], pinned] for rows in varied.values())
    return all(np.median(x) >= _PINS for x in groups if x.size)


def _exact_candidate(guesses: list[_Guess], exact: pd.DataFrame) -> Candidate:
    def gain(guess: _Guess) -> float:
        found = guess.comparison
        return float(np.log(np.maximum(found.shrinkage[found.present], 1e-9)).mean())

    most = max(x.comparison.mended.sum() for x in guesses)
    guesses = [x for x in guesses if x.comparison.mended.sum() >= 0.95 * most]
    greatest = max(map(gain, guesses))
    tied = dict[str, _Guess]()
    for guess in sorted(guesses, key=lambda x: x.digits):
        if gain(guess) >= greatest - np.log(1.2):
            tied.setdefault(guess.name, guess)
    first, *others = tied.values()
    found = first.comparison
    alternatives = (*(x.words for x in others), *_plain_factor(found, exact))
    label = "Possible" if first.digits or alternatives else "Likely"
    words = (
        f"{label} slip: {first.words}. "
        f"Solved again with that change, the model gives {found.count()}."
    )
    return Candidate(words, found.mended, found.values, alternatives)


def _plain_factor(found: Comparison, exact: pd.DataFrame) -> Iterator[str]:
    """An input that only multiplies the results cannot be told from a factor in the results."""
    headings = list(found.paper.printed.columns[found.settled])
    ratios = (found.values / exact)[headings].to_numpy()[found.present[:, found.settled]]
    ratio = float(np.median(ratios))
    misses = wrong_cells(found.paper, ratio * exact)[:, found.settled].sum()
    if misses <= found.is_wrong[:, found.settled].sum() + ratios.size / 10:
        yield f"every number in {listed(headings)} is multiplied by {_text(float(f'{ratio:.4g}'))}"


def _rough_candidate(guess: _Guess, exact: pd.DataFrame) -> Candidate:
    assert guess.fit is not None
    found, fit, paper = guess.comparison, guess.fit, guess.comparison.paper
    changes = []
    for heading in found.typical_shrinkage():
        before, after = (typical_gap(paper, x, heading) for x in (exact, found.values))
        if before and after:
            changes.append(f"in {listed([heading])} from {before} to {after}")
    values = fit.factor * fit.stated, min(fit.implied.values()), max(fit.implied.values())
    value, low, high = (_text(float(f"{x:.3g}")) for x in values)
    words = (
        f"Possible slip: {with_symbols(guess.name)} is about {value}, not {_text(fit.stated)}. "
        "Solved again with that change, the model comes much nearer to the table. "
        f"The typical gap falls {in_words(changes)}. The last digits still differ, so "
        "what remains has some other cause, and the value is only approximate"
    )
    spread = f": the columns imply values from {low} to {high}." if low != high else "."
    return Candidate(words + spread, np.zeros_like(found.mended))
