"""For each joint that is due now: the pressure that meets its burst target, and whether that is enough."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from relcore.decision.annual import FORM_ALLOWANCE
from relcore.joint.derating import at_pressure, derating_factor, derating_until
from relcore.joint.model import Defects
from relcore.joint.sampling.aims import Aim
from tasks.job.line_settings import LineSettings
from tasks.rank.joints import BatchResults


def _at_one_pressure(defects: Defects, table: pd.DataFrame, maop: Floats) -> Defects:
    """A safe pressure is one figure for the whole joint, so every defect is tried at it, whatever its zone's MAOP."""
    return at_pressure(defects, np.repeat(maop, np.diff(defects.joint_starts)) / table["maop_mpa"].to_numpy())


def pressure_while_waiting(
    defects: Defects, table: pd.DataFrame, settings: LineSettings, years: Sequence[int]
) -> Floats:
    """By joint: the MAOP that meets its burst target up to the end of that year."""
    firsts, aim = defects.joint_starts[:-1], Aim(settings.timeline, settings.basis)
    maop, target = (
        np.maximum.reduceat(table["maop_mpa"].to_numpy(), firsts),
        np.minimum.reduceat(table["target"].to_numpy(), firsts),
    )
    return maop * derating_until(_at_one_pressure(defects, table, maop), settings.method, aim, target, np.array(years))


def derating_columns(defects: Defects, results: BatchResults, seeds: Sequence[int]) -> dict[str, np.ndarray]:
    """`seeds` are by joint, and are empty if the batch is not sampled."""
    due, settings = np.flatnonzero(results.years_to_target == 0), results.settings
    (leak_target, burst_target), maop = results.targets, results.over_joint(np.maximum, "maop_mpa")
    factors = np.full(len(maop), np.nan)
    if due.size:
        level = _at_one_pressure(defects, results.table, maop)
        aim, due_seeds = (
            Aim(settings.timeline, settings.basis),
            [seeds[joint] for joint in due.tolist()] if seeds else [],
        )
        factors[due] = derating_factor(level.joints(due), settings.method, aim, burst_target[due], due_seeds)
    # The repair rule includes its limit, so the pressure must be just under it.
    by_rule = results.over_joint(np.minimum, "rule_limit_mpa") * (1 - 1e-6)
    pressure = np.minimum(factors * maop, by_rule)
    # With less pressure, the defects that would have burst go on to leak.
    leaks = FORM_ALLOWANCE[0] * results.curves.leak.alone(settings.timeline.next_year[0]) > leak_target
    leaks |= (results.best.annual.leak[:, 0] > leak_target) | results.over_joint(np.logical_or, "too_deep")
    return {"safe_pressure_mpa": pressure, "pressure_is_enough": (pressure > 0) & ~leaks}
