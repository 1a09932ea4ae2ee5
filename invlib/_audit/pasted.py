"""Find the columns and the row labels of a table, however it was typed or pasted."""

import csv
import re
from collections.abc import Iterator
from itertools import product

from invlib._numerals import LOOKALIKES
from invlib._reader import HEADER_WITHIN

LABELS = ["source", "row"]
NO_SOURCE = "table"
Lines = dict[int, list[str]]

DITTO = {"", '"', "''", "”", "“", "″", "〃", "„", ",,", "do", "do.", "-do-", "ditto"}
_ROLES = {
    "source": r"source",
    "row": r"rows?",
    "name": r"(changing |changed |varying )?(parameters?|inputs?)( changed| varied)?",
    "per cent": r"(?=.*(%|per ?cent))(?=.*(change|variation|Δ))(?!.* in (?!(the )?param)).*|%",
    "value": r"(parameter |new |changed )?values?( of (the )?parameters?)?",
    "change": r"changes?|variations?",
}
_AMOUNT = re.compile(r"[-+]? *[\d.,]+(e[-+]?\d+)? *%?")
# An empty line, or a rule or fence of Markdown.
_RULE = re.compile(r"[\s,;|]*|[\s|:+=-]*[-=]{2}[\s|:+=-]*|```\w*")
_QUOTED = re.compile(
    r'(?:^|(?<=[,;\t|])) *"(?! *[,;\t|\n])(?:[^"]|"")*(?<![,;\t|\n])"', re.MULTILINE
)
# Stand-ins for a quote left open, and for a line break or a bar inside a cell.
_QUOTE, _BREAK, _BAR = "\0\1\2"


def split(text: str) -> tuple[list[str], Lines]:
    """The header, and the cells of each line below it."""
    text = _QUOTED.sub(lambda cell: cell[0].replace("\n", _BREAK), re.sub(r"\r\n?", "\n", text))
    lines = {n: x for n, x in enumerate(text.split("\n"), 1) if not _RULE.fullmatch(x)}
    if not lines:
        return [], {}

    def likeness(choice: tuple[str, int]) -> tuple[int, int]:
        separator, top = choice
        header = _cells(lines[top], separator)
        below = [_cells(lines[n], separator) for n in lines if top < n <= top + HEADER_WITHIN]
        is_words = len(header) > 1 and not any(map(_is_amount, header))
        roles = set(map(_role, header)) - {None}
        # A space also parts the words of a title, so it needs the most to show for it.
        if separator == " " and any(re.search(r"[\t;|]|,\S", cell) for cell in header):
            is_words = False
        fitting = sum(len(row) == len(header) or separator == " " for row in below)
        return is_words * (1 + len(roles)), is_words * (1 + fitting * (separator != " "))

    separator, top = max(product("\t,;| ", list(lines)[:HEADER_WITHIN]), key=likeness)
    rows = {n: _cells(line, separator) for n, line in lines.items() if n >= top}
    for number, row in rows.items():
        if _QUOTE in row:
            raise ValueError(f"line {number}: a quote is opened and not closed")
    header = rows.pop(top)
    if separator == " ":
        header = _joined(header)
        rows = {n: _regrouped(row, header) for n, row in rows.items()}
    return header, rows


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    if separator == "|":
        line = re.sub(r"^\s*\|(.*)\|\s*$", r"\1", line).replace(r"\|", _BAR)
    # A quote that stands alone in its cell is a ditto mark.
    line = re.sub(rf'(^|[{separator}]) *" *(?=[{separator}]|$)', r"\1〃", line)
    (cells,) = csv.reader([line + "\n"], delimiter=separator, skipinitialspace=True)
    return [
        _QUOTE if "\n" in x else x.replace(_BREAK, "\n").replace(_BAR, "|").strip() for x in cells
    ]


def _joined(words: list[str]) -> list[str]:
    """Put together a heading of two words, such as ``% change`` or ``TC ($)``."""
    text = re.sub(
        r"(?i)(?<=%) (?=change)|(?<=parameter) (?=value$)| (?=[(\[])", "\1", " ".join(words)
    )
    return [word.replace("\1", " ") for word in text.split(" ")]


def _regrouped(words: list[str], header: list[str]) -> list[str]:
    """Spaces leave no blank cells, so count the numbers from the right. The rest are labels."""
    roles = [role for role in map(_role, header) if role]
    cut = len(words) - len(header) + len(roles)
    labels = words[: max(cut, 0)]
    if roles[:1] == ["source"]:
        length = 2 if labels[1:] and labels[0].lower() in ("table", "example") else 1
        length -= length == 2 and not labels[1][0].isdigit()
        labels = [" ".join(labels[:length]), " ".join(labels[length:])][: len(labels)]
    elif roles == ["row"] and labels:
        labels = [" ".join(labels)]
    # Anything but a change here means that a number is missing, and the cells have slid.
    last = "".join(labels[-1:])
    is_change = re.search(r"[%=]|^base$", last, re.IGNORECASE) or (
        _is_amount(last) and "row" not in roles
    )
    if not is_change and roles != ["name"]:
        return words
    return [""] * (len(roles) - len(labels)) + labels + words[cut:]


def _role(heading: str) -> str | None:
    return next((role for role, x in _ROLES.items() if re.fullmatch(x, heading, re.I)), None)


def _is_amount(cell: str) -> bool:
    return bool(_AMOUNT.fullmatch(cell.translate(LOOKALIKES)))


def label_columns(header: list[str], rows: Lines) -> dict[str, int]:
    """Which column plays each role. With no other label, the first names or sets the input."""
    roles: dict[str, int] = {}
    found = list(map(_role, header))
    for at, role in enumerate(found):
        # Away from the input's name, a "Value" or a "% change" is a result.
        is_near = role == "name" or at <= len(roles) or "name" in found[max(at - 1, 0) : at + 2]
        if role and (role in LABELS or (is_near and "row" not in found)):
            roles.setdefault(role, at)
    first = int(roles.get("source") == 0)
    if not roles.keys() & {"row", "name"} and first not in roles.values() and header[first:]:
        cells = [row[first] for row in rows.values() if row[first:] and row[first] not in DITTO]
        is_input = len(roles) == first and header[first] and all(map(_is_amount, cells))
        roles["setting" if is_input else "name"] = first
    return roles


def labelled(
    header: list[str], rows: Lines, roles: dict[str, int]
) -> Iterator[tuple[int, tuple[str, str] | ValueError]]:
    """Each line's source and row, with blank and ditto cells filled in from above."""
    above = {"source": "" if "source" in roles else NO_SOURCE, "name": ""}
    for line, row in rows.items():
        try:
            if len(row) != len(header):
                raise ValueError(f"it has {len(row)} cells, but the header has {len(header)}")
            cells = {role: row[at] for role, at in roles.items() if row[at].lower() not in DITTO}
            above["source"] = cells.get("source", above["source"])
            label = _label(cells, above["name"], header[roles.get("setting", 0)])
            if not (label and above["source"]):
                raise ValueError("its source and its row must both be filled in")
            above["name"] = re.split(r"[\s=+-]", label.translate(LOOKALIKES))[0]
            yield line, (above["source"], label)
        except ValueError as error:
            yield line, error


def _label(cells: dict[str, str], last_name: str, heading: str) -> str:
    if "setting" in cells:
        return f"{heading} = {cells['setting']}"
    if "row" in cells:
        # A row that names its own source goes on from no other.
        is_bare = (
            "source" not in cells
            and last_name
            and _is_amount(cells["row"])
            and cells["row"].endswith("%")
        )
        return f"{last_name} {cells['row']}" if is_bare and last_name[0].isalpha() else cells["row"]
    name = cells.get("name", last_name)
    role = next((role for role in ("per cent", "change", "value") if role in cells), None)
    if role is None or not _is_amount(amount := cells[role]):
        return cells.get("name", "") if role is None or "name" in cells else cells[role]
    if role == "change" and not amount.endswith("%"):
        raise ValueError(f"{amount!r} may be a value or a per cent; head it Value or % change")
    if role == "value" and not amount.endswith("%"):
        return name and f"{name} = {amount}"
    return name and f"{name} {amount.removesuffix('%').strip()}%"
