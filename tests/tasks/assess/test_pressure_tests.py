"""A pressure test is credited at its pressure, on its date and over its stretch."""

import datetime

import numpy as np
import pytest

import flows
import tasks
from relcore import importance_sampling
from relcore.joint.model import Defects, Uncertain, Variables
from tests.files import FAULTS, PLAIN
from tests.simulation import simulate_years

CASE = FAULTS / "programme" / "hydrotest"
MPA_PER_PSI = 0.00689476
RUN = datetime.date(2026, 6, 1)
GROWTH = '[model.variables]\ndepth_growth = { distribution = "gamma", mean = "0.11 mm/yr", cov = 1.4 }\n'
ROW = ["1,5,9,4,400,20"]
NOW = "[assessment]\nas_of = 2023-01-01\nhorizon_years = 2\n"


def proof(date, pressure="9.5 MPa", more=""):
    return f'[[line.pressure_test]]\ndate = {date}\npressure = "{pressure}"\n{more}\n'


def the_joint(count):
    """The case's defect, so many times over, with the defaults of docs/job-file.md and `GROWTH`."""
    laws = {
        "wall": ("normal", 8.74, 0.015 * 8.74, 1),
        "depth": ("normal", 3.9, 0.874 / 1.2816, 0.5),
        "depth_growth": ("gamma", 0.11, 0.154, 0.5),
        "length": ("normal", 400, 20 / 1.2816, 0.5),
        "length_growth": ("normal", 0, 0, 0.5),
        "strength": ("lognormal", 495, 19.8, 1),
        "pressure": ("gumbel", 1.05 * 1025 * MPA_PER_PSI, 0.0315 * 1025 * MPA_PER_PSI, 1),
        "model_error": ("lognormal", 1.153, 0.112 * 1.153, 0.5),
        "profile": ("weibull", 1.02, 0.9078, 0.5),
    }
    one = np.ones(count)
    variables = {name: Uncertain(law, mean * one, std * one, rho) for name, (law, mean, std, rho) in laws.items()}
    return Defects(Variables(**variables), 609.6 * one, one > 0, np.array([0, count]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dates", "count"),
    [
        *(([date], 1) for date in ("2026-06-01", "2028-06-01", "2029-12-01", "2030-06-01", "2031-05-31")),
        (["2027-03-01", "2030-09-01"], 1),
        (["2029-12-01"], 3),
    ],
)
def test_the_hydrotest_case_against_a_plain_simulation(tmp_path, dates, count):
    job = (CASE / "job.toml").read_text().replace('held_pressure = "1400 psi"\n', "")
    (tmp_path / "l.csv").write_text("\n".join([PLAIN, *(f"10,{3 * i + 1},8.74,3.9,400,100" for i in range(count))]))
    stated = "depth = { std = '0.682 mm' }\n"
    (tmp_path / "job.toml").write_text(job + "".join(proof(date, "1400 psi") for date in dates) + GROWTH + stated)
    found = flows.run(tmp_path / "job.toml")["curves"]["annual_burst"][:3].to_numpy()
    tests = [((datetime.date.fromisoformat(date) - RUN).days / 365.25, 1400 * MPA_PER_PSI) for date in dates]
    (_, truth), (_, error) = simulate_years(the_joint(count), "modified-b31g", 5, 3, 3_000_000 // count, tests=tests)
    is_small = truth < 1e-6
    assert (found[is_small] < 1e-6).all() and (error < 0.07 * truth)[~is_small].all()
    assert found[~is_small] == pytest.approx(truth[~is_small], rel=0.15)


def burst(assess, line="", verify="all", job=NOW):
    return assess(ROW, job, line, verify=verify).table("ranking")["annual_burst"].item()


@pytest.mark.slow
def test_only_pipe_within_the_stretch_is_credited_and_only_from_the_run_up_to_as_of(assess):
    none = burst(assess)
    assert burst(assess, proof("2022-12-31", more='start = "0 m"\nend = "6 m"')) < none / 100
    for test in (proof("2022-12-31", more='end = "5.2 m"'), proof("2019-12-31"), proof("2023-01-02")):
        assert burst(assess, test) == pytest.approx(none, rel=0.15)
    assert "earns no credit" in assess(ROW, NOW, proof("2019-12-31")).out


def test_form_gives_a_test_no_credit_for_it_would_give_far_too_much(assess):
    for line in (proof("2021-12-31"), 'held_pressure = "9.5 MPa"'):
        assert burst(assess, line, "none") == burst(assess, "", "none")


@pytest.mark.slow
def test_a_joint_as_a_problem_has_its_test(assess, tmp_path):
    curves = assess(ROW, NOW + GROWTH, proof("2021-07-01"), verify="all").table("curves")
    problem = tasks.joint_problem(tmp_path / "job.toml", "a", "1", year=1)
    assert importance_sampling(problem, 100_000).pf == pytest.approx(curves["p_burst"][1], rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("listed", ["", ",7"])
def test_a_lower_maop_keeps_the_credit_for_the_one_before(assess, tmp_path, listed):
    heading = PLAIN + ",MAOP (MPa)" * bool(listed)
    lower = {"line.a.maop": "6.3 MPa"}
    before = assess([ROW[0] + listed], NOW, heading=heading, verify="all").table("ranking")["annual_burst"].item()
    after = flows.run(tmp_path / "job.toml", settings=lower)["ranking"]
    job = (tmp_path / "job.toml").read_text().replace('"7 MPa"', '"6.3 MPa"\nprefer.maop = "job"')
    figures = []
    for test in ("", proof("2023-01-01", "7 MPa")):
        (tmp_path / "job.toml").write_text(job + test)
        figures.append(flows.run(tmp_path / "job.toml")["ranking"]["annual_burst"].item())
    assert after["maop_mpa"].item() == 6.3 and before > figures[0] > 1.2 * figures[1]
    assert after["annual_burst"].item() == pytest.approx(figures[1], rel=0.01)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (proof("2021-01-01", "16 MPa"), 'sound pipe on joint "1" would burst at 15.31 MPa'),
        ('held_pressure = "3000 psi"', "held_pressure is 20.68 MPa"),
        (proof("2999-01-01"), "is yet to come"),
        (proof("2021-01-01", more='start = "3 km"'), "is on none of the listed pipe"),
        (proof("2021-01-01", more='start = "3 m"\nend = "2 m"'), "end must be past start"),
    ],
)
def test_a_test_that_cannot_have_been_held_is_refused(assess, line, cause):
    ran = assess(ROW, NOW, line)
    assert ran.status == 2 and cause in " ".join(ran.err.split())
