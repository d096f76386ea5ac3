"""What the workbook, the report and the verdict are made from. The curves stay in the working folder."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from relcore.pipe.route import Route
from tasks.common.errors import printable
from tasks.export.assumptions import Assumption, assumptions
from tasks.export.display import Units, deadline, money, probability, years_left
from tasks.ingest.route import route_of
from tasks.job.schema import Job
from tasks.programme.inspection import END_OF_THE_PLAN
from tasks.rank.conditions import BY_RULE
from tasks.rank.explanation import Explanation
from tasks.rank.ranking import Ranking
from tasks.rank.selection import Selection
from tasks.storage.manifest import Manifest
from tasks.storage.network import Network
from tasks.storage.store import Store

_LARGEST_ERF_SHOWN = 10
"""An ERF has no upper bound, and beyond this its digits say nothing."""


class JointInWords(NamedTuple):
    rank: str
    line: str
    joint: str
    distance: str
    depth: str
    erf: str
    leak: str
    burst: str
    band: str
    years: str


@dataclass(frozen=True)
class Findings:
    network: Network
    selection: Selection
    ranked: Ranking
    explanation: Explanation
    store: Store
    """Where workers find the tables below."""
    manifest: Manifest
    changes: pd.DataFrame | None
    ranking: pd.DataFrame
    digs: pd.DataFrame
    segments: pd.DataFrame
    all_lines: pd.DataFrame
    """The table of lines, with those that failed."""
    conditions: pd.DataFrame
    coming_conditions: pd.DataFrame
    rules_not_applied: pd.DataFrame
    intervals: pd.DataFrame
    dig_reasons: pd.DataFrame
    years: pd.DataFrame
    budgets: pd.DataFrame
    decisions: pd.DataFrame

    @property
    def job(self) -> Job:
        return self.network.job

    @cached_property
    def lines(self) -> pd.DataFrame:
        return self.all_lines[self.all_lines["status"] == "assessed"]

    @cached_property
    def overdue_lines(self) -> pd.DataFrame:
        """The lines whose next inspection should have been made by now."""
        lines = self.lines
        return lines[(lines["years_to_inspection"] == 0) & (lines["inspection_reason"] != END_OF_THE_PLAN)]

    @property
    def has_several_lines(self) -> bool:
        return len(self.all_lines) > 1

    @cached_property
    def units(self) -> Units:
        return Units.of_line(self.network.lines[0])

    @cached_property
    def assumptions(self) -> list[Assumption]:
        return assumptions(self.job, [ingested.line for ingested in self.network.lines], self.units)

    @cached_property
    def routes(self) -> dict[str, Route]:
        """The route of each line that has coordinates."""
        return {line.name: route for line in self.network.lines if len((route := route_of(line)).distance)}

    @property
    def has_rules(self) -> bool:
        return any(line.line.rule_sets for line in self.network.lines)

    @property
    def horizon(self) -> float:
        return self.job.assessment.horizon_years

    @property
    def due_now(self) -> int:
        return int((self.ranking["years_to_target"] == 0).sum())

    @cached_property
    def this_year(self) -> pd.DataFrame:
        """The digs that are planned for the year from `as_of`."""
        return self.digs[self.digs["planned_year"] == 0]

    @cached_property
    def worst_segments(self) -> pd.DataFrame:
        """The segments that have a ranked joint, in order of risk."""
        segments = self.segments
        return segments[(segments["corroded_joints"] > 0) | segments["years_to_target"].notna()].sort_values(
            "risk_rank"
        )

    @cached_property
    def waits(self) -> pd.DataFrame:
        """By line: the dig that needs the lowest pressure while it waits, if that is under any limit of the rules."""
        lines = self.lines.set_index("line")
        allowed = self.digs["line"].map(lines["pressure_limit_mpa"].fillna(lines["maop_mpa"])).astype(float)
        pressure = self.digs["interim_pressure_mpa"]
        needing = self.digs[(pressure > 0) & (pressure < allowed)]
        return needing.sort_values("interim_pressure_mpa", kind="stable").drop_duplicates("line").set_index("line")

    def money(self, value: float) -> str:
        return f"{money(value)} {printable(self.job.assessment.consequence_unit)}".strip()

    def when(self, years: float, date: Any) -> str:
        """When something is due. A date that today is past says so."""
        is_past = years > 0 and pd.notna(date) and date < self.job.today
        return deadline(years, date, self.horizon) + " (already past)" * bool(is_past)

    @cached_property
    def corroded(self) -> pd.DataFrame:
        """The ranked joints that have probabilities."""
        return self.ranking[self.ranking["method"] != BY_RULE]

    @property
    def unsampled(self) -> int:
        return int((self.ranking["method"] == "form").sum())

    @property
    def start(self) -> str:
        """What the years are counted from."""
        return str(self.job.as_of or "the inspection")

    @property
    def on_the_date(self) -> str:
        return f"{'on' if self.job.as_of else 'at'} {self.start}"

    @property
    def mood(self) -> str:
        """The verdict's colour in the report. It is never calm while any damage is unassessed."""
        is_pressing = (self.digs["years_to_target"] == 0) | self.digs["is_late"]
        is_limited = self.lines["pressure_limit_mpa"].notna().any()
        if self.due_now or is_limited or self.network.failures or is_pressing.any() or len(self.overdue_lines):
            return "urgent"
        is_required = (self.conditions["response"] == "scheduled") & self.conditions["dig"].notna()
        has_unassessed = any(listing.unassessed for listing in self.manifest.listings)
        return "unsure" if is_required.any() or has_unassessed else "calm"

    def in_words(self, joint: Any) -> JointInWords:
        """A row of the ranking, as it is shown."""
        years = years_left(joint.years_to_target, self.horizon) if joint.converged else "unknown"
        if joint.years_to_target == 0 and joint.not_seen_again:
            years = "check"
        elif joint.immediate_repair:
            years = "repair"
        has_figures = joint.method != BY_RULE
        depth = joint.deepest_percent if has_figures else joint.depth_percent
        erf = f"{joint.erf:.2f}" if joint.erf < _LARGEST_ERF_SHOWN else f">{_LARGEST_ERF_SHOWN}"
        return JointInWords(
            rank=str(joint.rank),
            line=printable(joint.line),
            joint=printable(joint.joint),
            distance=f"{self.units.convert('distance', joint.distance_m):,.0f}",
            depth="" if pd.isna(depth) else f"{depth:.0f}",
            erf=erf * has_figures,
            leak=probability(joint.annual_leak) * has_figures,
            burst=probability(joint.annual_burst) * has_figures,
            band=joint.alarp_band,
            years=years,
        )
