"""True depth given a reading and the line's own population of depths, by empirical Bayes.

Most defects are shallow, so a deep reading is more often too deep than too shallow. The population is a mixture of
lognormals, fitted to the readings. A flat part beside them lets any depth occur, so a lone deep reading is believed.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from relcore.arrays import Floats
from relcore.sizing.scatter import Scatter

CELLS = 200
EDGES = np.linspace(0, 1, CELLS + 1)
DEPTHS = (EDGES[1:] + EDGES[:-1]) / 2
"""The grid of true depths, from zero to the wall."""
_MEDIANS, _PART_SPREAD = np.geomspace(0.005, 0.64, 22), 0.25
"""Of the lognormal parts. No population is taken to be narrower than one part, or to have a shorter tail."""
_SEEN_BEFORE = np.r_[np.full(len(_MEDIANS), 0.05), 1.0]
"""The defects that each part is credited with before any are counted. The flat part, which is last, has a whole one."""
_ITERATIONS, _MOST_FITTED = 150, 4000
"""Of the EM algorithm, and of the readings that it uses. They bound the time on any line."""
FEW, _MANY = 40, 300
"""Under so few readings say nothing of a population. Its weight rises with their logarithm, and is whole at so many."""
_READING_STEP, _STD_STEP = 0.0025, 0.02
"""Readings, and the logarithms of their errors, are rounded to these steps, so that like ones are worked out once."""
_MOST_EXPLAINED = (0.3, 0.5, 0.8), (5.0, 1.5, 0.5)
"""At these readings, the mean true depth is at most so many standard deviations lower. An assumption, on the safe side:
the deepest few defects are too few to show their population, and may have a cause of their own."""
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


def lognormal_parts(medians: Floats, spread: float) -> Floats:
    """By part and depth, with a flat part last."""
    with np.errstate(divide="ignore"):
        cells = np.diff(special.ndtr(np.log(EDGES / medians[:, None]) / spread))
    return np.r_[cells / cells.sum(axis=1, keepdims=True), np.full((1, CELLS), 1 / CELLS)]


def _distinct(*columns: Floats) -> tuple[np.ndarray, np.ndarray]:
    """For columns of whole numbers: one row of each combination, and each row's place among those."""
    key = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        key = key * int(np.ptp(column) + 1) + (column - column.min()).astype(np.int64)
    return np.unique(key, return_index=True, return_inverse=True)[1:]


def _rounded(readings: DepthReadings) -> tuple[Floats, Floats]:
    return np.round(readings.depth / _READING_STEP), np.round(np.log(np.maximum(readings.std, 1e-4)) / _STD_STEP)


def _likelihood(depth: Floats, std: Floats, scatter: Scatter) -> tuple[Floats, Floats]:
    """Of readings at each true depth, and the standard deviations there."""
    spread = np.maximum(scatter(std[:, None], DEPTHS), 1 / CELLS)
    return np.exp(-0.5 * np.minimum(((depth[:, None] - DEPTHS) / spread) ** 2, 1000)) / spread, spread


def binned(readings: DepthReadings) -> tuple[DepthReadings, Floats]:
    """The distinct readings after rounding, and how many there are of each."""
    (depth, std), least = _rounded(readings), np.round(np.clip(readings.least, -1, 1) / _READING_STEP)
    rows, places = _distinct(depth, std, least)
    rounded = DepthReadings(_READING_STEP * depth, np.exp(_STD_STEP * std), _READING_STEP * least)
    return rounded.take(rows), np.bincount(places).astype(float)


def chances(readings: DepthReadings, scatter: Scatter) -> tuple[Floats, Floats]:
    """By reading and true depth: the likelihood of the reading, and the chance that the defect is listed."""
    likelihood, spread = _likelihood(readings.depth, readings.std, scatter)
    return likelihood, special.ndtr((DEPTHS - readings.least[:, None]) / spread)


def mixture(read: Floats, listed: Floats, counts: Floats, seen_before: Floats, iterations: int) -> tuple[Floats, float]:
    """Each part's likeliest share, by the EM algorithm, and the log likelihood. The chances are by reading and part."""
    read, listed, shares = read + 1e-300, listed + 1e-6, np.full(len(seen_before), 1 / len(seen_before))
    for _ in range(iterations):
        shares = (shares * (counts / (read @ shares) @ read) + seen_before) / (counts / (listed @ shares) @ listed)
        shares /= shares.sum()
    return shares, float(counts @ np.log((read @ shares) / (listed @ shares)))


def not_explained_away(mean: Floats, reading: Floats, std: Floats) -> Floats:
    """The mean true depth, held near a deep reading of this standard deviation."""
    least = reading - std * np.interp(reading, *_MOST_EXPLAINED)
    return np.where(reading > _MOST_EXPLAINED[0][0], np.maximum(mean, least), mean)


def _population(sample: DepthReadings, scatter: Scatter) -> Floats:
    """Its density by depth on the grid, with the defects that are under the threshold too."""
    parts, (distinct, counts) = lognormal_parts(_MEDIANS, _PART_SPREAD), binned(sample)
    read, listed = (chance @ parts.T for chance in chances(distinct, scatter))
    return mixture(read, listed, counts, _SEEN_BEFORE, _ITERATIONS)[0] @ parts


def true_depths(readings: DepthReadings, scatter: Scatter, few: Scatter) -> TrueDepths:
    """`few` is the error of a reading that is taken as it is, for want of a population."""
    sample, plain = readings.sample(), np.clip(readings.depth, 0, 1)
    if len(sample.depth) <= FEW:
        return TrueDepths(plain, few(readings.std, plain))
    depth, std = _rounded(readings)
    rows, places = _distinct(depth, std)
    posterior = _likelihood(_READING_STEP * depth[rows], np.exp(_STD_STEP * std[rows]), scatter)[0]
    posterior = posterior * _population(sample, scatter) + 1e-300
    posterior /= posterior.sum(axis=1, keepdims=True)
    mean = posterior @ DEPTHS
    upper = np.array([np.interp(_UPPER, below, EDGES[1:]) for below in posterior.cumsum(axis=1)])
    spread = np.maximum(np.sqrt(np.abs(posterior @ DEPTHS**2 - mean**2)), (upper - mean) / special.ndtri(_UPPER))
    mean = np.clip(mean[places] + readings.depth - _READING_STEP * depth, 0, 1)
    held = not_explained_away(mean, plain, scatter(readings.std, plain))
    weight = min(float(np.log(len(sample.depth) / FEW) / np.log(_MANY / FEW)), 1.0)
    rest = 1 - weight
    return TrueDepths(weight * held + rest * plain, weight * spread[places] + rest * few(readings.std, plain))
