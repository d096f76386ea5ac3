"""Each row's joint, distance and wall, carried down from the weld rows where the row lacks its own."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from relcore.arrays import Flags, Floats, Integers
from relcore.pipe.joints import USUAL_JOINT_M
from tasks.common.errors import comma_list, counted, quoted
from tasks.ingest.listing.cells.sheet import Labels, encode
from tasks.ingest.listing.place import Place

_LONGEST_JOINT_M = 100.0  # Several times any real joint, so a larger offset is a distance along the line.
_OUT_OF_ORDER_M = 1.0  # A vendor may list a cluster after its members, but no farther from its place than this.
_SAME_WELD_M = 0.3  # More than rounding moves a weld by, and less than the shortest pup.


class Track(NamedTuple):
    """What the rows say of where they are. NaN, or an empty name, is not given."""

    joint: Labels
    distance: Floats
    offset: Floats
    weld_distance: Floats
    joint_length: Floats
    wall: Floats
    is_weld: Flags
    is_landmark: Flags
    """A row of the pipe itself: a weld, a fitting or a clean joint."""
    changes_wall: Flags

    def mirrored(self) -> "Track":
        """With distances that rise where these fall."""
        return self._replace(distance=-self.distance, weld_distance=-self.weld_distance)

    def only(self, rows: Flags) -> "Track":
        return Track._make([Labels(self.joint.codes[rows], self.joint.names), *(part[rows] for part in self[1:])])

    def followed_by(self, other: "Track") -> "Track":
        names = encode(pa.concat_arrays([self.joint.names, other.joint.names]))
        codes = names.codes[np.r_[self.joint.codes, other.joint.codes + len(self.joint.names)]]
        return Track._make([Labels(codes, names.names), *map(np.concatenate, zip(self[1:], other[1:], strict=True))])


class Located(NamedTuple):
    """By row, and then by joint."""

    joint: Integers
    """A row of `joints`, or −1."""
    distance: Floats
    offset: Floats
    wall: Floats
    joints: pd.DataFrame
    long_joints: int
    """How many have rows that lie too far apart to be of one joint."""
    has_distances: bool


def joint_numbers(names: pa.Array) -> Floats:
    """The first number in each name, or NaN."""
    found = pc.struct_field(pc.extract_regex(names, r"(?P<n>\d{1,15}(?:\.\d+)?)"), "n")
    return found.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _latest(marks: Flags, order: Integers) -> Integers:
    """For each row, the last marked row up to it in this order, or −1."""
    rows = np.arange(len(order))
    if np.array_equal(order, rows):
        return np.maximum.accumulate(np.where(marks, rows, -1))
    place = np.maximum.accumulate(np.where(marks[order], rows, -1))
    latest = np.empty_like(order)
    latest[order] = np.where(place < 0, -1, order[place])
    return latest


def _at(values: np.ndarray, rows: Integers, otherwise: float = np.nan) -> np.ndarray:
    return np.append(values, otherwise)[rows]


def _given_or(values: Floats, otherwise: Floats | float) -> Floats:
    return np.where(missing, otherwise, values) if (missing := np.isnan(values)).any() else values


def _least_by(codes: Integers, values: Floats, count: int) -> Floats:
    """NaN for a code with no value."""
    least, known = np.full(count, np.inf), (codes >= 0) & ~np.isnan(values)
    if known.any():
        np.minimum.at(least, *((codes, values) if known.all() else (codes[known], values[known])))
    return np.where(np.isinf(least), np.nan, least)


def _named(joint: Labels, rows: Integers, names: list[str]) -> Labels:
    """The labels, with new names for some rows."""
    if not names:
        return joint
    merged = encode(pa.concat_arrays([joint.names, pa.array(names, pa.string())]))
    codes = merged.codes[joint.codes]
    codes[rows] = merged.codes[len(joint.names) :]
    return Labels(codes, merged.names)


def _name_welds(track: Track, order: Integers, place: Place) -> Labels:
    """A name for each weld that lacks one, and a new one where a name returns further down the line."""
    joint, welds = track.joint, order[track.is_weld[order]]
    unnamed = welds[~joint.filled()[welds]]
    if not joint.filled().any():
        place.remark("There are no joint numbers, so the joints are numbered from 1 at the first weld.")
        return _named(joint, welds, [str(i + 1) for i in range(len(welds))])
    joint = _named(joint, unnamed, [f"weld at {distance:.2f} m" for distance in track.distance[unnamed]])
    table = pd.DataFrame({"code": joint.codes[welds], "distance": track.distance[welds]})
    if not table["code"].duplicated().any():
        return joint
    returns = (table.groupby("code")["distance"].diff() > 1).groupby(table["code"]).cumsum().to_numpy()
    names = [
        f"{joint.at(row)} ({turn + 1})" for row, turn in zip(welds[returns > 0], returns[returns > 0], strict=True)
    ]
    if names:
        place.warn(
            f"Weld numbers repeat along the line. The later joints are named {comma_list(map(quoted, names), 3)}.",
            "weld numbers that repeat",
        )
    return _named(joint, welds[returns > 0], names)


def _carry_names(track: Track, order: Integers, place: Place) -> tuple[Integers, pa.Array, Integers]:
    """Each row's joint or −1, the names, and the joint that the row lies in by position."""
    has_own = track.joint.filled()
    joint = _name_welds(track, order, place) if track.is_weld.any() else track.joint
    marks = track.is_landmark & joint.filled()
    mark = _latest(marks, order)
    by_position = _at(joint.codes, mark, -1)
    codes = np.where(has_own & ~track.is_weld, joint.codes, -1)
    if track.is_weld.any():
        weld = _latest(track.is_weld, order)
        follows_its_weld = (has_own | track.is_weld) & (track.joint.codes == _at(track.joint.codes, weld, -1))
        codes = np.where(follows_its_weld, _at(joint.codes, weld, -1), codes)
    if marks.any() and (track.is_weld.any() or not has_own[~track.is_landmark].any()):
        first = joint.at(order[marks[order].argmax()])
        names = pa.concat_arrays([joint.names, pa.array([f"before {first}"])])
        return np.where(codes >= 0, codes, np.where(mark < 0, len(joint.names), by_position)), names, by_position
    return codes, joint.names, by_position


def _carry_wall(
    track: Track, order: Integers, codes: Integers, by_position: Integers, count: int, place: Place
) -> Floats:
    """From the row that opens the joint. A fitting's wall, or a neighbouring defect's, is not the pipe's."""
    marks = order[track.is_landmark[order]]
    opens_joint = np.zeros_like(track.is_weld)
    opens_joint[marks[np.diff(codes[marks], prepend=-1) != 0]] = True
    gives_wall = (track.is_weld | opens_joint | track.changes_wall) & (track.wall > 0)
    carried = _at(track.wall, _latest(gives_wall, order))
    of_own_joint = _at(_least_by(codes, np.where(gives_wall, track.wall, np.nan), count), codes)
    elsewhere = _given_or(of_own_joint, carried if track.is_weld.any() else np.nan)
    wall = _given_or(track.wall, np.where(codes == by_position, carried, elsewhere))
    lacks_own = np.isnan(track.wall) & np.isnan(of_own_joint) & ~np.isnan(wall) & ~track.is_landmark
    lacks_own &= ~np.isnan(track.distance) | ~np.isnan(track.offset)
    if not lacks_own.any() or 2 * (gives_wall & track.is_weld).sum() <= track.is_weld.sum():
        return wall  # Some vendors list the wall only where it changes.
    joints = counted(len(np.unique(codes[lacks_own])), "joint")
    place.warn(
        f"Most welds give a wall, but not those of {joints} with anomalies. "
        "Each takes the thinner of the walls before and after it.",
        "missing walls",
    )
    return np.where(lacks_own, np.fmin(wall, _at(track.wall, _latest(gives_wall, order[::-1]))), wall)


def _lay_out(track: Track, codes: Integers, names: pa.Array, place: Place) -> Floats:
    """Where each joint starts, for a listing with no distances: end to end, in the order of their numbers."""
    place.warn(
        "There is no distance along the line, so the listed joints are laid end to end from 0. "
        "Distances and segments are not the line's own: locate a defect by its joint and offset."
    )
    count = len(names)
    longest = -_least_by(codes, -track.offset, count)
    lengths = np.fmax(_given_or(_least_by(codes, track.joint_length, count), USUAL_JOINT_M), longest)
    is_listed = np.bincount(codes[codes >= 0], minlength=count) > 0
    order = np.argsort(joint_numbers(names), kind="stable")
    starts = np.empty(count)
    starts[order] = np.cumsum(np.r_[0, (lengths * is_listed)[order][:-1]])
    return starts


def _order(track: Track) -> Integers:
    """Along the line. A row with no distance follows the row above.

    A defect at a weld's own distance is past that weld, unless the rows are in order and have it before: distances
    are rounded, and the vendor's order is not.
    """
    in_file = np.arange(len(track.distance))
    if not track.is_landmark.any():
        return in_file
    given = ~np.isnan(track.distance)
    steps = np.diff(track.distance[given])
    if given.all() and (steps >= 0).all() and not (track.is_weld[1:] & (steps == 0)).any():
        return in_file
    above = _latest(given, in_file)
    stays = (steps >= 0).all() & (np.cumsum(track.is_weld) > 0) & ~(track.offset < _OUT_OF_ORDER_M)
    return np.lexsort((~_at(track.is_weld | stays, above, False), _at(track.distance, above, -np.inf)))


def _numbers_rise(track: Track, welds: Integers) -> bool:
    return not (np.diff(joint_numbers(track.joint.names.take(track.joint.codes[welds]))) < 0).any()


def _distances_start_again(track: Track, codes: Integers) -> bool:
    """Whether each row follows the weld above it, and yet its distance lies in another joint."""
    welds = np.flatnonzero(track.is_weld)
    if (np.diff(track.distance[welds]) > 0).all() or not _numbers_rise(track, welds):
        return False
    above = _latest(track.is_weld, np.arange(len(codes)))
    by_distance = ~track.is_landmark & ~track.joint.filled() & ~np.isnan(track.distance)
    past = (track.distance - _at(track.distance, above))[by_distance]
    are_under_their_welds = (above[by_distance] >= 0).all() and not ((past < 0) | (past > _LONGEST_JOINT_M)).any()
    return bool(are_under_their_welds and (codes != _at(codes, above, -1))[by_distance].any())


def _rows_follow_their_welds(track: Track, codes: Integers, by_order: Flags) -> bool:
    """Whether the rows are in the order of travel, as far as can be seen without their distances."""
    welds = np.flatnonzero(track.is_weld)
    steps = np.diff(track.distance[~np.isnan(track.distance)])
    is_one_joint = np.diff(codes[by_order]) == 0
    goes_back = (np.diff(track.offset[by_order])[is_one_joint] < -_OUT_OF_ORDER_M).any()
    starts_with_a_weld = not by_order[: welds[0]].any() if welds.size else True
    are_welds_apart = len(welds) < 3 or by_order[welds[0] : welds[-1]].any()
    are_in_order = _numbers_rise(track, welds) and not (steps < -_OUT_OF_ORDER_M).any()
    return bool(are_in_order and starts_with_a_weld and are_welds_apart and not goes_back)


def cut_into_joints(track: Track, length: float) -> Track:
    """Name the rows after equal lengths of pipe, for a listing with no welds."""
    pieces = pa.array(np.floor(track.distance / length) + 1, from_pandas=True).cast(pa.int64(), safe=False)
    return track._replace(joint=encode(pieces.cast(pa.string())))


def joints_at(welds: Floats, distance: Floats) -> Integers | None:
    """Each row's joint, from 0 or else −1, by its weld's distance. None unless every row lies before the next weld."""
    rows = np.flatnonzero(~np.isnan(welds + distance))
    rows = rows[np.argsort(welds[rows], kind="stable")]
    opens = np.diff(welds[rows], prepend=-np.inf) > _SAME_WELD_M
    joints = np.full(len(welds), -1)
    joints[rows] = np.cumsum(opens) - 1
    starts = np.append(welds[rows][opens], np.inf)
    past, short = distance[rows] - starts[joints[rows]], starts[joints[rows] + 1] - distance[rows]
    is_within = (past > -_SAME_WELD_M) & (past <= _LONGEST_JOINT_M) & (short > -_SAME_WELD_M)
    is_one_weld = welds[rows] - starts[joints[rows]] <= _SAME_WELD_M
    return joints if rows.size and (is_within & is_one_weld).all() else None


def named_by_their_welds(track: Track) -> Track:
    """Name the rows after where their welds are, for a listing with no weld rows and no joint numbers."""
    welds = _given_or(track.weld_distance, track.distance - track.offset)
    if (joints := joints_at(welds, _given_or(track.distance, welds + track.offset))) is None:
        return track
    names = [f"weld at {start:.2f} m" for start in _least_by(joints, welds, joints.max() + 1)]
    return track._replace(joint=Labels(joints + 1, pa.array(["", *names])))


def _between_neighbours(position: Floats, codes: Integers, names: pa.Array, is_anomaly: Flags) -> Floats:
    """A joint with an anomaly and no distance is put between its neighbours, by their numbers or else their rows."""
    is_unplaced = np.isnan(position) & (np.bincount(codes[is_anomaly & (codes >= 0)], minlength=len(names)) > 0)
    placed = np.flatnonzero(~np.isnan(position))
    if not (is_unplaced.any() and placed.size):
        return position
    order = joint_numbers(names)
    if np.isnan(order[is_unplaced]).any() or np.isnan(order[placed]).any():
        order = _least_by(codes, np.arange(len(codes), dtype=float), len(names))
    placed = placed[np.argsort(order[placed])]
    return np.where(is_unplaced, np.interp(order, order[placed], position[placed]), position)


def locate(track: Track, place: Place) -> Located:
    order = _order(track)
    codes, names, by_position = _carry_names(track, order, place)
    by_order = np.isnan(track.distance) & ~np.isnan(track.offset) & ~track.joint.filled() & ~track.is_landmark
    if by_order.any() and not _rows_follow_their_welds(track, codes, by_order):
        place.problems.append(
            "some rows have no joint number and no distance, so only the weld row above could give their joint, and "
            "the rows are not in the order of travel. Put them back in that order, or add their joint numbers."
        )
    if _distances_start_again(track, codes):
        place.problems.append(
            "the distances start again along the listing, so they cannot give a row its joint. If they are measured "
            "from each weld, name the column with columns.offset. Otherwise give each row its joint's number."
        )
    count, wall = len(names), track.wall
    if track.is_landmark.any() and np.isnan(wall).any():
        wall = _carry_wall(track, order, codes, by_position, count, place)

    is_offset = (track.offset <= _LONGEST_JOINT_M) | np.isnan(track.distance)
    offset = np.where(is_offset, track.offset, np.nan)
    start = _least_by(codes, np.where(track.is_weld, track.distance, np.nan), count)
    start = _given_or(start, _least_by(codes, track.weld_distance, count))
    start = _given_or(start, _least_by(codes, track.distance - offset, count))
    has_distances = not (np.isnan(track.distance).all() and np.isnan(start).all() and (codes >= 0).any())
    if not has_distances:
        start = _lay_out(track, codes, names, place)
    distance = _given_or(track.distance, _at(start, codes) + offset)
    first, last = _least_by(codes, distance, count), -_least_by(codes, -distance, count)
    if (long := np.flatnonzero(last - first > _LONGEST_JOINT_M)).size:
        place.warn(
            f"The rows of {counted(long.size, 'joint')} lie over {_LONGEST_JOINT_M:g} m apart, and each is still "
            f"assessed as one: {comma_list(map(quoted, names.take(long).to_pylist()), 3)}. "
            "Check the joint numbers and the unit of distance.",
            "very long joints",
        )

    position = _between_neighbours(_given_or(start, first), codes, names, ~track.is_landmark)
    kept = np.argsort(position, kind="stable")[: np.count_nonzero(~np.isnan(position))]
    renumbered = np.full(count + 1, -1)
    renumbered[kept] = np.arange(len(kept))
    between_welds = np.diff(start[kept], append=np.nan) if track.is_weld.any() else np.nan
    joints = pd.DataFrame(
        {
            "joint": pd.array(names.take(kept), dtype="str"),
            "distance_m": position[kept],
            "weld_distance_m": start[kept],
            "length_m": _given_or(_least_by(codes, track.joint_length, count)[kept], between_welds),
            "wall_mm": _least_by(codes, wall, count)[kept],
        }
    )
    offset = _given_or(offset, distance - _at(start, codes))
    return Located(renumbered[codes], distance, offset, wall, joints, long.size, has_distances)
