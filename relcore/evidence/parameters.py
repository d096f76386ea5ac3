"""The unknowns that a whole line shares, and what they imply for each track.

They are held as one vector, which is standard normal before the line's evidence is seen.
"""

import math
from typing import NamedTuple

import numpy as np

from relcore.arrays import Flags, Floats, Value
from relcore.evidence.constants import KNOTS, EvidenceConstants, Prior
from relcore.evidence.population import shares_of_knots
from relcore.evidence.tracks import Tracks

SHALLOWEST = 0.03
"""A rate is in proportion to a power of the depth, so the depth is kept clear of zero."""
_FAST_DEPTH = 0.25
"""The depth for which `fast_odds` is given."""
_YOUNGEST = 1.0
"""In years. Only the year of construction is known."""
_LEFT_OF_A_STATED_BIAS = 0.1
"""A run whose bias the job states keeps this fraction of the usual doubt."""
_WIDEST = {"depth_power": 1.5, "joint_spread": 1.0, "own_cov": 0.75}
"""These level off here. Any wider, and they would stand in for the fast defects, at the cost of the others' rates."""
_USUAL_LINES = 1.5
"""In spreads. Beyond this, `fast_lines` lengthens the tail of a line's level."""
SCALARS = (
    *("level", "depth_power", "internal_factor", "joint_spread", "own_cov"),
    *("fast_odds", "fast_power", "fast_rate", "break_odds", "lasting", "bias"),
)
"""The vector starts with these. Each run's bias at the knots follows, then the scatter at them, then each run's
offset, and last each run's scatter."""


class Implied(NamedTuple):
    """What the likelihood needs of the shared unknowns. The first two are by track and reading."""

    bias: Floats
    scatter: Floats
    """The standard deviation of the error that the next run would not repeat."""
    lasting: Floats
    """By track: the error that every run repeats, over the stated one, where the scatter leaves room for it."""
    rate: Floats
    """By track: the mean rate of ordinary defects that are like it."""
    fast_odds: Floats
    fast_rate: Value
    joint_spread: Value
    own_cov: Value
    break_odds: Value


class Site(NamedTuple):
    """What each track's part in the shared unknowns depends on."""

    tracks: Tracks
    knots: Floats
    """By track and knot: the weights that interpolate to its mean reading."""
    log_depth: Floats


def site_of(tracks: Tracks) -> Site:
    """The mean reading is independent of the gain, so a rate or a bias can follow it with no regression to the mean.

    For its rate, a new defect is taken to have read at the threshold before.
    """
    before = np.minimum(tracks.threshold[:, :2].max(axis=1), tracks.best[:, 0])
    depth = np.where(tracks.is_new, (tracks.best[:, 0] + before) / 2, np.nanmean(tracks.best, axis=1))
    return Site(tracks, shares_of_knots(np.nanmean(tracks.depth, axis=1), KNOTS), np.log(np.maximum(depth, SHALLOWEST)))


def _bounded(name: str, value: float) -> float:
    return _WIDEST[name] * math.tanh(value / _WIDEST[name])


class LineModel:
    """The priors of one line: from the constants, its own depths, and its age if that is known."""

    def __init__(
        self, tracks: Tracks, stds: Floats, has_stated_bias: Flags, age: float | None, constants: EvidenceConstants
    ) -> None:
        """`stds` are by run: the usual one of its readings."""
        self.constants = constants
        self.runs = len(stds)
        self.size = len(SCALARS) + (self.runs + 1) * len(KNOTS) + 2 * self.runs
        self._bias_stds = stds * np.where(has_stated_bias, _LEFT_OF_A_STATED_BIAS, 1.0)
        is_dug = np.isin(np.arange(self.runs), tracks.run[~np.isnan(tracks.measured)])
        self._skews = constants.offset_skew * is_dug[:, None]
        apart = np.abs(np.subtract.outer(KNOTS, KNOTS))
        self._over_depth = np.linalg.cholesky(np.exp(-apart / constants.bias_reach))
        is_corrosion = tracks.grows == 1
        log_mm = (site_of(tracks).log_depth + np.log(tracks.wall))[is_corrosion | ~is_corrosion.any()]
        deepest_mm, self._typical_mm = np.exp([log_mm.max(), log_mm.mean()])
        years = constants.years_to_deepest
        if age is not None:
            years = Prior(constants.part_of_age.median * max(age, _YOUNGEST), constants.part_of_age.spread)
        level = Prior(
            deepest_mm
            * (self._typical_mm / deepest_mm) ** _bounded("depth_power", constants.depth_power.median)
            / years.median,
            years.spread,
        )
        self._priors = np.array([level, *(getattr(constants, name) for name in SCALARS[1:])])

    def scalars(self, unknowns: Floats) -> dict[str, float]:
        """`level` is the mean rate of ordinary external defects of the line's typical depth."""
        scores = unknowns[: len(SCALARS)].copy()
        scores[0] += self.constants.fast_lines * max(scores[0] - _USUAL_LINES, 0) ** 2
        values = self._priors[:, 0] * np.exp(self._priors[:, 1] * scores)
        value = dict(zip(SCALARS, values.tolist(), strict=True))
        return value | {name: _bounded(name, value[name]) for name in _WIDEST}

    def _at_knots(self, unknowns: Floats) -> Floats:
        return unknowns[len(SCALARS) : -2 * self.runs].reshape(-1, len(KNOTS)) @ self._over_depth.T

    def biases(self, unknowns: Floats) -> Floats:
        """By run and knot: how much too deep the tool reads. A large bias anywhere makes one likelier elsewhere.

        Half of its variance is an offset at every depth, and half goes with the depth.
        """
        offset = unknowns[-2 * self.runs : -self.runs, None]
        offset = offset - self._skews * (np.hypot(1, offset) - 1)
        shape = (offset + self._at_knots(unknowns)[:-1]) / np.sqrt(2)
        return self.scalars(unknowns)["bias"] * self._bias_stds[:, None] * shape

    def cost_of_freedom(self, covariance: Floats) -> Floats:
        """What each unknown loses in log probability as it rises, beyond its prior, once the biases are integrated out.

        Biases that may be larger fit more easily. Each one that the evidence fixes pays for that (MacKay, 1992).
        """
        known = 1 - np.diag(covariance)
        fixed = (
            known[len(SCALARS) : len(SCALARS) + self.runs * len(KNOTS)].sum() + known[-2 * self.runs : -self.runs].sum()
        )
        return fixed * self.constants.bias.spread * (np.arange(self.size) == SCALARS.index("bias"))

    def scatters(self, unknowns: Floats) -> Floats:
        """By run and knot: the scatter over the one that the tolerance implies."""
        of_the_line = self.constants.scatter_spread * self._at_knots(unknowns)[-1]
        of_each_run = self.constants.run_spread * unknowns[-self.runs :, None]
        return self.constants.scatter * np.exp(of_the_line + of_each_run)

    def scatter_shape(self, unknowns: Floats) -> Floats:
        """By knot: how the whole error of a reading goes with depth."""
        return np.hypot(
            self.scatters(unknowns).mean(axis=0), self.scalars(unknowns)["lasting"] * np.array(self.constants.scatter)
        )

    def implied(self, unknowns: Floats, site: Site) -> Implied:
        tracks = site.tracks
        value = self.scalars(unknowns)
        bias, scatter = (
            np.take_along_axis(site.knots @ by_run.T, tracks.run, axis=1)
            for by_run in (self.biases(unknowns), self.scatters(unknowns))
        )
        by_depth = np.exp(value["depth_power"] * (site.log_depth + np.log(tracks.wall / self._typical_mm)))
        return Implied(
            bias,
            scatter * tracks.std,
            lasting=value["lasting"] * (site.knots @ self.constants.scatter),
            rate=value["level"] * by_depth * np.where(tracks.is_internal, value["internal_factor"], 1.0),
            fast_odds=value["fast_odds"] * np.exp(value["fast_power"] * (site.log_depth - np.log(_FAST_DEPTH))),
            **{name: value[name] for name in ("fast_rate", "joint_spread", "own_cov", "break_odds")},
        )


def lasting_variance(implied: Implied, stated: Floats) -> Floats:
    """By track and reading. The runs' agreement cannot show this error, so only digs and the tolerance narrow it."""
    return implied.lasting[:, None] ** 2 * np.maximum(stated**2 - implied.scatter**2, 0)
