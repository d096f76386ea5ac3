"""The loop along a line that chains the landmarks of two runs."""

from typing import NamedTuple

import numpy as np

from relcore.arrays import Floats, Integers
from relcore.kernels.cache import kernel
from relcore.pipe.joints import DOUBLE_JOINT_M
from relcore.probability.student import DEGREES_OF_FREEDOM, PEAK_DENSITY

_LOOK_BACK = 48
"""A step may come from so many earlier pairs, which are those of a few landmarks. It keeps the cost linear."""
MOST_SLIP = 0.1
"""An odometer that slips may read a joint short by this fraction."""


class Odometer(NamedTuple):
    """Over d metres of the new run, the old one counts `scale` × d, give or take `noise` + `drift` × d."""

    scale: float
    noise: float
    drift: float
    slip: float = -np.inf
    """The log density of a step over which a wheel slipped. Its length is then out by up to `MOST_SLIP`."""


def link_pairs(
    x: Floats, y: Floats, y_rank: Integers, reward: Floats, odometer: Odometer, jump: float
) -> tuple[Floats, Integers]:
    """For each pair, the best score of a chain that ends there, and the pair before it.

    A step earns the pair's reward and the log density of its error. A jump, as over a section that was re-routed,
    may come from any earlier pair: a Fenwick tree over y holds the best of those.
    """
    score = np.zeros(len(x))
    before = np.full(len(x), -1)
    _link(x, y, y_rank, reward, odometer, jump, np.full(y_rank.max() + 2, -1), score, before)
    return score, before


@kernel
def _link(
    x: Floats,
    y: Floats,
    y_rank: Integers,
    reward: Floats,
    odometer: Odometer,
    jump: float,
    tree: Integers,
    score: Floats,
    before: Integers,
) -> None:
    entered = 0
    for pair in range(len(x)):
        while x[entered] < x[pair]:
            node = y_rank[entered] + 1
            while node < len(tree):
                if tree[node] < 0 or score[entered] > score[tree[node]]:
                    tree[node] = entered
                node += node & -node
            entered += 1
        node = y_rank[pair]
        while node > 0:
            if tree[node] >= 0 and score[tree[node]] - jump > score[pair]:
                score[pair], before[pair] = score[tree[node]] - jump, tree[node]
            node -= node & -node
        ceiling = reward[pair] + np.log(PEAK_DENSITY / odometer.noise)
        for other in range(entered - 1, max(entered - _LOOK_BACK, 0) - 1, -1):
            if y[other] < y[pair] and score[other] + ceiling > score[pair]:
                span = x[pair] - x[other]
                spread = odometer.noise + odometer.drift * span
                error = (y[pair] - y[other] - odometer.scale * span) / spread
                tail = (DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(error * error / DEGREES_OF_FREEDOM)
                fit = np.log(PEAK_DENSITY / spread) - tail
                reach = MOST_SLIP * max(span, y[pair] - y[other]) + 2 * spread
                if abs(error) * spread < reach and span < DOUBLE_JOINT_M:
                    fit = max(fit, odometer.slip)
                total = score[other] + reward[pair] + fit
                if total > score[pair]:
                    score[pair], before[pair] = total, other
