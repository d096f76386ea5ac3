"""How far metal loss is taken to grow, although a listing calls it manufacturing.

The label is an analyst's opinion of a signal's shape. A gain in depth is a measurement, and counts for more.
"""

import numpy as np

from relcore.arrays import Flags, Floats
from relcore.evidence.tracks import Tracks
from relcore.pipe.sizing import DEPTH_TOLERANCE

_BEYOND_SIZING = 2.0
"""In standard deviations of the gain. One steady defect in 44 reads so by chance, which errs on the safe side."""
_BEYOND_UNSEEN = 3.0
"""A defect that the run before did not list may have been missed, so it must be further over that run's threshold."""
_FADING = 0.75
"""Over so many standard deviations short of those, the part of its rate that a defect gets falls to nothing."""
_GROUP_BIAS_STD = 0.04
"""An assumption: two tools may differ by about this on all manufacturing metal loss."""


def gain_beyond_sizing(tracks: Tracks, is_mill: Flags) -> Floats:
    """From 0 for a defect that is as deep as it was, to 1 for one that has clearly grown.

    The bar is up to one standard deviation lower if the `is_mill` defects gain as a group.
    """
    depth = tracks.best
    gain, std = depth[:, :1] - depth, np.hypot(tracks.std[:, :1], tracks.std)
    clearest = np.nan_to_num(gain / std, nan=-np.inf)[:, 1:].max(axis=1, initial=-np.inf)
    bar = _BEYOND_SIZING
    if (group := is_mill & np.isfinite(clearest)).any():
        error = np.hypot(np.median(std[group, 1]) * np.sqrt(np.pi / 2 / group.sum()), _GROUP_BIAS_STD)
        bar -= np.clip(np.median(gain[group, 1]) / error - 1, 0, 1)
    unseen = (depth[:, 0] - np.maximum(tracks.threshold[:, :2].max(axis=1), DEPTH_TOLERANCE)) / std[:, :2].max(axis=1)
    beyond = np.where(tracks.is_new, unseen - _BEYOND_UNSEEN, clearest - bar)
    return np.clip(1 + beyond / _FADING, 0, 1)
