"""Say which change each row of a pasted table makes, as ``A +20%`` or ``M = 0.1; N = 0.05``."""

import re
from itertools import pairwise

from invlib._numerals import BASE, LOOKALIKES, PLAIN, per_cent_of
from invlib.errors import Refusal
from invlib.ledger._columns import find_roles, guessed_inputs, named_inputs
from invlib.ledger._context import Context, TextGrid, is_amount
from invlib.ledger._groups import DITTO, Column, filled_down, owners_of, steps_by_group
from invlib.ledger._headings import read_brackets, report_scale, symbol, unscaled
from invlib.ledger._markup import LOST, illegible, plain
from invlib.ledger._numbers import rounds_to, shifted

LABELS = ["source", "row"]
NO_SOURCE = "table"
# Each line's label, or what is wrong with it.
_Labels = dict[int, str | Refusal]


def labelled(
    grid: TextGrid, context: Context
) -> tuple[set[int], dict[int, tuple[str, str] | Refusal]]:
    """The columns that label the rows, and each line's source and label or what is wrong with it.

    A line that holds only an input's name gives it to the next line, and is left out.
    """
    header, rows = grid.header, dict(grid.rows)
    whole = {n: row for n, row in rows.items() if len(row) == len(header)}
    columns = [{n: row[at] for n, row in whole.items()} for at in range(len(header))]
    roles = find_roles(header, columns, context)
    cells = {role: columns[at] for role, at in roles.items()}
    sources = filled_down(cells.get("source", dict.fromkeys(whole, NO_SOURCE)))
    used = set(roles.values())
    inputs = named_inputs(header, columns, used, context)
    parts: list[_Labels] = [{n: "; ".join(x) for n, x in grid.settings.items()}]
    # Beside a column that is headed by its input, a per cent only repeats the value.
    if (kind := _kind_of_amount(cells)) and ("name" in roles or not inputs):
        names = cells.get("name", dict.fromkeys(whole, ""))
        for line, following in pairwise(grid.rows):
            if any(rows[line][:1]) and not any(rows[line][1:]) and names.get(following) == "":
                names[following] = rows.pop(line)[0]
        _, power = unscaled(header[roles[kind]])
        report_scale(header[roles[kind]], context)
        amounts = {n: _amount(x, power) for n, x in cells[kind].items() if n in rows}
        parts.append(_changes(names, amounts, kind, context))
        for other in cells.keys() & {"value", "change", "base value"} - {kind}:
            _check_values(parts[-1], cells[other], context)
    elif "row" in roles or "name" in roles:
        parts.append(_as_typed(cells.get("row", cells.get("name", {})), cells.get("source", {})))
    elif not inputs and not _is_set_in_full(grid, context):
        first = 1 if 0 in used else 0
        inputs = guessed_inputs(header, columns, sources, first, context)
    parts += _settings({header[at]: columns[at] for at in inputs}, context)
    used |= set(inputs)
    keys: dict[int, tuple[str, str] | Refusal] = {}
    for line, row in rows.items():
        labels = [part[line] for part in parts if line in part]
        label_cells = [row[at] for at in used] if line in whole else row[:2]
        if lost := next((cell for cell in label_cells if LOST in cell), None):
            keys[line] = illegible(lost)
        elif line not in whole:
            keys[line] = _miscount(row, header)
        elif refusals := [x for x in labels if isinstance(x, Refusal)]:
            keys[line] = refusals[0]
        elif "row" not in roles and any(context.is_result(str(x)) for x in labels):
            keys[line] = Refusal(
                f"{labels[0]} is a result, so it needs a column. Transpose the table"
            )
        elif all(labels) and sources[line]:
            keys[line] = sources[line], "; ".join(dict.fromkeys(map(str, labels))) or "base"
        else:
            keys[line] = Refusal(f"its {'source' if all(labels) else 'label'} is blank; fill it in")
    return used, keys


def _is_set_in_full(grid: TextGrid, context: Context) -> bool:
    """Whether the inputs that the rows state for themselves leave none for the columns."""
    repeats = len(set(map(tuple, grid.settings.values()))) < len(grid.rows)
    return bool(grid.settings) and (not repeats or context.is_result(grid.header[0]))


def _miscount(row: list[str], header: list[str]) -> Refusal:
    words = " ".join(row).strip()
    if not any(map(is_amount, row)):
        return Refusal(
            f"the words {words[:40]!r} stand between rows, and may begin another case. "
            "Delete them, or paste each part alone"
        )
    advice = "Put a dash in each empty cell"
    if len(row) > len(header):
        advice = "Close up any number that is split, or add the heading that is missing"
    return Refusal(
        f"it has {len(row)} cells, but the header has {len(header)} ({', '.join(header)}). {advice}"
    )


def _kind_of_amount(cells: dict[str, Column]) -> str | None:
    """The column that states each change best. A bare "Change" may hold values or per cents."""
    has_per_cents = any("%" in x for x in cells.get("change", {}).values())
    order = ["per cent", "change", "value"] if has_per_cents else ["per cent", "value", "change"]
    return next((kind for kind in order if kind in cells), None)


def _as_typed(column: Column, sources: Column) -> _Labels:
    """Whole labels. A bare per cent changes the input above, unless its row names a source."""
    labels: _Labels = {}
    name = ""
    for line, cell in column.items():
        label = "" if cell.lower() in DITTO else cell
        is_bare = is_amount(cell) and cell.endswith("%") and sources.get(line, "").lower() in DITTO
        if is_bare and name[:1].isalpha():
            label = f"{name} {cell}"
        labels[line] = label
        name = re.split(r"[\s=+-]", label.translate(LOOKALIKES))[0]
    return labels


def _changes(names: Column, amounts: Column, kind: str, context: Context) -> _Labels:
    """Labels from a column of names and one of values or per cents."""
    base = {n for n, x in amounts.items() if _is_base(names[n], x, kind)}
    names = {n: "" if n in base and BASE.fullmatch(names[n]) else names[n] for n in amounts}
    changing = {n: x for n, x in amounts.items() if is_amount(x) and n not in base}
    owners = owners_of(names, changing, context)
    if kind == "value" and any(_is_bare_per_cent(n, changing, owners) for n in changing):
        context.doubt(
            "we read each per cent under Value as a change. If it is one, give it a sign. "
            "For a rate of 5%, write 0.05"
        )
    labels: _Labels = {}
    for line, amount in amounts.items():
        name = _input_name(owners[line], context)
        if line in base:
            labels[line] = "base"
        elif amount.translate(LOOKALIKES).lower().strip("-") in DITTO:
            is_whole_label = names[line].lower() not in DITTO and not context.is_input(name)
            labels[line] = names[line] if is_whole_label else ""
        elif line not in changing:
            labels[line] = Refusal(f"{amount!r} is not a value or a per cent; write it like -20")
        elif BASE.fullmatch(name):
            labels[line] = Refusal(f"the base case changes nothing, but its row has {amount!r}")
        elif not name:
            labels[line] = Refusal(
                f"{amount!r} has no input's name beside or above it. "
                "Put each name on the first row of its group"
            )
        elif is_amount(name):
            labels[line] = Refusal(
                f"{name!r} stands where an input's name should. Close up any space inside a number"
            )
        elif kind == "per cent" or amount.endswith("%"):
            labels[line] = f"{name} {amount.removesuffix('%').strip()}%"
        elif kind == "value":
            labels[line] = f"{name} = {amount.replace(' ', '')}"
        else:
            labels[line] = Refusal(
                f"{amount!r} may be a value or a per cent; head it Value or % change"
            )
    return labels


def _is_bare_per_cent(line: int, amounts: Column, owners: Column) -> bool:
    group = {n: x for n, x in amounts.items() if owners[n] == owners[line]}
    return amounts[line].endswith("%") and not _is_signed_per_cent(amounts[line], group)


def _is_base(name: str, amount: str, kind: str) -> bool:
    """A row that is called the base case changes nothing, unless it gives a per cent."""
    if BASE.fullmatch(name):
        return kind == "value" or not re.search("[1-9]", amount)
    return bool(BASE.fullmatch(amount))


def _check_values(labels: _Labels, values: Column, context: Context) -> None:
    """A value beside a per cent is the input before or after its change, or our base is wrong."""
    for line, label in labels.items():
        change = re.fullmatch(r"(\w+) (?:=.*|(.+)%)", str(label).translate(LOOKALIKES))
        base = context.base_value(change[1]) if change else None
        if not (change and base is not None and is_amount(values[line])):
            continue
        number = (change[2] or "0").replace(" ", "").replace(",", ".")
        moved = base * (1 + float(number) / 100) if PLAIN.fullmatch(number) else base
        if not any(rounds_to(x, values[line]) for x in (base, moved, moved - base)):
            context.doubt(
                f"line {line} has {values[line]} beside {label}, but your inputs give {moved:g}. "
                f"Check the base value of {change[1]}, or delete the column that is wrong"
            )
            return


def _amount(cell: str, power: int) -> str:
    """An input's value at its true scale, without the mark that may single out the base case."""
    value = re.sub(r"(?<=[\d%]) *(?:[*∗†‡]+|\(base\w*(?: \w+)?\))$", "", cell, flags=re.I)
    value = re.sub(r"\s", " ", value)
    value = re.sub(r"^(?:[$€£₹]|Rs\.?) *(?=\d)", "", value)
    if not (power and is_amount(value)):
        return value
    if not re.fullmatch(r"[-−+]?\d*\.?\d+", value):
        raise Refusal(f"{value!r} stands under a scaled heading; write it like 1234.50")
    return shifted(value, power)


def _input_name(words: str, context: Context) -> str:
    """The name without its unit. A scale or a per cent sign is more than a unit, so it stays."""
    if "%" in words or unscaled(words)[1]:
        return words
    if stated := re.fullmatch(r"(\w+) *(?:\( *=?|=) *(\d[\d.,]*) *\)?", words):
        name, number = stated.groups()
        if (base := context.base_value(name)) is None or not rounds_to(base, number):
            context.doubt(
                f"we took {words!r} to state the base value of {name}. Give it that value in "
                f"the inputs, or write only {name}"
            )
        return name
    name = symbol(words, context)
    read_brackets(words.replace(f"({name})", ""), name, [], context)
    return name.rstrip("*∗") if context.is_input(name) else name


def _settings(inputs: dict[str, Column], context: Context) -> list[_Labels]:
    """Labels from columns that are each headed by an input."""
    full = next((x for x in inputs.values() if all(x.values())), None)
    parts = []
    for heading, column in inputs.items():
        bare, power = unscaled(plain(heading))
        report_scale(heading, context)
        changed = per_cent_of(bare)
        name = _input_name(changed or bare, context)
        if power:
            read_brackets(heading, name, [], context)
        values = _repeated(heading, column, full, context) if full else filled_down(column)
        labels: _Labels = {}
        for line, cell in values.items():
            value = _amount(cell, power).replace(" ", "")
            # If every column has gaps, a blank may as well mean the base case.
            if not value or not (column[line] or full):
                labels[line] = Refusal(f"the cell under {heading} is blank; fill in its value")
            elif BASE.fullmatch(cell):
                labels[line] = "base"
            elif not is_amount(_amount(cell, power)):
                labels[line] = Refusal(f"{cell!r} is not a value of {name}; fill in its value")
            elif changed or _is_signed_per_cent(value, values):
                labels[line] = f"{name} {value.removesuffix('%')}%"
            elif "%" in name + value:
                raise Refusal(
                    f"the per cents under {heading} may be values or changes. Write 5% as 0.05, "
                    f"or head the column '% change in {symbol(heading, context).strip('% ')}'"
                )
            else:
                labels[line] = f"{name} = {value}"
        parts.append(labels)
    return parts


def _is_signed_per_cent(value: str, column: Column) -> bool:
    is_signed = any(x.translate(LOOKALIKES).startswith(("+", "-")) for x in column.values())
    return value.endswith("%") and is_signed


def _repeated(heading: str, column: Column, full: Column, context: Context) -> Column:
    """A blank surely repeats the value above only if each group runs through the same steps."""
    values = owners_of(column, full, context)
    steps = steps_by_group(values, full)
    if not all(column.values()) and any(x != steps[0] for x in steps):
        context.doubt(
            f"we took each blank under {heading} to repeat the value above it, but it may stand "
            "for the base value. Fill in the blanks"
        )
    return values
