"""One model of the evidence: a little more of it makes a little difference, and it reaches only as far as it should."""

import numpy as np
import pytest
from scipy import integrate, stats

from relcore.evidence.constants import CONSTANTS
from relcore.evidence.new_pits import Corroded, new_pit_leaks, with_earlier_leaks
from relcore.pipe.growth import Linear
from tests.files import FAULTS, SHARED
from tests.repeat_runs import WALL, Made, with_one_defect

FIGURES = ["annual_leak", "annual_burst"]
DIGS = 'field_measurements = "digs.csv"'


@pytest.fixture
def case(relcore, tmp_path):
    def run(name, folder=FAULTS / "evidence"):
        out = tmp_path / name.replace("/", "-")
        return relcore("run", folder / f"{name}.toml", "--out", out, "--direct", "--verify", "none")

    return run


def mean_rate(ran):
    return ran.manifest["growth"][0]["mean_rate_mm_per_yr"]


@pytest.mark.parametrize(("job", "least"), [("job", 0.25), ("job_agree", 0.9)])
def test_digs_at_shallow_pits_say_little_of_deep_defects(case, job, least):
    before, after = (case(f"shallow-digs/{name}").table("ranking").set_index("joint") for name in ("job_before", job))
    assert after["dig"][["D1", "D2", "D3", "D4"]].notna().all()
    assert least < after["annual_leak"]["D3"] / before["annual_leak"]["D3"] < 1.1


def test_small_pits_far_away_do_not_make_a_long_defect_safer(case):
    alone, beside = (case(f"shallow-population/{name}").table("ranking").iloc[0] for name in ("job_before", "job"))
    assert (beside["joint"], beside["years_to_target"]) == ("D30", 0)
    assert beside["annual_burst"] / alone["annual_burst"] == pytest.approx(1, abs=0.15)


def test_a_third_run_that_shows_no_faster_growth_does_not_raise_a_clusters_risk(case):
    two, three = (case(f"third-run-cluster/{name}") for name in ("two", "three"))
    assert mean_rate(three) / mean_rate(two) == pytest.approx(1, abs=0.2)
    assert three.table("ranking")["annual_burst"].sum() < two.table("ranking")["annual_burst"].sum()


def test_joints_that_an_odometer_read_short_are_the_same_pipe(case):
    slipped, exact = (case(f"odometer-slip/{name}") for name in ("job", "no-slip"))
    (interval,) = slipped.manifest["growth"][0]["intervals"]
    assert interval["paired_welds"] == interval["welds"] and not interval["replaced_joints"]
    assert slipped.table("ranking")[FIGURES].to_numpy() == pytest.approx(
        exact.table("ranking")[FIGURES].to_numpy(), rel=0.05
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_slip_of_up_to_a_tenth_on_any_joints_loses_no_match(compared, seed):
    old, new = Made(300, seed=seed, lengths=["varied", "mill"][seed % 2]).runs()[1]
    random = np.random.default_rng(seed)
    welds = old["distance_m"][old["type"] == "girth weld"].to_numpy()
    slips = np.repeat(random.random(len(welds)) < 0.3, 1 + 5 * (seed // 2))[1 : len(welds)]
    read = welds[0] + np.r_[0, np.cumsum(np.diff(welds) * (1 - slips * random.uniform(0.02, 0.1, len(slips))))]
    slipped = old.assign(distance_m=np.interp(old["distance_m"], welds, read).round(3))
    exact, found = (compared([each, new]).manifest["growth"][0]["intervals"][0] for each in (old, slipped))
    assert found["paired_welds"] >= 0.98 * exact["paired_welds"] and found["matched"] >= 0.98 * exact["matched"]
    assert not found["replaced_joints"]


@pytest.mark.slow
def test_thirty_digs_that_equal_the_real_listing_change_little(listings, case, tmp_path):
    source = SHARED / "faults" / "evidence" / "confirming-digs"
    text = (source / "job.toml").read_text().replace("../../../listings", listings.as_posix())
    (tmp_path / "undug.toml").write_text(text.replace('field_measurements = "found.csv"', ""))
    before, after = case("undug", tmp_path), case("job", source)
    assert mean_rate(after) / mean_rate(before) == pytest.approx(1, abs=0.3)
    digs = [ran.table("intervals").set_index("interval_years")["digs"][[1, 3, 5]] for ran in (before, after)]
    assert (digs[1] <= 1.1 * digs[0]).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_digs_that_agree_with_the_tool_change_the_mean_rate_little(compared, tmp_path, seed):
    random = np.random.default_rng(seed)
    line = Made(
        int(random.integers(200, 900)),
        mean_rate=random.uniform(0.03, 0.2),
        sizing=random.uniform(0.03, 0.08),
        seed=seed,
    )
    listings = line.runs()[1]
    listed = listings[1]["depth_mm"].dropna()
    dug = listed.nlargest(30) if seed % 2 else listed.sample(30, random_state=seed)
    (dug + random.normal(0, 0.05, 30)).round(2).rename_axis("source_row").to_csv(tmp_path / "digs.csv")
    assert mean_rate(compared(listings, last_run=DIGS)) / mean_rate(compared(listings)) == pytest.approx(1, abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_no_figure_jumps_when_an_input_moves_a_little(compared, tmp_path, seed):
    """The sizes are those at which a model might switch: a few pairs, a few dozen defects, and a few hundred."""
    old, new = Made([12, 45, 120, 330][seed % 4], seed=seed).runs()[1]
    rows = new["depth_mm"].dropna().sort_values().index
    (new["depth_mm"][rows[-3:]] - 0.3).rename_axis("source_row").to_csv(tmp_path / "digs.csv")
    digs = DIGS * (seed >= 4)

    def figures(listings, more=""):
        ran = compared(listings, last_run=f"{digs}\n{more}")
        return np.array([mean_rate(ran), ran.table("curves").query("year == 5")["p_leak"].sum()])

    usual = figures([old, new])
    nudged = new.assign(depth_mm=new["depth_mm"] + 0.002 * WALL * np.sin(new.index))
    without = new["type"].mask(new.index == rows[len(rows) // 2], "valve")
    one_fewer = new.assign(type=without, depth_mm=new["depth_mm"].where(without != "valve"))
    for moved in (figures([old, nudged]), figures([old, new], 'depth_tolerance = "10.1 %"'), figures([old, one_fewer])):
        assert (np.abs(np.log(moved / usual)) < [0.1, 0.3]).all()


@pytest.mark.slow
def test_a_manufacturing_label_yields_to_growth_by_degrees(compared):
    listings = Made(100).runs()[1]
    rates = [
        compared(with_one_defect(listings, (2, depth), "manufacturing")).table("defects")["growth_mm_per_yr"].iloc[-1]
        for depth in np.arange(3, 4.3, 0.2)
    ]
    assert rates[0] == 0 and rates[-1] > 0.1 and (np.diff(rates) >= 0).all() and np.diff(rates).max() < rates[-1] / 2


@pytest.mark.slow
def test_a_bias_cannot_hide_how_little_the_gains_differ(compared):
    """The newer tool reads 5% deeper after two years, which as growth would be 0.22 mm/yr."""
    ran = compared(Made(900, mean_rate=0.01, years=(0, 2), sizing=0.015, bias=0.05).runs()[1], (0, 2))
    older, newer = ran.manifest["growth"][0]["inferred_biases"]
    assert mean_rate(ran) < 0.06 and newer - older == pytest.approx(0.05, abs=0.015)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("defects", "rate", "years"), [(30, 0.6, 5), (300, 0.6, 5), (1500, 0.5, 5), (600, 0.6, 2), (300, 1.5, 2)]
)
def test_a_great_gain_all_along_a_line_is_growth_and_not_bias(compared, defects, rate, years):
    listings = Made(defects, mean_rate=rate, years=(0, years)).runs()[1]
    assert mean_rate(compared(listings, (0, years))) / rate == pytest.approx(1, abs=0.25)


def test_with_one_run_a_lines_deepest_defect_sets_its_rates(assess):
    mild, bad = (assess(["1,1,7,0.84,20,20", f"2,20,7,{depth},20,20"], out=str(depth)) for depth in (0.9, 4.6))
    rates = [ran.table("defects")["growth_mm_per_yr"][0] for ran in (mild, bad)]
    assert rates[1] / rates[0] == pytest.approx((4.6 / 0.9) ** 0.5, rel=0.1)
    assert not mild.table("ranking")["years_to_target"].min() < 10


def test_new_pits_against_a_direct_integral_and_a_plain_simulation():
    def leaks(age):
        fast = stats.lognorm(CONSTANTS.fast_spread, scale=CONSTANTS.fast_rate.median).sf(0.7 * 6 / age)
        return 0.99 * stats.expon(scale=0.1).sf(0.7 * 6 / age) + 0.01 * fast

    years = np.arange(21.0)
    new = new_pit_leaks(Corroded(*np.array([[9.0], [0.1], [6.0]])), years, 0.8, Linear(), 1.0, CONSTANTS)
    exact = [stats.expon.cdf(0.1 * 3 * integrate.quad(leaks, 0, year)[0]) for year in years[2:]]
    assert new[0, 0] == 0 and new[0, 2:] / exact == pytest.approx(1, abs=0.02)

    times = np.random.default_rng(0).exponential([[30], [40], [25]], (3, 400_000))
    first = [(times[mode] < years[:, None]) & (times[mode] < times[1 - mode]) for mode in (0, 1)]
    leak, burst = with_earlier_leaks(
        [each.mean(axis=1)[None] for each in first], stats.expon(scale=25).cdf(years)[None]
    )
    failed = times.min(axis=0) < 20
    assert burst[0, -1] == pytest.approx((failed & (times.argmin(axis=0) == 1)).mean(), rel=0.02)
    assert leak[0, -1] + burst[0, -1] == pytest.approx(failed.mean(), rel=0.01)


@pytest.mark.parametrize("verify", ["none", "all"])
def test_a_joint_of_steady_defects_can_still_leak_at_a_new_pit_unless_the_job_states_the_rate(assess, verify):
    rows = ["1,1,5,0.6,20,20,manufacturing"]
    options = {"heading": "joint,distance_m,wall_mm,depth_mm,length_mm,width_mm,type", "verify": verify}
    own = assess(rows, **options).table("curves").set_index("year")["p_leak"]
    stated = assess(rows, '[model.variables]\ndepth_growth = "0.1 mm/yr"', **options).table("curves")["p_leak"]
    assert own[0] < 1e-9 and 1e-4 < own[10] < 1e-2 and stated.max() < 1e-9


@pytest.mark.parametrize("job", ["", '[model.variables]\ndepth_growth = { mean = "0.2 mm/yr" }'])
def test_twice_the_growth_factor_leaks_in_half_the_time(compared, tmp_path, relcore, job):
    listings = with_one_defect(Made(30).runs()[1], (3, 5))
    usual = compared(listings, job=job)
    defects, curves = usual.table("defects"), usual.table("curves")
    text = (tmp_path / "job.toml").read_text().replace('maop = "7 MPa"', 'maop = "7 MPa"\ngrowth_factor = 2')
    (tmp_path / "job.toml").write_text(text)
    twice = relcore("run", tmp_path / "job.toml", "--out", tmp_path / "twice", "--direct", "--verify", "none")
    assert twice.table("defects")["growth_mm_per_yr"].to_numpy() == pytest.approx(2 * defects["growth_mm_per_yr"])
    assert twice.table("defects")["assessed_depth_mm"].equals(defects["assessed_depth_mm"])
    slow, fast = (
        table[table["joint"] == defects["joint"].iloc[-1]].set_index("year")["p_leak"]
        for table in (curves, twice.table("curves"))
    )
    assert fast[[0, 1, 2]].to_numpy() / slow[[0, 2, 4]].to_numpy() == pytest.approx(1, abs=0.03)
    assert "multiplied by 2" in (twice.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("verify", ["none", "all"])
def test_a_growth_factor_of_zero_keeps_the_depth_and_its_doubt(compared, tmp_path, relcore, verify):
    usual = compared(with_one_defect(Made(30).runs()[1], (5, 6))).table("curves").groupby("joint")["p_leak"].first()
    text = (tmp_path / "job.toml").read_text().replace('maop = "7 MPa"', 'maop = "7 MPa"\ngrowth_factor = 0')
    (tmp_path / "job.toml").write_text(text)
    still = relcore("run", tmp_path / "job.toml", "--out", tmp_path / "still", "--direct", "--verify", verify)
    leaks = still.table("curves").set_index("joint")["p_leak"][usual.idxmax()]
    assert leaks.to_numpy() == pytest.approx(leaks.iloc[0], rel=0.01) and 0.5 < leaks.iloc[0] / usual.max() < 2
