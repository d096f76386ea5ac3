"""A workbook's file, which a worker writes. Every text is written as text, so none can be a formula or a link."""

import functools
import io
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, BinaryIO, NamedTuple

import pandas as pd
import pyarrow as pa
import xlsxwriter
from xlsxwriter.format import Format
from xlsxwriter.utility import xl_range

from tasks.export.display import Units
from tasks.export.result_file import ResultFile
from tasks.export.sheet_rows import rows_as_xml
from tasks.storage.parquet import to_arrow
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
_COMPRESSION_LEVEL = 2
"""The usual level takes three times as long, for a file that is a fifth smaller."""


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


def _styles(table: pd.DataFrame, formats: dict[str, str], format_of: Callable[[str], Format]) -> list[Format | None]:
    codes = ({"f": formats[name], "M": "yyyy-mm-dd"}.get(column.dtype.kind) for name, column in table.items())
    return [format_of(code) if code else None for code in codes]


def _lay_out(workbook: xlsxwriter.Workbook, sheet: Any, table: pd.DataFrame, styles: list[Format | None]) -> None:
    """The columns' widths and formats, and the heading."""
    for index, (heading, column) in enumerate(table.items()):
        kind = column.dtype.kind
        longest = max(map(len, column.head(_ROWS_MEASURED).dropna()), default=0) if kind == "O" else _WIDTH_OF_A_NUMBER
        width = min(max(len(heading) + 4, longest + 2), _WIDEST_COLUMN)  # A heading needs room for its filter's arrow.
        sheet.set_column(index, index, width, styles[index])
        for band, colour in _BAND_COLOURS.items() if heading == "alarp_band" and len(table) else ():
            rule = {"type": "cell", "criteria": "==", "value": f'"{band}"'}
            rule["format"] = workbook.add_format({"bg_color": colour})
            sheet.conditional_format(1, index, len(table), index, rule)
    sheet.write_row(0, 0, table.columns, workbook.add_format({"bold": True, "bottom": 1, "bg_color": "#E8ECF1"}))
    sheet.freeze_panes(1, 3 if "rank" in table else 0)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
    sheet.repeat_rows(0)


class _Rows(NamedTuple):
    table: pa.Table
    styles: list[Format | None]
    """They have their numbers once the workbook is closed."""
    last_row: int
    """Of the whole sheet, from 0."""


def _with_rows(layout: io.BytesIO, sheets: list[_Rows]) -> io.BytesIO:
    """A copy of a workbook that has only headings and notices, with each sheet's rows put under its heading."""
    by_part = {f"xl/worksheets/sheet{number}.xml": rows for number, rows in enumerate(sheets, 1)}
    whole = io.BytesIO()
    with (
        zipfile.ZipFile(layout) as source,
        zipfile.ZipFile(whole, "w", zipfile.ZIP_DEFLATED, compresslevel=_COMPRESSION_LEVEL) as target,
    ):
        for name in source.namelist():
            content = source.read(name)
            with target.open(name, "w") as part:
                if rows := by_part.pop(name, None):
                    heading, content = content.split(b"</row>", 1)
                    extent = xl_range(0, 0, rows.last_row, rows.table.num_columns - 1).encode()
                    part.write(re.sub(rb'(?<=<dimension ref=")[^"]*', extent, heading) + b"</row>")
                    styles = [int(style.xf_index) if style else 0 for style in rows.styles]
                    part.writelines(rows_as_xml(rows.table, styles, first_row=2))
                part.write(content)
    if by_part:
        raise RuntimeError(f"XlsxWriter {xlsxwriter.__version__} wrote no {', '.join(by_part)}")
    return whole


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
        # All is made in memory. XlsxWriter would leave temporary files, and report a full disk as an error of its own.
        layout, sheets = io.BytesIO(), []
        with xlsxwriter.Workbook(layout, {"in_memory": True}) as workbook:
            format_of = functools.cache(lambda code: workbook.add_format({"num_format": code}))
            for sheet in self.sheets:
                table, formats = _in_own_units(self.store.table(sheet.rows), self.units)
                page, last_row = workbook.add_worksheet(sheet.name), len(table) + 2 * bool(sheet.notice)
                sheets.append(rows := _Rows(to_arrow(table), _styles(table, formats, format_of), last_row))
                _lay_out(workbook, page, table, rows.styles)
                if sheet.notice:
                    page.write_string(last_row, 0, sheet.notice, workbook.add_format({"bold": True}))
        file.write(_with_rows(layout, sheets).getbuffer())
