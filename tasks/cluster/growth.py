"""From each listed defect's depth and growth to those of the defects and clusters that are assessed."""

import numpy as np
import pandas as pd

from relcore.arrays import Floats

_RATES = [
    "growth_mm_per_yr",
    "growth_std_mm_per_yr",
    "growth_lag_years",
    "other_std_mm",
    "shared_std_mm",
    "shared_spread",
    "grown_mm",
]
FAR_STDS = 3.0
"""A box's depth has the spread that reaches as deep as any member's at so many standard deviations, which is about
as far as a burst draws on a depth's error. So a shallow slot does not lend its wide tolerance to a deep neighbour."""


def _true_depths(assessed: pd.DataFrame, means: Floats, stds: Floats, groups: Floats) -> tuple[Floats, Floats]:
    """`means` and `stds` are fractions of the wall, for a row's own defect and for the one opposite it.

    Overlapping loss adds up, a box is as deep as its deepest member, and a DNV run's depth scales with its group's.
    """
    is_overlap = assessed["opposite_row"].notna().to_numpy()
    is_cluster = ~assessed["can_leak"].to_numpy()
    listed = (assessed["depth_mm"] / assessed["wall_mm"]).to_numpy()
    mean, std = np.minimum(means[0] + is_overlap * means[1], 1), np.hypot(stds[0], is_overlap * stds[1])
    if is_cluster.any():
        is_member = ~is_cluster & pd.Index(groups).isin(groups[is_cluster])
        depths = pd.DataFrame({"mean": mean, "std": std, "far": mean + FAR_STDS * std, "listed": listed})
        members = depths[is_member].groupby(groups[is_member])
        is_averaged = assessed["is_averaged"][is_cluster]
        worst, sums = (table.reindex(groups[is_cluster]) for table in (members.max(skipna=False), members.sum()))
        scaled = listed[is_cluster] * sums["mean"] / np.maximum(sums["listed"], 1e-9)
        mean[is_cluster] = np.where(is_averaged, np.minimum(scaled, worst["mean"]), worst["mean"])
        std[is_cluster] = np.where(is_averaged, worst["std"], (worst["far"] - worst["mean"]) / FAR_STDS)
    return mean * assessed["wall_mm"].to_numpy(), std * assessed["wall_mm"].to_numpy()


def _of_groups(members: pd.DataFrame, walls: pd.Series, groups: Floats) -> pd.DataFrame:
    """By group: the fastest member's mean rate, and the errors of the member that reaches deepest.

    The rate's spread is the wider of those two members'. The lag is such that the rate accounts for as much of the
    depth's error as it does for the deepest.
    """
    reach = (members["assessed_depth_mm"] + FAR_STDS * members["assessed_depth_std_mm"]) / walls
    members = members[_RATES].assign(reach=reach, group=groups)
    fastest, deepest = (members.sort_values(keys).groupby("group").last() for keys in (_RATES, ["reach", *_RATES]))
    std = np.maximum(fastest["growth_std_mm_per_yr"], deepest["growth_std_mm_per_yr"])
    lag = deepest["growth_lag_years"] * (deepest["growth_std_mm_per_yr"] / std).fillna(0)
    return deepest[_RATES].assign(
        growth_mm_per_yr=fastest["growth_mm_per_yr"], growth_std_mm_per_yr=std, growth_lag_years=lag
    )


def growth_to_assess(assessed: pd.DataFrame, listed: pd.DataFrame, growth: pd.DataFrame) -> pd.DataFrame:
    """A row for each that is assessed, from the `growth` of each listed one."""
    source_rows = pd.Index(listed["source_row"])
    opposite = assessed["opposite_row"].fillna(assessed["source_row"])
    rows = np.stack([source_rows.get_indexer(assessed["source_row"]), source_rows.get_indexer(opposite)])
    groups = listed["interacts_with_row"].fillna(-1).to_numpy(dtype=float)

    is_joined = (assessed["members"] > 1).to_numpy()
    in_groups = np.isin(groups, groups[rows[:, is_joined]])
    worst = _of_groups(growth[in_groups], listed["wall_mm"][in_groups], groups[in_groups])
    rates = growth[_RATES].to_numpy()[rows[0]]
    rates[is_joined] = np.maximum(*(worst.reindex(groups[side[is_joined]]).to_numpy() for side in rows))

    means, stds = ((growth[f"true_depth{name}_mm"] / listed["wall_mm"]).to_numpy()[rows] for name in ("", "_std"))
    mean, std = _true_depths(assessed, means, stds, groups[rows[0]])
    return pd.DataFrame(rates, columns=_RATES).assign(true_depth_mm=mean, true_depth_std_mm=std)
