"""Whole jobs, from CSV to every export, against another commit's. Each side runs a small job first, to compile.

python -m tests.benchmarks.network [--baseline COMMIT] [main] [million] [pieces] [small-lines] [crowded]
"""

import argparse
import heapq
import tempfile
import time
from pathlib import Path

import numpy as np

from flows.assessment import assessment
from flows.runtime.stages import ThisProcess, running_with
from tasks.common.verify import Verify
from tasks.ingest.inputs import find_inputs
from tasks.job.reading import read_job
from tasks.storage.results_folder import results_folder
from tests.benchmarks import jobs
from tests.benchmarks.commands import assess, relcore, source_of
from tests.files import ROOT

DEFECTS = 200_000


def example(source, folder, defects):
    relcore(source, "example", folder, "--defects", defects, "--runs", 2)
    return folder / "job.toml"


def _described(cost):
    return f"{cost.seconds:.1f} s, {cost.cpu:.1f} s of CPU, at most {cost.peak_mib:,.0f} MiB in a process"


def _against(baseline, jobs_by_source):
    """The baseline goes between two runs of ours, so that a drift in the machine's speed cancels."""
    first, theirs, second = (assess(source, jobs_by_source[source]) for source in (ROOT, baseline, ROOT))
    ours = first._make(np.mean([first, second], axis=0))
    print(f"  {baseline.name}: {_described(theirs)}\n  Ours: {_described(ours)}")
    print(f"  {ours.seconds / theirs.seconds:.2f} of the time, and {ours.cpu / theirs.cpu:.2f} of the CPU.", end=" ")
    print(f"The command uses {ours.own_cpu / ours.cpu:.1%} of ours.")


def main(folder, baseline):
    """Each commit makes its own example, for a job's keys may differ. The listings are the same."""
    made = {source: example(source, folder / f"main-{source.name}", DEFECTS) for source in (ROOT, baseline)}
    listings = [[path.read_bytes() for path in sorted(job.parent.glob("*.csv"))] for job in made.values()]
    assert listings[0] == listings[1]
    _against(baseline, made)


def million(folder, _):
    small, large = (assess(ROOT, example(ROOT, folder / str(count), count)) for count in (DEFECTS, 1_000_000))
    print(f"  {_described(large)}: {large.seconds / small.seconds:.1f} times as long as {DEFECTS:,}")


def small_lines(folder, baseline):
    _against(baseline, dict.fromkeys((ROOT, baseline), jobs.small_lines(folder / "small", 100)))


class _Timed(ThisProcess):
    """Keeps the CPU seconds of each piece, for each time that pieces are sent out."""

    def __init__(self):
        self.rounds = []

    def do(self, work, pieces):
        self.rounds.append((work.__name__, seconds := []))
        start = time.process_time()
        for done in super().do(work, pieces):
            seconds.append(time.process_time() - start)
            yield done
            start = time.process_time()


def _in_this_process(job_file):
    """A run's CPU seconds with no start in them, and those of its pieces."""
    job, start = read_job(job_file), time.process_time()
    with (
        tempfile.TemporaryDirectory() as out,
        results_folder(Path(out), job.listings()) as results,
        running_with(workers=(timed := _Timed())),
    ):
        assessment(find_inputs(job), results.ready_for_work(), Verify.AUTO, keep_going=False)
    return time.process_time() - start, timed.rounds


def _seconds_on(workers, seconds):
    """Each piece goes to the worker that is free first, the longest piece first."""
    ends = [0.0] * workers
    for own in sorted(seconds, reverse=True):
        heapq.heapreplace(ends, ends[0] + own)
    return max(ends)


def pieces(folder, _):
    _in_this_process(example(ROOT, folder / "loading", 300))
    three = example(ROOT, folder / "three", DEFECTS)
    for name, job in {
        "Three lines": three,
        "One line": jobs.first_line(example(ROOT, folder / "one", 3 * DEFECTS)),
    }.items():
        total, rounds = _in_this_process(job)
        serial = total - sum(sum(seconds) for _, seconds in rounds)
        longest = sorted(((max(seconds, default=0), kind) for kind, seconds in rounds), reverse=True)[:3]
        print(f"  {name}: {total:.0f} s, {serial / total:.1%} of it outside the pieces. The longest:", end=" ")
        print(*(f"{kind} {seconds / total:.1%}" for seconds, kind in longest), sep=", ")
        for workers in (32, 128):
            seconds = serial + sum(_seconds_on(workers, own) for _, own in rounds)
            print(f"    {total / seconds:.1f} times as fast on {workers} workers")


def crowded(folder, _):
    made = [jobs.crowded_joint(folder / f"crowded-{pits}", pits) for pits in (15, 1_500, 15_000)]
    start, few, many = np.min([[_in_this_process(job)[0] for job in made] for _ in range(4)], axis=0)
    print(
        f"  15, 1,500 and 15,000 pits: {start:.2f}, {few:.2f} and {many:.2f} s of CPU. That is {many / few:.1f} times,"
    )
    print(f"  or {(many - start) / (few - start):.1f} times beyond what any job costs")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--baseline", default="1e09470")
    parser.add_argument("parts", nargs="*", default=["main"])
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        baseline = source_of(given.baseline, Path(name))
        for source in (ROOT, baseline) if {"main", "small-lines"} & {*given.parts} else (ROOT,):
            assess(source, example(source, Path(name, f"warm-{source.name}"), 300))
        for part in given.parts:
            print(f"{part}:")
            globals()[part.replace("-", "_")](Path(name), baseline)
