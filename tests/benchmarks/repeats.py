"""Aligning and matching two runs, against assessing one of them by FORM alone. Each is on one core, from its tables.

python -m tests.benchmarks.repeats
"""

import tempfile
from pathlib import Path

from flows.assessment import cluster, growth, ingest, segment
from tasks.assess.probabilities import BatchToScreen, screen_batch
from tasks.growth.measure import compare_runs, estimate_line, lines_to_estimate, run_tables
from tasks.ingest.inputs import find_inputs
from tasks.job.reading import read_job
from tasks.storage.store import Store
from tests.benchmarks.timing import best_of
from tests.repeat_runs import Made, write_job

LISTED = 0.91
"""The share of the made-up defects that the newer run lists."""


def measure(folder, listed, **line):
    job = write_job(folder, Made(round(listed / LISTED), **line).runs()[1])
    work = Store((folder / "work").as_posix())
    network = ingest(find_inputs(read_job(job)), work, work / "scratch", False)
    (repeats,) = lines_to_estimate(network)
    batches = [BatchToScreen(work, batch) for batch in segment(cluster(growth(network)))]

    def match():
        return compare_runs(repeats, run_tables(repeats))

    works = lambda: estimate_line(repeats), match, lambda: list(map(screen_batch, batches))
    whole, matching, assessing = best_of(3, *works)
    print(
        f"{repeats.defects:9,} defects {line or ''}: align and match {matching:.2f} s, assess {assessing:.2f} s, "
        f"{matching / assessing:.2f} times. With the rates and their files, {whole:.1f} s"
    )
    return matching


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        for kind in ({"lengths": "mill"}, {"lengths": "equal"}, {"per_joint": 30}, {"lists_welds": False}):
            measure(Path(name), 100_000, **kind)
        small, large = (measure(Path(name), size) for size in (100_000, 1_000_000))
        print(f"Ten times the defects take {large / small:.1f} times as long")
