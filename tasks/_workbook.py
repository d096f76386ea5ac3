"""ranking.xlsx. Every text is written as text, so none can be a formula or a link."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import xlsxwriter
import xlsxwriter.exceptions

from tasks._assumptions import Assumption
from tasks._columns import RANKING
from tasks._display import Units
from tasks._summary import Outcome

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
    return pd.DataFrame(columns), formats


def _write_sheet(workbook: xlsxwriter.Workbook, name: str, table: pd.DataFrame, formats: dict[str, str]) -> None:
    sheet = workbook.add_worksheet(name)
    sheet.write_row(0, 0, table.columns, workbook.add_format({"bold": True, "bottom": 1, "bg_color": "#E8ECF1"}))
    sheet.freeze_panes(1, 3 if "rank" in table else 0)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
    sheet.repeat_rows(0)
    writers: list[Callable] = []
    for index, (heading, column) in enumerate(table.items()):
        kind = column.dtype.kind
        code = {"f": formats.get(heading), "M": "yyyy-mm-dd"}.get(kind)
        longest = max(map(len, column.head(1000).dropna()), default=0) if kind == "O" else 12
        sheet.set_column(
            index,
            index,
            min(max(len(heading) + 4, longest + 2), 120),
            code and workbook.add_format({"num_format": code}),
        )
        writers.append(
            {"O": sheet.write_string, "b": sheet.write_boolean, "M": sheet.write_datetime}.get(kind, sheet.write_number)
        )
        for band, colour in _BAND_COLOURS.items() if heading == "alarp_band" and len(table) else ():
            rule = {
                "type": "cell",
                "criteria": "==",
                "value": f'"{band}"',
                "format": workbook.add_format({"bg_color": colour}),
            }
            sheet.conditional_format(1, index, len(table), index, rule)
    for first in range(0, len(table), 10_000):
        part = table.iloc[first : first + 10_000].replace([np.inf, ""], np.nan)
        for row, cells in enumerate(part.astype(object).where(part.notna(), None).to_numpy().tolist(), first + 1):
            for index, cell in enumerate(cells):
                if cell is not None:
                    writers[index](row, index, cell)


def write_workbook(outcome: Outcome, assumptions: list[Assumption], path: Path) -> None:
    """A table with more rows than Excel allows goes on to further sheets."""
    tables = outcome.tables
    notes = [*outcome.verdict(), outcome.basis()]
    sheets = {
        "Ranking": tables.ranking,
        "Dig plan": tables.digs,
        "Segments": tables.segments,
        "Lines": tables.lines,
        "Assumptions": pd.DataFrame(assumptions),
        "Warnings": pd.DataFrame({"warning": outcome.manifest["warnings"]}, dtype="str"),
        "About": pd.DataFrame(
            [("Verdict", each) for each in notes] + [(name, column.meaning) for name, column in RANKING.items()],
            columns=["topic", "meaning"],
        ),
    }
    try:
        with xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": path.parent, "use_zip64": True}) as workbook:
            for name, table in sheets.items():
                table, formats = _in_own_units(table, outcome.units)
                for part, first in enumerate(range(0, max(len(table), 1), _EXCEL_ROWS), 1):
                    _write_sheet(
                        workbook, f"{name} {part}".removesuffix(" 1"), table.iloc[first : first + _EXCEL_ROWS], formats
                    )
    except xlsxwriter.exceptions.FileCreateError as error:
        raise OSError(str(error)) from None
