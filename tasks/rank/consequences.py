"""What a failure would cost at each defect and joint, and the loss to expect. No probability depends on it."""

import numpy as np
import pandas as pd

from relcore.arrays import group_starts
from relcore.decision.targets import impact_radius
from tasks.job.line import Line
from tasks.storage.network import IngestedLine
from tasks.storage.tables import CONSEQUENCES, TO_ASSESS

MODES = ["leak", "large_leak", "rupture"]
"""In the order of `CONSEQUENCES`."""


def consequences_at(line: Line, defects: pd.DataFrame) -> pd.DataFrame:
    """Each defect's three consequences: the highest from its start to its end. NaN where the job gives none."""
    start, end = defects["start_m"].to_numpy(), defects["end_m"].to_numpy()
    by_mode = (
        line.highest(start, end, lambda pipe: pipe.leak_consequence),
        line.highest(start, end, lambda pipe: pipe.consequence_of("large_leak")),
        line.highest(start, end, lambda pipe: pipe.consequence_of("rupture")),
    )
    return pd.DataFrame(dict(zip(CONSEQUENCES, by_mode, strict=True)))


def with_consequences(joints: pd.DataFrame, line: IngestedLine) -> pd.DataFrame:
    """All of a line's corroded joints, in its own order, with the highest consequences of their defects."""
    defects = line.table(TO_ASSESS, ["joint_index", "start_m", "end_m"])
    starts = group_starts(defects["joint_index"].to_numpy())
    by_defect = consequences_at(line.line, defects)
    highest = {name: np.maximum.reduceat(values.to_numpy(), starts) for name, values in by_defect.items()}
    radius = impact_radius(joints["diameter_mm"], joints["maop_mpa"])
    return joints.assign(
        **highest,
        expected_loss=sum(joints[f"annual_{mode}"] * highest[f"{mode}_consequence"] for mode in MODES),
        impact_radius_m=radius if line.line.product == "gas" else np.nan,
    )
