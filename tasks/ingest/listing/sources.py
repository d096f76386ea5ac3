"""A file's sheets, by what the file holds and whatever its name ends in."""

import json
import pickle
import subprocess
import sys
import zipfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tasks.common import limits
from tasks.common.errors import InputError, comma_list, printable, quoted
from tasks.common.text_files import check_input
from tasks.ingest.listing.cells import HEAD_ROWS, Body, Cells, Sheet, check_size
from tasks.ingest.listing.delimited import read_delimited
from tasks.job.run import Run

_ZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"


def _check_unpacked(path: Path, size: int) -> None:
    if size > limits.UNPACKED_BYTES:
        raise InputError(f"{path} unpacks to {size:,} bytes, over the limit of {limits.UNPACKED_BYTES:,}. Split it.")


def _damaged(path: Path, form: str, cause: object) -> InputError:
    return InputError(
        f"{path} cannot be read as {form} ({printable(cause)[:200]}). "
        "It may be damaged, cut short or locked with a password: save or copy it again."
    )


def _workbook_sheet(name: str, columns: list, head_rows: int) -> Sheet:
    cells = [Cells(pa.array(text, pa.string()), np.frombuffer(numbers)) for numbers, text in columns]
    rows = len(columns[0][1]) if columns else 0
    top = [column.take(np.arange(min(rows, head_rows))).as_text().fill_null("").to_pylist() for column in cells]

    def body(skip: int, wanted: Sequence[int]) -> Body:
        return Body(rows - skip, {i: cells[i].take(np.arange(skip, rows)) for i in wanted})

    return Sheet(name, "a workbook", [list(row) for row in zip(*top, strict=True)], body)


def _read_workbook(run: Run, only: str | None) -> list[Sheet]:
    path, reader = run.path, Path(__file__).with_name("workbook_reader.py")
    request = [limits.WORKBOOK_MEMORY_BYTES, str(path), only, limits.ROWS + HEAD_ROWS, limits.COLUMNS]
    child = subprocess.run([sys.executable, "-P", reader, json.dumps(request)], capture_output=True, check=False)
    complaint = child.stderr.decode(errors="replace").strip()
    if any(sign in complaint for sign in ("memory allocation", "MemoryError", "Cell limit exceeded")):
        raise InputError(
            f"{path} needs over {limits.WORKBOOK_MEMORY_BYTES >> 30} GiB of memory to open, which is the limit. "
            "Delete any stray cell far from the table, or save the sheet as CSV."
        )
    if child.returncode:
        raise _damaged(path, "a workbook", complaint.rpartition("\n")[2].rpartition("Error: ")[2])
    found = pickle.loads(child.stdout)
    sheets = {name: columns for name, columns in found.items() if columns is not None}
    if not sheets:
        raise InputError(f"{path} has no sheet {quoted(only)}. Its sheets are {comma_list(map(quoted, found), 30)}.")
    for name, size in sheets.items():
        if isinstance(size, tuple):
            check_size(f"{path}, sheet {quoted(name)},", *size)
    head_rows = max(HEAD_ROWS, (run.header_row or 0) + 3)
    return [_workbook_sheet(name, columns, head_rows) for name, columns in sheets.items()]


def _parquet_cells(column: pa.ChunkedArray) -> Cells:
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    array = column.cast(kind).combine_chunks()
    if pa.types.is_duration(kind):
        seconds = array.cast(pa.duration("s"), safe=False).cast(pa.int64()).to_pylist()
        return Cells(pa.array([None if s is None else f"{s // 3600}:{s // 60 % 60:02}" for s in seconds], pa.string()))
    if pa.types.is_float32(kind):  # Through its shortest spelling, so that 8.74 stays 8.74.
        array = array.cast(pa.string())
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return Cells(numbers=array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
    text = array.cast(pa.string())
    text.validate(full=True)
    return Cells(text)


def _read_parquet(path: Path) -> Sheet:
    try:
        metadata = pq.read_metadata(path)
        names = metadata.schema.to_arrow_schema().names
    except (OSError, ValueError, pa.ArrowException) as error:
        raise _damaged(path, "Parquet", error) from None
    check_size(path, metadata.num_rows, len(names))
    _check_unpacked(path, sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups)))

    def body(skip: int, wanted: Sequence[int]) -> Body:
        try:
            with pq.ParquetFile(path) as file:
                table = file.read([names[i] for i in wanted])
            return Body(len(table), {i: _parquet_cells(table[names[i]]) for i in wanted})
        except (OSError, KeyError, ValueError, pa.ArrowException) as error:
            raise _damaged(path, "Parquet", error) from None

    return Sheet(None, "Parquet", [names], body)


def read_sheets(run: Run, only: str | None) -> list[Sheet]:
    """The sheet named `only`, or all of them."""
    path = run.path
    check_input(path, limits.UNPACKED_BYTES)
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == _ZIP:
        try:
            with zipfile.ZipFile(path) as archive:
                _check_unpacked(path, sum(member.file_size for member in archive.infolist()))
        except (zipfile.BadZipFile, OSError, ValueError, RuntimeError) as error:
            raise _damaged(path, "a workbook", error) from None
    if magic in (_ZIP, _OLD_EXCEL):
        return _read_workbook(run, only)
    if only is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheet {quoted(only)}. Leave the sheet out.")
    return [_read_parquet(path) if magic == _PARQUET else read_delimited(run)]
