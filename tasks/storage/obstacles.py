"""What Windows and its shared drives refuse, and other systems allow: replacing an open file, and a long path."""

import errno
from collections.abc import Collection
from pathlib import Path

from tasks.common.errors import InputError, RunError, comma_list
from tasks.common.urls import is_url
from tasks.storage.own_files import present_in
from tasks.storage.result_files import MANIFEST, RESULT_FILES
from tasks.storage.store import LONGEST_PATH, Store

_WINDOWS_PATH = 259
"""The most characters in a path, unless long paths are turned on."""
_SHARING_VIOLATION = 32
"""Windows's number for a file that another program holds."""


def _is_held_open(path: Path) -> bool:
    """Neither trial changes the file. Windows refuses the first, and a Linux or macOS client of SMB the second."""
    try:
        path.rename(path)
        if path.is_file():
            path.open("rb+").close()
    except OSError as error:
        return getattr(error, "winerror", None) == _SHARING_VIOLATION or error.errno in (errno.EBUSY, errno.ETXTBSY)
    return False


def refuse_open_files(folder: Path, names: Collection[str]) -> None:
    """Stop if the manifest, or any of these result files, is open in a program such as Excel."""
    to_replace = present_in(folder, [name for name in RESULT_FILES if name in names or name == MANIFEST])
    if held := [name for name in to_replace if _is_held_open(folder / name)]:
        raise RunError(
            f"close {comma_list(held)} in {folder}, and run again. A file that is open in another program, such as "
            "Excel, cannot be replaced. The earlier results are as they were."
        )


def refuse_long_paths(work: Store) -> None:
    """Where the longest path would be over Windows's limit, try one of that length."""
    trial = Path(work.root, "x" * LONGEST_PATH)
    if is_url(work.root) or (excess := len(str(trial)) - _WINDOWS_PATH) <= 0:
        return
    try:
        trial.parent.mkdir(parents=True, exist_ok=True)
        trial.touch()
        trial.unlink()
    except OSError as error:
        if error.errno not in (errno.ENOENT, errno.ENAMETOOLONG):
            raise
        raise InputError(
            f"the paths in the working folder {work.root} would be too long for this system. Shorten --out, or any "
            f"--work, by {excess} characters, or turn on long paths in Windows."
        ) from None
