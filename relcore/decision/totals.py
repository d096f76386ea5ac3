"""Keeping a sum of joints' probabilities within its target: which digs do so at the least cost, and by when.

A joint's *part* is its probability over its target, so a sum is within target if it is at most 1.
"""

import numpy as np
import scipy

from relcore.arrays import Flags, Floats
from relcore.decision.annual import years_to_target

_MOST_CHOICES = 400
"""Integer programming settles so many digs in well under a second."""
_SOLVER = {"mip_rel_gap": 1e-4, "node_limit": 300}
"""A limit on nodes, and not on time, gives the same answer on any machine."""
_MARGIN = 1e-5
"""The solver meets a limit only to about a millionth."""


def _left(parts: Floats, is_dug: Flags) -> Floats:
    return parts[~is_dug].sum(axis=0)


def without_needless(parts: Floats, is_dug: Flags, cost: Floats) -> Flags:
    """The choice less each dig that the sums can do without. Those that do least for their cost are tried first.

    `parts` are by dig and by sum.
    """
    is_dug = is_dug.copy()
    left = _left(parts, is_dug)
    spare = np.flatnonzero(is_dug & (parts + left <= 1).all(axis=1))
    for dig in spare[np.argsort(parts[spare].max(axis=1) / cost[spare], kind="stable")]:
        if (left + parts[dig] <= 1).all():
            left += parts[dig]
            is_dug[dig] = False
    return is_dug


def _by_worth(parts: Floats, cost: Floats) -> Flags:
    """Bring the worst sum within target by the digs that do most for their cost, and then the next worst."""
    is_dug = np.zeros(len(cost), dtype=bool)
    while (left := _left(parts, is_dug)).max() > 1:
        own = np.where(is_dug, 0, parts[:, left.argmax()])
        order = np.argsort(own / cost, kind="stable")
        is_dug[order[np.cumsum(own[order]) > 1 - _MARGIN]] = True
    return without_needless(parts, is_dug, cost)


def _fewest(parts: Floats) -> int:
    """No choice has fewer digs than any one sum needs."""
    return int((np.cumsum(np.sort(parts, axis=0), axis=0) > 1).sum(axis=0).max())


def cheapest_digs(parts: Floats, cost: Floats) -> Flags:
    """The digs that leave every sum within target at the least cost. `parts` are by dig and by sum.

    Integer programming settles the few hundred digs that are nearest to being taken or left by their worth.

    >>> cheapest_digs(np.array([[0.9], [0.5], [0.5]]), np.array([3.0, 1.0, 1.0])).tolist()
    [False, True, True]
    """
    listed = _by_worth(parts, cost)
    if cost[listed].sum() <= np.sort(cost)[: _fewest(parts)].sum() * (1 + _MARGIN):
        return listed
    worth = parts.max(axis=1) / cost
    taken, passed = (np.flatnonzero((listed == kind) & (parts <= 1).all(axis=1)) for kind in (True, False))
    half = _MOST_CHOICES // 2
    tried = np.r_[taken[np.argsort(worth[taken])[:half]], passed[np.argsort(-worth[passed])[:half]]]
    best = listed.copy()
    best[tried] = True
    if not len(tried):
        return listed
    room = scipy.optimize.LinearConstraint(parts[tried].T, ub=1 - _MARGIN - _left(parts, best))
    saved = cost[tried] / cost[tried].max()
    left = scipy.optimize.milp(-saved, constraints=room, integrality=1, bounds=(0, 1), options=dict(_SOLVER)).x
    if left is None:
        return listed
    best[tried] = left < 0.5
    is_better = _left(parts, best).max() <= 1 and cost[best].sum() < cost[listed].sum() * (1 - _MARGIN)
    return best if is_better else listed


def years_to_dig(parts: Floats, is_dug: Flags, years: Floats) -> Floats:
    """When each joint that is dug must be, for one sum to stay within target. Infinite if that sum does not need it.

    `parts` are by joint and year. The greatest go first, and each is due when the sum that still has it passes 1.

    >>> years_to_dig(np.array([[0.3, 1.8], [0.2, 0.2]]), np.array([True, False]), np.array([0.0, 1.0])).tolist()
    [0.5, inf]
    """
    dug = np.flatnonzero(is_dug)
    dug = dug[np.argsort(np.minimum(parts[dug], 1).sum(axis=1), kind="stable")]
    due = np.full(len(parts), np.inf)
    due[dug] = years_to_target(_left(parts, is_dug) + np.cumsum(parts[dug], axis=0), np.ones(len(dug)), years)
    return due
