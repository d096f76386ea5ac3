"""The cells of the old xls format, by xlrd."""

import io
from collections.abc import Iterator
from pathlib import Path

import xlrd

from tasks.ingest.listing.cells.stored import ERROR_CODES, NO_VALUE, FilledSheet, StoredCell, style_of


def xls_sheets(path: Path) -> Iterator[FilledSheet]:
    book = xlrd.open_workbook(path, formatting_info=True, ragged_rows=True, use_mmap=False, logfile=io.StringIO())
    styles = {number: style_of(number, found.format_str) for number, found in book.format_map.items()}

    def cells(sheet: xlrd.sheet.Sheet) -> Iterator[StoredCell]:
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                value = bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
                value = ERROR_CODES.get(value, NO_VALUE) if cell.ctype == xlrd.XL_CELL_ERROR else value
                style = styles.get(book.xf_list[cell.xf_index].format_key)
                yield row, column, value if isinstance(value, float) else str(value), style

    for sheet in book.sheets():
        merged = [(first, beyond - 1, left, right - 1) for first, beyond, left, right in sheet.merged_cells]
        yield FilledSheet(sheet.name, bool(sheet.visibility), cells(sheet), merged, bool(book.datemode))
