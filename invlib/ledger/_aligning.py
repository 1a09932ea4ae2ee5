"""Put a row's cells under their headings where the paste lost a blank or split a number."""

import re
from itertools import combinations

from invlib._numerals import BASE
from invlib.ledger._context import Context, Lines, is_amount
from invlib.ledger._headings import role, symbol

# No table merges more columns of labels than this.
_MOST_MERGED = 3


def among_spaces(header: list[str], rows: Lines, context: Context) -> Lines:
    """Spaces leave no blank cells, and may stand inside a number. A row that fits no way stays."""
    roles = []
    if not header[0]:
        roles = ["name", *filter(None, [role(header[1])])]
    elif role(header[0]):
        roles = [x for x in map(role, header) if x]
    first_result = next((at for at, x in enumerate(header) if x and not role(x)), len(roles))
    roles = roles[:first_result]
    sure = {n: _closed_up(words, r"0\d\d") for n, words in rows.items()}
    closed = {n: _closed_up(words, r"\d{3}") for n, words in rows.items()}
    fits = {n: _fit(words, header, roles) for n, words in sure.items()}
    fitted = {n: fits[n] or _fit(closed[n], header, roles) or sure[n] for n in rows}
    if not any(fits.values()) and any(len(x) == len(header) for x in fitted.values()):
        context.doubt(
            "every row has more numbers than the header has headings, so we read their spaces "
            "as marks between thousands. Close those up, or add the heading that is missing"
        )
    if not roles:
        # Where some numbers are split, a row that seems whole may be a short one that is split too.
        is_split = any(len(row) > len(header) for row in rows.values())
        for candidate in [closed, fitted] if is_split else [fitted]:
            if (moved := under_merged_cells(header, candidate, context)) != candidate:
                return moved
    _check_splits(fitted, context)
    return fitted


def _check_splits(rows: Lines, context: Context) -> None:
    """A row that has lost a cell may seem whole, because one of its numbers is in two pieces."""
    cells = [(at, cell) for row in rows.values() for at, cell in enumerate(row)]
    if not any(is_amount(cell) and re.search(r"\d \d", cell) for _, cell in cells):
        return
    with_decimals = {at for at, cell in cells if re.search(r"\d[.,]\d", cell)}
    for line, row in rows.items():
        for at in with_decimals:
            if len(pair := row[at : at + 2]) == 2 and len(_closed_up(pair, r"\d{3}")) == 1:
                context.doubt(
                    f"{' '.join(pair)!r} on line {line} may be one number or two. Close up every "
                    "split number, and put a dash in each empty cell"
                )


def under_merged_cells(header: list[str], rows: Lines, context: Context) -> Lines:
    """Give a short row its first blanks back, if its numbers look like those in the last columns.

    A label that is merged down several rows is copied only with the first of them.
    """
    width = len(header)
    whole = [row for row in rows.values() if len(row) == width]
    results = (at for at, x in enumerate(header) if context.is_result(symbol(x, context)))
    most_lost = min(next(results, width), _MOST_MERGED)
    shapes = [{_shape(cell) for cell in column if cell} for column in zip(*whole, strict=True)]
    groups: list[list[str]] = [[]]
    for row in rows.values():
        if len(row) == width:
            groups.append([])
        else:
            groups[-1].append(row[0])
    is_even = len(set(map(len, rows.values()))) == 2
    is_nested = len(groups) > 2 and all(x == groups[1] for x in groups[1:])
    moved = {}
    for line, row in rows.items():
        lost = width - len(row)
        if not (groups[1:] and 0 < lost <= most_lost and len(row) > 1 and row[0]):
            continue
        # Each way to leave out some cell further right is an alternative reading.
        alternatives = (x for x in combinations(range(width), lost) if x[-1] > lost)
        lead = min((_misfit(row, shapes, x) for x in alternatives), default=1)
        lead -= _misfit(row, shapes, tuple(range(lost)))
        if lead > 0 or (is_nested and (is_even or lead == 0)):
            moved[line] = [""] * lost + row
    if moved and len(whole) == 1 and is_amount(whole[0][0]):
        context.doubt(
            f"line {min(moved)} lacks a cell, and we took it to repeat {whole[0][0]!r} from above. "
            "To confirm it, fill in every row"
        )
    return rows | moved


def _shape(cell: str) -> tuple[int, int]:
    """How many digits a number has before and after its point."""
    number = re.match(r"\W*?(\d[\d, ]*)?(?:\.(\d+))?", cell) if re.match(r"\W*\d", cell) else None
    return (len(number[1] or ""), len(number[2] or "")) if number else (-1, -1)


def _misfit(row: list[str], shapes: list[set[tuple[int, int]]], blanks: tuple[int, ...]) -> int:
    columns = (seen for at, seen in enumerate(shapes) if at not in blanks)
    return sum(
        min(((before != x) + (after != y) for x, y in seen), default=0)
        for (before, after), seen in zip(map(_shape, row), columns, strict=True)
    )


def _closed_up(words: list[str], group: str) -> list[str]:
    """Join each `group` of three digits to the thousands before it."""
    cells = words[:1]
    for word in words[1:]:
        is_group = re.fullmatch(rf"{group}([.,]\d+)?", word)
        if is_group and re.fullmatch(r"[-−+]?[1-9]\d{0,2}( \d{3})*", cells[-1]):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _fit(words: list[str], header: list[str], roles: list[str]) -> list[str] | None:
    """Count the results from the right. What is left must be a label, or the cells have slid."""
    cut = len(words) - len(header) + len(roles)
    if not roles:
        return words if cut == 0 else None
    if cut <= 0:
        return None
    source = words[:1] if roles[0] == "source" and cut > 1 else []
    labels = words[len(source) : cut]
    label = " ".join(labels)
    if BASE.fullmatch(label):
        labels, is_label = [label], True
    elif roles[-1] in ("row", "name"):
        labels = [label]
        ends_in_a_result = re.search(r"[^=\s] +[-−+]?[\d.,]+$", label)
        is_label = not ends_in_a_result and (roles == ["name"] or bool(re.search("[%=]", label)))
    else:
        is_change = is_amount(labels[-1].rstrip("*∗")) or "%" in labels[-1]
        # Only a full label may have two numbers, as in "A +20 144".
        has_spare_number = len(labels) > 1 and is_amount(labels[0]) and len(roles) < 3
        is_label = bool(is_change or BASE.fullmatch(labels[-1])) and not has_spare_number
    blanks = [""] * (len(roles) - len(source) - len(labels))
    cells = source + blanks + labels + words[cut:]
    return cells if is_label and len(cells) == len(header) else None
