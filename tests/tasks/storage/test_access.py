"""Files that hold a secret or a listing's rows are for their owner alone, unless the user shares them."""

import contextlib
import errno
import os
import stat
import struct
import subprocess
import tempfile
from pathlib import Path

import pytest

from flows.runtime.stages import running_with
from tasks.common.errors import InputError
from tasks.storage.store import Store
from tests.files import PLAIN, REAL_PIPE
from tests.servers import SshServer, web_server
from tests.workers import Remote

LISTING = f"{PLAIN}\n10,1,9,5,300,40\n"
WORKER = 12345
"""The user and the group of a worker that has an account of its own."""
needs_root = pytest.mark.skipif(os.getuid() != 0, reason="only root can act for another user")


@pytest.fixture
def umask():
    """Sets it. It starts as the most open that there is."""
    before = os.umask(0)
    yield os.umask
    os.umask(before)


@pytest.fixture
def run(relcore, tmp_path, umask):
    def start(*more):
        (tmp_path / "a.csv").write_text(LISTING)
        options = "--out", tmp_path / "out", "--direct", "--verify", "none", *more
        with running_with(workers=Remote()):
            ran = relcore("run", tmp_path / "a.csv", *REAL_PIPE, *options)
        assert ran.status == 0, ran.err
        return ran.folder

    return start


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def modes_in(folder):
    return {mode(path) for path in folder.rglob("*")}


def modes_of_the_results(out):
    return {mode(path) for path in out.iterdir() if path.is_file()}


def group_folder(path):
    path.mkdir(exist_ok=True)
    path.chmod(0o2770)
    return path


@pytest.mark.parametrize("mask", [0, 0o027, 0o077])
def test_the_work_is_for_its_owner_and_the_results_follow_the_umask(run, umask, mask):
    umask(mask)
    out = run()
    assert mode(out / ".relcore") == 0o700 and modes_in(out / ".relcore" / "work") == {0o700, 0o600}
    assert mode(out) == 0o777 & ~mask and modes_of_the_results(out) == {0o666 & ~mask}


@pytest.mark.parametrize(("prefix", "made_as"), [("", None), ("", 0o775), ("", 0o1777), ("file://", 0o2755)])
def test_a_working_folder_that_is_merely_open_shares_nothing(run, tmp_path, prefix, made_as):
    work = tmp_path / "work"
    if made_as:
        work.mkdir()
        work.chmod(made_as)
    out = run("--work", f"{prefix}{work}")
    assert {each & 0o777 for each in modes_in(work)} == {0o700, 0o600} and mode(work) == (made_as or 0o700)
    assert modes_of_the_results(out) == {0o666}


def test_a_groups_folder_is_shared_with_it_alone_whatever_the_umask(run, tmp_path, umask):
    umask(0o077)
    out = run("--work", group_folder(tmp_path / "work"))
    assert modes_in(tmp_path / "work") == {0o2770, 0o660} and modes_of_the_results(out) == {0o600}


def test_a_groups_results_folder_shares_its_work(run, tmp_path):
    group_folder(tmp_path / "out")
    assert mode(run() / ".relcore") == 0o2770 and modes_in(tmp_path / "out/.relcore/work") == {0o2770, 0o660}


def test_sharing_can_begin_and_end_between_runs(tmp_path, umask):
    store = Store(f"{tmp_path}/work/part")
    store.restricted().put_json("private.json", 1)
    group_folder(tmp_path / "work")
    store.restricted().put_json("shared.json", 1)
    assert modes_in(tmp_path / "work") == {0o2770, 0o660}
    (tmp_path / "work").chmod(0o755)
    assert not store.restricted().is_shared and mode(tmp_path / "work" / "part") & 0o777 == 0o700


def test_a_stored_folder_that_is_open_is_closed(run, tmp_path):
    (tmp_path / "out" / ".relcore" / "work").mkdir(parents=True)
    assert mode(run() / ".relcore") == 0o700


def test_a_default_acl_shares_a_folder(tmp_path):
    owner, named_user, group, mask, others, no_id = 0x01, 0x02, 0x04, 0x10, 0x20, 0xFFFFFFFF
    entries = [(owner, 7, no_id), (named_user, 7, WORKER), (group, 0, no_id), (mask, 7, no_id), (others, 0, no_id)]
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHI", *entry) for entry in entries)
    try:
        for kind in ("access", "default"):
            os.setxattr(tmp_path, f"system.posix_acl_{kind}", acl)
    except OSError as error:
        pytest.skip(f"this disk has no ACLs: {errno.errorcode[error.errno]}")
    Store(f"{tmp_path}/part").restricted().put_json("piece.json", 1)
    piece = tmp_path / "part" / "piece.json"
    assert mode(piece) == 0o660 and struct.pack("<HHI", *entries[1]) in os.getxattr(piece, "system.posix_acl_access")


@needs_root
@pytest.mark.parametrize("is_shared", [True, False])
def test_a_worker_of_another_user_can_read_and_write_only_a_shared_folder(umask, is_shared):
    with tempfile.TemporaryDirectory() as folder:  # Another user cannot reach pytest's own.
        os.chown(folder, -1, WORKER)
        Path(folder).chmod(0o2770 if is_shared else 0o777)
        umask(0o077)
        store = Store(f"{folder}/part").restricted() / "run"
        store.put_json("driver.json", True)
        as_worker = {"user": WORKER, "group": WORKER, "extra_groups": [], "capture_output": True, "cwd": folder}
        copied = subprocess.run(["cp", "part/run/driver.json", "part/run/worker.json"], **as_worker)
        assert (copied.returncode == 0) == is_shared == ("worker.json" in store.names())


@needs_root
def test_another_users_folder_in_a_public_one_is_refused(tmp_path):
    tmp_path.chmod(0o1777)
    (tmp_path / "part").mkdir()
    os.chown(tmp_path / "part", WORKER, WORKER)
    with pytest.raises(InputError, match="another user's"):
        Store(f"{tmp_path}/part").restricted()


@pytest.mark.parametrize(("is_shared", "modes"), [(False, {0o700, 0o600}), (True, {0o2770, 0o660})])
def test_the_same_holds_over_sftp(tmp_path, monkeypatch, umask, is_shared, modes):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("SSH_AUTH_SOCK", raising=False)
    work = tmp_path / "served" / "work"
    work.mkdir(parents=True)
    if is_shared:
        group_folder(work)
    with contextlib.closing(SshServer(tmp_path / "served", tmp_path / "home")) as server:
        (Store(f"{server.url}/work/part").restricted() / "piece").put_json("record.json", 1)
    assert modes_in(work) == modes


def test_init_writes_a_token_for_its_owner_alone_and_any_other_job_by_the_umask(relcore, tmp_path, umask):
    with web_server(lambda _: (200, LISTING.encode())) as address:
        relcore("init", f"{address}/a.csv?sig=secret", *REAL_PIPE, "--out", tmp_path / "signed.toml")
    assert "sig=secret" in (tmp_path / "signed.toml").read_text() and mode(tmp_path / "signed.toml") == 0o600
    (tmp_path / "a.csv").write_text(LISTING)
    relcore("init", tmp_path / "a.csv", *REAL_PIPE, "--out", tmp_path / "plain.toml")
    assert mode(tmp_path / "plain.toml") == 0o666
