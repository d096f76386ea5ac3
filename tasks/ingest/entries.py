"""One run's record of what was done after it, and what that makes of its listing.

The job's `repaired_joints`, the run's dig results and the line's register all give entries to this one record.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from tasks.common.errors import rows_named
from tasks.ingest.dig_findings import AS_SHOWN, RECOATED, REPAIRED, SLEEVED
from tasks.ingest.listing.tables.reading import Listing
from tasks.storage.tables import ENTRIES

NO_ACTION = "none"
_MEASURED = ["field_depth_mm", "field_length_mm", "field_profile"]
_UNLESS_GIVEN = {
    **dict.fromkeys(("row", "source_row"), 0),
    **dict.fromkeys(("may_be_of_the_run_before", "names_a_row", "names_a_joint"), False),
    "years": 0.0,
    "reason": "",
}


def over_stretches(listing: Listing, stretches: pd.DataFrame) -> pd.DataFrame:
    """Each repair of a stretch, and then an entry for every anomaly that it covers and cures. They keep its index.

    A stretch with a `joint_index` is that whole joint. A sleeve that is not welded cures only external loss and dents.
    """
    defects = listing.defects[listing.defects["status"].isin(["active", "repaired"])]
    features = listing.features[~listing.features["source_row"].isin(listing.defects["source_row"])]
    anomalies = pd.concat(
        table[["source_row", "joint_index", "distance_m", "length_mm"]].assign(needs_no_seal=needs_no_seal)
        for table, needs_no_seal in (
            (defects, defects["surface"] == "external"),
            (features, features["kind"] == "dent"),
        )
    ).sort_values("distance_m", ignore_index=True)
    start = anomalies["distance_m"].to_numpy()
    end = start + anomalies["length_mm"].fillna(0).to_numpy() / 1000
    on_joints = anomalies.groupby("joint_index").indices
    needs_no_seal = anomalies["needs_no_seal"].to_numpy()
    covered = []
    for stretch in stretches.itertuples():
        near = np.arange(*np.searchsorted(start, [stretch.start_m, stretch.end_m]))
        rows = (
            near[end[near] <= stretch.end_m]
            if stretch.joint_index < 0
            else on_joints.get(stretch.joint_index, near[:0])
        )
        covered.append(rows[needs_no_seal[rows] | (stretch.action != SLEEVED)])
    within = stretches[["action"]].iloc[np.repeat(np.arange(len(stretches)), [len(rows) for rows in covered])]
    found = anomalies[["source_row", "joint_index"]].iloc[np.concatenate([np.zeros(0, dtype=int), *covered])]
    return pd.concat([stretches, within.assign(**{name: column.to_numpy() for name, column in found.items()})])


def all_entries(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """In order of date, with every column of `ENTRIES` and of a measurement."""
    columns = [*ENTRIES.columns, *_MEASURED]
    parts = [part for part in parts if len(part)] or [ENTRIES.to_pandas(ENTRIES.empty())]
    entries = pd.concat(parts, ignore_index=True).reindex(columns=columns)
    entries = entries.assign(
        **{name: entries[name].where(entries[name].notna(), _UNLESS_GIVEN[name]) for name in _UNLESS_GIVEN}
    )
    kinds = {name: type(value) for name, value in _UNLESS_GIVEN.items()} | {"joint_index": int, "action": "str"}
    return entries.astype(kinds).sort_values("years", kind="stable", ignore_index=True)


def _by_defect(entries: pd.DataFrame) -> pd.DataFrame:
    """By `source_row`: the last day's measurement, the larger if there are two, and the last repair."""
    measured = entries.dropna(subset="field_depth_mm").sort_values(["years", "field_depth_mm"], kind="stable")
    measured = measured[measured["years"] == measured.groupby("source_row")["years"].transform("max")]
    table = measured.drop_duplicates("source_row", keep="last").set_index("source_row")
    table = table[_MEASURED].assign(
        field_length_mm=measured.groupby("source_row")["field_length_mm"].max(), field_years=table["years"]
    )
    repairs = entries[entries["action"].isin(AS_SHOWN)].groupby("source_row")["action"].last()
    return table.join(repairs.map(AS_SHOWN).astype("str").rename("repair"), how="outer")


def with_entries(listing: Listing, entries: pd.DataFrame) -> Listing:
    """A cluster's member that has been measured is assessed as itself too, for it may be deeper than its cluster.

    A recoat stops corrosion from outside, and restores no strength.
    """
    defects = listing.defects.assign(was_member=listing.defects["status"] == "member")
    if not len(entries):
        return replace(listing, defects=defects.assign(**dict.fromkeys([*_MEASURED, "field_years", "repair"], np.nan)))
    found = _by_defect(entries[entries["source_row"] > 0])
    defects = defects.join(found, on="source_row")
    if (grows := (defects["surface"] == "internal") & defects["repair"].isin([SLEEVED, RECOATED])).any():
        listing.place.warn(
            "Internal metal loss goes on growing under a recoat, a wrap or a sleeve, and is assessed as if bare "
            f'(listing {rows_named(defects["source_row"][grows])}). If a sleeve holds a leak, write "welded sleeve".',
            "repairs",
        )
    repair = defects["repair"].mask(grows)
    status = defects["status"].mask(defects["was_member"] & defects["field_depth_mm"].notna(), "active")
    status = status.mask((status == "active") & repair.isin([REPAIRED, SLEEVED]), "repaired")
    mended = found.index[found["repair"].isin([REPAIRED, SLEEVED])]
    features = listing.features
    stretches = entries[entries["start_m"].notna()]
    sleeves = stretches[["start_m", "end_m"]].assign(holds_a_leak=stretches["action"] != SLEEVED)
    return replace(
        listing,
        defects=defects.assign(status=status, repair=repair),
        features=features.assign(is_repaired=features["is_repaired"] | features["source_row"].isin(mended)),
        sleeves=pd.concat([listing.sleeves, sleeves], ignore_index=True),
    )
