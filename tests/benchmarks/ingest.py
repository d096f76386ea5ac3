"""Ingest of a large CSV against pandas.read_csv, and its growth in time and memory with ten times the rows.

python -m tests.benchmarks.ingest
"""

import compileall
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from tasks.job.reading import job_for_listing
from tasks.tools.example import _defects, _with_welds
from tasks.tools.ingest_only import ingest_only
from tests.benchmarks.timing import best_of
from tests.files import ROOT

PEAK = """
import sys
from pathlib import Path
from tests.benchmarks.ingest import ingest
from tests.benchmarks.timing import peak_mib
before = peak_mib()
ingest(Path(sys.argv[1]))
print(peak_mib() - before)
"""


def ingest(path):
    """All of `relcore ingest` but Python's start: checksums, reading, checks, and Parquet in a new folder."""
    ingest_only(job_for_listing(path, {}, {}), Path(tempfile.mkdtemp(dir=path.parent)))


def write(folder, name, rows):
    joints = rows // 5
    table = _defects(np.random.default_rng(0), rows - joints * (name == "vendor"), joints, 9.5)
    table = (
        _with_welds(table, 12.2 * np.arange(joints + 1), 9.5, 10)
        if name == "vendor"
        else table.drop(columns="clock_deg")
    )
    dialect = {"sep": ";", "decimal": ","} if name == "commas" else {}
    table.to_csv(path := folder / f"{name}-{rows}.csv", index=False, **dialect)
    return path, dialect


def main():
    as_process = partial(subprocess.run, check=True, capture_output=True)
    for package in ("relcore", "tasks", "flows"):  # As an install does, and as pandas's has.
        compileall.compile_dir(ROOT / package, quiet=1)
    with tempfile.TemporaryDirectory() as name:
        for layout in ("plain", "commas", "vendor"):
            path, dialect = write(Path(name), layout, 1_000_000)
            command = [Path(sys.executable).with_name("relcore"), "ingest", path, "--out"]
            script = [sys.executable, "-c", f"import pandas; pandas.read_csv({str(path)!r}, **{dialect})"]
            works = partial(pd.read_csv, path, **dialect), partial(ingest, path)
            seconds = best_of(
                5,
                *works,
                partial(as_process, script),
                lambda command=command: as_process([*command, tempfile.mkdtemp(dir=name)]),
            )
            for label, theirs, ours in (("as a call", *seconds[:2]), ("as a command", *seconds[2:])):
                print(f"{layout:6} {label:12}: pandas {theirs:.2f} s, relcore {ours:.2f} s, {ours / theirs:.1f} times")
        paths = [write(Path(name), "plain", rows)[0] for rows in (500_000, 5_000_000)]
        small, large = (float(subprocess.check_output([sys.executable, "-c", PEAK, path])) for path in paths)
        print(f"500,000 to 5,000,000 rows: {small:.0f} to {large:.0f} MiB above the imports, {large / small:.1f} times")
        small, large = best_of(3, *(partial(ingest, path) for path in paths))
        print(f"500,000 to 5,000,000 rows: {small:.2f} to {large:.2f} s, {large / small:.1f} times")


if __name__ == "__main__":
    main()
