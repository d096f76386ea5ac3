"""Workbooks in the formats that vendors send, from rows of cells."""

import datetime

import openpyxl
import xlwt
from odf import opendocument, table, text


def _xls(sheets, path):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for r, row in enumerate(rows):
            for c, cell in enumerate(row):
                style = xlwt.easyxf(num_format_str="h:mm" if isinstance(cell, datetime.time) else "General")
                sheet.write(r, c, cell, style)
    book.save(path)


def _ods_cell(cell):
    if isinstance(cell, datetime.time):
        return table.TableCell(valuetype="time", timevalue=f"PT{cell:%HH%MM%SS}")
    if not isinstance(cell, str):
        return table.TableCell() if cell is None else table.TableCell(valuetype="float", value=cell)
    element = table.TableCell(valuetype="string")
    element.addElement(text.P(text=cell))
    return element


def _ods(sheets, path):
    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for row in rows:
            sheet.addElement(element := table.TableRow())
            for cell in row or [None]:
                element.addElement(_ods_cell(cell))
    book.save(str(path))


def _xlsx(sheets, path):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def write_workbook(sheets, path):
    {".xls": _xls, ".ods": _ods}.get(path.suffix, _xlsx)(sheets, path)
