import textwrap

import pytest

from tasks.ingest.listing.reader import read_listing
from tasks.job.run import Run
from tests.workbooks import write_workbook


@pytest.fixture
def read(tmp_path):
    """Read text, bytes or a workbook's sheets, with the run's settings. The defects come with their joints' names."""

    def run(content, saved_as="utf-8", name="listing", **settings):
        path = tmp_path / name
        if isinstance(content, dict):
            write_workbook(content, path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else textwrap.dedent(content).encode(saved_as))
        listing = read_listing(Run.model_validate({"file": path} | settings))
        assert sum(listing.account.rows.values()) == listing.account.total_rows
        listing.defects["joint"] = listing.joints["joint"].reindex(listing.defects["joint_index"]).to_numpy()
        return listing

    return run
