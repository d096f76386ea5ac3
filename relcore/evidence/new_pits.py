"""The chance that a corroded joint leaks at a pit which its last inspection did not list."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from relcore.arrays import Floats
from relcore.evidence.constants import EvidenceConstants
from relcore.pipe.growth import Linear
from relcore.pipe.sizing import DEPTH_TOLERANCE

_AGES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
"""Gauss-Legendre quadrature, over the time since a pit started."""
_LEAST = 1e-9
"""Stands in for zero in a division."""


class Corroded(NamedTuple):
    """By joint."""

    defects: Floats
    rate: Floats
    """The mean rate of the fastest if it were as shallow as a new pit, in mm a year."""
    wall: Floats
    """In mm."""


def new_pit_leaks(
    joints: Corroded, years: Floats, leak_depth: float, law: Linear, factor: float, constants: EvidenceConstants
) -> Floats:
    """By joint and time: the probability that a new pit has leaked, so many `years` after the inspection.

    New pits start at the usual threshold, as a Poisson process. Their rates are exponential about the joint's, but a
    few are fast whatever the joint. `factor` multiplies the rates of those.
    """
    walls, which = np.unique(joints.wall, return_inverse=True)
    fast_rate = max(factor * constants.fast_rate.median, _LEAST)
    leaks = np.zeros((len(which), len(years)))
    for age, weight in zip((1 + _AGES) / 2, _WEIGHTS / 2, strict=True):
        needed = (
            max(leak_depth - DEPTH_TOLERANCE, _LEAST) * walls[:, None] / law.factor(np.maximum(age * years, _LEAST))
        )
        fast = special.ndtr(np.log(fast_rate / needed) / constants.fast_spread)[which]
        ordinary = np.exp(-needed[which] / np.maximum(joints.rate, _LEAST)[:, None])
        leaks += weight * (ordinary + constants.new_fast_share * (fast - ordinary))
    return -np.expm1(-constants.new_pits * np.sqrt(joints.defects)[:, None] * years * leaks)


def with_earlier_leaks(cumulative: Sequence[Floats], new: Floats) -> list[Floats]:
    """The leak, the burst and any parts of it, by joint and time, when an independent `new` leak competes with them."""
    leak, burst = cumulative[:2]
    earlier = (new + np.c_[new[:, :1], new[:, :-1]]) / 2
    forestalled = [np.cumsum(np.diff(part, prepend=0.0) * earlier, axis=1) for part in cumulative[1:]]
    bursts = [part - lost for part, lost in zip(cumulative[1:], forestalled, strict=True)]
    return [leak + new * np.maximum(1 - leak - burst, 0) + forestalled[0], *bursts]
