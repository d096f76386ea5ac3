"""Checking a tool against digs, at the Levels 2 and 3 of API 1163."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import optimize

from relcore.arrays import Flags, Floats
from relcore.sizing.scatter import Scatter, as_stated, scaled
from relcore.sizing.true_depths import DepthReadings, Population

FIELD_TOLERANCE_MM = 0.2
"""Of a laser or a micrometer in the ditch, at 80% certainty."""
LARGEST_BIAS = 0.3
"""A greater difference is more likely a wrong unit, or the wrong defects."""
_ONE_SIDED_95 = 1.645
_BIAS_STD, _LOG_SCATTER_STD = 0.08, 0.4
"""What is assumed before the digs. A bias of 8% is large but known, as is a scatter 1.5 times the stated one or less."""
_SCATTER_RANGE = (0.25, 5.0)
_CURVATURE_STEP = 0.01
"""Of the bias, in which the misfit's curvature is measured. It is several of the steps that readings are rounded to."""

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


def calibrate(
    readings: DepthReadings, scatter: Scatter, is_dug: Flags, field: Floats, field_std: Floats
) -> Calibration:
    """Level 3: the likeliest bias and scatter of a run, from all its readings and the depths of those that were dug.

    Digs go to the deepest readings, which read too deep even with no bias. So each dig is compared with the true depth
    that its reading implies in the line's population, and not with the reading. That holds however they were chosen.
    """
    sample, dug = readings.sample(), readings.take(is_dug)

    def misfit(guess: Floats) -> float:
        bias, factor = guess[0], float(np.exp(guess[1]))
        population = Population.of(sample.less(bias), scaled(scatter, factor))
        mean, std = population.true_depths(dug.less(bias), scaled(scatter, factor), scaled(as_stated, factor))
        variance = std**2 + field_std**2
        before = (bias / _BIAS_STD) ** 2 + (guess[1] / _LOG_SCATTER_STD) ** 2
        return 0.5 * float(((field - mean) ** 2 / variance + np.log(variance)).sum() + before)

    first = np.clip(np.mean(dug.depth - field), -LARGEST_BIAS / 2, LARGEST_BIAS / 2)
    options = {"initial_simplex": [[first, 0], [first - 0.04, 0], [first, 0.3]], "xatol": 2e-3, "fatol": 0.02}
    bounds = (-LARGEST_BIAS, LARGEST_BIAS), np.log(_SCATTER_RANGE)
    best = optimize.minimize(misfit, [first, 0], method="Nelder-Mead", bounds=bounds, options=options)
    step = np.array([_CURVATURE_STEP, 0])
    curvature = (misfit(best.x + step) + misfit(best.x - step) - 2 * best.fun) / _CURVATURE_STEP**2
    return Calibration(float(best.x[0]), max(curvature, _BIAS_STD**-2) ** -0.5, float(np.exp(best.x[1])))
