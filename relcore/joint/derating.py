"""How far the pressure must come down for a joint's burst probability to meet its target."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from relcore.arrays import Floats, Integers
from relcore.joint.curves import joint_curves
from relcore.joint.model import Defects, Method, across_the_wall
from relcore.joint.sampling.aims import RELATIVE_ERROR, Aim
from relcore.joint.sampling.estimate import can_be_sampled, sample_joints
from relcore.kernels.normal import BETA_LIMIT

LOWEST_FACTOR = 0.01
"""A joint that cannot hold this fraction of its pressure has no safe pressure."""
_LOWEST = np.log(LOWEST_FACTOR)
_FORM_TOLERANCE, _SAMPLED_TOLERANCE = 0.01, 0.03  # In β, and so at most 6% and 18% of the probability.
_STANDARD_ERRORS = 4  # Allowed for the error of this search, and that of a run at its pressure.
_SAMPLED_ALLOWANCE = 1 + _STANDARD_ERRORS * RELATIVE_ERROR
_ITERATIONS = 30  # Halving alone would close the bracket in 16.
_NARROWEST_BRACKET = 1e-3  # In the logarithm of the pressure. It ends the search where β jumps.
_FIRST_SLOPE = -6.0  # Of β with that logarithm, for the first step: about −1 over the capacity's CoV.


def at_pressure(defects: Defects, factors: Floats) -> Defects:
    """The defects with each one's pressure scaled at all times alike, but not its head. No test has any credit."""
    pressure = defects.variables.pressure
    scaled = replace(pressure, mean=(pressure.mean - defects.head) * factors, std=pressure.std * factors)
    return replace(defects.with_variables(pressure=across_the_wall(scaled, defects.head)), held=1.0, tested=())


def _beta(probability: Floats) -> Floats:
    return np.clip(-special.ndtri(probability), -BETA_LIMIT, BETA_LIMIT)


def _search(
    defects: Defects, burst: Callable[[Defects, Integers], Floats], targets: Floats, x: Floats, tolerance: float
) -> Floats:
    """The logarithm of a factor, from `x` on, at which each joint was seen to be just within its target.

    β is nearly linear in it, so the search is by secants, within a bracket.
    """
    wanted, count = _beta(targets), len(targets)
    safe, unsafe, found = np.full(count, _LOWEST), np.full(count, 2 * _NARROWEST_BRACKET), np.full(count, np.nan)
    joints = np.arange(count)
    last_x, last_margin = np.full((2, count), np.nan)
    for _ in range(_ITERATIONS):
        tried = defects.joints(joints)
        tried = at_pressure(tried, np.repeat(np.exp(x), np.diff(tried.joint_starts)))
        margin = _beta(burst(tried, joints)) - wanted[joints]
        is_safe = margin >= 0
        safe[joints[is_safe]] = found[joints[is_safe]] = x[is_safe]
        unsafe[joints[~is_safe]] = x[~is_safe]
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = np.where(np.isnan(last_x), _FIRST_SLOPE, (margin - last_margin) / (x - last_x))
            step = np.minimum(x - (margin - tolerance / 2) / slope, 0)
        low, high = safe[joints], unsafe[joints]
        is_hopeless = np.isnan(found[joints]) & (step <= low)  # One trial at the lowest pressure shows if it is.
        step = np.select([is_hopeless, (low < step) & (step < high)], [low, step], np.minimum((low + high) / 2, 0))
        going = ~(is_safe & ((margin < tolerance) | (x == 0))) & (high - low > _NARROWEST_BRACKET)
        joints, last_x, last_margin, x = joints[going], x[going], margin[going], step[going]
        if not joints.size:
            break
    return found


def derating_factor(
    defects: Defects, method: Method, aim: Aim, targets: Floats, last_year: int, seeds: Sequence[int]
) -> Floats:
    """The fraction of its pressure at which each joint just meets its target, in every year up to the last.

    The coming year is 0. Sampling goes on from FORM's answer, and the factor is one at which the joint was sampled. It
    is 1 for a joint that is within its target already, and NaN if 1% of the pressure is still too much, or if the joint
    is too large to sample.
    """
    aim = aim._replace(timeline=aim.timeline.until(last_year), for_derating=True)
    factors = np.full(len(targets), np.nan)
    chosen = np.flatnonzero(can_be_sampled(np.diff(defects.joint_starts) * float(len(aim.timeline.times))))
    if not chosen.size:
        return factors
    defects = defects.joints(chosen)
    targets = targets[chosen] / _SAMPLED_ALLOWANCE

    def by_form(tried: Defects, _: Integers) -> Floats:
        curves = joint_curves(tried, method, aim.timeline.times, with_ruptures=False)
        yearly = aim._replace(has_leaked=tried.have_leaked()).yearly(curves.leak.probability, curves.burst.probability)
        return yearly.burst.max(axis=1)

    def by_sampling(tried: Defects, joints: Integers) -> Floats:
        own = aim._replace(targets=np.tile(targets[joints], (2, 1)), has_leaked=tried.have_leaked())
        sampled = sample_joints(tried, [seeds[joint] for joint in chosen[joints]], method, own)
        if_rougher = np.maximum((1 + _STANDARD_ERRORS * sampled.worst_error) / _SAMPLED_ALLOWANCE, 1)
        return np.minimum(own.yearly(*sampled.cumulative).burst.max(axis=1) * if_rougher, 1)

    start = _search(defects, by_form, targets, np.zeros(len(targets)), _FORM_TOLERANCE)
    factors[chosen] = np.exp(
        _search(defects, by_sampling, targets, np.nan_to_num(start, nan=_LOWEST), _SAMPLED_TOLERANCE)
    )
    return factors
