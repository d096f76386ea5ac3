"""Yearly figures, targets and digs."""

import numpy as np
import pytest

from relcore.decision.annual import BASES, Timeline, annual_probabilities, any_of, years_to_target
from relcore.decision.digs import group_into_digs
from relcore.decision.targets import csa_burst_target


def annual(leak, burst, basis="conditional"):
    result = annual_probabilities(np.array([leak]), np.array([burst]), Timeline.of(0, 1, 1), basis)
    return result.leak[0, 0], result.burst[0, 0], BASES[result.basis[0, 0]]


def test_both_bases():
    curves = [0.1, 0.3, 0.4], [0.1, 0.14, 0.2]
    assert annual(*curves) == (pytest.approx(0.25), pytest.approx(0.05), "conditional")
    assert annual(*curves, "annual-maximum") == (0.3, 0.14, "annual-maximum")


def test_under_one_pressure_a_bad_defect_that_does_not_grow_is_not_safe():
    assert annual([0, 0, 0], [0.2, 0.2, 0.2], "standing") == (0, pytest.approx(2e-3), "standing")


def test_a_figure_that_is_not_a_number_is_past_its_target():
    figures = np.array([[np.nan, 0, 0], [0, 0, np.nan]])
    assert years_to_target(figures, np.full(2, 1e-5), np.arange(3.0)).tolist() == [0, 1]


def test_a_joint_that_has_surely_failed_is_not_safe():
    assert annual([0.4, 0.4, 0.4], [0.6, 0.6, 0.6]) == (0.4, 0.6, "annual-maximum")


@pytest.mark.parametrize(("elapsed", "horizon", "step"), [(0, 20, 1), (2.37, 10, 0.25), (0, 7, 3), (5, 1, 0.1)])
def test_a_year_is_a_year_whatever_the_step(elapsed, horizon, step):
    timeline = Timeline.of(elapsed, horizon, step)
    assert timeline.times[timeline.next_year] - timeline.times[timeline.now] == pytest.approx(1)
    assert timeline.times[timeline.now] == pytest.approx(elapsed + timeline.years)
    assert timeline.years[timeline.reported][[0, 1, -1]] == pytest.approx([0, step, horizon])
    assert timeline.times[0] == 0 and 1e-7 < np.diff(timeline.times).min() <= np.diff(timeline.times).max() < 1 + 1e-9


def test_sums_over_joints_keep_small_probabilities():
    sums = any_of(np.array([0.5, 0.5, 1e-20, 2e-20, 1.0]), np.array([0, 0, 1, 1, 3]), 4)
    assert sums == pytest.approx([0.75, 3e-20, 0, 1], rel=1e-12, abs=0)


def test_csa_targets_meet_at_their_breaks():
    people = np.array([1.16e7 * 0.999, 1.16e7 * 1.001, 7.1e9 * 0.999, 7.1e9 * 1.001]) / (7 * 610**3)
    targets = csa_burst_target(np.full(4, 610.0), np.full(4, 7.0), people)
    assert targets[2:] == pytest.approx([7e-6, 7e-6], rel=0.03)
    assert csa_burst_target(np.array([610.0]), 7.0, np.zeros(1)) == pytest.approx(1650 / (7 * 610**3) ** 0.66)


@pytest.mark.parametrize("seed", range(5))
def test_digs_are_short_on_one_line_and_in_order_of_urgency(seed):
    random = np.random.default_rng(seed)
    start, line = random.permutation(400)[:200] * 12.0, random.integers(0, 2, 200)
    digs = group_into_digs(start, start + 5, line, widest_gap=15, longest=40)
    assert (np.diff(np.unique(digs, return_index=True)[1]) > 0).all() and digs.max() < 190
    for dig in range(digs.max() + 1):
        places = np.sort(start[digs == dig])
        assert np.ptp(places) + 5 <= 40 and (np.diff(places) - 5 <= 15).all() and len(set(line[digs == dig])) == 1
