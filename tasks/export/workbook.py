"""ranking.xlsx. Every text is written as text, so none can be a formula or a link."""

import io
import re
from pathlib import Path

import pandas as pd
import xlsxwriter

from tasks.export.assumptions import Assumption
from tasks.export.display import Units
from tasks.export.sheet_rows import fill_sheets
from tasks.export.verdict import Outcome
from tasks.storage.result_tables import RANKING

_EXCEL_ROWS = 1_048_575
_KINDS = {"m": "distance", "mm": "size", "mpa": "pressure"}
_FORMATS = {
    r"^(annual_|remaining_(leak|burst))|^(leak_)?target$": '0.0E+00" /yr"',
    r"_loss$|^over_target_by$": "0.0E+00",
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


def _frame_sheet(workbook: xlsxwriter.Workbook, name: str, table: pd.DataFrame, formats: dict[str, str]) -> None:
    """All of a sheet but the rows under its heading."""
    sheet = workbook.add_worksheet(name)
    sheet.write_row(0, 0, table.columns, workbook.add_format({"bold": True, "bottom": 1, "bg_color": "#E8ECF1"}))
    sheet.freeze_panes(1, 3 if "rank" in table else 0)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
    sheet.repeat_rows(0)
    for index, (heading, column) in enumerate(table.items()):
        kind = column.dtype.kind
        code = {"f": formats.get(heading), "M": "yyyy-mm-dd"}.get(kind)
        longest = max(map(len, column.head(1000).dropna()), default=0) if kind == "O" else 12
        width = min(max(len(heading) + 4, longest + 2), 120)
        sheet.set_column(index, index, width, code and workbook.add_format({"num_format": code}))
        for band, colour in _BAND_COLOURS.items() if heading == "alarp_band" and len(table) else ():
            rule = {"type": "cell", "criteria": "==", "value": f'"{band}"'}
            rule["format"] = workbook.add_format({"bg_color": colour})
            sheet.conditional_format(1, index, len(table), index, rule)


def write_workbook(outcome: Outcome, assumptions: list[Assumption], path: Path) -> None:
    """A table with more rows than Excel allows goes on to further sheets."""
    tables = outcome.tables
    notes = [*outcome.verdict(), outcome.basis()]
    sheets = {
        "Ranking": tables.ranking,
        "Dig plan": tables.digs,
        "Segments": tables.segments,
        "Lines": outcome.all_lines(),
        **({} if outcome.changes is None else {"Changes": outcome.changes}),
        "Assumptions": pd.DataFrame(assumptions),
        "Warnings": pd.DataFrame({"warning": outcome.manifest["warnings"]}, dtype="str"),
        "About": pd.DataFrame(
            [("Verdict", each) for each in notes] + [(name, column.meaning) for name, column in RANKING.items()],
            columns=["topic", "meaning"],
        ),
    }
    frame, parts = io.BytesIO(), []
    with xlsxwriter.Workbook(frame, {"in_memory": True}) as workbook:
        for name, table in sheets.items():
            table, formats = _in_own_units(table, outcome.units)
            for number, first in enumerate(range(0, max(len(table), 1), _EXCEL_ROWS), 1):
                parts.append(table.iloc[first : first + _EXCEL_ROWS])
                _frame_sheet(workbook, f"{name} {number}".removesuffix(" 1"), parts[-1], formats)
    fill_sheets(frame, parts, path)
