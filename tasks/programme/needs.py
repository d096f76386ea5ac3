"""Why each joint may need a dig, and by when: its rules, the ALARP limit, its targets and those of its sum."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats, Integers
from relcore.decision.annual import years_to_target
from relcore.decision.digs import group_into_digs, join_touching
from relcore.decision.targets import ALARP_BANDS, LIKELY_TO_FAIL
from tasks.job.rule_sets import METAL_LOSS
from tasks.job.schema import Job
from tasks.programme.totals import Totals
from tasks.programme.yearly_risk import YearlyRisk
from tasks.rules.deadlines import demands_on
from tasks.rules.orders import ORDERED, deferrals_on
from tasks.storage.network import IngestedLine
from tasks.storage.result_tables import TIERS

REQUIRED, INTOLERABLE, OVER_TARGET, WORTH_DOING = range(len(TIERS))
TOTALS = ("leak total", "burst total")
"""The reasons for a dig that a kilometre's or a line's sum needs."""
OF_THE_ANOMALY = ["offset_m", "clock_deg", "depth_percent", "governing_row"]
OF_A_RANKED_JOINT = ["line", "joint", "joint_index", "segment", "weld_distance_m", "notes", "rows", *OF_THE_ANOMALY]
_SHORTEST_DIG_M = 0.01
"""For a dent whose length is not listed."""
_TOUCHING_M = 3.0
"""A trench runs on for over a metre beyond its last anomaly, so two digs that are this near are one excavation."""


def _by_risk(ranked: pd.DataFrame, risk: YearlyRisk, job: Job) -> pd.DataFrame:
    """A target that is looser than the ALARP limit does not put off the year in which that limit is passed."""
    places = ranked.index.to_numpy()
    limit = job.targets.intolerable
    total = ranked["annual_leak"] + ranked["annual_burst"]
    is_tolerable = (ranked["alarp_band"] != ALARP_BANDS[-1]) | (ranked["converged"] & ~(total >= limit))
    intolerable = np.where(is_tolerable, np.inf, 0.0)
    if (loose := np.flatnonzero(is_tolerable & (ranked[["target", "leak_target"]].max(axis=1) > limit))).size:
        yearly = risk.leak[places[loose]].astype(float) + risk.burst[places[loose]]
        intolerable[loose] = years_to_target(
            yearly, np.full(len(loose), limit), np.arange(yearly.shape[1], dtype=float)
        )
    reason = ranked["governing_mode"].mask(~ranked["converged"], "not converged")
    return ranked[OF_A_RANKED_JOINT].assign(
        place=places,
        start_m=ranked["corrosion_start_m"],
        end_m=ranked["corrosion_end_m"],
        target_years=ranked["years_to_target"].where(ranked["rows"] > 0).fillna(np.inf),
        intolerable_years=intolerable,
        is_likely=(ranked["rows"] > 0) & ~(total < LIKELY_TO_FAIL),
        reason=reason,
        has_consequences=ranked["leak_consequence"].notna(),
        years_if_slow=ranked["years_if_growth"],
    )


def _with_demands(joints: pd.DataFrame, demands: pd.DataFrame) -> pd.DataFrame:
    """A joint's stretch takes in its dents and cracks. `firm_years` is the first deadline that cannot wait."""
    if not len(demands):
        return joints.assign(firm_years=np.inf, first_demand=np.inf, is_immediate=False, is_overdue=False)
    is_apart = demands["anomaly"] != METAL_LOSS
    table = demands[["is_immediate", "is_overdue"]].assign(
        start_m=demands["start_m"].where(is_apart),
        end_m=np.maximum(demands["end_m"], demands["start_m"] + _SHORTEST_DIG_M).where(is_apart),
        firm_years=demands["years"].mask(demands["can_wait"]),
        first_demand=demands["years"],
    )
    groups = table.groupby(demands["joint_index"])
    least, most = groups.min().reindex(joints.index), groups.max().reindex(joints.index)
    return joints.assign(
        start_m=np.fmin(joints["start_m"], least["start_m"]),
        end_m=np.fmax(joints["end_m"], most["end_m"]),
        **{name: least[name].fillna(np.inf) for name in ("firm_years", "first_demand")},
        **{name: most[name].eq(True) for name in ("is_immediate", "is_overdue")},
    )


class Prices(NamedTuple):
    length_m: Floats
    cost: Floats
    """NaN where the job gives none."""


class Needs:
    """One line's needs. A row is a place in `joints`, which has its ranked joints."""

    def __init__(self, job: Job, line: IngestedLine, ranked: pd.DataFrame, risk: YearlyRisk) -> None:
        self._plan = job.plan
        self._demands = demands_on(job, line)
        joints = _by_risk(ranked, risk, job).set_index("joint_index", drop=False).rename_axis(None)
        joints = _with_demands(joints, self._demands).join(deferrals_on(job, line).rename("deferred_years"))
        own = line.line.along(joints["start_m"].to_numpy(dtype=float), lambda pipe: pipe.dig_cost)
        self.joints = joints.assign(cost=np.where(np.isnan(own), job.plan.dig_cost or np.nan, own))
        self._risk_years = np.minimum(joints["target_years"], joints["intolerable_years"]).to_numpy()
        self.totals = None if job.targets.basis == "joint" else Totals(ranked, risk)
        self._groups = ranked["target_group"].to_numpy()
        self._by_total: dict[float, Floats] = {}

    def column(self, name: str) -> np.ndarray:
        return np.asarray(self.joints[name].array)

    def first_left(self, dug: Iterable[int]) -> float:
        """When the first joint or sum falls due, of the joints whose `joint_index` is not dug."""
        is_left = ~self.joints.index.isin(dug)
        years = np.minimum(self._risk_years, self.column("first_demand"))
        return float(np.min(years[is_left], initial=self.totals.first_over(is_left) if self.totals else np.inf))

    @cached_property
    def _sites(self) -> tuple[Integers, Floats]:
        """By row: the excavation that it would share if every joint were dug, and what that would cost."""
        start, end = self.column("start_m"), self.column("end_m")
        sites = group_into_digs(start, end, self._groups, self._plan.widest_gap_m, self._plan.longest_dig_m)
        return sites, np.nan_to_num(self.prices(np.arange(len(sites)), sites).cost, nan=1.0)[sites]

    def years_by_total(self, years: float) -> Floats:
        """By row and mode: when the sum that it is in needs it dug, for a plan of so many years. Infinite if never."""
        if self.totals is None:
            return np.full((len(self.joints), 2), np.inf)
        if years not in self._by_total:
            is_dug = (self._risk_years <= years) | (self._rule_years(years) < np.inf)
            self._by_total[years] = self.totals.due(years, is_dug, *self._sites)
        return self._by_total[years]

    def _rule_years(self, years: float) -> Floats:
        return np.where(self.column("first_demand") <= years, self.column("first_demand"), self.column("firm_years"))

    def due(self, years: float) -> tuple[Integers, Floats]:
        """The rows that need a dig before an inspection in so many years, the most urgent first, and when."""
        by_rule = self._rule_years(years)
        by_risk = np.minimum(self._risk_years, self.years_by_total(years).min(axis=1))
        rows = np.flatnonzero((by_risk <= years) | (by_rule < np.inf))
        when = np.minimum(by_rule, by_risk)[rows]
        order = np.lexsort(
            (self.column("place")[rows], ~self.column("is_overdue")[rows], ~self.column("is_immediate")[rows], when)
        )
        return rows[order], when[order]

    def hangs_on_growth(self, years: float) -> Flags:
        """By row: it can wait a year, and would need no dig within so many if the whole line proved to be slow."""
        return (self._risk_years >= 1) & (self.column("years_if_slow") > years) & (self._rule_years(years) == np.inf)

    def digs_of(self, rows: Integers, apart: Integers | None = None) -> Integers:
        """Each row's dig, from 0. Rows that differ in `apart` share one only where they touch."""
        start, end = (self.column(name)[rows] for name in ("start_m", "end_m"))
        apart = np.zeros(len(rows), dtype=int) if apart is None else apart
        return self.joined(rows, group_into_digs(start, end, apart, self._plan.widest_gap_m, self._plan.longest_dig_m))

    def joined(self, rows: Integers, digs: Integers) -> Integers:
        """These rows' digs, with those that touch made one."""
        start, end = (self.column(name)[rows] for name in ("start_m", "end_m"))
        return join_touching(start, end, digs, min(_TOUCHING_M, self._plan.widest_gap_m))

    def prices(self, rows: Integers, digs: Integers) -> Prices:
        """By dig: that of its dearest joint, and of its metres."""
        start, end, cost = np.full((3, digs.max(initial=-1) + 1), np.nan)
        np.fmin.at(start, digs, self.column("start_m")[rows])
        np.fmax.at(end, digs, self.column("end_m")[rows])
        np.fmax.at(cost, digs, self.column("cost")[rows])
        return Prices(end - start, cost + (end - start) * (self._plan.dig_cost_per_metre or 0))

    def demands_within(self, years: float) -> pd.DataFrame:
        """Those that an inspection in so many years does not settle."""
        return self._demands[~self._demands["can_wait"] | (self._demands["years"] <= years)]

    def within(self, years: float) -> pd.DataFrame:
        """The joints that are `due`, each with its dig, its tier and its reason."""
        rows, when = self.due(years)
        joints = self.joints.iloc[rows]
        rule_years = self._rule_years(years)[rows]
        first = self.demands_within(years).drop_duplicates("joint_index").set_index("joint_index").reindex(joints.index)
        leak_total, burst_total = self.years_by_total(years)[rows].T
        by_total = when < self._risk_years[rows]
        by_limit = (joints["intolerable_years"] < joints["target_years"]) & (joints["intolerable_years"] <= years)
        reason = joints["reason"].mask(by_limit, "intolerable")
        reason = reason.mask(by_total, pd.Series(np.where(burst_total <= leak_total, *TOTALS[::-1]), joints.index))
        by_rule = rule_years <= when
        # The ranking already names the defect that needs immediate repair.
        is_named = by_rule & ((first["anomaly"] != METAL_LOSS) | (first["reason"] != "immediate repair"))
        is_named &= first["reason"] != ORDERED
        return joints.assign(
            **{name: first[name].where(is_named, joints[name]) for name in OF_THE_ANOMALY},
            dig=self.digs_of(rows),
            rule_years=rule_years,
            years=when,
            tier=np.select(
                [rule_years < np.inf, by_limit | (joints["intolerable_years"] == 0)],
                [REQUIRED, INTOLERABLE],
                OVER_TARGET,
            ),
            citation=first["citation"],
            reason=first["reason"].where(by_rule, reason),
            leak_total_years=leak_total,
            burst_total_years=burst_total,
        )
