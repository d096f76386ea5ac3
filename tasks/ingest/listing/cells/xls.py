"""Errors and percent formats in the old xls format, by xlrd."""

import io
from pathlib import Path

import xlrd

from tasks.ingest.listing.cells.stored import ERROR_CODES, NO_VALUE, Mark, percent_in


def xls_marks(path: Path, name: str) -> list[Mark]:
    options = {"formatting_info": True, "on_demand": True, "ragged_rows": True, "logfile": io.StringIO()}
    with xlrd.open_workbook(file_contents=path.read_bytes(), **options) as book:
        formats = {key: percent_in(found.format_str or "") for key, found in book.format_map.items()}
        sheet, marks = book.sheet_by_name(name), []
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    marks.append(Mark(row, column, ERROR_CODES.get(cell.value, NO_VALUE)))
                elif cell.ctype == xlrd.XL_CELL_NUMBER and (shown := formats[book.xf_list[cell.xf_index].format_key]):
                    marks.append(Mark(row, column, shown))
    return marks
