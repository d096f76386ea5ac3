"""Pruning a schedule's history."""

import datetime
import json
import shutil
import time

import pytest

from tasks.storage.manifest import FailedLine, Manifest
from tasks.storage.results_folder import results_folder
from tests.files import ROOT


def publish(folder, last_results=None, **stated):
    """Gives its folder in the history. With `last_results`, it has a failed line that was last assessed there."""
    failed = [FailedLine(line="b", error="", last_results=f"history/{last_results.name}")] if last_results else []
    with results_folder(folder, [], keeps_history=True) as held:
        (held.staging / "digs.csv").write_text("dig\n")
        held.publish(Manifest(command="run", inputs=[], settings={}, listings=[], failed_lines=failed, **stated))
    return folder / json.loads((folder / "manifest.json").read_text())["kept_as"]


def left_after_pruning(folder, keep):
    with results_folder(folder, []) as held:
        held.prune_history(keep)
    return set((folder / "history").iterdir())


def test_the_newest_stay_even_when_many_are_of_one_second(tmp_path):
    kept = [publish(tmp_path) for _ in range(12)]
    assert left_after_pruning(tmp_path, 20) == set(kept)
    assert left_after_pruning(tmp_path, 3) == set(kept[-3:])


def test_the_newest_stays_when_the_clock_ticks_while_it_is_published(tmp_path):
    created = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    publish(tmp_path, created=created), publish(tmp_path, created=created)
    time.sleep(1)
    newest = publish(tmp_path, created=created)
    assert left_after_pruning(tmp_path, 1) == {newest}
    assert newest.name == f"{datetime.datetime.fromisoformat(created).astimezone():%Y-%m-%d_%H%M%S}-3"


def test_a_folder_stays_while_any_manifest_points_to_it(tmp_path):
    first = publish(tmp_path)
    second, _ = publish(tmp_path, last_results=first), publish(tmp_path)
    newest = publish(tmp_path, last_results=second)
    assert left_after_pruning(tmp_path, 1) == {first, second, newest}
    (tmp_path / "manifest.json").write_text((tmp_path / "manifest.json").read_text().replace("{", '{"seen": 1,', 1))
    after_the_edit = publish(tmp_path)  # The edited manifest is saved, and still points to them.
    assert left_after_pruning(tmp_path, 1) == {first, second, newest, after_the_edit}
    shutil.rmtree(next(tmp_path.glob("saved-*")))
    assert left_after_pruning(tmp_path, 1) == {after_the_edit}


@pytest.mark.parametrize("name", ["notes.txt", "digs.csv", "ranking.csv", "manifest.json", "photos/1.jpg"])
def test_a_folder_with_a_users_file_or_edit_stays(tmp_path, name):
    theirs, _, newest = (publish(tmp_path) for _ in range(3))
    (theirs / name).parent.mkdir(exist_ok=True)
    (theirs / name).write_text("Mine.")
    assert left_after_pruning(tmp_path, 1) == {theirs, newest} and (theirs / name).read_text() == "Mine."


def test_a_users_own_folders_and_release_1s_stay(tmp_path):
    history = shutil.copytree(ROOT / "tests/releases/release-1/results/history", tmp_path / "history")
    publish(tmp_path).rename(history / "approved")
    (history / "notes.txt").write_text("Mine.")
    (history / "latest").symlink_to("approved")
    before = set(history.iterdir())
    newest = publish(tmp_path)
    assert before | {newest} <= left_after_pruning(tmp_path, 1) and len(before) == 5
