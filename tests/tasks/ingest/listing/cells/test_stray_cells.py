"""A file costs what its filled cells cost, a limit names its cell, and a workbook that Excel opens is read."""

import datetime
import io
import tracemalloc
import zipfile

import openpyxl
import pytest
from python_calamine import CalamineWorkbook

from tasks.common import limits
from tasks.ingest.listing.cells.files import read_sheets
from tasks.job.run import Run
from tests.cures import refusal
from tests.files import PLAIN
from tests.workbooks import write_workbook

SHEET = [PLAIN.split(","), [1, 1.5, 8, 2, 40, 25], [2, 14, 8, 3, 40, 25]]
TEXT = f"{PLAIN}\n1,1.5,8,2,40,25\n2,14,8,3,40,25\n"


def rezipped(tmp_path, old, new, name="a.xlsx", member="sheet1"):
    write_workbook({"S": SHEET, "Notes": [["Line 7"]]}, tmp_path / name)
    with zipfile.ZipFile(tmp_path / name) as given, zipfile.ZipFile(out := io.BytesIO(), "w") as changed:
        for each in given.namelist():
            assert member not in each or old.encode() in given.read(each)
            changed.writestr(each, given.read(each).replace(old.encode(), new.encode()) if member in each else given.read(each))  # fmt: skip
    return out.getvalue()


def peak_of(read, content):
    tracemalloc.start()
    listing = read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return listing, peak


@pytest.mark.parametrize("member", ["sheet1", "sheet2"])
@pytest.mark.parametrize("value", ["<is><t> </t></is>", "<v>1</v>"])
def test_a_stray_cell_in_the_far_corner_takes_no_memory(read, tmp_path, member, value):
    corner = f'<row r="1048576"><c r="XFD1048576">{value}</c></row></sheetData>'
    read(clean := rezipped(tmp_path, "</sheetData>", "</sheetData>"))
    listing, peak = peak_of(read, rezipped(tmp_path, "</sheetData>", corner, member=member))
    assert listing.defects["depth_mm"].tolist() == [2, 3] and peak < 2 * peak_of(read, clean)[1]


def test_a_defect_far_below_the_others_is_read_with_its_row(read, tmp_path):
    cells = "".join(f"<c><v>{value}</v></c>" for value in (3, 30, 8, 7, 40, 25))
    listing = read(rezipped(tmp_path, "</sheetData>", f'<row r="900000">{cells}</row></sheetData>'))
    assert listing.defects["source_row"].tolist() == [2, 3, 900_000] and listing.account.rows["empty"] == 899_996


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ('<row r="9">' + "<c><v>1</v></c>" * 1001 + "</row>", "cell ALM9 is past the limit of 1,000 columns"),
        ('<row r="6000000"><c r="B6000000"><v>1</v></c></row>', "cell B6000000 is past the limit of 5,000,000 rows"),
        (f'<row r="9"><c r="C9" t="str"><v>{"x" * (limits.CELL_LENGTH + 1)}</v></c></row>', "cell C9 is too long"),
    ],
    ids=["columns", "rows", "length"],
)
def test_a_limit_names_the_sheet_and_the_cell(read, tmp_path, row, cause):
    assert f'sheet "S": {cause}' in refusal(read, rezipped(tmp_path, "</sheetData>", f"{row}</sheetData>"))


def test_a_cell_that_is_repeated_past_the_limit_is_refused_before_it_is_read(read, tmp_path):
    cell = '<table:table-cell table:number-columns-repeated="900" office:value-type="float" office:value="1"/>'
    rows = f'<table:table-row table:number-rows-repeated="1000000">{cell}</table:table-row></table:table>'
    content = rezipped(tmp_path, "</table:table>", rows, "a.ods", "content")
    assert 'sheet "S": cell A4 is repeated past the limit' in refusal(read, content)


@pytest.mark.parametrize(
    "cell",
    [
        '<c r="D3" t="str"><v>3</v></c>',
        '<c r="D3"><v> 3 </v></c>',
        '<c r="D3"><v>3,0</v></c>',
        '<c t="n"><v>3</v></c>',
        '<c r="d3" t="s"><is><t>3</t></is></c>',
        '<c r="D3" t="inlineStr"><is><r><t>3</t></r><r><t>.0</t></r><rPh><t>9</t></rPh></is></c>',
    ],
)
def test_a_cell_whose_type_or_place_is_bent_keeps_its_value(read, tmp_path, cell):
    assert read(rezipped(tmp_path, '<c r="D3" t="n"><v>3</v></c>', cell)).defects["depth_mm"].tolist() == [2, 3]


@pytest.mark.parametrize("epoch", [datetime.datetime(1899, 12, 30), datetime.datetime(1904, 1, 1)])
def test_dates_times_and_truths_are_those_of_another_reader(tmp_path, epoch):
    book = openpyxl.Workbook()
    book.epoch = epoch
    moment = datetime.datetime(2022, 2, 23, 9, 36, 5)
    book.active.append([moment, moment.date(), moment.time(), True, "a\rb & c", 1e-7 + 1])
    book.save(path := tmp_path / "a.xlsx")
    theirs = CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()
    assert read_sheets(Run(file=str(path)), None)[0].head == [list(map(str, theirs[0]))]


def test_a_cell_that_is_merged_down_is_shown_on_each_row(read, tmp_path):
    merged = '</sheetData><mergeCells><mergeCell ref="A2:A3"/></mergeCells>'
    assert read(rezipped(tmp_path, "</sheetData>", merged)).defects["joint"].tolist() == ["1", "1"]


@pytest.mark.parametrize("separator", ",;")
def test_rows_that_are_padded_to_the_last_column_of_a_spreadsheet(read, separator):
    text = TEXT.replace("\n", "," * 16_378 + "\r\n").replace(",", separator)
    assert read(text.encode()).defects["depth_mm"].tolist() == [2, 3]


def test_a_zipped_table_is_to_be_unzipped(read):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("tally.csv", TEXT)
    assert 'a zip of other files ("tally.csv"). Unzip it' in refusal(read, content.getvalue())


@pytest.mark.parametrize("quote", ["", '"'])
def test_a_cell_of_many_megabytes_is_too_long(read, quote):
    text = f"{PLAIN},note\n1,1,8,2,40,25,\n2,14,8,3,40,25,{quote}{'x' * 20_000_000}{quote}\n"
    assert "row 3: the cell in column G is too long" in refusal(read, text.encode())
