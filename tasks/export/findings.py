"""What the workbook, the report and the verdict are made from. The curves stay in the working folder."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd
import pyarrow.compute as pc

from tasks.common.errors import printable
from tasks.export.display import Units, probability, years_left
from tasks.job.schema import Job
from tasks.storage.batches import Aggregated, Assessed
from tasks.storage.manifest import Manifest
from tasks.storage.network import Network
from tasks.storage.result_tables import SENSITIVITIES
from tasks.storage.schema import Schema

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
    assessed: Assessed
    aggregated: Aggregated
    ranking: pd.DataFrame
    digs: pd.DataFrame
    segments: pd.DataFrame
    all_lines: pd.DataFrame
    """Those that failed are included."""
    changes: pd.DataFrame | None
    manifest: Manifest

    @property
    def job(self) -> Job:
        return self.network.job

    @cached_property
    def lines(self) -> pd.DataFrame:
        return self.all_lines[self.all_lines["status"] == "assessed"]

    @property
    def failed_lines(self) -> list[str]:
        return list(self.network.failures)

    @property
    def has_several_lines(self) -> bool:
        return len(self.all_lines) > 1

    @cached_property
    def units(self) -> Units:
        return Units.of_line(self.network.lines[0])

    @property
    def horizon(self) -> float:
        return self.job.assessment.horizon_years

    @property
    def due_now(self) -> int:
        return int((self.ranking["years_to_target"] == 0).sum())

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
        """Of the verdict. It is not calm while any damage is unassessed."""
        if self.due_now or self.failed_lines:
            return "urgent"
        return "unsure" if any(listing.unassessed for listing in self.manifest.listings) else "calm"

    def when(self, years: float, date: object) -> str:
        """A deadline in words: as a date if that is known."""
        if years == 0:
            return "at once"
        return f"within {years_left(years, self.horizon)} years" if pd.isna(date) else f"by {date:%Y-%m-%d}"

    def joints_in_words(self, count: int) -> list[JointInWords]:
        """So many of the most urgent."""
        return [
            JointInWords(
                rank=str(joint.rank),
                line=printable(joint.line),
                joint=printable(joint.joint),
                distance=f"{self.units.convert('distance', joint.distance_m):,.0f}",
                depth=f"{joint.depth_percent:.0f}",
                erf=f"{joint.erf:.2f}" if joint.erf < _LARGEST_ERF_SHOWN else f">{_LARGEST_ERF_SHOWN}",
                leak=probability(joint.annual_leak),
                burst=probability(joint.annual_burst),
                band=joint.alarp_band,
                years=("repair" if joint.immediate_repair else "" if joint.converged else "unknown")
                or years_left(joint.years_to_target, self.horizon),
            )
            for joint in self.ranking.head(count).itertuples()
        ]

    def of_joint(self, schema: Schema, place: int) -> pd.DataFrame:
        """From a table of the batches, the rows of the joint at this place in the ranking, counted from 0."""
        joint, row = self.ranking.iloc[place], self.aggregated.first_rows[place]
        (store,) = (line.store for line in self.network.lines if line.name == joint["line"])
        batches = (
            self.aggregated.explained if schema is SENSITIVITIES else self.assessed.sampled + self.assessed.screened
        )
        batch = next(batch for batch in batches if batch.store == store and batch.overlaps(row, row + 1))
        table = store.arrow(batch.table(schema))
        return table.filter(pc.equal(table["joint"], joint["joint"])).to_pandas()
