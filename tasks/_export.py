"""The result files. docs/results.md describes them."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tasks._assess import CURVES, SENSITIVITIES, SHARES
from tasks._assumptions import assumptions
from tasks._batches import Batch
from tasks._columns import SCHEMAS
from tasks._csv import write_csv
from tasks._errors import counted
from tasks._export_listings import export_listings
from tasks._ingest import Ingested
from tasks._job.schema import Job
from tasks._manifest import job_warnings, listing_warnings, make_manifest, resolved_settings
from tasks._plan import Tables
from tasks._publish import ResultsFolder
from tasks._ranking import ROUGH_ERROR
from tasks._report.page import write_report
from tasks._store import to_arrow, write_parquet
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


def _write_parts(parts: Iterable[pa.Table], folder: Path, name: str) -> None:
    write_parquet(itertools.chain([SCHEMAS[name].empty_table()], parts), folder / f"{name}.parquet")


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
    outcome = Outcome(tables, make_manifest("run", job, lines, settings=settings, warnings=warnings))

    export_listings(lines, folder)
    for name in (CURVES, SHARES):
        _write_parts(_best_of(findings, name), folder, name)
    _write_parts((each.store.arrow(each.file(SENSITIVITIES)) for each in findings.explained), folder, SENSITIVITIES)
    for name, table in vars(tables).items():
        write_parquet([to_arrow(table)], folder / f"{name}.parquet")
    write_csv(tables.ranking, folder / "ranking.csv")
    write_csv(tables.digs, folder / "digs.csv")
    assumed = assumptions(job, outcome.units)
    write_workbook(outcome, assumed, folder / "ranking.xlsx")
    write_report(outcome, assumed, lines, folder)
    results.publish(outcome.manifest)
    results.work.keep_only({each.store.root.name for each in lines})
    return outcome
