"""Equal defects share one search, and no others do."""

from dataclasses import fields, replace

import numpy as np
import pytest

from relcore.joint.curves import joint_curves
from relcore.joint.model import Defects, Variables
from relcore.joint.pressure import PressureHistory
from relcore.joint.solver import distinct_defects
from tests.joints import by_default, field, method

YEARS = np.arange(6.0)
HELD_A_YEAR = replace(method(), pressure=PressureHistory(is_renewed=True, held_years=1.0))


def three_alike():
    """Each on a joint of its own, and deep enough for the leak depth to bear on its burst."""
    defects = by_default([0.74] * 3, 120).with_variables(length_growth=field([0.1] * 3, 1).variables.length_growth)
    return replace(defects, joint_starts=np.arange(4))


def with_an_odd_one():
    """By name, the three with one number changed at the second."""
    alike, factor = three_alike(), np.array([1, 0.9, 1])
    changed = {
        name: replace(alike, **{name: getattr(alike, name) * factor})
        for name in ("diameter", "lag", "held", "yield_ratio")
    }
    changed |= {
        "is_past_leak": replace(alike, is_past_leak=factor < 1),
        "can_leak": replace(alike, can_leak=factor == 1),
    }
    for name, variable in zip(Variables._fields, alike.variables, strict=True):
        for moment in ("mean", "std"):
            own = replace(variable, **{moment: getattr(variable, moment) * factor})
            changed[f"{name} {moment}"] = alike.with_variables(**{name: own})
    return changed


def figures(defects, how=HELD_A_YEAR):
    curves = joint_curves(defects, how, YEARS)
    return np.c_[curves.leak.probability, curves.burst.probability, curves.rupture, curves.unconverged_from]


@pytest.mark.parametrize("name", with_an_odd_one())
def test_a_defect_that_differs_in_any_number_has_its_own_figures(name):
    defects = with_an_odd_one()[name]
    together = figures(defects)
    assert np.array_equal(together, np.concatenate([figures(defects.joints([joint])) for joint in range(3)]))
    assert not np.array_equal(together[0], together[1])


def test_every_number_of_a_defect_is_tried_above():
    """But for the pressures of tests, which FORM gives no credit, and the head, which is in the pressure."""
    untried = {each.name for each in fields(Defects)} - set(with_an_odd_one())
    assert untried == {"variables", "joint_starts", "tested", "head"}


def test_the_least_difference_keeps_two_defects_apart():
    lengths = [50.0, np.nextafter(50.0, 51), 50.0, np.nan, np.nan]
    rows, kinds = distinct_defects(field(0.3, lengths))
    assert np.array_equal(np.take(lengths, rows[kinds]), lengths, equal_nan=True)


def test_a_listing_in_whole_steps_is_solved_once_for_each_size():
    random = np.random.default_rng(0)
    depth, length = random.integers(10, 60, 6000) / 100, random.integers(1, 40, 6000) * 12.7
    defects = field(depth, length, 1)
    rows, kinds = distinct_defects(defects)
    assert len(rows) == len(set(zip(depth, length, strict=True)))
    assert np.array_equal(depth[rows][kinds], depth) and np.array_equal(length[rows][kinds], length)
    chosen = np.arange(0, 6000, 97)
    for how in (method(), method("original-b31g")):
        assert np.array_equal(figures(defects, how)[chosen], figures(defects.joints(chosen), how))
