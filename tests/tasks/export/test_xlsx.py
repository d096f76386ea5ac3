"""The workbook's cells, as two other libraries read them."""

import datetime
import errno
import math
import tempfile
import zipfile
from unittest import mock

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import xlsxwriter
from python_calamine import CalamineWorkbook

from tasks.export.display import Units
from tasks.export.result_file import write_file
from tasks.export.xlsx import StoredSheet, WorkbookToWrite
from tasks.storage.schema import (
    FLAG,
    OPTIONAL_DATE,
    OPTIONAL_INTEGER,
    OPTIONAL_NUMBER,
    OPTIONAL_TEXT,
    Schema,
)
from tasks.storage.store import Store

TEXTS = ["=1+1", " a ", "<r>&amp;</r>", "]]>\"'", "\x00\x1b", "a\r\nb\tc", "_x0041_", "ñ😀\ufffe", "007", "", None]
NUMBERS = [0.0, -1.5, 1e-300, 1e22, 1 / 3, 123456789.25, math.nan, math.inf, -math.inf]
COLUMNS = {
    "name": (OPTIONAL_TEXT, TEXTS),
    "annual_burst": (OPTIONAL_NUMBER, NUMBERS),
    "count": (OPTIONAL_INTEGER, [0, -7, 2**40, None]),
    "is_due": (FLAG, [True, False]),
    "day": (OPTIONAL_DATE, [datetime.date(2024, 2, 29), datetime.date(1969, 12, 31), None]),
} | {f"extra{index}": (OPTIONAL_NUMBER, [float(index), 2.0]) for index in range(24)}  # Past column Z.


def written(folder, columns, notice=""):
    store, schema = Store(folder.as_posix()), Schema("rows", {name: COLUMNS[name][0] for name in columns})
    store.put_table(schema, pa.table({name: pa.array(cells, COLUMNS[name][0].type) for name, cells in columns.items()}))
    sheets = [StoredSheet(name, schema, notice) for name in ("One", "Two")]
    write_file(WorkbookToWrite(store, "ours.xlsx", 0, sheets, Units("m", "mm", "MPa")))
    return folder / "ours.xlsx"


def by_xlsxwriter(path, columns):
    with xlsxwriter.Workbook(path, {"strings_to_formulas": False, "default_date_format": "yyyy-mm-dd"}) as book:
        sheet = book.add_worksheet()
        for index, (name, cells) in enumerate(columns.items()):
            finite = [None if isinstance(cell, float) and not math.isfinite(cell) else cell for cell in cells]
            sheet.write_column(0, index, [name, *finite])
    return path


def cells_of(path, sheet=0):
    return CalamineWorkbook.from_path(path).get_sheet_by_index(sheet).to_python()


@pytest.mark.parametrize("rows", [0, 1, 50])
def test_every_cell_reads_as_xlsxwriters_does(tmp_path, monkeypatch, rows):
    monkeypatch.setattr("tasks.export.xlsx._ROWS_AT_A_TIME", 16)
    columns = {name: np.resize(np.array(cells, dtype=object), rows).tolist() for name, (_, cells) in COLUMNS.items()}
    ours, theirs = written(tmp_path, columns), by_xlsxwriter(tmp_path / "theirs.xlsx", columns)
    assert cells_of(ours) == cells_of(ours, 1) == cells_of(theirs)
    typed = (pd.read_excel(path, engine="openpyxl").drop(columns="name") for path in (ours, theirs))
    pd.testing.assert_frame_equal(*typed, check_exact=True)


def test_each_sheet_has_its_formats_and_knows_its_extent(tmp_path):
    path = written(tmp_path, {"annual_burst": [1e-5, 2e-5], "day": [datetime.date(2024, 2, 29), None]}, "Cut short.")
    for sheet in openpyxl.load_workbook(path, read_only=True):  # In this mode it trusts the stated extent.
        assert sheet.calculate_dimension() == "A1:B5"
        assert [cell.number_format for cell in sheet[2]] == ['0.0E+00" /yr"', "yyyy-mm-dd"]
        assert [row[0] for row in sheet.values] == ["annual_burst", 1e-5, 2e-5, None, "Cut short."]


def test_a_text_is_cut_to_what_excel_allows_and_no_letter_is_split(tmp_path):
    path = written(tmp_path, {"name": ["a" * 40_000, "😀" * 20_000]})
    assert cells_of(path)[1:] == [["a" * 32_767], ["😀" * 16_383]]


def test_text_is_never_a_formula_a_link_or_markup(tmp_path):
    texts = ["=1+1", "{=1+1}", "http://127.0.0.1/a", "<r><t>a</t></r>", "007"]
    cells = openpyxl.load_workbook(written(tmp_path, {"name": texts}))["One"]["A"][1:]
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in cells] == [(text, "s", None) for text in texts]


def test_a_full_disk_is_reported_as_one_and_leaves_no_temporary_file(tmp_path, monkeypatch):
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    monkeypatch.setattr(zipfile.ZipFile, "write", mock.Mock(side_effect=OSError(errno.ENOSPC, "No space left")))
    with pytest.raises(OSError, match="No space left"):
        written(tmp_path, {"name": ["a"]})
    assert not list(temporary.iterdir())
