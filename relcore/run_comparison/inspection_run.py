"""What one inspection found, as alignment and matching need it."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from relcore.arrays import Floats, Integers


class Survey(NamedTuple):
    """Distances are in m and sizes in mm. NaN is not known. All but `welds` and `diameter` run over the defects."""

    welds: Floats
    """In rising order."""
    middle: Floats
    """In rising order."""
    length: Floats
    width: Floats
    clock: Floats
    loss: Floats
    """Depth over wall."""
    surface: Integers
    """A code, or −1."""
    joint: Integers
    diameter: float


class Turn(NamedTuple):
    """An old clock position is `sign` times the new one, plus `offset` degrees."""

    sign: int
    offset: float

    def apply(self, clock: Floats) -> Floats:
        return self.sign * clock + self.offset


def wrapped(degrees: Floats) -> Floats:
    return degrees - 360 * np.round(degrees / 360)


def clock_turn(old: Floats, new: Floats, weights: Floats, likely_sign: int) -> Turn:
    """The turn at which the most of these pairs agree. A tool that ran the other way may see the clock mirrored."""
    known, peaks = ~np.isnan(old + new), {}
    if not known.any():
        return Turn(likely_sign, 0.0)
    for sign in (likely_sign, -likely_sign):
        degrees = np.round(old[known] - sign * new[known]).astype(np.int64) % 360
        votes = ndimage.gaussian_filter1d(np.bincount(degrees, weights[known], 360), 8, mode="wrap")
        peaks[Turn(sign, float(wrapped(votes.argmax())))] = votes.max() * (1.3 if sign == likely_sign else 1.0)
    return max(peaks, key=peaks.__getitem__)


def nearby(sorted_values: Floats, wanted: Floats, each_side: int, within: float) -> tuple[Integers, Integers]:
    """Pairs of a wanted value and one of its nearest among the others, as their indices, in order of the first."""
    found = np.searchsorted(sorted_values, wanted)[:, None] + np.arange(-each_side, each_side)
    gap = sorted_values.take(found, mode="clip") - wanted[:, None]
    kept = (found >= 0) & (found < len(sorted_values)) & (np.abs(gap) <= within)
    return np.nonzero(kept)[0], found[kept]


def log_t(residual: Floats, scale: Floats | float) -> Floats:
    """The log density of Student's t with four degrees of freedom. Inspection errors have such tails."""
    return np.log(0.375 / scale) - 2.5 * np.log1p((residual / scale) ** 2 / 4)
