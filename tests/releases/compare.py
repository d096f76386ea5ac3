"""Run jobs with release 1, and with this checkout under the preset, and print the ratios of their probabilities.

python -m tests.releases.compare FOLDER [JOB.toml ...]

With no job, it runs the example networks and the validation cases. FOLDER keeps release 1 and its results.
"""

import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pandas as pd

from tests.files import CASES, ROOT, with_preset

RELEASE_1 = "7df7e1f"
SMALLEST = 1e-9
"""Sampling does not control the error of a smaller probability."""


def release_1(folder):
    """Release 1's source, from this repository's history."""
    if not (source := folder / "source").exists():
        archive = folder / "release-1.tar"
        subprocess.run(["git", "archive", "-o", archive, RELEASE_1, "relcore", "tasks", "flows"], cwd=ROOT, check=True)
        with tarfile.open(archive) as files:
            files.extractall(source, filter="data")
    return source


def command_of(source):
    """The `relcore` command of a source tree, and its environment."""
    command = "flows._cli" if (source / "flows" / "_cli.py").exists() else "flows.console.commands"
    script = f"from {command} import main; main()"
    return [sys.executable, "-P", "-c", script], os.environ | {"PYTHONPATH": str(source)}


def _relcore(source, *arguments):
    command, variables = command_of(source)
    return subprocess.run([*command, *map(str, arguments)], env=variables, capture_output=True, text=True)


def ratios(old, new):
    """Each joint's leak plus burst by year, now over then.

    A joint `is_touched` if release 1 had it wrong: it has a cluster, loss on both sides, or a row past the leak depth.
    """
    shares = pd.read_parquet(new / "shares.parquet")
    touched = shares.query("members > 1 or depth_mm > 0.8 * wall_mm").set_index(["line", "joint"]).index
    then, now = (
        pd.read_parquet(folder / "curves.parquet").set_index(["line", "joint", "year"]) for folder in (old, new)
    )
    parts = []
    for method, suffix in (("FORM", "_form"), ("sampled", "")):
        before, after = (table[f"p_leak{suffix}"] + table[f"p_burst{suffix}"] for table in (then, now.loc[then.index]))
        is_sampled = (then["method"] == "sampled") & (now.loc[then.index, "method"] == "sampled")
        ratio = (after / before)[(before > SMALLEST) & (is_sampled | (method == "FORM"))]
        is_touched = ratio.index.droplevel("year").isin(touched)
        parts.append(pd.DataFrame({"method": method, "is_touched": is_touched, "ratio": ratio}))
    return pd.concat(parts)


def main(folder, jobs):
    folder.mkdir(parents=True, exist_ok=True)
    source, found = release_1(folder), {}
    if not jobs:
        for runs in (1, 2, 3):
            _relcore(source, "example", folder / f"example-{runs}", "--runs", runs, "--defects", 300)
        jobs = [ROOT / "data/example/job.toml", *sorted(folder.glob("example-*/job.toml")), *CASES.glob("*/job.toml")]
    for job in jobs:
        old, new, copy = (folder / side / f"{job.parent.name}-{job.stem}" for side in ("old", "new", "jobs"))
        if not old.exists():
            _relcore(source, "run", job, "--out", old, "--direct")
        shutil.copytree(job.parent, copy, dirs_exist_ok=True)
        (copy / job.name).write_text(with_preset(job.read_text()))
        if (ran := _relcore(ROOT, "run", copy / job.name, "--out", new, "--direct")).returncode:
            sys.exit(ran.stderr)
        found[old.name] = ratios(old, new)
    groups = pd.concat(found, names=["job"]).groupby(["is_touched", "method", "job"])["ratio"]
    print(groups.agg(["count", "min", "median", "max"]).round(4).to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute(), [Path(job).absolute() for job in sys.argv[2:]])
