"""The working folder, where each finished piece is kept under a key made of all that it depends on."""

import contextlib
import errno
import functools
import glob
import hashlib
import json
import secrets
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from tasks.common.errors import InputError, RunError, printable
from tasks.common.urls import as_os_errors, file_system, has_whole_objects, is_url
from tasks.storage.access import is_group_folder, make_folders, restrict_file, restrict_folder
from tasks.storage.parquet import ROWS_IN_A_PART, in_parts, write_parquet
from tasks.storage.schema import Schema

_ROOT = Path(__file__).parents[2]
_PACKAGES = ("relcore", "tasks", "flows")
_ROW_GROUP = 16_384
"""Rows that are read together. It is about one batch of defects."""
_LARGE_TABLE = 500_000
"""Rows. A second copy of a smaller table costs less than asking a remote store for each column."""
KEY_LENGTH = 16
"""Hexadecimal digits. Among a million keys, the chance that two collide is 3e-8. Longer paths would trouble Windows."""
LONGEST_PATH = 75
"""Characters, of any path within the working folder."""


@functools.cache
def product_digest(root: Path = _ROOT) -> str:
    """A checksum of all relcore's code. It is part of every key, so no piece outlives a change to the code."""
    digest = hashlib.sha256()
    for package in _PACKAGES:
        sources = [path for path in (root / package).rglob("*") if path.suffix in (".py", ".toml")]
        if not sources:
            raise FileNotFoundError(f"{root / package} is missing, so stale results could not be detected")
        for path in sorted(sources, key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def key_of(*parts: object, plain: Callable[[object], object] | None = None) -> str:
    """A checksum of the product and these values. `plain` turns any that is not JSON into one that is."""
    text = json.dumps([product_digest(), *parts], sort_keys=True, default=plain)
    return hashlib.sha256(text.encode()).hexdigest()[:KEY_LENGTH]


def unique_name() -> str:
    return secrets.token_hex(KEY_LENGTH // 2)


def _put_in_place(partial: Path, piece: Path) -> None:
    """Windows and SMB replace no file that is open. A piece that is there already was made from the same inputs."""
    try:
        partial.replace(piece)
    except OSError as error:
        if not (error.errno in (errno.EACCES, errno.EBUSY) and piece.is_file()):
            raise
        partial.unlink()


def _put_in_place_at_a_url(files: Any, partial: str, piece: str) -> None:
    """The same, for an SFTP server that replaces no file at all."""
    try:
        files.mv(partial, piece)
    except FileExistsError:
        files.rm_file(partial)


def _owners(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_uid, status.st_gid


def _read(file: pq.ParquetFile, columns: Sequence[str] | None) -> pa.Table:
    """For a small table, threads cost more than they save."""
    return file.read(columns, use_threads=file.metadata.num_rows > ROWS_IN_A_PART)


@dataclass(frozen=True)
class Store:
    """A piece appears whole or not at all, so a step that is run twice, or killed, does no harm."""

    root: str
    """An absolute path, or an fsspec URL."""
    is_shared: bool = False
    """Whether its files are for their group too, and not for their owner alone."""

    def __truediv__(self, name: str) -> "Store":
        return Store(f"{self.root}/{name}", self.is_shared)

    @property
    def name(self) -> str:
        return self.root.rpartition("/")[2]

    def restricted(self) -> "Store":
        """Make the folder, for its owner alone unless it is in a group's folder, and give the store to work in."""
        files, folder = file_system(self.root)
        if is_url(self.root) and glob.has_magic(folder):  # fsspec would move and remove whatever that matches.
            raise InputError(f"--work: {printable(self.root)} would be taken as a pattern. Use no [, * or ? in it.")
        if has_whole_objects(self.root):
            return self
        with as_os_errors(self.root, "written"):
            is_shared = restrict_folder(files, folder)
            if is_shared and not is_group_folder(files, folder):  # Its pieces are from before it was shared.
                files.rm(folder, recursive=True)
                make_folders(files, folder, is_shared)
        return Store(self.root, is_shared)

    def names(self) -> set[str]:
        files, path = file_system(self.root)
        with contextlib.suppress(FileNotFoundError), as_os_errors(self.root, "read"):
            return {entry.rstrip("/").rpartition("/")[2] for entry in files.ls(path, detail=False)}
        return set()

    def put(self, name: str, write: Callable[[BinaryIO], object]) -> None:
        """Store a file under this name, with whatever `write` writes to it."""
        files, folder = file_system(self.root)
        with as_os_errors(f"{self.root}/{name}", "written"):
            if has_whole_objects(self.root):
                with tempfile.TemporaryDirectory(prefix="relcore-") as local:  # A result file may not fit in memory.
                    with Path(local, "content").open("wb") as content:
                        write(content)
                    files.put_file(content.name, f"{folder}/{name}")
                return
            make_folders(files, folder, self.is_shared)
            partial = f"{folder}/{unique_name()}.partial"
            try:
                with files.open(partial, "wb") if is_url(self.root) else pa.OSFile(partial, "wb") as file:
                    restrict_file(files, partial, self.is_shared)
                    write(file)
                if is_url(self.root):
                    _put_in_place_at_a_url(files, partial, f"{folder}/{name}")
                else:
                    _put_in_place(Path(partial), Path(folder, name))
            except BaseException:
                with contextlib.suppress(Exception):
                    files.rm_file(partial)
                raise

    def put_table(
        self,
        schema: Schema,
        table: pd.DataFrame | pa.Table,
        for_rows: bool = False,
        names: Collection[str] | None = None,
    ) -> None:
        """Check a table against its schema, and store it. `for_rows` lays it out for `rows` to read."""
        rows = _ROW_GROUP if for_rows else ROWS_IN_A_PART
        at_a_time = ROWS_IN_A_PART // rows * rows  # Whole groups, for `rows` finds a row by its number.
        parts = in_parts(table, at_a_time, True, names) if isinstance(table, pd.DataFrame) else [table]
        self.put(
            schema.parquet, lambda file: write_parquet(schema, parts, file, rows_in_a_group=rows, compression="lz4")
        )

    def put_columns(self, schema: Schema, table: pd.DataFrame, for_rows: bool = False) -> None:
        """The same, for a table that has other columns too."""
        self.put_table(schema, table, for_rows, schema.columns)

    def put_json(self, name: str, value: object) -> None:
        self.put(name, lambda file: file.write(json.dumps(value).encode()))

    @contextlib.contextmanager
    def _open(self, name: str) -> Iterator[Any]:
        """A piece that a power cut has left unreadable is removed, so that the next run makes it again."""
        files, folder = file_system(self.root)
        path = f"{folder}/{name}"
        damage = None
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

    @contextlib.contextmanager
    def _parquet(self, schema: Schema, coded: bool = False) -> Iterator[pq.ParquetFile]:
        with self._open(schema.parquet) as file:
            yield pq.ParquetFile(file, pre_buffer=is_url(self.root), read_dictionary=schema.text if coded else None)

    def arrow(self, schema: Schema, columns: Sequence[str] | None = None, coded: bool = False) -> pa.Table:
        """`coded` leaves text as codes into a dictionary, as Parquet has it, which halves the time to copy a table."""
        with self._parquet(schema, coded) as file:
            return _read(file, columns)

    def table(self, schema: Schema, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """A large table is read a column at a time, so that it is never held twice."""
        with self._parquet(schema) as file:
            if file.metadata.num_rows <= _LARGE_TABLE:
                return schema.to_pandas(_read(file, columns))
            read = {name: schema.columns[name].to_pandas(file.read([name])[name]) for name in columns or schema.columns}
        return pd.DataFrame(read, copy=False)

    def parts(self, schema: Schema, coded: bool = False) -> Iterator[pa.Table]:
        """A table in parts that are small enough for any worker. An empty table has none."""
        with self._parquet(schema, coded) as file:
            yield from (file.read_row_group(group, use_threads=False) for group in range(file.num_row_groups))

    def rows(
        self, schema: Schema, ranges: Sequence[tuple[int, int]], columns: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """Only these ranges of rows, indexed by their numbers. The rest of the file is not read."""
        rows = np.concatenate([np.arange(start, stop) for start, stop in ranges])
        is_read = np.bincount(rows // _ROW_GROUP) > 0
        places = (np.cumsum(is_read) - 1)[rows // _ROW_GROUP] * _ROW_GROUP + rows % _ROW_GROUP
        with self._parquet(schema) as file:
            table = file.read_row_groups(np.flatnonzero(is_read).tolist(), columns, use_threads=False)
        table = table.slice(places[0], len(rows)) if len(ranges) == 1 and len(rows) else table.take(places)
        return table.to_pandas(use_threads=False).set_axis(rows)

    def copy_out(self, name: str, path: Path) -> None:
        files, folder = file_system(self.root)
        with as_os_errors(f"{self.root}/{name}", f"copied to {path.parent}"):
            files.get_file(f"{folder}/{name}", str(path))

    def move_out(self, name: str, path: Path) -> None:
        """Bring a file here that is wanted only once, with the owner, group and mode that a new file gets here.

        It is copied if it is on another disk, or has another owner or group.
        """
        source = Path(self.root, name)
        path.touch()
        with contextlib.suppress(OSError):
            if not is_url(self.root) and _owners(source) == _owners(path):
                shutil.copymode(path, source)
                source.replace(path)
                return
        self.copy_out(name, path)

    def remove(self, names: Collection[str]) -> None:
        """Whatever cannot be removed now is left for a later run."""
        files, folder = file_system(self.root)
        for name in names:
            with contextlib.suppress(Exception):
                files.rm(f"{folder}/{name}", recursive=True)

    def keep_only(self, names: Collection[str]) -> None:
        with contextlib.suppress(OSError):
            self.remove(self.names() - set(names))
