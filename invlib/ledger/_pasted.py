"""Find the header and the cells of a table, however it was typed or pasted."""

import csv
import re
from itertools import chain, product
from typing import NamedTuple

from invlib._numerals import per_cent_of
from invlib._reader import HEADER_WITHIN
from invlib.errors import Refusal
from invlib.ledger._aligning import among_spaces, under_merged_cells
from invlib.ledger._captions import check_skipped
from invlib.ledger._context import NUMERAL, Context, Lines, TextGrid, is_amount, trimmed
from invlib.ledger._headings import NOUNS, SCALE, UNIT, role, stacked, symbol
from invlib.ledger._markup import (
    LOST,
    LOST_SIGN,
    illegible,
    legible,
    plain,
    unstressed,
    untabulated,
)
from invlib.ledger._statements import from_sentences, with_settings

_IS_HTML = re.compile(r"<(?:!doctype html|html|table|t[rdh])(?:\s[^<>]*)?>", re.IGNORECASE)
_SEPARATORS = "\t;|, "
# An empty line, or a rule or fence of Markdown.
_RULE = re.compile(r"[\s,;|]*|[\s|:+=-]*(?:[-=]{2}|:-|-\|-)[\s|:+=-]*|```\w*")
_QUOTED = re.compile(
    r'(?:^|(?<=[,;\t|])) *"(?! *[,;\t|\n])(?:[^"]|"")*(?<![,;\t|\n])"', re.MULTILINE
)
# Spaces that part no cells.
_PHRASE = re.compile(
    r" *\([^()]*\)| *\[[^][]*\]|\$(?![\s)])[^$]*[^\s(]\$|\*\*[^*\s][^*]*\*\*|(?<=\w) [_₀-₉ₐ-ₜ]"
    r"|(?<=\d) %(?! change)| ?[×x] ?10(?=[-−^⁻¹²³⁴-⁹])| × 10|(?<!\S)(?:rs\.?|[$€£₹]) \d"
    r"|\b(?:table|example) \d|(?:%|percent(?:age)?) change(?: in )?|change in |changing param"
    rf"| ?= ?|(?<=\d)[\u2009\u202f]\d|\b(?:base|original|initial) value|\bbase case"
    r"|\bs[lr]?\. no\b"
    r"|\b(?:total|average|optimal|cycle|order|ordering|holding|selling|lot)"
    rf" (?=(?:{NOUNS})\b)",
    re.IGNORECASE,
)
_PAGE_BREAK = re.compile(r"(?i)(table \d+\W*)?\(?cont(inued|d\.?)( (on|from) [a-z ]*page)?\)?\.?")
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


def split(text: str, chosen: str, context: Context) -> TextGrid:
    """The header, and the cells of each line below it. `chosen` is a table's number on a page."""
    text = legible(text)
    if _IS_HTML.search(text):
        # Beautiful Soup is slow to load, and only HTML needs it.
        from invlib.ledger import _html

        grid = _html.read(text, chosen, context)
    elif chosen:
        raise Refusal(f"#{chosen} can choose a table only in HTML; paste that table alone")
    else:
        text = untabulated(text)
        grid = from_sentences(text, context) or _parted(_upright(text, context), context)
    for cell in chain(grid.header, *grid.rows.values()):
        if LOST in LOST_SIGN.sub("", cell):
            raise illegible(cell)
    if not (grid.header and grid.rows):
        return grid
    grid = with_settings(grid, context)
    if _lacks_first_heading(grid):
        grid.header = ["", *grid.header]
    _join_tables(grid, context)
    grid.rows = _unwrapped(grid.header, grid.rows, context)
    return grid


def _upright(text: str, context: Context) -> str:
    """Transpose a table that gives each of the model's results a line, and not a column."""
    lines = [x for x in text.split("\n") if not _RULE.fullmatch(x)]
    for separator in _SEPARATORS:
        rows = [trimmed(_cells(line, separator)) for line in lines]
        numbered = [at for at, row in enumerate(rows) if row[1:] and NUMERAL.match(row[1])]
        if not numbered:
            continue
        start, end = numbered[0], numbered[-1] + 1
        block, above = rows[start:end], rows[start - 1] if start else []
        if len(set(map(len, block))) > 1 or not all(x[0] and _count_numbers(x) for x in block):
            continue
        names = [symbol(row[0], context) for row in block]
        is_labelled = context.is_input(names[0]) or len(block[0]) == 2
        has_header = any(context.is_result(symbol(x, context)) for x in above[1:])
        if is_labelled and any(map(context.is_result, names)) and not has_header:
            context.note("it runs sideways, so we transposed it, and count its lines after that")
            titles = [" ".join(filter(None, row)) for row in rows[:start]]
            return "\n".join([*titles, *map("\t".join, zip(*block, strict=True)), *lines[end:]])
    return text


def _parted(text: str, context: Context) -> TextGrid:
    """The cells of a table in plain text, without the words around it."""
    text = _QUOTED.sub(lambda cell: cell[0].replace("\n", _BREAK), text)
    lines = {n: x for n, x in enumerate(text.split("\n"), 1) if not _RULE.fullmatch(x)}
    if not lines:
        return TextGrid([], {})
    separator, top = _find_header(lines)
    rows = {n: _cells(line, separator) for n, line in lines.items() if n > top}
    header = _cells(lines[top], separator, is_header=True)
    for number, row in ({top: header} | rows).items():
        if _QUOTE in row:
            raise Refusal(f"line {number}: a quote is opened and not closed")
    titles = [n for n in lines if n < top]
    while titles and separator != " ":
        upper = _cells(lines[titles[-1]], separator, is_header=True)
        if not _is_upper_row(upper, header):
            break
        header = stacked(_spread(upper, header), header, context)
        titles.pop()
    if rows:
        first = rows[min(rows)]
        if len(first) == len(header) and all(map(UNIT.fullmatch, first)):
            header = stacked(header, rows.pop(min(rows)), context)
    if captions := _captions(header, rows):
        context.note(f"skipped the words on line {', '.join(map(str, captions))}")
    check_skipped({f"line {n}": lines[n] for n in titles + captions}, header, context)
    return TextGrid(header, {n: row for n, row in rows.items() if n not in captions}, separator)


def _cells(line: str, separator: str, *, is_header: bool = False) -> list[str]:
    if separator == " ":
        line = re.sub(r"(?:(?!(?<=\d)[\u2009\u202f]\d{3})\s)+", " ", line).strip()
        cells = _PHRASE.sub(lambda x: re.sub(r"\s", _KEPT, x[0]), line).split()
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
    start = list(lines)[: 2 * HEADER_WITHIN]
    parted = {x: [_cells(lines[n], x) for n in start] for x in _SEPARATORS}

    def likeness(choice: tuple[str, int]) -> _Likeness:
        separator, at = choice
        header = trimmed(_cells(lines[start[at]], separator, is_header=True))
        if len(header) < 2 or any(map(_is_numbers, header)) or all(map(UNIT.fullmatch, header)):
            return _Likeness()
        is_title = re.match(r"(?i)table \d", header[0])
        has_marks = re.search(r"[;|]|,\S", _PHRASE.sub("", lines[start[at]]))
        if separator == " " and (is_title or has_marks):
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

    separator, at = max(product(_SEPARATORS, range(len(start[:HEADER_WITHIN]))), key=likeness)
    return separator, start[at]


def _is_numbers(cell: str) -> bool:
    """One number, or several that the wrong separator has left together."""
    return is_amount(cell) or (bool(cell) and all(map(is_amount, cell.split())))


def _count_numbers(row: list[str]) -> int:
    """None count unless one stands past the first cell, since a caption may begin with a number."""
    found = [bool(NUMERAL.match(cell)) for cell in row]
    return sum(found) if any(found[1:]) else 0


def _is_upper_row(upper: list[str], header: list[str]) -> bool:
    """Whether the line above the header is a part of it, and no title."""
    if not any(upper[1:]) or len(trimmed(upper)) > len(header) or any(map(is_amount, upper)):
        return False
    is_partial = any(map(UNIT.fullmatch, trimmed(header)[: len(upper)]))
    if not upper[0] or (is_partial and not upper[0].lower().startswith("table")):
        return True
    return any(
        role(x) or per_cent_of(plain(x)) is not None or SCALE.search(plain(x)) for x in upper[1:]
    )


def _spread(upper: list[str], header: list[str]) -> list[str]:
    """A heading over several columns is copied only with the first of them."""
    spread, span = [], ""
    for above, below in zip(upper + [""] * len(header), header, strict=False):
        spread.append(above or (below and span))
        if above:
            # One that is completed below it, as by a unit, spans nothing.
            is_complete = role(f"{above} {below}".strip()) or UNIT.fullmatch(below)
            span = "" if is_complete else above
    return spread


def _repeats(header: list[str], row: list[str]) -> bool:
    return any(row[1:]) and trimmed(row)[1:] == [plain(x) for x in trimmed(header)[1:]]


def _captions(header: list[str], rows: Lines) -> list[int]:
    """The prose after a table's last row. Between two rows it may change their meaning."""
    captions, is_past_end = [], True
    for number, row in reversed(rows.items()):
        words = " ".join(row)
        is_full = len(row) == len(header) and any(row[min(2, len(row) - 1) :])
        is_prose = re.match(r"(?i)table \d|notes?\b|[*†]|.*[^\W\d]{2} [^\W\d]{2}", words)
        is_caption = is_past_end and is_prose and not is_full and not any(map(is_amount, row[1:]))
        if is_caption or _PAGE_BREAK.fullmatch(words.strip()):
            captions.append(number)
        else:
            is_past_end = _repeats(header, row)
    return captions[::-1]


def _lacks_first_heading(grid: TextGrid) -> bool:
    """A blank first heading leaves no trace among spaces, or if the paste lost its first tab."""
    named = [row for row in grid.rows.values() if any(row[1:]) and row[0][:1].isalpha()]
    is_longer = all(len(trimmed(row)) == len(grid.header) + 1 for row in named)
    is_labelled = {"source", "row", "name"} & set(map(role, grid.header))
    is_possible = grid.separator in "\t " and grid.header[0] and not is_labelled
    return bool(is_possible and named and is_longer)


def _join_tables(grid: TextGrid, context: Context) -> None:
    """Give each row the header's width, and join tables that have the same results."""
    header = grid.header
    names, name = {}, plain(header[0])
    for number, row in grid.rows.items():
        if _repeats(header, row):
            name = row[0]
        else:
            names[number] = name
    if set(names.values()) - {plain(header[0])} and role(header[0]):
        names = dict.fromkeys(names, "")
    rows = {n: grid.rows[n] for n in names}
    # Among commas, one cell too many may be a decimal comma, whatever the last cell holds.
    if grid.separator not in ", " or len(set(map(len, rows.values()))) == 1:
        for number, row in rows.items():
            if len(trimmed(row)) <= len(header) and len(row) >= len(trimmed(header)):
                rows[number] = (row + [""] * len(header))[: len(header)]
    if grid.separator == " ":
        rows = among_spaces(header, rows, context)
    elif grid.separator == "\t":
        rows = under_merged_cells(header, rows, context)
    if set(names.values()) - {plain(header[0]), ""}:
        grid.header = ["Parameter", "Value", *header[1:]]
        rows = {n: [names[n], *rows[n]] for n in rows}
    grid.rows = rows


def _unwrapped(header: list[str], rows: Lines, context: Context) -> Lines:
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
                context.doubt(
                    f"we took {end!r} on line {number} for the end of {above[at]} above it. "
                    "To confirm it, move it there"
                )
        elif len(ends) == 1 and len(header) > 1 and (alone := "".join(row)).isdigit():
            raise Refusal(
                f"line {number}: {alone!r} stands alone. If it ends a number in the line above, "
                "move it there. If it is a page's number, delete it"
            )
        else:
            kept[number] = row
    return kept
