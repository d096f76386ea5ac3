"""The signs that a joint has been replaced between two runs: another wall, another length, or its defects gone."""

import numpy as np

from relcore.arrays import Flags, Floats, Integers
from relcore.kernels.along_line import MOST_SLIP
from relcore.pipe.joints import DOUBLE_JOINT_M

_SAME_WALL = 0.03
"""Two walls within this fraction are one nominal wall, rounded or converted differently."""
_SAME_LENGTH_M, _MEDIANS_TO_DIFFER = 0.5, 6
"""Two lengths differ if they are this far apart, and so many times as far as the line's median joint's are."""
_MISPLACED_WELD_M = 1.5
"""A tool may put one weld this far from its place. One joint then gains what the next one loses."""
_LENGTH_ERROR_M = 0.2
"""Two tools that do not slip agree on a joint's length within this."""

_LEAST_CHANCE_LOST = 0.1
"""Every tool misses some defects, and misses those of one joint together more often than by chance."""
_BY_CHANCE = 0.002
"""A joint's defects show new pipe if the chance of losing them all is less than this. It takes three or more."""


def walls_differ(old: Floats, new: Floats) -> Flags:
    """False where either is not known."""
    return np.abs(new / old - 1) > _SAME_WALL


def _is_beyond_slip(old: Floats, new: Floats) -> Flags:
    return np.abs(new - old) > MOST_SLIP * np.maximum(old, new) + _LENGTH_ERROR_M


def lengths_differ(old: Floats, new: Floats, previous: Integers) -> Flags:
    """For each new joint, whether its length is not that of its `previous` one, which is −1 if there is none.

    `old` and `new` are the lengths of each run's joints, in order. A difference does not count if a slip explains
    it, or one missed, false or misplaced weld.
    """
    old, new = (np.r_[np.where(lengths <= DOUBLE_JOINT_M, lengths, np.nan), np.nan] for lengths in (old, new))
    rows = np.arange(len(previous))
    longer = new[rows] - old[previous]
    if np.isnan(longer).all():
        return np.zeros(len(rows), dtype=bool)
    reach = max(_SAME_LENGTH_M, _MEDIANS_TO_DIFFER * np.nanmedian(np.abs(longer)))
    differs = (np.abs(longer) > reach) & _is_beyond_slip(old[previous], new[rows])
    for side in (-1, 1):
        differs &= ~(np.abs(longer - old[previous + side]) < reach)
        differs &= ~(np.abs(longer + new[rows + side]) < reach)
        cancels = np.abs(longer + np.append(longer, np.nan)[rows + side]) < reach
        differs &= ~(cancels & (np.abs(longer) < _MISPLACED_WELD_M))
    return differs


def was_cut(old_lengths: Floats, new_lengths: Floats, has_other_welds: Flags) -> Flags:
    """Whether each joint's length has changed, and no slip explains it: it is too much, or welds have come or gone."""
    change = np.abs(new_lengths - old_lengths)
    return _is_beyond_slip(old_lengths, new_lengths) | (has_other_welds & (change > _LENGTH_ERROR_M))


def defects_are_gone(joint: Integers, is_lost: Flags, is_far_shallower: Flags, joints: int) -> Flags:
    """For each of the old run's `joints`, whether it has lost all its defects, and more than a tool would miss.

    The other arguments run over the old defects that the new run should have seen. One that now reads far shallower
    is lost too, and is enough by itself.
    """
    listed, lost, shrunk = (np.bincount(joint, flags, joints) for flags in (None, is_lost, is_far_shallower))
    is_bare = (listed > 0) & (lost == listed)
    # The tool's misses are counted on the other joints, so that much new pipe does not hide itself.
    others = ~(is_bare & (_LEAST_CHANCE_LOST**listed < _BY_CHANCE))
    chance = max(lost[others].sum() / max(listed[others].sum(), 1), _LEAST_CHANCE_LOST)
    return is_bare & ((chance**listed < _BY_CHANCE) | (shrunk > 0))
