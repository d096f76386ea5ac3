"""True depths and the checks of a tool, against known truths and published figures."""

import numpy as np
import pytest

from relcore.evidence.agreement import agreement_bounds, level_2_verdict
from relcore.evidence.constants import CONSTANTS, KNOTS
from relcore.evidence.population import Population, Readings

STD, THRESHOLD = 0.078, 0.1
LAWS = {
    "gamma": lambda random, count: random.gamma(4, 0.05, count),
    "uniform": lambda random, count: random.uniform(0.08, 0.4, count),
    "exponential": lambda random, count: np.minimum(0.08 + random.exponential(0.09, count), 0.9),
}


def listed(law, count=4000, bias=0.0, std=STD, seed=0):
    """The true depths of the defects that a tool lists, and its readings, deepest last."""
    random = np.random.default_rng(seed)
    true = LAWS[law](random, count)
    read = (true + bias + random.normal(0, std, count)).round(2)
    rows = np.argsort(read)[np.sort(read) >= THRESHOLD]
    return true[rows], Readings(read[rows], *np.full((len(rows), 3), [STD**2, THRESHOLD - 0.005, 30]).T)


def estimate(readings):
    population = Population(readings, np.ones(len(KNOTS)), CONSTANTS)
    mean, variance = population.true_depths(readings, 0 * readings.depth, readings.variance)
    return mean, np.sqrt(variance)


@pytest.mark.parametrize("law", LAWS)
def test_true_depths_are_nearer_than_the_readings_and_seldom_too_shallow(law):
    true, readings = listed(law)
    mean, std = estimate(readings)
    assert np.std(mean - true) < np.std(readings.depth - true) and abs(np.mean(mean - true)) < 0.01
    assert 0.75 < np.mean(np.abs(mean - true) < 1.2816 * std) < 0.92 and np.mean(true > mean + 2.326 * std) < 0.02
    assert (np.diff(mean) >= 0).all() and mean.min() > 0


@pytest.mark.parametrize("deep", [0.7, 0.79, 0.99])
def test_a_lone_deep_reading_is_believed_and_stays_within_the_wall(deep):
    readings = listed("uniform")[1]
    readings.depth[-1] = deep
    mean, std = estimate(readings)
    assert deep - 0.09 < mean[-1] <= 1 and std[-1] > 0.04


def test_a_few_readings_are_taken_as_they_are_and_so_is_one_of_another_length():
    few = listed("gamma", 25)[1]
    assert estimate(few)[0] == pytest.approx(few.depth, abs=1e-3) and estimate(few)[1] == pytest.approx(STD, rel=0.01)
    many = listed("gamma")[1]
    row = np.searchsorted(many.depth, 0.4)
    assert estimate(many)[0][row] < 0.36
    many.length[row] = 1500
    assert [each[row] for each in estimate(many)] == pytest.approx([0.4, STD], abs=1e-3)


def test_a_shallow_defect_with_a_small_error_cannot_explain_a_deep_reading():
    random = np.random.default_rng(0)
    true = 0.02 + random.exponential(0.07, 6000)
    read = true + random.normal(0, 0.3 * np.clip(true, KNOTS[0], KNOTS[-1]))
    true, read = true[read > THRESHOLD], read[read > THRESHOLD]
    readings = Readings(read, (0.3 * np.minimum(read, KNOTS[-1])) ** 2, 0 * read + THRESHOLD, 0 * read + 30)
    mean = Population(readings, np.array(KNOTS), CONSTANTS).true_depths(readings, 0 * read, 0 * read)[0]
    assert (mean - true)[read > 0.3].mean() == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize(
    ("agreeing", "digs", "bounds", "verdict"),
    [(3, 10, (0.124, 0.562), "rejected"), (18, 25, (0.555, 0.842), "undecided"), (45, 50, (0.806, 0.953), "confirmed")],
)
def test_level_2(agreeing, digs, bounds, verdict):
    assert agreement_bounds(agreeing, digs) == pytest.approx(bounds, abs=1e-3)
    assert level_2_verdict(agreement_bounds(agreeing, digs), 0.8) == verdict
