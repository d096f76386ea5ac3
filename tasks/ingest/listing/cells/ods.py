"""The cells of an OpenDocument spreadsheet. Equal rows, and equal cells, are stored once with a count."""

import itertools
import re
import zipfile
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from tasks.common import limits
from tasks.ingest.listing.cells.sheet import Percent
from tasks.ingest.listing.cells.stored import NO_VALUE, FilledSheet, OverLimit, StoredCell, Style
from tasks.ingest.listing.cells.xlsx import elements

_STYLE, _TABLE, _OFFICE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("style", "table", "office")
)
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_DURATION = re.compile(r"PT(\d+)H(\d+)M([\d.]+)S")
_Block = tuple[range, range, float | str, Style | None]
"""The rows and columns that have one value and style."""


def _value(cell: Element) -> tuple[float | str, Style | None]:
    for space in cell.iterfind(".//{*}p//"):
        space.text = space.text or " " * space.tag.endswith(("}s", "}tab", "}line-break"))
    kind, text = cell.get(f"{_OFFICE}value-type"), "\n".join("".join(line.itertext()) for line in cell.findall("{*}p"))
    if cell.get(f"{_CALC}value-type") == "error":
        return text if text.startswith("#") else "#VALUE!", None
    if kind in ("float", "percentage", "currency"):
        return float(cell.attrib[f"{_OFFICE}value"]), Style(Percent.FRACTION) if kind == "percentage" else None
    if time := _DURATION.fullmatch(cell.get(f"{_OFFICE}time-value", "")):
        return (int(time[1]) + int(time[2]) / 60 + float(time[3]) / 3600) / 24, Style(is_time=True)
    for name in ("date-value", "boolean-value", "string-value"):
        text = cell.get(_OFFICE + name, text)
    return NO_VALUE if f"{_TABLE}formula" in cell.attrib and not kind and not text.strip() else text, None


def _cells(blocks: list[_Block]) -> Iterator[StoredCell]:
    counts = itertools.accumulate(len(rows) * len(columns) for rows, columns, _, _ in blocks)
    for count, (rows, columns, _, _) in zip(counts, blocks, strict=True):
        if count > limits.CELLS:
            raise OverLimit(rows[0], columns[0], f"is repeated past the limit of {limits.CELLS:,} cells. Delete it.")
    for rows, columns, value, style in blocks:
        yield from ((row, column, value, style) for row in rows for column in columns)


def ods_sheets(archive: zipfile.ZipFile) -> Iterator[FilledSheet]:
    hidden_styles = set()
    rows, blocks, merged = range(0), list[_Block](), list[tuple[int, int, int, int]]()
    for tag, element in elements(archive, "content.xml", "style", "table-row", "table"):
        if tag == "style" and any(part.get(f"{_TABLE}display") == "false" for part in element):
            hidden_styles.add(element.get(f"{_STYLE}name"))
        elif tag == "table":
            is_hidden = element.get(f"{_TABLE}style-name") in hidden_styles
            yield FilledSheet(element.attrib[f"{_TABLE}name"], is_hidden, _cells(blocks), merged)
            rows, blocks, merged = range(0), [], []
        elif tag == "table-row":
            rows, columns = range(rows.stop, rows.stop + int(element.get(f"{_TABLE}number-rows-repeated", 1))), range(0)
            for cell in element:
                columns = range(columns.stop, columns.stop + int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
                value, style = _value(cell)
                if isinstance(value, float) or value.strip():
                    blocks.append((rows, columns, value, style))
                    down, across = (int(cell.get(f"{_TABLE}number-{way}-spanned", 1)) for way in ("rows", "columns"))
                    merged += [(rows[0], rows[0] + down - 1, columns[0], columns[0] + across - 1)] * (down > 1)
