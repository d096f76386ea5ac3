"""The results folder: one run at a time, and results that are replaced whole or not at all."""

import contextlib
import datetime
import errno
import hashlib
import itertools
import json
import logging
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import locket

from tasks.common.errors import InputError, RunError
from tasks.common.threads import thread_map
from tasks.common.urls import is_url
from tasks.storage.manifest import Manifest, read_manifest
from tasks.storage.result_files import MANIFEST, RESULT_FILES
from tasks.storage.store import Store

_log = logging.getLogger(__name__)


def is_whole(folder: Path) -> bool:
    manifest = read_manifest(folder)
    return all((folder / name).exists() for name in (MANIFEST, *manifest.files))


def _flush(path: Path) -> None:
    """Write a file through to the disk, or a power cut could leave it with its name and nothing in it."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@dataclass(frozen=True)
class ResultsFolder:
    path: Path
    shared: str | None = None
    """The user's working folder, if it is not to be in this one."""
    keeps_history: bool = False
    run_id: str = field(default_factory=lambda: uuid.uuid4().hex)

    @property
    def _private(self) -> Path:
        return self.path / ".relcore"

    @property
    def work(self) -> Store:
        """The working folder. Within one that the user names, each results folder has a part of its own."""
        if self.shared is None:
            return Store(self._private.as_posix()) / "work"
        root = self.shared.rstrip("/") if is_url(self.shared) else Path(self.shared).absolute().as_posix()
        return Store(root) / f"relcore-{hashlib.sha256(os.fsencode(self.path.resolve())).hexdigest()[:12]}"

    @property
    def scratch(self) -> Store:
        """The part of the working folder that is this run's alone, and is removed when it ends."""
        return self.work / f"run-{self.run_id}"

    @property
    def staging(self) -> Path:
        """Where the new results are gathered, before they replace the old ones together."""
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
            for name in RESULT_FILES:
                if (self._earlier / name).exists():
                    (self._earlier / name).replace(self.path / name)
        shutil.rmtree(self._earlier, ignore_errors=True)
        shutil.rmtree(self._private / "copy", ignore_errors=True)
        shutil.rmtree(self.staging, ignore_errors=True)

    def _name_in_history(self) -> str:
        moment = f"history/{datetime.datetime.now():%Y-%m-%d_%H%M%S}"
        names = (moment + f"-{turn}" * (turn > 1) for turn in itertools.count(1))
        return next(name for name in names if not (self.path / name).exists())

    def publish(self, manifest: Manifest) -> None:
        """The copy for the history is made first, so that no results are ever replaced without one."""
        files = [name for name in RESULT_FILES if (self.staging / name).exists()]
        kept_as = self._name_in_history() if self.keeps_history else None
        text = json.dumps(manifest.as_json() | {"files": files, "kept_as": kept_as}, indent=2, allow_nan=False)
        (self.staging / MANIFEST).write_text(f"{text}\n", encoding="utf-8")
        if manifest.command == "run":
            thread_map(_flush, [self.staging / name for name in (*files, MANIFEST)])
        if kept_as:
            try:
                copy = shutil.copytree(self.staging, self._private / "copy")
                thread_map(_flush, list(copy.iterdir()))
                (self.path / kept_as).parent.mkdir(exist_ok=True)
                copy.replace(self.path / kept_as)
            finally:
                shutil.rmtree(self._private / "copy", ignore_errors=True)
        self._swap([*files, MANIFEST])
        _log.info("Published %s in %s", ", ".join(files), self.path)

    def _swap(self, arriving: list[str]) -> None:
        """The manifest leaves first and arrives last: a folder that has one is whole."""
        leaving = {*arriving, *read_manifest(self.path).files}
        try:
            self._earlier.mkdir()
            for name in reversed(RESULT_FILES):
                if name in leaving and (self.path / name).exists():
                    (self.path / name).replace(self._earlier / name)
            (self._earlier / "plan").write_text(json.dumps(arriving))
            (self._earlier / "plan").replace(self._earlier / "arriving.json")
            for name in arriving:
                (self.staging / name).replace(self.path / name)
        finally:
            self._restore()


def _refuse_to_overwrite(folder: Path, inputs: Iterable[Path]) -> None:
    results = {(folder / name).resolve() for name in RESULT_FILES}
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
