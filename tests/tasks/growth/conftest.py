"""Running a job of repeat runs."""

import pytest

from tests.repeat_runs import write_job


@pytest.fixture
def compared(relcore, tmp_path):
    def run(listings, years=(0, 7), job="", last_run="", verify="none", options=()):
        job = write_job(tmp_path, listings, years, f"[assessment]\nhorizon_years = 5\n{job}", last_run)
        return relcore("run", job, "--out", tmp_path / "out", "--direct", "--verify", verify, *options)

    return run
