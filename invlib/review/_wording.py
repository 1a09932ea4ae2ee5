"""Put a review's findings into sentences and a table."""

import re
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from invlib.review import _gaps
from invlib.review._doubts import as_sentence
from invlib.review._findings import Findings
from invlib.review._gaps import figure, per_cent, some
from invlib.review._page import Block
from invlib.review._policy import policy_columns
from invlib.review._rows import Row
from invlib.review._verdict import IN_DOUBT, NEAR, RIGHT, SOUND, UNSURE, WRONG
from invlib.slips._report import in_words
from invlib.tables import format_cell, with_symbols

if TYPE_CHECKING:
    from invlib.review import Review

_ROWS_NAMED = 3
# A gap below this share is one of last digits.
_SLIGHT = 1e-3
# The right value of a number is given to at least the first count of digits. If the number is far
# off, it is given to at most the second.
_USEFUL_DIGITS, _ENOUGH_DIGITS = 4, 6
# A policy of any other kind is simply off the optimum, which its loss shows.
_NOTABLE = (
    "a maximum of cost",
    "a minimum of profit",
    "a saddle point",
    "a local optimum, beaten elsewhere",
)
_KEY = (
    "The rows that matter most come first. Where a number is not the optimum's, the optimum's "
    "follows it in brackets."
)
_KEY_TO_NEAR = " A ≈ marks a gap that rounding may explain."
_KEY_TO_LOSS = " The loss is how much worse the printed policy is than the optimum."
INFERENCE = (
    "The gaps and losses are calculations on the model as it is stated here, which is a "
    "transcription of the paper. Each optimum is the best that a search within the stated limits "
    "found. Any cause is an inference: another calculation could give the same digits."
)


def headline(found: Findings, review: "Review") -> str:
    if review.verdict == "holds":
        has_gap = _wrong_formulas(review)
        return "The table holds, but the derivation has a gap." if has_gap else "The table holds."
    if review.verdict == "fails":
        size, words = _gaps.largest(found.paper, found.exact, found.cells == WRONG)
        count = int((found.cells == WRONG).to_numpy().sum())
        if not words:
            return "The table does not hold."
        subject = "one number is off by" if count == 1 else f"{count} numbers are off, by up to"
        if size < _SLIGHT:
            return f"The table is right but for its last digits: {subject} {words}."
        return f"The table does not hold: {subject} {words}."
    states = set(found.cells.to_numpy().flat)
    if NEAR in states and states <= {RIGHT, NEAR} and not (found.assumption or found.unchecked):
        return "The table agrees with the optimum, but for gaps that rounding may explain."
    return "The table can be neither confirmed nor refuted."


def summary(found: Findings, review: "Review") -> Iterator[str]:
    if found.assumption:
        yield found.assumption
    if len(found.with_verdict("fails")):
        yield from _gaps.patterns(found.paper, found.exact, found.cells == WRONG)
        yield from _policies(found)
        yield from _worst_rows(found)
    elif (found.rows.verdict == "holds").all():
        yield "Every row is optimal to its printed digits."
        paper, exact = found.paper, found.exact
        is_cut = paper.matches(exact) & ~paper.rounds(exact) & (paper.printed != "")
        if is_cut.drop(columns=list(found.habits)).to_numpy().any():
            yield "Some digits were cut off and not rounded."
    yield from _habits(found)
    yield from _undecided(found)
    if len(names := list(found.unchecked)) == 1:
        yield f"The column {names[0]} is nothing in the cycle, so we could not check it."
    elif names:
        yield f"The columns {in_words(names)} are nothing in the cycle, so we could not check them."
    wrong = _wrong_formulas(review)
    if len(wrong) == 1:
        yield f"The paper's formula for {wrong[0]} does not follow from the model."
    elif wrong:
        yield f"The paper's formulas for {in_words(wrong)} do not follow from the model."


def _policies(found: Findings) -> Iterator[str]:
    rows, total = found.rows, len(found.rows)
    failing = found.with_verdict("fails")
    losing = failing[~failing.policy.isin(SOUND) & (failing.loss > 0)]
    if len(losing):
        subject = f"{'All ' if len(losing) == total else ''}{len(losing)} policies lose"
        if len(losing) == 1:
            subject = "One policy loses" if total > 1 else "The policy loses"
        elif len(losing) == total == 2:
            subject = "Both policies lose"
        yield f"{subject} {_gaps.per_cent_span(losing['relative loss'])} against the optimum."
    for kind in (*_NOTABLE, "not feasible", "cannot be run"):
        if count := int((failing.policy == kind).sum()):
            verb = "" if kind == "cannot be run" else "is "
            yield f"In {some(count, total)}, the policy {verb}{kind}."
    if (count := int(found.exact.loc[failing.index].isna().all(axis=1).sum())) > 1:
        yield f"In {some(count, total)}, the model has no optimum."
    sound = rows.policy[rows.policy.isin(SOUND)]
    optimal = "optimal" if (sound == "optimal").all() else "optimal or nearly so"
    if len(sound) == total:
        yield f"{'Every' if total > 1 else 'The'} policy is {optimal}."
    elif len(sound) and policy_columns(found.paper):
        if len(sound) + (~failing.policy.isin(SOUND)).sum() < total:
            yield f"The policy is {optimal} in {some(len(sound), total)}."
        elif len(sound) == 1:
            yield f"The other policy is {optimal}."
        else:
            yield f"The other {len(sound)} policies are {optimal}."


def _worst_rows(found: Findings) -> Iterator[str]:
    failing = found.with_verdict("fails")
    (label, row), *others = failing.iloc[:_ROWS_NAMED].iterrows()
    wrong = [x for x in found.cells if found.cells.loc[label, x] == WRONG]
    if not row.reason.startswith(("its policy", "the model")):
        sizes = _gaps.sizes(found.paper, found.exact).loc[label, wrong]
        heading = next((x for x in wrong if x in found.paper.objectives), sizes.idxmax())
        printed = found.paper.printed.loc[label, heading].replace("-", "−")
        right = _right_value(found, label, heading)
        fault = f"{with_symbols(heading)} is printed as {printed} and should be {right}"
        if limit := re.search(r" \(the optimum is .*", row.reason):
            fault += with_symbols(limit[0])
    else:
        fault = with_symbols(row.reason)
    place = "The row that matters most is" if others else "The gap is in the row"
    yield f"{place} {_quoted(label)}, where {fault}."
    if others:
        verb = "come" if len(others) > 1 else "comes"
        yield f"Next {verb} {in_words([_quoted(x) for x, _ in others])}."


def _habits(found: Findings) -> Iterator[str]:
    is_excused = ((found.cells == RIGHT) & ~found.paper.matches(found.exact)).any()
    # A way of rounding that gives only a part of a column may do so by chance.
    is_whole = (found.cells == RIGHT).all() & (not found.doubts)
    habits = {x: words for x, words in found.habits.items() if is_excused[x] and is_whole[x]}
    for words in dict.fromkeys(habits.values()):
        names = [with_symbols(x) for x in habits if habits[x] == words]
        verb = "seems" if len(names) == 1 else "seem"
        yield f"{in_words(names)} {verb} to have been {words}, which is no error."


def _undecided(found: Findings) -> Iterator[str]:
    rows, total = found.with_verdict("undecided"), len(found.rows)
    is_near = rows.reason.str.startswith("rounding")
    if is_near.any():
        near = found.cells == NEAR
        names = in_words([with_symbols(x) for x in near if near[x].any()])
        _, size = _gaps.largest(found.paper, found.exact, near)
        yield f"In {some(int(is_near.sum()), total)} there is a small gap, in {names}."
        if size:
            yield f"It is at most {size}."
        yield "Rounding in the course of the calculation could cause that, so we count no fault."
    if count := int((rows.reason == IN_DOUBT).sum()):
        yield f"As we read the table, we find a gap in {some(count, total)}, but {IN_DOUBT}."
    if (found.cells == UNSURE).to_numpy().any():
        yield from _with_advice_once(found.doubts)
    if len(others := rows[~is_near & (rows.reason != IN_DOUBT)]):
        yield f"We cannot tell for {some(len(others), total)}."
        for label, row in others.drop_duplicates("reason").iloc[:_ROWS_NAMED].iterrows():
            yield f"In {_quoted(label)}, {with_symbols(row.reason)}."


def _with_advice_once(doubts: Iterable[str]) -> Iterator[str]:
    """Each doubt, without its advice if that was given already for another name."""
    given = set()
    for doubt in doubts:
        fact, _, advice = doubt.rpartition(". ")
        kind = re.sub(r"'[^']*'", "", advice)
        yield f"{fact}." if fact and kind in given else doubt
        given.add(kind)


def _quoted(label: Row) -> str:
    return f"“{with_symbols(label[-1])}”"


def _wrong_formulas(review: "Review") -> list[str]:
    return list(review.formulas.index[review.formulas.verdict == "wrong"])


def blocks(found: Findings, review: "Review") -> Iterator[Block]:
    yield Block("lead", headline(found, review))
    yield Block("text", review.reason)
    yield Block("heading", "Are the numbers right?")
    table, states = _table(found), set(found.cells.to_numpy().flat)
    has_losses = (table["its loss"] != "").any()
    if states != {RIGHT}:
        yield Block("text", _KEY + _KEY_TO_NEAR * (NEAR in states) + _KEY_TO_LOSS * int(has_losses))
    yield Block("table", table if has_losses else table.iloc[:, :-1])
    if len(review.formulas):
        yield Block("heading", "Is the derivation right?")
        yield Block("text", "Each error is measured at the first policy of the table.")
        yield from (Block("text", f"{x}: {words}") for x, words in review.formulas.words.items())
    if review.causes:
        yield Block("heading", "If not, why not? This part is inferred from the digits.")
        yield from (Block("text", words) for words in review.causes)
    if review.notes:
        yield Block("heading", "How the table was read")
        yield from (Block("text", as_sentence(x)) for x in review.notes)


def _right_value(found: Findings, label: Row, heading: str) -> str:
    paper, value = found.paper, float(found.exact.loc[label, heading])
    if heading in paper.wholes or value == 0:
        return format_cell(value, ".0f")
    unit, size = paper.units.loc[label, heading], int(np.floor(np.log10(abs(value))))
    decimals = max(round(-np.log10(unit)), _USEFUL_DIGITS - 1 - size)
    # Many decimals of a number that is far off would only fill the page.
    if abs(value - paper.numbers.loc[label, heading]) > 1e5 * unit:
        decimals = min(decimals, _ENOUGH_DIGITS - 1 - size)
    return f"{value:.{max(0, decimals)}f}".replace("-", "−")


def _table(found: Findings) -> pd.DataFrame:
    paper = found.paper
    has_sources = paper.printed.index.get_level_values(0).nunique() > 1

    def cell(label: Row, heading: str) -> str:
        text, state = paper.printed.loc[label, heading], found.cells.loc[label, heading]
        if state == RIGHT or np.isnan(found.exact.loc[label, heading]):
            return str(text.replace("-", "−"))
        mark = "≈\u00a0" if state == NEAR else ""
        return f"{text.replace('-', '−')} ({mark}{_right_value(found, label, heading)})"

    def name(label: Row) -> str:
        # A short change such as "A +10%" reads badly on two lines.
        row = re.sub(r" (?=[+−]\d)", "\u00a0", with_symbols(label[-1]))
        return f"{with_symbols(label[0])}, {row}" if has_sources else row

    lines = [
        [name(label), *(cell(label, x) for x in paper.printed), row.policy, _loss(row)]
        for label, row in found.rows.iloc[found.order].iterrows()
    ]
    headings = ["row", *map(with_symbols, paper.printed), "the policy is", "its loss"]
    return pd.DataFrame(lines, columns=headings)


def _loss(row: pd.Series) -> str:
    """Nothing for a policy that is optimal, since all that it loses is rounding."""
    if row.verdict != "fails" or row.policy in SOUND or not row.loss > 0:
        return ""
    return f"{figure(row.loss)} ({per_cent(row['relative loss'])})"
