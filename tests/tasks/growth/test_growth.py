"""Rates of growth against the truth, and their way into the probabilities."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tasks
from relcore import monte_carlo
from tests.repeat_runs import SIZING, WALL, Made, scores, with_one_defect

NO_BIAS = 'depth_bias = "0 %"'
"""Unless that is known, a bias of the size that real tools have hides or mimics about 0.05 mm/yr over seven years."""


@pytest.mark.slow
@pytest.mark.parametrize("rates", ["joints", "waves", "weibull", "hot spots"])
def test_rates_beat_the_plain_difference_and_their_intervals_hold(compared, rates):
    truth, listings = Made(rates=rates).runs()
    unknown = compared(listings).manifest["growth"][0]
    assert abs(unknown["mean_rate_mm_per_yr"] - 0.15) < 2.5 * unknown["mean_rate_std_mm_per_yr"]
    defects = compared(listings, each_run=NO_BIAS).table("defects")
    found = scores(truth, listings, defects)
    # Where whole joints are fast, the model allows for as many lone fast defects, and so is too wide on the others.
    most = 0.95 if rates == "hot spots" else 0.92
    assert found["matched rightly"] >= 0.95 and found["error"] <= 0.55 and 0.7 <= found["covered"] <= most
    assert abs(found["bias"]) < 0.015 and (defects["growth_mm_per_yr"] > 0).all()
    assert (defects["growth_source"] == "neighbours").tolist() == defects["matched_row"].isna().tolist()
    alone = defects[defects["growth_source"] == "neighbours"]
    true = truth["rate"][listings[1]["truth"][alone["source_row"]]]
    assert rates == "weibull" or np.corrcoef(alone["growth_mm_per_yr"], true)[0, 1] > 0.4


@pytest.mark.slow
def test_a_third_run_narrows_the_rates(compared):
    years = (0, 6, 12)
    truth, listings = Made(1000, years=years).runs()
    errors = [scores(truth, listings, compared(listings[i:], years[i:]).table("defects"), years) for i in (0, 1)]
    assert errors[0]["error"] < errors[1]["error"] and 0.7 <= errors[0]["covered"] <= 0.92


@pytest.mark.slow
def test_a_high_reporting_threshold_does_not_bias_the_rate(compared):
    truth, listings = Made(threshold=0.25).runs()
    ran = compared(listings, each_run=NO_BIAS)
    pairs = ran.table("matches").dropna()
    listed = truth["rate"][listings[1]["truth"].dropna()]
    assert (pairs["depth_mm"] - pairs["previous_depth_mm"]).mean() / 7 < 0.11
    assert ran.manifest["growth"][0]["mean_rate_mm_per_yr"] == pytest.approx(listed.mean(), abs=0.025)


@pytest.mark.slow
def test_tools_that_are_better_than_they_claim_do_not_make_all_rates_alike(compared):
    truth, listings = Made(1500, sizing=SIZING / 2).runs()
    ran = compared(listings, each_run=NO_BIAS)
    assert scores(truth, listings, ran.table("defects"))["error"] < 0.8
    assert 0.7 <= scores(truth, listings, ran.table("defects"))["covered"] <= 0.92


@pytest.mark.slow
def test_a_bias_that_hides_growth_is_reported_and_a_stated_one_is_taken_out(compared):
    truth, listings = Made(1500, mean_rate=0.08, bias=-0.09).runs()
    ran = compared(listings)
    assert "seem to shrink" in ran.warnings and ran.table("defects")["growth_mm_per_yr"].mean() > 0.02
    stated = compared(listings, last_run='depth_bias = "-9 %"').table("defects")
    assert abs(scores(truth, listings, stated)["bias"]) < 0.02
    true = (truth["depth"] + 7 * truth["rate"])[listings[1]["truth"][stated["source_row"]]]
    assert stated["assessed_depth_mm"].mean() == pytest.approx(true.mean(), abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(("depths", "least"), [((1.2, 6.8), 0.55), ((None, 6.8), 0.15), ((1.2, 1.3, 6.8), 0.45)])
def test_one_fast_defect_on_a_quiet_line_is_believed(compared, depths, least):
    years = (0, 7, 14)[: len(depths)]
    listings = with_one_defect(Made(1000, mean_rate=0.04, years=years).runs()[1], depths)
    defects = compared(listings, years).table("defects")
    assert defects["growth_mm_per_yr"].median() < 0.06 and defects["growth_mm_per_yr"].iloc[-1] > least
    assert defects["assessed_depth_mm"].iloc[-1] > depths[-1] - SIZING * WALL


@pytest.mark.slow
def test_a_defect_that_read_far_deeper_before_is_not_taken_as_shallow(compared):
    ran = compared(with_one_defect(Made(500).runs()[1], (5.4, 3.0)))
    assert "read far milder" in set(ran.table("carried").query("listed_depth_percent > 59")["fate"])
    assert ran.table("ranking").set_index("joint")["years_to_target"][ran.table("defects")["joint"].iloc[-1]] == 0
    gone = compared(with_one_defect(Made(500, missed=0).runs()[1], (5.4, None))).table("carried")
    assert gone["fate"][gone["listed_depth_percent"].round() == 60].tolist() == ["not listed"]


def test_manufacturing_metal_loss_is_matched_and_does_not_grow(compared):
    last = compared(with_one_defect(Made(300).runs()[1], (2, 3), "mill anomaly")).table("defects").iloc[-1]
    assert (last["growth_mm_per_yr"], last["growth_source"]) == (0, "manufacturing") and last["matched_row"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("verify", ["none", "all"])
def test_the_probabilities_allow_for_the_error_that_depth_and_rate_share(compared, tmp_path, verify):
    """With no burst in reach, a leak is depth + rate × years over 0.8 of the wall: a convolution, done here directly."""
    listings = with_one_defect(Made(40).runs()[1], (1.5, 4.2))
    ran = compared(listings, job="[model.variables]\nwall = { cov = 0 }\npressure = { bias = 0.3 }", verify=verify)
    defect, curves = ran.table("defects").iloc[-1], ran.table("curves")
    mean, std, lag = defect[["growth_mm_per_yr", "growth_std_mm_per_yr", "growth_lag_years"]]
    assert lag == pytest.approx(3.5, abs=0.2)  # Two equal tools: the mean of their readings is halfway back.
    rate = stats.gamma((mean / std) ** 2, scale=std**2 / mean)

    def leak(lag):
        rest = stats.norm(
            defect["assessed_depth_mm"] - lag * mean, np.sqrt(defect["assessed_depth_std_mm"] ** 2 - (lag * std) ** 2)
        )
        return rate.expect(lambda speed: rest.sf(0.8 * WALL - speed * (lag + 5)))

    ours = curves[(curves["joint"] == defect["joint"]) & (curves["year"] == 5)]["p_leak"].item()
    assert ours / leak(lag) == pytest.approx(1, abs=0.1) and leak(lag) > 1.3 * leak(0)
    problem = tasks.joint_problem(tmp_path / "job.toml", "a", defect["joint"], year=5, mode="leak")
    assert monte_carlo(problem, samples=100_000, seed=0).pf / leak(lag) == pytest.approx(1, abs=0.1)


@pytest.mark.slow
def test_the_jobs_own_growth_is_used_as_it_is(compared):
    listings = Made(300).runs()[1]
    job = '[model.variables]\ndepth_growth = { mean = "0.3 mm/yr" }\ndepth.std = "0.7 mm"'
    alone = compared(listings[1:], (7,), job).table("curves")
    ran = compared(listings, job=job)
    defects = ran.table("defects")
    carried = set(ran.table("carried")["joint"])
    ours, alone = (
        table[~table["joint"].isin(carried)].reset_index(drop=True) for table in (ran.table("curves"), alone)
    )
    assert ours["joint"].nunique() > 40 and ours.equals(alone) and "against its 0.3" in ran.warnings
    assert defects[["growth_source", "growth_mm_per_yr"]].drop_duplicates().to_numpy().tolist() == [["job", 0.3]]
    assert defects["matched_row"].notna().mean() > 0.7
    measured = compared(listings, job="[model.variables]\ndepth_growth = { correlation = 0.9 }").table("defects")
    assert "matched" in set(measured["growth_source"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "job",
    ['interaction = "dnv"', '[model]\ngrowth = "gamma-process"', '[model]\ngrowth = "power"\ngrowth_exponent = 0.9'],
)
def test_measured_growth_goes_with_the_other_models(compared, job):
    listings = Made(300, per_joint=100).runs()[1]
    usual, ran = compared(listings).table("curves"), compared(listings, job=job)
    assert ran.table("ranking")["converged"].all()
    assert ran.table("curves")["p_leak"].sum() / usual["p_leak"].sum() == pytest.approx(1, abs=0.6)


@pytest.mark.slow
@pytest.mark.parametrize("kept", [(0, 0), (0, 3), (3, 0), (1, 1), (4, 5)])
def test_runs_with_next_to_nothing_on_them_leave_the_rates_in_doubt(compared, kept):
    listings = Made(30, missed=0, threshold=0).runs()[1]
    listings = [listing[~(listing["truth"] >= count)] for listing, count in zip(listings, kept, strict=True)]
    ran = compared(listings)
    defects = ran.table("defects")
    assert (
        len(defects) == kept[1] and defects["growth_mm_per_yr"].between(0.03, 1.2 * defects["depth_mm"] / 7 + 0.1).all()
    )
    assert (defects["growth_std_mm_per_yr"] > 0.3 * defects["growth_mm_per_yr"]).all()


def test_runs_of_two_lines_stop_the_run(compared, tmp_path):
    ran = compared([Made(300, seed=seed).runs()[1][seed] for seed in (0, 1)])
    assert ran.status == 2 and "0.csv of 2010-01-01 and 7.csv of 2017-01-01 cannot be compared" in ran.err
    assert not (tmp_path / "out" / "manifest.json").exists()


def test_an_engineers_matches_override_ours(compared, tmp_path):
    listings = Made(300, per_joint=30).runs()[1]
    ours = pd.read_csv(compared(listings).folder / "matches.csv")
    ours.to_csv(tmp_path / "mine.csv", index=False, sep=";", decimal=",")
    again = compared(listings, last_run='matches = "mine.csv"').table("matches")
    assert again["matched_row"].astype(float).equals(ours["matched_row"]) and set(again["kind"]) == {
        "by hand",
        "unmatched",
    }

    (a, was_a), (b, was_b), (c, _) = ours.dropna()[["source_row", "matched_row"]].astype(int).to_numpy()[:3]

    def override(*rows):
        (tmp_path / "mine.csv").write_text("\n".join(["source_row,matched_row", *rows]))
        return compared(listings, last_run='matches = "mine.csv"')

    matched = override(f"{a},{was_b}", f"{c},").table("defects").set_index("source_row")["matched_row"]
    assert matched[a] == was_b and matched[[b, c]].isna().all()
    assert "row 2 of its matches cannot be right: its matched_row" in override(f"{a},99999").err
    assert "over 25 m apart" in override(f"{ours['source_row'].iloc[-1]},{was_a}").err
    assert 'row 3: source_row is "x"' in override(f"{a},", "x,1").err
    (tmp_path / "mine.csv").write_text(f"line,source_row,matched_row\na,{a},\nA,{b},")
    assert 'row 3: the job has no line "A"' in compared(listings, last_run='matches = "mine.csv"').err


def test_a_schedule_follows_joints_through_renumbering(relcore, tmp_path):
    old, new = Made(200, mean_rate=0.3).runs()[1]
    job = '[assessment]\nas_of = 2017-01-01\n[[line]]\nname = "a"\ndiameter = "610 mm"\ngrade = "X65"\nmaop = "7 MPa"\n'
    (tmp_path / "job.toml").write_text(f'{job}[[line.run]]\nfile = "*.csv"\n')
    for year, listing in ((2010, old), (2017, new)):
        listing.drop(columns="truth").to_csv(tmp_path / f"{year}-01-01.csv", index=False)
        ran = relcore(
            "schedule",
            tmp_path / "job.toml",
            "--out",
            tmp_path / "out",
            "--once",
            "--direct",
            "--verify",
            "none",
            "--settle",
            0,
        )
    both = ran.table("changes").dropna(subset=["rank", "previous_rank"])
    assert len(both) > 25 and set(both["joint"].astype(int) - both["previous_joint"].astype(int)) == {5070}


def test_the_example_can_write_repeat_runs(relcore, tmp_path):
    relcore("example", tmp_path, "--runs", 3, "--defects", 600)
    ran = relcore("run", tmp_path / "job.toml", "--out", tmp_path / "out", "--direct", "--verify", "none")
    intervals = [interval for line in ran.manifest["growth"] for interval in line["intervals"]]
    assert len(ran.table("defects")) == 600 and len(intervals) == 6
    assert all(interval["previous_matched"] > 0.6 * interval["previous_defects"] for interval in intervals)


def test_a_listing_that_is_a_copy_of_the_last_is_refused(compared):
    listings = Made(200).runs()[1]
    copied = compared([listings[0], listings[0]])
    assert copied.status == 2 and "look like copies of one listing" in copied.err
    assert compared(listings).status == 0


def _in_each_joint(listing):
    """Offsets, and no distance along the line."""
    weld = listing["distance_m"].where(listing["type"] == "girth weld").ffill()
    return (
        listing.assign(offset_m=(listing["distance_m"] - weld).round(3))
        .dropna(subset="truth")
        .drop(columns="distance_m")
    )


ODD_LISTINGS = {
    "no widths": lambda table: table.drop(columns="width_mm"),
    "some clocks": lambda table: table.assign(clock_deg=table["clock_deg"].where(table.index % 3 > 0)),
    "one size": lambda table: table.assign(length_mm=table["length_mm"] * 0 + 30, width_mm=table["width_mm"] * 0 + 30),
    "whole feet": lambda table: table.assign(distance_m=(table["distance_m"] / 0.3048).round() * 0.3048),
    "offsets alone": _in_each_joint,
    "all internal": lambda table: table.assign(surface="internal"),
    "both surfaces": lambda table: table.assign(surface=np.where(table["truth"] % 4 == 0, "internal", "external")),
    "all manufacturing": lambda table: table.replace("corrosion", "mill anomaly"),
    "all repaired": lambda table: table.replace("corrosion", "corrosion (repaired)"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ODD_LISTINGS)
def test_listings_that_lack_something_are_still_matched(compared, name):
    truth, listings = Made(300, renumber=name != "offsets alone").runs()
    listings = [listing.set_axis(range(2, len(listing) + 2)) for listing in map(ODD_LISTINGS[name], listings)]
    defects = compared(listings).table("defects")
    assert scores(truth, listings, defects)["matched rightly"] >= 0.9 and defects["growth_mm_per_yr"].notna().all()
