"""Read an xlsx workbook's XML as a stream, in its usual form or the Strict one."""

import posixpath
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder, XMLParser, fromstring
from zipfile import ZipFile

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils import column_index_from_string as column_number
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

from invlib.catalogue import _cells
from invlib.catalogue._cells import Merge, Sheet, SparseRows

_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+)(\d+):([A-Z]+)(\d+)["']""")
# Halves of surrogate pairs stay escaped, since they could not be written out.
_ESCAPE = re.compile(r"_x(?![Dd][89A-Fa-f])([0-9A-Fa-f]{4})_")
# East Asian and Thai dates and Thai per cents, which openpyxl omits (ECMA-376, 18.8.30).
_LOCAL_FORMATS = dict.fromkeys([*range(27, 37), *range(50, 59), *range(71, 82)], "yyyy-mm-dd")
_LOCAL_FORMATS |= {67: "0%", 68: "0.00%"}


class _Style(NamedTuple):
    read: Callable[[str], str]
    is_date: bool


class _Book:
    def __init__(self, archive: ZipFile) -> None:
        # The names of parts are not case-sensitive.
        self.archive, self.parts = archive, {name.lower(): name for name in archive.namelist()}
        main = next(path for _, kind, path in self._links("") if kind == "officeDocument")
        self.root, self.links = fromstring(archive.read(main)), list(self._links(main))
        self.epoch = MAC_EPOCH if self._is_set("workbookPr", "date1904") else WINDOWS_EPOCH
        self.never_calculated = self._is_set("calcPr", "fullCalcOnLoad")
        self.strings: list[str] = []
        self.styles = defaultdict[str, _Style](partial(self._style, "General"))
        for _, kind, path in self.links:
            if kind == "sharedStrings":
                self.strings = list(map(_text, self._children(path, "*")))
            elif kind == "styles":
                self._read_styles(fromstring(archive.read(path)))

    def sheets(self) -> Iterator[Sheet]:
        view = self.root.find("{*}bookViews/*")
        active = 0 if view is None else int(view.get("activeTab", 0))
        paths = {key: path for key, kind, path in self.links if kind == "worksheet"}
        for at, sheet in enumerate(self.root.iterfind("{*}sheets/*")):
            key = next((value for name, value in sheet.items() if name.endswith("}id")), "")
            if path := paths.get(key):
                name, visible = sheet.get("name", ""), sheet.get("state", "visible") == "visible"
                yield Sheet(name, visible, at == active, self._rows(path), self._merges(path))

    def _is_set(self, tag: str, flag: str) -> bool:
        return any(e.get(flag) in ("1", "true") for e in self.root.iterfind("{*}" + tag))

    def _links(self, part: str) -> Iterator[tuple[str, str, str]]:
        """The id, kind and path of each part that `part` refers to."""
        folder, name = posixpath.split(part.lower())
        listing = self.parts[posixpath.join(folder, "_rels", f"{name}.rels")]
        for link in fromstring(self.archive.read(listing)):
            target = posixpath.normpath(posixpath.join(folder, link.attrib["Target"].lower()))
            if path := self.parts.get(target.lstrip("/")):
                yield link.attrib["Id"], posixpath.basename(link.attrib["Type"]), path

    def _read_styles(self, root: Element) -> None:
        codes = BUILTIN_FORMATS | _LOCAL_FORMATS
        for entry in root.iterfind("{*}numFmts/*"):
            codes[int(entry.attrib["numFmtId"])] = entry.get("formatCode", "")
        for at, style in enumerate(root.iterfind("{*}cellXfs/*")):
            self.styles[str(at)] = self._style(codes.get(int(style.get("numFmtId", 0)), "General"))

    def _style(self, code: str) -> _Style:
        if is_date_format(code):
            return _Style(self._date, True)
        parts = _cells.format_parts(code)
        words = "".join(part.strip('"\\') for part in parts if part not in "0#?.,")
        # A comma after the last digit divides the number that is shown by a thousand.
        is_scaled = bool(re.search(r"[0#],(?![0#])", "".join(parts)))
        if fault := _cells.other_scale(words.replace("General", ""), is_scaled=is_scaled):
            return _Style(lambda _: fault, False)
        if "%" in parts:
            return _Style(partial(_cells.percentage, code), False)
        if any(_cells.says_per_cent(part) for part in parts if len(part) > 1):
            return _Style(partial(_cells.as_per_cent, code), False)
        return _Style(partial(_cells.number, code), False)

    def _date(self, digits: str) -> str:
        try:
            return str(from_excel(float(digits), self.epoch))
        except (OverflowError, ValueError):
            return _cells.Fault(f"is {digits}, but is formatted as a date")

    def _children(self, path: str, parent: str) -> Iterator[Element]:
        """Each child of `parent`, dropped once it is used. iterparse is slower."""
        builder = TreeBuilder()
        top, parser = builder.start("top", {}), XMLParser(target=builder)
        with self.archive.open(path) as file:
            while block := file.read(1 << 14):
                parser.feed(block)
                if (found := top.find(parent)) is not None:
                    yield from found[:-1]
                    del found[:-1]
        parser.close()
        yield from top.iterfind(f"{parent}/*")

    def _merges(self, path: str) -> dict[int, list[Merge]]:
        """They are listed after the cells, so they need a pass of their own."""
        found, block = set(), b""
        with self.archive.open(path) as file:
            while more := file.read(1 << 20):
                block = block[-100:] + more
                found.update(_MERGE.findall(block))
        merges = defaultdict(list)
        for left, top, right, bottom in found:
            columns = column_number(left.decode()), column_number(right.decode())
            merges[int(top)].append(Merge(*columns, int(bottom)))
        return merges

    def _rows(self, path: str) -> SparseRows:
        number = 0
        for row in self._children(path, "*/{*}sheetData"):
            number = int(float(row.get("r", number + 1)))
            space = row.tag.removesuffix("row")
            value_tag, formula_tag = space + "v", space + "f"
            cells, column = dict[int, str](), 0
            for cell in row:
                place = cell.get("r")
                column = column_number(place.rstrip("0123456789")) if place else column + 1
                kind, value = cell.get("t", "n"), cell.findtext(value_tag)
                if cell.find(formula_tag) is not None and self._is_placeholder(kind, value):
                    cells[column] = _cells.uncalculated(self.styles[cell.get("s", "0")].is_date)
                elif kind == "n" and value:
                    cells[column] = self.styles[cell.get("s", "0")].read(value)
                elif (text := self._words(cell, kind, value)).strip():
                    cells[column] = text
            if cells:
                yield number, cells

    def _is_placeholder(self, kind: str, value: str | None) -> bool:
        # Programs that cannot calculate store nothing or 0, and ask the spreadsheet to do it.
        if not value:
            return kind != "str" or self.never_calculated
        return self.never_calculated and kind == "n" and float(value) == 0

    def _words(self, cell: Element, kind: str, value: str | None) -> str:
        if kind == "inlineStr":
            return "".join(_text(child) for child in cell if child.tag.endswith("is"))
        if not value:
            return ""
        if kind == "s":
            return self.strings[int(value)]
        return str(value == "1") if kind == "b" else _unescape(value)


def sheets(archive: ZipFile) -> Iterator[Sheet]:
    return _Book(archive).sheets()


def _text(string: Element) -> str:
    """Plain or rich text, without its guide to pronunciation."""
    runs = (run for part in string if not part.tag.endswith("rPh") for run in part.iter())
    return _unescape("".join(run.text or "" for run in runs if run.tag.endswith("}t")))


def _unescape(text: str) -> str:
    return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text)
