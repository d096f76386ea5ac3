"""What defects make together."""

import pytest

import relcore as library
from tests.files import PLAIN

NEIGHBOURS = ["1,11.85,9,3,100,20", "1,11.96,9,5,30,20", "2,12.02,9,2,100,20"]


@pytest.mark.parametrize(
    ("rule", "depth", "length"),
    [("none", 3, 100), ("6t x 6t", 5, 270), ("3t x 3t", 5, 140), ("dnv", (300 + 150 + 200) / 270, 270)],
)
def test_interacting_defects_are_assessed_together_and_listed_apart(assess, rule, depth, length):
    ran = assess(NEIGHBOURS, f'[assessment]\ninteraction = "{rule}"')
    pressures = ran.table("ranking").set_index("joint")["burst_pressure_mpa"]
    alone = [library.modified_b31g(610, 9, 450, *size) for size in ((3, 100), (5, 30), (2, 100))]
    assert pressures["1"] == pytest.approx(library.modified_b31g(610, 9, 450, depth, length))
    assert pressures["2"] == pytest.approx(pressures["1"] if length == 270 else alone[2])
    assert ran.table("defects")["burst_pressure_mpa"].tolist() == pytest.approx(alone)


def test_distances_that_start_again_in_each_joint_do_not_interact(assess):
    assert set(assess(["1,3,9,3,100,20", "1,8,9,3,100,20", "2,3.05,9,5,100,20"]).table("ranking")["members"]) == {1}


def test_internal_loss_over_external_loss_adds_up(assess):
    rows = ["1,1,9,3,100,40,90,external", "1,1.04,9,2.5,100,40,92,internal"]
    rows += ["2,13,9,3,100,40,90,external", "2,13.04,9,2.5,100,40,270,internal"]
    ran = assess(rows, '[assessment]\ninteraction = "none"', heading=f"{PLAIN},clock_deg,surface")
    ranking = ran.table("ranking").set_index("joint").sort_index()
    assert ranking["burst_pressure_mpa"].tolist() == pytest.approx(
        [library.modified_b31g(610, 9, 450, *size) for size in ((5.5, 60), (3, 100))]
    )
    assert ranking["annual_leak"]["1"] > 100 * ranking["annual_leak"]["2"]
