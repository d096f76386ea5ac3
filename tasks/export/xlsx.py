"""A workbook's file, which a worker writes. Every text is written as text, so none can be a formula or a link."""

import io
import re
import tempfile
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from tasks.export.display import Units
from tasks.export.result_file import ResultFile
from tasks.storage.parquet import to_arrow
from tasks.storage.schema import Schema

_WIDEST_COLUMN = 120  # Characters.
_WIDTH_OF_A_NUMBER = 12  # Characters.
_ROWS_MEASURED = 1000
"""A text column's width is taken from this many of its first rows."""
_ROWS_AT_A_TIME = 2000
"""Only this many rows are held as Python's objects, which take several times the memory of a table."""
_KINDS = {"m": "distance", "mm": "size", "mpa": "pressure"}
_SMALL_OR_WHOLE = "[<0.1]0.0E+00;[<100]0.00;#,##0"
_FORMATS = {
    r"^(annual_|remaining_(leak|burst))|^(leak_)?target$": '0.0E+00" /yr"',
    r"_loss$|over_target_by$|^failed_so_far$|^(leaks|bursts|ruptures|loss)_|^risk|_risk$|_deaths$": _SMALL_OR_WHOLE,
    r"^cost$": "[<1000]General;#,##0",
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
    columns = {}
    formats = {}
    for name, column in table.items():
        columns[name] = column
        formats[name] = next((code for pattern, code in _FORMATS.items() if re.search(pattern, name)), "0.00")
        stem, _, suffix = name.rpartition("_")
        if kind := _KINDS.get(suffix):
            unit = getattr(units, kind)
            formats[name] = f'#,##0.00" {"MPa" if suffix == "mpa" else suffix}"'
            if unit.lower() != suffix:
                own = f"{stem}_{unit.lower()}"
                columns[own] = units.convert(kind, column)
                formats[own] = f'#,##0.00" {unit}"'
    return pd.DataFrame(columns, copy=False), formats


def _styles(workbook: Workbook, table: pd.DataFrame, formats: dict[str, str]) -> list[Format | None]:
    """Each column's style. Only decimal numbers and dates have one."""
    codes = ({"f": formats[name], "M": "yyyy-mm-dd"}.get(column.dtype.kind) for name, column in table.items())
    return [workbook.add_format({"num_format": code}) if code else None for code in codes]


def _lay_out(workbook: Workbook, page: Worksheet, table: pd.DataFrame, styles: list[Format | None]) -> None:
    """Set the columns' widths and styles, and write their headings."""
    heading_style = workbook.add_format({"bold": True, "bottom": 1, "bg_color": "#E8ECF1"})
    for index, (heading, column) in enumerate(table.items()):
        kind = column.dtype.kind
        longest = max(map(len, column.head(_ROWS_MEASURED).dropna()), default=0) if kind == "O" else _WIDTH_OF_A_NUMBER
        width = min(max(len(heading) + 4, longest + 2), _WIDEST_COLUMN)  # A heading needs room for its filter's arrow.
        page.set_column(index, index, width, styles[index])
        page.write_string(0, index, heading, heading_style)
        if heading.startswith("alarp_band") and len(table):
            for band, colour in _BAND_COLOURS.items():
                rule = {"type": "cell", "criteria": "==", "value": f'"{band}"'}
                rule["format"] = workbook.add_format({"bg_color": colour})
                page.conditional_format(1, index, len(table), index, rule)
    page.freeze_panes(1, 3 if "rank" in table else 0)
    page.autofilter(0, 0, len(table), table.shape[1] - 1)
    page.repeat_rows(0)


def _writer(page: Worksheet, kind: pa.DataType) -> Callable:
    """The writer for a column's type. XlsxWriter's plain `write` would turn some texts into formulas or links."""
    if pa.types.is_string(kind):
        return page.write_string
    if pa.types.is_boolean(kind):
        return page.write_boolean
    if pa.types.is_date(kind):
        return page.write_datetime
    return page.write_number


def _cells(column: pa.Array) -> list:
    """A column's values, with None for each cell that stays empty. Excel has no infinity."""
    if pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_finite(column), column, None)
    elif pa.types.is_string(column.type):
        column = pc.if_else(pc.not_equal(column, ""), column, None)
    return column.to_pylist()


def _write_rows(page: Worksheet, table: pa.Table, styles: list[Format | None]) -> None:
    writers = [_writer(page, kind) for kind in table.schema.types]
    rows = (row for part in table.to_batches(_ROWS_AT_A_TIME) for row in zip(*map(_cells, part.columns), strict=True))
    for number, row in enumerate(rows, 1):
        for index, value in enumerate(row):
            if value is not None:
                writers[index](number, index, value, styles[index])


class StoredSheet(NamedTuple):
    name: str
    rows: Schema
    """The sheet's table in the working folder."""
    notice: str
    """A text to put under the last row. It is empty if there is none."""


@dataclass(frozen=True, eq=False)
class WorkbookToWrite(ResultFile):
    sheets: list[StoredSheet]
    units: Units

    def write(self, file: BinaryIO) -> None:
        """Write the workbook. To bound the memory, each row goes to a temporary file as soon as it is complete."""
        zipped = io.BytesIO()
        with tempfile.TemporaryDirectory(prefix="relcore-", ignore_cleanup_errors=True) as folder:
            workbook = Workbook(zipped, {"constant_memory": True, "tmpdir": folder})
            for sheet in self.sheets:
                self._add_sheet(workbook, sheet)
            try:
                workbook.close()
            except FileCreateError as error:  # XlsxWriter wraps an OSError, such as a full disk, in its own.
                (cause,) = error.args
                traceback.clear_frames(cause.__traceback__)  # Closes its zip, which would print an error later.
                raise cause from None
        file.write(zipped.getbuffer())

    def _add_sheet(self, workbook: Workbook, sheet: StoredSheet) -> None:
        table, formats = _in_own_units(self.store.table(sheet.rows), self.units)
        page = workbook.add_worksheet(sheet.name)
        styles = _styles(workbook, table, formats)
        _lay_out(workbook, page, table, styles)
        _write_rows(page, to_arrow(table), styles)
        if sheet.notice:
            page.write_string(len(table) + 2, 0, sheet.notice, workbook.add_format({"bold": True}))
