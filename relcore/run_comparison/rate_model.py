"""The model of a line's rates, and exact inference in it on a grid.

A stretch of the line has a level, which holds for a random length. A joint's level scatters about its stretch's, and a
defect's rate about its joint's, in proportion to a power of its depth. A few defects are far faster than their joint.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from relcore.arrays import Flags, Floats, Integers
from relcore.kernels.along_line import filter_levels
from relcore.run_comparison.tool_bias import log_between
from relcore.run_comparison.trends import Trends

RATES = np.geomspace(0.002, 5.0, 48)
"""In mm a year."""
_STEP = float(np.log(RATES[1] / RATES[0]))
_EDGES = np.sqrt(RATES[1:] * RATES[:-1])
_FAST_RATE, _FAST_FACTOR, _FAST_SPREAD = 0.25, 3.0, 0.8
_AT_ONCE = 4096
_TINY = 1e-200


class Line(NamedTuple):
    """The model's parameters. Spreads are of the logarithm, but for `own_cov`."""

    level: float
    depth_power: float
    internal_factor: float
    stretch_spread: float
    stretch_m: float
    joint_spread: float
    own_cov: float
    fast_share: float
    noise: float = 1.0
    """Each defect's own sizing error, over the stated one."""
    noise_power: float = 0.0
    """How that rises with depth."""
    shared_noise: float = 0.0
    """The sizing error that a joint's defects share, over the stated one."""


class Evidence(NamedTuple):
    """By defect, in order of surface and then of joint."""

    trends: Trends
    """For a new defect, the slope is that from the last run's threshold, and the highest that from no depth at all."""
    is_new: Flags
    doubt: Floats
    """That a match is false or, for a new defect, that the last run missed it. At 1, nothing is known."""
    stray_std: Floats
    """Of the slope of a false match."""
    informs: Flags
    """Whether it bears on its neighbours too."""
    relative_depth: Floats
    is_internal: Flags
    joint: Integers
    """Counted from 0 with no gaps, and anew for the other surface."""
    place: Floats

    def take(self, rows: np.ndarray | slice) -> "Evidence":
        taken = Evidence._make([self.trends.take(rows), *(each[rows] for each in self[1:])])
        return taken._replace(joint=np.cumsum(np.diff(taken.joint, prepend=taken.joint[:1]) != 0))

    @property
    def starts(self) -> Integers:
        return np.flatnonzero(np.diff(self.joint, prepend=-1))


class Posterior(NamedTuple):
    mean: Floats
    std: Floats
    trust: Floats
    """That the defect's own readings are what they seem."""


def _cells(below_edges: Floats) -> Floats:
    return np.maximum(np.diff(below_edges, prepend=0.0, append=1.0), 1e-30)


def _own(line: Line) -> Floats:
    """By the joint's level and the defect's rate."""
    shape = line.own_cov**-2
    usual = _cells(special.gammainc(shape, shape * _EDGES / RATES[:, None]))
    fast = _cells(special.ndtr(np.log(_EDGES / np.maximum(_FAST_FACTOR * RATES, _FAST_RATE)[:, None]) / _FAST_SPREAD))
    return (1 - line.fast_share) * usual + line.fast_share * fast


def _joint_levels(line: Line) -> Floats:
    """By the stretch's level and the joint's. The tails are Student's, so that a lone bad joint is believed."""
    return _cells(special.stdtr(6, np.log(_EDGES / RATES[:, None]) / line.joint_spread))


def _stretch_levels(line: Line) -> Floats:
    return _cells(special.ndtr(np.log(_EDGES / line.level) / line.stretch_spread))


def _shared_errors(line: Line) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(5 if line.shared_noise else 1)
    return line.shared_noise * nodes, weights / weights.sum()


class Likelihoods(NamedTuple):
    """By defect, shared error and rate on the grid. `stray` is by defect alone."""

    own: Floats
    reported: Floats
    stray: Floats
    factor: Floats
    """A defect's rate over that on the grid."""


def likelihoods(evidence: Evidence, line: Line) -> Likelihoods:
    trends = evidence.trends
    factor = evidence.relative_depth**line.depth_power * np.where(evidence.is_internal, line.internal_factor, 1.0)
    noise = trends.slope_std * np.minimum(line.noise * evidence.relative_depth**line.noise_power, max(line.noise, 1.0))
    rates = factor[:, None, None] * RATES
    expected = rates + trends.slope_std[:, None, None] * _shared_errors(line)[0][:, None]
    inverse = (noise[:, None, None] ** 2 + (rates * _STEP) ** 2 / 12) ** -0.5
    z = (trends.slope[:, None, None] - expected) * inverse
    own, reported = np.exp(-0.5 * np.minimum(z * z, 200)) * inverse, np.ones_like(z)
    # A defect that is faster than its whole depth allows began since, and is the less likely to be caught this shallow.
    new = evidence.is_new
    own[new] = special.ndtr(-z[new]) * np.minimum(trends.highest[new, None, None] / rates[new], 1)
    is_bounded = trends.is_clear_of_thresholds & ~evidence.is_new
    rows = np.flatnonzero(is_bounded)
    low, high = (
        (bound[rows, None, None] - expected[rows]) * inverse[rows] for bound in (trends.lowest, trends.highest)
    )
    reported[rows] = special.ndtr(high) - special.ndtr(low) + 1e-9
    wide = evidence.stray_std
    stray = np.exp(-0.5 * np.minimum((trends.slope / wide) ** 2, 200)) / wide
    stray[rows] /= np.exp(log_between(trends.lowest[rows] / wide[rows], trends.highest[rows] / wide[rows])) + 1e-9
    stray[evidence.is_new] = 1.0
    return Likelihoods((1 - evidence.doubt)[:, None, None] * own, reported, evidence.doubt * stray, factor)


def _by_level(values: Floats, own: Floats) -> Floats:
    return (values.reshape(-1, len(RATES)) @ own.T).reshape(values.shape)


def _of_defects(seen: Likelihoods, own: Floats) -> tuple[Floats, Floats]:
    """By the joint's level: each defect's likelihood given that it was reported, and the chance of that."""
    reported = _by_level(seen.reported, own)
    return _by_level(seen.own, own) / reported + seen.stray[:, None, None] + _TINY, reported


def of_joints(evidence: Evidence, seen: Likelihoods, line: Line) -> Floats:
    """Log likelihoods, by joint, shared error and the joint's level."""
    logs = np.log(_of_defects(seen, _own(line))[0]) * evidence.informs[:, None, None]
    return np.add.reduceat(logs, evidence.starts)


def _along(evidence: Evidence, joints: Floats, line: Line) -> tuple[Floats, Floats, Floats, float]:
    """The joints' likelihoods scaled to 1, those by stretch level, the chance that a level holds, and the log scale."""
    top = joints.max(axis=(1, 2), keepdims=True)
    scaled = joints - (top - np.log(_shared_errors(line)[1][:, None]))
    np.exp(scaled, out=scaled)
    gaps = np.diff(evidence.place[evidence.starts], prepend=-np.inf)
    stays = np.exp(-np.where(gaps > 0, gaps, np.inf) / line.stretch_m)
    return scaled, scaled.sum(axis=1) @ _joint_levels(line).T + _TINY, stays, float(top.sum())


def log_likelihood(evidence: Evidence, joints: Floats, line: Line) -> float:
    _, by_stretch, stays, scale = _along(evidence, joints, line)
    return scale + filter_levels(by_stretch, stays, _stretch_levels(line))[1]


def _parts(evidence: Evidence) -> Iterator[tuple[Evidence, slice]]:
    """With the joints that each touches."""
    for first in range(0, len(evidence.joint), _AT_ONCE):
        joint = evidence.joint[first : first + _AT_ONCE]
        yield evidence.take(slice(first, first + _AT_ONCE)), slice(joint[0], joint[-1] + 1)


def posterior(evidence: Evidence, line: Line) -> Posterior:
    joints = np.zeros((evidence.joint[-1] + 1, len(_shared_errors(line)[0]), len(RATES)))
    for part, rows in _parts(evidence):
        joints[rows] += of_joints(part, likelihoods(part, line), line)
    beliefs, by_stretch, stays, _ = _along(evidence, joints, line)
    del joints
    levels, own, results = _stretch_levels(line), _own(line), []
    from_before = filter_levels(by_stretch, stays, levels)[0]
    from_after = filter_levels(by_stretch[::-1].copy(), np.r_[0, stays[:0:-1]], levels)[0][::-1]
    beliefs *= ((from_before * from_after / levels) @ _joint_levels(line))[:, None]
    for part, rows in _parts(evidence):
        seen = likelihoods(part, line)
        likelihood, reported = _of_defects(seen, own)
        others = beliefs[rows][part.joint] / np.where(part.informs[:, None, None], likelihood, 1.0)
        trusted = (_by_level(others / reported, own.T) * seen.own).sum(axis=1)
        rates = trusted + seen.stray[:, None] * (others.sum(axis=1) @ own) + _TINY * levels
        mass = rates.sum(axis=1)
        mean, square = (rates @ each / mass for each in (RATES, RATES**2 * (1 + _STEP**2 / 12)))
        results.append([seen.factor * mean, seen.factor * np.sqrt(square - mean**2), trusted.sum(axis=1) / mass])
    return Posterior(*np.concatenate(results, axis=1))
