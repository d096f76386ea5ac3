"""The workers of the command's own cluster, which are forked from Python's fork server."""

import json
import os
import signal
import sys

import psutil
import pytest

from tests.processes import assert_same_results, until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its workers")

LOOK_AT_A_WORKER = """
import gc, json, os, signal, sys
from flows.console.process import set_up_the_process
set_up_the_process()

def look():
    import pyarrow
    return {
        "has_its_imports": "tasks.assess.probabilities" in sys.modules,
        "has_its_pipe": pipe in [os.path.realpath(file).rpartition("/")[2] for file in os.scandir("/proc/self/fd")],
        "ignores_ctrl_c": signal.SIGINT in signal.pthread_sigmask(signal.SIG_BLOCK, []),
        "ends_on_sigterm": signal.getsignal(signal.SIGTERM) == signal.SIG_DFL,
        "sweeps": gc.get_threshold()[0] < 10_000,
        "threads": pyarrow.cpu_count(),
        "malloc": [os.environ.get(name) for name in ("MALLOC_TRIM_THRESHOLD_", "MALLOC_ARENA_MAX")],
    }

pipe = os.readlink(f"/proc/self/fd/{os.pipe()[1]}")
import contextlib
from flows.options import Options
from flows.runtime.dask_cluster import _connect
with contextlib.ExitStack() as stack:
    print("Seen:", json.dumps(_connect(stack, Options(workers=1)).submit(look).result()))
"""


def test_a_worker_starts_with_its_imports_and_the_commands_memory_settings_unless_the_user_has_their_own(processes):
    started = processes.start(sys.executable, "-P", "-c", LOOK_AT_A_WORKER, MALLOC_ARENA_MAX="4")
    assert json.loads(started.ends(0).partition("Seen:")[2]) == {
        "has_its_imports": True,
        "has_its_pipe": False,
        "ignores_ctrl_c": True,
        "ends_on_sigterm": True,
        "sweeps": True,
        "threads": 1,
        "malloc": [str(256 << 20), "4"],
    }


def workers_of(run):
    return [worker for child in psutil.Process(run.pid).children() for worker in child.children()]


@pytest.mark.slow
def test_a_local_worker_that_is_killed_is_replaced_and_changes_no_number(processes, relcore, tmp_path):
    direct = relcore("demo", "--out", tmp_path / "direct", "--direct")
    run = processes.relcore("demo", "--out", "out", "--workers", 1)
    run.says("Assessing")
    (worker,) = workers_of(run)
    worker.kill()
    run.ends(0)
    assert_same_results(direct.folder, tmp_path / "out")


@pytest.mark.slow
def test_a_command_that_is_killed_leaves_no_process(processes):
    run = processes.relcore("demo", "--out", "out", "--workers", 2)
    run.says("Assessing")
    assert len(workers_of(run)) == 2
    os.kill(run.pid, signal.SIGKILL)
    run.wait()
    until(lambda: not run.family(), 20)
