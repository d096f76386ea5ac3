"""The records of batches: what is sent to a worker to assess, and what the later stages know of the results."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from tasks.common.verify import Verify
from tasks.job.line_settings import LineSettings
from tasks.job.run import Run
from tasks.storage.pieces import PieceCounts
from tasks.storage.result_tables import SENSITIVITIES
from tasks.storage.schema import Schema
from tasks.storage.store import Store, key_of
from tasks.storage.tables import BATCH_CURVES, BATCH_SHARES, JOINT_FIGURES, UNSEEN, WAITING

BatchKind = Literal["form", "sampled", "explained", "waiting"]


def _in_plain_numbers(settings: LineSettings) -> list[list]:
    return [array.tolist() for array in vars(settings.timeline).values()]


@dataclass(frozen=True, eq=False)
class Batch:
    """Whole joints of one line, with all that a worker needs to assess them."""

    store: Store
    settings: LineSettings
    kind: BatchKind
    ranges: tuple[tuple[int, int], ...]
    """Of rows in the line's `TO_ASSESS` table."""
    waits: tuple[int, ...] = ()
    """For a waiting batch, by joint: the year in which it is dug."""
    every_year: bool = False
    """For a sampled batch: whether the figures that decide nothing are to be precise too."""

    def __str__(self) -> str:
        return f"batch {self.name}"

    @property
    def defects(self) -> int:
        return sum(stop - start for start, stop in self.ranges)

    @property
    def cost(self) -> int:
        return self.defects * len(self.settings.timeline.times)

    @cached_property
    def name(self) -> str:
        """With the key of its store, this stands for all that the batch's numbers depend on."""
        return f"{self.kind}-{key_of(self.ranges, self.waits, self.every_year, _in_plain_numbers(self.settings))}"

    def table(self, schema: Schema) -> Schema:
        """This batch's part of a table."""
        return schema.within(self.name)

    @property
    def files(self) -> list[str]:
        own = {"explained": [SENSITIVITIES], "waiting": [WAITING]}
        tables = own.get(self.kind, [BATCH_CURVES, BATCH_SHARES, JOINT_FIGURES])
        return [self.table(schema).parquet for schema in tables]

    def overlaps(self, start: int, stop: int) -> bool:
        return any(first < stop and start < last for first, last in self.ranges)


@dataclass(frozen=True, eq=False)
class UnseenDefects:
    """A line's missed and new defects, to assess."""

    store: Store
    settings: LineSettings
    run: Run
    has_an_earlier_run: bool
    years_of_arrival: float
    """Over which the unmatched defects appeared or, with one run, all of them."""
    defects: int = 0
    cost: int = 1

    def __str__(self) -> str:
        return f"the defects that are not in {self.run.file_name}"

    @property
    def table(self) -> Schema:
        return UNSEEN.within(key_of(_in_plain_numbers(self.settings)))

    @property
    def files(self) -> list[str]:
        return [self.table.parquet]


@dataclass(frozen=True)
class Assessed:
    """What the assess stage has done."""

    verify: Verify
    screened: list[Batch]
    """Every joint, by FORM."""
    sampled: list[Batch]
    """Their figures replace FORM's."""
    counts: PieceCounts
    covers_the_plan: bool
    """Whether every joint that comes near a target in the plan is sampled."""


@dataclass(frozen=True)
class Aggregated:
    """What the aggregate stage has done."""

    store: Store
    """It has the ranking, the programme, the segments and the lines."""
    explained: list[Batch]
    waiting: list[Batch]
    unseen: list[UnseenDefects]
    first_rows: list[int]
    """Where each of the most urgent joints starts, in its line's `TO_ASSESS` table."""
    counts: PieceCounts


def by_line(batches: Iterable[Batch]) -> defaultdict[Store, list[Batch]]:
    """By the store of their line."""
    grouped = defaultdict(list)
    for batch in batches:
        grouped[batch.store].append(batch)
    return grouped
