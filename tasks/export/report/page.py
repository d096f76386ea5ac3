"""The report's page."""

from pathlib import Path
from typing import Any

from plotly.offline import get_plotlyjs

from relcore.decision.targets import ALARP_BANDS, REAL_RATES
from tasks.export.basis import background
from tasks.export.display import amount, failures
from tasks.export.doubts import by_line
from tasks.export.field.sheets import MOST_SHEETS
from tasks.export.findings import Findings
from tasks.export.pages import rows_of, templates
from tasks.export.programme import tiers
from tasks.export.reality_check import bias_in_words, reality_in_words
from tasks.export.report import charts, summary
from tasks.export.report.growth import MOST_REPEATED_LINES, growth_charts
from tasks.export.report.joints import joint_details
from tasks.export.verdict import verdict
from tasks.storage import result_tables as results
from tasks.storage.network import IngestedLine
from tasks.storage.records import NO_DECISION
from tasks.storage.result_files import AS_CSV, DIG_RESULTS, DIG_SHEETS, GEOJSON, KML, MANIFEST, WORKBOOK

_FILES = {
    "manifest": MANIFEST,
    "workbook": WORKBOOK,
    "shares": results.SHARES.parquet,
    "sheets": DIG_SHEETS,
    "dig_results": DIG_RESULTS,
    "geojson": GEOJSON,
    "kml": KML,
    "coming": results.COMING_CONDITIONS.csv,
    "intervals": results.INTERVALS.parquet,
    **{table.name: table.csv for table in AS_CSV},
}
"""The files that the page refers to."""

# How much of each table the page shows. These keep it to a few megabytes.
_TOP_JOINTS = 10
_TABLE_ROWS = 2000
_DIG_ROWS = MOST_SHEETS
_SEGMENT_ROWS = 500
_CHANGE_ROWS = 15
_TEXT_ROWS = 2000
_CHARTED = ["line", "joint", "rank", "distance_m", "annual_leak", "annual_burst", "target", "leak_target"]


def _risk(value: float) -> str:
    """A loss, or a number of deaths or failures."""
    return amount(value) if value >= 10 or value == 0 else failures(value)


def _by_urgency(findings: Findings) -> list[IngestedLine]:
    """The lines that have ranked joints, the most urgent first."""
    by_name = {line.name: line for line in findings.network.lines}
    return [by_name[name] for name in findings.corroded["line"].unique()]


def _line_charts(findings: Findings) -> dict[str, charts.ChartData]:
    lines = _by_urgency(findings)[: charts.MOST_LINES]
    joints = findings.corroded[_CHARTED].groupby("line", sort=False)
    years = findings.years.groupby("line")
    extents = findings.lines.set_index("line")
    return {
        line.name: charts.line_chart(
            line, joints.get_group(line.name), extents.loc[line.name], findings.units, len(lines)
        )
        | {"years": summary.years_chart(years.get_group(line.name), findings)}
        for line in lines
    }


def _repeated(findings: Findings) -> list[tuple[IngestedLine, charts.ChartData]]:
    """The most urgent lines with repeat runs, each with its charts of growth."""
    lines = [(line, line.growth) for line in _by_urgency(findings) if line.growth][:MOST_REPEATED_LINES]
    return [(line, growth_charts(line, growth, findings.units, len(lines))) for line, growth in lines]


def _changes(findings: Findings) -> list[Any]:
    """The most urgent changes of each kind."""
    changes = findings.changes
    return [] if changes is None else rows_of(changes.groupby("change", sort=False).head(_CHANGE_ROWS))


def _conditions(findings: Findings) -> list[Any]:
    """A row for each condition, with how many anomalies meet it, and the first deadline."""
    table = findings.conditions
    alike = table.groupby(["response", "citation", "condition"], sort=False)["dig"]
    table = table.assign(anomalies=alike.transform("size"), in_digs=alike.transform("count"))
    return rows_of(table[alike.cumcount() == 0].head(_DIG_ROWS))


def _intervals(findings: Findings) -> list[tuple[Any, list[Any], charts.ChartData]]:
    """The lines that are to be inspected first, each with its intervals and their chart."""
    lines = findings.lines.sort_values("years_to_inspection", kind="stable").head(MOST_REPEATED_LINES)
    tables = (findings.intervals[findings.intervals["line"] == name] for name in lines["line"])
    return [
        (line, rows_of(table), charts.interval_chart(table)) for line, table in zip(rows_of(lines), tables, strict=True)
    ]


def write_report(findings: Findings, path: Path) -> None:
    environment = templates(Path(__file__).parent, findings.units, findings.horizon)
    environment.filters |= {"bias": bias_in_words, "risk": _risk}
    years = summary.network_years(findings.years)
    manifest = findings.manifest
    joints = [(joint, findings.in_words(joint)) for joint in rows_of(findings.ranking.head(_TABLE_ROWS))]
    page = environment.get_template("page.html").render(
        findings=findings,
        job=findings.job,
        files=_FILES,
        verdict=verdict(findings),
        figures=summary.figures(findings),
        this_year=rows_of(findings.this_year.head(_DIG_ROWS)),
        segments=rows_of(findings.worst_segments.head(_SEGMENT_ROWS)),
        measure=findings.lines["risk_measure"].iloc[0],
        real_rates=REAL_RATES,
        band_names=ALARP_BANDS,
        tier_names=results.TIERS,
        years=rows_of(years),
        background=background(findings),
        tiers=tiers(findings),
        conditions=_conditions(findings),
        not_applied=rows_of(findings.rules_not_applied.head(_DIG_ROWS)),
        intervals=_intervals(findings),
        route=charts.route_chart(findings.routes, findings.digs) if findings.routes else None,
        lines=_line_charts(findings),
        line_rows=rows_of(findings.lines.sort_values("risk_rank").head(charts.MOST_LINES)),
        plan_charts=summary.plan_charts(findings, years),
        digs=rows_of(findings.digs.head(_DIG_ROWS)),
        decisions=rows_of(findings.decisions.head(_DIG_ROWS)),
        joints=joints,
        details=joint_details(findings, joints),
        top_joints=_TOP_JOINTS,
        changes=_changes(findings),
        reality=reality_in_words(findings),
        dig_checks=[(check, charts.unity_chart(check)) for check in manifest.dig_checks[:MOST_REPEATED_LINES]],
        repeated=_repeated(findings),
        assumptions=findings.assumptions[:_TEXT_ROWS],
        doubts=by_line(manifest.doubts[:_TEXT_ROWS]),
        deciding_doubts=sum(each.could_change != NO_DECISION for each in manifest.doubts),
        is_cut=max(len(findings.assumptions), len(manifest.doubts)) > _TEXT_ROWS,
        plotly=get_plotlyjs(),
    )
    path.write_bytes(page.encode())
