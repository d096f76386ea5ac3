"""Cutting each line, or some chosen joints, into the batches that workers assess."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from relcore.arrays import Integers, group_starts
from tasks.job.line_settings import LineSettings, line_settings
from tasks.storage.network import IngestedLine, Network
from tasks.storage.pieces import KeptPiece
from tasks.storage.store import Store
from tasks.storage.tables import TO_ASSESS

FIRST_YEAR_BATCH = 20_000
"""Defects in a batch that FORM solves a few times, for the coming year alone. That is about a second's work."""
_BATCHES_PER_LINE = 2
"""Even one line then keeps two workers busy. In smaller batches, fewer equal defects share a search."""
_FEWEST_SOLVES = 20_000
"""Defects times steps. Fewer is not worth a message."""
_MOST_FIGURES, _MOST_ROWS = 1_500_000, 75_000
"""A batch's rows are its defects and its joints, which take about as much memory each. The first limit is on rows times
steps. Either keeps a worker well within 1 GiB, even if no two defects are equal."""
_NEAR = 1 / 8
"""A cut moves to the start of a segment if that is within this fraction of a batch."""


@dataclass(frozen=True, eq=False)
class Batch:
    """Whole joints of one line, with all that their probabilities depend on."""

    line: str
    clustered: Store
    settings: LineSettings
    ranges: list[tuple[int, int]]
    """The joints' rows in `TO_ASSESS`."""

    @property
    def defects(self) -> int:
        return sum(stop - start for start, stop in self.ranges)

    def rows(self, columns: Sequence[str] | None = None) -> pd.DataFrame:
        return self.clustered.rows(TO_ASSESS, self.ranges, columns)

    def overlaps(self, start: int, stop: int) -> bool:
        return any(first < stop and start < last for first, last in self.ranges)


@dataclass(frozen=True, eq=False)
class BatchPiece(KeptPiece):
    batch: Batch

    def __str__(self) -> str:
        return f"batch {self.store.name}"

    @property
    def defects(self) -> int:
        return self.batch.defects

    @property
    def cost(self) -> int:
        return self.defects * len(self.batch.settings.timeline.times)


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
        cuts.add(cut if abs(cut - row) <= size * _NEAR else nearest(joint_starts, row))
    return sorted(cuts)


def _batches_of_line(line: IngestedLine, settings: LineSettings) -> list[Batch]:
    table = line.table(TO_ASSESS, ["joint_index", "segment"])
    steps = len(settings.timeline.times)
    segments, joints = (group_starts(table[name].to_numpy()) for name in ("segment", "joint_index"))
    most = min(_MOST_FIGURES / steps, _MOST_ROWS) / (1 + len(joints) / max(len(table), 1))
    size = min(max(len(table) / _BATCHES_PER_LINE, _FEWEST_SOLVES / steps), most)
    cuts = balanced_cuts(segments, joints, len(table), max(int(size), 1))
    return [Batch(line.name, line.store_of(TO_ASSESS), settings, [rows]) for rows in pairwise(cuts)]


def screening_batches(network: Network) -> list[Batch]:
    """Every joint, in batches that depend on nothing but their own line. So a change elsewhere leaves them valid."""
    return [batch for line in network.lines for batch in _batches_of_line(line, line_settings(network.job, line.line))]


def _stable_cuts(first: Integers, rows: Integers, size: int) -> Integers:
    """Where to cut a list of joints into batches of about `size` defects, and at most about twice that.

    Whether a joint ends a batch is decided by a hash of its own place and by its own size, and a crowded joint is
    always alone. A batch that comes out long is cut again. So when a few joints come or go, the other batches stay as
    they were, and are reused.
    """
    chance = pd.util.hash_array(first + 1) % np.uint64(size)  # The hash of 0 is 0, which would always cut.
    opens = np.r_[True, (chance < rows)[:-1] | (rows >= size)[1:]]
    before = np.cumsum(rows) - rows
    parts = (before - np.maximum.accumulate(before * opens)) // (2 * size)
    return np.flatnonzero(opens[1:] | (np.diff(parts) > 0)) + 1


def batches_of(network: Network, joints: pd.DataFrame, size: int | pd.Series) -> Iterator[tuple[Batch, pd.DataFrame]]:
    """These joints in batches of about `size` defects, which may be given by line. Each comes with its own joints."""
    lines = {line.name: line for line in network.lines}
    for name, own in joints.sort_values("first_row").groupby("line"):
        settings = line_settings(network.job, lines[name].line)
        first, rows = (own[column].to_numpy(dtype=np.int64) for column in ("first_row", "rows"))
        cuts = _stable_cuts(first, rows, size if isinstance(size, int) else int(size[name]))
        ranges = list(zip(first.tolist(), (first + rows).tolist(), strict=True))
        for start, stop in pairwise([0, *cuts, len(own)]):
            yield Batch(name, lines[name].store_of(TO_ASSESS), settings, ranges[start:stop]), own.iloc[start:stop]
