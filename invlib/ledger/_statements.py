"""Numbers that carry their own names, as in ``T = 0.33``: in a sentence, or in a table's cells."""

import re
from statistics import mode

from invlib.errors import Refusal
from invlib.ledger._context import Context, Lines, TextGrid
from invlib.ledger._headings import SCALE, is_unit, role
from invlib.ledger._markup import plain

STATEMENT = re.compile(
    r"(?<!\w)(?P<name>\w+[*∗]?(?:\([^()]*\))?[*∗]?) *[=≈] *"
    r"(?P<number>(?:Rs\.? *)?[-−–+$€£₹]?\.?\d(?:[\d.,]*\d)?"
    r"(?:[eE][-−+]?\d+| *[×x] *10\^?[-−⁻]?[\d⁰¹²³⁴-⁹]+)?(?: *%)?)"
)
_IS_WORD = re.compile(r"(?!(?i:total|optimal) )[A-Za-z]?[a-z]{3}")
_FILLER = re.compile(
    r"\b(?:and|the|an?|is|are|we|get|obtain|find|then|so|thus|hence|with|optim\w+|minimum|maximum"
    r"|solution|policy|results?|values?|total|cycle|length|time|order|quantity|cost|profit)\b",
    re.IGNORECASE,
)


def from_sentences(text: str, context: Context) -> TextGrid | None:
    """The table in a text whose every number is in a statement. A repeated name begins a row."""
    lead, *parts = STATEMENT.split(" ".join(map(plain, text.split("\n"))))
    between = [lead, *parts[2::3]]
    is_header = re.search(r"[,;\t|]\S", lead)
    if not parts or is_header or re.search(r"[\d=+*−-]|/\s*\0", "\0".join(between)):
        return None
    rows: list[dict[str, str]] = [{}]
    unread = [lead]
    for name, number, after in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        unit = re.split(r"[,;]|\.(?:\s|$)|\b(?:and|with)\b", after)[0].strip(" ()")
        if unit and is_unit(SCALE.sub("", unit)):
            name, after = f"{name} ({unit})", after.replace(unit, "", 1)
        if name in rows[-1]:
            rows.append({})
        rows[-1][name] = number
        unread.append(after)
    if any(row.keys() != rows[0].keys() for row in rows):
        raise Refusal("its statements do not all name the same things; paste one example at a time")
    if words := re.findall(r"\w+", _FILLER.sub("", " ".join(unread))):
        context.doubt(
            f"we skipped the words {' '.join(words)[:60]!r}. If they do not change what the "
            "numbers mean, delete them"
        )
    header = list(rows[0])
    return TextGrid(header, {n: [row[x] for x in header] for n, row in enumerate(rows, 1)})


def with_settings(grid: TextGrid, context: Context) -> TextGrid:
    """Take out the inputs that are named in their cells, or on a line above their rows."""
    if {"row", "source"} & set(map(role, grid.header)):
        return grid
    rows, above, group = {}, {}, list[str]()
    for line, row in grid.rows.items():
        stated, rest = _leading(row)
        if stated and not any(rest):
            # Two such lines in a row would nest, and the next would not say which level it ends.
            if group and _names(stated) != _names(group):
                raise Refusal(
                    f"line {line}: it sets other inputs than {'; '.join(group)} above it, which "
                    "may or may not still hold. Give each input a column"
                )
            group = stated
        else:
            rows[line], above[line] = row, group
    own = {line: _leading(row)[0] for line, row in rows.items()}
    # Beside a column of per cents, a statement gives the base value.
    if not (rows and all(own.values())) or "per cent" in map(role, grid.header):
        return TextGrid(grid.header, rows, grid.separator, {n: x for n, x in above.items() if x})
    header, rows = _results(grid, rows, context)
    own = _inherited(own, context)
    return TextGrid(header, rows, grid.separator, {line: above[line] + own[line] for line in rows})


def _leading(row: list[str]) -> tuple[list[str], list[str]]:
    """The statements with which a row begins, and the cells after the last of them."""
    stated, end = [], 0
    for at, cell in enumerate(row):
        if STATEMENT.sub("", cell).strip(",; "):
            break
        if found := STATEMENT.findall(cell):
            stated += [f"{name} = {number}" for name, number in found]
            end = at + 1
    return stated, row[end:]


def _names(statements: list[str]) -> list[str]:
    return [x.split(" = ")[0] for x in statements]


def _results(grid: TextGrid, rows: Lines, context: Context) -> tuple[list[str], Lines]:
    """The header's last headings, and the cells below them. The others only describe the inputs."""
    rests = {line: _leading(row)[1] for line, row in rows.items()}
    whole = [len(rests[n]) for n, row in rows.items() if len(row) == len(grid.header)]
    is_covered = all(len(row) <= len(grid.header) for row in rows.values())
    is_aligned = whole and is_covered and grid.separator != " "
    width = min(whole) if is_aligned else mode(map(len, rests.values()))
    before, header = grid.header[:-width], grid.header[-width:]
    for line, cells in rests.items():
        if len(cells) < width:
            raise Refusal(f"line {line}: it lacks a result. Put a dash in each empty cell")
    if is_aligned:
        return header, {n: x if any(x[:-width]) else x[-width:] for n, x in rests.items()}
    # Counted from the right, a heading of two words would push the others onto wrong columns.
    words = [x for x in header if _IS_WORD.match(x) and not context.is_result(x)]
    if words or any(map(context.is_result, before[-1:])):
        context.doubt(
            f"we took {', '.join(header)} for the headings of the last {width} columns. To "
            "confirm it, head each result with its name in your model"
        )
    return header, rests


def _inherited(own: Lines, context: Context) -> Lines:
    """A row that states only the last inputs of the row above keeps the first ones."""
    filled: Lines = {}
    above: list[str] = []
    for line, stated in own.items():
        if _names(above)[-len(stated) :] == _names(stated):
            stated = above[: -len(stated)] + stated
        filled[line] = above = stated
    kinds = {frozenset(_names(x)) for x in filled.values()}
    for line, stated in filled.items():
        if any(set(_names(stated)) < kind for kind in kinds):
            context.doubt(
                f"line {line} states fewer inputs than others do, and we left the rest at their "
                "base values. To confirm it, state the same inputs on every row"
            )
            break
    return filled
