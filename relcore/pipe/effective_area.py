"""Failure pressure by the effective-area method, from a defect's depth profile."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from relcore.arrays import Floats, Integers, Value
from relcore.pipe.burst import folias, normalised_length, remaining_strength, sound_pressure
from relcore.pipe.spans import Ends, weakest_span

NO_LENGTH = 1e-9  # In mm. Keeps a mean depth finite.
_ALMOST_THROUGH = 1 - 1e-12  # A limit on d/t, for the formula gives 0 / 0 for a hole with no length.
_MOST_POINTS_TOGETHER = 256
"""Up to here, it is quicker to try every span of many profiles at once than to search each."""


class Span(NamedTuple):
    """A stretch of a profile, as the flat defect that has lost as much metal."""

    relative_depth: Floats
    length: Floats


class Profiles(NamedTuple):
    """By profile and point. A shorter profile repeats its last point."""

    position: Floats
    area: Floats
    """The integral of depth over wall, up to each position."""

    def whole(self) -> Span:
        length = self.position[:, -1] - self.position[:, 0]
        return Span(self.area[:, -1] / np.maximum(length, NO_LENGTH), length)

    def weakest(self, diameter: Floats, wall: Floats) -> Span:
        """The weakest span between any two points."""
        count, points = self.position.shape
        if points > _MOST_POINTS_TOGETHER:
            return Span(*np.array(list(map(_weakest_of_one, self.position, self.area, diameter, wall))).T)
        least = np.full(count, np.inf)
        found = np.zeros((2, count))
        for reach in range(1, points):
            length = self.position[:, reach:] - self.position[:, :-reach]
            depth = (self.area[:, reach:] - self.area[:, :-reach]) / np.maximum(length, NO_LENGTH)
            strength = strength_left(diameter[:, None], wall[:, None], Span(depth, length))
            at = np.arange(count), strength.argmin(axis=1)
            found = np.where(strength[at] < least, [depth[at], length[at]], found)
            least = np.minimum(least, strength[at])
        return Span(*found)


def deepest_of(position: Floats, area: Floats) -> float:
    """A profile's greatest depth over wall, which no span's mean is over."""
    return float((np.diff(area) / np.maximum(np.diff(position), NO_LENGTH)).max(initial=0))


def most_between(position: Floats, area: Floats, deepest: float, longest: Ends, shortest: Ends) -> Span:
    """The most that a span's mean depth and length can be, if it lies within one span of a profile and holds another.

    It has at most the longer one's metal, and needs at least the length in which that would lie at the greatest depth.
    """
    (length, metal), (least, within) = (
        [np.maximum(values[last] - values[first], 0) for values in (position, area)]
        for first, last in (longest, shortest)
    )
    return Span(metal / np.maximum(least + (metal - within) / max(deepest, NO_LENGTH), NO_LENGTH), length)


def _weakest_of_one(position: Floats, area: Floats, diameter: float, wall: float) -> tuple[float, float]:
    span = partial(most_between, position, area, deepest_of(position, area))
    points = range(len(position))
    first, last = weakest_span(points, points, lambda *ends: np.asarray(strength_left(diameter, wall, span(*ends))))
    depth, length = span(*[(np.array([first]), np.array([last]))] * 2)
    return depth[0], length[0]


def strength_left(diameter: Value, wall: Value, span: Span) -> Value:
    """The strength, as a fraction of sound pipe's."""
    bulging = folias(normalised_length(diameter, wall, span.length))
    return remaining_strength(np.minimum(span.relative_depth, _ALMOST_THROUGH), bulging)


def span_that_leaves(strength: Floats, diameter: Floats, wall: Floats, length: Floats) -> Span:
    """The reverse of `strength_left`, for a span of this length."""
    strength = np.minimum(strength, 1 - 1e-9)
    bulging = folias(normalised_length(diameter, wall, length))
    return Span((1 - strength) / (1 - strength / bulging), length)


def measured_profile(position: Floats, relative_depth: Floats) -> Profiles:
    """One profile, which runs straight from each measured depth to the next."""
    trapezoids = np.diff(position) * (relative_depth[1:] + relative_depth[:-1]) / 2
    return Profiles(position[None], np.r_[0.0, np.cumsum(trapezoids)][None])


def projected(start: Floats, end: Floats, relative_depth: Floats) -> tuple[Floats, Floats]:
    """One cluster's positions and areas, as in `Profiles`. Where several boxes lie side by side, the deepest counts."""
    edges = np.sort(np.r_[start, end])
    depths = np.zeros(len(edges) - 1)
    for first, last, depth in zip(*np.searchsorted(edges, [start, end]).tolist(), relative_depth, strict=True):
        np.maximum(depths[first:last], depth, out=depths[first:last])
    return edges, np.r_[0.0, np.cumsum(depths * np.diff(edges))]


def _profiles_of_boxes(start: Floats, end: Floats, relative_depth: Floats) -> Profiles:
    """The same for boxes by cluster and member."""
    if 2 * start.shape[1] > _MOST_POINTS_TOGETHER:
        return Profiles(*np.stack(list(map(projected, start, end, relative_depth)), axis=1))
    edges = np.sort(np.concatenate([start, end], axis=1), axis=1)
    middle = (edges[:, 1:] + edges[:, :-1]) / 2
    depth = np.zeros_like(middle)
    for first, last, own in zip(start.T[..., None], end.T[..., None], relative_depth.T[..., None], strict=True):
        np.maximum(depth, own * ((first <= middle) & (middle <= last)), out=depth)
    return Profiles(edges, np.pad(np.cumsum(depth * np.diff(edges), axis=1), [(0, 0), (1, 0)]))


def spans_of_clusters(
    start: Floats, length: Floats, relative_depth: Floats, firsts: Integers, diameter: Floats, wall: Floats
) -> tuple[Span, Span]:
    """Each cluster's weakest span and its whole, from its members' boxes, which run from one of `firsts` to the next.

    Clusters of like size are worked together, each padded with copies of its last member.
    """
    sizes = np.diff(firsts, append=len(start))
    padded = 2 ** np.ceil(np.log2(sizes)).astype(int)
    spans = np.zeros((4, len(firsts)))
    for size in np.unique(padded):
        some = np.flatnonzero(padded == size)
        rows = firsts[some, None] + np.minimum(np.arange(sizes[some].max()), sizes[some, None] - 1)
        profiles = _profiles_of_boxes(start[rows], start[rows] + length[rows], relative_depth[rows])
        spans[:, some] = [*profiles.weakest(diameter[some], wall[some]), *profiles.whole()]
    return Span(*spans[:2]), Span(*spans[2:])


def effective_area(
    diameter: float, wall: float, yield_strength: float, depths: ArrayLike, positions: ArrayLike
) -> float:
    """Failure pressure by the effective-area method (RSTRENG), from a measured river-bottom profile.

        P = (2 t / D) · (σy + 68.95 MPa) · (1 − a) / (1 − a / M)

    Every span between two points is tried, and the least pressure governs. a is the span's area of lost metal, by
    trapezoids, over its length × wall. M is modified B31G's bulging factor at its length.

    Parameters
    ----------
    diameter, wall
        Outside diameter D and wall thickness t, in mm.
    yield_strength
        σy, in MPa.
    depths, positions
        The deepest loss at each of two or more rising positions along the pipe, all in mm.

    Returns
    -------
    The pressure, in MPa.

    References
    ----------
    Kiefner and Vieth (1989).

    Examples
    --------
    >>> round(effective_area(610, 9.5, 360, depths=[0, 3, 5, 2, 0], positions=[0, 25, 50, 75, 100]), 2)
    12.05
    """
    depth, position = np.asarray(depths, dtype=float), np.asarray(positions, dtype=float)
    if depth.ndim != 1 or depth.shape != position.shape or len(depth) < 2:
        raise ValueError("depths and positions must be two lists of one length, with at least two points")
    if not (np.isfinite(position).all() and (np.diff(position) >= 0).all()):
        raise ValueError("the positions must rise")
    if not (0 < 2 * wall < diameter and ((depth >= 0) & (depth <= wall)).all()):
        raise ValueError("the wall must be between zero and the radius, and every depth between zero and the wall")
    span = measured_profile(position, depth / wall).weakest(np.array([diameter]), np.array([wall]))
    return float(sound_pressure(diameter, wall, yield_strength) * strength_left(diameter, wall, span)[0])
