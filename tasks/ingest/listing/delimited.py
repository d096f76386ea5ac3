"""CSV, TSV and their kin."""

import csv
import io
import itertools
import operator
import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from tasks.common import limits
from tasks.common.errors import InputError, quoted
from tasks.common.text_files import decode, read_input
from tasks.common.threads import thread_map
from tasks.common.vocabulary import read_heading
from tasks.ingest.listing.cells import HEAD_ROWS, Body, Cells, Sheet, check_size
from tasks.job.run import Run

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_BLOCK = 1 << 22  # Bytes that one thread parses at a time.
_ROWS_AT_ONCE = 50_000  # Of ragged text, which is slow to hold as Python's strings.
_START, _END = 1 << 20, 100_000  # Bytes in which to look for the separator, and for empty lines at the end.


def _records(data: bytes, separator: str) -> Iterator[tuple[list[str], int]]:
    """Each row's fields, and the byte at which it ends."""
    end = 0

    def lines() -> Iterator[str]:
        nonlocal end
        for line in _LINE.finditer(data):
            end = line.end()
            yield line[0].decode(errors="replace")

    for fields in csv.reader(lines(), delimiter=separator, skipinitialspace=separator != "\t"):
        yield fields, end


def _head(data: bytes, separator: str, rows: int) -> list[tuple[list[str], int]]:
    head = []
    try:
        for record in itertools.islice(_records(data, separator), rows):
            head.append(record)
    except csv.Error:
        pass  # Under the wrong separator that is no fault, and under the right one the body names it.
    return head


def _fitness(data: bytes, separator: str) -> tuple[int, int, int]:
    """The most headings that one row yields, then the rows that it splits, then their typical number of fields."""
    if separator.encode() not in data:
        return 0, 0, 0
    rows = [fields[: limits.COLUMNS] for fields, _ in _head(data, separator, HEAD_ROWS) if len(fields) > 1]
    known = max((sum(bool(read_heading(cell)) for cell in row if not cell[:1].isdigit()) for row in rows), default=0)
    return known if known > 1 else 0, len(rows), int(np.median([len(row) for row in rows] or [0]))


def _count_lines(data: bytes, start: int = 0, stop: int | None = None) -> int:
    ending = ord("\n" if b"\n" in data else "\r")
    codes = np.frombuffer(data, np.uint8)[start:stop]
    return 1 + sum(int(np.count_nonzero(codes[i : i + _BLOCK] == ending)) for i in range(0, len(codes), _BLOCK))


def _read_regular(data: bytes, span: slice, separator: str, width: int, wanted: Sequence[int]) -> Body | None:
    """The quick way, for one row a line and `width` fields a row. None if the text is not like that."""
    names = [str(i) for i in range(width)]
    if b'"' in data and f'{separator} "'.encode() in data:
        return None
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(memoryview(data)[span]),
            pyarrow.csv.ReadOptions(column_names=names, block_size=_BLOCK),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                include_columns=[names[i] for i in wanted],
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except ValueError:
        return None
    works = [partial(_count_lines, data, span.start, span.stop), *(table[str(i)].combine_chunks for i in wanted)]
    lines, *columns = thread_map(operator.call, works)
    if len(table) != lines:
        return None
    return Body(len(table), dict(zip(wanted, map(Cells, columns), strict=True)))


def _read_ragged(text: str, separator: str, width: int, wanted: Sequence[int], path: Path, skipped: int) -> Body:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=separator != "\t")
    chunks: dict[int, list[pa.Array]] = {i: [] for i in wanted}
    widths: list[int] = []

    def refuse(row: int, cause: str) -> InputError:
        return InputError(f"{path}, row {skipped + row + 1}: {cause}")

    def checked_rows() -> Iterator[list[str]]:
        unclosed = "a quotation mark opens and is not closed, so it swallows the rows below. Close or remove it."
        line = 0
        try:
            for fields in reader:
                spans_lines, line = reader.line_num > line + 1, reader.line_num
                below = (cell.replace("\r", "\n").partition("\n")[2] for cell in fields) if spans_lines else ()
                if any(rest.count(separator) >= min(width - 1, 4) for rest in below):
                    raise refuse(len(widths), unclosed)
                if len(fields) > width and any(cell.strip() for cell in fields[width:]):
                    raise refuse(len(widths), _too_long(len(fields), width, separator))
                widths.append(len(fields))
                yield fields
        except csv.Error:
            raise refuse(len(widths), unclosed) from None

    rows = checked_rows()
    while chunk := list(itertools.islice(rows, _ROWS_AT_ONCE)):
        for i, arrays in chunks.items():
            arrays.append(pa.array([row[i] or None if i < len(row) else None for row in chunk], pa.string()))
    counts = np.array(widths, dtype=np.int64)
    if 0 < (long := np.flatnonzero(counts > width)).size < np.count_nonzero(counts == width):
        raise refuse(long[0], _too_long(counts[long[0]], width, separator))
    columns = {i: Cells(pa.chunked_array(arrays, pa.string()).combine_chunks()) for i, arrays in chunks.items()}
    return Body(len(widths), columns, counts)


def _too_long(fields: int, width: int, separator: str) -> str:
    mark = _SEPARATORS.get(separator, quoted(separator))
    return f"it has {fields} fields under a heading of {width}. Put quotation marks round any value that holds {mark}."


def read_delimited(run: Run) -> Sheet:
    path = run.path
    data = read_input(path, limits.UNPACKED_BYTES)
    check_size(path, _count_lines(data), 0)
    data, encoding, is_guess = decode(data, path, run.encoding)
    declared = re.match(rb'"?sep=([ !#-~\t])"?\r?\n', data, re.IGNORECASE)
    if declared:  # A spreadsheet program obeys this line, and does not show it.
        data = data[declared.end() :]
    start = data[:_START]
    separator = run.separator or (declared and declared[1].decode()) or max(_SEPARATORS, key=partial(_fitness, start))
    head = _head(data, separator, max(HEAD_ROWS, (run.header_row or 0) + 3))
    check_size(path, 0, max((len(fields) for fields, _ in head), default=0))

    def body(skip: int, wanted: Sequence[int]) -> Body:
        width = max(len(fields) for fields, _ in head[max(skip - 3, 0) : skip])
        tail = data[-_END:]
        span = slice(head[skip - 1][1], len(data) - len(tail) + len(tail.rstrip(b"\r\n")))
        regular = _read_regular(data, span, separator, width, wanted)
        return regular or _read_ragged(data[span].decode(), separator, width, wanted, path, skip)

    form = f"{encoding} text, separated by {_SEPARATORS.get(separator, quoted(separator))}"
    return Sheet(None, form, [fields for fields, _ in head], body, separator == ";", encoding if is_guess else None)
