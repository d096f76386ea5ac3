"""What a worker writes to prove itself, and what it sends back when it fails."""

import errno
import pickle
from pathlib import Path, PureWindowsPath

import pytest
from distributed.core import error_message

from flows.runtime import worker_check
from flows.runtime.worker_check import WorkerFault, check_worker, checked, probe_of
from tasks.common.errors import InputError, PassingFault
from tasks.storage.store import Store
from tests.plain_data import load_plain

PATH = PureWindowsPath("C:/work/a.parquet")


def test_a_path_is_not_plain_data():
    with pytest.raises(AssertionError, match="PureWindowsPath is not plain"):
        load_plain(pickle.dumps({"file": PATH}))


@pytest.mark.parametrize(
    ("error", "kind"),
    [
        (InputError("a.parquet is bad"), InputError),
        (PassingFault("a.parquet is busy"), PassingFault),
        (OSError(errno.ENOSPC, "No space left on device", PATH), OSError),
        (KeyError(PATH), WorkerFault),
    ],
)
def test_a_workers_error_comes_back_as_plain_data_with_its_kind_and_words(tmp_path, error, kind):
    def work(piece):
        raise error from FileNotFoundError(errno.ENOENT, "No such file", PATH)

    with pytest.raises(kind) as raised:
        checked(load_plain(pickle.dumps(probe_of(Store(tmp_path.as_posix())))), work, None)
    received = load_plain(error_message(raised.value)["exception"].data)
    assert type(received) is kind and "a.parquet" in str(received) and "in work" in received.__notes__[0]


@pytest.fixture
def refused(monkeypatch):
    """As on Windows or SMB, while another worker has the file open. Gives the names that could not be replaced."""
    replace, names = Path.replace, []

    def replace_unless_open(source, target):
        if Path(target).exists():
            names.append(Path(target).name)
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", replace_unless_open)
    return names


def test_no_two_workers_prove_themselves_by_one_file(tmp_path, refused):
    probe = probe_of(Store(tmp_path.as_posix()))
    for _ in range(3):
        worker_check._check.cache_clear()  # As in another process.
        check_worker(probe)
    assert not refused and len(list(tmp_path.glob("worker*.json"))) == 3


def test_a_piece_that_is_done_twice_while_it_is_open_is_no_fault(tmp_path, refused):
    store = Store(tmp_path.as_posix())
    for _ in range(2):
        store.put_json("piece.json", [1])
    assert refused == ["piece.json"] and store.names() == {"piece.json"} and store.json("piece.json") == [1]
