"""From pandas to Arrow, and from Arrow to Parquet, in parts so that no copy of a large table is made."""

import contextlib
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from tasks.storage.schema import Schema

FORMAT_VERSION = 1
"""The result files' format. Raise it, with a migration, if a column or a key goes or changes its meaning."""
ROWS_IN_A_PART = 100_000
"""A few tens of megabytes of the widest table."""


def _column(series: pd.Series) -> pa.Array:
    if series.dtype != np.float64:
        return pa.array(series, from_pandas=True)
    if len(values := series.to_numpy()) and not values.strides[0] and np.isnan(values[0]):  # The listing lacks it.
        return pa.nulls(len(values), pa.float64())
    values = np.ascontiguousarray(values)
    validity = pa.py_buffer(np.packbits(values == values, bitorder="little"))  # Ten times quicker than Arrow's own.
    return pa.Array.from_buffers(pa.float64(), len(values), [validity, pa.py_buffer(values)])


def to_arrow(table: pd.DataFrame, keep_categories: bool = False, names: Iterable[str] | None = None) -> pa.Table:
    """These columns, or all of them, with NaN as null and plain strings for all text."""

    def plain(column: pa.Array) -> pa.Array:
        is_category = pa.types.is_dictionary(column.type) and not keep_categories
        is_text = is_category or pa.types.is_large_string(column.type) or pa.types.is_null(column.type)
        return column.cast(pa.string()) if is_text else column

    columns = table.items() if names is None else ((name, table[name]) for name in names)
    return pa.table({name: plain(_column(series)) for name, series in columns})


def typed(schema: Schema, table: pd.DataFrame) -> pd.DataFrame:
    """The schema's columns of a table, checked, and with the types that they would have if it were stored."""
    return schema.to_pandas(schema.checked(to_arrow(table, names=schema.columns)))


def in_parts(
    table: pd.DataFrame, rows: int = ROWS_IN_A_PART, keep_categories: bool = False, names: Collection[str] | None = None
) -> Iterator[pa.Table]:
    """At least one part, even of an empty table."""
    parts = (table.iloc[first : first + rows] for first in range(0, len(table), rows)) if len(table) > rows else [table]
    return (to_arrow(part, keep_categories, names) for part in parts)


@contextlib.contextmanager
def parquet_writer(
    schema: Schema,
    file: Path | BinaryIO,
    rows_in_a_group: int | None = None,
    metadata: dict[str, str] | None = None,
    compression: Literal["snappy", "lz4", "none"] = "snappy",
) -> Iterator[Callable[[pa.Table], None]]:
    """Gives a function that checks a part against the schema, and adds it. Readers see text as plain strings.

    Every program reads Snappy, and Arrow reads LZ4 up to twice as fast.
    """
    with contextlib.ExitStack() as stack:
        writers: list[pq.ParquetWriter] = []

        def write(part: pa.Table) -> None:
            part = schema.checked(part)
            if not writers:
                # A dictionary helps no column of measurements, and doubles the time to write it.
                text = [field.name for field in part.schema if not pa.types.is_primitive(field.type)]
                options = {"use_dictionary": text, "write_statistics": False, "store_schema": False}
                options |= {"write_batch_size": 16_384, "compression": compression}
                writers.append(stack.enter_context(pq.ParquetWriter(file, part.schema, **options)))
                writers[0].add_key_value_metadata({"relcore_format_version": str(FORMAT_VERSION)} | (metadata or {}))
            if len(part):
                writers[0].write_table(part, rows_in_a_group)

        yield write
        if not writers:
            write(schema.empty())


def write_parquet(schema: Schema, parts: Iterable[pa.Table], file: Path | BinaryIO, **options: Any) -> None:
    """One part at a time, so that the whole is never in memory."""
    with parquet_writer(schema, file, **options) as write:
        for part in parts:
            write(part)
