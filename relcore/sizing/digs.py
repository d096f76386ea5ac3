"""Checking a tool against digs, at the Levels 2 and 3 of API 1163."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import scipy
from scipy import special

from relcore.arrays import Floats
from relcore.sizing.scatter import Scatter, scaled
from relcore.sizing.true_depths import CELLS, DEPTHS, FEW, DepthReadings, binned, chances, lognormal_parts, mixture

LARGEST_BIAS = 0.3
"""A greater difference is more likely a wrong unit, or the wrong defects."""
_ONE_SIDED_95 = 1.645
_BIAS_STD, _LOG_SCATTER_STD = 0.1, 0.5
"""What is assumed before the digs. A bias of a tenth of the wall is large but known, as is twice the stated scatter."""
_LOG_SCATTERS = 0.2 * np.arange(-7, 9)
"""The grid, from a quarter of the stated scatter to five times it."""
_AS_STATED = 0.7
"""An assumption: the chance that the stated scatter is right. Much of the bias rests on the scatter, which a few dozen
digs show only to about 15%."""
_FINE_PARTS = lognormal_parts(np.geomspace(0.005, 0.9, 66), 0.08)
"""Finer than those of an assessment. A tail that is made longer than the line's would be put down to bias."""
_SEEN_BEFORE, _ITERATIONS = np.full(len(_FINE_PARTS), 0.01), 300
_CURVATURE_STEP = 0.01
"""Of the bias, in which the misfit's curvature is measured."""

Verdict: TypeAlias = Literal["confirmed", "rejected", "undecided"]


def agreement_bounds(agreeing: int, digs: int) -> tuple[float, float]:
    """Level 2: the bounds of Agresti and Coull on the fraction of readings within tolerance, each at 95%.

    >>> [round(bound, 3) for bound in agreement_bounds(18, 25)]
    [0.555, 0.842]
    """
    count = digs + _ONE_SIDED_95**2
    middle = (agreeing + _ONE_SIDED_95**2 / 2) / count
    reach = _ONE_SIDED_95 * (middle * (1 - middle) / count) ** 0.5
    return max(middle - reach, 0.0), min(middle + reach, 1.0)


def level_2_verdict(bounds: tuple[float, float], certainty: float) -> Verdict:
    return "rejected" if bounds[1] < certainty else "confirmed" if bounds[0] >= certainty else "undecided"


class Calibration(NamedTuple):
    bias: float
    """How much too deep the tool reads."""
    bias_std: float
    scatter: float
    """Its error over the one that was assumed."""


class Digs(NamedTuple):
    readings: DepthReadings
    depth: Floats
    """As it was measured."""
    std: Floats


def _log_likelihood(undug: DepthReadings, digs: Digs, scatter: Scatter) -> Callable[[float, float], float]:
    """Of a bias and a factor on the scatter, with the population of true depths that best fits each."""
    if len(undug.depth) <= FEW:  # Most defects are dug, or too few are listed to show how the digs were chosen.

        def plain(bias: float, factor: float) -> float:
            std = np.hypot(factor * digs.readings.std, digs.std)
            return -float((((digs.readings.depth - bias - digs.depth) / std) ** 2 / 2 + np.log(std)).sum())

        return plain
    sample = undug.sample()
    distinct, counts = binned(sample)
    counts = np.r_[counts * len(undug.depth) / len(sample.depth), np.ones(len(digs.depth))]
    least = np.minimum(digs.readings.least, digs.readings.depth - 1 / CELLS)
    both = DepthReadings(*map(np.concatenate, zip(distinct, digs.readings._replace(least=least), strict=True)))
    measured = np.exp(-0.5 * ((DEPTHS - digs.depth[:, None]) / np.maximum(digs.std, 1 / CELLS)[:, None]) ** 2)

    def in_the_population(bias: float, factor: float) -> float:
        """Given the readings. They alone favour a small scatter, which lets the population follow their noise."""
        read, listed = chances(both.less(bias), scaled(scatter, factor))
        with_digs = np.r_[read[: len(distinct.depth)], read[len(distinct.depth) :] * measured]
        joint, alone = (
            mixture(chance @ _FINE_PARTS.T, listed @ _FINE_PARTS.T, counts, _SEEN_BEFORE, _ITERATIONS)[1]
            for chance in (with_digs, read)
        )
        return joint - alone

    return in_the_population


def calibrate(undug: DepthReadings, digs: Digs, scatter: Scatter) -> Calibration:
    """Level 3: the posterior bias and scatter of a run, from all its readings and the depths of those that were dug.

    Digs go to the deepest readings, which read too deep even with no bias. So the line's population of true depths is
    fitted too, to every reading. That holds however the digs were chosen from the listing.
    """
    log_likelihood = _log_likelihood(undug.take(undug.depth > undug.least), digs, scatter)

    def misfit(bias: float, factor: float) -> float:
        return (bias / _BIAS_STD) ** 2 / 2 - log_likelihood(bias, factor)

    def at_one_scatter(factor: float) -> tuple[float, float, float]:
        """The bias and its variance, and the logarithm of the evidence for this scatter, by Laplace's method."""
        bounds = -LARGEST_BIAS, LARGEST_BIAS
        best = scipy.optimize.minimize_scalar(misfit, bounds=bounds, args=(factor,), options={"xatol": 2e-3})
        sides = sum(misfit(best.x + step, factor) for step in (-_CURVATURE_STEP, _CURVATURE_STEP))
        variance = 1 / max((sides - 2 * best.fun) / _CURVATURE_STEP**2, _BIAS_STD**-2)
        return best.x, variance, np.log(variance) / 2 - best.fun

    biases, variances, evidence = np.transpose([at_one_scatter(factor) for factor in np.exp(_LOG_SCATTERS)])
    before = (1 - _AS_STATED) * special.softmax(-((_LOG_SCATTERS / _LOG_SCATTER_STD) ** 2) / 2)
    weights = special.softmax(evidence + np.log(before + _AS_STATED * (_LOG_SCATTERS == 0)))
    bias = float(weights @ biases)
    std = float(np.sqrt(weights @ (variances + (biases - bias) ** 2)))
    return Calibration(bias, std, float(np.exp(weights @ _LOG_SCATTERS)))
