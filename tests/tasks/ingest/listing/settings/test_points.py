"""The job-file lines that the reader prints."""

import tomllib

import pytest

from tasks.common.errors import printable
from tasks.ingest.listing.settings.points import toml_lines


@pytest.mark.parametrize("text", ["Pit", "1.5", "", 'a "b" \\ #', "é\n\t\x1b\x7f", "\u202aPit\x85\u2028", "腐蚀"])
def test_a_printed_setting_reads_back_the_same(text):
    settings = {("features", text): text, ("columns", "depth"): {"column": text, "unit": "%"}, ("set_aside",): True}
    assert tomllib.loads("\n".join(map(printable, toml_lines(settings)))) == {
        "features": {text: text},
        "columns": {"depth": {"column": text, "unit": "%"}},
        "set_aside": True,
    }
