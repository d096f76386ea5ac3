"""Where to sample: at FORM's design points, for every defect, mode and time that matters."""

from dataclasses import replace

import numpy as np
from scipy import sparse, special

from relcore.arrays import Floats
from relcore.joint.curves import Solver
from relcore.joint.model import BURST_VARIABLES, MODEL_ERROR, Defects, Method
from relcore.joint.sampling.space import Space
from relcore.kernels.linearised import LinearisedStates
from relcore.kernels.normal import BETA_LIMIT

_SPACING = 1.2
"""Design points within this many standard deviations, along a defect's path through time, get one centre."""
_WITHOUT_A_CENTRE = 0.003
"""The defects that get no centre have at most this fraction of a mode's probability."""
_FAINT, _FAINT_WEIGHT = 1e-12, 0.2
"""A mode that is this unlikely is far below any figure whose error is controlled, and gets fewer samples."""
_LOWEST_BETA = -2.5
"""Below this nearly every joint has failed, and the yearly figure is no longer controlled."""
_REUSE_POWER = 0.75
"""A centre that serves n times needs hardly more samples than one that serves one. Its weight is divided by n^0.75."""


def _at_leak_depth(defects: Defects, fraction: float) -> Defects:
    variables, nothing = defects.variables, np.zeros(len(defects.diameter))
    depth = replace(variables.depth, family="normal", mean=fraction * variables.wall.mean, std=nothing)
    return defects.with_variables(depth=depth, depth_growth=replace(depth, mean=nothing))


def _points(states: LinearisedStates, least_beta: float) -> Floats:
    """By defect, time and variable."""
    points = np.nan_to_num(np.maximum(states.beta, least_beta)[:, None] * states.alpha).transpose(0, 2, 1)
    return np.pad(points, [(0, 0), (0, 0), (0, BURST_VARIABLES - points.shape[2])])


def _mass(beta: Floats) -> Floats:
    return np.where(beta < BETA_LIMIT, special.ndtr(-beta), 0.0)


def design_centres(defects: Defects, method: Method, space: Space) -> tuple[sparse.csr_array, Floats]:
    """Centres in the space of independent variables, and a first guess at each one's fraction of the samples.

    There are three kinds: a defect's leak, its burst, and its corner. The corner is where it reaches the leak depth
    just as it bursts. A mode that the other nearly always pre-empts happens there, and not at its own design point.
    """
    leak, burst = Solver(defects, method, space.years).linearised()
    corner = Solver(_at_leak_depth(defects, method.leak_depth_fraction), method, space.years).linearised()[1]
    # Past β = 0, the joints that fail in a year are the slow ones: the signed point leads to them.
    points = np.stack(
        [_points(leak, _LOWEST_BETA), _points(burst, _LOWEST_BETA), _points(leak, 0.0) + _points(corner, -BETA_LIMIT)]
    )
    mass = np.stack([_mass(leak.beta), _mass(burst.beta), _mass(leak.beta) * _mass(np.abs(corner.beta))])
    total = mass.sum(axis=1, keepdims=True)
    fraction = mass / np.maximum(total, 1e-300)
    fraction = np.where(fraction > _WITHOUT_A_CENTRE / space.count, fraction, 0.0) * np.where(
        total > _FAINT, 1.0, _FAINT_WEIGHT
    )

    reach = np.ones(BURST_VARIABLES)
    reach[MODEL_ERROR] = np.sqrt((space.loadings[[MODEL_ERROR]].data ** 2).sum())
    travelled = np.cumsum(np.linalg.norm(np.diff(points, axis=2, prepend=points[:, :, :1]) * reach, axis=3), axis=2)
    kind, defect, step = where = np.nonzero(fraction)
    is_new = np.diff([kind, defect, travelled[where] // _SPACING], prepend=-1).any(axis=0)
    firsts = np.flatnonzero(is_new)
    fractions = np.add.reduceat(fraction[where], firsts)
    merged = (
        np.add.reduceat(space.in_slots(points[where], step) * fraction[where][:, None], firsts) / fractions[:, None]
    )

    slots = (defect[firsts, None] * space.slots + np.arange(space.slots)).ravel()
    shape = (len(firsts), space.count * space.slots)
    on_defects = sparse.csr_array((merged.ravel(), slots, np.arange(len(firsts) + 1) * space.slots), shape=shape)
    return on_defects @ space.loadings, fractions / np.diff(firsts, append=len(step)) ** _REUSE_POWER
