"""The installed command, through Prefect and Dask."""

import json
import os
import re
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress

import psutil
import pytest

from flows.runtime.prefect_artifacts import _literal
from flows.runtime.prefect_server import own_folder
from tests.files import LINE, PLAIN, REAL_PIPE, ROOT, STEPS
from tests.processes import assert_same_results, until

RUN = '[[line.run]]\nfile = "a.csv"\n'


@pytest.mark.slow
def test_prefect_and_any_number_of_workers_give_the_direct_numbers(processes, relcore, tmp_path, prefect_home):
    relcore("example", tmp_path / "net", "--defects", 2400, "--runs", 2)
    job = tmp_path / "net" / "job.toml"
    job.write_text(job.read_text().replace("[assessment]", "[assessment]\nsampling_budget = 40"))
    job.write_text(job.read_text() + '[line.variables]\ndepth = { std = "0.5 mm" }\n')
    direct = relcore("run", job, "--out", tmp_path / "direct", "--direct")
    assert set(direct.table("ranking")["method"]) == {"form", "sampled"}

    output = processes.relcore("run", job, "--out", "three", "--workers", 3).ends(0)
    assert set((tmp_path / "sockets.txt.prefect").read_text().split()) == {"other"}
    assert re.search(r"^ *3 +\w+", output, re.MULTILINE) and "Results are in three" in output
    assert_same_results(direct.folder, tmp_path / "three")
    with closing(sqlite3.connect(own_folder(prefect_home) / "prefect.db")) as database:
        steps = database.execute("select name, state_type from task_run").fetchall()
        artifacts = dict(database.execute("select key, data from artifact"))
    assert set(STEPS) == {name.split("-")[0] for name, _ in steps}
    assert {state for _, state in steps} == {"COMPLETED"}
    assert "over target" in artifacts["relcore-summary"]
    assert json.loads(json.loads(artifacts["relcore-top-joints"]))[0]["joint"] == direct.table("ranking")["joint"][0]


@pytest.mark.slow
def test_a_default_run_listens_on_and_connects_to_loopback_only(processes, tmp_path):
    """Python's own record has every attempt, and the kernel's tables have the sockets of compiled code too."""
    (tmp_path / "a.csv").write_text(f"{PLAIN}\n1,1,8,3,40,25\n")
    run, sockets = processes.relcore("run", "a.csv", *REAL_PIPE, "--out", "out"), set()
    while run.poll() is None:
        for process in run.family():
            with suppress(psutil.Error):
                sockets |= {(one.status, one.laddr, one.raddr) for one in process.net_connections("inet")}
        time.sleep(0.3)
    run.ends(0)
    assert sum(status == "LISTEN" for status, _, _ in sockets) >= 3
    assert {end.ip for _, *ends in sockets for end in ends if end} == {"127.0.0.1"}
    events, hosts = zip(*(line.split() for line in (tmp_path / "sockets.txt").read_text().splitlines()), strict=True)
    assert {"socket.bind", "socket.connect"} <= set(events) and set(hosts) <= {"127.0.0.1", "::1"}


@pytest.mark.slow
@pytest.mark.parametrize(("send", "sign"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)])
def test_ctrl_c_or_sigterm_stops_a_run_and_leaves_no_process(processes, tmp_path, send, sign):
    run = processes.relcore("demo", "--out", "out", "--workers", 1)
    run.says("Sampling")
    assert len(run.family()) >= 3
    send(run.pid, sign)
    assert run.ends(1).endswith("interrupted.\n") and not (tmp_path / "out" / "manifest.json").exists()
    until(lambda: not run.family(), 5)


def test_the_command_starts_with_no_temporary_folder():
    script = "import tempfile; tempfile._candidate_tempdir_list = list; from flows.console.commands import main; main()"
    ran = subprocess.run([sys.executable, "-c", script, "--version"], capture_output=True, text=True)
    assert ran.returncode == 0 and ran.stdout.startswith("relcore "), ran.stderr


@pytest.mark.slow
def test_workers_start_where_the_temporary_folders_path_is_too_long_for_a_socket(processes, relcore, tmp_path):
    relcore("example", tmp_path / "net", "--defects", 30)
    (folder := tmp_path / ("long" * 25)).mkdir()
    options = "--out", "out", "--workers", 1, "--verify", "none"
    assert "Results are in out" in processes.relcore("run", "net/job.toml", *options, TMPDIR=str(folder)).ends(0)


@pytest.mark.parametrize(
    ("text", "message"), [(LINE + 'colour = "red"', "unknown key"), (LINE + RUN, "a.csv does not exist")]
)
def test_a_bad_job_or_a_missing_file_stops_before_any_server_starts(processes, tmp_path, text, message):
    (tmp_path / "job.toml").write_text(text)
    assert message in processes.relcore("run", "job.toml", "--out", "out", PREFECT_HOME=str(tmp_path / "home")).ends(2)
    assert not (tmp_path / "home").exists() and not (tmp_path / "out").exists()
    assert not (tmp_path / "sockets.txt").exists()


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


@pytest.mark.slow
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
