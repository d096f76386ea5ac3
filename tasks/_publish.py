"""The results folder: one run at a time, and results that are replaced whole or not at all."""

import contextlib
import json
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import locket

from tasks._errors import InputError, RunError
from tasks._store import FORMAT_VERSION, Store

MANIFEST = "manifest.json"
_RESULTS = (
    *(f"{name}.parquet" for name in ("defects", "joints", "curves", "shares", "sensitivities")),
    *(f"{name}.parquet" for name in ("ranking", "digs", "segments", "lines")),
    *("ranking.csv", "digs.csv", "set-aside.csv", "ranking.xlsx", "report.html", MANIFEST),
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


@dataclass(frozen=True)
class ResultsFolder:
    path: Path

    @property
    def _private(self) -> Path:
        return self.path / ".relcore"

    @property
    def work(self) -> Store:
        return Store(self._private / "work")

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
        shutil.rmtree(self.staging, ignore_errors=True)

    def publish(self, manifest: dict[str, Any]) -> None:
        """Swap the staged files in. The manifest leaves first and arrives last: a folder that has one is whole."""
        files = [name for name in _RESULTS if (self.staging / name).exists()]
        text = json.dumps(manifest | {"files": files}, indent=2, allow_nan=False)
        (self.staging / MANIFEST).write_text(f"{text}\n", encoding="utf-8")
        arriving = [*files, MANIFEST]
        leaving = {*arriving, *(read_manifest(self.path) or {}).get("files", ())}
        try:
            self._earlier.mkdir()
            for name in reversed(_RESULTS):
                if name in leaving and (self.path / name).exists():
                    (self.path / name).replace(self._earlier / name)
            Store(self._earlier).put_json("arriving.json", arriving)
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
def results_folder(path: Path, inputs: Iterable[Path]) -> Iterator[ResultsFolder]:
    """Hold a folder for one run. Bad input leaves no trace in a new one."""
    folder = ResultsFolder(path.absolute())
    try:
        _refuse_to_overwrite(folder.path, inputs)
        created = [each for each in (folder._private, folder.path) if not each.exists()]
        folder._private.mkdir(parents=True, exist_ok=True)
        lock = locket.lock_file(folder._private / "lock", timeout=0)
        lock.acquire()
    except OSError as error:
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
