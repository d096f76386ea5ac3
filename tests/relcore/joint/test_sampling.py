"""Importance sampling, against a plain simulation that knows nothing of design points."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from relcore.decision.annual import Timeline, annual_probabilities
from relcore.joint.pressure import PressureHistory
from relcore.joint.sampling.aims import RELATIVE_ERROR, SMOOTH_ERROR, Aim
from relcore.joint.sampling.estimate import sample_joints
from relcore.pipe.growth import GammaProcess, Power, TwoPhase
from relcore.probability.families import FAMILIES
from tests.joints import OTHER_MODELS, TARGETS, by_default, field, method, sample_joint
from tests.simulation import frozen, simulate, simulate_years

TIMELINE = Timeline.of(0, 15, 1)
YEARS = [0, 1, 3, 6, 10, 15]


def sample(joint, how, seed=0):
    return sample_joint(joint, seed, how, Aim(TIMELINE, "conditional"))


def compare(joint, how, widen, samples=300_000):
    """The true values that are known to 4% and are over 1e-9, after checking ours against them."""
    truth, error = simulate(joint, how, YEARS, samples, widen)
    known, ours = (error < 0.04 * truth) & (truth > 1e-9), sample(joint, how)
    assert ours.worst_error < RELATIVE_ERROR
    assert ours.cumulative[:, YEARS][known] == pytest.approx(truth[known], rel=0.12, abs=0)
    return np.where(known, truth, np.nan)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["dnv-rp-f101", "pcorrc"])
def test_a_burst_that_a_leak_nearly_always_pre_empts(name):
    leak, burst = compare(field(0.72, 34, **OTHER_MODELS[name]), method(name), widen=1.7, samples=600_000)
    assert leak[-1] > 0.8 and burst[-1] < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("name", ["dnv-rp-f101", "pcorrc"])
def test_a_leak_that_a_burst_nearly_always_pre_empts(name):
    leak, burst = compare(field(0.513, 409, **OTHER_MODELS[name]), method(name), widen=1.7, samples=600_000)
    assert burst[-1] > 0.8 and leak[-1] < 1e-7


def test_a_defect_that_is_listed_past_the_leak_depth_bursts_at_its_own_depth():
    """This is joint 60 of the field case, whose expected.csv holds the depth at 0.8 of the wall and gives 0.0105."""
    joint = replace(field(7.4905 / 8.74, 91), is_past_leak=True)
    assert compare(joint, method(), widen=1.0)[1, 0] > 0.03


def test_a_burst_of_one_in_a_hundred_million():
    _, burst = compare(field(0.12, 23, **OTHER_MODELS["dnv-rp-f101"]), method("dnv-rp-f101"), widen=1.5)
    assert burst[0] < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("name", OTHER_MODELS)
def test_one_defects_leak_competes_with_anothers_burst(name):
    truth = compare(field([0.72, 0.45], [34, 330], **OTHER_MODELS[name]), method(name), widen=1.0, samples=100_000)
    assert np.isfinite(truth).sum() >= 10


@pytest.mark.parametrize("law", [Power(0.5), Power(1.4), TwoPhase(pit_age=2)], ids=str)
def test_growth_laws(law):
    joint = field([0.5, 0.4], [60, 200], depth_growth=("lognormal", 0.4, 0.2, 0.5))
    assert np.isfinite(compare(joint, method(growth=law), widen=1.1, samples=150_000)).sum() >= 10


def test_a_gamma_process_against_its_closed_form():
    fixed = {"wall": ("normal", 10, 0, 0), "depth": ("normal", 5, 0, 0), "pressure": ("normal", 0.1, 0, 0)}
    joint = field([0, 0, 0], 30, depth_growth=("gamma", 0.2, 0.1, 0), **fixed)
    exact = -np.expm1(3 * np.log1p(-special.gammaincc(4 * TIMELINE.times[1:], 3 / 0.05)))
    leak = sample(joint, method(growth=GammaProcess())).cumulative[0, 1:]
    assert leak[exact > 1e-9] == pytest.approx(exact[exact > 1e-9], rel=0.1, abs=0)
    # The rarest, of 2e-9, needs centres of its own. Those of the year after leave it a scatter of 30%.
    rarest = [sample(joint, method(growth=GammaProcess()), seed).cumulative[0, 5] / exact[4] for seed in range(8)]
    assert np.sqrt(np.mean((np.array(rarest) - 1) ** 2)) < 0.12


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("correlation", [0, 1])
def test_any_model_error_against_its_closed_form(family, correlation):
    """Three equal defects with nothing else random: independent errors multiply, and one shared error is one defect."""
    means = {"wall": 10, "depth": 0, "depth_growth": 0, "length": 30, "length_growth": 0, "strength": 541.05}
    law = frozen(family, 1.2, 0.15)
    fixed = {name: ("normal", mean, 0, 0) for name, mean in (means | {"pressure": 20 * law.ppf(0.002)}).items()}
    burst = sample(field([0, 0, 0], 0, model_error=(family, 1.2, 0.15, correlation), **fixed), method()).cumulative[1]
    assert burst[0] == pytest.approx(0.002 if correlation else 1 - 0.998**3, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "depth", "length"), [("modified-b31g", [0.49, 0.3], [28, 215]), ("pcorrc", 0.6, 60)])
def test_the_stated_error_matches_the_scatter_over_50_seeds(name, depth, length):
    results = [sample(field(depth, length, **OTHER_MODELS.get(name, {})), method(name), seed) for seed in range(50)]
    leak, burst = np.stack([result.cumulative for result in results], axis=1)
    annual = annual_probabilities(leak, burst, TIMELINE, "conditional")
    figures = np.stack([leak[:, TIMELINE.now], burst[:, TIMELINE.now], annual.leak, annual.burst], axis=1)
    stated = np.sqrt(np.mean([result.errors**2 for result in results], axis=0))
    ratio = (figures.std(axis=0, ddof=1) / stated)[figures.mean(axis=0) > 1e-9]
    # The scatter of 50 is itself known to 10%.
    assert 0.85 < np.median(ratio) < 1.15
    assert ratio.min() > 0.6 and ratio.max() < 1.4


@pytest.mark.parametrize("depth", [0.0, 0.8, 1.0, np.linspace(0, 1, 40)])
def test_sampled_curves_never_fall_and_sum_to_at_most_one(depth):
    cumulative = sample(field(depth, 120), method()).cumulative
    assert (cumulative >= 0).all() and (np.diff(cumulative) >= 0).all() and (cumulative.sum(axis=0) <= 1).all()


@pytest.mark.parametrize("correlation", [0, 0.2, 0.5, 0.99, 1])
def test_a_partly_shared_lognormal_error_against_quadrature(correlation):
    """Nothing else is random. The defects are in zones of three pressures, which share one integral of the error."""
    means = {"wall": 10, "depth": 0, "depth_growth": 0, "length": 30, "length_growth": 0, "strength": 541.05}
    pressures, spread = np.array([13.0, 14.0, 13.5]), np.sqrt(np.log1p(0.125**2))
    fixed = {name: ("normal", mean, 0, 0) for name, mean in (means | {"pressure": pressures}).items()}
    z = (np.log(pressures / 20 / 1.2) + spread**2 / 2) / spread
    common = np.linspace(-9, 9, 20_001)
    own = (z[:, None] - np.sqrt(correlation) * common) / max(np.sqrt(1 - correlation), 1e-9)
    exact = np.average(-np.expm1(special.log_ndtr(-own).sum(axis=0)), weights=np.exp(-(common**2) / 2))
    sampled = sample(field([0, 0, 0], 0, model_error=("lognormal", 1.2, 0.15, correlation), **fixed), method())
    assert exact < 1e-4 and sampled.cumulative[1, 0] == pytest.approx(exact, rel=0.08)


def renewed(joints, seeds, years=10):
    """With every default of a large line: only the figures that decide are precise."""
    aim = Aim(Timeline.of(0, years - 1, 1), "conditional", np.repeat(TARGETS, len(seeds), axis=1))
    sampled = sample_joints(joints, seeds, replace(method(), pressure=PressureHistory(True, 0)), aim)
    return sampled, np.array(aim.yearly(*sampled.cumulative)[:2])


CROWDED = by_default([0.58, 0.5, 0.5, 0.55, 0.45], [30, 90, 400, 250, 700])


@pytest.mark.slow
def test_a_crowded_joint_is_unbiased_and_its_errors_are_honest_where_only_some_years_are_precise():
    truth, error = simulate_years(CROWDED, "modified-b31g", 0, 10, 300_000)
    sampled, yearly = renewed(CROWDED.joints(np.zeros(100, int)), range(100))
    known = error < 0.03 * truth
    assert known.sum() >= 12 and yearly.mean(axis=1)[known] == pytest.approx(truth[known], rel=0.07)
    ratio = yearly.std(axis=1, ddof=1) / np.sqrt((sampled.errors[2:] ** 2).mean(axis=1))
    # The scatter of 100 is itself known to 7%, and less well where the errors are skewed.
    assert 0.9 < np.median(ratio) < 1.15 and ratio.min() > 0.7 and ratio.max() < 1.4


def test_the_coming_year_and_the_first_crossing_are_known_to_three_percent():
    random = np.random.default_rng(0)
    joints = by_default(random.uniform(0.1, 0.5, 120), random.lognormal(np.log(90), 0.9, 120))
    sampled, yearly = renewed(replace(joints, joint_starts=np.arange(0, 121, 3)), range(40), years=20)
    errors, is_over = sampled.errors[2:] / (yearly + 1e-300), yearly > TARGETS[..., None]
    assert (errors[..., 0][yearly[..., 0] > 1e-9] <= RELATIVE_ERROR).all()
    year = is_over.any(axis=0).argmax(axis=1)
    mode, joint = np.nonzero(is_over[:, np.arange(40), year] & (year > 0))
    assert len(joint) > 20 and set(mode) == {0, 1}
    assert (errors[mode, joint, year[joint]] <= RELATIVE_ERROR).all()
    assert (errors[mode, joint, year[joint] - 1] <= RELATIVE_ERROR).all()


def test_a_joints_figures_do_not_depend_on_the_joints_beside_it(monkeypatch):
    joints = replace(CROWDED, joint_starts=np.array([0, 1, 3, 4, 5]))
    # One joint does not grow, and one has a known depth, so their batch draws variables that they do not.
    x, on = joints.variables, np.arange(5)
    growth = replace(x.depth_growth, mean=x.depth_growth.mean * (on > 0), std=x.depth_growth.std * (on > 0))
    joints = joints.with_variables(depth_growth=growth, depth=replace(x.depth, std=x.depth.std * (on != 3)))
    together, _ = renewed(joints, [7, 8, 9, 10])
    monkeypatch.setattr("relcore.joint.sampling.estimate._NUMBERS_AT_ONCE", 1)
    for whole, apart in zip(together, renewed(joints, [7, 8, 9, 10])[0], strict=True):
        assert np.array_equal(whole, apart)


def test_a_joint_that_has_all_but_failed_never_seems_to_recover():
    """By their later years, few of these joints' samples are left standing."""
    joint = by_default([0.75, 0.7, 0.72], [30, 40, 50])
    joint = joint.with_variables(depth_growth=field([0, 0, 0], 0, depth_growth=("gamma", 0.6, 0.2, 0.5)).variables[2])
    sampled, yearly = renewed(replace(joint, lag=0.0).joints(np.zeros(40, int)), range(40), years=20)
    assert sampled.cumulative[..., -1].sum(axis=0).min() > 0.9999 and yearly.sum(axis=0).min() > 0.1


def test_one_round_on_the_lattice_gives_a_leak_precisely_and_with_no_bias():
    """A normal depth and rate make the leak normal too. Plain random draws at the same centres scatter by 0.6%."""
    fixed = {"wall": ("normal", 10, 0, 0), "pressure": ("normal", 0.1, 0, 0)}
    joint = field(0.5, 30, depth=("normal", 5, 0.6, 0), depth_growth=("normal", 0.2, 0.04, 0), **fixed)
    sampled, _ = renewed(joint.joints(np.zeros(100, int)), range(100), years=15)
    years = np.arange(16)
    ratios = sampled.cumulative[0] / special.ndtr((0.2 * years - 3) / np.hypot(0.6, 0.04 * years))
    assert ratios.mean(axis=0) == pytest.approx(1, abs=0.004)
    assert np.median(ratios.std(axis=0)) < 0.003 and np.median(sampled.samples) == 5120


def test_the_curves_of_a_joint_that_is_due_are_smooth_where_they_are_over_target():
    """The deep pit leaks first in most samples, so few of them show the long defects' bursts."""
    joint = by_default([0.78, 0.3, 0.35, 0.25, 0.3], [20, 200, 120, 300, 90])
    sampled, yearly = renewed(joint.joints(np.zeros(10, int)), range(10), years=15)
    errors = (sampled.errors[2:] / yearly)[yearly > TARGETS[..., None]]
    assert len(errors) > 200 and np.quantile(errors, 0.9) <= SMOOTH_ERROR and errors.max() < 2 * SMOOTH_ERROR
