"""Who may open the files that hold a listing's rows or a secret: their owner, or a group that the user has chosen.

`os` and an SFTP session have the same `stat`, `mkdir` and `chmod`, so either is a `system` here. An object store
has no modes, and on Windows a new file takes its folder's access list.
"""

import contextlib
import os
import posixpath
import stat
from typing import Any

from tasks.common.errors import InputError

OWNERS_FILE = 0o600
"""Only its owner may read and write it."""
_OWNERS_FOLDER = 0o700
_GROUPS_FILE = 0o660
_GROUPS_FOLDER = 0o770 | stat.S_ISGID
"""The last bit gives new files the folder's group, whichever account makes them."""
_DEFAULT_ACL = "system.posix_acl_default"
"""The attribute in which Linux keeps the access list that a folder hands down."""


def _system_with_modes(files: Any) -> Any:
    """What sets modes on an fsspec file system, or None if it has none."""
    if "sftp" in files.protocol:
        return files.session
    return os if "file" in files.protocol and os.name == "posix" else None


def _set_mode(system: Any, path: str, mode: int) -> None:
    """Only its owner may change a file's mode, and some drives, such as those mounted by SMB, let nobody."""
    with contextlib.suppress(OSError):
        system.chmod(path, mode)


def _mode_of(system: Any, path: str) -> int:
    """Zero if nothing is there."""
    try:
        return stat.S_IMODE(system.stat(path or ".").st_mode)
    except FileNotFoundError:
        return 0


def is_group_folder(files: Any, folder: str) -> bool:
    """Whether a group may write the folder, and it hands that access down, by its setgid bit or a default ACL.

    No umask makes such a folder, so a user has chosen to share it.
    """
    system = _system_with_modes(files)
    mode = _mode_of(system, folder) if system else 0
    if mode & stat.S_IRWXG != stat.S_IRWXG:
        return False
    with contextlib.suppress(OSError, AttributeError):  # Only Linux lists attributes, and not on every drive.
        if _DEFAULT_ACL in system.listxattr(folder):
            return True
    return bool(mode & stat.S_ISGID)


def make_folders(files: Any, folder: str, is_shared: bool) -> None:
    """Make a folder and any that are missing above it, for their owner or their group alone, whatever the umask."""
    system = _system_with_modes(files)
    if system is None:
        files.makedirs(folder, exist_ok=True)
    elif not files.isdir(folder):
        if (parent := posixpath.dirname(folder)) and parent != folder:
            make_folders(files, parent, is_shared)
        try:
            system.mkdir(folder, _OWNERS_FOLDER)
        except OSError:
            if not files.isdir(folder):  # Another worker may just have made it.
                raise
        if is_shared:
            _set_mode(system, folder, _GROUPS_FOLDER)


def restrict_file(files: Any, path: str, is_shared: bool) -> None:
    if system := _system_with_modes(files):
        _set_mode(system, path, _GROUPS_FILE if is_shared else OWNERS_FILE)


def restrict_folder(files: Any, folder: str) -> bool:
    """Make a folder of relcore's own, or close one that is open, and give whether the folder above it shares it."""
    parent = posixpath.dirname(folder)
    is_shared = is_group_folder(files, parent)
    make_folders(files, folder, is_shared)
    system = _system_with_modes(files)
    if (
        system is os
        and _mode_of(os, parent) & stat.S_ISVTX
        and not is_shared
        and os.lstat(folder).st_uid != os.getuid()
    ):
        raise InputError(f"{folder} is another user's, in a folder that anyone may write. Choose another folder.")
    if system:
        closed_to = stat.S_IRWXO if is_shared else stat.S_IRWXO | stat.S_IRWXG
        _set_mode(system, folder, _mode_of(system, folder) & ~closed_to)
    return is_shared
