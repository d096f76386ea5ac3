"""Forecasts against later inspections and known truths, and what a job can say of its evidence."""

import numpy as np
import pandas as pd
import pytest

from tests import backtest
from tests.files import FAULTS, GUMBEL, PLAIN
from tests.repeat_runs import WALL, Made
from tests.simulated_lines import Simulated, depth_error_after_digs, leaks

PRESET = '[model]\npreset = "gong-zhou-2017"'


@pytest.mark.slow
@pytest.mark.parametrize("rates", ["few fast", "exponential", "lognormal"])
def test_forecast_leaks_are_near_the_true_count_and_few_come_before_they_are_due(tmp_path, rates):
    found = leaks(tmp_path, Simulated(rates=rates))
    assert 1 / 1.5 < found["forecast 15"] / found["true 15"] < 1.5 and found["before due"] <= 0.08 * found["true 15"]


def test_a_fast_defect_of_a_slow_line_is_due_before_it_leaks(relcore, tmp_path):
    """From 15 to 45% in seven years, it leaks in eight more. From unseen to 40%, it may do so in seven."""
    ran = relcore("run", FAULTS / "jobs/fast-defect-shrunk/job.toml", "--out", tmp_path, "--direct", "--verify", "none")
    fast = ran.table("ranking").query("joint == 'J36'")
    assert len(fast) == 2 and (fast["years_to_target"] < 5).all() and (fast["rank"] <= 6).all()


@pytest.mark.parametrize("sizing", [0.026, 0.078])
def test_two_runs_a_year_apart_with_no_growth_give_no_large_rates(compared, sizing):
    ran = compared(Made(900, mean_rate=0, years=(0, 1), sizing=sizing).runs()[1], (0, 1))
    rates = ran.table("defects")["growth_mm_per_yr"]
    assert rates.mean() == pytest.approx(ran.manifest["growth"][0]["mean_rate_mm_per_yr"])
    assert rates.mean() < 0.08 and rates.quantile(0.99) < 0.15


@pytest.mark.slow
def test_thirty_digs_correct_a_tool_that_reads_shallow(tmp_path):
    lines = [Simulated(1500, "none", years=(0,), bias=-0.08, seed=seed) for seed in range(4)]
    assert depth_error_after_digs(tmp_path, lines[0], digs=0) < -0.05
    assert abs(np.mean([depth_error_after_digs(tmp_path, line) for line in lines])) < 0.02


@pytest.mark.slow
def test_digs_bring_back_the_growth_that_a_shallow_tool_hides(compared, tmp_path):
    truth, listings = Made(1200, mean_rate=0.15, bias=-0.08).runs()
    hidden = compared(listings).table("defects")["growth_mm_per_yr"].mean()
    dug = listings[1].nlargest(30, "depth_mm")["truth"]
    measured = (truth["depth"] + 7 * truth["rate"])[dug].to_numpy().round(1)
    pd.DataFrame({"source_row": dug.index, "depth_mm": measured}).to_csv(tmp_path / "digs.csv", index=False)
    defects = compared(listings, last_run='field_measurements = "digs.csv"').table("defects").set_index("source_row")
    assert hidden < 0.08 and defects["growth_mm_per_yr"].mean() == pytest.approx(0.15, abs=0.04)
    assert defects.loc[dug.index, "assessed_depth_mm"].to_numpy() == pytest.approx(measured)


@pytest.mark.slow
def test_unlike_tools_are_called_out_and_their_difference_is_not_all_growth(compared):
    old, new = Made(900, mean_rate=0.03, bias=0.12).runs()[1]
    alike = compared([old, new]).manifest
    unlike = compared([old.assign(length_mm=1.7 * old["length_mm"]), new]).manifest
    assert "are unlike" in str(unlike["warnings"]) and "are unlike" not in str(alike["warnings"])
    before, after = (manifest["growth"][0] for manifest in (alike, unlike))
    assert after["mean_rate_mm_per_yr"] < 0.8 * before["mean_rate_mm_per_yr"]
    assert after["mean_rate_std_mm_per_yr"] > 2 * before["mean_rate_std_mm_per_yr"]


@pytest.mark.slow
def test_with_three_runs_the_verdict_has_the_lines_own_back_test(compared):
    years = (0, 6, 12)
    ran = compared(Made(900, years=years).runs()[1], years)
    test = ran.manifest["growth"][0]["back_test"]
    assert test["rms_error"] < 0.8 * test["rms_error_of_no_growth"] and 0.7 < test["covered"] < 0.9
    assert f"{test['defects']} depths of the newest" in " ".join(ran.out.split())


@pytest.mark.slow
@pytest.mark.parametrize("name", backtest.LINES)
def test_the_real_lines_last_runs_are_forecast_as_well_as_by_no_growth(listings, tmp_path, name):
    growth = backtest.growth_record(backtest.assess(tmp_path, name, backtest.LINES[name]))
    for interval in growth["intervals"]:
        assert interval["paired_welds"] >= 0.98 * max(interval["welds"], interval["previous_welds"])
    test = growth["back_test"]
    assert test["rms_error"] <= 1.05 * test["rms_error_of_no_growth"] and 0.7 <= test["covered"] <= 0.9


@pytest.mark.slow
def test_the_real_line_has_as_many_deep_joints_as_forecast_and_a_plan_to_believe(listings, tmp_path):
    counts = backtest.deep_joints_of_2022(tmp_path)
    assert counts["observed"].tolist() == [20, 8, 3, 0]
    assert counts["observed"].between(counts["low"], counts["high"]).all()
    ranking, defects = (
        pd.read_parquet(tmp_path / f"three-runs.xlsx-3/{name}.parquet") for name in ("ranking", "defects")
    )
    worst = defects.query("status == 'active' and (erf > 1 or depth_mm > 0.78 * wall_mm)")["joint"]
    assert ranking.set_index("joint")["rank"][worst].max() <= 30


def test_with_one_run_the_rate_follows_the_depth_and_the_pipes_age(assess):
    rows = ["1,1,10,1.5,30,30", "2,20,10,6,30,30"]
    ran = assess(rows, line="installed = 1970")
    defects = ran.table("defects")
    over_age = defects["depth_mm"] / 49.5
    assert (
        defects["growth_mm_per_yr"].between(over_age, 2 * over_age).all() and (defects["growth_source"] == "age").all()
    )
    assert "the pipe's age" in " ".join(ran.out.split())
    years = [
        run.table("ranking").set_index("joint")["years_to_target"].fillna(99) for run in (ran, assess(rows, out="b"))
    ]
    assert years[0]["1"] > years[1]["1"]
    assert "is after its newest run" in assess(rows, line="installed = 2021").err


def burst(ran):
    return ran.table("curves").query("year == 0").set_index("joint")["p_burst"]


@pytest.mark.slow
def test_the_model_error_follows_the_defect_and_a_stated_one_is_the_whole_of_it(assess):
    rows = ["slight,1,8,0.8,20,20", "long,20,8,4.4,900,100"]
    usual, flat, preset = (burst(assess(rows, job)) for job in ("", '[model]\nprofile = "grooved"', PRESET))
    assert usual["slight"] < preset["slight"] and flat["slight"] < 1.2 * usual["slight"]
    assert flat["long"] > preset["long"] > usual["long"]
    assert burst(assess(rows, line='profile = "flat"')).equals(flat)
    stated = "[model.variables]\n" + GUMBEL + 'depth_growth = { mean = "0.25 mm/yr", cov = 0.5 }'
    assert burst(assess(rows, stated)).to_numpy() == pytest.approx(preset.to_numpy(), rel=1e-3)
    assert (assess(rows, stated).table("defects")["growth_mm_per_yr"] == 0.25).all()
    assert "profile is for the default" in assess(rows, PRESET + '\nprofile = "flat"').err


@pytest.mark.slow
def test_a_vendors_effective_area_pressure_is_evidence_unless_it_cannot_be_right(assess):
    """Sound pipe holds 13.6 MPa, and this defect 6.5 if it is flat."""
    heading = PLAIN + ",Effective area burst pressure [MPa]"
    unknown = burst(assess(["1,1,8,4.4,900,100"])).item()
    pitted, flat = (
        burst(assess([f"1,1,8,4.4,900,100,{pressure}"], heading=heading)).item() for pressure in (11.5, 6.6)
    )
    assert 10 * pitted < unknown < flat / 2
    ran = assess(["1,1,8,4.4,900,100,15"], heading=heading)
    assert burst(ran).item() == unknown and "not taken as evidence" in ran.warnings


@pytest.mark.slow
def test_the_reality_check_counts_the_failures_and_what_each_joint_is_due_for(assess):
    rows = [f"pit,1,{WALL},5.3,15,15", f"long,20,{WALL},3.8,600,100", f"slight,40,{WALL},1,15,15"]
    ran = assess(rows)
    ranking, check = ran.table("ranking").set_index("joint"), ran.manifest["reality_check"]
    now = ran.table("curves").query("year == 0")
    assert check["expected_leaks"] == pytest.approx(now["annual_leak"].sum())
    assert check["survival"] == pytest.approx((1 - now["p_leak"] - now["p_burst"]).prod())
    assert check["due_only_for"] == {"growth": 1, "sizing": 2, "profile": 1}
    assert "Some digs, given as field_measurements, would settle most" in " ".join(ran.out.split())
    for doubt, settled in (("growth", 'depth_growth = "0 mm/yr"'), ("sizing", "depth.cov = 0\nlength.cov = 0")):
        again = assess(rows, f"[model.variables]\n{settled}", out="again").table("ranking").set_index("joint")
        is_spared = (ranking["years_to_target"] == 0) & (again["years_to_target"] != 0)
        assert is_spared.to_dict() == ranking["due_only_for"].str.contains(doubt).to_dict()
    assert "GLOOMY" not in ran.out and "GLOOMY" in assess([f"{i},{20 * i},8,5.5,900,100" for i in range(30)]).out
