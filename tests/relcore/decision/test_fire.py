"""The worked values for a line of 609.6 mm at 7.067 MPa, and the risk at a point against a plain search."""

import numpy as np
import pytest

from relcore.decision.fire import FireModel, impact_radius
from relcore.decision.targets import REAL_RATES, csa_burst_target

PIPE = np.array([609.6]), np.array([7.067])
CLASS_2 = np.array([3.3])


def test_the_radius_is_the_regulations_and_within_1_percent_of_stephens_derivation():
    def flow(hole_m):
        return 0.62 * np.pi * hole_m**2 / 4 * 7.067e6 * 0.764 / 442

    release = 2 * 0.33 * flow(0.6096)
    derived = np.sqrt(0.35 * 0.2 * release * 5e7 / (4 * np.pi * 15.8e3))
    assert (release, derived, flow(0.01)) == pytest.approx((1459, 160.4, 0.595), rel=1e-3)
    assert impact_radius(*PIPE) == pytest.approx(161.6, rel=1e-3)
    assert impact_radius(*PIPE) == pytest.approx(0.69 * 24 * 1025**0.5 * 0.3048, rel=1e-3)
    assert impact_radius(*PIPE) == pytest.approx(derived, rel=0.01)


def test_ignition_and_deaths():
    fire = FireModel()
    hectares = np.pi * impact_radius(*PIPE) ** 2 / 1e4
    assert (fire.ignition(*PIPE), hectares) == pytest.approx((0.415, 8.20), rel=1e-3)
    assert fire.ignition(1219.2, 10.0) == 0.81
    assert fire.deaths(*PIPE, CLASS_2) == pytest.approx(2.92, rel=2e-3)
    assert fire.deaths(*PIPE, CLASS_2) / (0.4153 * 3.3 * hectares) == pytest.approx(0.26, rel=1e-3)


def test_the_target_of_csa_z662_and_where_its_branches_meet():
    assert csa_burst_target(*PIPE, CLASS_2) == pytest.approx(9.41e-6, rel=1e-3)
    for joint, target in ((1.16e7, 4.285e-3), (7.1e9, 7.0e-6)):
        people = joint * np.array([0.9999, 1.0001]) / 100.0**3
        assert csa_burst_target(100.0, 1.0, people) == pytest.approx(target, rel=5e-3)


def test_the_real_rates_are_those_of_the_incidents():
    assert REAL_RATES["gas"] == pytest.approx(((81 + 35) / 5.76e6, (34 + 15) / 5.76e6), rel=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_individual_risk_is_that_of_the_worst_point_of_a_fine_grid(seed):
    random = np.random.default_rng(seed)
    at = random.uniform(0, 3000, 25)
    rupture = 10 ** random.uniform(-9, -3, 25)
    diameter = random.choice([324.0, 610.0], 25)
    pressure = np.full(25, 7.0)
    grid = np.arange(0, 4000, 0.05)
    heat = 15.8 * (0.0997 * diameter * 7**0.5 / np.abs(grid[:, None] - at)) ** 2
    dies = np.where(heat > 31.6, 1, 0.9 * 0.25 * (heat > 15.8) + 0.1 * 0.5 * (heat > 12.6))
    risk = dies @ (rupture * (0.0555 + 0.0137 * 70 * (diameter / 1000) ** 2))
    start = np.arange(0.0, 4000, 250)
    found = FireModel().individual_risk(at, rupture, diameter, pressure, start, start + 250)
    assert found == pytest.approx(risk.reshape(16, -1).max(axis=1), rel=1e-6, abs=0)
