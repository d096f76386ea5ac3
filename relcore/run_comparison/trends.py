"""Each defect's readings, reduced to a mean depth and a slope, whose sizing errors are independent of each other.

So the rate may be related to the mean depth with no regression to the mean. Given that depth, the reporting thresholds
only bound the slope that can be seen.
"""

from typing import NamedTuple

import numpy as np

from relcore.arrays import Flags, Floats

_SPEEDING_UP = 2.5
"""If the last interval is steeper than the whole by so many standard errors, the older readings are dropped.

Steady growth does that by chance for under 1% of defects.
"""


class Readings(NamedTuple):
    """In mm, by defect and run, the oldest run first. A depth is NaN where the defect has no reading."""

    depth: Floats
    std: Floats
    threshold: Floats
    years: Floats
    """By run, and zero at the newest."""

    def take(self, rows: np.ndarray) -> "Readings":
        return Readings(self.depth[rows], self.std[rows], self.threshold[rows], self.years)

    def less(self, biases: Floats) -> "Readings":
        return self._replace(depth=self.depth - biases, threshold=self.threshold - biases)

    def less_stated(self, wall: Floats, stated_biases: Floats) -> "Readings":
        """These biases are by run, as fractions of each defect's wall, and NaN where they are not known."""
        return self.less(wall[:, None] * np.nan_to_num(stated_biases))


class Trends(NamedTuple):
    """The slope is NaN for a defect with one reading."""

    depth: Floats
    """The weighted mean of the readings, in mm."""
    depth_std: Floats
    lag: Floats
    """Years from the time of that mean depth to the newest run."""
    slope: Floats
    """In mm a year."""
    slope_std: Floats
    lowest: Floats
    highest: Floats
    """Between these two slopes, every one of the defect's readings would be over its run's reporting threshold."""

    @property
    def is_clear_of_thresholds(self) -> Flags:
        return (self.lowest < self.slope) & (self.slope < self.highest)

    def take(self, rows: np.ndarray | slice) -> "Trends":
        return Trends(*(array[rows] for array in self))


def _fit(readings: Readings) -> Trends:
    is_read = ~np.isnan(readings.depth)
    weights, depth = np.where(is_read, readings.std**-2.0, 0.0), np.nan_to_num(readings.depth)
    total = weights.sum(axis=1)
    mean, centre = (weights * depth).sum(axis=1) / total, weights @ readings.years / total
    time = readings.years - centre[:, None]
    leverage = np.where(is_read.sum(axis=1) > 1, (weights * time**2).sum(axis=1), np.nan)
    slope = (weights * time * depth).sum(axis=1) / leverage
    bound = slope[:, None] - (depth - readings.threshold) / np.where(np.abs(time) > 1e-9, time, np.nan)
    lowest = np.where(is_read & (time > 1e-9), bound, -np.inf).max(axis=1)
    highest = np.where(is_read & (time < -1e-9), bound, np.inf).min(axis=1)
    return Trends(mean, total**-0.5, -centre, slope, leverage**-0.5, lowest, highest)


def trends_of(readings: Readings) -> Trends:
    """Fit a line to each defect's readings, by weighted least squares.

    A defect that has lately started to grow is fitted on its last two readings, or its quiet years would hide that.
    """
    whole = _fit(readings)
    if len(readings.years) == 2:
        return whole
    recent = _fit(Readings(*(array[..., -2:] for array in readings)))
    spread = np.sqrt(np.maximum(recent.slope_std**2 - whole.slope_std**2, 1e-12))
    is_speeding_up = recent.slope - whole.slope > _SPEEDING_UP * spread
    return Trends(*(np.where(is_speeding_up, a, b) for a, b in zip(recent, whole, strict=True)))
