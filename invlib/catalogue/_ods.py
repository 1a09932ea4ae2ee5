"""Read an OpenDocument spreadsheet, without expanding its runs of empty cells."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from xml.etree.ElementTree import Element, fromstring, iterparse
from zipfile import ZipFile

from invlib.catalogue import _cells
from invlib.catalogue._cells import Merge, Sheet

_OFFICE, _TABLE, _TEXT, _STYLE, _CONFIG = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "table", "text", "style", "config")
)
_HIDDEN = f"*[@{_TABLE}display='false']"
_FIRST_NUMBER = re.compile(r"\d*[.,]?\d+")
_MOST_COLUMNS = 16_384
_SPACES = {f"{_TEXT}s": " ", f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}


def sheets(archive: ZipFile, check_rows: Callable[[int], None]) -> Iterator[Sheet]:
    active, hidden = _active(archive), set()
    runs: list[tuple[range, dict[int, str]]] = []
    merges, number = defaultdict[int, list[Merge]](list), 1
    for _, element in iterparse(archive.open("content.xml")):
        if element.tag == f"{_TABLE}table-row":
            numbers = range(number, number + _count(element, "rows-repeated"))
            if cells := _row(element, number, merges):
                runs.append((numbers, cells))
            number = numbers.stop
            element.clear()
        elif element.tag == f"{_TABLE}table":
            check_rows(sum(len(numbers) for numbers, _ in runs))
            name = element.get(f"{_TABLE}name", "")
            visible = element.get(f"{_TABLE}style-name") not in hidden
            rows = ((at, dict(cells)) for numbers, cells in runs for at in numbers)
            yield Sheet(name, visible, name == active, rows, merges)
            runs, merges, number = [], defaultdict(list), 1
        elif element.tag == f"{_STYLE}style" and element.find(_HIDDEN) is not None:
            hidden.add(element.get(f"{_STYLE}name"))


def _active(archive: ZipFile) -> str | None:
    if "settings.xml" not in archive.namelist():
        return None
    return fromstring(archive.read("settings.xml")).findtext(f".//*[@{_CONFIG}name='ActiveTable']")


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _row(row: Element, number: int, merges: dict[int, list[Merge]]) -> dict[int, str]:
    cells: dict[int, str] = {}
    column = 1
    for cell in row:
        end = column + _count(cell, "columns-repeated")
        if cell.tag == f"{_TABLE}table-cell" and (value := _value(cell)).strip():
            wide, high = _count(cell, "columns-spanned"), _count(cell, "rows-spanned")
            for at in range(column, min(end, _MOST_COLUMNS + 1)):
                cells[at] = value
                if wide * high > 1:
                    merges[number].append(Merge(at, at + wide - 1, number + high - 1))
        column = end
    return cells


def _value(cell: Element) -> str:
    paragraphs = cell.findall(f"{_TEXT}p")
    shown, kind = "\n".join(map(_text, paragraphs)), cell.get(f"{_OFFICE}value-type")
    digits = cell.get(f"{_OFFICE}value", "")
    is_blank = not paragraphs and kind != "string" and float(digits or 0) == 0
    if is_blank and cell.get(f"{_TABLE}formula"):
        return _cells.uncalculated(kind == "date")
    # A formula that failed is stored as 0, and only its text tells.
    if shown.startswith(("#", "Err:")) and shown.strip("#"):
        return shown
    if not digits:
        # Two days may be shown as 48.
        kinds = ["date", "string"] if ":" in shown else ["date", "string", "time"]
        return next(filter(None, (cell.get(f"{_OFFICE}{x}-value") for x in kinds)), shown)
    style = f'"{shown}"' if shown.strip("#") and "E+" not in shown else ""
    first = _FIRST_NUMBER.search(shown)
    if first:
        is_divided = 10 * float(first[0].replace(",", ".")) < abs(float(digits))
        if fault := _cells.other_scale(re.sub(r"\d", " ", shown), is_scaled=is_divided):
            return fault
    if kind != "percentage" and first and _cells.says_per_cent(shown.replace(first[0], "", 1)):
        is_scaled = float(first[0].replace(",", ".")) > 10 * abs(float(digits))
        return (_cells.percentage if is_scaled else _cells.as_per_cent)(style, digits)
    return (_cells.percentage if kind == "percentage" else _cells.number)(style, digits)


def _text(element: Element) -> str:
    if space := _SPACES.get(element.tag):
        return space * min(int(element.get(f"{_TEXT}c", 1)), 1000)
    return (element.text or "") + "".join(_text(child) + (child.tail or "") for child in element)
