"""Growth is not hidden by a wrong label, by runs in the wrong order, or by new pipe. A plain line sets off no guard."""

import pytest

from tests.repeat_runs import Made, with_one_defect

ALARMS = ("has grown", "wall differs", "been replaced")


@pytest.mark.slow
@pytest.mark.parametrize("line", [{}, {"mean_rate": 0.0}, {"bias": -0.05}, {"bad_welds": 0.02}, {"reverse": True}])
def test_a_plain_line_sets_off_no_guard(compared, line):
    warnings = compared(Made(400, **line).runs()[1]).warnings
    assert not [alarm for alarm in ALARMS if alarm in warnings]


@pytest.mark.slow
@pytest.mark.parametrize(("depths", "grows"), [((1.8, 5.4), True), ((3.6, 3.7), False)])
@pytest.mark.parametrize("labels", [["manufacturing"] * 2, ["corrosion", "manufacturing"]])
def test_a_manufacturing_label_yields_to_growth(compared, depths, grows, labels):
    ran = compared(with_one_defect(Made(300).runs()[1], depths, labels))
    rate = ran.table("defects")["growth_mm_per_yr"].iloc[-1]
    assert rate > 0.1 if grows else (rate > 0) == (labels[0] == "corrosion")
    assert ("has grown" in ran.warnings) == grows


def test_runs_in_the_wrong_order_are_refused(compared):
    ran = compared(Made(300).runs()[1][::-1])
    assert ran.status == 2 and "look swapped" in ran.err


def test_a_joint_with_another_wall_and_none_of_its_defects_is_new_pipe(compared):
    old, new = with_one_defect(Made(300).runs()[1], (5.5, 1.0))
    new.loc[new["joint"] == new["joint"].iloc[-1], "wall_mm"] = 12.0
    ran = compared([old, new])
    assert "seems to have been replaced" in ran.warnings and f'"{new["joint"].iloc[-1]}"' in ran.warnings
    assert ran.table("defects")["growth_source"].iloc[-1] == "neighbours"
