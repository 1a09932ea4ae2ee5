"""Find a table in HTML, and lay its merged cells out on a grid."""

import re
from collections.abc import Iterator
from itertools import takewhile
from typing import Any, NamedTuple

from bs4 import BeautifulSoup, Tag

from invlib._numerals import per_cent_of
from invlib.errors import Refusal
from invlib.ledger._captions import check_skipped
from invlib.ledger._context import NUMERAL, Context, TextGrid, is_amount
from invlib.ledger._headings import stacked, symbol
from invlib.ledger._html_cells import attribute, shown
from invlib.ledger._markup import LOST, legible, plain
from invlib.ledger._statements import STATEMENT

_CAPTION = re.compile(r"^\W*tab(?:le|\.) *([A-Z]?\.?\d+(?:\.\d+)?[a-z]?|[IVX]+)\b", re.I | re.M)
# More characters than this around a table are the article, and not its caption and footnotes.
_MOST_AROUND = 1500
_WIDEST = 100
_WORDED = re.compile(r"\(|.*[a-z]{3}|\W*10[\^⁻⁰¹²³⁴-⁹]")
_PARTS = ["thead", "tbody", "tfoot"]
_ENDED_BY = {"p": {"p"}, "td": {"td", "th"}, "th": {"td", "th"}, "tr": {"tr", "caption"}}
_ENDED_BY |= {part: {"caption", "tr", *_PARTS} for part in _PARTS}


class _Cell(NamedTuple):
    """A merged cell stands at each place that it covers, with the place where it begins."""

    text: str
    row: int
    column: int


class _PageTable(NamedTuple):
    element: Tag
    head: list[list[_Cell]]
    body: list[list[_Cell]]
    around: str

    @property
    def number(self) -> str:
        caption = _CAPTION.search(self.around)
        return caption[1] if caption else ""


class _Page(BeautifulSoup):
    """HTML may leave out some end tags, and Python's parser does not supply them."""

    def handle_starttag(self, name: str, *args: Any, **kwargs: Any) -> Tag | None:
        if ended := _ENDED_BY.get(name):
            in_table = takewhile(lambda tag: tag.name != "table", reversed(self.tagStack))
            for open_name in [tag.name for tag in in_table if tag.name in ended]:
                self.handle_endtag(open_name)
        return super().handle_starttag(name, *args, **kwargs)


def read(text: str, chosen: str, context: Context) -> TextGrid:
    """The page's one table of results, or the one whose number is `chosen`."""
    if not re.search(r"(?i)<table\b|<html\b", text):
        text = f"<table>{text}</table>"
    try:
        table = _choose(list(_tables(_Page(text, "html.parser"))), chosen, context)
    except RecursionError:
        raise Refusal("its tags nest too deeply; copy the table from a browser instead") from None
    titles = [row[0].text for row in table.head if _is_one_cell(row)]
    head = [row for row in table.head if not _is_one_cell(row)]
    body, notes = list(table.body), []
    while _is_one_cell(body[-1]):
        notes.append(body.pop()[0].text)
    used = [at for at in range(len(body[0])) if any(_own_text(row, at) for row in body)]
    lines = [line for row in body for line in _lines(row, used)]
    header = _header([[row[at] for at in used] for row in head], context)
    caption = " ".join([table.around, *titles]).replace(LOST, " ")
    check_skipped({"the caption": caption, "a footnote": " ".join(notes)}, header, context)
    marks = set(re.findall(r"(?m)^\^?([a-z])\b|^\^([a-z])", "\n".join([table.around, *notes])))
    footnote = re.compile(rf"\^[{''.join(map(''.join, marks))}†]\b")
    header = [footnote.sub("", heading) for heading in header]
    return TextGrid(header, dict(enumerate(lines, len(table.head) + 1)))


def _tables(page: Tag) -> Iterator[_PageTable]:
    """Each table with headings and numbers. Others lay out the page, or number an equation."""
    holders: set[int] = set()
    # Going backward meets each table before any that holds it.
    for element in reversed(page.find_all("table")):
        if id(element) in holders:
            continue
        rows = [row for row in _unmerged(element) if any(cell.text for cell in row)]
        start = next((at for at, row in enumerate(rows) if _has_number(row)), 0)
        # A line across the table, just above its numbers, heads their group.
        while start > 1 and _is_one_cell(rows[start - 1]):
            start -= 1
        if not all(map(_is_one_cell, rows[:start])):
            holders.update(map(id, element.parents))
            yield _PageTable(element, rows[:start], rows[start:], _around(element))


def _choose(found: list[_PageTable], chosen: str, context: Context) -> _PageTable:
    # A page may hold each table a second time, for a pop-up window.
    tables = list({(x.number, repr(x.head + x.body)): x for x in found}.values())[::-1]
    if not tables:
        raise Refusal(
            "it holds no table with headings above numbers. If the page only links to the table, "
            "save the table's own page. If the numbers run sideways, transpose them"
        )
    numbers = [x.number or str(at) for at, x in enumerate(tables, 1)]
    if chosen:
        wanted = re.sub(r"(?i)^tab(le)?\W*", "", chosen).lower()
        fitting = [x for x, y in zip(tables, numbers, strict=True) if y.lower() == wanted]
    else:
        fitting = [x for x in tables if _names_a_result(x, context)] or tables
    if len(fitting) == 1:
        if len(tables) > 1 and not chosen:
            context.note(f"read only Table {fitting[0].number}, which alone names a result")
        return fitting[0]
    listed = "; ".join(
        f"#{number} ({', '.join(cell.text for cell in table.head[-1] if cell.text)[:40]})"
        for table, number in zip(tables, numbers, strict=True)
    )
    raise Refusal(
        f"it holds these tables: {listed}. Paste one of them alone, or put its number after the "
        f"file's name, as in 'paper.html#{numbers[-1]}'"
    )


def _names_a_result(table: _PageTable, context: Context) -> bool:
    symbols = (symbol(per_cent_of(x.text) or x.text, context) for row in table.head for x in row)
    return any(map(context.is_result, symbols))


def _unmerged(table: Tag) -> list[list[_Cell]]:
    rows = [x for x in table.find_all("tr") if x.find_parent("table") is table]
    parts = [row.find_parent([*_PARTS, "table"]) for row in rows]
    places: list[dict[int, _Cell]] = [{} for _ in rows]
    for at, row in enumerate(rows):
        column = 0
        for element in row.find_all(["td", "th"], recursive=False):
            while column in places[at]:
                column += 1
            cell = _Cell(legible(shown(element)), at, column)
            wide = min(_span(element, "colspan") or 1, _WIDEST)
            for below in range(at, len(rows))[: _span(element, "rowspan") or None]:
                # A merged cell ends with its part of the table, whatever its span says.
                if parts[below] is parts[at]:
                    places[below].update(dict.fromkeys(range(column, column + wide), cell))
    width = max((max(row, default=-1) + 1 for row in places), default=0)
    return [[row.get(x, _Cell("", at, -1)) for x in range(width)] for at, row in enumerate(places)]


def _span(cell: Tag, name: str) -> int:
    digits = re.match(r"\s*(\d{1,4})", attribute(cell, name))
    return int(digits[1]) if digits else 1


def _is_one_cell(row: list[_Cell]) -> bool:
    return len(row) > 1 and all(cell is row[0] or cell.column < 0 for cell in row)


def _has_number(row: list[_Cell]) -> bool:
    """A heading such as 10³ $ or (1) begins with a digit too."""
    texts = [cell.text for cell in row if cell is not row[0] or len(row) == 1]
    return any(NUMERAL.match(x) and not _WORDED.match(x) for x in texts)


def _own_text(row: list[_Cell], at: int) -> str:
    return row[at].text if row[at].column == at else ""


def _lines(row: list[_Cell], used: list[int]) -> Iterator[list[str]]:
    """A row's cells. Some publishers put a whole group in one row, with a line for each member."""
    if _is_one_cell(row):
        yield [plain(row[0].text.replace("\n", " "))]
        return
    # A row that ends early, or a number that spans two columns, must not pass for a blank.
    kept = [at for at in used if row[at].column == at or not is_amount(row[at].text)]
    while row[kept[-1]].column < 0:
        kept.pop()
    cells = [re.sub(r"(?<=[\d%])\^[a-z,]+$", "", _own_text(row, at), flags=re.M) for at in kept]
    stacks = [x.split("\n") if _is_stack(x) else [x.replace("\n", " ")] for x in cells]
    if len(heights := set(map(len, stacks)) - {1}) > 1:
        raise Refusal(
            f"the cells in the row of {stacks[-1][0]!r} hold different numbers of lines; "
            "give each line a row of its own"
        )
    for line in range(max(heights, default=1)):
        yield [plain(stack[line]) if line < len(stack) else "" for stack in stacks]


def _is_stack(cell: str) -> bool:
    return sum(bool(NUMERAL.match(x) or STATEMENT.match(x)) for x in cell.split("\n")) > 1


def _header(head: list[list[_Cell]], context: Context) -> list[str]:
    """One heading for each column, built from the last row upward."""
    rows = [
        [
            "" if at and cell is head[at - 1][x] else plain(cell.text.replace("\n", " "))
            for x, cell in enumerate(row)
        ]
        for at, row in enumerate(head)
    ]
    header = rows.pop()
    for upper in reversed(rows):
        header = stacked(upper, header, context)
    last = head[-1]
    return ["" if at and last[at] is last[at - 1] else x for at, x in enumerate(header)]


def _around(table: Tag) -> str:
    """The caption and the footnotes, which most publishers keep beside the table, in a wrapper."""
    own = "\n".join(map(shown, table.find_all("caption")))
    words, wrapper = "", table
    for parent in table.parents:
        others = (x for x in parent.find_all("table") if x is not table and not x.find("table"))
        if any(x.find_parent("table") is not table for x in others):
            break
        outside = shown(parent, skip_tables=True)
        if len(outside) > _MOST_AROUND:
            break
        words, wrapper = outside, parent
        if _CAPTION.search(own + "\n" + words):
            break
    before = wrapper.find_previous_sibling()
    if before and not _CAPTION.search(own + "\n" + words) and _CAPTION.match(shown(before)):
        own = "" if before.name == "table" or before.find("table") else shown(before)
    return legible(f"{own}\n{words}")
