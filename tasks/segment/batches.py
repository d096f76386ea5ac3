"""Cutting each line into the batches that workers assess by FORM."""

from itertools import pairwise

import numpy as np

from relcore.arrays import Integers, group_starts
from tasks.job.line_settings import line_settings
from tasks.job.schema import Job
from tasks.storage.batches import Batch
from tasks.storage.network import IngestedLine, Network
from tasks.storage.tables import TO_ASSESS

_BATCHES_PER_LINE = 2
"""So that even one line keeps two workers busy. In smaller ones, fewer equal defects share a search."""
_FEWEST_SOLVES = 20_000
"""Defects times steps. Fewer is not worth a message."""
_MOST_FIGURES, _MOST_ROWS = 3_500_000, 175_000
"""A batch's rows are its defects and its joints, which take about as much memory each. The first limit is on rows times
steps. Either keeps a worker within about 1 GiB, even if no two defects are equal."""
_NEAR = 1 / 8
"""A cut moves to the start of a segment if that is within this fraction of a batch."""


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


def _batches_of_line(job: Job, ingested: IngestedLine) -> list[Batch]:
    table, settings = ingested.store.table(TO_ASSESS, ["joint_index", "segment"]), line_settings(job, ingested.line)
    steps = len(settings.timeline.times)
    segments, joints = (group_starts(table[name].to_numpy()) for name in ("segment", "joint_index"))
    most = min(_MOST_FIGURES / steps, _MOST_ROWS) / (1 + len(joints) / max(len(table), 1))
    size = min(max(len(table) / _BATCHES_PER_LINE, _FEWEST_SOLVES / steps), most)
    cuts = balanced_cuts(segments, joints, len(table), max(int(size), 1))
    return [Batch(ingested.store, settings, "form", (rows,)) for rows in pairwise(cuts)]


def screening_batches(network: Network) -> list[Batch]:
    """Every joint, in batches that depend on nothing but their own line. So a change elsewhere leaves them valid."""
    return [batch for line in network.lines for batch in _batches_of_line(network.job, line)]
