"""What the method takes and gives: uncertain defects on joints, and each joint's curves."""

from dataclasses import dataclass, replace
from typing import Generic, Literal, NamedTuple, TypeVar

import numpy as np
import scipy  # Its submodules load on first use.

from relcore.arrays import Flags, Floats, Integers
from relcore.joint.pressure import ONE_PRESSURE, PressureHistory
from relcore.pipe.growth import Linear
from relcore.pipe.head import with_head

Item = TypeVar("Item")


class Variables(NamedTuple, Generic[Item]):
    """One item for each of a defect's variables. Those that a leak depends on come first."""

    wall: Item
    depth: Item
    depth_growth: Item
    length: Item
    length_growth: Item
    strength: Item
    pressure: Item
    model_error: Item
    profile: Item


BURST_VARIABLES = len(Variables._fields)
LEAK_VARIABLES = Variables._fields.index("length")
WALL = Variables._fields.index("wall")
DEPTH = Variables._fields.index("depth")
DEPTH_GROWTH = Variables._fields.index("depth_growth")
PRESSURE = Variables._fields.index("pressure")
MODEL_ERROR = Variables._fields.index("model_error")
PROFILE = Variables._fields.index("profile")
_BY_DEFECT = ("diameter", "can_leak", "lag", "held", "is_past_leak", "yield_ratio", "head")


@dataclass(frozen=True)
class Uncertain:
    """One variable at every defect. `correlation` is between two defects of a joint, in normal space."""

    family: str
    mean: Floats
    std: Floats
    correlation: float

    def known(self, value: Floats | None = None) -> "Uncertain":
        """The variable with no spread, at this value or else at its mean."""
        return replace(self, mean=self.mean if value is None else value, std=0 * self.std)


def across_the_wall(pressure: Uncertain, head: Floats | float) -> Uncertain:
    """A pressure at the reference height, with a head that is known exactly. Its spread is kept within its mean."""
    if not np.any(head):
        return pressure
    mean = np.asarray(with_head(pressure.mean, head))
    return replace(pressure, mean=mean, std=np.minimum(pressure.std, mean))


@dataclass(frozen=True)
class Defects:
    """Defects in joint order: joint j has those from `joint_starts[j]` up to `joint_starts[j + 1]`."""

    variables: Variables[Uncertain]
    diameter: Floats
    can_leak: Flags
    """False where a defect stands for the joint effect of others on burst, and those others carry the leak."""
    joint_starts: Integers
    lag: Floats | float = 0.0
    """A defect is `depth` + `lag` × `depth_growth` deep at the inspection. A measured rate shares the depth's error."""
    held: Floats | float = 1.0
    """The pressure that the pipe is known to have held so far, as a fraction of `pressure`. It is at most 1."""
    is_past_leak: Flags | bool = False
    """Whether it is listed as deeper than the leak depth. It then bursts at its own depth."""
    yield_ratio: Floats | float = 1.0
    """The yield strength, which a rupture needs, over `strength`, which may be the tensile one."""
    head: Floats | float = 0.0
    """The part of the pressure's mean that stays when the MAOP is cut."""
    tested: tuple[Floats, ...] = ()
    """For each of the history's tests, the pressure that each defect held in it, or zero. FORM gives them no credit."""

    def take(self, rows: Integers, joint_starts: Integers) -> "Defects":
        variables = (replace(variable, mean=variable.mean[rows], std=variable.std[rows]) for variable in self.variables)
        others = {name: self.each(getattr(self, name))[rows] for name in _BY_DEFECT}
        tested = tuple(pressures[rows] for pressures in self.tested)
        return Defects(Variables(*variables), joint_starts=joint_starts, tested=tested, **others)

    def each(self, values: np.ndarray | float) -> np.ndarray:
        """One value for each defect."""
        return np.broadcast_to(values, self.diameter.shape)

    @property
    def lags(self) -> Floats:
        return self.each(self.lag)

    @property
    def correlations(self) -> Floats:
        return np.array([variable.correlation for variable in self.variables], dtype=float)

    def deepest(self, leak_depth_fraction: float) -> Floats:
        """The greatest depth at which each defect can burst, as a fraction of the wall."""
        return np.where(self.each(self.is_past_leak), 1.0, leak_depth_fraction)

    def have_leaked(self) -> Flags:
        """By joint: whether it is listed as past the leak depth."""
        return np.logical_or.reduceat(self.can_leak & self.is_past_leak, self.joint_starts[:-1])

    def with_variables(self, **variables: Uncertain) -> "Defects":
        return replace(self, variables=self.variables._replace(**variables))

    def joints(self, indices: Integers) -> "Defects":
        sizes = np.diff(self.joint_starts)[indices]
        starts = np.r_[0, np.cumsum(sizes)]
        return self.take(np.arange(starts[-1]) + np.repeat(self.joint_starts[indices] - starts[:-1], sizes), starts)


@dataclass(frozen=True)
class Method:
    burst_model: str
    growth: Linear
    leak_depth_fraction: float
    stepping: Literal["eq12", "eq11"]
    pressure: PressureHistory = ONE_PRESSURE


@dataclass(frozen=True)
class ModeCurves:
    """One failure mode, by joint and time."""

    probability: Floats
    """The probability of failure so far, by this mode first."""
    governing: Integers
    """The defect with the lowest reliability index, or −1 if none can fail."""
    joint_beta: Floats
    beta: Floats
    """By defect and time."""

    def alone(self, times: int | slice = slice(None)) -> Floats:
        """The probability of failure by this mode, if there were no other."""
        return scipy.special.ndtr(-self.joint_beta[:, times])


@dataclass(frozen=True)
class Curves:
    leak: ModeCurves
    burst: ModeCurves
    unconverged_from: Floats
    """For each joint, the first time at which a solve failed in both ways. Infinite if there is none."""
    rupture: Floats
    """By joint and time: the part of the burst's probability that is a rupture. The rest is a large leak."""
