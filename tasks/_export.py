"""The result files. docs/results.md describes them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from tasks._assess import CURVES, SENSITIVITIES, SHARES
from tasks._assumptions import assumptions
from tasks._batches import Batch
from tasks._columns import SCHEMAS
from tasks._csv import write_csv
from tasks._errors import InputError, counted
from tasks._ingest import DEFECTS, JOINTS, SET_ASIDE, Ingested, ingest_line
from tasks._job.schema import Job
from tasks._manifest import job_warnings, listing_warnings, make_manifest, resolved_settings
from tasks._plan import Tables
from tasks._publish import FORMAT_VERSION, ResultsFolder, read_manifest, results_folder
from tasks._ranking import ROUGH_ERROR
from tasks._report.page import write_report
from tasks._store import parquet_options, to_arrow
from tasks._summary import Outcome
from tasks._verify import Verify
from tasks._workbook import write_workbook


@dataclass(frozen=True)
class Findings:
    """All that the steps have made."""

    job: Job
    verify: Verify
    lines: list[Ingested]
    screened: list[Batch]
    sampled: list[Batch]
    explained: list[Batch]
    tables: Tables


def _write_parquet(parts: Iterable[pa.Table], path: Path) -> None:
    """One part at a time, so that the whole is never in memory."""
    parts = iter(parts)
    first = SCHEMAS[path.stem].empty_table() if path.stem in SCHEMAS else next(parts)
    schema = first.schema.with_metadata({"relcore_format_version": str(FORMAT_VERSION)})
    with pq.ParquetWriter(path, schema, **parquet_options(schema)) as writer:
        if len(first):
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
        manifest = make_manifest("ingest", lines, settings=settings, warnings=listing_warnings(lines))
        results.publish(manifest)
        results.work.keep_only(())
    return manifest


def _best_of(findings: Findings, name: str) -> Iterator[pa.Table]:
    """Each batch's table, with the rows of its sampled joints in place of FORM's."""
    for batch in findings.screened:
        table, ((start, stop),) = batch.store.arrow(batch.file(name)), batch.ranges
        within = [each for each in findings.sampled if each.store == batch.store and each.overlaps(start, stop)]
        if within:
            sampled = pa.concat_tables(each.store.arrow(each.file(name)) for each in within)
            replaced = pc.is_in(table["joint_index"], sampled["joint_index"])
            sampled = sampled.filter(pc.is_in(sampled["joint_index"], table["joint_index"]))
            table = pa.concat_tables([table.filter(pc.invert(replaced)), sampled]).sort_by("joint_index")
        yield table


def _result_warnings(ranking: pd.DataFrame, verify: Verify) -> list[str]:
    cases = {
        "FORM did not converge on {}. Each is ranked as over target.": ~ranking["converged"],
        f"The sampling budget ran out with an error over {ROUGH_ERROR:.0%} on {{}}.": ranking["sampling_error"]
        > ROUGH_ERROR,
        "Too many defects and steps to sample left {} with FORM's figures.": (ranking["method"] == "form")
        & (verify == Verify.ALL),
    }
    return [text.format(counted(int(joints.sum()), "joint")) for text, joints in cases.items() if joints.any()]


def export_results(findings: Findings, results: ResultsFolder) -> Outcome:
    """Write every file, and publish them together."""
    job, lines, tables, folder = findings.job, findings.lines, findings.tables, results.staging
    warnings = _result_warnings(tables.ranking, findings.verify) + job_warnings(job) + listing_warnings(lines)
    settings = resolved_settings(job, lines) | {"verify": findings.verify.value}
    outcome = Outcome(tables, make_manifest("run", lines, settings=settings, warnings=warnings))

    _export_listings(lines, folder)
    for name in (CURVES, SHARES):
        _write_parquet(_best_of(findings, name), folder / f"{name}.parquet")
    _write_parquet(
        (each.store.arrow(each.file(SENSITIVITIES)) for each in findings.explained), folder / f"{SENSITIVITIES}.parquet"
    )
    for name, table in vars(tables).items():
        _write_parquet([to_arrow(table)], folder / f"{name}.parquet")
    write_csv(tables.ranking, folder / "ranking.csv")
    write_csv(tables.digs, folder / "digs.csv")
    assumed = assumptions(job, outcome.units)
    write_workbook(outcome, assumed, folder / "ranking.xlsx")
    write_report(outcome, assumed, lines, folder)
    results.publish(outcome.manifest)
    results.work.keep_only({each.store.root.name for each in lines})
    return outcome
