"""The result files that come straight from the listings. They are all that `relcore ingest` writes."""

import contextlib
import operator
from pathlib import Path
from typing import Any

import pandas as pd

from tasks.common.errors import InputError
from tasks.common.threads import side_by_side
from tasks.export.manifest import listing_warnings, make_manifest
from tasks.ingest.inputs import find_inputs
from tasks.ingest.newest_run import DEFECTS, JOINTS, read_run, with_its_pipe
from tasks.job.schema import Job
from tasks.storage.csv_files import write_csv
from tasks.storage.parquet import parquet_writer, to_arrow
from tasks.storage.results_folder import read_manifest, results_folder


def export_set_aside(by_line: dict[str, pd.DataFrame], folder: Path) -> None:
    if any(map(len, by_line.values())):
        set_aside = pd.concat(rows.assign(line=name) for name, rows in by_line.items())
        write_csv(set_aside[["line", "source_row", "reason"]], folder / "set-aside.csv")


def ingest_only(job: Job, out: Path) -> dict[str, Any]:
    """Read each line's newest listing, and publish the defects and joints. Gives the manifest."""
    inputs, records, set_aside = find_inputs(job), [], {}
    with results_folder(out, inputs.job.listings()) as results:
        if (read_manifest(out) or {}).get("command") == "run":
            raise InputError(
                f"{out} holds the results of a run, which these files would not match. Choose another --out."
            )
        with contextlib.ExitStack() as files:  # Compressing would be a sixth of the time.
            writers = [
                files.enter_context(parquet_writer(results.staging / name, compress=False))
                for name in (DEFECTS, JOINTS)
            ]
            for line in inputs.job.lines:
                listed = with_its_pipe(inputs, line, read_run(inputs, line, line.newest_run), is_required=False)
                tables = (to_arrow(each, keep_categories=True) for each in listed.tables().values())
                side_by_side(operator.call, writers, tables)
                records.append(listed.record)
                set_aside[line.name] = listed.set_aside
        export_set_aside(set_aside, results.staging)
        settings = {"runs": [line.newest_run.model_dump(mode="json") for line in inputs.job.lines]}
        warnings = inputs.warnings + listing_warnings(records)
        manifest = make_manifest("ingest", inputs, records, settings=settings, warnings=warnings)
        results.publish(manifest)
    return manifest
