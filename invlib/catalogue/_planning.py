"""Check a catalogue's rows, and solve them."""

import re
from collections.abc import Callable
from functools import reduce
from itertools import compress
from typing import Any

import numpy as np

from invlib._inputs import Array, Mask
from invlib._reader import Note
from invlib.catalogue._cells import Fault
from invlib.catalogue._columns import NUMBERS
from invlib.catalogue._gathering import Catalogue
from invlib.catalogue._numbers import NumberColumn
from invlib.catalogue._totals import find_totals
from invlib.errors import CatalogueError
from invlib.model import _steady

MOST_PROBLEMS = 200
_DATE = re.compile(r"\d[-/]\d|\d\.\d+\.\d|\d{4}|\d[- ][A-Za-z]{3}[- ]\d|date formula")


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
    note: Note,
    progress: Callable[[int], None] | None = None,
    check_names: Callable[[list[str]], None] = lambda _: None,
) -> tuple[dict[str, Any], Mask]:
    """Return the output's columns and the rows that they are for, or raise with every problem."""
    expiry = catalogue.numbers.get("expiry")
    if expiry and sum(bool(_DATE.search(t)) for t in expiry.bad.values()) >= max(1, expiry.count):
        note("ignored the column expiry: it holds dates, and a limit on age must be a number")
        del catalogue.numbers["expiry"]
    read = {name: column.values(decimal) for name, column in catalogue.numbers.items()}
    names, problems = catalogue.names, _Problems(catalogue)
    empty_costs = np.isnan([read["order_cost"], read["holding_cost"]]).sum(axis=0)
    unnamed = np.array([not name.strip() for name in names], dtype=bool)
    totals, doubtful = find_totals(names, unnamed, read["demand"], empty_costs)
    unreadable = np.zeros(len(names), dtype=bool)
    unreadable[[row for column in catalogue.numbers.values() for row in column.bad]] = True
    is_label = reduce(np.logical_and, map(np.isnan, read.values()), ~unreadable)
    idle = (is_label | (unnamed & ~(np.abs(read["demand"]) > 0))) & ~totals & problems.in_step
    # With nothing else to plan, these rows must have been meant as items.
    idle &= not (idle | totals).all()
    kept = ~(totals | idle)
    problems.in_step &= kept
    problems.add(unnamed, "item", "is empty")
    problems.add(np.array([type(name) is Fault for name in names], bool), "item", names.__getitem__)
    given = {
        name: _check_column(catalogue, name, read.pop(name, None), problems) for name in NUMBERS
    }
    with np.errstate(all="ignore"):
        items = _as_items(catalogue, given, problems)
        problems.raise_if_any()
        names = list(compress(names, kept))
        check_names(names)
        wanted = kept & (given["demand"] > 0)
        remarks = {
            "skipped as a total": totals,
            "skipped, as it has no numbers, or neither a name nor a demand": idle,
            "planned as an item, though it may be a total": doubtful & kept,
            **{text: rows & wanted for text, rows in _idle_inputs(given, items).items()},
        }
        for text, rows in remarks.items():
            if rows.any():
                note(f"{text}: {_list_rows(catalogue, rows)}")
        best = _solve(items, wanted, progress)
        never = best.shortage_time == np.inf
        cycle = best.stockout_time + best.shortage_time
        bought = best.stockout_time + best.spoiled + best.backlog
        per_unit = np.where(never, given["lost_sale_cost"], given["unit_cost"] + best.level)
        results = {
            "cycle": cycle,
            "stockout_time": best.stockout_time,
            "order_quantity": given["demand"] * bought,
            "cost_rate": np.where(wanted, given["demand"] * per_unit, 0.0),
            "waste_share": np.where(never, 0.0, best.spoiled / bought),
            "fill_rate": best.stockout_time / cycle,
        }
        failed = ~np.isfinite(sum(results.values())) & ~never
    failed |= ~np.isfinite(results["cost_rate"])
    problems.add(failed, "", "its numbers are too large or too small to solve; check their units")
    problems.raise_if_any()
    results = {"status": np.where(never, "do_not_stock", "ok"), **results}
    return {"item": names} | {name: results.pop(name)[kept] for name in list(results)}, kept


def _solve(
    items: _steady.Items, wanted: Mask, progress: Callable[[int], None] | None
) -> _steady.Optima:
    # Freeing one large block makes glibc keep the solver's arrays between steps. Otherwise it hands
    # them back to the system each time, which costs a tenth of the command's run.
    np.empty(min(1000 * wanted.size, 16_000_000), dtype=np.uint8)
    if wanted.all():
        return _steady.solve(items, progress)
    # What nobody wants is never stocked, which the solver writes as an endless shortage.
    best = _steady.Optima(*np.zeros((len(_steady.Optima._fields), wanted.size)))
    best.shortage_time[:] = np.inf
    for column, solved in zip(best, _steady.solve(items.take(wanted), progress), strict=True):
        column[wanted] = solved
    return best


def _idle_inputs(given: dict[str, Array], items: _steady.Items) -> dict[str, Mask]:
    spoils = items.log_decay > -np.inf
    return {
        "spoilage is free without a unit_cost, so much may be wasted": (
            spoils & (given["unit_cost"] == 0) & (given["salvage"] == 0)
        ),
        "salvage does nothing without decay": ~spoils & (given["salvage"] != 0),
        "decay_shape does nothing without decay": ~spoils & (items.shape != 1),
        "impatience does nothing without a backlog_cost": (
            (items.impatience > 0) & ~items.may_lose_sales
        ),
        "lost_sale_cost does nothing without a backlog_cost and impatience": (
            (given["lost_sale_cost"] > 0) & ~items.may_lose_sales
        ),
    }


def _list_rows(catalogue: Catalogue, chosen: Mask) -> str:
    rows = np.flatnonzero(chosen)
    shown = ", ".join(
        f"row {catalogue.labels[at]} ({catalogue.names[at][:40]!r})" for at in rows[:5]
    )
    return shown + (f" and {rows.size - 5:,} more" if rows.size > 5 else "")


def _check_column(
    catalogue: Catalogue, name: str, values: Array | None, problems: _Problems
) -> Array:
    rule, size = NUMBERS[name], len(catalogue.names)
    if values is None:
        return np.full(size, rule.default, dtype=float)
    column = catalogue.numbers[name]
    unreadable = np.zeros(size, dtype=bool)
    unreadable[list(column.bad)] = True
    problems.add(unreadable, name, column.bad.__getitem__)
    if rule.default is None:
        problems.add(np.isnan(values) & ~unreadable, name, column.describe_missing)
    low = (values <= rule.minimum) if rule.above_minimum else (values < rule.minimum)
    limit = f"{'above' if rule.above_minimum else 'at least'} {rule.minimum:g}"
    problems.add(low, name, lambda row: f"must be {limit}, not {values[row]:g}")
    if not rule.may_be_infinite:
        problems.add(np.isinf(values) & ~low, name, "must be finite")
    # Adding zero turns −0 into 0, which would otherwise divide to −infinity.
    return np.where(np.isnan(values), np.nan if rule.default is None else rule.default, values) + 0


def _as_items(catalogue: Catalogue, given: dict[str, Array], problems: _Problems) -> _steady.Items:
    rate, life, shape = given["decay_rate"], given["shelf_life"], given["decay_shape"]
    by_life = np.log(np.log(2)) - shape * np.log(life)
    items = _steady.Items(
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
    lost_sale = catalogue.numbers.get("lost_sale_cost", NumberColumn())
    conflicts: dict[str, tuple[Mask, str | Callable[[int], str]]] = {
        "shelf_life": (~np.isnan(rate + life), "give either this or decay_rate, not both"),
        "salvage": (items.spoil_cost < 0, "must not exceed unit_cost, or spoiling would pay"),
        "lost_sale_cost": (
            (items.impatience > 0) & np.isnan(items.lost_margin),
            lambda row: f"{lost_sale.describe_missing(row)} when impatience is above 0",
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
