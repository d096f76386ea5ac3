"""A workbook's sheets, with each cell as a spreadsheet program shows it. Only the filled cells cost anything."""

import contextlib
import datetime
import math
import zipfile
from array import array
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from relcore.arrays import Integers
from tasks.common import limits
from tasks.common.errors import InputError, comma_list, quoted
from tasks.ingest.listing.cells.ods import ods_sheets
from tasks.ingest.listing.cells.sheet import (
    HEAD_ROWS,
    SPACES,
    TOO_LONG,
    Body,
    Cells,
    Sheet,
    cached,
    check_unpacked,
    damaged,
    letters_of,
)
from tasks.ingest.listing.cells.stored import FilledSheet, OverLimit, Style
from tasks.ingest.listing.cells.xlsb import xlsb_sheets
from tasks.ingest.listing.cells.xlsx import member_named, xlsx_sheets

_PARSERS = {"xl/workbook.xml": xlsx_sheets, "xl/workbook.bin": xlsb_sheets, "content.xml": ods_sheets}
"""By the member that marks each format that is a zip."""
_DAY_ZERO, _DAY_ZERO_IN_1904 = datetime.datetime(1899, 12, 30), datetime.datetime(1904, 1, 1)
_LAST_DAY = 2_900_000
"""About the year 9999. A larger number, or a negative one, is no date however it is formatted."""


class _Filled(NamedTuple):
    """One column's filled cells."""

    rows: array
    numbers: array
    texts: list[str | None]
    percent: array

    def at(self, rows: Integers) -> Cells:
        """The cells of these rows, filled or not."""
        own = np.append(self.rows, -1)
        order = np.argsort(own, kind="stable")
        found = order[np.searchsorted(own[order], rows, side="right") - 1]
        found[own[found] != rows] = len(self.rows)
        percent = np.append(self.percent, 0).astype(np.int8)[found]
        texts = pa.array([*self.texts, None], pa.string()).take(found)
        return Cells(texts, np.append(self.numbers, np.nan)[found], percent if percent.any() else None)


def _no_cells() -> _Filled:
    return _Filled(array("q"), array("d"), [], array("b"))


def _date_or_time(days: float, style: Style, counts_from_1904: bool) -> str:
    seconds = round(days * 86_400)
    if style.is_time or days < 1:
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    moment = (_DAY_ZERO_IN_1904 if counts_from_1904 else _DAY_ZERO) + datetime.timedelta(seconds=seconds)
    return str(moment).removesuffix(" 00:00:00")


def _columns(stored: FilledSheet) -> dict[int, _Filled]:
    """A cell that holds only spaces is empty."""
    columns: dict[int, _Filled] = {}
    for row, column, value, style in stored.cells:
        if isinstance(value, str):
            if not value.strip(SPACES):
                continue
            if len(value) > limits.CELL_LENGTH:
                raise OverLimit(row, column, TOO_LONG)
            number, text, style = math.nan, value, None
        elif style and not style.percent and 0 <= value < _LAST_DAY:
            number, text = math.nan, _date_or_time(value, style, stored.counts_from_1904)
        else:
            number, text = value, None
        if not 0 <= row < limits.ROWS + HEAD_ROWS:
            raise OverLimit(row, column, f"is past the limit of {limits.ROWS:,} rows. Delete it, or split the sheet.")
        if not (filled := columns.get(column)):
            if len(columns) == limits.COLUMNS or column >= limits.LAST_COLUMN:
                raise OverLimit(row, column, f"is past the limit of {limits.COLUMNS:,} columns. Delete some.")
            filled = columns[column] = _no_cells()
        filled.rows.append(row)
        filled.numbers.append(number)
        filled.texts.append(text)
        filled.percent.append(style.percent if style else 0)
    return columns


def _head(columns: dict[int, _Filled], rows: Integers) -> list[list[str]]:
    """Every row is as wide as the table. One with a stray cell far beyond it is longer."""
    width = 1 + max((column for column in columns if column < limits.COLUMNS), default=-1)
    head = [[""] * width for _ in rows]
    for column, filled in columns.items():
        for cells, text in zip(head, filled.at(rows).as_text().to_pylist(), strict=True):
            if text:
                cells += [""] * (column + 1 - len(cells))
                cells[column] = text
    return head


def _sheet(path: Path, stored: FilledSheet, head_rows: int) -> Sheet:
    try:
        columns = _columns(stored)
    except OverLimit as error:
        row, column, cause = error.args
        raise InputError(f"{path}, sheet {quoted(stored.name)}: cell {letters_of(column)}{row + 1} {cause}") from None
    filled_rows = np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *(each.rows for each in columns.values())]))

    def under_heading(rows: Integers, skip: int, column: int) -> Cells:
        """A cell that is merged down several rows is stored in the first, and is shown for them all."""
        origin = rows.copy()
        for first, last, left, right in stored.merged:
            if left == right == column and first >= skip:
                origin[slice(*np.searchsorted(rows, [first, last + 1]))] = first
        return columns.get(column, _no_cells()).at(origin)

    def body(skip: int, wanted: Sequence[int]) -> Body:
        rows = filled_rows[filled_rows >= skip]
        return Body(rows + 1, {column: under_heading(rows, skip, column) for column in wanted})

    head = _head(columns, np.arange(min(filled_rows.max(initial=-1) + 1, head_rows)))
    return Sheet(stored.name, "a workbook", head, cached(body), is_hidden=stored.is_hidden)


@contextlib.contextmanager
def _stored_sheets(path: Path, is_zip: bool) -> Iterator[list[FilledSheet]]:
    if not is_zip:
        from tasks.ingest.listing.cells.xls import xls_sheets  # Its library is seldom needed.

        yield list(xls_sheets(path))
        return
    with zipfile.ZipFile(path) as archive:
        check_unpacked(path, sum(member.file_size for member in archive.infolist()))
        if not (parser := next((parser for name, parser in _PARSERS.items() if member_named(archive, name)), None)):
            names = comma_list(map(quoted, archive.namelist()), 3)
            raise InputError(f"{path} is a zip of other files ({names}). Unzip it, and name the file that you want.")
        yield list(parser(archive))


def read_workbook(path: Path, is_zip: bool, only: str | None, head_rows: int) -> list[Sheet]:
    """The sheet named `only`, or all of them."""
    try:
        with _stored_sheets(path, is_zip) as found:
            wanted = [each for each in found if only in (None, each.name)]
            wanted = wanted or [each for each in found if each.name.strip().lower() == str(only).strip().lower()]
            sheets = [_sheet(path, each, head_rows) for each in wanted]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged file makes its parser fail in any way at all.
        raise damaged(path, "a workbook", error) from None
    if not sheets:
        names = comma_list((quoted(each.name) for each in found), 30)
        raise InputError(
            f"{path} has no sheet {quoted(only)}. Its sheets are {names}." if only else f"{path} has no sheet."
        )
    return sheets
