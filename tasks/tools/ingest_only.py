"""`relcore ingest`: read each line's newest listing, and publish its tables with nothing assessed."""

import contextlib
import itertools
import operator
from dataclasses import replace
from pathlib import Path

from tasks.common.errors import InputError
from tasks.common.threads import thread_map
from tasks.ingest.defects import sound_rows, with_names
from tasks.ingest.entries import all_entries, with_entries
from tasks.ingest.inputs import find_inputs
from tasks.ingest.listing.tables.reading import Listing
from tasks.ingest.pipe_properties import with_pipe
from tasks.ingest.repaired_joints import repaired_joints, require_one_meaning
from tasks.ingest.runs import read_listing_of, record_of
from tasks.ingest.vendor_check import compare_with_vendor
from tasks.ingest.zones import require_zones_on_the_line
from tasks.job.line import Line
from tasks.job.schema import Job
from tasks.storage.csv_files import write_set_aside
from tasks.storage.manifest import Manifest, input_files, listing_doubts, read_manifest
from tasks.storage.network import Inputs
from tasks.storage.parquet import parquet_writer, to_arrow
from tasks.storage.records import ListingRead
from tasks.storage.result_files import OF_EVERY_INGEST
from tasks.storage.result_tables import DEFECTS_AS_READ, FEATURES, JOINTS_AS_READ, SET_ASIDE
from tasks.storage.results_folder import results_folder

_TABLES = (DEFECTS_AS_READ, JOINTS_AS_READ, FEATURES)


def _check_repaired_joints(inputs: Inputs, line: Line) -> None:
    if line.repaired_joints and line.runs[1:]:
        listings = (read_listing_of(line, run, inputs.versions[run.file]) for run in line.runs_in_order)
        require_one_meaning(line, [listing.joints["joint"] for listing in listings])


def _read_newest(inputs: Inputs, line: Line) -> tuple[Listing, ListingRead]:
    """The listing with as much of its pipe as is known, and its record. Only an assessment needs the whole pipe."""
    _check_repaired_joints(inputs, line)
    version = inputs.versions[line.newest_run.file]
    listing = read_listing_of(line, line.newest_run, version)
    listing = with_entries(listing, all_entries([repaired_joints(listing, line, line.newest_run)]))
    defects = with_pipe(listing.defects, line, listing.place)
    checks = compare_with_vendor(sound_rows(defects), listing.account.columns, inputs.job.model.burst, listing.place)
    record = record_of(listing, line, line.newest_run, version).model_copy(update={"vendor_checks": checks})
    earlier = (read_listing_of(line, run, inputs.versions[run.file]).joints for run in line.runs_in_order[-2::-1])
    require_zones_on_the_line(line, record, itertools.chain([listing.joints], earlier))
    return replace(listing, defects=defects), record


def ingest_only(job: Job, out: Path) -> Manifest:
    inputs = find_inputs(job)
    listings = []
    set_aside = []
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
                listing, record = _read_newest(inputs, line)
                rows = listing.defects, listing.joints, listing.features
                tables = (
                    to_arrow(with_names(each, line.name, listing.joints)[list(schema.columns)], keep_categories=True)
                    for schema, each in zip(_TABLES, rows, strict=True)
                )
                thread_map(operator.call, writers, tables)
                listings.append(record)
                set_aside.append(to_arrow(listing.set_aside.assign(line=line.name)[list(SET_ASIDE.columns)]))
        write_set_aside(set_aside, results.staging)
        manifest = Manifest(
            command="ingest",
            inputs=input_files(inputs, listings),
            settings={"runs": [line.newest_run.model_dump(mode="json") for line in inputs.job.lines]},
            doubts=inputs.doubts + listing_doubts(listings),
            listings=listings,
        )
        results.publish(manifest)
    return manifest
