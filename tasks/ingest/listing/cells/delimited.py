"""CSV, TSV and their kin, parsed by Arrow."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from relcore.arrays import Integers
from tasks.common import limits
from tasks.common.errors import InputError, quoted
from tasks.common.text_files import decode, read_input
from tasks.common.threads import thread_map
from tasks.common.vocabulary import read_heading
from tasks.ingest.listing.cells.sheet import (
    HEAD_ROWS,
    TOO_LONG,
    Body,
    Cells,
    Sheet,
    cached,
    check_size,
    letters_of,
    rows_in_head,
    to_flags,
)
from tasks.job.run import Run

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_BLOCK = 1 << 22  # Bytes that one thread parses at a time.
_LARGEST_BLOCK = 2**31 - 1  # Arrow's limit.
_SPARE_LINES = 500  # Read with the first rows, in case their cells hold line breaks.
_UNCLOSED = "a quotation mark opens and is not closed, so it swallows the rows below. Close or remove it."


class _RowGroup(NamedTuple):
    """The rows that have the same number of fields: their places in the file, from 0, and their cells."""

    rows: Integers
    cells: pa.Table


def _parse(
    data: bytes, separator: str, width: int, wanted: Sequence[int] = (), on_odd_row: Callable | None = None
) -> pa.Table:
    """The `wanted` columns, or all, as text. A row that has not `width` fields is an error, or goes to `on_odd_row`."""
    names = [str(i) for i in range(width)]
    # Only in one block on one thread does Arrow number the odd rows, and allow a quoted cell of any length.
    block = _BLOCK if wanted else min(len(data) + 1, _LARGEST_BLOCK)
    return pyarrow.csv.read_csv(
        pa.BufferReader(data),
        pyarrow.csv.ReadOptions(column_names=names, block_size=block, use_threads=bool(wanted)),
        pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False, invalid_row_handler=on_odd_row),
        pyarrow.csv.ConvertOptions(
            include_columns=[str(i) for i in wanted],
            column_types=dict.fromkeys(names, pa.string()),
            null_values=[""],
            strings_can_be_null=True,
            check_utf8=False,
        ),
    )


def _group_by_width(data: bytes, separator: str, width: int) -> list[_RowGroup]:
    """Parse the rows of `width` fields, which are the first group, and then those of each other width."""
    odd_rows: dict[int, dict[int, str]] = defaultdict(dict)

    def keep(row: pyarrow.csv.InvalidRow) -> str:
        odd_rows[row.actual_columns][row.number - 1] = row.text
        return "skip"

    table = _parse(data, separator, width, on_odd_row=keep)
    others = [
        _RowGroup(np.array(list(texts)), _parse("\n".join(texts.values()).encode(), separator, fields))
        for fields, texts in odd_rows.items()
    ]
    odd = [row for texts in odd_rows.values() for row in texts]
    return [_RowGroup(np.delete(np.arange(len(table) + len(odd)), odd), table), *others]


def _has_padded_quotes(data: bytes, separator: str) -> bool:
    """Arrow takes a quotation mark after a space as plain text, even at the start of a cell."""
    return separator != "\t" and b'"' in data and b' "' in data


def _without_padding(data: bytes, separator: str) -> bytes:
    """Remove the spaces that open a cell, if they would change how rows split. Quoted text is kept as it is."""
    if separator != " " and not _has_padded_quotes(data, separator):
        return data
    at_cell_start = rb"(?<![^\r\n%b])" % re.escape(separator.encode())
    return re.sub(at_cell_start + rb'(?: *((?:"[^"]*")+)| +)', lambda match: match[1] or b"", data)


def _head(data: bytes, separator: str, count: int) -> list[list[str]]:
    """The cells of the first `count` rows."""
    lines = re.match(rb"(?:[^\r\n]*(?:\r\n?|\n|$)){,%d}" % (count + _SPARE_LINES), data)
    assert lines
    head: dict[int, tuple[str | None, ...]] = {}
    for rows, cells in _group_by_width(_without_padding(lines[0], separator) or b"\n", separator, 1):
        columns = [column[: np.count_nonzero(rows < count)].to_pylist() for column in cells.columns]
        head.update(zip(rows, zip(*columns, strict=True), strict=False))
    return [[cell or "" for cell in head[row]] for row in sorted(head)]


def _without_empty_columns(data: bytes, separator: str) -> bytes:
    """A spreadsheet whose rows are formatted to its last column saves them all. Those that no row fills are dropped."""
    mark = separator.encode()
    if mark * limits.COLUMNS not in data[:_BLOCK]:
        return data
    lines = data.splitlines()
    spare = min(
        (len(line) - len(line.rstrip(mark)) for line in lines if line.endswith(mark * limits.COLUMNS)), default=0
    )
    return b"\n".join(line.removesuffix(mark * spare) for line in lines)


def _fitness(data: bytes, separator: str) -> tuple[int, int, int]:
    """The most headings that one row yields, then the rows that it splits, then their typical number of fields."""
    rows = [
        fields[: limits.COLUMNS]
        for fields in _head(_without_empty_columns(data, separator), separator, HEAD_ROWS)
        if len(fields) > 1
    ]
    known = max((sum(bool(read_heading(cell)) for cell in row if not cell[:1].isdigit()) for row in rows), default=0)
    return known if known > 1 else 0, len(rows), int(np.median([len(row) for row in rows] or [0]))


def _count_lines(data: bytes) -> int:
    ending = ord("\n" if b"\n" in data else "\r")
    codes = np.frombuffer(data, np.uint8)
    return 1 + sum(int(np.count_nonzero(codes[i : i + _BLOCK] == ending)) for i in range(0, len(codes), _BLOCK))


def _read_regular(data: bytes, separator: str, width: int, skip: int, wanted: Sequence[int]) -> Body | None:
    """The quick way, for one row a line and `width` fields a row. None if the text is not like that."""
    if _has_padded_quotes(data, separator):
        return None
    try:
        table = _parse(data, separator, width, wanted)
    except pa.ArrowInvalid:
        return None
    if len(table) != _count_lines(data):
        return None
    columns = thread_map(lambda i: Cells(table[str(i)][skip:].combine_chunks()), wanted)
    return Body(np.arange(skip, len(table)) + 1, dict(zip(wanted, columns, strict=True)))


def _too_long(fields: int, width: int, separator: str) -> str:
    mark = _SEPARATORS.get(separator, "the separator")
    return f"it has {fields} fields under a heading of {width}. Put quotation marks round any value that holds {mark}."


def _broken_rows(group: _RowGroup, separator: str, width: int, skip: int) -> Iterator[tuple[int, str]]:
    """In each column, the first row whose cell has swallowed other rows or lies beyond the heading, and the cause."""
    rows, cells = group
    holds_a_row = rf"(?s)[\r\n](.*{re.escape(separator)}){{{min(width - 1, 4)}}}"
    for position, column in enumerate(cells.columns):
        is_long = to_flags(pc.greater(pc.binary_length(column), limits.CELL_LENGTH))
        has_lines = to_flags(pc.match_substring_regex(column, r"[\r\n]"))
        swallows = (is_long & has_lines) | to_flags(pc.match_substring_regex(column, holds_a_row))
        for row in rows[is_long & ~swallows][:1]:
            yield row, f"the cell in column {letters_of(position)} {TOO_LONG}"
        for row in rows[swallows & (rows >= skip - 1)][:1]:  # The heading's last row can swallow rows too.
            yield row, _UNCLOSED
        if position >= width:
            is_filled = to_flags(pc.not_equal(pc.utf8_trim_whitespace(column), ""))
            for row in rows[is_filled & (rows >= skip)][:1]:
                yield row, _too_long(cells.num_columns, width, separator)


def _read_ragged(data: bytes, separator: str, width: int, skip: int, wanted: Sequence[int], path: Path) -> Body:
    """Read rows of any width. Refuse those whose cells may have moved to another column or row."""
    groups = _group_by_width(_without_padding(data, separator), separator, width)
    order = np.argsort(np.concatenate([rows for rows, _ in groups]), kind="stable")[skip:]
    widths = np.concatenate([np.full(len(rows), cells.num_columns) for rows, cells in groups])[order]
    parts = [cells.select([i for i in wanted if i < cells.num_columns]) for _, cells in groups]
    table = pa.concat_tables(parts, promote_options="default").take(order)
    # Arrow gives an empty line the full width, so only rows with a value count as having it.
    has_value = np.any([to_flags(column.is_valid()) for column in table.columns], axis=0)
    long = np.flatnonzero(widths > width)
    broken = [fault for group in groups for fault in _broken_rows(group, separator, width, skip)]
    if not broken and 0 < len(long) < np.count_nonzero(has_value & (widths == width)):
        broken = [(skip + long[0], _too_long(widths[long[0]], width, separator))]
    if broken:
        row, cause = min(broken)
        raise InputError(f"{path}, row {row + 1}: {cause}")
    return Body(np.arange(len(order)) + skip + 1, {i: Cells(table[str(i)].combine_chunks()) for i in wanted}, widths)


def read_delimited(run: Run) -> Sheet:
    path = run.path
    data = read_input(path, limits.UNPACKED_BYTES)
    check_size(path, _count_lines(data), 0)
    data, encoding, is_guess = decode(data, path, run.encoding)
    if re.match(rb"\s*<(\?xml|!|\w[^>]*>\s*<)", data):
        raise InputError(f"{path} is XML or HTML, which relcore does not read. Save its table as CSV or xlsx.")
    declared = re.match(rb'"?sep=([ !#-~\t])"?\r?\n', data, re.IGNORECASE)
    if declared:  # A spreadsheet program obeys this line, and does not show it.
        data = data[declared.end() :]
    separator = run.separator or (declared and declared[1].decode()) or max(_SEPARATORS, key=partial(_fitness, data))
    form = f"{encoding} text, separated by {_SEPARATORS.get(separator, quoted(separator))}"
    if not separator.isascii():  # Arrow splits at one byte.
        data = data.replace(separator.encode(), b"\x1f")
        separator = "\x1f"
    data = _without_empty_columns(data, separator)
    head = _head(data, separator, rows_in_head(run.header_row))
    check_size(path, 0, max(map(len, head)))
    data = data.rstrip(b"\r\n")

    def body(skip: int, wanted: Sequence[int]) -> Body:
        width = max(map(len, head[max(skip - 3, 0) : skip]))
        regular = _read_regular(data, separator, width, skip, wanted)
        return regular or _read_ragged(data, separator, width, skip, wanted, path)

    return Sheet(None, form, head, cached(body), separator == ";", encoding if is_guess else None)
