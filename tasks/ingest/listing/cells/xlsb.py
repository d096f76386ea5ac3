"""The cells of xlsb (Microsoft's MS-XLSB). Its formulas always have a stored value."""

import struct
import zipfile
from collections.abc import Iterator

from tasks.ingest.listing.cells.stored import ERROR_CODES, NO_VALUE, FilledSheet, StoredCell, Style, style_of
from tasks.ingest.listing.cells.xlsx import member_named, sheet_members

# The kinds of record, as the specification numbers them.
_ROW, _STRING, _FORMAT, _STYLE, _PROPERTIES, _SHEET, _MERGED = 0, 19, 44, 47, 153, 156, 176
_CELL_STYLES_BEGIN, _CELL_STYLES_END = 617, 618
_BLANK, _PACKED, _SHARED, _RICH_TEXT = 1, 2, 7, 62
_ERRORS, _TRUTHS, _NUMBERS, _TEXTS = (3, 11), (4, 10), (5, 9), (6, 8)
_CELLS = {_PACKED, _SHARED, _RICH_TEXT, *_ERRORS, *_TRUTHS, *_NUMBERS, *_TEXTS}
_SHORT_CELLS = range(12, 19)
"""Cells that take the column after the last one, in the order of the kinds 1 to 7. Some libraries write them."""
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


def _styles(archive: zipfile.ZipFile) -> list[Style | None]:
    codes, numbers, is_of_cells = {}, [], False
    for kind, data in _records(archive, "xl/styles.bin"):
        if kind == _FORMAT:
            codes[struct.unpack_from("<H", data)[0]] = _text_at(data, 2)[0]
        elif kind in (_CELL_STYLES_BEGIN, _CELL_STYLES_END):
            is_of_cells = kind == _CELL_STYLES_BEGIN
        elif kind == _STYLE and is_of_cells:
            numbers.append(struct.unpack_from("<H", data, 2)[0])
    return [style_of(number, codes.get(number)) for number in numbers]


def _value(kind: int, data: bytes, strings: list[str]) -> float | str:
    """A packed number is 30 bits of an integer or of a double, with a bit to say which, and one to divide by 100."""
    if kind == _PACKED:
        (bits,) = struct.unpack_from("<i", data)
        (double,) = struct.unpack("<d", struct.pack("<4xi", bits & ~3))
        return (bits >> 2 if bits & 2 else double) / (100 if bits & 1 else 1)
    if kind in _NUMBERS:
        return struct.unpack_from("<d", data)[0]
    if kind == _SHARED:
        return strings[struct.unpack_from("<I", data)[0]]
    if kind in _ERRORS:
        return ERROR_CODES.get(data[0], NO_VALUE)
    return str(bool(data[0])) if kind in _TRUTHS else _text_at(data, kind == _RICH_TEXT)[0]


def xlsb_sheets(archive: zipfile.ZipFile) -> Iterator[FilledSheet]:
    strings = [_text_at(data, 1)[0] for kind, data in _records(archive, "xl/sharedStrings.bin") if kind == _STRING]
    styles = dict(enumerate(_styles(archive)))

    def cells(member: str, merged: list[tuple[int, int, int, int]]) -> Iterator[StoredCell]:
        row = column = -1
        for kind, data in _records(archive, member):
            if kind in _SHORT_CELLS:
                kind, data = _SHORT_CELLS.index(kind) + 1, struct.pack("<I", column + 1) + data
            if kind == _ROW:
                row, column = struct.unpack_from("<I", data)[0], -1
            elif kind == _MERGED:
                merged.append(struct.unpack_from("<4I", data))
            elif kind in _CELLS or kind == _BLANK:
                column, style = struct.unpack_from("<II", data)
                if kind != _BLANK:
                    yield row, column, _value(kind, data[8:], strings), styles.get(style & _STYLE_BITS)

    members = sheet_members(archive, "workbook.bin")
    about = list(_records(archive, "xl/workbook.bin"))
    from_1904 = any(data[0] & 1 for kind, data in about if kind == _PROPERTIES)
    for data in (data for kind, data in about if kind == _SHEET):
        relation, end = _text_at(data, 8)
        if member := members.get(relation):
            merged: list[tuple[int, int, int, int]] = []
            yield FilledSheet(_text_at(data, end)[0], bool(data[0]), cells(member, merged), merged, from_1904)
