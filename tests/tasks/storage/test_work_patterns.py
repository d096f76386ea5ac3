"""A working folder's URL never stands for another folder."""

import fsspec
import pytest

from tasks.common.errors import InputError
from tasks.storage.store import Store


@pytest.mark.parametrize("name", ["w[1]", "w*"])
def test_a_url_that_would_be_a_pattern_is_refused_before_anything_is_removed(name):
    files = fsspec.filesystem("memory")
    files.pipe("/patterns/w1/old/kept", b"mine")
    with pytest.raises(InputError, match="pattern"):
        Store(f"memory://patterns/{name}").restricted().remove(["old"])
    assert files.cat("/patterns/w1/old/kept") == b"mine"


def test_a_local_folder_with_brackets_removes_only_its_own(tmp_path):
    for name in ("w[1]", "w1"):
        (tmp_path / name / "old").mkdir(parents=True)
    Store(str(tmp_path / "w[1]")).restricted().remove(["old"])
    assert [path.parent.name for path in tmp_path.glob("*/old")] == ["w1"]
