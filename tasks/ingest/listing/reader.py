"""From a run's file to its defects and joints."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from relcore.arrays import Flags, Floats
from relcore.pipe.grades import GRADES, grade_named
from tasks.common import limits
from tasks.common.errors import quoted, rows_named
from tasks.ingest.listing.account import columns_read, count_rows
from tasks.ingest.listing.cells import Labels
from tasks.ingest.listing.clock import read_clock
from tasks.ingest.listing.faults import implausible, settle
from tasks.ingest.listing.features import METAL_LOSS, NOT_ASSESSED, Features, Kind, classify, read_surface
from tasks.ingest.listing.joints import Located, Track, cut_into_joints, locate
from tasks.ingest.listing.place import Place
from tasks.ingest.listing.quantities import read_depth, read_quantity, require_units
from tasks.ingest.listing.rows import Rows
from tasks.ingest.listing.sheets import Found, choose_sheets
from tasks.ingest.listing.status import Status, find_members, find_repaired
from tasks.job.run import Run
from tasks.storage.records import SheetRead, WeldSheetRead

_KINDS = ("corrosion", "corrosion cluster", "manufacturing", "manufacturing cluster")
_MEASURED = {
    "length": "mm",
    "width": "mm",
    "depth_tolerance": "mm",
    "length_tolerance": "mm",
    "smys": "MPa",
    "diameter": "mm",
    "pressure": "MPa",
    "vendor_modified_b31g": "MPa",
    "vendor_original_b31g": "MPa",
    "vendor_burst": "MPa",
}


@dataclass(frozen=True)
class Listing:
    defects: pd.DataFrame
    """One row for each metal-loss row. `joint_index` is its row of `joints`, or −1 if it is set aside with none."""
    joints: pd.DataFrame
    set_aside: pd.DataFrame
    account: SheetRead
    place: Place


def _track(rows: Rows, features: Features) -> Track:
    is_loss = features.among(*METAL_LOSS)
    unnamed = Labels(np.zeros(rows.count, dtype=np.int64), pa.array([""]))
    joint = rows.first("joint")
    track = Track(
        joint=unnamed if joint is None else joint.labels(),
        distance=read_quantity(rows, "distance", "m", is_loss),
        offset=np.abs(read_quantity(rows, "offset", "m", is_loss)),
        joint_length=read_quantity(rows, "joint_length", "m", is_loss),
        wall=read_quantity(rows, "wall", "mm", is_loss),
        is_weld=features.among(Kind.WELD),
        is_landmark=~is_loss & ~features.among(*NOT_ASSESSED),
        changes_wall=features.among(Kind.WALL_CHANGE),
    )
    is_placed = ~np.isnan(track.distance) | ~np.isnan(track.wall) | ~np.isnan(track.joint_length) | track.is_weld
    return track._replace(is_landmark=track.is_landmark & is_placed)


def _weld_track(welds: Found, run: Run, place: Place) -> tuple[Track, WeldSheetRead]:
    """The rows of a sheet of welds, and how they were read."""
    layout = welds.layout
    if "distance" not in layout.fields and "offset" in layout.fields:  # Here "weld distance" is the weld's own.
        layout.fields["distance"] = layout.fields.pop("offset")
    layout.fields.pop("length", None)
    plain = Run(file=run.file).model_copy(update={"decimal": run.decimal})
    rows = Rows(welds.sheet, layout, plain, Place(run.path, welds.sheet.name, place.warnings))
    for field in ("distance", "wall"):
        if any(
            source.unit is None and rows.bare_numbers(source, rows.is_given(field)).size
            for source in rows.sources(field)[:1]
        ):
            raise rows.place.refuse(f"the {field} has no unit. Add it to the column's heading, in brackets.")
    features = classify(rows)
    is_weld = features.among(Kind.BLANK, Kind.WELD) & rows.is_given("distance", "wall")
    track = _track(rows, features._replace(kind=np.where(is_weld, Kind.WELD, features.kind)))
    _refuse_unreadable_welds(rows, is_weld)
    return track, WeldSheetRead(sheet=welds.sheet.name, welds=int(is_weld.sum()), columns=columns_read(rows))


def _refuse_unreadable_welds(rows: Rows, is_weld: Flags) -> None:
    """A weld's wall and distance pass to its defects, so one that is lost would give them another joint's."""
    for source in rows.sources("wall") + rows.sources("distance")[:1]:
        if (bad := np.flatnonzero(is_weld & rows.unreadable[source])).size:
            raise rows.place.refuse(
                f"row {rows.source_row[bad[0]]}: {rows.cell(source, bad[0])} is not a number. Correct it."
            )


def _locate(rows: Rows, track: Track, welds: Track | None) -> Located:
    run = rows.run
    track = track.followed_by(welds) if welds else track
    if run.joint_length_m and not track.joint.filled().any() and not track.is_weld.any():
        rows.place.warn(f"There are no welds, so the line is cut into joints of {run.joint_length_m:g} m.")
        track = cut_into_joints(track, run.joint_length_m)
    if not track.joint.filled().any() and not track.is_weld.any():
        raise rows.place.refuse(
            "the joint is missing: there is no column of joint numbers, and no row is a girth weld.",
            'columns.joint = "its heading"',
            '# or, to cut the line into equal joints: joint_length = "12 m"',
        )
    joint, distance, offset, wall, joints = locate(track, rows.place)
    own = slice(rows.count)
    if run.wall_mm:
        wall, joints = np.where(np.isnan(wall), run.wall_mm, wall), joints.fillna({"wall_mm": run.wall_mm})
    return Located(joint[own], distance[own], offset[own], wall[own], joints)


def _read_clock(rows: Rows, is_loss: Flags) -> Floats:
    if not rows.sources("clock"):
        return rows.nothing
    source = rows.sources("clock")[0]
    # A listing has few distinct positions, and each is read once. Only those of metal loss say what the unit is.
    codes, distinct = rows.cells[source.position].distinct()
    used = np.flatnonzero(np.bincount(codes[is_loss]))
    clock, rows.units[source.position] = read_clock(distinct.take(used), source.unit, source.by_hand)
    places = np.full(codes.max() + 1, -1)
    places[used] = np.arange(len(used))
    if clock.unreadable.any():
        bad = np.flatnonzero(is_loss & clock.unreadable[places[codes]])
        rows.place.warn(
            f"{rows.cell(source, bad[0])} is not a clock position. Such defects count as near all round the pipe "
            f"({rows_named(rows.source_row[bad])})."
        )
    return np.append(clock.values, np.nan)[places][codes]


def _smys_of_grades(rows: Rows, smys: Floats, is_loss: Flags) -> Floats:
    for source, grades in zip(rows.sources("grade")[:1], rows.labels("grade"), strict=False):
        by_grade = grades.map(lambda name: GRADES.get(grade_named(name), [np.nan])[0], float)
        if (unknown := np.flatnonzero(is_loss & grades.filled() & np.isnan(by_grade) & np.isnan(smys))).size:
            rows.place.warn(
                f"{rows.cell(source, unknown[0])} is not an API 5L grade, so the job's steel is used there."
            )
        smys = np.where(np.isnan(smys), by_grade, smys)
    return smys


def _defect_table(rows: Rows, features: Features, located: Located, values: dict[str, Floats]) -> pd.DataFrame:
    kept = np.flatnonzero(features.among(*METAL_LOSS))

    def pick(column: np.ndarray) -> np.ndarray:
        is_constant = not column.strides[0]  # As one that the listing lacks is.
        return column[: len(kept)] if is_constant or len(kept) == len(column) else column.take(kept)

    surface, groups = read_surface(rows), rows.labels("cluster")
    kind = np.int8(2) * pick(features.among(Kind.MANUFACTURING)) + pick(features.is_cluster)
    columns = {
        "joint_index": pick(located.joint),
        "source_row": pick(rows.source_row),
        "kind": pd.Categorical.from_codes(kind, _KINDS, validate=False),
        "surface": pd.Categorical.from_codes(pick(surface.codes) - 1, surface.names.to_pylist()[1:]),
        "distance_m": pick(located.distance),
        "offset_m": pick(located.offset),
        "wall_mm": pick(located.wall),
        "depth_mm": pick(values["depth"]),
        "clock_deg": pick(values["clock"]),
        **{f"{field}_{unit.lower()}": pick(values[field]) for field, unit in _MEASURED.items()},
        **{field: pick(rows.ratio(field)) for field in ("vendor_erf", "vendor_burst_ratio")},
        "is_member": pick(features.is_member),
        "group": np.broadcast_to(-1, len(kept)),
    }
    if groups:
        is_none = groups[0].map(lambda name: name.lower() in ("", "0", "-", "n", "no", "n/a", "false"), bool)
        columns["group"] = pick(np.where(is_none, -1, groups[0].codes))
    return pd.DataFrame(columns, copy=False)


def _count_on_joints(located: Located, where: Flags) -> np.ndarray:
    return np.bincount(located.joint[where & (located.joint >= 0)], minlength=len(located.joints))


def read_listing(run: Run, diameter_at: Callable[[Floats], Floats] | None = None) -> Listing:
    """Read a run. `diameter_at` gives the job's diameter at distances, to check the walls against."""
    listing, weld_sheet, place = choose_sheets(run)
    rows = Rows(listing.sheet, listing.layout, run, place)
    if not rows.count:
        raise place.refuse("there are no rows under the heading. Check that the file is whole.")
    features = classify(rows)
    is_loss = features.among(*METAL_LOSS)
    require_units(rows, is_loss | features.among(Kind.WELD, Kind.BLANK))
    rows.faults.append(rows.cut_short(is_loss))
    track = _track(rows, features)
    if np.isnan(track.wall[is_loss]).any() or not track.joint.filled()[is_loss].all():
        _refuse_unreadable_welds(rows, track.is_weld)
    welds, welds_account = _weld_track(weld_sheet, run, place) if weld_sheet else (None, None)
    located = _locate(rows, track, welds)

    values = {"distance": located.distance, "wall": located.wall, "depth": read_depth(rows, is_loss, located.wall)}
    values |= {field: read_quantity(rows, field, unit, is_loss, located.wall) for field, unit in _MEASURED.items()}
    values["smys"] = _smys_of_grades(rows, values["smys"], is_loss)
    diameter = values["diameter"]
    if diameter_at:
        diameter = np.where(np.isnan(diameter), diameter_at(located.distance), diameter)
    rows.faults.extend(implausible(rows, values, located.joint >= 0, diameter))
    is_faulty, set_aside = settle(rows, is_loss)
    values["depth"] = np.where(is_faulty, values["depth"], np.clip(values["depth"], 0, located.wall))

    values["clock"] = _read_clock(rows, is_loss)
    defects = _defect_table(rows, features, located, values)
    repaired = find_repaired(features, located.distance, values["length"], is_loss, rows.source_row, place)
    members = find_members(defects, diameter[is_loss], features.is_cluster[is_loss], ~is_faulty[is_loss])
    cases = {Status.SET_ASIDE: is_faulty[is_loss], Status.MEMBER: members, Status.REPAIRED: repaired[is_loss]}
    codes = np.select(list(cases.values()), list(map(np.int8, cases)), np.int8(Status.ACTIVE))
    statuses = pd.Categorical.from_codes(codes, [status.label for status in Status])
    defects = defects.drop(columns=["is_member", "group"]).assign(status=statuses)
    joints = located.joints.assign(
        defects=_count_on_joints(located, is_loss),
        set_aside=_count_on_joints(located, is_faulty),
        not_assessed=_count_on_joints(located, features.among(*NOT_ASSESSED)),
    )
    if (crowded := joints[joints["defects"] > limits.DEFECTS_PER_JOINT]).size:
        raise place.refuse(
            f"joint {quoted(crowded['joint'].iloc[0])} has {crowded['defects'].iloc[0]:,} defects, over the limit of "
            f"{limits.DEFECTS_PER_JOINT:,}. Check that the joint column is the right one."
        )
    if listing.sheet.guessed_encoding and not joints["joint"].str.isascii().all():
        place.warn(f"The joints' names are read as {listing.sheet.guessed_encoding}. If they look wrong, set encoding.")
    if not is_loss.any():
        place.warn("No row is metal loss, so nothing on this line is assessed.")
    counts = count_rows(rows, features, defects, track.is_landmark)
    account = SheetRead(
        sheet=listing.sheet.name,
        form=listing.sheet.form,
        heading_row=listing.layout.first_row + 1,
        columns=columns_read(rows),
        rows=counts,
        total_rows=rows.count + rows.skipped.total(),
        weld_sheet=welds_account,
    )
    return Listing(defects, joints, set_aside, account, place)
