"""A result that is open in Excel, and Windows's limit on paths, each by a stand-in for the system's refusal."""

import errno
from pathlib import Path

import pytest

from flows.runtime.stages import running_with
from tasks.export import results
from tasks.storage.store import LONGEST_PATH
from tests.processes import contents
from tests.workers import Remote

ROWS = ["10,1,9,1,20,20", "20,13,9,4.5,300,40"]


def hold_open(monkeypatch, file, system="windows", steps=("rename", "replace", "unlink")):
    """Windows refuses to move or delete the file. Over SMB, Linux also refuses to open it for writing."""
    refusal = PermissionError(errno.EACCES, "It is being used by another process")
    refusal.winerror = 32
    if system == "smb":
        refusal, steps = OSError(errno.EBUSY, "Device or resource busy"), ("replace", "unlink", "open")

    def guarded(step):
        def call(path, *arguments, **keywords):
            if path == file and (step.__name__ != "open" or arguments[:1] == ("rb+",)):
                raise refusal
            return step(path, *arguments, **keywords)

        return call

    for name in steps:
        monkeypatch.setattr(Path, name, guarded(getattr(Path, name)))


@pytest.fixture
def tick(assess, relcore, tmp_path):
    """There are results already, and the listing has changed since."""
    assess(ROWS)

    def run():
        options = "--once", "--direct", "--verify", "none", "--settle", 0
        return relcore("schedule", tmp_path / "job.toml", "--out", tmp_path / "out", *options)

    (tmp_path / "a.csv").write_text((tmp_path / "a.csv").read_text().replace("4.5", "5"))
    return run


@pytest.mark.parametrize("system", ["windows", "smb"])
def test_an_open_result_is_named_before_any_work_and_stops_no_tick_that_has_none(tick, tmp_path, monkeypatch, system):
    before = contents(tmp_path / "out")
    with monkeypatch.context() as patched:
        hold_open(patched, tmp_path / "out" / "ranking.xlsx", system)
        ran = tick()
    assert ran.status == 1 and "close ranking.xlsx in" in ran.err and "Reading" not in ran.err
    assert contents(ran.folder) == before and not list(ran.folder.glob("history/*"))
    assert tick().status == 0
    hold_open(monkeypatch, tmp_path / "out" / "ranking.xlsx", system)
    assert "Nothing has changed" in tick().out


@pytest.mark.slow
def test_a_result_that_is_opened_during_the_run_is_named_too(tick, tmp_path, monkeypatch):
    before, write_report = contents(tmp_path / "out"), results.write_report

    def while_the_user_opens_it(*arguments):
        hold_open(monkeypatch, tmp_path / "out" / "digs.csv")
        write_report(*arguments)

    monkeypatch.setattr(results, "write_report", while_the_user_opens_it)
    ran = tick()
    assert ran.status == 1 and "close digs.csv in" in ran.err
    assert contents(ran.folder) == before and not list(ran.folder.glob("history/*"))


def test_a_swap_that_fails_leaves_nothing_in_the_history(tick, tmp_path, monkeypatch):
    before = contents(tmp_path / "out")
    hold_open(monkeypatch, tmp_path / "out" / "digs.csv", steps=["replace"])
    ran = tick()
    assert ran.status == 1 and contents(ran.folder) == before and not list(ran.folder.glob("history/*"))


def test_no_working_path_is_longer_than_is_allowed_for(assess, tmp_path, monkeypatch):
    paths, replace = [], Path.replace
    monkeypatch.setattr(Path, "replace", lambda *pair: (paths.extend(pair), replace(*pair))[1])
    with running_with(workers=Remote()):
        assert assess(ROWS[1:], job="[assessment]\nhorizon_years = 2", verify="all").status == 0
    work = tmp_path / "out" / ".relcore" / "work"
    lengths = [len(str(path.relative_to(work))) for path in paths if path.is_relative_to(work)]
    assert len(lengths) > 40 and max(lengths) <= LONGEST_PATH
    assert len("/.relcore/work/") + LONGEST_PATH == 90  # As the manual says.


def test_an_out_that_is_too_long_for_windows_is_refused_at_once(assess, tmp_path, monkeypatch):
    out, touch = "o" * (259 - 90 + 7 - len(f"{tmp_path}/")), Path.touch

    def short_paths_only(path):
        if len(str(path)) > 259:
            raise FileNotFoundError(errno.ENOENT, "The system cannot find the path specified")
        touch(path)

    with monkeypatch.context() as patched:
        patched.setattr(Path, "touch", short_paths_only)
        ran = assess(ROWS, out=out)
    assert ran.status == 2 and "by 7 characters" in ran.err and not ran.folder.exists()
    assert assess(ROWS, out=out).status == 0
    assert not list((tmp_path / out).glob(".relcore/work/x*"))  # The path that was tried.
