"""The first step: a line's listings, as Parquet tables of its defects, its joints and what is to be assessed."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from relcore._sizing import DEPTH_TOLERANCE, LENGTH_TOLERANCE, sizing_std
from tasks._arrivals import Inputs
from tasks._clusters import cluster
from tasks._errors import listed, quoted
from tasks._job.fields import interaction_rule
from tasks._job.run import Run
from tasks._job.schema import Job, Line
from tasks._listing.reader import Listing, read_listing
from tasks._listing_files import as_seen
from tasks._overrides import read_overrides
from tasks._pipe import diameter_along, require_pipe, with_nominal_checks, with_pipe, with_stakes
from tasks._store import Store, key_of
from tasks._surveys import COMPARED
from tasks._threads import side_by_side
from tasks._vendor import compare_with_vendor

DEFECTS, JOINTS, ASSESSED, SET_ASIDE = (f"{name}.parquet" for name in ("defects", "joints", "assessed", "set-aside"))
GROWTH_FILES = (
    *(f"{name}.parquet" for name in ("growth", "assessed-growth", "matches", "welds", "previous-joints")),
    "growth.json",
)
_RECORD = "record.json"
_NO_BEARING: Any = {"lines": True, "plan": True, "assessment": {"as_of", "sampling_budget"}}
"""What a job may change with no effect on a line's tables. A batch's own name allows for `as_of`."""
_LISTED = [
    *("source_row", "status", "kind", "surface", "distance_m", "offset_m", "clock_deg"),
    *("wall_mm", "depth_mm", "length_mm", "width_mm", "depth_tolerance_mm", "length_tolerance_mm"),
    *("diameter_mm", "smys_mpa", "maop_mpa"),
]
_FOR_ASSESSMENT = [
    *("joint_index", "source_row", "distance_m", "offset_m", "clock_deg", "wall_mm", "depth_mm", "length_mm"),
    *("width_mm", "diameter_mm", "smys_mpa", "smts_mpa", "maop_mpa", "design_factor", "burst_pressure_mpa"),
]


@dataclass(frozen=True)
class Ingested:
    """A line, where its tables are, and the record of how its listing was read."""

    line: Line
    store: Store
    record: dict[str, Any]
    files: list[str]
    growth: dict[str, Any] | None = None
    """How its runs compare, once that is known."""

    @property
    def warnings(self) -> list[str]:
        return self.record["warnings"]


def run_file(number: int, table: str) -> str:
    """Of a run that is compared with others. The oldest is 0."""
    return f"run-{number}-{table}.parquet"


def _depth_std(defects: pd.DataFrame, run: Run) -> pd.Series:
    """A tolerance of zero is a vendor's way to leave the cell empty: no tool is exact."""
    own = sizing_std(defects["depth_tolerance_mm"], run.tolerance_certainty)
    usual = (
        sizing_std(run.depth_tolerance, run.tolerance_certainty) if run.depth_tolerance else sizing_std(DEPTH_TOLERANCE)
    )
    return own.where(own > 0, usual * defects["wall_mm"])


def _with_repairs_since(listing: Listing, line: Line) -> pd.DataFrame:
    """The defects, with those on the job's `repaired_joints` marked."""
    defects, joints = listing.defects, listing.joints["joint"]
    if not line.repaired_joints:
        return defects
    if unknown := sorted(set(line.repaired_joints) - set(joints)):
        raise listing.place.refuse(
            f"repaired_joints names {listed(map(quoted, unknown))}, which the listing does not have."
        )
    repaired = defects["joint_index"].isin(joints.index[joints.isin(line.repaired_joints)])
    return defects.assign(status=defects["status"].mask(repaired & (defects["status"] == "active"), "repaired"))


def _to_assess(active: pd.DataFrame, joints: pd.DataFrame, job: Job, line: Line) -> tuple[pd.DataFrame, pd.Series]:
    """The clustered defects with their sizing errors and targets, and each active defect's group."""
    order = np.lexsort([active[name] for name in ("depth_mm", "length_mm", "distance_m", "joint_index")])
    length_std = sizing_std(active["length_tolerance_mm"], line.newest_run.tolerance_certainty)
    defects = active[_FOR_ASSESSMENT].assign(
        depth_std_mm=_depth_std(active, line.newest_run),
        length_std_mm=length_std.where(length_std > 0, sizing_std(LENGTH_TOLERANCE)),
        grows=active["kind"].isin(["corrosion", "corrosion cluster"]),
    )
    defects = defects.iloc[order]
    assessed, groups = cluster(defects, interaction_rule(job.assessment.interaction), job.model.burst)
    segment = joints["segment"].to_numpy()[assessed["joint_index"]]
    assessed = with_stakes(with_nominal_checks(assessed, job.model.burst).assign(segment=segment), job, line)
    return assessed, pd.Series(groups, index=defects.index, dtype="Int64")


def _with_segments(joints: pd.DataFrame, defects: pd.DataFrame, length: float) -> pd.DataFrame:
    """Segments are counted from 1, and measured from the first joint."""
    start = joints["distance_m"]
    last = (
        (defects["distance_m"] + defects["length_mm"] / 1000)
        .groupby(defects["joint_index"])
        .max()
        .reindex(joints.index)
    )
    return joints.assign(
        end_m=np.fmax(start + joints["length_m"].fillna(0), last),
        segment=((start - start.min()) / length + 1e-9).astype(np.int64) + 1,
        corrosion_start_m=defects.groupby("joint_index")["distance_m"].min(),
        corrosion_end_m=last,
    )


def _named(table: pd.DataFrame, line: Line, joints: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """The columns, after those of the line and the joint."""
    names = pd.Categorical.from_codes(np.zeros(len(table), dtype=np.int8), [line.name])
    joint = joints["joint"].array.take(table["joint_index"].to_numpy(), allow_fill=True)
    return pd.DataFrame({"line": names, "joint": joint, **{name: table[name].array for name in columns}}, copy=False)


def _write_tables(job: Job, line: Line, listing: Listing, store: Store, to_assess: bool) -> dict[str, Any]:
    place, joints, columns = listing.place, listing.joints, list(_LISTED)
    defects = with_pipe(_with_repairs_since(listing, line), line, place)
    is_sound, is_active = defects["status"] != "set-aside", defects["status"] == "active"
    sound = defects if is_sound.all() else defects[is_sound]
    if to_assess:
        require_pipe(sound, job.model.burst, place)
    checks = compare_with_vendor(sound, job.model.burst, place)
    if to_assess:
        defects = with_nominal_checks(defects, job.model.burst)
        defects.loc[~is_sound, ["burst_pressure_mpa", "erf"]] = np.nan
        joints = _with_segments(joints, defects[is_active], job.assessment.segment_length_m)
        assessed, defects["interacts_with_row"] = _to_assess(defects[is_active], joints, job, line)
        columns += ["smts_mpa", "burst_pressure_mpa", "erf", "immediate_repair", "interacts_with_row"]
        store.put_table(ASSESSED, _named(assessed, line, joints, list(assessed)), for_rows=True)
    tables = {
        DEFECTS: _named(defects, line, joints, columns),
        JOINTS: _named(joints.assign(joint_index=joints.index), line, joints, list(joints)[1:]),
        SET_ASIDE: listing.set_aside,
    }
    side_by_side(store.put_table, tables, tables.values())
    counts = {"defects": len(defects), "active_defects": int(is_active.sum()), "set_aside": len(listing.set_aside)}
    return listing.account | counts | {"joints": len(joints), "vendor_checks": checks, "warnings": place.warnings}


def _read(inputs: Inputs, line: Line, run: Run) -> Listing:
    with as_seen(run, inputs.seen[str(run.file)]) as here:
        listing = read_listing(here, partial(diameter_along, line))
    return replace(listing, place=replace(listing.place, file=run.file))


def _write_runs(inputs: Inputs, line: Line, newest: Listing, store: Store) -> list[dict[str, Any]]:
    """Every run as it is compared. Gives how the earlier ones were read."""
    runs, records = line.runs_in_order, []
    for number, run in enumerate(runs):
        listing = newest if run is runs[-1] else _read(inputs, line, run)
        defects = listing.defects.fillna({"diameter_mm": line.diameter_mm or np.nan})
        store.put_table(run_file(number, "defects"), defects.assign(depth_std_mm=_depth_std(defects, run))[COMPARED])
        store.put_table(run_file(number, "joints"), listing.joints)
        if run.matches:
            with as_seen(Run(file=run.matches), inputs.seen[str(run.matches)]) as table:
                store.put_table(run_file(number, "matches"), read_overrides(table, line.name, number + 1))
        if listing is not newest:
            newest.place.warnings.extend(f"In the run of {run.date}: {text}" for text in listing.place.warnings)
            records.append({"file": str(run.file), "date": str(run.date)} | listing.account)
    return records


def ingest_line(inputs: Inputs, line: Line, work: Store, to_assess: bool = True) -> Ingested:
    """Read the line's listings, unless the working folder has them from the same files and settings."""
    job, run = inputs.job, line.newest_run
    settings = job.model_dump(mode="json", exclude=_NO_BEARING), line.model_dump(mode="json")
    checksums = [inputs.seen[str(file)].sha256 for each in line.runs for file in (each.file, each.matches) if file]
    store, compared = (
        work / key_of(checksums, settings, to_assess),
        line.runs_in_order * (to_assess and len(line.runs) > 1),
    )
    files = [_RECORD, DEFECTS, JOINTS, SET_ASIDE, *[ASSESSED] * to_assess]
    for number, each in enumerate(compared):
        files += [run_file(number, name) for name in ("defects", "joints", *["matches"] * bool(each.matches))]
    if not store.names().issuperset(files):
        listing = _read(inputs, line, run)
        earlier = _write_runs(inputs, line, listing, store) if compared else []
        record = _write_tables(job, line, listing, store, to_assess) | {"earlier_runs": earlier}
        source = {"line": line.name, "file": str(run.file), "sha256": inputs.seen[str(run.file)].sha256}
        store.put_json(_RECORD, source | record)
    return Ingested(line, store, store.json(_RECORD), [*files, *GROWTH_FILES])
