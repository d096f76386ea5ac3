"""From each listed defect's depth and growth to those of the defects and clusters that are assessed."""

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from tasks.storage.store import Store
from tasks.storage.tables import INGESTED_DEFECTS, TO_ASSESS

_RATES = ["growth_mm_per_yr", "growth_std_mm_per_yr", "growth_lag_years", "other_std_mm"]


def _true_depths(assessed: pd.DataFrame, means: Floats, stds: Floats, groups: Floats) -> tuple[Floats, Floats]:
    """`means` and `stds` are fractions of the wall, for a row's own defect and for the one opposite it.

    Overlapping loss adds up, a box is as deep as its deepest member, and a DNV run's depth scales with its group's.
    """
    is_overlap, is_cluster = assessed["opposite_row"].notna().to_numpy(), ~assessed["can_leak"].to_numpy()
    listed = (assessed["depth_mm"] / assessed["wall_mm"]).to_numpy()
    mean, std = np.minimum(means[0] + is_overlap * means[1], 1), np.hypot(stds[0], is_overlap * stds[1])
    if is_cluster.any():
        is_member = ~is_cluster & pd.Index(groups).isin(groups[is_cluster])
        members = pd.DataFrame({"mean": mean, "std": std, "listed": listed})[is_member].groupby(groups[is_member])
        worst, sums = (table.reindex(groups[is_cluster]) for table in (members.max(skipna=False), members.sum()))
        scaled = listed[is_cluster] * sums["mean"] / np.maximum(sums["listed"], 1e-9)
        mean[is_cluster] = np.where(
            assessed["is_averaged"][is_cluster], np.minimum(scaled, worst["mean"]), worst["mean"]
        )
        std[is_cluster] = worst["std"]
    return mean * assessed["wall_mm"].to_numpy(), std * assessed["wall_mm"].to_numpy()


def growth_to_assess(store: Store, by_defect: pd.DataFrame) -> pd.DataFrame:
    """A row for each defect that is assessed. A cluster has the worst rate of its members."""
    defects = store.table(INGESTED_DEFECTS, ["source_row", "wall_mm", "interacts_with_row"])
    columns = ["source_row", "members", "opposite_row", "can_leak", "is_averaged", "depth_mm"]
    assessed = store.table(TO_ASSESS, [*columns, "wall_mm"])
    listed, opposite = pd.Index(defects["source_row"]), assessed["opposite_row"].fillna(assessed["source_row"])
    rows = np.stack([listed.get_indexer(assessed["source_row"]), listed.get_indexer(opposite)])
    groups = defects["interacts_with_row"].fillna(-1).to_numpy(dtype=float)

    own = by_defect[_RATES]
    is_joined, figures = (assessed["members"] > 1).to_numpy(), own.to_numpy()[rows[0]]
    in_groups = np.isin(groups, groups[rows[:, is_joined]])
    worst = own[in_groups].groupby(groups[in_groups]).max()
    figures[is_joined] = np.maximum(*(worst.reindex(groups[side[is_joined]]).to_numpy() for side in rows))
    table = pd.DataFrame(figures, columns=own.columns)

    means, stds = ((by_defect[f"true_depth{name}_mm"] / defects["wall_mm"]).to_numpy()[rows] for name in ("", "_std"))
    mean, std = _true_depths(assessed, means, stds, groups[rows[0]])
    return table.assign(true_depth_mm=mean, true_depth_std_mm=std)
