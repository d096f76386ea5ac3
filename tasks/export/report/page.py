"""The report's page."""

import functools
from pathlib import Path
from typing import Any, NamedTuple

from plotly.offline import get_plotlyjs

from tasks.export.assumptions import Assumption
from tasks.export.field.sheets import MOST_SHEETS
from tasks.export.findings import Findings
from tasks.export.pages import templates
from tasks.export.programme import tiers
from tasks.export.reality_check import bias_in_words, reality_in_words
from tasks.export.report.charts import (
    MOST_LINES,
    ChartData,
    interval_chart,
    line_chart,
    plan_charts,
    route_chart,
    unity_chart,
)
from tasks.export.report.growth import MOST_REPEATED_LINES, growth_charts
from tasks.export.report.joints import joint_details
from tasks.export.rows import rows_of
from tasks.export.verdict import background, basis, decision
from tasks.storage.records import LineGrowth
from tasks.storage.result_files import DIG_RESULTS, DIG_SHEETS, GEOJSON, KML, MANIFEST, WORKBOOK
from tasks.storage.result_tables import (
    CHANGES,
    COMING_CONDITIONS,
    CONDITIONS,
    DIGS,
    INTERVALS,
    MATCHES,
    RANKING,
    SHARES,
)

_HERE = Path(__file__).parent
_PLACE_OF_PLOTLY = "/* plotly.js */"
"""The library is put in last, for the template would copy its megabytes several times."""
_FILES = {
    "manifest": MANIFEST,
    "workbook": WORKBOOK,
    "shares": SHARES.parquet,
    "sheets": DIG_SHEETS,
    "dig_results": DIG_RESULTS,
    "geojson": GEOJSON,
    "kml": KML,
    "coming": COMING_CONDITIONS.csv,
    "intervals": INTERVALS.parquet,
    **{schema.name: schema.csv for schema in (RANKING, DIGS, CHANGES, MATCHES, CONDITIONS)},
}
"""The files that the page refers to."""

# How much of each table the page shows. These keep it to a few megabytes.
_TOP_JOINTS = 10
_TABLE_ROWS = 2000
_DIG_ROWS = MOST_SHEETS
_CHANGE_ROWS = 15
_TEXT_ROWS = 2000
_CHARTED = ["line", "joint", "rank", "distance_m", "annual_leak", "annual_burst", "target", "leak_target"]


class _ChartedLine(NamedTuple):
    name: str
    chart: ChartData


class _ComparedLine(NamedTuple):
    name: str
    growth: LineGrowth
    is_used: bool
    charts: ChartData


@functools.cache
def _plotly() -> bytes:
    return str(get_plotlyjs()).encode()


def _lines(findings: Findings) -> list[_ChartedLine]:
    """The most urgent first."""
    ranking, extents = findings.ranking[_CHARTED], findings.lines.set_index("line")
    by_name, joints = {line.name: line for line in findings.network.lines}, ranking.groupby("line", sort=False)
    names = ranking["line"].unique()[:MOST_LINES]
    return [
        _ChartedLine(
            name, line_chart(by_name[name], joints.get_group(name), extents.loc[name], findings.units, len(names))
        )
        for name in names
    ]


def _repeated(findings: Findings) -> list[_ComparedLine]:
    """The lines with repeat runs, the most urgent first."""
    by_name = {line.name: (line, line.growth) for line in findings.network.lines if line.growth}
    names = [name for name in findings.ranking["line"].unique() if name in by_name][:MOST_REPEATED_LINES]
    return [
        _ComparedLine(
            line.name,
            growth,
            findings.job.measures_growth(line.line),
            growth_charts(line, growth, findings.units, len(names)),
        )
        for line, growth in map(by_name.__getitem__, names)
    ]


def _changes(findings: Findings) -> list[Any]:
    """The most urgent of each kind."""
    changes = findings.changes
    return [] if changes is None else rows_of(changes.groupby("change", sort=False).head(_CHANGE_ROWS))


def _conditions(findings: Findings) -> list[Any]:
    """How many anomalies meet each, and the first deadline."""
    table = findings.conditions
    alike = table.groupby(["response", "citation", "condition"], sort=False)["dig"]
    table = table.assign(anomalies=alike.transform("size"), in_digs=alike.transform("count"))
    return rows_of(table[alike.cumcount() == 0].head(_DIG_ROWS))


def _intervals(findings: Findings) -> list[tuple[Any, list[Any], ChartData]]:
    """The lines that are to be inspected first."""
    lines = findings.lines.sort_values("years_to_inspection", kind="stable").head(MOST_REPEATED_LINES)
    tables = (findings.intervals[findings.intervals["line"] == name] for name in lines["line"])
    return [(line, rows_of(table), interval_chart(table)) for line, table in zip(rows_of(lines), tables, strict=True)]


def write_report(findings: Findings, assumptions: list[Assumption], path: Path) -> None:
    units, environment = findings.units, templates(_HERE, findings.units, findings.horizon)
    environment.filters["bias"] = bias_in_words
    warnings, top = findings.manifest.warnings, findings.ranking.head(_TABLE_ROWS)
    joints = list(zip(rows_of(top), findings.joints_in_words(_TABLE_ROWS), strict=True))
    page = environment.get_template("page.html").render(
        findings=findings,
        job=findings.job,
        files=_FILES,
        units=units,
        decision=decision(findings),
        background=background(findings),
        tiers=tiers(findings),
        conditions=_conditions(findings),
        not_applied=rows_of(findings.rules_not_applied.head(_DIG_ROWS)),
        intervals=_intervals(findings),
        route=route_chart(findings.routes, findings.digs) if findings.routes else None,
        basis=basis(findings),
        lines=_lines(findings),
        line_rows=rows_of(findings.lines.sort_values("years_to_target", kind="stable").head(MOST_LINES)),
        plan_charts=plan_charts(findings.digs, findings.lines),
        digs=rows_of(findings.digs.head(_DIG_ROWS)),
        joints=joints,
        details=joint_details(findings, joints),
        top_joints=_TOP_JOINTS,
        changes=_changes(findings),
        reality=reality_in_words(findings),
        back_tests=[growth for growth in findings.manifest.growth if growth.back_test][:MOST_LINES],
        dig_checks=[(check, unity_chart(check)) for check in findings.manifest.dig_checks[:MOST_REPEATED_LINES]],
        repeated=_repeated(findings),
        assumptions=assumptions[:_TEXT_ROWS],
        warnings=warnings[:_TEXT_ROWS],
        is_cut=max(len(assumptions), len(warnings)) > _TEXT_ROWS,
        plotly=_PLACE_OF_PLOTLY,
    )
    before, _, after = page.rpartition(_PLACE_OF_PLOTLY)  # No text of the user's comes after it.
    with path.open("wb") as file:
        file.writelines([before.encode(), _plotly(), after.encode()])
