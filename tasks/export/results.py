"""The command's part of the export: the files that sum up a run, and publishing them with the workers' tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tasks.common.threads import thread_map
from tasks.export.changes import changes_since, count_changes, last_assessed
from tasks.export.field.anomalies import BlankResults
from tasks.export.field.maps import write_maps
from tasks.export.field.plan import FieldPlan
from tasks.export.field.sheets import DigSheets
from tasks.export.findings import Findings, JointInWords
from tasks.export.reality_check import check_reality
from tasks.export.report.page import write_report
from tasks.export.result_file import SLOW_FILE, ResultFile
from tasks.export.settings import resolved_settings
from tasks.export.tables import parquet_metadata
from tasks.export.verdict import basis, verdict
from tasks.export.warnings import all_warnings
from tasks.storage.batches import Aggregated, Assessed, by_line
from tasks.storage.csv_files import write_frame_as_csv
from tasks.storage.manifest import FailedLine, Manifest, input_files, read_manifest
from tasks.storage.network import Network
from tasks.storage.parquet import in_parts, write_parquet
from tasks.storage.result_files import DIG_RESULTS, DIG_SHEETS, REPORT
from tasks.storage.result_tables import (
    CHANGES,
    COMING_CONDITIONS,
    CONDITIONS,
    DIGS,
    INTERVALS,
    LINES,
    RANKING,
    RULES_NOT_APPLIED,
    SEGMENTS,
    SET_ASIDE,
)
from tasks.storage.results_folder import ResultsFolder
from tasks.storage.set_aside import write_set_aside
from tasks.storage.store import Store

_MOST_URGENT = 20
"""Joints that the terminal and Prefect's pages may show."""


@dataclass(frozen=True)
class Outcome:
    """What is said of a run once it is published."""

    manifest: Manifest
    verdict: list[str]
    """A headline, and the sentences that go with it."""
    basis: str
    most_urgent: list[JointInWords]
    distance_unit: str
    has_several_lines: bool


def gather_findings(network: Network, assessed: Assessed, aggregated: Aggregated, results: ResultsFolder) -> Findings:
    schemas = RANKING, DIGS, SEGMENTS, LINES, CONDITIONS, COMING_CONDITIONS, RULES_NOT_APPLIED, INTERVALS
    tables = {schema.name: aggregated.store.table(schema) for schema in schemas}
    ranking, settings = tables[RANKING.name], resolved_settings(network.job, network.lines)
    settings["plan"] = network.job.plan.model_dump(mode="json") | {"years": tables[LINES.name]["plan_years"].min()}
    listings, last = [line.listing for line in network.lines], read_manifest(results.path)
    changes = changes_since(results.path, last, network, ranking) if results.keeps_history else None
    manifest = Manifest(
        command="run",
        inputs=input_files(network.inputs, listings),
        settings=settings | {"verify": assessed.verify.value},
        fingerprint=network.inputs.fingerprint(assessed.verify),
        growth=[line.growth for line in network.lines if line.growth],
        dig_checks=[check for line in network.lines for check in line.dig_checks],
        reality_check=check_reality(ranking) if len(ranking) else None,
        batches=network.counts + assessed.counts + aggregated.counts,
        failed_lines=[
            FailedLine(line=name, error=why, last_results=last_assessed(last, name))
            for name, why in network.failures.items()
        ],
        changes=None if changes is None else count_changes(last, changes),
        warnings=all_warnings(network, tables, assessed.verify),
        listings=listings,
    )
    return Findings(network, assessed, aggregated, manifest, changes, *tables.values())


def files_for_the_field(findings: Findings, store: Store) -> list[ResultFile]:
    """The dig sheets and the blank table of dig results, if any dig is planned."""
    if not len(findings.digs):
        return []
    lines = findings.network.lines
    manifest = findings.manifest
    plan = FieldPlan(
        findings.aggregated.store, lines, findings.units, findings.horizon, manifest.product_version, manifest.created
    )
    return [DigSheets(store, DIG_SHEETS, 3 * SLOW_FILE, plan), BlankResults(store, DIG_RESULTS, SLOW_FILE, plan)]


def write_summaries(findings: Findings, folder: Path) -> Outcome:
    """Stage the report, the maps, the changes and the rows that are set aside."""
    network = findings.network
    write_report(findings, findings.assumptions, folder / REPORT)
    write_maps(findings, folder)
    write_set_aside([line.store.arrow(SET_ASIDE) for line in network.lines if line.listing.set_aside], folder)
    if findings.changes is not None:
        write_parquet(CHANGES, in_parts(findings.changes), folder / CHANGES.parquet, metadata=parquet_metadata(network))
        write_frame_as_csv(findings.changes, folder / CHANGES.csv)
    return Outcome(
        manifest=findings.manifest,
        verdict=verdict(findings),
        basis=basis(findings),
        most_urgent=findings.joints_in_words(_MOST_URGENT),
        distance_unit=findings.units.distance,
        has_several_lines=findings.has_several_lines,
    )


def publish(files: Sequence[ResultFile], manifest: Manifest, results: ResultsFolder) -> None:
    """Take the workers' files from the working folder, and replace the old results with all that is staged."""
    thread_map(lambda file: file.store.move_out(file.name, results.staging / file.name), files)
    results.publish(manifest)


def remove_old_batches(network: Network, assessed: Assessed, aggregated: Aggregated) -> None:
    in_use = by_line([*assessed.screened, *assessed.sampled, *aggregated.explained, *aggregated.waiting])
    for line, unseen in zip(network.lines, aggregated.unseen, strict=True):
        line.store.keep_only(
            [*line.files, *unseen.files, *(name for batch in in_use[line.store] for name in batch.files)]
        )
