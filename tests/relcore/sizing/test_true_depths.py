"""True depths and the checks of a tool, against known truths and published figures."""

import numpy as np
import pytest

from relcore.sizing.digs import Digs, agreement_bounds, calibrate, level_2_verdict
from relcore.sizing.scatter import as_stated, within_the_listing
from relcore.sizing.true_depths import DepthReadings, true_depths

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
    return true[rows], DepthReadings(read[rows], np.full(len(rows), STD), np.full(len(rows), THRESHOLD - 0.005))


def estimate(readings):
    return true_depths(readings, within_the_listing(readings.depth), as_stated)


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


def test_a_few_readings_are_taken_as_they_are_and_an_extract_keeps_its_tolerance():
    few = listed("gamma", 30)[1]
    assert np.array_equal(estimate(few), few[:2])
    alike = DepthReadings(*np.full((500, 3), [0.5, STD, 0.3]).T)
    mean, std = estimate(alike)
    assert mean == pytest.approx(0.5, abs=0.03) and std.min() > 0.8 * STD


@pytest.mark.parametrize(
    ("agreeing", "digs", "bounds", "verdict"),
    [(3, 10, (0.124, 0.562), "rejected"), (18, 25, (0.555, 0.842), "undecided"), (45, 50, (0.806, 0.953), "confirmed")],
)
def test_level_2(agreeing, digs, bounds, verdict):
    assert agreement_bounds(agreeing, digs) == pytest.approx(bounds, abs=1e-3)
    assert level_2_verdict(agreement_bounds(agreeing, digs), 0.8) == verdict


def calibrated(true, readings, dug):
    digs = Digs(readings.take(dug), true[dug], np.full(dug.sum(), 0.017))
    return calibrate(readings.take(~dug), digs, within_the_listing(readings.depth))


@pytest.mark.slow
@pytest.mark.parametrize("law", LAWS)
def test_digs_at_the_deepest_readings_do_not_make_a_true_tool_look_biased(law):
    lines = [listed(law, 1500, seed=seed) for seed in range(2)]
    assert np.mean([(readings.depth - true)[-30:] for true, readings in lines]) > 0.05
    biases = [calibrated(true, readings, np.arange(len(true)) >= len(true) - 30).bias for true, readings in lines]
    assert abs(np.mean(biases)) < 0.025


def test_digs_can_widen_the_scatter():
    true, readings = listed("uniform", 30, std=0.24)
    assert calibrated(true, readings, np.ones(len(true), dtype=bool)).scatter > 2
