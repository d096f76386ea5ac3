"""An example's folder, in which only the files of an earlier example are replaced, and only if they are unchanged."""

import contextlib
import json
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from pydantic import TypeAdapter

from tasks.common.errors import InputError, comma_list
from tasks.storage.own_files import checksums_in, present_in, unchanged_in

JOB = "job.toml"
_CHECKSUMS = ".relcore-example.json"
_NEW_FILES = ".relcore-example-new"


def _read_checksums(folder: Path) -> dict[str, str]:
    """The checksum of each file that an example wrote here. A missing or damaged record gives none."""
    try:
        return TypeAdapter(dict[str, str]).validate_json((folder / _CHECKSUMS).read_bytes())
    except (OSError, ValueError):
        return {}


def _require_ours(folder: Path, names: Iterable[str], earlier: dict[str, str]) -> None:
    """Stop if any of these files is there, and is not as an earlier example wrote it."""
    present = present_in(folder, names)
    ours = unchanged_in(folder, {name: earlier[name] for name in present if name in earlier})
    if theirs := [name for name in reversed(present) if name not in ours]:
        hint = f" To assess what is there, use: relcore run {folder / JOB} --out DIR" if JOB in present else ""
        raise InputError(
            f"{folder} has {comma_list(theirs)}, which may hold your own work, and which the example would overwrite. "
            f"Choose another folder.{hint}"
        )


@contextlib.contextmanager
def replacing_example(folder: Path, names: list[str]) -> Iterator[Path]:
    """Give an empty folder in which to write these files, and move them into place once they are all whole.

    The old files go, then the record of checksums changes, then the new files come. In that order, the record fits
    the files wherever the command is killed.
    """
    earlier = _read_checksums(folder)
    _require_ours(folder, names, earlier)
    new = folder / _NEW_FILES
    shutil.rmtree(new, ignore_errors=True)
    try:
        new.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"{folder} cannot hold the example: {error.strerror}. Choose another folder.") from None
    try:
        yield new
        checksums = checksums_in(new, names)
        _require_ours(folder, checksums, earlier)  # Again, for a large example takes minutes to write.
        for name in checksums:
            (folder / name).unlink(missing_ok=True)
        (new / _CHECKSUMS).write_text(json.dumps(earlier | checksums, indent=2), encoding="utf-8")
        for name in (_CHECKSUMS, *checksums):
            (new / name).replace(folder / name)
    finally:
        shutil.rmtree(new, ignore_errors=True)
