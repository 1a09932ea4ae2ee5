"""Find the header and the cells of a table, however it was typed or pasted."""

import csv
import re
from itertools import product
from typing import NamedTuple

from invlib._numerals import LOOKALIKES, per_cent_of
from invlib._reader import HEADER_WITHIN, Note
from invlib.ledger._headings import SCALE, UNIT, role, stacked
from invlib.ledger._markup import plain, unstressed, untabulated

Lines = dict[int, list[str]]

_AMOUNT = re.compile(r"[-+]? *[.,]?\d[\d.,]*( \d{3}[\d.,]*)*(e[-+]?\d+)? *%?", re.IGNORECASE)
_NUMERAL = re.compile(r"\W*(rs\W*|us\$)?\d", re.IGNORECASE)
# An empty line, or a rule or fence of Markdown.
_RULE = re.compile(r"[\s,;|]*|[\s|:+=-]*(?:[-=]{2}|:-|-\|-)[\s|:+=-]*|```\w*")
_QUOTED = re.compile(
    r'(?:^|(?<=[,;\t|])) *"(?! *[,;\t|\n])(?:[^"]|"")*(?<![,;\t|\n])"', re.MULTILINE
)
# Spaces that part no cells.
_PHRASE = re.compile(
    r" *\([^()]*\)| *\[[^][]*\]|\$(?![\s)])[^$]*[^\s(]\$|\*\*[^*\s][^*]*\*\*|(?<=\w) [_₀-₉ₐ-ₜ]"
    r"|(?<=\d) %(?! change)| ?[×x] ?10(?=[-−^⁻¹²³⁴-⁹])| × 10|(?<!\S)(?:rs\.?|[$€£₹]) \d"
    r"|\b(?:table|example) \d|(?:%|percent(?:age)?) change(?: in )?|change in |changing param",
    re.IGNORECASE,
)
_STATEMENT = re.compile(r"(\w+\*?(?:\([^()]*\))?\*?) *= *((?:Rs\.? *)?[-−$]?\.?\d(?:[\d.,]*\d)?)")
# Stand-ins for a quote left open, and for a line break or a separator inside a cell.
_QUOTE, _BREAK, _KEPT = "\0\1\2"


class _Likeness(NamedTuple):
    """How much a line looks like the header. An earlier field outweighs all later ones."""

    is_possible: bool = False
    has_separator: bool = False
    has_row_column: bool = False
    has_numbers_next: bool = False
    roles: int = 0
    fitting_rows: int = 0


def split(text: str, note: Note) -> tuple[list[str], Lines]:
    """The header, and the cells of each line below it."""
    text = untabulated(re.sub(r"\r\n?", "\n", text))
    if stated := _statements(text):
        return [name for name, _ in stated], {1: [number for _, number in stated]}
    text = _QUOTED.sub(lambda cell: cell[0].replace("\n", _BREAK), text)
    lines = {n: x for n, x in enumerate(text.split("\n"), 1) if not _RULE.fullmatch(x)}
    if not lines:
        return [], {}
    separator, top = _find_header(lines)
    rows = {n: _cells(line, separator) for n, line in lines.items() if n > top}
    header = _cells(lines[top], separator, is_header=True)
    for number, row in ({top: header} | rows).items():
        if _QUOTE in row:
            raise ValueError(f"line {number}: a quote is opened and not closed")
    titles = {n: line for n, line in lines.items() if n < top}
    if titles and separator != " ":
        upper = _cells(titles[max(titles)], separator, is_header=True)
        if any(upper[1:]) and _is_upper_row(upper, header):
            header = stacked((upper + [""] * len(header))[: len(header)], header)
            del titles[max(titles)]
    if rows:
        first = rows[min(rows)]
        if len(first) == len(header) and all(map(UNIT.fullmatch, first)):
            header = stacked(header, rows.pop(min(rows)))
    _check_titles(titles, header, note)
    rows = _without_captions(header, rows, note)
    if _lacks_first_heading(header, rows, separator):
        header = ["", *header]
    header, rows = _in_one_table(header, rows, separator)
    return header, _unwrapped(header, rows, note)


def is_amount(cell: str) -> bool:
    return bool(_AMOUNT.fullmatch(cell.translate(LOOKALIKES)))


def _statements(text: str) -> list[tuple[str, str]]:
    """The results of a text such as ``T = 0.33 and TC = 734.85``, if it says nothing else."""
    words = plain(text)
    rest = re.sub(r"and|[\s,;.]", "", _STATEMENT.sub("", words))
    return [] if rest else _STATEMENT.findall(words)


def _cells(line: str, separator: str, *, is_header: bool = False) -> list[str]:
    if separator == " ":
        cells = _PHRASE.sub(lambda x: x[0].replace(" ", _KEPT), " ".join(line.split())).split()
    else:
        if separator == "|":
            line = re.sub(r"^\s*\|(.*)\|\s*$", r"\1", line).replace(r"\|", _KEPT)
        if separator == "," and is_header:
            line = re.sub(r'\([^()"]*\)', lambda x: x[0].replace(",", _KEPT), line)
        # A quote that stands alone in its cell is a ditto mark.
        line = re.sub(rf'(^|[{separator}]) *" *(?=[{separator}]|$)', r"\1〃", line)
        (cells,) = csv.reader([line + "\n"], delimiter=separator, skipinitialspace=True)
    clean = unstressed if is_header else plain
    return [
        _QUOTE if "\n" in x else clean(x.replace(_BREAK, "\n").replace(_KEPT, separator).strip())
        for x in cells
    ]


def _find_header(lines: dict[int, str]) -> tuple[str, int]:
    """The separator and the line of words that best fit the numbers below them."""
    separators, start = "\t;|, ", list(lines)[: 2 * HEADER_WITHIN]
    parted = {x: [_cells(lines[n], x) for n in start] for x in separators}

    def likeness(choice: tuple[str, int]) -> _Likeness:
        separator, at = choice
        header = _trimmed(_cells(lines[start[at]], separator, is_header=True))
        if len(header) < 2 or any(map(is_amount, header)) or all(map(UNIT.fullmatch, header)):
            return _Likeness()
        if separator == " " and re.search(r"[;|]|,\S", _PHRASE.sub("", lines[start[at]])):
            return _Likeness()
        roles = set(map(role, header)) - {None}
        below = [
            row for row in parted[separator][at + 1 :] if not all(map(UNIT.fullmatch, row[1:]))
        ]
        counts = list(map(_count_numbers, below))
        if separator == " ":
            fitting = sum(max(len(header) - len(roles), 1) <= x <= len(header) for x in counts)
        else:
            fitting = sum(
                x > 0 and len(y) >= len(header) for x, y in zip(counts, below, strict=True)
            )
        # A space also parts the words of a title, so any other separator that fits comes first.
        is_marked = separator != " " and ("row" in roles or fitting > 0)
        return _Likeness(
            is_possible=True,
            has_separator=is_marked,
            has_row_column=is_marked and "row" in roles,
            has_numbers_next=any(counts[:1]),
            roles=len(roles),
            fitting_rows=fitting,
        )

    separator, at = max(product(separators, range(len(start[:HEADER_WITHIN]))), key=likeness)
    return separator, start[at]


def _count_numbers(row: list[str]) -> int:
    """None count unless one stands past the first cell, since a caption may begin with a number."""
    found = [bool(_NUMERAL.match(cell)) for cell in row]
    return sum(found) if any(found[1:]) else 0


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((at + 1 for at, cell in enumerate(cells) if cell), default=0)]


def _is_upper_row(upper: list[str], header: list[str]) -> bool:
    """Whether the line above the header is a part of it, and no title."""
    if len(_trimmed(upper)) > len(header) or any(map(is_amount, upper)):
        return False
    is_partial = any(map(UNIT.fullmatch, _trimmed(header)[: len(upper)]))
    if is_partial and not upper[0].lower().startswith("table"):
        return True
    return any(
        role(x) or per_cent_of(plain(x)) is not None or SCALE.search(plain(x)) for x in upper[1:]
    )


def _check_titles(titles: dict[int, str], header: list[str], note: Note) -> None:
    """A title may say what the numbers mean, but not to which columns that applies."""
    headings = list(map(plain, header))
    for number, title in titles.items():
        if SCALE.search(plain(title)) and not any(map(SCALE.search, headings)):
            note(f"line {number} may state a scale. If so, put it in a heading: 'TC (×10^3)'")
        pattern = r"(?:%|per ?cent(?:age)?) changes? in\b(?! +(?:the +)?param)(?P<ends_line>\W*$)?"
        if (said := re.search(pattern, title, re.I)) and not any(map(per_cent_of, headings)):
            advice = f"line {number} speaks of per cent changes. Head each like 'TC (% change)'"
            if said["ends_line"] is not None:
                raise ValueError(f"{advice}, in a header of one line")
            note(f"{advice}, or it is read as a plain result")


def _repeats(header: list[str], row: list[str]) -> bool:
    return any(row[1:]) and _trimmed(row)[1:] == [plain(x) for x in _trimmed(header)[1:]]


def _without_captions(header: list[str], rows: Lines, note: Note) -> Lines:
    """Drop the prose after a table's last row. Between two rows it may change their meaning."""
    captions, is_past_end = [], True
    for number, row in reversed(rows.items()):
        is_full = len(row) == len(header) and any(row[min(2, len(row) - 1) :])
        is_prose = re.match(r"(?i)table \d|notes?\b|[*†]|.*[^\W\d]{2} [^\W\d]{2}", " ".join(row))
        if is_past_end and is_prose and not is_full and not any(map(is_amount, row[1:])):
            captions.append(number)
        else:
            is_past_end = _repeats(header, row)
    if captions:
        note(f"skipped the words on line {', '.join(map(str, reversed(captions)))}")
    return {n: row for n, row in rows.items() if n not in captions}


def _lacks_first_heading(header: list[str], rows: Lines, separator: str) -> bool:
    """A blank first heading leaves no trace among spaces, or if the paste lost its first tab."""
    named = [row for row in rows.values() if row[0][:1].isalpha() and any(row[1:])]
    is_longer = all(len(_trimmed(row)) == len(header) + 1 for row in named)
    is_labelled = {"source", "row", "name"} & set(map(role, header))
    return bool(separator in "\t " and named and header[0] and is_longer and not is_labelled)


def _in_one_table(header: list[str], rows: Lines, separator: str) -> tuple[list[str], Lines]:
    """Give each row the header's width, and join tables that have the same results."""
    names, name = {}, plain(header[0])
    for number, row in rows.items():
        if _repeats(header, row):
            name = row[0]
        else:
            names[number] = name
    if set(names.values()) - {plain(header[0])} and role(header[0]):
        names = dict.fromkeys(rows, "")
    rows = {n: rows[n] for n in names}
    if separator == " ":
        rows = _regrouped(header, rows)
    # Among commas, one cell too many may be a decimal comma, whatever the last cell holds.
    elif separator != "," or len(set(map(len, rows.values()))) == 1:
        for number, row in rows.items():
            if len(_trimmed(row)) <= len(header) and len(row) >= len(_trimmed(header)):
                rows[number] = (row + [""] * len(header))[: len(header)]
    if len(set(names.values())) > 1:
        return ["Parameter", "Value", *header[1:]], {n: [names[n], *rows[n]] for n in rows}
    return header, rows


def _regrouped(header: list[str], rows: Lines) -> Lines:
    """Spaces leave no blank cells, and may stand inside a number. A row that fits no way stays."""
    roles = []
    if not header[0]:
        roles = ["name", *filter(None, [role(header[1])])]
    elif role(header[0]):
        roles = [x for x in map(role, header) if x]
    first_result = next((at for at, x in enumerate(header) if x and not role(x)), len(roles))
    roles = roles[:first_result]
    if not roles:
        rows = _with_first_blanks(rows, len(header))
    fitted = {}
    for number, words in rows.items():
        words = _closed_up(words, r"0\d\d")
        closed = _closed_up(words, r"\d{3}")
        fitted[number] = _fit(words, header, roles) or _fit(closed, header, roles) or words
    return fitted


def _with_first_blanks(rows: Lines, width: int) -> Lines:
    """Under two inputs, most rows leave the first blank. Other short rows have lost a number."""
    is_split = any(len(row) > width for row in rows.values())
    closed = {n: _closed_up(row, r"\d{3}" if is_split else r"0\d\d") for n, row in rows.items()}
    short = {n for n, row in closed.items() if len(row) > 1 and len(row) == width - 1}
    decimals = {n: len(row[-1].partition(".")[2]) for n, row in rows.items()}
    ends_alike = {decimals[n] for n in short} & {decimals[n] for n in rows.keys() - short}
    if ends_alike and len(short) >= max(2, len(rows) / 2):
        return rows | {n: ["", *closed[n]] for n in short}
    return rows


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
    if roles[-1] in ("row", "name"):
        label = " ".join(labels)
        labels = [label]
        ends_in_a_result = re.search(r"[^=\s] +[-−+]?[\d.,]+$", label)
        states_a_change = re.search(r"[%=]|^base$", label, re.IGNORECASE)
        is_label = not ends_in_a_result and (roles == ["name"] or bool(states_a_change))
    else:
        is_change = is_amount(labels[-1]) or re.search(r"%|^base$", labels[-1], re.IGNORECASE)
        # Only a full label may have two numbers, as in "A +20 144".
        has_spare_number = len(labels) > 1 and is_amount(labels[0]) and len(roles) < 3
        is_label = bool(is_change) and not has_spare_number
    blanks = [""] * (len(roles) - len(source) - len(labels))
    cells = source + blanks + labels + words[cut:]
    return cells if is_label and len(cells) == len(header) else None


def _unwrapped(header: list[str], rows: Lines, note: Note) -> Lines:
    """Put back the last digits that a narrow column pushed onto a line of their own."""
    kept: Lines = {}
    for number, row in rows.items():
        above = next(reversed(kept.values()), [])
        ends = {at: cell for at, cell in enumerate(row) if cell}
        if len(row) == len(above) == len(header) and all(
            at > 0 and re.fullmatch(r"\d\d?", end) and re.search(r"[.,]\d{3,}$", above[at])
            for at, end in ends.items()
        ):
            for at, end in ends.items():
                above[at] += end
                note(f"took {end!r} on line {number} for the end of {above[at]} above it")
        elif len(ends) == 1 and len(header) > 1 and (alone := "".join(row)).isdigit():
            raise ValueError(
                f"line {number}: {alone!r} stands alone. If it ends a number in the line above, "
                "move it there. If it is a page's number, delete it"
            )
        else:
            kept[number] = row
    return kept
