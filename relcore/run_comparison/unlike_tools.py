"""How unlike two runs' tools are, from what growth cannot explain: defects that vanish, and boxes that shrink.

Tools that see different defects, and box them differently, also size their depths differently. Their difference in
depth then says little of growth. It is judged without the depths, so that fast growth is never taken for it.
"""

import numpy as np

from relcore.arrays import Flags, Floats
from relcore.run_comparison.mill_labels import MEDIAN_OVER_MEAN_ERROR

UNLIKE_BIAS_STD = 0.1
"""As a fraction of the wall. Wholly unlike tools differ by about this: two runs of one real line differ by 9%."""
UNLIKE_COV = 0.6
"""Their readings of one defect differ by about this fraction of its depth."""
_MOST_UNLIKE = 0.95
"""Some weight is always left to the readings, so that a great gain is still seen."""
_DEEPEST_PART = 1 / 3
"""Of the older run's defects. These seldom fall under the next run's threshold."""
_LOST = (0.3, 0.6)
"""The fractions of those that like tools, and wholly unlike ones, do not find again. Repairs remove some too."""
_SHRUNK = (0.1, 0.4)
"""Likewise, the median fall in the logarithm of a length or a width."""
_FEWEST, _STANDARD_ERRORS = 10, 2
"""Fewer defects show nothing, and so many standard errors are taken off what more of them show."""


def unlikeness(old_depths: Floats, is_found_again: Flags, *size_ratios: Floats) -> float:
    """From 0 for like tools to nearly 1. The ratios are new over old, for the defects that are matched one to one."""
    signs = [0.0]
    if (count := int(_DEEPEST_PART * len(old_depths))) >= _FEWEST:
        lost = 1 - is_found_again[np.argsort(-old_depths, kind="stable")[:count]].mean()
        signs.append(np.interp(lost - _STANDARD_ERRORS * np.sqrt(lost * (1 - lost) / count), _LOST, (0, 1)))
    for ratios in size_ratios:
        if len(falls := -np.log(ratios[np.isfinite(ratios) & (ratios > 0)])) >= _FEWEST:
            error = MEDIAN_OVER_MEAN_ERROR * falls.std() / np.sqrt(len(falls))
            signs.append(np.interp(np.median(falls) - _STANDARD_ERRORS * error, _SHRUNK, (0, 1)))
    return min(float(max(signs)), _MOST_UNLIKE)
