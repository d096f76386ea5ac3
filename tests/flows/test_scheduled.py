"""Schedules: a real Prefect server that fires them, and what each tick does."""

import datetime
import errno
import fcntl
import json
import re
import signal
import threading
import time
from pathlib import Path

import httpx
import pandas as pd
import pyarrow.parquet as pq
import pytest

from tests.files import LINE, PLAIN
from tests.processes import contents, until

SOUND, BAD = "9,1,20,20", "9,6,400,40"


def listing(path, *sizes):
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join([PLAIN, *(f"J{i},{12 * i + 3},{size}" for i, size in enumerate(sizes, 1))]) + "\n")


@pytest.fixture
def job(tmp_path):
    """Two lines, each of which takes the listings in its own folder."""
    lines = "".join(LINE.replace('"a"', f'"{name}"') + f'[[line.run]]\nfile = "{name}/*.csv*"\n' for name in "ab")
    (tmp_path / "job.toml").write_text(f"[assessment]\nas_of = 2024-01-01\n{lines}")
    listing(tmp_path / "a" / "a-2020-01-01.csv", SOUND, "9,2,30,20", SOUND)
    listing(tmp_path / "b" / "b-2021-01-01.csv", SOUND, "9,3,60,20")
    return tmp_path / "job.toml"


@pytest.fixture
def tick(relcore, job, tmp_path):
    def run(*more, settle=0):
        options = "--once", "--direct", "--verify", "none", "--settle", settle, *more
        return relcore("schedule", job, "--out", tmp_path / "results", *options)

    return run


def history(folder):
    return sorted((folder / "history").glob("*"))


@pytest.mark.slow
def test_a_served_schedule_fires_then_skips_then_takes_a_new_listing(processes, job, tmp_path):
    served = processes.relcore(
        "schedule", job, "--cron", "* * * * * */10", "--port", 0, "--settle", 1, "--verify", "none", "--workers", 1
    )
    served.says("Waiting for the first tick")
    address = re.search(r"pages are at (\S+)", served.output)[1]
    password = Path(re.search(r"password is in (.+)", served.output)[1])
    credentials = tuple(password.read_text().split(":"))
    assert password.stat().st_mode & 0o077 == 0 and credentials[1] not in served.output
    assert httpx.post(f"{address}/api/flow_runs/filter", timeout=60, trust_env=False).status_code == 401

    def runs():
        time.sleep(0.5)
        found = httpx.post(
            f"{address}/api/flow_runs/filter",
            json={"sort": "START_TIME_ASC"},
            auth=credentials,
            timeout=60,
            trust_env=False,
        )
        return [run["state_name"] for run in found.json() if run["auto_scheduled"] and run["end_time"]]

    assert until(lambda: runs()[1:] and runs())[:2] == ["Completed", "Skipped"], served.output
    assert len(history(tmp_path / "results")) == 1
    assert "<html" in httpx.get(address, trust_env=False, follow_redirects=True).text
    listing(tmp_path / "a" / "a-2023-06-01.csv", SOUND, BAD, SOUND)
    until(lambda: runs().count("Completed") == 2)
    assert pd.read_csv(tmp_path / "results" / "changes.csv").iloc[0, :3].tolist() == ["a", "J2", "newly over target"]
    assert len(history(tmp_path / "results")) == 2

    served.send_signal(signal.SIGTERM)
    assert served.ends(0).endswith("The schedule has stopped.\n") and "distributed." not in served.output
    until(lambda: not served.family(), 5)
    assert not [file for file in tmp_path.rglob("*") if file.is_file() and credentials[1].encode() in file.read_bytes()]
    assert {line.split()[1] for line in (tmp_path / "sockets.txt").read_text().splitlines()} <= {"127.0.0.1", "::1"}


@pytest.mark.slow
def test_a_tick_assesses_again_for_the_job_a_listing_or_the_date_and_for_nothing_else(tick, job, tmp_path):
    folder = tick().folder
    (tmp_path / "b" / "b-2021-01-01.csv").touch()
    assert "Nothing has changed" in tick().out and len(history(folder)) == 1
    listing(tmp_path / "b" / "b-2021-01-01.csv", SOUND, "9,3.1,60,20")
    assert tick().table("defects")["depth_mm"].max() == 3.1
    job.write_text(job.read_text().replace("2024-01-01", "2024-01-02"))
    assert tick().manifest["settings"]["assessment"]["as_of"] == "2024-01-02"
    assert len(history(folder)) == 3 and contents(history(folder)[-1]) == contents(folder)
    assert history(folder)[0].name.startswith(str(datetime.date.today()))
    (folder / "ranking.csv").unlink()
    assert (tick().folder / "ranking.csv").exists()


@pytest.mark.slow
def test_a_served_schedule_that_is_stopped_during_a_tick_lets_it_clear_up(processes, network, tmp_path):
    options = "--out", "out", "--port", 0, "--settle", 0, "--workers", 1, "--keep-history", 2
    served = processes.relcore("schedule", network / "job.toml", "--cron", "* * * * * */10", *options)
    served.says("Assessing")
    served.send_signal(signal.SIGTERM)
    assert served.ends(0).endswith("The schedule has stopped.\n")
    until(lambda: not served.family(), 5)
    assert not [*tmp_path.glob("out/.relcore/work/run-*"), *tmp_path.glob("out/.relcore/new")]


@pytest.mark.slow
def test_a_schedule_whose_server_is_killed_stops_its_tick_and_says_why(processes, network):
    options = "--out", "out", "--port", 0, "--settle", 0, "--direct"
    processes.variables["PREFECT_API_AUTH_STRING"] = ""  # As an env file may leave it. The tick must start even so.
    served = processes.relcore("schedule", network / "job.toml", "--cron", "* * * * * */5", *options)
    served.says("Reading")
    served.prefect_server().kill()
    output = served.ends(1)
    assert "killed by signal 9" in output and "no tick would come" in output and "not recorded" not in output
    until(lambda: not served.family(), 30)


@pytest.mark.slow
def test_the_history_is_pruned_only_when_that_is_asked_for(tick, tmp_path):
    for depth in (2.1, 2.2):
        listing(tmp_path / "b" / "b-2021-01-01.csv", f"9,{depth},60,20")
        folder = tick().folder
    _, newest = history(folder)
    assert tick("--keep-history", 0).status == 2
    assert "Nothing has changed" in tick("--keep-history", 1).out and history(folder) == [newest]


@pytest.mark.slow
def test_the_changes_name_joints_newly_over_target_and_moves_in_rank(tick, tmp_path):
    listing(tmp_path / "a" / "a-2020-01-01.csv", SOUND, "9,2,30,20", BAD, "9,1.5,20,20")
    before = tick().table("ranking").set_index(["line", "joint"])["rank"]
    listing(tmp_path / "a" / "a-2020-01-01.csv", BAD, "9,2,30,20", "9,1,10,10")
    ran = tick()
    changes, now = (ran.table(name).set_index(["line", "joint"]) for name in ("changes", "ranking"))
    kinds = changes["change"]["a"].to_dict()
    assert (kinds["J1"], kinds["J3"], kinds["J4"]) == ("newly over target", "no longer over target", "gone")
    assert changes["previous_rank"].to_dict() == before[changes.index].to_dict()
    assert set(changes.index) == {joint for joint in before.index if before[joint] != now["rank"].get(joint)}
    assert "1 joint is newly over target" in ran.out and "What changed" in (ran.folder / "report.html").read_text()


@pytest.mark.slow
def test_one_bad_listing_is_named_in_every_output_and_stops_no_other_line(tick, tmp_path):
    listing(tmp_path / "b" / "b-2021-01-01.csv", SOUND, BAD)
    listing(tmp_path / "a" / "a-2020-01-01.csv", BAD)
    first = history(tick().folder)[0]
    listing(tmp_path / "b" / "b-2021-01-01.csv", SOUND, "9,12,20,20")
    ran = tick()
    assert ran.status == 2 and re.search(r'line "b": .*b-2021-01-01.csv', ran.err, re.DOTALL)
    assert set(pd.read_parquet(ran.folder / "ranking.parquet")["line"]) == {"a"}
    lines = pd.read_parquet(ran.folder / "lines.parquet").set_index("line")
    assert lines["status"].to_dict() == {"a": "assessed", "b": "not assessed"} and pd.isna(lines["annual_burst"]["b"])
    assert '1 line is NOT ASSESSED: "b"' in ran.out and "NOT ASSESSED" in (ran.folder / "report.html").read_text()
    assert (
        'Line "b" is NOT ASSESSED'
        in pd.read_excel(ran.folder / "ranking.xlsx", "Warnings", engine="openpyxl")["warning"][0]
    )
    for name in ("ranking.csv", "digs.csv"):
        assert pd.read_csv(ran.folder / name)["notes"].str.contains('Not assessed, and so not ranked: line "b"').all()
    assert {
        pq.read_metadata(file).metadata[b"relcore_lines_not_assessed"] for file in ran.folder.glob("*.parquet")
    } == {b'["b"]'}
    (failed,) = json.loads((ran.folder / "manifest.json").read_text())["failed_lines"]
    assert ran.folder / failed["last_results"] == first

    again = tick()
    assert again.status == 2 and "Nothing has changed" in again.out and 'line "b"' in again.err
    listing(tmp_path / "b" / "b-2021-01-01.csv", SOUND, BAD)
    assert "newly over target" not in set(tick().table("changes")["change"])


def test_run_stops_at_a_bad_line_unless_told_to_keep_going(relcore, job, tmp_path):
    (tmp_path / "b" / "b-2021-01-01.csv").unlink()
    arguments = "run", job, "--out", tmp_path / "out", "--direct", "--verify", "none"
    assert "no file matches" in relcore(*arguments).err and not (tmp_path / "out").exists()
    assert relcore(*arguments, "--keep-going").status == 2 and (tmp_path / "out" / "report.html").exists()


@pytest.mark.slow
def test_a_file_that_is_still_being_copied_waits(tick, tmp_path):
    folder, new = tick().folder, tmp_path / "a" / "a-2023-06-01.csv"
    listing(new.with_suffix(".csv.part"), BAD)
    listing(new, SOUND, "9,2,30,20")
    with new.open("a"):  # A copy that has stalled.
        assert "still being written" in tick().out

    def copy_slowly():
        for number in range(4, 40):
            with new.open("a") as file:
                file.write(f"J{number},{12 * number},{SOUND}\n")
            time.sleep(0.05)

    (copying := threading.Thread(target=copy_slowly)).start()
    assert "still being written" in tick(settle=0.5).out and len(history(folder)) == 1
    copying.join()
    assert (tick(settle=0.5).table("defects")["line"] == "a").sum() == 38
    with new.open("a"):  # An older listing never stands in for one that is being replaced.
        assert re.search('line "a": .* is still being written', tick().err)


def test_another_users_file_is_judged_by_its_last_change_alone_and_the_log_says_so(tick, tmp_path, monkeypatch):
    def for_its_owner_only(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(fcntl, "fcntl", for_its_owner_only)
    with (tmp_path / "a" / "a-2020-01-01.csv").open("a"):
        ran = tick("--verbose")
    assert ran.status == 0 and "a-2020-01-01.csv is open for writing cannot be told" in ran.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("latest.csv", "does not show one date"),
        ("03-04-2022.csv", "does not show one date"),
        ("2019-01-01 against 2022-01-01.csv", "has two dates"),
        ("2099-01-01.csv", "yet to come"),
        ("copy of a-2020-01-01.csv", "are all of 2020-01-01"),
        ("2025-01-01.csv", "must be on or after its newest run"),
    ],
)
def test_a_dropped_file_whose_date_is_in_doubt_fails_its_line(tick, tmp_path, name, message):
    listing(tmp_path / "a" / name, SOUND)
    ran = tick()
    assert ran.status == 2 and message in ran.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "either --cron"),
        (("--cron", "nightly"), "is no schedule"),
        (("--cron", "0 2 30 2 *"), "is no schedule"),
        (("--cron", "0 2 * * *", "--timezone", "Mars"), "--timezone"),
        (("--once", "--out", "s3://bucket/results"), "use --work"),
        (("--once", "--work", "sftp://me:secret@127.0.0.1/work"), "must not hold a password"),
        (("--once", "--settle", 0, "--work", "nowhere://work"), "not a URL that fsspec knows"),
    ],
)
def test_bad_options_are_refused_at_once(relcore, job, options, message):
    ran = relcore("schedule", job, *options)
    assert ran.status == 2 and message in ran.err and "secret" not in ran.err
