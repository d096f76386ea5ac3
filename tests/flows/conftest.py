"""Processes for the tests of the command, and a network whose true results are known."""

import os
import shutil

import locket
import pytest

from flows.console.commands import execute
from flows.runtime.prefect_server import own_folder, own_server
from tests.processes import NO_TELEMETRY, WATCH, Processes


def made_once(tmp_path_factory, name, make):
    """A folder that all of pytest's workers share."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / name
    with locket.lock_file(folder.with_suffix(".lock")):
        if not folder.exists():
            make(folder)
    return folder


@pytest.fixture
def prefect_home(tmp_path_factory, tmp_path):
    """A copy of one whose database is built, which takes a quarter of a minute."""

    def build(folder):
        with own_server(own_folder(folder), NO_TELEMETRY):
            pass

    return shutil.copytree(made_once(tmp_path_factory, "prefect", build), tmp_path / "prefect-home")


@pytest.fixture
def processes(tmp_path, prefect_home):
    """They run in a folder whose own modules have the packages' names, and can reach nothing beyond loopback."""
    (tmp_path / "flows").mkdir()
    for name in ("flows/__init__.py", "tasks.py"):
        (tmp_path / name).write_text("raise SystemExit('the wrong module was imported')")
    watched = {"PYTHONPATH": str(WATCH), "WATCHED_SOCKETS": str(tmp_path / "sockets.txt")}
    started = Processes(tmp_path, {"PREFECT_HOME": str(prefect_home)} | watched)
    yield started
    started.stop_all()


@pytest.fixture(scope="session")
def network(tmp_path_factory):
    """A job of six batches, with its results from `--direct --verify none` in `direct`."""

    def make(folder):
        assert execute(["example", str(folder), "--defects", "45000"]) == 0
        assert execute(["run", f"{folder}/job.toml", "--out", f"{folder}/direct", "--direct", "--verify", "none"]) == 0

    return made_once(tmp_path_factory, "network", make)
