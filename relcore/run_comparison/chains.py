"""The best chain through candidate pairs of landmarks, by dynamic programming."""

from typing import NamedTuple

import numpy as np

from relcore.arrays import Floats, Integers
from relcore.kernels.along_line import Odometer, link_pairs


class Chain(NamedTuple):
    """Paired landmarks, as their indices in each run, and the log odds of the whole chain."""

    new: Integers
    old: Integers
    score: float


def best_chain(
    x: Floats, y: Floats, new: Integers, old: Integers, reward: Floats | float, odometer: Odometer, jump: float
) -> Chain:
    """Of the pairs (x[new], y[old]), the chain that rises in both runs and best fits the odometer.

    The pairs come in order of `new`. Each pair in the chain earns its `reward`, and each break in it costs `jump`.
    """
    if not len(new):
        return Chain(new, old, 0.0)
    rewards = np.zeros(len(new)) + reward
    score, before = link_pairs(x[new], y[old], np.searchsorted(y, y)[old], rewards, odometer, float(jump))
    path, links = [int(score.argmax())], before.tolist()
    while links[path[-1]] >= 0:
        path.append(links[path[-1]])
    return Chain(new[path[::-1]], old[path[::-1]], float(score.max()))
