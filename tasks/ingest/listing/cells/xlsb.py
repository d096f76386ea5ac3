"""Errors and percent formats in xlsb (Microsoft's MS-XLSB). Its formulas always have a stored value."""

import struct
import zipfile
from collections.abc import Iterator

from tasks.ingest.listing.cells.sheet import Percent
from tasks.ingest.listing.cells.stored import BUILT_IN_FORMATS, ERROR_CODES, NO_VALUE, Mark, percent_in
from tasks.ingest.listing.cells.xlsx import member_named, related_members

# The kinds of record, as the specification numbers them.
_ROW, _FORMAT, _STYLE, _SHEET, _CELL_STYLES_BEGIN, _CELL_STYLES_END = 0, 44, 47, 156, 617, 618
_NUMBERS, _ERRORS = (2, 5, 9), (3, 11)
_STYLE_BITS = 0xFFFFFF


def _number_at(data: bytes, at: int) -> tuple[int, int]:
    """A number that is stored seven bits to a byte, with the eighth saying that more follow, and where it ends."""
    number = shift = 0
    while data[at] & 0x80:
        number |= (data[at] & 0x7F) << shift
        at, shift = at + 1, shift + 7
    return number | data[at] << shift, at + 1


def _records(archive: zipfile.ZipFile, name: str) -> Iterator[tuple[int, bytes]]:
    member, at = member_named(archive, name), 0
    data = archive.read(member) if member else b""
    while at < len(data):
        kind, at = _number_at(data, at)
        size, at = _number_at(data, at)
        yield kind, data[at : at + size]
        at += size


def _text_at(data: bytes, at: int) -> tuple[str, int]:
    (letters,) = struct.unpack_from("<i", data, at)  # It is −1 for no text.
    end = at + 4 + 2 * max(letters, 0)
    return data[at + 4 : end].decode("utf-16-le", "replace"), end


def _styles(archive: zipfile.ZipFile) -> dict[int, Percent]:
    formats, styles, is_of_cells = dict(BUILT_IN_FORMATS), [], False
    for kind, data in _records(archive, "xl/styles.bin"):
        if kind == _FORMAT:
            formats[struct.unpack_from("<H", data)[0]] = _text_at(data, 2)[0]
        elif kind in (_CELL_STYLES_BEGIN, _CELL_STYLES_END):
            is_of_cells = kind == _CELL_STYLES_BEGIN
        elif kind == _STYLE and is_of_cells:
            styles.append(percent_in(formats.get(struct.unpack_from("<H", data, 2)[0], "")))
    return dict(enumerate(styles))


def _sheet_members(archive: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    members = related_members(archive, "workbook.bin")
    for kind, data in _records(archive, "xl/workbook.bin"):
        if kind == _SHEET:
            relation, end = _text_at(data, 8)
            yield _text_at(data, end)[0], members.get(relation, "")


def xlsb_marks(archive: zipfile.ZipFile, sheet: str) -> list[Mark]:
    styles, marks, row = _styles(archive), [], 0
    for kind, data in _records(archive, dict(_sheet_members(archive))[sheet]):
        if kind == _ROW:
            (row,) = struct.unpack_from("<I", data)
        elif kind in _ERRORS:
            column, _, code = struct.unpack_from("<IIB", data)
            marks.append(Mark(row, column, ERROR_CODES.get(code, NO_VALUE)))
        elif kind in _NUMBERS:
            column, style = struct.unpack_from("<II", data)
            if percent := styles.get(style & _STYLE_BITS):
                marks.append(Mark(row, column, percent))
    return marks
