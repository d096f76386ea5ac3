"""The report's page, from the result files that are staged beside it."""

from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from plotly.offline import get_plotlyjs

from tasks.common.errors import counted, printable
from tasks.export import display
from tasks.export.assumptions import Assumption
from tasks.export.batch_tables import Findings
from tasks.export.report.charts import MOST_LINES, joint_charts, line_chart, plan_charts
from tasks.export.report.growth import MOST_REPEATED_LINES, growth_charts
from tasks.export.verdict import Outcome
from tasks.ingest.network import Network
from tasks.ingest.runs import Ingested
from tasks.segment.batches import CURVES, SENSITIVITIES, SHARES

_HERE = Path(__file__).parent
_TOP_JOINTS, _TABLE_ROWS, _DIG_ROWS, _DEFECT_ROWS, _TEXT_ROWS = 10, 2000, 300, 6, 2000
_LONGEST_TEXT, _CHANGE_ROWS = 600, 15
_CHARTED = ["line", "joint", "rank", "distance_m", "annual_leak", "annual_burst", "target", "leak_target"]


def _top_joints(outcome: Outcome, findings: Findings) -> list[dict[str, Any]]:
    top, joints = outcome.tables.ranking.head(_TOP_JOINTS), []
    for place, (joint, words) in enumerate(zip(top.itertuples(), outcome.joints_in_words(_TOP_JOINTS), strict=True)):
        curves, shares, sensitivities = (findings.of_joint(name, place) for name in (CURVES, SHARES, SENSITIVITIES))
        mode = joint.governing_mode
        sensitivities = sensitivities[sensitivities["mode"] == mode]
        year = sensitivities["year"][sensitivities["year"] > shares["year"].iloc[0]].min()
        at_year = sensitivities[sensitivities["year"] == (sensitivities["year"].max() if pd.isna(year) else year)]
        shares = shares.assign(governs=shares["source_row"] == joint.governing_row)
        joints.append(
            {
                "joint": joint,
                "words": words,
                "charts": joint_charts(joint, curves, sensitivities),
                "defects": list(
                    shares.sort_values(["governs", f"{mode}_share"], ascending=False).head(_DEFECT_ROWS).itertuples()
                ),
                "more_defects": max(len(shares) - _DEFECT_ROWS, 0),
                "variables": list(
                    at_year[at_year["alpha"].abs() >= 0.05].sort_values("alpha", key=abs, ascending=False).itertuples()
                ),
            }
        )
    return joints


def _lines(outcome: Outcome, lines: list[Ingested]) -> list[dict[str, Any]]:
    """The most urgent first."""
    ranking, extents = outcome.tables.ranking[_CHARTED], outcome.tables.lines.set_index("line")
    by_name, by_line = {each.line.name: each for each in lines}, ranking.groupby("line", sort=False)
    names = ranking["line"].unique()[:MOST_LINES]
    return [
        {
            "name": name,
            "chart": line_chart(by_name[name], by_line.get_group(name), extents.loc[name], outcome.units, len(names)),
        }
        for name in names
    ]


def _repeated(outcome: Outcome, network: Network) -> list[dict[str, Any]]:
    """The lines with repeat runs, the most urgent first."""
    by_name = {each.line.name: (each, each.growth) for each in network.lines if each.growth}
    names = [name for name in outcome.tables.ranking["line"].unique() if name in by_name][:MOST_REPEATED_LINES]
    return [
        {
            "name": ingested.line.name,
            "growth": growth,
            "is_used": network.job.measures_growth(ingested.line),
            "charts": growth_charts(ingested, growth, outcome.units, len(names)),
        }
        for ingested, growth in map(by_name.__getitem__, names)
    ]


def _changes(outcome: Outcome) -> list[Any]:
    """The most urgent of each kind."""
    changes = outcome.changes
    return [] if changes is None else list(changes.groupby("change", sort=False).head(_CHANGE_ROWS).itertuples())


def _tidy(value: Any) -> Any:
    """What the page prints: nothing for a missing value, and a user's text with no control characters."""
    if type(value) is str:
        return printable(value[:_LONGEST_TEXT]) + "…" * (len(value) > _LONGEST_TEXT)
    return "" if value is None or value is pd.NA else value


def write_report(outcome: Outcome, assumptions: list[Assumption], findings: Findings, folder: Path) -> None:
    units, tables, settings = outcome.units, outcome.tables, outcome.manifest["settings"]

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
        "years_left": lambda years: display.years_left(years, outcome.horizon),
        "counted": counted,
        "distance": figure("distance", 0),
        "offset": figure("distance", 2),
        "size": figure("size", 1 if units.size == "in" else 0),
        "pressure": figure("pressure", 2 if units.convert("pressure", 1.0) < 2 else 0),
        "percent": lambda share: "" if pd.isna(share) else f"{share:.0%}",
    }
    environment.tests["known"] = pd.notna
    page = environment.get_template("report.html").render(
        outcome=outcome,
        units=units,
        tables=tables,
        settings=settings,
        lines=_lines(outcome, findings.network.lines),
        line_rows=list(tables.lines.sort_values("years_to_target", kind="stable").head(MOST_LINES).itertuples()),
        plan_charts=plan_charts(tables),
        digs=list(tables.digs.head(_DIG_ROWS).itertuples()),
        joints=list(
            zip(tables.ranking.head(_TABLE_ROWS).itertuples(), outcome.joints_in_words(_TABLE_ROWS), strict=True)
        ),
        top_joints=_top_joints(outcome, findings),
        changes=_changes(outcome),
        repeated=_repeated(outcome, findings.network),
        assumptions=assumptions[:_TEXT_ROWS],
        warnings=outcome.manifest["warnings"][:_TEXT_ROWS],
        is_cut=max(len(assumptions), len(outcome.manifest["warnings"])) > _TEXT_ROWS,
        plotly=get_plotlyjs(),
    )
    (folder / "report.html").write_text(page, encoding="utf-8")
