"""Metal loss that is listed but must not be assessed: what is repaired, and the members of a listed cluster."""

from enum import IntEnum
from itertools import pairwise

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats, Integers
from tasks.common.errors import rows_named
from tasks.ingest.listing.features import Features, Kind
from tasks.ingest.listing.place import Place
from tasks.storage.tables import USUAL_DIAMETER_MM

_LONGEST_SLEEVE_M = 30.0
"""A start and an end that are farther apart are of two sleeves, each of which has lost a mark."""
_SLACK_M = 0.025
"""About a tool's error in length."""
_DEPTH_ROUNDING = 0.011
"""As a fraction of the wall. Depths are listed in whole percent."""
_CLOCK_SLACK_DEG = 5
"""About a tool's error in clock position."""
_PAIRS_AT_ONCE = 2_000_000
"""This bounds the memory."""


class Status(IntEnum):
    ACTIVE = 0
    REPAIRED = 1
    MEMBER = 2
    SET_ASIDE = 3

    @property
    def label(self) -> str:
        """As the tables spell it."""
        return self.name.lower().replace("_", "-")


def _spans(features: Features, distance: Floats, start: Kind, end: Kind) -> tuple[Floats, Floats, Integers]:
    """From each start that the next mark ends, and the marks left over. A lost mark must repair nothing."""
    marks = np.flatnonzero(features.among(start, end))
    marks = marks[np.lexsort((features.kind[marks] == start, distance[marks]))]
    opens, closes = marks[:-1], marks[1:]
    paired = (features.kind[opens] == start) & (features.kind[closes] == end)
    paired &= distance[closes] - distance[opens] <= _LONGEST_SLEEVE_M
    return distance[opens[paired]], distance[closes[paired]], np.setdiff1d(marks, np.r_[opens[paired], closes[paired]])


def _reach(starts: Floats, ends: Floats, position: Floats) -> Floats:
    """The farthest end of the spans that start by each position."""
    order = np.argsort(starts)
    return np.r_[-np.inf, np.maximum.accumulate(ends[order])][np.searchsorted(starts[order], position, side="right")]


def find_repaired(
    features: Features, distance: Floats, length_mm: Floats, is_loss: Flags, source_row: Integers, place: Place
) -> Flags:
    """Wholly under a sleeve or wrap, or listed as repaired unless all that is there is a recoat or a marker."""
    if not features.among(Kind.SLEEVE, Kind.SLEEVE_START, Kind.SLEEVE_END, Kind.COATING_START).any():
        return features.is_repaired & is_loss
    end = distance + length_mm / 1000
    starts, ends, unpaired = _spans(features, distance, Kind.SLEEVE_START, Kind.SLEEVE_END)
    whole = features.among(Kind.SLEEVE) & (end > distance) & (end - distance <= _LONGEST_SLEEVE_M)
    unpaired = np.union1d(unpaired, np.flatnonzero(features.among(Kind.SLEEVE) & ~whole))
    if unpaired.size:
        place.warn(f"Sleeves of unknown extent repair nothing ({rows_named(source_row[unpaired])}).")
    starts, ends = np.r_[starts, distance[whole]], np.r_[ends, end[whole]]
    covered = _reach(starts, ends, distance + _SLACK_M) >= np.maximum(end - _SLACK_M, distance)
    touched = _reach(starts, ends, end) >= distance
    recoated = _reach(*_spans(features, distance, Kind.COATING_START, Kind.COATING_END)[:2], distance) >= distance
    said = features.is_repaired & is_loss & ~covered
    for rows, text in (
        (said & touched, "Defects that are listed as repaired, and are left out, reach beyond their sleeve"),
        (
            said & ~touched & recoated,
            "Defects that are listed as repaired have only a recoat or marker, and are assessed",
        ),
    ):
        if rows.any():
            place.warn(f"{text} ({rows_named(source_row[rows])}).")
    return is_loss & (covered | (said & (touched | ~recoated)))


def _pairs(defects: pd.DataFrame, cluster: Integers, row: Integers) -> pd.DataFrame:
    """Of pairs of a cluster and a row that starts within its length, those in which the row could be a member."""
    whole, part = (defects.iloc[rows].reset_index(drop=True) for rows in (cluster, row))
    shallower = (whole["depth_mm"] - part["depth_mm"]) / whole["wall_mm"]
    fits = (shallower >= -_DEPTH_ROUNDING) & (part["end_m"] <= whole["end_m"] + _SLACK_M)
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
        "at_start": part["distance_m"] <= whole["distance_m"] + _SLACK_M / 5,
        "at_end": part["end_m"] >= whole["end_m"] - _SLACK_M / 5,
        "as_deep": shallower <= _DEPTH_ROUNDING,
    }
    return pd.DataFrame(pairs)[fits & (is_marked | ~(has_ids | is_beside))]


def find_members(defects: pd.DataFrame, diameter: Floats, is_cluster: Flags, is_sound: Flags) -> Flags:
    """The rows for which a cluster's row stands. `group` is the listing's cluster number, or −1.

    A row within a cluster's box may be a separate defect. It is a member if it is marked as one, if it helps to make up
    the cluster's extent and depth, or if most clusters hold several rows, which shows that members are listed.
    """
    members = np.zeros(len(defects), dtype=bool)
    if not (is_cluster & is_sound).any():
        return members
    clusters, singles = np.flatnonzero(is_cluster & is_sound), np.flatnonzero(~is_cluster & is_sound)
    distance = defects["distance_m"].to_numpy()
    defects = defects.select_dtypes(["number", "bool"]).assign(
        diameter_mm=diameter, end_m=distance + defects["length_mm"] / 1000
    )
    singles = singles[np.argsort(distance[singles], kind="stable")]
    first = np.searchsorted(distance[singles], distance[clusters] - _SLACK_M)
    counts = np.searchsorted(distance[singles], defects["end_m"].to_numpy()[clusters], side="right") - first
    cuts = np.flatnonzero(np.diff(np.cumsum(counts) // _PAIRS_AT_ONCE)) + 1
    within, holding_several = members.copy(), 0
    for a, b in pairwise([0, *cuts, len(clusters)]):
        shift = np.repeat(first[a:b] - (np.cumsum(counts[a:b]) - counts[a:b]), counts[a:b])
        pairs = _pairs(defects, np.repeat(clusters[a:b], counts[a:b]), singles[np.arange(len(shift)) + shift])
        by_cluster = pairs.groupby("cluster")
        makes_it_up = by_cluster[["at_start", "at_end", "as_deep"]].transform("any").all(axis=1)
        members[pairs["row"][pairs["is_marked"] | makes_it_up]] = within[pairs["row"]] = True
        holding_several += int((by_cluster.size() > 1).sum())
    return within if 2 * holding_several >= len(clusters) else members
