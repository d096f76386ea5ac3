"""Forecasts against later inspections and known truths, and what a job can say of its evidence."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests import next_run
from tests.files import FAULTS, GUMBEL, PLAIN
from tests.repeat_runs import WALL, Made
from tests.simulated_lines import Simulated, depth_error_after_digs, leaks

PRESET = '[model]\npreset = "gong-zhou-2017"'


@pytest.mark.slow
@pytest.mark.parametrize("rates", ["few fast", "exponential", "lognormal"])
def test_forecast_leaks_are_near_the_true_count_and_few_come_before_they_are_due(tmp_path, rates):
    """On four lines, for all the forecasts of one line share the doubt in its rate."""
    found = pd.DataFrame(leaks(tmp_path, Simulated(rates=rates, seed=seed)) for seed in range(4)).sum()
    assert 1 / 1.5 < found["forecast 15"] / found["true 15"] < 1.5 and found["before due"] <= 0.02 * found["true 15"]


def test_a_fast_defect_of_a_slow_line_is_due_before_it_leaks(relcore, tmp_path):
    """From 15 to 45% in seven years, it leaks in eight more. From unseen to 40%, it may do so in seven."""
    ran = relcore("run", FAULTS / "jobs/fast-defect-shrunk/job.toml", "--out", tmp_path, "--direct", "--verify", "none")
    fast = ran.table("ranking").query("joint == 'J36'")
    assert len(fast) == 2 and (fast["years_to_target"] < 5).all() and (fast["rank"] <= 6).all()


@pytest.mark.parametrize("sizing", [0.026, 0.078])
def test_two_runs_a_year_apart_with_no_growth_give_lower_rates_than_one_run(compared, sizing):
    listings = Made(900, mean_rate=0, years=(0, 1), sizing=sizing).runs()[1]
    assumed = compared(listings[1:], (1,)).table("defects")["growth_mm_per_yr"]
    ran = compared(listings, (0, 1))
    rates = ran.table("defects")["growth_mm_per_yr"]
    assert rates.mean() == pytest.approx(ran.manifest["growth"][0]["mean_rate_mm_per_yr"])
    assert rates.mean() < assumed.mean() and rates.quantile(0.99) < assumed.quantile(0.99)


@pytest.mark.slow
def test_thirty_digs_correct_a_tool_that_reads_shallow(tmp_path):
    lines = [Simulated(1500, "none", years=(0,), bias=-0.08, seed=seed) for seed in range(4)]
    assert depth_error_after_digs(tmp_path, lines[0], digs=0) < -0.04
    assert abs(np.mean([depth_error_after_digs(tmp_path, line) for line in lines])) < 0.02


@pytest.mark.slow
def test_digs_bring_back_the_growth_that_a_shallow_tool_hides(compared, tmp_path):
    truth, listings = Made(1200, mean_rate=0.15, bias=-0.08).runs()
    hidden = compared(listings).table("defects")["growth_mm_per_yr"].mean()
    dug = listings[1].nlargest(30, "depth_mm")["truth"]
    measured = (truth["depth"] + 7 * truth["rate"])[dug].to_numpy().round(1)
    pd.DataFrame({"source_row": dug.index, "depth_mm": measured}).to_csv(tmp_path / "digs.csv", index=False)
    defects = compared(listings, last_run='field_measurements = "digs.csv"').table("defects").set_index("source_row")
    assert hidden < 0.1 and defects["growth_mm_per_yr"].mean() == pytest.approx(0.15, abs=0.04)
    assert defects.loc[dug.index, "assessed_depth_mm"].to_numpy() == pytest.approx(measured)


@pytest.mark.slow
def test_the_real_lines_next_runs_are_forecast_far_better_than_by_no_growth(listings):
    """On these forecasts, the same depths with no growth have a log loss of over 1,000."""
    found = next_run.by_chance(pd.concat([next_run.forecasts(*each) for each in next_run.CASES]))
    unlikely = found.loc[["Under 0.001", "To 0.01"]].sum()
    assert 1 / 1.5 < found["expected"]["Over 0.1"] / found["observed"]["Over 0.1"] < 1.5
    assert found["log_loss"].sum() <= 600 and stats.poisson.sf(unlikely["observed"] - 1, unlikely["expected"]) > 0.01


@pytest.mark.slow
def test_a_mild_real_line_has_few_digs_and_its_deepest_is_one(listings):
    found = next_run.assess("6-inch-a", verify="auto")
    ranking = found["ranking"]
    assert ranking["dig"].count() <= 50 and ranking["dig"].notna()[ranking["deepest_percent"].idxmax()]
    assert found["lines"]["plan_years"].item() <= 3 and (ranking["hangs_on"] == "growth").sum() > 20


@pytest.mark.slow
@pytest.mark.parametrize("line", next_run.LINES)
def test_the_real_lines_welds_pair_through_any_slip(listings, line):
    welds = next_run.assess(line, settings="horizon_years = 1")["welds"].dropna(subset="distance_m")
    assert welds["previous_distance_m"].notna().groupby(welds["run"]).mean().min() > 0.98


@pytest.mark.slow
def test_the_24_inch_line_digs_its_worst_defects_at_once(listings):
    found = next_run.assess("24-inch", verify="auto")
    ranking = found["ranking"].set_index("joint")
    worst = found["defects"].query("status == 'active' and (erf > 1 or depth_mm > 0.58 * wall_mm)")["joint"]
    assert (ranking["years_to_target"][worst] < 0.5).all() and (ranking["planned_year"][worst] == 0).all()
    assert ranking["immediate_repair"].sum() == 3 and "12430" in ranking["annual_leak"].nlargest(2)


def test_with_one_run_the_rate_follows_the_depth_and_the_pipes_age(assess):
    rows = ["1,1,10,1.5,30,30", "2,20,10,6,30,30"]
    ran = assess(rows, line="installed = 1970")
    defects = ran.table("defects")
    rates = defects["growth_mm_per_yr"]
    assert 6 / 49.5 < rates[1] < 2 * 6 / 49.5 and 1.5 / 49.5 < rates[0] < 0.6 * rates[1]
    assert (defects["growth_source"] == "age").all() and "the pipe's age" in " ".join(ran.out.split())
    young = assess(rows, line="installed = 2015").table("defects")["growth_mm_per_yr"]
    assert (young > defects["depth_mm"] / 4.5).all()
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
    assert "profile is for a default" in assess(rows, PRESET + '\nprofile = "flat"').err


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
    assert check["due_only_for"] == {"growth": 1, "sizing": 1, "profile": 1}
    assert "Some digs, given as field_measurements, would settle most" in (ran.folder / "report.html").read_text()
    for doubt, settled in (("growth", 'depth_growth = "0 mm/yr"'), ("sizing", "depth.cov = 0\nlength.cov = 0")):
        again = assess(rows, f"[model.variables]\n{settled}", out="again").table("ranking").set_index("joint")
        is_spared = (ranking["years_to_target"] == 0) & (again["years_to_target"] != 0)
        assert is_spared.to_dict() == ranking["due_only_for"].str.contains(doubt).to_dict()
    assert "GLOOMY" not in ran.out and "GLOOMY" in assess([f"{i},{20 * i},8,5.5,900,100" for i in range(30)]).out
