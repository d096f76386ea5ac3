"""Why each joint may need a dig, and by when: its rules, the ALARP limit and its targets."""

import numpy as np
import pandas as pd

from relcore.arrays import Floats, Integers
from relcore.decision.annual import years_to_target
from relcore.decision.digs import group_into_digs
from relcore.decision.targets import LIKELY_TO_FAIL
from tasks.aggregate.conditions import LineConditions
from tasks.aggregate.yearly_risk import YearlyRisk
from tasks.job.schema import Job
from tasks.storage.network import IngestedLine
from tasks.storage.result_tables import JOINTS, TIERS

REQUIRED, INTOLERABLE, OVER_TARGET, WORTH_DOING = range(len(TIERS))
OF_THE_ANOMALY = ["offset_m", "clock_deg", "depth_percent", "governing_row"]
_OF_A_RANKED_JOINT = ["line", "joint", "joint_index", "weld_distance_m", "maop_mpa", "notes", *OF_THE_ANOMALY]
_SHORTEST_DIG_M = 0.01
"""For a dent whose length is not listed."""


def _by_risk(ranked: pd.DataFrame, risk: YearlyRisk, job: Job) -> pd.DataFrame:
    """A target that is looser than the ALARP limit does not put off the year in which that limit is passed."""
    places, limit = ranked.index.to_numpy(), job.targets.intolerable
    intolerable = np.where(ranked["is_tolerable"], np.inf, 0.0)
    if (loose := np.flatnonzero(ranked["is_tolerable"] & (ranked[["target", "leak_target"]].max(axis=1) > limit))).size:
        total = risk.leak[places[loose]].astype(float) + risk.burst[places[loose]]
        intolerable[loose] = years_to_target(total, np.full(len(loose), limit), np.arange(total.shape[1], dtype=float))
    reason = ranked["governing_mode"].mask(~ranked["converged"], "not converged")
    return ranked[_OF_A_RANKED_JOINT].assign(
        place=places,
        start_m=ranked["corrosion_start_m"],
        end_m=ranked["corrosion_end_m"],
        target_years=ranked["years_to_target"].fillna(np.inf),
        intolerable_years=intolerable,
        is_likely=~(ranked["annual_leak"] + ranked["annual_burst"] < LIKELY_TO_FAIL),
        reason=reason,
    )


def _demands(conditions: LineConditions) -> pd.DataFrame:
    """The anomalies that the rules want dug, the soonest first. An earlier inspection settles one that `can_wait`."""
    met, coming = conditions.met, conditions.coming[conditions.coming["response"] == "immediate"]
    met = met[met["response"] != "monitored"]
    is_immediate = met["response"] == "immediate"
    met = met.assign(
        years=met["years"].mask(is_immediate, 0.0),
        reason=np.where(is_immediate, "immediate repair", "scheduled condition"),
        can_wait=met["is_timed"],
    )
    demands = pd.concat([met, coming.assign(reason="will need immediate repair", can_wait=True)], ignore_index=True)
    demands = demands[(demands["joint_index"] >= 0) & demands["distance_m"].notna()]
    return demands.assign(years=demands["years"].clip(lower=0), governing_row=demands["source_row"]).sort_values(
        "years", kind="stable"
    )


class Needs:
    """Of one line."""

    def __init__(
        self, job: Job, line: IngestedLine, ranked: pd.DataFrame, risk: YearlyRisk, found: LineConditions
    ) -> None:
        self._job, self._line, self._demands = job, line, _demands(found)
        self.joints = _by_risk(ranked, risk, job).set_index("joint_index", drop=False).rename_axis(None)
        if (others := np.setdiff1d(self._demands["joint_index"], self.joints.index)).size:
            table = line.store.table(JOINTS, ["line", "joint", "weld_distance_m"]).iloc[others]
            never = dict.fromkeys(("target_years", "intolerable_years"), np.inf)
            table = table.assign(joint_index=others, place=-1, is_likely=False, notes="", governing_row=0, **never)
            self.joints = pd.concat([self.joints, table])
        self._risk_years = self.joints[["target_years", "intolerable_years"]].min(axis=1)

    def _demanded(self, years: float) -> pd.DataFrame:
        return self._demands[~self._demands["can_wait"] | (self._demands["years"] <= years)]

    def first_left(self, dug: Integers) -> float:
        """When the first joint that is not dug falls due."""
        demanded = self._demands["years"][~self._demands["joint_index"].isin(dug)]
        return float(np.min(np.r_[self._risk_years.drop(dug), demanded], initial=np.inf))

    def within(self, years: float) -> pd.DataFrame:
        """The joints that need a dig before an inspection in so many years, the most urgent first."""
        demands = self._demanded(years)
        joints = self.joints[(self._risk_years <= years) | self.joints.index.isin(demands["joint_index"])]
        by_joint = demands.assign(end_m=demands["distance_m"] + (demands["length_mm"] / 1000).fillna(_SHORTEST_DIG_M))
        # A cluster's extent is already that of its members.
        extent = (
            by_joint[by_joint["anomaly"] != "metal loss"]
            .groupby("joint_index")
            .agg({"distance_m": "min", "end_m": "max"})
        )
        extent, first = extent.reindex(joints.index), demands.drop_duplicates("joint_index").set_index("joint_index")
        least_fpr, first = demands.groupby("joint_index")["fpr"].min(), first.reindex(joints.index)
        rule_years, risk_years = first["years"].fillna(np.inf), self._risk_years[joints.index]
        by_limit = (joints["intolerable_years"] == 0) | (joints["intolerable_years"] < joints["target_years"])
        joints = joints.assign(
            start_m=np.fmin(joints["start_m"], extent["distance_m"]),
            end_m=np.fmax(joints["end_m"], extent["end_m"]),
            maop_mpa=joints["maop_mpa"].fillna(first["maop_mpa"]),
            rule_years=rule_years,
            is_immediate=joints.index.isin(demands["joint_index"][demands["reason"] == "immediate repair"]),
            years=np.minimum(rule_years, risk_years),
            tier=np.select([rule_years < np.inf, by_limit], [REQUIRED, INTOLERABLE], OVER_TARGET),
            citation=first["citation"],
            fpr=least_fpr.reindex(joints.index),
            reason=joints["reason"].mask(joints["intolerable_years"] < joints["target_years"], "intolerable"),
        )
        # The ranking already names the defect that needs immediate repair.
        by_rule = (rule_years <= risk_years) & ((first["anomaly"] != "metal loss") | ~joints["is_immediate"])
        for name in OF_THE_ANOMALY:
            joints[name] = first[name].where(by_rule, joints[name])
        joints["reason"] = first["reason"].where(rule_years <= risk_years, joints["reason"])
        return joints.iloc[np.lexsort((joints["place"], ~joints["is_immediate"], joints["years"]))]

    def dig_costs(self, joints: pd.DataFrame) -> Floats:
        own = self._line.line.along(joints["start_m"].to_numpy(dtype=float), lambda pipe: pipe.dig_cost)
        return np.where(np.isnan(own), self._job.plan.dig_cost or np.nan, own)

    def digs_of(self, joints: pd.DataFrame, apart: Integers | None = None) -> Integers:
        """Each joint's dig, from 0. Joints that differ in `apart` never share one."""
        start, end = (joints[name].to_numpy(dtype=float) for name in ("start_m", "end_m"))
        apart = np.zeros(len(joints), dtype=int) if apart is None else apart
        return group_into_digs(start, end, apart, self._job.plan.widest_gap_m, self._job.plan.longest_dig_m)
