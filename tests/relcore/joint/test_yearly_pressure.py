"""A new maximum of pressure each year, against a plain simulation and a closed form."""

from dataclasses import replace

import numpy as np
import pytest

from relcore.decision.annual import FORM_ALLOWANCE, Timeline
from relcore.joint.curves import joint_curves
from relcore.joint.pressure import PressureHistory
from relcore.joint.sampling.aims import Aim
from tests.joints import OTHER_MODELS, field, method, sample_joint
from tests.simulation import frozen, simulate_years

YEARS = 8
NO_LENGTHENING = {"length_growth": ("normal", 0, 0, 0)}


def yearly(joint, name, as_of=0.0, step=1.0):
    """The sampled figures and FORM's, each by mode and whole year. One seed's error would add to the simulation's."""
    timeline = Timeline.of(as_of, YEARS - 1, step)
    how, aim = replace(method(name), pressure=PressureHistory(True, as_of)), Aim(timeline, "conditional")
    form, whole = joint_curves(joint, how, timeline.times), np.isclose(timeline.years % 1, 0)
    sampled = np.mean([sample_joint(joint, seed, how, aim).cumulative for seed in range(3)], axis=0)
    curves = sampled, (form.leak.probability[0], form.burst.probability[0])
    return [np.array(aim.yearly(*cumulative)[:2])[:, whole] for cumulative in curves]


def compare(joint, name, widen, samples=400_000, as_of=0.0, step=1.0):
    """The true figures that are known to 3% and are over 1e-9, after checking ours against them."""
    truth, error = simulate_years(joint, name, as_of, YEARS, samples, widen, joint.held)
    known, (sampled, form) = (error < 0.03 * truth) & (truth > 1e-9), yearly(joint, name, as_of, step)
    assert sampled[known] == pytest.approx(truth[known], rel=0.1, abs=0)
    is_main_mode = known & (truth > 0.3 * truth.sum(axis=0))  # FORM misplaces a mode that the other pre-empts.
    assert (FORM_ALLOWANCE[:, None] * form > truth)[is_main_mode].all()
    return np.where(known, truth, np.nan)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [0, 0.003, 0.03, 0.2, 0.6])
@pytest.mark.parametrize("name", ["modified-b31g", "dnv-rp-f101"])
def test_from_no_growth_to_fast_growth(name, rate):
    growth = {"depth_growth": ("weibull" if rate else "normal", rate, rate / 2, 0.5)}
    joint = field(0.35, 180, **OTHER_MODELS.get(name, {}), **growth, **NO_LENGTHENING)
    assert np.isfinite(compare(joint, name, widen=2.5, samples=1_400_000 if name in OTHER_MODELS else 300_000)[1]).all()


@pytest.mark.parametrize(("rate", "depth"), [(0, 0.23), (0.05, 0.2)])
def test_down_to_one_in_a_hundred_million(rate, depth):
    growth = {"depth_growth": ("weibull" if rate else "normal", rate, rate / 2, 0.5)}
    joint = field(depth, 40, **OTHER_MODELS["dnv-rp-f101"], **growth, **NO_LENGTHENING)
    assert np.nanmin(compare(joint, "dnv-rp-f101", widen=4, samples=400_000)[1]) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [1, 0])
def test_several_defects_whose_leaks_and_bursts_compete(correlation):
    joint = field([0.6, 0.35, 0.3], [30, 200, 300], pressure=("gumbel", 7.42, 0.223, correlation))
    assert np.isfinite(compare(joint, "modified-b31g", widen=1.0)).sum() >= 14


@pytest.mark.slow
@pytest.mark.parametrize(("as_of", "step", "held"), [(3, 1, 1), (2.4, 1, 1), (1, 0.25, 1), (0, 1, 0.8), (3, 1, 0.9)])
def test_any_date_step_and_pressure_held(as_of, step, held):
    joint = replace(field(0.35, 180, depth_growth=("weibull", 0.03, 0.015, 0.5)), held=held)
    assert np.isfinite(compare(joint, "modified-b31g", 2, as_of=as_of, step=step)[1]).all()


def test_a_known_capacity_has_the_same_chance_every_year():
    """Only the pressure is uncertain. The sound pipe holds 2 t (σy + 68.95) / D."""
    means = {"wall": 10, "depth": 0, "depth_growth": 0, "length": 30, "length_growth": 0, "strength": 541.05}
    fixed = {name: ("normal", mean, 0, 0) for name, mean in (means | {"model_error": 1}).items()}
    for figures in yearly(field(0, 0, pressure=("gumbel", 15, 0.5, 1), **fixed), "modified-b31g"):
        assert figures[1] == pytest.approx(frozen("gumbel", 15, 0.5).sf(20), rel=0.1)
