"""A workbook's file, which a worker writes. Every text is written as text, so none can be a formula or a link."""

import io
import math
import re
from dataclasses import dataclass
from typing import Any, BinaryIO, NamedTuple

import pandas as pd
import xlsxwriter

from tasks.export.display import Units
from tasks.export.result_file import ResultFile
from tasks.storage.schema import Schema

_WIDEST_COLUMN, _WIDTH_OF_A_NUMBER, _ROWS_MEASURED = 120, 12, 1000
"""Widths are in characters, and a text column's is taken from its first rows."""
_KINDS = {"m": "distance", "mm": "size", "mpa": "pressure"}
_FORMATS = {
    r"^(annual_|remaining_(leak|burst))|^(leak_)?target$": '0.0E+00" /yr"',
    r"_loss$|^over_target_by$": "0.0E+00",
    r"^(latitude|longitude)_deg$": "0.000000",
    r"^planned_year$": "0",
    r"_failures$": "0.0E+00",
    r"years": '0.0" yr"',
    r"^sampling_error$": "0.0%",
    r"_percent$": '0" %"',
    r"_deg$": '0"°"',
}
_BAND_COLOURS = {"intolerable": "#F8D3D0", "ALARP": "#FCEFC7", "broadly acceptable": "#D9EFDD"}


def _in_own_units(table: pd.DataFrame, units: Units) -> tuple[pd.DataFrame, dict[str, str]]:
    """The table with a column in the user's unit after each that is in another, and each column's number format."""
    columns, formats = {}, {}
    for name, column in table.items():
        columns[name] = column
        formats[name] = next((code for pattern, code in _FORMATS.items() if re.search(pattern, name)), "0.00")
        stem, _, suffix = name.rpartition("_")
        if kind := _KINDS.get(suffix):
            unit = getattr(units, kind)
            formats[name] = f'#,##0.00" {"MPa" if suffix == "mpa" else suffix}"'
            if unit.lower() != suffix:
                own = f"{stem}_{unit.lower()}"
                columns[own], formats[own] = units.convert(kind, column), f'#,##0.00" {unit}"'
    return pd.DataFrame(columns, copy=False), formats


def _lay_out(workbook: xlsxwriter.Workbook, sheet: Any, table: pd.DataFrame, formats: dict[str, str]) -> None:
    """The columns' widths and formats, and the heading."""
    for index, (heading, column) in enumerate(table.items()):
        kind = column.dtype.kind
        code = {"f": formats.get(heading), "M": "yyyy-mm-dd"}.get(kind)
        longest = max(map(len, column.head(_ROWS_MEASURED).dropna()), default=0) if kind == "O" else _WIDTH_OF_A_NUMBER
        width = min(max(len(heading) + 4, longest + 2), _WIDEST_COLUMN)  # A heading needs room for its filter's arrow.
        sheet.set_column(index, index, width, code and workbook.add_format({"num_format": code}))
        for band, colour in _BAND_COLOURS.items() if heading == "alarp_band" and len(table) else ():
            rule = {"type": "cell", "criteria": "==", "value": f'"{band}"'}
            rule["format"] = workbook.add_format({"bg_color": colour})
            sheet.conditional_format(1, index, len(table), index, rule)
    sheet.write_row(0, 0, table.columns, workbook.add_format({"bold": True, "bottom": 1, "bg_color": "#E8ECF1"}))
    sheet.freeze_panes(1, 3 if "rank" in table else 0)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
    sheet.repeat_rows(0)


def _write_rows(sheet: Any, table: pd.DataFrame) -> None:
    """Each column is written by its own type, so nothing is guessed from a text. Excel has no infinite number."""
    by_kind = {"O": sheet.write_string, "b": sheet.write_boolean, "M": sheet.write_datetime}
    writers = [by_kind.get(dtype.kind, sheet.write_number) for dtype in table.dtypes]
    values = [column.tolist() for _, column in table.items()]
    for row, cells in enumerate(zip(*values, strict=True), 1):
        for index, value in enumerate(cells):
            if math.isfinite(value) if type(value) is float else value is not pd.NA and value not in (None, ""):
                writers[index](row, index, value)


class StoredSheet(NamedTuple):
    name: str
    rows: Schema
    """Its table in the working folder."""
    notice: str
    """For under the last row, or empty."""


@dataclass(frozen=True, eq=False)
class WorkbookToWrite(ResultFile):
    sheets: list[StoredSheet]
    units: Units

    def write(self, file: BinaryIO) -> None:
        content = io.BytesIO()  # XlsxWriter would report a full disk as an error of its own, and leave temporary files.
        with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
            for sheet in self.sheets:
                table, formats = _in_own_units(self.store.table(sheet.rows), self.units)
                page = workbook.add_worksheet(sheet.name)
                _lay_out(workbook, page, table, formats)
                _write_rows(page, table)
                if sheet.notice:
                    page.write_string(len(table) + 2, 0, sheet.notice, workbook.add_format({"bold": True}))
        file.write(content.getbuffer())
