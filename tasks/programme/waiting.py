"""The pressure while a dig waits: the least of what meets the burst target, and what the rules allow."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from relcore.decision.annual import FORM_ALLOWANCE
from tasks.assess.derating import BatchToDerate
from tasks.programme.digs import Programme, last_year_by_rule
from tasks.rank.ranking import Ranking
from tasks.rank.selection import sampled_batch_sizes
from tasks.rules.immediate import highest_safe_pressure, temporary_pressure
from tasks.segment.batches import FIRST_YEAR_BATCH, batches_of
from tasks.storage.network import Network
from tasks.storage.store import Store
from tasks.storage.tables import INTERIM_PRESSURES, JOINT_RULINGS, PLANNED_DIGS, SAFE_PRESSURES, WAITING_JOINTS

_LATE_BATCH = 2000
"""Defects. The search for a pressure solves each about five times, in every year until its dig."""
_OF_A_JOINT = [
    *("line", "first_row", "rows", "method", "maop_mpa", "years_to_target", "is_due_for_metal_loss"),
    *("target", "leak_target", "annual_leak", "leak_alone", *JOINT_RULINGS.columns),
]


def waiting_joints(programme: Programme, intolerable: float) -> pd.DataFrame:
    """The rows of `WAITING_JOINTS`. Each is judged up to the end of the year in which it is dug."""
    digs = programme.digs
    joints = programme.joints.join(digs["planned_year"], on="dig")
    joints = joints[joints["dig"].isin(digs.index[digs["is_late"] | (digs["years"] == 0)])]
    joints = joints.join(programme.ranked[["target", "leak_target"]], on="place").astype(
        {"place": int, "planned_year": int}
    )
    is_ranked = joints["place"].to_numpy() >= 0
    years = np.arange(programme.risk.leak.shape[1])
    is_waiting = years <= joints[["planned_year"]].to_numpy()[is_ranked]
    leak, burst = np.zeros((2, len(joints)))
    for worst, figures in ((leak, programme.risk.leak), (burst, programme.risk.burst)):
        worst[is_ranked] = (figures[joints["place"][is_ranked]] * is_waiting).max(axis=1)
    return joints.assign(
        misses_a_rule=joints["is_immediate"] | (joints["planned_year"] > last_year_by_rule(joints["rule_years"])),
        has_failure_pressure=joints["fpr"].notna(),
        is_foreseen=joints["planned_year"] <= years[-1],
        passes_leak_target=leak > np.minimum(joints["leak_target"], intolerable),
        passes_burst_target=burst > joints["target"],
    )


@dataclass(frozen=True)
class Derating:
    """The searches for a pressure. Each comes with its joints' places in the ranking."""

    ranked: pd.DataFrame
    waiting: pd.DataFrame
    now: dict[BatchToDerate, pd.Index]
    """For the joints that are due, in the coming year. No budget bears on these."""
    later: dict[BatchToDerate, pd.Index]
    """For the joints that pass their burst target before a late dig."""


def _is_searched(waiting: pd.DataFrame) -> pd.Series:
    return waiting["is_foreseen"] & (waiting["planned_year"] > 0) & waiting["passes_burst_target"]


def joints_to_derate(network: Network, ranking: Ranking, plan: Store) -> Derating:
    def searches(joints: pd.DataFrame, size: int | pd.Series, seed: int | None = None) -> dict[BatchToDerate, pd.Index]:
        return {
            BatchToDerate(
                network.work, batch, own["target"].to_numpy(), own["planned_year"].to_numpy(), seed
            ): own.index
            for batch, own in batches_of(network, joints, size)
        }

    ranked = ranking.table(_OF_A_JOINT)
    due = ranked[ranked["is_due_for_metal_loss"]].assign(planned_year=0)
    now = searches(due[due["method"] == "sampled"], sampled_batch_sizes(ranked), network.job.assessment.seed)
    now |= searches(due[due["method"] == "form"], FIRST_YEAR_BATCH)
    waiting = plan.table(WAITING_JOINTS)
    late = ranked.join(waiting[_is_searched(waiting)].set_index("place")["planned_year"], how="inner")
    return Derating(ranked, waiting, now, searches(late, _LATE_BATCH))


def _found(searches: dict[BatchToDerate, pd.Index], index: pd.Index) -> pd.Series:
    """By joint. NaN where no pressure meets the target, and infinite where there was no search."""
    pressure = pd.Series(np.inf, index)
    for piece, places in searches.items():
        pressure[places] = piece.store.table(*piece.schemas)["pressure_mpa"].to_numpy()
    return pressure


def _safe_pressures(ranked: pd.DataFrame, by_target: pd.Series) -> pd.DataFrame:
    """For the joints that are due. With less pressure, the defects that would have burst go on to leak."""
    pressure = np.minimum(by_target, highest_safe_pressure(ranked)).where(ranked["years_to_target"] == 0)
    leaks = np.fmax(FORM_ALLOWANCE[0] * ranked["leak_alone"], ranked["annual_leak"]) > ranked["leak_target"]
    is_enough = (pressure > 0) & ~leaks & ~ranked["needs_repair_anyway"]
    return pd.DataFrame({"safe_pressure_mpa": pressure, "pressure_is_enough": is_enough})


def _interim_pressures(joints: pd.DataFrame) -> pd.DataFrame:
    """By dig. Nothing is known beyond the horizon, nor of what a pressure does for a dent."""
    rule_limit = temporary_pressure(joints).where(joints["misses_a_rule"])
    is_due = joints["years_to_target"] == 0
    limits = (
        rule_limit.fillna(joints["maop_mpa"]),
        joints["safe_pressure_mpa"].where(is_due, np.inf),
        joints["until_dug_mpa"].where(_is_searched(joints), np.inf),
    )
    pressure = pd.concat(limits, axis=1).min(axis=1, skipna=False).where(joints["is_foreseen"])
    fails = joints["passes_leak_target"] | ~(pressure > 0) | (is_due & joints["pressure_is_enough"].eq(False))
    fails = fails.groupby(joints["dig"]).any()
    is_unknown = (joints["misses_a_rule"] & ~joints["has_failure_pressure"]).groupby(joints["dig"]).any()
    return pd.DataFrame(
        {
            "rule_limit_mpa": rule_limit.groupby(joints["dig"]).min(),
            "interim_pressure_mpa": pressure.groupby(joints["dig"]).min(skipna=False),
            "pressure_is_enough": (~fails).astype("boolean").mask(is_unknown & ~fails),
        }
    )


def write_pressures(derating: Derating, plan: Store, store: Store) -> None:
    ranked = derating.ranked
    safe = _safe_pressures(ranked, _found(derating.now, ranked.index))
    of_ranked = safe.assign(
        **ranked[["years_to_target", "clear_pressure_mpa"]], until_dug_mpa=_found(derating.later, ranked.index)
    )
    interim = _interim_pressures(derating.waiting.join(of_ranked, on="place"))
    store.put_table(SAFE_PRESSURES, safe)
    store.put_table(INTERIM_PRESSURES, interim.reindex(plan.table(PLANNED_DIGS, ["dig"]).index))
