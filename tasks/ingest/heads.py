"""The pressure across the wall of a line that is under water, or whose MAOP holds at one height. A worker's piece."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from relcore.pipe.head import head, with_head
from tasks.common.errors import InputError
from tasks.ingest.defects import as_measured, nominal_checks, sound_rows
from tasks.job.line import Line
from tasks.storage.network import IngestedLine, Network
from tasks.storage.pieces import LinePiece
from tasks.storage.result_tables import JOINTS
from tasks.storage.store import Store
from tasks.storage.tables import GIVEN_ROUTE, INGESTED_DEFECTS

OF_THE_HEAD = "water_depth_m product_density maop_elevation_m"
"""The keys of a line from which each place gets its head."""
_HEIGHTS_M = (-11_000.0, 9_000.0)
"""No pipe is beyond these, so such a cell is a mark for "not surveyed"."""
_BEYOND_THE_SURVEY_M = 100.0
"""The last known height holds for so much farther."""


@dataclass(frozen=True, eq=False)
class HeadToAdd(LinePiece):
    kind = "head"
    schemas = (INGESTED_DEFECTS, JOINTS)

    ingested: Store
    route: Floats
    """The distances, and then the heights, of the job's own route."""
    burst_model: str


def heads_to_add(network: Network) -> list[HeadToAdd]:
    def route(line: IngestedLine) -> Floats:
        table = line.table(GIVEN_ROUTE) if line.line.route else GIVEN_ROUTE.to_pandas(GIVEN_ROUTE.empty())
        return table[["distance_m", "elevation_m"]].dropna().to_numpy().T

    return [
        HeadToAdd(
            network.work,
            line=line.line.only(OF_THE_HEAD),
            ingested=line.store_of(INGESTED_DEFECTS),
            route=route(line),
            burst_model=network.job.model.burst,
        )
        for line in network.lines
        if line.line.has_head
    ]


def head_at(line: Line, joints: pd.DataFrame, distance: Floats) -> Floats:
    """In MPa. Dry pipe of no known height is at sea level, and only a line that is partly under water has any."""
    if not line.has_head:
        return np.zeros(len(distance))
    known = joints.dropna(subset="elevation_m").sort_values("distance_m")
    dry = np.interp(distance, known["distance_m"], known["elevation_m"]) if len(known) else 0.0
    depth = np.nan_to_num(line.along(distance, lambda pipe: pipe.water_depth_m))
    below = (line.maop_elevation_m or 0.0) - np.where(depth > 0, -depth, dry)
    return np.asarray(head(line.along(distance, lambda pipe: pipe.product_density), below, depth))


def differential_at(line: Line, joints: pd.DataFrame, anomalies: pd.DataFrame, start: str = "distance_m") -> Floats:
    """The pressure across the wall at each anomaly's MAOP, at whichever of its ends that is the higher."""
    first = anomalies[start].to_numpy(dtype=float)
    last = first + np.nan_to_num(anomalies["length_mm"].to_numpy(dtype=float)) / 1000
    highest = np.maximum(head_at(line, joints, first), head_at(line, joints, last))
    return np.asarray(with_head(anomalies["maop_mpa"].to_numpy(dtype=float), highest))


def _heights(piece: HeadToAdd, joints: pd.DataFrame) -> Floats:
    """At each joint's start: by the listing and, beyond what that covers, by the route. NaN if neither has any."""
    listed = joints[["distance_m", "elevation_m"]][joints["elevation_m"].between(*_HEIGHTS_M)].to_numpy().T
    is_beyond = (piece.route[0] < listed[0].min(initial=np.inf)) | (piece.route[0] > listed[0].max(initial=-np.inf))
    known = np.c_[listed, piece.route[:, is_beyond]]
    known = known[:, np.argsort(known[0], kind="stable")]
    at = joints["distance_m"].to_numpy()
    is_dry = ~(piece.line.along(at, lambda pipe: pipe.water_depth_m) > 0)
    first, last = known[0].min(initial=np.inf), known[0].max(initial=-np.inf)
    is_unknown = is_dry & ((at < first - _BEYOND_THE_SURVEY_M) | (at > last + _BEYOND_THE_SURVEY_M))
    if is_unknown.any() and piece.line.maop_elevation_m is not None:
        raise InputError(
            f"maop_elevation needs the pipe's heights, and none is known from {at[is_unknown].min():,.0f} to "
            f'{at[is_unknown].max():,.0f} m. Give the listing or the route a column such as "elevation_m".'
        )
    heights = np.interp(at, *known) if known.size else np.full(len(at), np.nan)
    return np.where(is_unknown & bool(known.size), np.minimum(heights, 0), heights)


def add_head(piece: HeadToAdd) -> None:
    joints = piece.ingested.table(JOINTS)
    joints = joints.assign(elevation_m=_heights(piece, joints))
    defects = piece.ingested.table(INGESTED_DEFECTS)
    defects = defects.assign(differential_mpa=differential_at(piece.line, joints, defects))
    measured = as_measured(sound_rows(defects))
    erf = pd.Series(nominal_checks(measured, piece.burst_model)["erf"], measured.index)
    piece.store.put_columns(INGESTED_DEFECTS, defects.assign(erf=erf.reindex(defects.index)))
    piece.store.put_table(JOINTS, joints)
