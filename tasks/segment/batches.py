"""The work that is sent to one worker: consecutive segments of a line, with all that it needs to assess them."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Protocol

import numpy as np

from relcore.arrays import Integers
from relcore.decision.annual import Basis, Timeline
from relcore.joint.model import Method
from relcore.joint.sampling.estimate import CHUNKS
from relcore.pipe.growth import Linear
from tasks.ingest.clusters import starts_of
from tasks.ingest.runs import ASSESSED, Ingested
from tasks.job.schema import Job
from tasks.job.variables import Variable
from tasks.storage.store import Store, key_of

CURVES, SHARES, VERDICTS, SENSITIVITIES = "curves", "shares", "verdicts", "sensitivities"
CROWDED = 300
"""Defects on a joint, from which its sampling may take ten seconds or more."""
_BATCHES_PER_LINE = 16
_FEWEST_SOLVES, _MOST_SOLVES = 20_000, 600_000
"""Defects times steps. Fewer is not worth a message, and more would hold too many curves in memory."""


@dataclass(frozen=True)
class Settings:
    """How one line is assessed."""

    method: Method
    variables: dict[str, Variable]
    timeline: Timeline
    basis: Basis
    seed: int
    carries_gas: bool
    measures_growth: bool


class Piece(Protocol):
    """What one worker does at a time. It is done when its files are in its store."""

    @property
    def store(self) -> Store: ...

    @property
    def files(self) -> list[str]: ...

    @property
    def defects(self) -> int: ...

    @property
    def cost(self) -> int: ...


@dataclass(frozen=True)
class Batch:
    store: Store
    settings: Settings
    kind: str
    """form, sampled or explained."""
    ranges: tuple[tuple[int, int], ...]
    """Of rows in the line's table of assessed defects. Each holds whole joints."""

    @property
    def defects(self) -> int:
        return sum(stop - start for start, stop in self.ranges)

    @property
    def cost(self) -> int:
        return self.defects * len(self.settings.timeline.times)

    @cached_property
    def name(self) -> str:
        """With the key of its store, this stands for all that the batch's numbers depend on."""
        timeline = [each.tolist() for each in vars(self.settings.timeline).values()]
        return f"{self.kind}-{key_of(self.ranges, timeline)}"

    @property
    def files(self) -> list[str]:
        tables = (SENSITIVITIES,) if self.kind == "explained" else (CURVES, SHARES, VERDICTS)
        return list(map(self.file, tables))

    @property
    def shares(self) -> list["Share"]:
        """Where it is one crowded joint to sample. That depends on the joint alone, and so do its numbers."""
        is_crowded = self.kind == "sampled" and len(self.ranges) == 1 and self.defects >= CROWDED
        return [Share(self, number) for number in range(CHUNKS * is_crowded)]

    def overlaps(self, start: int, stop: int) -> bool:
        return any(first < stop and start < last for first, last in self.ranges)

    def file(self, table: str) -> str:
        return f"{self.name}-{table}.parquet"


@dataclass(frozen=True)
class Share:
    """A part of a crowded joint's samples. Its batch then adds the parts up."""

    batch: Batch
    number: int

    @property
    def store(self) -> Store:
        return self.batch.store

    @property
    def files(self) -> list[str]:
        return [f"{self.batch.name}-part-{self.number}.json"]

    @property
    def defects(self) -> int:
        return self.batch.defects // CHUNKS

    @property
    def cost(self) -> int:
        return self.batch.cost // CHUNKS


def by_line(batches: Iterable[Batch]) -> defaultdict[Store, list[Batch]]:
    grouped = defaultdict(list)
    for batch in batches:
        grouped[batch.store].append(batch)
    return grouped


def has_no_growth(variables: dict[str, Variable]) -> bool:
    return not variables["depth_growth"].mean and not variables["depth_growth"].std


def line_settings(job: Job, ingested: Ingested) -> Settings:
    """Without growth the conditional figure is zero for any defect, so such a line is on the annual-maximum basis."""
    assessment, variables = job.assessment, job.variables(ingested.line)
    timeline = Timeline.of(job.years_since_inspection(ingested.line), assessment.horizon_years, assessment.step_years)
    basis = "annual-maximum" if has_no_growth(variables) else assessment.annual_basis
    method, measures = job.method, job.measures_growth(ingested.line)
    if measures and method.growth.independent_increments:
        method = replace(method, growth=Linear())
    return Settings(method, variables, timeline, basis, assessment.seed, ingested.line.product == "gas", measures)


def balanced_cuts(segment_starts: Integers, joint_starts: Integers, total: int, size: int) -> list[int]:
    """Cuts about `size` rows apart: between segments where one is near, and otherwise between joints.

    >>> balanced_cuts(np.array([0, 11]), np.arange(0, 40), 40, 10)
    [0, 11, 20, 30, 40]
    """

    def nearest(starts: Integers, row: float) -> int:
        return int(starts[np.abs(starts - row).argmin()])

    cuts = {0, total}
    for row in np.linspace(0, total, max(round(total / size), 1) + 1)[1:-1]:
        cut = nearest(segment_starts, row)
        cuts.add(cut if abs(cut - row) <= size / 8 else nearest(joint_starts, row))
    return sorted(cuts)


def plan_batches(job: Job, ingested: Ingested) -> list[Batch]:
    """A line's batches, which depend on nothing but the line."""
    table, settings = ingested.store.table(ASSESSED, ["joint_index", "segment"]), line_settings(job, ingested)
    steps = len(settings.timeline.times)
    size = max(int(np.clip(len(table) * steps / _BATCHES_PER_LINE, _FEWEST_SOLVES, _MOST_SOLVES) / steps), 1)
    cuts = balanced_cuts(
        starts_of(table["segment"].to_numpy()), starts_of(table["joint_index"].to_numpy()), len(table), size
    )
    return [Batch(ingested.store, settings, "form", (rows,)) for rows in pairwise(cuts)]
