"""When to inspect a line again: the digs, the failures and the cost of each interval, and the one to recommend."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from relcore.decision.annual import years_to_target
from tasks.job.schema import INSPECTION_IN_DIGS, INSPECTION_IN_DIGS_PER_KM, LONGEST_INTERVAL_YEARS, Job, Plan
from tasks.programme.needs import Needs, Prices
from tasks.programme.yearly_risk import YearlyRisk
from tasks.storage.network import IngestedLine
from tasks.storage.result_tables import JOINTS
from tasks.storage.tables import RULE_INTERVALS

_NEARLY_AS_CHEAP = 1.05
"""Counts of digs are rough, so the longest interval whose cost is within this of the least is taken."""
_YEARS_WHEN_OVERDUE = 1.0
"""The plan of a line whose inspection is overdue covers the time that it takes to arrange one."""
END_OF_THE_PLAN = "the end of the job's plan"
"""The only reason for inspecting at once that does not mean that the inspection is overdue."""
STATED_DATE = "the date that the job gives"


class Limit(NamedTuple):
    years: float
    """Counted from the last inspection."""
    reason: str


class NextInspection(NamedTuple):
    """Years are from `as_of`."""

    plan_years: float
    years: float
    latest_years: float
    """The latest time that the rules and the unseen defects allow."""
    reason: str
    intervals: pd.DataFrame
    limit: Limit


class Allowance(NamedTuple):
    """A line's part of the budget, for each year."""

    digs: float = np.inf
    money: float = np.inf


def _limit_of_the_rules(job: Job, line: IngestedLine) -> Limit:
    intervals = line.table(RULE_INTERVALS).itertuples()
    limits = [Limit(each.years, f"the longest interval of {each.citation}") for each in intervals]
    stated = (job.plan.years or 0) + job.years_since_inspection(line.line) if job.plan.years else 0
    return min(
        limits, default=Limit(max(LONGEST_INTERVAL_YEARS, stated), "the longest interval that relcore recommends")
    )


def _limit_of_the_unseen(unseen: pd.DataFrame) -> Limit:
    since, excess = (unseen[name].to_numpy() for name in ("years_since_inspection", "over_target_by"))
    years = years_to_target(excess[None], np.ones(1), since)[0] if len(unseen) else np.inf
    return Limit(float(years), "the limit that missed and new defects set")


def _inspection_in_digs(job: Job, line: IngestedLine) -> float:
    if (cost := line.line.inspection_cost or job.plan.inspection_cost) and job.plan.dig_cost:
        return cost / job.plan.dig_cost
    joints = line.table(JOINTS, ["distance_m", "end_m"])
    length = np.nan_to_num(joints["end_m"].max() - joints["distance_m"].min())
    return float(INSPECTION_IN_DIGS + INSPECTION_IN_DIGS_PER_KM * length / 1000)


def _in_usual_digs(prices: Prices, plan: Plan) -> Floats:
    """With no price for a metre, a dig that is longer than `longest_dig` is taken to cost more in proportion."""
    digs = np.nan_to_num(prices.cost / (plan.dig_cost or np.nan), nan=1.0)
    return digs * np.maximum(prices.length_m / plan.longest_dig_m, 1) if plan.dig_cost_per_metre is None else digs


def _interval(years: float, elapsed: float, needs: Needs, risk: YearlyRisk, unseen: pd.DataFrame, plan: Plan) -> dict:
    """The digs that fall due within so many years, and the failures and the loss that are left."""
    rows, _ = needs.due(years)
    digs = needs.digs_of(rows)
    prices = needs.prices(rows, digs)
    usual = _in_usual_digs(prices, plan)
    is_left = np.ones(len(needs.joints), dtype=bool)
    is_left[rows] = False
    failures, loss = risk.until(years, needs.column("place")[is_left])
    since, unseen_failures, unseen_loss = (
        unseen[name].to_numpy() for name in ("years_since_inspection", "failures", "loss")
    )
    within = np.clip(elapsed + years - since, 0, 1) - np.clip(elapsed - since, 0, 1)
    return {
        "years": years,
        "interval_years": round(elapsed + years, 9),
        "digs": len(usual),
        "listed_failures": float(failures.sum()),
        "unseen_failures": float(unseen_failures @ within),
        "spend": np.nansum(prices.cost),
        "usual_digs": np.nansum(usual),
        "digs_in_doubt": np.nansum(np.delete(usual, digs[~needs.hangs_on_growth(years)[rows]])),
        "loss": np.nan_to_num(loss.sum() + unseen_loss @ within),
    }


def _nearly_the_cheapest(cost: pd.Series) -> int:
    return int(cost.index[cost <= _NEARLY_AS_CHEAP * cost.min()].max()) if len(cost) else -1


def next_inspection(
    job: Job, line: IngestedLine, needs: Needs, risk: YearlyRisk, unseen: pd.DataFrame, allowance: Allowance
) -> NextInspection:
    """The interval with the least cost a year: of the inspection, the digs that fall due, and the loss that is left.

    It never leaves more digs to the doubt in the whole line's rate than an inspection, which would settle it, costs.
    If the line's allowance cannot do that interval's digs in time, it is the cheapest shorter one that it can.
    The job's own date overrules all that, and the limits too.
    """
    elapsed = job.years_since_inspection(line.line)
    horizon = job.assessment.horizon_years
    dig_cost = job.plan.dig_cost
    by_rule = _limit_of_the_rules(job, line)
    limit = min(by_rule, _limit_of_the_unseen(unseen), Limit(elapsed + horizon, "the end of the horizon"))
    latest = limit.years - elapsed
    shown = np.arange(1, max(by_rule.years, LONGEST_INTERVAL_YEARS) + 1e-9) - elapsed
    stated = job.years_to_inspection(line.line)
    choices = np.unique(np.round(np.r_[shown[shown <= horizon], latest, job.plan.years or 0, stated or 0], 9))
    choices = choices[choices > 0] if max(latest, stated or 0) > 0 else np.array([min(_YEARS_WHEN_OVERDUE, horizon)])
    table = pd.DataFrame(_interval(years, elapsed, needs, risk, unseen, job.plan) for years in choices)
    at_once = _interval(0.0, elapsed, needs, risk, unseen, job.plan)["usual_digs"]  # The same for every interval.
    inspection = _inspection_in_digs(job, line)
    later = (table["usual_digs"] - at_once).clip(lower=0) + (table["loss"] / dig_cost if dig_cost else 0)
    seasons = np.floor(table["years"] + 1e-9).clip(lower=1)
    table = table.assign(
        line=line.name,
        cost=inspection * (dig_cost or np.nan) + table["spend"] + table["loss"],
        yearly_cost_in_digs=(inspection + later) / table["interval_years"],
        is_allowed=table["years"] <= latest + 1e-9,
        is_within_budget=(table["digs"] <= allowance.digs * seasons) & (table["spend"] <= allowance.money * seasons),
    )
    allowed = table["yearly_cost_in_digs"][table["is_allowed"]]
    cost = allowed[(table["digs_in_doubt"].cummax() <= inspection) | (table.index == 0)]
    cheapest = _nearly_the_cheapest(cost)
    affordable = cost[table["is_within_budget"] & (table.index <= cheapest)]
    chosen = cheapest if cheapest in affordable or not len(affordable) else _nearly_the_cheapest(affordable)
    table["is_recommended"] = table.index == chosen
    if stated is not None:
        until = stated if stated > 0 else min(_YEARS_WHEN_OVERDUE, horizon)
        return NextInspection(
            max(until, job.plan.years or 0), max(stated, 0), max(latest, 0), STATED_DATE, table, limit
        )
    plan_years = float(table["years"].get(chosen, choices[0]) if job.plan.years is None else job.plan.years)
    if plan_years >= latest - 1e-9:
        reason = limit.reason
    elif job.plan.years is not None:
        reason = END_OF_THE_PLAN
    elif chosen != cheapest:
        reason = "the cheapest interval whose digs the budget can do in time"
    elif _nearly_the_cheapest(allowed) != cheapest:
        reason = "soon enough to cost less than the digs that hang on the line's rate of growth"
    else:
        reason = "the interval with the least cost a year"
    return NextInspection(plan_years, max(min(plan_years, latest), 0), max(latest, 0), reason, table, limit)
