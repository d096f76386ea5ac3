"""Running the command of this checkout, or of any commit, and measuring all its processes. Linux only."""

import contextlib
import os
import shutil
import subprocess
import sys
import time
from typing import NamedTuple

import psutil

from tests.benchmarks.timing import peak_mib
from tests.files import ROOT

MAIN = "from flows.console.commands import main; main()"


class Cost(NamedTuple):
    seconds: float
    cpu: float
    """Of every process, in seconds."""
    own_cpu: float
    """Of the command alone, with its scheduler."""
    peak_mib: float
    """Of the largest process."""


def source_of(commit, folder):
    """A commit's files. They run on this checkout's libraries."""
    (source := folder / commit).mkdir()
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
    return source


def relcore(source, *arguments):
    """Each process is looked at five times a second, for a forked worker is no child that could be waited for."""
    environment = os.environ | {"PYTHONPATH": str(source)}
    start, cpu, peaks = time.perf_counter(), {}, [0.0]
    command = [sys.executable, "-c", MAIN, *map(str, arguments)]
    run = psutil.Popen(command, cwd=source, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while run.poll() is None:
        with contextlib.suppress(OSError, TypeError, psutil.Error):
            for process in (run, *run.children(recursive=True)):
                cpu[process.pid] = sum(process.cpu_times()[:2])
                peaks.append(peak_mib(process.pid))
        time.sleep(0.2)
    assert run.returncode == 0, command
    return Cost(time.perf_counter() - start, sum(cpu.values()), cpu.get(run.pid, 0), max(peaks))


def assess(source, job, *options):
    """With every default, into a new folder."""
    shutil.rmtree(out := job.with_name("results"), ignore_errors=True)
    return relcore(source, "run", job, "--out", out, *options)
