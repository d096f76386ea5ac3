"""Pairing two sets, given the log odds of each possible pair against leaving both of its ends alone."""

import numpy as np
import scipy

from relcore.arrays import Floats, Integers

_ROUNDS = 12
"""Of belief propagation. A defect has few rivals, so their messages settle quickly."""
_LOG_ODDS_RANGE = (-30, 20)
"""Odds beyond these are as good as certain, and would lose digits when they are subtracted from a sum."""
_BLOCK = 1000
"""About this many pairs go to one call of the solver, whose cost rises faster than their number."""


def pair_probabilities(new: Integers, old: Integers, log_odds: Floats) -> Floats:
    """The probability that each pair is true, when no item can be in two pairs. Found by belief propagation."""
    odds, free = np.exp(np.clip(log_odds, *_LOG_ODDS_RANGE)), np.ones(len(new))
    for _ in range(_ROUNDS):
        claim = odds * free
        offer = odds / np.maximum(1 + np.bincount(new, claim)[new] - claim, 1)
        free = 1 / np.maximum(1 + np.bincount(old, offer)[old] - offer, 1)
    claim = odds * free
    return claim / (1 + np.bincount(new, claim)[new])


def _solve(new: Integers, old: Integers, log_odds: Floats) -> Integers:
    """The pairs of the best assignment. Each new item also has a partner of its own, which means no match."""
    rows, columns = (np.unique(items, return_inverse=True)[1] for items in (new, old))
    count, alone, top = rows.max() + 1, columns.max() + 1, log_odds.max() + 1
    places = np.r_[rows, np.arange(count)], np.r_[columns, alone + np.arange(count)]
    costs = scipy.sparse.csr_array((np.r_[top - log_odds, np.full(count, top)], places))
    return np.flatnonzero(scipy.sparse.csgraph.min_weight_full_bipartite_matching(costs)[1][rows] == columns)


def best_pairs(new: Integers, old: Integers, log_odds: Floats) -> Integers:
    """The pairs of the likeliest assignment. Groups that share no item are solved apart, so the cost is linear."""
    likely = np.flatnonzero(log_odds > 0)
    is_lone = (np.bincount(new[likely])[new[likely]] == 1) & (np.bincount(old[likely])[old[likely]] == 1)
    chosen, rest = [likely[is_lone]], likely[~is_lone]
    if len(rest):
        size = new.max() + old.max() + 2
        graph = scipy.sparse.coo_array((np.ones(len(rest)), (new[rest], new.max() + 1 + old[rest])), shape=(size, size))
        group = scipy.sparse.csgraph.connected_components(graph, directed=False)[1][new[rest]]
        order = np.argsort(group, kind="stable")
        cuts = np.unique(np.searchsorted(group[order], group[order][::_BLOCK]))[1:]
        chosen += [block[_solve(new[block], old[block], log_odds[block])] for block in np.split(rest[order], cuts)]
    return np.sort(np.concatenate(chosen))
