"""The best chain through candidate pairs of landmarks, by dynamic programming."""

from typing import NamedTuple

import numpy as np

from relcore._compile import kernel
from relcore._types import Floats, Integers

_LOOK_BACK = 48


class Odometer(NamedTuple):
    """Over d metres of the new run, the old one counts `scale` × d, give or take `noise` + `drift` × d."""

    scale: float
    noise: float
    drift: float


class Chain(NamedTuple):
    new: Integers
    old: Integers
    score: float


@kernel
def _links(
    x: Floats, y: Floats, y_rank: Integers, reward: Floats, odometer: Odometer, jump: float
) -> tuple[Floats, Integers]:
    """For each pair, the best score of a chain that ends there, and the pair before it.

    A step earns the pair's reward and the log density of its error. A jump, as over a section that was re-routed,
    may come from any earlier pair: a Fenwick tree over y holds the best of those.
    """
    score, before = np.zeros(len(x)), np.full(len(x), -1)
    tree, entered = np.full(y_rank.max() + 2, -1), 0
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
        ceiling = reward[pair] + np.log(0.375 / odometer.noise)
        for other in range(entered - 1, max(entered - _LOOK_BACK, 0) - 1, -1):
            if y[other] < y[pair] and score[other] + ceiling > score[pair]:
                span = x[pair] - x[other]
                spread = odometer.noise + odometer.drift * span
                error = (y[pair] - y[other] - odometer.scale * span) / spread
                total = score[other] + reward[pair] + np.log(0.375 / spread) - 2.5 * np.log1p(error * error / 4)
                if total > score[pair]:
                    score[pair], before[pair] = total, other
    return score, before


def best_chain(
    x: Floats, y: Floats, new: Integers, old: Integers, reward: Floats | float, odometer: Odometer, jump: float
) -> Chain:
    """Of the pairs (x[new], y[old]), given in order of `new`, those that rise together and fit the odometer best."""
    if not len(new):
        return Chain(new, old, 0.0)
    rewards = np.zeros(len(new)) + reward
    score, before = _links(x[new], y[old], np.searchsorted(y, y)[old], rewards, odometer, float(jump))
    path, links = [int(score.argmax())], before.tolist()
    while links[path[-1]] >= 0:
        path.append(links[path[-1]])
    return Chain(new[path[::-1]], old[path[::-1]], float(score.max()))
