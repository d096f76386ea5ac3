"""The flow: its tasks as Prefect records them, and the pieces that it sends to workers."""

import json
import re
import sqlite3
import sys
from contextlib import closing

import pytest

from flows.runtime.prefect_server import own_folder
from flows.runtime.stages import ThisProcess, running_with
from tasks.storage.result_files import RESULT_FILES
from tests.files import LINE, PLAIN, REAL_PIPE, STEPS, at_inspection
from tests.processes import assert_same_results
from tests.workers import Remote

FAULTY_STORE = """
import os
from flows.console.commands import main
from tasks.common.errors import PassingFault
from tasks.storage.store import Store

put, command, faults = Store.put, os.getpid(), [PassingFault("the connection was reset")]

def faulty_put(store, name, write):
    if name == "planned-digs.parquet" and os.getpid() == command and faults:
        raise faults.pop()
    put(store, name, write)

Store.put = faulty_put
main()
"""


def task_runs(prefect_home):
    """By stage: its state, its message, how often it ran, and the stages whose results it took."""
    with closing(sqlite3.connect(own_folder(prefect_home) / "prefect.db")) as database:
        rows = database.execute(
            "select task.id, task.name, task.state_type, state.message, task.run_count, task.task_inputs "
            "from task_run as task left join task_run_state as state on task.state_id = state.id"
        ).fetchall()
    stages = {row[0]: row[1].split("-")[0] for row in rows}
    return {
        stages[key]: (
            state,
            message,
            count,
            {stages[edge["id"]] for edges in json.loads(inputs).values() for edge in edges},
        )
        for key, _, state, message, count, inputs in rows
    }


def test_each_stage_is_a_task_with_data_edges_and_is_tried_again_after_a_passing_fault(processes, assess, prefect_home):
    direct = assess(["1,1,9,3,50,20"]).folder
    options = "--out", "flow", "--verify", "none", "--workers", 1
    output = processes.start(sys.executable, "-P", "-c", FAULTY_STORE, "run", "job.toml", *options).ends(0)
    runs = task_runs(prefect_home)
    assert {name: (state, count) for name, (state, _, count, _) in runs.items()} == {
        name: ("COMPLETED", 2 if name == "plan" else 1) for name in STEPS
    }
    assert {name: run[3] for name, run in runs.items()} == STEPS
    assert "Warning: the plan stage met a fault that may pass: the connection was reset" in output
    assert_same_results(direct, processes.folder / "flow")


@pytest.mark.slow
def test_a_bad_listing_fails_the_ingest_task_once_with_the_direct_message(processes, relcore, tmp_path, prefect_home):
    (tmp_path / "a.csv").write_text(f"{PLAIN}\n1,1,8,9,40,25\n")
    direct = relcore("run", tmp_path / "a.csv", *REAL_PIPE, "--out", tmp_path / "direct", "--direct")
    output = processes.relcore("run", "a.csv", *REAL_PIPE, "--out", "out", "--workers", 1).ends(2)
    assert direct.status == 2 and "row 2" in direct.err and output.endswith(direct.err[direct.err.index("Error: ") :])
    ((name, (state, message, count, _)),) = task_runs(prefect_home).items()
    assert (name, state, count) == ("ingest", "FAILED", 1) and "row 2" in message
    assert not (tmp_path / "out").exists()


def test_workers_read_every_run_and_write_every_table_from_plain_data(relcore, tmp_path):
    relcore("example", network := tmp_path / "network", "--defects", 90, "--runs", 2)
    options = "--direct", "--verify", "none"
    plain = relcore("run", network / "job.toml", "--out", tmp_path / "plain", *options)
    listings = {path: path.name for path in network.glob("*.csv")}
    with running_with(workers=(workers := Remote(lambda: [path.unlink() for path in listings]))):
        ran = relcore("run", network / "job.toml", "--out", tmp_path / "out", *options)
    assert_same_results(plain.folder, ran.folder)
    assert ran.manifest["listings"] == plain.manifest["listings"]
    assert {name.split()[0] for work, name, _ in workers.sent if work == "read_run"} == set(listings.values())
    written = {name for work, name, _ in workers.sent if work == "write_file"}
    assert set(ran.manifest["files"]) - written == {"report.html"} and written < set(RESULT_FILES)
    assert {"estimate_line", "apply_rules", "screen_batch", "explain_batch"} <= {work for work, _, _ in workers.sent}
    assert not list(ran.folder.glob(".relcore/work/run-*"))


@pytest.mark.parametrize("keep_going", [(), ("--keep-going",)])
def test_bad_listings_are_reported_in_the_jobs_order_and_by_their_own_names(relcore, tmp_path, keep_going):
    run = '[[line.run]]\nfile = "{}.csv"\ndate = 2020-01-01\n'
    lines = (LINE.replace('"a"', f'"{name}"') + run.format(name) for name in "abc")
    (tmp_path / "job.toml").write_text(at_inspection("".join(lines)))
    for name, rows in {"a": "1,1,8,2,40,25", "b": "1,1,8,9,40,25", "c": "1,1,8,2,-4,25"}.items():
        (tmp_path / f"{name}.csv").write_text(f"{PLAIN}\n{rows}\n")
    arguments = "run", tmp_path / "job.toml", "--direct", "--verify", "none", *keep_going
    plain = relcore(*arguments, "--out", tmp_path / "plain")
    with running_with(workers=Remote()):
        ran = relcore(*arguments, "--out", tmp_path / "out")
    assert ran.status == 2 and ran.err == plain.err and str(tmp_path / "b.csv") in ran.err
    assert ("c.csv" in ran.err) == bool(keep_going)


@pytest.mark.parametrize("workers", [ThisProcess, Remote])
@pytest.mark.parametrize(
    ("fate", "message"), [("write_text", "changed while it was being read"), ("unlink", "does not exist")]
)
def test_a_listing_that_changes_or_goes_after_its_checksum_is_refused(assess, tmp_path, workers, fate, message):
    """Prefect takes seconds to start, between the checksum and the reading."""

    def after_the_change(stage):
        getattr(tmp_path / "a.csv", fate)(f"{PLAIN}\n1,1,9,1,50,20\n2,13,9,1,50,20\n")
        return stage

    with running_with(workers=workers(), as_task=after_the_change):
        ran = assess(["1,1,9,3,50,20"])
    assert ran.status == 2 and f"{tmp_path / 'a.csv'} {message}" in ran.err


def test_a_batch_to_sample_is_plain_data_too(assess):
    with running_with(workers=(workers := Remote())):
        assert set(assess(["1,1,9,3,50,20"], verify="all").table("ranking")["method"]) == {"sampled"}
    assert [work for work, _, _ in workers.sent].count("sample_batch") == 1


def test_verbose_logs_each_stage_and_piece_and_a_users_text_stays_text(relcore, tmp_path):
    (listing := tmp_path / "a\x1b[2J.csv").write_text(f"{PLAIN}\n1,1,8,3,40,25\n")
    arguments = "run", listing, *REAL_PIPE, "--direct", "--verify", "none"
    loud, quiet = (
        relcore(*arguments, "--out", tmp_path / "a", "--verbose"),
        relcore(*arguments, "--out", tmp_path / "b"),
    )
    assert tuple(re.findall(r"The (\w+) stage took", loud.err)) == tuple(STEPS) and "read_run: a" in loud.err
    assert "\x1b" not in loud.err and "stage" not in quiet.err and quiet.status == 0
