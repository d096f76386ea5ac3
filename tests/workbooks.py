"""Workbooks in the formats that vendors send, from rows of cells."""

import datetime
import struct
import zipfile
from typing import NamedTuple

import openpyxl
import xlwt
from odf import opendocument, style, table, text

REF_ERROR = "#REF!"
"""A cell with this text is written as the spreadsheet's error."""
_REF_CODE = 23


class Percent(NamedTuple):
    """A fraction in a cell that is formatted as percent."""

    value: float


class Hidden(list):
    """The rows of a hidden sheet."""


def _xls(sheets, path):
    book = xlwt.Workbook()
    styles = {kind: xlwt.easyxf(num_format_str=code) for kind, code in ((datetime.time, "h:mm"), (Percent, "0.0%"))}
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        sheet.visibility = int(isinstance(rows, Hidden))
        for r, row in enumerate(rows):
            for c, cell in enumerate(row):
                if cell == REF_ERROR:
                    sheet.row(r).set_cell_error(c, _REF_CODE)
                else:
                    sheet.write(r, c, getattr(cell, "value", cell), styles.get(type(cell), xlwt.Style.default_style))
    book.save(path)


def _ods_cell(cell):
    if isinstance(cell, datetime.time):
        return table.TableCell(valuetype="time", timevalue=f"PT{cell:%HH%MM%SS}")
    if isinstance(cell, Percent):
        return table.TableCell(valuetype="percentage", value=cell.value)
    if not isinstance(cell, str):
        return table.TableCell() if cell is None else table.TableCell(valuetype="float", value=cell)
    element = table.TableCell(valuetype="string")
    element.addElement(text.P(text=cell))
    return element


def _ods(sheets, path):
    book, hidden = opendocument.OpenDocumentSpreadsheet(), style.Style(name="hidden", family="table")
    hidden.addElement(style.TableProperties(display="false"))
    book.automaticstyles.addElement(hidden)
    for name, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        if isinstance(rows, Hidden):
            sheet.setAttribute("stylename", "hidden")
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
        sheet.sheet_state = "hidden" if isinstance(rows, Hidden) else "visible"
        for r, row in enumerate(rows, 1):
            sheet.append([getattr(cell, "value", cell) for cell in row])
            for c in (c for c, cell in enumerate(row, 1) if isinstance(cell, Percent)):
                sheet.cell(r, c).number_format = "0.0%"
    book.save(path)


def _record(kind, data=b""):
    """Of xlsb, as Microsoft's MS-XLSB lays it out: its kind and its size, seven bits to a byte, and then its data."""

    def seven_bits(number):
        return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + seven_bits(number >> 7)

    return seven_bits(kind) + seven_bits(len(data)) + data


def _wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def _xlsb_cell(column, cell):
    place = struct.pack("<II", column, isinstance(cell, Percent))
    if cell == REF_ERROR:
        return _record(3, place + bytes([_REF_CODE]))
    if isinstance(cell, str):
        return _record(6, place + _wide(cell))
    return b"" if cell is None else _record(5, place + struct.pack("<d", getattr(cell, "value", cell)))


def _xlsb_sheet(rows):
    extent = struct.pack("<4I", 0, len(rows) - 1, 0, max(map(len, rows)) - 1)
    parts = [_record(129), _record(148, extent), _record(145)]
    for number, row in enumerate(rows):
        parts += [_record(0, struct.pack("<I13x", number)), *(_xlsb_cell(*cell) for cell in enumerate(row))]
    return b"".join([*parts, _record(146), _record(130)])


def _xlsb(sheets, path):
    """No library writes this format. Its two cell styles are the general one and the built-in percentage."""
    styles = [_record(47, struct.pack("<HH12x", 0, number_format)) for number_format in (0, 10)]
    bundles, relations = [], ""
    with zipfile.ZipFile(path, "w") as archive:
        for number, (name, rows) in enumerate(sheets.items(), 1):
            archive.writestr(f"xl/worksheets/sheet{number}.bin", _xlsb_sheet(rows))
            state = struct.pack("<II", isinstance(rows, Hidden), number)
            bundles.append(_record(156, state + _wide(f"rId{number}") + _wide(name)))
            kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"
            relations += f'<Relationship Id="rId{number}" Type="{kind}" Target="worksheets/sheet{number}.bin"/>'
        archive.writestr(
            "xl/workbook.bin", b"".join([_record(131), _record(143), *bundles, _record(144), _record(132)])
        )
        archive.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{relations}</Relationships>")
        root = '<Relationship Id="rId1" Type="{}" Target="xl/workbook.bin"/>'
        kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"
        archive.writestr("_rels/.rels", f"<Relationships>{root.format(kind)}</Relationships>")
        archive.writestr("xl/styles.bin", b"".join([_record(617, struct.pack("<I", 2)), *styles, _record(618)]))


def write_workbook(sheets, path):
    {".xls": _xls, ".xlsb": _xlsb, ".ods": _ods}.get(path.suffix, _xlsx)(sheets, path)
