"""A user's text in a CSV file."""

import codecs

import pandas as pd
import pytest

from tasks.storage.csv_files import write_frame_as_csv


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("\x1b[2J", "\ufffd[2J"),
        ("a\x00\x07\x08\x7f\x9b\u202eb", "a" + "\ufffd" * 6 + "b"),
        ("=1\x1b", "'=1\ufffd"),
        ("two\r\nlines\tof ñ", "two\r\nlines\tof ñ"),
    ],
)
def test_nothing_is_written_that_a_terminal_would_obey(tmp_path, text, written):
    write_frame_as_csv(pd.DataFrame({"joint": [text, "2"]}), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_bytes() == codecs.BOM_UTF8 + f'joint\n"{written}"\n"2"\n'.encode()
