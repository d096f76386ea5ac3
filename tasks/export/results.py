"""The result files. docs/results.md describes them."""

import itertools
import json
import operator
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import pandas as pd
import pyarrow as pa

from tasks.aggregate.ranking import ROUGH_ERROR
from tasks.common.errors import counted, quoted
from tasks.common.memory import return_freed_memory
from tasks.common.threads import side_by_side
from tasks.common.verify import Verify
from tasks.export.assumptions import assumptions
from tasks.export.batch_tables import Findings
from tasks.export.changes import changes_in_brief, changes_since, last_assessed
from tasks.export.manifest import listing_warnings, make_manifest
from tasks.export.report.page import write_report
from tasks.export.settings import job_warnings, resolved_settings
from tasks.export.verdict import Outcome
from tasks.export.warnings import defects_with_growth, growth_warnings
from tasks.export.workbook import write_workbook
from tasks.growth.measure import MATCHES, WELDS
from tasks.ingest.newest_run import JOINTS
from tasks.ingest.runs import SET_ASIDE
from tasks.segment.batches import CURVES, SENSITIVITIES, SHARES, by_line
from tasks.storage.csv_files import write_csv, write_csv_parts
from tasks.storage.parquet import in_parts, write_parquet
from tasks.storage.result_tables import SCHEMAS
from tasks.storage.results_folder import ResultsFolder
from tasks.tools.ingest_only import export_set_aside


def _result_warnings(ranking: pd.DataFrame, verify: Verify) -> list[str]:
    cases = {
        "FORM did not converge on {}. Each is ranked as over target.": ~ranking["converged"],
        f"The sampling budget ran out with an error over {ROUGH_ERROR:.0%} on {{}}.": ranking["sampling_error"]
        > ROUGH_ERROR,
        "Too many defects and steps to sample left {} with FORM's figures.": (ranking["method"] == "form")
        & (verify == Verify.ALL),
    }
    return [text.format(counted(int(joints.sum()), "joint")) for text, joints in cases.items() if joints.any()]


def _outcome(findings: Findings, results: ResultsFolder) -> Outcome:
    network, tables = findings.network, findings.tables
    job, lines, records = network.job, network.lines, [each.record for each in network.lines]
    warnings = [f"Line {quoted(name)} is NOT ASSESSED: {why}" for name, why in network.failures.items()]
    warnings += _result_warnings(tables.ranking, findings.verify) + network.inputs.warnings
    warnings += job_warnings(job, lines) + growth_warnings(job, lines) + listing_warnings(records)
    changes = changes_since(results.path, network, tables.ranking) if results.keeps_history else None
    manifest = make_manifest(
        "run",
        network.inputs,
        records,
        settings=resolved_settings(job, lines) | {"verify": findings.verify.value},
        fingerprint=network.inputs.fingerprint(findings.verify),
        growth=[{"line": each.line.name} | each.growth for each in lines if each.growth],
        batches=findings.counts,
        failed_lines=[
            {"line": name, "error": why, "last_results": last_assessed(results.path, name)}
            for name, why in network.failures.items()
        ],
        changes=None if changes is None else changes_in_brief(results.path, changes),
        warnings=warnings,
    )
    return Outcome(tables, manifest, changes)


def _writers(findings: Findings, outcome: Outcome, folder: Path) -> list[Callable[[], object]]:
    """One for each file, the slowest first."""
    failed = {"relcore_lines_not_assessed": json.dumps(outcome.failed_lines)} if outcome.failed_lines else {}
    job, lines = findings.network.job, findings.network.lines
    assumed, repeated = assumptions(job, lines, outcome.units), [each.store for each in lines if each.growth]
    tables = vars(findings.tables) | {"lines": outcome.all_lines()}
    tables |= {} if outcome.changes is None else {"changes": outcome.changes}

    def parquet(name: str, parts: Iterable[pa.Table]) -> Callable[[], None]:
        first = [SCHEMAS[name].empty_table()] if name in SCHEMAS else []
        return partial(write_parquet, itertools.chain(first, parts), folder / f"{name}.parquet", metadata=failed)

    of_repeats = [
        partial(write_csv_parts, lambda: (each.arrow(MATCHES) for each in repeated), folder / "matches.csv"),
        parquet("matches", (each.arrow(MATCHES) for each in repeated)),
        parquet("welds", (each.arrow(WELDS) for each in repeated)),
    ]
    return [
        partial(write_workbook, outcome, assumed, folder / "ranking.xlsx"),
        *(parquet(name, findings.parts(name)) for name in (CURVES, SHARES, SENSITIVITIES)),
        partial(write_report, outcome, assumed, findings, folder),
        parquet("defects", (defects_with_growth(job, each) for each in lines)),
        parquet("joints", (each.store.arrow(JOINTS) for each in lines)),
        partial(
            export_set_aside,
            {each.line.name: each.store.table(SET_ASIDE) for each in lines if each.record["set_aside"]},
            folder,
        ),
        *(of_repeats if repeated else ()),
        *(
            partial(write_csv, tables[name], folder / f"{name}.csv")
            for name in ("ranking", "digs", "changes")
            if name in tables
        ),
        *(parquet(name, in_parts(table)) for name, table in tables.items()),
    ]


def _remove_old_batches(findings: Findings) -> None:
    in_use = by_line([*findings.screened, *findings.sampled, *findings.explained])
    for line in findings.network.lines:
        line.store.keep_only([*line.files, *(name for batch in in_use[line.store] for name in batch.files)])


def export_results(findings: Findings, results: ResultsFolder) -> Outcome:
    """Write every file, and publish them together."""
    outcome = _outcome(findings, results)
    return_freed_memory()
    side_by_side(operator.call, _writers(findings, outcome, results.staging))
    results.publish(outcome.manifest)
    _remove_old_batches(findings)
    return outcome
