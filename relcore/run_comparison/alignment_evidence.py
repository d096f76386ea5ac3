"""How strongly an alignment shows that two runs are of one line, as a log likelihood ratio against two lines."""

import numpy as np

from relcore.arrays import Floats
from relcore.run_comparison.chains import Chain

# Two joint lengths agree if they differ by under 2.5 times the median difference, held within these limits, plus a
# part for the odometer's drift.
_MEDIANS_TO_AGREE = 2.5
_AGREEMENT_RANGE_M = (0.1, 0.4)
_AGREEMENT_PER_M = 0.004

_AGREES_ON_ONE_LINE, _DISAGREES_ON_ONE_LINE = 0.7, 0.3
"""The assumed chances for a joint. They are cautious, so that replaced pipe or missed welds do not refuse a line."""
_LEAST_CHANCE = 0.02
"""Of an agreement by accident. It limits what any one joint or defect can prove."""
_MOST_CHANCE = 0.999
"""Keeps the logarithm of its complement finite."""

_MOST_DEFECTS = 5000
"""An even sample of this many settles the question, and bounds the work."""
_DECOY_SHIFTS_M = (-1.7, -0.9, 0.9, 1.7)
"""Beyond any error of position, but within the same patch of corrosion. They show the agreement by accident."""
_REACHES_M = (0.01, 0.04, 0.2)
"""How well two tools may agree on a position, from precise to rough. The one with the most evidence counts."""


def weld_evidence(x: Floats, y: Floats, chain: Chain, scale: float) -> float:
    """A joint that has the same length in both runs counts by how rare that length is. Any other counts against.

    `x` and `y` are the welds of the new run and of the old, and `scale` is the ratio of their odometers.
    """
    lengths, usual = scale * np.diff(x[chain.new]), np.sort(np.diff(y))
    errors = np.abs(np.diff(y[chain.old]) - lengths)
    typical = _MEDIANS_TO_AGREE * np.median(errors) if len(errors) else 0
    reach = np.clip(typical, *_AGREEMENT_RANGE_M) + _AGREEMENT_PER_M * lengths
    agrees = (np.diff(chain.new) == 1) & (np.diff(chain.old) == 1) & (errors < reach)
    chance = (np.searchsorted(usual, lengths + reach) - np.searchsorted(usual, lengths - reach))[agrees] / len(usual)
    in_favour = np.log(_AGREES_ON_ONE_LINE / np.maximum(chance, _LEAST_CHANCE) + _DISAGREES_ON_ONE_LINE).sum()
    others = min(np.ptp(chain.new), np.ptp(chain.old)) - agrees.sum()
    return float(in_favour + others * np.log(_DISAGREES_ON_ONE_LINE))


def defect_evidence(new_places: Floats, old_places: Floats) -> float:
    """Compare how many defects have one at the same place in the other run with how many do a little further on.

    Both are distances of the old run.
    """
    few, many = sorted([np.sort(new_places), old_places], key=len)
    few = few[:: len(few) // _MOST_DEFECTS + 1]
    if not len(few):
        return 0.0

    def nearest(shift: float) -> Floats:
        after = np.searchsorted(many, few + shift)
        return np.minimum(*(np.abs(many.take(after - side, mode="clip") - few - shift) for side in (0, 1)))

    here, elsewhere = nearest(0), np.concatenate([nearest(shift) for shift in _DECOY_SHIFTS_M])
    evidence = [0.0]
    for reach in _REACHES_M:
        fraction, chance = (here < reach).mean(), np.clip((elsewhere < reach).mean(), _LEAST_CHANCE, _MOST_CHANCE)
        if fraction > chance:
            against = (1 - fraction) * np.log(max(1 - fraction, 1e-9) / (1 - chance))
            evidence.append(len(few) * (fraction * np.log(fraction / chance) + against))
    return max(evidence)
