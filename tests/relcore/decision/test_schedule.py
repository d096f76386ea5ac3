"""The budgeted schedule against exhaustive search, and against an exact assignment."""

import itertools

import numpy as np
import pytest
from scipy import optimize

from relcore.decision.schedule import Backlog, schedule, shares_taken


def backlog(random, count, digs_a_year=np.inf, money=0.0, with_deadlines=False, years=6):
    """Risks span four decades, and grow or fall at rates of their own."""
    risk = 10 ** random.uniform(-4, 0, (count, 1)) * np.exp(random.normal(0.3, 0.5, (count, 1)) * np.arange(years))
    last_years = np.where(random.random((2, count)) < 0.3 * with_deadlines, random.integers(0, 3, (2, count)), np.inf)
    return Backlog(risk, last_years, np.c_[np.full(count, 1 / digs_a_year), money * random.uniform(0.2, 1, count)])


def costs(case, years):
    """Of each of several schedules: the years late for each kind of deadline, and the risk that is run."""
    digs, by_year = np.arange(years.shape[1]), np.pad(case.risk, [(0, 0), (0, years.max())], mode="edge")
    run = np.cumsum(np.c_[np.zeros(len(digs)), by_year], axis=1)[digs, years].sum(axis=1)
    return np.array([*(np.maximum(years - last, 0).sum(axis=1) for last in case.last_years), run])


@pytest.mark.parametrize("seed", range(40))
def test_a_small_programme_is_within_2_percent_of_the_best_of_all(seed):
    random = np.random.default_rng(seed)
    limits = [(1, 0), (2, 0), (np.inf, 0.7), (3, 0.8)][seed % 4]
    case = backlog(random, 6, *limits, with_deadlines=seed % 8 > 3)
    every = np.array(list(itertools.product(range(6), repeat=6)))
    is_possible = np.all([((every == year) @ case.shares <= 1 + 1e-9).all(axis=1) for year in range(6)], axis=0)
    found = costs(case, every[is_possible])
    best, ours = found[:, np.lexsort(found[::-1])[0]], schedule(case)
    assert (shares_taken(case, ours) <= 1 + 1e-9).all()
    assert (
        costs(case, ours[None])[:2, 0].tolist() == best[:2].tolist() and costs(case, ours[None])[2, 0] <= 1.02 * best[2]
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_large_programme_is_near_the_exact_assignment(seed):
    case = backlog(np.random.default_rng(seed), 600, digs_a_year=60, years=10)
    by_slot = np.cumsum(np.c_[np.zeros(600), case.risk], axis=1)[:, np.arange(600) // 60]
    best = by_slot[optimize.linear_sum_assignment(by_slot)].sum()
    ratio = costs(case, schedule(case)[None])[-1, 0] / best
    assert 1 - 1e-9 <= ratio <= 1.02


@pytest.mark.parametrize(("digs_a_year", "money"), [(7, 0), (900, 0), (np.inf, 0.01), (150, 0.01)])
def test_a_large_programme_keeps_its_budget_and_every_deadline_that_it_can(digs_a_year, money):
    case = backlog(np.random.default_rng(0), 3000, digs_a_year, money)
    case.last_years[0, :18] = np.arange(18) // 6
    case.last_years[1, 18:400] = 0
    case.risk[:18] = 0
    years = schedule(case)
    assert (shares_taken(case, years) <= 1 + 1e-9).all() and (years[:18] <= case.last_years[0, :18]).all()
    assert years[18:400].max() <= years[400:].min() + 1


def test_later_digs_get_only_the_room_that_is_left():
    case = Backlog(np.ones((3, 1)), np.full((1, 3), np.inf), np.full((3, 2), [0.5, 0]))
    assert sorted(schedule(case, taken=np.array([[1.0, 0], [0.5, 0]]))) == [1, 2, 2]
