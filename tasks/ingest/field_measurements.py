"""Dig results: a table of what was measured at some of a listing's anomalies, and of how they were repaired."""

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from tasks.common.errors import InputError, comma_list, quoted, rows_named, suggestion
from tasks.common.units import DAYS_PER_YEAR
from tasks.ingest.dig_findings import RECOATED, depths_in, repair_named
from tasks.ingest.dig_table import DigTable, in_mm
from tasks.ingest.entries import NO_ACTION
from tasks.ingest.listing.place import Place
from tasks.ingest.listing.tables.feature_names import NOT_ASSESSED
from tasks.ingest.listing.tables.reading import Listing
from tasks.job.line import Line
from tasks.job.run import Run

_SAME_DEPTH = 0.03
"""Two columns of one depth agree within this fraction of the wall, which covers their rounding."""
_ENOUGH_TO_BE_A_COPY = 5
"""This many digs never all give the very depths that the tool read."""


def _defect_of_each_row(table: DigTable, defects: pd.DataFrame, is_ours: np.ndarray, place: Place) -> np.ndarray:
    """A place in `defects`, or −1 for a row that names none."""
    found = np.full(len(is_ours), -1)
    for key in ("source_row", "feature_id"):
        given = table.texts(key)
        listed = defects[key].astype("str").where(defects["status"] != "set-aside")
        listed = listed.mask(defects["is_feature"] & listed.isin(listed[~defects["is_feature"]]))
        listed = listed.reset_index(drop=True).dropna().drop_duplicates(keep=False)
        is_named = is_ours & (given != "").to_numpy() & (found < 0)
        found[is_named] = np.append(listed.index, -1)[pd.Index(listed).get_indexer(given[is_named])]
        if (unknown := np.flatnonzero(is_named & (found < 0))).size:
            raise place.refuse(
                f"{quoted(given[unknown[0]])} is not the {key} of one metal-loss row, dent or gouge of this run's "
                f"listing ({rows_named(table.rows[unknown])}). `relcore ingest` lists them."
            )
    return found


def rows_of_the_line(table: DigTable, line: str, lines: list[str], place: Place) -> np.ndarray:
    if (names := table.text("line")) is None:
        return np.ones(len(table.rows), dtype=bool)
    known = [name.strip() for name in lines]
    if (strangers := names[~names.isin([*known, ""])]).size:
        name = strangers.iloc[0]
        raise place.refuse(f"the job has no line {quoted(name)}. {suggestion(name, known)}")
    return names.isin([line.strip(), ""]).to_numpy()


def _depths(table: DigTable, wall: Floats, place: Place) -> Floats:
    columns = table.columns("depth", "remaining_wall")
    depths = np.array([wall * np.nan, *(table.millimetres(column, wall) for column in columns)])
    deepest = np.fmax.reduce(depths)
    if (differ := deepest - np.fmin.reduce(depths) > _SAME_DEPTH * wall).any():
        raise place.refuse(
            f"{comma_list(quoted(column.heading) for column in columns)} disagree ({rows_named(table.rows[differ])}). "
            'Put "field" in the heading of the measured one alone.'
        )
    if (beyond := (deepest > (1 + _SAME_DEPTH) * wall) | (deepest < -_SAME_DEPTH * wall)).any():
        raise place.refuse(f"a depth is outside the wall ({rows_named(table.rows[beyond])}). Check its unit.")
    return np.clip(deepest, 0, wall)


def _profiles(table: DigTable, wall: Floats, place: Place) -> list[tuple[Floats, Floats] | None]:
    """By row: the positions and depths, in mm."""
    found: list[tuple[Floats, Floats] | None] = [None] * len(wall)
    if (texts := table.text("profile")) is None:
        return found
    steps = np.fmax.reduce([wall * np.nan, *(table.millimetres(column, wall) for column in table.columns("step"))])
    for row in np.flatnonzero((texts != "").to_numpy() & ~np.isnan(wall)):
        if (depths := depths_in(texts[row])) is None or not steps[row] > 0:
            raise place.refuse(
                f'row {table.rows[row]}: a profile is depths with spaces between them, as in "0 1.5 2.5 0", and '
                "needs the distance from one to the next under profile_step_mm."
            )
        depths = depths * in_mm(table.columns("profile")[0].unit or "mm")
        if depths.max() > (1 + _SAME_DEPTH) * wall[row]:
            raise place.refuse(f"row {table.rows[row]}: the profile is deeper than the wall. Check its unit.")
        found[row] = steps[row] * np.arange(len(depths)), np.minimum(depths, wall[row])
    return found


def _repairs(table: DigTable, is_ours: np.ndarray, place: Place) -> pd.Series:
    """By row. In any doubt there is none."""
    texts = table.text("repair") if len(table.columns("repair")) == 1 else None
    if texts is None:
        if table.columns("repair"):
            place.warn("Several columns are headed as the repair, so none is read. Keep one.", "repairs")
        return pd.Series(NO_ACTION, range(len(is_ours)), dtype=object)
    repairs = texts.where(is_ours, "").astype(object).map(repair_named)
    if (unknown := repairs.isna().to_numpy()).any():
        place.warn(
            f"{quoted(texts[unknown].iloc[0])} is not a repair that relcore knows, and counts as none "
            f'({rows_named(table.rows[unknown])}). Write "sleeve", "welded sleeve", "replaced", "recoat" or "none".',
            "repairs",
        )
    return repairs.mask(unknown, NO_ACTION)


def _anomalies(listing: Listing) -> pd.DataFrame:
    """The metal loss, and then the other anomalies, whose repairs alone are read."""
    features = listing.features.assign(status="active", is_feature=True)
    names = ["source_row", "feature_id", "joint_index", "status", "is_feature"]
    defects = listing.defects[[*names[:-1], "wall_mm", "depth_mm"]].assign(is_feature=False)
    is_anomaly = features["kind"].isin([kind.label for kind in NOT_ASSESSED])
    is_anomaly &= ~features["source_row"].isin(defects["source_row"])
    return pd.concat([defects.astype({"status": "str"}), features.loc[is_anomaly, names]], ignore_index=True)


def at_anomalies(
    table: DigTable, listing: Listing, is_ours: np.ndarray, actions: pd.Series, place: Place
) -> pd.DataFrame:
    """An entry for each of these rows that measures an anomaly or has an action. They keep the table's index."""
    defects = _anomalies(listing)
    table.restore_names("joint", listing.joints["joint"])
    table.restore_names("feature_id", defects["feature_id"])
    found = _defect_of_each_row(table, defects, is_ours, place)
    listed = defects.reindex(found)
    listed["joint"] = listing.joints["joint"].reset_index(drop=True).reindex(listed["joint_index"]).to_numpy()
    for column, other in (("joint", "on another joint"), ("feature_id", "under another feature number")):
        if (names := table.text(column)) is not None:
            is_known = (names != "").to_numpy() & listed[column].notna().to_numpy()
            if (differs := is_known & (names.to_numpy() != listed[column].to_numpy())).any():
                raise place.refuse(f"the listing has that defect {other} ({rows_named(table.rows[differs])}).")
    # A row that names no defect still has its cells read, so that a depth with no name is not lost in silence.
    is_feature = found >= len(listing.defects)
    wall = np.where(is_ours & ~is_feature, listed["wall_mm"].fillna(defects["wall_mm"].max()), np.nan)
    depth = _depths(table, wall, place)
    profiles = _profiles(table, wall, place)
    reach = np.array([profile[0][-1] if profile else np.nan for profile in profiles])
    peak = np.array([profile[1].max() if profile else np.nan for profile in profiles])
    if (differ := np.abs(depth - peak) > _SAME_DEPTH * wall).any():
        raise place.refuse(f"a profile's deepest point is not the measured depth ({rows_named(table.rows[differ])}).")
    depth = np.fmax(depth, peak)
    is_dug = ~np.isnan(depth)
    if (unmeasured := is_ours & (actions == RECOATED).to_numpy() & ~is_dug & ~is_feature).any():
        place.warn(f"A recoat counts only with a measured depth ({rows_named(table.rows[unmeasured])}).", "repairs")
    actions = actions.mask(unmeasured | ~is_ours, NO_ACTION)
    is_entry = is_dug | (actions != NO_ACTION).to_numpy()
    if (nameless := (found < 0) & is_entry).any():
        named = rows_named(table.rows[nameless])
        raise place.refuse(f"a depth or a repair names no defect ({named}). Name it, or delete the row.")
    if (empty := (found >= 0) & ~is_entry & ~is_feature).any():
        place.warn(
            f"Some dig results have no depth, and count as not dug ({rows_named(table.rows[empty])}).",
            "empty dig results",
        )
    if is_dug.sum() >= _ENOUGH_TO_BE_A_COPY and np.allclose(depth[is_dug], listed["depth_mm"][is_dug], rtol=1e-3):
        raise place.refuse("its depths are the listing's own. Put the measured ones in their place.")
    lengths = [table.millimetres(column, wall) for column in table.columns("length")]
    entries = {
        **{name: listed[name].to_numpy() for name in ("source_row", "joint_index")},
        "action": actions,
        "field_depth_mm": depth,
        "field_length_mm": np.fmax.reduce([reach, *lengths]),
        "field_profile": pd.Series(profiles, dtype=object),
    }
    return pd.DataFrame(entries)[is_entry]


def _years_since(run: Run, table: DigTable, is_ours: np.ndarray, place: Place) -> Floats:
    """By row. A result with no date counts at the run, which is the safe side."""
    try:
        dates, inspections = (table.dates(name, is_ours & bool(run.date)) for name in ("date", "inspection"))
    except InputError as error:
        place.warn(f"The dig results count at the date of the run, for their own is not read: {error}", "dig dates")
        return np.zeros(len(is_ours))
    date = np.datetime64(run.date, "D")
    if (others := ~np.isnat(inspections) & (inspections != date)).any():
        raise place.refuse(f"its inspection is not this run's, of {run.date} ({rows_named(table.rows[others])}).")
    return np.fmax((dates - date) / np.timedelta64(1, "D") / DAYS_PER_YEAR, 0)


def read_field_measurements(
    file: Run, listing: Listing, line: Line, run: Run, lines: list[str], place: Place
) -> pd.DataFrame:
    """A run's own dig results, as `ENTRIES` with their measurements."""
    table = DigTable(file, place)
    is_ours = rows_of_the_line(table, line.name, lines, place)
    entries = at_anomalies(table, listing, is_ours, _repairs(table, is_ours, place), place)
    if not len(entries):
        place.warn("field_measurements has no dig result for this line.")
    of_each = pd.DataFrame({"row": table.rows, "years": _years_since(run, table, is_ours, place)})
    return entries.join(of_each).assign(source="field_measurements")
