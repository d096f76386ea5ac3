"""The working folder, where each finished piece is kept under a key made of all that it depends on."""

import contextlib
import functools
import hashlib
import json
import shutil
import uuid
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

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


def to_arrow(table: pd.DataFrame) -> pa.Table:
    """With plain strings for all text, and NaN as null, so that any Parquet reader sees the same."""
    columns = {name: pa.array(table[name], from_pandas=True) for name in table}
    is_text = (pa.types.is_dictionary, pa.types.is_large_string, pa.types.is_null)
    return pa.table(
        {name: each.cast(pa.string()) if any(f(each.type) for f in is_text) else each for name, each in columns.items()}
    )


def parquet_options(schema: pa.Schema) -> dict[str, Any]:
    """A dictionary helps no column of measurements, and doubles the time to write it."""
    return {"use_dictionary": [field.name for field in schema if not pa.types.is_floating(field.type)]}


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

    def put_table(self, name: str, table: pd.DataFrame | pa.Table) -> None:
        arrow = to_arrow(table) if isinstance(table, pd.DataFrame) else table
        options = parquet_options(arrow.schema)
        self._put(name, lambda path: pq.write_table(arrow, path, row_group_size=_ROW_GROUP, **options))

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
