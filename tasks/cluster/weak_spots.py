"""The further ways in which a box cluster can burst, each of which is one more defect in the probabilities.

Each assessed defect has errors of its own, so two clusters are likelier to burst than one. If a cluster counted only
once, a new defect that bridged two of them would halve their risk. So a cluster counts as often as it has room for
separate clusters: once at its greatest depth, again at its second greatest, and so on. The rules see only the first.
"""

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from relcore.pipe.interaction import Rule, room_for_clusters
from tasks.cluster.growth import FAR_STDS

_DEPTHS = ("depth_mm", "true_depth_mm", "far_depth_mm")
_PIPE = ("diameter_mm", "wall_mm")


def _room(members: pd.DataFrame, rule: Rule) -> pd.Series:
    """By group: how many clusters these members could make."""
    by_group = members.groupby("group")
    turn = (members["clock_deg"] - by_group["clock_deg"].transform("first") + 180) % 360
    around = turn.groupby(members["group"])
    length = 1000 * (by_group["end_m"].max() - by_group["start_m"].min())
    sizes = by_group.size(), length, (around.max() - around.min()).fillna(0), *(by_group[name].min() for name in _PIPE)
    return pd.Series(room_for_clusters(rule, *(each.to_numpy() for each in sizes)), length.index)


def _in_order_of_depth(members: pd.DataFrame, column: str) -> Floats:
    relative = (members[column] / members["wall_mm"]).to_numpy()
    return relative[np.lexsort((-relative, members["group"]))]


def _spots(boxes: pd.DataFrame, members: pd.DataFrame, rule: Rule) -> pd.DataFrame:
    """Each box once for each of its deepest members, at that member's depth. `rank` counts them from 0."""
    members = members.assign(far_depth_mm=members["true_depth_mm"] + FAR_STDS * members["true_depth_std_mm"])
    groups = members["group"].sort_values()
    depths = pd.DataFrame({f"relative_{name}": _in_order_of_depth(members, name) for name in _DEPTHS}, groups.index)
    depths = depths.assign(group=groups, rank=groups.groupby(groups).cumcount())
    has_room = depths["rank"] < groups.map(_room(members, rule))
    spots = boxes.join(depths[has_room].set_index("group"), on="group", how="inner")
    spots = spots.assign(**{name: spots[f"relative_{name}"] * spots["wall_mm"] for name in _DEPTHS})
    std = (spots["far_depth_mm"] - spots["true_depth_mm"]) / FAR_STDS
    return spots.assign(true_depth_std_mm=std, is_weak_spot=True)


def with_weak_spots(assessed: pd.DataFrame, rule: Rule | None) -> pd.DataFrame:
    """The defects and clusters, which have their true depths, with each cluster's weak spots straight after it.

    A box has the default profile, for one groove does not make a whole cluster flat. Its axial grooves count as a
    cluster of their own, with their profile, which is as long as they are end to end.
    """
    assessed = assessed.assign(is_weak_spot=False)
    boxes = assessed[~assessed["can_leak"] & ~assessed["is_averaged"]]
    if rule is None or boxes.empty:
        return assessed
    members = assessed[assessed["can_leak"] & assessed["group"].isin(boxes["group"])]
    further = _spots(boxes, members, rule).query("rank > 0")
    grooves = members[members["is_groove"]]
    grooved = _spots(boxes, grooves, rule)
    end_to_end = grooved["group"].map(grooves.groupby("group")["length_mm"].sum())
    grooved = grooved.assign(is_groove=True, length_mm=np.minimum(grooved["length_mm"], end_to_end))
    every = pd.concat([assessed, further[assessed.columns], grooved[assessed.columns]])
    return every.sort_index(kind="stable", ignore_index=True)
