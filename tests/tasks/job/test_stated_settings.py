"""Stating a setting changes only that setting, and to write out a default is the same as to leave it out."""

import numpy as np
import pandas as pd
import pytest

from tests.files import FAULTS, LINE, PLAIN, at_inspection, with_preset
from tests.repeat_runs import Made, write_job

QUICKLY = "--direct", "--verify", "none"
ROWS = [f"{i},{12 * i},9,{1 + i % 7 * 0.3:.1f},{20 + 3 * i},20" for i in range(1, 41)] + ["50,600,9,4.5,300,20"]
"""Enough of them for the true depths to differ from the listed ones."""
TWO_PHASE = '[model]\ngrowth = "two-phase"\n'
PAPERS_CURVE = (
    'two_phase = { final_rate = "0.3 mm/yr", depth_scale = "6.27 mm", decay_per_year = 0.14, pit_age_years = 0 }\n'
)
VARIABLES = """
wall = { distribution = "normal", bias = 1, cov = 0.015, correlation = 1 }
yield_strength = { distribution = "lognormal", bias = 1.1, cov = 0.04, correlation = 1 }
tensile_strength = { distribution = "constant", bias = 1, correlation = 1 }
pressure = { distribution = "gumbel", bias = 1.05, cov = 0.03, correlation = 1 }
depth = { distribution = "normal", bias = 1, correlation = 0.5 }
length = { distribution = "normal", bias = 1, correlation = 0.5 }
depth_growth = { correlation = 0.5 }
length_growth = { distribution = "constant", mean = "0 mm/yr", correlation = 0.5 }
model_error = { distribution = "lognormal", mean = 1.153, cov = 0.112, correlation = 0.5 }
"""
TABLES = """
[assessment]
horizon_years = 20
step_years = 1
interaction = "6t x 6t"
annual_basis = "conditional"
stepping = "eq12"
segment_length = "1 km"
precise_years = "auto"
seed = 0
rule_pressure = "modified-b31g"
[model]
burst = "modified-b31g"
profile = "unknown"
leak_depth_fraction = 0.8
growth = "linear"
[targets]
preset = "dnv-os-f101"
burst = { low = 1e-4, medium = 1e-5, high = 1e-6, very-high = 1e-7 }
leak = { low = 1e-2, medium = 1e-3, high = 1e-3, very-high = 1e-4 }
broadly_acceptable = 1e-6
intolerable = 1e-3
[plan]
disproportion_factor = 3
widest_gap = "15 m"
longest_dig = "40 m"
"""
OF_THE_LINE = """
safety_class = "medium"
design_factor = 0.72
burst_target = 1e-5
leak_target = 1e-3
rules = "none"
high_consequence_area = true
profile = "unknown"
held_pressure = "7 MPa"
"""
OF_THE_RUN = 'discovered = 2020-01-01\ndepth_tolerance = "10 %"\ntolerance_certainty = 0.8\nset_aside = false'


def assert_same_figures(one, other):
    for name in ("curves", "digs"):
        pd.testing.assert_frame_equal(one.table(name), other.table(name), rtol=1e-9, atol=0)


@pytest.mark.parametrize(
    "written",
    [
        {"job": f"[model.variables]{VARIABLES}"},
        {"line": f"[line.variables]{VARIABLES}"},
        {"job": TABLES, "line": OF_THE_LINE, "run": OF_THE_RUN},
        {"job": '[model]\ngrowth = "power"\ngrowth_exponent = 1'},
    ],
    ids=["the model's variables", "the line's variables", "every other key", "a power of one"],
)
def test_the_defaults_written_out_change_nothing(assess, written):
    assert_same_figures(assess(ROWS, out="left-out"), assess(ROWS, **written))


def test_the_presets_pressure_stays_one_for_all_time_when_it_is_written_out(assess):
    pressure = '[line.variables]\npressure = { distribution = "gumbel", bias = 1.05, cov = 0.03 }'
    ran = assess(ROWS[-1:], with_preset(""), pressure)
    assert ran.manifest["settings"]["lines"][0]["variables"]["pressure"]["renewed"] == "never"


def test_a_restated_pressure_is_still_a_new_maximum_each_year(relcore, tmp_path):
    ran = relcore("run", FAULTS / "jobs" / "pressure-stated" / "job.toml", "--out", tmp_path / "out", *QUICKLY)
    burst = ran.table("ranking").query("joint == '10'").set_index("line")["annual_burst"]
    assert burst["restated"] == burst["default"] and 5e-5 < burst["default"] < 5e-4


def test_a_two_phase_curve_is_used_as_it_is_stated(relcore, tmp_path):
    case = FAULTS / "jobs" / "two-phase"
    stated, right = (
        relcore("run", case / f"{name}.toml", "--out", tmp_path / name, *QUICKLY).table("ranking").iloc[0]
        for name in ("job", "right")
    )
    assert stated["years_to_target"] == pytest.approx(right["years_to_target"], rel=0.01)
    assert 1 < stated["years_to_target"] < 3 and stated["dig"] == 1


@pytest.mark.parametrize(
    ("curve", "line"), [(PAPERS_CURVE, ""), ("", "installed = 1980"), (PAPERS_CURVE, "installed = 1980")]
)
def test_a_two_phase_curve_is_the_same_written_out_and_at_any_age_of_pipe(assess, curve, line):
    assert_same_figures(assess(ROWS[-1:], TWO_PHASE, out="plain"), assess(ROWS[-1:], TWO_PHASE + curve, line))


@pytest.mark.parametrize(
    ("more", "rate"),
    [
        ("two_phase = { pit_age_years = 10 }", 0.3 + 6.27 * (np.exp(-1.4) - np.exp(-1.54))),
        ("[model.variables]\ndepth_growth = { cov = 0.2 }", 1.1191),
        ('[model.variables]\ndepth_growth = { mean = "0.4 mm/yr" }', 0.4),
    ],
)
def test_only_a_stated_mean_scales_the_curve(assess, more, rate):
    defects = assess(ROWS[-1:], TWO_PHASE + more).table("defects")
    assert defects["growth_mm_per_yr"].item() == pytest.approx(rate, rel=1e-4)


@pytest.mark.slow
def test_repeat_runs_do_not_scale_the_curve(relcore, tmp_path):
    job = write_job(tmp_path, Made(100).runs()[1], job=TWO_PHASE + PAPERS_CURVE)
    defects = relcore("run", job, "--out", tmp_path / "out", *QUICKLY).table("defects").query("status == 'active'")
    assert defects["growth_mm_per_yr"].to_numpy() == pytest.approx(1.1191, rel=1e-4)


@pytest.mark.parametrize("keys", ["cov = 0.5", 'distribution = "lognormal"'])
def test_a_spread_of_growth_does_not_replace_the_defects_own_rates_by_a_default_mean(assess, keys):
    ran = assess(ROWS, f"[model.variables]\ndepth_growth = {{ {keys} }}", "installed = 2015")
    assert ran.status == 2 and "depth_growth has no mean" in ran.err


@pytest.mark.parametrize("job", ['[model.variables]\ndepth = { std = "0.5 mm" }', with_preset("")])
def test_a_stated_depth_keeps_the_tools_bias(assess, job):
    biased = assess(["1,1,10,4,30,20"], job, run='depth_bias = "-15 %"')
    deeper = assess(["1,1,10,5.5,30,20"], job, out="deeper")
    assert biased.table("defects")["assessed_depth_mm"].item() == pytest.approx(5.5)
    assert biased.table("curves")["p_leak"].tolist() == pytest.approx(
        deeper.table("curves")["p_leak"].tolist(), rel=1e-3, abs=0
    )


@pytest.mark.parametrize(
    ("name", "mean", "second", "zone"),
    [
        ("yield_strength", "490 MPa", "9,3,400", 'grade = "X42"'),
        ("pressure", "7.2 MPa", "9,3,400", 'maop = "9 MPa"'),
        ("wall", "9 mm", "7,3,400", ""),
        ("depth", "3 mm", "9,6,400", ""),
        ("length", "400 mm", "9,3,900", ""),
    ],
)
def test_a_mean_stands_for_one_nominal_value_and_is_refused_for_several(assess, name, mean, second, zone):
    job = f'[model.variables]\n{name} = {{ mean = "{mean}" }}'
    assert assess(["1,1,9,3,400,20", "2,13,9,3,400,20"], job).status == 0
    ran = assess(["1,1,9,3,400,20", f"2,13,{second},20"], job, f'[[line.zone]]\nstart = "10 m"\nend = "20 m"\n{zone}')
    assert ran.status == 2 and f"{name} has a mean of {mean}, which would replace several" in ran.err


@pytest.mark.parametrize(("own", "status"), [("", 2), ("cov = 0.05", 2), ("bias = 1.1", 0), ('mean = "490 MPa"', 0)])
def test_the_models_mean_is_refused_for_lines_of_two_grades(relcore, tmp_path, own, status):
    run = '[[line.run]]\nfile = "a.csv"\ndate = 2020-01-01\n'
    weaker = LINE.replace('"a"', '"b"').replace("X65", "X42") + f"variables.yield_strength = {{ {own} }}\n"
    model = '[model.variables]\nyield_strength = { mean = "490 MPa" }\n'
    (tmp_path / "job.toml").write_text(at_inspection(model + LINE + run + weaker + run))
    (tmp_path / "a.csv").write_text(f"{PLAIN}\n{ROWS[-1]}\n")
    ran = relcore("run", tmp_path / "job.toml", "--out", tmp_path / "out", *QUICKLY)
    assert ran.status == status and ("would replace several grades" in ran.err) == bool(status)
