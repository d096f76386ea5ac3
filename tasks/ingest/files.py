"""A listing's file, on this machine or at a URL: finding it, telling whether it is whole, and bringing it here."""

import contextlib
import glob
import hashlib
import math
import re
import signal
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from tasks.common import limits
from tasks.common.errors import InputError, printable
from tasks.common.text_files import check_input
from tasks.common.urls import as_os_errors, file_system, has_whole_objects
from tasks.job.run import Run

_NOT_A_LISTING = re.compile(r"^[.~]|(\.(part|partial|filepart|tmp|crdownload|download)|~)$", re.IGNORECASE)
"""The names that programs give to their locks, and to files that they have not finished."""


class Seen(NamedTuple):
    sha256: str
    stamp: object


@contextlib.contextmanager
def _reaching(url: str) -> Iterator[None]:
    try:
        with as_os_errors(printable(url), "read"):
            yield
    except OSError as error:
        raise InputError(f"{error}. Check the URL and the credentials.") from None


def matching(pattern: Path | str) -> list[Path | str]:
    found: list[Path | str]
    if isinstance(pattern, Path):
        folder = next(parent for parent in pattern.parents if parent.is_dir())  # Its own name may have brackets.
        names = glob.glob(str(pattern.relative_to(folder)), root_dir=folder, recursive=True)  # noqa: PTH207
        found = [folder / name for name in names if not (folder / name).is_dir()]
    else:
        with _reaching(pattern):
            files, path = file_system(pattern)
            start = pattern.removesuffix(path) if pattern.endswith(path) else ""
            names = [name for name, about in files.glob(path, detail=True).items() if about["type"] != "directory"]
            found = [start + name if start else files.unstrip_protocol(name) for name in names]
    return sorted((file for file in found if not _NOT_A_LISTING.search(Path(file).name)), key=str)


def stamp(file: Path | str) -> object:
    """Changes when the file does. None if it cannot be reached."""
    with contextlib.suppress(Exception):
        if isinstance(file, str):
            files, path = file_system(file)
            return files.ukey(path)
        status = file.stat()
        return status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return None


def seconds_quiet(file: Path | str) -> float:
    """Since it was last written. A copy may keep its source's time of change, but not that of its status."""
    if isinstance(file, str) and has_whole_objects(file):
        return math.inf
    with contextlib.suppress(Exception):
        if isinstance(file, str):
            files, path = file_system(file)
            return time.time() - files.modified(path).timestamp()
        return time.time() - max(file.stat().st_mtime, file.stat().st_ctime)
    return 0.0 if isinstance(file, str) else math.inf


def is_being_written(file: Path | str) -> bool:
    """Linux refuses a lease to read a file that is open for writing, which shows a copy that has stalled."""
    if sys.platform != "linux" or isinstance(file, str) or not file.is_file():
        return False
    import fcntl

    try:
        with file.open("rb") as opened:
            fcntl.fcntl(opened, fcntl.F_SETSIG, signal.SIGURG)  # A broken lease would otherwise end this process.
            fcntl.fcntl(opened, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except BlockingIOError:
        return not _is_on_a_network(file)  # NFS and SMB refuse most leases, and in the same way.
    except OSError:
        pass
    return False


def _is_on_a_network(file: Path) -> bool:
    import psutil

    mounts = [
        partition
        for partition in psutil.disk_partitions(all=True)
        if file.resolve().is_relative_to(partition.mountpoint)
    ]
    nearest = max(mounts, key=lambda mount: len(mount.mountpoint), default=None)
    return nearest is None or nearest.fstype.startswith(("nfs", "cifs", "smb"))


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextlib.contextmanager
def _fetched(url: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="relcore-") as folder:
        copy = Path(folder, Path(url).name[-100:])
        with _reaching(url):
            files, path = file_system(url)
            about = files.info(path)
            if about["type"] != "file" or (about["size"] or 0) > limits.UNPACKED_BYTES:
                raise InputError(f"{printable(url)} is not a file of at most {limits.UNPACKED_BYTES:,} bytes.")
            files.get_file(path, str(copy))
        try:
            yield copy
        except InputError as error:
            raise InputError(str(error).replace(str(copy), url)) from None


def _here(file: Path | str) -> contextlib.AbstractContextManager[Path]:
    return _fetched(file) if isinstance(file, str) else contextlib.nullcontext(file)


def see(file: Path | str) -> Seen:
    before = stamp(file) if isinstance(file, Path) else None
    with _here(file) as path:
        check_input(path, limits.UNPACKED_BYTES)
        return Seen(_checksum(path), before)


@contextlib.contextmanager
def as_seen(run: Run, seen: Seen) -> Iterator[Run]:
    """The run with its file on this machine. What is read of it counts only if it is still the file that was seen."""
    with _here(run.file) as path:
        yield run.model_copy(update={"file": path})
        if _checksum(path) != seen.sha256 if isinstance(run.file, str) else stamp(path) != seen.stamp:
            raise InputError(f"{path} changed while it was being read. Wait until it is whole, and run again.")
