"""A sheet's rows as SpreadsheetML (ECMA-376, part 1, 18.3), made a column at a time.

XlsxWriter takes a cell at a time, and for a large network that would be half of the export.
"""

import re
from collections.abc import Iterator, Sequence
from xml.sax.saxutils import escape

import pyarrow as pa
import pyarrow.compute as pc
from xlsxwriter.utility import xl_col_to_name

_ROWS_AT_A_TIME = 2000
"""A few megabytes of XML."""
_LONGEST_TEXT = 32_767
"""Excel's limit for a cell, in UTF-16 code units. It calls a file with a longer text damaged."""
_DAY_OF_1970 = 25_569
"""Excel's number for the day from which Arrow counts."""
_NEEDS_A_CODE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
"""What XML cannot hold, and the start of what would be read as such a code."""


def _escaped(text: str) -> str:
    text = text.encode("utf-16-le")[: 2 * _LONGEST_TEXT].decode("utf-16-le", errors="ignore")
    return escape(_NEEDS_A_CODE.sub(lambda found: f"_x{ord(found[0]):04X}_", text))


def _contents(values: pa.Array) -> tuple[str, pa.Array, str]:
    """Each cell's value, which is null if it is to be empty, and the markup before and after. Excel has no infinity."""
    if pa.types.is_string(values.type):
        coded = values.dictionary_encode()
        texts = pa.array([_escaped(text) or None for text in coded.dictionary.to_pylist()], pa.string())
        return ' t="inlineStr"><is><t xml:space="preserve">', texts.take(coded.indices), "</t></is></c>"
    kind = ' t="b"' if pa.types.is_boolean(values.type) else ""
    if kind:
        values = values.cast(pa.int8())
    elif pa.types.is_date32(values.type):
        values = pc.add(values.cast(pa.int32()), _DAY_OF_1970)
    elif pa.types.is_floating(values.type):
        values = pc.if_else(pc.is_finite(values), values, None)
    return f"{kind}><v>", values.cast(pa.string()), "</v></c>"


def rows_as_xml(table: pa.Table, styles: Sequence[int], first_row: int) -> Iterator[bytes]:
    """Each column is written by its own type and in its own style, so nothing is guessed from a text."""
    for part in table.to_batches(_ROWS_AT_A_TIME):
        numbers, cells = pa.array(range(first_row, first_row + len(part))).cast(pa.string()), []
        for index, (values, style) in enumerate(zip(part.columns, styles, strict=True)):
            before, contents, after = _contents(values)
            pieces = f'<c r="{xl_col_to_name(index)}', numbers, f'" s="{style}"{before}', contents, after
            cells.append(pc.binary_join_element_wise(*pieces, ""))
        rows = pc.binary_join_element_wise('<row r="', numbers, '">', *cells, "</row>", "", null_handling="skip")
        yield b"".join(rows.cast(pa.binary()).to_pylist())
        first_row += len(part)
