"""The results folder: one run at a time, and results that are replaced whole or not at all."""

import contextlib
import datetime
import errno
import hashlib
import itertools
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import locket

from tasks.common.errors import InputError, RunError
from tasks.common.threads import side_by_side
from tasks.common.urls import is_url
from tasks.storage.parquet import FORMAT_VERSION
from tasks.storage.store import Store

MANIFEST = "manifest.json"
_RESULTS = (
    *(f"{name}.parquet" for name in ("defects", "joints", "curves", "shares", "sensitivities")),
    *(f"{name}.parquet" for name in ("ranking", "digs", "segments", "lines", "changes", "matches", "welds")),
    *(
        "ranking.csv",
        "digs.csv",
        "changes.csv",
        "matches.csv",
        "set-aside.csv",
        "ranking.xlsx",
        "report.html",
        MANIFEST,
    ),
)


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """A folder's manifest, or None if it has no results. One of a later format is refused."""
    path = folder / MANIFEST
    if not path.exists():
        return None
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
        is_newer = manifest["format_version"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is not one of relcore's, and would be overwritten. Choose another --out.") from None
    if is_newer:
        raise InputError(
            f"{folder} holds results of format {manifest['format_version']}, and this relcore knows up to "
            f"{FORMAT_VERSION}. Upgrade relcore, or choose another --out."
        )
    return manifest


def is_whole(folder: Path) -> bool:
    manifest = read_manifest(folder)
    return manifest is not None and all((folder / name).exists() for name in manifest.get("files", ()))


def _flush(path: Path) -> None:
    """To the disk itself, or a power cut could leave a file that has its name and nothing in it."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@dataclass(frozen=True)
class ResultsFolder:
    path: Path
    shared: str | None = None
    """The user's working folder, if it is not to be in this one."""
    keeps_history: bool = False

    @property
    def _private(self) -> Path:
        return self.path / ".relcore"

    @property
    def work(self) -> Store:
        """In a folder of the user's, each results folder has a part of its own, and cleans up no other."""
        if self.shared is None:
            return Store(self._private.as_posix()) / "work"
        root = self.shared.rstrip("/") if is_url(self.shared) else Path(self.shared).absolute().as_posix()
        return Store(root) / f"relcore-{hashlib.sha256(os.fsencode(self.path.resolve())).hexdigest()[:12]}"

    @property
    def staging(self) -> Path:
        return self._private / "new"

    @property
    def _earlier(self) -> Path:
        return self._private / "earlier"

    def _restore(self) -> None:
        """Undo a swap that was cut short. The new manifest moves last, so while it is staged the swap is unfinished."""
        plan = self._earlier / "arriving.json"
        if plan.exists() and (self.staging / MANIFEST).exists():
            for name in json.loads(plan.read_text()):
                if not (self.staging / name).exists():
                    (self.path / name).replace(self.staging / name)
            plan.unlink()
        if (self.staging / MANIFEST).exists():
            for name in _RESULTS:
                if (self._earlier / name).exists():
                    (self._earlier / name).replace(self.path / name)
        shutil.rmtree(self._earlier, ignore_errors=True)
        shutil.rmtree(self._private / "copy", ignore_errors=True)
        shutil.rmtree(self.staging, ignore_errors=True)

    def _name_in_history(self) -> str:
        moment = f"history/{datetime.datetime.now():%Y-%m-%d_%H%M%S}"
        names = (moment + f"-{turn}" * (turn > 1) for turn in itertools.count(1))
        return next(name for name in names if not (self.path / name).exists())

    def publish(self, manifest: dict[str, Any]) -> None:
        """The copy for the history is made first, so that no results are ever replaced without one."""
        files = [name for name in _RESULTS if (self.staging / name).exists()]
        kept_as = self._name_in_history() if self.keeps_history else None
        text = json.dumps(manifest | {"files": files, "kept_as": kept_as}, indent=2, allow_nan=False)
        (self.staging / MANIFEST).write_text(f"{text}\n", encoding="utf-8")
        if manifest["command"] == "run":
            side_by_side(_flush, [self.staging / name for name in (*files, MANIFEST)])
        if kept_as:
            try:
                copy = shutil.copytree(self.staging, self._private / "copy")
                side_by_side(_flush, list(copy.iterdir()))
                (self.path / kept_as).parent.mkdir(exist_ok=True)
                copy.replace(self.path / kept_as)
            finally:
                shutil.rmtree(self._private / "copy", ignore_errors=True)
        self._swap([*files, MANIFEST])

    def _swap(self, arriving: list[str]) -> None:
        """The manifest leaves first and arrives last: a folder that has one is whole."""
        leaving = {*arriving, *(read_manifest(self.path) or {}).get("files", ())}
        try:
            self._earlier.mkdir()
            for name in reversed(_RESULTS):
                if name in leaving and (self.path / name).exists():
                    (self.path / name).replace(self._earlier / name)
            (self._earlier / "plan").write_text(json.dumps(arriving))
            (self._earlier / "plan").replace(self._earlier / "arriving.json")
            for name in arriving:
                (self.staging / name).replace(self.path / name)
        finally:
            self._restore()


def _refuse_to_overwrite(folder: Path, inputs: Iterable[Path]) -> None:
    results = {(folder / name).resolve() for name in _RESULTS}
    for path in inputs:
        if path.resolve() in results:
            raise InputError(f"{path} is an input, and the results would overwrite it. Choose another --out.")
    for path in results:
        if path.is_dir():
            raise InputError(f"{path} is a folder, where a result file must go. Move it, or choose another --out.")


@contextlib.contextmanager
def results_folder(
    path: Path, inputs: Iterable[Path], work: str | None = None, keeps_history: bool = False
) -> Iterator[ResultsFolder]:
    """Hold a folder for one run. Bad input leaves no trace in a new one."""
    folder = ResultsFolder(path.absolute(), work, keeps_history)
    try:
        _refuse_to_overwrite(folder.path, inputs)
        created = [needed for needed in (folder._private, folder.path) if not needed.exists()]
        folder._private.mkdir(parents=True, exist_ok=True)
        lock = locket.lock_file(folder._private / "lock", timeout=0)
        lock.acquire()
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise InputError(f"{path} cannot hold the results: {error.strerror}. Choose another --out.") from None
    except locket.LockError:
        raise RunError(f"another run is writing to {path}. Wait for it, or choose another --out.") from None
    try:
        folder._restore()
        read_manifest(folder.path)
        folder.staging.mkdir()
        yield folder
    except InputError:
        if created:
            shutil.rmtree(folder._private, ignore_errors=True)
            with contextlib.suppress(OSError):
                created[-1].rmdir()
        raise
    finally:
        if not folder._earlier.exists():  # Otherwise the next run needs what is staged, to put things back.
            shutil.rmtree(folder.staging, ignore_errors=True)
        lock.release()
