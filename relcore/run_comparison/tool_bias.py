"""Separating a line's apparent growth into real growth and the tools' biases.

Listings alone cannot tell a newer tool that reads deeper from corrosion that is deeper everywhere. The split rests on
what is known beside them: growth is not negative, a bias is seldom large, and manufacturing metal loss does not shrink.
"""

from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from relcore.arrays import Floats
from relcore.pipe.sizing import sizing_std
from relcore.run_comparison.trends import Readings, trends_of

BIAS_STDS, _BIAS_WEIGHTS = np.array([0.01, 0.02, 0.04, 0.08]), np.array([0.7, 0.22, 0.07, 0.01])
"""A tool's bias is taken as normal, with one of these standard deviations as a fraction of the wall. An assumption."""
STATED_BIAS_STD = 0.003
"""A bias that the job states, from digs, is taken as known to this fraction of the wall."""
_MILL_BIAS_STD = 0.03
"""Two tools may differ by this much more on manufacturing metal loss than they do on corrosion."""
_FEWEST_PAIRS, _MOST_PAIRS = 3, 20_000
"""Fewer give no mean and scatter. An even sample of the most gives the mean far better than the bias is known."""
_LEAST_LOG_CHANCE = -50
"""Of being reported. It keeps a wild trial of the search from being rewarded without limit."""
_PENALTIES = (2, 1, 4)
"""Weak priors that hold three terms of the regression near zero: the rate's rise with depth, the log of the scatter
over the stated one, and that scatter's rise with depth."""
_BOUNDS = [(-100, 100), (-20, 20), (-3, 3), (-2, 2)]
"""Of the mean slope and those three terms. They only keep the search finite."""
_NEIGHBOURS_THAT_ERR_ALIKE = 2
"""An assumption: the pairs count as half as many independent ones."""
_GRID_POINTS, _LARGEST_BIAS = 4000, 0.5
"""The grid of mean rates runs up to that which a bias of half the wall could hide."""
_INTERVAL = (0.1, 0.9)
"""The quantiles of an 80% interval, as tools' tolerances are stated."""
_PRIOR_TAIL_POWER = 2
"""The prior of the mean rate falls as (1 + rate / usual rate)⁻². A shorter tail would put a fast line down to bias."""


class Change(NamedTuple):
    """The mean depth that seems to have been gained between two runs, in mm."""

    mean: float
    std: float


_UNKNOWN_CHANGE = Change(mean=0.0, std=1e3)
"""Its standard deviation is far over any wall, so it carries no weight."""


class BiasDoubts(NamedTuple):
    """Standard deviations, as fractions of the wall."""

    left: Floats
    """By run: of what is left of a known bias that has been taken off its readings. NaN for the others."""
    of_unlike_tools: Floats
    """By interval: of a further difference between the runs before it and those after."""

    def covariance(self, usual_std: float) -> Floats:
        is_unknown = np.isnan(self.left)
        covariance = np.diag(np.where(is_unknown, usual_std, self.left) ** 2)
        for interval, std in enumerate(self.of_unlike_tools):
            is_before = np.arange(len(self.left)) <= interval
            side = is_unknown & (is_before if is_unknown[interval] else ~is_before)
            covariance += std**2 * np.outer(side, side)
        return covariance


class BiasEstimate(NamedTuple):
    biases: Floats
    """By run, in mm."""
    rate: float
    """The line's mean, in mm a year."""
    rate_std: float
    """The standard deviation of a normal variable that has the same 80% interval as the rate."""


def log_between(low: Floats, high: Floats) -> Floats:
    """ln(Φ(high) − Φ(low)), from whichever tail keeps its digits."""
    side = np.where(low > 0, -1.0, 1.0)
    return np.log(np.abs(special.ndtr(side * high) - special.ndtr(side * low)) + 1e-300)


def apparent_change(pair: Readings) -> Change:
    """The mean gain of corrosion between two runs, by a normal regression truncated at the reporting thresholds."""
    trends, years = trends_of(pair), float(np.ptp(pair.years))
    rows = np.flatnonzero(trends.is_clear_of_thresholds)
    if len(rows) < _FEWEST_PAIRS:
        return _UNKNOWN_CHANGE
    trends, unit = trends.take(rows[:: len(rows) // _MOST_PAIRS + 1]), float(np.median(trends.slope_std))
    depth = (trends.depth - trends.depth.mean()) / (trends.depth.std() + 1e-9)

    def misfit(guess: Floats) -> float:
        mean, std = (
            unit * (guess[0] + guess[1] * depth),
            trends.slope_std * np.exp(guess[2] + guess[3] * np.tanh(depth)),
        )
        inside = log_between((trends.lowest - mean) / std, (trends.highest - mean) / std)
        total = (0.5 * ((trends.slope - mean) / std) ** 2 + np.log(std) + np.maximum(inside, _LEAST_LOG_CHANCE)).sum()
        for penalty, term in zip(_PENALTIES, guess[1:], strict=True):
            total += penalty * term**2
        return total / len(depth)

    start = [trends.slope.mean() / unit, 0, 0, 0]
    best = scipy.optimize.minimize(misfit, start, method="L-BFGS-B", bounds=_BOUNDS).x
    return Change(
        years * unit * best[0], years * unit * np.exp(best[2]) * np.sqrt(_NEIGHBOURS_THAT_ERR_ALIKE / len(depth))
    )


def mill_change(pair: Readings, wall: float) -> Change:
    """The mean change of manufacturing metal loss well clear of the thresholds, which is taken for bias.

    A gain counts as no change. It may be corrosion with the wrong label, and as a bias it would slow all the others.
    """
    is_clear = (pair.depth.mean(axis=1) > pair.threshold.max(axis=1) + pair.std.max(axis=1) / 2).nonzero()[0]
    if not len(is_clear):
        return _UNKNOWN_CHANGE
    variance = (pair.std[is_clear] ** 2).sum(axis=1).mean() / len(is_clear) + (_MILL_BIAS_STD * wall) ** 2
    return Change(min(float(np.diff(pair.depth[is_clear]).mean()), 0.0), float(np.sqrt(variance)))


def separate_bias(
    changes: list[Change], mill: list[Change], years: Floats, doubts: BiasDoubts, wall: float, usual_rate: float
) -> BiasEstimate:
    """The posterior mean of the line's rate and of each run's bias.

    Each interval's change is rate × years + the newer run's bias − the older run's. The biases are integrated exactly,
    and the rate on a grid.
    """
    seen, std = np.array([*changes, *mill]).T
    # Unlike tools differ by one amount on corrosion, and by another on manufacturing metal loss.
    std = np.hypot(std, np.r_[np.zeros(len(changes)), np.sqrt(2) * wall * doubts.of_unlike_tools])
    spans, steps = np.r_[np.diff(years), np.zeros(len(mill))], np.tile(np.diff(np.eye(len(years)), axis=0), (2, 1))
    reach = max((seen[: len(changes)] + _LARGEST_BIAS * wall) / np.diff(years))
    rates = (np.arange(_GRID_POINTS) + 0.5) * max(reach, usual_rate) / _GRID_POINTS
    residuals, weights, biases = seen - rates[:, None] * spans, [], []
    for bias_std, weight in zip(BIAS_STDS, _BIAS_WEIGHTS, strict=True):
        with_biases = steps @ doubts.covariance(bias_std) * wall**2
        covariance = with_biases @ steps.T + np.diag(std**2)
        solved = np.linalg.solve(covariance, residuals.T).T
        weights.append(np.log(weight) - 0.5 * ((solved * residuals).sum(axis=1) + np.linalg.slogdet(covariance)[1]))
        biases.append(solved @ with_biases)
    posterior = special.softmax(np.array(weights) - _PRIOR_TAIL_POWER * np.log1p(rates / usual_rate))
    rate = float(posterior.sum(axis=0) @ rates)
    low, high = np.interp(_INTERVAL, np.cumsum(posterior.sum(axis=0)), rates)
    rate_std = float(sizing_std((high - low) / 2))
    return BiasEstimate(np.einsum("sr,srk->k", posterior, np.array(biases)), rate, rate_std)
