"""Check a catalogue's rows, and solve them."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from invlib._inputs import Array, Mask
from invlib.catalogue._columns import NUMBERS
from invlib.catalogue._numbers import NumberColumn
from invlib.errors import CatalogueError
from invlib.solving._numerics import steady

MOST_PROBLEMS = 200
_DATE = re.compile(r"\d[-/]\d|\d\.\d+\.\d|\d{4}|\d[- ][A-Za-z]{3}[- ]\d")


@dataclass
class Catalogue:
    """Rows as they were read, before any check. `labels` are their row numbers or index labels."""

    labels: list[Any] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    numbers: dict[str, NumberColumn] = field(default_factory=lambda: defaultdict(NumberColumn))
    malformed: dict[int, str] = field(default_factory=dict)

    def extend(self, labels: Iterable[Any], cells: Mapping[str, Any]) -> None:
        self.labels.extend(labels)
        self.names.extend(cells["item"])
        for name in cells.keys() - {"item"}:
            self.numbers[name].extend(cells[name])

    def decimal_mark(self, expect_point: bool) -> str | None:
        """The decimal mark that the numbers show, if they agree on one."""
        columns = self.numbers.values()
        marks = set[str]().union(*(column.decimal_marks for column in columns))
        if not marks and expect_point and not any(column.doubtful[","] for column in columns):
            return "."
        return marks.pop() if len(marks) == 1 else None


class _Problems:
    """Collects what is wrong, so that all of it can be reported at once."""

    def __init__(self, catalogue: Catalogue) -> None:
        self.labels, self.malformed = catalogue.labels, catalogue.malformed
        self.bad_rows = np.zeros(len(self.labels), dtype=bool)
        self.bad_rows[list(self.malformed)] = True
        # Once a row's cells are out of step, what is wrong with each of them is only noise.
        self.in_step = ~self.bad_rows
        self.found = [(row, "", text) for row, text in self.malformed.items()]
        self.count = len(self.found)

    def add(self, wrong: Mask, column: str, describe: str | Callable[[int], str]) -> None:
        rows = np.flatnonzero(wrong & self.in_step)
        self.bad_rows[rows] = True
        self.count += rows.size
        for row in rows[:MOST_PROBLEMS].tolist():
            self.found.append((row, column, describe(row) if callable(describe) else describe))

    def raise_if_any(self) -> None:
        lines = [
            f"row {self.labels[row]}{column and ', '}{column}: {text}"
            for row, column, text in sorted(self.found, key=lambda f: f[0])[:MOST_PROBLEMS]
        ]
        if self.count > len(lines):
            lines.append(f"and {self.count - len(lines):,} more")
        if lines:
            raise CatalogueError(lines)


def plan_catalogue(
    catalogue: Catalogue,
    decimal: str | None,
    note: Callable[[str], None],
    progress: Callable[[int], None] | None = None,
) -> dict[str, Any]:
    """Return the output's columns, or raise a `CatalogueError` with every problem."""
    problems = _Problems(catalogue)
    unnamed = np.array([not name.strip() for name in catalogue.names], dtype=bool)
    problems.add(unnamed, "item", "is empty")
    expiry = catalogue.numbers.get("expiry")
    if expiry and any(map(_DATE.search, expiry.bad.values())) and expiry.has_no_numbers:
        note("ignored the column expiry: it holds dates, and a limit on age must be a number")
        del catalogue.numbers["expiry"]
    given = {name: _read_column(catalogue, name, decimal, problems) for name in NUMBERS}
    with np.errstate(all="ignore"):
        items = _as_items(given, problems)
        problems.raise_if_any()
        if (idle := np.flatnonzero((items.impatience > 0) & ~items.may_lose_sales)).size:
            first = catalogue.labels[idle[0]]
            note(f"impatience does nothing without a backlog_cost, as in row {first}")
        best = steady.solve(items, progress)
        never = best.shortage_time == np.inf
        cycle = best.stockout_time + best.shortage_time
        bought = best.stockout_time + best.spoiled + best.backlog
        per_unit = np.where(never, given["lost_sale_cost"], given["unit_cost"] + best.level)
        results = {
            "cycle": cycle,
            "stockout_time": best.stockout_time,
            "order_quantity": given["demand"] * bought,
            "cost_rate": given["demand"] * per_unit,
            "waste_share": np.where(never, 0.0, best.spoiled / bought),
            "fill_rate": best.stockout_time / cycle,
        }
        failed = ~np.isfinite(sum(results.values())) & ~never
    failed |= ~np.isfinite(results["cost_rate"])
    problems.add(failed, "", "its numbers are too large or too small to solve; check their units")
    problems.raise_if_any()
    return {"item": catalogue.names, "status": np.where(never, "do_not_stock", "ok"), **results}


def _read_column(
    catalogue: Catalogue, name: str, decimal: str | None, problems: _Problems
) -> Array:
    rule, size = NUMBERS[name], len(catalogue.names)
    if name not in catalogue.numbers:
        return np.full(size, rule.default, dtype=float)
    column = catalogue.numbers[name]
    values = column.values(decimal)
    unreadable = np.zeros(size, dtype=bool)
    unreadable[list(column.bad)] = True
    problems.add(unreadable, name, column.bad.__getitem__)
    if rule.default is None:
        problems.add(np.isnan(values) & ~unreadable, name, "is empty, but is required")
    low = (values <= rule.minimum) if rule.above_minimum else (values < rule.minimum)
    limit = f"{'above' if rule.above_minimum else 'at least'} {rule.minimum:g}"
    problems.add(low, name, lambda row: f"must be {limit}, not {values[row]:g}")
    if not rule.may_be_infinite:
        problems.add(np.isinf(values) & ~low, name, "must be finite")
    # Adding zero turns −0 into 0, which would otherwise divide to −infinity.
    return np.where(np.isnan(values), np.nan if rule.default is None else rule.default, values) + 0


def _as_items(given: dict[str, Array], problems: _Problems) -> steady.Items:
    rate, life, shape = given["decay_rate"], given["shelf_life"], given["decay_shape"]
    by_life = np.log(np.log(2)) - shape * np.log(life)
    items = steady.Items(
        order_per_demand=given["order_cost"] / given["demand"],
        holding=given["holding_cost"],
        holding_slope=given["holding_slope"],
        spoil_cost=given["unit_cost"] - given["salvage"],
        log_decay=np.where(np.isnan(life), np.log(np.nan_to_num(rate)), by_life),
        shape=shape,
        expiry=given["expiry"],
        backlog_cost=given["backlog_cost"],
        impatience=given["impatience"],
        lost_margin=given["lost_sale_cost"] - given["unit_cost"],
    )
    conflicts = {
        "shelf_life": (~np.isnan(rate + life), "give either this or decay_rate, not both"),
        "salvage": (items.spoil_cost < 0, "must not exceed unit_cost, or spoiling would pay"),
        "lost_sale_cost": (
            (items.impatience > 0) & np.isnan(items.lost_margin),
            "is empty, but is required when impatience is above 0",
        ),
        "holding_cost": (
            items.keeping_is_free & (items.expiry == np.inf),
            "is 0 and spoilage costs nothing either, so no order is too large",
        ),
        "backlog_cost": (
            items.waiting_is_free,
            "is 0 and nobody leaves, so no wait is too long; leave it empty for no shortages",
        ),
    }
    readable = ~problems.bad_rows
    for column, (wrong, text) in conflicts.items():
        problems.add(wrong & readable, column, text)
    return items
