"""Lay a ledger's numbers out in the rows and columns of the paper's own table."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

import pandas as pd

from invlib.chapter import tables

_COUNTED = {
    "reproduced": "The paper's formulas give {}",
    "explained": "Our reconstruction gives {}",
    "unexplained": "We cannot explain {} (marked\u00a0?)",
}


def lay_out(
    entries: pd.DataFrame,
    headings: Mapping[str, str],
    labels: pd.DataFrame,
    beside: Sequence[str],
    caption: str,
) -> tables.Text:
    """Say once what holds for most rows, and mark the exceptions. `labels` is indexed by row."""
    rows, columns = labels.index, [(str(name), list(cells)) for name, cells in labels.items()]
    by_quantity = {q: part.set_index("row") for q, part in entries.groupby("quantity")}
    for quantity, heading in headings.items():
        part = by_quantity[quantity]
        marks = {"unexplained": "?\u00a0"}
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
    usual = {finding for finding, count in tally.items() if count > len(rows) / 2}
    if set(tally) - usual:
        columns.append(
            (
                "see finding",
                [_listed(named[row] - usual) for row in rows],
            )
        )
    names, cells = zip(*columns, strict=True)
    table = pd.DataFrame(list(zip(*cells, strict=True)), columns=names)
    daggers = any("†" in str(cell) for column in cells for cell in column)
    return tables.show(table, caption=f"{caption} {_tally(entries, daggers)}".strip())


def _tally(entries: pd.DataFrame, daggers: bool) -> str:
    clauses: list[str] = []
    left = len(entries)
    for verdict, clause in _COUNTED.items():
        if not (count := len(these := entries[entries.verdict == verdict])):
            continue
        if clauses:
            words = f"the other {count}" if count == left > 1 else str(count)
        else:
            words = f"all {count} numbers" if count == left else f"{count} of the {left} numbers"
        clauses.append(clause.format(words))
        left -= count
        if verdict == "explained":
            findings = set(" ".join(these.finding).split())
            clauses[-1] += f", by finding{'s' * (len(findings) > 1)} {_listed(findings)}"
            clauses[-1] += (
                ". A\u00a0† marks those in columns that its formulas mostly give" * daggers
            )
    return " ".join(f"{clause}." for clause in clauses)


def _listed(findings: Iterable[str]) -> str:
    return ", ".join(sorted(findings, key=lambda number: (len(number), number)))
