"""Lay a ledger's numbers out in the rows and columns of the paper's own table."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

import pandas as pd

from invlib.chapter import tables

_MARKS = {"reproduced": "✓", "explained": "†", "unexplained": "?"}
_MEANINGS = {
    "reproduced": "the paper's formulas give it",
    "explained": "a finding explains it, and ours is the calculation as run",
    "unexplained": "it is unexplained",
}
# Characters that fit across a page, with three of padding to each column.
_PAGE = 118


def lay_out(
    entries: pd.DataFrame, headings: Mapping[str, str], labels: pd.DataFrame, beside: Sequence[str]
) -> tables.Text:
    """`entries` is indexed by row and quantity, and `labels` by row."""
    by_place = dict(entries.iterrows())
    rows = [[by_place.get((row, quantity)) for quantity in headings] for row in labels.index]
    columns = [(str(name), list(map(str, cells))) for name, cells in labels.items()]
    checked, others, named = [], [], []
    for heading, cells in zip(headings.values(), zip(*rows, strict=True), strict=True):
        checked.append((heading, ["" if e is None else e.printed.replace("-", "−") for e in cells]))
        checked.append(("ours", ["" if e is None else _regenerated(e) for e in cells]))
    findings = [{n for e in row if e is not None for n in e.finding.split()} for row in rows]
    if any(findings):
        named.append(("finding", [", ".join(sorted(found, key=int)) for found in findings]))
    for reading in beside:
        for heading, cells in zip(headings.values(), zip(*rows, strict=True), strict=True):
            values = [None if e is None else e[reading.replace(" ", "_")] for e in cells]
            size = Decimal(max(abs(x or 0) for x in values)).adjusted()
            style = f".{max(2 + (size < 2), 3 - size)}f"
            others.append((f"{reading} {heading}", [tables.format_cell(x, style) for x in values]))
    used = [v for v in _MARKS if (entries.verdict == v).any()]
    key = "; ".join(f"{_MARKS[verdict]}\u00a0means that {_MEANINGS[verdict]}" for verdict in used)
    note = f"*Each printed number is followed by ours. The mark {key}.*"
    everything = columns + checked + others + named
    if not others or sum(max(5, *map(len, cells)) + 3 for _, cells in everything) <= _PAGE:
        return tables.Text(f"{_markdown(everything)}\n\n{note}")
    parts = (
        _markdown(columns + checked),
        f"{note} *Here are the same rows again, solved afresh.*",
        _markdown(columns + others + named),
    )
    return tables.Text("\n\n".join(parts))


def _regenerated(entry: pd.Series) -> str:
    value = entry.as_printed if entry.verdict == "reproduced" else entry.as_run
    decimals = max(0, -int(Decimal(entry.printed.replace("−", "-")).as_tuple().exponent))
    return f"{value:.{decimals}f}\u00a0{_MARKS[entry.verdict]}".replace("-", "−")


def _markdown(columns: list[tuple[str, list[str]]]) -> str:
    names, cells = zip(*columns, strict=True)
    return tables.show(pd.DataFrame(list(zip(*cells, strict=True)), columns=names)).markdown
