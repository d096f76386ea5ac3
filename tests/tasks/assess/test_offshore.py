"""The pressure across the wall, under the sea and in hills, and Sharifi and Pirali's line."""

import json
import re

import numpy as np
import pytest

import flows
from relcore import Normal, Problem, Weibull, importance_sampling
from relcore.joint.model import Defects, Uncertain, Variables
from tests.files import PLAIN, ROOT
from tests.simulation import simulate_years

G = 9.80665e-6
OIL = 'product_density = "850 kg/m3"\n'
DEEP = f'water_depth = "600 m"\n{OIL}'
ACROSS = 7 + (850 - 1025) * G * 600
GROWTH = '[model.variables]\ndepth_growth = { distribution = "gamma", mean = "0.1 mm/yr", cov = 0.5 }\n'
ROWS = ["1,5,9,4.5,300,20", "2,500,9,4.5,300,20", "3,1000,9,4.5,300,20"]


def by_hand(depth, length, smys=450):
    """Modified B31G, for 610 × 9 mm."""
    z = length**2 / 610 / 9
    area = 0.85 * depth / 9
    return 2 * 9 * (smys + 68.95) / 610 * (1 - area) / (1 - area / np.sqrt(1 + 0.6275 * z - 0.003375 * z**2))


def test_a_line_under_600_m_of_sea_has_the_pressures_of_a_hand_calculation(assess):
    ran = assess(ROWS, line=f'{DEEP}strength_derating = "30 MPa"\n')
    defect, pressures = ran.table("defects").iloc[0], ran.table("pressures").iloc[0]
    assert pytest.approx(5.9703, abs=1e-4) == ACROSS
    assert defect[["maop_mpa", "differential_mpa", "smys_mpa", "smts_mpa"]].tolist() == pytest.approx(
        [7, ACROSS, 420, 505]
    )
    assert defect["burst_pressure_mpa"] == pytest.approx(by_hand(4.5, 300, 420))
    assert defect["erf"] == pytest.approx(ACROSS / 0.72 / by_hand(4.5, 300, 420))
    s = 0.1 / 1.28155
    x = (1 + 4.6 * s - 13.9 * s**2) * (0.5 + (-1.33 + 37.5 * s - 104.2 * s**2) * s)
    allowed = 0.85 * 2 * 9 * 0.96 * 505 / 601 * (1 - x) / (1 - x / np.sqrt(1 + 0.31 * 300**2 / 610 / 9))
    assert pressures["dnv_allowable_mpa"] == pytest.approx((allowed + 7 - ACROSS) / 1.1, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("burst", "strength", "error", "profile"),
    [
        ("modified-b31g", (1.1 * 450, 0.04), (1.153, 0.112), (1.02, 0.89)),
        ("original-b31g", (1.1 * 450, 0.04), (1.263, 0.158), (0.733, 0.916)),
        ("dnv-rp-f101", (1.13 * 535, 0.079), (1.02, 0.089), (0.386, 0.848)),
        ("pcorrc", (1.13 * 535, 0.079), (1.082, 0.104), (0.276, 0.916)),
        ("shell-92", (1.13 * 535, 0.079), (1.255, 0.103), (0.266, 0.802)),
    ],
)
def test_its_sampled_burst_is_a_plain_simulations_with_each_formulas_defaults(assess, burst, strength, error, profile):
    job = f'[assessment]\nhorizon_years = 4\n[model]\nburst = "{burst}"\n{GROWTH}depth = {{ std = "0.5 mm" }}\n'
    curves = assess(["1,5,9,5.6,400,20"], job, DEEP, verify="all").table("curves")
    laws = {
        "wall": ("normal", 9, 0.015 * 9),
        "depth": ("normal", 5.6, 0.5),
        "depth_growth": ("gamma", 0.1, 0.05),
        "length": ("normal", 400, 20 / 1.2816),
        "length_growth": ("normal", 0, 0),
        "strength": ("lognormal", strength[0], np.prod(strength)),
        "pressure": ("gumbel", 1.05 * 7 + ACROSS - 7, 0.03 * 1.05 * 7),
        "model_error": ("lognormal", error[0], np.prod(error)),
        "profile": ("weibull", profile[0], np.prod(profile)),
    }
    variables = {name: Uncertain(law, np.r_[mean], np.r_[std], 1.0) for name, (law, mean, std) in laws.items()}
    joint = Defects(Variables(**variables), np.r_[610.0], np.r_[True], np.r_[0, 1])
    figures, errors = simulate_years(joint, as_of=0, years=4, samples=2_000_000, burst_model=burst)
    assert (errors[1] < 0.03 * figures[1]).all()
    assert curves["annual_burst"].to_numpy()[:4] == pytest.approx(figures[1], rel=0.1)


def test_each_zone_has_its_own_depth_and_the_shore_has_the_maop(assess):
    zones = "".join(
        f'[[line.zone]]\nstart = "{start} m"\nend = "{start + 500} m"\nwater_depth = "{depth}"\n'
        for start, depth in ((400, "100 ft"), (900, "2000 m"))
    )
    ran = assess(ROWS, line=f'product_density = "60 kg/m3"\n{zones}')
    assert ran.table("defects")["differential_mpa"].tolist() == pytest.approx([7, 7 - 965 * G * 30.48, 0.07])
    burst = ran.table("ranking").set_index("joint")["annual_burst"]
    assert burst["1"] > burst["2"] > 1e6 * burst["3"]


HEIGHTS = (300, 50, 420)
ROUTES = {
    "route.csv": "latitude,longitude,distance_m,elevation_ft\n"
    + "".join(f"50,{at / 71700},{at},{height / 0.3048}\n" for at, height in zip((5, 500, 1000), HEIGHTS, strict=True)),
    "route.geojson": json.dumps(
        {
            "type": "LineString",
            "coordinates": [
                [at / 71474.2, 50, z] for at, z in ((0, 300), (5, 300), (500, 50), (1000, 420), (1001, 420))
            ],
        }
    ),
}


@pytest.mark.parametrize("source", ["listing", *ROUTES])
def test_a_liquid_line_in_hills_has_more_pressure_in_its_valley(assess, tmp_path, source):
    line = f'maop_elevation = "300 m"\n{OIL}'
    if source == "listing":
        rows = [f"{row},{height}" for row, height in zip(ROWS, HEIGHTS, strict=True)]
        ran = assess(rows, line=line, heading=f"{PLAIN},Elevation [m]")
        assert (
            assess(rows, heading=f"{PLAIN},Elevation [m]", out="flat").table("defects")["differential_mpa"] == 7
        ).all()
    else:
        (tmp_path / source).write_text(ROUTES[source])
        ran = assess(ROWS, line=f'{line}route = "{source}"\n')
    expected = 7 + 850 * G * (300 - np.array(HEIGHTS))
    assert ran.table("defects")["differential_mpa"].tolist() == pytest.approx(expected, abs=0.02)
    assert ran.table("ranking")["joint"].tolist() == ["2", "1", "3"]


def test_the_rules_use_the_pressure_across_the_wall_and_give_their_limit_as_a_maop(assess):
    gas = 'rules = "49-cfr-192"\nclass_location = 1\n'
    heading = "joint,type,distance_m,wall_mm,depth_mm,length_mm,width_mm,elevation_m"
    rows = ["1,corrosion,5,9,4.5,300,20,0"]
    assert not assess(rows, line=gas, heading=heading, out="flat").table("ranking")["immediate_repair"].item()
    ran = assess(rows, line=f'{gas}maop_elevation = "200 m"\n{OIL}', heading=heading)
    head, failure = 850 * G * 200, by_hand(5.4, 300)
    condition = ran.table("conditions").iloc[0]
    assert (condition["response"], condition["fpr"]) == ("immediate", pytest.approx(failure / (7 + head), rel=1e-4))
    limit = min(0.8 * (7 + head), failure / 1.1) - head
    assert ran.table("digs")["rule_limit_mpa"].item() == pytest.approx(limit, rel=1e-4)


@pytest.mark.slow
def test_the_line_is_as_safe_at_its_safe_pressure_as_one_with_no_head(assess, tmp_path):
    def burst_at_the_safe_pressure(line):
        ran = assess(["1,5,9,5.8,400,20,0"], GROWTH, line, heading=f"{PLAIN},elevation_m", verify="all")
        safe = ran.table("ranking")["safe_pressure_mpa"].item()
        job = tmp_path / "job.toml"
        job.write_text(job.read_text().replace('"7 MPa"', f'"{safe} MPa"'))
        return flows.run(job, verify="all")["ranking"]["annual_burst"].item()

    level, *others = map(burst_at_the_safe_pressure, ("", f'maop_elevation = "150 m"\n{OIL}', DEEP))
    assert level < 1e-5 and others == pytest.approx([level] * 2, rel=0.25)


@pytest.mark.parametrize(
    ("job", "line", "cause"),
    [
        ("", 'water_depth = "600 m"', "product_density"),
        ("", OIL, "maop_elevation"),
        ("", f'{OIL}maop_elevation = "10 m"', "heights"),
        ("", 'water_depth = "600 m"\nproduct_density = "0.85"', "unit"),
        ('[model.variables]\nyield_strength = { mean = "480 MPa" }', 'strength_derating = "30 MPa"', "bias"),
    ],
)
def test_what_is_missing_is_named(assess, job, line, cause):
    ran = assess(ROWS, job, line)
    assert ran.status == 2 and cause in ran.err


LAWS = {
    "Two-phase": ({}, 0.3 * 25 + 6.27 * (1 - np.exp(-0.14 * 25))),
    "Power": (
        {"model.growth": "power", "model.growth_exponent": 0.3, "model.variables.depth_growth.mean": "2 mm/yr"},
        2 * 25**0.3,
    ),
    "Linear": ({"model.growth": "linear", "model.variables.depth_growth.mean": "0.3 mm/yr"}, 0.3 * 25),
}


@pytest.mark.slow
@pytest.mark.parametrize("law", LAWS)
def test_sharifi_and_piralis_line_gives_the_pages_figures_and_those_of_their_own_limit_state(law):
    settings, pit = LAWS[law]
    results = flows.run(ROOT / "data" / "offshore" / "job.toml", settings=settings, verify="all")
    ours = results["curves"].query("year == 25 and joint == 'platform'").set_index("line")["p_burst"]
    ours = ours[["x65", "x65-thick", "x70"]].tolist()
    row = re.search(rf"(?m)^\| {law} .*", (ROOT / "docs" / "numerics.md").read_text(encoding="utf-8"))[0]
    printed = [float(each) for each in re.findall(r"\d\.\de-\d+", row)]
    assert set(results["ranking"]["target"]) == {1e-5, 1e-6}

    def eq_11(diameter, wall, smys, pressure, depth):
        return 2.2 * smys * (wall - np.minimum(depth + 0.1, 0.8 * wall)) / diameter - pressure - (60 - 1025) * G * 85

    for found, (wall, smys) in zip(ours, ((24.3, 450), (25.4, 450), (24.3, 490)), strict=True):
        variables = {"diameter": Normal(914.4, cov=0.1), "wall": Normal(wall, cov=0.05), "smys": Normal(smys, cov=0.1)}
        problem = Problem(eq_11, variables | {"pressure": Normal(7, cov=0.05), "depth": Weibull(pit, cov=0.2)})
        assert printed.pop(0) == pytest.approx(found, rel=0.1)
        assert printed.pop(0) == pytest.approx(importance_sampling(problem).pf, rel=0.1)
