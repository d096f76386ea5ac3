"""A doubt that the whole line shares: the programme says what would settle it, and puts no dig off for it."""

import html

import numpy as np
import pytest

ROWS = [f"{number},{100 * number},9,{depth:.2f},15,15" for number, depth in enumerate([6.8, *np.linspace(3.9, 1, 60)])]


@pytest.fixture
def planned(assess):
    return lambda job="", line="", run="": assess(ROWS, job, line, run, verify="all")


@pytest.mark.slow
def test_an_earlier_inspection_spares_the_joints_that_hang_on_the_lines_rate(planned):
    ran = planned()
    ranking, (years,) = ran.table("ranking").set_index("joint"), ran.table("lines")["plan_years"]
    hanging = ranking[ranking["hangs_on"] == "growth"]
    assert len(hanging) > 10 and hanging["dig"].isna().all() and (hanging["years_to_target"] > years).all()
    assert f'{len(hanging)} joints ("{hanging.index[0]}"' in html.unescape((ran.folder / "report.html").read_text())
    assert ranking["dig"][ranking["years_to_target"] <= years].notna().all() and ranking["hangs_on"]["0"] == ""
    slow = planned(line="growth_factor = 0.3").table("ranking").set_index("joint")["years_to_target"]
    assert not (slow[hanging.index] < 9).any() and slow["0"] == 0


@pytest.mark.slow
def test_the_first_digs_check_the_tool_and_every_joint_keeps_its_date(planned):
    ran = planned("[plan]\nyears = 6")
    ranking, digs = ran.table("ranking").set_index("joint"), ran.table("digs")
    hanging = ranking[ranking["hangs_on"] == "bias"]
    checks = digs[digs["checks_the_tool"]]
    assert len(hanging) > 0 and hanging["dig"].notna().all() and not hanging["dig"].isin(checks["dig"]).any()
    assert checks["dig"].tolist() == [1, 2, 3, 4, 5, 6] and (checks["planned_year"] == 0).all()
    assert (digs["planned_year"] <= digs["years_to_target"]).all() and not digs["is_late"].any()
    assert hanging["decision"].str.contains("unless the first digs").all() and "Measure the depths" in ran.out
    deep = planned("[plan]\nyears = 6", run='depth_bias = "3.3 %"').table("ranking").set_index("joint")
    assert deep["dig"][hanging.index].isna().all() and deep["dig"].notna()["0"]


@pytest.mark.slow
def test_nothing_hangs_on_what_the_job_states(planned):
    ran = planned('[model.variables]\ndepth_growth = { mean = "0.2 mm/yr" }\ndepth.std = "0.7 mm"\n[plan]\nyears = 6')
    assert set(ran.table("ranking")["hangs_on"]) == {""} and not ran.table("digs")["checks_the_tool"].any()
