"""Listings and the working folder on a real SSH server."""

import contextlib

import asyncssh
import pytest

from flows.runtime.stages import running_with
from tasks.common.urls import file_system
from tasks.storage.store import Store
from tests.files import LINE, PLAIN, REAL_PIPE, at_inspection
from tests.processes import assert_same_results, until
from tests.servers import SshServer
from tests.workers import Remote

ROWS = ["10,1,9,1,20,20", "20,13,9,4.5,300,40"]


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("SSH_AUTH_SOCK", raising=False)
    (tmp_path / "served" / "in").mkdir(parents=True)
    (tmp_path / "served" / "in" / "a-2020-01-01.csv").write_text("\n".join([PLAIN, *ROWS]))
    with contextlib.closing(SshServer(tmp_path / "served", tmp_path / "home")) as started:
        yield started


@pytest.mark.slow
def test_a_pattern_of_listings_and_the_working_folder_are_reached_by_sftp(server, relcore, assess, tmp_path):
    local = assess(ROWS, out="local")
    (tmp_path / "job.toml").write_text(at_inspection(f'{LINE}[[line.run]]\nfile = "{server.url}/in/*.csv"\n'))
    options = "--out", tmp_path / "out", "--direct", "--verify", "none", "--work", f"{server.url}/work"
    with running_with(workers=Remote()):
        ran = relcore("schedule", tmp_path / "job.toml", "--once", "--settle", 0, *options)
    assert ran.manifest["inputs"][0]["file"] == f"{server.url}/in/a-2020-01-01.csv"
    assert_same_results(local.folder, ran.folder)
    work = tmp_path / "served" / "work"
    assert list(work.glob("*/form-*/*.parquet")) and not list(work.glob("*/run-*"))


def test_a_connection_that_has_dropped_is_made_again(server):
    store = Store(f"{server.url}/work")
    store.put_json("piece.json", [1])
    transport = file_system(store.root)[0].client.get_transport()
    server.drop_connections()
    until(lambda: not transport.is_active(), 30)
    assert store.json("piece.json") == [1]


@pytest.mark.parametrize(
    ("file", "message"), [("known_hosts", "is not in"), ("id_ed25519", "refuses this user's key or password")]
)
def test_another_key_of_the_host_or_of_the_user_is_refused_in_words(server, relcore, tmp_path, file, message):
    path, other = tmp_path / "home" / ".ssh" / file, asyncssh.generate_private_key("ssh-ed25519")
    if file == "known_hosts":
        path.write_bytes(path.read_bytes().split()[0] + b" " + other.export_public_key())
    else:
        other.write_private_key(path)
    ran = relcore("run", f"{server.url}/in/a-2020-01-01.csv", *REAL_PIPE, "--out", tmp_path / "out", "--direct")
    assert ran.status == 2 and message in ran.err and "Traceback" not in ran.err
