"""Sharing a line's apparent growth between real growth and the tools' biases.

Listings alone cannot tell a newer tool that reads deeper from corrosion that is deeper everywhere. The share rests on
what is known beside them: growth is not negative, a bias is seldom large, and manufacturing metal loss does not grow.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from relcore.arrays import Floats
from relcore.pipe.sizing import sizing_std
from relcore.run_comparison.trends import Readings, trends_of

BIAS_STDS, _BIAS_WEIGHTS = np.array([0.01, 0.02, 0.04, 0.08]), np.array([0.7, 0.22, 0.07, 0.01])
"""A tool's bias is taken as normal, with one of these standard deviations as a share of the wall. An assumption."""
_STATED_BIAS_STD = 0.003
_MILL_BIAS_STD = 0.03
"""Two tools may differ by this much more on manufacturing metal loss than they do on corrosion."""
_MOST_PAIRS = 20_000


class Change(NamedTuple):
    """The mean depth that seems to have been gained between two runs, in mm."""

    mean: float
    std: float


class Split(NamedTuple):
    biases: Floats
    """By run, in mm."""
    rate: float
    """The line's mean, in mm a year."""
    rate_std: float
    """Of the normal that has the same 80% interval."""


def log_between(low: Floats, high: Floats) -> Floats:
    """ln(Φ(high) − Φ(low)), from whichever tail keeps its digits."""
    side = np.where(low > 0, -1.0, 1.0)
    return np.log(np.abs(special.ndtr(side * high) - special.ndtr(side * low)) + 1e-300)


def apparent_change(pair: Readings) -> Change:
    """Between two runs, by a normal regression that is truncated at the reporting thresholds."""
    trends, years = trends_of(pair), float(np.ptp(pair.years))
    rows = np.flatnonzero(trends.is_clear_of_thresholds)
    if len(rows) < 3:
        return Change(0.0, 1e3)
    trends, unit = trends.take(rows[:: len(rows) // _MOST_PAIRS + 1]), float(np.median(trends.slope_std))
    depth = (trends.depth - trends.depth.mean()) / (trends.depth.std() + 1e-9)

    def misfit(guess: Floats) -> float:
        mean, std = (
            unit * (guess[0] + guess[1] * depth),
            trends.slope_std * np.exp(guess[2] + guess[3] * np.tanh(depth)),
        )
        inside = log_between((trends.lowest - mean) / std, (trends.highest - mean) / std)
        total = (0.5 * ((trends.slope - mean) / std) ** 2 + np.log(std) + np.maximum(inside, -50)).sum()
        return (total + 2 * guess[1] ** 2 + guess[2] ** 2 + 4 * guess[3] ** 2) / len(depth)

    start = [trends.slope.mean() / unit, 0, 0, 0]
    best = optimize.minimize(misfit, start, method="L-BFGS-B", bounds=[(-100, 100), (-20, 20), (-3, 3), (-2, 2)]).x
    # Neighbours err alike, so the pairs count as half as many.
    return Change(years * unit * best[0], years * unit * np.exp(best[2]) * np.sqrt(2 / len(depth)))


def mill_change(pair: Readings, wall: float) -> Change:
    """Of defects that do not grow, and that are well clear of the thresholds."""
    is_clear = (pair.depth.mean(axis=1) > pair.threshold.max(axis=1) + pair.std.max(axis=1) / 2).nonzero()[0]
    if not len(is_clear):
        return Change(0.0, 1e3)
    variance = (pair.std[is_clear] ** 2).sum(axis=1).mean() / len(is_clear) + (_MILL_BIAS_STD * wall) ** 2
    return Change(float(np.diff(pair.depth[is_clear]).mean()), float(np.sqrt(variance)))


def split(
    changes: list[Change], mill: list[Change], years: Floats, is_stated: Floats, wall: float, usual_rate: float
) -> Split:
    """Each interval's change is rate × years + the difference of two biases. The rate is integrated on a grid."""
    seen, std = np.array([*changes, *mill]).T
    spans, steps = np.r_[np.diff(years), np.zeros(len(mill))], np.tile(np.diff(np.eye(len(years)), axis=0), (2, 1))
    reach = max((seen[: len(changes)] + 0.5 * wall) / np.diff(years))
    rates = (np.arange(4000) + 0.5) * max(reach, usual_rate) / 4000
    residuals, weights, biases = seen - rates[:, None] * spans, [], []
    for bias_std, weight in zip(BIAS_STDS, _BIAS_WEIGHTS, strict=True):
        with_biases = steps * (wall * np.where(is_stated, _STATED_BIAS_STD, bias_std)) ** 2
        covariance = with_biases @ steps.T + np.diag(std**2)
        solved = np.linalg.solve(covariance, residuals.T).T
        weights.append(np.log(weight) - 0.5 * ((solved * residuals).sum(axis=1) + np.linalg.slogdet(covariance)[1]))
        biases.append(solved @ with_biases)
    # The prior's tail is long, or a line that corrodes fast would be put down to bias.
    posterior = special.softmax(np.array(weights) - 2 * np.log1p(rates / usual_rate))
    rate = float(posterior.sum(axis=0) @ rates)
    low, high = np.interp([0.1, 0.9], np.cumsum(posterior.sum(axis=0)), rates)
    rate_std = float(sizing_std((high - low) / 2))
    return Split(np.einsum("sr,srk->k", posterior, np.array(biases)), rate, rate_std)
