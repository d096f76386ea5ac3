"""The cheapest digs for a sum, against trying every choice."""

import itertools

import numpy as np
import pytest

from relcore.decision.totals import cheapest_digs, years_to_dig


@pytest.mark.parametrize("seed", range(40))
def test_no_choice_that_meets_the_targets_is_cheaper(seed):
    random = np.random.default_rng(seed)
    parts = 10 ** random.uniform(-1.5, 0.1, (10, 3))
    cost = random.choice([1.0, 1.5, 4.0], 10) if seed % 2 else np.ones(10)
    choices = np.array(list(itertools.product([False, True], repeat=10)))
    meets = (~choices @ parts <= 1).all(axis=1)
    dug = cheapest_digs(parts, cost)
    assert (parts[~dug].sum(axis=0) <= 1).all() and cost[dug].sum() == (choices[meets] @ cost).min()


def test_a_large_choice_is_within_1_percent_of_its_bound():
    """No choice beats that of a knapsack whose items may be cut."""
    random = np.random.default_rng(0)
    parts, cost = 10 ** random.uniform(-6, -1, 20_000), random.uniform(1, 3, 20_000)
    order = np.argsort(parts / cost)
    bound = cost.sum() - np.interp(1, np.cumsum(parts[order]), np.cumsum(cost[order]))
    dug = cheapest_digs(parts[:, None], cost)
    assert parts[~dug].sum() <= 1 and bound <= cost[dug].sum() < 1.01 * bound


@pytest.mark.parametrize("seed", range(10))
def test_the_sum_is_within_target_in_every_year_if_each_dig_is_on_time(seed):
    random = np.random.default_rng(seed)
    years = np.arange(8.0)
    parts = 10 ** random.uniform(-4, -1, (30, 1)) * random.uniform(1, 2.5, (30, 1)) ** years
    dug = cheapest_digs(parts, np.ones(30))
    due = years_to_dig(parts, dug, years)
    assert dug.any() and (np.isfinite(due) == dug).all()
    assert ((parts * (due[:, None] > years)).sum(axis=0) <= 1).all()
    assert (due == 0).any() == (parts[:, 0].sum() > 1)
