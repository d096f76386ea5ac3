"""Pieces that fail, on a real scheduler and worker."""

from dataclasses import dataclass
from pathlib import Path

import pytest

from flows.options import Options
from flows.runtime.dask_cluster import dask_cluster
from flows.runtime.stages import fan_out, fan_out_or_refuse, running_with
from tasks.common.errors import InputError
from tasks.storage.store import Store
from tests.files import ROOT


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
