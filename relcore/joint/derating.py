"""How far the pressure must come down for a joint's burst probability to meet its target."""

from dataclasses import replace

import numpy as np
from scipy import special

from relcore.arrays import Floats
from relcore.joint.curves import joint_curves
from relcore.joint.model import Defects, Method
from relcore.kernels.normal import BETA_LIMIT

LOWEST_FACTOR = 0.01
"""A joint that cannot hold this fraction of its pressure has no safe pressure."""
_LOWEST = np.log(LOWEST_FACTOR)
_TOLERANCE = 0.01  # In β, and so at most 6% of the probability.
_ITERATIONS = 30  # Halving alone would close the bracket in 16.
_NARROWEST_BRACKET = 1e-4  # In the logarithm of the pressure. It ends the search where β jumps.
_FIRST_SLOPE = -6.0  # Of β with that logarithm, for the first step: about −1 over the capacity's CoV.


def at_pressure(defects: Defects, factors: Floats) -> Defects:
    """The defects with each joint's pressure scaled."""
    pressure, by_defect = defects.variables.pressure, np.repeat(factors, np.diff(defects.joint_starts))
    return defects.with_variables(
        pressure=replace(pressure, mean=pressure.mean * by_defect, std=pressure.std * by_defect)
    )


def _beta(probability: Floats) -> Floats:
    return np.clip(-special.ndtri(probability), -BETA_LIMIT, BETA_LIMIT)


def derating_factor(defects: Defects, method: Method, years: Floats, targets: Floats) -> Floats:
    """The fraction of its pressure at which each joint's burst probability by the last of `years` just meets target.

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
            slope = np.where(np.isnan(last_x), _FIRST_SLOPE, (margin - last_margin) / (x - last_x))
            step = x - (margin - _TOLERANCE / 2) / slope
        low, high = safe[joints], unsafe[joints]
        step = np.where((low < step) & (step < high), step, (low + high) / 2)
        going = ~(is_safe & (margin < _TOLERANCE)) & (high - low > _NARROWEST_BRACKET)
        joints, last_x, last_margin, x = joints[going], x[going], margin[going], step[going]
        if not joints.size:
            break
    return np.exp(found)
