"""relcore's own Prefect server, beside the user's Prefect, and a run on the user's own server."""

import contextlib
import json
import os
import sqlite3
from unittest import mock

import httpx
import psutil
import pytest

from flows.runtime import dask_cluster, prefect_flow, prefect_server
from flows.runtime.prefect_api import prefect_api, quiet_prefect
from flows.runtime.prefect_server import own_folder, own_server
from flows.runtime.stages import ThisProcess
from tests.files import PLAIN, REAL_PIPE
from tests.processes import NO_TELEMETRY
from tests.servers import web_server

LISTING = f"{PLAIN}\n1,1,9,3,50,20\n"


@pytest.fixture
def prefect_settings():
    """Changes Prefect's settings in this process, for one test."""
    with mock.patch.dict(os.environ), contextlib.ExitStack() as stack:
        quiet_prefect()
        from prefect import settings

        def change(**values):
            updates = {getattr(settings, name): value for name, value in values.items()}
            stack.enter_context(settings.temporary_settings(updates))

        yield change


@pytest.mark.slow
def test_its_own_server_leaves_the_users_database_alone_and_keeps_its_pages_out_of_the_install(
    prefect_home, prefect_settings
):
    theirs = [prefect_home / "prefect.db", prefect_home / "named.db"]
    for database in theirs:
        database.touch()
    os.environ["PREFECT_API_DATABASE_CONNECTION_URL"] = named = f"sqlite+aiosqlite:///{theirs[1]}"
    prefect_settings(PREFECT_HOME=prefect_home, PREFECT_API_URL=None, PREFECT_API_DATABASE_CONNECTION_URL=named)
    prefect_settings(PREFECT_API_BLOCKS_REGISTER_ON_START=False)
    from prefect.settings import get_current_settings

    with prefect_api(port=0) as server:
        pages = get_current_settings().api.url.removesuffix("/api")
        for index in (own_folder(prefect_home) / "pages").glob("*/index.html"):
            index.write_text(f"{index.read_text()}<!-- The copy. -->")
        assert server.is_own and "The copy." in httpx.get(pages, trust_env=False, follow_redirects=True).text
    assert [database.stat().st_size for database in theirs] == [0, 0]


@pytest.fixture
def run_recorded_by(relcore, prefect_settings, tmp_path, monkeypatch):
    """A run up to the checks of the server, which a stand-in answers. The flow itself is then run in this process."""
    monkeypatch.setattr(dask_cluster, "dask_cluster", lambda *_: contextlib.nullcontext(ThisProcess()))
    monkeypatch.setattr(prefect_flow, "_run", lambda assessment, *_: assessment())
    (tmp_path / "a.csv").write_text(LISTING)

    def run(server):
        prefect_settings(PREFECT_API_URL=f"{server}/api".replace("://", "://ann:t0k3n-of-ours@"))
        return relcore("run", tmp_path / "a.csv", *REAL_PIPE, "--out", tmp_path / "out", "--verify", "none")

    return run


def test_the_users_server_is_named_in_the_terminal_and_the_manifest(run_recorded_by, assess):
    with web_server(lambda _: (200, b"true")) as server:
        ran = run_recorded_by(server)
    assert f"go to the Prefect server at {server}/api," in ran.err and "t0k3n-of-ours" not in ran.err
    assert ran.manifest["prefect_server"] == f"{server}/api"
    assert assess(["1,1,9,3,50,20"]).manifest["prefect_server"] is None


@pytest.mark.parametrize("status", [401, 403])
def test_a_refusal_is_reported_as_one_of_credentials_before_any_work(run_recorded_by, status):
    with web_server(lambda path: (200, b"true") if path == "/api/health" else (status, b"{}")) as server:
        ran = run_recorded_by(server)
    assert ran.status == 1 and f"{server}/api refuses your credentials" in ran.err and "Reading" not in ran.err


@pytest.mark.slow
def test_a_profiles_real_server_is_named_wants_its_password_and_gets_no_token(processes, prefect_home, tmp_path):
    folder, options = own_folder(prefect_home), (*REAL_PIPE, "--out", "out", "--verify", "none", "--workers", 1)
    with (
        own_server(folder, NO_TELEMETRY | {"PREFECT_SERVER_API_AUTH_STRING": "ann:word"}) as api,
        web_server(lambda path: (200, LISTING.encode()) if path.endswith("t0k3n-of-ours") else (403, b"")) as files,
    ):
        (prefect_home / "profiles.toml").write_text(f'active = "work"\n[profiles.work]\nPREFECT_API_URL = "{api}"\n')
        arguments = "run", f"{files}/a.csv?sig=t0k3n-of-ours", *options
        assert "refuses your credentials" in processes.relcore(*arguments).ends(1)
        output = processes.relcore(*arguments, PREFECT_API_AUTH_STRING="ann:word").ends(0)
    assert f'{api}, by your Prefect profile "work"' in output
    assert json.loads((tmp_path / "out" / "manifest.json").read_text())["prefect_server"] == api
    with contextlib.closing(sqlite3.connect(folder / "prefect.db")) as database:
        records = "".join(database.iterdump())
    assert "relcore-summary" in records and "t0k3n-of-ours" not in records + output


def test_a_server_that_cannot_start_says_why_and_leaves_no_process(tmp_path):
    before = set(psutil.Process().children())
    settings = NO_TELEMETRY | {"PREFECT_SERVER_API_PORT": "no number"}
    with pytest.raises(OSError, match=r"did not start.*no number"), own_server(tmp_path, settings):
        pass
    assert set(psutil.Process().children()) <= before


@pytest.mark.parametrize(
    ("fate", "cause"), [("os.kill(os.getpid(), 9)", "killed by signal 9"), ("time.sleep(600)", "not ready in 1 s")]
)
def test_so_does_one_that_is_killed_or_hangs_as_it_starts(tmp_path, monkeypatch, fate, cause):
    (tmp_path / "sitecustomize.py").write_text(f"import os, time\n{fate}\n")
    if "sleep" in fate:
        monkeypatch.setattr(prefect_server, "_START_SECONDS", 1)
        monkeypatch.setattr(prefect_server, "_STOP_SECONDS", 0)
    before = set(psutil.Process().children())
    with pytest.raises(OSError, match=f"did not start.*{cause}"), own_server(tmp_path, {"PYTHONPATH": str(tmp_path)}):
        pass
    assert set(psutil.Process().children()) <= before
