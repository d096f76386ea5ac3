"""Whole networks from CSV to every export, through Prefect and Dask. All but the first have `--verify none`.

python -m tests.benchmarks.network [sampled] [million] [ten-million] [workers] [scheduler]
"""

import multiprocessing
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from flows.assessment import cluster, growth, ingest, segment
from flows.options import Options
from flows.runtime.dask_cluster import dask_cluster
from relcore.joint.sampling.aims import RELATIVE_ERROR
from tasks.assess.probabilities import BatchToScreen, screen_batch
from tasks.ingest.inputs import find_inputs
from tasks.job.reading import read_job
from tasks.storage.store import Store
from tasks.tools.example import write_example
from tests.benchmarks.kernel import YEARS, openturns_solves
from tests.benchmarks.timing import best_of, peak_mib
from tests.openturns_form import follow
from tests.processes import BIN

TURNS, DEFECTS_IN_A_BURST = 5, 30


def whole_run(job, verify="none"):
    """Its seconds, each stage's seconds, and the peak MiB of the command and of its largest child."""
    out, peaks = job.with_name("results"), {}
    shutil.rmtree(out, ignore_errors=True)
    command = [BIN / "relcore", "run", job, "--out", out, "--verify", verify, "--workers", "2", "--verbose"]
    start = time.perf_counter()
    with tempfile.NamedTemporaryFile("r") as log, Path(log.name).open("w") as errors:
        run = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=errors)
        while run.poll() is None:
            try:
                peaks |= {process.pid: peak_mib(process.pid) for process in (run, *run.children(recursive=True))}
            except (OSError, TypeError, psutil.Error):
                continue
            time.sleep(0.2)
        stages = re.findall(r"The (\w+) stage took (.*)", log.read())
    assert run.returncode == 0 and (out / "ranking.xlsx").exists()
    seconds = time.perf_counter() - start
    print(f"  {seconds:.1f} s; {peaks.pop(run.pid):,.0f} MiB in the command, {max(peaks.values()):,.0f} in any other")
    if stages:
        print(" ", *(f"{stage} {took}." for stage, took in stages))
    return seconds


def sampled(folder):
    """With every default: for the example's own job, and then with the default growth and plan."""
    job = write_example(folder / "sampled", 1_000_000, 1)
    plain = re.sub(r"\[plan\]\nyears.*|\[model.variables\]\ndepth_growth.*", "", job.read_text())
    for name, text in {"The example's job": job.read_text(), "With the default growth and plan": plain}.items():
        print(f"{name}:")
        job.write_text(text)
        whole_run(job, verify="auto")
        ranking = pd.read_parquet(job.with_name("results") / "ranking.parquet").query("method == 'sampled'")
        errors = ranking["sampling_error"]
        print(f"  {len(ranking):,} joints with {ranking['defects'].sum():,} defects are sampled.", end=" ")
        print(f"{(errors > RELATIVE_ERROR).sum()} miss 3%, and the worst has {errors.max():.1%}.")


def _solve_for(seconds):
    """OpenTURNS's seconds for a defect, in each of the short bursts that fill this time."""
    (solvers, _), bursts = openturns_solves(), []
    while sum(bursts) < seconds:
        bursts += best_of(1, lambda: [follow(solvers) for _ in range(DEFECTS_IN_A_BURST)])
    return np.array(bursts) / DEFECTS_IN_A_BURST


def million(folder):
    """After each run, OpenTURNS solves on both cores for as long as that run took, and so meets the same machine.

    Its quickest burst is the hardest yardstick. That can fall wholly in a quick spell, and a whole run cannot.
    """
    job, ours, turns, quickest = write_example(folder / "million", 1_000_000, 1), [], [], np.inf
    whole_run(write_example(folder / "warm", 300, 1))
    print("A million defects:")
    for _ in range(TURNS):
        ours.append(whole_run(job))
        with multiprocessing.get_context("spawn").Pool(2) as pool:
            cores = pool.map(_solve_for, [ours[-1]] * 2, chunksize=1)
        turns.append(statistics.harmonic_mean([bursts.mean() for bursts in cores]))
        quickest = min(quickest, *map(np.min, cores))
    for name, seconds, defect in (
        ("the mean turns", np.mean(ours), np.mean(turns)),
        ("the best turns", min(ours), min(turns)),
        ("our best turn and its quickest burst", min(ours), quickest),
    ):
        solve, ratio = defect / len(YEARS) * 1e6, defect * 1_000_000 / 2 / seconds
        print(f"  By {name}, {seconds:.1f} s and {solve:.0f} µs a solve: 1/{ratio:.1f} of OpenTURNS")
    return min(ours)


def ten_million(folder):
    one = million(folder)
    print("Ten million defects:")
    print(f"  {whole_run(write_example(folder / 'ten', 10_000_000, 1)) / one:.1f} times the time of one million")


def _nothing(piece):
    pass


def _speed_up(store, work, batches):
    """One worker's time over two workers'. They take turns, and each cluster has first done a few pieces."""
    seconds = {1: [], 2: []}
    for count in (1, 2) * 5:
        with dask_cluster(Options(workers=count), store, []) as dask:
            list(dask.do(work, batches[:6]))
            seconds[count] += best_of(1, lambda: list(dask.do(work, batches)))
    slow, quick = np.median(seconds[1]), np.median(seconds[2])
    print(
        f"  {slow:.1f} s on one worker, {quick:.1f} s on two, {slow / quick:.2f} times. By turn:",
        np.divide(*seconds.values()).round(2),
    )


def _screening(job):
    store = Store((job.parent / "work").as_posix())
    network = cluster(growth(ingest(find_inputs(read_job(job)), store, store / "scratch", False)))
    return store, [BatchToScreen(store, batch) for batch in segment(network)]


def workers(folder):
    print("FORM for a million defects:")
    store, batches = _screening(write_example(folder / "million", 1_000_000, 1))
    _speed_up(store, screen_batch, batches)


def scheduler(folder):
    store, batches = _screening(write_example(folder / "small", 100_000, 1))
    many = batches * (2000 // len(batches))
    with dask_cluster(Options(workers=2), store, []) as dask:
        list(dask.do(_nothing, many))
        start = time.process_time()
        list(dask.do(_nothing, many))
    print(f"The scheduler and the command spend {(time.process_time() - start) / len(many) * 1e3:.1f} ms on a batch")


if __name__ == "__main__":
    from tests.benchmarks import network  # Under this name, the workers can import it.

    with tempfile.TemporaryDirectory() as name:
        for part in sys.argv[1:] or ("ten-million", "workers", "scheduler"):
            getattr(network, part.replace("-", "_"))(Path(name))
