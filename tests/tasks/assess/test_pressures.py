"""The pressure that a job states, the pressure that was held, and the pressure that is safe."""

import pytest

import tasks
from relcore import importance_sampling
from tests.files import GUMBEL, PLAIN, with_preset

ROW = ["1,1,9,3,400,20"]
SLOW = '[model.variables]\ndepth_growth = { mean = "0.05 mm/yr", cov = 0.5 }\n' + GUMBEL


def first(ran):
    return ran.table("ranking").iloc[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("job", "renewed"),
    [
        ("", "yearly"),
        (with_preset(""), "never"),
        ("[model.variables]\npressure = { cov = 0.04 }", "yearly"),
        ('[model.variables]\npressure = { distribution = "gumbel", cov = 0.03 }', "yearly"),
        ('[model.variables]\npressure = { renewed = "never" }', "never"),
        ('[model.variables]\npressure = { distribution = "gumbel", bias = 1, cov = 0.03 }', "yearly"),
        (
            '[model.variables]\npressure = { distribution = "gumbel", bias = 1, cov = 0.03, renewed = "never" }',
            "never",
        ),
    ],
)
def test_when_the_pressure_is_renewed(assess, job, renewed):
    ran = assess(["1,1,9,3,400,20,manufacturing"], job, heading=f"{PLAIN},type")
    burst = ran.table("curves")["p_burst"]
    assert ran.manifest["settings"]["lines"][0]["variables"]["pressure"]["renewed"] == renewed
    assert (burst.iloc[-1] > 1.5 * burst[0]) == (renewed == "yearly")
    assert first(ran)["basis"] == ("conditional" if renewed == "yearly" else "standing")


@pytest.mark.slow
def test_the_more_that_was_held_the_less_the_coming_years_risk(assess):
    lines = [f'held_pressure = "{held} MPa"' for held in (5, 6.5, 7, 9)]
    low, lower, at_maop, tested = (first(assess(ROW, SLOW, line, verify="all"))["annual_burst"] for line in lines)
    ever = first(assess(ROW, SLOW + '[assessment]\nannual_basis = "annual-maximum"', verify="all"))["annual_burst"]
    assert low > lower > at_maop > 10 * tested and low == pytest.approx(ever, rel=0.35)
    assert at_maop == first(assess(ROW, SLOW, verify="all"))["annual_burst"]


@pytest.mark.parametrize("mode", ["burst", "leak"])
def test_a_joint_as_a_problem_has_a_pressure_for_each_year(assess, tmp_path, mode):
    curves = assess(["1,1,9,5.5,150,20"], SLOW, 'held_pressure = "6 MPa"', verify="all").table("curves")
    problem = tasks.joint_problem(tmp_path / "job.toml", "a", "1", year=4, mode=mode)
    assert importance_sampling(problem, 200_000).pf == pytest.approx(curves[f"p_{mode}"][4], rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("verify", ["none", "all"])
@pytest.mark.parametrize("basis", ["conditional", "annual-maximum"])
@pytest.mark.parametrize(("as_of", "model"), [("2020-01-01", str), ("2026-05-20", str), ("2023-01-01", with_preset)])
def test_run_again_at_its_safe_pressure_a_joint_is_within_its_target(assess, as_of, model, basis, verify):
    def run(low, high, basis, verify):
        job = model(f'[assessment]\nas_of = {as_of}\nhorizon_years = 2\nannual_basis = "{basis}"\n') + SLOW
        zones = "".join(
            f'[[line.zone]]\nstart = "{start} m"\nend = "{start + 5} m"\nmaop = "{maop} MPa"\n'
            for start, maop in ((0, low), (5, high))
        )
        return first(assess([*ROW, "1,3,9,3.5,150,20", "1,8,9,1,20,20"], job, zones, verify=verify))

    joint = run(6.5, 8, basis, verify)
    safe = joint["safe_pressure_mpa"]
    assert joint["pressure_is_enough"] and run(safe, safe, basis, "all")["years_to_target"] != 0
    assert 0.7e-5 < run(safe, safe, "annual-maximum", "all")["annual_burst"] < 1e-5


@pytest.mark.parametrize("verify", ["none", "all"])
def test_a_safe_pressure_holds_with_the_default_model_error(assess, verify):
    def run(maop, verify):
        zone = f'[[line.zone]]\nstart = "0 m"\nend = "9 m"\nmaop = "{maop} MPa"'
        return first(assess(["1,1,9,4,600,20"], "[assessment]\nhorizon_years = 1", zone, verify=verify))

    safe = run(8, verify)["safe_pressure_mpa"]
    assert safe < 8 and 1e-7 < run(safe, "all")["annual_burst"] < 1e-5


def test_no_pressure_is_enough_for_a_leak(assess):
    assert not first(assess(["1,1,9,6.8,15,15"]))["pressure_is_enough"]
