"""The conditions that a line's anomalies meet, those that they will grow to meet, and the rules that lacked data."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats
from relcore.decision.criteria import Bounds, Facts
from tasks.common.errors import InputError, rows_named
from tasks.common.units import DAYS_PER_YEAR
from tasks.growth.sizes import mean_gain, rates_of
from tasks.ingest.defects import nominal_checks
from tasks.job.line import Line
from tasks.job.line_settings import LineSettings
from tasks.job.rule_sets import FACTS, METAL_LOSS, RESPONSES, Condition, Period, RuleSet, fixed_rules
from tasks.job.run import Run
from tasks.rules.immediate import REPAIR_DEPTH_FRACTION, REPAIR_PRESSURE_RATIO
from tasks.rules.judging import (
    crack_pressure,
    facts_of_size,
    judged,
    kinds_of,
    meets_any,
    rule_pressure,
    rule_sets_of,
    standing_facts,
)
from tasks.rules.limits import temporary_pressure
from tasks.storage.parquet import typed
from tasks.storage.result_tables import RULES_NOT_APPLIED
from tasks.storage.schema import Schema
from tasks.storage.tables import COMING, MET

_HALVINGS = 16
"""The search for a date halves the horizon this often, which comes within a day even for a century."""
_PLACE = ["joint_index", "source_row", "members", "distance_m", "offset_m", "clock_deg", "start_m", "end_m"]
_OF_AN_ANOMALY = [
    "anomaly",
    "length_mm",
    "maop_mpa",
    "differential_mpa",
    "dent_depth_percent",
    "high_consequence_area",
    "includes_tolerance",
]
_FOUND = Schema("found", COMING.without("line joint"))
"""`years` is from the inspection: to the deadline or, in a forecast, until the condition is met."""


class LineConditions(NamedTuple):
    met: pd.DataFrame
    coming: pd.DataFrame
    not_applied: pd.DataFrame


def _together(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """The gravest first: by response, by date, and then the weakest, which may be a cluster."""
    table = pd.concat([typed(_FOUND, part) for part in parts if len(part)] or [_FOUND.to_pandas(_FOUND.empty())])
    order = np.lexsort(
        (table["members"], table["fpr"], table["years"], table["response"].map(RESPONSES.index).astype(int))
    )
    return table.iloc[order].reset_index(drop=True)


def _in_a_high_consequence_area(condition: Condition, rules: RuleSet) -> str:
    """The citation, with the same paragraph of the section that holds there."""
    paragraph = re.search(r"(\(\w+\))+", condition.citation)
    return f"{condition.citation}, and {rules.citation_in_hca}{paragraph[0] if paragraph else ''}"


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
    facts = standing_facts(table) | facts_of_size(table)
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


class _Judge:
    """The anomalies under one set of rules. Metal loss grows at its mean rate, from the size that they take."""

    def __init__(self, table: pd.DataFrame, rules: RuleSet, line: Line, settings: LineSettings, elapsed: float) -> None:
        self._table = table
        self._rules = rules
        self._line = line
        self._settings = settings
        self._elapsed = elapsed

    def _gains(self, table: pd.DataFrame, years: Floats) -> tuple[Floats, Floats]:
        return mean_gain(table["depth_rate"].to_numpy(), table["length_rate"].to_numpy(), years, self._settings)

    def _facts(self, table: pd.DataFrame, standing: dict[str, Bounds], years: Floats) -> Facts:
        return standing | facts_of_size(table, *self._gains(table, years))

    def _limits(self, table: pd.DataFrame, condition: Condition, years: Floats) -> Floats:
        """Each anomaly's temporary pressure, for the size that it has by `as_of`, or after so many years if later."""
        gains = self._gains(table, np.maximum(years, self._elapsed))
        pressure = rule_pressure(table, *gains)
        if condition.tests("crack_fpr"):
            pressure = np.fmin(pressure, crack_pressure(table, *gains))
        return temporary_pressure(table, pressure, self._rules, self._line)

    def _rows(
        self, table: pd.DataFrame, facts: Facts, rows: Flags, condition: Condition, years: Floats
    ) -> pd.DataFrame:
        """The anomalies that meet a condition so many years after the inspection."""
        found = table[rows]
        sizes = {
            name: np.where(np.equal(*facts[name]), facts[name].low, np.nan)[rows] for name in ("depth_percent", "fpr")
        }
        if condition.tests("crack_fpr"):
            sizes["fpr"] = facts["crack_fpr"].high[rows]
        in_hca = (found["high_consequence_area"] == 1) & bool(self._rules.citation_in_hca)
        return found[[*_PLACE, *_OF_AN_ANOMALY]].assign(
            **sizes,
            response=condition.response,
            condition=condition.text,
            citation=np.where(in_hca, _in_a_high_consequence_area(condition, self._rules), condition.citation),
            is_timed=bool(condition.timing),
            is_of_strength=condition.anomaly == METAL_LOSS and condition.tests("fpr", "erf", "crack_fpr"),
            limit_mpa=np.nan if condition.response == "monitored" else self._limits(found, condition, years[rows]),
            notes="",
        )

    def as_inspected(self) -> tuple[list[pd.DataFrame], list[dict]]:
        """The conditions that are met, and those that lacked data."""
        table = self._table
        rules = self._rules
        facts = standing_facts(table) | facts_of_size(table)
        parts = []
        lacking: list[dict] = [
            {"citation": rules.title, "condition": f"Any condition for {what}", "needs": "", "outcome": "not covered"}
            for what in rules.not_covered
        ]
        for condition, (is_met, hangs_on) in judged(rules, kinds_of(table), facts):
            found = self._rows(table, facts, is_met, condition, np.zeros(len(table)))
            for outcome, among in (("assumed", is_met), ("not applied", ~is_met)):
                missing = {fact: rows & among for fact, rows in hangs_on.items() if (rows & among).any()}
                if missing and condition.response != "monitored":
                    is_open = np.any(list(missing.values()), axis=0)
                    needs = "; ".join(dict.fromkeys(FACTS[fact].cure for fact in missing))
                    rows = table["source_row"][is_open]
                    named = {"citation": condition.citation, "condition": condition.text, "outcome": outcome}
                    lacking.append(named | {"needs": needs, "anomalies": rows.nunique(), "first_row": rows.min()})
                    found.loc[is_open[is_met], "notes"] = f"Taken as met, for want of {needs}."
            parts.append(found.assign(years=_deadline(found, condition, self._line.newest_run)))
        return parts, lacking

    def first_to_meet(self, response: str, horizon: float) -> Iterator[pd.DataFrame]:
        """The metal loss that grows to meet a condition with this response, and has none as grave at first."""
        rules = self._rules
        table = self._table[self._table["anomaly"] == METAL_LOSS]
        standing = standing_facts(table)
        now, then = (self._facts(table, standing, np.full(len(table), years)) for years in (0.0, horizon))
        kinds = kinds_of(table)
        as_grave = RESPONSES[: RESPONSES.index(response) + 1]
        table = table[~meets_any(rules, kinds, now, *as_grave) & meets_any(rules, kinds, then, response)]
        kinds = kinds_of(table)
        standing = standing_facts(table)
        before = np.zeros(len(table))
        after = np.full(len(table), horizon)
        for _ in range(_HALVINGS):
            middle = (before + after) / 2
            is_met = meets_any(rules, kinds, self._facts(table, standing, middle), response)
            before, after = np.where(is_met, before, middle), np.where(is_met, middle, after)
        facts = self._facts(table, standing, after)
        for condition, (is_met, _) in judged(rules, kinds, facts, response):
            yield self._rows(table, facts, is_met, condition, after).assign(years=before[is_met])


def _of_the_fixed_rule(table: pd.DataFrame, line: Line, settings: LineSettings, elapsed: float) -> pd.DataFrame:
    """The conditions of these immediate repairs, which lie where the line has no rules."""
    texts = f"Over {REPAIR_DEPTH_FRACTION:.0%} deep", f"Failure pressure of at most {REPAIR_PRESSURE_RATIO} × MAOP"
    rates = rates_of(table, settings)
    deeper, longer = mean_gain(rates.depth.mean, rates.length.mean, np.full(len(table), elapsed), settings)
    today = table.assign(
        depth_mm=np.minimum(table["depth_mm"] + deeper, table["wall_mm"]), length_mm=table["length_mm"] + longer
    )
    pressure = nominal_checks(today, settings.method.burst_model)["burst_pressure_mpa"]
    return table.assign(
        depth_percent=100 * table["depth_mm"] / table["wall_mm"],
        fpr=table["burst_pressure_mpa"] / table["differential_mpa"],
        condition=np.where(table["is_too_deep"], *texts),
        citation="relcore's fixed rule, after 49 CFR 192.714",
        anomaly=METAL_LOSS,
        response="immediate",
        dent_depth_percent=np.nan,
        high_consequence_area=np.nan,
        includes_tolerance=table["bias_mm"] > 0,
        years=0.0,
        is_timed=False,
        is_of_strength=~table["is_too_deep"],
        limit_mpa=temporary_pressure(table, pressure, fixed_rules(), line),
        notes="",
    )


def _one_row_each(every: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The gravest row of each anomaly, with the least limit of all its rows, those of its cluster too."""
    groups = every.assign(is_of_strength=every["is_of_strength"] | (every["response"] == "monitored")).groupby(keys)
    worst = {
        "limit_mpa": groups["limit_mpa"].transform("min"),
        "is_of_strength": groups["is_of_strength"].transform("all"),
    }
    return every.assign(**worst).drop_duplicates(keys)


def _require_places(met: pd.DataFrame) -> None:
    if (rows := met["source_row"][(met["joint_index"] < 0) & (met["response"] != "monitored")]).size:
        raise InputError(
            f"the rules call for a dig at some anomalies ({rows_named(rows)}), and the listing gives them no joint and "
            "no distance. Add either to each row."
        )


def conditions_of(
    line: Line, anomalies: pd.DataFrame, ruled: pd.DataFrame, settings: LineSettings, elapsed: float, horizon: float
) -> LineConditions:
    """An anomaly has one row, for its gravest condition. A cluster's row is that of its deepest member.

    `elapsed` is the years from the inspection to `as_of`, and the `horizon` runs from then.
    """
    if anomalies.empty and not ruled["immediate_repair"].any():
        return LineConditions(*(each.to_pandas(each.empty()) for each in (MET, COMING, RULES_NOT_APPLIED)))
    places = anomalies["assessed_row"].dropna().astype(int)
    rates = rates_of(ruled.iloc[places], settings)
    anomalies = anomalies.assign(depth_rate=0.0, length_rate=0.0)
    anomalies.loc[places.index, ["depth_rate", "length_rate"]] = np.c_[rates.depth.mean, rates.length.mean]
    met = [_of_the_fixed_rule(ruled[ruled["immediate_repair"] & ~ruled.index.isin(places)], line, settings, elapsed)]
    coming: list[pd.DataFrame] = []
    lacking: list[dict] = []
    for place, table in anomalies.groupby("rule_set"):
        rules = rule_sets_of(line)[place]
        _require_the_class(table, rules)
        judge = _Judge(table, rules, line, settings, elapsed)
        found, undecided = judge.as_inspected()
        met += found
        lacking += undecided
        for response in RESPONSES[:2]:
            coming += judge.first_to_meet(response, elapsed + horizon)
    every = _together(met)
    _require_places(every)
    later = _one_row_each(_together(coming), ["source_row", "response"])
    gravest = _one_row_each(every, ["source_row"])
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
