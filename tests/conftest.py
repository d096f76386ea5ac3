"""The command line in this process, and the files that tests share."""

import gc
import json
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pytest

from flows.console.commands import execute
from tests.files import LINE, PLAIN, SHARED, at_inspection


def pytest_collection_finish():
    gc.freeze()  # Otherwise every full collection goes through all that is imported.


class Ran(NamedTuple):
    status: int
    out: str
    err: str
    folder: Path | None

    def table(self, name):
        assert self.status == 0, self.err
        return pd.read_parquet(self.folder / f"{name}.parquet")

    @property
    def manifest(self):
        assert self.status == 0, self.err
        return json.loads((self.folder / "manifest.json").read_text())

    @property
    def warnings(self):
        return "\n".join(self.manifest["warnings"])


@pytest.fixture
def relcore(capsys):
    def run(*arguments):
        arguments = [str(argument) for argument in arguments]
        status = execute(arguments)
        folder = Path(arguments[arguments.index("--out") + 1]) if "--out" in arguments else None
        return Ran(status, *capsys.readouterr(), folder)

    return run


@pytest.fixture
def assess(relcore, tmp_path):
    """Run one line. `job` goes above its table, `line` at the end of it, and `run` at the end of its run's."""

    def run(rows, job="", line="", run="", heading=PLAIN, verify="none", out="out"):
        (tmp_path / "a.csv").write_text("\n".join([heading, *rows]) + "\n", encoding="utf-8")
        text = f'{job}\n{LINE}{line}\n[[line.run]]\nfile = "a.csv"\ndate = 2020-01-01\n{run}\n'
        (tmp_path / "job.toml").write_text(at_inspection(text), encoding="utf-8")
        return relcore("run", tmp_path / "job.toml", "--out", tmp_path / out, "--direct", "--verify", verify)

    return run


@pytest.fixture(scope="session")
def listings():
    if not (SHARED / "listings").is_dir():
        pytest.skip("the real listings belong to others, and are not beside this checkout")
    return SHARED / "listings"
