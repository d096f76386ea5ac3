"""The workbook's sheets, and how much of each table they hold."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from tasks.export.assumptions import Assumption
from tasks.export.findings import Findings
from tasks.export.result_file import SLOW_FILE
from tasks.export.verdict import basis, verdict
from tasks.export.xlsx import StoredSheet, WorkbookToWrite
from tasks.storage.result_files import MANIFEST, WORKBOOK
from tasks.storage.result_tables import CHANGES, CONDITIONS, DIG_REASONS, DIGS, INTERVALS, LINES, RANKING, SEGMENTS
from tasks.storage.schema import TEXT, Schema
from tasks.storage.store import Store

MOST_ROWS = 10_000
"""The limit on a sheet that is in order of urgency, and is whole in a CSV file. Nobody reads further."""
_EXCEL_ROWS = 1_048_573
"""Excel's limit, less the heading and the two rows that say that a sheet is cut short."""


class _SheetRows(NamedTuple):
    schema: Schema
    rows: pd.DataFrame
    most_rows: int = _EXCEL_ROWS
    whole_file: str = MANIFEST
    """Where to find the rows that do not fit."""


def _most_urgent(schema: Schema, rows: pd.DataFrame) -> _SheetRows:
    return _SheetRows(schema, rows, MOST_ROWS, schema.csv)


def _texts(name: str, headings: Sequence[str], rows: Sequence) -> _SheetRows:
    return _SheetRows(Schema(name, dict.fromkeys(headings, TEXT)), pd.DataFrame(rows, columns=headings, dtype="str"))


def _notice(name: str, table: _SheetRows) -> str:
    if len(table.rows) <= table.most_rows:
        return ""
    shown = f"the first {table.most_rows:,} of {len(table.rows):,} rows"
    return f"The sheet {name} has only {shown}. {table.whole_file} has them all."


def workbook_to_write(findings: Findings, store: Store) -> WorkbookToWrite:
    """Store each sheet's rows for a worker. One that is cut short says so at its end, and among the warnings."""
    tables = {
        "Ranking": _most_urgent(RANKING, findings.ranking),
        "Dig plan": _most_urgent(DIGS, findings.digs),
        "Dig reasons": _most_urgent(DIG_REASONS, findings.dig_reasons),
        "Conditions": _most_urgent(CONDITIONS, findings.conditions),
        "Intervals": _SheetRows(INTERVALS, findings.intervals, whole_file=INTERVALS.parquet),
        "Segments": _SheetRows(SEGMENTS, findings.segments, whole_file=SEGMENTS.parquet),
        "Lines": _SheetRows(LINES, findings.all_lines, whole_file=LINES.parquet),
        **({} if findings.changes is None else {"Changes": _most_urgent(CHANGES, findings.changes)}),
        "Assumptions": _texts("assumptions", Assumption._fields, findings.assumptions),
    }
    cuts = [notice for name, table in tables.items() if (notice := _notice(name, table))]
    about = [("Verdict", sentence) for sentence in (*verdict(findings), basis(findings))]
    about += [(name, column.meaning) for name, column in RANKING.columns.items()]
    tables["Warnings"] = _texts("warnings", ["warning"], findings.manifest.warnings + cuts)
    tables["About"] = _texts("about", ["topic", "meaning"], about)
    sheets = []
    for name, table in tables.items():
        sheets.append(sheet := StoredSheet(name, table.schema.within("sheet"), _notice(name, table)))
        store.put_table(sheet.rows, table.rows.head(table.most_rows))
    return WorkbookToWrite(store, WORKBOOK, 4 * SLOW_FILE, sheets, findings.units)
