"""The assignment of pairs, against trying every one."""

import itertools

import numpy as np
import pytest

from relcore.run_comparison.assignment import best_pairs, pair_probabilities


@pytest.mark.parametrize("seed", range(5))
def test_the_assignment_is_the_best_of_all_and_its_probabilities_are_near_the_exact_ones(seed):
    random = np.random.default_rng(seed)
    new, old = np.nonzero(random.random((5, 5)) < 0.45)
    log_odds = random.normal(1, 2, len(new))
    subsets = np.array(list(itertools.product([0, 1], repeat=len(new))))
    subsets = subsets[((subsets @ np.eye(5)[new]).max(axis=1) <= 1) & ((subsets @ np.eye(5)[old]).max(axis=1) <= 1)]
    weights = np.exp(subsets @ log_odds)
    assert best_pairs(new, old, log_odds).tolist() == np.flatnonzero(subsets[weights.argmax()]).tolist()
    assert pair_probabilities(new, old, log_odds) == pytest.approx(weights @ subsets / weights.sum(), abs=0.2)
