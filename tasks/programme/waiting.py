"""The pressure while a dig waits: the least of what meets the burst target, and what the rules allow."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from relcore.decision.annual import FORM_ALLOWANCE
from tasks.assess.derating import BatchToDerate
from tasks.programme.digs import Programme
from tasks.rank.joints import FORM_AT_WORST
from tasks.rank.ranking import Ranking
from tasks.rank.selection import sampled_batch_sizes
from tasks.segment.batches import batches_of
from tasks.storage.network import Network
from tasks.storage.store import Store
from tasks.storage.tables import INTERIM_PRESSURES, PLANNED_DIGS, SAFE_PRESSURES, WAITING_JOINTS

_LEAST_PART = 1e-5
"""A joint may always take this part of a shared target. A search for less would cost much, and change no sum."""
_OF_A_JOINT = [
    *("line", "first_row", "rows", "maop_mpa", "years_to_target", "is_due_for_metal_loss"),
    *("target", "leak_target", "annual_leak", "leak_alone"),
]


def _parts_of_targets(programme: Programme, joints: pd.DataFrame) -> Floats:
    """By joint and mode: how much of its target it may take while it waits. That is all, unless it shares one."""
    parts = np.ones((len(joints), 2))
    for line, own in joints.groupby("line").indices.items():
        needs = programme.lines[line].needs
        if needs.totals:
            rows = needs.joints.index.get_indexer(joints["joint_index"].iloc[own])
            parts[own] = needs.totals.shares(rows, joints["planned_year"].to_numpy()[own])
    return parts


def waiting_joints(programme: Programme, by_rule: pd.DataFrame, intolerable: float) -> pd.DataFrame:
    """The rows of `WAITING_JOINTS`. Each is judged up to the end of the year in which it is dug."""
    digs = programme.digs
    joints = programme.joints.join(digs["planned_year"], on="dig").astype({"planned_year": int})
    joints = joints[joints["dig"].isin(digs.index[digs["is_late"] | (digs["years"] == 0)])]
    joints = joints.join(programme.ranked[["target", "leak_target"]], on="place")
    parts = _parts_of_targets(programme, joints)
    joints[["leak_target", "target"]] *= np.maximum(parts, _LEAST_PART)
    years = np.arange(programme.risk.leak.shape[1])
    is_waiting = years <= joints[["planned_year"]].to_numpy()
    leak, burst = ((figures[joints["place"]] * is_waiting).max(axis=1) for figures in programme.risk[:2])
    unmet = by_rule[by_rule["is_missed"] | by_rule["is_immediate"]]
    return joints.assign(
        rule_limit_mpa=joints["place"].map(unmet.groupby("place")["rule_limit_mpa"].min()).astype(float),
        needs_repair_anyway=joints["place"].isin(unmet["place"][~unmet["is_of_strength"]]),
        shares_a_target=parts[:, 1] < 1,
        is_foreseen=joints["planned_year"] <= years[-1],
        passes_leak_target=leak > np.minimum(joints["leak_target"], intolerable),
        nears_burst_target=FORM_AT_WORST * burst > joints["target"],
    )


@dataclass(frozen=True)
class Derating:
    """The searches for a pressure. Each comes with its joints' places in the ranking."""

    ranked: pd.DataFrame
    waiting: pd.DataFrame
    now: dict[BatchToDerate, pd.Index]
    """For the joints that are due, in the coming year. No budget bears on these."""
    later: dict[BatchToDerate, pd.Index]
    """For the joints that may pass their burst target before a late dig, or that share it with others."""


def _is_searched(waiting: pd.DataFrame) -> pd.Series:
    differs = (waiting["planned_year"] > 0) | waiting["shares_a_target"]
    return waiting["is_foreseen"] & differs & waiting["nears_burst_target"]


def joints_to_derate(network: Network, ranking: Ranking, plan: Store) -> Derating:
    ranked = ranking.table(_OF_A_JOINT)
    sizes = sampled_batch_sizes(ranked)

    def searches(joints: pd.DataFrame, last_year: int) -> dict[BatchToDerate, pd.Index]:
        seed = network.job.assessment.seed
        return {
            BatchToDerate(network.work, batch, own["target"].to_numpy(), last_year, seed): own.index
            for batch, own in batches_of(network, joints, sizes)
        }

    waiting = plan.table(WAITING_JOINTS)
    later: dict[BatchToDerate, pd.Index] = {}
    for year, joints in waiting[_is_searched(waiting)].groupby("planned_year"):
        later |= searches(ranked.loc[joints["place"]].assign(target=joints["target"].to_numpy()), int(year))
    return Derating(ranked, waiting, searches(ranked[ranked["is_due_for_metal_loss"]], 0), later)


def _found(searches: dict[BatchToDerate, pd.Index], index: pd.Index) -> pd.Series:
    """By joint. NaN where no pressure meets the target, and infinite where there was no search."""
    pressure = pd.Series(np.inf, index)
    for piece, places in searches.items():
        pressure[places] = piece.store.table(*piece.schemas)["pressure_mpa"].to_numpy()
    return pressure


def _safe_pressures(ranked: pd.DataFrame, by_target: pd.Series, waiting: pd.DataFrame) -> pd.DataFrame:
    """For the joints that are due. With less pressure, the defects that would have burst go on to leak."""
    by_rule = waiting.set_index("place")["rule_limit_mpa"].reindex(ranked.index)
    pressure = np.minimum(by_target, by_rule.fillna(ranked["maop_mpa"])).where(ranked["years_to_target"] == 0)
    leaks = np.fmax(FORM_ALLOWANCE[0] * ranked["leak_alone"], ranked["annual_leak"]) > ranked["leak_target"]
    is_enough = (pressure > 0) & ~leaks & ~ranked.index.isin(waiting["place"][waiting["needs_repair_anyway"]])
    return pd.DataFrame({"safe_pressure_mpa": pressure, "pressure_is_enough": is_enough})


def _interim_pressures(joints: pd.DataFrame) -> pd.DataFrame:
    """By dig. Nothing is known beyond the horizon."""
    is_due = joints["years_to_target"] == 0
    limits = (
        joints["rule_limit_mpa"].fillna(joints["maop_mpa"]),
        joints["safe_pressure_mpa"].where(is_due, np.inf),
        joints["until_dug_mpa"],
    )
    pressure = pd.concat(limits, axis=1).min(axis=1, skipna=False).where(joints["is_foreseen"])
    fails = joints["passes_leak_target"] | joints["needs_repair_anyway"] | ~(pressure > 0)
    fails |= is_due & ~joints["pressure_is_enough"]
    return pd.DataFrame(
        {
            "interim_pressure_mpa": pressure.groupby(joints["dig"]).min(skipna=False),
            "pressure_is_enough": (~fails.groupby(joints["dig"]).any()).astype("boolean"),
        }
    )


def write_pressures(derating: Derating, plan: Store, store: Store) -> None:
    ranked = derating.ranked
    safe = _safe_pressures(ranked, _found(derating.now, ranked.index), derating.waiting)
    of_ranked = safe.assign(
        **ranked[["years_to_target", "maop_mpa"]], until_dug_mpa=_found(derating.later, ranked.index)
    )
    interim = _interim_pressures(derating.waiting.join(of_ranked, on="place"))
    store.put_table(SAFE_PRESSURES, safe)
    store.put_table(INTERIM_PRESSURES, interim.reindex(plan.table(PLANNED_DIGS, ["dig"]).index))
