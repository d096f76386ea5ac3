"""The rows of a workbook's sheets, as XML (ECMA-376). XlsxWriter makes all the rest of the workbook.

It takes a cell at a time, which is ten times slower than a column at a time. Each column is written by its own type,
so nothing is guessed from a text.
"""

import datetime
import html
import math
import re
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
from xlsxwriter.utility import xl_col_to_name

_LONGEST_TEXT = 32_767
"""Excel's limit for a cell, in units of UTF-16."""
_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")
"""Such a character is written as _x001B_. So is the first character of a text that would be read as one."""
_DAY_ZERO = datetime.date(1899, 12, 30)
"""Of Excel's dates, from March 1900 on."""
_QUICKEST = 1
"""Of zlib's levels. The usual one takes three times as long, for a file that is a fifth smaller."""
_COLUMN_STYLE = re.compile(r'<col min="(\d+)" max="(\d+)"[^>]* style="(\d+)"')
_ONLY_A_HEADING = re.compile(r'<dimension ref="(A1:[A-Z]+1|A1)"/>')


def _text(text: str) -> str | None:
    shown = text.encode("utf-16-le")[: 2 * _LONGEST_TEXT].decode("utf-16-le", "ignore")
    escaped = html.escape(_NOT_IN_XML.sub(lambda match: f"_x{ord(match[0]):04X}_", shown), quote=False)
    space = ' xml:space="preserve"' if shown != shown.strip() else ""
    return f' t="inlineStr"><is><t{space}>{escaped}</t></is></c>' if text else None


def _number(number: float) -> str | None:
    """Excel has no infinite number."""
    return f"><v>{number:.16G}</v></c>" if math.isfinite(number) else None


_BY_KIND: dict[str, Callable[[Any], str | None]] = {
    "O": _text,
    "b": lambda flag: f' t="b"><v>{flag:d}</v></c>',
    "M": lambda date: _number((date - _DAY_ZERO).days),
}


def _contents(column: pd.Series) -> list[str | None]:
    """Each cell's XML from its type on, or None for an empty one. A value that repeats is written out once."""
    codes, values = pd.factorize(column.array)
    written = [*map(_BY_KIND.get(column.dtype.kind, _number), values.tolist()), None]  # An empty cell's code is −1.
    return list(np.array(written, dtype=object)[codes].tolist())


def _rows(table: pd.DataFrame, styles: dict[int, str]) -> str:
    numbers = [str(number) for number in range(2, len(table) + 2)]
    columns = [[f'<row r="{number}">' for number in numbers]]
    for index, (_, column) in enumerate(table.items()):
        start, end = f'<c r="{xl_col_to_name(index)}', f'"{styles.get(index, "")}'
        cells = zip(numbers, _contents(column), strict=True)
        columns.append([f"{start}{number}{end}{content}" if content else "" for number, content in cells])
    return "".join(f"{''.join(row)}</row>" for row in zip(*columns, strict=True))


def _with_rows(sheet: str, table: pd.DataFrame) -> str:
    """The rows go under the heading. A cell does not take its column's format unless it names it."""
    styles = {
        index: f' s="{style}"'
        for first, last, style in _COLUMN_STYLE.findall(sheet)
        for index in range(int(first) - 1, int(last))
    }
    extent = f'<dimension ref="A1:{xl_col_to_name(table.shape[1] - 1)}{len(table) + 1}"/>'
    to_the_heading, rest = _ONLY_A_HEADING.sub(extent, sheet).split("</row>", 1)
    return f"{to_the_heading}</row>{_rows(table, styles)}{rest}"


def write_with_rows(workbook: BinaryIO, tables: Sequence[pd.DataFrame], path: Path) -> None:
    """Copy a workbook whose sheets have their headings, and give each sheet its table's rows."""
    by_member = {f"xl/worksheets/sheet{number}.xml": table for number, table in enumerate(tables, 1) if len(table)}
    with zipfile.ZipFile(workbook) as source, zipfile.ZipFile(path, "w") as target:
        for member in source.infolist():
            content = source.read(member)
            if member.filename in by_member:
                content = _with_rows(content.decode(), by_member[member.filename]).encode()
            target.writestr(member, content, compresslevel=_QUICKEST)
