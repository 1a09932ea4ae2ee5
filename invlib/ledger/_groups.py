"""Give each row the label that its group states only once."""

from itertools import groupby, pairwise

from invlib._numerals import LOOKALIKES, PLAIN
from invlib.errors import Refusal
from invlib.ledger._context import Context

DITTO = {"", '"', "''", "”", "“", "″", "〃", "„", ",,", "do", "do.", "-do-", "ditto"}
# A column's cells, under their lines' numbers.
Column = dict[int, str]


def filled_down(column: Column) -> Column:
    """Each blank or ditto cell repeats the one above."""
    filled, above = {}, ""
    for line, cell in column.items():
        if cell.lower() not in DITTO:
            above = cell
        filled[line] = above
    return filled


def owners_of(names: Column, amounts: Column, context: Context) -> Column:
    """Each row's name, where a group of rows states it once: at its top, or further down."""
    down = filled_down(names)
    stated = [name for name, _ in groupby(names[n] for n in amounts if names[n])]
    if not stated or all(names[n] for n in amounts) or DITTO & set(stated):
        return down
    size, spare = divmod(len(amounts), len(stated))
    even = down | {n: stated[min(at // size, len(stated) - 1)] for at, n in enumerate(amounts)}
    groups, lines = steps_by_group(down, amounts), list(amounts)
    is_topped = bool(down[lines[0]])
    # A name that was added to the very first row says nothing of where the others stand.
    places = {at % size for at, n in enumerate(lines) if at > 0 and names[n]}
    is_regular = not spare and len(places) == 1 and all(names[n] in ("", even[n]) for n in lines)
    is_even = is_regular and even != down and _is_orderly(steps_by_group(even, amounts))
    if is_even and not (is_topped and _is_orderly(groups)):
        context.doubt(
            f"we took {', '.join(stated)} to stand inside groups of {size} rows each. "
            "To confirm it, put each on the first row of its group"
        )
        return even
    if is_even:
        context.doubt(
            f"we began each group at its name. If each has {size} rows, move the names up. "
            "If not, write the name on every row"
        )
    elif is_topped and not _is_orderly(groups) and (at := _first_stray(groups)):
        doubt = (
            f"line {lines[at]}: {amounts[lines[at]]!r} may belong to the name above it "
            "or to the one below. Write the name on every row"
        )
        # Names below the tops of their groups would nearly always spoil the first group too.
        if at < len(groups[0]):
            raise Refusal(doubt)
        context.doubt(doubt)
    return down


def _first_stray(groups: list[list[float]]) -> int | None:
    """The row at which a group's steps break off, and go on as the next group's do."""
    start = 0
    for group, following in pairwise(groups):
        for end in range(3, len(group)):
            parts = [group[:end], group[end:] + following[:2]]
            if _is_orderly(parts) and not _is_orderly([group[: end + 1]]):
                return start + end
        start += len(group)
    return None


def steps_by_group(owners: Column, amounts: Column) -> list[list[float]]:
    digits = {n: PLAIN.search(x.translate(LOOKALIKES).replace(" ", "")) for n, x in amounts.items()}
    numbers = {n: float(x[0].replace(",", ".")) if x else 0 for n, x in digits.items()}
    return [[numbers[n] for n in lines] for _, lines in groupby(amounts, owners.get)]


def _is_orderly(groups: list[list[float]]) -> bool:
    """Whether the groups take the same steps, or each only rises or only falls."""
    if len(groups) > 1 and all(x == groups[0] for x in groups):
        return True
    return all(x in (sorted(set(x)), sorted(set(x), reverse=True)) for x in groups)
