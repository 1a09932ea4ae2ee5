import io
import tracemalloc
from datetime import date
from zipfile import ZipFile

import openpyxl
import pytest

from users_files import BRIE, HEADINGS, MILK, PLAN, as_csv, orders, refusal

TABLE = [HEADINGS, MILK, BRIE]
RATES = [*HEADINGS[:5], "decay_rate"]


def xlsx(rows, formats=(), edit=lambda sheet: None, swaps=()):
    """`swaps` are made in the XML, for what only other programs write."""
    book, saved, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for place, style in dict(formats).items():
        book.active[place].number_format = style
    edit(book.active)
    book.save(saved)
    with ZipFile(saved) as old, ZipFile(changed, "w") as new:
        parts = {name: old.read(name).decode().replace(" />", "/>") for name in old.namelist()}
        for before, after in dict(swaps).items():
            assert any(before in part for part in parts.values())
            parts = {name: part.replace(before, after) for name, part in parts.items()}
        for name, part in parts.items():
            new.writestr(name, part)
    return changed.getvalue()


def merged(rows, *areas):
    ranges = "".join(f'<mergeCell ref="{area}"/>' for area in areas)
    return xlsx(rows, swaps={"</sheetData>": f"</sheetData><mergeCells>{ranges}</mergeCells>"})


def calculated(rows, value, saved=False):
    """The cell that holds 777 becomes a formula with this `value`."""
    formula = {"<v>777</v>": f"<f>A9</f><v>{value}</v>"}
    return xlsx(rows, swaps=formula | ({' fullCalcOnLoad="1"': ""} if saved else {}))


def test_a_placeholder_is_refused_and_a_calculated_value_is_read(run):
    rows = [RATES, [*MILK[:5], 777]]
    assert "row 2, decay_rate: is a formula that" in refusal(run(calculated(rows, value=0)))
    assert orders(run(calculated(rows, value=0, saved=True))) == {"milk": 774.6}
    assert orders(run(calculated(rows, value=0.02))) == {"milk": 486.75}
    rows = [HEADINGS, [777, *MILK[1:]]]
    assert "row 2, item: is a formula that" in refusal(run(calculated(rows, value=0)))


@pytest.mark.parametrize("heading", ["decay_rate", "Decay rate (%)"])
@pytest.mark.parametrize(("value", "style"), [(0.02, "0.0%"), (2, '0"%"'), ("2%", "@")])
def test_a_rate_shown_as_two_per_cent_is_that(run, heading, value, style):
    saved = xlsx([[*RATES[:5], heading], [*MILK[:5], value]], {"F2": style})
    assert orders(run(saved)) == {"milk": 486.75}


def test_money_shown_in_per_cent_and_a_failed_look_up_are_refused(run):
    messages = refusal(run(xlsx([[*HEADINGS, "salvage"], [*MILK[:5], "#N/A", 0.5]], {"G2": "0%"})))
    assert "row 2, salvage: is a percentage" in messages and "shelf_life: '#N/A'" in messages


def test_names_are_as_the_sheet_shows_them(run):
    shown = {
        "000-007": (7, "000\\-000"),
        "1.10": (1.1, "0.00"),
        "SKU 12": (12, '"SKU "General'),
        "5012345678900": (5012345678900, "0.00E+00"),
        "2.5": (2.5, "General"),
        "a\r\nb": ("a_x000D_\nb", "General"),
    }
    rows = [HEADINGS, *([value, *MILK[1:]] for value, _ in shown.values())]
    formats = {f"A{at}": style for at, (_, style) in enumerate(shown.values(), 2)}
    assert list(orders(run(xlsx(rows, formats)))) == list(shown)


def test_merged_cells(run):
    tall = [f"{letter}{top}:{letter}{top + 1}" for letter in "ABCDEF" for top in (1, 3)]
    notes = [[*HEADINGS, "notes"], [None] * 6 + ["more"], MILK, [None] * 6 + ["cold"], BRIE]
    assert orders(run(merged(notes, *tall))) == PLAN
    assert (
        orders(
            run(merged([["item", "Inputs"], [None, *HEADINGS[1:]], *TABLE[1:]], "A1:A2", "B1:F1"))
        )
        == PLAN
    )
    assert "row 2, unit_cost: is merged with" in refusal(run(merged(TABLE, "D2:E2")))


@pytest.mark.parametrize("far", ['<c r="XFD1048576"><v>1</v></c>', '<c r="F1048576" s="0"/>'])
def test_memory_follows_the_cells_that_hold_data(run, far):
    ranges = '<mergeCell ref="A1:XFD1"/><mergeCell ref="H2:XFC1048576"/>'
    end = f'<row r="1048576">{far}</row></sheetData><mergeCells>{ranges}</mergeCells>'
    saved = xlsx([["Title"], *TABLE], swaps={"</sheetData>": end})
    tracemalloc.start()
    try:
        assert orders(run(saved)) == PLAN
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "swaps",
    [
        {
            "schemas.openxmlformats.org/spreadsheetml/2006": "purl.oclc.org/ooxml/spreadsheetml",
            "schemas.openxmlformats.org/officeDocument/2006": "purl.oclc.org/ooxml/officeDocument",
        },
        {"<fill><patternFill/></fill>": "<fill/>"},
        {"<t>milk</t>": "<r><t>mi</t></r><r><t>lk</t></r><rPh><t>miruku</t></rPh>"},
        {' r="B2"': "", '<row r="3"': "<row"},
    ],
    ids=["strict", "empty fill", "rich text", "no addresses"],
)
def test_workbooks_from_other_programs(run, swaps):
    assert orders(run(xlsx(TABLE, swaps=swaps))) == PLAN


def test_shared_strings(run):
    link = '<Relationship Id="s" Type="x/sharedStrings" Target="/xl/s.xml"/></Relationships>'
    swaps = {'t="inlineStr"><is><t>brie</t></is>': 't="s"><v>1</v>', "</Relationships>": link}
    with ZipFile(file := io.BytesIO(xlsx(TABLE, swaps=swaps)), "a") as archive:
        archive.writestr("xl/s.xml", '<sst xmlns="x"><si><t/></si><si><t>brie</t></si></sst>')
    assert orders(run(file.getvalue())) == PLAN


def test_the_active_sheet_or_the_one_asked_for(run):
    def edit(sheet):
        sheet.parent.active = other = sheet.parent.create_sheet("This week")
        other.append(HEADINGS)
        other.append(BRIE)

    saved = xlsx(TABLE, edit=edit)
    assert list(orders(run(saved))) == ["brie"]
    assert orders(run(saved, "--sheet", "sheet")) == PLAN
    assert "only 'Sheet', 'This week'" in refusal(run(saved, "--sheet", "Next"))


@pytest.mark.parametrize("day", [date(2027, 1, 5), "=TODAY()+5"])
def test_a_column_of_expiry_dates_still_opens(run, day):
    result = run(xlsx([[*HEADINGS, "expiry"], [*MILK, day], [*BRIE, 0]], {"G2": "d-mmm"}))
    assert orders(result) == PLAN and "it holds dates" in result[2]


def ods(*tables):
    def cell(value):
        if isinstance(value, str):
            return (
                value
                if "<" in value
                else f"<table:table-cell><text:p>{value}</text:p></table:table-cell>"
            )
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    blank = '<table:table-cell table:number-columns-repeated="16000"/></table:table-row>'
    body = (
        '<style:style style:name="0"><style:table-properties table:display="false"/></style:style>'
    )
    for at, rows in enumerate(tables, 2 - len(tables)):
        body += f'<table:table table:name="s{at}" table:style-name="{at}">'
        body += "".join(f"<table:table-row>{''.join(map(cell, row))}{blank}" for row in rows)
        body += f'<table:table-row table:number-rows-repeated="1048000">{blank}</table:table>'
    prefixes = "office", "table", "text", "style"
    spaces = (f'xmlns:{p}="urn:oasis:names:tc:opendocument:xmlns:{p}:1.0"' for p in prefixes)
    with ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", f"<document {' '.join(spaces)}>{body}</document>")
    return file.getvalue()


def test_ods(run):
    def cell(attributes, text=""):
        paragraph = text and f"<text:p>{text}</text:p>"
        return f"<table:table-cell {attributes}>{paragraph}</table:table-cell>"

    assert orders(run(ods([HEADINGS, ["hidden", *MILK[1:]]], TABLE))) == PLAN
    code = cell('office:value="7"', "007")
    rate = cell('office:value-type="percentage" office:value="0.02"', "2%")
    assert orders(run(ods([RATES, [code, *MILK[1:5], rate]]))) == {"007": 486.75}
    wide = cell('office:value="1" table:number-columns-spanned="2"') + "<table:covered-table-cell/>"
    formula = 'table:formula="of:=1/0" office:value="0"'
    rows = [[*MILK[:3], wide, cell(formula)], [*MILK[:5], cell(formula, "#DIV/0!")]]
    messages = refusal(run(ods([RATES, *rows])))
    assert (
        "row 2, unit_cost: is merged" in messages and "row 2, decay_rate: is a formula" in messages
    )
    assert "row 3, decay_rate: '#DIV/0!'" in messages


@pytest.mark.parametrize("areas", [["A1:A2", "B1:B2", "C1:C2", "D1:D2", "E1:F1"], ["E1:F1"]])
def test_a_header_of_two_rows(run, areas):
    rows = [[*HEADINGS[:4], "Product data"], [*[None] * 4, *HEADINGS[4:]], MILK, BRIE]
    assert orders(run(merged(rows, *areas))) == PLAN
    text = as_csv([*HEADINGS[:4], "Product data", ""], [*[""] * 4, *HEADINGS[4:]], MILK, BRIE)
    assert orders(run(text)) == PLAN
    assert orders(run(xlsx([[*[None] * 5, HEADINGS[5]], HEADINGS[:5], MILK, BRIE]))) == PLAN


@pytest.mark.parametrize(("value", "shown"), [(2, "2%"), (2, "2,0 % a day"), (0.02, "2%")])
def test_a_per_cent_sign_in_the_words_of_a_format(run, value, shown):
    typed = f'office:value-type="float" office:value="{value}"'
    cell = f"<table:table-cell {typed}><text:p>{shown}</text:p></table:table-cell>"
    assert orders(run(ods([RATES, [*MILK[:5], cell]]))) == {"milk": 486.75}
    styles = {"F2": '0" % a day"', "E2": '0.00" with 20% VAT"'}
    assert orders(run(xlsx([RATES, [*MILK[:5], 2]], styles))) == {"milk": 486.75}


def test_ods_keeps_a_stored_string_and_refuses_a_duration(run):
    def cell(kind, value, shown):
        typed = f'office:value-type="{kind}" office:{kind}-value="{value}"'
        return f"<table:table-cell {typed}><text:p>{shown}</text:p></table:table-cell>"

    assert orders(run(ods([HEADINGS, [cell("string", "milk", "MILK!"), *MILK[1:]]]))) == {
        "milk": 298.28
    }
    assert "shelf_life" in refusal(run(ods([HEADINGS, [*MILK[:5], cell("time", "PT48H", 48)]])))


@pytest.mark.parametrize("built_in", [14, 27, 36, 50, 58, 81])
def test_every_built_in_date_is_refused(run, built_in):
    saved = xlsx(TABLE, {"F2": "mm-dd-yy"}, swaps={'numFmtId="14"': f'numFmtId="{built_in}"'})
    assert "row 2, shelf_life" in refusal(run(saved))


def test_the_case_of_a_parts_name_does_not_matter(run):
    old = ZipFile(io.BytesIO(xlsx([RATES, [*MILK[:5], 2]], {"F2": '0"%"'})))
    with ZipFile(file := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name.replace("/s", "/S"), old.read(name))
    assert orders(run(file.getvalue())) == {"milk": 486.75}


def test_labels_and_prefilled_rows_are_skipped_with_a_note(run):
    rows = [HEADINGS, ["Dairy"], MILK, BRIE, [None, None, None, "=E5/80"], ["Source: our books"]]
    result = run(merged(rows, "A6:F6"))
    assert orders(result) == PLAN and "row 2 ('Dairy'), row 5 (''), row 6" in result[2]
    assert "row 3, demand: is empty" in refusal(run(xlsx([HEADINGS, MILK, ["brie", None, 12]])))


def test_units_in_headings_must_agree(run):
    headings = "Item,Demand (units/day),Order cost ($),Holding cost [$/unit/day],Unit cost per pc"
    text = as_csv([headings, "Shelf life in days"], MILK, BRIE)
    assert orders(run(text)) == PLAN
    assert "units of time disagree" in refusal(run(text.replace("in days", "(weeks)")))
    assert "units of quantity disagree" in refusal(run(text.replace("per pc", "per kg")))
    assert "looks like demand" in refusal(run(text.replace("units/day", "000s")))


def test_what_a_sheet_cannot_hold_is_refused_before_solving(run, monkeypatch):
    monkeypatch.setattr("invlib.catalogue._writing._SHEET_ROWS", 1)
    monkeypatch.delattr("invlib.catalogue._planning._solve")
    assert "a sheet holds only 1 items" in refusal(run(as_csv(*TABLE), "-o", "plan.xlsx"))


@pytest.mark.parametrize("style", ["0.0‰", '0.0"‰"', "0.0\\‰", '0" per mille"', '0" bp"', '0"k"'])
def test_a_format_that_shows_another_scale_is_refused(run, style):
    saved = xlsx([RATES, [*MILK[:5], 20]], {"F2": style})
    assert "row 2, decay_rate: is shown with" in refusal(run(saved))
    cell = '<table:table-cell office:value="20"><text:p>20.0‰</text:p></table:table-cell>'
    assert "is shown with '‰'" in refusal(run(ods([RATES, [*MILK[:5], cell]])))


def test_a_format_that_only_abbreviates_keeps_the_stored_number(run):
    assert orders(run(xlsx([RATES, [*MILK[:5], 0.02]], {"B2": '0.0,"k"'}))) == {"milk": 486.75}
