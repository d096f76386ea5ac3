"""The pressures that engineers compare, for each defect and cluster, and the one that the response criteria use."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from relcore.arrays import Floats, Integers, group_starts
from relcore.pipe.allowable import INCIDENTAL_RATIO, LARGEST_DEPTH_STD, STRENGTH_FACTOR, allowable_by_class
from relcore.pipe.burst import modified_b31g, sound_pressure
from relcore.pipe.effective_area import Span, measured_profile, span_that_leaves, spans_of_clusters, strength_left
from relcore.pipe.profile import FORMULAS_PROFILE
from tasks.ingest.defects import head_of
from tasks.ingest.listing.tables.members import DEPTH_ROUNDING
from tasks.ingest.listing.tables.neighbours import SLACK_M
from tasks.ingest.profiles import credible_pressures

_SOURCES = ("flat", "members", "measured")
_OF_A_BOX = ("distance_m", "length_mm", "depth_mm", "wall_mm")


class _Boxes(NamedTuple):
    """The members of some assessed rows, in order of those rows."""

    owner: Integers
    start: Floats
    length: Floats
    depth: Floats
    tolerance: Floats
    """These two are fractions of the wall."""


def _boxes(owner: Integers, members: pd.DataFrame, tolerance_mm: Floats) -> _Boxes:
    start, length, depth, wall = (members[name].to_numpy() for name in _OF_A_BOX)
    return _Boxes(owner, 1000 * start, length, depth / wall, tolerance_mm / wall)


def _members_of_our_clusters(assessed: pd.DataFrame) -> _Boxes:
    places = pd.DataFrame({"group": assessed["group"].to_numpy(), "place": np.arange(len(assessed))})
    is_member = assessed["can_leak"].to_numpy()
    pairs = places[~is_member].merge(places[is_member], on="group", suffixes=("", "_of_member")).sort_values("place")
    members = assessed[[*_OF_A_BOX, "tolerance_mm"]].iloc[pairs["place_of_member"]]
    return _boxes(pairs["place"].to_numpy(), members, members["tolerance_mm"].to_numpy())


def _members_of_listed_clusters(assessed: pd.DataFrame, defects: pd.DataFrame) -> _Boxes:
    """The members of each vendor's cluster that has not been measured, if they make up its whole length and depth."""
    members = defects[defects["was_member"]].sort_values("distance_m")
    is_listed = assessed["kind"].str.endswith("cluster") & assessed["is_one_row"] & ~assessed["is_measured"]
    places = np.flatnonzero(is_listed) if len(members) else np.zeros(0, dtype=int)
    clusters = assessed.iloc[places]
    starts = members["distance_m"].to_numpy()
    first, last = (
        np.searchsorted(starts, clusters[end] + SLACK_M * side) for end, side in (("start_m", -1), ("end_m", 1))
    )
    own = np.repeat(np.arange(len(places)), last - first)
    inside = members.iloc[np.arange(len(own)) + (first - np.cumsum(last - first) + last - first)[own]]
    whole = clusters.iloc[own]
    end = inside["distance_m"] + inside["length_mm"] / 1000
    depth = inside["depth_mm"] / inside["wall_mm"]
    fits = np.abs(inside["joint_index"].to_numpy() - whole["joint_index"].to_numpy()) <= 1
    shown = (
        inside["distance_m"].to_numpy() <= whole["start_m"].to_numpy() + SLACK_M,
        end.to_numpy() >= whole["end_m"].to_numpy() - SLACK_M,
        depth.to_numpy() >= (whole["depth_mm"] / whole["wall_mm"]).to_numpy() - DEPTH_ROUNDING,
    )
    kept = fits & np.all([np.bincount(own, each & fits, len(places)) > 0 for each in shown], axis=0)[own]
    return _boxes(places[own[kept]], inside[kept], whole["tolerance_mm"].to_numpy()[kept])


class _Profiles:
    """Each assessed row's depth profile: its members', the one that was measured, or else a flat one."""

    def __init__(self, assessed: pd.DataFrame, defects: pd.DataFrame) -> None:
        self._assessed = assessed
        self._boxes = _members_of_our_clusters(assessed), _members_of_listed_clusters(assessed, defects)
        measured = defects[["source_row", "field_profile"]].dropna().set_index("source_row")["field_profile"]
        places = np.flatnonzero(assessed["is_one_row"] & assessed["source_row"].isin(measured.index))
        self._measured = dict(zip(places, measured.loc[assessed["source_row"].iloc[places]], strict=True))
        self.source = np.zeros(len(assessed), dtype=np.int8)
        self.source[np.concatenate([boxes.owner for boxes in self._boxes])] = _SOURCES.index("members")
        self.source[places] = _SOURCES.index("measured")

    def spans(self, tolerance: Floats) -> tuple[Span, Span]:
        """The weakest span and the whole one. Members get their own tolerances, unless their cluster's is zero."""
        diameter, wall, depth, length = (
            self._assessed[name].to_numpy() for name in ("diameter_mm", "wall_mm", "depth_mm", "length_mm")
        )
        found = np.array([np.minimum((depth + tolerance) / wall, 1), length] * 2)
        for boxes in (boxes for boxes in self._boxes if len(boxes.owner)):
            rows = boxes.owner[firsts := group_starts(boxes.owner)]
            depths = np.minimum(boxes.depth + boxes.tolerance * (tolerance[boxes.owner] > 0), 1)
            weakest, whole = spans_of_clusters(boxes.start, boxes.length, depths, firsts, diameter[rows], wall[rows])
            found[:, rows] = [*weakest, *whole]
        for row, (positions, depths) in self._measured.items():
            profile = measured_profile(np.array(positions), np.array(depths) / wall[row])
            found[:, [row]] = [*profile.weakest(diameter[[row]], wall[[row]]), *profile.whole()]
        return Span(*found[:2]), Span(*found[2:])


def _tolerance(assessed: pd.DataFrame) -> Floats:
    """A box cluster is as deep as the deepest of its members with its own tolerance."""
    tolerance = assessed["tolerance_mm"].to_numpy().copy()
    is_box = ~assessed["can_leak"] & ~assessed["is_averaged"]
    if is_box.any():
        members = assessed[assessed["can_leak"] & assessed["group"].isin(assessed["group"][is_box])]
        boxes = assessed[is_box]
        deepest = ((members["depth_mm"] + members["tolerance_mm"]) / members["wall_mm"]).groupby(members["group"]).max()
        tolerance[is_box] = (deepest[boxes["group"]].to_numpy() * boxes["wall_mm"] - boxes["depth_mm"]).clip(lower=0)
    return tolerance


class Pressures:
    """The failure pressures of a line's assessed defects and clusters."""

    def __init__(self, assessed: pd.DataFrame, defects: pd.DataFrame) -> None:
        self._assessed = assessed
        self._profiles = _Profiles(assessed, defects)
        self._diameter, self._wall, self._smys, self._depth, self._length = (
            assessed[name].to_numpy() for name in ("diameter_mm", "wall_mm", "smys_mpa", "depth_mm", "length_mm")
        )
        self._sound = sound_pressure(self._diameter, self._wall, self._smys)
        self._own_row = assessed["source_row"].where(assessed["is_one_row"], -1)
        self._defects = defects

    def to_compare(self) -> dict[str, np.ndarray | pd.Categorical]:
        """At the sizes as they are listed or were measured, with no tolerance."""
        table = self._assessed
        diameter, wall = self._diameter, self._wall
        weakest, _ = self._profiles.spans(np.zeros(len(table)))
        sizing = (table["depth_std_mm"] / wall, table["safety_class"], table["is_measured"])
        pipe = diameter, wall, STRENGTH_FACTOR * table["smts_mpa"].to_numpy()
        incidental = allowable_by_class(pipe, self._depth, self._length, *map(np.asarray, sizing))
        vendors = self._defects.set_index("source_row")["effective_area_pressure_mpa"]
        return {
            "modified_b31g_mpa": np.nan_to_num(modified_b31g(diameter, wall, self._smys, self._depth, self._length)),
            "effective_area_mpa": self._sound * strength_left(diameter, wall, weakest),
            "effective_area_profile": pd.Categorical.from_codes(self._profiles.source, _SOURCES),
            "vendor_effective_area_mpa": vendors.reindex(self._own_row).to_numpy(),
            "dnv_allowable_mpa": np.maximum(incidental - head_of(table), 0) / INCIDENTAL_RATIO,
        }

    def for_the_rules(self, choice: str) -> dict[str, Floats]:
        """The columns of `ANOMALIES` from which the chosen pressure follows, now and after growth.

        The vendor's pressure is solved for the metal that is lost, and the tolerance is added along the whole defect.
        Where it is missing or was overtaken by a dig, ours is used. Beyond DNV's range, modified B31G is.
        """
        table = self._assessed
        wall = self._wall
        length = self._length
        tolerance = _tolerance(table)
        depth = np.minimum(self._depth + tolerance, wall)
        area_per_depth = 1.0
        if choice.endswith("effective-area"):
            weakest, whole = self._profiles.spans(tolerance)
        else:
            area_per_depth = 1 / (1 + FORMULAS_PROFILE)
            weakest = whole = Span(area_per_depth * depth / wall, length)
        if choice == "vendor-effective-area":
            listed = credible_pressures(self._defects).reindex(self._own_row.mask(table["is_measured"], -1)).to_numpy()
            lost = span_that_leaves(listed / self._sound, self._diameter, wall, length).relative_depth
            theirs = lost + tolerance / wall, length
            weakest, whole = (Span(*np.where(np.isnan(listed), ours, theirs)) for ours in (weakest, whole))
        std = table["depth_std_mm"].to_numpy() / wall
        is_dnv = (choice == "dnv-part-a") & (std <= LARGEST_DEPTH_STD) & table["smts_mpa"].notna().to_numpy()
        return {
            "rule_depth_mm": depth,
            "span_depth": weakest.relative_depth,
            "span_length_mm": weakest.length,
            "whole_depth": whole.relative_depth,
            "whole_length_mm": whole.length,
            "area_per_depth": np.full(len(table), area_per_depth),
            "dnv_strength_mpa": STRENGTH_FACTOR * table["smts_mpa"].to_numpy(),
            "dnv_depth": np.minimum((self._depth + table["bias_mm"].to_numpy()) / wall, 1),
            "dnv_std": np.where(is_dnv, std, np.nan),
            "dnv_class": table["safety_class"].to_numpy(dtype=float),
        }
