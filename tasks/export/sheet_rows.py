"""A worksheet's rows as XML, a column at a time. That is twenty times quicker than XlsxWriter's cell at a time."""

import re
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tasks.storage.parquet import in_parts

_ROWS_AT_ONCE = 20_000
_LONGEST_CELL = 32_767
_EXCEL_DAY_OF_1970 = 25_569
_NOT_FOR_XML = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")


def _escaped(text: str) -> str:
    """
    >>> _escaped("a<b & \\x1b _x0041_")
    'a&lt;b &amp; _x001B_ _x005F_x0041_'
    """
    text = _NOT_FOR_XML.sub(lambda match: f"_x{ord(match[0]):04X}_", text[:_LONGEST_CELL])
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _text(column: pa.Array) -> pa.Array:
    is_plain = pc.and_(
        pc.match_substring_regex(column, r"^[ -%'-;=?-^`-~]*$"), pc.less(pc.binary_length(column), _LONGEST_CELL)
    )
    is_special = pc.invert(is_plain.fill_null(True))
    special = pa.array(map(_escaped, column.filter(is_special).to_pylist()), pa.string())
    return pc.if_else(pc.equal(column, ""), None, pc.replace_with_mask(column, is_special, special))


def _cells(column: pa.Array, style: str) -> pa.Array:
    """A cell has no address of its own, so an empty one is written too."""
    kind, before, after = column.type, f"<c{style}><v>", "</v></c>"
    if pa.types.is_string(kind):
        column, before, after = _text(column), '<c t="inlineStr"><is><t xml:space="preserve">', "</t></is></c>"
    elif pa.types.is_boolean(kind):
        column, before = column.cast(pa.int8()), '<c t="b"><v>'
    elif pa.types.is_date32(kind):
        column = pc.add(column.cast(pa.int32()), _EXCEL_DAY_OF_1970)
    elif pa.types.is_floating(kind):
        column = pc.if_else(pc.is_finite(column), column, None)
    return pc.binary_join_element_wise(before, column.cast(pa.string()), after, "").fill_null("<c/>")


def _rows(table: pd.DataFrame, styles: dict[int, str]) -> Iterator[pa.Buffer]:
    first = 2
    for part in in_parts(table, _ROWS_AT_ONCE) if len(table) else ():
        numbers = pa.array(np.arange(first, first + len(part))).cast(pa.string())
        cells = [_cells(column.combine_chunks(), styles.get(i, "")) for i, column in enumerate(part.columns, 1)]
        rows = pc.binary_join_element_wise('<row r="', numbers, '">', *cells, "</row>", "")
        yield rows.buffers()[2][: pc.sum(pc.binary_length(rows)).as_py()]
        first += len(part)


def fill_sheets(frame: BinaryIO, tables: Sequence[pd.DataFrame], path: Path) -> None:
    """Write the workbook `frame`, whose sheets have headings and formats, with a table's rows under each heading."""
    by_name = {f"xl/worksheets/sheet{number}.xml": table for number, table in enumerate(tables, 1)}
    with zipfile.ZipFile(frame) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        for name in source.namelist():
            if name not in by_name:
                book.writestr(name, source.read(name))
                continue
            table, (head, end, tail) = by_name[name], source.read(name).decode().partition("</sheetData>")
            head = re.sub(r'(<dimension ref="(?:A1:)?)([A-Z]+)1"', rf'<dimension ref="A1:\g<2>{len(table) + 1}"', head)
            styles = {
                column: f' s="{style}"'
                for first, last, style in re.findall(r'<col min="(\d+)" max="(\d+)"[^>]* style="(\d+)"', head)
                for column in range(int(first), int(last) + 1)
            }
            # Some programs cannot open the 64-bit form, so it is kept for sheets that may pass 2 GiB.
            with book.open(name, "w", force_zip64=table.size > 20_000_000) as sheet:
                sheet.write(head.encode())
                for rows in _rows(table, styles):
                    sheet.write(memoryview(rows))
                sheet.write((end + tail).encode())
