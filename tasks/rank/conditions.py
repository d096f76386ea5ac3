"""What the rules' conditions add to a line's joints. A dent or a crack has no probability, and still has a rank."""

import numpy as np
import pandas as pd

from relcore.decision.targets import ALARP_BANDS, SAFETY_CLASSES
from tasks.job.rule_sets import METAL_LOSS
from tasks.job.schema import Job
from tasks.rank.targets import LineTargets
from tasks.rules.orders import orders_on
from tasks.storage.network import IngestedLine
from tasks.storage.tables import MET

BY_RULE = "rule"
"""The `method`, `basis` and `governing_mode` of a joint that has a condition and no metal loss."""
_ALARP, _INTOLERABLE = range(1, len(ALARP_BANDS))
_AS_THE_ANOMALY = [
    "line",
    "joint",
    "joint_index",
    "offset_m",
    "clock_deg",
    "depth_percent",
    "length_mm",
    "maop_mpa",
    "members",
]


def _without_metal_loss(gravest: pd.DataFrame, job: Job, line: IngestedLine) -> pd.DataFrame:
    """The columns of `JOINT_FIGURES` for the joints of these conditions. Each is due by its rule's deadline."""
    start, end = gravest["start_m"].to_numpy(), gravest["end_m"].to_numpy()
    diameter = line.line.along(start, lambda pipe: pipe.diameter_mm)
    targets = LineTargets.of(job, line.line).at(gravest.assign(diameter_mm=diameter, joints_in_segment=1))
    is_immediate = gravest["response"] == "immediate"
    years = gravest["years"].clip(lower=0).mask(is_immediate, 0.0)
    is_carried = gravest["source_row"] < 0
    return gravest[_AS_THE_ANOMALY].assign(
        **dict.fromkeys(("method", "basis", "governing_mode"), BY_RULE),
        **dict.fromkeys(("first_row", "rows", "samples"), 0),
        **dict.fromkeys(("governing_row", "leak_row", "burst_row"), gravest["source_row"]),
        **dict.fromkeys(("is_due_for_metal_loss", "is_due_anyway"), False),
        distance_m=start,
        leak_target=np.nan_to_num(targets[0], nan=job.targets.intolerable),
        target=np.nan_to_num(targets[1], nan=job.targets.intolerable),
        safety_class=np.array(SAFETY_CLASSES)[line.line.safety_classes(start, end)],
        immediate_repair=is_immediate,
        years_to_target=years,
        years_without_allowance=years,
        burst_pressure_mpa=gravest["fpr"] * gravest["differential_mpa"],
        converged=True,
        not_seen_again=is_carried,
        has_carried=is_carried,
    )


def with_conditions(corroded: pd.DataFrame, job: Job, line: IngestedLine) -> pd.DataFrame:
    """The line's corroded joints, and then any other that has a condition or that the register wants dug.

    No probability speaks for a dent, a gouge or a crack. So its joint has a `least_band`, which is a place in
    `ALARP_BANDS`: intolerable if it needs immediate repair, and never broadly acceptable.
    """
    met = line.table(MET)
    met = met[(met["anomaly"] != METAL_LOSS) & (met["joint_index"] >= 0)]
    orders = orders_on(job, line)
    gravest = (pd.concat([met, orders], ignore_index=True) if len(orders) else met).drop_duplicates("joint_index")
    joints = corroded
    if len(others := gravest[~gravest["joint_index"].isin(corroded["joint_index"])]):
        others = _without_metal_loss(others, job, line)
        joints = (
            pd.concat([corroded, others], ignore_index=True)
            if len(corroded)
            else others.reindex(columns=corroded.columns)
        )
    immediate = met[met["response"] == "immediate"]
    is_immediate = joints["joint_index"].isin(immediate["joint_index"])
    is_listed = joints["joint_index"].isin(immediate["joint_index"][immediate["source_row"] > 0])
    return joints.assign(
        immediate_repair=joints["immediate_repair"] | is_immediate,
        not_seen_again=joints["not_seen_again"].mask(is_immediate & (joints["years_to_target"] != 0), True)
        & ~is_listed,
        **{name: joints[name].mask(is_immediate, 0.0) for name in ("years_to_target", "years_without_allowance")},
        least_band=np.select([is_immediate, joints["joint_index"].isin(met["joint_index"])], [_INTOLERABLE, _ALARP], 0),
    )
