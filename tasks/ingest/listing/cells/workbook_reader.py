"""A program that reads a workbook under a cap on memory, and pickles its sheets to standard output.

A workbook of a few kilobytes can name a cell billions of cells away, and the library then aborts its process. So this
runs in a process of its own, and imports nothing of the project.
"""

import contextlib
import datetime
import json
import math
import pickle
import sys
from array import array
from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_NUMBERS = (float, int)


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        minutes = round(cell.total_seconds() / 60)
        return f"{minutes // 60}:{minutes % 60:02}"
    return str(cell)


def _column(cells: tuple) -> tuple[bytes, list[str | None]]:
    numbers = array("d", [cell if type(cell) in _NUMBERS else math.nan for cell in cells])
    return numbers.tobytes(), [None if cell == "" or type(cell) in _NUMBERS else _text(cell) for cell in cells]


def _sheet(sheet: Any, is_hidden: bool, most_rows: int, most_columns: int) -> dict[str, Any]:
    """One that is too large gives only its size."""
    rows, columns = (last + 1 for last in sheet.end or (-1, -1))
    cells = sheet.to_python(skip_empty_area=False) if rows <= most_rows and columns <= most_columns else []
    return {
        "size": (rows, columns),
        "is_hidden": is_hidden,
        "merged": sheet.merged_cell_ranges or [],
        "columns": [_column(column) for column in zip(*cells, strict=True)],
    }


def read(path: str, only: str | None, most_rows: int, most_columns: int) -> dict[str, Any]:
    """Each sheet by its name, or None for one that is not wanted."""
    with Path(path).open("rb") as file:  # Opened by content, for the name's ending may be wrong.
        workbook = CalamineWorkbook.from_filelike(file)
    worksheets = [about for about in workbook.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet]
    is_hidden = {about.name: about.visible != SheetVisibleEnum.Visible for about in worksheets}
    sheets: dict[str, Any] = dict.fromkeys(is_hidden)
    for name in sheets:
        if only is None or name == only or (only not in sheets and name.strip().lower() == only.strip().lower()):
            sheets[name] = _sheet(workbook.get_sheet_by_name(name), is_hidden[name], most_rows, most_columns)
    return sheets


def main() -> None:
    memory, *arguments = json.loads(sys.argv[1])
    with contextlib.suppress(ImportError, ValueError, OSError):  # Not every system can cap memory.
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    pickle.dump(read(*arguments), sys.stdout.buffer)


if __name__ == "__main__":
    main()
