"""A listing's file, on this machine or at a URL: finding it, telling whether it is whole, and bringing it here."""

import contextlib
import glob
import hashlib
import logging
import math
import re
import shutil
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from tasks.common import limits
from tasks.common.errors import InputError, printable
from tasks.common.text_files import check_input
from tasks.common.urls import as_os_errors, file_name, file_system, has_whole_objects, is_on_the_web, is_url
from tasks.storage.network import FileVersion
from tasks.storage.store import KEY_LENGTH, Store

_log = logging.getLogger(__name__)

_NOT_A_LISTING = re.compile(r"^[.~]|(\.(part|partial|filepart|tmp|crdownload|download)|~)$", re.IGNORECASE)
"""The names that programs give to their locks, and to files that they have not finished."""
_LONGEST_NAME = 100
"""Characters in the name of a temporary copy. File systems allow 255 bytes."""


@contextlib.contextmanager
def _reaching(url: str) -> Iterator[tuple[Any, str]]:
    """Gives its file system, and its path there."""
    try:
        files, path = file_system(url)
        with as_os_errors(printable(url), "read"), contextlib.ExitStack() as stack:
            if is_on_the_web(url):
                from tasks.common.web import faults_in_words

                stack.enter_context(faults_in_words())
            yield files, path
    except OSError as error:
        raise InputError(f"{error}. Check the URL and the credentials.") from None


def matching(pattern: str) -> list[str]:
    """The files that match, but for hidden and unfinished ones."""
    if not is_url(pattern):
        folder = next(parent for parent in Path(pattern).parents if parent.is_dir())  # Its own name may have brackets.
        names = glob.glob(str(Path(pattern).relative_to(folder)), root_dir=folder, recursive=True)  # noqa: PTH207
        found = [str(folder / name) for name in names if not (folder / name).is_dir()]
    else:
        with _reaching(pattern) as (files, path):
            start = pattern.removesuffix(path) if pattern.endswith(path) else ""
            names = [name for name, about in files.glob(path, detail=True).items() if about["type"] != "directory"]
            found = [start + name if start else files.unstrip_protocol(name) for name in names]
    return sorted(file for file in found if not _NOT_A_LISTING.search(Path(file).name))


def stamp(file: str) -> object:
    """Something that changes when the file does. None if it cannot be reached.

    For a web server that is the checksum, as it need give no size or date, and may date each answer anew.
    """
    with contextlib.suppress(Exception):
        if is_on_the_web(file):
            with _on_this_machine(file) as copy:
                return _checksum(copy)
        if is_url(file):
            files, path = file_system(file)
            return files.ukey(path)
        status = Path(file).stat()
        return status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return None


def seconds_quiet(file: str) -> float:
    """Seconds since it was last written. A copy may keep its source's time of change, but not that of its status.

    A server's file counts as just written, for the server's clock may differ from ours.
    """
    if is_url(file):
        return math.inf if has_whole_objects(file) else 0.0
    with contextlib.suppress(OSError):
        status = Path(file).stat()
        return time.time() - max(status.st_mtime, status.st_ctime)
    return math.inf


def is_being_written(file: str) -> bool:
    """Linux refuses a lease to read a file that is open for writing, which shows a copy that has stalled.

    Only a file's owner, or root, may ask for one. Another user's file is judged by `seconds_quiet` alone.
    """
    if sys.platform != "linux" or is_url(file) or not Path(file).is_file():
        return False
    import fcntl

    try:
        with Path(file).open("rb") as opened:
            fcntl.fcntl(opened, fcntl.F_SETSIG, signal.SIGURG)  # A broken lease would otherwise end this process.
            fcntl.fcntl(opened, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except BlockingIOError:
        return not _is_on_a_network(Path(file))  # NFS and SMB refuse most leases, and in the same way.
    except OSError as error:
        cause = error.strerror
        _log.info("Whether %s is open for writing cannot be told (%s), so only --settle guards it", file, cause)
    return False


def _is_on_a_network(file: Path) -> bool:
    import psutil

    mounts = [mount for mount in psutil.disk_partitions(all=True) if file.resolve().is_relative_to(mount.mountpoint)]
    nearest = max(mounts, key=lambda mount: len(mount.mountpoint), default=None)
    return nearest is None or nearest.fstype.startswith(("nfs", "cifs", "smb"))


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _download(url: str, copy: Path) -> None:
    with _reaching(url) as (files, path):
        about = files.info(path)
        if about["type"] != "file" or (about["size"] or 0) > limits.UNPACKED_BYTES:
            raise InputError(f"{printable(url)} is not a file of at most {limits.UNPACKED_BYTES:,} bytes.")
        files.get_file(path, str(copy))


@contextlib.contextmanager
def _on_this_machine(file: str, fetch: Callable[[Path], None] | None = None) -> Iterator[Path]:
    """The file itself, or a temporary copy of a URL or of what `fetch` brings. Errors name the file, not the copy."""
    if not (fetch or is_url(file)):
        yield Path(file)
        return
    with tempfile.TemporaryDirectory(prefix="relcore-") as folder:
        copy = Path(folder, file_name(file)[-_LONGEST_NAME:])
        (fetch or partial(_download, file))(copy)
        try:
            yield copy
        except InputError as error:
            raise type(error)(str(error).replace(str(copy), file)) from None


def version_of(file: str) -> FileVersion:
    """Check that a file can be read, and take its checksum."""
    before = None if is_url(file) else stamp(file)
    with _on_this_machine(file) as path:
        check_input(path, limits.UNPACKED_BYTES)
        return FileVersion(_checksum(path), before)


def _source(file: str, version: FileVersion) -> str:
    return (version.signed and version.signed.url) or file


def name_of_copy(version: FileVersion) -> str:
    return version.sha256[:KEY_LENGTH]


def copy_to_store(file: str, version: FileVersion, store: Store) -> None:
    """For workers that may not reach the file itself. The copy is named by the checksum that it should have."""
    with _on_this_machine(_source(file, version)) as path:
        check_input(path, limits.UNPACKED_BYTES)
        with path.open("rb") as source:
            store.put(name_of_copy(version), partial(shutil.copyfileobj, source))


@contextlib.contextmanager
def opened_at_version(file: str, version: FileVersion, copies: Store | None) -> Iterator[str]:
    """A path from which to read the file, or its copy in `copies`. It is an error if that is not this very version."""
    fetch = partial(copies.copy_out, name_of_copy(version)) if copies else None
    with _on_this_machine(_source(file, version), fetch) as path:
        yield str(path)
        is_same = _checksum(path) == version.sha256 if copies or is_url(file) else stamp(file) == version.stamp
        if not is_same:
            raise InputError(f"{path} changed while it was being read. Wait until it is whole, and run again.")
