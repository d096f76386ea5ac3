"""The command's part of the export: the files that sum up a run, and publishing them with the workers' tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tasks.assess.probabilities import BatchToSample, BatchToScreen
from tasks.assess.sensitivity import BatchToExplain
from tasks.common.threads import thread_map
from tasks.export.basis import method_in_words
from tasks.export.comparing.changes import changes_since, count_changes, last_assessed
from tasks.export.comparing.dig_ids import dig_ids
from tasks.export.comparing.pairing import LastResults
from tasks.export.doubts import all_doubts
from tasks.export.field.anomalies import BlankResults
from tasks.export.field.maps import write_maps
from tasks.export.field.sheets import DigSheets
from tasks.export.findings import Findings, JointInWords
from tasks.export.reality_check import check_reality
from tasks.export.report.page import write_report
from tasks.export.result_file import SLOW_FILE, ResultFile
from tasks.export.settings import resolved_settings
from tasks.export.tables import parquet_metadata, side_by_side, tables_to_write
from tasks.export.verdict import Verdict, verdict
from tasks.export.workbook import workbook_to_write
from tasks.growth.measure import LineToEstimate
from tasks.rank.conditions import BY_RULE
from tasks.rank.explanation import Explanation
from tasks.rank.ranking import Ranking
from tasks.rank.selection import Selection
from tasks.storage.csv_files import write_frame_as_csv, write_set_aside
from tasks.storage.manifest import FailedLine, Manifest, input_files, read_manifest
from tasks.storage.network import Network
from tasks.storage.parquet import in_parts, write_parquet
from tasks.storage.pieces import PiecesUsed
from tasks.storage.result_files import DIG_RESULTS, DIG_SHEETS, REPORT
from tasks.storage.result_tables import CHANGES, DIGS, LINES, OF_THE_NETWORK, RANKING, SET_ASIDE
from tasks.storage.results_folder import ResultsFolder
from tasks.storage.store import Store
from tasks.storage.tables import (
    DIG_IDS,
    DUE_ONLY_FOR,
    INTERIM_PRESSURES,
    PLANNED_DIGS,
    PLANNED_JOINTS,
    RANKED,
    SAFE_PRESSURES,
)

_MOST_URGENT = 20
"""Joints that the terminal and Prefect's pages may show."""


@dataclass(frozen=True)
class RunSummary:
    """What is said of a run once it is published."""

    manifest: Manifest
    verdict: Verdict
    method: str
    most_urgent: list[JointInWords]
    distance_unit: str
    has_several_lines: bool


def name_digs(network: Network, ranking: Ranking, planned: Store, last: dict[str, LastResults], store: Store) -> None:
    joints = ranking.table(["line", "joint"]).join(planned.table(PLANNED_JOINTS, ["dig"]))
    digs = planned.table(PLANNED_DIGS, ["dig", "line", "worst_joint"])
    store.put_columns(DIG_IDS, digs.assign(dig_id=dig_ids(network, digs, joints, last)))


def join_tables(ranking: Ranking, explanation: Explanation, planned: Store, pressures: Store, store: Store) -> Store:
    """Put the network's tables together in one store. Several steps have each written some of their columns."""
    parts = {
        RANKING.name: [
            (ranking.store, RANKED),
            (explanation.store, DUE_ONLY_FOR),
            (planned, PLANNED_JOINTS),
            (pressures, SAFE_PRESSURES),
        ],
        DIGS.name: [(planned, PLANNED_DIGS), (pressures, INTERIM_PRESSURES), (store, DIG_IDS)],
    }
    for schema in OF_THE_NETWORK:
        table = side_by_side(*(source.arrow(part) for source, part in parts.get(schema.name, [(planned, schema)])))
        store.put_table(schema, table.select(list(schema.columns)))
    return store


def gather_findings(
    network: Network,
    selection: Selection,
    ranked: Ranking,
    explanation: Explanation,
    store: Store,
    used: PiecesUsed,
    results: ResultsFolder,
    before: dict[str, LastResults],
) -> Findings:
    tables = {schema.name: store.table(schema) for schema in OF_THE_NETWORK}
    ranking = tables[RANKING.name]
    settings = resolved_settings(network.job, network.lines, tables[LINES.name]["plan_years"].min())
    listings = [line.listing for line in network.lines]
    last = read_manifest(results.path)
    changes = changes_since(before, network, ranking) if results.keeps_history and last.command == "run" else None
    manifest = Manifest(
        command="run",
        inputs=input_files(network.inputs, listings),
        settings=settings | {"verify": selection.verify.value},
        overrides=network.job.overrides,
        fingerprint=network.inputs.fingerprint(selection.verify),
        growth=[line.growth for line in network.lines if line.growth],
        carried=[line.carried for line in network.lines if line.carried],
        dig_checks=[check for line in network.lines for check in line.dig_checks],
        reality_check=check_reality(corroded) if len(corroded := ranking[ranking["method"] != BY_RULE]) else None,
        batches=used.counts(LineToEstimate, BatchToScreen, BatchToSample, BatchToExplain),
        failed_lines=[
            FailedLine(line=name, error=why, last_results=last_assessed(last, name))
            for name, why in network.failures.items()
        ],
        changes=None if changes is None else count_changes(last, changes),
        doubts=all_doubts(network, tables, selection.verify),
        listings=listings,
    )
    return Findings(network, selection, ranked, explanation, store, manifest, changes, *tables.values())


def files_to_write(findings: Findings, store: Store) -> list[ResultFile]:
    """The files that workers write. There are dig sheets and blank dig results only if a dig is planned."""
    tables = findings.store
    lines = findings.network.lines
    files: list[ResultFile] = [workbook_to_write(findings, store)]
    if len(findings.digs):
        made_by = f"relcore {findings.manifest.product_version} on {findings.manifest.created[:10]}"
        files += [
            DigSheets(store, DIG_SHEETS, 3 * SLOW_FILE, tables, lines, findings.units, findings.horizon, made_by),
            BlankResults(store, DIG_RESULTS, SLOW_FILE, tables, lines, findings.units),
        ]
    return [*files, *tables_to_write(findings.network, findings.ranked, findings.explanation, tables, store)]


def write_summaries(findings: Findings, folder: Path) -> RunSummary:
    """Stage the report, the maps, the changes and the rows that are set aside."""
    network = findings.network
    write_report(findings, folder / REPORT)
    write_maps(findings, folder)
    set_aside = [line.store_of(SET_ASIDE).arrow(SET_ASIDE) for line in network.lines if line.listing.set_aside]
    write_set_aside(set_aside, folder)
    if findings.changes is not None:
        write_parquet(CHANGES, in_parts(findings.changes), folder / CHANGES.parquet, metadata=parquet_metadata(network))
        write_frame_as_csv(findings.changes, folder / CHANGES.csv)
    return RunSummary(
        manifest=findings.manifest,
        verdict=verdict(findings),
        method=method_in_words(findings),
        most_urgent=[findings.in_words(joint) for joint in findings.ranking.head(_MOST_URGENT).itertuples()],
        distance_unit=findings.units.distance,
        has_several_lines=findings.has_several_lines,
    )


def publish(files: Sequence[ResultFile], manifest: Manifest, results: ResultsFolder) -> None:
    """Take the workers' files from the working folder, and replace the old results with all that is staged."""
    thread_map(lambda file: file.store.move_out(file.name, results.staging / file.name), files)
    results.publish(manifest)
