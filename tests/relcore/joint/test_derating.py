"""The search for a safe pressure, on joints that are hard to sample."""

from dataclasses import replace

import numpy as np
import pytest

from relcore.decision.annual import Timeline
from relcore.joint import derating
from relcore.joint.derating import at_pressure, derating_factor
from relcore.joint.sampling.aims import Aim
from tests.joints import by_default, method
from tests.simulation import simulate

AIM = Aim(Timeline.of(0, 1, 1), "annual-maximum")


def past_the_leak(depth, length):
    joint = replace(by_default(depth, length), is_past_leak=True)
    return joint.with_variables(model_error=replace(joint.variables.model_error, correlation=0.0))


@pytest.mark.slow
@pytest.mark.parametrize("most_samples", [131_072, 5_000])
@pytest.mark.parametrize(("length", "target"), [(15, 1e-4), (30, 3e-4), (60, 1e-3)])
def test_a_rough_figure_still_gives_a_pressure_that_is_within_target(monkeypatch, most_samples, length, target):
    monkeypatch.setattr("relcore.joint.sampling.estimate._MOST_FOR_A_PRESSURE", most_samples)
    joint = past_the_leak(0.82, length)
    factors = np.array([derating_factor(joint, method(), AIM, np.array([target]), 0, [seed])[0] for seed in range(8)])
    (lowest, _), (highest, error) = (
        np.array(simulate(at_pressure(joint, np.array([each])), method(), [1], 2_000_000, widen=1.3))[:, 1, 0]
        for each in (factors.min(), factors.max())
    )
    assert factors.max() < 1 and error < 0.04 * target
    assert lowest > 0.5 * target and highest < target


def test_a_joint_that_no_pressure_saves_is_given_up_in_a_few_trials(monkeypatch):
    trials = []
    sample = derating.sample_joints
    monkeypatch.setattr(derating, "sample_joints", lambda *given: trials.append(given) or sample(*given))
    assert np.isnan(derating_factor(past_the_leak(0.84, 60), method(), AIM, np.array([1e-6]), 0, [0])).all()
    assert len(trials) <= 4
