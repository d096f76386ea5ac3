"""The conditions that a line's anomalies meet, those that they will grow to meet, and the rules that lacked data."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats
from relcore.decision.criteria import Bounds, Facts
from tasks.common.errors import InputError, rows_named
from tasks.common.units import DAYS_PER_YEAR
from tasks.growth.sizes import mean_gain, rates_of
from tasks.job.line import Line
from tasks.job.line_settings import LineSettings
from tasks.job.rule_sets import FACTS, METAL_LOSS, RESPONSES, Condition, Period, RuleSet
from tasks.job.run import Run
from tasks.rules.immediate import REPAIR_DEPTH_FRACTION, REPAIR_PRESSURE_RATIO
from tasks.rules.judging import facts_of_size, judged, kinds_of, meets_any, rule_pressure, standing_facts
from tasks.storage.parquet import typed
from tasks.storage.result_tables import RULES_NOT_APPLIED
from tasks.storage.schema import Schema
from tasks.storage.tables import COMING

_HALVINGS = 16
"""The search for a date halves the horizon this often, which comes within a day even for a century."""
_PLACE = ["joint_index", "source_row", "members", "distance_m", "offset_m", "clock_deg", "length_mm", "maop_mpa"]
_FOUND = Schema("found", COMING.without("line joint"))
"""`years` is from the inspection: to the deadline or, in a forecast, until the condition is met."""


class LineConditions(NamedTuple):
    met: pd.DataFrame
    coming: pd.DataFrame
    not_applied: pd.DataFrame


def _together(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """The gravest first: by response, by date, and then a listed defect before its cluster."""
    table = pd.concat([typed(_FOUND, part) for part in parts if len(part)] or [_FOUND.to_pandas(_FOUND.empty())])
    order = np.lexsort((table["members"], table["years"], table["response"].map(RESPONSES.index).astype(int)))
    return table.iloc[order].reset_index(drop=True)


def _rows(table: pd.DataFrame, facts: Facts, rows: Flags, condition: Condition, rules: RuleSet) -> pd.DataFrame:
    found = table.loc[rows, [*_PLACE, "anomaly", "dent_depth_percent", "high_consequence_area"]]
    sizes = {name: np.where(np.equal(*facts[name]), facts[name].low, np.nan)[rows] for name in ("depth_percent", "fpr")}
    in_hca = (found["high_consequence_area"] == 1) & bool(rules.citation_in_hca)
    citation = np.where(in_hca, f"{condition.citation}, and {rules.citation_in_hca}", condition.citation)
    described = {"response": condition.response, "condition": condition.text, "is_timed": bool(condition.timing)}
    return found.assign(**sizes, **described, citation=citation, notes="")


def _deadline(found: pd.DataFrame, condition: Condition, run: Run) -> Floats:
    """In years from the inspection. B31.8S's timing runs from then, and every other deadline from discovery."""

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


def _require_the_class(table: pd.DataFrame, rules: RuleSet) -> None:
    """Stop if an anomaly's response hangs on a class location that is not given.

    No class is the most severe for every anomaly, and to take the worst of all four would fill a plan with needless
    digs. An anomaly that needs immediate repair in any class does not raise the question.
    """
    if not table["class_location"].isna().any():
        return
    facts = standing_facts(table) | facts_of_size(table, rule_pressure(table))
    is_open = np.zeros(len(table), dtype=bool)
    is_settled = np.zeros(len(table), dtype=bool)
    for condition, (is_met, hangs_on) in judged(rules, kinds_of(table), facts):
        by_class = is_met & hangs_on.get("class_location", False)
        is_open |= by_class
        is_settled |= is_met & ~by_class & (condition.response == "immediate")
    if (rows := table["source_row"][is_open & ~is_settled].drop_duplicates()).size:
        raise InputError(
            f"under {rules.title}, the deadlines of some anomalies ({rows_named(rows)}) depend on the class location, "
            "which the job does not give. Add class_location = 1, 2, 3 or 4 under [[line]], and under a [[line.zone]] "
            "for each stretch of another class."
        )


def _as_inspected(table: pd.DataFrame, rules: RuleSet, run: Run) -> tuple[list[pd.DataFrame], list[dict]]:
    facts = standing_facts(table) | facts_of_size(table, rule_pressure(table))
    parts = []
    lacking: list[dict] = [
        {"citation": rules.title, "condition": f"Any condition for {what}", "needs": "", "outcome": "not covered"}
        for what in rules.not_covered
    ]
    for condition, (is_met, hangs_on) in judged(rules, kinds_of(table), facts):
        found = _rows(table, facts, is_met, condition, rules)
        for outcome, among in (("assumed", is_met), ("not applied", ~is_met)):
            missing = {fact: rows & among for fact, rows in hangs_on.items() if (rows & among).any()}
            if missing:
                is_open = np.any(list(missing.values()), axis=0)
                needs = "; ".join(FACTS[fact].cure for fact in missing)
                rows = table["source_row"][is_open]
                named = {"citation": condition.citation, "condition": condition.text, "outcome": outcome}
                lacking.append(named | {"needs": needs, "anomalies": rows.nunique(), "first_row": rows.min()})
                found.loc[is_open[is_met], "notes"] = f"Taken as met, for want of {needs}."
        parts.append(found.assign(years=_deadline(found, condition, run)))
    return parts, lacking


class _Growing:
    """Metal loss that grows at its mean rate from the size that the rules take."""

    def __init__(self, table: pd.DataFrame, assessed: pd.DataFrame, settings: LineSettings) -> None:
        rates = rates_of(assessed.iloc[table["assessed_row"].to_numpy(dtype=int)], settings)
        self.table = table.assign(depth_rate=rates.depth.mean, length_rate=rates.length.mean)
        self._settings = settings

    def facts(self, table: pd.DataFrame, standing: dict[str, Bounds], years: Floats) -> Facts:
        deeper, longer = mean_gain(
            table["depth_rate"].to_numpy(), table["length_rate"].to_numpy(), years, self._settings
        )
        return standing | facts_of_size(table, rule_pressure(table, deeper, longer), deeper)

    def first_to_meet(self, rules: RuleSet, response: str, horizon: float) -> Iterator[pd.DataFrame]:
        """The anomalies that grow to meet a condition with this response, and have none as grave at first."""
        table = self.table
        standing = standing_facts(self.table)
        now, then = (self.facts(table, standing, np.full(len(table), years)) for years in (0.0, horizon))
        kinds = kinds_of(table)
        as_grave = RESPONSES[: RESPONSES.index(response) + 1]
        table = table[~meets_any(rules, kinds, now, *as_grave) & meets_any(rules, kinds, then, response)]
        kinds = kinds_of(table)
        standing = standing_facts(table)
        before = np.zeros(len(table))
        after = np.full(len(table), horizon)
        for _ in range(_HALVINGS):
            middle = (before + after) / 2
            is_met = meets_any(rules, kinds, self.facts(table, standing, middle), response)
            before, after = np.where(is_met, before, middle), np.where(is_met, middle, after)
        facts = self.facts(table, standing, after)
        for condition, (is_met, _) in judged(rules, kinds, facts, response):
            yield _rows(table, facts, is_met, condition, rules).assign(years=before[is_met])


def _of_the_fixed_rule(ruled: pd.DataFrame, under_rules: pd.Series) -> pd.DataFrame:
    """The conditions of the immediate repairs wherever the line has no rules."""
    table = ruled[ruled["immediate_repair"] & ~ruled.index.isin(under_rules.dropna())]
    texts = f"Over {REPAIR_DEPTH_FRACTION:.0%} deep", f"Failure pressure of at most {REPAIR_PRESSURE_RATIO} × MAOP"
    return table.assign(
        depth_percent=100 * table["depth_mm"] / table["wall_mm"],
        fpr=table["burst_pressure_mpa"] / table["maop_mpa"],
        condition=np.where(table["needs_repair_anyway"], *texts),
        citation="relcore's fixed rule, after 49 CFR 192.714",
        anomaly=METAL_LOSS,
        response="immediate",
        dent_depth_percent=np.nan,
        years=0.0,
        is_timed=False,
        notes="",
    )


def conditions_of(
    line: Line, anomalies: pd.DataFrame, ruled: pd.DataFrame, settings: LineSettings, horizon: float
) -> LineConditions:
    """An anomaly has one row, for its gravest condition. A cluster's row is that of its deepest member."""
    met = [_of_the_fixed_rule(ruled, anomalies["assessed_row"])]
    coming: list[pd.DataFrame] = []
    lacking: list[dict] = []
    for place, table in anomalies.groupby("rule_set"):
        rules = line.rule_sets[place]
        _require_the_class(table, rules)
        found, undecided = _as_inspected(table, rules, line.newest_run)
        growing = _Growing(table[table["anomaly"] == METAL_LOSS], ruled, settings)
        met += found
        lacking += undecided
        for response in RESPONSES[:2]:
            coming += growing.first_to_meet(rules, response, horizon)
    every = _together(met)
    later = _together(coming).drop_duplicates(["source_row", "response"])
    gravest = every.drop_duplicates("source_row")
    others = every.drop_duplicates(["source_row", "condition"]).drop(gravest.index)
    also = (others["citation"] + ": " + others["condition"] + ". ").groupby(others["source_row"]).sum()
    gravest = gravest.assign(also=gravest["source_row"].map(also).astype("str").fillna("").str.rstrip())
    # A deadline that is fixed holds whatever the next inspection, though a timed one may come first.
    fixed = every["source_row"][(every["response"] == "scheduled") & ~every["is_timed"]]
    gravest["is_timed"] &= ~gravest["source_row"].isin(fixed)
    now = later["source_row"].map(gravest.set_index("source_row")["response"].map(RESPONSES.index)).astype(float)
    later = later[~(now <= later["response"].map(RESPONSES.index).astype(int))]
    not_applied = pd.DataFrame(lacking, columns=list(RULES_NOT_APPLIED.columns))
    return LineConditions(gravest, later, not_applied.astype({"anomalies": "Int64", "first_row": "Int64"}))
