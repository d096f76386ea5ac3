"""Defects that lie close enough to weaken the pipe together."""

from collections import deque
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from relcore.arrays import Floats, Integers
from relcore.pipe.burst import Formula
from relcore.pipe.effective_area import NO_LENGTH

_MOST_COMBINATIONS = 16
"""The limit for one joint's part of a group. Each costs time as the square of the group's size."""
_DEEPER_BY = 0.25
"""Three standard deviations of a common tool's error in d/t. A long shallow combination is seldom the weakest as
listed, but it gains most from an error in depth or from growth."""
_CLEARLY_WEAKER = 0.95
"""Two combinations of the same metal whose safety factors are nearer than this ratio would count one risk twice."""
_LONG_CLUSTER = 5.0
"""In √(D t). Up to about this length, to double a cluster's length at least doubles its chance of a burst."""
_NEARLY_THROUGH = 0.99  # A limit on d/t, for some formulas give 0 / 0 at 1.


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
    """A box rule makes one cluster of a group. DNV's looks for its weakest runs of neighbours."""


DNV_RULE = Rule(Gap(roots=2.0), Gap(roots=np.pi), merges=False)
"""DNV-RP-F101: within 2 √(D t) along the pipe, and π √(D t) round it."""


class Patches(NamedTuple):
    """Defects on the unrolled pipe, in order of `start`. Sizes are in mm."""

    start: Floats
    length: Floats
    clock_deg: Floats
    """The middle's angle. NaN is unknown, and counts as near every other."""
    width: Floats
    depth: Floats
    wall: Floats
    diameter: Floats

    def take(self, rows: Integers | slice) -> "Patches":
        return Patches(*(array[rows] for array in self))


def _starting_within(patches: Patches, rows: Integers, others: Integers, side: Literal["left", "right"]) -> Integers:
    """Pairs of a row and another that starts along its length."""
    starts = patches.start[others]
    first = np.searchsorted(starts, patches.start[rows], side=side)
    counts = np.maximum(np.searchsorted(starts, patches.start[rows] + patches.length[rows]) - first, 0)
    places = np.arange(counts.sum()) + np.repeat(first - (np.cumsum(counts) - counts), counts)
    return np.stack([np.repeat(rows, counts), others[places]])


def overlapping_pairs(patches: Patches, some: Integers, others: Integers) -> tuple[Integers, Integers]:
    """Where one of `some` and one of the `others` cover the same metal: the one that starts first, and the other."""
    a, b = np.c_[_starting_within(patches, some, others, "left"), _starting_within(patches, others, some, "right")]
    turn = np.abs((patches.clock_deg[a] - patches.clock_deg[b] + 180) % 360 - 180) / 360
    is_apart = turn * np.pi * patches.diameter[a] >= (patches.width[a] + patches.width[b]) / 2
    return a[~is_apart], b[~is_apart]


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


def room_for_clusters(
    rule: Rule, members: Integers, length: Floats, spread_deg: Floats, diameter: Floats, wall: Floats
) -> Integers:
    """How many clusters a group stands for: no fewer than it could have been joined from, but for short ones in a row.

    Each needs two members. Side by side, their middles are beyond the rule's reach, and `spread_deg` is the angle
    that the members' middles span. End to end, only long ones count, for short ones are far weaker once joined.

    >>> rule = Rule(Gap(walls=6), Gap(walls=6))
    >>> room_for_clusters(rule, np.array([3, 9, 9, 9]), np.r_[900, 300, 900, 300], np.r_[40, 5, 5, 25], 610, 9.5)
    array([1, 1, 2, 3])
    """
    along = np.maximum(length // (_LONG_CLUSTER * np.sqrt(diameter * wall)), 1)
    reach = np.maximum(rule.circumferential.size(diameter, wall), NO_LENGTH)
    around = 1 + np.radians(spread_deg) * diameter / 2 // reach
    return np.minimum(members // 2, along * around).astype(np.int64)


class CombinedDefect(NamedTuple):
    """The neighbours from `first` to `last`, as one defect."""

    first: int
    last: int
    length: float
    relative_depth: float
    safety_factor: float
    """Failure pressure over MAOP."""
    if_deeper: float
    """The same, if it were a quarter of the wall deeper."""


class Steel(NamedTuple):
    """By defect, in MPa."""

    strength: Floats
    maop: Floats

    def take(self, rows: Integers | slice) -> "Steel":
        return Steel(self.strength[rows], self.maop[rows])


class _Profile:
    """A group's defects projected on to one line, where the deepest counts."""

    def __init__(self, group: Patches) -> None:
        ends = group.start + group.length
        self._edges = np.unique(np.r_[group.start, ends])
        self._opens, self._closes = np.searchsorted(self._edges, group.start), np.searchsorted(self._edges, ends)
        depths = np.zeros(len(self._edges) - 1)
        for first, last, depth in zip(self._opens, self._closes, group.depth / group.wall, strict=True):
            np.maximum(depths[first:last], depth, out=depths[first:last])
        self._area = np.r_[0.0, np.cumsum(depths * np.diff(self._edges))]

    def sizes_from(self, first: int) -> tuple[Floats, Floats]:
        """The length and mean relative depth from this defect to itself, and to each later one."""
        start = self._opens[first]
        close = np.maximum.accumulate(self._closes[first:])
        length = self._edges[close] - self._edges[start]
        return length, np.minimum((self._area[close] - self._area[start]) / np.maximum(length, NO_LENGTH), 1.0)


def mean_relative_depth(group: Patches, first: int, last: int) -> float:
    return float(_Profile(group).sizes_from(first)[1][last - first])


def weakest_combination(
    group: Patches, steel: Steel, formula: Formula, within: range, touching: range, if_deeper: bool
) -> CombinedDefect:
    """The combination of two or more neighbours that has the least safety factor (DNV-RP-F101).

    Its length takes in its gaps, its depth is Σ dᵢ lᵢ / length, and it has the worst pipe of its own members. They are
    all `within` one range of the group's defects, and one at least is in the other.
    """
    profile = _Profile(group)
    least = np.inf
    worst = CombinedDefect(0, 0, 0.0, 0.0, np.inf, np.inf)
    pipe = (np.maximum, group.diameter), (np.minimum, group.wall), (np.minimum, steel.strength)
    for first in range(within.start, min(touching.stop, within.stop - 1)):
        lasts = slice(max(touching.start - first, 1), within.stop - first)
        diameter, wall, strength, maop = (
            extreme.accumulate(values[first:])[lasts] for extreme, values in (*pipe, (np.maximum, steel.maop))
        )
        length, relative_depth = (sizes[lasts] for sizes in profile.sizes_from(first))
        deeper = np.maximum(relative_depth, np.minimum(relative_depth + _DEEPER_BY, _NEARLY_THROUGH))
        depths = np.stack([relative_depth, deeper]) * wall
        factors = np.asarray(formula(diameter, wall, strength, depths, length) / maop)
        if (factor := factors[int(if_deeper)])[i := int(factor.argmin())] < least:
            worst = CombinedDefect(first, first + lasts.start + i, length[i], relative_depth[i], *factors[:, i])
            least = factor[i]
    return worst


def _weakest_apart(
    group: Patches, steel: Steel, formula: Formula, touching: range, if_deeper: bool
) -> list[CombinedDefect]:
    """The weakest combination that touches these defects, and then those of the defects that it leaves on each side.

    A defect that joins two groups into one must not take away the combination that either had.
    """
    found: list[CombinedDefect] = []
    stretches = deque([range(len(group.start))])
    while stretches and len(found) < _MOST_COMBINATIONS:
        stretch = stretches.popleft()
        if len(stretch) > 1 and stretch.start < touching.stop and touching.start < stretch.stop:
            found.append(weakest := weakest_combination(group, steel, formula, stretch, touching, if_deeper))
            stretches += [range(stretch.start, weakest.first), range(weakest.last + 1, stretch.stop)]
    return found


def weakest_combinations(group: Patches, steel: Steel, formula: Formula, touching: range) -> list[CombinedDefect]:
    """The combinations that touch these defects and are weakest as listed, or would clearly be if deeper."""
    listed, deeper = (_weakest_apart(group, steel, formula, touching, if_deeper) for if_deeper in (False, True))

    def is_new(other: CombinedDefect) -> bool:
        overlapping = (one for one in listed if one.first <= other.last and other.first <= one.last)
        return all(other.if_deeper < _CLEARLY_WEAKER * one.if_deeper for one in overlapping)

    return listed + [other for other in deeper if is_new(other)]
