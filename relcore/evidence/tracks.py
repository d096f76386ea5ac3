"""The data: each defect's readings from run to run, and the depths that digs measured."""

from typing import NamedTuple

import numpy as np

from relcore.arrays import Flags, Floats, Integers


class Tracks(NamedTuple):
    """A track is one defect, followed back from the last run that lists it. They come in order of `joint`.

    The fields down to `confidence` are by track and reading, the latest reading first.
    """

    depth: Floats
    """NaN from where the track can be followed no further. Any bias that the job states has been taken off."""
    std: Floats
    """As the tolerance implies."""
    measured: Floats
    """By a dig after that run, or NaN."""
    threshold: Floats
    """A lower reading would not have been listed."""
    run: Integers
    years: Floats
    """Zero at the latest reading, and negative before it."""
    confidence: Floats
    """The probability that this reading is of the same defect as the one after it."""
    wall: Floats
    """In mm."""
    length: Floats
    """In mm."""
    joint: Integers
    """The two surfaces of a joint count as two joints."""
    is_internal: Flags
    is_new: Flags
    """Whether the run before passed its place and listed nothing."""
    grows: Floats
    """The part of its rate that it gets: 1 for corrosion, and 0 for steady manufacturing metal loss."""
    is_open: Flags
    """Whether it was free to grow: it is under no repair, and is surely on the same pipe."""

    def take(self, rows: np.ndarray | slice) -> "Tracks":
        return Tracks._make(array[rows] for array in self)

    @property
    def best(self) -> Floats:
        """Each reading, or the measured depth where there is one."""
        return np.where(np.isnan(self.measured), self.depth, self.measured)


class Trend(NamedTuple):
    """A straight line through each track's readings. The errors of its depth and its slope are independent."""

    weights: Floats
    """Of the readings in their mean, which is the line's depth."""
    lag: Floats
    """Years from the time of that depth to the latest reading."""
    slope: Floats
    """In mm a year."""
    slope_variance: Floats
    lowest: Floats
    highest: Floats
    """Between these two slopes, readings with the same plain mean would each be over their run's threshold."""
    log_fit: Floats
    """The log density of the readings about the line, with the slope's own density left out."""


def trend(depth: Floats, std: Floats, threshold: Floats, years: Floats, wall: Floats) -> Trend:
    """Weighted least squares, for tracks that have all of two or more readings."""
    precision = std**-2.0
    total = precision.sum(axis=1)
    weights = precision / total[:, None]
    mean, centre = (weights * depth).sum(axis=1), (weights * years).sum(axis=1)
    time = (years - centre[:, None]) / wall[:, None]
    leverage = (precision * time**2).sum(axis=1)
    slope = (precision * time * depth).sum(axis=1) / leverage
    misfit = (precision * (depth - mean[:, None] - slope[:, None] * time) ** 2 - np.log(precision)).sum(axis=1)
    log_fit = -(misfit + np.log(total * leverage) + (depth.shape[1] - 2) * np.log(2 * np.pi)) / 2
    time -= time.mean(axis=1, keepdims=True)
    bound = slope[:, None] - (depth - threshold) / np.where(time == 0, np.nan, time)
    lowest = np.where(time > 0, bound, -np.inf).max(axis=1)
    highest = np.where(time < 0, bound, np.inf).min(axis=1)
    return Trend(weights, -centre, slope, 1 / leverage, lowest, highest, log_fit)
