"""The first step: a line's listings, as Parquet tables of its defects, its joints and what is to be assessed."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from relcore.pipe.sizing import DEPTH_TOLERANCE, LENGTH_TOLERANCE, sizing_std
from tasks.common.threads import side_by_side
from tasks.growth.run_tables import COMPARED
from tasks.ingest.clusters import cluster
from tasks.ingest.files import as_seen
from tasks.ingest.inputs import Inputs
from tasks.ingest.listing.reader import Listing
from tasks.ingest.manual_matches import read_overrides
from tasks.ingest.newest_run import DEFECTS, JOINTS, Listed, is_corrosion, named, read_run, with_its_pipe
from tasks.ingest.pipe_properties import with_nominal_checks, with_stakes
from tasks.job.fields import interaction_rule
from tasks.job.run import Run
from tasks.job.schema import Job, Line
from tasks.storage.store import Store, key_of

ASSESSED, SET_ASIDE = "assessed.parquet", "set-aside.parquet"
GROWTH_FILES = (
    *(f"{name}.parquet" for name in ("growth", "assessed-growth", "matches", "welds", "previous-joints")),
    "growth.json",
)
_RECORD = "record.json"
_NO_BEARING: Any = {"lines": True, "plan": True, "assessment": {"as_of", "sampling_budget"}}
"""What a job may change with no effect on a line's tables. A batch's own name allows for `as_of`."""
_OF_A_RUN = ("smts_mpa", "burst_pressure_mpa", "erf", "immediate_repair", "interacts_with_row")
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


def _to_assess(active: pd.DataFrame, joints: pd.DataFrame, job: Job, line: Line) -> tuple[pd.DataFrame, pd.Series]:
    """The clustered defects with their sizing errors and targets, and each active defect's group."""
    order = np.lexsort([active[name] for name in ("depth_mm", "length_mm", "distance_m", "joint_index")])
    length_std = sizing_std(active["length_tolerance_mm"], line.newest_run.tolerance_certainty)
    defects = active[_FOR_ASSESSMENT].assign(
        depth_std_mm=_depth_std(active, line.newest_run),
        length_std_mm=length_std.where(length_std > 0, sizing_std(LENGTH_TOLERANCE)),
        grows=is_corrosion(active["kind"]),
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


def _write_tables(job: Job, listed: Listed, store: Store) -> None:
    line, defects = listed.line, with_nominal_checks(listed.defects, job.model.burst)
    defects.loc[defects["status"] == "set-aside", ["burst_pressure_mpa", "erf"]] = np.nan
    active = defects[defects["status"] == "active"]
    joints = _with_segments(listed.joints, active, job.assessment.segment_length_m)
    assessed, defects["interacts_with_row"] = _to_assess(active, joints, job, line)
    tables = replace(listed, defects=defects, joints=joints).tables(*_OF_A_RUN)
    tables |= {ASSESSED: named(assessed, line, joints, list(assessed)), SET_ASIDE: listed.set_aside}
    side_by_side(store.put_table, tables, tables.values(), [name == ASSESSED for name in tables])


def _write_runs(inputs: Inputs, line: Line, newest: Listing, store: Store) -> list[dict[str, Any]]:
    """Every run as it is compared. Gives how the earlier ones were read."""
    runs, records = line.runs_in_order, []
    for number, run in enumerate(runs):
        listing = newest if run is runs[-1] else read_run(inputs, line, run)
        defects = listing.defects.fillna({"diameter_mm": line.diameter_mm or np.nan})
        store.put_table(run_file(number, "defects"), defects.assign(depth_std_mm=_depth_std(defects, run))[COMPARED])
        store.put_table(run_file(number, "joints"), listing.joints)
        if run.matches:
            with as_seen(Run(file=run.matches), inputs.seen[str(run.matches)]) as table:
                overrides = read_overrides(table, line.name, number + 1, [each.name for each in inputs.job.lines])
            store.put_table(run_file(number, "matches"), overrides)
        if listing is not newest:
            newest.place.warnings.extend(f"In the run of {run.date}: {text}" for text in listing.place.warnings)
            records.append({"file": str(run.file), "date": str(run.date)} | listing.account)
    return records


def ingest_line(inputs: Inputs, line: Line, work: Store) -> Ingested:
    """Read the line's listings, unless the working folder has them from the same files and settings."""
    job, is_repeated = inputs.job, len(line.runs) > 1
    checksums = [inputs.seen[str(file)].sha256 for each in line.runs for file in each.files]
    store = work / key_of(checksums, job.model_dump(mode="json", exclude=_NO_BEARING), line.model_dump(mode="json"))
    files = [_RECORD, DEFECTS, JOINTS, SET_ASIDE, ASSESSED]
    for number, run in enumerate(line.runs_in_order if is_repeated else ()):
        files += [run_file(number, name) for name in ("defects", "joints", *["matches"] * bool(run.matches))]
    if not store.names().issuperset(files):
        listing = read_run(inputs, line, line.newest_run)
        listed = with_its_pipe(inputs, line, listing, is_required=True)
        earlier = _write_runs(inputs, line, listing, store) if is_repeated else []
        _write_tables(job, listed, store)
        store.put_json(_RECORD, listed.record | {"earlier_runs": earlier})
    return Ingested(line, store, store.json(_RECORD), [*files, *GROWTH_FILES])
