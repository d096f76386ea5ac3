"""The work programme: which joints are dug together, why, and in which year."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from relcore.arrays import Floats, Integers
from relcore.decision.schedule import Backlog, schedule, shares_taken
from tasks.common.units import A_MOMENT_YEARS
from tasks.job.schema import Job, Plan
from tasks.programme.inspection import Allowance, NextInspection, next_inspection
from tasks.programme.needs import INTOLERABLE, OF_A_RANKED_JOINT, WORTH_DOING, Needs
from tasks.programme.shared_doubts import hangs_on, with_tool_checks
from tasks.programme.yearly_risk import YearlyRisk, unseen_risk, yearly_risk
from tasks.rank.consequences import WEIGHED_BY
from tasks.rank.explanation import Explanation
from tasks.rank.ranking import Ranking
from tasks.storage.network import Network

_RULE_MARGIN_YEARS = 1 / 12
"""A rule's deadline in the first month of a year is met in the year before."""
_LEAST_PART_OF_A_DIG = 0.1
"""A joint that would justify less of a dig's cost than this is not tried, even with its neighbours."""
_OF_THE_RANKING = [
    *dict.fromkeys([*OF_A_RANKED_JOINT, *WEIGHED_BY]),
    *("corrosion_start_m", "corrosion_end_m", "governing_mode", "converged", "alarp_band", "years_to_target"),
    *("annual_leak", "annual_burst", "expected_loss", "method", "target_group", "maop_mpa"),
    *("leak_years", "burst_years", "leak_row", "burst_row"),
]


@dataclass(frozen=True)
class LinePlan:
    needs: Needs
    inspection: NextInspection
    unseen: pd.DataFrame


@dataclass(frozen=True)
class Programme:
    joints: pd.DataFrame
    """Those that are dug, in order of `dig`, which counts from 0. Within a dig, the most urgent comes first."""
    digs: pd.DataFrame
    lines: dict[str, LinePlan]
    ranked: pd.DataFrame
    risk: YearlyRisk


def last_year_by_rule(years: pd.Series) -> pd.Series:
    return np.floor((years - _RULE_MARGIN_YEARS).clip(lower=0))


def passes_a_rule(digs: pd.DataFrame, rule_years: pd.Series) -> pd.Series:
    """Whether each is planned after its rule's deadline. Only a dig that the register defers has a day of its own."""
    by_year = digs["planned_year"] > last_year_by_rule(rule_years)
    return by_year.where(digs["deferred_years"].isna(), digs["deferred_years"] > rule_years + A_MOMENT_YEARS)


def _with_deferred_apart(joints: pd.DataFrame, digs: Integers) -> Integers:
    """These digs, split where the date changes along one. A deferral holds only for the joints that it names."""
    if joints["deferred_years"].isna().all():
        return digs
    order = np.lexsort((joints["start_m"], digs))
    keys = np.c_[digs, joints["deferred_years"].fillna(-1)][order]
    return np.r_[0, np.diff(keys, axis=0).any(axis=1).cumsum()][np.argsort(order)]


def _with_averted_loss(joints: pd.DataFrame, risk: YearlyRisk, years: float) -> pd.DataFrame:
    """A dig averts the loss that is to be expected before the next inspection."""
    averted = risk.until(years, joints["place"].to_numpy(dtype=int))[1]
    return joints.assign(averted_loss=np.where(joints["rows"] > 0, averted, np.nan))


def _worth_doing(plan: Plan, needs: Needs, needed: pd.DataFrame, risk: YearlyRisk, years: float) -> pd.DataFrame:
    """ALARP's test: the digs whose cost is not in gross disproportion to the loss that they avert."""
    joints = _with_averted_loss(needs.joints.drop(needed.index), risk, years)
    joints = joints[plan.disproportion_factor * joints["averted_loss"] >= _LEAST_PART_OF_A_DIG * joints["cost"]]
    joints = joints.sort_values("averted_loss", ascending=False, kind="stable")
    rows = needs.joints.index.get_indexer(joints.index)
    joints = joints.assign(dig=needs.digs_of(rows, pd.factorize(joints["cost"])[0]))
    cost = needs.prices(rows, joints["dig"].to_numpy()).cost[joints["dig"]]
    is_worth_it = plan.disproportion_factor * joints.groupby("dig")["averted_loss"].transform("sum") >= cost
    joints = joints[is_worth_it]
    return joints.assign(tier=WORTH_DOING, reason="worth doing", years=years, rule_years=np.inf, is_immediate=False)


def _joints_to_dig(job: Job, plan: LinePlan, risk: YearlyRisk) -> pd.DataFrame:
    needs = plan.needs
    years = plan.inspection.plan_years
    joints = _with_averted_loss(needs.within(years), risk, years)
    if job.plan.dig_cost:
        more = _worth_doing(job.plan, needs, joints, risk, years)
        joints = pd.concat([joints, more.assign(dig=more["dig"] + len(joints))])
    rows = needs.joints.index.get_indexer(joints.index)
    digs = _with_deferred_apart(joints, needs.joined(rows, joints["dig"].to_numpy(dtype=int)))
    return joints.assign(dig=digs, cost=needs.prices(rows, digs).cost[digs])


def _risk_by_dig(joints: pd.DataFrame, risk: YearlyRisk, count: int) -> Floats:
    by_dig = np.zeros((count, risk.weighed.shape[1]))
    np.add.at(by_dig, joints["dig"].to_numpy(), risk.weighed[joints["place"].to_numpy(dtype=int)])
    return by_dig


def _planned_years(plan: Plan, digs: pd.DataFrame, risk: Floats) -> np.ndarray:
    """Deferred digs keep their years. Those that are only worth doing get what room the others leave."""
    last_years = np.array(
        [
            np.where(digs["is_immediate"], 0, np.inf),
            np.where(digs["is_overdue"], 0, np.inf),
            last_year_by_rule(digs["rule_years"]),
            np.where(digs["is_likely"], 0, np.inf),
            np.floor(digs["by_limit"]),
        ]
    )
    money = (digs["cost"] / (plan.budget_per_year or np.inf)).fillna(0).clip(upper=1)
    shares = np.c_[np.full(len(digs), 1 / (plan.digs_per_year or np.inf)), money]
    years = digs["planned_year"].to_numpy(dtype=int, copy=True)
    is_placed = digs["deferred_years"].notna().to_numpy()
    is_needed = digs["tier"].to_numpy() != WORTH_DOING
    for rows in (~is_placed & is_needed, ~is_placed & ~is_needed):
        taken = shares_taken(Backlog(risk[is_placed], last_years[:, is_placed], shares[is_placed]), years[is_placed])
        years[rows] = schedule(Backlog(risk[rows], last_years[:, rows], shares[rows]), taken)
        is_placed = is_placed | rows
    return years


def _digs(joints: pd.DataFrame, job: Job, risk: YearlyRisk) -> pd.DataFrame:
    is_by_limit = (joints["intolerable_years"] == 0) | (joints["tier"] == INTOLERABLE)
    groups = joints.assign(by_limit=joints["intolerable_years"].where(is_by_limit, np.inf)).groupby("dig")
    digs = groups.agg(
        dict.fromkeys(("years", "rule_years", "by_limit", "tier", "deferred_years"), "min")
        | dict.fromkeys(("is_immediate", "is_overdue", "is_likely", "cost"), "max")
        | {"place": "first"}
    )
    digs["averted_loss"] = groups["averted_loss"].sum(min_count=1)
    # One that is only worth doing averts its loss from the first year on.
    last = np.minimum(np.floor(digs["years"]), last_year_by_rule(digs["rule_years"]))
    deferred = digs["deferred_years"]
    digs["planned_year"] = np.floor(deferred).fillna(last.mask(digs["tier"] == WORTH_DOING, 0.0))
    if job.plan.has_budget:
        by_dig = _risk_by_dig(joints, risk, len(digs))
        digs["planned_year"] = _planned_years(job.plan, digs, by_dig).astype(float)
    is_put_off = (digs["planned_year"] > last).where(deferred.isna(), deferred > digs["years"] + A_MOMENT_YEARS)
    return digs.assign(
        misses_rule=digs["is_overdue"] | passes_a_rule(digs, digs["rule_years"]),
        is_late=digs["is_overdue"] | (is_put_off & (digs["tier"] != WORTH_DOING)),
        planned_by_years=deferred.fillna(np.minimum(digs["planned_year"] + 1, digs["years"].mask(is_put_off, np.inf))),
    )


def _within_the_budget(network: Network, lines: dict[str, LinePlan], risk: YearlyRisk) -> dict[str, LinePlan]:
    """Each line's plan again, with the part of the budget that its digs are of the network's."""
    job = network.job
    rows = (plan.inspection.intervals.set_index("years") for plan in lines.values())
    plans = zip(rows, lines.values(), strict=True)
    needed = [table.iloc[np.abs(table.index - plan.inspection.plan_years).argmin()] for table, plan in plans]
    demands = pd.DataFrame(needed, index=list(lines))[["digs", "spend"]].astype(float)
    parts = (demands / demands.sum()).where(demands > 0, 1.0)
    planned = {}
    for line in network.lines:
        digs, money = parts.loc[line.name] * [job.plan.digs_per_year or np.inf, job.plan.budget_per_year or np.inf]
        plan = lines[line.name]
        inspection = next_inspection(job, line, plan.needs, risk, plan.unseen, Allowance(digs, money))
        planned[line.name] = replace(plan, inspection=inspection)
    return planned


def plan_programme(network: Network, ranking: Ranking, explanation: Explanation) -> Programme:
    job = network.job
    ranked = ranking.table(_OF_THE_RANKING)
    ranked = ranked.join(explanation.years_if_mild(len(ranked)))
    risk = yearly_risk(job, ranking, ranked)
    places = ranked.groupby("line").indices
    lines = {}
    for line in network.lines:
        own = ranked.iloc[places.get(line.name, [])]
        needs = Needs(job, line, own, risk)
        unseen = unseen_risk(job, line, own)
        lines[line.name] = LinePlan(needs, next_inspection(job, line, needs, risk, unseen, Allowance()), unseen)
    if job.plan.has_budget:
        lines = _within_the_budget(network, lines, risk)
    joints = pd.concat([_joints_to_dig(job, plan, risk) for plan in lines.values()], ignore_index=True)
    joints["dig"] = joints.groupby(["line", "dig"], sort=False).ngroup()
    inspections = {name: plan.inspection for name, plan in lines.items()}
    ranked["hangs_on"] = hangs_on(ranked, joints, inspections)
    digs = with_tool_checks(_digs(joints, job, risk), joints, ranked, job.plan)
    gravity = digs["place"], ~digs["is_overdue"], ~digs["is_immediate"]
    order = np.lexsort((*gravity, digs["years"], digs["tier"] == WORTH_DOING, digs["planned_year"]))
    joints["dig"] = np.argsort(order)[joints["dig"]]
    joints = joints.sort_values("dig", kind="stable").reset_index(drop=True)
    return Programme(joints, digs.iloc[order].reset_index(drop=True), lines, ranked, risk)
