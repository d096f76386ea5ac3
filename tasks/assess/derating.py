"""For each joint that is due now: the pressure that meets its burst target, and whether that is enough."""

from collections.abc import Sequence

import numpy as np

from relcore.decision.annual import FORM_ALLOWANCE
from relcore.decision.targets import REPAIR_PRESSURE_RATIO
from relcore.joint.derating import at_pressure, derating_factor
from relcore.joint.model import Defects
from relcore.joint.sampling.estimate import Aim
from tasks.assess.joint_tables import BatchResults


def derating_columns(defects: Defects, results: BatchResults, seeds: Sequence[int]) -> dict[str, np.ndarray]:
    """`seeds` are by joint, and are empty if the batch is not sampled.

    The safe pressure is one figure for the whole joint, so every defect is tried at it, whatever its zone's MAOP.
    """
    due, settings = np.flatnonzero(results.years_to_target == 0), results.settings
    (leak_target, burst_target), maop = results.targets, results.over_joint(np.maximum, "maop_mpa")
    factors = np.full(len(maop), np.nan)
    if due.size:
        level = at_pressure(defects, np.repeat(maop, np.diff(results.starts)) / results.table["maop_mpa"].to_numpy())
        aim, due_seeds = (
            Aim(settings.timeline, settings.basis),
            [seeds[joint] for joint in due.tolist()] if seeds else [],
        )
        factors[due] = derating_factor(level.joints(due), settings.method, aim, burst_target[due], due_seeds)
    # The repair rule includes its limit, so the pressure must be just under it.
    by_rule = results.over_joint(np.minimum, "burst_pressure_mpa") / REPAIR_PRESSURE_RATIO * (1 - 1e-6)
    pressure = np.minimum(factors * maop, by_rule)
    # With less pressure, the defects that would have burst go on to leak.
    leaks = FORM_ALLOWANCE[0] * results.curves.leak.alone[:, settings.timeline.next_year[0]] > leak_target
    leaks |= (results.best.annual.leak[:, 0] > leak_target) | results.over_joint(np.logical_or, "too_deep")
    return {"safe_pressure_mpa": pressure, "pressure_is_enough": (pressure > 0) & ~leaks}
