"""Ruptures against a plain simulation that draws every variable and counts."""

from dataclasses import replace

import numpy as np
import pytest

from relcore.decision.annual import Timeline
from relcore.joint.curves import joint_curves
from relcore.joint.pressure import PressureHistory
from relcore.joint.sampling.aims import Aim
from tests.joints import by_default, field, method, sample_joint
from tests.simulation import simulate_ruptures

JOINTS = {
    "near the critical length": (field(0.5, 165), False),
    "growing through it": (field(0.4, 130, length_growth=("lognormal", 5, 2.5, 0.5)), False),
    "a deep pit beside a long groove": (field([0.6, 0.25], [110, 400]), True),
    "the default model error": (by_default([0.62, 0.55], [150, 185]), True),
}


@pytest.mark.parametrize("name", JOINTS)
def test_the_split_agrees_with_a_plain_simulation(name):
    (joint, is_renewed), timeline = JOINTS[name], Timeline.of(0, 9, 1)
    how = replace(method(), pressure=PressureHistory(is_renewed, 0.0))
    burst, rupture = simulate_ruptures(joint, 10, 400_000, is_renewed)[:, -1]
    sampled, form = sample_joint(joint, 1, how, Aim(timeline, "conditional")), joint_curves(joint, how, timeline.times)
    found = sampled.rupture[-1], sampled.cumulative[1, -1] - sampled.rupture[-1]
    share = form.rupture[0, -1] / form.burst.probability[0, -1]
    assert 0.1 < rupture / burst < 0.9
    assert found == pytest.approx([rupture, burst - rupture], rel=0.1)
    # With several defects, FORM's share also has its error in each one's probability.
    assert share == pytest.approx(rupture / burst, rel=0.1 if len(joint.diameter) == 1 else 0.2)


def test_a_pit_never_ruptures_and_a_long_groove_always_does():
    joints, timeline = field([0.6, 0.4], [40, 900], 1), Timeline.of(0, 5, 1)
    form = joint_curves(joints, method(), timeline.times)
    assert form.rupture / form.burst.probability == pytest.approx(np.repeat([[0], [1]], 7, axis=1))
    for index in (0, 1):
        sampled = sample_joint(joints.joints([index]), 1, method(), Aim(timeline, "conditional"))
        assert sampled.rupture == pytest.approx(index * sampled.cumulative[1], rel=1e-6, abs=0)
