"""The report's page."""

from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd
from plotly.offline import get_plotlyjs

from tasks.common.errors import counted, printable
from tasks.export import display
from tasks.export.assumptions import Assumption
from tasks.export.findings import Findings, JointInWords
from tasks.export.reality_check import bias_in_words, reality_in_words
from tasks.export.report.charts import MOST_LINES, ChartData, joint_charts, line_chart, plan_charts, unity_chart
from tasks.export.report.growth import MOST_REPEATED_LINES, growth_charts
from tasks.export.verdict import basis, verdict
from tasks.storage.records import LineGrowth
from tasks.storage.result_files import MANIFEST, WORKBOOK
from tasks.storage.result_tables import CHANGES, DIGS, MATCHES, RANKING, SENSITIVITIES, SHARES
from tasks.storage.tables import BATCH_CURVES, BATCH_SHARES

_HERE = Path(__file__).parent
_FILES = {
    "manifest": MANIFEST,
    "workbook": WORKBOOK,
    "shares": SHARES.parquet,
    **{schema.name: schema.csv for schema in (RANKING, DIGS, CHANGES, MATCHES)},
}
"""The files that the page refers to."""

# How much of each table the page shows. These keep it to a few megabytes.
_TOP_JOINTS = 10
_TABLE_ROWS = 2000
_DIG_ROWS = 300
_DEFECT_ROWS = 6
_CHANGE_ROWS = 15
_TEXT_ROWS, _LONGEST_TEXT = 2000, 600
_LEAST_ALPHA = 0.05
"""A variable with a smaller α gives under 1% of the variance."""
_CHARTED = ["line", "joint", "rank", "distance_m", "annual_leak", "annual_burst", "target", "leak_target"]


class _TopJoint(NamedTuple):
    joint: Any
    """Its row of the ranking."""
    words: JointInWords
    charts: ChartData
    defects: list
    more_defects: int
    variables: list


class _ChartedLine(NamedTuple):
    name: str
    chart: ChartData


class _ComparedLine(NamedTuple):
    name: str
    growth: LineGrowth
    is_used: bool
    charts: ChartData


def _top_joint(findings: Findings, place: int, joint: Any, words: JointInWords) -> _TopJoint:
    """Its variables are shown at the end of its deciding year, as its defects are."""
    curves, shares, sensitivities = (
        findings.of_joint(table, place) for table in (BATCH_CURVES, BATCH_SHARES, SENSITIVITIES)
    )
    mode = joint.governing_mode
    sensitivities = sensitivities[sensitivities["mode"] == mode]
    year = sensitivities["year"][sensitivities["year"] > shares["year"].iloc[0]].min()
    at_year = sensitivities[sensitivities["year"] == (sensitivities["year"].max() if pd.isna(year) else year)]
    variables = at_year[at_year["alpha"].abs() >= _LEAST_ALPHA].sort_values("alpha", key=abs, ascending=False)
    shares = shares.assign(governs=shares["source_row"] == joint.governing_row)
    defects = shares.sort_values(["governs", f"{mode}_share"], ascending=False).head(_DEFECT_ROWS)
    return _TopJoint(
        joint=joint,
        words=words,
        charts=joint_charts(joint, curves, sensitivities),
        defects=list(defects.itertuples()),
        more_defects=len(shares) - len(defects),
        variables=list(variables.itertuples()),
    )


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
    return [] if changes is None else list(changes.groupby("change", sort=False).head(_CHANGE_ROWS).itertuples())


def _tidy(value: Any) -> Any:
    """What the page prints: nothing for a missing value, and a user's text with no control characters."""
    if type(value) is str:
        return printable(value[:_LONGEST_TEXT]) + "…" * (len(value) > _LONGEST_TEXT)
    return "" if value is None or value is pd.NA else value


def write_report(findings: Findings, assumptions: list[Assumption], path: Path) -> None:
    units = findings.units

    def figure(kind: str, decimals: int) -> Any:
        return lambda value: "" if pd.isna(value) else f"{units.convert(kind, value):,.{decimals}f}"

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE),
        autoescape=True,
        finalize=_tidy,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {
        "probability": display.probability,
        "clock": display.clock,
        "years_left": lambda years: display.years_left(years, findings.horizon),
        "counted": counted,
        "bias": bias_in_words,
        "distance": figure("distance", 0),
        "offset": figure("distance", 2),
        "size": figure("size", 1 if units.size == "in" else 0),
        "pressure": figure("pressure", 2 if units.convert("pressure", 1.0) < 2 else 0),
        "percent": lambda fraction: "" if pd.isna(fraction) else f"{fraction:.0%}",
    }
    environment.tests["known"] = pd.notna
    warnings, top = findings.manifest.warnings, findings.ranking.head(_TABLE_ROWS)
    joints = list(zip(top.itertuples(), findings.joints_in_words(_TABLE_ROWS), strict=True))
    page = environment.get_template("page.html").render(
        findings=findings,
        job=findings.job,
        files=_FILES,
        units=units,
        verdict=verdict(findings),
        basis=basis(findings),
        lines=_lines(findings),
        line_rows=list(findings.lines.sort_values("years_to_target", kind="stable").head(MOST_LINES).itertuples()),
        plan_charts=plan_charts(findings.digs, findings.lines),
        digs=list(findings.digs.head(_DIG_ROWS).itertuples()),
        joints=joints,
        top_joints=[_top_joint(findings, place, *joint) for place, joint in enumerate(joints[:_TOP_JOINTS])],
        changes=_changes(findings),
        reality=reality_in_words(findings),
        back_tests=[growth for growth in findings.manifest.growth if growth.back_test][:MOST_LINES],
        dig_checks=[(check, unity_chart(check)) for check in findings.manifest.dig_checks[:MOST_REPEATED_LINES]],
        repeated=_repeated(findings),
        assumptions=assumptions[:_TEXT_ROWS],
        warnings=warnings[:_TEXT_ROWS],
        is_cut=max(len(assumptions), len(warnings)) > _TEXT_ROWS,
        plotly=get_plotlyjs(),
    )
    path.write_text(page, encoding="utf-8")
