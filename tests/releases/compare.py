"""Run jobs with release 1 and with this checkout, and name every result that differs in any digit.

python -m tests.releases.compare FOLDER [JOB.toml ...]

With no job, it runs the example networks and the validation cases. FOLDER keeps release 1 and its results.
"""

import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import openpyxl
import pyarrow.parquet as pq

from tests.files import CASES, ROOT

RELEASE_1 = "7df7e1f"
OF_THE_MOMENT = ("created", "fingerprint")
"""The manifest's keys that depend on the time or on the code's checksum."""


def release_1(folder):
    """Release 1's source, from this repository's history."""
    if not (source := folder / "source").exists():
        archive = folder / "release-1.tar"
        subprocess.run(["git", "archive", "-o", archive, RELEASE_1, "relcore", "tasks", "flows"], cwd=ROOT, check=True)
        with tarfile.open(archive) as files:
            files.extractall(source, filter="data")
    return source


def command_of(source, with_workbook=True):
    """The `relcore` command of a source tree, and its environment."""
    is_release_1 = (source / "flows" / "_cli.py").exists()
    command, export = (
        ("flows._cli", "tasks._export") if is_release_1 else ("flows.console.commands", "tasks.export.results")
    )
    first = "" if with_workbook else f"import {export} as export; export.write_workbook = lambda *_: None; "
    script = f"{first}from {command} import main; main()"
    return [sys.executable, "-P", "-c", script], os.environ | {"PYTHONPATH": str(source)}


def _relcore(source, *arguments):
    command, variables = command_of(source)
    return subprocess.run([*command, *map(str, arguments)], env=variables, capture_output=True, text=True)


def _content(path):
    if path.suffix == ".parquet":
        table = pq.read_table(path)
        return table.schema.remove_metadata(), table.to_pydict()
    if path.suffix == ".xlsx":
        return {  # XlsxWriter writes 16 digits, which is one more than Excel keeps.
            sheet.title: [
                float(f"{cell:.16g}") if isinstance(cell, float) else cell for row in sheet.values for cell in row
            ]
            for sheet in openpyxl.load_workbook(path)
        }
    if path.suffix == ".json":
        return {key: value for key, value in json.loads(path.read_text()).items() if key not in OF_THE_MOMENT}
    return path.read_bytes()


def differences(old, new):
    """The report is left out: it is drawn from these files, and its wording may change."""
    names = {path.name for folder in (old, new) for path in folder.glob("*.*") if path.is_file()} - {"report.html"}
    return [
        name
        for name in sorted(names)
        if not ((old / name).exists() and (new / name).exists() and _content(old / name) == _content(new / name))
    ]


def main(folder, jobs):
    folder.mkdir(parents=True, exist_ok=True)
    source = release_1(folder)
    if not jobs:
        for runs in (1, 2, 3):
            _relcore(source, "example", folder / f"example-{runs}", "--runs", runs, "--defects", 300)
        jobs = [ROOT / "data/example/job.toml", *sorted(folder.glob("example-*/job.toml")), *CASES.glob("*/job.toml")]
    all_same = True
    for job in jobs:
        old, new = (folder / side / f"{job.parent.name}-{job.stem}" for side in ("old", "new"))
        if not old.exists():
            _relcore(source, "run", job, "--out", old, "--direct")
        ran = _relcore(ROOT, "run", job, "--out", new, "--direct")
        different = differences(old, new) if ran.returncode == 0 else [ran.stderr]
        print(f"{old.name}: {', '.join(different) or 'identical'}")
        all_same &= not different
    return all_same


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1]).absolute(), [Path(job).absolute() for job in sys.argv[2:]]))
