"""`relcore ingest`: read each line's newest listing, and publish its tables with nothing assessed."""

import contextlib
import operator
from pathlib import Path

from tasks.common.errors import InputError
from tasks.common.threads import thread_map
from tasks.ingest.inputs import find_inputs
from tasks.ingest.newest_run import fill_in_pipe
from tasks.ingest.repaired_joints import require_one_meaning
from tasks.ingest.runs import read_listing_of
from tasks.job.line import Line
from tasks.job.schema import Job
from tasks.storage.manifest import Manifest, input_files, listing_warnings, read_manifest
from tasks.storage.network import Inputs
from tasks.storage.parquet import parquet_writer, to_arrow
from tasks.storage.result_files import OF_EVERY_INGEST
from tasks.storage.result_tables import DEFECTS_AS_READ, FEATURES, JOINTS_AS_READ, SET_ASIDE
from tasks.storage.results_folder import results_folder
from tasks.storage.set_aside import write_set_aside

_TABLES = (DEFECTS_AS_READ, JOINTS_AS_READ, FEATURES)


def _check_repaired_joints(inputs: Inputs, line: Line) -> None:
    if line.repaired_joints and line.runs[1:]:
        listings = (read_listing_of(line, run, inputs.versions[run.file]) for run in line.runs_in_order)
        require_one_meaning(line, [listing.joints["joint"] for listing in listings])


def ingest_only(job: Job, out: Path) -> Manifest:
    inputs, listings, set_aside = find_inputs(job), [], []
    with results_folder(out, inputs.job.listings(), to_write=OF_EVERY_INGEST) as results:
        if read_manifest(out).command == "run":
            raise InputError(
                f"{out} holds the results of a run, which these files would not match. Choose another --out."
            )
        with contextlib.ExitStack() as files:  # Compressing would be a sixth of the time.
            writers = [
                files.enter_context(parquet_writer(schema, results.staging / schema.parquet, compression="none"))
                for schema in _TABLES
            ]
            for line in inputs.job.lines:
                _check_repaired_joints(inputs, line)
                version = inputs.versions[line.newest_run.file]
                listing = read_listing_of(line, line.newest_run, version)
                newest = fill_in_pipe(inputs.job, line, listing, version.sha256, is_required=False)
                tables = map(newest.table, _TABLES, (newest.defects, newest.joints, newest.features))
                thread_map(operator.call, writers, (to_arrow(table, keep_categories=True) for table in tables))
                listings.append(newest.record)
                set_aside.append(to_arrow(newest.table(SET_ASIDE, newest.set_aside)))
        write_set_aside(set_aside, results.staging)
        manifest = Manifest(
            command="ingest",
            inputs=input_files(inputs, listings),
            settings={"runs": [line.newest_run.model_dump(mode="json") for line in inputs.job.lines]},
            warnings=inputs.warnings + listing_warnings(listings),
            listings=listings,
        )
        results.publish(manifest)
    return manifest
