"""True depth given a reading and the depths of the line's other defects of about its length, by empirical Bayes.

Most defects are shallow, so a deep reading is more often too deep than too shallow. Each class of length has its own
mixture of depths. A flat part beside them stands for defects that are unlike the rest, whose readings are believed.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from relcore.arrays import Floats
from relcore.evidence.constants import KNOTS, EvidenceConstants

_MEANS = np.geomspace(0.02, 0.6, 15)
_VARIANCES = (0.2 * _MEANS) ** 2
"""Of the mixture's normal parts. Each reaches to the next, so that together they can take any smooth shape."""
_CLASSES = np.log([25.0, 100.0, 400.0, 1600.0])
"""Lengths in mm. A defect belongs to the two that are nearest, each in part."""
_ITERATIONS, _MOST_FITTED = 100, 4000
"""Of the EM algorithm, and of the readings that it uses. They bound the time on any line."""
_SELDOM_LISTED = 0.02
"""A part that is nearly all under the threshold counts as listed this often, or its share would have no bound."""
_FOR_SKEW = 0.32
"""A depth is assessed as normal. So much of its skew widens it to reach the true 99% point (Cornish and Fisher)."""


def normal_density(deviation: Floats, variance: Floats | float) -> Floats:
    return np.exp(-0.5 * deviation**2 / variance) / np.sqrt(2 * np.pi * variance)


class Readings(NamedTuple):
    depth: Floats
    variance: Floats
    threshold: Floats
    length: Floats

    def take(self, rows: np.ndarray | slice) -> "Readings":
        return Readings(*(array[rows] for array in self))


def shares_of_knots(values: Floats, knots: Floats | tuple[float, ...]) -> Floats:
    """The weights that interpolate between knots, along a new last axis.

    >>> shares_of_knots(np.array([1.5]), (1.0, 3.0)).tolist()
    [[0.75, 0.25]]
    """
    return np.stack([np.interp(values, knots, unit) for unit in np.eye(len(knots))], axis=-1)


def _classes(readings: Readings) -> Floats:
    return shares_of_knots(np.log(np.maximum(readings.length, 1)), _CLASSES)


class Population:
    """The depths of a line's defects, with those under the threshold too."""

    def __init__(self, readings: Readings, scatter: Floats, constants: EvidenceConstants) -> None:
        """`scatter` is by knot, on any scale."""
        self._scatter = scatter
        unlike = constants.unlike_defects
        order = np.lexsort((readings.length, readings.depth))
        sample = readings.take(order[np.linspace(0, len(order) - 1, min(len(order), _MOST_FITTED)).round().astype(int)])
        classes = _classes(sample)
        density, error = self._densities(sample)
        listed = special.ndtr((_MEANS - sample.threshold[:, None]) / np.sqrt(error + _VARIANCES)) + _SELDOM_LISTED
        members = classes.sum(axis=0)[:, None]
        seen = (classes.T @ listed + 1e-9) / (members + 1e-9)
        counts = members / len(_MEANS) / seen
        for _ in range(_ITERATIONS):
            counts *= (classes / (density @ counts.T + unlike)).T @ density / seen
        self._odds = counts / unlike * members**4 / (members**4 + constants.enough_defects**4)

    def _densities(self, readings: Readings) -> tuple[Floats, Floats]:
        """By reading and part: its density, and the variance of its error. That goes by the part's depth."""
        of_part, of_reading = (np.interp(depth, KNOTS, self._scatter) ** 2 for depth in (_MEANS, readings.depth))
        error = (readings.variance / of_reading)[:, None] * of_part
        return normal_density(readings.depth[:, None] - _MEANS, error + _VARIANCES), error

    def true_depths(self, readings: Readings, shared: Floats, stated: Floats) -> tuple[Floats, Floats]:
        """Each true depth's mean and variance.

        The `shared` variance, of the tools' biases, moves the whole population, which therefore cannot narrow it. A
        defect that is unlike the others has at least its `stated` variance, for the scatter was learnt from them.
        """
        density, error = self._densities(readings)
        odds = density * (_classes(readings) @ self._odds)
        total = 1 + odds.sum(axis=1)
        pull = error / (error + _VARIANCES)
        shift = pull * (_MEANS - readings.depth[:, None])
        mean = (odds * shift).sum(axis=1) / total
        shift, within = shift - mean[:, None], pull * _VARIANCES + shared[:, None]
        alone = np.maximum(readings.variance + shared, stated)
        variance = ((odds * (shift**2 + within)).sum(axis=1) + mean**2 + alone) / total
        third = ((odds * shift * (shift**2 + 3 * within)).sum(axis=1) - mean * (mean**2 + 3 * alone)) / total
        return readings.depth + mean, variance * (1 + _FOR_SKEW * np.maximum(third, 0) / variance**1.5) ** 2
