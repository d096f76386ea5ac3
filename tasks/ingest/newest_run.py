"""A line's listing with its pipe filled in: the tables of defects and joints, before anything is assessed."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from relcore.arrays import Flags
from tasks.common.errors import listed, quoted
from tasks.ingest.files import as_seen
from tasks.ingest.inputs import Inputs
from tasks.ingest.listing.reader import Listing, read_listing
from tasks.ingest.pipe_properties import diameter_along, require_pipe, with_pipe
from tasks.ingest.vendor_check import compare_with_vendor
from tasks.job.run import Run
from tasks.job.schema import Line

DEFECTS, JOINTS = "defects.parquet", "joints.parquet"
_LISTED = [
    *("source_row", "status", "kind", "surface", "distance_m", "offset_m", "clock_deg"),
    *("wall_mm", "depth_mm", "length_mm", "width_mm", "depth_tolerance_mm", "length_tolerance_mm"),
    *("diameter_mm", "smys_mpa", "maop_mpa"),
]


def read_run(inputs: Inputs, line: Line, run: Run) -> Listing:
    with as_seen(run, inputs.seen[str(run.file)]) as here:
        listing = read_listing(here, partial(diameter_along, line))
    return replace(listing, place=replace(listing.place, file=run.file))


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


def is_corrosion(kinds: pd.Series) -> Flags:
    """Which defects grow. The others are manufacturing metal loss."""
    return kinds.isin(["corrosion", "corrosion cluster"]).to_numpy()


def named(table: pd.DataFrame, line: Line, joints: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """The columns, after those of the line and the joint."""
    names = pd.Categorical.from_codes(np.zeros(len(table), dtype=np.int8), [line.name])
    joint = joints["joint"].array.take(table["joint_index"].to_numpy(), allow_fill=True)
    return pd.DataFrame({"line": names, "joint": joint, **{name: table[name].array for name in columns}}, copy=False)


@dataclass(frozen=True)
class Listed:
    line: Line
    defects: pd.DataFrame
    joints: pd.DataFrame
    set_aside: pd.DataFrame
    record: dict[str, Any]
    """How the listing was read."""

    def tables(self, *more_columns: str) -> dict[str, pd.DataFrame]:
        joints = self.joints
        return {
            DEFECTS: named(self.defects, self.line, joints, [*_LISTED, *more_columns]),
            JOINTS: named(joints.assign(joint_index=joints.index), self.line, joints, list(joints)[1:]),
        }


def with_its_pipe(inputs: Inputs, line: Line, listing: Listing, is_required: bool) -> Listed:
    """`listing` is the line's newest. An assessment requires the whole pipe, and a mere reading does not."""
    place, burst, file = listing.place, inputs.job.model.burst, str(line.newest_run.file)
    defects = with_pipe(_with_repairs_since(listing, line), line, place)
    is_sound = defects["status"] != "set-aside"
    sound = defects if is_sound.all() else defects[is_sound]
    if is_required:
        require_pipe(sound, burst, place)
    record = {"line": line.name, "file": file, "sha256": inputs.seen[file].sha256} | listing.account
    record |= {"defects": len(defects), "active_defects": int((defects["status"] == "active").sum())}
    record |= {"set_aside": len(listing.set_aside), "joints": len(listing.joints)}
    record |= {"vendor_checks": compare_with_vendor(sound, burst, place), "warnings": place.warnings}
    return Listed(line, defects, listing.joints, listing.set_aside, record)
