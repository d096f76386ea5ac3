"""Where rays from the origin of standard normal space cross the limit state."""

from typing import NamedTuple

import numpy as np

from relcore.arrays import Flags, Floats, Integers
from relcore.reliability.problem import Problem

_TOLERANCE = 1e-8  # For a crossing's radius, in standard deviations.


class Crossings(NamedTuple):
    starts_failed: Flags
    """Whether each ray has failed just beyond the origin, for the origin itself may be on the limit state."""
    ray: Integers
    radius: Floats
    enters_failure: Flags


def crossings(problem: Problem, directions: Floats, reach: float, steps: int, defined_within: float) -> Crossings:
    """Every change of sign between equal steps, refined by a root finder. Two crossings within one step are missed.

    Far out, a normal diameter turns negative. So beyond `defined_within`, a NaN only keeps the ray's last state.
    """
    from scipy.optimize import elementwise  # Importing relcore must stay quick.

    radii = np.linspace(1e-9, reach, steps + 1)
    failed = np.zeros((directions.shape[1], steps + 1), dtype=bool)
    for i, radius in enumerate(radii):
        margins = problem._margin(radius * directions, refuse_nan=radius <= defined_within)
        failed[:, i] = np.where(np.isnan(margins), failed[:, i - 1], margins < 0)
    ray, step = np.nonzero(failed[:, 1:] != failed[:, :-1])

    def margin(radius: Floats, ray: Integers) -> Floats:
        """Finite and never zero, for the root finder. Zero and NaN both count as safe."""
        margins = np.clip(problem._margin(radius * directions[:, ray], refuse_nan=False), -1e100, 1e100)
        return np.where(margins < 0, margins, np.fmax(margins, 1e-100))

    radius = near = radii[step]
    if ray.size:
        tolerances = {"xatol": _TOLERANCE, "fatol": 0}
        found = elementwise.find_root(margin, (near, radii[step + 1]), args=(ray,), tolerances=tolerances)
        radius = np.where(found.success, found.x, near)
    return Crossings(failed[:, 0], ray, radius, failed[ray, step + 1])
