"""The job file: units, defaults, overrides, and its messages."""

import re

import pytest

from tasks.common import units as _units
from tasks.common.errors import InputError
from tasks.job.reading import read_job
from tests.files import LINE, ROOT, at_inspection

RUN = '[[line.run]]\nfile = "a.csv"\ndate = 2020-01-01\n'


@pytest.fixture
def job(tmp_path):
    def read(top="", line="", run="", text=None):
        (tmp_path / "job.toml").write_bytes(text or at_inspection(f"{top}\n{LINE}{line}\n{RUN}{run}").encode())
        return read_job(tmp_path / "job.toml")

    return read


@pytest.mark.parametrize(
    ("diameter", "maop"),
    [
        ("24 in", "1000 psi"),
        ('24\\"', "1000psig"),
        ("609.6mm", "68.9476 barg"),
        ("2 ft", "6894.76 kPa"),
        ("0.6096 m", "6.89476 mpa"),
    ],
)
def test_quantities_in_any_unit(job, diameter, maop):
    (line,) = job(text=(LINE.replace("610 mm", diameter).replace("7 MPa", maop) + RUN).encode()).lines
    assert (line.diameter_mm, line.maop_mpa) == pytest.approx((609.6, 6.89476), rel=1e-5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_windows_saves_it(job, encoding):
    text = (LINE.replace('"a"', '"línea"') + RUN).replace("\n", "\r\n")
    assert job(text=text.encode(encoding)).lines[0].name == "línea"


def test_a_line_adjusts_the_model_which_adjusts_the_defaults(job):
    read = job(
        '[model.variables]\ndepth_growth = { mean = "4 mpy" }\npressure = { distribution = "normal", bias = 1, cov = 0.02 }',
        '[line.variables]\ndepth_growth = { std = "0.03 mm/yr" }\nlength_growth = "2 mm/yr"',
    )
    variables = read.variables(read.lines[0])
    growth, pressure, lengthening = (variables[name] for name in ("depth_growth", "pressure", "length_growth"))
    assert (growth.distribution, growth.mean, growth.cov, growth.std) == ("weibull", pytest.approx(0.1016), None, 0.03)
    assert (pressure.bias, pressure.correlation, lengthening.mean, lengthening.cov) == (1, 1, 2, 0)
    assert variables["wall"].is_default and not growth.is_default


def test_lines_are_compared_on_the_newest_date(job):
    read = job(run=LINE.replace('"a"', '"b"') + RUN + RUN.replace("2020", "2024"))
    assert [read.years_since_inspection(line) for line in read.lines] == [4, 0]


ZONE = '[[line.zone]]\nstart = "{} m"\nend = "{} m"\nmaop = "5 MPa"\n'


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"line": "safety_clas = 1"}, 'line "a": unknown key "safety_clas". Did you mean "safety_class"?'),
        ({"top": "[assesment]"}, 'Did you mean "assessment"?'),
        ({"top": '[model.variables]\nwall = { dist = "normal" }'}, 'model.variables.wall: unknown key "dist"'),
        ({"top": '[model]\nburst = "pcorr"'}, 'model.burst: "pcorr" is not known. Did you mean "pcorrc"?'),
        ({"top": '[model]\nburst = "simplified-rstreng"'}, "model_error has no default for simplified"),
        ({"top": '[model]\ngrowth = "power"'}, "growth_exponent go together"),
        ({"top": '[model]\ngrowth = "gamma-process"\nvariables.depth_growth.distribution = "weibull"\nvariables.depth_growth.cov = 0.5\nvariables.depth_growth.mean = "1 mm/yr"'}, "a gamma process needs"),
        ({"top": "[model.variables]\nwall = { cov = 1.5 }"}, "0.015 is 1.5%"),
        ({"top": "[model.variables]\ndepth_growth = { mean = 0.2 }"}, "depth_growth.mean: 0.2 has no unit"),
        ({"top": '[model.variables]\ndepth_growth = { mean = "0.2 mm" }'}, "not a unit that converts to mm/yr"),
        ({"top": '[model.variables]\ndepth = { cov = 0.1, std = "1 mm" }'}, "not both"),
        ({"top": "[model.variables]\ndepth = { correlation = -0.2 }"}, "greater than or equal to 0"),
        ({"top": "[assessment]\nhorizon_years = nan"}, "assessment.horizon_years"),
        ({"top": "[assessment]\nstep_years = 0.01"}, "2,000 time steps are over the limit of 1,000"),
        ({"top": '[assessment]\ninteraction = "close"'}, "is not a rule"),
        ({"top": "[assessment]\nas_of = 2019-01-01"}, "must be on or after its newest run"),
        ({"top": '[assessment]\nas_of = "01/02/2024"'}, "Write year-month-day"),
        ({"top": '[targets]\npreset = "csa-z662"'}, "need people_per_hectare"),
        ({"line": 'rules = "B31.8S"'}, 'Did you mean "asme-b31.8s"?'),
        ({"top": "[plan]\nyears = 30"}, "plan.years is beyond"),
        ({"line": 'smys = "65,000 psi"'}, 'line "a", smys: "65,000 psi" is ambiguous'),
        ({"line": 'smys = "65000 MPa"'}, "outside the plausible"),
        ({"line": 'smts = "400 MPa"'}, "below the yield strength"),
        ({"line": "burst_consequence = 5"}, "needs both"),
        ({"line": ZONE.format(0, 10) + ZONE.format(5, 20)}, "two zones overlap at 5 m and both set maop"),
        ({"line": ZONE.format(10, 5)}, "zone 1: end must be past start"),
        ({"run": RUN}, "a date of its own"),
        ({"run": LINE + RUN}, '2 lines are named "a"'),
        ({"run": 'columns.depth.unit = "psi"'}, "the unit of columns.depth is one of"),
        ({"run": 'columns.deph = "D"'}, 'Did you mean "depth"?'),
        ({"line": "smys = 450 MPa"}, "smys = 450 MPa\nPut text and quantities in straight quotes"),
        ({"text": (LINE.replace("[[line]]", "[line]") + RUN).encode()}, "double brackets"),
        ({"text": LINE.encode()}, 'line "a", run: this is required'),
    ],
)  # fmt: skip
def test_a_mistake_names_the_file_the_key_and_the_cure(job, parts, message):
    with pytest.raises(InputError, match=f"(?s)job.toml.*{re.escape(message)}"):
        job(**parts)


@pytest.mark.parametrize(
    ("more", "count", "cause"),
    [
        (lambda n: LINE.replace('"a"', f'"{n}"') + RUN, 5000, "line: there are more than the limit of 5,000"),
        (lambda n: f'[[line.zone]]\nstart = "{n} m"\nend = "{n + 1} m"\n', 2001, "more than the limit of 2,000"),
        (lambda n: RUN.replace("2020", str(1960 + n)), 50, "its 51 runs are over the limit of 50"),
    ],
    ids=["lines", "zones", "runs"],
)
def test_a_job_past_a_limit_is_refused(job, more, count, cause):
    with pytest.raises(InputError, match=cause):
        job(text=(LINE + RUN + "".join(map(more, range(count)))).encode())


def test_the_manuals_examples_are_valid_jobs(job):
    examples = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / "job-file.md").read_text(encoding="utf-8"), re.DOTALL)
    assert len(examples) >= 2
    assert all(job(text=example.encode()).lines for example in examples)


def test_the_commonest_factors_are_pints():
    for (unit, target), value in _units._COMMONEST.items():
        assert value == pytest.approx(_units._registry().Quantity(1.0, unit).m_as(target), rel=1e-14)


def test_a_job_in_cp1252_with_a_degree_sign(job):
    assert job(text=f"# At 12°C\n{LINE}{RUN}".encode("cp1252")).lines[0].name == "a"
