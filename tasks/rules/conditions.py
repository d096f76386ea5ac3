"""The conditions that a line's anomalies meet, those that they will grow to meet, and the rules that lacked data."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats
from relcore.decision.criteria import Bounds, Facts
from relcore.decision.targets import REPAIR_DEPTH_FRACTION, REPAIR_PRESSURE_RATIO
from tasks.common.units import DAYS_PER_YEAR
from tasks.job.line_settings import line_settings
from tasks.job.rule_sets import FACTS, METAL_LOSS, RESPONSES, Condition, Period, RuleSet
from tasks.job.schema import Job
from tasks.rules.judging import (
    ANOMALIES,
    facts_of_size,
    failure_pressure,
    judged,
    kinds_of,
    meets_any,
    standing_facts,
)
from tasks.storage.network import IngestedLine
from tasks.storage.result_tables import JOINTS, RULES_NOT_APPLIED
from tasks.storage.tables import GROWTH_TO_ASSESS, TO_ASSESS

_HALVINGS = 16
"""Of the horizon, in the search for a date: to within a day of a century."""
_PLACE = ["joint_index", "source_row", "members", "distance_m", "offset_m", "clock_deg", "length_mm", "maop_mpa"]
_FOUND = {
    **dict.fromkeys(_PLACE[:3], "int64"),
    **dict.fromkeys((*_PLACE[3:], "depth_percent", "dent_depth_percent", "fpr", "years"), "float64"),
    **dict.fromkeys(("anomaly", "response", "citation", "condition", "notes"), "str"),
    "is_timed": "bool",
}
"""`years` is from the inspection: to the deadline or, in a forecast, until the condition is met."""


class LineConditions(NamedTuple):
    """Years are from `as_of`."""

    met: pd.DataFrame
    coming: pd.DataFrame
    not_applied: pd.DataFrame


@functools.cache
def _none_found() -> pd.DataFrame:
    return pd.DataFrame(columns=list(_FOUND)).astype(_FOUND)


def _together(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """The gravest first: by response, by date, and then a listed defect before its cluster."""
    typed = [part[list(_FOUND)].astype(_FOUND) for part in parts if len(part)]
    table = pd.concat([_none_found(), *typed])
    order = np.lexsort((table["members"], table["years"], table["response"].map(RESPONSES.index).astype(int)))
    return table.iloc[order].reset_index(drop=True)


def _rows(table: pd.DataFrame, facts: Facts, rows: Flags, condition: Condition, rules: RuleSet) -> pd.DataFrame:
    found = table.loc[rows, [*_PLACE, "anomaly", "dent_depth_percent", "high_consequence_area"]]
    sizes = {name: np.where(np.equal(*facts[name]), facts[name].low, np.nan)[rows] for name in ("depth_percent", "fpr")}
    in_hca = (found["high_consequence_area"] == 1) & bool(rules.citation_in_hca)
    citation = np.where(in_hca, f"{condition.citation}, and {rules.citation_in_hca}", condition.citation)
    described = {"response": condition.response, "condition": condition.text, "is_timed": bool(condition.timing)}
    return found.assign(**sizes, **described, citation=citation, notes="")


def _deadline(found: pd.DataFrame, condition: Condition, line: IngestedLine) -> Floats:
    """In years from the inspection. B31.8S's timing runs from then, and every other deadline from discovery."""
    run = line.line.newest_run

    def years(period: Period) -> float:
        if not run.date:
            return period.years
        days = period.after(np.datetime64(run.discovered or run.date)) - np.datetime64(run.date)
        return float(days.astype(int)) / DAYS_PER_YEAR

    if timing := condition.timing:
        return np.maximum((found["fpr"].to_numpy() - timing.from_fpr) / timing.fpr_per_year, 0)
    if not condition.deadline:
        return np.full(len(found), years(Period()) if condition.response == "immediate" else np.nan)
    in_hca = found["high_consequence_area"].to_numpy() == 1
    return np.where(in_hca, years(condition.deadline_in_hca or condition.deadline), years(condition.deadline))


def _as_inspected(table: pd.DataFrame, rules: RuleSet, line: IngestedLine) -> tuple[list[pd.DataFrame], list[dict]]:
    facts, parts = standing_facts(table) | facts_of_size(table, failure_pressure(table)), []
    lacking: list[dict] = [
        {"citation": rules.title, "condition": f"Any condition for {what}", "needs": "", "outcome": "not covered"}
        for what in rules.not_covered
    ]
    for condition, (is_met, hangs_on) in judged(rules, kinds_of(table), facts):
        found = _rows(table, facts, is_met, condition, rules)
        for outcome, among in (("assumed", is_met), ("not applied", ~is_met)):
            missing = {fact: rows & among for fact, rows in hangs_on.items() if (rows & among).any()}
            if missing:
                is_open, needs = np.any(list(missing.values()), axis=0), "; ".join(FACTS[fact].cure for fact in missing)
                rows = table["source_row"][is_open]
                named = {
                    "citation": condition.citation,
                    "condition": condition.text,
                    "needs": needs,
                    "outcome": outcome,
                }
                lacking.append(named | {"anomalies": rows.nunique(), "first_row": rows.min()})
                found.loc[is_open[is_met], "notes"] = f"Taken as met, for want of {needs}."
        parts.append(found.assign(years=_deadline(found, condition, line)))
    return parts, lacking


class _Growing:
    """Metal loss that grows at its mean rate from the size that the rules take."""

    def __init__(self, table: pd.DataFrame, job: Job, line: IngestedLine) -> None:
        settings, rows = line_settings(job, line.line), table["assessed_row"].to_numpy(dtype=int)
        assessed = line.store.table(TO_ASSESS, ["growing_sides", "is_recoated"]).iloc[rows]
        sides, is_open = assessed["growing_sides"].to_numpy(), ~assessed["is_recoated"].to_numpy()
        depth, length = (settings.variables[f"{size}_growth"].mean or 0.0 for size in ("depth", "length"))
        rate = depth * sides
        if settings.has_own_rates:
            rate = line.store.table(GROWTH_TO_ASSESS, ["growth_mm_per_yr"]).to_numpy()[rows, 0] * np.maximum(sides, 1)
        self.table = table.assign(rate=rate * is_open, lengthening=length * (sides > 0) * is_open)
        self._law = settings.method.growth

    def facts(self, table: pd.DataFrame, standing: dict[str, Bounds], years: Floats) -> Facts:
        deeper, longer = table["rate"].to_numpy() * self._law.factor(years), table["lengthening"].to_numpy() * years
        return standing | facts_of_size(table, failure_pressure(table, deeper, longer), deeper)

    def first_to_meet(self, rules: RuleSet, response: str, horizon: float) -> Iterator[pd.DataFrame]:
        """Of those that have no condition as grave at the inspection."""
        table, standing = self.table, standing_facts(self.table)
        now, then = (self.facts(table, standing, np.full(len(table), years)) for years in (0.0, horizon))
        kinds, as_grave = kinds_of(table), RESPONSES[: RESPONSES.index(response) + 1]
        table = table[~meets_any(rules, kinds, now, *as_grave) & meets_any(rules, kinds, then, response)]
        kinds = kinds_of(table)
        standing, before, after = standing_facts(table), np.zeros(len(table)), np.full(len(table), horizon)
        for _ in range(_HALVINGS):
            middle = (before + after) / 2
            is_met = meets_any(rules, kinds, self.facts(table, standing, middle), response)
            before, after = np.where(is_met, before, middle), np.where(is_met, middle, after)
        facts = self.facts(table, standing, after)
        for condition, (is_met, _) in judged(rules, kinds, facts, response):
            yield _rows(table, facts, is_met, condition, rules).assign(years=before[is_met])


def _by_the_fixed_rule(line: IngestedLine, under_rules: pd.Series) -> pd.DataFrame:
    """The immediate repairs wherever the line has no rules."""
    table = line.store.table(
        TO_ASSESS, [*_PLACE, "immediate_repair", "too_deep", "depth_mm", "wall_mm", "burst_pressure_mpa"]
    )
    table = table[table["immediate_repair"] & ~table.index.isin(under_rules.dropna())]
    texts = f"Over {REPAIR_DEPTH_FRACTION:.0%} deep", f"Failure pressure of at most {REPAIR_PRESSURE_RATIO} × MAOP"
    return table.assign(
        depth_percent=100 * table["depth_mm"] / table["wall_mm"],
        fpr=table["burst_pressure_mpa"] / table["maop_mpa"],
        condition=np.where(table["too_deep"], *texts),
        citation="relcore's fixed rule, after 49 CFR 192.714",
        anomaly=METAL_LOSS,
        response="immediate",
        dent_depth_percent=np.nan,
        years=0.0,
        is_timed=False,
        notes="",
    )


def conditions_of(job: Job, line: IngestedLine) -> LineConditions:
    """An anomaly has one row, for its gravest condition. A cluster's row is that of its deepest member."""
    anomalies, elapsed = line.store.table(ANOMALIES), job.years_since_inspection(line.line)
    met = [_by_the_fixed_rule(line, anomalies["assessed_row"])]
    coming: list[pd.DataFrame] = []
    lacking: list[dict] = []
    for place, table in anomalies.groupby("rule_set"):
        rules = line.line.rule_sets[place]
        found, undecided = _as_inspected(table, rules, line)
        growing = _Growing(table[table["anomaly"] == METAL_LOSS], job, line)
        met, lacking = met + found, lacking + undecided
        for response in RESPONSES[:2]:
            coming += growing.first_to_meet(rules, response, elapsed + job.assessment.horizon_years)
    every, later = _together(met), _together(coming).drop_duplicates(["source_row", "response"])
    gravest = every.drop_duplicates("source_row")
    others = every.drop_duplicates(["source_row", "condition"]).drop(gravest.index)
    also = (others["citation"] + ": " + others["condition"] + ". ").groupby(others["source_row"]).sum()
    gravest = gravest.assign(also=gravest["source_row"].map(also).astype("str").fillna("").str.rstrip())
    # A deadline that is fixed holds whatever the next inspection, though a timed one may come first.
    fixed = every["source_row"][(every["response"] == "scheduled") & ~every["is_timed"]]
    gravest["is_timed"] &= ~gravest["source_row"].isin(fixed)
    now = later["source_row"].map(gravest.set_index("source_row")["response"].map(RESPONSES.index)).astype(float)
    later = later[~(now <= later["response"].map(RESPONSES.index).astype(int))]
    names = line.store.table(JOINTS, ["joint"])["joint"]

    def named(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(
            line=line.name, joint=names.reindex(table["joint_index"]).array, years=table["years"] - elapsed
        )

    not_applied = pd.DataFrame(lacking, columns=list(RULES_NOT_APPLIED.columns)).assign(line=line.name)
    types = RULES_NOT_APPLIED.to_pandas(RULES_NOT_APPLIED.empty()).dtypes
    return LineConditions(named(gravest), named(later), not_applied.astype(types))
