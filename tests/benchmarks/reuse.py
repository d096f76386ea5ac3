"""New consequences on every line of a network, into the same folder, against a whole run. Linux only.

python -m tests.benchmarks.reuse
"""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from tasks.tools.example import write_example
from tests.processes import BIN

DEFECTS, TURNS = 40_000, 3


def cpu_seconds(*arguments):
    """The CPU time of the command and every process that it starts."""
    command = psutil.Popen([BIN / "relcore", "run", *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    seconds = {}
    while command.status() != psutil.STATUS_ZOMBIE:
        try:
            seconds |= {each.pid: sum(each.cpu_times()[:2]) for each in command.children(recursive=True)}
        except psutil.Error:
            continue
        time.sleep(0.05)
    own = sum(command.cpu_times()[:2])
    assert command.wait() == 0
    return own + sum(seconds.values())


def measure(folder, runs, *options):
    job, out = write_example(folder / "network", DEFECTS, 1, runs), folder / "results"
    changed = job.with_name("changed.toml")
    changed.write_text(job.read_text().replace("_consequence = ", "_consequence = 1"))
    turns = []
    for _ in range(TURNS):
        shutil.rmtree(out, ignore_errors=True)
        turns.append([cpu_seconds(each, "--out", out, *options) for each in (job, changed)])
    whole, again = np.transpose(turns)
    print(f"{runs} runs a line, {' '.join(options) or 'Prefect and Dask'}: {np.median(whole):.1f} s of CPU,", end=" ")
    print(f"then {np.median(again):.1f} s: {np.median(again / whole):.2f} times. By turn:", (again / whole).round(2))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        cpu_seconds(write_example(Path(name, "small"), 300, 1, 2), "--out", Path(name, "small", "out"))
        for runs in (1, 2):
            for options in (["--direct"], []):
                measure(Path(name), runs, *options)
