"""Defects that lie close enough to weaken the pipe together."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relcore.arrays import Floats, Integers
from relcore.pipe.burst import Formula


@dataclass(frozen=True)
class Gap:
    """An edge-to-edge distance, as walls × t + mm + roots × √(D t)."""

    walls: float = 0.0
    mm: float = 0.0
    roots: float = 0.0

    def size(self, diameter: Floats, wall: Floats) -> Floats:
        return self.walls * wall + self.mm + self.roots * np.sqrt(diameter * wall)


@dataclass(frozen=True)
class Rule:
    axial: Gap
    circumferential: Gap
    merges: bool = True
    """A box rule makes one defect of a group. DNV's keeps the members, and adds their weakest combination."""


DNV_RULE = Rule(Gap(roots=2.0), Gap(roots=np.pi), merges=False)
"""DNV-RP-F101: within 2 √(D t) along the pipe, and π √(D t) round it."""


class Patches(NamedTuple):
    """Defects on the unrolled pipe, in order of `start`. Sizes are in mm."""

    start: Floats
    length: Floats
    clock_deg: Floats
    """Of the middle. NaN is unknown, and counts as near every other."""
    width: Floats
    depth: Floats
    wall: Floats
    diameter: Floats


def group_defects(patches: Patches, rule: Rule) -> Integers:
    """For each defect, the first defect of its group. Of two walls, the one with the longer reach counts."""
    from relcore.kernels.grouping import Boxes, group_boxes  # Reading a job or a listing need not load Numba.

    circumference = np.pi * patches.diameter
    unknown = np.isnan(patches.clock_deg)
    boxes = Boxes(
        start=patches.start,
        end=patches.start + patches.length,
        middle=np.where(unknown, 0.0, patches.clock_deg / 360),
        half_width=np.where(unknown, 0.5, patches.width / circumference / 2),
        reach_along=rule.axial.size(patches.diameter, patches.wall),
        reach_round=rule.circumferential.size(patches.diameter, patches.wall) / circumference,
    )
    return group_boxes(Boxes(*(np.array(array, dtype=float) for array in boxes)), rule.merges)


class CombinedDefect(NamedTuple):
    """The neighbours from `first` to `last`, as one defect."""

    first: int
    last: int
    length: float
    depth: float
    pressure: float


def weakest_combination(group: Patches, strength: float, formula: Formula) -> CombinedDefect:
    """Of every combination of two or more neighbours, the one with the lowest failure pressure (DNV-RP-F101).

    Its length takes in its gaps, and its depth is Σ dᵢ lᵢ / length. Defects side by side are projected on to one
    line, where the deepest counts.
    """
    ends = group.start + group.length
    edges = np.unique(np.r_[group.start, ends])
    opens, closes = np.searchsorted(edges, group.start), np.searchsorted(edges, ends)
    profile = np.zeros(len(edges) - 1)
    for i in np.argsort(group.depth / group.wall):
        profile[opens[i] : closes[i]] = group.depth[i] / group.wall[i]
    area = np.r_[0.0, np.cumsum(profile * np.diff(edges))]
    diameter, wall = group.diameter.max(), group.wall.min()
    worst = CombinedDefect(0, 0, 0.0, 0.0, np.inf)
    for first in range(len(ends) - 1):
        close = np.maximum.accumulate(closes[first:])[1:]
        length = edges[close] - edges[opens[first]]
        depth = wall * np.minimum((area[close] - area[opens[first]]) / length, 1.0)
        pressure = formula(diameter, wall, strength, depth, length)
        if pressure[i := pressure.argmin()] < worst.pressure:
            worst = CombinedDefect(first, first + 1 + int(i), length[i], depth[i], pressure[i])
    return worst
