"""What became of each of the register's decisions, and the risk, the money or the missed rule that it costs."""

import numpy as np
import pandas as pd

from tasks.common.row_numbers import carried_row
from tasks.ingest.dig_findings import CLEAR, DEFER, DIG
from tasks.job.schema import Job
from tasks.programme.dates import dates_after
from tasks.programme.digs import Programme
from tasks.rules.orders import ORDERED, decisions_on
from tasks.storage.network import IngestedLine, Network
from tasks.storage.result_tables import DECISIONS, HONOURED
from tasks.storage.tables import CLEARED_RISK, LISTED_FEATURES, LOST_FEATURES

_NO_DIG = "The plan has no dig there to put off"
_NOT_CARRIED = "It changes nothing: the newest run lists that anomaly, or it is too slight to be carried"


def _clearings(decisions: pd.DataFrame, job: Job, line: IngestedLine, plan_years: float) -> pd.DataFrame:
    """With the probability that each cleared defect has failed by the plan's end, if it is still there."""
    runs_back = len(line.runs) - 1 - decisions["run"]
    rows = carried_row(decisions["source_row"], runs_back).where(runs_back > 0, decisions["source_row"])
    risk = pd.Series(np.nan, decisions.index)
    if CLEARED_RISK.name in line.stores:
        end = job.years_since_inspection(line.line) + plan_years
        curves = line.table(CLEARED_RISK).groupby("source_row")
        risk = rows.map({row: np.interp(end, own["years_since_inspection"], own["failure"]) for row, own in curves})
    is_cleared = risk.notna()
    if LOST_FEATURES.name in line.stores:
        lost = line.table(LOST_FEATURES).query("is_cleared")
        for run, own in lost.groupby("run")["row"]:
            listed = line.runs[run].table(LISTED_FEATURES, ["source_row"])["source_row"].iloc[own]
            is_cleared |= (decisions["run"] == run) & decisions["source_row"].isin(listed)
    is_clear = decisions["action"] == CLEAR
    return decisions.assign(
        source_row=rows.where(decisions["source_row"] > 0).astype("Int64"),
        added_failures=risk.where(is_clear).astype(float),
        outcome=decisions["outcome"].mask(is_clear & ~is_cleared, _NOT_CARRIED),
    )


def _cost_of_waiting(programme: Programme, joint: pd.Series) -> tuple[float, float]:
    """The failures and the loss to expect between the day when the joint is due and the day that it waits for."""
    place = np.array([int(joint["place"])])
    until = max(joint["due"], joint["until_years"])
    due, later = programme.risk.until(joint["due"], place), programme.risk.until(until, place)
    return (later[0] - due[0]).item(), (later[1] - due[1]).item()


def decisions_table(programme: Programme, by_rule: pd.DataFrame, network: Network) -> pd.DataFrame:
    """The columns of `DECISIONS`."""
    job = network.job
    parts = [
        _clearings(decisions, job, line, programme.lines[line.name].inspection.plan_years)
        for line in network.lines
        if len(decisions := decisions_on(job, line))
    ]
    if not parts:
        return DECISIONS.to_pandas(DECISIONS.empty())
    keys = ["line", "joint_index"]
    dug = programme.joints.set_index(keys)[["dig", "place", "rows", "cost", "years"]].rename(columns={"years": "due"})
    missed = by_rule[by_rule["is_missed"] & (by_rule["reason"] != ORDERED)].drop_duplicates(keys).set_index(keys)
    table = pd.concat(parts, ignore_index=True).join(dug, on=keys).join(missed["citation"], on=keys)
    stands = table["outcome"] == ""
    is_ordered, is_deferred = (stands & (table["action"] == action) for action in (DIG, DEFER))
    waiting = table[is_deferred & (table["rows"] > 0)]
    costs = [_cost_of_waiting(programme, joint) for _, joint in waiting.iterrows()]
    added = pd.DataFrame(costs, waiting.index, ["failures", "loss"], dtype=float)
    return table.assign(
        date=dates_after(table["years"], job),
        until=dates_after(table["until_years"], job),
        decision=table["action"],
        outcome=table["outcome"].mask(stands, HONOURED).mask(is_deferred & table["dig"].isna(), _NO_DIG),
        dig=(table["dig"] + 1).where(is_ordered | is_deferred).astype("Int64"),
        cost=table["cost"].where(is_ordered),
        added_failures=table["added_failures"].fillna(added["failures"]),
        added_loss=added["loss"],
        missed_rule=table["citation"].where(is_deferred),
    ).sort_values(["line", "row"], kind="stable")
