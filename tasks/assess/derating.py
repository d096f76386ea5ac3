"""For each joint that is due now: the pressure that meets its burst target, and whether that is enough."""

from collections.abc import Sequence

import numpy as np

from relcore.arrays import Floats
from relcore.decision.targets import REPAIR_PRESSURE_RATIO
from relcore.joint.curves import joint_curves
from relcore.joint.derating import LOWEST_FACTOR, at_pressure, derating_factor
from relcore.joint.model import Defects
from relcore.joint.sampling.estimate import sample_burst
from tasks.assess.joint_tables import BatchResults
from tasks.job.line_settings import LineSettings

_FORM_ALLOWANCE = 0.7
"""FORM's burst probability is often as low as this fraction of the true one."""
_FORM_OVER_TRUE_RANGE = (1e-3, 10.0)
"""A ratio beyond this comes from a probability that is next to zero, and is not a correction to rely on."""
_LOOSEST_TARGET = 0.5
"""Keeps a corrected target a probability with a positive β."""


def _factors(defects: Defects, targets: Floats, seeds: Sequence[int], settings: LineSettings) -> Floats:
    """FORM finds the pressure. Where the joints are sampled, sampling at that pressure corrects FORM's error."""
    method, timeline = settings.method, settings.timeline.first_year()
    factors = derating_factor(defects, method, timeline.times, _FORM_ALLOWANCE * targets)
    if not len(seeds):
        return factors
    derated = at_pressure(defects, np.nan_to_num(factors, nan=LOWEST_FACTOR))
    form = joint_curves(derated, method, timeline.times).burst.probability[:, -1]
    sampled = [sample_burst(derated.joint(index), seed, method, timeline) for index, seed in enumerate(seeds)]
    form_over_true = np.clip(form / np.maximum(sampled, 1e-300), *_FORM_OVER_TRUE_RANGE)
    return derating_factor(defects, method, timeline.times, np.minimum(targets * form_over_true, _LOOSEST_TARGET))


def derating_columns(defects: Defects, results: BatchResults, seeds: Sequence[int]) -> dict[str, np.ndarray]:
    """`seeds` are by joint, and are empty if the batch is not sampled."""
    due, settings = np.flatnonzero(results.years_to_target == 0), results.settings
    leak_target, burst_target = results.targets
    factors = np.full(len(burst_target), np.nan)
    if due.size:
        due_seeds = [seeds[joint] for joint in due.tolist()] if seeds else []
        factors[due] = _factors(defects.joints(due), burst_target[due], due_seeds, settings)
    # The repair rule includes its limit, so the pressure must be just under it.
    by_rule = results.over_joint(np.minimum, "burst_pressure_mpa") / REPAIR_PRESSURE_RATIO * (1 - 1e-6)
    pressure = np.minimum(factors * results.over_joint(np.maximum, "maop_mpa"), by_rule)
    # With less pressure, the defects that would have burst go on to leak.
    leaks = results.curves.leak.alone[:, settings.timeline.next_year[0]] > leak_target
    leaks |= (results.best.annual.leak[:, 0] > leak_target) | results.over_joint(np.logical_or, "too_deep")
    return {"safe_pressure_mpa": pressure, "pressure_is_enough": (pressure > 0) & ~leaks}
