"""The working folder."""

import errno
import os

import numpy as np
import pandas as pd
import pytest

from tasks.common.errors import PassingFault
from tasks.common.urls import as_os_errors
from tasks.storage.schema import INTEGER, Schema
from tasks.storage.store import Store


@pytest.mark.parametrize(
    ("place", "error", "may_pass"),
    [
        ("s3://ili/work", ConnectionResetError(), True),
        ("s3://ili/work", RuntimeError("Slow down"), True),
        ("/shared/work", OSError(errno.ESTALE, "Stale file handle"), True),
        ("/shared/work", OSError(errno.ENOSPC, "No space left on device"), False),
        ("s3://ili/work", PermissionError("Access denied"), False),
        ("s3://ili/work", FileNotFoundError(), False),
    ],
)
def test_which_faults_of_storage_may_pass(place, error, may_pass):
    with pytest.raises(OSError, match=f"{place} cannot be read") as raised, as_os_errors(place, "read"):
        raise error
    assert isinstance(raised.value, PassingFault) == may_pass


def test_a_file_that_another_users_worker_wrote_becomes_the_commands_own(tmp_path):
    store = Store((tmp_path / "work").as_posix())
    store.put("curves", lambda file: file.write(b"rows"))
    try:
        os.chown(tmp_path / "work" / "curves", 12345, -1)
    except PermissionError:
        pytest.skip("only root can give a file to another user")
    store.move_out("curves", ours := tmp_path / "curves")
    assert (ours.read_bytes(), ours.stat().st_uid) == (b"rows", os.getuid())


@pytest.mark.parametrize("ranges", [[(98_000, 117_000)], [(0, 3), (99_990, 100_010), (229_999, 230_000)]])
def test_rows_are_found_by_their_numbers_in_a_table_that_is_written_in_several_parts(tmp_path, ranges):
    store, schema = Store(tmp_path.as_posix()), Schema("numbers", {"number": INTEGER})
    store.put_table(schema, pd.DataFrame({"number": np.arange(230_000)}), for_rows=True)
    assert store.rows(schema, ranges)["number"].tolist() == [row for pair in ranges for row in range(*pair)]
