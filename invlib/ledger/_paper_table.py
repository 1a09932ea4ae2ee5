"""Lay a ledger's numbers out in the rows and columns of the paper's own table."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

import pandas as pd

from invlib import tables
from invlib.ledger import _digits
from invlib.ledger._printed import as_decimal

# Of a longer number, only the last digits are repeated if only they differ.
_LONG = 8
# Ten-digit arithmetic is off by up to this share of a result.
_NOISE = 5e-9
_COUNTED = {
    "reproduced": "The paper's formulas give {}",
    "explained": "Our reconstruction gives {}",
    "unexplained": "We cannot explain {} (marked\u00a0?)",
}


class _Entry(NamedTuple):
    """The fields of a ledger's line that its cell shows."""

    printed: str
    as_printed: float
    as_run: float
    verdict: str


def lay_out(
    entries: pd.DataFrame,
    headings: Mapping[str, str],
    labels: pd.DataFrame,
    beside: Sequence[str],
    caption: str,
    regenerated: bool,
    links: Mapping[str, str],
) -> tables.Text:
    """Say once what holds for every row, and mark the exceptions. `labels` is indexed by row."""
    rows, columns = labels.index, [(str(name), list(cells)) for name, cells in labels.items()]
    by_quantity = {q: part.set_index("row") for q, part in entries.groupby("quantity")}
    for quantity, heading in headings.items():
        part = by_quantity[quantity]
        marks = {"unexplained": "?\u00a0"}
        if regenerated:
            if (entries.verdict == "reproduced").any():
                marks["explained"] = "†\u00a0"
            ours = {x.Index: marks.get(x.verdict, "") + _ours(x) for x in part.itertuples()}
            columns.append((heading, [ours.get(row, "") for row in rows]))
            continue
        if (part.verdict == "reproduced").mean() >= 0.5:
            marks["explained"] = "†\u00a0"
        cells = [marks.get(v, "") for v in part.verdict] + part.printed.str.replace("-", "−")
        columns.append((f"paper {heading}", list(cells.reindex(rows, fill_value=""))))
    for reading in beside:
        for quantity, heading in headings.items():
            values = by_quantity[quantity][reading.replace(" ", "_")].reindex(rows)
            # Two to four decimals, and more only if a typical value would keep under two digits.
            size = Decimal(values.abs().median()).adjusted()
            style = f".{max(2, min(3 - size, max(4, 1 - size)))}f"
            cells = [tables.format_cell(value, style) for value in values]
            columns.append((f"{tables.NAMES[reading]} {heading}", cells))
    named = {row: set(" ".join(part.finding).split()) for row, part in entries.groupby("row")}
    tally = Counter(finding for findings in named.values() for finding in findings)
    usual = {finding for finding, count in tally.items() if count == len(rows)}
    if set(tally) - usual:
        columns.append(("see finding", [_listed(named[row] - usual, links) for row in rows]))
    names, cells = zip(*columns, strict=True)
    table = pd.DataFrame(list(zip(*cells, strict=True)), columns=names)
    daggers = any("†" in str(cell) for column in cells for cell in column)
    tally_words = _key(entries, links) if regenerated else _tally(entries, daggers, links)
    return tables.show(table, caption=f"{caption} {tally_words}".strip())


def _ours(entry: _Entry) -> str:
    """Our number at the paper's digits, and the paper's beside it if the two differ."""
    value = entry.as_printed if entry.verdict == "reproduced" else entry.as_run
    printed = as_decimal(entry.printed)
    last_digit = Decimal(1).scaleb(int(printed.as_tuple().exponent))
    if _digits.agree(float(printed), float(last_digit), value):
        return str(entry.printed).replace("-", "−")
    ours, theirs = f"{last_digit * round(Decimal(value) / last_digit):f}", entry.printed
    # The noise of a paper's own ten-digit arithmetic would only hide the gaps that matter.
    if entry.verdict != "unexplained" and _is_noise(entry, value):
        return ours.replace("-", "−")
    if len(theirs) > _LONG and ours[:-2] == theirs[:-2]:
        theirs = f"…{theirs[-2:]}"
    return f"{ours} ({theirs})".replace("-", "−")


def _is_noise(entry: _Entry, value: float) -> bool:
    return bool(_digits.agree(_digits.number(entry.printed), 0, value, noise=_NOISE))


def _key(entries: pd.DataFrame, links: Mapping[str, str]) -> str:
    """How to tell, for any of our numbers, whether the paper's formulas give it."""
    counts, total = Counter(entries.verdict), len(entries)
    explained = entries[entries.verdict == "explained"]
    cause = _findings(explained, links)
    if counts["reproduced"] == total:
        return f"We computed all {total} numbers from the paper's formulas, and they hold."
    if counts["reproduced"]:
        sentences = [
            f"The paper prints {total} numbers here, and its formulas give {counts['reproduced']}."
        ]
        if len(explained):
            sentences.append(f"A\u00a0† marks each that follows only with {cause}.")
    else:
        sentences = [f"The paper's formulas give none of its {total} numbers."]
        if len(explained):
            sentences.append(f"We regenerated them with {cause}.")
    if counts["unexplained"]:
        sentences.append("A\u00a0? marks each that we cannot explain.")
    cells = [(_ours(x), str(x.printed).replace("-", "−")) for x in entries.itertuples()]
    if any("(" in ours for ours, _ in cells):
        sentences.append("Where the paper prints other digits, they follow in brackets.")
    if any(ours != theirs and "(" not in ours for ours, theirs in cells):
        sentences.append("We do not mark a difference in the tenth digit, which is only rounding.")
    return " ".join(sentences)


def _tally(entries: pd.DataFrame, daggers: bool, links: Mapping[str, str]) -> str:
    clauses: list[str] = []
    left = len(entries)
    for verdict, clause in _COUNTED.items():
        these = entries[entries.verdict == verdict]
        if not (count := len(these)):
            continue
        if clauses:
            words = f"the other {count}" if count == left and count > 1 else str(count)
        else:
            words = f"all {count} numbers" if count == left else f"{count} of the {left} numbers"
        clauses.append(clause.format(words))
        left -= count
        if verdict == "explained":
            clauses[-1] += f", by {_findings(these, links)}"
            if daggers:
                clauses.append("A\u00a0† marks those in columns that its formulas mostly give")
    return " ".join(f"{clause}." for clause in clauses)


def _findings(entries: pd.DataFrame, links: Mapping[str, str]) -> str:
    numbers = set(" ".join(entries.finding).split())
    return f"{'findings' if len(numbers) > 1 else 'finding'} {_listed(numbers, links)}"


def _listed(findings: Iterable[str], links: Mapping[str, str]) -> str:
    numbers = sorted(findings, key=lambda number: (len(number), number))
    return ", ".join(f"[{n}]({links[n]})" if n in links else n for n in numbers)
