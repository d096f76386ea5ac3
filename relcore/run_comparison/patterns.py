"""Places that look alike in two runs, wherever they are: a few joint lengths in a row, or a few defects in a row."""

import numpy as np
import scipy

from relcore.arrays import Floats, Integers
from relcore.kernels.along_line import Odometer
from relcore.run_comparison.chains import Chain, best_chain
from relcore.run_comparison.inspection_run import SIZING_FLOOR_MM, InspectionRun, wrap_degrees

_WELDS_IN_A_PATTERN = 6
"""Five joint lengths in a row are seldom repeated on a line, and seldom include a missed weld."""
_DEFECTS_IN_A_PATTERN = 3
"""Tools miss defects far more often than welds, so a longer pattern would seldom be in both runs."""

# A pattern's coordinates are divided by the assumed disagreement of two tools, so that 1 is a usual difference.
_GAP_ERROR_M = 0.04
_GAP_ERROR_PER_M = 0.004
_LOG_LENGTH_ERROR = 0.25
_CLOCK_ERROR_DEG = 12

_FARTHEST = 10.0
"""In those units. Two patterns that differ by more are not of the same place."""
_CELL_SIZE = 2
"""In those units. Patterns in one cell of this size count as the same."""
_MOST_ALIKE = 12
"""A pattern that occurs more often than this does not locate anything."""
_HASH_BASE = 1009
"""A prime, which turns a cell's coordinates into one number."""
_MANY_PATTERNS = 40
"""With more, only patterns that share no joint are used, as independent evidence. With fewer, every second one is."""
_SEARCH_SLACK = 0.5
"""The tree may return a neighbour 1.5 times as far as the nearest, which is much quicker."""

_LOOSE_ODOMETER = Odometer(scale=1.0, noise=0.15, drift=0.006)
"""Before any alignment the odometers' ratio is not known, so the drift must cover it."""
_SHORTEST_LINE_M = 100.0
_CHANCE_WINDOW_M = 40
"""A false pair could be anywhere on the line, and is assumed to fit the chain if it falls within this length."""
_JUMP_PENALTY = 8
"""In log odds, beyond one pair's reward. So a single false pair never pays for its own jump."""


def _gaps(places: Floats, count: int) -> list[Floats]:
    """The gaps between `count` places in a row, scaled so that the odometer's error is about 1 for any gap."""
    gaps = np.log1p(np.abs(np.diff(places)) * (_GAP_ERROR_PER_M / _GAP_ERROR_M)) / _GAP_ERROR_PER_M
    return [gaps[first : len(gaps) - count + 2 + first] for first in range(count - 1)]


def weld_patterns(welds: Floats) -> Floats:
    """One row for each weld: the lengths of the joints that follow it."""
    count = _WELDS_IN_A_PATTERN
    return np.stack(_gaps(welds, count), axis=1) if len(welds) >= count else np.zeros((0, count - 1))


def defect_patterns(run: InspectionRun, order: slice, with_clock: bool) -> Floats:
    """One row for each defect: the gaps, clock differences and lengths of it and its next neighbours.

    A pattern does not change when the clock is turned or mirrored.
    """
    count, size = _DEFECTS_IN_A_PATTERN, np.log(run.length[order] + SIZING_FLOOR_MM) / _LOG_LENGTH_ERROR
    if len(size) < count:
        return np.zeros((0, 1))
    turns = np.nan_to_num(np.abs(wrap_degrees(np.diff(run.clock[order]))) / _CLOCK_ERROR_DEG) * with_clock
    columns = [*_gaps(run.middle[order], count), turns[:-1], turns[1:], size[:-2], size[1:-1], size[2:]]
    return np.stack(columns, axis=1)


def _distinctive(patterns: Floats) -> Integers:
    """The patterns that are rare. A row of joints of the mill's usual length could be anywhere."""
    cells = np.round(patterns / _CELL_SIZE).astype(np.int64) @ _HASH_BASE ** np.arange(
        patterns.shape[1], dtype=np.int64
    )
    _, which, counts = np.unique(cells, return_inverse=True, return_counts=True)
    return np.flatnonzero(counts[which] <= _MOST_ALIKE)


class Patterns:
    """The old run's patterns, indexed so that the new run's can be looked up among them."""

    def __init__(self, places: Floats, patterns: Floats) -> None:
        self._places, self._rows = places, _distinctive(patterns)
        self._tree = scipy.spatial.KDTree(patterns[self._rows], balanced_tree=False, compact_nodes=False)

    def chain(self, places: Floats, patterns: Floats, most: int | None = None) -> Chain:
        """The best chain of matching patterns, through at most `most` of the new run's."""
        rows = _distinctive(patterns)
        rows = rows[rows % (_WELDS_IN_A_PATTERN - 1 if len(rows) > _MANY_PATTERNS else 2) == 0]
        rows = rows[:: -(-len(rows) // most)] if most and len(rows) else rows
        if not len(rows) or not len(self._rows):
            return Chain(rows[:0], rows[:0], 0.0)
        distance, found = self._tree.query(patterns[rows], k=2, distance_upper_bound=_FARTHEST, eps=_SEARCH_SLACK)
        is_near = np.isfinite(distance) & (distance < distance[:, :1] + 1)
        new, old = rows[np.nonzero(is_near)[0]], self._rows[found[is_near]]
        reward = np.log(max(float(np.ptp(self._places)), _SHORTEST_LINE_M) / _CHANCE_WINDOW_M)
        return best_chain(places, self._places, new, old, reward, _LOOSE_ODOMETER, jump=reward + _JUMP_PENALTY)
