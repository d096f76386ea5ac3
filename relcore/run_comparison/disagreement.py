"""How two tools disagree on one measure of a defect: its offset and its scatter, learnt from weighted pairs.

The estimates are those of Student's t, so a false pair moves them little.
"""

from typing import NamedTuple

import numpy as np

from relcore.arrays import Floats, Integers
from relcore.probability.student import DEGREES_OF_FREEDOM

_PRIOR_PAIRS = 2
"""What is assumed of a measure counts as this many pairs, which steadies the estimates from very few."""
_SCALE_ROUNDS = 4
"""Of reweighting. The scale need not be exact, for each round of matching refines it."""
_MOST_PAIRS = 20_000
"""An even sample of this many gives the scale well enough, and bounds the work."""


class Measure(NamedTuple):
    """How one measure differs over the candidate pairs, and what is assumed of it until the pairs show otherwise."""

    difference: Floats
    scale: float
    """The assumed scatter of true pairs."""
    least_scale: float
    """No two tools agree better than this, even if rounded figures make it seem so."""
    slack: Floats | float = 0.0
    """The variance that a change of size adds."""


def local_mean(values: Floats, weights: Floats, group: Integers, item: Integers) -> Floats:
    """The mean over the group's other items, shrunk as if one more item had shown zero."""
    total, count = (
        np.bincount(group, amounts)[group] - np.bincount(item, amounts)[item] for amounts in (weights * values, weights)
    )
    return total / (count + 1.0)


def centred(measure: Measure, scale: float, weights: Floats) -> tuple[Floats, Floats]:
    """The differences about their robust mean, and the robust weights."""
    values, nu = np.nan_to_num(measure.difference), DEGREES_OF_FREEDOM
    weights = weights * np.isfinite(measure.difference)
    mean = weights @ values / (weights.sum() + _PRIOR_PAIRS)
    weights = weights * ((nu + 1) / nu) / (1 + (values - mean) ** 2 / (nu * (scale**2 + measure.slack)))
    return values - weights @ values / (weights.sum() + _PRIOR_PAIRS), weights


def robust_scale(measure: Measure, residual: Floats, scale: float, weights: Floats) -> float:
    """The scatter of the residuals, starting from the last `scale`."""
    weights, nu = weights * np.isfinite(measure.difference), DEGREES_OF_FREEDOM
    rows = slice(None, None, len(weights) // _MOST_PAIRS + 1)
    squares, weights, slack = residual[rows] ** 2, weights[rows], np.broadcast_to(measure.slack, residual.shape)[rows]
    for _ in range(_SCALE_ROUNDS):
        ratios = squares / (scale**2 + slack)
        variance = scale**2 * (weights @ ((nu + 1) * ratios / (nu + ratios)))
        scale = np.sqrt((variance + _PRIOR_PAIRS * measure.scale**2) / (weights.sum() + _PRIOR_PAIRS))
        scale = max(scale, measure.least_scale)
    return scale
