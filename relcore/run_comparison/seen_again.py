"""Whether a later run accounts for a defect: its boxes take the defect in, and are about as deep and as long."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from relcore.arrays import Flags, Integers
from relcore.pipe.interaction import Patches, overlapping_pairs
from relcore.pipe.sizing import DEPTH_TOLERANCE
from relcore.run_comparison.links import LinkKind, Links

_MARGIN_MM, _MARGIN_DEG = 100.0, 20.0
"""Two aligned runs place one defect within about this, along the pipe and round it: twice a usual specification."""
_MOST_FALL = 2 * DEPTH_TOLERANCE
"""As a fraction of the wall. Two readings that are further apart cannot both be within the usual tolerance."""
_MOST_FALL_OF_A_PIT = 2 * _MOST_FALL
"""The same for a pit that a longer box takes in. It is sized as a pinhole is, to twice the usual tolerance."""
_LONGER_BOX = 1.5
"""A box of so many times a pit's length is of the corrosion around it, and not of the pit alone."""
_THICKER_WALL = 1.05
"""Two measurements of one wall agree within this ratio. Beyond it, one of the listings has the wrong pipe."""
_LEAST_LENGTH = 0.5
"""The boxes must add up to this fraction of a long defect. Tools differ by about a third on where corrosion ends."""


class Sighting(IntEnum):
    SEEN = 0
    NOT_LISTED = 1
    MILDER = 2
    """What is listed there is far shallower or shorter, or in a thicker wall. One of the two readings is wrong."""


class _OldAndNew(NamedTuple):
    old: Integers
    new: Integers


def _overlapping(old: Patches, new: Patches, rows: Integers, margin: float) -> _OldAndNew:
    """Each of these old defects with the new ones that it overlaps, when it has so much of the margin all round."""
    wider = old._replace(
        start=old.start - margin * _MARGIN_MM,
        length=old.length + 2 * margin * _MARGIN_MM,
        width=old.width + 2 * margin * np.radians(_MARGIN_DEG) * old.diameter / 2,
    )
    both = Patches(*map(np.concatenate, zip(wider, new, strict=True)))
    count = len(old.start)
    first, second = overlapping_pairs(both, rows[np.argsort(old.start[rows])], count + np.argsort(new.start))
    return _OldAndNew(np.minimum(first, second), np.maximum(first, second) - count)


def _accounted_for(old: Patches, new: Patches, pairs: _OldAndNew) -> Flags:
    """A defect that is shorter than √(D t) is a pit, whose length has little bearing on the pipe's strength."""
    before, now = old.take(pairs.old), new.take(pairs.new)
    is_pit = old.length < np.sqrt(old.diameter * old.wall)
    is_boxed_anew = is_pit[pairs.old] & (now.length > _LONGER_BOX * before.length)
    fall = before.depth / before.wall - now.depth / now.wall
    is_as_grave = fall <= np.where(is_boxed_anew, _MOST_FALL_OF_A_PIT, _MOST_FALL) + 1e-9
    is_as_grave &= now.wall <= _THICKER_WALL * before.wall
    is_deep_enough = np.bincount(pairs.old[is_as_grave], minlength=len(old.start)) > 0
    first = np.maximum(now.start, before.start - _MARGIN_MM)
    last = np.minimum(now.start + now.length, before.start + before.length + _MARGIN_MM)
    length = np.bincount(pairs.old, np.maximum(last - first, 0), len(old.start))
    return is_deep_enough & (is_pit | (length >= _LEAST_LENGTH * old.length))


def sightings(old: Patches, new: Patches, links: Links) -> Integers:
    """The `Sighting` of each old defect. Both runs are in the new one's distances and clock, in any order.

    A new defect counts if it is linked to the old one, or lies within the margin of it. One that is another old
    defect's own match must lie within half of that. A match by hand settles it.
    """
    linked = _OldAndNew(links.old, links.new)
    is_seen = _accounted_for(old, new, linked)
    is_seen[links.old[links.kind == LinkKind.BY_HAND]] = True
    over, near = (_overlapping(old, new, np.flatnonzero(~is_seen), margin) for margin in (1 / 2, 1))
    is_free = ~np.isin(near.new, links.new[links.kind == LinkKind.ONE_TO_ONE])
    every = np.c_[np.array(linked), np.array(over), np.array(near)[:, is_free]]
    pairs = _OldAndNew(*np.unique(every, axis=1))
    is_seen |= _accounted_for(old, new, pairs)
    is_listed = np.bincount(pairs.old, minlength=len(is_seen)) > 0
    return np.select([is_seen, is_listed], [Sighting.SEEN, Sighting.MILDER], Sighting.NOT_LISTED)
