"""The programme follows the register's decisions and the job's next inspection, and says what each costs."""

import datetime

import numpy as np
import pandas as pd
import pytest

from tests.files import LINE, PLAIN, at_inspection
from tests.repeat_runs import Made, with_one_defect, write_job

ROWS = ["1,5,9,1,20,20", "2,100,9,5.2,60,20", "3,108,9,5,60,20", "4,300,9,7.6,40,20", "5,500,9,4.5,60,20"]
HEADING = "date,joint,source_row,decision,until,reason"
GAS = 'rules = "49-cfr-192"\nclass_location = 1\n'


@pytest.fixture
def decide(assess, tmp_path):
    def run(*entries, job="", line="", rows=ROWS, heading=PLAIN, out="out"):
        (tmp_path / "register.csv").write_text("\n".join([HEADING, *entries]) + "\n")
        return assess(rows, job, f'register = "register.csv"\n{line}', heading=heading, out=out)

    return run


def dig_of(ran, joint):
    number = ran.table("ranking").set_index("joint")["dig"][joint]
    return ran.table("digs").set_index("dig").loc[number]


def test_an_order_digs_a_sound_joint_by_its_date_and_leaves_its_figures_alone(decide):
    job = "[plan]\ndig_cost = 50000\n"
    plain, ran = decide(job=job, out="plain"), decide("2020-02-01,1,,dig,2021-06-01,Coating survey", job=job)
    assert pd.isna(plain.table("ranking").set_index("joint")["dig"]["1"])
    dig = dig_of(ran, "1")
    assert (dig["reason"], dig["citation"]) == ("ordered", "row 2 of the register")
    assert dig["planned_by"] == datetime.date(2021, 6, 1) and not dig["misses_rule"]
    figures = ["joint", "annual_leak", "annual_burst", "alarp_band", "years_to_target"]
    pd.testing.assert_frame_equal(ran.table("ranking")[figures], plain.table("ranking")[figures])
    assert ran.table("decisions")[["outcome", "cost"]].values.tolist() == [["The plan follows it", 50000]]
    assert "Coating survey" in (ran.folder / "dig-sheets.html").read_text()


def test_an_order_digs_a_joint_that_has_no_anomaly(decide):
    rows = ["1,weld,0,9,,,", "1,corrosion,5,9,1,20,20", "2,weld,12,9,,,", "3,weld,24,9,,,", "4,weld,36,9,,,"]
    heading = "joint,type,distance_m,wall_mm,depth_mm,length_mm,width_mm"
    ran = decide("2020-02-01,3,,dig,,A digger struck it", rows=rows, heading=heading)
    assert dig_of(ran, "3")[["start_m", "end_m", "years_to_target"]].tolist() == [24, 36, 0]
    assert "The register orders 1 dig. No assessed joint is over target" in ran.out


def test_a_deferral_holds_for_its_own_joint_and_adds_the_risk_of_the_wait(decide):
    plain, ran = decide(out="plain"), decide("2020-02-01,2,,defer,2023-01-01,No access")
    assert dig_of(plain, "2")["joints"] == "2, 3" and dig_of(plain, "2")["years_to_target"] == 0
    dig = dig_of(ran, "2")
    assert (dig["joints"], dig["planned_by"], dig["is_late"]) == ("2", datetime.date(2023, 1, 1), True)
    assert dig_of(ran, "3")["planned_year"] == 0 and not dig_of(ran, "3")["is_late"]
    curve = ran.table("curves").query("joint == '2' and year < 3")
    waited = 1 - np.prod(1 - curve["annual_leak"] - curve["annual_burst"])
    assert ran.table("decisions")["added_failures"].item() == pytest.approx(waited, rel=0.01)
    assert "The register defers 1 dig, which adds" in " ".join(ran.out.split())


def test_a_deferral_names_the_rule_that_it_misses_and_keeps_the_pressure_down(decide):
    ran = decide("2020-01-10,4,,defer,2020-07-01,Flood", line=GAS)
    dig = dig_of(ran, "4")
    assert dig["misses_rule"] and dig["rule_limit_mpa"] < 7 and dig["planned_by"] == datetime.date(2020, 7, 1)
    assert ran.table("decisions")["missed_rule"].item() == dig["citation"]
    assert "needs immediate repair" in ran.out and "MISSES the deadline of 49 CFR" in " ".join(ran.out.split())


def test_a_deferred_dig_takes_its_year_of_the_budget(decide):
    ran = decide("2020-02-01,4,,defer,2021-06-01,No access", job="[plan]\ndigs_per_year = 1\n")
    assert dig_of(ran, "4")["planned_year"] == 1
    assert sorted(ran.table("digs")["planned_year"]) == [0, 1, 2]


@pytest.mark.parametrize("job", ["", "[plan]\ndigs_per_year = 1\n", '[targets]\nbasis = "kilometre"\n'])
def test_a_deferral_past_the_horizon_is_late_and_no_pressure_covers_it(decide, job):
    dig = dig_of(decide("2020-02-01,4,,defer,2061-06-01,To be abandoned", job=job), "4")
    assert dig["planned_by"] == datetime.date(2061, 6, 1) and dig["is_late"] and not dig["pressure_is_enough"]


def test_an_order_stands_on_a_line_whose_every_defect_is_repaired(decide):
    ran = decide("2020-02-01,2,,dig,,A survey", line='repaired_joints = ["1", "2", "3", "4", "5"]\n')
    assert ran.table("digs")["joints"].tolist() == ["2"]


def test_a_decision_that_no_longer_holds_changes_nothing_and_says_why(decide):
    job = "[assessment]\nas_of = 2021-01-01\n"
    entries = (
        "2020-02-01,4,,defer,2020-09-01,Harvest",
        "2020-02-01,1,,defer,2022-01-01,Harvest",
        "2020-02-01,5,,defer,2024-01-01,Harvest",
        "2020-03-01,5,,dig,,The harvest can wait",
        "2020-02-01,2,3,clear,,It looks false",
    )
    ran = decide(*entries, job=job)
    outcomes = ran.table("decisions")["outcome"].tolist()
    for outcome, words in zip(outcomes, ("has passed", "no dig", "later decision", "follows", "nothing"), strict=True):
        assert words in outcome
    assert [dig_of(ran, joint)["planned_year"] for joint in "245"] == [0, 0, 0]


def test_a_cleared_defect_is_not_dug_and_its_risk_is_shown(relcore, tmp_path):
    _, listings = Made(defects=150, missed=0, mean_rate=0.02).runs()
    listings = with_one_defect(listings, [6.5, None])
    job = write_job(tmp_path, listings)
    options = "--direct", "--verify", "none"
    carried = relcore("run", job, "--out", tmp_path / "carried", *options)
    row = -listings[0].index[-1]
    joint = carried.table("ranking").query("governing_row == @row").iloc[0]
    assert joint["dig"] > 0
    (tmp_path / "register.csv").write_text(f"{HEADING}\n2017-09-01,,{row},clear,,Cut out in 2012\n")
    job.write_text(job.read_text().replace(LINE, f'{LINE}register = "register.csv"\n'))
    ran = relcore("run", job, "--out", tmp_path / "out", *options)
    assert row not in set(ran.table("defects")["source_row"]) | set(ran.table("digs")["governing_row"])
    decision = ran.table("decisions").iloc[0]
    assert (decision["source_row"], decision["outcome"]) == (row, "The plan follows it")
    curve = carried.table("curves").query("joint == @joint.joint")
    then = np.interp(ran.table("lines")["plan_years"].item(), curve["year"], curve["p_leak"] + curve["p_burst"])
    assert decision["added_failures"] == pytest.approx(then, rel=0.1)
    assert "Cut out in 2012" in (ran.folder / "report.html").read_text()


@pytest.mark.parametrize(("date", "is_past"), [("2022-03-15", False), ("2033-03-15", True)])
def test_next_inspection_fixes_the_date_and_the_digs_before_it(assess, date, is_past):
    rows = [f"{number},{100 * number},9,{depth},30,20" for number, depth in enumerate(np.arange(1, 5, 0.25))]
    ran = assess(rows, line=f"next_inspection = {date}\n")
    line, ranking = ran.table("lines").iloc[0], ran.table("ranking")
    assert str(line["next_inspection"]) == date
    assert ranking["dig"].notna().tolist() == (ranking["years_to_target"] <= line["years_to_inspection"]).tolist()
    assert ("is PAST" in " ".join(ran.out.split())) == is_past


def test_a_next_inspection_that_was_not_made_is_overdue(relcore, tmp_path):
    (tmp_path / "a.csv").write_text("\n".join([PLAIN, *ROWS]))
    run = '[[line.run]]\nfile = "a.csv"\ndate = 2020-01-01\n'
    job = f"[assessment]\nas_of = 2022-01-01\n{LINE}next_inspection = 2021-06-01\n{run}"
    (tmp_path / "job.toml").write_text(at_inspection(job))
    ran = relcore("run", tmp_path / "job.toml", "--out", tmp_path / "out", "--direct", "--verify", "none")
    assert "is OVERDUE: the date that the job gives" in " ".join(ran.out.split())
