"""How likely each track's readings are, at each level of its joint.

A defect's rate is a mixture of narrow normal parts: ordinary ones, which follow its joint and its line, and fast ones,
which do not. Its track may break at any step, and the readings before the break then say nothing of its rate. Given the
part and the break, all is normal, so a few dozen terms give the exact sum.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from relcore.arrays import Flags, Floats, Integers, group_starts
from relcore.evidence.constants import EvidenceConstants
from relcore.evidence.parameters import SHALLOWEST, Implied
from relcore.evidence.population import normal_density
from relcore.evidence.tracks import Tracks, Trend, trend
from relcore.pipe.sizing import FIELD_TOLERANCE_MM, sizing_std

_ORDINARY = 0.03 * 1.8 ** np.arange(13)
"""The parts' means, over that of all ordinary defects like this one. They run from too slow to matter to 35 times."""
_PART_COV = 0.25
"""With this, each part reaches to the next."""
_FAST, _FAST_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_LEVELS, _LEVEL_WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
"""Gauss-Hermite quadrature, over the logarithms of the fast rates and of the joints' levels."""
TINY = 1e-200
"""Keeps a likelihood above zero, so that it has a logarithm."""
_RARELY_LISTED = 1e-3
"""Added to the chance that a track is listed in each run, which bounds what its being listed can explain."""


class RatePrior(NamedTuple):
    """Half of the fast defects are so alone. The others are on hot joints, which are the last level."""

    means: Floats
    """By track and part."""
    by_level: Floats
    """The ordinary parts' probabilities, by ordinary level and part."""
    fast_share: Floats

    def over_parts(self, values: Floats, rows: Integers | slice = slice(None)) -> Floats:
        """From these tracks' values by part, to their means by level."""
        ordinary = values[:, : len(_ORDINARY)] @ self.by_level.T
        fast = values[:, len(_ORDINARY) :] @ _FAST_WEIGHTS[:, None] / _FAST_WEIGHTS.sum()
        return np.c_[ordinary + self.fast_share[rows, None] / 2 * (fast - ordinary), fast]

    def log_levels(self, joint: Integers) -> Floats:
        """By track and level: the log probability of its joint's level, before any reading is seen.

        A joint's deepest track holds that, and its others have zero. So a shallow defect never cools a joint.
        """
        hot = self.fast_share[:, None] / 2
        is_deepest = np.zeros((len(joint), 1))
        is_deepest[np.lexsort((-self.fast_share, joint))[group_starts(joint)]] = 1
        return is_deepest * np.log(np.c_[(1 - hot) * _LEVEL_WEIGHTS / _LEVEL_WEIGHTS.sum(), hot])

    @property
    def variances(self) -> Floats:
        return (_PART_COV * self.means) ** 2


def rate_prior(implied: Implied, constants: EvidenceConstants) -> RatePrior:
    """A joint's level is lognormal about its line's, and an ordinary defect's rate is gamma about its joint's."""
    levels = np.exp(implied.joint_spread * _LEVELS - implied.joint_spread**2 / 2)
    shape = implied.own_cov**-2
    below = special.gammainc(shape, shape * np.sqrt(_ORDINARY[1:] * _ORDINARY[:-1]) / levels[:, None])
    fast = np.tile(implied.fast_rate * np.exp(constants.fast_spread * _FAST), (len(implied.rate), 1))
    means = np.c_[implied.rate[:, None] * _ORDINARY, fast]
    return RatePrior(means, np.diff(below, prepend=0.0, append=1.0), implied.fast_odds / (1 + implied.fast_odds))


def corrected(tracks: Tracks, implied: Implied) -> tuple[Floats, Floats, Floats]:
    """The depths less the tools' biases, their scatter, and their thresholds. A dig's depth stands for the tool's."""
    is_dug = ~np.isnan(tracks.measured)
    return (
        np.where(is_dug, tracks.measured, tracks.depth - implied.bias),
        np.where(is_dug, sizing_std(FIELD_TOLERANCE_MM) / tracks.wall[:, None], implied.scatter),
        np.where(is_dug, -1.0, tracks.threshold - implied.bias),
    )


class History(NamedTuple):
    """That so many of a track's latest readings lie on one line, and the one before them does not."""

    rows: Integers
    """The tracks that have so many."""
    weight: Floats
    """The probability of that, times the density of the readings before the break."""
    line: Trend | None
    """None for the latest reading alone."""

    def likelihood(self, prior: RatePrior) -> Floats:
        """By track and part."""
        if self.line is None:
            return self.weight[:, None] * np.ones(prior.means.shape[1])
        variance = self.line.slope_variance[:, None] + prior.variances[self.rows]
        density = normal_density(self.line.slope[:, None] - prior.means[self.rows], variance)
        return (self.weight * np.exp(self.line.log_fit))[:, None] * density

    def chance_listed(self, prior: RatePrior) -> Floats:
        """By track and level: that each of these readings would be over its threshold."""
        if self.line is None:
            return np.ones((len(self.rows), 1))
        std = np.sqrt(self.line.slope_variance[:, None] + prior.variances[self.rows])
        low, high = ((bound[:, None] - prior.means[self.rows]) / std for bound in (self.line.lowest, self.line.highest))
        return prior.over_parts(np.maximum(special.ndtr(high) - special.ndtr(low), 0), self.rows) + _RARELY_LISTED


def _unrelated(tracks: Tracks, constants: EvidenceConstants) -> Floats:
    """By track and step: the density of the change in its reading across a break, given that both were listed."""
    depth = tracks.best
    middle = (depth[:, 1:] + depth[:, :-1]) / 2
    std = constants.break_cov * np.maximum(middle, SHALLOWEST)
    before, after = (
        special.ndtr(2 * (middle - each) / std) for each in (tracks.threshold[:, 1:], tracks.threshold[:, :-1])
    )
    listed = np.maximum(before + after - 1, 0) + _RARELY_LISTED
    return np.nan_to_num(normal_density(np.diff(depth), std**2) / listed, nan=1.0)


def histories(tracks: Tracks, implied: Implied, constants: EvidenceConstants) -> Iterator[History]:
    depth, std, threshold = corrected(tracks, implied)
    holds = np.c_[tracks.confidence[:, 1:] / (1 + implied.break_odds), np.zeros(len(depth))]
    unrelated = _unrelated(tracks, constants)
    for count in range(1, depth.shape[1] + 1):
        rows = np.flatnonzero(~np.isnan(depth[:, count - 1]))
        weight = holds[rows, : count - 1].prod(axis=1) * (1 - holds[rows, count - 1])
        readings = (each[rows, :count] for each in (depth, std, threshold, tracks.years))
        line = trend(*readings, tracks.wall[rows]) if count > 1 else None  # type: ignore[call-arg]
        yield History(rows, weight * unrelated[rows, count - 1 :].prod(axis=1), line)


def informs(tracks: Tracks) -> Flags:
    """Which tracks are evidence of their joint and their line: matched corrosion that is clear of the thresholds."""
    readings = (~np.isnan(tracks.depth)).sum(axis=1)
    return (tracks.grows == 1) & tracks.is_open & (readings > 1) & ~(tracks.depth <= tracks.threshold).any(axis=1)


def log_messages(tracks: Tracks, implied: Implied, constants: EvidenceConstants) -> Floats:
    """By track and level: the log likelihood of its readings, given that they were listed. All must inform."""
    prior = rate_prior(implied, constants)
    total = np.full((len(tracks.wall), len(_LEVELS) + 1), TINY)
    for history in histories(tracks, implied, constants):
        total[history.rows] += prior.over_parts(history.likelihood(prior), history.rows) / history.chance_listed(prior)
    return np.log(total) * worth(tracks.joint, constants)[:, None]


def worth(joint: Integers, constants: EvidenceConstants) -> Floats:
    """A joint's defects share a part of their errors, so n of them count as n / (1 + (n − 1) ρ)."""
    sizes = np.diff(group_starts(joint), append=len(joint))
    return np.repeat(1 / (1 + (sizes - 1) * constants.joint_correlation), sizes)


def over_joints(logs: Floats, joint: Integers) -> tuple[Floats, float]:
    """From each track's terms by level: the log probability of its joint's level, and the log likelihood of all."""
    starts = group_starts(joint)
    logs = np.add.reduceat(logs, starts)
    evidence = special.logsumexp(logs, axis=1, keepdims=True)
    return np.repeat(logs - evidence, np.diff(starts, append=len(joint)), axis=0), float(evidence.sum())
