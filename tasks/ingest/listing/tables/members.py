"""The members of a listed cluster, for which the cluster's own row stands."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Integers
from tasks.ingest.defects import USUAL_DIAMETER_MM
from tasks.ingest.listing.tables.neighbours import SLACK_M

DEPTH_ROUNDING = 0.011
"""As a fraction of the wall. Depths are listed in whole percent."""
_CLOCK_SLACK_DEG = 5
"""About a tool's error in clock position."""
_PAIRS_AT_ONCE = 2_000_000
"""This bounds the memory."""


def _pairs(defects: pd.DataFrame, cluster: Integers, row: Integers) -> pd.DataFrame:
    """Of pairs of a cluster and a row that starts within its length, those in which the row could be a member."""
    whole, part = (defects.iloc[rows].reset_index(drop=True) for rows in (cluster, row))
    shallower = (whole["depth_mm"] - part["depth_mm"]) / whole["wall_mm"]
    fits = (shallower >= -DEPTH_ROUNDING) & (part["end_m"] <= whole["end_m"] + SLACK_M)
    fits &= (part["joint_index"] - whole["joint_index"]).abs() <= 1
    # A cluster must not stand for a row that is worse off than itself.
    fits &= part["depth_mm"] / part["wall_mm"] <= whole["depth_mm"] / whole["wall_mm"] + DEPTH_ROUNDING
    fits &= (whole["grows"] | ~part["grows"]) & (part["is_repaired"] | ~whole["is_repaired"])
    fits &= (part["joint_index"] == whole["joint_index"]) | (part["wall_mm"] >= whole["wall_mm"])
    has_ids = (whole["group"] >= 0) & (part["group"] >= 0)
    is_marked = np.where(has_ids, whole["group"] == part["group"], part["is_member"] | (part["group"] >= 0))
    turn = ((part["clock_deg"] - whole["clock_deg"] + 180) % 360 - 180).abs()
    is_beside = turn > _CLOCK_SLACK_DEG + 360 * whole["width_mm"] / (
        np.pi * whole["diameter_mm"].fillna(USUAL_DIAMETER_MM)
    )
    pairs = {
        "cluster": cluster,
        "row": row,
        "is_marked": is_marked,
        "at_start": part["distance_m"] <= whole["distance_m"] + SLACK_M / 5,
        "at_end": part["end_m"] >= whole["end_m"] - SLACK_M / 5,
        "as_deep": shallower <= DEPTH_ROUNDING,
    }
    return pd.DataFrame(pairs)[fits & (is_marked | ~(has_ids | is_beside))]


def all_pairs(defects: pd.DataFrame, clusters: Integers) -> Iterator[pd.DataFrame]:
    """A part at a time, each with `makes_it_up`: whether the cluster's rows reach both its ends and its depth."""
    distance = defects["distance_m"].to_numpy()
    defects = defects.assign(end_m=distance + defects["length_mm"] / 1000)
    singles = np.flatnonzero(~defects["is_cluster"] & defects["is_sound"])
    singles = singles[np.argsort(distance[singles], kind="stable")]
    first = np.searchsorted(distance[singles], distance[clusters] - SLACK_M)
    counts = np.searchsorted(distance[singles], defects["end_m"].to_numpy()[clusters], side="right") - first
    cuts = np.flatnonzero(np.diff(np.cumsum(counts) // _PAIRS_AT_ONCE)) + 1
    for a, b in pairwise([0, *cuts, len(clusters)]):
        shift = np.repeat(first[a:b] - (np.cumsum(counts[a:b]) - counts[a:b]), counts[a:b])
        pairs = _pairs(defects, np.repeat(clusters[a:b], counts[a:b]), singles[np.arange(len(shift)) + shift])
        yield pairs.assign(
            makes_it_up=pairs.groupby("cluster")[["at_start", "at_end", "as_deep"]].transform("any").all(axis=1)
        )


def find_members(defects: pd.DataFrame) -> Flags:
    """The rows for which a cluster's row stands. `group` is the listing's cluster number, or −1.

    A row within a cluster's box may be a separate defect. It is a member if it is marked as one, if it helps to make up
    the cluster's extent and depth, or if most clusters hold several rows, which shows that members are listed.
    Where the vendor numbers its members, only a mark counts.
    """
    clusters = np.flatnonzero(defects["is_cluster"] & defects["is_sound"])
    members, within = np.zeros((2, len(defects)), dtype=bool)
    holding_several = 0
    are_numbered = bool(((defects["group"] >= 0) & ~defects["is_cluster"]).any())
    for pairs in all_pairs(defects, clusters):
        pairs = pairs[pairs["is_marked"] | (not are_numbered)]
        members[pairs["row"][pairs["is_marked"] | pairs["makes_it_up"]]] = within[pairs["row"]] = True
        holding_several += int((pairs.groupby("cluster").size() > 1).sum())
    return within if 2 * holding_several >= len(clusters) else members
