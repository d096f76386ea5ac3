"""The workers of the command's own cluster, which are forked from a copy of it."""

import json
import os
import signal
import sys

import psutil
import pytest

from tests.processes import assert_same_results, until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its workers")

LOOK_AT_A_WORKER = """
import gc, json, os, signal, sys, threading, time
from multiprocessing import forkserver
from flows.console.process import set_up_the_process
set_up_the_process()
from flows.runtime import fork_server

def look():
    import pyarrow
    return {
        "is_a_copy": hasattr(sys, "mark_of_the_command"),
        "has_its_pipe": pipe in [os.path.realpath(file).rpartition("/")[2] for file in os.scandir("/proc/self/fd")],
        "ignores_ctrl_c": signal.SIGINT in signal.pthread_sigmask(signal.SIG_BLOCK, []),
        "ends_on_sigterm": signal.getsignal(signal.SIGTERM) == signal.SIG_DFL,
        "sweeps": gc.get_threshold()[0] < 10_000,
        "threads": pyarrow.cpu_count(),
    }

sys.mark_of_the_command, pipe = True, os.readlink(f"/proc/self/fd/{os.pipe()[1]}")
BEFORE
fork_server.copy_for_the_workers()
AFTER
import contextlib
from flows.options import Options
from flows.runtime.dask_cluster import _connect
with contextlib.ExitStack() as stack:
    print("Seen:", json.dumps(_connect(stack, Options(workers=1)).submit(look).result()))
"""
AS_IF_STARTED_AFRESH = {
    "has_its_pipe": False,
    "ignores_ctrl_c": True,
    "ends_on_sigterm": True,
    "sweeps": True,
    "threads": 1,
}


def a_worker(processes, before="", after=""):
    script = LOOK_AT_A_WORKER.replace("BEFORE", before).replace("AFTER", after)
    return json.loads(processes.start(sys.executable, "-P", "-c", script).ends(0).partition("Seen:")[2])


def test_a_worker_has_only_the_commands_imports(processes):
    assert a_worker(processes) == AS_IF_STARTED_AFRESH | {"is_a_copy": sys.version_info < (3, 14)}


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"before": "forkserver._forkserver._of_a_later_python = None"},
        {"before": "threading.Thread(target=time.sleep, args=[300], daemon=True).start()"},
        {"after": "os.kill(forkserver._forkserver._forkserver_pid, 9); time.sleep(1)"},
    ],
)
def test_workers_start_with_no_copy_of_the_command(processes, change):
    assert a_worker(processes, **change) == AS_IF_STARTED_AFRESH | {"is_a_copy": False}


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
