"""How much of a defect the sleeves on a pipe leave bare. All positions are in m."""

import numpy as np

from relcore.arrays import Flags, Floats


def reach(starts: Floats, ends: Floats, position: Floats) -> Floats:
    """The farthest end of the spans that start by each position."""
    order = np.argsort(starts)
    return np.r_[-np.inf, np.maximum.accumulate(ends[order])][np.searchsorted(starts[order], position, side="right")]


def _joined(starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """The spans, with those that meet or overlap made one."""
    order = np.argsort(starts)
    starts, ends = starts[order], np.maximum.accumulate(ends[order])
    opens = starts > np.r_[-np.inf, ends[:-1]]
    return starts[opens], ends[np.roll(opens, -1)]


def _bare(starts: Floats, ends: Floats, start: Floats, end: Floats, slack: float) -> Floats:
    starts, ends = _joined(starts, ends)
    first = np.maximum(start, reach(starts, ends, start + slack))
    last = np.minimum(end, -reach(-ends, -starts, slack - end))
    is_covered = reach(starts, ends, start + slack) >= np.maximum(end - slack, start)
    return np.array([np.where(is_covered, np.inf, first), np.where(first < last, last, end)])


def bare_part(
    starts: Floats, ends: Floats, holds_a_leak: Flags, start: Floats, end: Floats, needs_a_seal: Flags, slack: float
) -> tuple[Floats, Floats]:
    """Where each defect's bare part starts and ends. For one that is wholly covered, it starts at infinity.

    The first three arguments are of the sleeves. Only one that holds a leak counts for a defect that needs a seal. A
    sleeve within a defect takes nothing off its length, and one that ends within `slack` of a defect's end covers that.

    >>> sleeve = np.array([4.8]), np.array([5.2]), np.array([False])
    >>> bare_part(*sleeve, np.array([5.0, 5.0, 5.0]), np.array([6.5, 5.1, 5.1]), np.array([False, False, True]), 0.025)
    (array([5.2, inf, 5. ]), array([6.5, 5.1, 5.1]))
    """
    sealed = _bare(starts[holds_a_leak], ends[holds_a_leak], start, end, slack)
    first, last = np.where(needs_a_seal, sealed, _bare(starts, ends, start, end, slack))
    return first, last
