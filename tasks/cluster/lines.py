"""One line's defects and clusters, with their sizing errors and their growth, which is a worker's piece."""

from dataclasses import dataclass
from typing import ClassVar

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from relcore.pipe.sizing import FIELD_TOLERANCE_MM, LENGTH_TOLERANCE, sizing_std
from tasks.cluster.growth import growth_to_assess
from tasks.cluster.interaction import cluster
from tasks.cluster.weak_spots import with_weak_spots
from tasks.growth.sizes import how_it_grows
from tasks.ingest.defects import as_assessed, depth_std, depth_tolerance, nominal_checks, with_names
from tasks.ingest.pipe_properties import held_pressure
from tasks.ingest.profiles import is_groove, with_profiles
from tasks.job.fields import interaction_rule
from tasks.job.line import Line
from tasks.job.run import Run
from tasks.storage.network import Network
from tasks.storage.pieces import LinePiece
from tasks.storage.result_tables import JOINTS
from tasks.storage.schema import Schema
from tasks.storage.store import Store
from tasks.storage.tables import DEFECT_GROUPS, DEFECT_GROWTH, INGESTED_DEFECTS, TO_ASSESS

_AS_LISTED = [
    *("joint_index", "source_row", "distance_m", "offset_m", "clock_deg", "wall_mm", "depth_mm", "length_mm"),
    *("width_mm", "diameter_mm", "smys_mpa", "smts_mpa", "maop_mpa", "design_factor", "surface", "kind"),
    "differential_mpa",
]


@dataclass(frozen=True, eq=False)
class LineToCluster(LinePiece):
    kind = "clusters"
    schemas: ClassVar[tuple[Schema, ...]] = (TO_ASSESS, DEFECT_GROUPS)

    ingested: Store
    growth: Store
    run: Run
    interaction: str
    burst_model: str
    has_unknown_profile: bool


def lines_to_cluster(network: Network) -> list[LineToCluster]:
    job = network.job
    return [
        LineToCluster(
            network.work,
            ingested=line.store_of(INGESTED_DEFECTS),
            growth=line.store_of(DEFECT_GROWTH),
            line=line.line.only(
                "held_pressure_mpa maop_mpa", maop_mpa=job.former_maops.get(line.name, line.line.maop_mpa)
            ),
            run=line.line.newest_run.only("tolerance_certainty depth_tolerance"),
            interaction=job.assessment.interaction,
            burst_model=job.model.burst,
            has_unknown_profile=job.has_unknown_profile(line.line),
            defects=line.listing.active_defects,
        )
        for line in network.lines
    ]


def _along_the_line(defects: pd.DataFrame) -> pd.DataFrame:
    """In an order that does not hang on the listing's. Arrow looks at the later keys only where the earlier tie."""
    keys = pa.table({name: defects[name].to_numpy() for name in ("joint_index", "distance_m", "length_mm", "depth_mm")})
    return defects.iloc[pc.sort_indices(keys, [(name, "ascending") for name in keys.column_names]).to_numpy()]


def _with_sizing(active: pd.DataFrame, line: Line, run: Run) -> pd.DataFrame:
    length_std = sizing_std(active["length_tolerance_mm"], run.tolerance_certainty)
    is_measured = active["field_depth_mm"].notna()
    return active[_AS_LISTED].assign(
        depth_std_mm=depth_std(active, run).mask(is_measured, sizing_std(FIELD_TOLERANCE_MM)),
        length_std_mm=length_std.where(length_std > 0, sizing_std(LENGTH_TOLERANCE)),
        tolerance_mm=depth_tolerance(active, run).mask(is_measured, 0.0),
        is_measured=is_measured,
        is_groove=is_groove(active),
        held_mpa=held_pressure(line, active),
        **how_it_grows(active),
    )


def _measured_years(assessed: pd.DataFrame, listed: pd.DataFrame) -> pd.Series:
    """A cluster's members may have been measured on different days, so it counts at the run, which is the safe side."""
    years = listed.dropna(subset="field_years").set_index("source_row")["field_years"]
    return assessed["source_row"].map(years).where(assessed["members"] == 1).fillna(0.0).astype(float)


def to_assess(
    piece: LineToCluster, defects: pd.DataFrame, growth: pd.DataFrame, joints: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of `TO_ASSESS` and of `DEFECT_GROUPS`, for these defects with their growth."""
    listed = defects.assign(grows=growth["grows"])
    active = _along_the_line(_with_sizing(as_assessed(listed)[listed["status"] == "active"], piece.line, piece.run))
    rule = interaction_rule(piece.interaction)
    assessed, groups = cluster(active, rule, piece.burst_model)
    listed["interacts_with_row"] = pd.Series(groups, index=active.index, dtype="Int64")

    assessed = assessed.reset_index(drop=True)
    assessed = assessed.assign(**growth_to_assess(assessed, listed, growth))
    assessed = with_weak_spots(assessed, rule)
    segment = pd.Series(joints["segment"].to_numpy()[assessed["joint_index"]])
    assessed = assessed.assign(
        is_one_row=assessed["can_leak"] & assessed["opposite_row"].isna(),
        measured_years=_measured_years(assessed, listed),
        segment=segment,
        joints_in_segment=segment.map(segment[~assessed["joint_index"].duplicated()].value_counts()),
        **nominal_checks(assessed, piece.burst_model),
    )
    assessed = with_profiles(assessed, listed, piece.has_unknown_profile, piece.burst_model)
    return with_names(assessed, piece.line.name, joints), listed


def cluster_line(piece: LineToCluster) -> None:
    joints = piece.ingested.table(JOINTS, ["joint", "segment"])
    assessed, groups = to_assess(
        piece, piece.ingested.table(INGESTED_DEFECTS), piece.growth.table(DEFECT_GROWTH), joints
    )
    piece.store.put_columns(TO_ASSESS, assessed, for_rows=True)
    piece.store.put_columns(DEFECT_GROUPS, groups)
