"""The model of a line's rates, and exact inference in it on a grid.

A stretch of the line has a level, which holds for a random length. A joint's level scatters about its stretch's, and a
defect's rate about its joint's, in proportion to a power of its depth. A few defects are fast, whatever their joint.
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
"""The grid, in mm a year: from too slow to matter to faster than any pipe survives, in steps of 18%."""
_STEP = float(np.log(RATES[1] / RATES[0]))
_EDGES = np.sqrt(RATES[1:] * RATES[:-1])
_JOINT_DEGREES_OF_FREEDOM = 6
"""An assumption. Joints scatter with Student's long tails, so that a lone bad joint is believed."""
_SHARED_ERROR_NODES = 5
"""Of Gauss-Hermite quadrature. Each node multiplies the work."""
_UNIFORM_VARIANCE_DIVISOR = 12
"""A rate is anywhere in its cell of the grid, which adds a variance of the cell's width squared over 12."""
_LARGEST_SQUARE = 200
"""Of a standardised residual. Beyond it a density is as good as zero, and would only underflow."""
_AT_ONCE = 4096
"""Defects in one pass, which bounds the memory."""
_TINY = 1e-200
"""Keeps a likelihood above zero, so that it has a logarithm."""


class RateModel(NamedTuple):
    """The model's parameters. Spreads are of the logarithm, but for `own_cov`."""

    level: float
    """The median rate of the line's stretches, in mm a year."""
    depth_power: float
    """A rate is in proportion to this power of the defect's depth."""
    internal_factor: float
    """Internal corrosion's rate over external corrosion's."""
    stretch_spread: float
    stretch_m: float
    """The mean length over which a stretch's level holds."""
    joint_spread: float
    own_cov: float
    """The CoV of a defect's rate about its joint's level."""
    fast_share: float
    """The fraction of typical defects that are fast."""
    fast_rate: float
    """The median of the fast defects' lognormal rate, in mm a year."""
    fast_spread: float
    fast_power: float
    """The odds of being fast are in proportion to this power of the depth, for a fast defect soon is a deep one."""
    noise: float = 1.0
    """Each defect's own sizing error, over the stated one."""
    noise_power: float = 0.0
    """That error is in proportion to this power of the depth."""
    shared_noise: float = 0.0
    """The sizing error that a joint's defects share, over the stated one."""


class Evidence(NamedTuple):
    """By defect, in order of surface and then of joint."""

    trends: Trends
    """A new defect's slope is measured from the last run's threshold, and its `highest` from zero depth."""
    is_new: Flags
    false_match: Floats
    """The probability that a match is false or, for a new defect, that the last run missed it. 1 means no evidence."""
    false_match_std: Floats
    """The standard deviation of the slope that a false match would show."""
    informs: Flags
    """Whether its readings count as evidence of its neighbours' rates too."""
    depth_ratio: Floats
    """Its depth over the line's typical one."""
    is_internal: Flags
    joint: Integers
    """Counted from 0 with no gaps, and anew for the other surface."""
    place: Floats

    def take(self, rows: np.ndarray | slice) -> "Evidence":
        taken = Evidence._make([self.trends.take(rows), *(array[rows] for array in self[1:])])
        return taken._replace(joint=np.cumsum(np.diff(taken.joint, prepend=taken.joint[:1]) != 0))

    @property
    def starts(self) -> Integers:
        return np.flatnonzero(np.diff(self.joint, prepend=-1))


class Posterior(NamedTuple):
    """Each defect's rate, in mm a year."""

    mean: Floats
    std: Floats
    trust: Floats
    """The probability, given all the evidence, that the defect's match is right."""


def _cells(below_edges: Floats) -> Floats:
    """The probability of each cell of the grid, from the distribution function at the cells' edges."""
    return np.maximum(np.diff(below_edges, prepend=0.0, append=1.0), 1e-30)


class _OwnRates(NamedTuple):
    """The probability of each rate of a defect: a part that follows its joint's level, and a part that does not."""

    by_level: Floats
    """By level and rate."""
    fast_share: Floats
    fast: Floats
    """By defect and rate."""

    def over_rates(self, values: Floats) -> Floats:
        """From values by defect, shared error and rate, to their means by defect, shared error and level."""
        usual = (values.reshape(-1, len(RATES)) @ self.by_level.T).reshape(values.shape)
        share = self.fast_share[:, None, None]
        return (1 - share) * usual + share * (values @ self.fast[:, :, None])

    def over_levels(self, weights: Floats) -> Floats:
        """The other way: from weights by level, to weights by rate."""
        usual = (weights.reshape(-1, len(RATES)) @ self.by_level).reshape(weights.shape)
        share = self.fast_share[:, None, None]
        return (1 - share) * usual + share * weights.sum(axis=2, keepdims=True) * self.fast[:, None]


def _own(model: RateModel, evidence: Evidence, factor: Floats) -> _OwnRates:
    shape = model.own_cov**-2
    usual = _cells(special.gammainc(shape, shape * _EDGES / RATES[:, None]))
    median = model.fast_rate / factor
    fast = _cells(special.ndtr((np.log(_EDGES) - np.log(median)[:, None]) / model.fast_spread))
    odds = special.logit(model.fast_share) + model.fast_power * np.log(evidence.depth_ratio)
    return _OwnRates(usual, special.expit(odds), fast)


def _joint_levels(model: RateModel) -> Floats:
    """The probability of each level of a joint, by its stretch's level."""
    return _cells(special.stdtr(_JOINT_DEGREES_OF_FREEDOM, np.log(_EDGES / RATES[:, None]) / model.joint_spread))


def _stretch_levels(model: RateModel) -> Floats:
    return _cells(special.ndtr(np.log(_EDGES / model.level) / model.stretch_spread))


def _shared_errors(model: RateModel) -> tuple[Floats, Floats]:
    """The nodes and weights that integrate over the sizing error that a joint's defects share."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(_SHARED_ERROR_NODES if model.shared_noise else 1)
    return model.shared_noise * nodes, weights / weights.sum()


class Likelihoods(NamedTuple):
    """By defect, shared error and rate on the grid. `if_false` is by defect alone."""

    own: Floats
    """The likelihood of the readings and of a true match."""
    reported: Floats
    """The probability that the defect would be reported in both runs."""
    if_false: Floats
    """The likelihood of the readings and of a false match."""
    factor: Floats
    """A defect's rate over that on the grid."""


def likelihoods(evidence: Evidence, model: RateModel) -> Likelihoods:
    """How likely each defect's readings are at each rate of the grid."""
    trends = evidence.trends
    factor = evidence.depth_ratio**model.depth_power * np.where(evidence.is_internal, model.internal_factor, 1.0)
    noise = trends.slope_std * np.minimum(model.noise * evidence.depth_ratio**model.noise_power, max(model.noise, 1.0))
    rates = factor[:, None, None] * RATES
    expected = rates + trends.slope_std[:, None, None] * _shared_errors(model)[0][:, None]
    inverse = (noise[:, None, None] ** 2 + (rates * _STEP) ** 2 / _UNIFORM_VARIANCE_DIVISOR) ** -0.5
    z = (trends.slope[:, None, None] - expected) * inverse
    own, reported = np.exp(-0.5 * np.minimum(z * z, _LARGEST_SQUARE)) * inverse, np.ones_like(z)
    # A new defect that is faster than its whole depth allows must have started since the last run. The faster it is,
    # the less likely it is to be caught while still this shallow.
    new = evidence.is_new
    own[new] = special.ndtr(-z[new]) * np.minimum(trends.highest[new, None, None] / rates[new], 1)
    is_bounded = trends.is_clear_of_thresholds & ~evidence.is_new
    rows = np.flatnonzero(is_bounded)
    low, high = (
        (bound[rows, None, None] - expected[rows]) * inverse[rows] for bound in (trends.lowest, trends.highest)
    )
    reported[rows] = special.ndtr(high) - special.ndtr(low) + 1e-9
    wide = evidence.false_match_std
    if_false = np.exp(-0.5 * np.minimum((trends.slope / wide) ** 2, _LARGEST_SQUARE)) / wide
    if_false[rows] /= np.exp(log_between(trends.lowest[rows] / wide[rows], trends.highest[rows] / wide[rows])) + 1e-9
    if_false[evidence.is_new] = 1.0
    return Likelihoods(
        (1 - evidence.false_match)[:, None, None] * own, reported, evidence.false_match * if_false, factor
    )


def _of_defects(seen: Likelihoods, own: _OwnRates) -> tuple[Floats, Floats]:
    """By the joint's level: each defect's likelihood given that it was reported, and the chance of that."""
    reported = own.over_rates(seen.reported)
    return own.over_rates(seen.own) / reported + seen.if_false[:, None, None] + _TINY, reported


def of_joints(evidence: Evidence, seen: Likelihoods, model: RateModel) -> Floats:
    """Log likelihoods, by joint, shared error and the joint's level."""
    logs = np.log(_of_defects(seen, _own(model, evidence, seen.factor))[0]) * evidence.informs[:, None, None]
    return np.add.reduceat(logs, evidence.starts)


def _along(evidence: Evidence, joints: Floats, model: RateModel) -> tuple[Floats, Floats, Floats, float]:
    """What the filter along the line needs.

    That is each joint's likelihoods, scaled to at most 1; the same by its stretch's level; the probability that the
    level of the joint before still holds; and the logarithm of the scale that was taken out.
    """
    top = joints.max(axis=(1, 2), keepdims=True)
    scaled = joints - (top - np.log(_shared_errors(model)[1][:, None]))
    np.exp(scaled, out=scaled)
    gaps = np.diff(evidence.place[evidence.starts], prepend=-np.inf)
    stays = np.exp(-np.where(gaps > 0, gaps, np.inf) / model.stretch_m)
    return scaled, scaled.sum(axis=1) @ _joint_levels(model).T + _TINY, stays, float(top.sum())


def log_likelihood(evidence: Evidence, joints: Floats, model: RateModel) -> float:
    """The log likelihood of all the readings, given those of each joint from `of_joints`."""
    _, by_stretch, stays, scale = _along(evidence, joints, model)
    return scale + filter_levels(by_stretch, stays, _stretch_levels(model))[1]


def _parts(evidence: Evidence) -> Iterator[tuple[Evidence, slice]]:
    """The evidence in parts that fit in memory, each with the joints that it touches."""
    for first in range(0, len(evidence.joint), _AT_ONCE):
        joint = evidence.joint[first : first + _AT_ONCE]
        yield evidence.take(slice(first, first + _AT_ONCE)), slice(joint[0], joint[-1] + 1)


def posterior(evidence: Evidence, model: RateModel) -> Posterior:
    """Each defect's rate given all the readings. A filter runs along the line each way, and the two are combined."""
    joints = np.zeros((evidence.joint[-1] + 1, len(_shared_errors(model)[0]), len(RATES)))
    for part, rows in _parts(evidence):
        joints[rows] += of_joints(part, likelihoods(part, model), model)
    beliefs, by_stretch, stays, _ = _along(evidence, joints, model)
    del joints
    levels, results = _stretch_levels(model), []
    from_before = filter_levels(by_stretch, stays, levels)[0]
    from_after = filter_levels(by_stretch[::-1].copy(), np.r_[0, stays[:0:-1]], levels)[0][::-1]
    beliefs *= ((from_before * from_after / levels) @ _joint_levels(model))[:, None]
    for part, rows in _parts(evidence):
        seen = likelihoods(part, model)
        own = _own(model, part, seen.factor)
        likelihood, reported = _of_defects(seen, own)
        others = beliefs[rows][part.joint] / np.where(part.informs[:, None, None], likelihood, 1.0)
        trusted = (own.over_levels(others / reported) * seen.own).sum(axis=1)
        rates = trusted + seen.if_false[:, None] * own.over_levels(others).sum(axis=1) + _TINY * levels
        mass = rates.sum(axis=1)
        mean, square = (
            rates @ moment / mass for moment in (RATES, RATES**2 * (1 + _STEP**2 / _UNIFORM_VARIANCE_DIVISOR))
        )
        results.append([seen.factor * mean, seen.factor * np.sqrt(square - mean**2), trusted.sum(axis=1) / mass])
    return Posterior(*np.concatenate(results, axis=1))
