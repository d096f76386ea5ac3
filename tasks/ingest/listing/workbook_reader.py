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

from python_calamine import CalamineWorkbook, SheetTypeEnum


def _text(cell: Any) -> str | None:
    if isinstance(cell, datetime.timedelta):
        minutes = round(cell.total_seconds() / 60)
        return f"{minutes // 60}:{minutes % 60:02}"
    return None if type(cell) in (float, int) else str(cell) or None


def _column(cells: tuple) -> tuple[bytes, list[str | None]]:
    numbers = array("d", (cell if type(cell) in (float, int) else math.nan for cell in cells))
    return numbers.tobytes(), [_text(cell) for cell in cells]


def read(path: str, only: str | None, most_rows: int, most_columns: int) -> dict[str, Any]:
    """For each sheet: None if it is not wanted, its size if it is too large, and otherwise its columns."""
    sheets: dict[str, Any] = {}
    with Path(path).open("rb") as file:  # Opened by content, for the name's ending may be wrong.
        workbook = CalamineWorkbook.from_filelike(file)
    names = [about.name for about in workbook.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet]
    for name in names:
        sheets[name] = None
        if only is None or name == only or (only not in names and name.strip().lower() == only.strip().lower()):
            sheet = workbook.get_sheet_by_name(name)
            rows, columns = (last + 1 for last in sheet.end or (-1, -1))
            if rows > most_rows or columns > most_columns:
                sheets[name] = (rows, columns)
            else:
                sheets[name] = [_column(cells) for cells in zip(*sheet.to_python(skip_empty_area=False), strict=True)]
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
