"""The members of a listed cluster, for which the cluster's own row stands, and what they show about the distances."""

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
_MOST_CLUSTERS = 2000
"""So many are enough to show where the distances are measured to."""
_MADE_UP_SHARE, _CLEARLY = 0.3, 3
"""A reading is shown if it fits this share of the clusters, and fits so many times better than the other."""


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


def _all_pairs(defects: pd.DataFrame, clusters: Integers) -> Iterator[pd.DataFrame]:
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
    """
    clusters = np.flatnonzero(defects["is_cluster"] & defects["is_sound"])
    members, within = np.zeros((2, len(defects)), dtype=bool)
    holding_several = 0
    for pairs in _all_pairs(defects, clusters):
        members[pairs["row"][pairs["is_marked"] | pairs["makes_it_up"]]] = within[pairs["row"]] = True
        holding_several += int((pairs.groupby("cluster").size() > 1).sum())
    return within if 2 * holding_several >= len(clusters) else members


def _misfits(defects: pd.DataFrame) -> pd.Series:
    """How far each numbered cluster's ends are from those of its members, in m. Rounding does not hide this."""
    numbered = defects[defects["is_sound"] & (defects["group"] >= 0)]
    numbered = numbered.assign(end_m=numbered["distance_m"] + numbered["length_mm"] / 1000)
    whole, parts = (
        numbered[numbered["is_cluster"] == is_cluster].groupby("group").agg({"distance_m": "min", "end_m": "max"})
        for is_cluster in (True, False)
    )
    return (whole - parts).dropna().abs().sum(axis=1)


def clusters_that_show_centres(defects: pd.DataFrame) -> int:
    """How many clusters fit their members only if distances are to centres. Zero unless that is clearly the rule."""
    as_centres = defects.assign(distance_m=defects["distance_m"] - defects["length_mm"] / 2000)
    by_start, by_centre = _misfits(defects), _misfits(as_centres)
    clusters = np.flatnonzero(defects["is_cluster"] & defects["is_sound"])[:_MOST_CLUSTERS]
    if len(by_start):
        least, rounding = _MADE_UP_SHARE * len(by_start), SLACK_M / 5
        starts, centres = (
            int((_CLEARLY * a + rounding < b).sum()) for a, b in ((by_start, by_centre), (by_centre, by_start))
        )
    else:
        as_start, as_centre = (
            {cluster for pairs in _all_pairs(table, clusters) for cluster in pairs["cluster"][pairs["makes_it_up"]]}
            for table in (defects, as_centres)
        )
        least, starts, centres = _MADE_UP_SHARE * len(clusters), len(as_start - as_centre), len(as_centre - as_start)
    return centres if centres >= least and centres > _CLEARLY * starts else 0
