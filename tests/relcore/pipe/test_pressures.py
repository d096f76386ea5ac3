"""The effective area and DNV's allowable pressure, against worked values and plain loops."""

import numpy as np
import pytest

import relcore
from relcore.pipe.effective_area import measured_profile, span_that_leaves, spans_of_clusters, strength_left

INCH, PSI = 25.4, 0.006894757


def test_the_worked_profile():
    depths = np.array([0, 50, 100, 200, 250, 150, 80, 120, 60, 30, 0]) * INCH / 1000
    pipe, positions = (24 * INCH, 0.375 * INCH), np.arange(11) * INCH
    assert relcore.effective_area(*pipe, 52_000 * PSI, depths, positions) / PSI == pytest.approx(1494.05, abs=0.02)
    assert measured_profile(positions, depths / pipe[1]).weakest(*np.c_[list(pipe)]).length == pytest.approx(6 * INCH)


def test_a_flat_profile_is_modified_b31g_with_its_whole_area():
    assert relcore.effective_area(610, 9, 450, [3, 3], [0, 200]) == pytest.approx(
        relcore.modified_b31g(610, 9, 450, 3 / 0.85, 200)
    )


@pytest.mark.parametrize(
    ("depths", "positions"), [([1], [0]), ([1, 2], [5, 0]), ([1, 10], [0, 5]), ([1, np.nan], [0, 5])]
)
def test_a_profile_that_makes_no_sense_is_refused(depths, positions):
    with pytest.raises(ValueError, match="must"):
        relcore.effective_area(610, 9, 450, depths, positions)


def test_clusters_agree_with_their_profiles_drawn_a_millimetre_at_a_time():
    random, sizes = np.random.default_rng(0), [2, 3, 3, 5, 9, 17]
    start, length = random.integers(0, 300, sum(sizes)) * 1.0, random.integers(5, 90, sum(sizes)) * 1.0
    depth, firsts = random.uniform(0.1, 0.7, sum(sizes)), np.cumsum([0, *sizes[:-1]])
    pipe = np.full(len(sizes), 610.0), np.full(len(sizes), 9.0)
    weakest, _ = spans_of_clusters(start, length, depth, firsts, *pipe)
    middles = np.arange(400) + 0.5
    for first, size, found in zip(firsts, sizes, strength_left(*pipe, weakest), strict=True):
        own = slice(first, first + size)
        drawn = (depth[own, None] * ((start[own, None] < middles) & (middles < (start + length)[own, None]))).max(
            axis=0
        )
        steps = np.repeat(9 * drawn, 2), np.repeat(np.arange(401), 2)[1:-1]
        assert found * 2 * 9 * 518.95 / 610 == pytest.approx(relcore.effective_area(610, 9, 450, *steps), rel=1e-3)
    assert span_that_leaves(strength_left(*pipe, weakest), *pipe, weakest.length)[0] == pytest.approx(weakest[0])


def by_hand(model_factor, depth_factor, fractile, std):
    factored, bulging = depth_factor * (0.25 + fractile * std), (1 + 0.31 * 200**2 / (812.8 * 19.1)) ** 0.5
    return model_factor * 2 * 19.1 * 495.26 / (812.8 - 19.1) * (1 - factored) / (1 - factored / bulging)


@pytest.mark.parametrize(
    ("safety_class", "is_absolute", "std", "factors"),
    [
        ("medium", False, 0.08, (0.85, 1.28, 1.0)),
        ("low", False, 0.0, (0.90, 1.0, 0.0)),
        ("low", True, 0.04, (0.94, 1.16, 0.0)),
        ("low", False, 0.16, (0.90, 1.2, 2.0)),
        ("high", False, 0.08, (0.80, 1.318, 1.0)),
        ("high", True, 0.04, (0.82, 1.165, 0.0)),
        ("very-high", False, 0.02, (0.76, 1.08, 0.0)),
        ("very-high", True, 0.08, (0.77, 1.435, 1.0)),
    ],
)
def test_dnv_part_a(safety_class, is_absolute, std, factors):
    found = relcore.dnv_allowable_pressure(812.8, 19.1, 495.26, 0.25 * 19.1, 200, std, safety_class, is_absolute)
    assert found == pytest.approx(by_hand(*factors, std), rel=1e-3)
    assert by_hand(0.85, 1.28, 1, 0.08) == pytest.approx(17.08, abs=0.005)


def test_dnv_part_a_allows_nothing_of_a_deep_defect_and_refuses_a_poor_tool():
    assert relcore.dnv_allowable_pressure(610, 9, 535, np.array([6.4, 9]), 100).tolist() == [0, 0]
    with pytest.raises(ValueError, match="depth_std"):
        relcore.dnv_allowable_pressure(610, 9, 535, 3, 100, depth_std=0.17)
