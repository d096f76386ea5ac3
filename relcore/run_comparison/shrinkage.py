"""Whether corrosion seems to shrink by more than a bias explains, as it does when two runs are in the wrong order."""

import numpy as np

from relcore.arrays import Floats

_MOST_FROM_BIAS = 0.08
"""As a fraction of the wall. A bias of 4% is rare, and this is two of them in opposite directions."""
_BEYOND_CHANCE = 2.5
"""In standard errors. Sizing error alone gives such a mean fall on 1 line in 160, if nothing on it grows."""
_FEWEST_PAIRS = 3
"""One or two defects that shrink are more likely mismatched or badly sized."""


def is_beyond_bias(fall: Floats, std: Floats) -> bool:
    """Whether these falls in depth are too great for runs that are in the right order.

    The falls and their standard deviations are fractions of the wall. The greatest fall is left out of the comparison
    with a bias, so that one bad reading cannot refuse a short line.
    """
    if len(fall) < _FEWEST_PAIRS:
        return False
    standard_error = np.sqrt((std**2).sum()) / len(fall)
    return bool(fall.mean() > _BEYOND_CHANCE * standard_error and np.sort(fall)[:-1].mean() > _MOST_FROM_BIAS)
