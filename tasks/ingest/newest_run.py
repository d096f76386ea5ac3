"""A line's newest listing, which is the one that is assessed: its pipe, its segments, and its clustered defects."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from relcore.pipe.sizing import DEPTH_TOLERANCE, FIELD_TOLERANCE_MM, LENGTH_TOLERANCE, sizing_std
from tasks.cluster.interaction import cluster
from tasks.common.threads import thread_map
from tasks.ingest.dig_findings import RECOATED
from tasks.ingest.left_out import left_out
from tasks.ingest.listing.attempt import Listing
from tasks.ingest.pipe_properties import held_pressure, require_pipe, with_nominal_checks, with_pipe
from tasks.ingest.profiles import check_effective_area_pressures, with_profiles
from tasks.ingest.vendor_check import compare_with_vendor
from tasks.job.fields import interaction_rule
from tasks.job.line import Line
from tasks.job.run import Run
from tasks.job.schema import Job
from tasks.rank.targets import with_targets_and_consequences
from tasks.rules.immediate import with_rules
from tasks.rules.judging import ANOMALIES
from tasks.rules.pressures import Pressures
from tasks.storage.records import ListingRead
from tasks.storage.result_tables import FEATURES, JOINTS, PRESSURES, SET_ASIDE
from tasks.storage.schema import Schema
from tasks.storage.store import Store
from tasks.storage.tables import INGESTED_DEFECTS, TO_ASSESS, is_corrosion

NEWEST_RUN_TABLES = (INGESTED_DEFECTS, JOINTS, FEATURES, SET_ASIDE, TO_ASSESS, PRESSURES, ANOMALIES)
_FOR_CLUSTERING = [
    *("joint_index", "source_row", "distance_m", "offset_m", "clock_deg", "wall_mm", "depth_mm", "length_mm"),
    *("width_mm", "diameter_mm", "smys_mpa", "smts_mpa", "maop_mpa", "design_factor", "surface", "kind"),
]


@dataclass(frozen=True)
class NewestRun:
    """The listing, with the pipe filled in at each defect."""

    line: Line
    defects: pd.DataFrame
    joints: pd.DataFrame
    features: pd.DataFrame
    set_aside: pd.DataFrame
    record: ListingRead

    def table(self, schema: Schema, rows: pd.DataFrame) -> pd.DataFrame:
        """The schema's columns of these rows, with the names of their line and joints."""
        names = {"line": pd.Categorical.from_codes(np.zeros(len(rows), dtype=np.int8), [self.line.name])}
        if "joint_index" in rows:
            names["joint"] = self.joints["joint"].array.take(rows["joint_index"].to_numpy(), allow_fill=True)
        return pd.DataFrame(
            {name: names[name] if name in names else rows[name].array for name in schema.columns}, copy=False
        )


def fill_in_pipe(job: Job, line: Line, listing: Listing, sha256: str, is_required: bool) -> NewestRun:
    """Add the pipe, and check the pressures against the vendor's. Only an assessment requires the whole pipe."""
    place, burst = listing.place, job.model.burst
    defects = with_pipe(listing.defects, line, place)
    is_sound = defects["status"] != "set-aside"
    sound = defects if is_sound.all() else defects[is_sound]
    if is_required:
        require_pipe(sound, burst, place)
    vendor_checks = compare_with_vendor(sound, listing.account.columns, burst, place)
    if is_required and job.has_unknown_profile(line):
        check_effective_area_pressures(sound, place)
    record = ListingRead(
        **dict(listing.account),
        line=line.name,
        file=line.newest_run.file,
        sha256=sha256,
        defects=len(defects),
        active_defects=int((defects["status"] == "active").sum()),
        set_aside=len(listing.set_aside),
        joints=len(listing.joints),
        left_out=left_out(listing),
        vendor_checks=vendor_checks,
        warnings=place.warnings,
    )
    return NewestRun(line, defects, listing.joints, listing.features, listing.set_aside, record)


def depth_std(defects: pd.DataFrame, run: Run) -> pd.Series:
    """The standard deviation of each depth, in mm. No tool is exact, so a tolerance of zero counts as not given."""
    own = sizing_std(defects["depth_tolerance_mm"], run.tolerance_certainty)
    usual = (
        sizing_std(run.depth_tolerance, run.tolerance_certainty) if run.depth_tolerance else sizing_std(DEPTH_TOLERANCE)
    )
    return own.where(own > 0, usual * defects["wall_mm"])


def _tolerance(defects: pd.DataFrame, run: Run) -> pd.Series:
    """In mm: how much deeper than listed the rules take a depth to be. A tool that reads shallow adds its bias."""
    own, wall = defects["depth_tolerance_mm"], defects["wall_mm"]
    stated = own.where(own > 0, (run.depth_tolerance or DEPTH_TOLERANCE) * wall)
    return (stated - min(run.depth_bias or 0, 0) * wall).where(defects["field_depth_mm"].isna(), 0.0)


def _along_the_line(defects: pd.DataFrame) -> pd.DataFrame:
    """In an order that does not hang on the listing's. Arrow looks at the later keys only where the earlier tie."""
    keys = pa.table({name: defects[name].to_numpy() for name in ("joint_index", "distance_m", "length_mm", "depth_mm")})
    return defects.iloc[pc.sort_indices(keys, [(name, "ascending") for name in keys.column_names]).to_numpy()]


def _to_assess(active: pd.DataFrame, joints: pd.DataFrame, job: Job, line: Line) -> tuple[pd.DataFrame, pd.Series]:
    """The clustered defects with their sizing errors and targets, and each active defect's group."""
    length_std = sizing_std(active["length_tolerance_mm"], line.newest_run.tolerance_certainty)
    defects = active[_FOR_CLUSTERING].assign(
        depth_std_mm=depth_std(active, line.newest_run).where(
            active["field_depth_mm"].isna(), sizing_std(FIELD_TOLERANCE_MM)
        ),
        length_std_mm=length_std.where(length_std > 0, sizing_std(LENGTH_TOLERANCE)),
        growing_sides=is_corrosion(active["kind"]).astype(np.int64),
        tolerance_mm=_tolerance(active, line.newest_run),
        is_measured=active["field_depth_mm"].notna(),
        is_recoated=active["repair"] == RECOATED,
        held_mpa=held_pressure(line, *(active[name].to_numpy() for name in ("maop_mpa", "pressure_mpa"))),
    )
    defects = _along_the_line(defects)
    assessed, groups = cluster(defects, interaction_rule(job.assessment.interaction), job.model.burst)
    assessed = assessed.assign(is_one_row=assessed["can_leak"] & assessed["opposite_row"].isna()).reset_index(drop=True)
    segment = joints["segment"].to_numpy()[assessed["joint_index"]]
    assessed = with_targets_and_consequences(
        with_nominal_checks(assessed, job.model.burst).assign(segment=segment), job, line
    )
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


def write_newest_run(job: Job, newest: NewestRun, store: Store) -> None:
    """A defect that was dug is checked and assessed at its measured size. The result table keeps its listed one."""
    listed = {name: newest.defects[name] for name in ("depth_mm", "length_mm")}
    measured = {name: newest.defects[f"field_{name}"].fillna(sizes) for name, sizes in listed.items()}
    defects = with_nominal_checks(newest.defects.assign(**measured), job.model.burst)
    defects.loc[defects["status"] == "set-aside", ["burst_pressure_mpa", "erf"]] = np.nan
    active = defects[defects["status"] == "active"]
    joints = _with_segments(newest.joints, active, job.assessment.segment_length_m)
    to_assess, defects["interacts_with_row"] = _to_assess(active, joints, job, newest.line)
    to_assess = with_profiles(to_assess, newest.defects, job.has_unknown_profile(newest.line))
    pressures, tables_read = Pressures(to_assess, newest.defects), (newest.features, joints, newest.defects)
    to_assess, anomalies = with_rules(
        to_assess.assign(**pressures.to_compare()), pressures, newest.line, tables_read, job
    )
    alone = to_assess[to_assess["is_one_row"] & to_assess["immediate_repair"]]["source_row"]
    defects["immediate_repair"] = defects["immediate_repair"].mask(
        defects["status"] == "active", defects["source_row"].isin(alone)
    )

    def put(schema: Schema, rows: pd.DataFrame) -> None:
        store.put_table(schema, newest.table(schema, rows), for_rows=schema is TO_ASSESS)

    as_listed = defects.assign(**listed)
    tables = as_listed, joints, newest.features, newest.set_aside, to_assess, to_assess, anomalies
    thread_map(put, NEWEST_RUN_TABLES, tables)
