"""The workbook. Every text is written as text, so none can be a formula or a link."""

import io
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xlsxwriter

from tasks.export.assumptions import Assumption
from tasks.export.display import Units
from tasks.export.findings import Findings
from tasks.export.verdict import basis, verdict
from tasks.storage.result_files import MANIFEST
from tasks.storage.result_tables import CHANGES, CONDITIONS, DIGS, INTERVALS, LINES, RANKING, SEGMENTS

MOST_ROWS = 10_000
"""Of a sheet that is in order of urgency, and is whole in a CSV file. So many rows take a few seconds to write."""
_EXCEL_ROWS = 1_048_573
"""Excel's limit, less the heading and the two rows that say that a sheet is cut short."""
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


class _Sheet(NamedTuple):
    table: pd.DataFrame
    most_rows: int = _EXCEL_ROWS
    whole_file: str = MANIFEST
    """Where to find the rows that do not fit."""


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


def _cut_short(name: str, sheet: _Sheet) -> str:
    shown = f"the first {sheet.most_rows:,} of {len(sheet.table):,} rows"
    return f"The sheet {name} has only {shown}. {sheet.whole_file} has them all."


def write_workbook(findings: Findings, assumptions: list[Assumption], path: Path) -> None:
    """A sheet that is cut short says so under its last row, and among the warnings."""
    changes = {} if findings.changes is None else {"Changes": _Sheet(findings.changes, MOST_ROWS, CHANGES.csv)}
    sheets = {
        "Ranking": _Sheet(findings.ranking, MOST_ROWS, RANKING.csv),
        "Dig plan": _Sheet(findings.digs, MOST_ROWS, DIGS.csv),
        "Conditions": _Sheet(findings.conditions, MOST_ROWS, CONDITIONS.csv),
        "Intervals": _Sheet(findings.intervals, whole_file=INTERVALS.parquet),
        "Segments": _Sheet(findings.segments, whole_file=SEGMENTS.parquet),
        "Lines": _Sheet(findings.all_lines, whole_file=LINES.parquet),
        **changes,
        "Assumptions": _Sheet(pd.DataFrame(assumptions)),
    }
    cuts = [_cut_short(name, sheet) for name, sheet in sheets.items() if len(sheet.table) > sheet.most_rows]
    about = [("Verdict", sentence) for sentence in (*verdict(findings), basis(findings))]
    about += [(name, column.meaning) for name, column in RANKING.columns.items()]
    sheets["Warnings"] = _Sheet(pd.DataFrame({"warning": findings.manifest.warnings + cuts}, dtype="str"))
    sheets["About"] = _Sheet(pd.DataFrame(about, columns=["topic", "meaning"]))
    content = io.BytesIO()  # XlsxWriter would report a full disk as an error of its own, and leave temporary files.
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        for name, sheet in sheets.items():
            table, formats = _in_own_units(sheet.table.head(sheet.most_rows), findings.units)
            page = workbook.add_worksheet(name)
            _lay_out(workbook, page, table, formats)
            _write_rows(page, table)
            if len(table) < len(sheet.table):
                page.write_string(len(table) + 2, 0, _cut_short(name, sheet), workbook.add_format({"bold": True}))
    path.write_bytes(content.getbuffer())
