"""What one inspection found, as alignment and matching need it."""

from typing import NamedTuple

import numpy as np
import scipy

from relcore.arrays import Floats, Integers

EXTERNAL, INTERNAL, UNKNOWN_SURFACE = 0, 1, -1

SIZING_FLOOR_MM = 20
"""About a tool's error in length. It is added before two sizes are divided, so that tiny pits give no huge ratio."""

_CLOCK_ERROR_DEG = 8
"""The votes for a clock offset are smoothed over about one tool's error in clock position."""
_PREFERENCE_FOR_LIKELY_SIGN = 1.3
"""The mirroring that the direction of travel does not suggest must win by this factor."""


class InspectionRun(NamedTuple):
    """Distances are in m and sizes in mm. NaN is not known. All but `welds` and `diameter` run over the defects."""

    welds: Floats
    """The girth welds' distances, in rising order."""
    middle: Floats
    """The distance of each defect's centre, in rising order."""
    length: Floats
    width: Floats
    clock: Floats
    relative_depth: Floats
    """Depth over wall."""
    surface: Integers
    """`EXTERNAL`, `INTERNAL` or `UNKNOWN_SURFACE`."""
    joint: Integers
    diameter: float


class ClockOffset(NamedTuple):
    """An old clock position is `sign` times the new one, plus `offset` degrees."""

    sign: int
    offset: float

    def apply(self, clock: Floats) -> Floats:
        return self.sign * clock + self.offset

    def undo(self, old_clock: Floats) -> Floats:
        return self.sign * (old_clock - self.offset) % 360


def wrap_degrees(degrees: Floats) -> Floats:
    """The same angle, from −180 to 180."""
    return degrees - 360 * np.round(degrees / 360)


def find_clock_offset(old: Floats, new: Floats, weights: Floats, likely_sign: int) -> ClockOffset:
    """The offset at which most of these pairs agree. A tool that ran the other way may see the clock mirrored."""
    known, peaks = ~np.isnan(old + new), {}
    if not known.any():
        return ClockOffset(likely_sign, 0.0)
    for sign in (likely_sign, -likely_sign):
        degrees = np.round(old[known] - sign * new[known]).astype(np.int64) % 360
        by_degree = np.bincount(degrees, weights[known], 360)
        votes = scipy.ndimage.gaussian_filter1d(by_degree, _CLOCK_ERROR_DEG, mode="wrap")
        preference = _PREFERENCE_FOR_LIKELY_SIGN if sign == likely_sign else 1.0
        peaks[ClockOffset(sign, float(wrap_degrees(votes.argmax())))] = votes.max() * preference
    return max(peaks, key=peaks.__getitem__)


def nearby(sorted_values: Floats, wanted: Floats, each_side: int, within: float) -> tuple[Integers, Integers]:
    """Pair each wanted value with its nearest sorted values. Gives both indices, in order of the wanted values."""
    found = np.searchsorted(sorted_values, wanted)[:, None] + np.arange(-each_side, each_side)
    gap = sorted_values.take(found, mode="clip") - wanted[:, None]
    kept = (found >= 0) & (found < len(sorted_values)) & (np.abs(gap) <= within)
    return np.nonzero(kept)[0], found[kept]
