"""True depth given a reading and the line's own population of depths, by empirical Bayes.

Most defects are shallow, so a deep reading is more often too deep than too shallow. The population is a mixture of
lognormals, fitted to the readings. A flat part beside them lets any depth occur, so a lone deep reading is believed.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from relcore.arrays import Floats
from relcore.sizing.scatter import Scatter

_CELLS = 200
_EDGES = np.linspace(0, 1, _CELLS + 1)
_DEPTHS = (_EDGES[1:] + _EDGES[:-1]) / 2
"""The grid of true depths, from zero to the wall."""
_MEDIANS, _PART_SPREAD = np.geomspace(0.02, 0.64, 16), 0.25
"""Of the lognormal parts. No population is taken to be narrower than one part, or to have a shorter tail."""
_SEEN_BEFORE = np.r_[np.full(len(_MEDIANS), 0.05), 1.0]
"""The defects that each part is credited with before any are counted. The flat part, which is last, has a whole one."""
_ITERATIONS, _MOST_FITTED = 150, 4000
"""Of the EM algorithm, and of the readings that it uses. More of either moves a depth by under 0.2% of the wall."""
_FEW, _MANY = 40, 300
"""Under so few readings say nothing of a population. Its weight rises with their logarithm, and is whole at so many."""
_READING_STEP, _STD_STEP = 0.0025, 0.02
"""Readings, and the logarithms of their errors, are rounded to these steps, so that like ones are worked out once."""
_UPPER = 0.99
"""The assessed depth is normal. A skewed posterior is given the spread that reaches this quantile of it."""


class DepthReadings(NamedTuple):
    depth: Floats
    std: Floats
    """As it is stated."""
    least: Floats
    """A lower reading would not have been listed."""

    def take(self, rows: np.ndarray) -> "DepthReadings":
        return DepthReadings(*(array[rows] for array in self))

    def less(self, bias: float) -> "DepthReadings":
        return self._replace(depth=self.depth - bias, least=self.least - bias)

    def sample(self) -> "DepthReadings":
        """An even one of those over their thresholds, in any order of the rows."""
        rows = np.flatnonzero(self.depth > self.least)
        rows = rows[np.lexsort((self.least[rows], self.std[rows], self.depth[rows]))]
        return self.take(rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_FITTED)).round().astype(int)])


class TrueDepths(NamedTuple):
    mean: Floats
    std: Floats


def _parts() -> Floats:
    """By part and depth."""
    with np.errstate(divide="ignore"):
        cells = np.diff(special.ndtr(np.log(_EDGES / _MEDIANS[:, None]) / _PART_SPREAD))
    return np.r_[cells / cells.sum(axis=1, keepdims=True), np.full((1, _CELLS), 1 / _CELLS)]


def _distinct(*columns: Floats) -> tuple[np.ndarray, np.ndarray]:
    """For columns of whole numbers: one row of each combination, and each row's place among those."""
    key = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        key = key * int(np.ptp(column) + 1) + (column - column.min()).astype(np.int64)
    return np.unique(key, return_index=True, return_inverse=True)[1:]


def _rounded(readings: DepthReadings) -> tuple[Floats, Floats]:
    return np.round(readings.depth / _READING_STEP), np.round(np.log(np.maximum(readings.std, 1e-4)) / _STD_STEP)


def _likelihood(depth: Floats, std: Floats, scatter: Scatter) -> tuple[Floats, Floats]:
    """Of rounded readings at each true depth, and the standard deviations there."""
    spread = np.maximum(scatter(np.exp(_STD_STEP * std)[:, None], _DEPTHS), 1 / _CELLS)
    z = (_READING_STEP * depth[:, None] - _DEPTHS) / spread
    return np.exp(-0.5 * np.minimum(z * z, 1000)) / spread, spread


class Population(NamedTuple):
    density: Floats
    """By depth on the grid, with the defects that are under the threshold too."""
    weight: float
    """From 0, where readings are taken as they are, to 1."""

    @classmethod
    def of(cls, sample: DepthReadings, scatter: Scatter) -> "Population":
        parts, count = _parts(), len(sample.depth)
        if count <= _FEW:
            return cls(parts[-1], 0.0)
        depth, std = _rounded(sample)
        rows, places = _distinct(depth, std, np.round(np.maximum(sample.least, -1) / _READING_STEP))
        likelihood, spread = _likelihood(depth[rows], std[rows], scatter)
        read, counts = likelihood @ parts.T + 1e-300, np.bincount(places)
        listed = special.ndtr((_DEPTHS - sample.least[rows, None]) / spread) @ parts.T + 1e-6
        shares = np.full(len(parts), 1 / len(parts))
        for _ in range(_ITERATIONS):
            shares = (shares * (counts / (read @ shares) @ read) + _SEEN_BEFORE) / (counts / (listed @ shares) @ listed)
            shares /= shares.sum()
        return cls(shares @ parts, min(float(np.log(count / _FEW) / np.log(_MANY / _FEW)), 1.0))

    def true_depths(self, readings: DepthReadings, scatter: Scatter, few: Scatter) -> TrueDepths:
        """`few` is the error of a reading that is taken as it is, for want of a population."""
        plain = np.clip(readings.depth, 0, 1)
        if not (self.weight and len(plain)):
            return TrueDepths(plain, few(readings.std, plain))
        depth, std = _rounded(readings)
        rows, places = _distinct(depth, std)
        posterior = _likelihood(depth[rows], std[rows], scatter)[0] * self.density + 1e-300
        posterior /= posterior.sum(axis=1, keepdims=True)
        mean = posterior @ _DEPTHS
        upper = np.array([np.interp(_UPPER, below, _EDGES[1:]) for below in posterior.cumsum(axis=1)])
        spread = np.maximum(np.sqrt(np.abs(posterior @ _DEPTHS**2 - mean**2)), (upper - mean) / special.ndtri(_UPPER))
        mean = np.clip(mean[places] + readings.depth - _READING_STEP * depth, 0, 1)
        rest = 1 - self.weight
        return TrueDepths(
            self.weight * mean + rest * plain, self.weight * spread[places] + rest * few(readings.std, plain)
        )


def true_depths(readings: DepthReadings, scatter: Scatter, few: Scatter) -> TrueDepths:
    return Population.of(readings.sample(), scatter).true_depths(readings, scatter, few)
