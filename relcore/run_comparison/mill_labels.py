"""Which metal loss has grown, although a listing calls it manufacturing.

The label is an analyst's opinion of a signal's shape. A gain in depth is a measurement, and counts for more.
"""

import numpy as np

from relcore.arrays import Flags, Floats
from relcore.run_comparison.trends import Readings

_BEYOND_SIZING = 2.0
"""In standard deviations of the gain. One steady defect in 44 reads so by chance, which errs on the safe side."""
_FOR_EACH_DOUBT = 1.0
"""Each other reason to doubt a label takes so many standard deviations off the gain that is needed."""
_BEYOND_UNSEEN = 3.0
"""A defect that the last run did not list may have been missed, so it must be further over that run's threshold."""
_USUAL_THRESHOLD = 0.1
"""As a fraction of the wall. A defect that was not listed may have been this deep, even if shallower ones were."""
_FEWEST_IN_A_GROUP = 5
"""Fewer defects say nothing of how a vendor labels the others."""
_GROUP_BIAS_STD = 0.04
"""As a fraction of the wall. An assumption: two tools may differ by about this on all manufacturing metal loss."""
MEDIAN_OVER_MEAN_ERROR = np.sqrt(np.pi / 2)
"""The standard error of a normal sample's median, over that of its mean."""


def _gains(readings: Readings) -> tuple[Floats, Floats]:
    """Each defect's clearest gain over an earlier reading, and its standard deviation. The gain is NaN with none."""
    gain = readings.depth[:, -1:] - readings.depth[:, :-1]
    std = np.hypot(readings.std[:, -1:], readings.std[:, :-1])
    clearest = np.arange(len(gain)), np.nan_to_num(gain / std, nan=-np.inf).argmax(axis=1)
    return gain[clearest], std[clearest]


def _grows_as_a_group(gain: Floats, std: Floats) -> bool:
    """Whether the typical gain is more than sizing error and a bias explain. Both are fractions of the wall."""
    if len(gain) < _FEWEST_IN_A_GROUP:
        return False
    error = MEDIAN_OVER_MEAN_ERROR * np.median(std) / np.sqrt(len(gain))
    return bool(np.median(gain) > _BEYOND_SIZING * np.hypot(error, _GROUP_BIAS_STD))


def has_grown(readings: Readings, wall: Floats, is_mill: Flags, was_corrosion: Flags, is_new: Flags) -> Flags:
    """Which of the `is_mill` defects have gained more depth than sizing error explains.

    Less gain is needed if another run took the defect for corrosion, and less if the defects with this label gain as a
    group. `is_new` marks those that the run before passed and did not list.
    """
    gain, std = _gains(readings)
    group = is_mill & ~np.isnan(gain)
    doubts = was_corrosion.astype(int) + _grows_as_a_group((gain / wall)[group], (std / wall)[group])
    has_gained = gain > (_BEYOND_SIZING - _FOR_EACH_DOUBT * doubts) * std
    over_unseen = readings.depth[:, -1] - np.maximum(readings.threshold[:, -2], _USUAL_THRESHOLD * wall)
    has_appeared = is_new & (over_unseen > _BEYOND_UNSEEN * np.hypot(readings.std[:, -1], readings.std[:, -2]))
    return is_mill & (has_gained | has_appeared)
