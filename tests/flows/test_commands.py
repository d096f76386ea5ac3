"""The installed command, through Prefect and Dask."""

import json
import os
import re
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client, LocalCluster

from flows._prefect import _literal
from tasks._assess import assess_batch
from tests.files import PLAIN, REAL_PIPE, ROOT

COMMAND = Path(sys.executable).with_name("relcore")


@pytest.fixture(scope="module")
def prefect_home(tmp_path_factory):
    return tmp_path_factory.mktemp("prefect")


@pytest.fixture
def command(prefect_home, tmp_path):
    """In a folder whose own modules have the packages' names."""
    (tmp_path / "flows").mkdir()
    for name in ("flows/__init__.py", "tasks.py"):
        (tmp_path / name).write_text("raise SystemExit('the wrong module was imported')")
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT")}

    def run(*arguments, **variables):
        variables = environment | {"PREFECT_HOME": str(prefect_home)} | variables
        return subprocess.run(
            [COMMAND, *map(str, arguments)], cwd=tmp_path, env=variables, capture_output=True, text=True, timeout=500
        )

    return run


def assert_same_results(folder, other):
    names = [path.name for path in folder.glob("*.parquet")]
    assert len(names) == 9
    for name in names:
        pd.testing.assert_frame_equal(pd.read_parquet(folder / name), pd.read_parquet(other / name), check_exact=True)


def test_prefect_and_any_number_of_workers_give_the_direct_numbers(command, relcore, tmp_path, prefect_home):
    relcore("example", tmp_path / "net", "--defects", 5000)
    job = tmp_path / "net" / "job.toml"
    job.write_text(job.read_text().replace("[assessment]", "[assessment]\nsampling_budget = 100"))
    direct = relcore("run", job, "--out", tmp_path / "direct", "--direct")
    assert set(direct.table("ranking")["method"]) == {"form", "sampled"}

    ran = command("run", job, "--out", "three", "--workers", 3)
    assert ran.returncode == 0 and "Traceback" not in ran.stderr, ran.stderr
    assert re.search(r"^ *10 +\w+", ran.stdout, re.MULTILINE) and "Results are in three" in ran.stdout
    assert_same_results(direct.folder, tmp_path / "three")
    with closing(sqlite3.connect(prefect_home / "prefect.db")) as database:
        steps = database.execute("select name, state_type from task_run").fetchall()
        artifacts = dict(database.execute("select key, data from artifact"))
    assert {"ingest", "segment", "assess", "aggregate", "export"} <= {name.split("-")[0] for name, _ in steps}
    assert {state for _, state in steps} == {"COMPLETED"}
    assert "over target" in artifacts["relcore-summary"]
    assert json.loads(json.loads(artifacts["relcore-top-joints"]))[0]["joint"] == direct.table("ranking")["joint"][0]

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=2, **loopback) as cluster, Client(cluster) as client:
        ran = command("run", job, "--out", "own", "--scheduler", cluster.scheduler_address)
        assert ran.returncode == 0, ran.stderr
        (modules,) = client.submit(eval, "[set(__import__('sys').modules)]").result()
    assert assess_batch.__module__ in modules and "prefect" not in modules
    assert_same_results(direct.folder, tmp_path / "own")


def test_ctrl_c_stops_a_run_and_publishes_nothing(tmp_path, prefect_home):
    def as_from_a_terminal():
        os.setsid()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    variables = os.environ | {"PREFECT_HOME": str(prefect_home)}
    arguments = [COMMAND, "demo", "--out", tmp_path]
    with subprocess.Popen(
        arguments, env=variables, stderr=subprocess.PIPE, text=True, preexec_fn=as_from_a_terminal
    ) as run:
        assert any(line.startswith("Sampling") for line in run.stderr)
        os.killpg(run.pid, signal.SIGINT)
        errors = run.stderr.read()
    assert run.returncode == 1 and errors.endswith("interrupted.\n") and "Traceback" not in errors
    assert not (tmp_path / "manifest.json").exists()


def test_bad_input_stops_before_any_server_starts(command, tmp_path):
    (tmp_path / "a.csv").write_text(f"{PLAIN}\n1,1,8,9,40,25\n")
    ran = command("run", "a.csv", *REAL_PIPE, "--out", "out", PREFECT_HOME=str(tmp_path / "home"))
    assert ran.returncode == 2 and "a.csv" in ran.stderr and "row 2" in ran.stderr and "Traceback" not in ran.stderr
    assert not (tmp_path / "home").exists() and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "gives the diameter, grade, maop"),
        (("--diameter", "24", "--grade", "X65", "--maop", "7 MPa"), "--diameter: 24 has no unit"),
        (("--grade", "X66"), '--grade: "X66" is not known'),
        ((*REAL_PIPE, "--sheet", "1"), "is not a workbook"),
        ((*REAL_PIPE, "--date", "yesterday"), "--date"),
        ((*REAL_PIPE, "--select", "x"), "a heading and a value"),
        ((*REAL_PIPE, "--workers", "2"), "Give one of them"),
        ((*REAL_PIPE, "--verify", "some"), "--verify"),
    ],
)
def test_bad_options(relcore, tmp_path, options, message):
    (tmp_path / "a.csv").write_text(f"{PLAIN}\n1,1,8,2,40,25\n")
    ran = relcore("run", tmp_path / "a.csv", "--out", tmp_path / "out", "--direct", *options)
    assert ran.status == 2 and message in ran.err


def test_a_missing_file_suggests_its_neighbour(relcore, tmp_path):
    (tmp_path / "north.csv").write_text("x")
    assert 'Did you mean "north.csv"?' in relcore("ingest", tmp_path / "nort.csv", "--out", tmp_path / "out").err


def test_the_demo_and_the_shipped_example(relcore, tmp_path):
    assert len(relcore("demo", "--out", tmp_path / "demo", "--direct", "--verify", "none").table("lines")) == 3
    ran = relcore(
        "run", ROOT / "data" / "example" / "job.toml", "--out", tmp_path / "out", "--direct", "--verify", "none"
    )
    assert len(ran.table("defects")) == 150


def test_an_example_never_overwrites_a_users_job(relcore, tmp_path):
    (tmp_path / "job.toml").write_text("# Mine")
    assert relcore("example", tmp_path).status == 2 and (tmp_path / "job.toml").read_text() == "# Mine"


def test_text_in_an_artifact_is_never_markup():
    assert not re.search(r"[][<>*_|`!:()\\\n]|www\.", _literal("![a](http://b) <i>*c*</i> | `d` _e_ www.f.g\n# h"))
    assert _literal("1.3e-5, joint 10") == "1.3e-5, joint 10"


@pytest.mark.parametrize(
    ("package", "banned"),
    [("relcore", "pandas|pyarrow|dask|distributed|prefect|tasks|flows"), ("tasks", "dask|distributed|prefect|flows")],
)
def test_imports_go_one_way(package, banned):
    pattern = re.compile(rf"^\s*(from|import) ({banned})\b", re.MULTILINE)
    assert not [path for path in (ROOT / package).rglob("*.py") if pattern.search(path.read_text(encoding="utf-8"))]
