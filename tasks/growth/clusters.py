"""From each listed defect's growth to that of the defects and clusters that are assessed."""

import numpy as np
import pandas as pd

from tasks.storage.store import Store
from tasks.storage.tables import GROWTH_TO_ASSESS, INGESTED_DEFECTS, TO_ASSESS


def growth_to_assess(store: Store, by_defect: pd.DataFrame) -> pd.DataFrame:
    """A row for each defect that is assessed. A cluster has the worst of each figure over its members."""
    defects = store.table(INGESTED_DEFECTS, ["source_row", "wall_mm", "interacts_with_row"])
    assessed = store.table(TO_ASSESS, ["source_row", "members", "opposite_row"])
    own = by_defect.assign(assessed_relative_depth=by_defect["assessed_depth_mm"] / defects["wall_mm"])
    own = own[list(GROWTH_TO_ASSESS.columns)]
    worst = own.groupby(defects["interacts_with_row"].fillna(-1)).transform("max")
    listed, opposite = pd.Index(defects["source_row"]), assessed["opposite_row"].fillna(assessed["source_row"])
    rows = np.stack([listed.get_indexer(assessed["source_row"]), listed.get_indexer(opposite)])
    is_cluster = (assessed["members"] > 1).to_numpy()[:, None]
    return pd.DataFrame(
        np.where(is_cluster, worst.to_numpy()[rows], own.to_numpy()[rows]).max(axis=0), columns=own.columns
    )
