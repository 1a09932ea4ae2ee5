"""Write a plan as an xlsx workbook. openpyxl makes an object of each cell, and is far slower."""

import re
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from io import TextIOWrapper
from itertools import chain
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_LINKS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"

# The parts that are the same for every plan (ECMA-376, part 1). Number format 49 is text.
_FIXED_PARTS = {
    "[Content_Types].xml": f"""<Types xmlns="{_SCHEMAS}/package/2006/content-types">
<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>
<Default Extension="xml" ContentType="application/xml"/>
<Override PartName="/xl/workbook.xml" ContentType="{_TYPE}.sheet.main+xml"/>
<Override PartName="/xl/worksheets/sheet1.xml" ContentType="{_TYPE}.worksheet+xml"/>
<Override PartName="/xl/styles.xml" ContentType="{_TYPE}.styles+xml"/>
<Override PartName="/xl/sharedStrings.xml" ContentType="{_TYPE}.sharedStrings+xml"/>
</Types>""",
    "_rels/.rels": f"""<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">
<Relationship Id="rId1" Type="{_LINKS}/officeDocument" Target="xl/workbook.xml"/>
</Relationships>""",
    "xl/_rels/workbook.xml.rels": f"""<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">
<Relationship Id="rId1" Type="{_LINKS}/worksheet" Target="worksheets/sheet1.xml"/>
<Relationship Id="rId2" Type="{_LINKS}/styles" Target="styles.xml"/>
<Relationship Id="rId3" Type="{_LINKS}/sharedStrings" Target="sharedStrings.xml"/>
</Relationships>""",
    "xl/workbook.xml": f"""<workbook {_MAIN} xmlns:r="{_LINKS}">
<bookViews><workbookView/></bookViews>
<sheets><sheet name="plan" sheetId="1" r:id="rId1"/></sheets>
</workbook>""",
    "xl/styles.xml": f"""<styleSheet {_MAIN}>
<fonts count="1"><font><sz val="11"/><name val="Calibri"/></font></fonts>
<fills count="2"><fill><patternFill patternType="none"/></fill>
<fill><patternFill patternType="gray125"/></fill></fills>
<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>
<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
<cellXfs count="2"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>
<xf numFmtId="49" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/></cellXfs>
<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>
</styleSheet>""",
}
_FROZEN_HEADER_AND_WIDTHS = """<sheetViews><sheetView workbookViewId="0">
<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>
<cols><col min="1" max="1" width="28" customWidth="1"/>
<col min="2" max="8" width="15" customWidth="1"/></cols>"""
_COLUMNS = "ABCDEFGH"
_LIKE_AN_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")


def write(path: Path, headings: list[str], names: list[str], rows: Iterable[Sequence[Any]]) -> None:
    """Each of the `rows` holds a name, a status and then the numbers."""
    parts: dict[str, Iterable[str]] = {name: [xml] for name, xml in _FIXED_PARTS.items()}
    parts["xl/sharedStrings.xml"] = chain([f"<sst {_MAIN}>"], map(_shared, names), ["</sst>"])
    parts["xl/worksheets/sheet1.xml"] = _sheet(headings, len(names), rows)
    with path.open("wb") as file, ZipFile(file, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for name, pieces in parts.items():
            with TextIOWrapper(archive.open(name, "w"), encoding="utf-8", newline="") as part:
                part.write('<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n')
                part.writelines(pieces)


def _shared(name: str) -> str:
    # A spreadsheet would read _x0041_ as A, and XML would read a carriage return as a newline.
    text = _LIKE_AN_ESCAPE.sub("_x005F_", escape(name, quote=False)).replace("\r", "&#13;")
    return f'<si><t xml:space="preserve">{text}</t></si>'


def _sheet(headings: list[str], size: int, rows: Iterable[Sequence[Any]]) -> Iterator[str]:
    yield f'<worksheet {_MAIN}><dimension ref="A1:H{size + 1}"/>{_FROZEN_HEADER_AND_WIDTHS}'
    yield '<sheetData><row r="1">'
    for letter, heading in zip(_COLUMNS, headings, strict=True):
        yield f'<c r="{letter}1" t="inlineStr"><is><t>{heading}</t></is></c>'
    yield "</row>"
    line = '<row r="#"><c r="A#" s="1" t="s"><v>%d</v></c>'
    line += '<c r="B#" t="inlineStr"><is><t>%s</t></is></c>'
    line += "".join(f'<c r="{letter}#"><v>%.16g</v></c>' for letter in _COLUMNS[2:]) + "</row>"
    for at, (_, *values) in enumerate(rows):
        xml = (line % (at, *values)).replace("#", str(at + 2))
        # A sheet has no infinite number, so an endless cycle is text.
        yield xml.replace("><v>inf</v>", ' t="inlineStr"><is><t>inf</t></is>')
    yield "</sheetData></worksheet>"
