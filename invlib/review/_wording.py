"""Put a review's findings into sentences and a table."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from invlib.review._page import Block
from invlib.review._rows import Paper
from invlib.slips._report import in_words
from invlib.tables import format_cell, with_symbols

if TYPE_CHECKING:
    from invlib.review import Review

_ROWS_NAMED = 3
_HEADLINES = {
    "holds": "The table holds.",
    "fails": "The table does not hold.",
    "undecided": "The table can be neither confirmed nor refuted.",
}
_WRONG_FORMULA = "The table holds, but the derivation has a gap."
# A policy of any other kind is simply off the optimum, which its loss shows.
_NOTABLE = (
    "a maximum of cost",
    "a minimum of profit",
    "a saddle point",
    "a local optimum, beaten elsewhere",
)
_KEY = (
    "The worst rows come first. Where a number is not the optimum's, the right one follows it in "
    "brackets. The loss is how much worse the printed policy is than the optimum."
)
INFERENCE = (
    "The gaps and losses are calculations on the model as it is stated here, which is a "
    "transcription of the paper. Each optimum is the best that a search within the stated limits "
    "found. Any cause is an inference: another calculation could give the same digits."
)


def assumption(name: str, value: float, is_fixed: bool) -> str:
    """What is taken for an input that the paper does not state."""
    name = with_symbols(name)
    if is_fixed:
        taken = f"We infer {name} = {value:g} from the table"
    else:
        taken = f"The table does not fix it, but {name} = {value:g} fits"
    return f"No value was given for {name}. {taken}, and everything here assumes it."


def summary(paper: Paper, review: "Review", assumed: str, unchecked: list[str]) -> Iterator[str]:
    rows, total = _worst_first(paper, review), len(review.rows)
    failing, unsure = rows[rows.verdict == "fails"], rows[rows.verdict == "undecided"]
    if assumed:
        yield assumed
    if len(failing):
        yield f"We find a gap in {_some(len(failing), total)}."
        place = "The worst is" if len(failing) > 1 else "That is"
        for label, row in failing.iloc[:_ROWS_NAMED].iterrows():
            yield f"{place} “{with_symbols(label[-1])}”, where {with_symbols(row.reason)}."
            place = "Next is"
            if row.policy in _NOTABLE:
                yield f"Its policy is {row.policy}, and loses {_loss(row)}."
            elif row.policy != "optimal" and row.loss > 0:
                yield f"Its policy loses {_loss(row)}."
    elif not len(unsure):
        yield "Every row is optimal to its printed digits."
        is_cut = paper.matches(review.exact) & ~paper.rounds(review.exact) & (paper.printed != "")
        if is_cut.any(axis=None):
            yield "Some digits were cut off and not rounded."
    if len(unsure):
        (_, label), reason = unsure.index[0], unsure.reason.iloc[0]
        yield f"We cannot tell for {_some(len(unsure), total)}."
        yield f"In “{with_symbols(label)}”, {with_symbols(reason)}."
    for heading in unchecked:
        yield f"The column {heading} is nothing in the cycle, so we could not check it."
    wrong = _wrong_formulas(review)
    if len(wrong) == 1:
        yield f"The paper's formula for {wrong[0]} does not follow from the model."
    elif wrong:
        yield f"The paper's formulas for {in_words(wrong)} do not follow from the model."


def _wrong_formulas(review: "Review") -> list[str]:
    return list(review.formulas.index[review.formulas.verdict == "wrong"])


def blocks(paper: Paper, review: "Review") -> Iterator[Block]:
    if review.verdict == "holds" and _wrong_formulas(review):
        yield Block("lead", _WRONG_FORMULA)
    else:
        yield Block("lead", _HEADLINES[review.verdict])
    yield Block("text", review.reason)
    yield Block("heading", "Are the numbers right?")
    table = _table(paper, review)
    if set(review.rows.verdict) == {"holds"}:
        yield Block("table", table.iloc[:, :-1])
    else:
        yield from (Block("text", _KEY), Block("table", table))
    if len(review.formulas):
        yield Block("heading", "Is the derivation right?")
        yield Block("text", "Each error is measured at the first policy of the table.")
        yield from (Block("text", f"{x}: {words}") for x, words in review.formulas.words.items())
    if review.causes:
        yield Block("heading", "If not, why not? This part is inferred from the digits.")
        yield from (Block("text", words) for words in review.causes)
    if review.notes:
        yield Block("heading", "How the table was read")
        yield from (Block("text", f"{note.split(': ', 1)[-1]}.") for note in review.notes)


def _some(count: int, total: int) -> str:
    if count < total:
        return f"{count} of the {total} rows"
    return {1: "the one row", 2: "both rows"}.get(total, f"all {total} rows")


def _worst_first(paper: Paper, review: "Review") -> pd.DataFrame:
    """By verdict, and then by the larger of the policy's loss and the largest gap, as shares."""
    rows = review.rows
    gaps = (paper.numbers / review.exact - 1).abs().replace(np.inf, 1).max(axis=1)
    sizes = np.fmax(rows["relative loss"], gaps).fillna(np.inf).round(9)
    ranks = rows.verdict.map({"fails": 0, "undecided": 1, "holds": 2})
    return rows.iloc[np.lexsort([-sizes.where(ranks < 2, 0), ranks])]


def _table(paper: Paper, review: "Review") -> pd.DataFrame:
    matches, numbers, units = paper.matches(review.exact), paper.numbers, paper.units
    has_sources = paper.printed.index.get_level_values(0).nunique() > 1

    def cell(label: tuple[str, str], heading: str) -> str:
        text, value = paper.printed.loc[label, heading], review.exact.loc[label, heading]
        if matches.loc[label, heading] or np.isnan(value):
            return str(text.replace("-", "−"))
        unit = units.loc[label, heading]
        # Many decimals of a number that is far off would only fill the page.
        is_far = abs(value - numbers.loc[label, heading]) > 1e5 * unit
        style = ".6g" if is_far else f".{max(0, round(-np.log10(unit)))}f"
        return f"{text.replace('-', '−')} ({format_cell(value, style)})"

    def name(label: tuple[str, str]) -> str:
        # A short change such as "A +10%" reads badly on two lines.
        row = re.sub(r" (?=[+−]\d)", "\u00a0", with_symbols(label[-1]))
        return f"{with_symbols(label[0])}, {row}" if has_sources else row

    lines = [
        [
            name(label),
            *(cell(label, heading) for heading in paper.printed),
            row.policy,
            "" if row.verdict == "holds" else _loss(row),
        ]
        for label, row in _worst_first(paper, review).iterrows()
    ]
    headings = ["row", *map(with_symbols, paper.printed), "the policy is", "its loss"]
    return pd.DataFrame(lines, columns=headings)


def _loss(row: pd.Series) -> str:
    def rounded(value: float, digits: int) -> str:
        if not 1e-6 <= abs(value) < 1e9:
            return f"{value:.{digits}g}"
        return np.format_float_positional(value, digits, fractional=False, trim="-")

    if np.isnan(row.loss):
        return ""
    if row.loss == 0:
        return "0"
    return f"{rounded(row.loss, 3)} ({rounded(100 * row['relative loss'], 2)}%)".replace("-", "−")
