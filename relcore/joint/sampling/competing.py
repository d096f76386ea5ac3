"""A defect fails its joint only if no other has done so first.

The others share its common factors of depth and growth. So on a crowded joint, a late failure comes from a defect that
is bad on its own account, among others that are not. Like the design points, this only guides the sampling.
"""

import numpy as np
from scipy import special

from relcore.arrays import Floats, Integers
from relcore.joint.model import BURST_VARIABLES, LEAK_VARIABLES, Defects
from relcore.joint.sampling.design_points import BURSTS, LEAKS, Region

_NODES = np.array([0.0, 2.0])
"""Values of the common factor w. The others' reliability index is taken as linear in w, through these."""
_MOST_COMMON = 0.9
"""The largest common share of a margin's variance. With more, the others' survival is a step, and not a line."""
_SURE = 6.0
"""A reliability index beyond this makes no difference here."""


def _common_share(region: Region, correlations: Floats) -> Floats:
    return np.minimum((region.directions[:LEAK_VARIABLES] ** 2 * correlations).sum(axis=0), _MOST_COMMON)


def _hazards(region: Region, correlations: Floats) -> Floats:
    """−ln of a defect's survival to each step's start: by node, defect and step."""
    common = _common_share(region, correlations)
    beta = -special.ndtri(np.minimum(np.maximum.accumulate(region.masses, axis=1), special.ndtr(_SURE)))
    given = (beta - np.sqrt(common) * _NODES[:, None, None]) / np.sqrt(1 - common)
    return np.pad(-special.log_ndtr(np.maximum(given[..., :-1], -_SURE)), [(0, 0), (0, 0), (1, 0)])


class CompetingDefects:
    """Given w, the other defects survive to a step's start with probability Φ(index − slope × w)."""

    def __init__(self, defects: Defects, regions: list[Region]) -> None:
        correlations = defects.correlations[:LEAK_VARIABLES, None, None]
        leak = regions[LEAKS[0]]
        starts = defects.joint_starts
        hazards = _hazards(leak, correlations) + _hazards(regions[BURSTS[0]], correlations)
        others = np.repeat(np.add.reduceat(hazards, starts[:-1], axis=1), np.diff(starts), axis=1) - hazards
        self._index, further = np.clip(special.ndtri_exp(-np.maximum(others, 0)), -_SURE, _SURE)
        self._slope = (self._index - further) / _NODES[1]
        common = _common_share(leak, correlations)
        self._loadings = leak.directions[:LEAK_VARIABLES] * correlations / np.sqrt(common + 1e-9)
        """The loadings of w on the defect's variables."""
        self._spread = np.sqrt(1 + self._slope**2 * (1 - common))
        self._pull = self._slope * (1 - common) / self._spread

    def _margin(self, points: Floats, at: tuple) -> Floats:
        w = (points[:LEAK_VARIABLES] * self._loadings[:, *at]).sum(axis=0)
        return np.maximum((self._index[at] - self._slope[at] * w) / self._spread[at], -_SURE)

    def survival(self, points: Floats) -> Floats:
        """The others' probability of survival where a defect is at these points, by defect and time."""
        return special.ndtr(self._margin(points, np.s_[:, :]))

    def handed_over(self, points: Floats, defects: Integers, steps: Integers) -> Floats:
        """By point and variable: how much of its value comes from the defect's own part, and not the common one."""
        at = defects, steps
        margin = self._margin(points.T, at)
        fall = self._pull[at] * np.exp(-(margin**2) / 2) / (np.sqrt(2 * np.pi) * special.ndtr(margin))
        return np.pad((fall * self._loadings[:, *at]).T, [(0, 0), (0, BURST_VARIABLES - LEAK_VARIABLES)])
