"""Say which change each row of a pasted table makes, as ``A +20%`` or ``M = 0.1; N = 0.05``."""

import re
from collections.abc import Iterable
from itertools import groupby, pairwise

from invlib._numerals import LOOKALIKES, PLAIN, per_cent_of
from invlib._reader import Note
from invlib.ledger._headings import SCALE, role, shifted, unscaled
from invlib.ledger._markup import plain
from invlib.ledger._pasted import Lines, is_amount

LABELS = ["source", "row"]
NO_SOURCE = "table"
DITTO = {"", '"', "''", "”", "“", "″", "〃", "„", ",,", "do", "do.", "-do-", "ditto"}
Column = dict[int, str]

_AMOUNTS = ("per cent", "change", "value")
# A star marks an optimum, and nearly every paper keeps these letters for its results.
_RESULT = re.compile(r".*[*∗].*|(T|Q|T[CP]\w*|[tT]_?[\d₀-₉])( *\(.*\))?")


def labelled(
    header: list[str], rows: Lines, note: Note
) -> tuple[set[int], dict[int, tuple[str, str] | ValueError]]:
    """The columns that label the rows, and each line's source and label or what is wrong with it.

    A line that holds only an input's name gives it to the next line, and is left out.
    """
    whole = {n: row for n, row in rows.items() if len(row) == len(header)}
    columns = [{n: row[at] for n, row in whole.items()} for at in range(len(header))]
    roles = _roles(header, columns)
    cells = {role: columns[at] for role, at in roles.items()}
    sources = _filled(cells["source"]) if "source" in cells else dict.fromkeys(whole, NO_SOURCE)
    used, lines = set(roles.values()), list(rows)
    if kind := next((x for x in _AMOUNTS if x in roles), None):
        names = cells.get("name", dict.fromkeys(whole, ""))
        for line, following in pairwise(rows):
            if rows[line][0] and not any(rows[line][1:]) and names.get(following) == "":
                names[following] = rows[line][0]
                lines.remove(line)
        _, power = unscaled(header[roles[kind]])
        amounts = {n: _amount(x, power) for n, x in cells[kind].items() if n in lines}
        labels = _changes(names, amounts, kind, note)
    elif "row" in roles or "name" in roles:
        labels = _as_typed(cells.get("row", cells.get("name", {})), cells.get("source", {}))
    else:
        first = 1 if roles.get("source") == 0 else 0
        inputs = _inputs(header, columns, sources, first, note)
        used |= set(inputs)
        labels = _settings([(header[at], columns[at]) for at in inputs], list(whole), note)
    keys: dict[int, tuple[str, str] | ValueError] = {}
    for line in lines:
        if line not in whole:
            count = f"it has {len(rows[line])} cells, but the header has {len(header)}"
            keys[line] = ValueError(count)
        elif isinstance(label := labels[line], ValueError):
            keys[line] = label
        elif label and sources[line]:
            keys[line] = sources[line], label
        else:
            keys[line] = ValueError(f"its {'source' if label else 'label'} is blank; fill it in")
    return used, keys


def _roles(header: list[str], columns: list[Column]) -> dict[str, int]:
    """Which column plays each role. With no other label, a first column of words has the names."""
    found = list(map(role, header))
    first = 1 if found[:1] == ["source"] else 0
    is_named = False
    if not {"row", "name"} & set(found) and first < len(header) and not found[first]:
        cells = [x for x in columns[first].values() if x.lower() not in {*DITTO, "base"}]
        words = [x for x in cells if not is_amount(_amount(x, 0))]
        is_named = 2 * len(words) >= len(cells) or not header[first]
        has_repeats = len(set(words)) < len(words)
        is_grouped = has_repeats or any(x in DITTO for x in columns[first].values())
        if is_named and (is_grouped or not header[first]):
            found[first] = "name"
    roles: dict[str, int] = {}
    for at, kind in enumerate(found):
        beside_name = "name" in found[max(at - 1, 0) : at + 2]
        if beside_name and not (kind or header[at]) and any(columns[at].values()):
            kind = "change"
        # Away from the input's name, a "Value" or a "% change" is a result.
        is_near = at <= len(roles) or beside_name
        if kind and (kind in LABELS or (is_near and "row" not in found)):
            roles.setdefault(kind, at)
    if is_named:
        roles["name"] = first
    return roles


def _filled(column: Column) -> Column:
    """Each blank or ditto cell repeats the one above."""
    filled, above = {}, ""
    for line, cell in column.items():
        if cell.lower() not in DITTO:
            above = cell
        filled[line] = above
    return filled


def _as_typed(column: Column, sources: Column) -> dict[int, str | ValueError]:
    """Whole labels. A bare per cent changes the input above, unless its row names a source."""
    labels: dict[int, str | ValueError] = {}
    name = ""
    for line, cell in column.items():
        label = "" if cell.lower() in DITTO else cell
        is_bare = is_amount(cell) and cell.endswith("%") and sources.get(line, "").lower() in DITTO
        if is_bare and name[:1].isalpha():
            label = f"{name} {cell}"
        labels[line] = label
        name = re.split(r"[\s=+-]", label.translate(LOOKALIKES))[0]
    return labels


def _changes(names: Column, amounts: Column, kind: str, note: Note) -> dict[int, str | ValueError]:
    """Labels from a column of names and one of values or per cents."""
    changing = {n: x for n, x in amounts.items() if is_amount(x)}
    owners = _owners({n: names[n] for n in amounts}, changing, note)
    if (
        kind == "value"
        and any(changing)
        and all(re.fullmatch(r"\d.*%", x) for x in changing.values())
    ):
        note("read each per cent under Value as a change. For a rate of 5%, write 0.05")
    labels: dict[int, str | ValueError] = {}
    for line, amount in amounts.items():
        name = _symbol(owners[line])
        if line not in changing:
            labels[line] = next((x for x in (names[line], amount) if x.lower() not in DITTO), "")
        elif not name:
            labels[line] = ValueError(
                f"{amount!r} has no input's name beside or above it. "
                "Put each name on the first row of its group"
            )
        elif is_amount(name):
            labels[line] = ValueError(
                f"{name!r} stands where an input's name should. Close up any space inside a number"
            )
        elif kind == "per cent" or amount.endswith("%"):
            labels[line] = f"{name} {amount.removesuffix('%').strip()}%"
        elif kind == "value":
            labels[line] = f"{name} = {amount.replace(' ', '')}"
        else:
            labels[line] = ValueError(
                f"{amount!r} may be a value or a per cent; head it Value or % change"
            )
    return labels


def _amount(cell: str, power: int) -> str:
    """An input's value at its true scale, without the star that may mark the base case."""
    value = re.sub(r"(?<=[\d%]) *[*∗†‡]+$", "", cell)
    if not (power and is_amount(value)):
        return value
    if not re.fullmatch(r"[-−+]?\d*\.?\d+", value):
        raise ValueError(f"{value!r} stands under a scaled heading; write it like 1234.50")
    return shifted(value, power)


def _symbol(name: str) -> str:
    """The name without a unit such as ($). A scale or a per cent sign is more than a unit."""
    return name if SCALE.search(name) else re.sub(r"(?<=\w) +\([^()%]*\)$", "", name)


def _owners(names: Column, amounts: Column, note: Note) -> Column:
    """Each row's name, where a group of rows states it once: at its top, or further down."""
    down = _filled(names)
    stated = [name for name, _ in groupby(names[n] for n in amounts if names[n])]
    if not stated or all(names[n] for n in amounts) or DITTO & set(stated):
        return down
    size, spare = divmod(len(amounts), len(stated))
    even = down | {n: stated[min(at // size, len(stated) - 1)] for at, n in enumerate(amounts)}
    groups, lines = _groups(down, amounts), list(amounts)
    is_topped = bool(down[lines[0]])
    # A name that was added to the very first row says nothing of where the others stand.
    places = {at % size for at, n in enumerate(lines) if at > 0 and names[n]}
    is_regular = not spare and len(places) == 1 and all(names[n] in ("", even[n]) for n in lines)
    is_even = is_regular and even != down and _is_orderly(_groups(even, amounts))
    if is_even and not (is_topped and _is_orderly(groups)):
        note(f"took {', '.join(stated)} to stand inside groups of {size} rows each")
        return even
    if is_even:
        note(f"began each group at its name. If each has {size} rows, move the names up")
    elif is_topped and not _is_orderly(groups) and (at := _first_stray(groups)):
        doubt = (
            f"line {lines[at]}: {amounts[lines[at]]!r} may belong to the name above it "
            "or to the one below. Write the name on every row"
        )
        # Names below the tops of their groups would nearly always spoil the first group too.
        if at < len(groups[0]):
            raise ValueError(doubt)
        note(doubt)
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


def _groups(owners: Column, amounts: Column) -> list[list[float]]:
    digits = {n: PLAIN.search(x.translate(LOOKALIKES).replace(" ", "")) for n, x in amounts.items()}
    numbers = {n: float(x[0].replace(",", ".")) if x else 0 for n, x in digits.items()}
    return [[numbers[n] for n in lines] for _, lines in groupby(amounts, owners.get)]


def _is_orderly(groups: list[list[float]]) -> bool:
    """Whether the groups take the same steps, or each only rises or only falls."""
    if len(groups) > 1 and all(x == groups[0] for x in groups):
        return True
    return all(x in (sorted(set(x)), sorted(set(x), reverse=True)) for x in groups)


def _inputs(
    header: list[str], columns: list[Column], sources: Column, first: int, note: Note
) -> range:
    """The columns that set inputs: as many as tell the rows apart, and none in a lone example."""
    if first == len(header):
        return range(0)
    heading = plain(header[first])
    if len(sources) == 1:
        (cell,) = columns[first].values()
        if _RESULT.fullmatch(heading) or first == len(header) - 1:
            return range(0)
        if _is_computed([cell]):
            note(
                f"read {heading} as a result. If it is an input, add a column row: '{heading} = …'"
            )
            return range(0)
        note(f"read {heading} as an input. If it is a result, add a column row that says 'base'")
    elif _RESULT.fullmatch(heading):
        note(f"read {header[first]} as an input. If it is a result, put the rows' labels before it")
    end = first + 1
    while end < len(header) - 1:
        keys = list(
            zip(sources.values(), *(_filled(x).values() for x in columns[first:end]), strict=True)
        )
        cells = [x for x in columns[end].values() if x.lower() not in DITTO]
        is_result = _RESULT.fullmatch(plain(header[end])) or _is_computed(cells)
        if len(set(keys)) == len(keys) or is_result or not all(map(is_amount, cells)):
            break
        end += 1
    return range(first, end)


def _is_computed(cells: Iterable[str]) -> bool:
    """Results differ from row to row, and have more digits than an author would choose."""
    digits = [x.lstrip("0.,-−") if re.search(r"[.,]\d", x) else "" for x in cells]
    return len(set(digits)) == len(digits) and all(len(re.findall(r"\d", x)) > 2 for x in digits)


def _settings(
    inputs: list[tuple[str, Column]], lines: list[int], note: Note
) -> dict[int, str | ValueError]:
    """Labels from columns that are each headed by an input."""
    if not inputs:
        return dict.fromkeys(lines, "base")
    full = next((x for _, x in inputs if all(x.values())), None)
    parts: dict[int, list[str]] = {line: [] for line in lines}
    wrong: dict[int, str | ValueError] = {}
    for heading, column in inputs:
        name, power = unscaled(plain(heading))
        values = _owners(column, full, note) if full else _filled(column)
        for line, value in values.items():
            # If every column has gaps, a blank may as well mean the base case.
            if not value or not (column[line] or full):
                wrong[line] = ValueError(f"the cell under {heading} is blank; fill in its value")
            elif value.lower() == "base":
                parts[line].append("base")
            elif not is_amount(value := _amount(value, power)):
                wrong[line] = ValueError(f"{value!r} is not a value of {name}")
            elif changed := per_cent_of(name):
                parts[line].append(f"{changed} {value.removesuffix('%').strip()}%")
            else:
                parts[line].append(f"{_symbol(name)} = {value.replace(' ', '')}")
    return {line: wrong.get(line, "; ".join(parts[line])) for line in lines}
