"""The working folder, where each finished piece is kept under a key made of all that it depends on."""

import contextlib
import functools
import hashlib
import json
import shutil
import uuid
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

FORMAT_VERSION = 1
"""Of the result files. Raise it, with a migration, if a column or a key goes or changes its meaning."""
_ROW_GROUP = 16_384


@functools.cache
def product_digest() -> str:
    """Of the code that makes the numbers, so that no piece outlives a change to it."""
    root, digest = Path(__file__).parents[1], hashlib.sha256()
    for package in ("relcore", "tasks"):
        for path in sorted(each for each in (root / package).rglob("*") if each.suffix in (".py", ".toml")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def key_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps([product_digest(), *parts], sort_keys=True).encode()).hexdigest()[:24]


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _column(series: pd.Series) -> pa.Array:
    if series.dtype != np.float64:
        return pa.array(series, from_pandas=True)
    values = np.ascontiguousarray(series.to_numpy())
    validity = pa.py_buffer(np.packbits(values == values, bitorder="little"))  # Ten times quicker than Arrow's own.
    return pa.Array.from_buffers(pa.float64(), len(values), [validity, pa.py_buffer(values)])


def to_arrow(table: pd.DataFrame, keep_categories: bool = False) -> pa.Table:
    """With NaN as null, and plain strings for all text."""

    def plain(column: pa.Array) -> pa.Array:
        is_category = pa.types.is_dictionary(column.type) and not keep_categories
        is_text = is_category or pa.types.is_large_string(column.type) or pa.types.is_null(column.type)
        return column.cast(pa.string()) if is_text else column

    return pa.table({name: plain(_column(series)) for name, series in table.items()})


def write_parquet(parts: Iterable[pa.Table], file: Path, rows_in_a_group: int | None = None) -> None:
    """One part at a time, so that the whole is never in memory. Every reader sees text as plain strings."""
    with contextlib.ExitStack() as stack:
        writer = None
        for part in parts:
            if writer is None:
                # A dictionary helps no column of measurements, and doubles the time to write it.
                text = [field.name for field in part.schema if not pa.types.is_primitive(field.type)]
                options = {"use_dictionary": text, "write_statistics": False, "store_schema": False}
                writer = stack.enter_context(pq.ParquetWriter(file, part.schema, write_batch_size=16_384, **options))
                writer.add_key_value_metadata({"relcore_format_version": str(FORMAT_VERSION)})
            if len(part):
                writer.write_table(part.select(writer.schema.names), rows_in_a_group)


@dataclass(frozen=True)
class Store:
    """A piece appears whole or not at all, so a step that is run twice, or killed, does no harm."""

    root: Path

    def __truediv__(self, name: str) -> "Store":
        return Store(self.root / name)

    def has(self, name: str) -> bool:
        return (self.root / name).exists()

    def _put(self, name: str, write: Callable[[Path], object]) -> None:
        self.root.mkdir(parents=True, exist_ok=True)
        partial = self.root / f"{name}.{uuid.uuid4().hex}.partial"
        try:
            write(partial)
            partial.replace(self.root / name)
        finally:
            partial.unlink(missing_ok=True)

    def put_table(self, name: str, table: pd.DataFrame | pa.Table, for_rows: bool = False) -> None:
        """`for_rows` lays it out for `rows`."""
        arrow = to_arrow(table, keep_categories=True) if isinstance(table, pd.DataFrame) else table
        self._put(name, lambda path: write_parquet([arrow], path, _ROW_GROUP if for_rows else None))

    def copy_out(self, name: str, path: Path) -> None:
        shutil.copyfile(self.root / name, path)

    def put_json(self, name: str, value: object) -> None:
        self._put(name, lambda path: path.write_text(json.dumps(value), encoding="utf-8"))

    def json(self, name: str) -> Any:
        return json.loads((self.root / name).read_text(encoding="utf-8"))

    def arrow(self, name: str, columns: Sequence[str] | None = None) -> pa.Table:
        with pq.ParquetFile(self.root / name) as file:
            return file.read(columns)

    def table(self, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        return self.arrow(name, columns).to_pandas()

    def rows(self, name: str, ranges: Sequence[tuple[int, int]]) -> pd.DataFrame:
        """Only these ranges of rows, indexed by their numbers. The rest of the file is not read."""
        rows = np.concatenate([np.arange(start, stop) for start, stop in ranges])
        groups, place = np.unique(rows // _ROW_GROUP, return_inverse=True)
        with pq.ParquetFile(self.root / name) as file:
            table = file.read_row_groups(groups.tolist()).take(place * _ROW_GROUP + rows % _ROW_GROUP)
        return table.to_pandas().set_axis(rows)

    def keep_only(self, names: Collection[str]) -> None:
        for path in self.root.iterdir() if self.root.exists() else ():
            if path.name not in names:
                with contextlib.suppress(OSError):
                    shutil.rmtree(path) if path.is_dir() else path.unlink()
