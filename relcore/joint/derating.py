"""How far the pressure must come down for a joint's burst probability to meet its target."""

from dataclasses import replace

import numpy as np
from scipy import special

from relcore.arrays import Floats
from relcore.joint.curves import joint_curves
from relcore.joint.model import Defects, Method
from relcore.kernels.normal import BETA_LIMIT

_LOWEST = np.log(0.01)
_TOLERANCE = 0.01  # In β, and so at most 6% of the probability.
_ITERATIONS = 30


def at_pressure(defects: Defects, shares: Floats) -> Defects:
    """The defects with each joint's pressure scaled."""
    pressure, by_defect = defects.variables.pressure, np.repeat(shares, np.diff(defects.joint_starts))
    return defects.with_variables(
        pressure=replace(pressure, mean=pressure.mean * by_defect, std=pressure.std * by_defect)
    )


def _beta(probability: Floats) -> Floats:
    return np.clip(-special.ndtri(probability), -BETA_LIMIT, BETA_LIMIT)


def pressure_share(defects: Defects, method: Method, years: Floats, targets: Floats) -> Floats:
    """The share of its pressure at which each joint's burst probability by the last of `years` is just within target.

    It is 1 for a joint that is within it already, and NaN if 1% of the pressure is still too much. β is nearly linear
    in the logarithm of the pressure, so the search is by secants, within a bracket.
    """
    wanted, count = _beta(targets), len(targets)
    safe, unsafe, found = np.full(count, _LOWEST), np.zeros(count), np.full(count, np.nan)
    joints, x = np.arange(count), np.zeros(count)
    last_x, last_margin = np.full((2, count), np.nan)
    for _ in range(_ITERATIONS):
        curves = joint_curves(at_pressure(defects.joints(joints), np.exp(x)), method, years)
        margin = _beta(curves.burst.probability[:, -1]) - wanted[joints]
        is_safe = margin >= 0
        safe[joints[is_safe]] = found[joints[is_safe]] = x[is_safe]
        unsafe[joints[~is_safe]] = x[~is_safe]
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = np.where(np.isnan(last_x), -6.0, (margin - last_margin) / (x - last_x))
            step = x - (margin - _TOLERANCE / 2) / slope
        low, high = safe[joints], unsafe[joints]
        step = np.where((low < step) & (step < high), step, (low + high) / 2)
        going = ~(is_safe & (margin < _TOLERANCE)) & (high - low > 1e-4)
        joints, last_x, last_margin, x = joints[going], x[going], margin[going], step[going]
        if not joints.size:
            break
    return np.exp(found)
