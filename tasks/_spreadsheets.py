"""CSV and Excel files, in which a user's text is never a formula."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import xlsxwriter

from tasks._store import to_arrow

_EXCEL_ROWS = 1_048_575
_PROBABILITIES = ("annual_", "target", "leak_target")


def _disarmed(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """A spreadsheet program shows text after an apostrophe as it is. A plain negative number needs none."""
    is_formula = pc.match_substring_regex(text, r"^(\s*[=+\-@＝＋－＠]|[\t\r])")
    is_number = pc.match_substring_regex(text, r"^-\d+(\.\d+)?$")
    return pc.if_else(pc.and_not(is_formula, is_number), pc.binary_join_element_wise("'", text, ""), text)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    arrow = to_arrow(table)
    text = {name: _disarmed(arrow[name]) for name in arrow.column_names if pa.types.is_string(arrow[name].type)}
    with path.open("wb") as file:
        if not all(pc.all(pc.string_is_ascii(each), min_count=0).as_py() for each in text.values()):
            file.write(b"\xef\xbb\xbf")  # Without this mark, Excel takes UTF-8 for the local code page.
        file.write(",".join(arrow.column_names).encode() + b"\n")
        columns = {name: text.get(name, arrow[name]) for name in arrow.column_names}
        pyarrow.csv.write_csv(pa.table(columns), file, pyarrow.csv.WriteOptions(include_header=False))


def _number_format(name: str) -> str:
    return "0.0E+00" if name.startswith(_PROBABILITIES) else "0.00"


def _write_sheet(workbook: xlsxwriter.Workbook, name: str, table: pd.DataFrame) -> None:
    sheet = workbook.add_worksheet(name)
    sheet.write_row(0, 0, table.columns, workbook.add_format({"bold": True, "bottom": 1}))
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
    writers = []
    for index, (heading, column) in enumerate(table.items()):
        kind = column.dtype.kind
        style = workbook.add_format({"num_format": _number_format(heading)}) if kind == "f" else None
        longest = column.head(1000).astype("str").str.len().max() if kind == "O" and len(column) else 0
        sheet.set_column(index, index, min(max(len(heading) + 3, longest + 1), 100), style)
        writers.append(
            {"f": sheet.write_number, "i": sheet.write_number, "b": sheet.write_boolean}.get(kind, sheet.write_string)
        )
    for row, cells in enumerate(table.replace([np.inf, -np.inf], np.nan).itertuples(index=False, name=None), 1):
        for index, cell in enumerate(cells):
            if cell == cell and cell != "":
                writers[index](row, index, cell)


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    """A table with more rows than Excel allows goes on to further sheets."""
    with xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": path.parent, "use_zip64": False}) as workbook:
        for name, table in sheets.items():
            for part, first in enumerate(range(0, max(len(table), 1), _EXCEL_ROWS), 1):
                _write_sheet(workbook, name if part == 1 else f"{name} {part}", table.iloc[first : first + _EXCEL_ROWS])
