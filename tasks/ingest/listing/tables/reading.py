"""One sheet, read with given settings. Each part is worked out once, when it is first wanted."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats
from tasks.common import limits
from tasks.common.errors import quoted
from tasks.ingest.listing.place import Place
from tasks.ingest.listing.tables.account import columns_read, count_rows, warn_of_unread_columns
from tasks.ingest.listing.tables.clock import read_clock
from tasks.ingest.listing.tables.faults import FaultyRows, faulty_rows, implausible, with_unselected_rows_settled
from tasks.ingest.listing.tables.feature_names import METAL_LOSS, NOT_ASSESSED, SLEEVES, Kind, says_there_is_none
from tasks.ingest.listing.tables.features import Features, classify
from tasks.ingest.listing.tables.frames import MEASURED, Status, defect_table, feature_table, joint_table
from tasks.ingest.listing.tables.joints import Track
from tasks.ingest.listing.tables.layout import Found
from tasks.ingest.listing.tables.members import find_members
from tasks.ingest.listing.tables.neighbours import Positions, positions_of
from tasks.ingest.listing.tables.pipe import pipe_at_welds, read_pipe, with_welds
from tasks.ingest.listing.tables.quantities import read_depth, read_quantity
from tasks.ingest.listing.tables.repairs import Repairs, find_repairs
from tasks.ingest.listing.tables.rows import Rows
from tasks.ingest.listing.tables.tracks import Placed, WeldSheet, place_rows, read_welds, turned_back, whole_track
from tasks.job.run import Run
from tasks.storage.records import SheetRead

DiameterAt = Callable[[Floats], Floats]
_NO_GROUP = ("", "0", "-", "n", "no", "n/a", "false", "y", "yes", "true", "si", "sim")
"""Cells of a cluster column that are not a cluster's number."""


@dataclass(frozen=True)
class Listing:
    defects: pd.DataFrame
    """One row for each metal-loss row. `joint_index` is its row of `joints`, or −1 if it is set aside with none."""
    joints: pd.DataFrame
    features: pd.DataFrame
    sleeves: pd.DataFrame
    """The stretches that are repaired."""
    set_aside: pd.DataFrame
    account: SheetRead
    place: Place
    long_joints: int
    """How many have rows that lie too far apart to be of one joint."""


def for_a_weld_sheet(run: Run) -> Run:
    """The run's settings that hold for its sheet of welds too."""
    return Run(file=run.file).model_copy(update={"decimal": run.decimal, "grades": run.grades})


def _extents(features: Features, length_mm: Floats) -> Floats:
    """In mm. A weld, or a sleeve's start, is a point whatever length its row gives."""
    return np.where(features.among(*METAL_LOSS, *NOT_ASSESSED, Kind.SLEEVE), np.nan_to_num(length_mm), 0)


def _half_lengths(features: Features, length_mm: Floats) -> Floats:
    return _extents(features, length_mm) / 2000


def _check_joints(rows: Rows, joints: pd.DataFrame) -> None:
    if (crowded := joints[joints["defects"] > limits.DEFECTS_PER_JOINT]).size:
        raise rows.place.refuse(
            f"joint {quoted(crowded['joint'].iloc[0])} has {crowded['defects'].iloc[0]:,} defects, over the limit of "
            f"{limits.DEFECTS_PER_JOINT:,}. Check that the joint column is the right one."
        )
    if (encoding := rows.found.sheet.guessed_encoding) and not joints["joint"].str.isascii().all():
        rows.place.warn(f"The joints' names are read as {encoding}. If they look wrong, set encoding.")
    if not joints["defects"].any():
        rows.place.warn("No row is metal loss, so nothing on this line is assessed.")


class Reading:
    """Its parts note their warnings and problems in `place`."""

    def __init__(self, found: Found, weld_sheet: Found | None, run: Run, diameter_at: DiameterAt | None) -> None:
        self.found, self.weld_sheet, self.run, self._diameter_at = found, weld_sheet, run, diameter_at
        self.place = Place(run.path, found.sheet.name)

    @cached_property
    def rows(self) -> Rows:
        rows = Rows(self.found, self.run, self.place)
        if not rows.count:
            raise self.place.refuse("there are no rows under the heading. Check that the file is whole.")
        return rows

    @cached_property
    def weld_rows(self) -> Rows | None:
        found = self.weld_sheet
        return found and Rows(found, for_a_weld_sheet(self.run), Place(self.run.path, found.sheet.name))

    @cached_property
    def welds(self) -> WeldSheet | None:
        return read_welds(self.weld_rows, self.place) if self.weld_rows else None

    @cached_property
    def features(self) -> Features:
        """A sheet with no numbers is of a clean line only if it says so. Otherwise it may have been cut short."""
        rows, features = self.rows, classify(self.rows)
        if not rows.is_given("distance", "offset", "depth", "remaining_wall", "length", text_counts=False).any():
            notes = (cell for row in rows.found.sheet.first_rows(rows.layout.body_row) for cell in row)
            if not any(map(says_there_is_none, notes)):
                raise self.place.refuse(
                    "no row under the heading has a distance or a size. Check that the file is whole."
                )
            return features._replace(kind=np.full(rows.count, Kind.BLANK, dtype=np.int8))
        for source in rows.sources("feature"):  # Such a row is faulty, and no setting can settle it.
            features.kind[features.among(Kind.UNKNOWN) & rows.is_error(source) & rows.is_given("depth")] = (
                Kind.CORROSION
            )
        return with_unselected_rows_settled(rows, features)

    @cached_property
    def track(self) -> Track:
        self.rows.faults.append(self.rows.cut_short(self.features.is_loss))
        return whole_track(self.rows, self.features, self.welds)

    @cached_property
    def placed(self) -> Placed:
        return place_rows(self.rows, self.track, self.welds)

    @cached_property
    def is_weld(self) -> Flags:
        """A joint's own row stands for its weld."""
        return self.features.among(Kind.WELD, Kind.BLANK) & self.placed.is_landmark

    @cached_property
    def depth(self) -> Floats:
        return read_depth(self.rows, self.features.is_loss, self.placed.located.wall)

    @cached_property
    def distance(self) -> Floats:
        """As it is listed, rising or falling."""
        return -self.placed.located.distance if self.placed.direction == -1 else self.placed.located.distance

    def with_the_jobs_diameter(self, listed: Floats) -> Floats:
        return np.where(np.isnan(listed), self._diameter_at(self.distance), listed) if self._diameter_at else listed

    @cached_property
    def values(self) -> dict[str, Floats]:
        """By field, in mm, m and MPa."""
        rows, is_loss, located = self.rows, self.features.is_loss, self.placed.located
        values = {"distance": self.distance, "wall": located.wall, "depth": self.depth}
        values |= {field: read_quantity(rows, field, unit, is_loss, located.wall) for field, unit in MEASURED.items()}
        values["clock"] = read_clock(rows, "clock", is_loss, warn=True)
        own = read_pipe(rows, is_loss | self.is_weld, needed=is_loss)
        welds = pipe_at_welds(own, located.joint, located.wall, self.is_weld)
        values |= with_welds(own, located, pd.concat([welds, self.placed.weld_sheet_pipe]))
        return values | {"pipe_diameter": self.with_the_jobs_diameter(values["diameter"])}

    @cached_property
    def faulty(self) -> FaultyRows:
        values, has_joint = self.values, self.placed.located.joint >= 0
        self.rows.faults.extend(implausible(self.rows, values, has_joint, values["pipe_diameter"]))
        return faulty_rows(self.rows, self.features.is_loss)

    @cached_property
    def _along(self) -> Positions:
        along = positions_of(self.placed.located, self.placed.has_weld_rows)
        half = _half_lengths(self.features, self.values["length"]) if self.run.distance_to == "centre" else 0
        return along._replace(position=along.position - half)

    @cached_property
    def clusters(self) -> pd.DataFrame | None:
        """The metal-loss rows as `members.py` needs them, if any is a cluster."""
        features, values, is_sound = self.features, self.values, ~self.faulty.rows
        if not (features.is_loss & features.is_cluster & is_sound).any():
            return None
        groups = np.full(self.rows.count, -1)
        for labels in self.rows.labels("cluster")[:1]:
            groups = np.where(labels.map(lambda name: name.lower() in _NO_GROUP, bool), -1, labels.codes)
        columns = {
            "distance_m": self._along.position,
            "joint_index": self._along.joint,
            "clock_deg": values["clock"],
            **{f"{field}_mm": values[field] for field in ("wall", "depth", "length", "width")},
            "diameter_mm": values["pipe_diameter"],
            "group": groups,
            "is_sound": is_sound,
            "grows": ~features.among(Kind.MANUFACTURING),
            **{name: getattr(features, name) for name in ("is_cluster", "is_member", "is_repaired")},
        }
        return pd.DataFrame(columns)[features.is_loss].reset_index(drop=True)

    def _statuses(self) -> tuple[np.ndarray, Repairs]:
        """The status of each metal-loss row, and the repairs of all the rows."""
        features, is_loss = self.features, self.features.is_loss
        along = self._along if features.among(*SLEEVES, Kind.COATING_START).any() else None
        repairs = find_repairs(self.rows, features, along, self.values["length"], self.placed.direction is not None)
        repaired, clusters = repairs.is_repaired[is_loss], self.clusters
        members = np.zeros_like(repaired) if clusters is None else find_members(clusters.assign(is_repaired=repaired))
        cases = {Status.SET_ASIDE: self.faulty.rows[is_loss], Status.MEMBER: members, Status.REPAIRED: repaired}
        return np.select(list(cases.values()), list(map(np.int8, cases)), np.int8(Status.ACTIVE)), repairs

    def listing(self) -> Listing:
        rows, features, placed = self.rows, self.features, self.placed
        (is_faulty, set_aside), located = self.faulty, placed.located
        status, repairs = self._statuses()
        values = self.values | {"depth": np.where(is_faulty, self.depth, np.clip(self.depth, 0, located.wall))}
        values["sleeved_start"], values["sleeved_end"] = repairs.sleeved_ends[:: placed.direction or 1]
        if self.run.distance_to == "centre":
            half = _half_lengths(features, values["length"])
            located = located._replace(
                distance=np.round(located.distance - half, 9), offset=np.round(located.offset - half, 9)
            )
        if placed.direction == -1:
            located = turned_back(located, _extents(features, values["length"]))
        defects = defect_table(rows, features, located, values, status)
        others = feature_table(rows, features, located, values, repairs.is_repaired)
        joints = joint_table(rows, features, located, is_faulty)
        _check_joints(rows, joints)
        warn_of_unread_columns(rows)
        account = SheetRead(
            sheet=self.found.sheet.name,
            form=self.found.sheet.form,
            heading_row=self.found.layout.first_row + 1,
            rows=count_rows(rows, features, defects, placed.is_landmark),
            columns=columns_read(rows),
            total_rows=rows.count + rows.skipped.total(),
            weld_sheet=self.welds and self.welds.account,
            has_distances=located.has_distances,
        )
        sleeves = repairs.sleeves.table(located.distance)
        return Listing(defects, joints, others, sleeves, set_aside, account, self.place, located.long_joints)
