"""What must hold of any programme before an engineer signs it: its limits, its sheets and its excavations."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import relcore as library
from relcore.decision import schedule
from tests.files import FAULTS, PLAIN

HEADING = f"{PLAIN},type,clock_deg,Dent depth [%],comments"
RULES = {
    "none": "",
    "gas": 'rules = "49-cfr-192"\nclass_location = 1\ncrossing = false\n',
    "liquid": 'rules = "49-cfr-195"\nproduct = "liquid"\ncrossing = false\n',
    "timed": 'rules = "asme-b31.8s"\n',
}


def verdict(ran):
    return " ".join(ran.out.split())


def random_rows(random):
    """Joints of 12 m, of which some are neighbours. Corrosion comes in groups that may cluster."""
    severity = random.uniform(2, 8.5)
    rows = []
    for joint in np.sort(random.choice(25, random.integers(2, 9), replace=False)):
        at = 12 * joint + random.uniform(0.5, 8)
        kind = random.choice(["Corrosion", "Dent", "Crack", "Gouge"], p=[0.55, 0.2, 0.15, 0.1])
        clock = random.choice([0, 180])
        for _ in range(random.integers(1, 8) if kind == "Corrosion" else 1):
            length = round(random.choice([20, 80, 300]) * random.uniform(0.7, 1.3))
            sizes = f"{random.uniform(0.9, severity):.2f},{length},30,{kind},{clock},,"
            if kind == "Dent":
                sizes = f",100,80,Dent,{clock},{random.uniform(1, 8):.1f},{random.choice(['', 'with metal loss'])}"
            rows.append(f"{joint},{at:.3f},9,{sizes}")
            at += length / 1000 + random.choice([0.02, 0.15])
    return rows


def check_limits(ran, rules):
    """An immediate condition allows 0.8 of the pressure, and its failure pressure over 1.1, or times 0.72."""
    immediate = ran.table("conditions").query("response == 'immediate'")
    limit = ran.table("lines")["pressure_limit_mpa"].item()
    own = np.fmin(0.8, immediate["fpr"] * (0.72 if rules == "liquid" else 1 / 1.1)) * 7
    assert (limit <= own * (1 + 1e-9)).all()
    digs = ran.table("digs").set_index("dig")
    assert (digs["rule_limit_mpa"][immediate["dig"]].to_numpy() <= own * (1 + 1e-9)).all()
    assert not (digs["interim_pressure_mpa"] > digs["rule_limit_mpa"]).any()
    for row in ran.table("defects").query("immediate_repair and depth_mm < 7.2").itertuples():
        assert limit < library.modified_b31g(610, 9, 450, row.depth_mm, row.length_mm) / 1.1
    return limit


def check_sheets(ran):
    conditions = ran.table("conditions")
    firm = conditions[(conditions["response"] != "monitored") & ~conditions["citation"].str.contains("B31.8S")]
    firm = pd.concat([firm, conditions.query("response == 'immediate'")])
    assert firm["dig"].notna().all() and set(conditions["joint"]) <= set(ran.table("ranking")["joint"])
    assert ("No dig is needed" in verdict(ran)) == ran.table("digs").empty
    sheets = html.unescape((ran.folder / "dig-sheets.html").read_text()).split("<article")
    for row in firm.astype({"dig": int}).itertuples():
        assert f"<td>{row.source_row}</td>" in sheets[row.dig] and row.citation in sheets[row.dig]
    for dig in pd.read_csv(ran.folder / "digs.csv").dropna(subset="rule_date").itertuples():
        assert dig.rule_date in "".join(re.findall(r'class="reason".*', sheets[dig.dig]))
    digs = ran.table("digs").sort_values("start_m")
    assert (digs["start_m"].to_numpy()[1:] - digs["end_m"].to_numpy()[:-1] > 3).all()


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 8))])
def test_limits_and_sheets_on_random_lines(assess, rules, seed):
    random = np.random.default_rng([seed, list(RULES).index(rules)])
    rows = random_rows(random)
    job = f"[assessment]\nhorizon_years = 4\nas_of = {random.choice(['2020-01-01', '2021-06-01'])}\n[plan]\n"
    job += random.choice(["", "digs_per_year = 1", "dig_cost = 10\ndig_cost_per_metre = 1\nbudget_per_year = 30"])
    ran = assess(rows, job, RULES[rules], heading=HEADING)
    limit = check_limits(ran, rules)
    check_sheets(ran)
    assert ("CUT" in ran.out) == (limit > 0)
    if limit > 0:
        again = assess(rows, job, f'{RULES[rules]}restricted_to = "{limit} MPa"', heading=HEADING, out="again")
        assert "CUT" not in again.out and again.table("lines")["pressure_limit_mpa"].item() == limit
        assert again.table("conditions").equals(ran.table("conditions"))


def run_case(relcore, tmp_path, name, verify, **changes):
    folder = FAULTS / "programme" / name
    job = (folder / "job.toml").read_text().replace('file = "', f'file = "{folder}/')
    for key, value in changes.items():
        job = re.sub(rf"(?m)^{key} = .*", f"{key} = {value}", job)
    (tmp_path / "job.toml").write_text(job)
    return relcore("run", tmp_path / "job.toml", "--out", tmp_path / "out", "--direct", "--verify", verify)


@pytest.mark.parametrize("verify", ["none", "auto"])
def test_a_pressure_that_is_shown_is_sampled(relcore, tmp_path, verify):
    """FORM's is 2.1 MPa."""
    ran = run_case(relcore, tmp_path, "form-safe-pressure", verify)
    assert ran.table("digs")["interim_pressure_mpa"].item() == pytest.approx(6.5, rel=0.03)


@pytest.mark.slow
def test_a_late_dig_meets_its_target_at_its_pressure_and_misses_it_at_15_percent_more(relcore, tmp_path):
    digs = run_case(relcore, tmp_path, "digs-after-inspection", "none").table("digs")
    for dig in digs[digs["is_late"]].iloc[::2].itertuples():
        worst = []
        for pressure in dig.interim_pressure_mpa * np.array([1, 1.15]):
            curves = run_case(relcore, tmp_path, "digs-after-inspection", "all", maop=f'"{pressure} MPa"').table("curves")  # fmt: skip
            worst.append(curves.query("joint == @dig.joints and year <= @dig.planned_year")["annual_burst"].max())
        assert worst[0] <= 1e-5 < worst[1]


@pytest.mark.slow
def test_a_budget_that_supports_no_interval_says_so(relcore, tmp_path):
    ran = run_case(relcore, tmp_path, "digs-after-inspection", "none")
    (line,) = ran.table("lines").itertuples()
    assert "The budget CANNOT SUPPORT any interval" in verdict(ran)
    assert line.digs_after_inspection == (ran.table("digs")["planned_by"] > line.next_inspection).sum() > 0
    assert not ran.table("intervals").query("is_allowed")["is_within_budget"].any()
    ample = run_case(relcore, tmp_path, "digs-after-inspection", "none", digs_per_year=10)
    assert "CANNOT SUPPORT" not in verdict(ample)


def test_digs_that_touch_are_one_and_are_priced_by_the_metre(assess):
    """Both ends of ten joints in a row need repair, which is far over the longest dig."""
    rows = [f"{joint},{12 * joint + at},9,7.5,20,20" for joint in range(10) for at in (0.5, 11.5)]
    job = "[assessment]\nhorizon_years = 2\n[plan]\ndigs_per_year = 1\ndig_cost = 1000\ndig_cost_per_metre = 10"
    ran = assess([*rows, "50,600,9,7.5,20,20"], job)
    long, short = ran.table("digs").sort_values("start_m").itertuples()
    assert (long.length_m, long.cost, short.cost) == pytest.approx((119.02, 2190.2, 1000.2))
    assert "should be replaced or recoated as one" in verdict(ran)
    assert long.stretch_end_m - long.stretch_start_m > 100 and np.isnan(short.stretch_start_m)


@pytest.mark.slow
def test_a_solver_that_stops_at_its_limit_does_not_leave_risk_ignored():
    """The priority list leaves a risk of 9.74 and is 33 years late. A schedule for lateness alone leaves 16.5."""
    random = np.random.default_rng(0)
    count = int(random.integers(10, 130))
    shares = np.c_[np.full(count, 1 / random.integers(6, 30)), random.uniform(0.02, 0.2, count)]
    risk = 10 ** random.uniform(-8, -1, (count, 1)) * 1.5 ** np.arange(10)
    last_years = np.where(random.random((2, count)) < 0.3, random.integers(0, 5, (2, count)), np.inf)
    backlog = schedule.Backlog(risk, last_years, shares)
    years = schedule.schedule(backlog)
    assert np.maximum(years - last_years, 0).sum() < 33 and backlog.risk_before(years).sum() < 1.05 * 9.74
