"""The working folder, where each finished piece is kept under a key made of all that it depends on."""

import contextlib
import functools
import hashlib
import io
import json
import uuid
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from tasks.common.errors import RunError
from tasks.common.urls import as_os_errors, file_system, has_whole_objects, is_url
from tasks.storage.parquet import to_arrow, write_parquet

_ROW_GROUP = 16_384


@functools.cache
def product_digest() -> str:
    """Of the code that makes the numbers, so that no piece outlives a change to it."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in ("relcore", "tasks"):
        for path in sorted((root / package).rglob("*"), key=Path.as_posix):
            if path.suffix in (".py", ".toml"):
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def key_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps([product_digest(), *parts], sort_keys=True).encode()).hexdigest()[:24]


@dataclass(frozen=True)
class Store:
    """A piece appears whole or not at all, so a step that is run twice, or killed, does no harm."""

    root: str
    """An absolute path, or an fsspec URL."""

    def __truediv__(self, name: str) -> "Store":
        return Store(f"{self.root}/{name}")

    @property
    def name(self) -> str:
        return self.root.rpartition("/")[2]

    def names(self) -> set[str]:
        files, path = file_system(self.root)
        with contextlib.suppress(FileNotFoundError), as_os_errors(self.root, "read"):
            return {entry.rstrip("/").rpartition("/")[2] for entry in files.ls(path, detail=False)}
        return set()

    def _put(self, name: str, write: Callable[[BinaryIO], object]) -> None:
        files, folder = file_system(self.root)
        with as_os_errors(f"{self.root}/{name}", "written"):
            if has_whole_objects(self.root):
                write(content := io.BytesIO())
                files.pipe_file(f"{folder}/{name}", content.getvalue())
                return
            files.makedirs(folder, exist_ok=True)
            partial = f"{folder}/{name}.{uuid.uuid4().hex}.partial"
            try:
                with files.open(partial, "wb") if is_url(self.root) else pa.OSFile(partial, "wb") as file:
                    write(file)
                files.mv(partial, f"{folder}/{name}") if is_url(self.root) else Path(partial).replace(
                    Path(folder, name)
                )
            except BaseException:
                with contextlib.suppress(Exception):
                    files.rm_file(partial)
                raise

    def put_table(self, name: str, table: pd.DataFrame | pa.Table, for_rows: bool = False) -> None:
        """`for_rows` lays it out for `rows`. Compression pays only over a network."""
        arrow = to_arrow(table, keep_categories=True) if isinstance(table, pd.DataFrame) else table
        rows = _ROW_GROUP if for_rows else None
        self._put(name, lambda file: write_parquet([arrow], file, rows_in_a_group=rows, compress=is_url(self.root)))

    def put_json(self, name: str, value: object) -> None:
        self._put(name, lambda file: file.write(json.dumps(value).encode()))

    @contextlib.contextmanager
    def _open(self, name: str) -> Iterator[Any]:
        """A piece that a power cut has left unreadable is removed, so that the next run makes it again."""
        files, folder = file_system(self.root)
        path, damage = f"{folder}/{name}", None
        with (
            as_os_errors(f"{self.root}/{name}", "read"),
            files.open(path, "rb", cache_type="none") if is_url(self.root) else pa.OSFile(path) as file,
        ):
            try:
                yield file
            except (ValueError, OSError) as error:
                if isinstance(error, OSError) and (error.errno or is_url(self.root)):
                    raise
                damage = error
        if damage:
            self.remove([name])
            raise RunError(f"{self.root}/{name} was damaged ({damage}), and has been removed. Run again.")

    def json(self, name: str) -> Any:
        with self._open(name) as file:
            return json.loads(file.read())

    def arrow(self, name: str, columns: Sequence[str] | None = None) -> pa.Table:
        with self._open(name) as file:
            return pq.ParquetFile(file, pre_buffer=is_url(self.root)).read(columns)

    def table(self, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        return self.arrow(name, columns).to_pandas()

    def rows(self, name: str, ranges: Sequence[tuple[int, int]]) -> pd.DataFrame:
        """Only these ranges of rows, indexed by their numbers. The rest of the file is not read."""
        rows = np.concatenate([np.arange(start, stop) for start, stop in ranges])
        groups, place = np.unique(rows // _ROW_GROUP, return_inverse=True)
        with self._open(name) as file:
            table = pq.ParquetFile(file, pre_buffer=is_url(self.root)).read_row_groups(groups.tolist())
        return table.take(place * _ROW_GROUP + rows % _ROW_GROUP).to_pandas().set_axis(rows)

    def remove(self, names: Collection[str]) -> None:
        """Whatever cannot be removed now is left for a later run."""
        files, folder = file_system(self.root)
        for name in names:
            with contextlib.suppress(Exception):
                files.rm(f"{folder}/{name}", recursive=True)

    def keep_only(self, names: Collection[str]) -> None:
        with contextlib.suppress(OSError):
            self.remove(self.names() - set(names))
