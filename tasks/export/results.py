"""The command's part of the export: the files that sum up a run, and publishing them with the workers' tables."""

from collections.abc import Sequence
from dataclasses import dataclass

from tasks.common.threads import thread_map
from tasks.export.assumptions import assumptions
from tasks.export.changes import changes_since, count_changes, last_assessed
from tasks.export.findings import Findings, JointInWords
from tasks.export.reality_check import check_reality
from tasks.export.report.page import write_report
from tasks.export.settings import resolved_settings
from tasks.export.tables import FileToWrite, parquet_metadata
from tasks.export.verdict import basis, verdict
from tasks.export.warnings import all_warnings
from tasks.export.workbook import write_workbook
from tasks.storage.batches import Aggregated, Assessed, by_line
from tasks.storage.csv_files import write_frame_as_csv
from tasks.storage.manifest import FailedLine, Manifest, input_files, read_manifest
from tasks.storage.network import Network
from tasks.storage.parquet import in_parts, write_parquet
from tasks.storage.result_files import REPORT, WORKBOOK
from tasks.storage.result_tables import CHANGES, DIGS, LINES, RANKING, SEGMENTS, SET_ASIDE
from tasks.storage.results_folder import ResultsFolder
from tasks.storage.set_aside import write_set_aside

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


def _findings(network: Network, assessed: Assessed, aggregated: Aggregated, results: ResultsFolder) -> Findings:
    ranking, digs, segments, lines = map(aggregated.store.table, (RANKING, DIGS, SEGMENTS, LINES))
    listings, last = [line.listing for line in network.lines], read_manifest(results.path)
    changes = changes_since(results.path, last, network, ranking) if results.keeps_history else None
    manifest = Manifest(
        command="run",
        inputs=input_files(network.inputs, listings),
        settings=resolved_settings(network.job, network.lines) | {"verify": assessed.verify.value},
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
        warnings=all_warnings(network, ranking, assessed.verify),
        listings=listings,
    )
    return Findings(network, assessed, aggregated, ranking, digs, segments, lines, changes, manifest)


def write_summaries(network: Network, assessed: Assessed, aggregated: Aggregated, results: ResultsFolder) -> Outcome:
    """Stage the workbook, the report, the changes and the rows that are set aside."""
    findings, folder = _findings(network, assessed, aggregated, results), results.staging
    assumed = assumptions(network.job, network.lines, findings.units)
    write_report(findings, assumed, folder / REPORT)
    write_workbook(findings, assumed, folder / WORKBOOK)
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


def publish(files: Sequence[FileToWrite], manifest: Manifest, results: ResultsFolder) -> None:
    """Take the workers' files from the working folder, and replace the old results with all that is staged."""
    thread_map(lambda file: file.store.move_out(file.name, results.staging / file.name), files)
    results.publish(manifest)


def remove_old_batches(network: Network, assessed: Assessed, aggregated: Aggregated) -> None:
    in_use = by_line([*assessed.screened, *assessed.sampled, *aggregated.explained])
    for line in network.lines:
        line.store.keep_only([*line.files, *(name for batch in in_use[line.store] for name in batch.files)])
