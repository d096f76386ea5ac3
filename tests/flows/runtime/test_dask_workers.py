"""Pieces that fail, on a real scheduler and worker."""

import signal
import time
from dataclasses import dataclass
from pathlib import Path

import pytest

from flows.options import Options
from flows.runtime import dask_workers
from flows.runtime.dask_cluster import dask_cluster
from flows.runtime.stages import fan_out, fan_out_or_refuse, running_with
from tasks.common.errors import InputError, RunError
from tasks.storage.store import Store
from tests.files import ROOT

_MEMORY_LIMIT = 600 << 20
_HOARD = []


@dataclass(frozen=True)
class Errand:
    store: Store
    name: str
    cost: int = 1
    defects: int = 0

    @property
    def files(self):
        return [self.name]


def run_errand(errand):
    folder = Path(errand.store.root)
    with (folder / "begun").open("a") as begun:
        print(errand.name, file=begun)
    if errand.name == "bad":
        raise InputError("row 7 is bad")
    if errand.name == "full":
        raise OSError("the disk is full")
    if errand.name.startswith("greedy"):
        _HOARD.append(b"x" * (_MEMORY_LIMIT * 8 // 10))  # Over the share at which Dask pauses a worker.
        time.sleep(9)  # Longer than the test's patience, with a look at the cluster after that.
    errand.store.put_json(errand.name, True)


@pytest.mark.slow
def test_a_refusal_stops_no_other_piece_and_a_failed_piece_is_sent_again(processes, tmp_path):
    scheduler, store = processes.scheduler(), Store((tmp_path / "work").as_posix())
    processes.worker(scheduler, PYTHONPATH=str(ROOT))
    good, bad, full, late = (Errand(store, name) for name in ("good", "bad", "full", "late"))

    def begun():
        return sorted(path.read_text().split()) if (path := tmp_path / "work" / "begun").exists() else []

    with dask_cluster(Options(scheduler=scheduler.address), store, []) as workers, running_with(workers=workers):
        refusals = fan_out_or_refuse("Errands", run_errand, [good, bad, late])
        assert {errand: str(refusal) for errand, refusal in refusals.items()} == {bad: "row 7 is bad"}
        assert begun() == ["bad", "good", "late"]
        for attempts in (1, 2):  # A stage that is tried again sends the piece anew.
            with pytest.raises(OSError, match="the disk is full"):
                fan_out("Errands", run_errand, [full])
            assert begun().count("full") == attempts


@pytest.mark.slow
def test_a_worker_that_pauses_for_memory_ends_its_piece_and_then_the_error_names_memory(processes, tmp_path):
    scheduler, store = processes.scheduler(), Store((tmp_path / "work").as_posix())
    processes.worker(scheduler, memory=_MEMORY_LIMIT, PYTHONPATH=str(ROOT))
    with (
        dask_cluster(Options(scheduler=scheduler.address, patience=5), store, []) as workers,
        running_with(workers=workers),
    ):
        fan_out("Errands", run_errand, [Errand(store, "greedy")])
        with pytest.raises(RunError, match=r"1 of 1 worker paused for lack of memory, at a limit of 600\.00 MiB"):
            fan_out("Errands", run_errand, [Errand(store, "late")])


@pytest.mark.slow
def test_a_frozen_worker_does_not_hang_the_check(processes, tmp_path, monkeypatch):
    scheduler, store = processes.scheduler(), Store((tmp_path / "work").as_posix())
    frozen, _ = processes.worker(scheduler), processes.worker(scheduler)
    finished = dask_workers.DaskWorkers._finished

    def then_freeze(*arguments):
        yield from finished(*arguments)
        frozen.send_signal(signal.SIGSTOP)

    monkeypatch.setattr(dask_workers.DaskWorkers, "_finished", then_freeze)
    monkeypatch.setattr(dask_workers, "_CHECK_SECONDS", 0)
    options = Options(scheduler=scheduler.address, patience=5)
    with pytest.raises(RunError, match="has not answered its check in 5 s"), dask_cluster(options, store, []):
        pass
