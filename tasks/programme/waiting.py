"""The pressure that covers the wait for a dig that is due at once, or that the budget makes late."""

import numpy as np
import pandas as pd

from relcore.decision.targets import INTERIM_FRACTION, REPAIR_PRESSURE_RATIO
from tasks.programme.digs import Programme, last_year_by_rule
from tasks.storage.batches import Batch
from tasks.storage.tables import WAITING


def waiting_joints(programme: Programme, ranked: pd.DataFrame, intolerable: float) -> pd.DataFrame:
    """The joints of those digs, and whether each would pass its targets by the end of the year in which it is dug."""
    digs, risk = programme.digs, programme.risk
    joints = programme.joints.join(digs["planned_year"], on="dig")
    joints = joints[joints["dig"].isin(digs.index[digs["is_late"] | (digs["years"] == 0)])]
    own = ["first_row", "rows", "target", "leak_target", "safe_pressure_mpa", "pressure_is_enough"]
    joints = joints.join(ranked[own], on="place")
    is_ranked, years = joints["place"].to_numpy() >= 0, np.arange(risk.leak.shape[1])
    places, within = (
        joints["place"].to_numpy(dtype=int)[is_ranked],
        years <= joints[["planned_year"]].to_numpy()[is_ranked],
    )
    worst = np.zeros((2, len(joints)))
    worst[:, is_ranked] = [(figures[places] * within).max(axis=1) for figures in (risk.leak, risk.burst)]
    is_foreseen = joints["planned_year"] <= years[-1]
    return joints.assign(
        leaks=worst[0] > np.minimum(joints["leak_target"], intolerable),
        is_foreseen=is_foreseen,
        needs_a_search=is_foreseen & (joints["planned_year"] > 0) & (worst[1] > joints["target"]),
    )


def interim_pressures(joints: pd.DataFrame, searched: list[Batch], lines: dict) -> pd.DataFrame:
    """By dig. `lines` gives a line's name by its store.

    While a rule is unmet, the pressure is at most 0.8 of the MAOP and the failure pressure over 1.1. Nothing is known
    beyond the horizon, nor of what a pressure does for a dent.
    """
    found = [batch.store.table(batch.table(WAITING)).assign(line=lines[batch.store]) for batch in searched]
    found_by_joint = pd.concat(found).set_index(["line", "joint_index"]) if found else None
    later = joints.join(found_by_joint, on=["line", "joint_index"])["pressure_mpa"] if found else joints["maop_mpa"]
    is_unmet = joints["is_immediate"] | (joints["planned_year"] > last_year_by_rule(joints["rule_years"]))
    by_rule = np.fmin(INTERIM_FRACTION, joints["fpr"] / REPAIR_PRESSURE_RATIO).where(is_unmet, 1.0) * joints["maop_mpa"]
    is_due = joints["target_years"] == 0
    pressure = np.minimum.reduce(
        [by_rule, joints["safe_pressure_mpa"].where(is_due, np.inf), later.where(joints["needs_a_search"], np.inf)]
    )
    pressure = pd.Series(pressure, joints.index, dtype=float).where(joints["is_foreseen"])
    fails = joints["leaks"] | ~(pressure > 0) | (is_due & ~joints["pressure_is_enough"].fillna(True).astype(bool))
    by_dig = pd.DataFrame(
        {"pressure": pressure, "fails": fails, "is_unknown": is_unmet & joints["fpr"].isna()}
    ).groupby(joints["dig"])
    fails, is_unknown = by_dig["fails"].any(), by_dig["is_unknown"].any()
    is_enough = (~fails).astype("boolean").mask(is_unknown & ~fails)
    limit = by_rule.where(is_unmet).groupby(joints["dig"]).min()
    pressures = {"interim_pressure_mpa": by_dig["pressure"].min(skipna=False), "rule_limit_mpa": limit}
    return pd.DataFrame(pressures | {"pressure_is_enough": is_enough})
