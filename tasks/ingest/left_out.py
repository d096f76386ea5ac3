"""The rows of a listing that are not in the ranking: how many there are of each sort, and the worst."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tasks.ingest.defects import USUAL_DIAMETER_MM
from tasks.ingest.listing.tables.feature_names import NOT_ASSESSED
from tasks.ingest.listing.tables.reading import Listing
from tasks.storage.records import LeftOut

_URGENT_DENT = 0.06
"""The usual limit for a plain dent, as a fraction of the diameter. It weighs as much as a hole through the wall."""


def _sorts(defects: pd.DataFrame, features: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each sort's rows, with their `depth` and `severity`.

    A depth beyond the wall is not quoted, and counts as through it. A crack, or a dent with metal loss, comes before
    any other anomaly, whatever its size.
    """
    for status in ("set-aside", "repaired"):
        rows = defects[["source_row", "joint_index", "kind", "depth_mm", "wall_mm"]][defects["status"] == status]
        depth = rows["depth_mm"] / rows["wall_mm"]
        yield status.replace("-", " "), rows.assign(depth=depth.where(depth.between(0, 1)), severity=depth.clip(0, 1))
    rows = features[features["kind"].isin([kind.label for kind in NOT_ASSESSED])]
    rows = rows[~rows["source_row"].isin(defects["source_row"])]
    is_dent = rows["kind"] == "dent"
    dent = rows["dent_depth_percent"] / 100
    depth = (rows["depth_percent"] / 100).mask(is_dent, dent)
    size = depth.mask(is_dent, dent.fillna(rows["dent_depth_mm"] / USUAL_DIAMETER_MM) / _URGENT_DENT)
    comes_first = (rows["kind"] == "crack") | (is_dent & rows["has_metal_loss"])
    severity = 1 - 1 / (1 + size.fillna(0)) + comes_first
    yield "not assessed", rows.assign(depth=depth.where(depth <= 1), severity=severity)


def left_out(listing: Listing) -> list[LeftOut]:
    """A cluster's members are not left out, for it stands for them."""
    found = []
    for why, rows in _sorts(listing.defects, listing.features):
        if len(rows):
            severity = rows["severity"].fillna(0)
            worst = rows.loc[severity.idxmax()]
            record = {
                "why": why,
                "rows": len(rows),
                "worst_row": int(worst["source_row"]),
                "joint": listing.joints["joint"].get(worst["joint_index"]),
                "kind": worst["kind"],
                "depth": None if np.isnan(worst["depth"]) else float(worst["depth"]),
                "severity": float(severity.max()),
            }
            found.append(LeftOut.model_validate(record))
    return found
