"""The default model error: against full-scale tests, the physics of a flat defect, and a plain simulation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from relcore.decision.annual import Timeline
from relcore.joint.curves import joint_curves
from relcore.joint.model import Uncertain
from relcore.joint.pressure import PressureHistory
from relcore.joint.sampling.aims import Aim
from relcore.pipe.burst import modified_b31g
from relcore.pipe.profile import (
    DEFAULT_ERRORS,
    GROOVE_PROFILE,
    SOUND_PIPE_ERROR,
    TENSILE_STRENGTH,
    UNKNOWN_PROFILE,
    ListedSizes,
    equivalent_depth,
    profile_given,
)
from tests.joints import by_default, method, sample_joint
from tests.simulation import simulate_years
from tests.validation import model_error


@pytest.fixture(scope="module")
def burst_tests(listings):
    return model_error.read_tests()


def test_the_constants_are_those_that_the_script_fits(burst_tests):
    assert np.ravel(model_error.fit(burst_tests)) == pytest.approx([*SOUND_PIPE_ERROR, *UNKNOWN_PROFILE], rel=0.01)


@pytest.mark.slow
def test_the_groove_profile_is_the_one_that_the_script_fits_and_beats_the_default_on_held_out_grooves(listings):
    grooves = model_error.read_groove_tests()
    assert len(grooves) == 12 and model_error.fit_groove_profile(grooves) == pytest.approx(GROOVE_PROFILE, rel=0.01)
    means = {name: model_error.fit_groove_profile(grooves.drop(name)).mean for name in grooves.index}
    held_out = np.mean([model_error.groove_score(grooves.loc[[name]], mean) for name, mean in means.items()])
    assert held_out > model_error.groove_score(grooves, UNKNOWN_PROFILE.mean) + 0.3


@pytest.mark.slow
def test_held_out_sources_score_better_than_by_the_gumbel_and_keep_out_of_the_lowest_percent(burst_tests):
    found = model_error.cross_validated(burst_tests, burst_tests["source"])
    assert found["score"].mean() > found["score_gumbel"].mean() + 0.3
    for _, source in found.groupby("source"):
        assert stats.binom.sf((source["below"] < 0.01).sum() - 1, len(source), 0.01) > 0.05


def test_a_flat_profile_loses_the_whole_depth_of_an_endless_defect():
    share = modified_b31g(600, 10, 400, equivalent_depth(6, 0), 1e7) / modified_b31g(600, 10, 400, 0, 1)
    assert share == pytest.approx(0.4)


@pytest.mark.parametrize("area", [0.3, 0.5, 0.8])
def test_a_vendors_pressure_shows_the_profile_of_a_severe_defect_and_not_of_a_slight_one(area):
    sizes = ListedSizes(*np.array([[610, 8.7, 448, 5.2, 600], [610, 8.7, 448, 0.9, 15]]).T)
    mean, cov = profile_given(sizes, modified_b31g(*sizes._replace(depth=sizes.depth * area / 0.85)))
    assert 1 / (1 + mean[0]) == pytest.approx(area, abs=0.06) and cov[0] < 0.4
    assert (mean[1], cov[1]) == pytest.approx(UNKNOWN_PROFILE, rel=0.02)


@pytest.mark.slow
def test_form_converges_where_growth_takes_over_from_the_model_error():
    """The two design points merge at some year, for some sizes of slight defect."""
    random, growth = np.random.default_rng(0), Uncertain("weibull", np.full(100_000, 0.1), np.full(100_000, 0.05), 0.5)
    defects = by_default(random.uniform(0.08, 0.3, 100_000), random.uniform(30, 70, 100_000))
    length = replace(defects.variables.length, std=2 * defects.variables.length.std)
    defects = replace(
        defects.with_variables(depth_growth=growth, length=length), joint_starts=np.arange(100_001), lag=0.0
    )
    assert np.isinf(joint_curves(defects, method(), np.arange(13.0)).unconverged_from).all()


def against_a_plain_simulation(joint, samples=600_000, years=6):
    """Sampled over simulated, for the yearly figures that the simulation knows to 3%. Ours are the mean of four."""
    aim = Aim(Timeline.of(0, years - 1, 1), "conditional")
    how = replace(method(), pressure=PressureHistory(True, 0))
    sampled = np.mean([sample_joint(joint, seed, how, aim).cumulative for seed in range(4)], axis=0)
    truth, error = simulate_years(joint, "modified-b31g", 0, years, samples, widen=1.6)
    is_known = error < 0.03 * truth
    return np.array(aim.yearly(*sampled)[:2])[is_known] / truth[is_known]


@pytest.mark.slow
@pytest.mark.parametrize(("depth", "length"), [(0.55, 400), ([0.62, 0.45, 0.4], [40, 500, 250])])
def test_sampling_agrees_with_a_plain_simulation_of_the_default_model(depth, length):
    ratios = against_a_plain_simulation(by_default(depth, length))
    assert len(ratios) >= 6 and ratios == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("name", DEFAULT_ERRORS)
def test_each_formulas_default_is_its_fit_and_few_new_tests_fall_in_its_lowest_tail(burst_tests, name):
    fitted = model_error.fit(model_error.for_formula(burst_tests, name))
    assert np.ravel(fitted) == pytest.approx(np.ravel(DEFAULT_ERRORS[name]), rel=0.01)
    known, _ = model_error.blind_scores(name)
    # Of 49, three in the lowest 1% would come by chance once in seventy times.
    assert len(known) == 49 and (known["below"] < 0.01).sum() < 3


def test_the_tensile_strengths_scatter_is_that_of_the_tested_steels():
    assert model_error.tensile_scatter() == (pytest.approx(TENSILE_STRENGTH, rel=0.01), 32)
