"""The result files. docs/results.md describes them."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from tasks._assess import curves_file
from tasks._batches import Batch
from tasks._errors import InputError
from tasks._ingest import DEFECTS, JOINTS, SET_ASIDE, Ingested, ingest_line
from tasks._job.schema import Job
from tasks._manifest import job_warnings, listing_warnings, resolved_settings, write_manifest
from tasks._publish import FORMAT_VERSION, ResultsFolder, read_manifest, results_folder
from tasks._ranking import Ranked
from tasks._spreadsheets import write_csv, write_workbook
from tasks._store import parquet_options, to_arrow

_CURVES = pa.schema(
    [("line", pa.string()), ("joint", pa.string())]
    + [(name, pa.float64()) for name in ("year", "p_leak", "p_burst", "annual_leak", "annual_burst")]
    + [("method", pa.string())]
)


def _write_parquet(parts: Iterable[pa.Table], path: Path, schema: pa.Schema | None = None) -> None:
    """One part at a time, so that the whole is never in memory."""
    parts = iter(parts)
    first = schema.empty_table() if schema else next(parts)
    schema = first.schema.with_metadata({"relcore_format_version": str(FORMAT_VERSION)})
    with pq.ParquetWriter(path, schema, **parquet_options(schema)) as writer:
        writer.write_table(first)
        del first
        for part in parts:
            writer.write_table(part.select(schema.names))


def _export_listings(lines: list[Ingested], folder: Path) -> None:
    for name in (DEFECTS, JOINTS):
        _write_parquet((each.store.arrow(name) for each in lines), folder / name)
    set_aside = pd.concat(each.store.table(SET_ASIDE).assign(line=each.line.name) for each in lines)
    if len(set_aside):
        write_csv(set_aside[["line", "source_row", "reason"]], folder / "set-aside.csv")


def ingest_only(job: Job, out: Path) -> dict[str, Any]:
    """Read the listings, and publish their defects and joints. Gives the manifest."""
    with results_folder(out, job.listings()) as results:
        if (read_manifest(out) or {}).get("command") == "run":
            raise InputError(
                f"{out} holds the results of a run, which these files would not match. Choose another --out."
            )
        lines = [ingest_line(job, line, results.work, to_assess=False) for line in job.lines]
        _export_listings(lines, results.staging)
        settings = {"runs": [line.newest_run.model_dump(mode="json") for line in job.lines]}
        manifest = write_manifest(results.staging, "ingest", lines, settings=settings, warnings=listing_warnings(lines))
        results.publish()
        results.work.keep_only(())
    return manifest


def export_results(
    job: Job, lines: list[Ingested], batches: list[Batch], ranked: Ranked, results: ResultsFolder
) -> dict[str, Any]:
    """Write every file and publish them together. Gives the manifest."""
    folder, ranking = results.staging, ranked.ranking
    warnings = job_warnings(job) + listing_warnings(lines)
    if unconverged := int((~ranking["converged"]).sum()):
        warnings.append(f"FORM did not converge on {unconverged:,} joints. They are ranked as over their targets.")
    _export_listings(lines, folder)
    _write_parquet((each.store.arrow(curves_file(each)) for each in batches), folder / "curves.parquet", _CURVES)
    for name, table in vars(ranked).items():
        _write_parquet([to_arrow(table)], folder / f"{name}.parquet")
    write_csv(ranking, folder / "ranking.csv")
    write_workbook(
        vars(ranked) | {"warnings": pd.DataFrame({"warning": warnings}, dtype="str")}, folder / "ranking.xlsx"
    )
    manifest = write_manifest(folder, "run", lines, settings=resolved_settings(job, lines), warnings=warnings)
    results.publish()
    results.work.keep_only({each.store.root.name for each in lines})
    return manifest
