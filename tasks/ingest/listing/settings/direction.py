"""Whether the distances rise or fall as the tool travels. A weld opens the joint that follows it."""

import numpy as np

from relcore.arrays import Floats
from tasks.ingest.listing.settings.points import (
    Point,
    Points,
    inference,
)
from tasks.ingest.listing.tables.feature_names import Kind
from tasks.ingest.listing.tables.features import Features
from tasks.ingest.listing.tables.joints import Track, joint_numbers
from tasks.ingest.listing.tables.reading import Reading
from tasks.ingest.listing.tables.repairs import SHORT_SLEEVE_M, pair_marks
from tasks.ingest.listing.tables.rows import Rows

_NAMES = {1: "rising", -1: "falling", 0: "unknown"}
_MOSTLY = 0.9
"""Of the steps or the rows that show a direction. Real listings have a few that are out of place."""
_SAMPLE = 2000
"""Rows that are compared with their welds."""
_MOST_OFFSETS = 50_000
"""Rows that are compared with their joints' others. Even in a list by depth, many of so many share a joint."""
_SAME_OFFSET_M = 0.06
"""Two distances and an offset may each be rounded to a tenth of a foot."""


def _majority(rising: float, falling: float) -> int:
    """1, −1, or 0 for neither."""
    most = _MOSTLY * (rising + falling)
    return int(rising >= most) - int(falling >= most)


def _trend(values: Floats) -> int:
    steps = np.diff(values[~np.isnan(values)])
    return _majority(int((steps > 0).sum()), int((steps < 0).sum()))


def _by_own_cells(track: Track, welds: np.ndarray) -> tuple[int, str]:
    """A row's own joint, or its offset, names the weld on one side of it."""
    has_own = track.joint.filled()
    rows = np.flatnonzero(~track.is_weld & ~np.isnan(track.distance) & (has_own | ~np.isnan(track.offset)))
    rows = rows[:: max(len(rows) // _SAMPLE, 1)]
    after, padded = np.searchsorted(track.distance[welds], track.distance[rows]), np.r_[-1, welds, -1]
    sides = padded[after], padded[after + 1]
    is_between = (sides[1] < 0) | (track.distance[sides[1]] > track.distance[rows])
    by_name = [
        is_between & (side >= 0) & has_own[rows] & (track.joint.codes[side] == track.joint.codes[rows])
        for side in sides
    ]
    by_offset = [
        is_between
        & (side >= 0)
        & (np.abs(np.abs(track.distance[side] - track.distance[rows]) - track.offset[rows]) < _SAME_OFFSET_M)
        for side in sides
    ]
    for (below, above), what in ((by_name, "joint numbers"), (by_offset, "offsets")):
        rising, falling = int((below & ~above).sum()), int((above & ~below).sum())
        if 2 * (rising + falling) > len(rows) and (direction := _majority(rising, falling)):
            return (
                direction,
                f"the rows' {what} are those of the weld at the {'lower' if direction > 0 else 'higher'} distance",
            )
    return 0, ""


def _by_lengths(track: Track, welds: np.ndarray) -> tuple[int, str]:
    """A weld's row gives the length of the joint that it opens."""
    gaps, lengths = np.diff(track.distance[welds]), track.joint_length[welds]
    above, below = (np.abs(gaps - own) < _SAME_OFFSET_M for own in (lengths[:-1], lengths[1:]))
    direction = _majority(int((above & ~below).sum()), int((below & ~above).sum()))
    return direction, "each weld's row gives the length of the joint at the lower distance"


def _by_offsets(track: Track, _: np.ndarray) -> tuple[int, str]:
    """With no weld rows: an offset grows in the direction of travel."""
    rows = np.flatnonzero(track.joint.filled() & ~np.isnan(track.distance + track.offset))[:_MOST_OFFSETS]
    rows = rows[np.lexsort((track.distance[rows], track.joint.codes[rows]))]
    strides, steps = np.diff(track.distance[rows]), np.diff(track.offset[rows])
    is_step = (np.diff(track.joint.codes[rows]) == 0) & (strides > _SAME_OFFSET_M)
    rising, falling = (int((is_step & (np.abs(steps - way * strides) < _SAME_OFFSET_M)).sum()) for way in (1, -1))
    return _majority(rising, falling), "within a joint, the offsets grow as the distances fall"


def _one_row_a_joint(track: Track) -> np.ndarray:
    """In order of distance."""
    rows = np.flatnonzero(track.joint.filled() & ~np.isnan(track.distance))
    rows = rows[np.unique(track.joint.codes[rows], return_index=True)[1]]
    return rows[np.argsort(track.distance[rows], kind="stable")]


def _by_sleeves(features: Features, distance: Floats) -> int:
    """The direction in which every start is soon followed by its end."""
    for direction in (1, -1):
        starts, ends, unpaired = pair_marks(features, direction * distance, Kind.SLEEVE_START, Kind.SLEEVE_END)
        if starts.size and not unpaired.size and np.median(np.abs(distance[ends] - distance[starts])) <= SHORT_SLEEVE_M:
            return direction
    return 0


def _by_ends(track: Track, welds: np.ndarray) -> int:
    """A listing may end with defects, but it seldom starts with one."""
    others = track.distance[~track.is_landmark]
    return int((others > track.distance[welds[-1]]).any()) - int((others < track.distance[welds[0]]).any())


def _infer(direction: int, evidence: str) -> Point:
    return inference({("direction",): _NAMES[direction]}, evidence)


def _unless_plainly_rising(rows: Rows, features: Features, track: Track) -> Point | None:
    """It is left unknown where the file does not show it, and no defect's joint depends on it."""
    own = track.distance[: rows.count]
    welds = np.flatnonzero(track.is_weld & ~np.isnan(track.distance))
    if not welds.size and not features.among(Kind.SLEEVE_START, Kind.SLEEVE_END, Kind.SLEEVE).any():
        way, evidence = _by_offsets(track, welds) if rows.sources("offset") else (0, "")
        return _infer(way, evidence) if way < 0 else None
    welds = welds[np.argsort(track.distance[welds], kind="stable")]
    in_file = _trend(own) if len(own) == len(track.distance) else _trend(track.distance[rows.count :])
    named = welds if welds.size else _one_row_a_joint(track)
    sampled = named[:: max(len(named) // _SAMPLE, 1)]
    numbering = _trend(joint_numbers(track.joint.names.take(track.joint.codes[sampled])))
    for by_cells in (_by_own_cells, _by_lengths) if welds.size else (_by_offsets,):
        way, evidence = by_cells(track, welds)
        if way:
            return _infer(way, evidence) if way < 0 else None
    if in_file >= 0 and numbering >= 0:
        return None
    if in_file < 0 and numbering < 0:
        return _infer(-1, "the distances fall down the listing as the joint numbers rise")
    by_ends, by_sleeves = _by_ends(track, welds) if welds.size else 0, _by_sleeves(features, own)
    if way := int(np.sign(by_ends + by_sleeves)):
        reason = "the sleeves would end before they start" if by_sleeves else "a defect would have no weld before it"
        return _infer(way, f"otherwise {reason}")
    if not (welds.size and (~track.is_landmark & ~track.joint.filled() & ~np.isnan(track.distance)).any()):
        return _infer(0, "")
    return Point(
        "the listing does not show whether its distances rise or fall in the direction of travel, and so which weld "
        "opens each defect's joint. Say which they do.",
        [{("direction",): _NAMES[way]} for way in ((1, -1) if max(in_file, numbering) > 0 else (-1, 1))],
    )


def direction(reading: Reading) -> Points:
    if not reading.run.direction and (point := _unless_plainly_rising(reading.rows, reading.features, reading.track)):
        yield point
