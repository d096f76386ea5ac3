"""From a sheet's rows, and any sheet of welds, to each row's joint, distance and wall."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from relcore.arrays import Flags, Floats
from tasks.common.errors import quoted
from tasks.ingest.listing.cells.sheet import Labels
from tasks.ingest.listing.place import Place
from tasks.ingest.listing.tables.account import columns_read
from tasks.ingest.listing.tables.feature_names import METAL_LOSS, NOT_ASSESSED, Kind
from tasks.ingest.listing.tables.features import Features, classify
from tasks.ingest.listing.tables.joints import Located, Track, cut_into_joints, locate, named_by_their_welds
from tasks.ingest.listing.tables.pipe import pipe_at_welds, read_pipe
from tasks.ingest.listing.tables.quantities import read_quantity
from tasks.ingest.listing.tables.rows import Rows
from tasks.storage.records import WeldSheetRead

_SHORTEST_USUAL_JOINT_M = 1.0
"""A column of joint lengths whose median is less has the wrong unit in its heading."""
_SHOWN = 8
"""Faulty cells that an error names."""


class Placed(NamedTuple):
    """In `located`, distances rise in the direction of travel: they are negated if the listing's fall."""

    located: Located
    direction: int | None
    is_landmark: Flags
    has_weld_rows: bool
    weld_sheet_pipe: pd.DataFrame | None


class WeldSheet(NamedTuple):
    rows: Rows
    is_weld: Flags
    track: Track
    pipe: dict[str, Floats]
    """By field, row for row with `track`."""
    account: WeldSheetRead


def _to_the_start(rows: Rows, track: Track, is_loss: Flags) -> Floats:
    """Distances to the deepest points, moved back by as much as the two offsets differ."""
    past = np.nan_to_num(np.abs(read_quantity(rows, "deepest_offset", "m", is_loss)) - track.offset)
    return np.round(track.distance + (past if rows.run.direction == "falling" else -past), 9)


def _track(rows: Rows, features: Features) -> Track:
    is_loss = features.is_loss
    unnamed = Labels(np.zeros(rows.count, dtype=np.int64), pa.array([""]))
    joint = rows.first("joint")
    track = Track(
        joint=unnamed if joint is None else joint.labels(),
        distance=read_quantity(rows, "distance", "m", is_loss),
        offset=np.abs(read_quantity(rows, "offset", "m", is_loss)),
        weld_distance=read_quantity(rows, "weld_distance", "m", is_loss),
        joint_length=read_quantity(rows, "joint_length", "m", is_loss),
        wall=read_quantity(rows, "wall", "mm", is_loss),
        is_weld=features.among(Kind.WELD),
        is_landmark=~is_loss & ~features.among(*NOT_ASSESSED),
        changes_wall=features.among(Kind.WALL_CHANGE),
    )
    if rows.run.distance_to == "deepest":
        track = track._replace(distance=_to_the_start(rows, track, is_loss))
    lengths = track.joint_length[track.joint_length > 0]
    if lengths.size and np.median(lengths) < _SHORTEST_USUAL_JOINT_M:
        rows.place.remark(
            f"{quoted(rows.sources('joint_length')[0].heading)} is too short for joints, and is not read."
        )
        track = track._replace(joint_length=rows.nothing)
    is_placed = ~np.isnan(track.distance) | ~np.isnan(track.wall) | ~np.isnan(track.joint_length) | track.is_weld
    if rows.sources("weld_distance"):
        is_placed |= ~np.isnan(track.weld_distance)
    return track._replace(is_landmark=track.is_landmark & is_placed)


def _note_unreadable_landmarks(rows: Rows, opens_joint: Flags, prefix: str = "") -> None:
    """A weld's number, wall and distance pass to its defects, so one that is lost would give them another joint's."""
    cells = []
    for field, sources in (("wall", None), ("distance", 1), ("joint", 1)):
        for source in rows.sources(field)[:sources]:
            is_empty = np.isnan(rows.numbers(source).values) if field != "joint" else True
            is_bad = rows.unreadable.get(source, np.False_)
            if (opens_joint & is_empty).any():
                is_bad = is_bad | rows.is_error(source)
            fault = "is an error of the spreadsheet" if field == "joint" else "is not a number"
            cells += [
                (row, f"{rows.cell(source, row)} {fault}") for row in np.flatnonzero(opens_joint & is_bad)[:_SHOWN]
            ]
    rows.place.problems += [
        f"{prefix}row {rows.source_row[row]}: {text}. Correct it." for row, text in sorted(cells)[:_SHOWN]
    ]


def read_welds(rows: Rows, place: Place) -> WeldSheet:
    """`place` is the listing's, which takes over the sheet's problems."""
    for field in ("distance", "wall", "smys"):
        if any(
            source.unit is None and rows.bare_numbers(source, rows.is_given(field)).size
            for source in rows.sources(field)[:1]
        ):
            raise rows.place.refuse(f"the {field} has no unit. Add it to the column's heading, in brackets.")
    features = classify(rows)
    is_weld = features.among(Kind.BLANK, Kind.WELD) & rows.is_given("distance", "wall")
    track = _track(rows, features._replace(kind=np.where(is_weld, Kind.WELD, features.kind)))
    _note_unreadable_landmarks(rows, is_weld, f"sheet {quoted(rows.found.sheet.name)}, ")
    pipe = {field: values[track.is_landmark] for field, values in read_pipe(rows, is_weld, needed=is_weld).items()}
    place.problems += rows.place.problems
    account = WeldSheetRead(sheet=rows.found.sheet.name, welds=int(is_weld.sum()), columns=columns_read(rows))
    return WeldSheet(rows, is_weld, track.only(track.is_landmark), pipe, account)


def whole_track(rows: Rows, features: Features, welds: WeldSheet | None) -> Track:
    """The listing's rows, and then those of any sheet of welds."""
    track, is_loss = _track(rows, features), features.is_loss
    if np.isnan(track.wall[is_loss]).any() or not track.joint.filled()[is_loss].all():
        opens_joint = track.is_weld | track.changes_wall
        if not track.is_weld.any():
            opens_joint |= features.among(Kind.BLANK) & track.joint.filled() & track.is_landmark
        _note_unreadable_landmarks(rows, opens_joint)
    track = track.followed_by(welds.track) if welds else track
    if not lacks_joints(track, features):
        return track
    if length := rows.run.joint_length_m:
        rows.place.remark(f"There are no welds, so the line is cut into joints of {length:g} m.")
        return cut_into_joints(track, length)
    return named_by_their_welds(track)


def lacks_joints(track: Track, features: Features) -> bool:
    has_anomalies = features.among(*METAL_LOSS, *NOT_ASSESSED).any()
    return bool(has_anomalies and not track.is_weld.any() and not track.joint.filled().any())


def place_rows(rows: Rows, track: Track, welds: WeldSheet | None) -> Placed:
    run = rows.run
    direction = {"falling": -1, "unknown": None}.get(str(run.direction), 1)
    located = locate(track.mirrored() if direction == -1 else track, rows.place)
    sheet_pipe = welds and pipe_at_welds(welds.pipe, located.joint[rows.count :], welds.track.wall, welds.track.is_weld)
    own_rows = slice(rows.count)
    located = located._replace(
        joint=located.joint[own_rows],
        distance=located.distance[own_rows],
        offset=located.offset[own_rows],
        wall=located.wall[own_rows],
    )
    if run.wall_mm:
        wall = np.where(np.isnan(located.wall), run.wall_mm, located.wall)
        located = located._replace(wall=wall, joints=located.joints.fillna({"wall_mm": run.wall_mm}))
    return Placed(located, direction, track.is_landmark[own_rows], bool(track.is_weld.any()), sheet_pipe)


def turned_back(located: Located, length_mm: np.ndarray) -> Located:
    """A listing whose distances fall, in its own distances again. Each row and joint is given by its lower end."""
    joints, count = located.joints, len(located.joints)
    farthest = np.full(count + 1, -np.inf)
    np.fmax.at(farthest, located.joint, ends := located.distance + np.nan_to_num(length_mm) / 1000)
    end = (joints["weld_distance_m"] + joints["length_m"]).fillna(joints["distance_m"].clip(lower=farthest[:-1]))
    joints = joints.assign(distance_m=0 - end, weld_distance_m=0 - joints["weld_distance_m"])
    joint = np.where(located.joint < 0, -1, count - 1 - located.joint)
    return located._replace(joint=joint, distance=np.round(0 - ends, 9), joints=joints[::-1].reset_index(drop=True))
