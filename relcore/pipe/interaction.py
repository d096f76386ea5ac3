"""Defects that lie close enough to weaken the pipe together."""

from collections import deque
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from relcore.arrays import Floats, Integers
from relcore.pipe.burst import Formula
from relcore.pipe.effective_area import NO_LENGTH, deepest_of, most_between, projected
from relcore.pipe.spans import Ends, RangeExtreme, weakest_span

_MOST_COMBINATIONS = 16
"""The limit for one joint's part of a group."""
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


class Combinations:
    """Every run of two or more neighbours in a group, as one defect (DNV-RP-F101).

    Its length takes in its gaps, its depth is Σ dᵢ lᵢ / length, and it has the worst pipe of its own members.
    """

    def __init__(self, group: Patches, steel: Steel, formula: Formula) -> None:
        self.count, self._formula = len(group.start), formula
        ends = group.start + group.length
        self._edges, self._area = projected(group.start, ends, group.depth / group.wall)
        self._deepest = deepest_of(self._edges, self._area)
        self._opens = np.searchsorted(self._edges, group.start)
        self._closes = RangeExtreme(np.maximum, np.searchsorted(self._edges, ends))
        worst = (np.maximum, group.diameter), (np.minimum, group.wall), (np.minimum, steel.strength)
        self._pipe = [RangeExtreme(*each) for each in (*worst, (np.maximum, steel.maop))]

    def _sizes(self, longest: Ends, shortest: Ends) -> tuple[Floats, Floats]:
        """The most that the length and the mean depth over wall can be, between these two runs."""
        edges = [
            (self._opens[first], np.where(first <= last, self._closes(first, np.maximum(first, last)), 0))
            for first, last in ((longest,) if shortest is longest else (longest, shortest))
        ]
        depth, length = most_between(self._edges, self._area, self._deepest, edges[0], edges[-1])
        return length, np.minimum(depth, 1.0)

    def _safety_factor(self, if_deeper: bool, longest: Ends, shortest: Ends) -> Floats:
        diameter, wall, strength, maop = (extreme(*longest) for extreme in self._pipe)
        length, depth = self._sizes(longest, shortest)
        depth = np.maximum(depth, np.minimum(depth + _DEEPER_BY, _NEARLY_THROUGH)) if if_deeper else depth
        pressure = self._formula(diameter, wall, strength, depth * wall, length)
        if shortest is not longest:  # Simplified RSTRENG is weakest where a run is shortest.
            least = np.maximum(self._sizes(shortest, shortest)[0], NO_LENGTH)
            with np.errstate(invalid="ignore"):  # A hole with no length gives 0 / 0.
                pressure = np.fmin(pressure, self._formula(diameter, wall, strength, depth * wall, least))
        return np.asarray(pressure / maop)

    def combined(self, first: int, last: int) -> CombinedDefect:
        ends = np.array([first]), np.array([last])
        factors = (self._safety_factor(if_deeper, ends, ends) for if_deeper in (False, True))
        return CombinedDefect(first, last, *(float(each[0]) for each in (*self._sizes(ends, ends), *factors)))

    def weakest(self, within: range, touching: range, if_deeper: bool) -> CombinedDefect:
        """The one with the least safety factor of those that lie `within` one range, and reach into the other."""
        firsts = range(within.start, min(touching.stop, within.stop - 1))
        lasts = range(max(touching.start, within.start + 1), within.stop)
        return self.combined(*weakest_span(firsts, lasts, partial(self._safety_factor, if_deeper)))


def _weakest_apart(runs: Combinations, touching: range, if_deeper: bool) -> list[CombinedDefect]:
    """The weakest combination that touches these defects, and then those of the defects that it leaves on each side.

    A defect that joins two groups into one must not take away the combination that either had.
    """
    found: list[CombinedDefect] = []
    stretches = deque([range(runs.count)])
    while stretches and len(found) < _MOST_COMBINATIONS:
        stretch = stretches.popleft()
        if len(stretch) > 1 and stretch.start < touching.stop and touching.start < stretch.stop:
            found.append(weakest := runs.weakest(stretch, touching, if_deeper))
            stretches += [range(stretch.start, weakest.first), range(weakest.last + 1, stretch.stop)]
    return found


def weakest_combinations(runs: Combinations, touching: range) -> list[CombinedDefect]:
    """The combinations that touch these defects and are weakest as listed, or would clearly be if deeper."""
    listed, deeper = (_weakest_apart(runs, touching, if_deeper) for if_deeper in (False, True))

    def is_new(other: CombinedDefect) -> bool:
        overlapping = (one for one in listed if one.first <= other.last and other.first <= one.last)
        return all(other.if_deeper < _CLEARLY_WEAKER * one.if_deeper for one in overlapping)

    return listed + [other for other in deeper if is_new(other)]
