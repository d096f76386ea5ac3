"""Running a job of repeat runs."""

import pytest

from tasks.growth.run_tables import RunTables
from tasks.ingest.defects import depth_std
from tasks.ingest.listing.reader import read_listing
from tasks.job.run import Run
from tests.repeat_runs import write_job


@pytest.fixture
def tables(tmp_path):
    def read(listing):
        listing.drop(columns="truth").to_csv(tmp_path / "run.csv", index=False)
        run = Run(file=tmp_path / "run.csv")
        found = read_listing(run)
        return RunTables(found.defects.assign(depth_std_mm=depth_std(found.defects, run)), found.joints)

    return read


@pytest.fixture
def compared(relcore, tmp_path):
    def run(listings, years=(0, 7), job="", last_run="", verify="none", options=(), each_run=""):
        job = write_job(tmp_path, listings, years, f"[assessment]\nhorizon_years = 5\n{job}", last_run, each_run)
        return relcore("run", job, "--out", tmp_path / "out", "--direct", "--verify", verify, *options)

    return run
