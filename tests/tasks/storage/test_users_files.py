"""No command loses a user's file in --out, whenever it was put there and however the command ends."""

import hashlib
import itertools
import json
import shutil
from pathlib import Path

import openpyxl
import pytest

from tasks.export import results
from tasks.storage.manifest import Manifest
from tasks.storage.result_files import DIG_RESULTS, DIG_SHEETS, OF_EVERY_INGEST, OF_EVERY_RUN
from tasks.storage.results_folder import results_folder
from tests.files import ROOT
from tests.processes import contents

ROWS = ["10,1,9,1,20,20", "20,13,9,4.5,300,40"]
RELEASE_1 = ROOT / "tests" / "releases" / "release-1"
MINE = b"dig,crew\n1,north\n"
QUICKLY = "--direct", "--verify", "none"


def saved(folder):
    return {name: content for kept in folder.glob("saved-*") for name, content in contents(kept).items()}


@pytest.fixture
def commands(assess, relcore, tmp_path):
    """Each command on one small job, whose results are in `out`."""
    assess(ROWS)
    options = {"run": QUICKLY, "schedule": (*QUICKLY, "--once", "--settle", 0), "ingest": ()}
    return lambda name, out: relcore(name, tmp_path / "job.toml", "--out", out, *options[name])


@pytest.mark.slow
def test_the_manifest_has_every_files_checksum_and_unchanged_files_are_replaced_in_silence(commands, tmp_path):
    for command, names in (("run", (*OF_EVERY_RUN, DIG_SHEETS, DIG_RESULTS)), ("ingest", OF_EVERY_INGEST)):
        commands(command, folder := tmp_path / command)
        ran = commands(command, folder)
        assert ran.manifest["checksums"] == {
            name: hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in names
        }
        assert not list(folder.glob("saved-*")) and "Warning" not in ran.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "name"), [("run", "digs.csv"), ("schedule", "report.html"), ("ingest", "joints.parquet")]
)
def test_a_file_that_never_was_a_result_is_refused_before_the_work(commands, tmp_path, command, name):
    (folder := tmp_path / "mine").mkdir()
    (folder / name).write_bytes(MINE)
    ran = commands(command, folder)
    assert ran.status == 2 and name in ran.err and "another --out" in ran.err
    assert [path.name for path in folder.iterdir()] == [name] and contents(folder) == {name: MINE}


@pytest.mark.slow
@pytest.mark.parametrize(("command", "name"), [("run", "changes.csv"), ("run", "notes.txt"), ("ingest", "digs.csv")])
def test_a_file_that_is_in_no_results_way_stays_where_it_is(commands, tmp_path, command, name):
    (folder := tmp_path / "mine").mkdir()
    (folder / name).write_bytes(MINE)
    assert [commands(command, folder).status for _ in range(2)] == [0, 0]
    assert contents(folder)[name] == MINE and not saved(folder)


@pytest.mark.slow
@pytest.mark.parametrize(("command", "name"), [("run", "digs.csv"), ("ingest", "defects.parquet")])
def test_an_edited_result_is_saved_and_said_to_be(commands, tmp_path, command, name):
    folder = commands(command, tmp_path / "edited").folder
    (folder / name).write_bytes(MINE)
    ran = commands(command, folder)
    assert ran.status == 0 and saved(folder) == {name: MINE} and contents(folder)[name] != MINE
    assert name in ran.err and str(next(folder.glob("saved-*"))) in ran.err


@pytest.mark.slow
def test_an_edited_manifest_and_a_link_are_saved(assess):
    folder = assess(ROWS).folder
    edited = json.dumps(json.loads((folder / "manifest.json").read_text()) | {"approved": True})
    (folder / "manifest.json").write_text(edited)
    (folder / "digs.csv").unlink()
    (folder / "digs.csv").symlink_to("nowhere")
    assert assess(ROWS).status == 0 and saved(folder) == {"manifest.json": edited.encode()}
    assert next(folder.glob("saved-*/")).joinpath("digs.csv").is_symlink()


@pytest.mark.slow
def test_what_is_written_during_a_run_or_under_a_name_that_few_runs_need_is_saved(assess, monkeypatch):
    folder, write_report = assess(ROWS).folder, results.write_report

    def while_the_user_works(*arguments):
        (folder / "ranking.csv").write_bytes(MINE)
        write_report(*arguments)

    (folder / "set-aside.csv").write_bytes(MINE)
    monkeypatch.setattr(results, "write_report", while_the_user_works)
    assert assess([*ROWS, "20,14,9,12,20,20"], run="set_aside = true").status == 0
    assert saved(folder) == {"ranking.csv": MINE, "set-aside.csv": MINE}


@pytest.mark.slow
def test_a_schedule_goes_on_after_the_workbook_is_saved(commands, tmp_path):
    folder = commands("schedule", tmp_path / "nightly").folder
    book = openpyxl.load_workbook(folder / "ranking.xlsx")
    book["Ranking"]["A2"] = "Dug on Monday"
    book.save(folder / "ranking.xlsx")
    edited = contents(folder)["ranking.xlsx"]
    assert "Nothing has changed" in commands("schedule", folder).out and contents(folder)["ranking.xlsx"] == edited
    for row in ("30,25,9,2,20,20", "40,37,9,2,20,20"):
        with (tmp_path / "a.csv").open("a") as listing:
            listing.write(f"{row}\n")
        assert row[:2] in set(commands("schedule", folder).table("ranking")["joint"])
    assert saved(folder) == {"ranking.xlsx": edited} and len(list(folder.glob("saved-*"))) == 1


@pytest.mark.slow
@pytest.mark.parametrize("has_history", [True, False])
def test_results_with_no_checksums_are_saved_unless_the_history_has_them(commands, tmp_path, has_history):
    folder = shutil.copytree(RELEASE_1 / "results", tmp_path / "old")
    (folder / "digs.csv").write_bytes(MINE)
    if not has_history:
        shutil.rmtree(folder / "history")
    before = contents(folder)
    assert [commands("run", folder).status for _ in range(2)] == [0, 0]
    assert saved(folder) == ({"digs.csv": MINE} if has_history else before)


@pytest.mark.slow
def test_release_1s_ingested_tables_are_saved(commands, tmp_path):
    folder = shutil.copytree(RELEASE_1 / "ingested", tmp_path / "old")
    assert commands("ingest", folder).status == 0 and saved(folder) == contents(RELEASE_1 / "ingested")


def publish(folder, version, names):
    with results_folder(folder, [], keeps_history=True) as held:
        for name in names:
            (held.staging / name).write_text(version)
        held.publish(Manifest(command="run", inputs=[], settings={}, listings=[]))


@pytest.mark.slow
@pytest.mark.parametrize("is_first", [True, False])
@pytest.mark.parametrize("meddling", ["none", "edits", "deletes"])
def test_a_kill_at_any_step_of_publishing_loses_nothing_and_stops_no_later_run(
    tmp_path, monkeypatch, is_first, meddling
):
    """A copy of the folder before each move or deletion is what a kill at that moment would leave."""
    folder, names, number = tmp_path / "out", ["digs.csv", "ranking.csv", "report.html"], itertools.count()
    if not is_first:
        publish(folder, "old", names)
        (folder / "digs.csv").write_bytes(MINE)

    def after_a_copy(step):
        def watched(*arguments):
            shutil.copytree(folder, tmp_path / f"killed-{next(number)}")
            return step(*arguments)

        return watched

    with monkeypatch.context() as patched:
        for step in ("replace", "unlink"):
            patched.setattr(Path, step, after_a_copy(getattr(Path, step)))
        publish(folder, "new", names)
    assert next(number) > len(names)
    for killed in tmp_path.glob("killed-*"):
        expected = {} if is_first else {"digs.csv": MINE}
        if meddling == "edits" and (killed / "ranking.csv").exists():
            (killed / "ranking.csv").write_bytes(MINE)
            expected["ranking.csv"] = MINE
        if meddling == "deletes":
            (killed / "ranking.csv").unlink(missing_ok=True)
        publish(killed, "next", names)
        assert saved(killed) == expected and {contents(killed)[name] for name in names} == {b"next"}
