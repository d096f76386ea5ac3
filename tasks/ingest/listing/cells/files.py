"""A file's sheets, by what the file holds and whatever its name ends in."""

import contextlib
import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tasks.common import limits
from tasks.common.errors import InputError, quoted
from tasks.common.text_files import check_input
from tasks.ingest.listing.cells.delimited import read_delimited
from tasks.ingest.listing.cells.sheet import (
    HEAD_ROWS,
    Body,
    Cells,
    Sheet,
    cached,
    check_size,
    check_unpacked,
    damaged,
    rows_in_head,
)
from tasks.ingest.listing.cells.workbook import read_workbook
from tasks.job.run import Run

_ZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"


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
        raise damaged(path, "Parquet", error) from None
    check_size(path, metadata.num_rows, len(names))
    check_unpacked(path, sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups)))

    def body(skip: int, wanted: Sequence[int]) -> Body:
        try:
            with pq.ParquetFile(path) as file:
                table = file.read([names[i] for i in wanted])
            return Body(np.arange(len(table)) + 2, {i: _parquet_cells(table[names[i]]) for i in wanted})
        except (OSError, KeyError, ValueError, pa.ArrowException) as error:
            raise damaged(path, "Parquet", error) from None

    @functools.cache
    def sample() -> list[list[str]]:
        with contextlib.suppress(OSError, ValueError, pa.ArrowException), pq.ParquetFile(path) as file:
            for batch in file.iter_batches(HEAD_ROWS):
                columns = (
                    [str(cell) if cell == cell and cell is not None else "" for cell in column.to_pylist()]
                    for column in batch
                )
                return [list(row) for row in zip(*columns, strict=True)]
        return []  # Any damage is named when the body is read.

    return Sheet(None, "Parquet", [names], cached(body), sample=sample)


def read_sheets(run: Run, only: str | None) -> list[Sheet]:
    """The sheet named `only`, or all of them."""
    path = run.path
    check_input(path, limits.UNPACKED_BYTES)
    with path.open("rb") as file:
        magic = file.read(4)
    if magic in (_ZIP, _OLD_EXCEL):
        return read_workbook(path, magic == _ZIP, only, rows_in_head(run.header_row))
    if only is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheet {quoted(only)}. Leave the sheet out.")
    return [_read_parquet(path) if magic == _PARQUET else read_delimited(run)]
