"""Telling relcore's own files from a user's. A file is ours only while it is exactly as it was written."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from tasks.common.threads import thread_map


def _checksum_of(path: Path) -> str | None:
    if path.is_symlink():  # relcore makes no links.
        return None
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError):
        return None


def checksums_in(folder: Path, names: Iterable[str]) -> dict[str, str]:
    """The SHA-256 checksum of each of these that is a plain file, and can be read."""
    names = list(names)
    found = thread_map(_checksum_of, [folder / name for name in names])
    return {name: checksum for name, checksum in zip(names, found, strict=True) if checksum}


def present_in(folder: Path, names: Iterable[str]) -> list[str]:
    """Those of the names that are taken, even by a link that leads nowhere."""
    return [name for name in names if os.path.lexists(folder / name)]


def unchanged_in(folder: Path, written: Mapping[str, str]) -> set[str]:
    """The files that still have the checksums that they were written with."""
    return {name for name, checksum in checksums_in(folder, written).items() if checksum == written[name]}
