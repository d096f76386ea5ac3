"""A workbook's sheets, with each cell as a spreadsheet program shows it."""

import json
import pickle
import subprocess
import sys
import zipfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from tasks.common import limits
from tasks.common.errors import InputError, comma_list, quoted
from tasks.ingest.listing.cells.ods import ods_marks
from tasks.ingest.listing.cells.sheet import HEAD_ROWS, Body, Cells, Sheet, check_size, damaged
from tasks.ingest.listing.cells.stored import Mark
from tasks.ingest.listing.cells.xlsb import xlsb_marks
from tasks.ingest.listing.cells.xlsx import member_named, xlsx_marks


def _stored_values(path: Path, only: str | None) -> dict[str, dict]:
    reader = Path(__file__).with_name("workbook_reader.py")
    request = [limits.WORKBOOK_MEMORY_BYTES, str(path), only, limits.ROWS + HEAD_ROWS, limits.COLUMNS]
    child = subprocess.run([sys.executable, "-P", reader, json.dumps(request)], capture_output=True, check=False)
    complaint = child.stderr.decode(errors="replace").strip()
    if any(sign in complaint for sign in ("memory allocation", "MemoryError", "Cell limit exceeded")):
        raise InputError(
            f"{path} needs over {limits.WORKBOOK_MEMORY_BYTES >> 30} GiB of memory to open, which is the limit. "
            "Delete any stray cell far from the table, or save the sheet as CSV."
        )
    if child.returncode:
        raise damaged(path, "a workbook", complaint.rpartition("\n")[2].rpartition("Error: ")[2])
    found = pickle.loads(child.stdout)
    sheets = {name: stored for name, stored in found.items() if stored is not None}
    if not sheets:
        raise InputError(f"{path} has no sheet {quoted(only)}. Its sheets are {comma_list(map(quoted, found), 30)}.")
    for name, stored in sheets.items():
        check_size(f"{path}, sheet {quoted(name)},", *stored["size"])
    return sheets


def _marks(path: Path, sheet: str) -> list[Mark]:
    try:
        with path.open("rb") as file:
            is_zip = file.read(2) == b"PK"
        if not is_zip:
            from tasks.ingest.listing.cells.xls import xls_marks  # Its library is seldom needed.

            return xls_marks(path, sheet)
        with zipfile.ZipFile(path) as archive:
            if member_named(archive, "xl/workbook.bin"):
                return xlsb_marks(archive, sheet)
            return (xlsx_marks if member_named(archive, "xl/workbook.xml") else ods_marks)(archive, sheet)
    except Exception as error:  # A damaged file makes these parsers fail in any way at all.
        raise damaged(path, "a workbook", error) from None


def _column(stored: tuple[bytes, list[str | None]], marks: list[Mark], rows: int) -> Cells:
    numbers, text = np.frombuffer(stored[0]), stored[1]
    numbers = np.r_[numbers, np.full(rows - len(numbers), np.nan)]
    text, percent = text + [None] * (rows - len(text)), np.zeros(rows, dtype=np.int8)
    for row, _, shown in marks:
        if isinstance(shown, str):
            numbers[row], text[row] = np.nan, shown
        elif not np.isnan(numbers[row]):
            percent[row] = shown
    return Cells(pa.array(text, pa.string()), numbers, percent if percent.any() else None)


def _sheet(path: Path, name: str, stored: dict, head_rows: int) -> Sheet:
    marks = _marks(path, name)
    rows = max(stored["size"][0], max((mark.row + 1 for mark in marks), default=0))
    width = max(stored["size"][1], max((mark.column + 1 for mark in marks), default=0))
    check_size(f"{path}, sheet {quoted(name)},", rows, width)
    by_column: list[list[Mark]] = [[] for _ in range(width)]
    for mark in marks:
        by_column[mark.column].append(mark)
    columns = stored["columns"] + [(b"", [])] * (width - len(stored["columns"]))
    cells = [_column(column, own, rows) for column, own in zip(columns, by_column, strict=True)]
    top = [column.take(np.arange(min(rows, head_rows))).as_text().fill_null("").to_pylist() for column in cells]

    def under_heading(skip: int, column: int) -> Cells:
        """A cell that is merged down several rows is stored in the first, and is shown for them all."""
        origin = np.arange(rows)
        for (first, left), (last, right) in stored["merged"]:
            if left == right == column and first >= skip:
                origin[first : last + 1] = first
        return cells[column].take(origin[skip:])

    def body(skip: int, wanted: Sequence[int]) -> Body:
        return Body(rows - skip, {column: under_heading(skip, column) for column in wanted})

    return Sheet(name, "a workbook", [list(row) for row in zip(*top, strict=True)], body, is_hidden=stored["is_hidden"])


def read_workbook(path: Path, only: str | None, head_rows: int) -> list[Sheet]:
    return [_sheet(path, name, stored, head_rows) for name, stored in _stored_values(path, only).items()]
