"""Places that look alike in two runs, wherever they are: a few joint lengths in a row, or a few defects in a row."""

import numpy as np
from scipy.spatial import KDTree

from relcore.arrays import Floats, Integers
from relcore.kernels.along_line import Odometer
from relcore.run_comparison.chains import Chain, best_chain
from relcore.run_comparison.inspection_run import Survey, wrapped

_WELDS_IN_A_PATTERN, _DEFECTS_IN_A_PATTERN = 6, 3
_LOOSE = Odometer(1.0, 0.15, 0.006)
_COMMON = 12
_FARTHEST = 10.0


def _gaps(places: Floats, count: int) -> list[Floats]:
    """Scaled so that an odometer's error is about 1, however long the gap."""
    gaps = np.log1p(np.abs(np.diff(places)) * (0.004 / 0.04)) / 0.004
    return [gaps[first : len(gaps) - count + 2 + first] for first in range(count - 1)]


def weld_patterns(welds: Floats) -> Floats:
    count = _WELDS_IN_A_PATTERN
    return np.stack(_gaps(welds, count), axis=1) if len(welds) >= count else np.zeros((0, count - 1))


def defect_patterns(survey: Survey, order: slice, with_clock: bool) -> Floats:
    """They do not change when the clock is turned or mirrored."""
    count, size = _DEFECTS_IN_A_PATTERN, np.log(survey.length[order] + 20) / 0.25
    if len(size) < count:
        return np.zeros((0, 1))
    turns = np.nan_to_num(np.abs(wrapped(np.diff(survey.clock[order]))) / 12) * with_clock
    columns = [*_gaps(survey.middle[order], count), turns[:-1], turns[1:], size[:-2], size[1:-1], size[2:]]
    return np.stack(columns, axis=1)


def _distinctive(patterns: Floats) -> Integers:
    """A row of joints of the mill's usual length says nothing of where it is."""
    cells = np.round(patterns / 2).astype(np.int64) @ 1009 ** np.arange(patterns.shape[1], dtype=np.int64)
    _, which, counts = np.unique(cells, return_inverse=True, return_counts=True)
    return np.flatnonzero(counts[which] <= _COMMON)


class Patterns:
    """The old run's, to look the new run's up in."""

    def __init__(self, places: Floats, patterns: Floats) -> None:
        self._places, self._rows = places, _distinctive(patterns)
        self._tree = KDTree(patterns[self._rows], balanced_tree=False, compact_nodes=False)

    def chain(self, places: Floats, patterns: Floats, most: int | None = None) -> Chain:
        """The best chain through at most so many of the new run's patterns. They do not overlap, and so are apart."""
        rows = _distinctive(patterns)
        rows = rows[rows % (_WELDS_IN_A_PATTERN - 1 if len(rows) > 40 else 2) == 0]
        rows = rows[:: -(-len(rows) // most)] if most and len(rows) else rows
        if not len(rows) or not len(self._rows):
            return Chain(rows[:0], rows[:0], 0.0)
        distance, found = self._tree.query(patterns[rows], k=2, distance_upper_bound=_FARTHEST, eps=0.5)
        is_near = np.isfinite(distance) & (distance < distance[:, :1] + 1)
        new, old = rows[np.nonzero(is_near)[0]], self._rows[found[is_near]]
        # A false pair could be anywhere on the line, and has its pick of those before it.
        reward = np.log(max(float(np.ptp(self._places)), 100.0) / 40)
        return best_chain(places, self._places, new, old, reward, _LOOSE, jump=reward + 8)
