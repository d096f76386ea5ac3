"""The result files that come straight from the listings. They are all that `relcore ingest` writes."""

from pathlib import Path
from typing import Any

import pandas as pd

from tasks._arrivals import find_inputs
from tasks._csv import write_csv
from tasks._errors import InputError
from tasks._ingest import DEFECTS, JOINTS, SET_ASIDE, Ingested
from tasks._job.schema import Job
from tasks._manifest import listing_warnings, make_manifest
from tasks._network import ingest_network
from tasks._parquet import write_parquet
from tasks._publish import read_manifest, results_folder


def export_set_aside(lines: list[Ingested], folder: Path) -> None:
    set_aside = pd.concat(each.store.table(SET_ASIDE).assign(line=each.line.name) for each in lines)
    if len(set_aside):
        write_csv(set_aside[["line", "source_row", "reason"]], folder / "set-aside.csv")


def ingest_only(job: Job, out: Path) -> dict[str, Any]:
    """Read the listings, and publish their defects and joints. Gives the manifest."""
    inputs = find_inputs(job)
    with results_folder(out, inputs.job.listings()) as results:
        if (read_manifest(out) or {}).get("command") == "run":
            raise InputError(
                f"{out} holds the results of a run, which these files would not match. Choose another --out."
            )
        network = ingest_network(inputs, results.work, to_assess=False)
        lines = network.lines
        for name in (DEFECTS, JOINTS):
            write_parquet((each.store.arrow(name) for each in lines), results.staging / name)
        export_set_aside(lines, results.staging)
        settings = {"runs": [each.line.newest_run.model_dump(mode="json") for each in lines]}
        manifest = make_manifest(
            "ingest", network, settings=settings, warnings=inputs.warnings + listing_warnings(lines)
        )
        results.publish(manifest)
        results.work.keep_only(())
    return manifest
