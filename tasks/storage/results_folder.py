"""The results folder: one run at a time, results that are replaced whole or not at all, and no user's file lost."""

import contextlib
import datetime
import errno
import hashlib
import json
import logging
import os
import shutil
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import locket

from tasks.common.errors import InputError, RunError, comma_list
from tasks.common.threads import thread_map
from tasks.common.urls import file_system, is_url
from tasks.storage.access import restrict_folder
from tasks.storage.history import HISTORY, SAVED, is_untouched, no_longer_needed
from tasks.storage.manifest import Manifest, read_manifest, replaceable_in, write_manifest
from tasks.storage.obstacles import refuse_long_paths, refuse_open_files
from tasks.storage.own_files import present_in, unchanged_in
from tasks.storage.result_files import MANIFEST, OF_EVERY_RUN, RESULT_FILES
from tasks.storage.store import Store, unique_name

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
    users_work: str | None = None
    """The user's working folder, if it is not to be in this one."""
    keeps_history: bool = False
    run_id: str = field(default_factory=unique_name)
    prefect_server: str | None = None
    """For the manifest."""
    shares_work: bool = False
    """Whether the working folder is for a group. That is known once it is `ready_for_work`."""

    @property
    def _private(self) -> Path:
        return self.path / ".relcore"

    @property
    def work(self) -> Store:
        """The working folder. Within one that the user names, each results folder has a part of its own."""
        if self.users_work is None:
            return Store(self._private.as_posix(), self.shares_work) / "work"
        root = self.users_work.rstrip("/") if is_url(self.users_work) else Path(self.users_work).absolute().as_posix()
        name = f"relcore-{hashlib.sha256(os.fsencode(self.path.resolve())).hexdigest()[:12]}"
        return Store(root, self.shares_work) / name

    @property
    def scratch(self) -> Store:
        """The part of the working folder that is this run's alone, and is removed when it ends."""
        return self.work / f"run-{self.run_id}"

    @property
    def arriving(self) -> Store:
        """Where the workers put the result files that they write."""
        return self.scratch / "results"

    @property
    def staging(self) -> Path:
        """Where the new results are gathered, before they replace the old ones together."""
        return self._private / "new"

    @property
    def _earlier(self) -> Path:
        return self._private / "earlier"

    def _dated_name(self, prefix: str, when: datetime.datetime) -> str:
        """Those of one second are numbered in order, even when the first of them has been pruned."""
        moment = f"{prefix}{when.astimezone():%Y-%m-%d_%H%M%S}"
        endings = (path.name.rpartition("-")[2] for path in self.path.glob(f"{moment}*"))
        last = max((int(ending) if ending.isdecimal() else 1 for ending in endings), default=0)
        return f"{moment}-{last + 1}" if last else moment

    def _clear(self, folder: Path, names: list[str], replaceable: Collection[str]) -> None:
        """Delete those of the files that are replaceable, and move the others to a new folder among the results."""
        saved = self.path / self._dated_name(SAVED, datetime.datetime.now())
        to_save = [name for name in names if name not in replaceable]
        for name in names:
            if name in to_save:
                saved.mkdir(exist_ok=True)
                (folder / name).replace(saved / name)
            else:
                (folder / name).unlink()
        if to_save:
            _log.warning(
                "Files that may hold your own work were moved to %s, to make way for the results: %s.",
                saved,
                comma_list(to_save),
            )

    def _undo_swap(self) -> None:
        """Take away the new files that had arrived, and put the old ones back. A user may have been at work since."""
        plan = self._earlier / "arriving.json"
        if plan.exists():
            arrived = [name for name in json.loads(plan.read_text()) if not (self.staging / name).exists()]
            unchanged = unchanged_in(self.path, read_manifest(self.staging).checksums)
            self._clear(self.path, present_in(self.path, arrived), unchanged)
            plan.unlink()
        returning = present_in(self._earlier, RESULT_FILES)
        self._clear(self.path, present_in(self.path, returning), replaceable=())
        for name in returning:
            (self._earlier / name).replace(self.path / name)

    def _discard(self, kept: Path) -> None:
        """Take a folder out of the history in one step, so that no part of it is ever left there."""
        shutil.rmtree(self._private / "copy", ignore_errors=True)
        kept.replace(self._private / "copy")
        shutil.rmtree(self._private / "copy", ignore_errors=True)

    def _withdraw_from_history(self) -> None:
        """The staged results were never published."""
        with contextlib.suppress(InputError, OSError):  # A kill may have cut the staged manifest short.
            if (kept_as := read_manifest(self.staging).kept_as) and is_untouched(self.path / kept_as):
                self._discard(self.path / kept_as)

    def prune_history(self, keep: int) -> None:
        """Remove all but the newest results, sparing those that a manifest points to or a user has added to."""
        for kept in no_longer_needed(self.path, keep):
            try:
                self._discard(kept)
            except OSError as error:
                _log.warning("%s is left for a later tick, as it cannot be removed now: %s.", kept, error.strerror)
            else:
                _log.info("Removed %s", kept)

    def ready_for_work(self) -> "ResultsFolder":
        """Refuse now what would otherwise fail the run midway, or at its very end, and make the working folder."""
        refuse_open_files(self.path, read_manifest(self.path).files)
        refuse_long_paths(self.work)
        return replace(self, shares_work=self.work.restricted().is_shared)

    def _settle(self) -> None:
        """Finish or undo a swap. The new manifest moves last, so while it is staged the swap is unfinished.

        The old files are checked only now that they have been moved, so an edit made during the run is saved too.
        """
        if (self.staging / MANIFEST).exists():
            self._undo_swap()
            self._withdraw_from_history()
        self._clear(self._earlier, present_in(self._earlier, RESULT_FILES), replaceable_in(self._earlier, self.path))
        shutil.rmtree(self._earlier, ignore_errors=True)
        shutil.rmtree(self._private / "copy", ignore_errors=True)
        shutil.rmtree(self.staging, ignore_errors=True)

    def publish(self, manifest: Manifest) -> None:
        """The copy for the history is made first, so that no results are ever replaced without one."""
        files = [name for name in RESULT_FILES if name != MANIFEST and (self.staging / name).exists()]
        refuse_open_files(self.path, {*files, *read_manifest(self.path).files})
        # The history is ordered by the manifests' times and then by the names, so both must be of one reading.
        created = datetime.datetime.fromisoformat(manifest.created)
        kept_as = self._dated_name(f"{HISTORY}/", created) if self.keeps_history else None
        lasting = files if manifest.command == "run" else []
        write_manifest(manifest, self.staging, files, kept_as, self.prefect_server)
        thread_map(_flush, [self.staging / name for name in (*lasting, MANIFEST)])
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
            for name in present_in(self.path, reversed(RESULT_FILES)):
                if name in leaving:
                    (self.path / name).replace(self._earlier / name)
            (self._earlier / "plan").write_text(json.dumps(arriving))
            (self._earlier / "plan").replace(self._earlier / "arriving.json")
            for name in arriving:
                (self.staging / name).replace(self.path / name)
        finally:
            self._settle()


def _refuse_to_overwrite(folder: Path, inputs: Iterable[Path]) -> None:
    results = {(folder / name).resolve() for name in RESULT_FILES}
    for path in inputs:
        if path.resolve() in results:
            raise InputError(f"{path} is an input, and the results would overwrite it. Choose another --out.")
    for path in results:
        if path.is_dir():
            raise InputError(f"{path} is a folder, where a result file must go. Move it, or choose another --out.")


def _refuse_a_users_files(folder: Path, to_write: Iterable[str]) -> None:
    """A file that never was a result is not even moved, for something else may rely on it."""
    listed = read_manifest(folder).files
    if theirs := [name for name in present_in(folder, to_write) if name not in listed]:
        raise InputError(
            f"{folder} has {comma_list(theirs)}, which no {MANIFEST} there lists as relcore's, and which the results "
            f"would overwrite. Move {'them' if theirs[1:] else 'it'}, or choose another --out."
        )


@contextlib.contextmanager
def results_folder(
    path: Path,
    inputs: Iterable[Path],
    work: str | None = None,
    keeps_history: bool = False,
    to_write: Iterable[str] = OF_EVERY_RUN,
) -> Iterator[ResultsFolder]:
    """Hold a folder for one run, which is sure `to_write` some files. Bad input leaves no trace in a new one."""
    folder = ResultsFolder(path.absolute(), work, keeps_history)
    try:
        _refuse_to_overwrite(folder.path, inputs)
        created = [needed for needed in (folder._private, folder.path) if not needed.exists()]
        folder.path.mkdir(parents=True, exist_ok=True)
        restrict_folder(*file_system(folder._private.as_posix()))
        lock = locket.lock_file(folder._private / "lock", timeout=0)
        lock.acquire()
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise InputError(f"{path} cannot hold the results: {error.strerror}. Choose another --out.") from None
    except locket.LockError:
        raise RunError(f"another run is writing to {path}. Wait for it, or choose another --out.") from None
    try:
        folder._settle()
        _refuse_a_users_files(folder.path, to_write)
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
