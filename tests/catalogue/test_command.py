import csv
import io
import os
import subprocess
import sys
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import openpyxl
import pytest

from invlib.__main__ import main
from invlib.catalogue import _limits, _writing
from users_files import column

ROOT = Path(__file__).parents[2]
HEADER = "item,demand,order_cost,holding_cost"
CLEAN = f"{HEADER},expiry\ncrème,1200,8,0.225,0.15\n007,30,2.5,1,\nNA,5,1,2,9\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "decimal commas": SEMICOLONS.encode(),
    "grouped digits": SEMICOLONS.replace("1200", "1.200").encode(),
    "spaced digits": SEMICOLONS.replace("1200", "1\u00a0200,00").encode(),
    "quoted digits": CLEAN.replace("1200", '"1,200"').replace(",8,", ",$8,").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "Windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac": CLEAN.replace("\n", "\r").encode(),
    "headings": CLEAN.replace(HEADER, "Item, DEMAND ,Order Cost,holding-cost").encode(),
    "title": f"sep=;\nStock, spring\n\n{SEMICOLONS}".encode(),
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n").encode(),
    "extra columns": CLEAN.replace("\n", ",aisle,\n").encode(),
}


def workbook(rows, edit=lambda sheet: None):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes on another sheet"])
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    edit(sheet)
    book.save(file)
    return file.getvalue()


def test_a_clean_file(run):
    status, output, messages = run(CLEAN)
    assert (status, messages) == (0, "")
    assert column(output, "item") == ["crème", "007", "NA"]
    assert float(column(output, "order_quantity")[1]) == pytest.approx((2 * 2.5 * 30) ** 0.5)


@pytest.mark.parametrize("kind", SAVED)
def test_files_as_people_save_them(run, kind):
    assert run(SAVED[kind])[:2] == run(CLEAN)[:2]


def test_a_workbook(run):
    rows = [["Title"], [], CLEAN.split()[0].split(","), ["crème", 1200, 8, 0.225, "0.15"]]
    rows += [[7, 30, 2.5, 1], ["NA", 5, 1, 2, 9]]
    saved = workbook(rows, lambda sheet: setattr(sheet["A5"], "number_format", "000"))
    assert run(saved) == run(CLEAN)
    rows[-1][-1] = "=3*3"
    assert "row 6, expiry: is a formula that was never calculated" in run(workbook(rows))[2]


@pytest.mark.parametrize(("name", "encoding"), [("Свежее молоко", "cp1251"), ("čaj", "cp1250")])
def test_another_code_page_is_never_guessed_in_silence(run, name, encoding):
    saved = CLEAN.replace("crème", name).encode(encoding)
    assert "--encoding" in run(saved)[2]
    assert column(run(saved, "--encoding", encoding)[1], "item")[0] == name


def test_an_ambiguous_number_is_refused_until_told(run):
    saved = HEADER.replace(",", ";") + "\nx;1.200;6;1\n"
    status, output, messages = run(saved)
    assert (status, output) == (1, "")
    assert "row 2, demand: 1.200 could mean 1.2 or 1200" in messages
    assert column(run(saved, "--decimal", ",")[1], "order_quantity") == ["120"]
    assert column(run(f"{HEADER}\nx,1.200,15,1")[1], "order_quantity") == ["6"]


def test_a_decimal_mark_far_down_the_file_settles_the_first_row(run, monkeypatch):
    monkeypatch.setattr(_limits, "PIECE", 2)
    saved = HEADER.replace(",", ";") + "\nx;1.200;6;1" * 5 + "\ny;1;1;0,5"
    assert column(run(saved)[1], "order_quantity") == ["120"] * 5 + ["2"]


def test_bad_rows_are_reported_together(run):
    status, output, messages = run(f"Title\n{HEADER}\na,-1,x,1\n\nb,1,1,1\n,1,1,5%\nc,1,1,0,5\n")
    assert (status, output) == (1, "")
    places = [line.split(":")[0].strip() for line in messages.splitlines()[1:]]
    assert places == [
        "row 3, demand",
        "row 3, order_cost",
        "row 6, item",
        "row 6, holding_cost",
        "row 7",
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no header row"),
        (HEADER, "no items"),
        ("item,demand\nx,1", "order_cost is missing"),
        (CLEAN.replace("expiry", "shelf_lfe"), "looks like shelf_life"),
        (CLEAN.replace("007", '"007'), "row 3: check its quotes"),
        (CLEAN.encode() + b"caf\xe9,1,1,1,1", "line 5 is not UTF-8"),
        (b"PK\x03\x04 broken", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", "old or password-protected"),
    ],
)
def test_a_bad_file_names_the_cause(run, content, cause):
    status, _, messages = run(content)
    assert status == 1
    assert cause in messages


def test_a_huge_file_is_refused_unread(tmp_path, capsys):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(_limits.MOST_BYTES + 1)
    assert main(["plan", str(tmp_path / "huge.csv")]) == 1
    assert "limit of 500 MB" in capsys.readouterr().err


def test_names_survive_and_stay_text(run):
    names = ["=1+1", "007", "NA", 'é, "ß"', "two\nlines", " +x", "<a&b> #1 %s", "_x0041_", "a\rb"]
    file = io.StringIO()
    csv.writer(file).writerows([HEADER.split(","), *([name, 1, 1, 1] for name in names)])
    assert column(run(file.getvalue())[1], "item") == names
    assert run(file.getvalue(), "-o", "plan.xlsx") == (0, "", "")
    cells = openpyxl.load_workbook("plan.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in names]


def test_a_workbook_holds_the_same_plan_as_the_csv(run, monkeypatch):
    monkeypatch.setattr(_writing, "_PIECE", 2)
    table = "\n".join([HEADER, *(f"item {demand},{demand},25,0.01" for demand in (0, 9, 7, 5, 3))])
    headings, *rows = csv.reader(io.StringIO(run(table)[1]))
    assert run(table, "-o", "plan.xlsx") == (0, "", "")
    sheet = openpyxl.load_workbook("plan.xlsx")["plan"]
    assert (sheet.freeze_panes, sheet["A2"].number_format, sheet["C2"].value) == ("A2", "@", "inf")
    top, never, *stocked = map(list, sheet.values)
    assert (top, never) == (headings, ["item 0", "do_not_stock", "inf", 0, 0, 0, 0, 0])
    for found, row in zip(stocked, rows[1:], strict=True):
        assert found[:2] == row[:2]
        assert found[2:] == pytest.approx(list(map(float, row[2:])), rel=1e-11)


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_failed_run_leaves_the_old_output_whole(run, monkeypatch, failure):
    def fail_midway(plan, file, progress):
        file.write("half")
        raise failure

    Path("plan.csv").write_text("old", encoding="utf-8")
    monkeypatch.setattr(_writing, "write_csv", fail_midway)
    assert run(CLEAN, "-o", "plan.csv")[0] != 0
    assert Path("plan.csv").read_text(encoding="utf-8") == "old"
    assert sorted(os.listdir()) == ["items", "plan.csv"]


@pytest.mark.parametrize("target", ["items", "./link", "missing/plan.csv", ".", "plan.xls"])
def test_a_bad_output_is_refused_and_the_input_kept(run, target):
    if target == "./link":
        try:
            os.symlink("items", "link")
        except OSError:
            pytest.skip("this account may not make symbolic links")
    assert run(CLEAN, "-o", target)[0] == 1
    assert Path("items").read_text(encoding="utf-8") == CLEAN


def test_the_readme_shows_what_a_terminal_gets(run, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    table = run((ROOT / "notebooks/data/grocery.csv").read_bytes())[1]
    assert table.startswith("item    ")
    assert table in (ROOT / "README.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("arguments", [["-c", "import invlib"], ["-m", "invlib", "--help"]])
def test_start_up_loads_no_heavy_library(arguments):
    done = subprocess.run([sys.executable, "-X", "importtime", *arguments], capture_output=True)
    assert done.returncode == 0
    assert not any(name in done.stderr for name in (b"sympy", b"matplotlib", b"pandas", b"scipy"))


def test_a_pipe_gets_utf8_in_any_locale(tmp_path):
    (tmp_path / "items.csv").write_bytes(CLEAN.encode())
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "invlib", "plan", tmp_path / "items.csv"]
    assert "crème,ok".encode() in subprocess.check_output(command, env=os.environ | locale)


def test_the_right_sheet_merged_cells_and_a_nameless_column(run):
    def edit(sheet):
        sheet.merge_cells("E2:E3")
        sheet.parent.worksheets[0].append(["item", "demand", "week"])
        old = sheet.parent.create_sheet("Old", 0)
        old.append([*CLEAN.split()[0].split(","), "salvage"])
        old.sheet_state = "hidden"

    rows = [CLEAN.split()[0].split(","), ["a", 9, 9, 1, 0.5, "x"], ["b", 9, 9, 1]]
    _, output, messages = run(workbook(rows, edit))
    assert output == run(f"{HEADER},expiry\na,9,9,1,0.5\nb,9,9,1,0.5")[1]
    assert "only the sheet 'Sheet1'" in messages and "column number 6" in messages


def test_a_stray_separator_is_caught_though_the_last_cell_is_empty(run):
    status, _, messages = run(f"{HEADER},notes\na,1,200,25,1,\nb,5,25,1,\n")
    assert status == 1
    assert "row 2: has more cells" in messages and "row 3" not in messages


@pytest.mark.parametrize("terminal", [True, False])
def test_a_slow_run_shows_progress_on_a_terminal_only(run, monkeypatch, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr("invlib.__main__.time", SimpleNamespace(monotonic=count().__next__))
    messages = run(CLEAN, "-o", "plan.csv")[2]
    assert ("solving 0 of 3 items" in messages) == terminal
    assert messages.rpartition("\r")[2] == ""
