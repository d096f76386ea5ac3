"""The first screen's figures, and the numbers behind the programme's charts."""

from typing import NamedTuple

import pandas as pd

from tasks.common.errors import counted, printable
from tasks.export.display import years_left
from tasks.export.findings import Findings
from tasks.export.programme import this_year_in_words
from tasks.export.report.charts import ChartData, numbers

_FAILURES = [f"{mode}_{plan}_plan" for mode in ("leaks", "bursts") for plan in ("without", "with")]
_MOST_YEARS = 40
"""A programme that takes longer is not one that anybody follows."""
_MOST_STACKED = 6
"""Lines in one bar. More colours cannot be told apart."""


class Figure(NamedTuple):
    title: str
    value: str
    beside: str
    is_pressing: bool = False
    sentence: str = ""
    """The verdict's sentence that says the same, and need not stand under it."""


def _pressure(findings: Findings) -> Figure:
    """The rules' limit that is the least part of its line's MAOP or, with none, such a limit while digs wait."""
    units = findings.units
    lines = findings.lines.set_index("line")
    for limits, why in (
        (lines["pressure_limit_mpa"].dropna(), "by the rules"),
        (findings.waits["interim_pressure_mpa"], "while digs wait"),
    ):
        if len(limits):
            line = (limits / lines["maop_mpa"][limits.index].fillna(1.0)).idxmin()
            name = f" on line {line}" if findings.has_several_lines else ""
            maop = f", of {units.text('pressure', lines['maop_mpa'][line])}" if lines["maop_mpa"][line] > 0 else ""
            limit = f"{units.rounded_down(limits[line])} {units.pressure}"
            return Figure("Pressure", limit, f"{why}{name}{maop}", is_pressing=True)
    return Figure("Pressure", "No cut", "")


def _inspection(findings: Findings) -> Figure:
    lines = findings.overdue_lines if len(findings.overdue_lines) else findings.lines
    line = lines.loc[lines["years_to_inspection"].idxmin()]
    name = f"on line {line['line']}" if findings.has_several_lines else ""
    years, date = line["years_to_inspection"], line["next_inspection"]
    if years == 0:
        return Figure("Next inspection", "Overdue" if len(findings.overdue_lines) else "At once", name, True)
    if pd.isna(date):
        return Figure("Next inspection", f"{years_left(years, findings.horizon)} years", "after the last")
    return Figure("Next inspection", str(date), name, is_pressing=date < findings.job.today)


def figures(findings: Findings) -> dict[str, Figure]:
    """By the verdict's topic."""
    digs = findings.this_year
    cost = f"for {findings.money(digs['cost'].sum())}" if findings.job.plan.dig_cost and len(digs) else ""
    return {
        "Pressure": _pressure(findings),
        "Digs": Figure("This year", counted(len(digs), "dig"), cost, sentence=this_year_in_words(findings)),
        "Inspection": _inspection(findings),
    }


def network_years(years: pd.DataFrame) -> pd.DataFrame:
    """The lines' years, added up. `is_beyond_the_plan` counts the lines."""
    groups = years.groupby("year")
    sums = groups[["digs", "cost", "is_beyond_the_plan", *_FAILURES]].sum(min_count=1)
    return sums.assign(start_date=groups["start_date"].first()).reset_index().head(_MOST_YEARS)


def _calendar(years: pd.DataFrame, findings: Findings) -> ChartData:
    as_of = findings.job.as_of
    title = f"Year from {as_of.day} {as_of:%B}" if as_of else "Year of the plan"
    return {"title": title, "year": (years["year"] + (as_of.year if as_of else 1)).tolist()}


def years_chart(years: pd.DataFrame, findings: Findings) -> ChartData:
    """Of one line, or of the network."""
    years = years.head(_MOST_YEARS)
    return {"kind": "years", **_calendar(years, findings), **{name: numbers(years[name], 3) for name in _FAILURES}}


def _work_chart(findings: Findings, years: pd.DataFrame) -> ChartData:
    measure = "cost" if findings.job.plan.dig_cost else "digs"
    by_line = findings.years.pivot(index="line", columns="year", values=measure)[years["year"]].fillna(0)
    by_line = by_line.loc[by_line.sum(axis=1).sort_values(ascending=False, kind="stable").index]
    bars = [(printable(name)[:20], row) for name, row in by_line.head(_MOST_STACKED).iterrows()]
    if len(by_line) > _MOST_STACKED:
        bars.append(("other lines", by_line.iloc[_MOST_STACKED:].sum()))
    unit = printable(findings.job.assessment.consequence_unit) if measure == "cost" else "Digs"
    stacked = [{"name": name, "y": numbers(row, 9)} for name, row in bars]
    return {"kind": "work", **_calendar(years, findings), "unit": unit, "bars": stacked}


def _budgets_chart(findings: Findings) -> ChartData:
    table = findings.budgets
    is_money = table["budget_per_year"].notna().any()
    unit = printable(findings.job.assessment.consequence_unit or "Cost") if is_money else "Digs"
    return {
        "kind": "budgets",
        "title": f"{unit} a year",
        "x": numbers(table["budget_per_year" if is_money else "digs_per_year"]),
        "is_the_plan": table["is_the_plan"].tolist(),
        **{name: numbers(table[name], 3) for name in ("leaks", "bursts")},
    }


def plan_charts(findings: Findings, years: pd.DataFrame) -> ChartData:
    """`years` are the network's."""
    return {
        "work": _work_chart(findings, years),
        "years": years_chart(years, findings),
        "budgets": _budgets_chart(findings),
    }
