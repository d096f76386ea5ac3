"""Why a joint's probability is what it is: the contribution of each defect, and the importance of each variable."""

from typing import NamedTuple

import numpy as np
from scipy import special

from relcore.arrays import Floats, Integers
from relcore.joint.model import Defects, Method
from relcore.joint.solver import Solver
from relcore.kernels.normal import BETA_LIMIT
from relcore.kernels.system import combine_defects, empty_systems, empty_terms


class Importance(NamedTuple):
    """By joint, variable and time. Over the variables, the squares of each sum to 1. Positive drives failure."""

    alpha: Floats
    """Importance among independent variables, where one that the defects share counts for all of them at once."""
    gamma: Floats
    """Sharifi and Pirali's (2020) Eq. 20, in the correlated variables themselves: each defect's counts alone."""


def defect_contributions(beta: Floats, joint_starts: Integers) -> Floats:
    """Each defect's own probability over the sum of its joint's. NaN on a joint where none can fail."""
    own = np.where(beta < BETA_LIMIT, special.ndtr(-beta), 0.0)
    total = np.repeat(np.add.reduceat(own, joint_starts[:-1]), np.diff(joint_starts))
    return own / np.where(total > 0, total, np.nan)


def variable_importance(defects: Defects, method: Method, years: Floats) -> tuple[Importance, Importance]:
    """For leak and for burst, from each joint's equivalent limit state. NaN where a mode is out of reach."""
    starts = np.array(defects.joint_starts, dtype=np.int64)
    count = len(defects.diameter)
    steps = len(years)
    leak, burst = empty_systems(count, len(starts), defects.correlations, steps)
    Solver(defects, method, years).fill(0, count, leak.defects, burst.defects)
    modes = []
    times = slice(1, steps + 1)
    for system in (leak, burst):
        directions = system.defects.alpha[:count, :, times].copy()
        rho = system.correlations[:, None]
        combine_defects(system, empty_terms(count), starts)
        gradient = directions * system.weights[:count, None, times]
        together, apart = np.add.reduceat(gradient, starts[:-1]), np.add.reduceat(gradient**2, starts[:-1])
        in_reach = system.governing[: len(starts) - 1, None, times] >= 0
        indices = []
        for squares in (rho * together**2 + (1 - rho) * apart, apart):
            total = squares.sum(axis=1, keepdims=True)
            indices.append(np.sign(together) * np.sqrt(squares / np.where(in_reach & (total > 0), total, np.nan)))
        modes.append(Importance(*indices))
    return modes[0], modes[1]
