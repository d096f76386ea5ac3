"""A defect's state at a time. FORM, sampling and the library's `Problem` of a joint all call these definitions.

They are plain NumPy, so they work on arrays, and the kernels can trace and differentiate them.
"""

from typing import NamedTuple

import numpy as np

from relcore.arrays import Value
from relcore.joint.model import Variables
from relcore.pipe.burst import Formula, rupture_pressure
from relcore.pipe.profile import equivalent_depth

LEAST_POSITIVE = 1e-3
"""A floor in mm or MPa: far in its tail a normal wall, length or pressure is negative, and formulas divide by it."""


class DefectState(NamedTuple):
    """What a burst depends on, in mm and MPa."""

    diameter: Value
    wall: Value
    depth: Value
    length: Value
    strength: Value
    pressure: Value
    model_error: Value
    profile: Value

    def failure_pressure(self, formula: Formula) -> Value:
        """The pressure by the formula and the profile, with no model error."""
        depth = equivalent_depth(self.depth, self.profile, formula)
        return formula(self.diameter, self.wall, self.strength, depth, self.length)

    def rupture_pressure(self, yield_ratio: Value) -> Value:
        return rupture_pressure(self.diameter, self.wall, yield_ratio * self.strength, self.length)


def grown(size: Value, rate: Value, time: Value) -> Value:
    """size + rate × time. For a depth, `time` is the growth law's factor, which for linear growth is in years."""
    return size + rate * time


def depth_to_leak(wall: Value, depth: Value, leak_depth_fraction: Value) -> Value:
    """The leak margin in mm (Gong and Zhou, 2017, Eq. 1). The defect leaks when this is below zero."""
    return leak_depth_fraction * wall - depth


def load_factor(held: Value, is_past: Value) -> Value:
    """The pressure at a time, as a fraction of that from `as_of` on."""
    return 1.0 + is_past * (held - 1.0)


def defect_state(x: Variables[Value], diameter: Value, depth: Value, length: Value) -> DefectState:
    """The state of a defect whose variables are `x`, once it has grown to this depth and length."""
    wall, length, pressure = (np.maximum(value, LEAST_POSITIVE) for value in (x.wall, length, x.pressure))
    return DefectState(diameter, wall, depth, length, x.strength, pressure, x.model_error, x.profile)


def before_the_leak(state: DefectState, deepest_fraction: Value) -> DefectState:
    """The state with its depth held between zero and `Defects.deepest`, for a defect that has leaked cannot burst.

    It also stays just short of the whole wall, where some formulas give 0 / 0.
    """
    deepest = np.minimum(deepest_fraction, 1 - 1e-6) * state.wall
    return state._replace(depth=np.maximum(np.minimum(state.depth, deepest), 0.0))
