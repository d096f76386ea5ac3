"""Listings and the working folder on a real SSH server."""

import asyncio
import contextlib

import asyncssh
import fsspec
import pytest

from flows.runtime.stages import running_with
from tasks.common.errors import InputError, PassingFault
from tasks.common.urls import file_system
from tasks.ingest.files import matching, version_of
from tasks.storage.store import Store
from tests.files import LINE, PLAIN, REAL_PIPE, at_inspection
from tests.processes import assert_same_results, until
from tests.servers import SshServer, silent_server
from tests.workers import Remote

ROWS = ["10,1,9,1,20,20", "20,13,9,4.5,300,40"]


@pytest.fixture
def serve(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("SSH_AUTH_SOCK", raising=False)
    (tmp_path / "served" / "in").mkdir(parents=True)
    (tmp_path / "served" / "in" / "a-2020-01-01.csv").write_text("\n".join([PLAIN, *ROWS]))
    with contextlib.ExitStack() as stack:
        yield lambda **kind: stack.enter_context(
            contextlib.closing(SshServer(tmp_path / "served", tmp_path / "home", **kind))
        )


@pytest.fixture
def server(serve):
    return serve()


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("tasks.common.urls.SILENCE_SECONDS", 1)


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
    session = file_system(store.root)[0].session
    server.drop_connections()
    until(lambda: not session.is_open, 30)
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


def stalling_at(request, stalls):
    """An SFTP server that leaves one kind of request unanswered while `stalls` holds, though SSH itself is alive."""

    async def stall(self, *arguments):
        while stalls:
            await asyncio.sleep(0.05)
        return getattr(asyncssh.SFTPServer, request)(self, *arguments)

    return type("Stalling", (asyncssh.SFTPServer,), {request: stall})


@pytest.mark.parametrize("request_", ["stat", "open", "write", "read", "posix_rename"])
def test_a_server_that_stalls_is_a_fault_that_may_pass(serve, monkeypatch, request_):
    stalls = [True]
    store = Store(f"{serve(sftp=stalling_at(request_, stalls)).url}/work")

    def write_and_read():
        store.put_json("piece.json", [1])
        return store.json("piece.json")

    with monkeypatch.context() as patch, pytest.raises(PassingFault, match="SFTP server has not answered for 1 s"):
        patch.setattr("tasks.common.urls.SILENCE_SECONDS", 1)
        write_and_read()
    stalls.clear()
    assert write_and_read() == [1]


def test_a_server_that_never_greets_is_given_up(serve, impatient):
    with silent_server() as address, pytest.raises(InputError, match="SFTP server has not answered for 1 s"):
        version_of(f"sftp://ann@{address}/a.csv")


def test_a_stall_hides_no_file_of_a_pattern(serve, impatient):
    class Stalling(asyncssh.SFTPServer):
        async def scandir(self, path):
            while path.endswith(b"in") and stalls:
                await asyncio.sleep(0.05)
            async for entry in super().scandir(path):
                yield entry

    stalls = [True]
    with pytest.raises(InputError, match="has not answered"):
        matching(f"{serve(sftp=Stalling).url}/*/*.csv")
    stalls.clear()


def test_a_server_without_posix_rename_takes_a_piece_even_twice(serve, tmp_path):
    class Plain(asyncssh.SFTPServer):
        def posix_rename(self, *_):
            raise asyncssh.SFTPOpUnsupported("unknown request")

    store = Store(f"{serve(sftp=Plain).url}/work")
    for _ in range(2):
        store.put_json("piece.json", [1])
    assert store.json("piece.json") == [1] and store.names() == {"piece.json"}


def test_a_file_of_several_blocks_goes_there_and_back(server, tmp_path):
    store, content = Store(f"{server.url}/work"), bytes(range(251)) * 10_000
    store.put("large", lambda file: file.write(content))
    store.copy_out("large", tmp_path / "back")
    assert (tmp_path / "back").read_bytes() == content


def test_removing_a_folder_follows_no_link(server, tmp_path):
    (folder := tmp_path / "served" / "work" / "old").mkdir(parents=True)
    (folder / "link").symlink_to("../../in")
    Store(f"{server.url}/work").keep_only(())
    assert not folder.exists() and list((tmp_path / "served" / "in").iterdir())


@pytest.mark.parametrize("known_by", ["its ECDSA key", "its key, after an authority's line", "an authority"])
def test_a_host_is_known_as_ssh_knows_it(serve, tmp_path, known_by):
    ecdsa, authority = map(asyncssh.generate_private_key, ("ecdsa-sha2-nistp256", "ssh-ed25519"))
    certificate = authority.generate_host_certificate(ecdsa, "host", principals=["127.0.0.1"])
    server = serve(more_keys=[(ecdsa, certificate)] if known_by == "an authority" else [ecdsa])
    file = tmp_path / "home" / ".ssh" / "known_hosts"
    host = file.read_text().split()[0]
    line_of_authority = f"@cert-authority {host} {authority.export_public_key().decode()}"
    lines = {
        "its ECDSA key": f"{host} {ecdsa.export_public_key().decode()}",
        "its key, after an authority's line": line_of_authority + file.read_text(),
        "an authority": line_of_authority,
    }
    file.write_text(lines[known_by])
    assert version_of(f"{server.url}/in/a-2020-01-01.csv").sha256


@pytest.mark.parametrize("fate", ["revoked", "missing"])
def test_a_host_whose_key_is_revoked_or_that_no_file_lists_is_refused(server, tmp_path, fate):
    file = tmp_path / "home" / ".ssh" / "known_hosts"
    file.write_text(f"{file.read_text()}@revoked {file.read_text()}")
    if fate == "missing":
        file.unlink()
    with pytest.raises(InputError, match="is not in"):
        version_of(f"{server.url}/in/a-2020-01-01.csv")


def test_fsspecs_configuration_may_name_the_users_key(server, tmp_path, monkeypatch):
    key = (tmp_path / "home" / ".ssh" / "id_ed25519").rename(tmp_path / "key")
    monkeypatch.setitem(fsspec.config.conf, "sftp", {"key_filename": str(key)})
    assert version_of(f"{server.url}/in/a-2020-01-01.csv").sha256


def test_a_line_of_known_hosts_that_cannot_be_read_is_named(server, tmp_path):
    (tmp_path / "home" / ".ssh" / "known_hosts").write_text("half-a-line\n")
    with pytest.raises(InputError, match=r"a file in ~/\.ssh.*half-a-line"):
        version_of(f"{server.url}/in/a-2020-01-01.csv")
