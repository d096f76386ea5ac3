"""One reading of a file with given settings. It ends in a listing, a `Question` or a refusal."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats
from tasks.common import limits
from tasks.common.errors import counted, quoted
from tasks.common.vocabulary import heading_words
from tasks.ingest.listing.place import Place
from tasks.ingest.listing.settings.columns import (
    infer_the_surface_column,
    infer_the_type_column,
    settle_missing_columns,
    warn_of_unread_columns,
)
from tasks.ingest.listing.settings.distances import settle_the_distance
from tasks.ingest.listing.settings.mixtures import ask_about_mixtures, with_unselected_rows_settled
from tasks.ingest.listing.settings.points import Settings, inference
from tasks.ingest.listing.settings.sheets import ListingFile, choose_sheets
from tasks.ingest.listing.settings.units import settle_units_of_depth, settle_units_of_sizes, settle_units_of_the_pipe
from tasks.ingest.listing.tables.account import columns_read, count_rows
from tasks.ingest.listing.tables.clock import read_clock
from tasks.ingest.listing.tables.dimension_classes import infer_the_class_column
from tasks.ingest.listing.tables.faults import implausible, settle
from tasks.ingest.listing.tables.feature_names import METAL_LOSS, NOT_ASSESSED, SLEEVES, Kind, says_there_is_none
from tasks.ingest.listing.tables.features import Features, ask_about_deep_fittings, ask_about_unknown_types, classify
from tasks.ingest.listing.tables.frames import MEASURED, Status, defect_table, feature_table, joint_table, pick
from tasks.ingest.listing.tables.members import clusters_that_show_centres, find_members
from tasks.ingest.listing.tables.neighbours import Positions, positions_of
from tasks.ingest.listing.tables.pipe import pipe_at_welds, read_pipe, with_welds
from tasks.ingest.listing.tables.quantities import read_depth, read_quantity
from tasks.ingest.listing.tables.repairs import Repairs, find_repairs
from tasks.ingest.listing.tables.rows import Rows
from tasks.ingest.listing.tables.tracks import Placed, place_rows, turned_back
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
    vendor_pressures: Floats
    """Row for row with `defects`, in any unit. It and `long_joints` show which of several readings is right."""


class NoWall(Exception):
    """All has been checked that can be without a wall. The place has the problems."""


def _classified(rows: Rows) -> Features:
    """A sheet with no numbers is of a clean line only if it says so. Otherwise it may have been cut short."""
    if not rows.count:
        raise rows.place.refuse("there are no rows under the heading. Check that the file is whole.")
    ask_about_mixtures(rows)
    features = classify(rows)
    if not rows.is_given("distance", "offset", "depth", "remaining_wall", "length", text_counts=False).any():
        notes = (cell for row in rows.found.sheet.first_rows(rows.layout.body_row) for cell in row)
        if not any(map(says_there_is_none, notes)):
            raise rows.place.refuse("no row under the heading has a distance or a size. Check that the file is whole.")
        return features._replace(kind=np.full(rows.count, Kind.BLANK, dtype=np.int8))
    for source in rows.sources("feature"):  # Such a row is faulty, and no question can settle it.
        features.kind[features.among(Kind.UNKNOWN) & rows.is_error(source) & rows.is_given("depth")] = Kind.CORROSION
    ask_about_unknown_types(rows, features)
    return with_unselected_rows_settled(rows, features)


def _pipe(rows: Rows, features: Features, placed: Placed) -> dict[str, Floats]:
    is_loss = features.is_loss
    is_weld = features.among(Kind.WELD, Kind.BLANK) & placed.is_landmark  # A joint's own row stands for its weld.
    located = placed.located
    own = read_pipe(rows, is_loss | is_weld, needed=is_loss)
    welds = pipe_at_welds(own, located.joint, located.wall, is_weld)
    return with_welds(own, located, pd.concat([welds, placed.weld_sheet_pipe]))


def _sizes(rows: Rows, features: Features, wall: Floats) -> dict[str, Floats]:
    is_loss = features.is_loss
    settle_units_of_sizes(rows, is_loss, features.among(Kind.WELD, Kind.BLANK))
    if rows.place.problems and np.isnan(wall).all() and not rows.sources("wall"):
        unitless = [
            quoted(source.heading)
            for source in rows.sources("depth")[:1]
            if rows.bare_numbers(source, is_loss).size and not source.unit
        ]
        rows.place.problems += [
            f"no unit is given for {heading}. Add it to the heading, in brackets." for heading in unitless
        ]
        raise NoWall
    settle_units_of_depth(rows, is_loss, wall)
    values = {"wall": wall, "depth": read_depth(rows, is_loss, wall)}
    with np.errstate(all="ignore"):
        ask_about_deep_fittings(rows, features, values["depth"] / wall)
    values |= {field: read_quantity(rows, field, unit, is_loss, wall) for field, unit in MEASURED.items()}
    return values | {"clock": read_clock(rows, "clock", is_loss, warn=True)}


def _for_clusters(
    rows: Rows, features: Features, along: Positions, values: dict[str, Floats], is_sound: Flags
) -> pd.DataFrame:
    """The metal-loss rows as `members.py` needs them."""
    groups = np.full(rows.count, -1)
    for labels in rows.labels("cluster")[:1]:
        groups = np.where(labels.map(lambda name: name.lower() in _NO_GROUP, bool), -1, labels.codes)
    columns = {
        "distance_m": along.position,
        "joint_index": along.joint,
        "clock_deg": values["clock"],
        **{f"{field}_mm": values[field] for field in ("wall", "depth", "length", "width")},
        "diameter_mm": values["pipe_diameter"],
        "group": groups,
        "is_sound": is_sound,
        "grows": ~features.among(Kind.MANUFACTURING),
        **{name: getattr(features, name) for name in ("is_cluster", "is_member", "is_repaired")},
    }
    return pd.DataFrame(columns)[features.is_loss].reset_index(drop=True)


def _infer_centres(rows: Rows, clusters: pd.DataFrame | None) -> None:
    setting: Settings = {("distance_to",): "centre"}
    for source in rows.sources("distance")[:1]:
        if "centre" in heading_words(source.heading)[0]:
            raise inference(setting, f"the heading is {quoted(source.heading)}")
    if clusters is not None and (count := clusters_that_show_centres(clusters)):
        raise inference(
            setting, f"the extent of {counted(count, 'cluster')} fits its members as centres, not as starts"
        )


def _statuses(
    rows: Rows, features: Features, placed: Placed, values: dict[str, Floats], is_faulty: Flags
) -> tuple[np.ndarray, Repairs]:
    """The status of each metal-loss row, and the repairs of all the rows."""
    is_loss = features.is_loss
    has_clusters = (is_loss & features.is_cluster & ~is_faulty).any()
    along = clusters = None
    if has_clusters or features.among(*SLEEVES, Kind.COATING_START).any():
        along = positions_of(placed.located, placed.has_weld_rows)
        if rows.run.distance_to == "centre":
            along = along._replace(position=along.position - _half_lengths(features, values["length"]))
        clusters = _for_clusters(rows, features, along, values, ~is_faulty) if has_clusters else None
    if rows.run.distance_to is None:
        _infer_centres(rows, clusters)
    repairs = find_repairs(rows, features, along, values["length"], placed.direction is not None)
    repaired = repairs.is_repaired[is_loss]
    members = np.zeros_like(repaired) if clusters is None else find_members(clusters.assign(is_repaired=repaired))
    cases = {Status.SET_ASIDE: is_faulty[is_loss], Status.MEMBER: members, Status.REPAIRED: repaired}
    return np.select(list(cases.values()), list(map(np.int8, cases)), np.int8(Status.ACTIVE)), repairs


def _extents(features: Features, length_mm: Floats) -> Floats:
    """In mm. A weld, or a sleeve's start, is a point whatever length its row gives."""
    return np.where(features.among(*METAL_LOSS, *NOT_ASSESSED, Kind.SLEEVE), np.nan_to_num(length_mm), 0)


def _half_lengths(features: Features, length_mm: Floats) -> Floats:
    return _extents(features, length_mm) / 2000


def _vendor_pressures(rows: Rows) -> Floats:
    pressures = rows.as_written("vendor_modified_b31g", "vendor_original_b31g", "vendor_burst", "vendor_burst_ratio")
    with np.errstate(all="ignore"):
        return (
            pressures if pressures.strides[0] or not rows.sources("vendor_erf") else 1 / rows.as_written("vendor_erf")
        )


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


def attempt(file: ListingFile, run: Run, place: Place, diameter_at: DiameterAt | None) -> Listing:
    """Any problem that does not stop the reading is left in `place`."""
    found, weld_sheet = choose_sheets(file, run, place)
    settle_missing_columns(found, weld_sheet, run, place)
    infer_the_type_column(found, run)
    infer_the_surface_column(found, run)
    infer_the_class_column(found, run)
    rows = Rows(found, run, place)
    features = _classified(rows)
    is_loss = features.is_loss
    settle_the_distance(rows, is_loss)
    settle_units_of_the_pipe(rows, is_loss | features.among(Kind.WELD, Kind.BLANK), features.among(Kind.WELD))
    rows.faults.append(rows.cut_short(is_loss))
    placed = place_rows(rows, features, weld_sheet)
    located = placed.located

    values = _sizes(rows, features, located.wall) | _pipe(rows, features, placed)
    values["distance"] = located.distance if placed.direction != -1 else -located.distance
    values["pipe_diameter"] = values["diameter"]
    if diameter_at:
        values["pipe_diameter"] = np.where(
            np.isnan(values["diameter"]), diameter_at(values["distance"]), values["diameter"]
        )
    rows.faults.extend(implausible(rows, values, located.joint >= 0, values["pipe_diameter"]))
    is_faulty, set_aside = settle(rows, is_loss)
    values["depth"] = np.where(is_faulty, values["depth"], np.clip(values["depth"], 0, located.wall))
    status, repairs = _statuses(rows, features, placed, values, is_faulty)

    if run.distance_to == "centre":
        half = _half_lengths(features, values["length"])
        located = located._replace(
            distance=np.round(located.distance - half, 9), offset=np.round(located.offset - half, 9)
        )
    if placed.direction == -1:
        located = turned_back(located, _extents(features, values["length"]))
    values["sleeved_start"], values["sleeved_end"] = repairs.sleeved_ends[:: placed.direction or 1]
    defects = defect_table(rows, features, located, values, status)
    others = feature_table(rows, features, located, values, repairs.is_repaired)
    sleeves = repairs.sleeves.table(located.distance)
    joints = joint_table(rows, features, located, is_faulty)
    _check_joints(rows, joints)
    warn_of_unread_columns(rows)
    account = SheetRead(
        sheet=found.sheet.name,
        form=found.sheet.form,
        heading_row=found.layout.first_row + 1,
        rows=count_rows(rows, features, defects, placed.is_landmark),
        columns=columns_read(rows),
        total_rows=rows.count + rows.skipped.total(),
        weld_sheet=placed.weld_sheet,
        has_distances=located.has_distances,
    )
    pressures = pick(_vendor_pressures(rows), np.flatnonzero(is_loss))
    return Listing(defects, joints, others, sleeves, set_aside, account, place, located.long_joints, pressures)
