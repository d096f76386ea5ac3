"""Compiling the kernels before the work needs them."""

import numpy as np

from relcore.decision.annual import Timeline
from relcore.joint.curves import joint_curves
from relcore.joint.model import Defects, Method, Uncertain, Variables
from relcore.joint.sampling.aims import Aim
from relcore.joint.sampling.estimate import sample_joints
from relcore.pipe.growth import Linear


def warm_up(for_sampling: bool) -> None:
    """Compile the kernels, or load them from the cache."""
    one, timeline = np.ones(1), Timeline.of(elapsed=0, horizon=1, step=1)
    variables = Variables(*[Uncertain("normal", one, one, 0.0)] * len(Variables._fields))
    defects, method = Defects(variables, one, one > 0, np.arange(2)), Method("modified-b31g", Linear(), 0.8, "eq12")
    joint_curves(defects, method, timeline.times)
    if for_sampling:
        sample_joints(defects, [0], method, Aim(timeline, "conditional"))
