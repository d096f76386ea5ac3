"""The rows that relcore writes into a workbook are those that XlsxWriter would write."""

import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import xlsxwriter
from python_calamine import CalamineWorkbook

from tasks.export.sheet_rows import write_with_rows

TEXTS = [
    *("=1+1", "https://ili.example", "007", " padded ", "a\r\nb\tc", "\x00\x1b\uffff", "_x0041_", "Größe 管"),
    *('</t></is></c><c r="A9"><f>1</f></c>&amp;', "</row>", "x" * 32_766 + "😀", "", None),
]
TABLE = pd.DataFrame(
    {
        "text": pd.Series(TEXTS, dtype="str"),
        "number": np.resize([0.1 + 0.2, -1e-300, 1e22, 0.0, np.nan, np.inf], len(TEXTS)),
        "same_format": 1 / 3,
        "count": pd.array(np.resize([0, 2**40, None], len(TEXTS)), "Int64"),
        "flag": pd.array(np.resize([True, False, None], len(TEXTS)), "boolean"),
        "date": pd.array(np.resize([datetime.date(2024, 2, 29), None], len(TEXTS)), pd.ArrowDtype(pa.date32())),
        "rank": range(len(TEXTS)),
    }
)


def by_xlsxwriter(table, note=False):
    with xlsxwriter.Workbook(content := io.BytesIO(), {"in_memory": True}) as workbook:
        sheet = workbook.add_worksheet()
        sheet.set_column(1, 2, 12, workbook.add_format({"num_format": "0.0E+00"}))
        sheet.set_column(5, 5, 12, workbook.add_format({"num_format": "yyyy-mm-dd"}))
        sheet.write_row(0, 0, table.columns)
        for row, cells in enumerate(table.astype(object).itertuples(index=False), 1):
            for column, cell in enumerate(cells):
                if pd.notna(cell) and cell not in ("", np.inf):
                    (sheet.write_string if isinstance(cell, str) else sheet.write)(row, column, cell)
        if note:
            sheet.write_string(len(TABLE) + 2, 0, "Cut short.")
    return content


def values(file):
    return CalamineWorkbook.from_filelike(file).get_sheet_by_index(0).to_python()


def kinds(file):
    sheet = openpyxl.load_workbook(file, read_only=True).active  # So read, it trusts the sheet's stated extent.
    return [[(cell.data_type, cell.number_format) for cell in row] for row in sheet.rows]


def test_two_readers_find_the_same_values_types_and_formats(tmp_path):
    for note in (False, True):
        write_with_rows(by_xlsxwriter(TABLE.head(0), note), [TABLE], path := tmp_path / "a.xlsx")
        for read in (values, kinds):
            assert read(io.BytesIO(path.read_bytes())) == read(io.BytesIO(by_xlsxwriter(TABLE, note).getvalue()))


def test_a_text_that_looks_like_rich_text_stays_text(tmp_path):
    table = pd.DataFrame({"text": ["<r><t>a</t></r>"]})
    write_with_rows(by_xlsxwriter(table.head(0)), [table], tmp_path / "a.xlsx")
    assert values(io.BytesIO((tmp_path / "a.xlsx").read_bytes()))[1] == ["<r><t>a</t></r>"]
