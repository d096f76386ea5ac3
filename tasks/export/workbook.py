"""The workbook's sheets, and how much of each table they hold."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from tasks.export.assumptions import Assumption
from tasks.export.basis import background
from tasks.export.doubts import by_line
from tasks.export.findings import Findings
from tasks.export.programme import this_year_in_words
from tasks.export.reality_check import reality_in_words
from tasks.export.result_file import SLOW_FILE
from tasks.export.verdict import verdict
from tasks.export.xlsx import StoredSheet, WorkbookToWrite
from tasks.storage.result_files import MANIFEST, WORKBOOK
from tasks.storage.result_tables import (
    CHANGES,
    CONDITIONS,
    DECISIONS,
    DIG_REASONS,
    DIGS,
    INTERVALS,
    LINES,
    RANKING,
    SEGMENTS,
    YEARS,
)
from tasks.storage.schema import TEXT, Schema
from tasks.storage.store import Store

MOST_ROWS = 10_000
"""The limit on a sheet that is in order of urgency, and is whole in a CSV file. Nobody reads further."""
_EXCEL_ROWS = 1_048_573
"""Excel's limit, less the heading and the two rows that say that a sheet is cut short."""

# The few columns that a manager needs. Programs that read the first sheet rely on the last three of a joint's.
_OF_A_JOINT = (
    "rank line joint tier planned_by distance_m annual_leak annual_burst alarp_band years_to_target",
    "decision target governing_row method",
)
_OF_A_DIG = "dig dig_id line joints tier reason citation due_date planned_by is_late cost start_m length_m"
_OF_A_SEGMENT = (
    "risk_rank line segment start_m end_m alarp_band band_until digs cost annual_leak annual_burst risk risk_measure",
    "last_year_starts risk_without_plan risk_with_plan",
)


class _SheetRows(NamedTuple):
    schema: Schema
    rows: pd.DataFrame
    most_rows: int = _EXCEL_ROWS
    whole_file: str = MANIFEST
    """Where to find the rows that do not fit."""
    footer: str = ""


def _most_urgent(schema: Schema, rows: pd.DataFrame) -> _SheetRows:
    return _SheetRows(schema, rows, MOST_ROWS, schema.csv)


def _in_brief(schema: Schema, rows: pd.DataFrame, *names: str) -> _SheetRows:
    columns = schema.only(*names)
    return _SheetRows(Schema(f"brief-{schema.name}", columns), rows[list(columns)], MOST_ROWS, schema.csv)


def _texts(name: str, headings: Sequence[str], rows: Sequence) -> _SheetRows:
    return _SheetRows(Schema(name, dict.fromkeys(headings, TEXT)), pd.DataFrame(rows, columns=headings, dtype="str"))


def _notice(name: str, table: _SheetRows) -> str:
    if len(table.rows) <= table.most_rows:
        return ""
    shown = f"the first {table.most_rows:,} of {len(table.rows):,} rows"
    return f"The sheet {name} has only {shown}. {table.whole_file} has them all."


def workbook_to_write(findings: Findings, store: Store) -> WorkbookToWrite:
    """Store each sheet's rows for a worker. One that is cut short says so at its end, and among the warnings."""
    said = verdict(findings)
    answers = [("Now", said.headline), *((topic, each) for topic, texts in said.answers.items() for each in texts)]
    answers += [("Background", sentence) for sentence in (*background(findings), *reality_in_words(findings))]
    tables = {
        "Ranking": _in_brief(RANKING, findings.ranking, *_OF_A_JOINT),
        "Verdict": _texts("verdict", ["topic", "answer"], answers),
        "This year": _in_brief(DIGS, findings.this_year, _OF_A_DIG)._replace(footer=this_year_in_words(findings)),
        "Worst segments": _in_brief(SEGMENTS, findings.worst_segments, *_OF_A_SEGMENT),
        "Years": _SheetRows(YEARS, findings.years, whole_file=YEARS.csv),
        "Dig plan": _most_urgent(DIGS, findings.digs),
        "Dig reasons": _most_urgent(DIG_REASONS, findings.dig_reasons),
        **({"Decisions": _most_urgent(DECISIONS, findings.decisions)} if len(findings.decisions) else {}),
        "Conditions": _most_urgent(CONDITIONS, findings.conditions),
        "Intervals": _SheetRows(INTERVALS, findings.intervals, whole_file=INTERVALS.parquet),
        "Segments": _SheetRows(SEGMENTS, findings.segments, whole_file=SEGMENTS.csv),
        "Lines": _SheetRows(LINES, findings.all_lines, whole_file=LINES.csv),
        "Ranking in full": _most_urgent(RANKING, findings.ranking),
        **({} if findings.changes is None else {"Changes": _most_urgent(CHANGES, findings.changes)}),
        "Assumptions": _texts("assumptions", Assumption._fields, findings.assumptions),
    }
    cuts = [notice for name, table in tables.items() if (notice := _notice(name, table))]
    about = [(name, column.meaning) for name, column in RANKING.columns.items()]
    doubts = [(each.in_full, each.could_change) for own in by_line(findings.manifest.doubts).values() for each in own]
    tables["Warnings"] = _texts("warnings", ["warning", "could_change"], [*doubts, *((cut, "") for cut in cuts)])
    tables["About"] = _texts("about", ["topic", "meaning"], about)
    sheets = []
    for name, table in tables.items():
        sheets.append(
            sheet := StoredSheet(name, table.schema.within("sheet"), f"{table.footer} {_notice(name, table)}".strip())
        )
        store.put_table(sheet.rows, table.rows.head(table.most_rows))
    return WorkbookToWrite(store, WORKBOOK, 4 * SLOW_FILE, sheets, findings.units)
