"""The risk that the register takes by clearing a defect: its probability of failing, if it is still there."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from relcore.joint.curves import joint_curves
from tasks.assess.uncertainty import uncertain_defects
from tasks.cluster.lines import LineToCluster, lines_to_cluster, to_assess
from tasks.job.line_settings import LineSettings, line_settings
from tasks.storage.network import Network
from tasks.storage.tables import CLEARED_DEFECTS, CLEARED_RISK, DEFECT_GROWTH


@dataclass(frozen=True, eq=False)
class ClearedDefects(LineToCluster):
    kind = "cleared"
    schemas = (CLEARED_RISK,)

    settings: LineSettings


def cleared_defects(network: Network) -> list[ClearedDefects]:
    """For each line that has any."""
    pieces = []
    for line, clustering in zip(network.lines, lines_to_cluster(network), strict=True):
        if CLEARED_DEFECTS.name in line.stores and len(line.table(CLEARED_DEFECTS, ["source_row"])):
            own = {each.name: getattr(clustering, each.name) for each in fields(clustering) if each.init}
            own |= {"ingested": line.store_of(CLEARED_DEFECTS), "defects": 0}
            pieces.append(ClearedDefects(**own, settings=line_settings(network.job, line.line)))
    return pieces


def assess_cleared(piece: ClearedDefects) -> None:
    """Each is taken to be alone on its joint, and is assessed by FORM."""
    settings = piece.settings
    defects = piece.ingested.table(CLEARED_DEFECTS).sort_values("distance_m", ignore_index=True)
    defects = defects.assign(joint_index=defects.index)
    rows, _ = to_assess(piece, defects, defects[list(DEFECT_GROWTH.columns)], defects[["joint"]].assign(segment=0))
    ages = np.arange(np.ceil(settings.timeline.times[-1]) + 1)
    curves = joint_curves(uncertain_defects(rows, settings), settings.method, ages)
    table = {
        "source_row": np.repeat(defects["source_row"].to_numpy()[rows["joint_index"].unique()], len(ages)),
        "years_since_inspection": np.tile(ages, rows["joint_index"].nunique()),
        "failure": np.minimum(curves.leak.probability + curves.burst.probability, 1).ravel(),
    }
    piece.store.put_table(CLEARED_RISK, pd.DataFrame(table))
